import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.messages import assumed, refused, warned
from tests.models import dense
from tests.published import published

PRESETS = ["basic", "development", "accident", "calendar"]
FIGURES = ["latest", "ultimate", "reserve", "se", "process_se", "estimation_se"]
GENINS = published("genins").cumulative


def says(result, words):
    return any(words in text for text in result.warnings)


@given(st.integers(0, 1000), st.sampled_from(PRESETS), st.sampled_from([1e-6, 0.37, 1e9]))
def test_the_currency_unit_scales_the_forecast_and_nothing_else(seed, preset, unit):
    triangle, _ = dense.simulated(np.random.default_rng(seed), dense.truth("development"), (8, 7))
    base, scaled = (ssr.fit(ssr.Triangle(triangle.cumulative * k), preset) for k in (1, unit))
    assert scaled.loglik == pytest.approx(base.loglik, abs=1e-7)
    one, other = base.forecast(), scaled.forecast()
    assert_allclose(other.summary()[FIGURES], one.summary()[FIGURES] * unit, rtol=1e-6)
    assert_allclose(other.simulate(50).total, one.simulate(50).total * unit, rtol=1e-5)
    assert other.warnings == one.warnings


@given(st.integers(0, 10_000), st.sampled_from(PRESETS), st.sampled_from(["ml", "reml", "moments"]))
def test_damaged_triangles_give_finite_numbers_or_a_refusal(seed, preset, method):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 8)
    cells = np.round(dense.simulated(rng, dense.truth(), (size, size))[0].cumulative / 4000)
    for damage in (0.0, -3.0, np.nan):
        cells[(rng.random(cells.shape) < 0.07) & ~np.isnan(cells)] = damage
    try:
        forecast = ssr.fit(ssr.Triangle(cells), preset, method).forecast()
    except ssr.ReservingError:
        return
    table = forecast.summary()
    assert np.isfinite(table.loc[table["status"] != "not projected", FIGURES]).all(axis=None)
    assert forecast.by_period()["amount"].sum() == pytest.approx(table.loc["total", "reserve"])


@pytest.mark.parametrize("preset", PRESETS)
def test_a_flat_tail_gives_the_forecast_of_the_triangle_cut_before_it(preset):
    cells = GENINS.copy()
    cells[:, 5:] = np.where(np.isnan(cells[:, 5:]), np.nan, cells[:, [4]])
    flat, cut = ssr.fit(ssr.Triangle(cells), preset), ssr.fit(ssr.Triangle(cells[:, :5]), preset)
    assert flat.loglik == pytest.approx(cut.loglik)
    assert_allclose(
        flat.forecast().summary()[FIGURES], cut.forecast().summary()[FIGURES], rtol=1e-6
    )
    assert says(flat, "do not vary")


def test_an_excluded_ratio_is_out_of_the_mean_and_the_error_but_its_amounts_stay():
    fit = ssr.fit(published("raa").exclude(cells=[(1982, 1)]), "basic")
    others = np.delete(np.log(fit.triangle.link_ratios().to_numpy()[:9, 0]), 1)
    expected = [8, others.mean(), others.std() / np.sqrt(8), others.std()]
    assert_allclose(fit.by_age().loc["2"], expected, rtol=1e-7)
    assert fit.forecast().summary().loc["1982", "latest"] == 16704


def test_an_undefined_ratio_is_left_out_and_named():
    cells = GENINS.copy()
    cells[3, 0] = 0.0
    with_zero = ssr.fit(ssr.Triangle(cells), "development").forecast()
    cells[3, 0] = np.nan
    without = ssr.fit(ssr.Triangle(cells), "development").forecast()
    assert_allclose(with_zero.summary()[FIGURES], without.summary()[FIGURES])
    assert says(with_zero, "4 (age 1 to 2)")


def test_an_origin_at_zero_is_flagged_or_projected_from_exposure():
    cells, exposure = GENINS.copy(), np.linspace(5e6, 7e6, 10)
    cells[-1, 0] = 0.0
    lacking = ssr.fit(ssr.Triangle(cells), "development").forecast()
    table = lacking.summary()
    assert table["status"].tolist()[-2:] == ["not projected", "incomplete"]
    assert table["reserve"].iloc[-1] == pytest.approx(table["reserve"].iloc[:-2].sum())
    assert lacking.to_dict(draws=10)["origins"][-1]["reserve"] is None

    served = ssr.fit(ssr.Triangle(cells, exposure), "development").forecast()
    increments = np.diff(cells, axis=1)
    rates = np.nansum(increments, axis=0) / (exposure @ ~np.isnan(increments))
    row = served.summary().iloc[-2]
    assert (row["status"], row["reserve"]) == ("from exposure", pytest.approx(7e6 * rates.sum()))
    draws = served.simulate(50_000).by_origin[:, -1]
    assert (draws.mean(), draws.std()) == pytest.approx((row["reserve"], row["se"]), rel=0.01)


