"""One wild ratio drives the basic model's σ_1 on the AFG data. What if it is lower?"""

import ssreserve as ssr
from ssreserve.analysis import rank_sigmas, reverse_stress

fit = ssr.fit(ssr.load_example("afg"), "basic")
print(rank_sigmas(fit).summary().round(3).to_string(index=False), end="\n\n")
print(ssr.stress(fit, sigma={1: 0.61}), end="\n\n")
print(reverse_stress(fit, 70_000, columns=[1]).description, "gives a mean of 70,000")
