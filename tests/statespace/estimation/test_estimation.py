import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.structural import UnobservedComponents

from ssreserve import ReservingError
from ssreserve.statespace import Parameter, Step, System, kalman_filter, maximum_likelihood
from ssreserve.statespace.kalman.filter import run_filter
from ssreserve.statespace.kalman.gls import solve_gls
from ssreserve.statespace.kalman.smoother import score
from ssreserve.statespace.system import packed_system
from tests.statespace.dense import random_case


def local_level(length):
    def build(p):
        step = Step(
            design=[[1.0]],
            noise=[[p["noise"], 0]],
            transition=[[1.0]],
            state_noise=[[0, p["step"]]],
        )
        return System([step] * length, Step(state_regressors=[[1.0]]))

    return build


def sample_of(y):
    """Independent normals with an unknown mean, as a single step."""
    return lambda p: System([Step(regressors=np.ones((len(y), 1)), noise=p["sd"] * np.eye(len(y)))])


@given(st.integers(0, 10_000), st.booleans())
def test_the_score_is_the_derivative_by_every_entry(seed, diffuse):
    system, data, _ = random_case(seed)
    updates, _ = run_filter(system, data)
    size = system.values.size
    exact = score(updates, solve_gls(updates), diffuse, size)
    moved = system.values + 1e-6 * np.stack([np.eye(size), -np.eye(size)])
    batch = kalman_filter(packed_system(system.layout, moved), data)
    ahead, behind = batch.diffuse_loglik if diffuse else batch.profile_loglik
    assert_allclose(exact, (ahead - behind) / 2e-6, atol=1e-6 * (1 + np.abs(exact).max()))


def test_the_score_stays_exact_over_a_long_series():
    rng = np.random.default_rng(0)
    step = Step(
        design=rng.normal(size=(5, 2)),
        noise=np.eye(5, 7),
        transition=np.eye(2),
        state_noise=np.pad([[1.0, 0.0], [0.7, 0.7]], ((0, 0), (5, 0))),
    )
    system, data = System([step] * 200, Step(state_regressors=np.eye(2))), rng.normal(size=(200, 5))
    updates, _ = run_filter(system, list(data))
    direction = rng.normal(size=system.values.size)
    moved = packed_system(system.layout, system.values + 1e-6 * np.outer([1, -1], direction))
    ahead, behind = kalman_filter(moved, data).diffuse_loglik
    slope = score(updates, solve_gls(updates), True, direction.size) @ direction
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_the_nile_local_level_matches_durbin_and_koopman():
    flow = nile.load().data["volume"].to_numpy()
    parameters = [Parameter(name, 80.0, "deviation", scale=100.0) for name in ("noise", "step")]
    estimate = maximum_likelihood(local_level(100), flow, parameters)
    variances = np.array([estimate.params["noise"], estimate.params["step"]]) ** 2
    assert estimate.status == "converged"
    assert_allclose(variances, [15099, 1469.1], rtol=1e-4)
    other = UnobservedComponents(flow, "local level", use_exact_diffuse=True)
    result = other.smooth(variances, cov_type="approx")
    assert estimate.loglik == pytest.approx(result.llf, abs=1e-8)
    assert estimate.aic == pytest.approx(result.aic, abs=1e-7)
    errors = np.array(list(estimate.standard_errors.values()))
    assert_allclose(2 * np.sqrt(variances) * errors, result.bse, rtol=1e-3)


@pytest.mark.parametrize(("likelihood", "lost"), [("profile", 0), ("diffuse", 1)])
def test_a_normal_sample_has_its_closed_forms(likelihood, lost):
    y = np.random.default_rng(0).normal(5, 2, 30)
    parameters = [Parameter("sd", 0.1, "positive")]
    estimate = maximum_likelihood(sample_of(y), [y], parameters, likelihood=likelihood)
    sd = y.std(ddof=lost)
    assert estimate.params["sd"] == pytest.approx(sd, rel=1e-7)
    assert estimate.standard_errors["sd"] == pytest.approx(sd / np.sqrt(2 * (30 - lost)), rel=1e-5)
    assert estimate.bic == pytest.approx(2 * np.log(30 - lost) - 2 * estimate.loglik)


def test_a_bound_and_a_fixed_value_hold():
    y = np.random.default_rng(0).normal(5, 2, 30)
    bounded = maximum_likelihood(sample_of(y), [y], [Parameter("sd", 0.5, "positive", upper=1.25)])
    assert (bounded.params["sd"], bounded.status, bounded.at_boundary) == (
        1.25,
        "boundary",
        ("sd",),
    )
    assert np.isnan(bounded.standard_errors["sd"])
    fixed = maximum_likelihood(sample_of(y), [y], [Parameter("sd", 1.25, "positive", fixed=True)])
    assert fixed.loglik == pytest.approx(bounded.loglik)
    assert fixed.aic == pytest.approx(bounded.aic - 2)


