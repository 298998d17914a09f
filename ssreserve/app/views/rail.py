"""What is always in view: the reserve, its range, how the last steps moved it, and the warnings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ssreserve.app import methods
from ssreserve.app.answers import answers_in
from ssreserve.app.controls import control
from ssreserve.app.figures import Figures, Headline
from ssreserve.app.workbench import Workbench
from ssreserve.fitting.presets import DEFAULT_MODEL, method_named
from ssreserve.models.versions import NEWEST
from ssreserve.notes import join_names
from ssreserve.plots.reserve import RANGES
from ssreserve.review.core import keywords_of

_STEPS_SHOWN = 4


def view(bench: Workbench, figures: Figures) -> dict[str, Any]:
    step = bench.step
    steps = [x for x in bench.steps[: bench.place] if x.document is step.document]
    steps = [replace(step, headline=figures.headline), *reversed(steps)][:_STEPS_SHOWN]
    amounts = [_amounts(x.headline) for x in steps]
    low, high = (end((x for some in amounts for x in some), default=0.0) for end in (min, max))
    # A step's marks place its mean and its ranges on a scale of 0 to 100.
    marks = [[1 + 98 * (x - low) / (high - low) for x in some if high > low] for some in amounts]
    auto = keywords_of(step.review).get("auto", NEWEST)
    offered = methods.on_offer(figures, step.review)
    model = control(
        step.review,
        "model",
        {x: x for x in offered} | {DEFAULT_MODEL: method_named(DEFAULT_MODEL, auto).name},
    )
    return {
        "now": figures.headline,
        "before": steps[1].headline if len(steps) > 1 else None,
        "less": _basis(figures),
        "refusal": figures.refusal,
        "answers": answers_in(step.review, figures.refusal.remedy) if figures.refusal else [],
        "lacking": "" if figures.refusal else _lacking(figures),
        "bars": list(zip(steps, marks, strict=True)),
        "warnings": _warnings(bench, figures),
        "model": replace(model, value=model.value or DEFAULT_MODEL),
        "has_choices": bool(step.review.get("select")),
        "has_stress": bool(step.review.get("stress")),
        "data_changed": bool(figures.changed_files),
    }


def _lacking(figures: Figures) -> str:
    """The origins that the total leaves out."""
    lines = figures.context.lines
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
    if bench.has_new_diagonal:
        outcome = f"and end at {figures.valuation}. Accepting them starts the next review"
    return [f"{change}, {outcome}.", *texts]


def _basis(figures: Figures) -> str:
    """What is taken from the ultimate. A reserve on incurred has no case reserves in it."""
    measures = {"paid" if part.side else part.triangle.measure for part in figures.parts}
    return str(*measures) if measures in ({"paid"}, {"incurred"}) else "the latest"


def _amounts(headline: Headline | None) -> list[float]:
    if headline is None or not headline.quantiles:
        return []
    return [headline.reserve, *(headline.quantiles[level] for level in RANGES)]
