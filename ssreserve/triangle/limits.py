"""How large a triangle may be."""

from ssreserve.errors import ReservingError

MAX_PERIODS = 1_500  # origins, and ages


def require_size(kind: str, count: int, first: str, last: str) -> None:
    """Refuse an axis that would need too many periods, before anything is allocated."""
    if count > MAX_PERIODS:
        raise ReservingError(
            "too_large",
            f"From {first} to {last} there are {count:,} {kind} periods, "
            f"and the limit is {MAX_PERIODS:,}.",
            "Correct a stray label or date, or use longer periods.",
        )
