"""`ssreserve compare`."""

from typing import Annotated

from ssreserve.analysis import comparison
from ssreserve.cli.options.model import MODEL_HELP, Sampling, Tuning, one_or_all, option
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import (
    Format,
    FormatOption,
    paragraph,
    say,
    show_assumptions,
    show_frame,
    warn_of,
    write_csv,
    write_json,
)
from ssreserve.display.numbers import decimals_for
from ssreserve.fitting import COMPARED

_LEVELS = (0.75, 0.995)


def compare(
    reading: Reading,
    tuning: Tuning,
    sampling: Sampling,
    model: Annotated[
        list[str] | None, option("NAME", f"Repeatable; by default all of {MODEL_HELP}")
    ] = None,
    output: FormatOption = Format.table,
) -> None:
    """Set the methods' reserves and errors side by side."""
    triangles = reading.triangles()
    models = tuning.models(model or list(COMPARED), len(triangles))
    result = comparison.compare(one_or_all(triangles), models)
    table = result.summary()
    if output == Format.json:
        write_json(result.to_dict(*sampling.arguments))
    elif output == Format.csv:
        write_csv(table.set_axis(table.columns.map("_".join), axis=1))
    else:
        totals = result.totals(sampling.quantile or _LEVELS, sampling.draws, sampling.seed)
        decimals = decimals_for(totals["ultimate"])
        for title, kind in [("Reserve", "reserve"), ("Standard error", "se")]:
            say(title)
            show_frame(table.loc[:, [kind]].droplevel(0, axis=1), decimals)
            say()
        say("Total reserve")
        show_frame(totals.drop(columns=["latest", "ultimate"]), decimals)
        for name, refusal in result.refusals.items():
            paragraph(f"{name} cannot fit: {refusal.problem}")
        show_assumptions(result)
    warn_of(result)
