"""Describing a model, and fitting it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ssreserve.errors import ReservingError, require_choice
from ssreserve.models.assembly import assemble
from ssreserve.models.components.base import Component
from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.walks import AccidentEffect, CalendarEffect
from ssreserve.models.estimation import estimate_parameters
from ssreserve.models.fit import StateSpaceFit
from ssreserve.models.variance import VARIANCE_LAWS
from ssreserve.triangle.core import Triangle

METHODS = ("ml", "reml", "moments")
EFFECTS: dict[str, Component] = {
    effect.name: effect for effect in (DevelopmentEffect(), AccidentEffect(), CalendarEffect())
}


@dataclass(frozen=True, init=False)
class Model:
    """δ_ij = μ_j + σ_j × (noise + effects), for any mix of components or their names.

    `variance` is the law for σ_j: "free"; "loglinear", with σ_0 and σ_1 free and
    ln σ_j = a + b·j after; or "geometric", σ_j = σ_0·e^(b·j).
    """

    components: tuple[Component, ...]
    variance: str

    def __init__(self, *components: Component | str, variance: str = "loglinear") -> None:
        require_choice("variance law", variance, VARIANCE_LAWS)
        chosen: dict[str, Component] = {}
        for given in components:
            if not isinstance(given, Component):
                require_choice("component", given, EFFECTS)
            component = given if isinstance(given, Component) else EFFECTS[given]
            if component.name in chosen:
                raise ReservingError(
                    "bad_option", f"The {component.name} effect is given twice.", "Give it once."
                )
            chosen[component.name] = component
        ordered = tuple(sorted(chosen.values(), key=lambda component: component.rank))
        object.__setattr__(self, "components", ordered)
        object.__setattr__(self, "variance", variance)

    def changed(self, **changes: Any) -> "Model":
        """A copy with other `components` or options."""
        arguments = vars(self) | changes
        return Model(*arguments.pop("components"), **arguments)

    @property
    def name(self) -> str:
        return "+".join(component.name for component in self.components) or "basic"

    @property
    def default_method(self) -> str:
        return "reml" if any(c.default_method == "reml" for c in self.components) else "ml"

    def fit(
        self,
        triangle: Triangle,
        method: str | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> StateSpaceFit:
        method = self.default_method if method is None else method
        require_choice("method", method, METHODS)
        assembly = assemble(triangle, self.components, self.variance, method, dict(fixed or {}))
        blueprint = assembly.compile()
        estimate = estimate_parameters(assembly, blueprint)
        return StateSpaceFit(self.name, self.variance, assembly, blueprint, estimate)
