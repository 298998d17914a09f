"""What the page may ask for. Each request is an action by name, and some text."""

import inspect
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any, NamedTuple

from ssreserve.app import opening, succession
from ssreserve.app.answers import step_label
from ssreserve.app.controls import AMOUNTS, label_of, spelt, title_of
from ssreserve.app.documents import READING, Document, has_judgements, with_hashes, with_lines
from ssreserve.app.figures import Figures
from ssreserve.app.offers import offered
from ssreserve.app.slots import Put, Slot, unpacked, with_all
from ssreserve.app.views import company, factors, selection, stress
from ssreserve.app.workbench import Step, Workbench
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.review import paths
from ssreserve.review.core import Review
from ssreserve.review.overriding import without
from ssreserve.review.queries import names_previous
from ssreserve.values import OTHERS
from ssreserve.wording import Option, joined, phrase

_Edited = tuple[str, Review]  # a step's label, and its review


class Outcome(NamedTuple):
    notice: str  # anything that the user should be told
    view: str = ""  # where to start on data that were just opened


def perform(bench: Workbench, request: Mapping[str, str]) -> Outcome:
    """A refusal leaves the workbench as it was.

    Any request may name the document that its window has `seen`, the line that it is `of`, and
    settings to make `first`.
    """
    given = dict(request)
    action, seen, of, first = (given.pop(key, "") for key in ("action", "seen", "of", "first"))
    require_choice("action", action, [*_OF_THE_BENCH, *_OF_A_REVIEW, *_OF_ITS_CLAIMS])
    if seen and action not in ("open", "example") and seen != bench.step.document.name:
        raise bad_option(
            "Other data have been opened since, perhaps in another window.",
            "The page now shows them.",
            code="page_out_of_date",
        )
    known, documents = bench.left_unsaved, [x.document for x in bench.steps]
    if action in _OF_THE_BENCH:
        notice = _called(_OF_THE_BENCH[action], bench, **given) or ""
    else:
        notice = _edit(bench, of, request, action, unpacked(first), given)
    notices = [notice, *_left_behind(bench, {} if action == "save" else known)]
    is_new = bench.steps and bench.step.document not in documents
    return Outcome(joined(" ", filter(None, notices)), _first_view(bench.step) if is_new else "")


def _first_view(step: Step) -> str:
    if step.review.lines:
        return "company"
    return "change" if names_previous(step.review) and not step.document.saved else "data"


def _left_behind(bench: Workbench, known: Container[Document]) -> Iterator[str]:
    earlier = [x.document for x in bench.steps[: bench.place]]
    for document, title in bench.left_unsaved.items():
        if document not in known:
            way = "Undo goes back" if document in earlier else "Redo goes on"
            yield f"The work on {title} is not saved. {way} to it."


def _called(function: Callable[..., Any], /, *first: Any, **given: str) -> Any:
    try:
        inspect.signature(function).bind(*first, **given)
    except TypeError:
        raise bad_option("That request is not known.", "Reload.", code="unknown_request") from None
    return function(*first, **given)


def _edit(
    bench: Workbench,
    of: str,
    request: Mapping[str, str],
    action: str,
    puts: list[Put],
    given: dict[str, str],
) -> str:
    old = new = bench.review_of(of)
    figures = bench.figures(of)
    try:
        new = with_all(old, puts)
        if action in _OF_A_REVIEW:
            label, new = _called(_OF_A_REVIEW[action], bench, new, **given)
        elif figures.lines:
            label, new = _called(_OF_ITS_CLAIMS[action], figures.gross, new, **given)
        else:
            raise bad_option("No line's data are read.", "See Data.", code="no_data")
        _require_no_new_file(old, with_all(old, puts) if action == "file" else new)
        new = with_hashes(new) if not new.lines or action == "file" else new
        is_reading = any(old.get(key) != new.get(key) for key in READING if key != "confirm")
        if is_reading and (notice := _to_other_line(bench, of, new)):
            return notice
        after = bench.figures_of(new)
        _require_no_worse(figures, after, is_reading)
        stress.require_its_tail(old, new, after.gross)
    except ReservingError as refusal:
        raise offered(refusal, request, figures, old, new) from None
    label = "; ".join(filter(None, [step_label(puts), label]))
    bench.take(f"{of}: {label}" if of else label, with_lines(bench.step.review, {of: new}))
    named = {given.get("key"), *(slot.key for slot, _ in puts)}
    return joined(" ", _remarks(old, new, figures, after, named))


