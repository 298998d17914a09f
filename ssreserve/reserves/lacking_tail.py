"""Where a model's own tail stands beside methods that stop at the last age."""

from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.base import tail_of
from ssreserve.reserves.forecast import Forecast, status_of

_MATERIAL = 0.02  # of the reserve
_NEXT_TO_NOTHING = 1e-5  # of the claims, as where a triangle has settled


def has_tail(forecast: Forecast) -> bool:
    """Whether the claims develop after the last age. A book's open case reserves are no tail."""
    projection = status_of(forecast).projection
    if projection.open_tail:
        return bool(tail_of(forecast))
    return projection.increments.shape[1] > len(forecast.triangle.ages)


def own_tail_share(forecast: Forecast) -> float | None:
    """The part of an ultimate that is a tail which the model added unasked, if it added one."""
    tail = tail_of(forecast)
    return 1 - 1 / tail["factor"] if tail.get("source") == "own" else None


def tail_note(text: str, amount: float, reserve: float, claims: float, *, code: str) -> Note:
    """A warning, if that amount of tail matters to the reserve."""
    if abs(amount) > max(_MATERIAL * abs(reserve), _NEXT_TO_NOTHING * abs(claims)):
        return warning(text, code=code)
    return assumption(text, code=code)
