"""`ssreserve report`."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ssreserve.cli.options.discounting import Discounting, rate
from ssreserve.cli.options.model import Fitting, Sampling, Tuning, option
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import complain, say
from ssreserve.fitting import as_method
from ssreserve.report.context import ReportOptions
from ssreserve.report.record import short_names
from ssreserve.report.write import LEVELS, OPTIONAL, publish, require_report_files

_PATHS = ("files", "outputs", "curve")


def report(
    context: typer.Context,
    outputs: Annotated[
        list[str], option("FILE", "The report, as .html or .xlsx; repeatable.", "--output", "-o")
    ],
    reading: Reading,
    fitting: Fitting,
    tuning: Tuning,
    discounting: Discounting,
    sampling: Sampling,
    booked: Annotated[float | None, option("X", "A reserve to place in the distribution.")] = None,
    cost_of_capital: Annotated[
        str, typer.Option(metavar="RATE", help="The yearly cost of holding capital.")
    ] = "6%",
    replicates: Annotated[
        int | None, option("N", "Of the structure tests. [default: 99; fewer on large data]")
    ] = None,
    periods: Annotated[int | None, option("N", "How many past valuations to back-test.")] = None,
    skip: Annotated[
        list[str] | None, option("SECTION", f"Leave out: {', '.join(OPTIONAL)}; repeatable.")
    ] = None,
    title: Annotated[str | None, option("TEXT", "The report's title.")] = None,
) -> None:
    """Write a whole review as one HTML file, or as a workbook."""
    inputs = ["/dev/stdin" if file == "-" else file for file in reading.files or ()]
    inputs += filter(None, [discounting.curve])
    require_report_files(outputs, inputs)
    # The report applies these rules itself, so that its back-test can apply them afresh.
    triangles = replace(reading, keep_last=None, exclude_highest=0, exclude_lowest=0).triangles()
    (model,) = tuning.models([fitting.model], len(triangles))
    options = ReportOptions(
        method=as_method(model, fitting.keywords(), len(triangles)),
        exclusions=reading.exclusions().by_rule,
        levels=sorted({*LEVELS, *(sampling.quantile or ())}),
        draws=sampling.draws,
        seed=sampling.seed,
        **discounting.keywords(),
        booked=booked,
        cost_of_capital=rate("--cost-of-capital", cost_of_capital),
        replicates=replicates,
        periods=periods,
    )
    command = _command(context, short_names(inputs))
    warnings = publish(triangles, outputs, options, skip or [], title, inputs, command, True)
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
            text = inputs.get(value, Path(value).name) if name in _PATHS else str(value)
            if name == "files":
                files.append(f"./{text}" if text.startswith("-") and text != "-" else text)
            else:
                words += [parameter.opts[0], *[text] * (value is not True)]
    return shlex.join(["ssreserve", "report", *files, *words])