def test_a_book_that_started_late_is_forecast_to_its_last_known_age():
    cells = GENINS.copy()
    cells[:4] *= 0
    late = ssr.fit(ssr.Triangle(cells), "development").forecast()
    alone = ssr.fit(ssr.Triangle(GENINS[4:, :6]), "development").forecast()
    assert late.summary()["reserve"].iloc[-1] == pytest.approx(alone.summary()["reserve"].iloc[-1])
    assert "no_ratio_at_late_ages" in warned(late)


def test_small_triangles_hold_what_they_cannot_estimate():
    three, four = (ssr.fit(ssr.Triangle(GENINS[-n:, :n]), "development") for n in (3, 4))
    assert says(three, "development_correlation is held at 0")
    assert says(four, "may be far too small")
    assert four.params["log_sigma_slope"] == 0
    assert any("held at 0" in text for text in four.assumptions)
    assert (three.status, four.status) == ("converged", "converged")


def test_too_little_data_is_refused_with_what_is_lacking():
    with refused("too_few_ratios"):
        ssr.fit(ssr.Triangle([[1.0, 2.0], [3.0, np.nan]]), "basic")
    cells = GENINS.copy()
    cells[:-1, 0] = 0
    with pytest.raises(ssr.ReservingError, match="from age 1 to 2") as refusal:
        ssr.fit(ssr.Triangle(cells), "basic")
    assert refusal.value.reason == "too_little_data"


def test_a_mean_far_out_in_its_tail_is_warned_of_and_then_refused():
    assert says(ssr.fit(published("raa"), "basic").forecast(), "1982 (age 1 to 2)")
    cells = GENINS.copy()
    cells[4, 0] = 0.01
    with pytest.raises(ssr.ReservingError, match=r"long lognormal tail.*5 \(age 1 to 2\)"):
        ssr.fit(ssr.Triangle(cells, confirm="5:1"), "basic").forecast()


def test_draws_are_seeded_add_up_and_have_the_exact_moments():
    forecast = ssr.fit(published("braun_generalliab"), "accident").forecast()
    draws, table = forecast.simulate(60_000, seed=1), forecast.summary()
    assert (draws.total[:10_000] == forecast.simulate(10_000, seed=1).total).all()
    assert (draws.total[:100] != forecast.simulate(100, seed=2).total).all()
    assert_allclose(draws.by_period.sum(axis=1), draws.total)
    assert_allclose(draws.by_origin.std(axis=0), table["se"][:-1], rtol=0.02)
    assert draws.total.mean() == pytest.approx(table.loc["total", "reserve"], rel=0.002)
    assert draws.total.std() == pytest.approx(table.loc["total", "se"], rel=0.01)
    exact = forecast.quantiles(0.9, draws=10).iloc[1:-1, 0].to_numpy()
    assert_allclose((draws.by_origin[:, 1:] < exact).mean(axis=0), 0.9, atol=0.005)
    assert not draws.total.flags.writeable


@pytest.mark.parametrize(
    ("model", "factor", "is_far"), [("auto-2", 0.05, True), ("auto", 1, False), ("auto-1", 5, True)]
)
def test_auto_says_when_it_overrules_an_origins_own_claims(model, factor, is_far):
    cells = published("mw2008").cumulative.copy()
    cells[-1] *= factor
    forecast = ssr.fit(ssr.Triangle(cells), model).forecast()
    assert ("far_from_chain_ladder" in warned(forecast)) == is_far


def test_the_newest_auto_does_so_where_the_first_amounts_are_erratic():
    cells = GENINS.copy()
    cells[-1] *= 0.05
    assert "far_from_chain_ladder" in warned(ssr.fit(ssr.Triangle(cells)).forecast())


def test_auto_says_that_it_does_not_take_flat_ages_as_certain():
    cells = GENINS.copy()
    cells[:, 5:] = np.where(np.isnan(cells[:, 5:]), np.nan, cells[:, [4]])
    forecast = ssr.fit(ssr.Triangle(cells), "auto").forecast()
    settled = forecast.summary().iloc[1:5]
    assert "ratios_do_not_vary" in assumed(forecast)
    assert abs(settled["reserve"].sum()) < 0.001 * settled["latest"].sum()
    assert (settled["reserve"].abs() < settled["se"]).all()
