"""A GLS and Kalman engine for any linear Gaussian time series."""

from ssreserve.statespace.estimation.mle import maximum_likelihood
from ssreserve.statespace.export import to_filterpy, to_statsmodels
from ssreserve.statespace.kalman.results import kalman_filter, simulate
from ssreserve.statespace.parameters import Parameter
from ssreserve.statespace.system import Step, System

__all__ = [
    "Parameter",
    "Step",
    "System",
    "kalman_filter",
    "maximum_likelihood",
    "simulate",
    "to_filterpy",
    "to_statsmodels",
]
