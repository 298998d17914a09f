"""A method that a selection can choose, and what it makes of one line."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.expected_loss.methods import PatternMethod
from ssreserve.method import JointMethod, Method, joins_sides
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.recentred import RecentredFit
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.lacking_tail import has_tail
from ssreserve.triangle.book import Book, Line
from ssreserve.triangle.confirming import insisted
from ssreserve.triangle.core import Triangle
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
    """A method to choose from. With no `method`, it is the range model's own forecast."""

    label: str
    method: Method | None
    side: str | None = None
    line: str | None = None
    always_shown: bool = False  # also where nothing chooses it
    lacks: tuple[str, ...] = ()  # tail or inflation given for all the methods, that it cannot take
    shares_factors: bool = False  # its selected factors are those given for all the methods

    @property
    def side_alone(self) -> str | None:
        """The side of a book that it fits, unless it joins the two."""
        if self.side is None and (self.method is None or joins_sides(self.method)):
            return None
        return self.side or "paid"

    def project(self, line: Line, chosen_for: Collection[str]) -> Projected:
        """A method that would borrow a range is spared that."""
        method, side = self.method, self.side
        assert method is not None
        if isinstance(line, Book):
            # pic and munich, which take no lines either, cannot fit one side alone.
            if joins_sides(method) and not (side and isinstance(method, JointMethod)):
                both = method.fit_book(line)
                return Projected.of(both.forecast("incurred" if side == "incurred" else "paid"))
            line = line.side(side or "paid")
        elif side not in (None, line.measure):
            raise ReservingError(
                "bad_option",
                f"It is of a book's {side} side, and the data are one triangle.",
                phrase(
                    "Give both sides, by `paid` and `incurred`, or choose a method with no side."
                ),
                code="needs_book",
            )
        if isinstance(method, PatternMethod):
            return _on_a_pattern(method, line, chosen_for)
        fit = method.fit(line)
        if isinstance(fit, RecentredFit):
            return Projected(fit.without_range(), fit.has_tail)
        return Projected.of(fit.forecast())


def _on_a_pattern(method: PatternMethod, triangle: Triangle, origins: Collection[str]) -> Projected:
    fit = method.fit_origins(triangle, origins)
    forecast, shares = fit.without_range(), fit.later_shares
    left_out = tuple(x for x, out in zip(triangle.origins, fit.left_out, strict=True) if out)
    if left_out:
        text = f"Origin {join_names(left_out)} has no prior ultimate, and is not projected."
        forecast = forecast.noting(assumption(text, code="origin_without_prior"))
    return Projected(forecast, fit.has_tail, left_out, shares if shares.shape[1] > 1 else None)


def require_options_applied(triangle: Triangle, chosen: Sequence[Candidate]) -> list[Note]:
    """An option given for all the methods must not miss a chosen one unnoticed."""
    return [
        insisted(
            triangle.data,
            "some-methods",
            phrase("`{}` does not reach {}, which does not take it.", option, candidate.label),
            phrase("Leave it out, or give it only to a method that takes it (`methods`)."),
            code="option_misses_method",
        )
        for candidate in chosen
        for option in candidate.lacks
    ]


def same_factors() -> ReservingError:
    return ReservingError(
        "bad_option",
        phrase(
            "The same selected `factors` would be applied to paid and to incurred claims, which "
            "develop differently."
        ),
        phrase(
            'Name their side, as in `model="paid_chainladder"`, or give each side a method with '
            "factors of its own (`methods`)."
        ),
        code="same_factors_both_sides",
    )


def side_unnamed(label: str, model: str) -> Note:
    """Of a method that takes one side of a book, and was not told which."""
    return warning(
        f"{label} names no side of the book, so the reserve is from the paid claims alone. To say "
        f"which is meant, choose paid_{model} or incurred_{model}.",
        code="side_unnamed",
    )
