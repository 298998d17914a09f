"""Writing a review, or a company's files. Only a file as it was read is ever written over."""

import os
from pathlib import Path
from typing import Any

from ssreserve.app.documents import Document, lines_in, with_hashes, with_lines
from ssreserve.app.folder import free_name, review_name
from ssreserve.errors import bad_option
from ssreserve.io.writing import made_folder
from ssreserve.review import paths
from ssreserve.review.company import CompanyReview
from ssreserve.review.company_files import unsaved_lines
from ssreserve.review.core import Review, require_target


def target_of(document: Document, name: str) -> tuple[Path, str]:
    """Where a review of that name goes, and why, if that is not where it was asked to."""
    target, own = document.home / review_name(name), document.saved and document.saved.path
    if own and own.name == target.name:
        if document.is_changed_on_disk and own.exists():
            return free_name(
                own
            ), f"{own.name} was changed on disk meanwhile, and is left as it is."
        return own, ""
    if os.path.lexists(target):
        raise bad_option(
            f"{target.name} exists, and is not written over.",
            f"Choose another name, such as {free_name(target).name}.",
            code="file_exists",
        )
    return target, ""


def written(review: Review, document: Document, target: Path) -> Review:
    saved = document.saved
    if not isinstance(review, CompanyReview):
        return (saved.change(**_in_place_of(saved, review)) if saved else review).save(target)
    lines, places = _lines(review, document, target)
    base = saved if isinstance(saved, CompanyReview) else review
    company = base.with_lines(lines, **_in_place_of(base, review))
    made_folder(target.with_suffix(""))
    new = {name: x for name, x in lines.items() if name not in places}
    for name, place in (places | unsaved_lines(company, target, new)).items():
        require_target(lines[name], place, False)  # so that one refusal leaves all as they were
    lines |= {name: lines[name].save(place) for name, place in places.items()}
    return company.with_lines(lines).save(target)


def in_step(review: Review, written: Review, saved: Review) -> Review:
    """Any step's review, with what saving made of the `written` one's other review files."""
    before, after = lines_in(written), lines_in(saved)
    for name, line in lines_in(review).items():
        old, new = (x[name].get("net") if name in x else None for x in (before, after))
        if paths.is_review_file(old) and line.get("net") == old != new:  # it was carried too
            review = with_lines(review, {name: with_hashes(line.change(net=new))})
    return review.change(sha256=saved.get("sha256")) if saved.lines else review


def _lines(
    review: Review, document: Document, target: Path
) -> tuple[dict[str, Review], dict[str, Path]]:
    """Each on its file, and where those with a file must be written.

    A company under a new name gets its own copy of the lines in its folder. A line that lies
    elsewhere is saved there, unless somebody else has changed it.
    """
    saved, lines, places = document.saved, {}, {}
    folder = saved and saved.path and saved.path.with_suffix("")
    for name, line in review.lines.items():
        base = saved.lines.get(name) if saved else None
        if base and base.path and (base.path == line.path or base.path.parent == folder):
            is_same = document.safe is not None and document.safe.lines.get(name) == line
            line = base if is_same else base.change(**_in_place_of(base, line))
        lines[name] = line
        if path := line.path:
            moves = path.parent == folder or line.changed_on_disk()
            place = target.with_suffix("") / path.name if moves else path
            if place != path or not path.exists() or line != Review.load(path):
                places[name] = place
    return lines, places


def _in_place_of(saved: Review, review: Review) -> dict[str, Any]:
    """The changes that give the page's settings to a file's review, which keeps its comments."""
    return dict.fromkeys([*saved.to_mapping(), "stale"]) | review.to_mapping()
