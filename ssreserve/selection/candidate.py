"""A method that a selection can choose, and what it makes of one line."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.expected_loss.methods import PatternMethod
from ssreserve.method import SAME_FACTORS, JointMethod, Method, factors_of, joins_sides
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.recentred import RecentredFit
from ssreserve.reserves.forecast import Forecast
from ssreserve.triangle.book import Book, Line
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase


@dataclass(frozen=True, eq=False)
class Projected:
    """A method's forecast, of which only the expected amounts are read."""

    forecast: Forecast
    left_out: tuple[str, ...] = ()  # origins that it has no prior for
    later_shares: Floats | None = None  # of a supplied pattern that runs past the last age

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
    lacks_inflation: bool = False  # that is given for all the methods, and that it cannot take

    def project(self, line: Line, chosen_for: Collection[str]) -> Projected:
        """A method that would borrow a range is spared that."""
        method, side = self.method, self.side
        assert method is not None
        if isinstance(line, Book):
            # pic and munich, which take no lines either, cannot fit one side alone.
            if joins_sides(method) and not (side and isinstance(method, JointMethod)):
                both = method.fit_book(line)
                return Projected(both.forecast("incurred" if side == "incurred" else "paid"))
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
        return Projected(fit.without_range() if isinstance(fit, RecentredFit) else fit.forecast())


def _on_a_pattern(method: PatternMethod, triangle: Triangle, origins: Collection[str]) -> Projected:
    fit = method.fit_origins(triangle, origins)
    forecast, shares = fit.without_range(), fit.later_shares
    left_out = tuple(x for x, out in zip(triangle.origins, fit.left_out, strict=True) if out)
    if left_out:
        text = f"Origin {join_names(left_out)} has no prior ultimate, and is not projected."
        forecast = forecast.noting(assumption(text, code="pattern_of_side"))
    return Projected(forecast, left_out, shares if shares.shape[1] > 1 else None)


def doubts_about_options(chosen: Sequence[Candidate]) -> Iterator[Note]:
    """Of an option given for all the methods, which misses a chosen one or does not suit it."""
    if labels := join_names(x.label for x in chosen if x.lacks_inflation):
        yield warning(
            phrase(
                "The inflation is not in the ultimates of {}: only a state-space model takes "
                "`future_inflation`.",
                labels,
            ),
            code="inflation_not_in_methods",
        )
    of_paid = [factors_of(x.method) for x in chosen if x.side != "incurred"]
    of_incurred = [factors_of(x.method) for x in chosen if x.side == "incurred"]
    if any(factors and factors in of_paid for factors in of_incurred):
        yield SAME_FACTORS
