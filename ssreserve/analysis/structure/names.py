"""Structures by name: effects within a triangle, and correlations between lines, joined by +."""

from ssreserve.errors import bad_option, require_choice
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.specification import EFFECTS, Model, Stacked

BETWEEN_LINES = ("lines", "constant", "full", "by_age", "calendar_correlation")
# What a test of `auto` on a book holds at 0.
BOOK_NULLS = {
    "no_link": dict.fromkeys(("gap_pull", "trust", "side_correlation"), 0.0),
    "no_drift": dict.fromkeys(("strength_walk", "strength_trend"), 0.0),
}


def named_structure(text: str, lines: int) -> Model | Stacked:
    """The word "lines" is a full matrix, and "calendar_correlation" brings calendar walks."""
    words = [word.strip() for word in text.split("+")]
    for word in words:
        require_choice("structure", word, ("none", "basic", *EFFECTS, *BETWEEN_LINES))
    effects = [word for word in words if word in EFFECTS]
    if "calendar_correlation" in words and "calendar" not in effects:
        effects.append("calendar")
    model = Model(*effects, variance="free" if "basic" in words else "loglinear")
    between = [word.replace("lines", "full") for word in words if word in BETWEEN_LINES[:-1]]
    if len(between) > 1 or (lines == 1 and set(words) & set(BETWEEN_LINES)):
        raise bad_option(
            f"{text} does not suit {lines} line{'s' * (lines > 1)}.",
            "Correlation between lines takes several files, and one of lines, constant and by_age.",
            code="structure_does_not_suit",
        )
    if lines == 1:
        return model
    shocks = "full" if "calendar_correlation" in words else "none"
    return Stacked(model, correlation=[*between, "none"][0], calendar_correlation=shocks)


def with_options_of(structure: Model | Stacked, null: Model | Stacked) -> Model | Stacked:
    """A named structure with the null's tail, inflation, law and settings of shared effects."""
    if isinstance(structure, Stacked) and isinstance(null, Stacked):
        models = [with_options_of(structure.models[0], line) for line in null.models]
        return structure.changed(models=models, first_column=null.first_column)
    assert isinstance(structure, Model)
    assert isinstance(null, Model)
    shared = {component.name: component for component in null.components}
    components = [shared.get(component.name, component) for component in structure.components]
    components += [c for c in null.components if isinstance(c, Inflation)]
    law = "free" if structure.variance == "free" else null.variance
    return null.changed(components=components, variance=law)


def structure_name(structure: Model | Stacked) -> str:
    if isinstance(structure, Model):
        return structure.name
    words = [] if structure.name == "none" else [structure.name]
    if structure.correlation != "none":
        words.append(structure.correlation if isinstance(structure.correlation, str) else "given")
    if structure.calendar_correlation != "none":
        words.append("calendar_correlation")
    return "+".join(words) or "none"


def without_effects(structure: Model | Stacked) -> Model | Stacked:
    """With the correlation between lines off, if there is any, and otherwise every effect."""
    if isinstance(structure, Model):
        return structure.changed(
            components=[c for c in structure.components if isinstance(c, Inflation)]
        )
    if structure.correlation == structure.calendar_correlation == "none":
        return structure.changed(models=list(map(without_effects, structure.models)))
    return structure.changed(correlation="none", calendar_correlation="none")
