"""Taylor's recursive models: ODP Mack, and the family between it and the cross-classified."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, quotient
from ssreserve.chainladder.link_ratios import find_ratios, step_labels
from ssreserve.chainladder.odp.effects import (
    Effects,
    cells_projected,
    misfit,
    past_weights,
    pearson_dispersion,
)
from ssreserve.chainladder.odp.increment_fit import (
    IncrementEstimates,
    IncrementFit,
    effect_rows,
    estimate_row,
    estimate_rows,
)
from ssreserve.chainladder.odp.increments import (
    Increments,
    all_increments,
    free_pattern_notes,
    name_ages,
    name_cells,
    net_sums,
    usable_increments,
)
from ssreserve.chainladder.odp.marginal_sums import (
    anchor,
    dispersion_of,
    marginal_effects,
    marginal_solution,
    relative_covariance,
)
from ssreserve.chainladder.taylor.correlations import (
    DEFAULT_DRAWS,
    cross_classified_correlation,
    odp_mack_correlation,
    semi_recursive_correlation,
)
from ssreserve.errors import bad_option, cannot_fit, require_choice, require_number, too_little_data
from ssreserve.method import require_triangle
from ssreserve.notes import Note, assume_of, assumption, warn_of
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.exclusions import find_label

_FIRST_ORDER = assumption(
    "The reserve and its errors are first-order figures, along the fitted path. The draws follow "
    "the recursion itself, so their mean and spread differ.",
    code="first_order_errors",
)


class ODPMackFit(IncrementFit):
    """Made by `ODPMack.fit`."""

    _has_levels = False


@dataclass(frozen=True, kw_only=True)
class ODPMack:
    """The chain ladder with over-dispersed Poisson increments, given the amount before.

    After the cumulative X_ik, the next increment Y has::

        E Y = (f_k − 1)·X_ik,    Var Y = φ·E Y

    This is a GLM with offset ln X, and its estimates are the chain ladder's factors.

    Parameters
    ----------
    dispersion : {"common", "by_age"}, default "common"
        One φ, or one for each age, which is Mack's model with σ² = φ·(f − 1).

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.chainladder import ODPMack
    >>> fit = ODPMack().fit(ssr.load_example("taylor-ashe"))
    >>> round(fit.forecast().summary().loc["total", "se"])
    2788605
    """

    name: ClassVar[str] = "odp_mack"

    dispersion: Literal["common", "by_age"] = "common"

    def __post_init__(self) -> None:
        require_choice("dispersion", self.dispersion, ("common", "by_age"))

    def fit(self, triangle: Triangle) -> ODPMackFit:
        """Estimate the factors and the dispersion on one triangle.

        Parameters
        ----------
        triangle : Triangle
            The claims. Ratios that it excludes are left out of the estimates.

        Returns
        -------
        Fit
            Has `params`, `summary()`, `fitted()`, `residuals()` and `forecast()`.
        """
        require_triangle(triangle)
        estimates = _odp_mack_estimates(triangle, by_age=self.dispersion == "by_age")
        return ODPMackFit(self.name, triangle, estimates)


def _odp_mack_estimates(triangle: Triangle, by_age: bool) -> IncrementEstimates:
    increments = _increments(triangle)
    used, sums = increments.used, increments.column_sums
    notes = free_pattern_notes(increments)
    before = used * past_weights(triangle, 1.0)
    growth = quotient(sums, before.sum(axis=0), 0.0)
    if (growth <= -1).any():
        raise cannot_fit(
            f"The factor into age {name_ages(triangle, growth <= -1)} is not positive.",
            "Exclude the ratios that end at zero or below.",
            code="factor_not_positive",
        )
    dispersion, dispersion_notes = _dispersion(increments, before * growth, by_age)
    relative = quotient(dispersion, np.abs(sums), 0.0)
    origins = len(triangle.origins)
    covariance = np.diag(np.append(np.zeros(origins), relative))
    effects = Effects(np.ones(origins), growth, covariance, dispersion, recursion=1.0)

    labels, errors = step_labels(triangle), np.abs(growth) * np.sqrt(relative)
    rows = [
        estimate_rows("factor", labels, 1 + growth[1:], errors[1:]),
        estimate_rows("dispersion", labels, dispersion[1:], np.full(len(labels), np.nan))
        if by_age
        else estimate_row("dispersion", dispersion[0]),
    ]
    details = {
        "factors": (1 + growth[1:]).tolist(),
        "dispersion": dispersion[1:].tolist() if by_age else float(dispersion[0]),
    }
    return IncrementEstimates(effects, used, pd.concat(rows), (*notes, *dispersion_notes), details)


def _increments(triangle: Triangle) -> Increments:
    """Those of Mack's ratios. No origin needs a level, so none is left out for want of one."""
    ratios, notes = find_ratios(triangle)
    used = np.pad(ratios.used, ((0, 0), (1, 0)))
    if not used.any():
        raise too_little_data(
            "There is no usable link ratio.",
            "Give origins with positive amounts at two successive ages, or exclude less.",
            code="no_usable_ratio",
        )
    amounts, sums = np.where(used, all_increments(triangle), 0.0), net_sums(triangle, used, axis=0)
    return Increments(triangle, amounts, used, np.ones(len(used)), sums, tuple(notes))


