"""Rolling a reserve forward to a new valuation, and what moved it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting.history import History
from ssreserve.analysis.backtesting.outcomes import Window, percentile, window
from ssreserve.arrays import Floats, Ints
from ssreserve.display import notebook
from ssreserve.errors import ReservingError, require_choice
from ssreserve.fitting import DEFAULT_MODEL, ModelLike, as_method, fit, require_lines
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, add_rows, chunks, draw_count, require_draws
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.tables import json_document, records, with_warnings
from ssreserve.triangle.alignment import align, named_refusals
from ssreserve.triangle.book import SIDES, Book, Claims, Line, Side, sides_of
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import Exclusions

_AnyForecast = Forecast | PortfolioForecast
_CHANGES = ["restatement", "experience", "re_estimation", "new_origin"]
_ROUNDING = 1e-9
_MEANINGS = (
    "Experience is actual less expected, carried to the ultimate by the opening forecast's "
    "pattern, plus any development that it did not forecast. Re-estimation is the rest of the "
    "change, from fitting the model again."
)


def roll_forward(
    triangle: Claims,
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    since: object = None,
    previous: Claims | None = None,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    keep_last: int | None = None,
    highest: int = 0,
    lowest: int = 0,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    **options: object,
) -> "RollForward":
    """Fit a model at an earlier valuation and today, and account for the difference.

    Parameters
    ----------
    triangle : Triangle, Book, or a list of either
        Today's claims. A list is of related lines. Of a book, both paid and incurred are set
        against what was expected.
    model, method, fixed, priors
        As for `fit`.
    since : label, optional
        The earlier valuation; by default the diagonal before the latest.
    previous : Triangle, Book, or a list of either, optional
        In place of `since`, the data as they were known then, which shows any restatement.
    keep_last, highest, lowest : int, optional
        As for `Triangle.exclude`, but applied afresh to the data of each valuation.
    draws : int, optional
        Simulations for the percentiles; by default up to 100,000.
    seed : int, default 0
        Fixes the simulations.
    **options
        The model's options, as for `fit`, such as `tail=1.05`.

    Returns
    -------
    RollForward

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.roll_forward(ssr.load_example("afg"), "mack", draws=1000)
    >>> round(result.summary().loc["total", "closing"])
    213122
    """
    today = require_lines(triangle)
    earlier = None if previous is None else require_lines(previous)
    options |= {"method": method, "fixed": fixed, "priors": priors}
    chosen = as_method(model, options, today)
    exclusions = Exclusions(keep_last=keep_last, highest=highest, lowest=lowest)
    dates = _valuations(today, since, earlier, exclusions)

    def refit(lines: list[Line], when: str) -> tuple[_AnyForecast, Any]:
        with named_refusals(when):
            data: Any = lines[0] if isinstance(triangle, Line) else lines
            found = fit(data, chosen)
            return found.forecast(), found

    closing = refit(dates.closing, "")
    count = draw_count(moments_of(closing[0]).cells, draws)
    opening = refit(dates.opening, f"At {dates.since}")
    restated = refit(dates.restated, f"At {dates.since}") if dates.restated else opening
    refits = opening, restated, closing
    incurred = None
    if isinstance(today[0], Book):
        try:
            of_incurred = [found.forecast("incurred") for _, found in refits]
            incurred = RollForward(dates, of_incurred, count, seed, "incurred")
        except ReservingError as refusal:
            note = warning(f"Incurred is not set against what was expected: {refusal.problem}")
            dates = replace(dates, notes=(*dates.notes, note))
    return RollForward(dates, [forecast for forecast, _ in refits], count, seed, incurred=incurred)


class RollForward(notebook.Result):
    """What moved the ultimates between two valuations. Made by `roll_forward`.

    Attributes
    ----------
    opening, closing : Forecast or PortfolioForecast
        The forecasts at the earlier valuation and today.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.roll_forward(ssr.load_example("afg"), "mack", draws=1000)
    >>> result.opening.triangle.valuation, result.closing.triangle.valuation
    ('1989', '1990')
    """

    def __init__(
        self,
        dates: "_Valuations",
        forecasts: Sequence[_AnyForecast],
        draws: int,
        seed: int,
        side: Side = "paid",
        incurred: "RollForward | None" = None,
    ) -> None:
        opening, restated, closing = forecasts
        now = [sides_of(line)[side] for line in dates.closing]
        self.opening, self.closing, self._since, self._seed = opening, closing, dates.since, seed
        first, second, last = (list(x.lines.values()) for x in (opening, restated, closing))
        seen = list(map(window, second, now))
        names = list(closing.lines)
        tables = map(_line_table, first, second, last, seen)
        self._table = table = pd.concat(tables, keys=names, names=["line"])
        self._incurred = incurred
        about_incurred = [] if incurred is None else self._take_experience_of(incurred)
        places = [
            table.index.get_indexer(pd.MultiIndex.from_product([[name], line.triangle.origins]))
            for name, line in zip(names, second, strict=True)
        ]
        self._draws = _simulated(restated, seen, places, len(table), draws, seed)
        today = align(now).timeline.origins
        gone = [x for x in table.index.unique("origin") if x not in today]
        self._labels = {"line": names, "origin": [*gone, *today]}
        then = [
            warning(f"At {dates.since}: {text}")
            for text in dict.fromkeys((*opening.warnings, *restated.warnings))
            if text not in closing.warnings
        ]
        self._notes = (
            *closing.notes,
            *then,
            *dates.notes,
            *self._account_notes(dates),
            *about_incurred,
        )

    def summary(self, by: str = "origin") -> pd.DataFrame:
        """From each `opening` ultimate to its `closing` one.

        Parameters
        ----------
        by : {"origin", "line"}
            What the rows are. The last is "total".

        Returns
        -------
        DataFrame
            `restatement`, `experience`, `re_estimation` and `new_origin` add up to the change.
        """
        members, table = self._members(by), self._table
        columns = ["opening", *_CHANGES, "closing"]
        result = pd.DataFrame(members @ table[columns].to_numpy(), self._index(by), columns)
        statuses = [set(table["status"][chosen]) for chosen in members]
        apart = len(members) - 1 if by == "origin" else 0
        return result.assign(status=[_status(x, k < apart) for k, x in enumerate(statuses)])

    def actual_vs_expected(self, by: str = "origin", side: Side = "paid") -> pd.DataFrame:
        """The development since the earlier valuation, against what was forecast then.

        Parameters
        ----------
        by : {"origin", "line"}
            What the rows are. The last is "total".
        side : {"paid", "incurred"}
            Of a book, which triangle's development.

        Returns
        -------
        DataFrame
            `actual`, `expected`, and the actual's `percentile`, from 0 to 1. Development that had
            no forecast is apart, in `unforeseen`. A row with nothing else has no percentile.
        """
        require_choice("side", side, SIDES)
        if side == "incurred":
            if self._incurred is None:
                raise ReservingError(
                    "bad_option",
                    "This roll-forward has no incurred side.",
                    "Leave out `side`, or roll a book forward.",
                )
            return self._incurred.actual_vs_expected(by)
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
        """What `ssreserve roll-forward --format json` prints.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        origins, lines = (
            records(self.actual_vs_expected(by).join(self.summary(by))) for by in ("origin", "line")
        )
        total, moments = origins.pop(), moments_of(self.closing)
        del total["origin"]
        document = {
            "model": self.closing.model,
            "name": moments.name,
            "since": self._since,
            "valuation": moments.valuation,
            "origins": origins,
            "total": total,
            "lines": lines[:-1],
            "draws": self._draws.shape[1],
            "seed": self._seed,
        }
        if self._incurred is not None:
            *origins, total = records(self._incurred.actual_vs_expected())
            del total["origin"]
            lines = records(self._incurred.actual_vs_expected("line"))[:-1]
            document["incurred"] = {"origins": origins, "total": total, "lines": lines}
        return json_document(document, self)

    def _title(self) -> str:
        return f"Roll-forward from {self._since} by {self.closing.model}"

    def _tables(self) -> dict[str, str]:
        changes = self.summary()
        return {
            **{title: notebook.table(table) for title, table in self._by_side().items()},
            "Change in the ultimate": notebook.table(changes, changes["closing"]),
        }

    def _by_side(self) -> dict[str, pd.DataFrame]:
        if self._incurred is None:
            return {"Actual against expected": self.actual_vs_expected()}
        return {
            f"{side.title()}: actual against expected": self.actual_vs_expected(side=side)
            for side in SIDES
        }

    def _take_experience_of(self, incurred: "RollForward") -> list[Note]:
        """Where the ultimate is the incurred claims', paying a case reserve does not move it."""
        table, other = self._table, incurred._table.reindex(self._table.index)
        ultimates = ["opening", "restatement", "closing"]
        gaps = (table[ultimates] - other[ultimates]).abs().max(axis=1, skipna=False)
        shared = (gaps <= _ROUNDING * table["closing"].abs()) & (table["status"] == "ok")
        # Two separate fits also meet on an origin that has settled.
        if not (shared & (table["expected"] != 0)).any():
            return [assumption("The ultimates and their experience are those of the paid side.")]
        parts = ["experience", "re_estimation", "new_origin"]
        table.loc[shared, parts] = other.loc[shared, parts]
        return [
            assumption(
                "Where paid and incurred have one ultimate, experience is that of the incurred "
                "claims. What the payments add to it is in re-estimation."
            )
        ]

    def _members(self, by: str) -> Any:
        require_choice("by", by, ("origin", "line"))
        labels = self._table.index.get_level_values(by)
        return np.array([*(labels == label for label in self._labels[by]), labels.notna()])

    def _index(self, by: str) -> pd.Index:
        return pd.Index([*self._labels[by], "total"], name=by)

    def _account_notes(self, dates: "_Valuations") -> Iterator[Note]:
        table = self._table

        def origins(chosen: "pd.Series[bool]") -> str:
            return join_names(table[chosen].index.unique("origin"))

        yield assumption(_MEANINGS)
        if dates.restated:
            yield assumption("What was expected is the forecast from the restated history.")
        elif dates.is_cut:
            yield assumption(
                f"The opening triangle is today's as of {dates.since}, so no restatement can show. "
                "Give the old data to see any (`previous`)."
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
        parts = [
            table.to_string() if self._incurred is None else f"{title}\n{table.to_string()}"
            for title, table in self._by_side().items()
        ]
        return with_warnings("\n\n".join([*parts, self.summary().to_string()]), self)


def _status(statuses: set[str], is_origin: bool) -> str:
    if is_origin and len(statuses) == 1:
        return statuses.pop()
    return "incomplete" if "not projected" in statuses else "ok"


@dataclass(frozen=True, eq=False)
class _Valuations:
    """The lines at the two dates."""

    opening: list[Line]
    restated: list[Line] | None  # today's data at the opening date, if they differ
    closing: list[Line]
    since: str
    is_cut: bool  # the opening lines are cut from today's
    notes: tuple[Note, ...]


def _valuations(
    lines: Sequence[Line],
    since: object,
    previous: Sequence[Line] | None,
    exclusions: Exclusions,
) -> _Valuations:
    history = History(lines, exclusions, "roll_forward")
    rules = exclusions.to_mapping()
    closing = [line.exclude(**rules) for line in lines]
    if previous is None:
        backs = history.choose(1, None) if since is None else history.choose(None, [since])
        return _Valuations(history.at(backs[0]), None, closing, history.label(backs[0]), True, ())
    if since is not None:
        raise ReservingError(
            "bad_option", "Both `since` and `previous` are given.", "Give one of them."
        )
    if len(previous) != len(lines):
        raise ReservingError(
            "bad_option",
            f"There are {len(lines)} lines now, and {len(previous)} before.",
            "Give a previous triangle for each line, in the same order.",
        )
    if isinstance(previous[0], Book) != isinstance(lines[0], Book):
        raise ReservingError(
            "bad_option",
            "Only one of the two valuations has both paid and incurred claims.",
            "Give books at both dates, or triangles at both (`previous`).",
        )
    paid = [sides_of(line)["paid"] for line in previous]
    _require_same_order(paid, history.paid)
    align(paid)
    pairs = zip(history.names, paid, history.paid, strict=True)
    (back, *_) = [_diagonals_back(*three) for three in pairs]
    opening, restated = [line.exclude(**rules) for line in previous], history.at(back)
    notes = [
        warning(f"The history of {name} up to {history.label(back)} has changed: {change}.")
        for name, old, new in zip(history.names, opening, restated, strict=True)
        if (change := _changes(old, new))
    ]
    return _Valuations(
        opening, restated if notes else None, closing, history.label(back), False, (*notes,)
    )


def _require_same_order(previous: Sequence[Triangle], lines: Sequence[Triangle]) -> None:
    names = [line.name for line in lines]
    for old, name in zip(previous, names, strict=True):
        if old.name and old.name != name and old.name in names:
            raise ReservingError(
                "bad_option",
                f"The previous {old.name} is paired with today's {name}.",
                "Give the lines in the same order.",
            )


def _diagonals_back(name: str, old: Triangle, new: Triangle) -> int:
    then, now = old.timeline, new.timeline
    common = [origin for origin in old.origins if origin in new.origins]
    grains = [(t.origin_length, t.calendar_length) for t in (then, now)]
    if not common or grains[0] != grains[1]:
        raise ReservingError(
            "bad_data",
            f"The previous triangle of {name} has other origins or grains than today's.",
            "Label them in the same way, and read them at one grain (`grain`).",
        )
    ages = [t.valuation - t.origin_starts[t.origins.index(common[-1])] for t in (then, now)]
    back, rest = divmod(ages[1] - ages[0], now.calendar_length)
    if rest or not 0 < back <= now.latest_diagonal:
        raise ReservingError(
            "bad_data",
            f"The previous triangle of {name} is valued at {old.valuation}, which is not an "
            f"earlier diagonal of today's (latest {new.valuation}).",
            "Give the newer triangle first, and the older as `previous`.",
        )
    return back


def _changes(old: Line, new: Line) -> str:
    before, after = sides_of(old), sides_of(new)
    return "; ".join(
        f"in {side}, {change}" if len(before) > 1 else change
        for side in before
        if (change := _change(before[side], after[side]))
    )


def _change(old: Triangle, new: Triangle) -> str:
    """What differs between two records of one valuation, in words."""
    before, after = (t.to_frame().set_axis(t.timeline.age_months, axis=1) for t in (old, new))
    before, after = before.align(after)
    same = np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    if not same.all():
        return f"the amounts of origin {join_names(before.index[np.flatnonzero(~same)])}"
    if not np.array_equal(old.excluded, new.excluded):
        return "the ratios that are excluded"
    exposures = [np.zeros(0) if t.exposure is None else t.exposure for t in (old, new)]
    return "" if np.array_equal(exposures[0], exposures[1], equal_nan=True) else "the exposure"


def _experience(before: Forecast, seen: Window) -> Floats:
    """The old pattern, applied to the new amount. What rests on exposure ignores the amount."""
    latest, status = before.triangle.latest, status_of(before)
    due, ultimate = latest + seen.expected, latest + status.projection.increments.sum(axis=1)
    usable = status.by_method & (due > 0) & (ultimate > 0)
    factors = np.divide(ultimate, due, out=np.ones(latest.size), where=usable)
    return (seen.actual - seen.expected) * factors + seen.not_scored


def _line_table(
    opening: Forecast, restated: Forecast, closing: Forecast, seen: Window
) -> pd.DataFrame:
    """A row for each origin of either date. One that is not projected stands at its latest."""
    first, second, last = map(_ultimates, (opening, restated, closing))
    index = pd.Index(list(dict.fromkeys([*first.index, *second.index, *last.index])), name="origin")
    columns = {"actual": seen.actual, "expected": seen.expected, "unforeseen": seen.not_scored}
    columns |= {"experience": _experience(restated, seen), "compared": seen.scored.astype(float)}
    table = pd.DataFrame(columns, second.index).reindex(index, fill_value=0.0)
    first, second, last = (x.reindex(index, fill_value=0.0) for x in (first, second, last))
    was, now = (_statuses(forecast).reindex(index) for forecast in (restated, closing))
    is_new = was.isna() | (was == "not projected")
    table.loc[is_new, "experience"] = 0.0
    return table.assign(
        opening=first,
        restatement=second - first,
        re_estimation=(last - second - table["experience"]).where(~is_new, 0.0),
        new_origin=(last - second).where(is_new, 0.0),
        closing=last,
        status=np.select(
            [now.isna(), now == "not projected", was.isna(), is_new],
            ["dropped", "not projected", "new", "newly projected"],
            "ok",
        ),
    )


def _simulated(
    before: _AnyForecast,
    seen: Sequence[Window],
    places: Sequence[Ints],
    size: int,
    draws: int,
    seed: int,
) -> Floats:
    """Draws of the development that was seen, in the row that `places` gives each origin."""
    require_draws(draws, seed, size)
    sums, sampler = np.zeros((size, draws)), moments_of(before).sampler
    for span, rng in chunks(draws, seed, moments_of(before).cells):
        waiting = sum(int(line.cells.sum()) for line in seen)
        for line, (rows, columns, amounts) in sampler(rng, span.stop - span.start):
            wanted = seen[line].cells[rows, columns]
            add_rows(sums[:, span], places[line][rows[wanted]], amounts[wanted])
            waiting -= int(wanted.sum())
            if not waiting:
                break
    return sums


def _ultimates(forecast: Forecast) -> "pd.Series[float]":
    moments = moments_of(forecast)
    return pd.Series(moments.latest + moments.reserves, list(moments.origins))


def _statuses(forecast: Forecast) -> "pd.Series[str]":
    moments = moments_of(forecast)
    return pd.Series(list(moments.statuses[:-1]), list(moments.origins))
