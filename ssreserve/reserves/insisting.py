"""A judgement that looks like a slip is refused, until the user says that it is meant."""

from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase


def insisted(triangle: Triangle, word: str, problem: str, remedy: str, *, code: str) -> Note:
    """The record of the answer, which the data carry among their `confirm`; or the refusal."""
    if not triangle.data.confirms(word):
        remedy = phrase("{} If it is meant, read the data with `confirm={}`.", remedy, word)
        raise ReservingError("bad_option", problem, remedy, code=code)
    return assumption(phrase("{} That is confirmed as meant (`confirm`).", problem), code=code)