def _dispersion(increments: Increments, means: Floats, by_age: bool) -> tuple[Floats, list[Note]]:
    amounts, used, moves = increments.amounts, increments.used, increments.columns
    spare = np.where(moves, used.sum(axis=0) - 1, 0)
    if not spare.any() and not cells_projected(increments.triangle)[:, moves].any():
        return np.zeros(len(moves)), []  # Nothing is left to develop, and no result depends on φ.
    common = pearson_dispersion(amounts, means, used, 1.0, int(moves.sum()))
    if not by_age:
        return np.full(len(moves), common), []
    squares = quotient(misfit(amounts, means) ** 2, np.abs(means), 0.0)
    dispersion = quotient(squares.sum(axis=0), spare)
    filled = pd.Series(dispersion).ffill().bfill().to_numpy()
    notes = assume_of(
        name_ages(increments.triangle, moves & (spare == 0)),
        "Age {} has a single ratio, and takes the dispersion of the last age before it with more "
        "(or, if there is none, of the first after it).",
        "dispersion_borrowed",
    )
    return np.where(moves, filled, 0.0), notes


class SemiRecursiveFit(IncrementFit):
    """Made by `SemiRecursive.fit`."""

    def cumulative_correlation(
        self, origin: object, *, draws: int = DEFAULT_DRAWS, seed: int = DEFAULT_SEED
    ) -> pd.DataFrame:
        """Correlations of an origin's future cumulatives, with the parameters taken as known.

        They are exact where `recursion` is 0 or 1, and simulated in between.

        Parameters
        ----------
        origin : str or int
            The label of an origin that is still developing.
        draws : int, optional
            How many outcomes to draw.
        seed : int, optional
            The same seed gives the same draws.

        Returns
        -------
        pandas.DataFrame
            Future ages by future ages.
        """
        triangle, effects = self.triangle, self._effects
        row = developing_origin(triangle, origin)
        projected = cells_projected(triangle)
        ahead, latest = projected[row], float(triangle.latest[row])
        path = latest + np.cumsum(effects.path(triangle.latest, projected)[0][row, ahead])
        factors, dispersion = path / np.append(latest, path[:-1]), effects.dispersion[ahead]
        if effects.recursion == 0:
            values = cross_classified_correlation(factors, dispersion)
        elif effects.recursion == 1:
            values = odp_mack_correlation(factors, dispersion)
        else:
            values = semi_recursive_correlation(
                factors,
                dispersion,
                recursion=effects.recursion,
                latest=latest,
                expected=latest,
                draws=draws,
                seed=seed,
            )
        ages = pd.Index(np.array(triangle.ages)[ahead], name="age")
        return pd.DataFrame(values, index=ages, columns=ages, copy=True)

    def process_correlation(self, origin: object) -> pd.DataFrame:
        """For `cumulative_correlations`: see `method.HasCorrelations`."""
        return self.cumulative_correlation(origin)


