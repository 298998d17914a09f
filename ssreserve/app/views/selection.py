"""Selection: the ultimates by origin and method, and what is chosen for each origin and why."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ssreserve.app import methods
from ssreserve.app.controls import Control, as_typed, control
from ssreserve.app.figures import Figures
from ssreserve.display.blocks import Blocks, Table, embedded
from ssreserve.errors import bad_option, require_choice
from ssreserve.fitting.presets import COMPARED
from ssreserve.review.core import Review, setting_for
from ssreserve.selection.choices import DEFAULT, SELECTED, Choice, as_choices, by_origin
from ssreserve.selection.exhibit import Exhibit, exhibits_of
from ssreserve.triangle.exclusions import find_label

_WITH_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


@dataclass(frozen=True)
class Sheet:
    """One line's tables. Each has a row for each origin, then "total"."""

    line: str
    ultimates: pd.DataFrame  # by method
    summary: pd.DataFrame  # of what is selected
    choices: dict[str, Choice]  # by origin
    loss_ratios: Table | None


def controls(figures: Figures, review: Review) -> list[Control]:
    shown = [x["label"] for x in methods.with_the_usual(figures, review).get("methods")]
    others = {x: x for x in methods.on_offer(figures, review) if x not in shown}
    found = [Control("Show a method", {"action": "show"}, "", {"": "Choose…"} | others)]
    is_borrowed = figures.headline and figures.headline.lender
    if shown:
        choices = {"": "Choose…"} | {x: x for x in shown}
        found.append(Control("Hide a method", {"action": "hide"}, "", choices))
    if figures.has_exposure:
        found.append(control(review, "loss_ratio", blank="such as 70%"))
    if review.get("methods") or review.get("select") or is_borrowed:
        lenders = [name for name in COMPARED if name != "auto"]
        found.append(control(review, "range_model", lenders, "auto"))
    return found


def sheets(figures: Figures, review: Review) -> dict[str, Any]:
    context, exhibits = figures.context, _exhibits(figures, review)
    found = []
    for (name, line), exhibit in zip(context.lines.items(), exhibits.values(), strict=True):
        choices = _in_force(review, name, line.triangle.origins)
        found.append(
            Sheet(
                name,
                exhibit.ultimates().drop(columns=SELECTED),
                line.summary(),
                choices,
                _loss_ratios(exhibit),
            )
        )
    return {"sheets": found, "decimals": context.decimals}


def ranking(figures: Figures, review: Review) -> Blocks:
    for name, exhibit in _exhibits(figures, review).items():
        yield from embedded(exhibit.ranking.blocks(), name if figures.context.several else "")


def _exhibits(figures: Figures, review: Review) -> Mapping[str, Exhibit]:
    usual = methods.with_the_usual(figures, review)
    return exhibits_of(figures.context.fit if usual == review else usual.fit())


def choose(
    figures: Figures, review: Review, line: str, origin: str, value: str
) -> tuple[str, Review]:
    """A method, a mix or an ultimate. With none, the origin goes back to the model."""
    old, text = _choice_of(figures, review, line, origin), value.strip()
    if not text:
        return f"Cleared the choice for {origin}", _cleared(figures, review, line, origin)
    if _WITH_THOUSANDS.fullmatch(text):
        text = text.replace(",", "")
    if re.search("[=;]", text):
        raise bad_option(
            f"{text[:80]!r} cannot be read.",
            "Type a method, a mix such as 60% bf + 40% chainladder, or an ultimate.",
            code="bad_choice",
        )
    choice = replace(Choice.from_text(f"{origin}={text}"), reason=old.reason)
    return f"{origin}: {value.strip()}", _with_choice(figures, review, line, origin, choice)


def pick(
    figures: Figures, review: Review, line: str, origin: str, method: str, shift: str = ""
) -> tuple[str, Review]:
    """A click on a method's ultimate. With Shift, it joins or leaves an equal mix."""
    old = _choice_of(figures, review, line, origin)
    labels, mix = [method], old.mix
    if shift:
        labels = [x for x in mix if x != method] + [method] * (method not in mix) or labels
    choice = Choice(method=labels[0], reason=old.reason)
    if len(labels) > 1:
        choice = Choice(weights=dict.fromkeys(labels, 1 / len(labels)), reason=old.reason)
    return f"{origin}: {choice.describe()}", _with_choice(figures, review, line, origin, choice)


