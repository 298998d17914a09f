"""A stress by prior ultimates: `bf` for the origins that have one, with the fit's range about it.

The method is given the fit's tail as a factor, so that every origin runs equally far.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ssreserve.analysis.stressing.by_age import column_of, reserve_lines
from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.arrays import Floats, Mask
from ssreserve.errors import bad_option, map_named
from ssreserve.expected_loss.methods import BornhuetterFerguson
from ssreserve.expected_loss.pattern import development_pattern
from ssreserve.models.components.inflation import rates_beyond_past
from ssreserve.models.fitted import FittedModel
from ssreserve.notes import assumption
from ssreserve.reserves.base import details_of, tail_of
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.inflation import price_levels, tail_prices
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.recentring import Expected, recentred, recentred_lines
from ssreserve.triangle.core import Triangle, name_origins
from ssreserve.triangle.exclusions import find_label
from ssreserve.values import OTHERS
from ssreserve.wording import phrase


def with_priors(
    fitted: FittedModel, scenario: Scenario, reference: Forecast | PortfolioForecast
) -> Forecast | PortfolioForecast:
    """`reference` is the model's own forecast, under the rest of the scenario."""
    lines = reserve_lines(fitted, scenario)
    if "prior_ultimates" in scenario.given and len(lines) > 1:
        raise bad_option(
            "Prior ultimates belong to one line.",
            phrase("Name it (`line`)."),
            code="needs_one_line",
        )
    if isinstance(reference, Forecast):
        return _line(fitted, lines[0], scenario, reference)
    own, each = reference.lines, range(len(reference.lines))
    scenarios = [scenario if k in lines else Scenario({}) for k in each]
    forecasts = map_named("line", own, partial(_line, fitted), each, scenarios, own.values())
    return recentred_lines(reference.model, forecasts, reference, details_of(reference))


def _line(fitted: FittedModel, k: int, scenario: Scenario, reference: Forecast) -> Forecast:
    """Line k of the system gives the ultimates. Of a book, `reference` is of what is unpaid."""
    side, status = fitted.assembly.lines[k].triangle, status_of(reference)
    method, chosen = _method(side, scenario, tail_of(reference).get("factor"))
    increments, projected = status.projection.increments.copy(), ~status.not_projected
    # What the model says of the origins that it leaves out is said afresh.
    notes = [x for x in reference.notes if x not in status.notes and x.code != "tail_share"]
    if chosen.any():
        fit = method.fit_origins(side, np.array(side.origins)[chosen].tolist())
        own, _ = fit.expected().on(side, tail=increments.shape[1] > len(side.ages))
        prices, triangle = _prices(fitted, k, scenario, reference), reference.triangle
        for row in np.flatnonzero(chosen & np.isin(side.origins, triangle.origins)):
            i = triangle.origins.index(side.origins[row])
            amounts = own[row]
            if side.measure != triangle.measure:
                unpaid = side.latest[row] + amounts.sum() - triangle.latest[i]
                amounts = _timed_as(increments[i] / prices[i], unpaid)
            increments[i], projected[i] = amounts * prices[i], True
        text = (
            f"Origin {name_origins(side, chosen)} is reserved by bf, on the chain ladder's pattern "
            "with any tail and inflation that the model has."
        )
        notes += [assumption(text, code="stressed_prior"), *fit.notes]
    expected = Expected(increments, projected, status.projection.run_off)
    return recentred(reference.model, expected, reference, notes, details_of(reference))


def _method(
    triangle: Triangle, scenario: Scenario, tail: float | None
) -> tuple[BornhuetterFerguson, Mask]:
    """The method, and the origins that have a prior and are still to develop."""
    origins, has_tail = triangle.origins, tail is not None
    ratios, amounts = (
        {OTHERS if x is None else origins[find_label("origin", x, origins)]: y for x, y in given}
        for given in (
            scenario.entries("loss_ratio").items(),
            scenario.entries("prior_ultimates", blanket=False).items(),
        )
    )
    method = BornhuetterFerguson(loss_ratio=ratios, prior_ultimates=amounts, tail=tail)
    if "mu_scale" in scenario.given:
        logs = np.diff(np.log(development_pattern(triangle, method).shares[-1]), append=0.0)
        column = partial(column_of, triangle, has_tail=has_tail)
        scales = scenario.applied("mu", np.zeros(logs.size + 1), column)[1][1:]
        factors = np.exp(scales * logs)
        moved = np.flatnonzero((scales != 1)[:-1] & ~np.isnan(logs[:-1]))
        selected = {triangle.ages[j]: factors[j] for j in moved}
        method = replace(method, factors=selected, tail=factors[-1] if has_tail else None)
    named = np.isin(origins, [*ratios, *amounts]) | (OTHERS in ratios)
    return method, named & cells_ahead(triangle, has_tail).any(axis=1)


def _prices(fitted: FittedModel, k: int, scenario: Scenario, reference: Forecast) -> Floats:
    """Of each cell, against the past's inflation, which the chain ladder's pattern carries on."""
    inflation, timeline = fitted.inflation(k), reference.triangle.timeline
    if inflation and inflation.literal:
        raise bad_option(
            "De Jong's `literal` inflation scales log factors, and bf's reserve has none.",
            "Leave it out.",
            code="does_not_apply",
        )
    rates = rates_beyond_past(timeline, inflation, scenario.inflation)
    prices = price_levels(timeline, rates)
    if (run_off := status_of(reference).projection.run_off) is None:
        return prices
    # The reference's run-off is in future money, so its average price is found by deflating it.
    deflator, _ = tail_prices(timeline, 1 / (1 + rates) - 1, run_off, None)
    return np.column_stack([prices, 1 / deflator])


def _timed_as(increments: Floats, total: float) -> Floats:
    """What the increments lack of the total is spread over them by size, or else comes last."""
    sizes = np.abs(increments) if increments.any() else np.eye(increments.size)[-1]
    return increments + (total - increments.sum()) * sizes / sizes.sum()
