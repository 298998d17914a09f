"""Which correlation does the AFG triangle show, and what would each do to the reserve?"""

import ssreserve as ssr
from ssreserve.analysis import profile_intervals, rank_structures

afg = ssr.load_example("afg")
print(rank_structures(afg, ["development", "accident", "calendar"], replicates=99), end="\n\n")

fit = ssr.fit(afg, "development")
print(ssr.likelihood_ratio_test(fit), end="\n\n")
print(profile_intervals(fit))
