"""`ssreserve backtest`."""

from enum import StrEnum
from typing import Annotated

from ssreserve.analysis.backtesting import backtest as run
from ssreserve.analysis.backtesting.result import TABLES
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import (
    Format,
    FormatOption,
    Output,
    flattened,
)
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.presets import DEFAULT_MODEL, MODEL_CHOICES
from ssreserve.review.core import Review, lines_of, options_of
from ssreserve.review.queries import models_of
from ssreserve.review.tables import Sampling

Show = StrEnum("Show", list(TABLES))  # type: ignore[misc]


def backtest(
    review: Annotated[
        Review, Flags("method", "simulation", "periods", without=["model"], by_line=True)
    ],
    model: Annotated[
        list[str] | None, flag("NAME", f"{MODEL_CHOICES}  [default: {DEFAULT_MODEL}]")
    ] = None,
    valuations: Annotated[
        list[str] | None, flag("PERIOD", "A valuation to refit at.", "--at")
    ] = None,
    show: Annotated[
        Show | None, flag("TABLE", f"Only one of: {', '.join(Show)}. CSV gives the valuations.")
    ] = None,
    output: FormatOption = Format.table,
) -> Output:
    """Refit at past valuations, and score the forecasts.

    Each forecast is set against what followed.

    Example: ssreserve backtest --example taylor-ashe --model mack --periods 3
    """
    sampling, (models, keywords) = options_of(review, Sampling), models_of(review, model)
    result = run.backtest(
        one_or_all(lines_of(review)),
        models or DEFAULT_MODEL,
        **keywords,
        periods=None if valuations and review.path else review.get("periods"),
        valuations=valuations or None,
        levels=sampling.levels or run.LEVELS,
        draws=sampling.draws,
        seed=sampling.seed,
        progress=True,
    )
    others = set(TABLES) - {show} if show else ()
    return Output(
        result,
        output,
        lambda: {key: x for key, x in result.to_dict().items() if key not in others},
        lambda: flattened(TABLES[show or "valuations"](result)),
        result.blocks([show]) if show else result.blocks(),
    )
