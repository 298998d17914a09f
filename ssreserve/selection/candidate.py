"""A method that a selection can choose, and what it makes of one line."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from ssreserve.arrays import Floats
from ssreserve.errors import bad_option
from ssreserve.method.borrowing import RecentredFit
from ssreserve.method.spec import MethodSpec
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.lacking_tail import has_tail
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.wording import phrase


@dataclass(frozen=True, eq=False)
class Projected:
    """A method's forecast, of which only the expected amounts are read."""

    forecast: Forecast
    has_tail: bool
    left_out: tuple[str, ...] = ()  # origins that it has no prior for
    later_shares: Floats | None = None  # of a supplied pattern that runs past the last age

    @classmethod
    def of(cls, forecast: Forecast) -> "Projected":
        return cls(forecast, has_tail(forecast))

    @property
    def notes(self) -> list[Note]:
        """The rest of a long pattern is one column here, but no tail factor that was mistyped."""
        is_long = self.later_shares is not None
        return [x for x in self.forecast.notes if not (is_long and x.code == "doubled_by_tail")]

    def ultimates(self, triangle: Triangle) -> Floats:
        """On the origins of `triangle`, which may be the other side of its book. NaN for none."""
        own = self.forecast.summary()["ultimate"].iloc[:-1]
        return own.drop(list(self.left_out)).reindex(triangle.origins).to_numpy()


@dataclass(frozen=True)
class Candidate:
    """A method to choose from."""

    spec: MethodSpec
    is_range_model: bool = False  # whose forecast is at hand
    always_shown: bool = False  # also where nothing chooses it
    lacks: tuple[str, ...] = ()  # tail or inflation given for all the methods, that it cannot take

    @property
    def label(self) -> str:
        return self.spec.label

    def project(self, line: Line, chosen_for: Collection[str]) -> Projected:
        """A method that would borrow a range is spared that."""
        spec, side = self.spec, self.spec.side or "paid"
        if spec.is_joint:
            return _from_side(spec.fit(line), side)
        if line.is_book:
            spec, line = spec.of_side(side, line), line.led_by(side, side)
        elif spec.side not in (None, line.lead.measure):
            raise bad_option(
                f"It is of a book's {side} side, and the data are one triangle.",
                phrase(
                    "Give both sides, by `paid` and `incurred`, or choose a method with no side."
                ),
                code="needs_book",
            )
        if hasattr(spec.method, "fit_origins"):
            return _on_a_pattern(spec.method, spec.prepared(line).lead, chosen_for)
        return _from_side(spec.fit(line))

    def project_past(self, today: Line, past: Line) -> list[Projected]:
        """Of the line as it stood earlier: each side that it forecasts, where it has priors."""
        spec = self.spec
        if spec.is_joint and not spec.side:
            fit = spec.fit(past)
            return [_from_side(fit, side) for side in SIDES]
        if hasattr(spec.method, "for_fewer_ages"):
            side = spec.side_on(today)
            alone: Any = spec.of_side(side, today)
            now = today.excluding(spec.exclusions, strictly=False).sides[side]
            method = alone.method.for_fewer_ages(now, past.sides[side])
            spec = replace(spec, methods={**spec.methods, side: method}, follows={})
        return [Candidate(spec).project(past, ())]

    def doubts(self, line: Line) -> list[Note]:
        """Once it is chosen. An option given for all the methods must not miss it unnoticed."""
        notes = [
            insisted(
                line.lead.data,
                "some-methods",
                phrase("`{}` does not reach {}, which does not take it.", option, self.label),
                phrase("Leave it out, or give it only to a method that takes it (`methods`)."),
                code="option_misses_method",
            )
            for option in self.lacks
        ]
        if line.is_book and not (self.spec.side or self.spec.is_joint or self.is_range_model):
            notes.append(side_unnamed(self.label, self.spec.method.name))
        return notes


def _from_side(fit: Any, *side: Side) -> Projected:
    """Only a fit of a whole book is told the side."""
    if isinstance(fit, RecentredFit):
        return Projected(fit.without_range(*side), fit.has_tail)
    (only,) = fit.forecast(*side).lines.values()
    return Projected.of(only)


def _on_a_pattern(method: Any, triangle: Triangle, origins: Collection[str]) -> Projected:
    fit = method.fit_origins(triangle, origins)
    forecast, shares = fit.without_range(), fit.later_shares
    left_out = tuple(x for x, out in zip(triangle.origins, fit.left_out, strict=True) if out)
    if left_out:
        text = f"Origin {join_names(left_out)} has no prior ultimate, and is not projected."
        forecast = forecast.noting(assumption(text, code="origin_without_prior"))
    return Projected(forecast, fit.has_tail, left_out, shares if shares.shape[1] > 1 else None)


def side_unnamed(label: str, model: str) -> Note:
    """Of a method that takes one side of a book, and was not told which."""
    return warning(
        f"{label} names no side of the book, so the reserve is from the paid claims alone. To say "
        f"which is meant, choose paid_{model} or incurred_{model}.",
        code="side_unnamed",
    )