def _require_no_worse(before: Figures, after: Figures, is_reading: bool) -> None:
    """A step must not lose the forecast. A way to read the data may lead to a question, though."""
    if (refusal := after.refusal) is None:
        return
    if is_reading:
        is_worse = bool(before.lines) and not after.lines and refusal.reason != "ambiguous"
    else:
        is_worse = before.refusal is None or len(after.lines) < len(before.lines)
    if is_worse:
        raise refusal


def _remarks(
    old: Review, new: Review, before: Figures, after: Figures, named: Container[str | None]
) -> Iterator[str]:
    """What a step did besides."""
    was, now = old.to_mapping(), new.to_mapping()
    if before.headline and after.headline and not before.headline.lender:
        lender = after.headline.lender
        if lender and lender != before.fit.model:
            yield f"The range is now {lender}'s: see “Range from”, under Selection."
    for key in was.keys() - now.keys() - {"stale", "why", "sha256", "select", "methods", "stress"}:
        if key not in named and key not in (*AMOUNTS, *factors.BY_CLICK, "groups"):
            yield phrase("That takes the place of {}.", Option(key))
    for key in new.get("why").keys() - {"select", "methods"}:
        if was.get(key) != now.get(key):
            yield f"The reason for “{label_of(key)}” is kept as it was written: see Review."
    yield from factors.still_excluded(old, new, after)


def _require_no_new_file(old: Review, new: Review) -> None:
    """Some settings can name a file, and the page reads only those that it was given."""
    if set(paths.all_files(new.to_mapping())) - set(paths.all_files(old.to_mapping())):
        raise bad_option(
            "That is the name of a file, and the page reads none by its name.",
            "Drop the files on the page together, or name them when you start it.",
            code="page_reads_no_paths",
        )


def _to_other_line(bench: Workbench, of: str, review: Review) -> str:
    """Judgements stay with their line. Each line of a file has its own review."""
    document = bench.step.document
    steps = [(k, x) for k, x in enumerate(bench.steps[: bench.place + 1]) if x.document is document]
    reviews = ((k, x.review.lines.get(of) if of else x.review) for k, x in reversed(steps))
    read = ((k, x) for k, x in reviews if x is not None and x.get("latest_diagonal"))
    place, old = next(((k, x) for k, x in read if succession.amounts_of(x)), (0, None))
    if old is None or (of and not has_judgements(old)) or not succession.is_other_line(old, review):
        return ""
    if of:
        raise bad_option(
            f"Those are the data of another line than {of}, whose judgements would then be theirs.",
            "Add them as a line, under Company.",
            code="judgements_of_other_line",
        )
    review = succession.for_other_line(old, review)
    wanted = succession.place_of(review)
    same = (k for k, x in enumerate(bench.steps) if succession.place_of(x.review) == wanted)
    if begun := [k for k in same if bench.steps[k].document is not document]:
        bench.move(begun[-1] - bench.place)
        return "This line was open earlier, and is as you left it."
    bench.move(place - bench.place)  # from before any question on the way here
    opening.start(bench, review)
    return "This is another line, so it starts its own review. Judgements stay with their line."


def _accept(bench: Workbench) -> str:
    """Files that have changed: a correction to this valuation, or else the next."""
    review, document = bench.step.review, bench.step.document
    if bench.has_new_diagonal(review):
        return opening.follow(bench, succession.next_valuation(review, document), document)
    bench.take("Accepted the changed data", with_hashes(succession.accepted(review)))
    return ""


def _renew(bench: Workbench) -> None:
    """A review whose data were misread, as a new one. Its file keeps what was signed."""
    review = Review(**without(bench.step.review, ["release"]).to_mapping())
    opening.start(bench, review, Document(bench.step.document.home))


