"""Clark's methods, against his paper, chainladder-python and numerical derivatives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import ssreserve as ssr
from tests.messages import refused
from tests.quarters import at_quarter, review_table

PREMIUM = 1e7 + 4e5 * np.arange(10)
CELLS = ssr.load_example("taylor-ashe").cumulative.copy()
CELLS[0, 3] = 2_182_708  # as the paper has it
CLAIMS = ssr.Triangle(CELLS, PREMIUM, origins=range(1991, 2001), ages=range(12, 121, 12))
TO_240 = {"tail": "truncated", "tail_years": 10}
CURVES = {
    "loglogistic": lambda x, omega, theta: x**omega / (x**omega + theta**omega),
    "weibull": lambda x, omega, theta: 1 - np.exp(-((x / theta) ** omega)),
}
# Clark (2003), pages 61 to 69, from a transcription: ω, θ and σ², then the reserve with its
# process and parameter errors for 1991, 2000 and the total.
PAPER = {
    "clark": (
        [1.434294, 48.6249, 65_029],
        [
            [669_347, 208_631, 158_088],
            [6_227_054, 636_348, 2_838_890],
            [28_987_633, 1_372_966, 4_688_826],
        ],
    ),
    "clark_capecod": (
        [1.447634, 48.0205, 61_577],
        [
            [781_218, 219_329, 158_913],
            [7_002_255, 656_641, 439_441],
            [29_707_484, 1_352_515, 3_143_967],
        ],
    ),
}


def table(triangle, model="clark", **options):
    return ssr.fit(triangle, model, **options).forecast().summary()


def refusal_of(triangle, model="clark", **options):
    with pytest.raises(ssr.ReservingError) as refusal:
        table(triangle, model, **options)
    return refusal.value.code


@pytest.mark.parametrize("model", PAPER)
def test_the_papers_estimates_and_errors(model):
    fit, (estimates, errors) = ssr.fit(CLAIMS, model, **TO_240), PAPER[model]
    assert_allclose(fit.params.iloc[:3], estimates, rtol=1e-5)
    found = fit.forecast().summary().loc[["1991", "2000", "total"]]
    assert_allclose(found[["reserve", "process_se", "estimation_se"]], errors, rtol=1e-5)


def test_the_papers_other_figures():
    for curve, reserve in (("loglogistic", 35_640_618), ("weibull", 21_214_761)):
        found = table(CLAIMS, growth_curve=curve, tail="ultimate")
        assert found.loc["total", "reserve"] == pytest.approx(reserve, rel=1e-5)
    errors = ssr.fit(CLAIMS, "clark_capecod").summary()["se"]
    assert_allclose(errors[["omega", "theta"]] ** 2, [0.007853, 33.021994], rtol=1e-4)
    assert errors["loss_ratio"] ** 2 == pytest.approx(0.002421, abs=5e-7)
    # The cash flows follow the curve, so at 6% they give his discounted reserve.
    flows = (
        ssr.fit(CLAIMS, "clark_capecod", **TO_240).forecast().cash_flows(discount=0.06, draws=100)
    )
    assert flows.summary().loc["total", "present_value"] == pytest.approx(23_454_641, rel=1e-5)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("model", PAPER)
def test_the_curve_and_the_reserve_to_the_last_age_are_chainladder_pythons(model, curve):
    cl = pytest.importorskip("chainladder")
    theirs, weights = ssr.Triangle(CELLS / 1e4, origins=range(1991, 2001)).to_chainladder(), None
    if model == "clark_capecod":
        weights = theirs.latest_diagonal.copy()
        weights.values = PREMIUM.reshape(weights.shape) / 1e4
    with np.errstate(all="ignore"):
        found = cl.ClarkLDF(curve).fit(theirs, sample_weight=weights)
    fit = ssr.fit(CLAIMS, model, growth_curve=curve)
    # Their search stops at about four figures.
    estimates = [found.omega_.iloc[0, 0], found.theta_.iloc[0, 0]]
    assert_allclose(fit.params.iloc[:2], estimates, rtol=1e-3)
    if model == "clark":
        completed = fit.forecast().completed().to_numpy()[-1]
        assert_allclose(completed[1:] / completed[:-1], found.ldf_.values.ravel(), rtol=1e-3)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("model", PAPER)
def test_errors_are_those_of_the_whole_likelihoods_numerical_derivatives(model, curve):
    cells = CELLS / 1e6
    cells[0, :3] = cells[3, 2] = np.nan  # early diagonals that are not known, and a gap
    cells[2, 6] = cells[2, 5] - 0.05  # a recovery
    ages = np.arange(6.0, 120, 12)
    seen = [np.flatnonzero(~np.isnan(row)) for row in cells]
    amounts = np.concatenate([np.diff(x[j], prepend=0) for x, j in zip(cells, seen, strict=True)])

    def parts(x, end=ages):
        return np.exp(x[2:]) * PREMIUM / 1e6, CURVES[curve](end, *np.exp(x[:2]))

    def means(x):
        levels, shares = parts(x)
        rows = zip(levels, seen, strict=True)
        return np.concatenate([level * np.diff(shares[j], prepend=0) for level, j in rows])

    def loss(x):
        return means(x).sum() - amounts @ np.log(means(x))

    def reserves(x):
        levels, shares = parts(x, np.append(ages, 234))
        return levels * (shares[-1] - shares[-2::-1])

    start = np.append([0.3, 3.9], np.full(10 if model == "clark" else 1, -0.5))
    best = minimize(loss, start, jac="3-point", tol=1e-9).x
    dispersion = ((amounts - means(best)) ** 2 / means(best)).sum() / (amounts.size - best.size)
    slopes = approx_fprime(best, reserves, centered=True)
    covariance = dispersion * slopes @ np.linalg.inv(approx_hess3(best, loss)) @ slopes.T
    found = table(ssr.Triangle(cells, PREMIUM / 1e6), model, growth_curve=curve, **TO_240)
    assert_allclose(found["reserve"].iloc[:-1], reserves(best), rtol=1e-5)
    variances = [*np.diag(covariance), covariance.sum()]
    assert_allclose(found["estimation_se"] ** 2, variances, rtol=1e-4)
    assert_allclose(found["process_se"] ** 2, dispersion * found["reserve"], rtol=1e-5)


@pytest.mark.parametrize(("length", "step"), [(12, 12), (12, 3), (3, 3), (1, 1)])
def test_a_known_curve_is_recovered_at_any_grain(length, step):
    starts, ages = length * np.arange(8), np.arange(step, 8 * length + 1, step)
    # Appendix B: the share of the origin that has passed, and the time since its average loss.
    since = np.maximum(ages - length / 2, ages / 2)
    shares = np.minimum(ages / length, 1) * CURVES["weibull"](since, 1.3, 2.5 * length)
    cells = np.where(np.add.outer(starts, ages) <= ages[-1], np.outer(100 + starts, shares), np.nan)
    form = {12: "{}", 3: "{}Q{}", 1: "{}-{:02d}"}[length]
    origins = [form.format(2010 + x // 12, x % 12 // length + 1) for x in starts]
    triangle = ssr.Triangle(cells, origins=origins, ages=[f"{age}m" for age in ages])
    fit = ssr.fit(triangle, "clark", growth_curve="weibull", tail="ultimate")
    assert_allclose(fit.params.iloc[:2], [1.3, 2.5 * length], rtol=1e-8)
    assert_allclose(fit.forecast().summary()["ultimate"].iloc[:-1], 100 + starts, rtol=1e-8)


def test_at_mid_year_cape_cod_reserves_the_earned_premium_whatever_has_been_paid():
    ages, premium = np.arange(3, 97, 3), np.full(8, 1000.0)
    shares = np.minimum(ages / 12, 1) * CURVES["weibull"](np.maximum(ages - 6, ages / 2), 1.4, 20)
    cells = review_table(0.7 * np.outer(premium, shares), 2)
    cells.iloc[-1, 0] *= 3
    june = at_quarter(cells, 2, np.append(premium[:-1], 500))
    fit = ssr.fit(june, "clark_capecod", growth_curve="weibull", tail="ultimate")
    omega, theta, _, ratio, _ = fit.params
    assert_allclose([omega, theta, ratio], [1.4, 20, 0.7], rtol=0.06)
    to_come = 1 - CURVES["weibull"](3, omega, theta)
    assert fit.forecast().summary()["reserve"].iloc[-2] == pytest.approx(500 * ratio * to_come)


@pytest.mark.parametrize("model", PAPER)
def test_an_excluded_increment_leaves_the_curve_and_stays_in_the_level(model):
    cells = CELLS.copy()
    cells[4, 2:] += 3e6
    plain, bumped = (
        ssr.fit(ssr.Triangle(x, PREMIUM, origins=range(1991, 2001)), model, cells=[(1995, 2)])
        for x in (CELLS, cells)
    )
    assert_allclose(bumped.params.iloc[:3], plain.params.iloc[:3])
    before, after = (x.forecast().summary() for x in (plain, bumped))
    row = "1995" if model == "clark" else "total"
    grown = after.loc[row, ["latest", "reserve"]] / before.loc[row, ["latest", "reserve"]]
    assert grown["reserve"] == pytest.approx(grown["latest"])


@pytest.mark.parametrize("options", [{}, TO_240, {"tail": 1.05, "tail_se": 0.02}])
def test_cape_cod_draws_have_the_errors_even_of_an_origin_with_no_claims(options):
    cells = CELLS.copy()
    cells[-1, 0] = 0
    forecast = ssr.fit(ssr.Triangle(cells, PREMIUM), "clark_capecod", **options).forecast()
    found, draws = forecast.summary(), forecast.simulate(20_000)
    assert (found["status"] == "ok").all()
    assert ("tail" in forecast.by_period().index) == bool(options)
    assert draws.total.mean() == pytest.approx(found["reserve"].iloc[-1], rel=0.005)
    assert_allclose(draws.by_origin.std(axis=0), found["se"].iloc[:-1], rtol=0.03)
    assert_allclose(draws.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.03)


@settings(max_examples=10)
@given(st.floats(1e-9, 1e6), st.sampled_from(list(PAPER)))
def test_the_currency_only_scales_the_result(unit, model):
    scaled = ssr.fit(ssr.Triangle(unit * CELLS, unit * PREMIUM), model).params
    assert_allclose(scaled.iloc[:3] / [1, 1, unit], PAPER[model][0], rtol=1e-5)


def test_claims_that_no_curve_suits_are_refused_or_warned_of():
    falling = np.where(np.isnan(CELLS), np.nan, 1000 - np.arange(10.0))
    assert refusal_of(ssr.Triangle(falling)) == "growth_curve_not_found"
    assert refusal_of(ssr.Triangle(CELLS[:, :2])) == "growth_curve_not_found"
    slow = CELLS * 0 + CURVES["loglogistic"](np.arange(6, 120, 12), 1.2, 200)
    assert refusal_of(ssr.Triangle(slow), tail="ultimate") == "tail_too_slow"
    assert refusal_of(ssr.Triangle(CELLS), "clark_capecod") == "no_exposure"
    stray = CELLS * 0 + np.arange(1, 11)[:, None] * CURVES["weibull"](np.arange(6, 120, 12), 2, 15)
    stray[0, -1] += 0.001
    assert refusal_of(ssr.Triangle(stray), growth_curve="weibull") == "growth_curve_undetermined"
    humped = CELLS.copy()
    humped[:, 5:] += 2e6
    humped[0, -1] -= 1e5
    codes = {x.code for x in ssr.fit(ssr.Triangle(humped), "clark").notes if x.is_warning}
    assert codes == {"growth_curve_misfit", "increments_negative"}
    assert not ssr.fit(CLAIMS, "clark").warnings


def test_its_own_tail_takes_only_its_own_options_and_can_be_scoped():
    assert refusal_of(CLAIMS, tail="ultimate", tail_years=10) == "does_not_apply"
    assert refusal_of(CLAIMS, tail="truncated", tail_se=0.01) == "does_not_apply"
    options = {"tail": {"clark": "truncated"}, "tail_years": 10, "range_model": "mack"}
    found = table(CLAIMS, "mack", select={"default": "clark"}, **options)
    assert found.loc["total", "reserve"] == pytest.approx(28_987_633, rel=1e-5)


def test_a_book_whose_incurred_claims_fall_is_told_to_read_paid_alone():
    with refused("growth_curve_not_found", "incurred", "`value`"):
        ssr.Review(example="insurer", where={"line": "motor"}, model="clark").fit()
