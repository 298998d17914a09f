"""Stresses of σ_j, μ_j and future inflation, as adjustments of the cells still to come.

What the data said about each cell's mean stays. A new σ_j stretches the cell's whole forecast
error about that mean, the error of estimating μ_j included.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.arrays import Floats
from ssreserve.chainladder.link_ratios import step_labels
from ssreserve.errors import bad_option, require_choice
from ssreserve.models.components.inflation import inflation_scale
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.tail import Tail
from ssreserve.reserves.inflation import price_levels, rates_by_diagonal, tail_prices
from ssreserve.reserves.run_off import RunOff
from ssreserve.triangle.core import Triangle
from ssreserve.values import label_text
from ssreserve.wording import phrase


def chosen_lines(fitted: FittedModel, scenario: Scenario) -> list[int]:
    names = fitted.assembly.alignment.names
    if scenario.line is None:
        return list(range(len(names)))
    require_choice("line", scenario.line, names)
    return [names.index(scenario.line)]


def reserve_lines(fitted: FittedModel, scenario: Scenario) -> list[int]:
    """The line that is named, or those whose ultimates make the reserve: one side of a book."""
    lines, rows = chosen_lines(fitted, scenario), fitted.predictive.future.rows
    return [k for k in lines if (fitted.reserve_origins[rows[k]] >= 0).any()] or lines


def stress_columns(fitted: FittedModel, scenario: Scenario, adjustment: Adjustment) -> Adjustment:
    if not scenario.changes.keys() & {"sigma", "sigma_scale", "mu", "mu_scale", "inflation"}:
        return adjustment
    future = fitted.predictive.future
    has_tail = any(fitted.tails[k] for k in chosen_lines(fitted, scenario))
    # Each cell as its mean, a multiple of its forecast error, and further noise.
    means = fitted.predictive.cell_means * adjustment.scale + adjustment.shift
    scale, process, estimation = (
        grid.copy() for grid in (adjustment.scale, adjustment.process, adjustment.estimation)
    )
    run_offs = list(adjustment.run_offs)
    for k in chosen_lines(fitted, scenario):
        rows, factors = future.rows[k], fitted.assembly.lines[k].factors
        triangle, ages = factors.triangle, factors.counts.size
        live = future.ahead[rows] & (adjustment.base[rows] > 0)[:, None]
        sigma, mu = np.zeros((2, future.shape[1]))
        sigma[:ages], mu[:ages] = fitted.sigma(k), np.nan_to_num(fitted.forecast_mu(k))
        sigma[ages] = np.sqrt((process[rows, ages] + _between_members(fitted, rows, ages)).max())
        if live[:, ages].any():
            mu[ages] = means[rows, ages][live[:, ages]].mean()
        column = partial(column_of, triangle, has_tail=has_tail)

        new_sigma, factor = scenario.applied("sigma", sigma, column)
        new_sigma *= factor
        stretch = np.divide(new_sigma, sigma, out=factor, where=sigma > 0)
        fresh = live * np.where(sigma > 0, 0.0, new_sigma**2)
        counts = np.pad(np.maximum(factors.counts, 1), (0, sigma.size - ages), constant_values=1)
        scale[rows] *= stretch
        process[rows] = process[rows] * stretch**2 + fresh
        estimation[rows] = estimation[rows] * stretch**2 + fresh / counts
        new_mu, factor = scenario.applied("mu", mu, column)
        means[rows] = (means[rows] + live * (new_mu - mu)) * factor

        if "inflation" in scenario.given:
            inflated, run_offs[k] = _inflation(
                triangle, means[rows] * live, scenario, fitted.tails[k], run_offs[k]
            )
            means[rows] *= inflated
            scale[rows] *= inflated
            process[rows] *= inflated**2
            estimation[rows] *= inflated**2
    shift = means - scale * fitted.predictive.cell_means
    return replace(
        adjustment,
        scale=scale,
        shift=shift,
        process=process,
        estimation=estimation,
        run_offs=tuple(run_offs),
    )


def _between_members(fitted: FittedModel, rows: slice, column: int) -> Floats | float:
    """The variance of a model's own tail, which steady data leave as all the error that it has."""
    members = fitted.predictive.members
    if members.rescaling is None:
        return 0.0
    return np.diag(members.spread(members.rescaling.shift[:, rows, column]))


def column_of(triangle: Triangle, key: object, has_tail: bool) -> int:
    """The j of a key: j itself, the two ages that the factor joins, or "tail"."""
    if key == "tail" and has_tail:
        return len(triangle.ages)
    if key == "tail":
        raise bad_option(
            "The model has no tail to stress.",
            phrase("Give it one first (`tail`)."),
            code="no_tail_to_stress",
        )
    pairs = step_labels(triangle)
    for names in (pairs, [str(j + 1) for j in range(len(pairs))]):
        if label_text(key) in names:
            return names.index(label_text(key)) + 1
    raise bad_option(
        f"No factor that is forecast is called {key}.",
        f"Give j, which runs from 1 to {len(pairs)}, or both ages: j = 1 is {pairs[0]}.",
        code="unknown_factor",
    )


def _inflation(
    triangle: Triangle, means: Floats, scenario: Scenario, tail: Tail | None, run_off: RunOff | None
) -> tuple[Floats, RunOff | None]:
    """Multipliers of δ that price each increment of the central path, and the priced run-off."""
    timeline = triangle.timeline
    rates = rates_by_diagonal(timeline, 0.0, scenario.inflation)
    prices = price_levels(timeline, rates)
    if tail and run_off:
        term = tail.term if triangle.data.earlier_rules else None
        price, run_off = tail_prices(timeline, rates, run_off, term)
        prices = np.column_stack([prices, price])
    prices = np.pad(prices, ((0, 0), (0, means.shape[1] - prices.shape[1])), "edge")
    return inflation_scale(means, prices), run_off
