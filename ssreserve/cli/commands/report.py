"""`ssreserve report`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ssreserve.cli.options.discounting import Booked, CostOfCapital, Discounting, rate
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.model import Sampling
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import complain, say
from ssreserve.fitting import MethodOptions, as_method
from ssreserve.io.options import BookOptions
from ssreserve.report.context import ReportOptions
from ssreserve.report.record import short_names
from ssreserve.report.write import LEVELS, OPTIONAL, publish, require_report_files

_PATHS = ("files", "outputs", "curve")


def report(
    context: typer.Context,
    outputs: Annotated[list[str], flag("FILE", "The report, as .html or .xlsx.", "--output", "-o")],
    reading: Reading,
    options: MethodOptions,
    discounting: Discounting,
    sampling: Sampling,
    booked: Booked = None,
    cost_of_capital: CostOfCapital = "6%",
    replicates: Annotated[
        int | None, flag("N", "Simulations in each structure test.  [default: 99 or fewer]")
    ] = None,
    periods: Annotated[int | None, flag("N", "How many past valuations to back-test.")] = None,
    skip: Annotated[list[str] | None, flag("SECTION", f"Leave out: {', '.join(OPTIONAL)}.")] = None,
    title: Annotated[str | None, flag("TEXT", "The report's title.")] = None,
) -> None:
    """Write a whole review as one HTML file, or as a workbook.

    Example: ssreserve report --example taylor-ashe --model mack -o review.html
    """
    inputs = [*reading.paths, *filter(None, [discounting.curve])]
    require_report_files(outputs, inputs)
    triangles, _ = reading.triangles_and_rules()
    settings = ReportOptions(
        method=as_method(options.model, options.keywords(), triangles),
        exclusions=reading.exclusions.by_rule,
        levels=sorted({*LEVELS, *sampling.levels}),
        draws=sampling.draws,
        seed=sampling.seed,
        **discounting.keywords(),
        booked=booked,
        cost_of_capital=rate("--cost-of-capital", cost_of_capital),
        replicates=replicates,
        periods=periods,
    )
    command = _command(context, short_names(inputs))
    warnings = publish(triangles, outputs, settings, skip or [], title, inputs, command, True)
    for name in outputs:
        say(f"Wrote {name}")
    complain("warning", warnings)


def _command(context: typer.Context, inputs: dict[str, str]) -> str:
    """The command as it was understood, with the inputs' short names and the outputs' own."""
    files, words = [], []
    for parameter in context.command.params:
        name = parameter.name or ""
        given = context.params.get(name)
        if given is None or given == parameter.default:
            continue
        for value in given if isinstance(given, list | tuple) else [given]:
            is_path = name in _PATHS or (name in BookOptions.names() and value in inputs)
            text = inputs.get(value, Path(value).name) if is_path else str(value)
            if name == "files":
                files.append(f"./{text}" if text.startswith("-") and text != "-" else text)
            elif value is True:
                words.append(parameter.opts[0])
            else:
                words += [parameter.opts[0], text]
    return shlex.join(["ssreserve", "report", *files, *words])
