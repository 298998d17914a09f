"""Starting on data: as a review of their own, as a company, or as an open review's next."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, starmap
from pathlib import Path

from ssreserve.app import succession
from ssreserve.app.documents import Document, has_judgements, lines_in, title_of, with_hashes
from ssreserve.app.figures import Figures
from ssreserve.app.workbench import Step, Workbench
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.io.examples import COMPANIES, EXAMPLES
from ssreserve.review import paths
from ssreserve.review.core import Review, lines_of
from ssreserve.values import OTHERS
from ssreserve.wording import Option, Phrase, joined

_MOST_UNASKED = 40  # lines: more would be a long wait for someone who wants one
_OF_SEVERAL = ("several_segments", "several_sheets", "several_tables", "side_ambiguous")
_OF_OTHER_DATA = ("no_new_diagonal", "different_lines")


def start(bench: Workbench, review: Review, document: Document | None = None) -> str:
    """Data that hold several lines open as a company. Returns what the user should be told."""
    is_whole = not (review.path or review.lines or review.get("where"))
    if is_whole and set(review.get("example")) & COMPANIES.keys():
        review = review.split()
    given, review = review, _hashed(review)
    if document is None:  # it is on disk as it stands, unless flags have changed it
        saved = Review.load(review.path) if review.path else None
        home = review.path.parent if review.path else bench.folder.path
        document = Document(home, saved, review if saved in (None, given) else None)
    bench.begin(review, document)
    if not is_whole or review.lines or bench.figures().lines:
        return ""
    company = as_company(bench.figures(), review)
    if company is None or not _is_plainly_one(bench, _hashed(company)):
        return ""
    return split(bench) + " To read one table alone, Undo."


def _is_plainly_one(bench: Workbench, company: Review) -> bool:
    """A workbook's sheets are often one line's workings, which ask questions or repeat its data."""
    if len(company.lines) > _MOST_UNASKED:
        return False
    read = [succession.amounts_in(x.lines) for x in bench.members(company).values() if x.lines]
    if 2 * len(read) <= len(company.lines) or any(
        starmap(succession.are_alike, combinations(read, 2))
    ):
        return False
    refusal = bench.figures_of(company).refusal
    return refusal is None or refusal.code == "line_without_reserve"


def as_company(figures: Figures, review: Review) -> Review | None:
    """If its data hold several lines that add up."""
    refusal, columns = figures.refusal, []
    if len(figures.lines) < 2 and not (refusal and refusal.code in _OF_SEVERAL):
        return None
    if refusal and refusal.code == "several_segments":
        # The reader offers to sum only segments that are separate business on one basis.
        options = (x for x in Phrase(refusal.remedy).parts if isinstance(x, Option))
        rows = (x.value for x in options if x.keyword == "where")
        if not (columns := [k for where in rows for k, x in where.items() if x == OTHERS]):
            return None
    with suppress(ReservingError):
        if len((company := review.split(columns)).lines) > 1:
            return company
    return None


def split(bench: Workbench) -> str:
    step = bench.step
    if step.review.lines or (company := as_company(bench.figures(), step.review)) is None:
        raise bad_option("These data are not of several lines.", "Reload.", code="no_segments")
    company, old = _hashed(company), step.document
    is_safe = old.saved is None and old.safe == step.review
    bench.begin(
        company, Document(old.home, None, company if is_safe else None, old.dropped, old.earlier)
    )
    return f"The data hold {len(company.lines)} lines, and are open as a company."


def example(bench: Workbench, name: str) -> str:
    require_choice("example", name, EXAMPLES)
    return start(bench, Review(example=name))


def uploads(bench: Workbench, tickets: str) -> str:
    """New data for a saved review are its next valuation. If it is unsaved, the page asks."""
    files = bench.folder.uploaded(tickets)
    if any(map(paths.is_review_file, files)):
        if not all(map(paths.is_review_file, files)):
            problem = "A review names its own data."
            raise bad_option(problem, "Open it alone.", code="review_names_its_data")
        found = list(map(bench.folder.original_of, files))
        return start(bench, Review(found) if found[1:] else Review.load(found[0]))
    earlier, why = None, ""
    for step in _to_follow(bench):
        try:
            carried = succession.next_valuation(step.review, step.document, files)
            if succession.has_other_history(carried):
                continue
            if step is bench.step and succession.is_as_saved(step.review, step.document):
                return follow(bench, carried, step.document, files)
            earlier = step.document
            break
        except ReservingError as refusal:  # the new data may only need an answer
            is_whole = all(step.headlines.values())
            if is_whole and refusal.reason == "ambiguous" and refusal.code not in _OF_OTHER_DATA:
                earlier = earlier or step.document
            elif is_whole and step.document.saved and step is bench.step:
                why = f"These data cannot be the next valuation of {title_of(step.review)}, "
                why += "and have none of its judgements. "
                why += bench.folder.without_scratch(refusal.problem)
    return joined(" ", filter(None, [afresh(bench, files, earlier), why]))


def _to_follow(bench: Workbench) -> list[Step]:
    """The reviews that new data may follow, the likeliest first.

    The open one may be of a file that was dropped by mistake, so any with work in it come before.
    """
    steps = bench.steps[: bench.place + 1]
    lasts = reversed({x.document: x for x in steps}.values())
    worked = [x for x in lasts if x.document.saved or has_judgements(x.review)]
    found = {x.document: x for x in (*worked, *steps[-1:])}.values()
    return [x for x in found if not any(y.get("example") for y in lines_in(x.review).values())]


def afresh(bench: Workbench, files: Sequence[Path], earlier: Document | None = None) -> str:
    """Several files are a company's lines, unless they are the sides of one book."""
    review = Review(list(files))
    with suppress(ReservingError):
        review = review.split() if files[1:] and lines_of(review)[1:] else review
    return start(bench, review, Document(bench.folder.path, None, None, tuple(files), earlier))


def carry(bench: Workbench) -> str:
    """The data that are open are the next valuation of an earlier review, which is saved first."""
    today, document = bench.step.review, bench.step.document
    if (last := bench.last_of(document.earlier)) is None:
        raise bad_option("No earlier review is open.", "Open it first.", code="no_earlier_review")
    earlier, done = last.document, ""
    carried = succession.next_valuation(last.review, earlier, document.dropped, today)
    if not succession.is_as_saved(last.review, earlier):
        done = bench.save(bench.file_name(last), last)
        assert earlier.safe is not None
        carried = succession.next_valuation(earlier.safe, earlier, document.dropped, today)
    return f"{done} {follow(bench, carried, earlier, document.dropped)}".strip()


def follow(bench: Workbench, carried: Review, earlier: Document, files: Sequence[Path] = ()) -> str:
    bench.begin(_hashed(carried), Document(earlier.home, dropped=tuple(files)))
    bench.steps[bench.place] = replace(bench.step, label=f"Carried to {title_of(carried)}")
    path = earlier.saved and earlier.saved.path
    return "This is a new valuation, with the earlier judgements." + (
        f" {path.name} stays as it is." if path else ""
    )


def _hashed(review: Review) -> Review:
    with suppress(ReservingError):  # reading the file will say what is wrong with it
        return with_hashes(review)
    return review