def explain(
    figures: Figures, review: Review, line: str, origin: str, value: str
) -> tuple[str, Review]:
    choice = replace(_choice_of(figures, review, line, origin), reason=value.strip())
    changed = _with_choice(figures, review, line, origin, choice)
    cleared = _with_choice(figures, review, line, origin, None)
    default = _choice_of(figures, cleared, line, origin)
    if not choice.reason and not default.reason and as_typed(choice) == as_typed(default):
        changed = cleared  # it was there only to hold the reason
    return f"Reason for {origin}", changed


def show(figures: Figures, review: Review, value: str) -> tuple[str, Review]:
    return f"Showed {value}", methods.with_methods(methods.with_the_usual(figures, review), [value])


def hide(figures: Figures, review: Review, value: str) -> tuple[str, Review]:
    chosen = [x for choice in as_choices(review.get("select")) for x in choice.labels]
    if value in (review.get("model"), *chosen):
        raise bad_option(
            f"{value} is chosen for some origins.",
            "Choose another for them first.",
            code="method_in_use",
        )
    shown = methods.with_the_usual(figures, review).get("methods")
    hidden = review.change(methods=[x for x in shown if x["label"] != value])
    own = {key for x in shown if x["label"] == value for key in x} - {"label", "line"}
    if review.get("factors") and not methods.is_taken(figures, hidden, "factors"):
        own.add("factors")
    if own:
        raise bad_option(
            f"{value} holds settings that would be lost: {', '.join(sorted(own))}.",
            "Clear those first: selected factors under Factors, and others in the review's file.",
            code="method_holds_settings",
        )
    return f"Hid {value}", hidden


def _cleared(figures: Figures, review: Review, line: str, origin: str) -> Review:
    """The origin goes back to the model, with its reason unless other origins still have that."""
    reason = _choice_of(figures, review, line, origin).reason
    cleared = _with_choice(figures, review, line, origin, None)
    others = _in_force(cleared, line, _origins(figures, line))
    if not reason or any(x.reason == reason for x in others.values()):
        return cleared
    return _with_choice(figures, review, line, origin, replace(others[origin], reason=reason))


def _origins(figures: Figures, line: str) -> tuple[str, ...]:
    require_choice("line", line, figures.context.lines)
    return figures.context.lines[line].triangle.origins


def _in_force(review: Review, line: str, origins: tuple[str, ...]) -> dict[str, Choice]:
    choices = [x for x in as_choices(review.get("select")) if x.line in (None, line)]
    found = by_origin(choices, origins, Choice(method=setting_for(review, "model", line)))
    return dict(zip(origins, found, strict=True))


def _choice_of(figures: Figures, review: Review, line: str, origin: str) -> Choice:
    origins = _origins(figures, line)
    return _in_force(review, line, origins)[origins[find_label("origin", origin, origins)]]


def _with_choice(
    figures: Figures, review: Review, line: str, origin: str, choice: Choice | None
) -> Review:
    """A range that holds the origin is split around it, and keeps its choice and its reason."""
    origins, several = _origins(figures, line), len(figures.lines) > 1
    row, kept = origins.index(origin), []
    for old in as_choices(review.get("select")):
        is_of_line = old.line == line or (old.line is None and not several)
        if not is_of_line or old.origins == DEFAULT or row not in (rows := old.rows(origins)):
            kept.append(old)
            continue
        for run in filter(None, (origins[rows.start : row], origins[row + 1 : rows.stop])):
            kept.append(replace(old, origins=f"{run[0]}:{run[-1]}" if len(run) > 1 else run[0]))
    if choice is None:
        return review.change(select=kept)
    choice = replace(choice, origins=origin, line=line if several else None)
    return methods.with_the_usual(figures, review).change(select=[*kept, choice])


def _loss_ratios(exhibit: Exhibit) -> Table | None:
    ratios = exhibit.loss_ratios()
    if ratios is None or not exhibit.is_of_premium:
        return None
    return Table("Loss ratios by method", ratios, "percent", place="folded", grid=True)
