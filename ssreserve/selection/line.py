"""One line's selection: each method's ultimates, and the expected amounts of what is chosen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.numbers import six_figures
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.lacking_tail import own_tail_share, tail_note
from ssreserve.reserves.later_ages import with_tail_spread
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.recentring import Expected, recentred, without_range
from ssreserve.reserves.run_off import RunOff, mixed, steady_run_off
from ssreserve.reserves.units import require_same_units
from ssreserve.selection.candidate import Projected
from ssreserve.selection.choices import SELECTED, Choice, runs
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.line import Line, Side
from ssreserve.wording import phrase

_ROUNDING = 1e-12
_FAR_BELOW = 0.9  # of incurred
# What a method says of its own errors and draws, which a selection does not use.
_OF_ERRORS = {
    *("lognormal_draws", "very_skewed", "ratio_dominates_error", "munich_errors"),
    *("last_sigma", "last_sigma_by_other_rule", "last_sigma_rising", "sigma_from_neighbours"),
    *("sigma_is_zero", "tail_error_assumed", "tail_taken_as_known", "age_sets_dispersion"),
    *("bootstrap_draws", "bootstrap_redrawn", "bootstrap_abandoned", "parametric_draws"),
    *("draws_miss_error", "exact_fit"),
}
_MEANS_ONLY = assumption(
    "The selection uses only the methods' expected amounts, and not their own errors or draws.",
    code="selection_uses_means",
)


@dataclass(frozen=True, eq=False)
class LineSelection:
    """The methods' forecasts of one line, and a choice for each origin of its (paid) triangle.

    `projections` has the refusal of a method that cannot fit. Under `range_label` it has the range
    model's own forecast.
    """

    line: Line
    projections: Mapping[str, Projected | ReservingError]
    choices: Sequence[Choice]
    range_label: str
    about_options: Sequence[Note]

    def __post_init__(self) -> None:
        origins, ultimates = self.triangle.origins, self.ultimates
        for origin, choice in zip(origins, self.choices, strict=True):
            for label in choice.mix:
                if isinstance(refusal := self.projections[label], ReservingError):
                    raise refusal.within(f"{label} is chosen for origin {origin}")
                # What the range model leaves out stays left out, as in its own forecast.
                if np.isnan(ultimates[label][origin]) and [*choice.mix] != [self.range_label]:
                    raise ReservingError(
                        "too_little_data",
                        f"{label} is chosen for origin {origin}, but does not project it.",
                        phrase(
                            "Choose another method for that origin, or type its ultimate "
                            "(`select`)."
                        ),
                        code="choice_not_projected",
                    )
        require_same_units(self.triangle, self._typed, ultimates.to_numpy().ravel(), "select")

    @property
    def triangle(self) -> Triangle:
        return next(iter(self.line.triangles.values()))

    @property
    def has_tail(self) -> bool:
        """Whether any method that is chosen has one. A typed ultimate says nothing of that."""
        return any(one.has_tail for one in self._chosen.values())

    def rests_on(self, refusal: ReservingError) -> bool:
        """Whether the range model is chosen for origins of which it refuses its own amounts."""
        follows = np.array([self.range_label in choice.mix for choice in self.choices])
        if follows.any() and refusal.code in ("origin_not_projected", "latest_amount_missing"):
            overdue = (cells_ahead(self.triangle) & ~self.triangle.future).any(axis=1)
            follows &= overdue | self.ultimates[self.range_label].isna().to_numpy()
        return bool(follows.any())

    @cached_property
    def ultimates(self) -> pd.DataFrame:
        """Origins × the methods that fit, with NaN for an origin that one does not project."""
        index = pd.Index(self.triangle.origins, name="origin")
        columns = {label: one.ultimates(self.triangle) for label, one in self._projected.items()}
        return pd.DataFrame(columns, index, dtype=float)

    @cached_property
    def selected(self) -> Floats:
        """The ultimate of each origin."""
        table = self.ultimates
        return np.array(
            [
                sum(weight * table[label].iloc[row] for label, weight in choice.mix.items())
                if choice.ultimate is None
                else choice.ultimate
                for row, choice in enumerate(self.choices)
            ]
        )

    def about(self, reference: Forecast) -> Forecast:
        """With the range of a forecast from either side."""
        return recentred(
            SELECTED, self._expected(reference), reference, self.notes, self._details()
        )

    def without_range(self, side: Side = "paid") -> Forecast:
        triangle = self.line.triangles[side] if self.line.is_book else self.triangle
        # Any method on this triangle can then time the amounts.
        zeros = Expected(np.zeros(triangle.shape), np.ones(len(triangle.origins), dtype=bool))
        same = [x for x in self._fitted.values() if x.triangle.measure == triangle.measure]
        timing = same[0] if same else without_range(SELECTED, triangle, zeros, (), {})
        expected = self._expected(timing)
        result = without_range(SELECTED, triangle, expected, self.notes, self._details())
        return result.of_book(self.line) if isinstance(self.line, Book) else result

    def timed(self, forecast: Forecast) -> Forecast:
        """With the tail timed by a chosen method's supplied pattern, if that runs past the data.

        Of several such patterns, it is the one that has most left at the last age.
        """
        patterns = [
            x.later_shares
            for x in self._chosen.values()
            if x.later_shares is not None
            and x.forecast.triangle.measure == forecast.triangle.measure
        ]
        if not patterns:
            return forecast
        longest = min(patterns, key=lambda shares: shares[:, 0].sum())
        return with_tail_spread(forecast, longest, self._details())

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The data's, the selection's, and then each method's under its label."""
        of_data = {*self.line.notes, *(x for t in self.line.sides.values() for x in t.notes)}
        labels: dict[Note, list[str]] = {}
        for label, one in self._projected.items():
            if label != self.range_label:  # whose notes come with the range
                for note in dict.fromkeys(x for x in one.notes if x.code not in _OF_ERRORS):
                    labels.setdefault(note, []).append(label)
        of_methods = [
            x.about(method=", ".join(names)) for x, names in labels.items() if x not in of_data
        ]
        if of_methods:
            of_methods.insert(0, _MEANS_ONLY)
        refusals = [
            one.as_warning(
                f"{label} cannot fit, and is left out of the table of ultimates.",
                code="method_refused",
            )
            for label, one in self.projections.items()
            if isinstance(one, ReservingError) and label != self.range_label
        ]
        doubts = [*self._doubts(), *self._tail_notes(), *self.about_options, *refusals]
        return (*self.line.notes, *self._choice_notes(), *doubts, *of_methods)

    @property
    def _typed(self) -> Floats:
        return np.array([choice.ultimate for choice in self.choices], dtype=float)

    @property
    def _incurred(self) -> Floats:
        """The latest incurred claims on the triangle's origins, or NaN if they are not known."""
        side = self.line.sides.get("incurred", self.triangle)
        latest = side.latest if side.measure == "incurred" else np.nan
        return np.array(pd.Series(latest, side.origins).reindex(self.triangle.origins), dtype=float)

    @property
    def _projected(self) -> dict[str, Projected]:
        return {label: x for label, x in self.projections.items() if isinstance(x, Projected)}

    @property
    def _chosen(self) -> dict[str, Projected]:
        return {label: self._projected[label] for choice in self.choices for label in choice.mix}

    @property
    def _fitted(self) -> dict[str, Forecast]:
        return {label: x.forecast for label, x in self._projected.items()}

    def _expected(self, timing: Forecast) -> Expected:
        """The selected ultimates less the latest amounts of `timing`'s triangle, cell by cell.

        A method that projects this triangle keeps its own increments. Any other ultimate takes
        those of `timing`, and what they lack of it is spread over them by size.
        """
        triangle, selected = timing.triangle, self.selected
        base, shares = _increments(timing), _shares(timing)
        increments, projected = base.copy(), ~status_of(timing).not_projected
        same = {k: x for k, x in self._fitted.items() if x.triangle.measure == triangle.measure}
        own = {label: _increments(one) for label, one in same.items()}
        tails = {one: np.zeros(len(base)) for one in (timing, *same.values())}
        ultimates = self.ultimates
        for row, (origin, choice) in enumerate(zip(ultimates.index, self.choices, strict=True)):
            if origin not in triangle.origins:
                continue
            i = triangle.origins.index(origin)
            projected[i] = not np.isnan(selected[row])
            increments[i] = 0.0
            for label, weight in choice.mix.items():
                increments[i] += weight * own.get(label, base)[i]
                tails[same.get(label, timing)][i] += weight * own.get(label, base)[i, -1]
            if choice.ultimate is not None:
                increments[i], tails[timing][i] = base[i], base[i, -1]
            lacking = selected[row] - triangle.latest[i] - increments[i].sum()
            # Rounding alone must not give an origin a tail.
            if abs(lacking) > _ROUNDING * max(abs(selected[row]), abs(triangle.latest[i])):
                increments[i] += lacking * shares[i]
        if not increments[:, -1].any():
            return Expected(increments[:, :-1], projected)
        return Expected(increments, projected, _run_off(triangle, increments, tails))

    def _choice_notes(self) -> Iterator[Note]:
        for named, choice in runs(self.triangle.origins, self.choices):
            what = choice.describe()
            if choice.ultimate is not None:
                what = f"a typed ultimate of {choice.ultimate:,.10g}"
            reason = f" Reason: {choice.reason}" if choice.reason else ""
            yield assumption(f"Selected for origin {named}: {what}.{reason}", code="selected")
        if any(
            choice.ultimate is not None
            or any(self._fitted[x].triangle.measure != self.triangle.measure for x in choice.mix)
            for choice in self.choices
        ):
            yield assumption(
                "A typed ultimate, or one from incurred claims, says nothing of timing. Its "
                "reserve is spread over the periods as the range model's is.",
                code="selection_timing",
            )

    def _doubts(self) -> Iterator[Note]:
        triangle, selected = self.triangle, self.selected
        judged = np.array([[*choice.mix] != [self.range_label] for choice in self.choices])
        below = judged & (selected < triangle.latest - _ROUNDING * np.abs(triangle.latest))
        if below.any() and triangle.measure != "incurred":
            yield warning(
                f"The selected ultimate of origin {name_origins(triangle, below)} is below its "
                "latest amount, so its reserve is negative: it counts on recoveries.",
                code="ultimate_below_latest",
            )
        incurred = self._incurred
        if (far := (incurred > 0) & (self._typed < _FAR_BELOW * incurred)).any():
            yield warning(
                f"The typed ultimate of origin {name_origins(triangle, far)} is "
                f"{1 - selected[far].sum() / incurred[far].sum():.0%} below its incurred claims of "
                f"{incurred[far].sum():,.10g}: it counts on releasing case reserves.",
                code="ultimate_below_incurred",
            )
        if self.line.is_book:
            ended = judged & ~cells_ahead(triangle).any(axis=1)
            dropped = ended & (selected == triangle.latest) & (incurred > selected)
            if case := (incurred - selected)[dropped].sum():
                yield warning(
                    phrase(
                        "The selected ultimate of origin {} is what is paid, and leaves out case "
                        "reserves of {:,.10g}. Choose a method on incurred claims for it "
                        "(`select`), or give a `tail`.",
                        name_origins(triangle, dropped),
                        case,
                    ),
                    code="ultimate_ignores_case",
                )

    def _tail_notes(self) -> Iterator[Note]:
        """Nobody asked for a model's own tail, so nobody chose that other origins go without."""
        shares = {label: own_tail_share(one.forecast) for label, one in self._chosen.items()}
        own = [(label, share) for label, share in shares.items() if share is not None]
        stopping = [label for label, one in self._chosen.items() if not one.has_tail]
        if not (own and stopping):
            return
        (label, share), triangle = own[0], self.triangle
        weights = np.array([sum(x.mix.get(name, 0.0) for name in stopping) for x in self.choices])
        amount = float(np.nansum(weights * share * self.ultimates[label].to_numpy()))
        text = phrase(
            "The origins differ in how far they run: {} has a tail of its own, and what is "
            "selected from {} for origin {} has none, which would add about {}. Give all the "
            'methods one `tail`, or stop them all at the last age by `tail="none"`.',
            label,
            join_names(stopping),
            name_origins(triangle, weights != 0),
            six_figures(amount),
        )
        reserve, claims = np.nansum([self.selected - triangle.latest, triangle.latest], axis=1)
        yield tail_note(text, amount, reserve, claims, code="selection_lacks_tail")

    def _details(self) -> dict[str, Any]:
        by_origin = zip(self.ultimates.iterrows(), self.choices, self.selected, strict=True)
        selection = [
            {
                "origin": origin,
                "ultimates": row.to_dict(),
                "choice": choice.describe(),
                "weights": choice.mix,
                "ultimate": ultimate,
                "reason": choice.reason,
            }
            for (origin, row), choice, ultimate in by_origin
        ]
        return {"selection": selection}


