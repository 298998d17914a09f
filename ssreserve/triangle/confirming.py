"""Strong evidence of a slip is refused, until the user says that it is none."""

from collections.abc import Iterable

from ssreserve.errors import ambiguous, bad_option
from ssreserve.notes import Note, assumption
from ssreserve.wording import phrase

ERRATIC = "erratic"  # lets a forecast stand whose error dwarfs the book


class Answers:
    """The reading's options, or the data that were read with them."""

    confirm: tuple[str, ...]

    def confirms(self, word: str) -> bool:
        return word.casefold() in map(str.casefold, self.confirm)


def confirmed(
    answers: Answers, doubted: Iterable[str], problem: str, remedy: str, *, code: str
) -> Note:
    """The record of the user's answer; or, if they have given none, the refusal that asks for it.

    `doubted` are the words that `confirm` must hold: a cell as "2022:36", or as narrow a name for
    the doubt as there is, so that an answer which a review carries on covers no later slip.
    """
    if unanswered := [word for word in doubted if not answers.confirms(word)]:
        answer = phrase(
            "{} If the data are right as they are, pass `confirm={}`.", remedy, unanswered
        )
        raise ambiguous(problem, answer, code=code)
    return assumption(phrase("{} That is confirmed as right (`confirm`).", problem), code=code)


def insisted(answers: Answers, word: str, problem: str, remedy: str, *, code: str) -> Note:
    """The same for a judgement, such as a tail factor, where the doubt is not of the data."""
    if not answers.confirms(word):
        remedy = phrase("{} If it is meant, read the data with `confirm={}`.", remedy, word)
        raise bad_option(problem, remedy, code=code)
    return assumption(phrase("{} That is confirmed as meant (`confirm`).", problem), code=code)
