"""A company's total: it ties to its lines, whatever they are and in whatever order."""

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import ssreserve as ssr
from ssreserve.fitting.copula import usual_matrix
from ssreserve.method import line_fits
from tests.company.conftest import LINES, line
from tests.messages import refused, warned

WAYS = [
    {},
    {"model": "mack", "tail": 1.02},
    {"model": "mack", "value": "paid"},
    {"model": "odp", "value": "paid"},
    {"model": "incurred_bf", "loss_ratio": 0.7, "range_model": "mack"},
    {"model": "basic", "value": "paid", "select": {2024: 3000}, "range_model": "basic"},
]
DRAWS = 400


@st.composite
def companies(draw):
    names = draw(st.permutations([*LINES, "travel"]))[: draw(st.integers(2, 4))]
    ways = st.sampled_from(WAYS[1:])
    return {x: WAYS[draw(st.integers(1, 2))] if x == "travel" else draw(ways) for x in names}


def company(data, ways, **settings):
    return ssr.Review({name: line(data, name, **way) for name, way in ways.items()}, **settings)


@settings(max_examples=6)
@given(companies(), st.sampled_from([None, 0.6, "none"]))
def test_each_line_is_as_it_is_alone_and_the_sums_tie(data, ways, correlation):
    first, second, *_ = ways
    review = company(data, ways, groups={"some": [first, second]}, correlation=correlation)
    total = review.forecast()
    lines, groups, drawn = total.by_line(), total.by_group(), total.simulate(DRAWS, 3)
    for k, (name, own) in enumerate(review.lines.items()):
        alone = own.forecast()
        figures = alone.summary().loc["total", ["reserve", "se"]].tolist()
        assert lines.loc[name, ["reserve", "se"]].tolist() == pytest.approx(figures, rel=1e-12)
        own_draws = np.sort(alone.simulate(DRAWS, 3).total)
        np.testing.assert_allclose(np.sort(drawn.by_line[:, k]), own_draws, rtol=1e-9)
    reserve = lines["reserve"].iloc[:-1].sum()
    assert groups.loc["some", "reserve"] == pytest.approx(lines["reserve"].iloc[:2].sum())
    flows, risk = total.cash_flows(draws=DRAWS, discount=0.03), total.risk(draws=DRAWS)
    for parts in (total.summary()["reserve"], groups["reserve"], flows.summary()["amount"]):
        assert [parts.iloc[:-1].sum(), parts.iloc[-1]] == pytest.approx([reserve] * 2, rel=1e-12)
    values = [x.change(discount=0.03, draws=100).cash_flows() for x in review.lines.values()]
    expected = [x.summary()["present_value"].iloc[-1] for x in values]
    assert flows.allocation("line")["present_value"].iloc[:-1].tolist() == pytest.approx(expected)
    for by in ("line", "group"):
        shares = risk.allocation(by)[["best_estimate", "margin", "capital"]]
        np.testing.assert_allclose(shares.iloc[:-1].sum(), shares.iloc[-1])
    for parts in (drawn.by_origin, drawn.by_period, drawn.by_line):
        np.testing.assert_allclose(parts.sum(axis=1), drawn.total)


@settings(max_examples=4)
@given(companies())
def test_the_order_of_the_lines_changes_nothing(data, ways):
    one, other = (company(data, x).forecast() for x in (ways, dict(reversed(ways.items()))))
    np.testing.assert_allclose(one.summary()["se"], other.summary()["se"], rtol=1e-12)
    np.testing.assert_allclose(one.simulate(DRAWS).total, other.simulate(DRAWS).total, rtol=1e-12)


@pytest.mark.parametrize("correlation", [None, 0.7, "none"])
def test_the_draws_have_the_copulas_correlation_and_the_stated_errors(data, correlation):
    ways = {"motor": WAYS[1], "home": WAYS[2], "travel": WAYS[2]}
    fit = company(data, ways, correlation=correlation, groups={"a": ["motor", "travel"]}).fit()
    total, matrix = fit.forecast(), fit.correlation().to_numpy()
    drawn = total.simulate(30_000)
    scores = stats.norm.ppf(stats.rankdata(drawn.by_line, axis=0) / 30_001)
    np.testing.assert_allclose(np.corrcoef(scores.T), matrix, atol=0.02)
    assert (
        matrix[0, 1] == {None: usual_matrix([True, False])[0, 1], 0.7: 0.7, "none": 0}[correlation]
    )
    np.testing.assert_allclose(drawn.by_origin.std(axis=0), total.summary()["se"][:-1], rtol=0.03)
    subtotal = drawn.by_line[:, [0, 2]].sum(axis=1)
    errors = total.by_group().loc[["a", "total"], "se"]
    np.testing.assert_allclose([subtotal.std(), drawn.total.std()], errors, rtol=0.02)


