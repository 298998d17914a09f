"""Rolling a reserve forward to a new valuation, and what moved it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting.outcomes import percentile
from ssreserve.analysis.discounted_change import MARGINS, Basis, LineSteps
from ssreserve.analysis.valuations import Valuations, months_apart, part_window, valuations
from ssreserve.arrays import Floats, Ints
from ssreserve.display.blocks import Block, Chart, Table, Title
from ssreserve.display.numbers import decimals_for, drawn, percent
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, bad_option, named_refusals, require_choice
from ssreserve.fitting.claims import require_lines
from ssreserve.fitting.describing import describe
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.notes import Note, assume_of, assumption, join_names, new_warnings, warn_of, warning
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED, add_rows, chunks, draw_count, require_draws
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import PARTS
from ssreserve.reserves.tables import json_document, records, with_total
from ssreserve.reserves.window import Window, window
from ssreserve.triangle.alignment import align
from ssreserve.triangle.line import SIDES, Claims, Line, Side
from ssreserve.wording import phrase

_AnyForecast = Forecast | PortfolioForecast
_CHANGES = ["restatement", "experience", "re_estimation", "new_origin"]
REINSURANCE = "reinsurance"  # the one change that also moves the claims to date
_STEPS = {
    "opening": "Opening",
    "restatement": "Restated history",
    "unwind": "Unwind of the discount",
    "payments": "Payments",
    "experience": "Experience against expected",
    "re_estimation": "Re-estimation",
    "new_origin": "New origins",
    "lines": "Lines added or removed",
    "rates": "Change of discount rates",
    "closing": "Closing",
    "opening_margin": "Opening risk margin",
    "margin_change": "Change in the risk margin",
    "closing_margin": "Closing risk margin",
}
_LATEST = ["opening_latest", "restated_latest", "closing_latest"]
_NOT_ROLLED = {"not projected", "newly projected"}  # today, or only at the earlier date
_ROUNDING = 1e-9
_MEANINGS = (
    "Experience is actual less expected, carried to the ultimate by the opening forecast's "
    "pattern, plus any development that it did not forecast. Re-estimation is the rest of the "
    "change, from fitting the model again."
)
_DISCOUNTED = (
    "In present values, each step is valued at the rates that the opening curve implied for today. "
    "The unwind is the interest at those, and the change of rates is the move to today's curve and "
    "timing. This is not a calculation under any regulatory or accounting standard."
)
_INTERPOLATED = (
    "The two valuations are not whole diagonals of one triangle. So what was expected is the "
    "opening forecast interpolated to today's ages, and has no percentile. Any restatement of "
    "the history is part of what is shown as actual."
)


@progress_bar("Rolling forward")
def roll_forward(
    triangle: Claims,
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    since: object = None,
    previous: Claims | None = None,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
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
    draws : int, optional
        Simulations for the percentiles; by default up to 100,000.
    seed : int, default 0
        Fixes the simulations.
    **options
        The model's options, as for `fit`, such as `tail=1.05`. `keep_last`, `highest` and
        `lowest` are applied afresh to the data of each valuation.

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
    earlier = None if previous is None else list(map(_as_past, require_lines(previous)))
    options |= {"method": method, "fixed": fixed, "priors": priors}
    company = describe(triangle, model, options)
    dates, (then, notes) = valuations(today, since, earlier), company.for_the_past(today)
    dates, closing = replace(dates, notes=(*dates.notes, *notes)), Step.of(company.fit(today))
    with named_refusals(f"At {dates.since}"):
        opening = Step.of(then.fit(dates.opening))
        restated = Step.of(then.fit(dates.restated)) if dates.restated else opening
    return rolled(dates, (opening, restated, closing), {}, draws, seed)


def _as_past(line: Line) -> Line:
    """Marked as `as_of` marks them, since today's figures by origin name origins yet to come."""
    note = assumption("These are the data of the earlier valuation.", code="as_of")
    return line.noting(note).changed(lambda side: side.replaced(is_past=True))