@pytest.mark.parametrize(("domain", "end"), [("deviation", 0.0), ("positive", 1e-10)])
def test_a_vanishing_variance_is_a_boundary(domain, end):
    zigzag = np.tile([1.0, -1.0], 6)
    parameters = [Parameter("noise", 1.0, "positive"), Parameter("step", 1.0, domain)]
    estimate = maximum_likelihood(local_level(12), zigzag, parameters)
    assert (estimate.status, estimate.at_boundary) == ("boundary", ("step",))
    assert estimate.params["step"] == end
    assert estimate.params["noise"] == pytest.approx(zigzag.std(ddof=1))


def test_a_run_away_is_told_from_a_boundary():
    parameters = [Parameter("sd", 1.0, "positive")]
    estimate = maximum_likelihood(sample_of([3.0]), [[3.0]], parameters, likelihood="profile")
    assert (estimate.status, estimate.ran_away) == ("unbounded", ("sd",))


def test_a_further_start_finds_the_higher_of_two_peaks():
    def build(p):
        return System([Step(offset=[p["x"] ** 2, p["x"]], noise=np.diag([0.3, 2.0]))])

    arguments = build, [[4.0, 2.0]], [Parameter("x", -2.5)]
    assert maximum_likelihood(*arguments).params["x"] < 0
    assert maximum_likelihood(*arguments, starts=[{"x": 1.5}]).params["x"] == pytest.approx(2.0)


def test_a_singular_system_can_be_estimated():
    y = np.cumsum(np.random.default_rng(1).normal(size=15))
    parameters = [Parameter("noise", 0.0, fixed=True), Parameter("step", 3.0, "positive")]
    estimate = maximum_likelihood(local_level(15), y, parameters)
    assert estimate.params["step"] == pytest.approx(np.sqrt(np.mean(np.diff(y) ** 2)), rel=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [("x", -1.0, "positive"), ("x", 1.0, "correlation"), ("x", np.nan), ("x", 1.0, "complex")],
)
def test_a_start_outside_its_domain_is_refused(arguments):
    with pytest.raises(ReservingError):
        Parameter(*arguments)


def two_hills(first, second):
    """The deviation is right for the data near x = 0 and near x = 4, by more or less."""
    y = np.random.default_rng(0).normal(size=40)

    def build(p):
        gap = min(first + p["x"] ** 2, second + (p["x"] - 4) ** 2)
        return sample_of(y)({"sd": y.std(ddof=1) * np.exp(gap / 4)})

    return build, [y]


@pytest.mark.parametrize(("gaps", "summit"), [((0.5, 1.0), 0.0), ((1.0, 0.5), 4.0)])
@pytest.mark.parametrize("starts", [(0.1, 0.3, 5.0), (3.9, 4.2, -1.0), (1.7, 2.3)])
def test_starts_on_one_hill_do_not_hide_a_higher_one(gaps, summit, starts):
    others = [{"x": x} for x in starts[1:]]
    found = maximum_likelihood(*two_hills(*gaps), [Parameter("x", starts[0])], starts=others)
    assert found.status == "converged"
    assert found.params["x"] == pytest.approx(summit, abs=1e-6)


@pytest.mark.parametrize("deviations", [0, 1, 2])
def test_a_hopeless_start_is_not_followed(deviations):
    y, tried = np.random.default_rng(0).normal(size=40), []

    def build(p):
        tried.append(p["sd"])
        return sample_of(y)(p)

    idle = [Parameter(f"d{k}", 0.0, "deviation") for k in range(deviations)]
    parameters = [Parameter("sd", 1.0, "positive"), *idle]
    found = maximum_likelihood(build, [y], parameters, starts=[{"sd": 1e4}])
    assert found.params["sd"] == pytest.approx(y.std(ddof=1))
    assert not [sd for sd in tried if 2 < sd < 9_000]


def test_a_start_at_zero_finds_a_peak_beyond_a_valley_from_a_higher_start():
    y = np.random.default_rng(0).normal(size=40)

    def build(p):
        x = np.log1p(p["step"] ** 2)
        return sample_of(y)(
            {"sd": y.std(ddof=1) * np.exp(min((x - 1) ** 2 + 0.2, (x - 5) ** 2 + 0.6))}
        )

    parameters = [Parameter("step", np.sqrt(np.expm1(5.1)), "deviation")]
    found = maximum_likelihood(build, [y], parameters, starts=[{"step": 0.0}])
    assert np.log1p(found.params["step"] ** 2) == pytest.approx(1, abs=1e-6)
