"""The chain-ladder family: Mack, ODP, Braun and Taylor."""

from ssreserve.chainladder.mack.model import Mack
from ssreserve.chainladder.odp.model import ODP
from ssreserve.chainladder.taylor.correlations import (
    cross_classified_correlation,
    mack_correlation,
    odp_mack_correlation,
    semi_recursive_correlation,
)
from ssreserve.chainladder.taylor.semi_recursive import ODPMack, SemiRecursive

__all__ = [
    "ODP",
    "Mack",
    "ODPMack",
    "SemiRecursive",
    "cross_classified_correlation",
    "mack_correlation",
    "odp_mack_correlation",
    "semi_recursive_correlation",
]
