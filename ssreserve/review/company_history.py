"""A company between valuations: carried to the next, or set against the last."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ssreserve.analysis.company_change import CompanyRollForward
from ssreserve.analysis.roll_forward import RollForward
from ssreserve.errors import (
    ReservingError,
    bad_option,
    does_not_apply,
    named_refusals,
)
from ssreserve.io.locate.find_table import files_kept_open
from ssreserve.notes import Note, join_names, warn_of
from ssreserve.reserves.draws import draw_count
from ssreserve.reserves.layout import laid_out
from ssreserve.review import paths
from ssreserve.review.carrying import as_reviewed, of_a_new_date, require_same_order
from ssreserve.review.core import (
    Review,
    lines_of,
    lines_on_basis,
    notes_of,
)
from ssreserve.review.segments import files_by_line, new_lines
from ssreserve.review.settings import (
    Settings,
    for_line,
)
from ssreserve.triangle.line import Claims, Line

if TYPE_CHECKING:
    from ssreserve.review.company import CompanyReview

_NOT_IN_THE_DATA = ("no_such_segment", "no_such_sheet", "side_not_found")
_NOT_CARRIED = (
    "So this line is still at the earlier valuation. Leave it out with the review command's drop, "
    "or carry it forward by itself and name that review in [company.lines]."
)


@files_kept_open()
def carried(
    company: "CompanyReview",
    files: list[Any],
    carry: Callable[[Review, Settings], Review],
    settings: Mapping[str, Any],
) -> "CompanyReview":
    """Each line as `carry` takes it to its new files. Any new segment is a line too.

    One that those files lack stays as it was, so there is no total until it is seen to.
    """
    company._require_saved()
    old = {name: line._settings for name, line in company._lines.items()}
    data, lines = files_by_line(old, list(map(os.fspath, files))), {}
    stale: dict[str, str] = {}
    for name, line in company._lines.items():
        try:
            lines[name] = carry(line, for_line(settings, name, old) | data[name])
        except ReservingError as refusal:
            if refusal.code not in _NOT_IN_THE_DATA or len(stale) + 1 == len(old):
                raise refusal.about(line=name) from None
            stale[f"line {name}"] = f"{refusal.problem} {_NOT_CARRIED}"
    new = {name: line._settings for name, line in lines.items()}
    require_same_order(*([_named(name, one[name]) for name in new] for one in (old, new)))
    added = {name: Review(**x) for name, x in new_lines(old, new).items()}
    text = "This line is new in the data, and nothing has been chosen for it."
    stale |= {f"line {name}": text for name in added}
    review = company.with_lines(company._lines | lines | added)
    review._settings = of_a_new_date(review._settings, stale, company._path)
    review._path, review._notes = None, ()
    return review


def since_earlier(company: "CompanyReview", earlier: Any, notes: list[Note]) -> RollForward:
    """A line follows the one whose review it was carried from, or else that of its name."""
    by_file = {path: name for name, path in earlier._files().items()}
    was = {name: by_file.get(x.get("previous"), name) for name, x in company._lines.items()}
    was = {new: old for old, new in {x: k for k, x in was.items() if x in earlier._lines}.items()}
    old = lines_on_basis(earlier)
    parts = _rolled(company, was, lambda name, line: line._since(old[was[name]], []))
    then = {was[name]: part.opening for name, part in parts.items()}
    now = {name: part.closing for name, part in parts.items()}
    signed = earlier._as_signed()
    for review, known in ((signed, then), (company, now)):
        for name, line in lines_on_basis(review).items():
            with named_refusals(line=name):
                known[name] = known.get(name) or line.forecast()
    edited = paths.changed_files(earlier._settings)
    notes += warn_of(
        join_names(Path(x).name for x in edited),
        "The earlier company's {} has been edited since it was signed, so the opening figures "
        "may not be those that were.",
        "earlier_review_edited",
    )
    totals = signed._total(then), company._total(now)
    return CompanyRollForward(parts, was, *totals, [*notes_of(company), *notes])


def cut_back(
    company: "CompanyReview", since: object, previous: Claims | None = None
) -> RollForward:
    if previous is not None:
        raise does_not_apply("previous", "a company, unless it names the company before")
    if since is None:
        triangles = [line.lead for line in lines_of(company)]
        timeline = laid_out(triangles, [()] * len(triangles), tuple(company._lines)).timeline
        since = timeline.diagonal_label(timeline.latest_diagonal - 1) if timeline.dated else None
    names = dict(zip(company._lines, company._lines, strict=True))
    parts = _rolled(company, names, lambda _, line: line._cut_back(since))
    opening, closing = (
        company._total({name: getattr(part, end) for name, part in parts.items()})
        for end in ("opening", "closing")
    )
    return CompanyRollForward(parts, names, opening, closing, notes_of(company))


@files_kept_open()
def _rolled(
    company: "CompanyReview", names: Iterable[str], roll: Callable[[str, Review], RollForward]
) -> dict[str, Any]:
    """With as many draws for each line, so that they can be paired."""
    cells = sum(line.lead.cumulative.size for line in lines_of(company))
    sampling = {"draws": draw_count(cells, company.get("draws")), "seed": company.get("seed")}
    parts, lines = {}, lines_on_basis(company)
    for name in names:
        with named_refusals(line=name):
            parts[name] = roll(name, lines[name].change(**sampling))
    if not parts:
        raise bad_option(
            "The two companies have no line in common.",
            "Give each line the name that it had.",
            code="different_lines",
        )
    return parts


def _named(name: str, settings: Settings) -> Line:
    with named_refusals(line=name):
        return as_reviewed(settings)[0].named(name)