def _increments(forecast: Forecast) -> Floats:
    """Origins × ages, and always a column for a tail."""
    increments = status_of(forecast).projection.increments
    lacking = len(forecast.triangle.ages) + 1 - increments.shape[1]
    return np.pad(increments, ((0, 0), (0, lacking)))


def _run_off(triangle: Triangle, increments: Floats, tails: Mapping[Forecast, Floats]) -> RunOff:
    """Each method's part of the selected tail keeps its own run-off."""
    parts = [
        (status_of(one).projection.run_off or steady_run_off(triangle, _increments(one)), amounts)
        for one, amounts in tails.items()
        if amounts.any()
    ]
    # This is for an origin whose tail comes from no method, as a typed ultimate's may.
    otherwise = steady_run_off(triangle, increments), np.zeros(len(increments))
    orphans = increments[:, -1] * ~np.any(list(tails.values()), axis=0)
    return mixed([otherwise, *parts] if orphans.any() else parts)


def _shares(forecast: Forecast) -> Floats:
    """The part of each origin's reserve in each cell, by size, and so never negative.

    An origin with no reserve takes the pattern of the whole triangle, or else the tail's column.
    """
    sizes = np.abs(_increments(forecast))
    completed = forecast.completed().to_numpy()
    pattern = np.abs(np.nansum(np.diff(completed, axis=1, prepend=0.0), axis=0))
    pattern = np.pad(pattern, (0, sizes.shape[1] - pattern.size))
    empty = ~sizes.any(axis=1)
    sizes[empty] = (cells_ahead(forecast.triangle, tail=True) * pattern)[empty]
    sizes[~sizes.any(axis=1), -1] = 1.0
    return sizes / sizes.sum(axis=1, keepdims=True)
