"""Expected amounts with a borrowed range: each error is the lender's about those amounts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.fitting.presets import PRESETS
from ssreserve.method.borrowing import RecentredFit
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import collect
from ssreserve.reserves.projection import Projection, WithShortcut
from ssreserve.reserves.recentring import Expected, recentred
from tests.messages import refused, warned

PAID = ssr.load_example("taylor-ashe")
MACK = ssr.fit(PAID, "mack").forecast()
MACK_WITH_TAIL = ssr.fit(PAID, "mack", tail=1.05).forecast()
BASIC = ssr.fit(PAID, "basic").forecast()
LINES = [ssr.load_example("class-1"), ssr.load_example("class-2")]
DRAWS = 2000


class FlatFit(RecentredFit):
    params, notes = pd.Series(dtype=float), ()

    def __init__(self, method, triangle):
        super().__init__("flat", triangle)
        self.method = method

    def expected(self):
        origins, ages = self.triangle.shape
        projected = np.arange(origins) < origins - self.method.leaves_out
        return Expected(np.full((origins, ages + self.method.has_tail), 1000.0), projected)


@dataclass(frozen=True)
class Flat:
    has_tail: bool = False
    leaves_out: int = 0
    name, borrows_range = "flat", True

    def fit(self, triangle):
        return FlatFit(self, triangle)


def means_of(reference):
    return np.nan_to_num(np.diff(reference.completed().to_numpy(), prepend=0.0))


def picked(increments, reference):
    return recentred("picked", Expected(increments), reference, (), {})


def figures(forecast):
    """The means and errors of each origin, the total and each period."""
    table, periods = forecast.summary(), forecast.by_period()
    return pd.concat([table["reserve"], periods["amount"].add_prefix("in ")]), pd.concat(
        [table["se"], periods["se"].add_prefix("in ")]
    )


def columns(draws):
    return np.column_stack([draws.by_origin, draws.total, draws.by_period])


def assert_errors_about_the_pick(result, reference):
    (means, errors), before = figures(result), figures(reference)
    own_means, own_errors = (x.reindex(means.index, fill_value=0.0) for x in before)
    np.testing.assert_allclose(errors**2, own_errors**2 + (means - own_means) ** 2, atol=1e-6)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([MACK, MACK_WITH_TAIL, BASIC]))
def test_the_invariants_of_a_borrowed_range(seed, tail, reference):
    increments = np.random.default_rng(seed).normal(0, 1e6, (10, 10 + tail))
    result = picked(increments, reference)
    ahead = np.add.outer(np.arange(10), np.arange(10 + tail)) >= 10
    np.testing.assert_allclose(result.summary()["reserve"][:-1], (increments * ahead).sum(axis=1))
    assert result.by_period()["amount"].sum() == pytest.approx((increments * ahead).sum())
    assert_errors_about_the_pick(result, reference)

    # Every sum gains its own distance, times the same number.
    means, errors = figures(result)
    gaps = means.sub(figures(reference)[0], fill_value=0.0)[means.index].to_numpy()
    drawn, own = columns(result.simulate(200, seed)), columns(reference.simulate(200, seed))
    added = drawn - np.pad(own, ((0, 0), (0, drawn.shape[1] - own.shape[1])))
    np.testing.assert_allclose(added, np.outer(added[:, 9] / gaps[9], gaps), atol=1e-5)

    near = np.pad(means_of(reference), ((0, 0), (0, 1)))[:, :11]
    far = np.pad(increments, ((0, 0), (0, 1)))[:, :11]
    halfway = figures(picked((near + far) / 2, reference))[1]
    assert (halfway[errors.index] <= errors).all()


@pytest.mark.parametrize("model", ["mack", "basic"])
def test_a_selection_equal_to_the_model_has_exactly_its_errors_and_draws(model):
    result = ssr.fit(PAID, model, select={2010: model}, range_model=model).forecast()
    own = ssr.fit(PAID, model).forecast()
    np.testing.assert_array_equal(figures(result), figures(own))
    np.testing.assert_array_equal(columns(result.simulate(200)), columns(own.simulate(200)))


@pytest.mark.parametrize("reference", [MACK, BASIC])
def test_the_draws_have_the_stated_means_and_errors(reference):
    result = picked(np.pad(1.3 * means_of(reference), ((0, 0), (0, 1)), "edge"), reference)
    (means, errors), drawn = figures(result), columns(result.simulate(40_000))
    assert (np.abs(drawn.mean(axis=0) - means) < 4 * errors / 200).all()
    np.testing.assert_allclose(drawn.std(axis=0), errors, rtol=0.02)


def test_the_shortcut_gives_the_reserves_of_the_cells():
    moments = moments_of(picked(np.full((10, 11), 2e5), BASIC))
    assert isinstance(moments.sampler, WithShortcut)
    by_cell = collect(replace(moments, sampler=moments.sampler.by_cell), 300, 1)
    np.testing.assert_allclose(collect(moments, 300, 1).by_origin, by_cell.by_origin, atol=1e-5)


def test_raising_a_reserve_by_half_raises_its_margins():
    def margins(forecast):
        return forecast.quantiles([0.75, 0.995], DRAWS).sub(forecast.summary()["reserve"], axis=0)

    raised = picked(1.5 * means_of(MACK), MACK)
    assert (margins(raised) > margins(MACK)).iloc[1:].all(axis=None)
    assert raised.summary().loc["total", "se"] == pytest.approx(np.hypot(2447095, 18680856 / 2))


def test_a_present_value_gains_the_present_value_of_the_distance():
    def present(forecast):
        flows = forecast.cash_flows(discount=0.05, draws=200).summary()
        risk = forecast.risk(discount=0.05, levels=0.95, draws=40_000).summary()
        return flows["present_value"].iloc[-1], risk["value_at_risk"].iloc[0]

    # The model is sure of nil, so the present value is normal with a cv of 1.
    certain = ssr.Triangle([[100.0, 200, 300], [100, 200, np.nan], [100, np.nan, np.nan]])
    zeros = np.zeros((3, 3))
    own = ssr.Forecast("nil", certain, Projection.independent(certain, zeros, zeros), (), {})
    mean, at_risk = present(picked(zeros + 10, own))
    assert mean == pytest.approx(20 / 1.05**0.5 + 10 / 1.05**1.5)
    assert at_risk == pytest.approx(mean * 2.645, rel=0.01)


def test_the_percentile_is_the_share_of_the_range_models_own_draws_below():
    increments = 1.1 * np.diff(MACK.completed().to_numpy(), prepend=0.0)
    result = recentred("picked", Expected(increments), MACK, (), {})
    table, own = result.percentiles(DRAWS, 3), MACK.simulate(DRAWS, 3)
    reserves = table["reserve"].to_numpy()
    below = [*(own.by_origin <= reserves[:-1]).mean(axis=0), (own.total <= reserves[-1]).mean()]
    np.testing.assert_allclose(table["percentile"], [np.nan, *below[1:]])
    np.testing.assert_allclose(table["range_model_reserve"], MACK.summary()["reserve"])
    document = result.to_dict(0.5, DRAWS, 3)
    assert (document["range_model"], document["total"]["percentile"]) == ("mack", below[-1])
    assert any("The range is a judgement" in text for text in result.assumptions)
    assert result.warnings == MACK.warnings == ()


def test_what_the_model_holds_certain_has_its_distance_as_its_error():
    result = ssr.fit(PAID, Flat(has_tail=True), range_model=ssr.Mack()).forecast()
    assert result.summary().loc["2001", ["reserve", "se"]].tolist() == [1000, 1000]
    assert result.by_period().loc["tail"].tolist() == [10_000, 10_000]
    assert np.isnan(result.percentiles(200).loc["2001", "percentile"])
    assert "far_from_range_model" in warned(result)
    assert "7.6 standard errors below mack's" in " ".join(result.warnings)


def test_a_line_has_the_same_errors_alone_and_among_others():
    together = ssr.fit(LINES, Flat(True), range_model=ssr.Mack()).forecast()
    assert_errors_about_the_pick(together, ssr.fit(LINES, "mack").forecast())
    for line, among in zip(LINES, together.lines.values(), strict=True):
        alone = ssr.fit(line, Flat(True), range_model=ssr.Mack()).forecast()
        np.testing.assert_allclose(figures(among), figures(alone))
    drawn = together.simulate(20_000).by_line
    np.testing.assert_allclose(drawn.std(axis=0), together.by_line()["se"][:-1], rtol=0.03)


@pytest.mark.parametrize("side", ["paid", "incurred"])
def test_books_under_the_earlier_copula_have_the_errors_about_the_pick(side):
    book = ssr.load_example("quarg-mack")
    sides = (ssr.Triangle(x.cumulative**0.9) for x in (book.paid, book.incurred))
    books = [book, ssr.Book(*sides, name="other")]
    options = {"correlation": 0.3, "earlier_copula": True}
    result = ssr.fit(books, "incurred_chainladder", range_model="pic", **options).forecast(side)
    own = ssr.fit(books, "pic", **options).forecast(side)
    assert_errors_about_the_pick(result, own)
    drawn = columns(result.simulate(20_000))
    errors = figures(result)[1].drop("in tail", errors="ignore")  # pic's there is only rounding
    np.testing.assert_allclose(drawn.std(axis=0)[: errors.size], errors, rtol=0.03, atol=1e-6)
    totals = result.percentiles(DRAWS).loc["total"]
    assert totals["percentile"] == (own.simulate(DRAWS).total <= totals["reserve"]).mean()


@pytest.mark.parametrize("leaves_out", [0, 1])
def test_lines_keep_the_range_models_dependence(leaves_out):
    lines = [ssr.load_example("class-1"), ssr.load_example("class-2")]
    result = ssr.fit(lines, Flat(True, leaves_out), range_model=ssr.Mack()).forecast()
    own = ssr.fit(lines, "mack").forecast()
    kept = slice(len(lines[0].origins) - leaves_out)
    drawn, before = result.simulate(20_000), own.simulate(20_000).by_origin[:, kept]
    gap = (result.summary()["reserve"] - own.summary()["reserve"]).to_numpy()[kept]
    added = drawn.by_origin[:, kept] - before
    np.testing.assert_allclose(added, np.outer(added[:, 0] / gap[0], gap), atol=1e-6)
    assert drawn.total.std() == pytest.approx(result.summary()["se"].iloc[-1], rel=0.03)
    np.testing.assert_allclose(
        drawn.by_period.std(axis=0), result.by_period()["se"], rtol=0.05, atol=1e-6
    )


@pytest.mark.parametrize(("claims", "lender"), [(PAID, "mack"), (PAID, "basic"), (LINES, "basic")])
def test_the_first_years_result_gains_the_distance(claims, lender):
    fit = ssr.fit(claims, Flat(has_tail=True), range_model=PRESETS[lender])
    result, own = (ssr.one_year(x, draws=20_000) for x in (fit, ssr.fit(claims, lender)))
    for ours, theirs in (result.summary(), own.summary()), (result.by_line(), own.by_line()):
        gap = ours["reserve"] - theirs["reserve"]
        for column in ("one_year_se", "se"):
            np.testing.assert_allclose(ours[column] ** 2, theirs[column] ** 2 + gap**2)
    years, total = result.run_off(), result.summary().loc["total"]
    assert years.loc[1, "remaining_se"] == pytest.approx(fit.forecast().summary()["se"].iloc[-1])
    pd.testing.assert_frame_equal(years.iloc[1:], own.run_off().iloc[1:])
    if lender != "mack":
        drawn = result.draws()
        np.testing.assert_allclose(
            drawn.filter(like="origin").sum(axis=1), drawn["total"], atol=1e-6
        )
        assert drawn["total"].std() == pytest.approx(total["one_year_se"], rel=0.02)
        at_risk = [total["value_at_risk"], years.loc[1, "value_at_risk"]]
        assert at_risk == pytest.approx([drawn["total"].quantile(0.995)] * 2)


def test_the_one_year_result_is_beside_the_new_reserves():
    table = ssr.one_year(ssr.fit(PAID, Flat(), range_model=ssr.Mack())).summary()
    assert table.loc["total", "reserve"] == 45_000
    with pytest.raises(ssr.ReservingError, match="does not project origin 2010"):
        ssr.one_year(ssr.fit(PAID, Flat(leaves_out=1), range_model=ssr.Mack()))


def test_data_that_the_range_model_cannot_fit_leave_the_amounts_and_no_range():
    diagonal = ssr.Triangle([[np.nan, np.nan, 90], [np.nan, 70, np.nan], [40, np.nan, np.nan]])
    fit = ssr.fit(diagonal, Flat(), range_model=ssr.Mack())
    result = fit.forecast()
    assert result.summary().loc["total", "reserve"] == 3000
    assert "no range" in result.warnings[-1]
    assert "mack's, which cannot fit" in result.warnings[-1]
    flows = result.cash_flows(draws=100)
    for table in (result.summary()["se"], result.quantiles(draws=100), flows.quantiles()):
        assert np.isnan(table.to_numpy()).all()
    assert flows.summary().loc["total", "amount"] == 3000
    assert np.isnan(result.simulate(100).total).all()
    row = ssr.batch(
        {"a": diagonal}, Flat(), range_model=ssr.Mack(), levels=[0.995], draws=100, workers=1
    ).summary()
    assert (row["reserve"].iloc[0], np.isnan(row[0.995].iloc[0])) == (3000, True)
    for call in (result.risk, lambda: ssr.one_year(fit), lambda: ssr.plots.distribution(result)):
        with refused("no_range"):
            call()
