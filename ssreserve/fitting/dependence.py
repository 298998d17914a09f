"""How lines move together: by a copula, as de Jong's stacked model, or as Braun's chain ladders.

A method fits one line. Each class here takes several lines' methods, and fits their sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from ssreserve.chainladder.mack.braun import BraunFit
from ssreserve.chainladder.mack.model import Mack
from ssreserve.errors import (
    bad_option,
    does_not_apply,
    require_choice,
)
from ssreserve.fitting.copula import copula_matrix
from ssreserve.method.line_fits import LineFits
from ssreserve.method.paired import PairedFits, Total
from ssreserve.method.spec import MethodSpec
from ssreserve.models.estimation import solve
from ssreserve.models.method import StateSpace
from ssreserve.models.results import StackedFit
from ssreserve.models.specification import Stacked, version_of
from ssreserve.notes import warning
from ssreserve.options import option
from ssreserve.triangle.line import Line
from ssreserve.values import Correlations
from ssreserve.wording import Option, phrase

_STACKED_BY_DEFAULT = (None, "auto-1", "auto-2")  # the paper's models, and these versions
_AS_SIGNED = warning(
    "Stale since the last review (release): As when it was signed, the lines' correlations are "
    "those of their residuals, which overstate diversification. For those that outcomes show, save "
    "the review with release unset.",
    code="stale_judgement",
)


@dataclass(frozen=True, kw_only=True)
class Joining:
    """What is asked of the dependence.

    `first_column` is the stacked model's. `earlier_copula` is for reviews of 0.3.0 and before.
    """

    heading = "Several lines"

    joined_by: str | None = option(
        None, "KIND", "copula, stacked, braun or none. [default: as suits the model]"
    )
    correlation: Any = option(
        None,
        "KIND",
        "Between lines: none, constant, full, by_age or a number.",
        kind=Correlations(),
    )
    calendar_correlation: Any = option(
        None,
        "KIND",
        "Between their calendar shocks: the same, except by_age.",
        kind=Correlations(),
        rare=True,
    )
    first_column: bool | None = None
    earlier_copula: bool | None = None

    def __post_init__(self) -> None:
        if self.joined_by is not None:
            require_choice(Option("joined_by"), self.joined_by, [*_KINDS, "none"])
        if self.joined_by == "none" and self.correlation is not None:
            raise does_not_apply("correlation", "independent lines")

    def between(self, specs: Sequence[MethodSpec]) -> "Dependence":
        """What was asked for, or else the first kind that is the usual one for these methods."""
        if self.joined_by == "none":
            return replace(self, joined_by="copula", correlation="none").between(specs)
        kinds = {name: kind(self) for name, kind in _KINDS.items() if kind.suits(specs)}
        name = self.joined_by or next((k for k, x in kinds.items() if x.is_usual(specs)), "copula")
        if name not in kinds:
            models = ", ".join(dict.fromkeys(x.method.name for x in specs))
            raise bad_option(
                f"Lines under {models} cannot be joined by {name}.",
                phrase("Choose from {} (`joined_by`), or another `model`.", ", ".join(kinds)),
                code="dependence_does_not_suit",
            )
        if name != "stacked" and self.calendar_correlation is not None:
            raise does_not_apply("calendar_correlation", "lines that are not one stacked model")
        return kinds[name]


@dataclass(frozen=True)
class Dependence:
    asked: Joining

    @property
    def joins_whole_lines(self) -> bool:
        """Whether it takes each line's finished forecast, and not just that of its range model."""
        return False

    @staticmethod
    def suits(specs: Sequence[MethodSpec]) -> bool:
        raise NotImplementedError

    def is_usual(self, specs: Sequence[MethodSpec]) -> bool:
        return True

    def fit(self, company: Any, lines: Sequence[Line]) -> Any:
        """The `Company`'s methods on these lines."""
        raise NotImplementedError


