"""One entry point for fitting any model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ssreserve.chainladder.mack.model import ChainLadder, Mack
from ssreserve.chainladder.odp.model import ODP
from ssreserve.errors import ReservingError, is_number, require_number
from ssreserve.models import specification as state_space
from ssreserve.models.estimation import solve
from ssreserve.models.results import StackedFit, StateSpaceFit
from ssreserve.models.specification import COMPONENTS, Model, Stacked, named_model
from ssreserve.reserves.alignment import distinct_names
from ssreserve.triangle.core import Triangle, require_claims

DEFAULT_MODEL = "auto"
# A comparison or a report fits all of these unless told otherwise.
PRESETS: dict[str, Any] = {**state_space.PRESETS, "mack": Mack(), "odp": ODP()}
# The textbook chain ladder is fitted on request: on most triangles it would only repeat mack.
NAMED: dict[str, Any] = {**PRESETS, "chainladder": ChainLadder()}
# Hyperparameters are on the scale of logarithms.
_LARGEST_FIXED = 1000
_LARGEST_PRIOR = 10**9
_SMALLEST_PRIOR = 1e-100  # its square must not round to zero


def specification(model: Any) -> Any:
    """The model that a preset's name, or a mix such as "development+calendar", stands for."""
    if isinstance(model, str):
        model = model.lower()
        if model in NAMED:
            return NAMED[model]
        if "+" in model or model in (*COMPONENTS, "none"):
            return named_model(model)
    elif isinstance(model, Model | Stacked) or (
        hasattr(model, "fit") and hasattr(model, "name") and not isinstance(model, type)
    ):
        return model
    raise ReservingError(
        "bad_option",
        f"Unknown model {model!r}.",
        f"Choose from {', '.join(NAMED)}, or join components with +. "
        "Bornhuetter–Ferguson is a stress (--loss-ratio, --prior-ultimate).",
    )


def fit(
    triangle: Triangle | Sequence[Triangle],
    model: Any = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    seed: int = 0,
) -> Any:
    """Fit a preset, `Model`, `Stacked`, `Mack` or `ODP` to a triangle, or jointly to a list.

    For state-space models, `method` is "ml", "reml", "moments" or "bayes", and `fixed` holds
    hyperparameters at given values. Under "bayes", `priors` gives (centre, spread) by name, and
    `seed` places the points that integrate them out.
    """
    chosen, lines = specification(model), require_triangles(triangle)
    several = not isinstance(triangle, Triangle)
    _require_sizes(fixed, priors)
    if isinstance(chosen, Model) and not several:
        return StateSpaceFit(solve(chosen, lines, method, fixed, priors, seed))
    if isinstance(chosen, Model | Stacked):
        stacked = Stacked(chosen) if isinstance(chosen, Model) else chosen
        return StackedFit(solve(stacked, lines, method, fixed, priors, seed))
    if method is not None or fixed or priors:
        raise ReservingError(
            "bad_option",
            f"--method, --fix and --prior are for state-space models, not {chosen.name}.",
            "Leave them out.",
        )
    if not several:
        return chosen.fit(triangle)
    if not hasattr(chosen, "fit_lines"):
        raise ReservingError(
            "bad_option",
            f"The {chosen.name} model takes one triangle at a time.",
            "Fit each alone, or fit them jointly with mack or a state-space model.",
        )
    return chosen.fit_lines(lines)


def _require_sizes(
    fixed: Mapping[str, float] | None, priors: Mapping[str, tuple[float, float]] | None
) -> None:
    """The model checks each value against its parameter's domain; none has use for a vast one."""
    for name, value in dict(fixed or {}).items():
        if is_number(value):
            require_number(f"The fixed {name}", value, -_LARGEST_FIXED, _LARGEST_FIXED)
    for name, prior in dict(priors or {}).items():
        for value in filter(is_number, prior if isinstance(prior, tuple | list) else ()):
            if value != 0:
                size = f"The size of a figure in the prior of {name}"
                require_number(size, abs(value), _SMALLEST_PRIOR, _LARGEST_PRIOR)


def labelled_models(models: Any, purpose: str) -> dict[str, Any]:
    """One model, several, or a mapping of labels to them, as specifications by distinct label."""
    if isinstance(models, str) or not isinstance(models, Iterable):
        models = [models]
    chosen = list(map(specification, models.values() if isinstance(models, Mapping) else models))
    if not chosen:
        raise ReservingError(
            "bad_option", f"There are no models to {purpose}.", "Give at least one."
        )
    labels = map(str, models) if isinstance(models, Mapping) else (model.name for model in chosen)
    return dict(zip(distinct_names(labels), chosen, strict=True))


def require_triangles(triangle: object) -> list[Triangle]:
    lines: list[Any] = list(triangle) if isinstance(triangle, list | tuple) else [triangle]
    if not lines or not all(isinstance(line, Triangle) for line in lines):
        raise ReservingError(
            "bad_option",
            "A model is fitted to a Triangle, or to a list of them.",
            "Make one with Triangle(...) or read_triangle(...).",
        )
    for line in lines:
        require_claims(line)
    return lines
