"""The one error that the package raises on purpose."""

import errno
import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal

from ssreserve.notes import Note, Subject
from ssreserve.wording import Phrase, Wording, joined, phrase, worded

Reason = Literal[
    "unreadable",  # not a file or table of a known kind
    "bad_data",  # a cell, label or shape is wrong
    "ambiguous",  # two readings are possible, and an option settles it
    "too_large",
    "bad_option",
    "too_little_data",
    "cannot_fit",  # the data break the method's assumptions
    "program_fault",  # never raised: a batch records it of a segment on which the program failed
]
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # on the disk, in a quota, or in one file


class ReservingError(ValueError):
    """A refusal: the `problem` in the user's labels, and the `remedy`.

    Programs go by its `code`, or by the broader `reason`. Its `subject` is the line, method and
    side that it concerns, and `options` are the keywords that the remedy names.
    """

    def __init__(self, reason: Reason, problem: str, remedy: str, *, code: str = "") -> None:
        super().__init__(reason, problem, remedy)
        self.reason, self.code, self.subject = reason, code or reason, Subject()
        self.sentence, self.remedy = problem, Phrase(remedy)

    @property
    def problem(self) -> Phrase:
        return self.subject.before(self.sentence)

    @property
    def options(self) -> tuple[str, ...]:
        return self.remedy.keywords

    def __str__(self) -> Phrase:
        return self.problem + " " + self.remedy

    def about(self, *, line: str = "", method: str = "", side: str = "") -> "ReservingError":
        return self._changed(subject=Subject(line, method, side) | self.subject)

    def within(self, place: str) -> "ReservingError":
        """The same, after the file, table or valuation in which it arose."""
        return self._changed(sentence=joined(": ", filter(None, (place, self.sentence))))

    def with_remedy(self, remedy: str) -> "ReservingError":
        return self._changed(remedy=Phrase(remedy))

    def worded(self, wording: Wording) -> "ReservingError":
        """For a caller whose own names for the options are not those of the function it called."""
        sentence, remedy = (worded(x, wording) for x in (self.sentence, self.remedy))
        return self._changed(sentence=sentence, remedy=remedy)

    def as_warning(self, outcome: str, *, code: str) -> Note:
        """For a result that stands without the part that is refused. `outcome` says which."""
        return Note(code, outcome + " " + str(self), True)

    def _changed(self, **changes: object) -> "ReservingError":
        changed = copy(self)
        vars(changed).update(changes)
        return changed


# One for each reason. Each takes the problem, the remedy and the code.
ambiguous = partial(ReservingError, "ambiguous")
bad_data = partial(ReservingError, "bad_data")
bad_option = partial(ReservingError, "bad_option")
cannot_fit = partial(ReservingError, "cannot_fit")
too_little_data = partial(ReservingError, "too_little_data")
too_large = partial(ReservingError, "too_large")
unreadable = partial(ReservingError, "unreadable")


@contextmanager
def named_refusals(
    place: str = "", *, line: str = "", method: str = "", side: str = ""
) -> Iterator[None]:
    """Say where a refusal arose, or what it is about."""
    try:
        yield
    except ReservingError as refusal:
        if not (place or line or method or side):
            raise
        raise refusal.within(place).about(line=line, method=method, side=side) from None


@contextmanager
def refusing_unreadable(name: str, remedy: str, *, code: str) -> Iterator[None]:
    """Refuse a file or folder that the system cannot read, and give its reason."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise unreadable(f"{name} cannot be read: {reason}.", remedy, code=code) from error


def map_named(
    kind: str, names: Iterable[str], make: Callable[..., Any], *arguments: Iterable[Any]
) -> list[Any]:
    """As `map`, over some lines or sides. A refusal says which it is about."""
    results = []
    for name, *its_own in zip(names, *arguments, strict=True):
        with named_refusals(**{kind: name}):
            results.append(make(*its_own))
    return results


def bad_value(problem: str, remedy: str) -> ReservingError:
    """The refusal of a value that its option cannot take."""
    return ReservingError("bad_option", problem, remedy, code="bad_value")


def both_given(first: str, second: str) -> ReservingError:
    """The refusal of two options that exclude each other."""
    return bad_option(
        phrase("Both {} and {} are given.", first, second),
        "Choose one.",
        code="conflicting_options",
    )


def does_not_apply(keyword: str, source: str) -> ReservingError:
    """The refusal of an option that has no meaning for some kind of input."""
    return bad_option(
        phrase("`{}` does not apply to {}.", keyword, source), "Drop it.", code="does_not_apply"
    )


def out_of_memory() -> ReservingError:
    remedy = phrase("Use a coarser `grain`, or fewer `draws` or lines.")
    return too_large("There is not enough memory.", remedy, code="out_of_memory")


def is_number(value: object) -> bool:
    """A finite real number; True and False do not count."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:  # a whole number too large for a float
        return False


def require_choice(option: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not among an option's choices."""
    if not isinstance(value, str) or value not in choices:
        raise bad_option(
            phrase("Unknown {} {!r}.", option, value),
            f"Choose from: {', '.join(choices)}.",
            code="unknown_choice",
        )


def require_number(option: str, value: object, low: float, high: float) -> None:
    """Refuse anything but a finite number from `low` to `high`, both included."""
    if not (isinstance(value, Real) and is_number(value) and low <= float(value) <= high):
        raise bad_value(
            phrase("{} is {!r}.", option, value), f"Give a number from {low:,} to {high:,}."
        )


def require_count(option: str, value: object, minimum: int, maximum: int | None = None) -> None:
    """Refuse anything but a whole number of at least `minimum` and at most `maximum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise bad_value(
            phrase("{} is {!r}.", option, value), f"Give a whole number of {minimum} or more."
        )
    if maximum is not None and int(value) > maximum:
        raise bad_value(
            phrase("{} is {!r}.", option, value),
            f"Give a whole number from {minimum:,} to {maximum:,}.",
        )
