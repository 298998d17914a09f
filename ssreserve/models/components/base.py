"""What every component offers the assembler."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

from ssreserve.arrays import Floats
from ssreserve.models.building.builder import BookBuilder, LineBuilder, Prior
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.building.volumes import SizeRule
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle


def setting(default: Any = MISSING) -> Any:
    """A field that is given only when the part is made: it is no keyword of `fit`."""
    return field(default=default, metadata={"setting": True})


def keywords_of(part: Any) -> list[str]:
    """The fields that `fit` takes as keywords."""
    return [declared.name for declared in fields(part) if "setting" not in declared.metadata]


@dataclass(frozen=True)
class Component(ABC):
    """An immutable description of one effect. docs/components.md shows how to write one."""

    name: ClassVar[str]
    # Components attach in this order, so that a mix is the same however it is written.
    rank: ClassVar[int]
    # Variance components are biased, or unbounded, under ML.
    default_method: ClassVar[str] = "reml"

    @property
    def walk(self) -> str | None:
        """The walk that it adds: "accident" or "calendar". Start values allow for it."""
        return None

    def offsets(self, triangle: Triangle, size_rule: SizeRule) -> Floats | None:
        """Amounts to add before taking logs, shaped (origins,)."""
        return None

    def prepare(self, factors: LogFactors) -> LogFactors:
        """Restate the data, before anything is estimated from them."""
        return factors

    def priors(self, factors: LogFactors) -> Mapping[str, Prior]:
        """Priors by name, in place of those that the line's components and its law declare."""
        return {}

    @abstractmethod
    def attach(self, line: LineBuilder) -> None:
        """Declare hyperparameters, and add equations to the line's network."""


@dataclass(frozen=True)
class PriorComponent(Component):
    """One that rests on priors, or on figures taken from the data: it has no ML or moment fit."""

    default_method = "bayes"


@dataclass(frozen=True)
class BookComponent(ABC):
    """An effect that sees both of a book's triangles. It attaches after each side's own."""

    name: ClassVar[str]

    def factors(self, book: Book, size_rule: SizeRule) -> list[LogFactors] | None:
        """Each side's log factors, if they are not those of its triangle alone."""
        return None

    @abstractmethod
    def attach(self, book: BookBuilder) -> None:
        """Declare hyperparameters, and add equations to the two lines."""
