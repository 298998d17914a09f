"""The methods that a review has, and those that it could have. All come from the register."""

from collections.abc import Iterable, Sequence
from typing import Any

from ssreserve.app.figures import Figures, Part
from ssreserve.chainladder.mack.model import Mack
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.describing import describe
from ssreserve.fitting.keywords import by_line
from ssreserve.fitting.presets import PRESETS
from ssreserve.method.contract import borrows_range, joins_sides, needs_of
from ssreserve.method.spec import MethodSpec
from ssreserve.models.versions import VERSIONS
from ssreserve.review.core import Review, keywords_of
from ssreserve.selection.choices import as_choices, by_origin
from ssreserve.triangle.line import SIDES


def on_sides(figures: Figures, preset: str, sides: Sequence[str] = SIDES) -> list[str]:
    """On a book, a method of one triangle is always named with its side."""
    is_sided = figures.of_books and not joins_sides(PRESETS[preset])
    return [f"{side}_{preset}" for side in sides] if is_sided else [preset]


def on_offer(figures: Figures) -> dict[str, list[str]]:
    """Every preset that these data could take, under headings."""
    held = set.intersection(*(set(line.triangles) for line in figures.lines))
    presets = {
        name: x
        for name, x in PRESETS.items()
        if name not in VERSIONS
        and held.issuperset(needs_of(x))
        and (figures.of_books or not getattr(x, "needs_book", False))
    }
    ranged = [name for name, x in presets.items() if not borrows_range(x)]
    if not figures.of_books:
        others = [x for x in presets if x not in ranged]
        return {"With its own range": ranged, "With a borrowed range": others}
    alone = [name for name, x in presets.items() if not joins_sides(x)]
    return {
        "Paid and incurred together": [x for x in presets if x not in alone],
        **{f"On {side} claims": [f"{side}_{x}" for x in alone] for side in SIDES},
        "On paid claims, with its own range": [x for x in alone if x in ranged],
    }


def the_usual(figures: Figures) -> list[str]:
    """The selection always has these to choose from. The review holds one once it is chosen."""
    presets = ["chainladder", "capecod"] if figures.has_exposure else ["chainladder"]
    return [label for preset in presets for label in on_sides(figures, preset)]


def labels_of(review: Review) -> list[str]:
    """Its model, its defined methods, and those that are chosen for an origin."""
    chosen = [label for choice in as_choices(review.get("select")) for label in choice.labels]
    defined = [method["label"] for method in review.get("methods")]
    return list(dict.fromkeys([*by_line(review.get("model")).values(), *defined, *chosen]))


def with_methods(review: Review, labels: Iterable[str]) -> Review:
    """With a column for each in the selection."""
    methods = review.get("methods")
    known = [method["label"] for method in methods if "line" not in method]
    new = [{"label": x} for x in dict.fromkeys(labels) if x not in known]
    return review.change(methods=methods + new) if new else review


def behind_the_reserve(figures: Figures, part: Part) -> list[MethodSpec]:
    """The methods that some origin's reserve takes from this triangle."""
    spec = figures.description.lines[part.name]
    specs = [spec.model]
    if selection := spec.selection:
        origins = figures.by_name[part.name].origins
        choices = by_origin(selection.choices, origins, selection.otherwise)
        chosen = {label for choice in choices for label in choice.mix}
        specs = [x.spec for x in selection.candidates if x.label in chosen]
    return [x for x in specs if x.is_joint or part.side in (None, x.side or "paid")]


def ladder_of(figures: Figures, part: Part) -> Any:
    """The fit of a triangle's chain ladder as the review sets it, on the data's own ratios."""
    (label,) = on_sides(figures, "chainladder", [part.side or ""])
    if not figures.refusal:
        own = (x.label for x in behind_the_reserve(figures, part) if isinstance(x.method, Mack))
        label = next(own, label)
    keywords = keywords_of(with_methods(figures.review, [label]))
    keywords = {k: x for k, x in keywords.items() if "pattern" not in k and "inflation" not in k}
    company = describe(one_or_all(figures.untrimmed), figures.review.get("model"), keywords)
    line = figures.untrimmed[list(figures.by_name).index(part.name)]
    spec: Any = next(x for x in company.lines[part.name].methods if x.label == label)
    if part.side:
        spec, line = spec.of_side(part.side, line), line.led_by(part.side, part.side)
    return spec.method.fit(spec.prepared(line).lead)
