"""The parts that a report can have, and which of them one has."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ssreserve.counts.cells import has_counts
from ssreserve.display.blocks import Blocks, Bullets
from ssreserve.method.line_fits import MOST_KEPT
from ssreserve.report.context import ReportContext
from ssreserve.report.sections import (
    cash_and_risk,
    change,
    diagnostics,
    factors,
    overview,
    reinsurance,
    stress,
    summary,
    ultimates,
    validation,
    workings,
)
from ssreserve.review.core import is_reinsured
from ssreserve.review.queries import names_previous
from ssreserve.wording import phrase

ALL = "all"
# The numbers of lines with which a part comes unasked. Beyond those kept, each is fitted again.
_ANY, _ON_REQUEST, _ONE = range(sys.maxsize), range(0), range(1, 2)
_KEPT, _SEVERAL_KEPT = range(1, MOST_KEPT + 1), range(2, MOST_KEPT + 1)
_LONGEST_NAME = 31  # of a sheet


@dataclass(frozen=True)
class Part:
    """It is `of` the total, of each line, or of each review's fit: a company has one a line."""

    title: str
    gather: Callable[[ReportContext], Blocks]
    of: Literal["total", "line", "review"] = "total"
    unasked: range = _ANY


PARTS = {
    "overview": Part("Overview", overview.overview),
    "summary": Part("The reserve", partial(summary.summary, with_pictures=False)),
    "reinsurance": Part("Gross, ceded and net", reinsurance.reinsurance),
    "diversification": Part("Diversification", cash_and_risk.diversification),
    "cashflows": Part("Cash flows", cash_and_risk.cash_flows),
    "risk": Part("Risk margins", cash_and_risk.risk),
    "one-year": Part("The one-year view", cash_and_risk.one_year_view, "total", _SEVERAL_KEPT),
    "change": Part("Change since the last review", change.change),
    "distribution": Part(
        "The forecast's distribution", workings.distribution, "total", _ON_REQUEST
    ),
    "line": Part("", summary.of_line, "line"),
    "findings": Part("", summary.findings, "review"),
    "ultimates": Part("Ultimates and the selection", ultimates.ultimates, "line", _KEPT),
    "factors": Part("Development factors", factors.factors, "line", _KEPT),
    "case": Part("Case reserves", workings.case_reserves, "line", _ONE),
    "counts": Part("Claim counts", workings.claim_counts, "line", _KEPT),
    "development": Part("Completed triangles", workings.development, "line", _ONE),
    "fans": Part("Fan charts", workings.fans, "line", _ON_REQUEST),
    "data": Part("Data", workings.data, "line", _ONE),
    "comparison": Part(
        "Comparison with the chain ladder", summary.comparison, "review", _ON_REQUEST
    ),
    "structure": Part("Structure tests", validation.structure, "review", _ON_REQUEST),
    "diagnostics": Part("Diagnostics", diagnostics.diagnostics, "review", _ON_REQUEST),
    "residuals": Part("Residuals", diagnostics.residual_points, "review", _ON_REQUEST),
    "parameters": Part("Parameters", workings.parameters, "review", _ON_REQUEST),
    "backtest": Part("Back-test", validation.back_test, "review", _ON_REQUEST),
    "stress": Part("Stress", stress.stress, "review", _ON_REQUEST),
}
# A sheet is often read alone, so these repeat the warnings of the forecast that they are built on.
ON_THE_FORECAST = {"diversification", "cashflows", "risk", "one-year", "distribution", "ultimates"}
ON_THE_FORECAST |= {"reinsurance", "development", "comparison", "parameters", "stress"}
_OPENING_A_LINE = ("line", "findings")  # what the summary has, for one of several lines
OPTIONAL = tuple(name for name in PARTS if name not in ("summary", *_OPENING_A_LINE))


@dataclass(frozen=True)
class Planned:
    """A section: one part of the whole, or all the parts of one `line` among several."""

    name: str
    title: str
    parts: Sequence[str]
    line: str = ""


def planned(context: ReportContext) -> list[Planned]:
    by_line = {"line": context.several or context.reviews, "review": context.reviews}
    chosen = ["summary", *(name for name in OPTIONAL if _is_wanted(context, name))]
    of_lines = [name for name in chosen if by_line.get(PARTS[name].of)]
    plan = [
        Planned(name, part.title, [name])
        for name, part in PARTS.items()
        if name in chosen and name not in of_lines and _applies(context, name, [*context.reviewed])
    ]
    if by_line["line"] and (of_lines or context.keeps_fits):
        opening = [name for name in _OPENING_A_LINE if by_line[PARTS[name].of]]
        for k, (line, one) in enumerate(context.reviewed.items(), 1):
            parts = [name for name in of_lines if _applies(context, name, [line])]
            word = "-".join(["line", str(k), *re.findall("[A-Za-z0-9]+", line)])[:_LONGEST_NAME]
            plan.append(Planned(word, one.headed(f"Workings: {line}"), [*opening, *parts], line))
    return plan


def left_out(context: ReportContext) -> Iterator[Bullets]:
    lacking = [
        name
        for name in OPTIONAL
        if _applies(context, name, [*context.reviewed]) and not _is_wanted(context, name)
    ]
    skip = context.review.get("skip")
    if skipped := [PARTS[name].title for name in lacking if name in skip]:
        yield Bullets("Left out on request", skipped)
    if unasked := [x for x in lacking if x not in skip]:
        texts = [phrase("{} (`include={}`)", PARTS[name].title, name) for name in unasked]
        yield Bullets("Given only on request", texts)


def _is_wanted(context: ReportContext, name: str) -> bool:
    review = context.review
    sizes = {"structure": context.replicates, "backtest": context.periods}
    is_asked = sizes.get(name) is not None or not {name, ALL}.isdisjoint(review.get("include"))
    is_usual = len(context.lines) in PARTS[name].unasked
    return (is_asked or is_usual) and name not in review.get("skip")


def _applies(context: ReportContext, name: str, lines: Sequence[str]) -> bool:
    read = [context.reviewed[x].line for x in lines]
    needs = {
        "diversification": context.several and context.has_range,
        "reinsurance": is_reinsured(context.review),
        "change": names_previous(context.review),
        "case": any(line.is_book for line in read),
        "counts": any(map(has_counts, read)),
    }
    return needs.get(name, True)
