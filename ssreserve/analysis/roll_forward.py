"""Rolling a reserve forward to a new valuation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting.history import Rules
from ssreserve.analysis.rolling.movements import CHANGES, development, line_table, simulated
from ssreserve.analysis.rolling.valuations import Valuations, valuations
from ssreserve.analysis.scores import percentile
from ssreserve.errors import require_choice
from ssreserve.fitting import DEFAULT_MODEL, fit, require_triangles
from ssreserve.notes import Note, Noted, assumption, listing, warning
from ssreserve.reserves.alignment import align, named_refusals
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.simulated import draw_count, records
from ssreserve.reserves.tables import SCHEMA_VERSION, strict, with_warnings
from ssreserve.reserves.valuation.schedule import lines_of
from ssreserve.triangle.core import Triangle

_MEANINGS = (
    "Experience is actual less expected, carried to the ultimate by the opening forecast's "
    "pattern, plus any development that it did not forecast. Re-estimation is the rest of the "
    "change, from fitting the model again."
)


def roll_forward(
    triangle: Triangle | Sequence[Triangle],
    model: Any = DEFAULT_MODEL,
    method: str | None = None,
    *,
    since: object = None,
    previous: Triangle | Sequence[Triangle] | None = None,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    keep_last: int | None = None,
    highest: int = 0,
    lowest: int = 0,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
) -> "RollForward":
    """Fit a model at an earlier valuation and today, and account for the difference.

    The earlier one is the diagonal before the latest, the period `since`, or that of `previous`:
    the data as they were known then, which shows any restatement. `keep_last`, `highest` and
    `lowest` are as in `Triangle.exclude`, and apply afresh at each date.
    """
    earlier = None if previous is None else require_triangles(previous)
    dates = valuations(
        require_triangles(triangle), since, earlier, Rules(keep_last, highest, lowest)
    )

    def forecast(lines: list[Triangle], when: str) -> Any:
        with named_refusals(when):
            data = lines[0] if isinstance(triangle, Triangle) else lines
            return fit(data, model, method, fixed=fixed, priors=priors).forecast()

    closing = forecast(dates.closing, "")
    count = draw_count(moments_of(closing).cells, draws)
    opening = forecast(dates.opening, f"At {dates.since}")
    restated = forecast(dates.restated, f"At {dates.since}") if dates.restated else opening
    return RollForward(dates, opening, restated, closing, count, seed)


class RollForward(Noted):
    """Made by `roll_forward`. `opening` and `closing` are the two forecasts."""

    def __init__(
        self, dates: Valuations, opening: Any, restated: Any, closing: Any, draws: int, seed: int
    ) -> None:
        self.opening, self.closing, self._since, self._seed = opening, closing, dates.since, seed
        first, second, last = (list(lines_of(x).values()) for x in (opening, restated, closing))
        seen = list(map(development, second, dates.closing))
        names = list(lines_of(closing))
        tables = map(line_table, first, second, last, seen)
        self._table = table = pd.concat(tables, keys=names, names=["line"])
        places = [
            table.index.get_indexer(pd.MultiIndex.from_product([[name], line.triangle.origins]))
            for name, line in zip(names, second, strict=True)
        ]
        self._draws = simulated(restated, seen, places, len(table), draws, seed)
        today = align(dates.closing).timeline.origins
        gone = [x for x in table.index.unique("origin") if x not in today]
        self._labels = {"line": names, "origin": [*gone, *today]}
        then = [
            warning(f"At {dates.since}: {text}")
            for text in dict.fromkeys((*opening.warnings, *restated.warnings))
            if text not in closing.warnings
        ]
        self._notes = (*closing.notes, *then, *dates.notes, *self._own_notes(dates))

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def summary(self, by: str = "origin") -> pd.DataFrame:
        """From each "origin" or "line"'s `opening` ultimate to its `closing` one, then "total".

        `restatement`, `experience`, `re_estimation` and `new_origin` add up to the change.
        """
        members, table = self._members(by), self._table
        columns = ["opening", *CHANGES, "closing"]
        result = pd.DataFrame(members @ table[columns].to_numpy(), self._index(by), columns)
        statuses = [set(table["status"][chosen]) for chosen in members]
        apart = len(members) - 1 if by == "origin" else 0
        return result.assign(status=[_status(x, k < apart) for k, x in enumerate(statuses)])

    def actual_vs_expected(self, by: str = "origin") -> pd.DataFrame:
        """The `actual` and `expected` development, and the `percentile` of the one, from 0 to 1.

        Development that had no forecast is apart, in `unforeseen`. A row with nothing else has
        no percentile.
        """
        members, table = self._members(by), self._table
        actual, expected, unforeseen, compared, size = (
            members @ table[name].to_numpy()
            for name in ("actual", "expected", "unforeseen", "compared", "opening")
        )
        ranks = percentile(members @ self._draws, actual, 1e-12 * np.abs(size))
        ranks, count = np.where(compared > 0, ranks, np.nan), self._draws.shape[1]
        inner = (ranks * count + 1) / (count + 2)
        columns = {
            "actual": actual,
            "expected": expected,
            "difference": actual - expected,
            "percentile": ranks,
            "percentile_mc_se": np.sqrt(inner * (1 - inner) / count),
            "unforeseen": unforeseen,
        }
        return pd.DataFrame(columns, self._index(by))

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve roll-forward --format json` prints."""
        origins, lines = (
            records(self.actual_vs_expected(by).join(self.summary(by))) for by in ("origin", "line")
        )
        total, moments = origins.pop(), moments_of(self.closing)
        del total["origin"]
        document = {
            "schema_version": SCHEMA_VERSION,
            "model": self.closing.model,
            "name": moments.name,
            "since": self._since,
            "valuation": moments.valuation,
            "origins": origins,
            "total": total,
            "lines": lines[:-1],
            "draws": self._draws.shape[1],
            "seed": self._seed,
            "warnings": self.warnings,
            "assumptions": self.assumptions,
        }
        return dict(strict(document))

    def _members(self, by: str) -> Any:
        require_choice("by", by, ("origin", "line"))
        labels = self._table.index.get_level_values(by)
        return np.array([*(labels == label for label in self._labels[by]), labels.notna()])

    def _index(self, by: str) -> pd.Index:
        return pd.Index([*self._labels[by], "total"], name=by)

    def _own_notes(self, dates: Valuations) -> Iterator[Note]:
        table = self._table

        def origins(chosen: "pd.Series[bool]") -> str:
            return listing(table[chosen].index.unique("origin"))

        yield assumption(_MEANINGS)
        if dates.restated:
            yield assumption("What was expected is the forecast from the restated history.")
        elif dates.is_cut:
            yield assumption(
                f"The opening triangle is today's as of {dates.since}, so no restatement can show. "
                "Give the old data to see any (--previous)."
            )
        if found := origins(table["unforeseen"] != 0):
            yield assumption(
                f"Origin {found} developed where the opening forecast had no cell, such as past "
                "its last age. That is shown as unforeseen, and has no percentile."
            )
        if found := origins(table["status"].isin(["not projected", "newly projected"])):
            yield warning(
                f"Origin {found} is not projected at one date or both. There its ultimate stands "
                "at its latest amount."
            )

    def __repr__(self) -> str:
        tables = f"{self.actual_vs_expected().to_string()}\n\n{self.summary().to_string()}"
        return with_warnings(tables, self)


def _status(statuses: set[str], is_origin: bool) -> str:
    if is_origin and len(statuses) == 1:
        return statuses.pop()
    return "incomplete" if "not projected" in statuses else "ok"
