"""Pictures of triangles, fits and forecasts.

A picture of one panel takes and returns an `Axes`, and one of several a `Figure`. Without one it
makes its own, which pyplot knows nothing of.
"""

from ssreserve.plots.change import waterfall
from ssreserve.plots.development import counts, fans, first_development, paid_to_incurred
from ssreserve.plots.diagnostics import effects, residual_map, residuals
from ssreserve.plots.reserve import (
    cash_flows,
    comparison,
    distribution,
    exceedance,
    pp,
    stress_ranking,
)

__all__ = [
    "cash_flows",
    "comparison",
    "counts",
    "distribution",
    "effects",
    "exceedance",
    "fans",
    "first_development",
    "paid_to_incurred",
    "pp",
    "residual_map",
    "residuals",
    "stress_ranking",
    "waterfall",
]
