"""The `ssreserve` command."""

import errno
import io
import os
import sys
from contextlib import suppress
from typing import Annotated, TextIO

import typer

from ssreserve.cli.commands.backtest import backtest
from ssreserve.cli.commands.batch import batch
from ssreserve.cli.commands.cashflows import cashflows
from ssreserve.cli.commands.compare import compare
from ssreserve.cli.commands.diagnose import diagnose
from ssreserve.cli.commands.forecast import forecast
from ssreserve.cli.commands.inspect import inspect
from ssreserve.cli.commands.one_year import one_year
from ssreserve.cli.commands.report import report
from ssreserve.cli.commands.risk import risk
from ssreserve.cli.commands.roll_forward import roll_forward
from ssreserve.cli.commands.stress import stress
from ssreserve.cli.commands.test import structure_test
from ssreserve.cli.options.groups import StrictCommand, flags_by_keyword, with_option_groups
from ssreserve.cli.output import complain
from ssreserve.errors import ReservingError
from ssreserve.io.writing import NO_ROOM
from ssreserve.keywords import named_as_flags
from ssreserve.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]},
)
for command in (
    inspect,
    forecast,
    cashflows,
    risk,
    one_year,
    roll_forward,
    compare,
    diagnose,
    backtest,
    stress,
    report,
    batch,
):
    app.command(cls=StrictCommand)(with_option_groups(command))
app.command("test", cls=StrictCommand)(with_option_groups(structure_test))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ssreserve {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Claims reserves and their distribution, from a run-off triangle."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A refusal exits with 2 and one plain message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label outside a legacy console's code page must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            command = typer.main.get_command(app)
            with named_as_flags(flags_by_keyword(command)):
                command(arguments, prog_name="ssreserve")
        finally:
            sys.stdout.flush()
    except ReservingError as refusal:
        _stop(2, str(refusal))
    except MemoryError:
        _stop(2, "There is not enough memory. Ask for fewer --draws, or use a coarser --grain.")
    except BrokenPipeError:
        _stop(1)  # the reader, such as `head`, has all that it wants
    except OSError as error:
        if error.errno not in (*NO_ROOM, errno.EIO):
            raise
        what = repr(error.filename) if error.filename else "The output"
        _stop(
            2,
            f"{what} cannot be written in full: {error.strerror}. "
            "Free some space, or choose another place, and run the command again.",
        )


def _stop(code: int, *errors: str) -> None:
    _flush_or_discard(sys.stdout)
    with suppress(OSError):
        complain("error", errors)
    _flush_or_discard(sys.stderr)
    sys.exit(code)


def _flush_or_discard(stream: TextIO) -> None:
    """Python would otherwise try a failed stream again as it exits, and report that too."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
