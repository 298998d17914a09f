"""What the page may ask for. Each request is an action by name, and some text."""

import inspect
from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any

from ssreserve.app import methods, succession
from ssreserve.app.answers import with_answer
from ssreserve.app.controls import LABELS, READING, as_text, with_setting
from ssreserve.app.figures import Figures
from ssreserve.app.views import data, factors, record, selection, stress
from ssreserve.app.workbench import Document, Unread, Workbench, with_hashes
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.io.examples import EXAMPLES
from ssreserve.review import paths
from ssreserve.review.core import Review
from ssreserve.review.overriding import without
from ssreserve.review.tables import TABLES
from ssreserve.wording import Option, joined, phrase


def perform(bench: Workbench, request: Mapping[str, str]) -> str:
    """Returns anything that the user should be told. A refusal leaves the workbench as it was."""
    given = dict(request)
    action = given.pop("action", "")
    require_choice("action", action, [*_OF_THE_BENCH, *_OF_THE_FIGURES])
    if action in _OF_THE_BENCH:
        known = {} if action == "save" else bench.left_unsaved
        notice = _called(_OF_THE_BENCH[action], bench, **given) or ""
        return joined(" ", filter(None, [notice, *_left_behind(bench, known)]))
    review = bench.step.review
    label, changed = _called(_OF_THE_FIGURES[action], bench.figures(review), review, **given)
    return _judged(bench, label, changed)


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


def _judged(bench: Workbench, label: str, review: Review) -> str:
    """Take a step on the same data, unless it would lose the forecast."""
    old = bench.step.review
    _require_no_new_file(old, review)
    figures = bench.figures(old)
    review, dropped = methods.in_step(figures, old, review)
    new = bench.figures(review)
    if new.refusal and not figures.refusal:
        raise new.refusal
    bench.take(label, review, bench.step.document)
    remarks = []
    if review.get("model") != old.get("model") and not label.startswith("Model"):
        now, was = (as_text(x.get("model")) for x in (review, old))
        remarks.append(f"The model is now {now}, and was {was}.")
    if figures.headline and new.headline and not figures.headline.lender:
        lender = new.headline.lender
        if lender and lender != figures.context.fit.model:
            remarks.append(f"The range is now {lender}'s: see “Range from”, under Selection.")
    if dropped:
        keys = joined(", ", map(Option, dropped))
        remarks.append(phrase("No method now takes {}, so the review drops that.", keys))
    return joined(" ", [*remarks, "Undo goes back."]) if remarks else ""


def _require_no_new_file(old: Review, new: Review) -> None:
    """Some settings can name a file, and the page reads only those that it was given."""
    if set(paths.all_files(new.to_mapping())) - set(paths.all_files(old.to_mapping())):
        raise bad_option(
            "That is the name of a file, and the page reads none by its name.",
            "Drop the files on the page together, or name them when you start it.",
            code="page_reads_no_paths",
        )


def _reread(bench: Workbench, label: str, change: Callable[[Review], Review]) -> str | None:
    """Change how the data are read: those that wait for a choice, or else those that are open."""
    source = bench.unread or bench.step
    review = change(source.review)
    _require_no_new_file(source.review, review)
    review = with_hashes(review)
    is_open = bool(bench.steps) and source.document is bench.step.document
    try:
        if is_open and succession.is_other_line(bench.step.review, review):
            return _go_to_line(bench, succession.for_other_line(bench.step.review, review))
        if bench.unread:
            bench.read(review, source.document)
        else:
            bench.take(label, review, source.document)
    except ReservingError as refusal:
        if refusal.reason != "ambiguous" and not bench.unread:
            raise
        bench.unread = Unread(review, source.document, refusal)
    return None


def _go_to_line(bench: Workbench, review: Review) -> str:
    """Each line of a file has its own review, which may have been begun already."""
    place = succession.place_of(review)
    if begun := [k for k, x in enumerate(bench.steps) if succession.place_of(x.review) == place]:
        bench.move(begun[-1] - bench.place)
        return "This line was open earlier, and is as you left it."
    bench.open(review)
    return "This is another line, so it starts its own review. Judgements stay with their line."


def _accept(bench: Workbench) -> str | None:
    """Files that have changed: a correction to this valuation, or else the next."""
    source = bench.unread or bench.step
    review, saved = source.review, source.document.saved
    if not bench.unread and not bench.has_new_diagonal:
        return _judged(bench, "Accepted the changed data", with_hashes(without(review, ["sha256"])))
    following = succession.next_valuation(review, saved, review == source.document.safe)
    bench.open(following, is_on_disk=False)
    kept = f", and {saved.path.name} stays as it is" if saved and saved.path else ""
    return f"This is a new valuation{kept}. Review lists the judgements to look at again."


