"""The `ssreserve` command: its subcommands, their help, and how it stops.

A command's module is imported only when it is needed, so `ssreserve --help` loads neither NumPy nor
pandas. This file must import nothing at its top that does.
"""

import atexit
import copy
import errno
import functools
import gc
import glob
import io
import os
import pkgutil
import sys
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperCommand, TyperGroup

from ssreserve.cli.wording import as_flag
from ssreserve.errors import NO_ROOM, ReservingError, bad_option
from ssreserve.version import __version__

# The first line of each command's docstring. Its function is cli.commands.NAME.NAME.
_COMMANDS = {
    "Start here": {
        "inspect": "Show how a file was read, and its link ratios.",
        "forecast": "Forecast reserves and their distribution.",
        "compare": "Set the methods' reserves and errors side by side.",
        "report": "Write a whole review as one HTML file, or as a workbook.",
        "app": "Work on a review in the browser, and see the range move.",
    },
    "Check the model": {
        "diagnose": "Examine a fit's residuals, and say what to try next.",
        "backtest": "Refit at past valuations, and score the forecasts.",
        "test": "Test a correlation structure, or rank them all.",
        "stress": "Change some estimates, and see how the reserve moves.",
    },
    "Value the reserve": {
        "cashflows": "Give the payments by future period, and their present value.",
        "risk": "Give values at risk and risk margins, by origin and line.",
        "one-year": "Show how far the ultimates may move in the next year.",
    },
    "Run it each period": {
        "review": "Keep the data and all the choices in a file, to run again.",
        "roll-forward": "Explain how the ultimates moved since the last valuation.",
        "batch": "Forecast each segment of a file, or each file in a folder.",
    },
}
_NAMES = [name for section in _COMMANDS.values() for name in section]
# A command's help leads with its own flags, and with these of the shared ones.
_HELP_ALL = "--help-all"
_SCOPES = (
    "A [scoped] option may name a side, a line or a method's label before its value, as in --tail "
    "paid=1.05 or --keep-last incurred@motor=3. The narrowest wins."
)
_MAIN = "Main options"
_MAIN_FLAGS = ("--example", "--incremental", "--model", "--discount", "--periods", "--replicates")


class _LazyCommands(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        if name not in _NAMES:
            raise KeyError(name)
        return _load(name)

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


@functools.cache
def _load(name: str) -> Any:
    """Import a command's function, and make its flags and help."""
    from ssreserve.cli.options.review import with_flags

    module = name.replace("-", "_")
    function = pkgutil.resolve_name(f"ssreserve.cli.commands.{module}:{module}")
    text, _, example = (function.__doc__ or "").partition("Example:")
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    register = alone.command(name, cls=_Command, help=text.strip(), epilog=example.strip())
    register(with_flags(function, name not in _COMMANDS["Check the model"]))
    return typer.main.get_command(alone)


class _WithExample:
    """A page of help that ends with an example, unwrapped so that it can be copied."""

    epilog: str | None

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  {self.epilog}\n")


class _Program(_WithExample, TyperGroup):
    def __init__(self, **settings: Any) -> None:
        settings["commands"] = _LazyCommands()
        super().__init__(**settings)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, section in _COMMANDS.items():
            _write_section(formatter, heading, list(section.items()), max(map(len, _NAMES)))


class _Command(_WithExample, TyperCommand):
    _shows_all = False

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a second value for an option that takes one, where Click would keep the last."""
        self._shows_all = _HELP_ALL in args
        args = ["--help"] if self._shows_all else args
        *_, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                raise bad_option(
                    f"{option.opts[0]} is given {times} times, but takes one value.",
                    "Give it once, and run the command again for each of the others.",
                    code="given_twice",
                )
        rest = super().parse_args(ctx, args)
        if sys.platform == "win32":
            self._expand_file_names(ctx.params)
        return rest

    def _expand_file_names(self, values: dict[str, Any]) -> None:
        """Windows' shells leave ~ and wildcards to the program. No other text is touched."""
        for name in (x.name or "" for x in self.params if x.metavar == "FILE"):
            if isinstance(given := values[name], str):
                values[name] = _from_home(given)
            elif given:
                values[name] = list(map(_from_home, given))
        values["files"] = [x for name in values["files"] or () for x in _matches(name)]

    def invoke(self, ctx: Any) -> Any:
        from ssreserve.cli.output import progress_until_output, terminal

        name = self.name or ""
        # The app shows its progress on its page.
        progress = nullcontext() if name == "app" else progress_until_output(name)
        terminal.wording = functools.partial(as_flag, functools.partial(_flag_of, name))
        with progress:
            return super().invoke(ctx)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_MAIN: []}
        for parameter in self.get_params(ctx):
            is_hidden = getattr(parameter, "hidden", False)
            if is_hidden and not self._shows_all:
                continue
            shown = copy.copy(parameter)
            vars(shown)["hidden"] = False
            name, text = shown.get_help_record(ctx) or ("", "")
            if parameter.param_type_name == "argument":
                sections[_MAIN].insert(0, ("FILE...", text))
                continue
            heading = getattr(parameter, "rich_help_panel", None)
            if heading is None or parameter.opts[0] in _MAIN_FLAGS:
                heading = _MAIN
            if parameter.multiple and not text.endswith("[scoped]"):
                text += "  [repeatable]"
            sections.setdefault(heading, []).append((name, text))
        if not self._shows_all and any(getattr(x, "hidden", False) for x in self.params):
            sections[_MAIN].append(
                (_HELP_ALL, "Also show the rare options, and those for research.")
            )
        for heading, rows in sections.items():
            _write_section(formatter, heading, rows, 24)
        with formatter.section("Scopes"):
            formatter.write_text(_SCOPES)