class Braun(Dependence):
    """Each line's chain ladder, with the correlations of their link ratios at each age."""

    @staticmethod
    def suits(specs: Sequence[MethodSpec]) -> bool:
        return all(x.is_plain and isinstance(x.method, Mack) for x in specs)

    def is_usual(self, specs: Sequence[MethodSpec]) -> bool:
        asked = self.asked.correlation
        return not (isinstance(asked, str) and asked in ("none", "full"))

    def fit(self, company: Any, lines: Sequence[Line]) -> BraunFit:
        options = next(iter(company.lines.values())).model.method
        if self.asked.correlation is not None:
            options = replace(options, correlation=self.asked.correlation)
        return BraunFit(list(_each_alone(company, lines).values()), options)


class StackedLines(Dependence):
    """One state-space system, whose lines inform each other's estimates."""

    @staticmethod
    def suits(specs: Sequence[MethodSpec]) -> bool:
        return all(x.is_plain and isinstance(x.method, StateSpace) for x in specs)

    def is_usual(self, specs: Sequence[MethodSpec]) -> bool:
        """Under today's `auto` a line keeps its own figures, unless only this can do as asked."""
        by_age = isinstance(self.asked.correlation, str) and self.asked.correlation == "by_age"
        models = [x.method.model for x in specs]  # type: ignore[attr-defined]
        usual = (isinstance(x, Stacked) or version_of(x) in _STACKED_BY_DEFAULT for x in models)
        return by_age or self.asked.calendar_correlation is not None or all(usual)

    def fit(self, company: Any, lines: Sequence[Line]) -> StackedFit:
        own = [spec.model for spec in company.lines.values()]
        models = [x.method.stacked.for_lines(len(own))[k] for k, x in enumerate(own)]
        first, asked = (
            own[0].method,
            vars(self.asked) | dict.fromkeys(("joined_by", "earlier_copula")),
        )
        stacked = first.stacked.changed(
            models=models if any(x != models[0] for x in models) else models[:1],
            **{key: x for key, x in asked.items() if x is not None},
        )
        triangles = [x.prepared(line).lead for x, line in zip(own, lines, strict=True)]
        estimation = first.method, first.fixed, first.priors, first.seed
        return StackedFit(solve(stacked, triangles, *estimation))


class Copula(Dependence):
    """Each line is fitted by itself, by any method, and a normal copula joins their totals."""

    @staticmethod
    def suits(specs: Sequence[MethodSpec]) -> bool:
        models = (getattr(x.method, "model", None) for x in specs if len(x.methods) == 1)
        return not any(isinstance(model, Stacked) for model in models)

    @property
    def joins_whole_lines(self) -> bool:
        return not self.asked.earlier_copula

    def fit(self, company: Any, lines: Sequence[Line]) -> PairedFits:
        fits, are_books = _each_alone(company, lines), [line.is_book for line in lines]
        specs, as_one_system = company.lines.values(), None
        can_stack = not (company.names.lines or any(spec.range_model for spec in specs))
        if can_stack and StackedLines.suits([spec.model for spec in specs]):
            text = (
                "These figures are those of the lines as one stacked model, so they differ a "
                "little from their forecast, which fits each by itself."
            )
            noted = [x.noting(warning(text, code="figures_of_stacked_model")) for x in lines]
            as_one_system = cache(partial(StackedLines(self.asked).fit, company, noted))
        is_earlier, asked = bool(self.asked.earlier_copula), self.asked.correlation
        is_kept = is_earlier and asked is None and len(lines) > 1
        matrix, notes = copula_matrix(are_books, "full" if is_kept else asked, fits.values())
        names = replace(company.names, lines=tuple(company.lines))
        total = Total(company.name, names, matrix, (*notes, *[_AS_SIGNED] * is_kept), is_earlier)
        return PairedFits(fits, total, are_books, as_one_system)


_KINDS: dict[str, type[Dependence]] = {"braun": Braun, "stacked": StackedLines, "copula": Copula}


def _each_alone(company: Any, lines: Sequence[Line]) -> LineFits:
    pairs = zip(company.lines.items(), lines, strict=True)
    return LineFits({name: partial(spec.fit, line) for (name, spec), line in pairs})
