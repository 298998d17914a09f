"""What a fit may offer to a method that borrows its range."""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar, runtime_checkable

from ssreserve.method.contract import Fit, ForecastT

FitT = TypeVar("FitT")


@runtime_checkable
class LendsRange(Protocol[ForecastT]):
    """A fit that refuses a total which lacks an origin, but can still lend the others' range."""

    def range_forecast(self) -> ForecastT: ...


@runtime_checkable
class AddsTail(Protocol):
    """A fit that may run to ultimate unasked."""

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        """The same estimates, with no such tail on the marked lines. A given tail stays."""


def without_own_tails(fit: FitT, lines: Sequence[bool]) -> FitT:
    """The error of a tail that nobody asked for is no part of a reserve that stops without one."""
    return fit.without_own_tails(lines) if any(lines) and isinstance(fit, AddsTail) else fit


def range_of(fit: Fit[ForecastT]) -> ForecastT:
    """Its forecast, for a method that has its own expected amounts."""
    return fit.range_forecast() if isinstance(fit, LendsRange) else fit.forecast()
