"""How often the likelihood-ratio tests reject at 5%, on simulated 10 × 10 triangles.

python -m tests.benchmarks.size_and_power [TEST ...]
"""

import sys
import time

import numpy as np

import ssreserve as ssr
from tests.models import dense

SHAPE, REPLICATES = (10, 10), 199
NULL_TRIANGLES, POWER_TRIANGLES = 1000, 400
CASES = {
    "development": ("development_correlation", -0.7),
    "accident": ("accident_step", 1.0),
    "calendar": ("calendar_step", 0.7),
    "between lines": ("line_correlation", 0.4),
}


def fitted(case, value, rng):
    if case == "between lines":
        lines = dense.simulated_lines(rng, dense.SIGMAS, SHAPE, [[1, value], [value, 1]])
        return ssr.fit(lines, "none")
    return ssr.fit(dense.simulated(rng, dense.SIGMAS | {CASES[case][0]: value}, SHAPE)[0], case)


def rejections(case, value, count):
    rng = np.random.default_rng([list(CASES).index(case), count])
    tests = [
        ssr.likelihood_ratio_test(fitted(case, value, rng), replicates=REPLICATES, seed=seed)
        for seed in range(count)
    ]
    return np.mean([(test.p_value <= 0.05, test.p_value_asymptotic <= 0.05) for test in tests], 0)


def main():
    print("| Test | Size | Size by χ² | Alternative | Power | Seconds for one test |")
    print("|---|---|---|---|---|---|")
    for case in sys.argv[1:] or CASES:
        name, value = CASES[case]
        size, by_chi = rejections(case, 0.0, NULL_TRIANGLES)
        power, _ = rejections(case, value, POWER_TRIANGLES)
        fit, started = fitted(case, value, np.random.default_rng(1)), time.process_time()
        assert ssr.likelihood_ratio_test(fit).statistic > 0
        seconds = time.process_time() - started
        figures = f"{size:.1%} | {by_chi:.1%} | `{name}` = {value} | {power:.0%} | {seconds:.1f}"
        print(f"| {case} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