@dataclass(frozen=True, kw_only=True)
class SemiRecursive:
    """Taylor's models between the cross-classified ODP (λ = 0) and `ODPMack` (λ = 1).

    After the cumulative X, the next increment Y of an origin with level x, at an age with factor f
    and share y, has::

        E Y = ((f − 1)·X)^λ · (x·y)^(1 − λ),    Var Y = φ·E Y

    Parameters
    ----------
    recursion : float, default 0.5
        λ, from 0 to 1.
    estimator : {"chain_ladder", "glm"}, default "chain_ladder"
        The first keeps the chain ladder's reserve at every λ. The second maximises the
        quasi-likelihood, and does not.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.chainladder import SemiRecursive
    >>> fit = SemiRecursive(recursion=0.5).fit(ssr.load_example("taylor-ashe"))
    >>> round(fit.forecast().summary().loc["total", "se"])
    2985725
    """

    name: ClassVar[str] = "semi_recursive"

    recursion: float = 0.5
    estimator: Literal["chain_ladder", "glm"] = "chain_ladder"

    def __post_init__(self) -> None:
        require_number("recursion", self.recursion, 0, 1)
        require_choice("estimator", self.estimator, ("chain_ladder", "glm"))

    def fit(self, triangle: Triangle) -> SemiRecursiveFit:
        """Estimate the model on one triangle.

        Parameters
        ----------
        triangle : Triangle
            The claims. Ratios that it excludes are left out of the estimates.

        Returns
        -------
        Fit
            Has `params`, `summary()`, `fitted()`, `residuals()` and `forecast()`, and
            `cumulative_correlation()`.
        """
        require_triangle(triangle)
        recursion = float(self.recursion)
        if recursion == 1:  # α^(1−λ) is 1, and the levels drop out of the model.
            estimates = _odp_mack_estimates(triangle, by_age=False)
        elif self.estimator == "glm":
            estimates = _glm_estimates(triangle, recursion)
        else:
            estimates = _chain_ladder_estimates(triangle, recursion)
        notes = (*estimates.notes, _FIRST_ORDER) if 0 < recursion < 1 else estimates.notes
        details = {"recursion": recursion, "estimator": self.estimator, **estimates.details}
        estimates = replace(estimates, notes=notes, details=details)
        return SemiRecursiveFit(self.name, triangle, estimates)


def developing_origin(triangle: Triangle, origin: object) -> int:
    """The row of an origin that has future cumulatives to correlate."""
    row = find_label("origin", origin, triangle.origins)
    if not cells_projected(triangle)[row].any():
        raise bad_option(
            f"Origin {triangle.origins[row]} is fully developed, or has no positive latest value.",
            "Choose an origin that is projected.",
            code="origin_not_developing",
        )
    return row


