"""One entry point for fitting any model."""

from collections.abc import Mapping, Sequence
from typing import Any

from ssreserve.chainladder.mack.model import Mack
from ssreserve.chainladder.odp.model import ODP
from ssreserve.errors import ReservingError
from ssreserve.models.model import EFFECTS, Model
from ssreserve.triangle.core import Triangle

DEFAULT_MODEL = "development"
PRESETS: dict[str, Any] = {
    "basic": Model(variance="free"),
    **{name: Model(name) for name in EFFECTS},
    "mack": Mack(),
    "odp": ODP(),
}


def specification(model: Any) -> Any:
    """The model that a preset's name, or a mix such as "development+calendar", stands for."""
    if isinstance(model, str):
        if model in PRESETS:
            return PRESETS[model]
        if "+" in model:
            return Model(*(name.strip() for name in model.split("+")))
    elif hasattr(model, "fit") and hasattr(model, "name") and not isinstance(model, type):
        return model
    raise ReservingError(
        "bad_option",
        f"Unknown model {model!r}.",
        f"Choose from {', '.join(PRESETS)}, or a mix such as development+calendar.",
    )


def fit(
    triangle: Triangle | Sequence[Triangle],
    model: Any = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
) -> Any:
    """Fit a preset, a `Model`, `Mack` or `ODP` to a triangle, or jointly to a list of them.

    For state-space models, `method` is "ml", "reml" or "moments", and `fixed` holds
    hyperparameters at given values.
    """
    chosen = specification(model)
    several = isinstance(triangle, list | tuple)
    lines = require_triangles(triangle)
    options: dict[str, Any] = {}
    if isinstance(chosen, Model):
        options = {"method": method, "fixed": fixed}
    elif method is not None or fixed:
        raise ReservingError(
            "bad_option",
            f"--method and --fix belong to the state-space models, not to {chosen.name}.",
            "Leave them out.",
        )
    if not several:
        return chosen.fit(triangle, **options)
    if not hasattr(chosen, "fit_lines"):
        raise ReservingError(
            "bad_option",
            f"The {chosen.name} model takes one triangle at a time.",
            "Fit each alone, or use --model mack for them jointly.",
        )
    return chosen.fit_lines(lines, **options)


def require_triangles(triangle: object) -> list[Triangle]:
    lines: list[Any] = list(triangle) if isinstance(triangle, list | tuple) else [triangle]
    if not lines or not all(isinstance(line, Triangle) for line in lines):
        raise ReservingError(
            "bad_option",
            "A model is fitted to a Triangle, or to a list of them.",
            "Make one with Triangle(...) or read_triangle(...).",
        )
    return lines
