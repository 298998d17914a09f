"""`ssreserve report`."""

from pathlib import Path
from typing import Annotated

import typer

from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.options.saving import Overwrite
from ssreserve.cli.output import complain, say, terminal
from ssreserve.display.shell import command_line
from ssreserve.report.file_names import FileNames
from ssreserve.report.write import publish
from ssreserve.review.core import Review

_NOT_RECORDED = ("overwrite", "workers", "dask")  # they change no figure


def report(
    context: typer.Context,
    outputs: Annotated[list[str], flag("FILE", "The report, as .html or .xlsx.", "--output", "-o")],
    review: Annotated[Review, Flags("method", "discounting", "simulation", "risk", "report")],
    overwrite: Overwrite = False,
) -> None:
    """Write a whole review as one HTML file, or as a workbook.

    Example: ssreserve report --example taylor-ashe --model mack -o review.html
    """
    command = _command(context, FileNames(review))
    warnings = publish(review, outputs, overwrite, True, command, terminal.wording)
    for name in outputs:
        say(f"Wrote {name}")
    complain("warning", warnings)


def _command(context: typer.Context, names: FileNames) -> str:
    """The command as it was understood, with the inputs' short names and the outputs' own."""
    files, words = [], []
    for parameter in context.command.params:
        name = parameter.name or ""
        given = context.params.get(name)
        if given is None or given is False or name in _NOT_RECORDED:
            continue
        for value in given if isinstance(given, list | tuple) else [given]:
            if name == "files":
                text = names.of(value)
                files.append(f"./{text}" if text.startswith("-") and text != "-" else text)
            elif value is True:
                words.append(parameter.opts[0])
            else:
                text = Path(value).name if name == "outputs" else names.within(str(value))
                words += [parameter.opts[0], text]
    return command_line(["ssreserve", "report", *files, *words])