@dataclass(frozen=True, eq=False)
class Step:
    """One point on the way from the opening figures to the closing ones."""

    fit: Any
    forecast: _AnyForecast

    @classmethod
    def of(cls, fitted: Any) -> "Step":
        return cls(fitted, fitted.forecast())


def rolled(
    dates: Valuations,
    refits: Sequence[Step],
    changes: Mapping[str, Step],
    draws: int | None,
    seed: int,
) -> "RollForward":
    """`refits` are to the opening, restated and closing data. Then come `changes` of settings."""
    forecasts = [step.forecast for step in refits]
    count, incurred = draw_count(moments_of(forecasts[-1]).cells, draws), None
    if dates.closing[0].is_book:
        try:
            of_incurred = [step.fit.forecast("incurred") for step in refits]
            incurred = RollForward(dates, of_incurred, count, seed, "incurred")
        except ReservingError as refusal:
            note = warning(
                "Incurred is not set against what was expected: " + refusal.problem,
                code="incurred_not_rolled",
            )
            dates = replace(dates, notes=(*dates.notes, note))
    later = {name: step.forecast for name, step in changes.items()}
    return RollForward(dates, forecasts, count, seed, incurred=incurred, changes=later)


class RollForward(Result):
    """What moved the ultimates between two valuations.

    Made by `roll_forward`, or by a review's `analysis_of_change`.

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

    _bases: tuple[Basis, Basis] | None = None  # at the two dates
    _valued: dict[str, Callable[[str], pd.DataFrame]]  # what those allow, if they ask for it

    def __init__(
        self,
        dates: Valuations,
        forecasts: Sequence[_AnyForecast],
        draws: int,
        seed: int,
        side: Side = "paid",
        incurred: "RollForward | None" = None,
        changes: Mapping[str, _AnyForecast] | None = None,
    ) -> None:
        opening, restated, carried = forecasts
        changes = changes or {}
        self._made_of = dates, forecasts, side, changes
        closing = [carried, *changes.values()][-1]
        now = [line.sides[side] for line in dates.closing]
        self.opening, self.closing, self._since, self._seed = opening, closing, dates.since, seed
        first, second, last = (list(x.lines.values()) for x in forecasts)
        seen = list(map(window if dates.is_in_step else part_window, second, now))
        names = list(closing.lines)
        tables = map(_line_table, first, second, last, closing.lines.values(), seen)
        self._table = table = pd.concat(tables, keys=names, names=["line"])
        self._incurred, self._valued = incurred, {}
        about_incurred = [] if incurred is None else [self._take_experience_of(incurred)]
        self._parts = [*_CHANGES, *changes]
        for name, forecast in changes.items():
            self._add_change(name, forecast)
        later = [list(x.lines.values()) for x in changes.values()]
        self._steps = {
            name: LineSteps(
                first[k],
                second[k],
                last[k],
                {step: x[k] for step, x in zip(changes, later, strict=True)},
                months_apart(name, first[k].triangle, now[k]) / 12,
            )
            for k, name in enumerate(names)
        }
        places = [
            table.index.get_indexer(pd.MultiIndex.from_product([[name], line.triangle.origins]))
            for name, line in zip(names, second, strict=True)
        ]
        self._draws = _simulated(restated, seen, places, len(table), draws, seed)
        self._has_range = moments_of(restated).has_range
        today = align(now).timeline.origins
        gone = [x for x in table.index.unique("origin") if x not in today]
        self._labels = {"origin": [*gone, *today], "line": names}
        then = [
            note.within(f"At {dates.since}")
            for earlier in (opening, restated)
            for note in new_warnings(earlier, closing)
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
        by : {"origin", "line", "group"}
            What the rows are. The last is "total".

        Returns
        -------
        DataFrame
            `restatement`, `experience`, `re_estimation` and `new_origin` add up to the change,
            with a column for each setting that differs between two reviews.
        """
        members, table = self._members(by), self._table
        columns = ["opening", *self._parts, "closing"]
        result = pd.DataFrame(members @ table[columns].to_numpy(), self._index(by), columns)
        apart = len(members) - 1 if by == "origin" else 0
        return result.assign(status=[_status(table[x], k < apart) for k, x in enumerate(members)])

    def reserves(self, by: str = "origin") -> pd.DataFrame:
        """From each `opening` reserve to its `closing` one.

        Parameters
        ----------
        by : {"origin", "line", "group"}
            What the rows are. The last is "total".

        Returns
        -------
        DataFrame
            As `summary`, and with the `payments` since, as a negative amount. Of incurred claims
            alone, they are the amounts reported. Each row adds up to its `closing`. There is
            a `status` only if the total is incomplete.
        """
        table = self.summary(by)
        if table["status"].iloc[-1] == "ok":
            del table["status"]
        then, restated, now = (self._members(by) @ self._table[_LATEST].to_numpy()).T
        table["opening"] -= then
        table["restatement"] -= restated - then
        table.insert(2, "payments", restated - now)
        table["closing"] -= now
        if REINSURANCE in self._parts:
            moved = self._members(by) @ self._table["latest_moved"].to_numpy()
            table[[REINSURANCE, "closing"]] -= moved[:, None]
        return table

    def discounted(self, by: str = "line") -> pd.DataFrame:
        """From each `opening` present value to its `closing` one, as the two reviews discount.

        Parameters
        ----------
        by : {"line", "group", "origin"}
            What the rows are. The last is "total".

        Returns
        -------
        DataFrame
            The steps of `reserves`, each valued at the opening rates; the `unwind`, which is the
            interest earned at those; and the change of `rates`. Each row adds up to its `closing`.
        """
        rows = self._present_values
        table = pd.DataFrame(self._members(by) @ rows.to_numpy(), self._index(by), rows.columns)
        return table.join(self.reserves(by).filter(["status"]))

    def margins(self, by: str = "line") -> pd.DataFrame:
        """The risk margins at the two dates, as `risk` gives and allocates them.

        Parameters
        ----------
        by : {"line", "group"}
            What the rows are. The last is "total".

        Returns
        -------
        DataFrame
            `opening_margin`, `margin_change` and `closing_margin`, at each review's `confidence`.
            Then the same three for the `cost_of_capital_margin`.
        """
        require_choice("by", by, ("line", "group"))
        lines = self._table.index.get_level_values("line")
        # A line's margin stands in its first row, to be added up as its amounts are.
        then, now = (
            self._members(by)
            @ (x.reindex(lines, fill_value=0.0).to_numpy() * ~lines.duplicated()[:, None])
            for x in self._margins
        )
        columns = {}
        for k, name in enumerate(MARGINS):
            columns[f"opening_{name}"] = then[:, k]
            columns[f"{name}_change"] = now[:, k] - then[:, k]
            columns[f"closing_{name}"] = now[:, k]
        return pd.DataFrame(columns, self._index(by))

    def valued(self, then: Basis, now: Basis) -> Self:
        """With the discounting and margins of its two reviews. For the package's own use."""
        result = copy(self)
        result._bases = then, now
        if not (then.is_asked or now.is_asked):
            return result
        result._notes += (assumption(_DISCOUNTED, code="change_discounted"),)
        result._valued = {}
        for name, table, what in (
            ("discounted", result.discounted, "present value"),
            ("margins", result.margins, "risk margin"),
        ):
            try:
                table()
                result._valued[name] = table
            except ReservingError as refusal:
                text = f"The change in the {what} is not given."
                result._notes += (refusal.as_warning(text, code="change_not_valued"),)
        return result

    def _required_bases(self) -> tuple[Basis, Basis]:
        if self._bases is None:
            remedy = "Take the analysis_of_change of a review."
            raise bad_option("This roll-forward has no discounting.", remedy, code="no_discounting")
        return self._bases

    def _discounted_rows(self, then: Basis, now: Basis) -> pd.DataFrame:
        """In the order of its table."""
        rows = (
            x.discounted(self._table.loc[[name]].droplevel("line"), then, now)
            for name, x in self._steps.items()
        )
        return pd.concat(rows)

    @cached_property
    def _present_values(self) -> pd.DataFrame:
        return self._discounted_rows(*self._required_bases())

    @cached_property
    def _margins(self) -> list[pd.DataFrame]:
        """By line, at each date."""
        found = []
        for basis, forecast, names in zip(
            self._required_bases(), (self.opening, self.closing), self._line_names(), strict=True
        ):
            shares = basis.risk(forecast).allocation("line", basis.confidence)
            found.append(shares[MARGINS].iloc[:-1].set_axis(names))
        return found

    def _line_names(self) -> tuple[list[str], list[str]]:
        """What its tables call the opening lines, and the closing ones."""
        return self._labels["line"], self._labels["line"]

    def actual_vs_expected(self, by: str = "origin", side: Side = "paid") -> pd.DataFrame:
        """The development since the earlier valuation, against what was forecast then.

        Parameters
        ----------
        by : {"origin", "line", "group"}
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
                raise bad_option(
                    "This roll-forward has no incurred side.",
                    phrase("Leave out `side`, or roll a book forward."),
                    code="no_incurred_side",
                )
            return self._incurred.actual_vs_expected(by)
        members, table = self._members(by), self._table
        actual, expected, unforeseen, compared, size = (
            members @ table[name].to_numpy()
            for name in ("actual", "expected", "unforeseen", "compared", "opening")
        )
        ranks = percentile(members @ self._draws, actual, 1e-12 * np.abs(size))
        ranks = np.where((compared > 0) & self._has_range, ranks, np.nan)
        count = self._draws.shape[1]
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
        moments = moments_of(self.closing)
        document = {
            "model": self.closing.model,
            "name": moments.name,
            "since": self._since,
            "valuation": moments.valuation,
            **self._by_each(lambda by: self.actual_vs_expected(by).join(self.summary(by))),
            "draws": self._draws.shape[1],
            "seed": self._seed,
            "changed": self._parts[len(_CHANGES) :],
            "reserves": self._by_each(self.reserves),
        }
        if self._incurred is not None:
            document["incurred"] = self._by_each(self._incurred.actual_vs_expected)
        for name, table in self._valued.items():
            document[name] = self._by_each(table, with_origins=name == "discounted")
        return json_document(document, self)

    def _by_each(self, table: Callable[[str], pd.DataFrame], with_origins: bool = True) -> Any:
        found = with_total(records(table("origin")), "origin") if with_origins else {}
        for by in list(self._labels)[1:]:
            found |= with_total(records(table(by)), by) | found
        return found

    @property
    def _kinds(self) -> list[str]:
        return [by for by, labels in self._labels.items() if by == "origin" or len(labels) > 1]

    def blocks(self) -> Iterator[Block]:
        """Actual against expected, and the changes in the ultimate and in the reserve."""
        moments, ultimates = moments_of(self.closing), self.summary()
        title = moments.heading(f"roll-forward from {self._since}", ultimates["status"].iloc[-1])
        yield Title(title, decimals_for(ultimates["closing"]))
        words, draws = step_words(self), drawn(self._draws.shape[1], self._seed)
        for by in (kinds := self._kinds)[:2]:
            for side in SIDES if self._incurred else SIDES[:1]:
                title = (
                    f"{'Actual ' + side if self._incurred else 'Actual'} against expected by {by}"
                )
                # There is no percentile at a quarter end.
                table = self.actual_vs_expected(by, side).dropna(axis=1, how="all")
                if "percentile" in table:
                    title += f"; ± is a Monte Carlo error ({draws})"
                yield Table(title, table, place="folded")
            title = f"Change in the ultimate by {by}"
            yield Table(title, self.summary(by), place="open_if_short", words=words)
        yield Table(
            "Change in the reserve by origin", self.reserves(), place="appendix", words=words
        )
        caption = "Each column adds up to its last row, before rounding."
        for by in kinds[:0:-1] or ["line"]:
            shown = slice(None) if by in kinds else slice(-1, None)
            of = f" by {by}" * (len(kinds) > 2)
            steps = partial(Table, grid=True, words=words, caption=caption)
            chart = Chart("column", ["total"], "Step", "Amount")
            yield steps(
                f"Change in the reserve{of}", _by_step(self.reserves(by)[shown]), charts=[chart]
            )
            if "discounted" in self._valued:
                title = f"Change in the discounted reserve{of}"
                yield steps(title, _by_step(self.discounted(by)[shown]))
            if "margins" in self._valued:
                then, now = (percent(x.confidence) for x in self._required_bases())
                level = now if then == now else f"{then}, and now at {now}"
                text = f"The value at risk at {level}, less the best estimate. The parts add up."
                table = _by_step(self.margins(by)[shown].iloc[:, :3])
                yield steps(f"Change in the risk margin{of}", table, caption=text)

    def _take_experience_of(self, incurred: "RollForward") -> Note:
        """Where the ultimate is the incurred claims', paying a case reserve does not move it."""
        table, other = self._table, incurred._table.reindex(self._table.index)
        ultimates = ["opening", "restatement", "closing"]
        gaps = (table[ultimates] - other[ultimates]).abs().max(axis=1, skipna=False)
        shared = (gaps <= _ROUNDING * table["closing"].abs()) & (table["status"] == "ok")
        # Two separate fits also meet on an origin that has settled.
        if not (shared & (table["expected"] != 0)).any():
            text = "The ultimates and their experience are those of the paid side."
            return assumption(text, code="rolled_on_paid")
        parts = ["experience", "re_estimation", "new_origin"]
        table.loc[shared, parts] = other.loc[shared, parts]
        return assumption(
            "Where paid and incurred have one ultimate, experience is that of the incurred "
            "claims. What the payments add to it is in re-estimation.",
            code="rolled_on_incurred",
        )

    def _add_change(self, name: str, forecast: _AnyForecast) -> None:
        """A new origin has no earlier figure for a setting to move, so it stands at its last."""
        table = self._table

        def placed(amounts: Callable[[Forecast], "pd.Series[float]"]) -> "pd.Series[float]":
            lines = list(map(amounts, forecast.lines.values()))
            return pd.concat(lines, keys=table.index.unique("line")).reindex(
                table.index, fill_value=0.0
            )

        after = placed(_ultimates)
        table["latest_moved"] = placed(_latest) - table["closing_latest"]
        moved = after - table["closing"]
        table[name] = moved.where(~table["is_new"], 0.0)
        table["new_origin"] += moved.where(table["is_new"], 0.0)
        table["closing"] = after

    def _members(self, by: str) -> Any:
        require_choice("by", by, PARTS)
        by = by if by in self._labels else "line"  # as none is in a group
        labels = self._table.index.get_level_values(by)
        return np.array([*(labels == label for label in self._labels[by]), labels.notna()])

    def _index(self, by: str) -> pd.Index:
        return pd.Index([*self._labels.get(by, self._labels["line"]), "total"], name=by)

    def _account_notes(self, dates: Valuations) -> Iterator[Note]:
        table = self._table

        def origins(chosen: "pd.Series[bool]") -> str:
            return join_names(table[chosen].index.unique("origin"))

        yield assumption(_MEANINGS, code="roll_forward_terms")
        if not dates.is_in_step:
            yield assumption(_INTERPOLATED, code="roll_forward_interpolated")
        elif dates.restated:
            yield assumption(
                "What was expected is the forecast from the restated history.",
                code="expected_from_restated",
            )
        elif dates.is_cut:
            yield assumption(
                phrase(
                    "The opening triangle is today's as of {}, so no restatement can show. Give "
                    "the old data to see any (`previous`).",
                    dates.since,
                ),
                code="opening_from_today",
            )
        yield from assume_of(
            origins(table["unforeseen"] != 0),
            "Origin {} developed where the opening forecast had no cell, such as past its last "
            "age. That is shown as unforeseen, and has no percentile. It counts as experience in "
            "full, so any tail that had allowed for it is released in re-estimation.",
            "unforecast_development",
        )
        yield from warn_of(
            origins(table["status"].isin(_NOT_ROLLED)),
            "Origin {} is not projected at one date or both. There its ultimate stands at its "
            "latest amount.",
            "origin_not_rolled",
        )


