"""Strong evidence of a slip is refused, until the user confirms that the data are right."""

from collections.abc import Iterable

from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption
from ssreserve.wording import phrase


def confirmed(
    options: ReadOptions, doubted: Iterable[str], problem: str, remedy: str, *, code: str
) -> Note:
    """The record of the user's answer; or, if they have given none, the refusal that asks for it.

    `doubted` are the words that `confirm` must hold: a cell as "2022:36", or as narrow a name for
    the doubt as there is, so that an answer which a review carries on covers no later slip.
    """
    if unanswered := [word for word in doubted if not options.confirms(word)]:
        answer = phrase(
            "{} If the data are right as they are, pass `confirm={}`.", remedy, unanswered
        )
        raise ReservingError("ambiguous", problem, answer, code=code)
    return assumption(phrase("{} That is confirmed as right (`confirm`).", problem), code=code)
