"""Profile-likelihood intervals for hyperparameters."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from statistics import NormalDist

import numpy as np
import pandas as pd

from ssreserve.analysis.structure.nesting import require_maximum
from ssreserve.display.progress import progress_bar
from ssreserve.errors import bad_option, require_choice
from ssreserve.models.building.builder import bare_name
from ssreserve.models.results import StackedFit, StateSpaceFit, fitted_model_of
from ssreserve.reserves.draws import checked_levels
from ssreserve.statespace.estimation.bfgs import maximise_bfgs
from ssreserve.statespace.estimation.likelihood import Objective
from ssreserve.statespace.estimation.mle import Estimate
from ssreserve.statespace.parameters import ParameterSpace


@progress_bar("Profiling")
def profile_intervals(
    fit: StateSpaceFit | StackedFit,
    parameters: str | Iterable[str] | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Confidence intervals for hyperparameters, from the profile likelihood.

    The ends are where the log-likelihood, maximised over the other parameters, has fallen by
    χ²₁(level) / 2. That cut-off is asymptotic, so on a small triangle the intervals are a guide.

    Parameters
    ----------
    fit : StateSpaceFit or StackedFit
        A fit by "ml" or "reml".
    parameters : str or list of str, optional
        By default, every free parameter other than the σ_j.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    DataFrame
        Each parameter's `estimate`, `lower` and `upper`. An end that the likelihood does not rule
        out is the parameter's own limit: 0, ±1 or infinity.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.analysis import profile_intervals
    >>> table = profile_intervals(ssr.fit(ssr.load_example("afg"), "development"))
    >>> bool((table["upper"] < 0).all())  # so the effect is negative
    True
    """
    fitted = fitted_model_of(fit, "A profile interval")
    if fitted.method not in ("ml", "reml"):
        raise bad_option(
            "A profile interval starts from a maximum.",
            "Fit by ml or reml.",
            code="needs_maximum",
        )
    require_maximum(fitted)
    (level,) = checked_levels(level)
    estimate, free = fitted.estimate, fitted.estimate.objective.space.names
    if parameters is None:
        parameters = [name for name in free if "sigma" not in bare_name(name).split("[")[0]]
    drop, rows = NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2, {}
    for name in [parameters] if isinstance(parameters, str) else parameters:
        require_choice("free parameter", name, free)
        rows[name] = [
            estimate.params[name],
            *(_end(estimate, name, drop, side) for side in (-1, 1)),
        ]
    columns = ["estimate", "lower", "upper"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")


def _end(estimate: Estimate, name: str, drop: float, side: int) -> float:
    from scipy.optimize import brentq

    objective = estimate.objective
    space = objective.space
    k = space.names.index(name)
    centre = space.start(estimate.params)
    starts = np.tile(np.delete(centre, k), (2, 1))

    def value_at(coordinate: float) -> float:
        return float(
            space.to_final_values(np.where(np.arange(centre.size) == k, coordinate, centre))[k]
        )

    # The others can have several maxima, so where a search ends depends on where it starts. Each
    # point is judged once, from the estimate and from the last point found inside.
    @cache
    def excess(coordinate: float) -> float:
        held = replace(space.free[k], start=value_at(coordinate), fixed=True)
        rest = ParameterSpace([held if p.name == name else p for p in space.parameters])
        inner = Objective(objective.family, rest, objective.observations, objective.diffuse)
        optimum = maximise_bfgs(inner, starts, np.zeros(2, np.intp), 1e-5)
        best = int(optimum.loglik.argmax())
        found = max(float(optimum.loglik[best]) - estimate.loglik, -1e6) + drop
        if found >= 0:
            starts[1] = optimum.points[best]
        return found

    limit = float(space.upper[k] if side > 0 else space.lower[k])
    inside, step = float(centre[k]), 0.25
    while inside != limit:
        outside = float(np.clip(inside + side * step, space.lower[k], space.upper[k]))
        if excess(outside) < 0:
            return value_at(brentq(excess, inside, outside, xtol=1e-6))
        inside, step = outside, 2 * step
    if space.closed[int(side > 0), k]:
        return value_at(limit)
    domain = space.free[k].domain
    if domain == "share":
        return float(side > 0)
    if domain == "correlation":
        return float(side)
    return 0.0 if domain == "positive" and side < 0 else side * np.inf