def test_quarters_are_added_up_by_year(data):
    review = company(data, {"motor": WAYS[2], "travel": WAYS[2]})
    motor, travel = (x.forecast() for x in review.lines.values())
    total = review.forecast()
    by_year = travel.summary()["reserve"][:-1].groupby(lambda x: x[:4]).sum()
    expected = motor.summary()["reserve"][:-1].add(by_year, fill_value=0)
    assert total.summary()["reserve"][:-1].to_dict() == pytest.approx(expected.to_dict())
    first = motor.by_period()["amount"].iloc[0] + travel.by_period()["amount"].iloc[:4].sum()
    assert total.by_period().loc["2025", "amount"] == pytest.approx(first)


def test_the_one_year_result_has_each_lines_own(data):
    ways = {name: {"model": "basic", "value": "paid"} for name in ("motor", "travel")}
    review = company(data, ways, correlation=0.5)
    result = ssr.one_year(review.fit(), draws=4000)
    own = [ssr.one_year(x.fit(), draws=4000).summary().iloc[-1] for x in review.lines.values()]
    errors = result.by_line()["one_year_se"]
    assert errors.iloc[:2].tolist() == pytest.approx([x["one_year_se"] for x in own])
    assert result.draws()["total"].std() == pytest.approx(errors["total"], rel=0.05)
    assert result.draws()["origin 2024"].std() == result.summary().loc["2024", "one_year_se"]


def test_a_selection_in_one_review_of_two_files_is_joined_as_a_company_is(data):
    way = {"model": "incurred_chainladder", "range_model": "pic"}
    apart = company(data, {"motor": way, "home": way}).forecast()
    together = ssr.Review([data / "motor-2024.csv", data / "home-2024.csv"], **way).forecast()
    np.testing.assert_allclose(together.simulate(DRAWS).total, apart.simulate(DRAWS).total)
    # Its reserve is placed among the range model's draws, which are these less what was added.
    lender = company(data, {x: {"model": "pic"} for x in ("motor", "home")}).forecast()
    share = (lender.simulate(20_000).total <= apart.summary()["reserve"].iloc[-1]).mean()
    assert apart.percentiles(20_000)["percentile"].iloc[-1] == pytest.approx(share, abs=0.03)


def test_a_stress_is_each_lines_own(data):
    way = {"model": "basic", "value": "paid"}
    review = company(data, {"motor": way, "home": way}, stress={"mu_scale": 1.1})
    own = [x.change(stress={"mu_scale": 1.1}).stress().summary() for x in review.lines.values()]
    changes = [x.loc["total", "change"] for x in own]
    assert review.stress().summary().loc["total", "change"] == pytest.approx(sum(changes))
    one = review.change(stress={"mu_scale": 1.1, "line": "home"}, model={"motor": "mack"})
    assert one.stress().summary().loc["total", "change"] == pytest.approx(changes[1])


def test_a_line_that_fails_is_named_and_there_is_no_total(data):
    for bad in ({"model": "bf"}, {"value": "nothing"}, {"cells": [(1999, 12)]}):
        with pytest.raises(ssr.ReservingError) as refusal:
            company(data, {"motor": WAYS[2], "home": bad}).forecast()
        assert refusal.value.subject.line == "home"


def test_what_does_not_add_up_is_refused(data):
    motor = line(data, "motor", model="mack")
    with refused("lines_overlap"):
        ssr.Review({"a": motor, "b": motor}).forecast()
    with refused("mixed_measures"):
        ssr.Review([motor, line(data, "home", model="mack", value="incurred")]).forecast()
    for name in ("home", "travel"):
        with refused("different_valuations"):
            ssr.Review([motor, line(data, name, 2023, model="mack")]).forecast()
    with refused("dependence_does_not_suit"):
        ssr.Review([motor, line(data, "home")], joined_by="stacked").forecast()


def test_a_line_with_no_range_leaves_the_total_without_one(data, tmp_path):
    (tmp_path / "new.csv").write_text("origin,age,paid,premium\n2024,12,100,1000\n")
    new = ssr.Review(tmp_path / "new.csv", model="elr", loss_ratio=0.6, pattern={12: 0.2, 24: 1})
    total = ssr.Review([line(data, "motor", **WAYS[2]), new]).forecast()
    table = total.by_line()
    assert table.loc["new", "reserve"] == pytest.approx(500)
    assert table["se"].notna().tolist() == [True, False, False]
    assert "no_range" in warned(total)


def test_lines_that_are_not_kept_give_the_same_digits_on_workers(data, monkeypatch):
    review = company(data, {"motor": {}, "home": WAYS[2], "fire": WAYS[4]})
    kept = review.forecast().simulate(DRAWS).total
    monkeypatch.setattr(line_fits, "MOST_KEPT", 1)
    with joblib.parallel_config(n_jobs=2):
        np.testing.assert_array_equal(review.forecast().simulate(DRAWS).total, kept)
        with pytest.raises(ssr.ReservingError) as refusal:
            review.change(model={"home": "bf"}).forecast()
    assert refusal.value.subject.line == "home"
