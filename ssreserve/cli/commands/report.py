"""`ssreserve report`."""

from pathlib import Path
from typing import Annotated

import typer

from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.options.saving import Overwrite
from ssreserve.cli.output import complain, say, terminal
from ssreserve.display.shell import command_line
from ssreserve.report.record import short_names
from ssreserve.report.write import publish, report_options, require_report_files
from ssreserve.review.core import Review, inputs_of, lines_of
from ssreserve.review.paths import PATH_KEYS, SIDE_KEYS

_NAMING_FILES = (*PATH_KEYS, *SIDE_KEYS)


def report(
    context: typer.Context,
    outputs: Annotated[list[str], flag("FILE", "The report, as .html or .xlsx.", "--output", "-o")],
    review: Annotated[Review, Flags("method", "discounting", "simulation", "risk", "report")],
    overwrite: Overwrite = False,
) -> None:
    """Write a whole review as one HTML file, or as a workbook.

    Example: ssreserve report --example taylor-ashe --model mack -o review.html
    """
    inputs = inputs_of(review)
    require_report_files(outputs, inputs, overwrite)
    lines, command = lines_of(review), _command(context, short_names(inputs))
    warnings = publish(
        lines, outputs, report_options(review), inputs, True, command, terminal.wording
    )
    for name in outputs:
        say(f"Wrote {name}")
    complain("warning", warnings)


def _command(context: typer.Context, inputs: dict[str, str]) -> str:
    """The command as it was understood, with the inputs' short names and the outputs' own."""
    files, words = [], []
    for parameter in context.command.params:
        name = parameter.name or ""
        given = context.params.get(name)
        if given is None or given is False or name == "overwrite":
            continue
        for value in given if isinstance(given, list | tuple) else [given]:
            is_path = name in ("files", "outputs") or (name in _NAMING_FILES and value in inputs)
            text = inputs.get(value, Path(value).name) if is_path else str(value)
            if name == "files":
                files.append(f"./{text}" if text.startswith("-") and text != "-" else text)
            elif value is True:
                words.append(parameter.opts[0])
            else:
                words += [parameter.opts[0], text]
    return command_line(["ssreserve", "report", *files, *words])
