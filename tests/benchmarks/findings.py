"""How often `diagnose` has a finding: on triangles from the fitted model, and with a fault.

python -m tests.benchmarks.findings [TRIANGLES]
"""

import sys
from collections import Counter

import numpy as np

import ssreserve as ssr
from tests.analysis.simulators import from_noise, mack_triangle, odp_triangle, planted
from tests.models.dense import simulated, truth

FAULTS = (
    *("outlier", "normality", "spread_by_age", "spread_by_volume", "trend", "accident"),
    *("calendar", "origin", "development", "first_development"),
)


def sound(rng, n, growth=0.0):
    return from_noise(planted(rng, n), growth)


def with_effect(name):
    return lambda rng, n: simulated(rng, truth(name), (n, n))[0]


def three_lines(rng, n):
    return [sound(rng, n) for _ in range(3)]


SOUND = [
    ("basic", "basic", sound, (7, 10, 20, 60)),
    ("basic, growing book", "basic", lambda rng, n: sound(rng, n, 3 / n), (10, 20)),
    ("development", "development", with_effect("development"), (10, 20)),
    ("accident", "accident", with_effect("accident"), (10, 20)),
    ("calendar", "calendar", with_effect("calendar"), (10, 20)),
    ("mack", "mack", mack_triangle, (7, 10, 20, 60)),
    ("odp", "odp", odp_triangle, (7, 10, 20, 60)),
    ("three lines", ssr.Stacked("basic", correlation="none"), three_lines, (10,)),
]


def failures(model, make, n, count):
    """For each triangle that the model fits, the names of the tests that it fails."""
    rng, found = np.random.default_rng(n), []
    for _ in range(count):
        try:
            tests = ssr.diagnose(ssr.fit(make(rng, n), model)).tests()
        except ssr.ReservingError:
            continue
        found.append(set(tests.index.get_level_values("test")[tests["finding"] != ""]))
    return found


def main(count):
    for label, model, make, sizes in SOUND:
        for n in sizes:
            found = failures(model, make, n, count)
            commonest = Counter(name for names in found for name in names).most_common(3)
            rate = np.mean([bool(names) for names in found])
            print(f"{label:<20}{n:>4}{len(found):>6}{rate:>7.1%}  {commonest}", flush=True)
    for fault in FAULTS:
        rates = []
        for n in (10, 20):
            make = lambda rng, n, fault=fault: from_noise(planted(rng, n, fault))  # noqa: E731
            found = failures("none", make, n, count // 4)
            rates.append(np.mean([fault in names for names in found]))
        print(f"{fault:<20}", *(f"{rate:>6.0%}" for rate in rates), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
