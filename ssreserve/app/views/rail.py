"""What is always in view: the reserve, its range, how the last steps moved it, and the warnings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ssreserve.app import methods
from ssreserve.app.answers import Answer, answers_in
from ssreserve.app.controls import Control, control
from ssreserve.app.figures import Figures, Headline
from ssreserve.app.slots import Slot
from ssreserve.app.views.record import stale_in
from ssreserve.app.workbench import Workbench
from ssreserve.display.basis import BASES, basis_of
from ssreserve.fitting.presets import DEFAULT_MODEL, method_named
from ssreserve.models.versions import NEWEST, VERSIONS
from ssreserve.notes import has_note, join_names
from ssreserve.review.core import Review

_STEPS_SHOWN = 4


def view(bench: Workbench, of: str, figures: Figures) -> dict[str, Any]:
    review, refusal = bench.review_of(of), figures.refusal
    steps = _steps(bench, of)
    amounts = [x for _, headline in steps for x in headline.marks]
    low, high = min(amounts, default=0.0), max(amounts, default=0.0)
    # A step's marks place its mean and its ranges on a scale of 0 to 100.
    bars = [
        (label, one, [1 + 98 * (x - low) / (high - low) for x in one.marks if high > low])
        for label, one in steps
    ]
    # The review's own stale judgements are not in its figures, so any such note is its release's.
    is_of_old_release = not review.lines and has_note(figures.warnings, "stale_judgement")
    renewal = Answer("Take this release's rules", ((Slot("release"), None),))
    return {
        "now": figures.headline,
        "before": _before(bench, of),
        "basis": "" if refusal else BASES.get(basis_of(figures.forecast) or "", ""),
        "less": _basis(figures),
        "refusal": refusal,
        "is_unread": not (figures.lines or review.lines),
        "answers": answers_in(review, refusal.remedy) if refusal and figures.lines else [],
        "lacking": "" if refusal else _lacking(figures),
        "bars": bars,
        "warnings": _warnings(bench, figures),
        "stale": len(stale_in(review, of)),
        "ways_on": [renewal] * is_of_old_release,
        "model": _model(figures, review) if figures.lines else None,
        "has_choices": bool(review.get("select")),
        "has_stress": bool(review.get("stress")),
        "data_changed": bool(figures.changed_files),
    }


def _before(bench: Workbench, of: str) -> Headline | None:
    """What was shown until the last step, undo or redo."""
    left = bench.left
    return left.headlines.get(of) if left and left.document is bench.step.document else None


def _steps(bench: Workbench, of: str) -> list[tuple[str, Headline]]:
    """Those that moved these figures, the latest first. A stress or a reason moves none."""
    found: list[tuple[str, Headline]] = []
    for step in bench.steps[: bench.place + 1]:
        now = step.headlines.get(of) if step.document is bench.step.document else None
        last = found[-1][1] if found else None
        if now and not (last and (last.reserve, last.marks) == (now.reserve, now.marks)):
            found.append((step.label.removeprefix(f"{of}: "), now))
    return found[::-1][:_STEPS_SHOWN]


def _model(figures: Figures, review: Review) -> Control:
    version = review.get("auto") if review.get("auto") in VERSIONS else NEWEST
    groups = methods.on_offer(figures)
    listed = {x for some in groups.values() for x in some}
    own = {x: x for x in methods.labels_of(review) if x not in listed}
    box = control(review, Slot("model"))
    return replace(
        box,
        value=box.value or DEFAULT_MODEL,
        choices={DEFAULT_MODEL: method_named(DEFAULT_MODEL, version).name} | own,
        groups={k: [x for x in some if x != DEFAULT_MODEL] for k, some in groups.items()},
    )


def _lacking(figures: Figures) -> str:
    """The origins that the total leaves out."""
    if figures.headline and figures.headline.is_complete:
        return ""
    lines = figures.forecast.lines
    return join_names(
        f"{origin} of {name}" if len(lines) > 1 else origin
        for name, line in lines.items()
        for origin, status in line.summary()["status"].items()
        if status == "not projected"
    )


def _warnings(bench: Workbench, figures: Figures) -> list[str]:
    """That of changed data is the page's own, as it has a button for them."""
    texts: list[str] = [x.text for x in figures.warnings if x.code != "data_changed"]
    if not figures.changed_files:
        return texts
    change = f"The data in {join_names(Path(x).name for x in figures.changed_files)} have changed"
    outcome = "so these may not be the figures that were reviewed"
    if bench.has_new_diagonal(bench.step.review):
        outcome = "and have a new diagonal. Accepting them starts the next review"
    return [f"{change}, {outcome}.", *texts]


def _basis(figures: Figures) -> str:
    """What is taken from the ultimate. A reserve on incurred has no case reserves in it."""
    lines = () if figures.refusal else figures.forecast.lines.values()
    measures = {"paid" if line.book else line.triangle.measure for line in lines}
    return str(*measures) if measures in ({"paid"}, {"incurred"}) else "the latest"