def valued_tables(result: RollForward) -> list[str]:
    """Which of "discounted" and "margins" its reviews ask for, and can give."""
    return list(result._valued)


def step_words(result: RollForward) -> dict[str, str]:
    """What a document calls each step from the opening figure to the closing one."""
    words = dict(_STEPS)
    if {line.triangle.measure for line in result.closing.lines.values()} & {"incurred", "count"}:
        words["payments"] = "Claims reported"
    for name in result._parts[len(_CHANGES) :]:
        setting = name.replace("select", "selection").replace("+", " and ").replace("_", " ")
        words.setdefault(name, f"Change of {setting}")
    return words


def _by_step(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="status", errors="ignore").T.rename_axis("step")


def _status(rows: pd.DataFrame, is_origin: bool) -> str:
    statuses = set(rows["status"])
    if is_origin and len(statuses) == 1:
        return str(statuses.pop())
    lacks_rows = not is_origin and rows["lacks_rows"].any()
    return "incomplete" if lacks_rows or statuses & _NOT_ROLLED else "ok"


def _experience(before: Forecast, seen: Window) -> Floats:
    """The old pattern, applied to the new amount. What rests on exposure ignores the amount."""
    latest, status = before.triangle.latest, status_of(before)
    due, ultimate = latest + seen.expected, latest + status.projection.increments.sum(axis=1)
    usable = status.by_method & (due > 0) & (ultimate > 0)
    factors = np.divide(ultimate, due, out=np.ones(latest.size), where=usable)
    return (seen.actual - seen.expected) * factors + seen.not_scored


