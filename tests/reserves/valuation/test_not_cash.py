"""What is not cash is not timed or discounted, and a mistyped rate is not used."""

import json

import pytest

import ssreserve as ssr
from tests.messages import assumed, refused

FIRE = ssr.load_example("quarg-mack")
PAID = ssr.fit(FIRE.paid, "mack").forecast()


def written(path, triangle, title):
    path.write_text(f"{title}\n{triangle.to_frame().to_csv()}")
    return path


@pytest.mark.parametrize(
    ("measure", "code"), [("incurred", "incurred_is_not_cash"), ("count", "counts_are_not_cash")]
)
def test_only_undiscounted_risk_is_given(measure, code):
    forecast = ssr.fit(ssr.Triangle(FIRE.paid.to_frame(), measure=measure), "mack").forecast()
    with refused(code, "measure"):
        forecast.cash_flows(draws=100)
    for discount in (0.04, -0.01, {1: 0.0, 5: 0.02}):
        with refused(code, "discount"):
            forecast.risk(draws=100, discount=discount)
    risk = forecast.risk(draws=100)
    assert risk.summary().equals(PAID.risk(draws=100).summary())
    assert "runs_off_as_reported" in assumed(risk)


def test_one_incurred_line_among_payments_is_named():
    lines = [ssr.Triangle(x.to_frame()) for x in (FIRE.paid, FIRE.incurred)]
    lines[1] = ssr.Triangle(lines[1].to_frame(), name="marine", measure="incurred")
    with refused("incurred_is_not_cash", "marine"):
        ssr.fit(lines, "mack").forecast().cash_flows(draws=100)


def test_a_books_ibnr_is_not_cash_but_its_unpaid_amount_is():
    fit = ssr.fit(FIRE, "incurred_mack", range_model="mack")
    with refused("incurred_is_not_cash"):
        fit.forecast("incurred").cash_flows(draws=100)
    ultimate = ssr.fit(FIRE.incurred, "mack").forecast().summary().loc["total", "ultimate"]
    paid = fit.forecast().cash_flows(draws=100, discount=0.04).summary().loc["total", "amount"]
    assert paid == pytest.approx(ultimate - FIRE.paid.latest.sum())


def test_the_remedies_work_on_the_command_line(run, tmp_path):
    def total(*arguments):
        done = run("cashflows", *arguments, *flags, "--format", "json")
        return json.loads(done.out)["total"]["present_value"]

    flags = "--model", "mack", "--discount", "4%", "--draws", 100
    incurred = written(tmp_path / "a.csv", FIRE.incurred, "Incurred claims")
    paid = written(tmp_path / "b.csv", FIRE.paid, "Paid claims")
    mislabelled = written(tmp_path / "c.csv", FIRE.paid, "Incurred claims")
    assert run("cashflows", incurred, *flags).refusal == "incurred_is_not_cash"
    right = PAID.cash_flows(draws=100, discount=0.04).summary().loc["total", "present_value"]
    assert total(incurred, paid) == pytest.approx(right)
    assert total(mislabelled, "--measure", "paid") == pytest.approx(right)


def test_a_rate_that_lacks_a_zero_is_refused_unless_it_is_a_curve(run, tmp_path):
    with refused("discount_rate_high", "0.03"):
        PAID.cash_flows(draws=100, discount=0.3)
    with refused("stray_spot_rate", "term 2"):
        PAID.cash_flows(draws=100, discount={1: 0.028, 2: 0.3, 5: 0.033})
    with refused("cost_of_capital_high", "0.06"):
        PAID.risk(draws=100, cost_of_capital=0.6)
    (curve := tmp_path / "curve.csv").write_text("term,rate\n1,30%\n")
    flags = [
        "--model",
        "mack",
        "--draws",
        "100",
        "--format",
        "json",
        "--example",
        "quarg-mack",
        "--curve",
    ]
    periods = json.loads(run("cashflows", *flags, curve).out)["periods"]
    assert periods[1]["discount_factor"] == pytest.approx(1.3**-1.5)
