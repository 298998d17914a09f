"""The package's `auto-3` against the dense regression on which its figures are fitted."""

import re
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_triangular

import ssreserve as ssr
from tests.benchmarks.calibration import dense
from tests.benchmarks.calibration.arrays import as_arrays
from tests.benchmarks.calibration.cases import KINDS, Case

SHIPPED = files("ssreserve.models.versions").joinpath("auto-3.toml").read_text("utf-8")
DESIGN = Path(dense.__file__).with_name("design.toml").read_text("utf-8")


def shipped_figures():
    """The shipped file has to be the design with its blanks filled in, each with one figure."""
    parts, seen = re.split(r"\$(\w+)", DESIGN), set()
    for k, part in enumerate(parts):
        if k % 2:
            parts[k] = f"(?P={part})" if part in seen else f'(?P<{part}>[^"\n]+?)'
            seen.add(part)
        else:
            parts[k] = re.escape(part)
    found = re.fullmatch("".join(parts), SHIPPED).groupdict()
    return {name: float(value) for name, value in found.items() if name != "data"}


def simulated(kind, months, with_premium):
    rng, count = np.random.default_rng(months), 8 if months == 12 else 14
    premium = rng.uniform(1000, 2000, count)
    means = np.outer(premium * rng.uniform(0.6, 0.8, count), 0.3 * 0.7 ** np.arange(count))
    paid = np.cumsum(rng.gamma(20, means / 20), axis=1)
    case = rng.gamma(10, 0.2 * means)
    whole = Case("", {"paid": paid, "incurred": paid + case}, premium, count, count - 1, months)
    return replace(whole.of_kind(kind), premium=premium if with_premium else None)


def mean_and_error(means, variances, unit):
    mean = means[-1] @ dense.Z_WEIGHTS
    return unit * mean, unit * np.sqrt((variances[-1] + (means[-1] - mean) ** 2) @ dense.Z_WEIGHTS)


def compared(case, figures, held_scale=None, **options):
    """For each tail: the package's reserve and error, and then the dense model's."""
    arrays, side = as_arrays(case) | (held_scale or {}), ["incurred"] * (len(case.sides) > 1)
    means, variances, rest = dense.forecast(figures, arrays, np, solve_triangular)
    expected = {"none": (means[-1, 1], variances[-1, 1])}
    if case.months == 12:  # the study fits the tail on annual data alone
        expected[None] = dense.to_ultimate(figures, arrays, means, variances, *rest, np)
    for tail, moments in expected.items():
        found = ssr.fit(case.claims(), "auto-3", tail=tail, **options).forecast(*side).summary()
        yield (
            tail,
            *found.loc["total", ["reserve", "se"]],
            *mean_and_error(*moments, arrays["unit"]),
        )


@pytest.mark.parametrize("with_premium", [True, False])
@pytest.mark.parametrize("months", [12, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_with_the_hyperparameters_held_the_two_are_one_model(kind, months, with_premium):
    off = dict.fromkeys(["calendar_step_spread", "trust_spread", "error_skew", "error_spread"], 0.0)
    figures = shipped_figures() | off
    names = ["calendar_step", "error_skew", "error_spread", *["trust"] * (kind == "book")]
    options = {"priors": {x: (figures[x], 0) for x in names if x not in off}}
    options["fixed"] = {"scale": 1.0, "error_skew": 0.0, "error_spread": 0.0}
    case = simulated(kind, months, with_premium)
    for tail, reserve, se, mean, error in compared(case, figures, {"held_scale": 1.0}, **options):
        assert reserve == pytest.approx(mean, rel=1e-6 if tail else 1e-2)
        if tail:  # the skew of the model's own tail is integrated, which the next test allows for
            assert se == pytest.approx(error, rel=1e-2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_studys_short_cuts_in_integrating_matter_little(kind):
    for _, reserve, se, mean, error in compared(simulated(kind, 12, True), shipped_figures()):
        assert reserve == pytest.approx(mean, abs=0.1 * error)
        assert se == pytest.approx(error, rel=0.1)
