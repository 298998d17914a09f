"""Loss runs that split a known triangle among its claims."""

import numpy as np
import pandas as pd
import pytest

from tests.io.books import PAID, assert_paid, read
from tests.io.interpret.test_row_kinds import remedies
from tests.messages import assumed, refused


def loss_run(days=("02-11", "03-04", "05-17", "09-20", "11-08"), dated="Valued as of"):
    shares = np.arange(1, len(days) + 1) / sum(range(len(days) + 1))
    rows = [
        (f"C{i}{k}", f"{2020 + i}{day and '-'}{day}", f"{2020 + i + j}-12-31", share * PAID[i, j])
        for i, j in np.argwhere(~np.isnan(PAID))
        for k, (day, share) in enumerate(zip(days, shares, strict=True))
    ]
    return pd.DataFrame(rows, columns=["Claim", "Date of loss", dated, "Paid"])


def read_run(frame, **options):
    return read(frame.to_csv(index=False), **options)


@pytest.mark.parametrize(
    "days",
    [
        ("04-15", "09-15"),
        ("01-01", "07-01"),
        ("03-31", "06-30", "09-30", "12-31"),
        ("02-01", "03-01", "11-01"),
        ("07-01", "07-01"),
        ("06-30", "06-30"),
        ("03", "08"),
        ("Q1", "Q3"),
    ],
)
def test_yearly_evaluations_make_yearly_origins(days):
    triangle = read_run(loss_run(days))
    assert_paid(triangle)
    assert (triangle.origins[0], triangle.ages[0]) == ("2020", "12")
    assert "losses_grouped_by_year" in assumed(triangle)


def test_and_so_they_do_without_claim_numbers():
    assert_paid(read_run(loss_run(("04-15", "09-15")).drop(columns="Claim")))


def test_premium_by_quarter_is_merged_with_its_origins():
    frame = loss_run(("Q1", "Q1", "Q2", "Q3", "Q4")).assign(Premium=50_000)
    assert_paid(triangle := read_run(frame))
    assert triangle.exposure.tolist() == [200_000] * 5


@pytest.mark.parametrize("days", [("", ""), ("01-01", "01-01"), ("02-11", "03-04")])
def test_origins_that_were_always_years_have_no_such_note(days):
    assert_paid(triangle := read_run(loss_run(days)))
    assert "losses_grouped_by_year" not in assumed(triangle)


@pytest.mark.parametrize("dated", ["Valued as of", "Calendar date"])
@pytest.mark.parametrize("days", [("",) * 5, ("02-11", "03-04", "05-17")])
def test_totals_to_date_are_not_added_as_increments(dated, days):
    frame = loss_run(days, dated)
    with refused("may_be_loss_run", "'Paid'") as caught:
        read_run(frame, incremental=True)
    assert_paid(read_run(frame, cumulative=remedies(caught)["cumulative"]))


def test_payments_by_evaluation_that_rise_and_fall_are_added():
    frame = loss_run()
    frame["Paid"] = frame.groupby("Claim")["Paid"].diff().fillna(frame["Paid"])
    assert_paid(read_run(frame, incremental=True))


def test_a_claim_that_is_listed_twice_at_one_date():
    frame = pd.concat([loss_run(), loss_run()[7:8]])
    with refused("rows_repeated", "row 77", "row 9") as caught:
        read_run(frame)
    added = read_run(frame, **remedies(caught)).cumulative - PAID
    assert np.nansum(added) == pytest.approx(frame.Paid.iloc[-1])


@pytest.mark.parametrize(
    ("name", "running", "ended"), [("Status", "Open", "Closed"), ("Case reserve", 500, 0)]
)
def test_only_a_closed_claim_may_leave(name, running, ended):
    whole = loss_run()
    frame = whole[(whole.Claim != "C30") | (whole["Valued as of"] < "2024")]
    expected = PAID.copy()
    expected[3, 1] -= (PAID[3, 1] - PAID[3, 0]) / 15
    assert_paid(read_run(frame.assign(**{name: ended}), value="Paid"), expected)
    frame = frame.assign(**{name: running})
    with refused("claims_vanish", "row 62", "2023-12-31") as caught:
        read_run(frame, value="Paid")
    assert_paid(read_run(frame, value="Paid", **remedies(caught)), expected)


def test_an_origin_that_leaves_whole_has_not_stopped_developing():
    whole = loss_run()
    with refused("claims_vanish", "2023-12-31"):
        read_run(whole[(whole["Date of loss"] > "2021") | (whole["Valued as of"] < "2024")])


REGISTER = "Claim no,Loss date,Report date\nA,2023-02-04,2023-03-01\nB,2024-05-14,2024-12-20\n"


@pytest.mark.parametrize(
    ("row", "code", "latest"),
    [
        ("A,2023-02-04,2023-03-01", "claims_counted_twice", [2, 1]),
        ("C,2024-06-03,", "rows_without_date", [1, 1]),
    ],
)
def test_a_register_counts_each_claim_once(row, code, latest):
    with refused(code, "Row 4") as caught:
        read(REGISTER + row, count=True, valuation=2024)
    counted = read(REGISTER + row, count=True, valuation=2024, **remedies(caught))
    assert counted.latest.tolist() == latest