def _renew(bench: Workbench) -> None:
    """A review whose data were misread, as a new one. Its file keeps what was signed."""
    review = without((bench.unread or bench.step).review, ["release"])
    bench.open(Review(**review.to_mapping()), is_on_disk=False)


def _answer(bench: Workbench, key: str, value: str) -> str | None:
    label, review = with_answer((bench.unread or bench.step).review, key, value)
    if key in TABLES["data"].settings or bench.unread:
        return _reread(bench, label, lambda _: review)
    return _judged(bench, label, review)


def _set(bench: Workbench, key: str, value: str) -> str | None:
    require_choice("setting", key, LABELS)
    label = f"{LABELS[key]}: {value.strip() or 'as by default'}"
    if key in READING:
        # Blocks are numbered within the sheets that are searched.
        stale = {"block": None} if key == "sheet" else {}
        return _reread(bench, label, lambda x: with_setting(x.change(**stale), key, value))
    figures, review = bench.figures(bench.step.review), with_setting(bench.step.review, key, value)
    if value.strip() and key == "average":
        review = methods.on_a_ladder(figures, review, figures.parts[0])
    if value.strip() and key == "loss_ratio" and not methods.is_taken(figures, review, key):
        review = methods.with_the_usual(figures, review)
        review = methods.with_methods(review, methods.on_each_side(figures, "bf"))
    return _judged(bench, label, review)


def _amounts(bench: Workbench, value: str) -> None:
    _reread(bench, f"Amounts: {value or 'as found'}", lambda x: data.with_amounts(x, value))


def _segment(bench: Workbench, column: str, value: str) -> str | None:
    return _reread(
        bench, f"{column}: {value or 'as found'}", lambda x: data.with_segment(x, column, value)
    )


def _do_without(bench: Workbench, key: str) -> str | None:
    """Of a review that cannot be read, as any of its settings may be the cause."""
    return _reread(bench, f"Removed {key}", lambda review: review.change(**{key: None}))


def _open_example(bench: Workbench, name: str) -> None:
    require_choice("example", name, EXAMPLES)
    bench.open(Review(example=name))


def _open_uploads(bench: Workbench, tickets: str) -> None:
    """Several files are related lines, or the paid and incurred claims of one book."""
    for ticket in tickets.split(" "):
        require_choice("upload", ticket, bench.folder.uploads)
    uploads = [bench.folder.uploads[ticket] for ticket in tickets.split(" ")]
    reviews = list(filter(paths.is_review_file, uploads))
    if not reviews:
        bench.open(Review(uploads), is_on_disk=False)
    elif len(uploads) == 1:
        bench.open(Review.load(bench.folder.original_of(reviews[0])))
    else:
        raise bad_option(
            "A review names its own data.",
            "Open it alone.",
            code="review_names_its_data",
        )


def _give_up(bench: Workbench) -> None:
    bench.unread = None


def _remove(figures: Figures, review: Review, key: str) -> tuple[str, Review]:
    require_choice("setting", key, [x.key for x in record.settings_of(review) if x.is_removable])
    return f"Removed {key}", without(review, [key])


def _explain(figures: Figures, review: Review, key: str, value: str) -> tuple[str, Review]:
    reasons = review.get("why") | {key: value.strip()}
    return f"Reason for {key}", review.change(why={k: x for k, x in reasons.items() if x})


def _confirm(figures: Figures, review: Review, key: str) -> tuple[str, Review]:
    stale = {name: text for name, text in review.get("stale").items() if name != key}
    return f"Confirmed {key}", review.change(stale=stale)


_OF_THE_BENCH: dict[str, Callable[..., str | None]] = {
    "example": _open_example,
    "open": _open_uploads,
    "retry": lambda bench: _reread(bench, "Read again", lambda review: review),
    "give up": _give_up,
    "set": _set,
    "answer": _answer,
    "accept": _accept,
    "renew": _renew,
    "amounts": _amounts,
    "segment": _segment,
    "do without": _do_without,
    "undo": lambda bench: bench.move(-1),
    "redo": lambda bench: bench.move(1),
    "save": lambda bench, value: bench.save(value),
}
# Each of these gives a step's label and its review.
_OF_THE_FIGURES: dict[str, Callable[..., tuple[str, Review]]] = {
    "exclude": factors.exclude,
    "restore": factors.restore,
    "factor": factors.select_factor,
    "stress": stress.change,
    "pick": selection.pick,
    "choose": selection.choose,
    "reason": selection.explain,
    "show": selection.show,
    "hide": selection.hide,
    "remove": _remove,
    "why": _explain,
    "confirm": _confirm,
}