def _chain_ladder_estimates(triangle: Triangle, recursion: float) -> IncrementEstimates:
    """The ODP levels α and shares β, so that a = α^(1−λ) and ψ_j = β_j / (β_1 + … + β_(j−1))^λ.

    Their errors allow for the dependence within a row that λ brings.
    """
    increments = usable_increments(triangle)
    notes = free_pattern_notes(increments)
    used = increments.used
    levels, shares = marginal_solution(increments, used.astype(float))
    developed = np.append(0.0, np.cumsum(shares)[:-1])
    lacking = cells_projected(triangle).any(axis=0) & (shares != 0) & (developed <= 0)
    if recursion and lacking.any():
        raise cannot_fit(
            f"The expected amount before age {name_ages(triangle, lacking)} is not positive.",
            "Exclude the negative increments, or use recursion=0.",
            code="expected_not_positive",
        )
    inverse = quotient(np.ones_like(shares), developed, 0.0)
    rates = shares * inverse**recursion
    rates[0] = shares[0]
    means = past_weights(triangle, recursion) * np.outer(levels ** (1 - recursion), rates)
    means[:, 0] = levels * shares[0]
    dispersion = dispersion_of(increments, means, 1.0)

    within = dispersion * _increment_covariance(shares, recursion * shares * inverse)
    covariance = relative_covariance(
        used * np.outer(levels, shares), _margins(used, levels, within)
    )
    plain = Effects(levels, shares, covariance, np.full(len(shares), dispersion))
    plain, anchor_notes = anchor(plain, increments, within)

    origins = len(levels)
    mapping = np.eye(len(covariance))
    mapping[:origins] *= 1 - recursion
    mapping[origins:, origins:] -= recursion * np.tril(np.outer(inverse, shares), -1)
    effects = replace(
        plain,
        levels=plain.levels ** (1 - recursion),
        pattern=rates,
        covariance=mapping @ plain.covariance @ mapping.T,
        recursion=recursion,
        first_means=means[:, 0],
    )
    notes += [*anchor_notes, *_impossible(triangle, recursion)]
    table = pd.concat([*effect_rows(triangle, plain), estimate_row("dispersion", dispersion)])
    details = {"dispersion": dispersion, "shares": shares.tolist()}
    return IncrementEstimates(effects, used, table, tuple(notes), details)


def _glm_estimates(triangle: Triangle, recursion: float) -> IncrementEstimates:
    """The Poisson GLM with offset λ·ln X, whose equations are marginal sums with weights X^λ."""
    weights = past_weights(triangle, recursion)
    increments = usable_increments(triangle, weights > 0)
    if increments.anchored.any():
        raise too_little_data(
            "No usable increments give the level of origin "
            f"{name_origins(triangle, increments.anchored)}.",
            'Exclude less, or use estimator="chain_ladder".',
            code="no_origin_level",
        )
    notes = free_pattern_notes(increments) + _impossible(triangle, recursion)
    if recursion:
        notes.append(
            assumption(
                "The estimates are the offset GLM's, not the chain ladder's.", code="offset_glm"
            )
        )
    # X^λ carries a power of the currency unit, and the first age does not: take it out.
    units = quotient((weights * increments.used).sum(axis=0), increments.used.sum(axis=0), 1.0)
    effects = marginal_effects(increments, weights / units)
    effects = replace(effects, pattern=effects.pattern / units, recursion=recursion)
    dispersion = float(effects.dispersion[0])
    first = np.arange(len(units)) == np.argmax(increments.columns)
    rows = effect_rows(triangle, effects, ("origin", "age"), first)
    table = pd.concat([*rows, estimate_row("dispersion", dispersion)])
    return IncrementEstimates(
        effects, increments.used, table, tuple(notes), {"dispersion": dispersion}
    )


def _increment_covariance(shares: Floats, slopes: Floats) -> Floats:
    """Of one row's increments at level 1 and φ = 1, to first order: Y_j = slope_j·X + noise."""
    count = len(shares)
    response = np.linalg.inv(np.eye(count) - slopes[:, None] * np.tri(count, k=-1))
    return response * np.abs(shares) @ response.T


def _margins(used: Mask, levels: Floats, within: Floats) -> Floats:
    """Covariance of the row and column sums, where row i has covariance level_i × `within`."""
    weighted = used * levels[:, None]
    crossed = weighted * (used @ within)
    return np.block(
        [[np.diag(crossed.sum(axis=1)), crossed], [crossed.T, within * (used.T @ weighted)]]
    )


def _impossible(triangle: Triangle, recursion: float) -> list[Note]:
    moved = np.nan_to_num(all_increments(triangle)) != 0
    cells = moved & (past_weights(triangle, recursion) == 0) & ~triangle.excluded
    return warn_of(
        name_cells(triangle, cells),
        "The increment into {} follows an amount that is not positive, after which this model "
        "allows no development. It has no residual, and does not count towards the dispersion.",
        "increment_from_nothing",
    )