def _line_table(
    opening: Forecast, restated: Forecast, carried: Forecast, closing: Forecast, seen: Window
) -> pd.DataFrame:
    """A row for each origin of either date. One that is not projected stands at its latest.

    The amounts stop at `carried`, which has the opening's settings. The status is the closing one.
    """
    forecasts = opening, restated, carried
    first, second, last = map(_ultimates, forecasts)
    index = pd.Index(list(dict.fromkeys([*first.index, *second.index, *last.index])), name="origin")
    columns = {"actual": seen.actual, "expected": seen.expected, "unforeseen": seen.not_scored}
    columns |= {"experience": _experience(restated, seen), "compared": seen.scored.astype(float)}
    table = pd.DataFrame(columns, second.index).reindex(index, fill_value=0.0)
    first, second, last = (x.reindex(index, fill_value=0.0) for x in (first, second, last))
    was, now = (_statuses(forecast).reindex(index) for forecast in (restated, closing))
    # What a forecast covered only in part has new exposure, as a new origin has.
    covered = pd.Series(restated.triangle.data.covered, restated.triangle.origins).reindex(index)
    is_new = was.isna() | (was == "not projected") | (covered < 1)
    table.loc[is_new, "experience"] = 0.0
    for name, forecast in zip(_LATEST, forecasts, strict=True):
        table[name] = _latest(forecast).reindex(index, fill_value=0.0)
    second[now.isna()] = table.loc[now.isna(), "restated_latest"] = 0.0  # a dropped origin
    return table.assign(
        is_new=is_new,
        lacks_rows=any(status_of(x).lacks_rows for x in (opening, closing)),
        opening=first,
        restatement=second - first,
        re_estimation=(last - second - table["experience"]).where(~is_new, 0.0),
        new_origin=(last - second).where(is_new, 0.0),
        closing=last,
        status=np.select(
            [now.isna(), now == "not projected", was.isna(), covered < 1, is_new],
            ["dropped", "not projected", "new", "part new", "newly projected"],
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


def _latest(forecast: Forecast) -> "pd.Series[float]":
    moments = moments_of(forecast)
    return pd.Series(moments.latest, list(moments.origins))


def _ultimates(forecast: Forecast) -> "pd.Series[float]":
    moments = moments_of(forecast)
    return pd.Series(moments.latest + moments.reserves, list(moments.origins))


def _statuses(forecast: Forecast) -> "pd.Series[str]":
    moments = moments_of(forecast)
    return pd.Series(list(moments.statuses[:-1]), list(moments.origins))
