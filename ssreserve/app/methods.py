"""Keeping a review's methods and their options in step, as the page changes one or the other."""

from typing import Any

from ssreserve.app.figures import Figures, Part
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.errors import ReservingError
from ssreserve.fitting.describing import describe
from ssreserve.fitting.keywords import by_line
from ssreserve.fitting.presets import PRESETS
from ssreserve.fitting.scopes import layers_of, scopes_of
from ssreserve.fitting.settings import OF_A_FIT, OF_EXCLUSIONS
from ssreserve.method.contract import joins_sides, needs_of, option_names
from ssreserve.review.core import Review, keywords_of, setting_for, without_idle
from ssreserve.selection.choices import NamedMethod, as_choices
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS

_NOT_OPTIONS = ("model", "select", "methods")
_ON_EXPOSURE = ("bf", "capecod", "benktander", "elr", "additive")


def on_each_side(figures: Figures, *presets: str) -> list[str]:
    sides = [f"{side}_" for side in SIDES] if figures.of_books else [""]
    return [side + preset for preset in presets for side in sides]


def on_offer(figures: Figures, review: Review) -> list[str]:
    """Every label that could be the model, or be chosen for an origin."""
    presets = [name for name in PRESETS if not name.startswith("auto-")]
    if figures.of_books:
        presets += on_each_side(figures, "chainladder", "bf", "capecod", "benktander", "additive")
    else:
        presets = [name for name in presets if not hasattr(PRESETS[name], "needs_book")]
    held = set.intersection(*(set(line.triangles) for line in figures.lines))
    presets = [x for x in presets if x not in PRESETS or held.issuperset(needs_of(PRESETS[x]))]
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
        models = by_line(review.get("model"))
        scope = next((x for x in scopes_of(part.line or "")[:0:-1] if x in models), part.line)
        own = models | {scope: ladder_of(part)}
        return review.change(model=own if scope and [*models] != [OTHERS] else ladder_of(part))
    return review


def selected_factors(figures: Figures, review: Review, part: Part) -> dict[str, float]:
    """By the age that each starts from. A file may also name one by both its ages."""
    factors = dict(_ladder(figures, review, part)[0].method.factors or {})
    return {_age_of(key, part): factor for key, factor in factors.items()}


def with_factor(
    figures: Figures, review: Review, part: Part, age: str, factor: float | None
) -> Review:
    """For every method on this triangle, in place of any that its chain ladder has at that age."""
    kind: Any = OF_A_FIT["factors"].kind
    label, line = _ladder_label(review, part), part.line or figures.names[0]
    by_scope, methods = kind.by_scope(review.get("factors")), review.get("methods")
    defined = [x for x in methods if x["label"] == label and x.get("line") in (None, line)]
    wide = scopes_of(line, part.side or part.triangle.measure)
    wide = wide[wide.index(part.scope) :] if factor is not None else wide
    own = [by_scope.get(x, {}) for x in (label, f"{label}@{line}")]
    tables = [*(by_scope.get(x, {}) for x in wide), *(x.get("factors", {}) for x in defined), *own]
    for table in reversed(tables):  # the narrowest first, and no further than is needed
        keys = [key for key in table if _age_of(key, part) == age]
        if keys and age in selected_factors(figures, review, part):
            for key in keys:
                del table[key]
            review = review.change(methods=methods, factors=kind.of(by_scope))
    if factor is not None:
        shadowing = [x["factors"] for x in defined if x.get("factors")]
        (shadowing[-1] if shadowing else by_scope.setdefault(part.scope, {}))[age] = factor
    methods = [{key: x for key, x in one.items() if x != {}} for one in methods]
    review = review.change(methods=methods, factors=kind.of(by_scope))
    if len(figures.parts) == 1 or is_taken(figures, review, "factors"):
        return review
    return with_methods(with_the_usual(figures, review), [ladder_of(part)])


def ladder_fit(figures: Figures, review: Review, part: Part) -> Any:
    spec, line = _ladder(figures, review, part)
    return spec.method.fit(spec.prepared(line).lead)


def _ladder(figures: Figures, review: Review, part: Part) -> tuple[Any, Any]:
    """A triangle's chain ladder as the review sets it, on its own ratios; and that triangle."""
    label = _ladder_label(review, part)
    keywords = keywords_of(with_methods(review, [label]))
    keywords = {k: x for k, x in keywords.items() if "pattern" not in k and "inflation" not in k}
    company = describe(figures.untrimmed, review.get("model"), keywords)
    k = figures.names.index(part.line) if part.line else 0
    line: Any = figures.untrimmed[k] if part.line else figures.untrimmed
    side: Any = part.side
    spec: Any = next(x for x in [*company.lines.values()][k].methods if x.label == label)
    return (spec.of_side(side, line), line.led_by(side, side)) if side else (spec, line)


def _ladder_label(review: Review, part: Part) -> str:
    is_mack = setting_for(review, "model", part.line or "") == "mack"
    return "mack" if is_mack and not part.side else ladder_of(part)


def _age_of(key: str, part: Part) -> str:
    return dict(zip(step_labels(part.triangle), part.triangle.ages, strict=False)).get(key, key)


def in_step(figures: Figures, old: Review, new: Review) -> tuple[Review, list[str]]:
    """Options for all the methods that none now takes are dropped. Returns their keys too."""
    given, (new, idle) = layers_of(old.to_mapping(), OF_A_FIT)[OTHERS], without_idle(old, new)
    kept = [key for key in OF_A_FIT if key in given and given[key] == new.get(key)]
    unused = [key for key in kept if not is_taken(figures, new, key)]
    return new.change(**dict.fromkeys(unused)), idle + unused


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
