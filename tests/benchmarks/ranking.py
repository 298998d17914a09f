"""How often the ranking calls one of two equal methods worse, and finds one that is wrong.

python -m tests.benchmarks.ranking [TRIANGLES] [SEED]
"""

import sys

import numpy as np

from tests.selection.contests import either_side, found_worse, with_wrong_prior

NOISES = {
    "independent cells": {},
    "shocks by diagonal": {"by_diagonal": 0.1},
    "levels by origin": {"by_origin": 0.1},
    "lasting drift": {"drift": 0.03},
}


def main(count=400, seed=1):
    for name, noise in NOISES.items():
        false = np.mean([bool(x) for x in found_worse(either_side(), count, seed, **noise)])
        print(f"{name}: equal methods are told apart in {false:.1%}", end="")
        for times in (1.5, 2):
            found = found_worse(with_wrong_prior(times), count // 4, seed, **noise)
            print(
                f"; {times} times the prior in {np.mean(['wrong' in x for x in found]):.0%}", end=""
            )
        print(flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
