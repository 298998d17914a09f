"""One triangle of a batch, or why there is none."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ssreserve.errors import ReservingError
from ssreserve.notes import Note
from ssreserve.triangle.core import Triangle, from_data

FAULT = "program_fault"


@dataclass(frozen=True)
class Refusal:
    """Only the words of an error, since its traceback would keep the segment's arrays alive."""

    code: str
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}"


Outcome = Triangle | Refusal


@dataclass(frozen=True)
class Segment:
    labels: tuple[str, ...]
    outcome: Outcome


@dataclass(frozen=True)
class Segments:
    """`columns` names the parts of each segment's labels."""

    columns: tuple[str, ...]
    members: list[Segment]
    notes: tuple[Note, ...] = ()


def name_of(labels: tuple[str, ...]) -> str:
    return " / ".join(label or "(blank)" for label in labels)


def refusal_of(error: BaseException) -> Refusal:
    if isinstance(error, ReservingError):
        return Refusal(error.reason, error.problem, error.remedy)
    frames = traceback.extract_tb(error.__traceback__)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return fault(f"{type(error).__name__}{place}: {str(error)[:300]}")


def raised_here(error: BaseException) -> bool:
    """Whether an error that a user's function let out is a refusal, or came from this package."""
    called = list(traceback.walk_tb(error.__traceback__))[1:]
    modules = (frame.f_globals.get("__name__", "") for frame, _ in called)
    return isinstance(error, ReservingError) or any(x.startswith("ssreserve.") for x in modules)


def fault(what: str) -> Refusal:
    return Refusal(
        FAULT,
        f"The program failed, through no fault of the data ({what}).",
        "Run the segment again, and report it if it recurs.",
    )


def attempt(make: Callable[..., Triangle], *arguments: object) -> Outcome:
    try:
        return make(*arguments)
    except Exception as error:
        return refusal_of(error)


def noting(outcome: Outcome, *notes: Note) -> Outcome:
    if isinstance(outcome, Refusal) or not notes:
        return outcome
    return from_data(replace(outcome.parts, notes=(*outcome.notes, *notes)))
