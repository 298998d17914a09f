"""What the amounts measure; loss runs and claim registers."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from tests.io.books import INCREMENTS, PAID, assert_paid, long, read, refusal, says, wide
from tests.messages import assumed, refused

CASE = 2e5 - PAID


@pytest.mark.parametrize(
    ("text", "measure"),
    [
        ("CumPaidLoss", "paid"),
        ("Versements cumulés", "paid"),
        ("Case incurred", "incurred"),
        ("Paid + outstanding", "incurred"),
        ("Paid claims by incurred month", "paid"),
        ("Number of reported claims", "count"),
        ("motor_case_reserves", "case"),
        ("Paid and incurred", None),
        ("Unpaid, discounted", None),
        ("Incurred but not reported", None),
        ("Outstanding claims liability", None),
        ("Reserve review", None),
    ],
)
def test_the_words_for_a_measure(text, measure):
    assert ssr.Triangle(PAID, name=text).measure == measure


def test_the_nearest_words_decide_and_a_declaration_overrules_them(tmp_path):
    path = tmp_path / "incurred.csv"
    path.write_text(wide())
    assert ssr.read_triangle(path).measure == "incurred"
    path.write_text("Paid and incurred claims\nPaid\n" + wide())
    assert ssr.read_triangle(path).measure == "paid"
    assert ssr.read_triangle(path, measure="count").measure == "count"
    assert "paid, incurred, case, count" in refusal(wide(), measure="gross")


def test_the_measure_survives_every_change_of_a_triangle():
    triangle = ssr.Triangle(
        PAID, origins=[f"2023Q{k}" for k in "1234"] + ["2024Q1"], measure="paid"
    )
    for changed in (triangle.regrain("year"), triangle.as_of(3), triangle.exclude(keep_last=2)):
        assert changed.measure == "paid"


@pytest.mark.parametrize("model", ["mack", "basic"])
def test_different_measures_are_never_added(model):
    paid, incurred = ssr.Triangle(PAID, name="paid"), ssr.Triangle(1.2 * PAID, name="incurred")
    with pytest.raises(ssr.ReservingError, match="'paid' holds paid claims and 'incurred' holds"):
        ssr.fit([paid, incurred], model)


def rows_of(**triangles):
    texts = [
        long("", "{year},{lag}," + kind + ",{amount}", cells) for kind, cells in triangles.items()
    ]
    return "origin,lag,kind,amount\n" + "".join(texts)


def test_rows_of_different_measures_are_never_added():
    text = rows_of(Paid=PAID, Incurred=1.2 * PAID)
    assert "=*" not in refusal(text)
    assert "several triangles" in refusal(text, where={"kind": "*"})
    assert read(text, where={"kind": "incurred"}).measure == "incurred"
    both = read(rows_of(Paid=PAID, Outstanding=CASE), where={"kind": "*"})
    assert (both.measure, both.latest.tolist()) == ("incurred", [2e5] * 5)


def test_case_reserves_are_balances():
    text = "Case reserves\n" + wide(CASE)
    case = read(text)
    assert_paid(case, CASE)
    assert "cannot be added up" in refusal(text, incremental=True)
    for forecast in (lambda: ssr.fit(case), lambda: ssr.Mack().fit(case).forecast()):
        with refused("case_is_not_claims"):
            forecast()
    rows = ssr.batch({"case": case}, "mack", levels=(), progress=False).to_dict()["segments"]
    assert rows[0]["status"] != "ok"
    changes = "Movement in case reserves\n" + wide(np.diff(CASE, axis=1, prepend=0))
    np.testing.assert_allclose(read(changes, incremental=True).cumulative, CASE)
    assert read("Outstanding claims\n" + wide()).measure is None


def test_only_the_measure_says_that_cash_flows_are_not_cash():
    def cash_flows(**keywords):
        return ssr.fit(ssr.Triangle(PAID, **keywords), "mack").forecast().cash_flows(draws=100)

    with refused("incurred_is_not_cash"):
        cash_flows(measure="incurred")
    assert not says(cash_flows(name="reported 2024", measure="paid").warnings, "not cash")


@given(st.integers(0, 2**32 - 1), st.booleans(), st.booleans())
def test_a_loss_run_sums_each_claims_latest_total(seed, exact_dates, closed_drop_out):
    rng = np.random.default_rng(seed)
    expected, rows = np.zeros((4, 4)), []
    for claim in range(16):
        i = claim % 4
        totals = np.cumsum(rng.integers(1, 99, 4 - i))
        listed = rng.integers(1, 5 - i) if closed_drop_out and claim > 3 else 4 - i
        totals[listed:] = totals[listed - 1]
        expected[i, : 4 - i] += totals
        loss = f"{2021 + i}-{claim % 12 + 1:02}-{claim + 2:02}" if exact_dates else 2021 + i
        rows += [(f"K{claim}", loss, f"{2021 + i + j}-12-31", totals[j]) for j in range(listed)]
    frame = pd.DataFrame(rows, columns=["claim_id", "loss_date", "evaluation_date", "paid"])
    triangle = ssr.read_triangle(frame.sample(frac=1, random_state=0))
    np.testing.assert_array_equal(np.nan_to_num(triangle.cumulative), expected)
    assert ("claims_carried_forward" in assumed(triangle)) == (len(rows) < 40)


LOSS_RUN = """claim,loss_date,{},{}
A,2022-02-04,2022-12-31,100
A,2022-02-04,2023-12-31,180
B,2022-03-07,2022-12-31,200
B,2022-03-07,2023-12-31,330
C,2023-04-10,2023-12-31,150
"""


def test_a_loss_run_is_never_taken_for_payments():
    assert "loss run" in refusal(LOSS_RUN.format("as_of", "paid_to_date"), incremental=True)
    with refused("may_be_loss_run"):
        read(LOSS_RUN.format("as_of", "paid"), incremental=True)
    unclear = LOSS_RUN.format("calendar_date", "amount")
    assert "`incremental" in refusal(unclear)
    assert "`cumulative" in refusal(unclear)
    assert read(unclear, cumulative=True).latest.tolist() == [510, 150]
    assert read(unclear, incremental=True).latest.tolist() == [810, 150]


REGISTER = """Claim,Loss date,Report date,Close date
A1,2022-02-04,2022-03-01,2023-05-06
A2,2022-05-14,2023-01-20,
A3,2022-11-09,2022-12-30,2023-02-02
A4,2023-07-21,2023-12-19,2023-12-29
"""


def test_rows_are_counted():
    options = {"count": True, "valuation": 2023}
    reported = read(REGISTER, development="Report date", **options)
    assert (reported.measure, reported.warnings) == ("count", ())
    np.testing.assert_array_equal(reported.cumulative, [[2, 3], [1, np.nan]])
    closed = read(REGISTER, development="Close date", **options)
    np.testing.assert_array_equal(closed.cumulative, [[0, 2], [1, np.nan]])
    assert "rows_not_counted" in assumed(closed)
    two_columns = pd.read_csv(io.StringIO(REGISTER)).iloc[:, 1:3]
    assert ssr.read_triangle(two_columns, **options).latest.tolist() == [3, 1]
    assert "`count" in refusal(REGISTER, incremental=True)
    assert "wide table" in refusal(wide(), count=True)


def test_falling_amounts_are_refused_whatever_their_heading():
    falling = np.where(np.isnan(INCREMENTS), np.nan, 1000 / 3.0 ** np.arange(5))
    assert "`incremental" in refusal("Reported claims\n" + wide(falling))


@pytest.mark.parametrize("incremental", [False, True])
@pytest.mark.parametrize("close", ["2023-01-01", "2023-01-03"])
def test_a_late_close_is_the_year_end(incremental, close):
    text = long(
        "origin,valuation,paid",
        "{year},{valued}-12-31,{amount}",
        INCREMENTS if incremental else PAID,
    )
    assert_paid(read(text.replace("2022-12-31", close), incremental=incremental))


def test_periods_named_by_their_first_month():
    text = "origin,period,paid\n2024-01,2024-01,5\n2024-01,2024-04,8\n2024-04,2024-04,6\n"
    assert (read(text).valuation, read(text).ages) == ("2024Q2", ("3", "6"))


@pytest.mark.parametrize("incremental", [False, True])
def test_a_missing_newest_origin_is_warned_of_in_every_layout(incremental):
    cells = (INCREMENTS if incremental else PAID)[:4]
    triangles = [
        read(wide(cells, range(2020, 2024)), incremental=incremental),
        read(long(cells=cells), incremental=incremental),
        read(
            long("origin,valuation,x", "{year},{valued},{amount}", cells), incremental=incremental
        ),
        ssr.Triangle(PAID[:4], origins=range(2020, 2024)),
    ]
    for triangle in triangles:
        assert says(triangle.warnings, "no reserve for 2024")
        assert triangle.as_of(2023).warnings == ()
