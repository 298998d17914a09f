"""`ssreserve one-year`."""

from functools import partial
from typing import Annotated

import pandas as pd

from ssreserve.analysis import one_year as analysis
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.options.saving import Overwrite, SaveDraws, guard_draws, keep_draws
from ssreserve.cli.output import Format, FormatOption, Output
from ssreserve.models.one_year import ONE_YEAR_LEVEL
from ssreserve.review.core import Review

_LEVEL_HELP = f"The level of the value at risk.  [default: {ONE_YEAR_LEVEL}]"


def one_year(
    review: Annotated[Review, Flags("method", "draws", "seed")],
    level: Annotated[float | None, flag("LEVEL", _LEVEL_HELP, "--confidence")] = None,
    save_draws: SaveDraws = None,
    overwrite: Overwrite = False,
    output: FormatOption = Format.table,
) -> Output:
    """Show how far the ultimates may move in the next year.

    Merz and Wuthrich's figures for the chain ladder stand beside the model's.

    Example: ssreserve one-year --example taylor-ashe --model mack
    """
    guard_draws(save_draws, review, overwrite)
    if level is None:
        level = review.to_mapping().get("confidence", ONE_YEAR_LEVEL)
    result = analysis.one_year(review.fit(), level, review.get("draws"), review.get("seed"))
    keep_draws(result, save_draws, overwrite)
    tables = {"origin": result.summary(), "line": result.by_line(), "year": result.run_off()}
    if len(tables["line"]) == 2:  # one line, and its total
        del tables["line"]
    flat = partial(pd.concat, tables, names=["by", "label"])
    return Output(result, output, result.to_dict, flat, result.blocks())