def _retry(bench: Workbench) -> None:
    bench.cache.forget_unread()
    bench.take("Read again", with_hashes(bench.step.review))


def _move(bench: Workbench, by: int) -> str:
    """In a company the step may be of a line that is not in view."""
    place = bench.place
    bench.move(by)
    if bench.place == place or not bench.step.review.lines:
        return ""
    first, last = (bench.steps[k] for k in sorted([place, bench.place]))
    if first.document is not last.document:
        return ""
    return f"{'Redone' if by > 0 else 'Undone'}: {last.label}."


def _save(bench: Workbench, value: str, shown: str | None = None) -> str:
    """Another window may have saved it as another file since this one was `shown` a name."""
    return bench.save(bench.file_name() if value == shown else value)


def _apart(bench: Workbench) -> str:
    """These data are not the next valuation of any review."""
    document = bench.step.document
    if document.earlier is None and document.dropped:
        return opening.afresh(bench, document.dropped)
    document.earlier = None
    return ""


def _set(
    bench: Workbench,
    review: Review,
    key: str,
    value: str,
    scope: str = OTHERS,
    item: str = "",
    method: str = "",
) -> _Edited:
    slot = Slot(key, scope.strip() or OTHERS, item, method)
    put = slot, slot.read(spelt(key, value))
    if key == "sheet":  # blocks are numbered within the sheets that are searched
        review = Slot("block", slot.scope).holding(review, None)
    return title_of(slot) if key == "why" else step_label([put]), with_all(review, [put])


def _file(bench: Workbench, review: Review, key: str, tickets: str) -> _Edited:
    file, *_ = bench.folder.uploaded(tickets)
    if paths.is_review_file(file):  # it names its data from where it lies
        file = bench.folder.original_of(file)
    return f"{label_of(key)}: {file.name}", Slot(key).holding(review, str(file))


def _amounts(bench: Workbench, review: Review, value: str, scope: str = OTHERS) -> _Edited:
    require_choice("kind of amounts", value, ["", *AMOUNTS])
    emptied = with_all(review, [(Slot(key, scope), None) for key in AMOUNTS])
    changed = Slot(value, scope).holding(emptied, True) if value else emptied
    return f"Amounts: {value or 'as found'}", changed


def _remove(
    bench: Workbench, review: Review, key: str, scope: str = OTHERS, method: str = ""
) -> _Edited:
    """With its reason, unless that is still of another scope's entry."""
    slot = Slot(key, scope, method=method)
    changed = review.change(stress=None) if slot == Slot("stress") else slot.holding(review, None)
    if key not in changed.to_mapping():
        changed = Slot("why", item=key).holding(changed, None)
    return f"Removed {title_of(slot)}", changed


def _confirm(bench: Workbench, review: Review, key: str) -> _Edited:
    return f"Confirmed {key}", Slot("stale", item=key).holding(review, None)


_OF_THE_BENCH: dict[str, Callable[..., str | None]] = {
    "example": opening.example,
    "open": opening.uploads,
    "split": opening.split,
    "carry": opening.carry,
    "apart": _apart,
    "add line": company.add,
    "remove line": company.remove,
    "retry": _retry,
    "accept": _accept,
    "renew": _renew,
    "undo": lambda bench: _move(bench, -1),
    "redo": lambda bench: _move(bench, 1),
    "save": _save,
}
_OF_A_REVIEW: dict[str, Callable[..., _Edited]] = {
    "set": _set,
    "answer": lambda bench, review: ("", review),
    "file": _file,
    "amounts": _amounts,
    "remove": _remove,
    "confirm": _confirm,
    "group": company.group,
}
_OF_ITS_CLAIMS: dict[str, Callable[..., _Edited]] = {
    "exclude": factors.exclude,
    "stress": stress.change,
    "pick": selection.pick,
    "choose": selection.choose,
    "reason": selection.explain,
    "show": selection.show,
    "hide": selection.hide,
}
