"""Work that spans several fits. The main entry points are also at the top level."""

from ssreserve.analysis.correlations import cumulative_correlations
from ssreserve.analysis.stressing.searches import rank_sigmas, reverse_stress, stress_grid
from ssreserve.analysis.structure.profile import profile_intervals
from ssreserve.analysis.structure.ranking import rank_structures

__all__ = [
    "cumulative_correlations",
    "profile_intervals",
    "rank_sigmas",
    "rank_structures",
    "reverse_stress",
    "stress_grid",
]
