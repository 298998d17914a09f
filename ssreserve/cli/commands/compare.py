"""`ssreserve compare`."""

from typing import Annotated

import pandas as pd

from ssreserve.analysis import comparison
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, Output
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.presets import COMPARED, MODEL_CHOICES
from ssreserve.review.core import Review, lines_of, options_of
from ssreserve.review.queries import models_of
from ssreserve.review.tables import Sampling

_LEVELS = (0.75, 0.995)


def compare(
    review: Annotated[Review, Flags("method", "simulation", without=["model"], by_line=True)],
    model: Annotated[
        list[str] | None, flag("NAME", f"{MODEL_CHOICES}  [default: {', '.join(COMPARED)}]")
    ] = None,
    output: FormatOption = Format.table,
) -> Output:
    """Set the methods' reserves and errors side by side.

    Each model gets those of the options that it takes. On a book the default is auto, pic and
    munich, then auto and mack on each side alone, all as the unpaid amount.

    Example: ssreserve compare --example taylor-ashe --model basic --model mack
    """
    sampling, (models, keywords) = options_of(review, Sampling), models_of(review, model)
    result = comparison.compare(one_or_all(lines_of(review)), models or COMPARED, **keywords)
    return Output(
        result,
        output,
        lambda: result.to_dict(*sampling.arguments),
        lambda: _flat_table(result),
        result.blocks(sampling.levels or _LEVELS, sampling.draws, sampling.seed),
    )


def _flat_table(result: comparison.Comparison) -> pd.DataFrame:
    table = result.summary()
    table = table.set_axis(table.columns.map("_".join), axis=1)
    for name, status in result.totals()["status"].items():
        by_origin = result.forecasts[str(name)].summary()["status"]
        table[f"status_{name}"] = by_origin.reindex(table.index, fill_value="not projected")
        table.loc["total", f"status_{name}"] = status
    return table
