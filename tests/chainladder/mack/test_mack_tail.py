import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.chainladder.ladders import edited, refused, says, total, triangle
from tests.published import published

RAA = published("raa")


def on_curve(growth, size=6, **options):
    """A triangle whose ratios are exactly 1 + growth."""
    cells = np.tile(100 * np.cumprod([1, *(1 + growth[: size - 1])]), (size, 1))
    cells[np.add.outer(range(size), range(size)) >= size] = np.nan
    return ssr.Triangle(cells, **options)


@pytest.mark.parametrize(
    ("curve", "growth"),
    [("exponential", 0.8 * 0.6 ** np.arange(1, 200)), ("inverse_power", np.arange(1, 200) ** -2.5)],
)
@pytest.mark.parametrize(("grain", "periods"), [("year", 5), ("quarter", 20)])
def test_a_curve_is_recovered_and_run_for_the_years_given(curve, growth, grain, periods):
    fit = ssr.Mack(tail=curve, tail_years=5).fit(on_curve(growth, origin_grain=grain))
    assert fit.params["factor[tail]"] == pytest.approx(np.prod(1 + growth[5 : 5 + periods]))
    assert fit.summary().loc["tail", "factor_source"] == curve


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
def test_fitted_tails_agree_with_chainladder_python(curve):
    import chainladder as cl

    theirs = cl.TailCurve(curve).fit(cl.load_sample("raa")).tail_.iloc[0, 0]
    assert ssr.Mack(tail=curve).fit(RAA).params["factor[tail]"] == pytest.approx(theirs, rel=2e-4)


def test_default_errors_are_read_off_the_trends_where_a_factor_has_the_tails_size():
    table = ssr.Mack(tail=1.05).fit(published("mortgage")).summary()
    ages, known = np.arange(8), table[:-1]
    age = np.roots(np.polyfit(ages, np.log(known["factor"] - 1), 1) - [0, np.log(0.05)])[0]
    for column in ("se", "sigma"):
        expected = np.exp(np.polyval(np.polyfit(ages, np.log(known[column]), 1), age))
        assert table.loc["tail", column] == pytest.approx(expected)


def test_a_tail_without_error_scales_the_ultimates_and_their_errors():
    plain = ssr.Mack().fit(RAA).forecast().summary()
    forecast = ssr.Mack(tail=1.1, tail_se=0, tail_sigma=0).fit(RAA).forecast()
    assert_allclose(forecast.summary()[["ultimate", "se"]], 1.1 * plain[["ultimate", "se"]])
    last = forecast.by_period().loc["tail"]
    assert_allclose(last, 0.1 * plain.loc["total", ["ultimate", "se"]].astype(float))
    assert not says(forecast.assumptions, "no development after")


def test_a_tail_of_one_counts_only_with_an_error():
    assert "tail" not in ssr.Mack(tail=1).fit(RAA).summary().index
    oldest = ssr.Mack(tail=1, tail_se=0.01, tail_sigma=0).fit(RAA).forecast().summary().iloc[0]
    assert (oldest["reserve"], oldest["se"]) == (0, pytest.approx(188.34))


def test_without_a_trend_the_tail_takes_the_last_errors():
    fit = ssr.Mack(tail=0.98).fit(triangle([[50, 48, 45, 44], [60, 55, 53], [40, 39], [45]]))
    assert fit.summary().loc["tail", "sigma"] == fit.summary().loc["3-4", "sigma"] > 0
    assert says(fit.warnings, "no trend")
    assert total(fit)["reserve"] < 0


def test_factors_that_the_curve_cannot_use_are_named():
    fit = ssr.Mack(tail="exponential").fit(edited(RAA, r0c9=18600))
    assert says(fit.warnings, "curve leaves out ages 9-10")


@pytest.mark.parametrize(
    ("growth", "pattern"),
    [
        ([0.1, 0, 0, 0, 0], "fewer than two"),
        ([0.1] * 5, "do not fall"),
        ([0.5, 0.49, 0.48, 0.47, 0.46], "exceeds 2"),
    ],
)
def test_a_curve_that_does_not_die_away_is_refused(growth, pattern):
    with refused("cannot_fit", pattern):
        ssr.Mack(tail="exponential").fit(on_curve(np.array(growth)))


def test_a_curve_does_not_start_after_ages_without_data():
    with refused("too_little_data", "9-10"):
        ssr.Mack(tail="exponential").fit(RAA.exclude(origins=[1981]))
