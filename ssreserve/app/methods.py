"""Keeping a review's methods and their options in step, as the page changes one or the other.

One triangle's selected factors are the setting `factors`. A book's or a line's are of that
triangle alone, and so stand in the entries of `methods` that use them.
"""

from typing import Any

from ssreserve.app.figures import Figures, Part
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.errors import ReservingError
from ssreserve.fitting import PRESETS, MethodOptions, as_method, option_names
from ssreserve.method import joins_sides
from ssreserve.review.core import Review, options_of
from ssreserve.selection.choices import NamedMethod, as_choices
from ssreserve.triangle.book import SIDES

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
        presets = [name for name in presets if name not in ("munich", "pic")]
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
    if not _takes_factors(review.get("model"), figures.of_books):
        return review.change(model=ladder_of(part))
    return review


def ladder_option(review: Review, part: Part, key: str) -> Any:
    """As this triangle's chain ladder has it."""
    entries = {(x["label"], x.get("line")): x for x in review.get("methods")}
    entry = entries.get((ladder_of(part), part.line)) or entries.get((ladder_of(part), None), {})
    return entry.get(key, review.get(key))


def selected_factors(review: Review, part: Part) -> dict[str, float]:
    """By the age that each starts from. A file may also name one by both its ages."""
    starts = dict(zip(step_labels(part.triangle), part.triangle.ages, strict=False))
    factors = ladder_option(review, part, "factors") or {}
    return {starts.get(key) or key: factor for key, factor in factors.items()}


def with_factors(figures: Figures, review: Review, part: Part, factors: dict[str, float]) -> Review:
    """For every method on this triangle's pattern, other than those that the user has defined."""
    if len(figures.parts) == 1:
        return review.change(factors=factors)
    review = with_methods(with_the_usual(figures, review), [ladder_of(part)])
    return _given_factors(review, part, _labels(review), factors)


def in_step(figures: Figures, old: Review, new: Review) -> tuple[Review, list[str]]:
    """Methods that are new take the selected factors, and options that none now takes are dropped.

    Returns the keys of those too.
    """
    if len(figures.parts) > 1:
        fresh = [label for label in _labels(new) if label not in _labels(old)]
        for part in figures.parts:
            factors = ladder_option(new, part, "factors")
            if fresh and factors != new.get("factors"):
                new = _given_factors(new, part, fresh, factors)
    kept = [key for key in MethodOptions.names() if key in old.to_mapping()]
    unused = [x for x in kept if old.get(x) == new.get(x) and not is_taken(figures, new, x)]
    return new.change(**dict.fromkeys(unused)), unused


def is_taken(figures: Figures, review: Review, key: str) -> bool:
    """Whether any of the review's methods takes one of its options."""
    if key in _NOT_OPTIONS:
        return True
    options = options_of(review, MethodOptions)
    given = {k: x for k, x in options.keywords().items() if k in (key, "pattern", *_NOT_OPTIONS)}
    try:
        as_method(options.model, given, figures.lines)
    except ReservingError as refusal:
        return refusal.code != "does_not_apply" or key not in refusal.problem.keywords
    return True


def _labels(review: Review) -> list[str]:
    chosen = [label for choice in as_choices(review.get("select")) for label in choice.labels]
    defined = [method["label"] for method in review.get("methods")]
    return list(dict.fromkeys([review.get("model"), *defined, *chosen]))


def _takes_factors(label: str, of_books: bool) -> bool:
    method = PRESETS.get(NamedMethod(label=label).preset[0])
    if method is None or (of_books and joins_sides(method)):
        return False
    return "factors" in option_names(method)


def _given_factors(review: Review, part: Part, labels: list[str], factors: Any) -> Review:
    entries = {(x["label"], x.get("line")): x for x in review.get("methods")}
    for label in labels:
        general = entries.get((label, None), {"label": label})
        side = NamedMethod.from_mapping(general).preset[1] or "paid"
        is_preset = "model" not in general and _takes_factors(label, part.side is not None)
        if is_preset and part.side in (None, side):
            entries.setdefault((label, None), general)
            own = entries.get((label, part.line), general)
            entries[label, part.line] = own | {"line": part.line, "factors": factors or None}
    return review.change(methods=list(entries.values()))
