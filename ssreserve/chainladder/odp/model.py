"""The specification of the over-dispersed Poisson model and its Tweedie relatives."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, quotient
from ssreserve.chainladder.odp.effects import Effects
from ssreserve.chainladder.odp.fit import ODPFit, no_bootstrap
from ssreserve.chainladder.odp.glm import free_effects, hoerl_effects, hoerl_notes
from ssreserve.chainladder.odp.increment_fit import IncrementEstimates, effect_rows, estimate_row
from ssreserve.chainladder.odp.increments import Increments, free_pattern_notes, usable_increments
from ssreserve.chainladder.odp.marginal_sums import anchor, marginal_effects
from ssreserve.errors import bad_value, is_number, require_choice
from ssreserve.method import require_triangle
from ssreserve.notes import assumption, warning
from ssreserve.options import option
from ssreserve.reserves.tail import TAKEN_AS_KNOWN, FactorTail, TailOptions, factor_tail
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase


@dataclass(frozen=True, kw_only=True)
class ODP(TailOptions):
    """The over-dispersed Poisson model, and its relatives with other variance powers.

    The increments Y_ij are independent, with a level for each origin and a share for each age::

        E Y_ij = m_ij = x_i·y_j,    Var Y_ij = φ·m_ij^p

    At p = 1, on a full triangle, the reserve is the chain ladder's. A tail curve is fitted to the
    factors that the shares imply, and its regression gives the tail's error.

    Parameters
    ----------
    power : float, default 1
        p: 0 (least squares), or from 1 (Poisson) through 2 (gamma) to 3.
    hoerl : bool, default False
        Make the shares follow the Hoerl curve t^b·e^(ct) in the development period t.
    simulation : {"bootstrap", "parametric"}, optional
        How draws are made. By default the plain model (p = 1, no curve) is bootstrapped,
        unless too many pseudo-triangles are degenerate, and the others are parametric.
    tail : float or {"exponential", "inverse_power", "none"}, optional
        Development after the last age: a factor such as 1.05, or a curve to fit.
    tail_se : float, optional
        The standard error of the tail factor.
    tail_years : int, default 100
        How far a fitted curve runs.
    tail_ages : str or tuple, optional
        The ages between which the curve is fitted: "24:84", ":84" or (24, None).

    Examples
    --------
    >>> import ssreserve as ssr
    >>> paid = ssr.load_example("taylor-ashe")
    >>> total = ssr.ODP().fit(paid).forecast().summary().loc["total"]
    >>> round(total["reserve"]), round(total["se"])
    (18680856, 2945646)
    """

    name: ClassVar[str] = "odp"
    heading: ClassVar[str] = "Chain ladder"

    power: float = option(1, "P", "ODP: the Tweedie power; 2 is gamma.", rare=True)
    hoerl: bool = option(False, "", "ODP: a Hoerl curve for the pattern.", rare=True)
    simulation: Literal["bootstrap", "parametric"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_number(self.power) or not (self.power == 0 or 1 <= self.power <= 3):
            raise bad_value(
                phrase("`power` is {!r}.", self.power),
                "Give 0, or a Tweedie power from 1 (Poisson) through 2 (gamma) to 3.",
            )
        if not isinstance(self.hoerl, bool | np.bool_):
            raise bad_value(phrase("`hoerl` is {!r}.", self.hoerl), "Give True or False.")
        if self.simulation is not None:
            require_choice("simulation", self.simulation, ("bootstrap", "parametric"))
        if self.simulation == "bootstrap" and (self.hoerl or self.power != 1):
            raise no_bootstrap()

    def fit(self, triangle: Triangle) -> ODPFit:
        """Estimate the levels, shares and dispersion on one triangle.

        Parameters
        ----------
        triangle : Triangle
            The claims. Ratios that it excludes are left out of the estimates.

        Returns
        -------
        ODPFit
        """
        require_triangle(triangle)
        increments, power = usable_increments(triangle), float(self.power)
        curve: dict[str, tuple[float, float]] = {}
        if self.hoerl:
            effects, curve = hoerl_effects(increments, power)
            notes = [*increments.notes, *hoerl_notes(increments, effects)]
        else:
            notes = free_pattern_notes(increments)
            effects = (
                marginal_effects(increments) if power == 1 else free_effects(increments, power)
            )
        if power != 1:
            notes.append(
                assumption(
                    f"The variance goes with the mean to the power {power:g}, so the reserve "
                    "is not the chain ladder's.",
                    code="tweedie_power",
                )
            )
        effects, anchor_notes = anchor(effects, increments)
        notes += anchor_notes
        dispersion = float(effects.dispersion[0])
        rows = [
            *effect_rows(triangle, effects),
            *(estimate_row(name, *estimate) for name, estimate in curve.items()),
            estimate_row("dispersion", dispersion),
        ]
        details: dict[str, Any] = {
            "power": power,
            "hoerl": bool(self.hoerl),
            "simulation": self.simulation,
            "dispersion": dispersion,
            "shares": effects.pattern.tolist(),
            **{name: value for name, (value, _) in curve.items()},
        }
        if tail := _find_tail(increments, effects, self):
            rows.append(estimate_row("tail", tail.factor, tail.se))
            notes += tail.notes
            details["tail"] = {"factor": tail.factor, "se": tail.se, "source": tail.source}
        estimates = IncrementEstimates(
            effects, increments.used, pd.concat(rows), tuple(notes), details
        )
        return ODPFit(increments, estimates, tail)


def _find_tail(increments: Increments, effects: Effects, options: TailOptions) -> FactorTail | None:
    """A curve is fitted to the factors that the pattern implies."""
    if not options.asks_for_tail:
        return None
    developed = np.cumsum(effects.pattern)
    known = increments.used.any(axis=0) | (effects.pattern != 0)
    ended = np.arange(1, known.size) > np.flatnonzero(known)[-1]
    factors = quotient(developed[1:], developed[:-1])
    return tail_with_error(increments.triangle, factors, ended, options)


def tail_with_error(
    triangle: Triangle, factors: Floats, ended: Mask, options: TailOptions
) -> FactorTail | None:
    """As `factor_tail`, with the `se` that a forecast is to use. A bare factor of 1 is no tail."""
    if not options.asks_for_tail or (options.tail == 1 and not options.tail_se):
        return None
    tail = factor_tail(triangle, factors, ended, options)
    if options.tail_se is not None:
        return replace(tail, se=float(options.tail_se))
    if np.isnan(tail.se):
        return replace(
            tail, se=0.0, notes=(*tail.notes, warning(TAKEN_AS_KNOWN, code="tail_taken_as_known"))
        )
    return tail
