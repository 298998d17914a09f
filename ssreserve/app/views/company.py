"""Company: each line's reserve, range and movement, what is still to look at, and the total."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from ssreserve.app.cache import key_of
from ssreserve.app.controls import control
from ssreserve.app.documents import with_hashes
from ssreserve.app.figures import LEVELS, Figures
from ssreserve.app.slots import Slot
from ssreserve.app.workbench import Workbench
from ssreserve.display.blocks import Blocks, Table
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.plots.reserve import RANGES
from ssreserve.reserves.base import drawn_blocks
from ssreserve.reserves.portfolio import drawn_ranges
from ssreserve.review.company import CompanyReview
from ssreserve.review.core import Review, on_basis
from ssreserve.review.queries import as_signed, names_previous
from ssreserve.review.settings import basis_in
from ssreserve.triangle.alignment import distinct_names


@dataclass(frozen=True)
class Row:
    name: str
    figures: Figures
    marks: list[float]  # its mean, and the ends of its ranges
    before: float | None  # its reserve at the last review, or else when it was opened
    development: float | None  # the rise in the ultimates of the origins that it had then
    stale: int
    group: str


def view(bench: Workbench, figures: Any) -> dict[str, Any]:
    review, rows, joint = bench.step.review, list[Row](), None
    if figures.headline and figures.headline.quantiles:  # as the command line has them
        joint = drawn_ranges(figures.forecast, figures.sample(), list(RANGES))
    steps = (x for x in bench.steps if x.document is bench.step.document)
    opened = next(x for x in steps if _basis(x.review) == _basis(review)).headlines
    groups = {x: group for group, some in (review.get("groups") or {}).items() for x in some}
    has_previous = names_previous(review)
    for name, line in review.lines.items():
        own, development = figures.members[name], None
        marks = own.headline.marks if own.headline else []
        if joint is not None:
            marks = joint.drop(columns="se").to_numpy()[len(rows)].tolist()
        before = None if has_previous or not opened.get(name) else opened[name].reserve  # type: ignore[union-attr]
        if (then := _opening(line, own.review)) is not None:
            before = then["reserve"].iloc[-1]
            development = _development(then, own)
        stale = len(line.get("stale")) + (f"line {name}" in review.get("stale"))
        rows.append(Row(name, own, marks, before, development, stale, groups.get(name, "")))
    ultimates = (x.figures.headline.total["ultimate"] for x in rows if x.figures.headline)
    return {
        "rows": rows,
        "total": figures.headline,
        "decimals": figures.headline.decimals if figures.headline else decimals_for(ultimates),
        "scale": max((abs(x) for row in rows for x in row.marks), default=0.0) or 1.0,
        "has_previous": has_previous,
        "controls": [control(review, Slot("correlation"), blank="the usual")],
    }


def diversification(figures: Figures, review: Review) -> Blocks:
    forecast = figures.forecast
    if figures.headline and figures.headline.quantiles:
        blocks = drawn_blocks(forecast, figures.sample(), list(LEVELS[2:]))
        yield [x for x in blocks if isinstance(x, Table)][-1]
    if review.get("groups"):
        yield Table("By group", forecast.by_group()[["latest", "ultimate", "reserve", "se", "cv"]])
    correlation = forecast.line_correlation()
    yield Table("Correlation of the lines' reserves", correlation, 2, grid=True, place="folded")


def _basis(review: Review) -> str:
    return basis_in(review.to_mapping())


def _opening(line: Review, as_run: Review) -> pd.DataFrame | None:
    """The summary of the review that it was carried from, on today's basis."""
    path, basis = line.get("previous"), _basis(as_run)
    return _summary(path, basis, key_of({"previous": path})) if path else None


@lru_cache(1024)
def _summary(path: str, basis: str, _state: str) -> pd.DataFrame | None:
    with suppress(ReservingError):  # the view of the change says why
        return as_signed(on_basis(Review.load(path), basis)).forecast().summary()
    return None


def _development(then: pd.DataFrame, figures: Figures) -> float | None:
    if figures.refusal:
        return None
    rises = figures.forecast.summary()["ultimate"].iloc[:-1] - then["ultimate"].iloc[:-1]
    return float(rises.sum())


def group(bench: Workbench, review: Review, line: str, value: str) -> tuple[str, Review]:
    require_choice("line", line, review.lines)
    groups = _groups_without(review, line)
    if value := value.strip():
        groups[value] = [x for x in review.lines if x in (*groups.get(value, ()), line)]
    return f"Group of {line}: {value or 'none'}", review.change(groups=groups)


def add(bench: Workbench, tickets: str) -> None:
    """The files are of one line: a triangle, or a book's sides."""
    company, files = _company(bench), bench.folder.uploaded(tickets)
    name = distinct_names([*company.lines, files[0].stem])[-1]
    lines = {**company.lines, name: with_hashes(Review(files, name=name))}
    bench.take(f"Added {name}", company.with_lines(lines))


def remove(bench: Workbench, line: str) -> str:
    bench.take(f"Removed {line}", _company(bench).without([line]))
    return f"{line} is no longer in the total. Undo brings it back."


def _company(bench: Workbench) -> CompanyReview:
    if not isinstance(review := bench.step.review, CompanyReview):
        raise bad_option("No company is open.", "Reload.", code="unknown_request")
    return review


def _groups_without(review: Review, line: str) -> dict[str, list[str]]:
    left = ((k, [x for x in some if x != line]) for k, some in (review.get("groups") or {}).items())
    return {group: some for group, some in left if some}
