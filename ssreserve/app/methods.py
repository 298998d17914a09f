"""Keeping a review's methods and their options in step, as the page changes one or the other."""

from typing import Any

from ssreserve.app.figures import Figures, Part
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.errors import ReservingError
from ssreserve.fitting.describing import describe
from ssreserve.fitting.keywords import by_line
from ssreserve.fitting.presets import PRESETS
from ssreserve.fitting.scopes import layers_of
from ssreserve.fitting.settings import OF_A_FIT, OF_EXCLUSIONS
from ssreserve.method.contract import joins_sides, option_names
from ssreserve.review.core import Review, keywords_of, setting_for
from ssreserve.selection.choices import NamedMethod, as_choices
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS

_NOT_OPTIONS = ("model", "select", "methods")
_ON_EXPOSURE = ("bf", "capecod", "benktander", "elr")


def on_each_side(figures: Figures, *presets: str) -> list[str]:
    sides = [f"{side}_" for side in SIDES] if figures.of_books else [""]
    return [side + preset for preset in presets for side in sides]


def on_offer(figures: Figures, review: Review) -> list[str]:
    """Every label that could be the model, or be chosen for an origin."""
    presets = [name for name in PRESETS if not name.startswith("auto-")]
    if figures.of_books:
        presets += on_each_side(figures, "chainladder", "bf", "capecod", "benktander")
    else:
        presets = [name for name in presets if not hasattr(PRESETS[name], "needs_book")]
    if not figures.has_exposure and not review.get("prior_ultimates"):
        presets = [name for name in presets if not name.endswith(_ON_EXPOSURE)]
    return list(dict.fromkeys([*presets, *_labels(review)]))


def with_methods(review: Review, labels: list[str]) -> Review:
    """With a column for each in the selection."""
    methods = review.get("methods")
    known = [method["label"] for method in methods if "line" not in method]
    return review.change(methods=methods + [{"label": x} for x in labels if x not in known])


def with_the_usual(figures: Figures, review: Review) -> Review:
    """A selection starts from the chain ladder and, given exposure, Cape Cod."""
    if review.get("methods") or review.get("select"):
        return review
    presets = ["chainladder", "capecod"] if figures.has_exposure else ["chainladder"]
    return with_methods(review, on_each_side(figures, *presets))


def ladder_of(part: Part) -> str:
    return f"{part.side}_chainladder" if part.side else "chainladder"


def on_a_ladder(figures: Figures, review: Review, part: Part) -> Review:
    """With a method that takes averages and factors. Without a selection, it gives the reserve."""
    if review.get("select"):
        return with_methods(review, [ladder_of(part)])
    if not _takes_factors(setting_for(review, "model", part.line or ""), figures.of_books):
        return review.change(model=ladder_of(part))
    return review


def selected_factors(review: Review, part: Part) -> dict[str, float]:
    """By the age that each starts from. A file may also name one by both its ages."""
    starts = dict(zip(step_labels(part.triangle), part.triangle.ages, strict=False))
    entries = {(x["label"], x.get("line")): x for x in review.get("methods")}
    entry = entries.get((ladder_of(part), part.line)) or entries.get((ladder_of(part), None), {})
    factors = entry.get("factors") or setting_for(review, "factors", part.line or "", part.side)
    return {starts.get(key) or key: factor for key, factor in (factors or {}).items()}


def with_factors(figures: Figures, review: Review, part: Part, factors: dict[str, float]) -> Review:
    """For every method on this triangle. One that was defined with the old ones gives them up."""
    kind: Any = OF_A_FIT["factors"].kind
    old, methods = selected_factors(review, part), review.get("methods")
    for entry in methods:
        side = NamedMethod.from_mapping(entry).preset[1] or "paid"
        is_of_part = entry.get("line") == part.line and part.side in (None, side)
        if is_of_part and "model" not in entry and entry.get("factors") == old:
            del entry["factors"]
    by_scope = kind.by_scope(review.get("factors")) | {part.scope: factors}
    review = review.change(methods=methods, factors=kind.of(by_scope))
    if len(figures.parts) == 1 or is_taken(figures, review, "factors"):
        return review
    return with_methods(with_the_usual(figures, review), [ladder_of(part)])


def ladder_fit(figures: Figures, review: Review, part: Part) -> Any:
    """This triangle's chain ladder as the review sets it, on the data's own pattern."""
    label = "mack" if review.get("model") == "mack" and not part.side else ladder_of(part)
    keywords = keywords_of(with_methods(review, [label]))
    keywords = {key: x for key, x in keywords.items() if "pattern" not in key}
    company = describe(figures.untrimmed, review.get("model"), keywords)
    k = figures.names.index(part.line) if part.line else 0
    line = figures.untrimmed[k] if part.line else figures.untrimmed
    spec = next(x for x in [*company.lines.values()][k].methods if x.label == label)
    return spec.of_side(part.side, line).fit(line.side(part.side)) if part.side else spec.fit(line)  # type: ignore[arg-type]


def in_step(figures: Figures, old: Review, new: Review) -> tuple[Review, list[str]]:
    """Options for all the methods that none now takes are dropped. Returns their keys too."""
    given = layers_of(old.to_mapping(), OF_A_FIT)[OTHERS]
    kept = [key for key in OF_A_FIT if key in given and given[key] == new.get(key)]
    unused = [key for key in kept if not is_taken(figures, new, key)]
    return new.change(**dict.fromkeys(unused)), unused


def is_taken(figures: Figures, review: Review, key: str) -> bool:
    """Whether any of the review's methods takes one of its options."""
    if key in (*_NOT_OPTIONS, *OF_EXCLUSIONS):
        return True
    given = {k: x for k, x in keywords_of(review).items() if k in (key, "pattern", *_NOT_OPTIONS)}
    try:
        describe(figures.untrimmed, review.get("model"), given)
    except ReservingError as refusal:
        return refusal.code != "does_not_apply" or key not in refusal.problem.keywords
    return True


def _labels(review: Review) -> list[str]:
    chosen = [label for choice in as_choices(review.get("select")) for label in choice.labels]
    defined = [method["label"] for method in review.get("methods")]
    return list(dict.fromkeys([*by_line(review.get("model")).values(), *defined, *chosen]))


def _takes_factors(label: str, of_books: bool) -> bool:
    method = PRESETS.get(NamedMethod(label=label).preset[0])
    if method is None or (of_books and joins_sides(method)):
        return False
    return "factors" in option_names(method)
