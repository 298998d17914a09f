"""The one migration of a review file from format 1, which keeps its figures."""

from typing import Any

from ssreserve.fitting.presets import DEFAULT_MODEL
from ssreserve.review.settings import Settings, model_in
from ssreserve.review.tables import FIRST_RELEASE
from ssreserve.selection.choices import DEFAULT, NamedMethod, as_choices, as_named_methods
from ssreserve.values import OTHERS


def moved_keys(document: Any) -> Any:
    """Its [method] also held the correlations between lines."""
    method = document.get("method")
    for key in ("correlation", "calendar_correlation"):
        if isinstance(method, dict) and key in method:
            document.setdefault("dependence", {})[key] = method.pop(key)
    return document


def migrated(settings: Settings) -> Settings:
    """With what it meant by saying nothing."""
    implied: Settings = {}
    # It was saved, and not only typed. A bundled example has no hash.
    if "sha256" in settings or settings.keys() >= {"example", "latest_diagonal"}:
        implied["release"] = FIRST_RELEASE
    if any(isinstance(x.get("tail"), float) for x in (settings, *settings.get("methods", ()))):
        implied["same_tail"] = True
    if settings.keys() & {"methods", "select"} and _may_keep_its_own_range(settings):
        implied["range_model"] = DEFAULT_MODEL
    if _lends_with_the_factors(settings):
        settings = settings | {"factors": dict.fromkeys((OTHERS, "mack"), settings["factors"])}
    return implied | settings


def _lends_with_the_factors(settings: Settings) -> bool:
    """Then Mack's range on paid took the selected factors, though incurred was projected."""
    defined = {x["label"]: x for x in settings.get("methods", ())}
    is_own = "factors" in defined.get("mack", {})
    if "factors" not in settings or settings.get("range_model") != "mack" or is_own:
        return False
    chosen = (label for choice in as_choices(settings.get("select")) for label in choice.labels)
    entries = (defined.get(x, {"label": x}) for x in (model_in(settings), *chosen))
    return any(x.preset[1] == "incurred" for x in as_named_methods(list(entries)))


def _may_keep_its_own_range(settings: Settings) -> bool:
    """Then any method or reason brought `auto`'s range, though nothing else was chosen."""
    model = settings.get("model", DEFAULT_MODEL)
    for_all = (x for x in as_choices(settings.get("select")) if x.line is None)
    is_changed = any(x.origins != DEFAULT and [*x.mix] != [model] for x in for_all)
    is_defined = any(x["label"] == model for x in settings.get("methods", ()))
    is_usual = model == DEFAULT_MODEL and not is_defined
    return not (
        is_changed or is_usual or not isinstance(model, str) or NamedMethod(label=model).preset[1]
    )
