"""A batch's options as its checkpoint records them: by the names that users give them."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import bad_option
from ssreserve.fitting.describing import line_spec
from ssreserve.fitting.keywords import Keywords, Place
from ssreserve.fitting.settings import OF_EXCLUSIONS
from ssreserve.models.method import StateSpace
from ssreserve.models.specification import Model
from ssreserve.models.versions import VERSIONS
from ssreserve.triangle.core import Triangle
from ssreserve.values import OTHERS


def recorded(model: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """The `model` with the options for all segments, any `range_model`, and any other `keywords`.

    Exclusions that are for every method are left to the digest of the data.
    """
    keywords = Keywords(options, [model])
    own = keywords.named(model, "")
    spec = line_spec(keywords, Place("", Triangle([[1.0]])), own, False)
    found: dict[str, Any] = {
        "model": spec.model.method,
        "range_model": spec.range_model and spec.range_model.model.method,
        "adjustments": spec.model.adjustments.to_mapping() or None,
    }
    if (
        keywords.choices
        or keywords.defined
        or own.side
        or len(keywords.layers) > 1
        or isinstance(model, Mapping)
    ):
        shared = {k: x for k, x in keywords.layers[OTHERS].items() if k not in OF_EXCLUSIONS}
        found["keywords"] = {
            "label": model if isinstance(model, Mapping) else own.label,
            "scopes": keywords.layers | {OTHERS: shared},
            "methods": [
                x.to_mapping() | keywords.defined_options[k] for k, x in keywords.defined.items()
            ],
            "select": [choice.to_mapping() for choice in keywords.choices],
            "same_tail": options.get("same_tail", False),
        }
    return {key: plain(x) for key, x in found.items() if x is not None}


def plain(value: Any) -> Any:
    """As JSON. Options at their defaults are left out, so that a method can gain some."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Real):  # 1.1% is not quite 0.011
        return float(f"{float(value):.13g}") if np.isfinite(float(value)) else str(value)
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()} or None
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if not is_dataclass(value):
        problem = f"A checkpoint cannot record the options of a {type(value).__name__}."
        remedy = "Make it a dataclass of plain values, or run without a checkpoint."
        raise bad_option(problem, remedy, code="checkpoint_cannot_record")
    given = _changed_fields(value)
    if isinstance(value, StateSpace):
        return given.pop("model") | given
    if isinstance(value, Model):
        return given | _built_of(value)
    # A user's own class has no name that the package could keep to.
    is_ours = type(value).__module__.startswith("ssreserve.")
    name = "stacked" if "models" in given else getattr(value, "name", "")
    return {"name": name if is_ours else type(value).__name__, **given}


def _changed_fields(value: Any) -> dict[str, Any]:
    found = {}
    for one in (x for x in fields(value) if x.name not in ("settings", "components")):
        given = plain(getattr(value, one.name))
        if one.default is MISSING or given != plain(one.default):
            found[one.name] = given
    return found


def _built_of(model: Model) -> dict[str, Any]:
    """The version of `auto` that it starts from, if any, and the components that differ from it."""
    name = next((name for name, x in VERSIONS.items() if x.settings == model.settings), "none")
    usual, names = Model(name), [x.name for x in model.components]
    found: dict[str, Any] = {"name": name, "variance": model.variance}
    found |= {"components": [plain(x) for x in model.components if x not in usual.components]}
    if lacking := [x.name for x in usual.components if x.name not in names]:
        found["without"] = lacking
    return (
        found
        if model.settings == usual.settings
        else found | {"settings": digest(repr(model.settings))}
    )


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
