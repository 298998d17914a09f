"""A line's methods in the order of how close they came, and whether that order is more than chance.

A method's miss at one valuation is m = Σ |actual − expected| over the origins, in the next period.
Two methods are compared by (m − m') / (m + m'), in a t test over the valuations, since the origins
of one diagonal move together. An origin that suits one method does so at every valuation, so the
test is made again with each origin's miss as the unit, and the larger p-value counts. It is
multiplied by the number of comparisons that the order could have led to.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, quotient
from ssreserve.display.blocks import Block, Table, Text
from ssreserve.display.result import Result
from ssreserve.notes import join_names

COLUMNS = ["miss", "ratio", "adjusted_p_value", "verdict", "valuations"]
_LEVEL = 0.05
_FEWEST_UNITS = 3
_SAME = 1e-9  # of the outcomes: the difference between two ways to compute one method
_CAPTION = (
    "Each method is refitted at past valuations, and set against the next period. The miss is the "
    "sum of its errors by origin, without their signs, over that of the outcomes. Ratio is actual "
    "over expected. No tail is tested."
)


class Ranking(Result):
    """How one line's methods would have done.

    Parameters
    ----------
    outcomes : dict of str to DataFrame
        By what is scored, such as "paid": the `actual` and `expected` development, indexed by
        method, valuation and origin.
    remarks : dict of str to str
        Why a method is not ranked, by its label. Under "", why none is.
    """

    def __init__(self, outcomes: Mapping[str, pd.DataFrame], remarks: Mapping[str, str]) -> None:
        self._notes, self._remarks = (), dict(remarks)
        self._tables: dict[str, pd.DataFrame] = {}
        for side, rows in outcomes.items():
            expected = rows["expected"].unstack("method", sort=False)
            # All are scored on the same outcomes, so one that forecasts few would cost the rest.
            few = expected.columns[2 * expected.count() < expected.count().max()]
            self._remarks |= dict.fromkeys(few, "It forecasts too few of the outcomes.")
            expected = expected.drop(columns=few).dropna()
            if expected.shape[1] > 1 and len(expected):
                actual = rows["actual"].groupby(["valuation", "origin"]).first()
                self._tables[side] = _ranked(actual[expected.index], expected)
            else:
                alone = "No other method forecasts the same amounts."
                self._remarks |= dict.fromkeys(expected.columns, alone)
        for table in self._tables.values():
            self._remarks = {k: x for k, x in self._remarks.items() if k not in table.index}

    def summary(self) -> pd.DataFrame:
        """The methods, the closest first.

        Returns
        -------
        DataFrame
            By side and method: the `miss`, the `ratio` of actual to expected, the least
            `adjusted_p_value` against a method above, the `verdict`, and how many `valuations`.
        """
        if not self._tables:
            return pd.DataFrame(columns=["side", "method", *COLUMNS]).set_index(["side", "method"])
        return pd.concat(self._tables, names=["side"])

    def blocks(self) -> Iterator[Block]:
        for side, table in self._tables.items():
            title = "Methods at past valuations" + (f", on {side} claims" if side else "")
            shown = table.drop(columns="valuations")
            yield Table(title, shown, kinds={"miss": "percent"}, caption=_CAPTION)
            yield Text(_in_words(table))
        for why in dict.fromkeys(self._remarks.values()):
            labels = join_names(k for k, x in self._remarks.items() if x == why)
            who = f"Not ranked: {labels}. " if labels else "The methods are not ranked. "
            yield Text(who + why, "absent")


def _ranked(actual: "pd.Series[float]", expected: pd.DataFrame) -> pd.DataFrame:
    errors, size = expected.sub(actual, axis=0).abs(), actual.abs().sum()
    misses, by_origin = (errors.groupby(unit).sum() for unit in ("valuation", "origin"))
    # Rounding keeps methods that agree in the order given.
    order = (misses.sum() / (size or 1.0)).round(9).sort_values(kind="stable").index
    tests = (_p_values(x[order].to_numpy(), _SAME * size) for x in (misses, by_origin))
    p_values = np.maximum(*tests)
    verdicts = [
        f"worse than {order[row.argmin()]}" if row.min() < _LEVEL else "not told apart"
        for row in p_values
    ]
    figures = (
        quotient(misses[order].sum().to_numpy(), np.array(size)),
        quotient(np.array(actual.sum()), expected[order].sum().to_numpy()),
        np.append(np.nan, p_values.min(axis=1)[1:]),
        ["closest", *verdicts[1:]],
        len(misses),
    )
    return pd.DataFrame(dict(zip(COLUMNS, figures, strict=True)), order)


def _p_values(misses: Floats, rounding: float) -> Floats:
    """That a row's method is no worse than each one above. `misses` is units × methods."""
    from scipy.special import stdtr

    count, methods = misses.shape
    if count < _FEWEST_UNITS:
        return np.ones((methods, methods))
    own, other = misses[:, :, None], misses[:, None, :]
    gaps = quotient(np.where(abs(own - other) > rounding, own - other, 0.0), own + other, 0.0)
    mean, error = gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(count)
    p_values = methods * (methods - 1) * stdtr(count - 1, -quotient(mean, error, np.inf))
    return np.where(np.tri(methods, k=-1, dtype=bool) & (mean > 0), np.minimum(p_values, 1.0), 1.0)


def _in_words(table: pd.DataFrame) -> str:
    count, is_worse = table["valuations"].iloc[0], table["adjusted_p_value"] < _LEVEL
    outcomes = f"The outcomes of {count} valuation{'s' * int(count > 1)}"
    if not is_worse.any():
        return f"{outcomes} cannot tell these methods apart: their order may well be chance."
    text = f"{outcomes} show that {join_names(table.index[is_worse])} did worse, beyond chance."
    return text + " They cannot tell the others apart." * int((~is_worse).sum() > 1)
