"""Stress: the estimates that can be changed, and the distribution against its base."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.app.controls import Control
from ssreserve.app.figures import Figures
from ssreserve.app.slots import Slot
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.display.blocks import Blocks, Picture, Table
from ssreserve.display.numbers import drawn
from ssreserve.errors import bad_option, require_choice
from ssreserve.models.results import StateSpaceBase, fitted_model_of
from ssreserve.plots.reserve import MARKED, draw_distribution, draw_shift
from ssreserve.review.core import Review, options_of
from ssreserve.review.tables import Stresses
from ssreserve.values import NUMBER, OTHERS, Scoped

BY_STEP = {"sigma": "σ", "sigma_scale": "σ scale", "mu": "μ", "mu_scale": "μ scale"}
_TEXT = Slot("stress").text
_LEVELS = (0.05, 0.5, 0.75, 0.95, 0.995)


@dataclass(frozen=True)
class Row:
    key: str  # as the stress names it
    title: str
    sigma: list[float]  # as fitted, for each triangle that is stressed
    mu: list[float]
    typed: dict[str, str]  # by the keys of BY_STEP. One that is absent cannot be given


def estimates(figures: Figures, review: Review) -> dict[str, Any]:
    """μ is the mean that is forecast for a step, effects included, which is what a stress sets."""
    stress = review.get("stress")
    if not isinstance(figures.stressable, StateSpaceBase):
        return {"rows": [], "is_set": bool(stress), **_way_out(figures, review)}
    fitted = fitted_model_of(figures.stressable, "A stress")
    names = list(fitted.assembly.alignment.names)
    shown = [k for k, name in enumerate(names) if stress.get("line", name) == name]
    by_line = {}
    for k in shown:
        steps = step_labels(fitted.assembly.lines[k].triangle)
        pairs = zip(fitted.sigma(k)[1:], fitted.forecast_mu(k)[1:], strict=True)
        by_line[k] = dict(zip(steps, pairs, strict=True))
    steps = list(dict.fromkeys(step for found in by_line.values() for step in found))
    given = {name: _by_step(stress.get(name), steps) for name in BY_STEP}

    def row(key: str, title: str, kinds: Any) -> Row:
        pairs = [found.get(key, (np.nan, np.nan)) for found in by_line.values()]
        typed = {name: _TEXT(given[name].get(key)) for name in kinds}
        return Row(key, title, [x for x, _ in pairs], [x for _, x in pairs], typed)

    scales = ("sigma_scale", "mu_scale")
    rows = [row(OTHERS, "Every step", scales), *(row(x, x, BY_STEP) for x in steps)]
    if any(fitted.tails[k] for k in shown) or idle_stresses(review):
        rows.append(row("tail", "Tail", scales))
    inflation = stress.get("inflation")
    controls = [
        Control(
            "Further inflation a year",
            {"action": "stress", "kind": "inflation", "step": OTHERS},
            "several" if isinstance(inflation, dict) else Slot("discount").text(inflation),
            placeholder="such as 3%",
            is_locked=isinstance(inflation, dict),
        ),
    ]
    if len(names) > 1:
        choices = {"": "All"} | {name: name for name in names}
        edit = {"action": "stress", "kind": "line", "step": ""}
        controls.insert(0, Control("Triangle", edit, stress.get("line", ""), choices))
    headings = [names[k] if len(names) > 1 else "fitted" for k in shown]
    return {
        "rows": rows,
        "headings": headings,
        "controls": controls,
        "is_set": bool(stress),
        "model": figures.stressable.model,
        "has_offset": any(line.factors.offsets.any() for line in fitted.assembly.lines),
    }


def _way_out(figures: Figures, review: Review) -> dict[str, Any]:
    """Why there is nothing to stress, and the setting that auto would have to take."""
    if figures.of_books and len(figures.lines) > 1:
        return {"why": "A stress takes one book at a time. Make these a company.", "key": ""}
    listed = " that joins paid and incurred" if figures.of_books else ""
    return {
        "why": f"A stress changes the estimates of a state-space model{listed}, and this range is "
        f"{figures.stressable.model}'s.",
        "key": "range_model" if review.get("range_model") else "model",
    }


def result(figures: Figures, review: Review) -> Blocks:
    fitted = figures.stressable
    draws, seed = figures.draws, figures.seed
    if not is_given(review):
        base = fitted_model_of(fitted, "A stress").forecast()
        total = base.simulate(draws, seed).total
        yield Picture(
            f"The base: {base.model}",
            lambda ax: draw_distribution(ax, base, total, MARKED),
            "Type a change, and the stressed distribution is drawn over this one.",
        )
        yield from (x for x in base.notes if x.code == "figures_of_range_model")
        return
    found = stressed(figures, review)
    totals = [x.simulate(draws, seed).total for x in (found.base, found.stressed)]
    yield Picture(
        "Total reserve, against the base",
        partial(draw_shift, base=totals[0], stressed=totals[1]),
        f"{found.base.model} with {found.description}. Both use the same random numbers: "
        f"{drawn(draws, seed)}.",
    )
    moments = [x.summary()[["reserve", "se"]].iloc[-1] for x in (found.base, found.stressed)]
    table = pd.DataFrame([*moments, moments[1] - moments[0]], ["base", "stressed", "change"])
    before, after = np.quantile(totals, _LEVELS, axis=1).T
    table[list(_LEVELS)] = np.array([before, after, after - before])
    yield Table("The total and its quantiles", table.T, words={"reserve": "Reserve", "se": "Error"})
    yield Table("By origin", found.summary(), place="folded")
    yield from found.notes


def is_given(review: Review) -> bool:
    return bool(review.get("stress").keys() - {"line"})


def stressed(figures: Figures, review: Review) -> Any:
    if options_of(review, Stresses).is_grid:
        raise bad_option(
            "The review's stress is a grid of several, and this page shows one.",
            "Clear it, or run ssreserve stress on the review.",
            code="stress_is_a_grid",
        )
    return review.stress(figures.stressable)


def change(
    figures: Figures, review: Review, kind: str, step: str, value: str
) -> tuple[str, Review]:
    require_choice("stress", kind, [*BY_STEP, "inflation", "line"])
    stress, value = review.get("stress"), value.strip()
    if kind == "line":
        label, stress[kind] = f"Stress of {value or 'all'}", value or None
    elif kind == "inflation":
        label, stress[kind] = f"Stress of inflation: {value}", _number(value) if value else None
    else:
        given = _by_step(stress.get(kind), step_labels(figures.parts[0].triangle))
        given.pop(step, None)
        if value:
            given[step] = _number(value)
        where = "every step" if step == OTHERS else step
        label, stress[kind] = f"Stress of {BY_STEP[kind]} at {where}: {value}", Scoped.of(given)
    changed = review.change(stress=stress)
    if is_given(changed) and value:
        stressed(figures, changed)  # a refusal comes now, beside its cause
    return label if value or kind == "line" else f"{label}none", changed


def idle_stresses(review: Review) -> list[Slot]:
    """Those of the tail, which need the base to have one."""
    slots = (Slot("stress", kind, "tail") for kind in BY_STEP)
    return [slot for slot in slots if slot.value(review) is not None]


def require_its_tail(old: Review, new: Review, figures: Figures) -> None:
    """A stress of a tail that has gone would be refused, and every other stress with it."""
    if figures.refusal or not idle_stresses(new) or old.get("tail") == new.get("tail"):
        return
    fit = figures.stressable
    if not isinstance(fit, StateSpaceBase) or any(fitted_model_of(fit, "A stress").tails):
        return
    raise bad_option(
        "The tail is stressed, and the base would have none.",
        "Clear that stress first.",
        code="stressed_tail_gone",
    )


def _number(text: str) -> float:
    try:
        return NUMBER.plain(text)
    except TypeError:
        problem, remedy = f"{text[:40]!r} is not a number.", "Write it as 1.05 or 3%."
        raise bad_option(problem, remedy, code="not_a_number") from None


def _by_step(change: Any, steps: list[str]) -> dict[str, Any]:
    """A file may name a step by its number, or give one figure for all."""
    if not isinstance(change, dict):
        return {} if change is None else {OTHERS: change}
    numbered = {str(j): step for j, step in enumerate(steps, 1)}
    return {numbered.get(key) or key: value for key, value in change.items()}