def _from_home(name: str) -> str:
    return os.path.expanduser(name) if name[:2] in ("~/", "~\\") else name  # noqa: PTH111


def _matches(name: str) -> list[str]:
    """Only * and ? are wild, and no file on Windows has those in its name. Many have brackets."""
    return sorted(glob.glob(name.replace("[", "[[]"), recursive=True)) or [name]  # noqa: PTH207


def _write_section(formatter: Any, heading: str, rows: list[tuple[str, str]], width: int) -> None:
    """Click would break a name such as taylor-ashe at its hyphen."""
    indent = " " * (width + 4)
    with formatter.section(heading):
        for name, text in rows:
            lead = f"  {name:{width}}  "
            if len(name) > width:
                formatter.write(f"  {name}\n")
                lead = indent
            lines = textwrap.fill(
                text,
                formatter.width,
                initial_indent=lead,
                subsequent_indent=indent,
                break_on_hyphens=False,
            )
            formatter.write(f"{lines}\n")


app = typer.Typer(
    cls=_Program,
    epilog="ssreserve forecast --example taylor-ashe",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]},
)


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
    """Claims reserves and their distribution, from a run-off triangle.

    "ssreserve COMMAND --help" lists a command's options.
    """


@functools.cache
def _program() -> Any:
    return typer.main.get_command(app)


def flags_by_keyword(running: str = "") -> dict[str, str]:
    """The flag for each Python keyword. Where commands differ, that of the one that is running."""
    return _flags_of(*sorted(_NAMES, key=lambda name: name == running))


def _flag_of(running: str, keyword: str) -> str | None:
    """Other commands are loaded only for a keyword that is not the running one's."""
    return _flags_of(running).get(keyword) or flags_by_keyword(running).get(keyword)


@functools.cache
def _flags_of(*commands: str) -> dict[str, str]:
    flags = {}
    for name in commands:
        for parameter in _load(name).params:
            if (flag := parameter.opts[0]).startswith("--"):
                flags[parameter.name] = flags[flag[2:].replace("-", "_")] = flag
    return flags


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A refusal exits with 2 and one plain message."""
    # Python would spend a tenth of a short run, and most of its exit, looking for garbage among
    # the imports' objects.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A label outside a legacy console's code page must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            _program()(arguments, prog_name="ssreserve", windows_expand_args=False)
        finally:
            sys.stdout.flush()
    except ReservingError as refusal:
        _stop(2, str(refusal))
    except MemoryError:
        _stop(2, "There is not enough memory. Ask for fewer --draws, or use a coarser --grain.")
    except OSError as error:
        if _is_closed_pipe(error):
            _stop(1)  # the reader, such as `head`, has all that it wants
        if error.errno not in (*NO_ROOM, errno.EIO):
            raise
        what = repr(error.filename) if error.filename else "The output"
        _stop(
            2,
            f"{what} cannot be written in full: {error.strerror}. "
            "Free some space, or choose another place, and run the command again.",
        )


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls that an invalid argument, as it does a bad name for a file."""
    is_invalid = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return is_invalid or isinstance(error, BrokenPipeError)


def _stop(code: int, *errors: str) -> None:
    from ssreserve.cli.output import complain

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
