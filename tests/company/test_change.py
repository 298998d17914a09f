"""The analysis of change of a company, before and after discounting."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.company.conftest import line

WAYS = [
    {"model": "mack"},
    {"model": "mack", "tail": 1.03, "keep_last": 3},
    {"model": "incurred_bf", "loss_ratio": 0.7, "range_model": "mack"},
]
RATES = st.sampled_from([None, 0.02, 0.05])


def assert_adds_up(table):
    amounts = table.select_dtypes(float)
    np.testing.assert_allclose(amounts.iloc[:, :-1].sum(axis=1), amounts["closing"], atol=1e-7)
    np.testing.assert_allclose(amounts.iloc[:-1].sum(), amounts.iloc[-1], atol=1e-7)


@settings(max_examples=5)
@given(st.lists(st.sampled_from(WAYS), min_size=4, max_size=4), RATES, RATES, st.booleans())
def test_the_steps_lead_from_one_signed_figure_to_the_other(data, ways, then, now, swaps):
    names = [("motor", "travel", "fire"), ("motor", "travel", "home" if swaps else "fire")]
    old, new = (
        ssr.Review(
            {x: line(data, x, year, **way) for x, way in zip(own, [*some, WAYS[0]], strict=True)},
            groups={"personal": ["motor", "travel"]},
            discount=rate,
            draws=300,
        )
        for own, year, some, rate in zip(
            names, (2023, 2024), (ways[:2], ways[2:]), (then, now), strict=True
        )
    )
    change = new.analysis_of_change(old)
    for by in ("origin", "line", "group"):
        for table in (change.summary(by), change.reserves(by), change.discounted(by)):
            assert_adds_up(table)
    for end, review in (("opening", old), ("closing", new)):
        risk, values = review.risk().allocation("line"), change.discounted()[end]
        shown = [x if x in values.index else f"{x} (removed)" for x in risk.index]
        np.testing.assert_allclose(values[shown], risk["best_estimate"])
        np.testing.assert_allclose(change.margins().loc[shown, f"{end}_margin"], risk["margin"])
        reserves = review.forecast().by_line()["reserve"]
        np.testing.assert_allclose(change.reserves("line").loc[shown, end], reserves)
    alone = new.lines["motor"].analysis_of_change(old.lines["motor"]).reserves().iloc[-1]
    np.testing.assert_allclose(change.reserves("line").loc["motor", alone.index], alone)
    if then is now is None:
        plain = change.reserves()
        np.testing.assert_allclose(change.discounted("origin")[plain.columns], plain, atol=1e-7)
    if then == now:
        np.testing.assert_allclose(change.discounted()["rates"], 0, atol=1e-7)


@pytest.fixture
def exact(tmp_path):
    """Every origin pays 100, 60 and 40, in the middle of its three years."""
    for year in (2023, 2024):
        rows = (
            f"{origin},{12 * (j + 1)},{amount}\n"
            for origin in range(2019, year + 1)
            for j, amount in enumerate((100, 160, 200)[: year + 1 - origin])
        )
        (tmp_path / f"{year}.csv").write_text("origin,age,paid\n" + "".join(rows))
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.02\n2,0.04\n3,0.04\n")
    return tmp_path


def steps(folder, then, now):
    old, new = (
        ssr.Review(folder / f"{year}.csv", model="mack", draws=100, **own)
        for year, own in ((2023, then), (2024, now))
    )
    return new.analysis_of_change(old).discounted().loc["total"]


def test_exact_claims_leave_only_interest_payments_and_the_new_origin(exact):
    def value(rate):  # 60 + 40 in half a year, and 40 a year later
        return 100 * (1 + rate) ** -0.5 + 40 * (1 + rate) ** -1.5

    found = steps(exact, {"discount": 0.04}, {"discount": 0.01})
    assert found.to_dict() == pytest.approx(
        {
            "opening": value(0.04),
            "restatement": 0,
            "unwind": 100 + 40 * 1.04**-0.5 - value(0.04),
            "payments": -200,
            "experience": 0,
            "re_estimation": 0,
            "new_origin": 100 + 60 * 1.04**-0.5 + 40 * 1.04**-1.5,
            "rates": value(0.01) - value(0.04),
            "closing": value(0.01),
        },
        abs=1e-9,
    )


def test_rates_that_move_as_the_curve_implied_are_no_change(exact):
    first = 1.04**2 / 1.02 - 1
    second = (1.04**3 / 1.02) ** 0.5 - 1
    (exact / "later.csv").write_text(f"term,rate\n1,{first}\n2,{second}\n")
    found = steps(exact, {"curve": exact / "curve.csv"}, {"curve": exact / "later.csv"})
    assert found[["rates", "experience", "re_estimation"]].tolist() == pytest.approx(
        [0] * 3, abs=1e-9
    )


def test_claims_that_are_not_cash_have_their_change_before_discounting(data):
    old, new = (
        line(data, "motor", year, model="mack", value="incurred", discount=0.03, draws=100)
        for year in (2023, 2024)
    )
    change = new.analysis_of_change(old)
    assert "change_not_valued" in {note.code for note in change.notes}
    assert "discounted" not in change.to_dict()
