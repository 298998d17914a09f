"""The factor exhibit that stands under a triangle's link ratios: averages, and what is selected."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ssreserve.arrays import to_ultimate
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.chainladder.mack.factors import average_factors, selected_factors
from ssreserve.display.blocks import Table
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import StackLog, TriangleArray


class Average(NamedTuple):
    """The chain ladder's factors under these options, beside the triangle's own exclusions."""

    words: str
    average: str
    keep_last: int | None = None
    trimmed: int = 0  # the highest ratios that are left out, and the lowest


AVERAGES = {
    "volume": Average("Volume-weighted", "volume"),
    "volume_last_5": Average("Volume-weighted, last 5", "volume", keep_last=5),
    "volume_last_3": Average("Volume-weighted, last 3", "volume", keep_last=3),
    "simple": Average("Simple", "simple"),
    "simple_trimmed": Average("Simple, less high and low", "simple", trimmed=1),
    "geometric": Average("Geometric", "geometric"),
    "regression": Average("Regression", "regression"),
}
_USUAL = tuple(AVERAGES)[:5]
SELECTED, USED, TO_ULTIMATE = "Selected", "Factor used", "To ultimate"


def averages(triangle: Triangle, also: Iterable[str] = (), every_row: bool = True) -> pd.DataFrame:
    """The usual `AVERAGES` and any others × the steps, with NaN where the data give none.

    Without `every_row` they are Mack's, and leave out what starts from zero or less.
    """
    steps, rows = pd.Index(step_labels(triangle), name="age"), {}
    if triangle.data.restated is not None:  # or each further exclusion would restate it afresh
        triangle = triangle.replaced(restated=None)
    for key in dict.fromkeys([*_USUAL, *also]):
        _, average, last, trimmed = AVERAGES[key]
        stack = TriangleArray([triangle.exclude(keep_last=last, highest=trimmed, lowest=trimmed)])
        wanted = np.zeros(len(steps), dtype=bool)  # so that none is refused
        (rows[key],), *_ = average_factors(stack, StackLog(), average, every_row, wanted)
    return pd.DataFrame([*rows.values()], pd.Index([*rows], name="average"), steps)


def factor_table(triangle: Triangle, method: Any = None, fit: Any = None) -> Table:
    """The averages. A method that has factors adds those of its `fit`, and a column for a tail."""
    if method is None:
        table, title = averages(triangle), "Averages of the link ratios"
    else:
        table = averages(triangle, [method.average], getattr(method, "every_row", True))
        params, title = fit.params, "Development factors"
        used = [params.get(f"factor[{step}]", np.nan) for step in table.columns]
        table.loc[SELECTED] = selected_factors(triangle, method.factors)
        table["tail"] = np.nan
        table.loc[USED] = used = [*used, params.get("factor[tail]", 1.0)]
        table.loc[TO_ULTIMATE] = to_ultimate(np.array(used))
    return Table(
        title,
        table.rename(index={key: x.words for key, x in AVERAGES.items()}),
        4,
        caption="Every average leaves out the excluded ratios.",
        grid=True,
        words={"tail": "Tail"},
    )
