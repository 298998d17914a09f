"""Payment listings, against sums worked out row by row."""

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.io.formats import frames
from ssreserve.io.formats import text as delimited
from tests.io.books import read, refusal, says
from tests.messages import refused


def payments(until="2024-12-31", count=3000, seed=0):
    rng = np.random.default_rng(seed)
    loss = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 1827, count), "D")
    paid = loss + pd.to_timedelta(rng.exponential(400, count).astype(int), "D")
    amount = rng.gamma(2, 500, count).round(2)
    frame = pd.DataFrame(
        {"claim": range(count), "loss_date": loss, "paid_date": paid, "amount": amount}
    )
    return frame[frame.paid_date <= until]


def assert_sums(triangle, frame, origin="Y", step=12, valued="2024-12-31"):
    """Each cell is what its origin had paid by a date a whole number of steps before `valued`."""
    periods = frame.loss_date.dt.to_period(origin)
    every = pd.period_range(periods.min(), periods.max())
    assert triangle.shape[0] == len(every)
    days = [pd.Timestamp(valued) - pd.DateOffset(months=back) for back in range(120, -1, -step)]
    if days[-1].is_month_end:
        days = [day + pd.offsets.MonthEnd(0) for day in days]
    for row, period in zip(triangle.cumulative, every, strict=True):
        ours = frame[periods == period]
        sums = [
            ours.amount[ours.paid_date <= day].sum() for day in days if day >= period.start_time
        ]
        np.testing.assert_allclose(row[~np.isnan(row)], sums, rtol=1e-12)


def listed(frame, date_format=None, **options):
    return read(frame.to_csv(index=False, date_format=date_format), incremental=True, **options)


@pytest.mark.parametrize(
    ("options", "origin", "step"),
    [
        ({}, "Y", 12),
        ({"grain": "quarter"}, "Q", 3),
        ({"development_grain": "quarter"}, "Y", 3),
        ({"grain": "year", "development_grain": "month"}, "Y", 1),
        ({"origin_grain": "quarter", "development_grain": "month"}, "Q", 1),
        ({"year_end": "June"}, "Y-JUN", 12),
    ],
)
def test_grains(options, origin, step):
    assert_sums(listed(payments(), **options), payments(), origin, step)


def test_a_whole_listing_gives_no_warning():
    assert listed(payments()).warnings == ()


@pytest.mark.parametrize(
    ("until", "first_age"), [("2024-06-30", "6"), ("2024-05-31", "5"), ("2024-08-12", "8")]
)
def test_periods_are_counted_back_from_a_mid_year_cut_off(until, first_age):
    frame = payments(until, 20_000)
    triangle = listed(frame)
    assert triangle.ages[0] == first_age
    assert_sums(triangle, frame, valued=until)
    assert says(triangle.warnings, "Origin 2024", "of its 12 months")


def test_a_sparse_listing_runs_to_the_year_end():
    frame = payments("2024-12-05", 80)
    triangle = listed(frame)
    assert triangle.ages[0] == "12"
    assert says([note.text for note in triangle.notes], "complete to 2024-12-31")


def test_monthly_bookings_that_stop_in_november_are_not_a_whole_year():
    months = pd.date_range("2023-01", "2024-11-30", freq="ME")
    rows = [(year, day, 1) for year in (2023, 2024) for day in months if day.year >= year]
    assert listed(pd.DataFrame(rows, columns=["origin", "paid_date", "amount"])).ages == (
        "11",
        "23",
    )


def test_a_stated_valuation_cuts_the_listing():
    triangle = listed(payments(), valuation="2023-09-30")
    assert_sums(triangle, payments("2023-09-30"), valued="2023-09-30")


@pytest.mark.parametrize(
    "style",
    [
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y-%m-%dT09:30:00Z",
        "%m/%d/%Y 1:05 PM",
    ],
)
def test_date_styles(style):
    assert_sums(listed(payments(count=400), style, valuation=2024), payments(count=400))


def test_dates_that_settle_nothing_are_refused():
    text = "loss date,paid date,amount\n03/04/2020,05/06/2020,1\n02/01/2021,04/12/2021,2\n"
    assert says([refusal(text, incremental=True)], "03/04/2020", "`date_order")
    options = {"incremental": True, "grain": "quarter"}
    assert read(text, date_order="dmy", **options).origins[0] == "2020Q2"
    assert read(text, date_order="mdy", **options).origins[0] == "2020Q1"


def test_no_payment_comes_before_its_loss():
    text = "loss date,paid date,amount\n11/02/2020,05/10/2020,1\n11/03/2021,05/11/2021,2\n"
    assert says(read(text, incremental=True).assumptions, "day first")


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.assign(loss_date=f.loss_date.dt.year),
        lambda f: f.assign(loss_date=f.loss_date.dt.to_period("Y").dt.start_time),
        lambda f: f.assign(paid_date=f.paid_date.dt.year),
        lambda f: f.assign(paid_date=f.paid_date.dt.strftime("%Y%m")),
        lambda f: f.assign(paid_date=f.paid_date + pd.offsets.MonthEnd(0)),
        lambda f: f.assign(paid_date=f.paid_date.dt.to_period("M").dt.start_time),
        lambda f: f.assign(paid_date=f.paid_date + pd.offsets.QuarterEnd(0)),
        lambda f: f.assign(report_date=f.loss_date, handler="Smith; J."),
    ],
    ids=[
        "loss year",
        "year start",
        "paid year",
        "paid month",
        "month end",
        "month start",
        "quarter end",
        "more columns",
    ],
)
def test_periods_in_place_of_dates(change):
    triangle = listed(change(payments()))
    assert_sums(triangle, payments())
    assert triangle.warnings == ()


@pytest.mark.parametrize("first", [lambda n: n + 1795, "C{}".format])
def test_a_row_of_dates_is_not_a_header(first):
    frame = payments(count=300)
    text = frame.assign(claim=frame.claim.map(first)).to_csv(index=False)
    assert_sums(read(text.replace("\n", "\n\n"), incremental=True, valuation=2024), frame)
    assert "No triangle" in refusal(text.partition("\n")[2], incremental=True)


def test_claims_with_nothing_paid_need_no_payment_date():
    text = payments().to_csv(index=False) + "1,2024-03-01,,0\n2,2024-03-01,,\n"
    assert_sums(read(text, incremental=True), payments())


def test_a_listing_must_be_declared():
    assert "`incremental" in refusal(payments().to_csv(index=False))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2021-03-01,9999-12-31,5", ["9999-12-31", "row 2"]),
        ("2021-03-01,2042-03-05,5", ["2042-03-05", "`valuation"]),
        ("1900-01-01,2021-03-05,5", ["1900-01-01", "row 2"]),
        ("0202-01-01,2021-03-05,5", ["0202-01-01"]),
        ("2021-03-01,2020-03-05,5", ["Row 2", "before its origin"]),
        ("2021-02-30,2021-03-05,5", ["2021-02-30", "row 2"]),
        ("2021-03-01,,5", ["Row 2", "paid_date"]),
    ],
)
@pytest.mark.parametrize("grain", ["year", "month"])
def test_a_bad_date_is_named(row, words, grain):
    text = payments(count=300).to_csv(index=False).replace("\n", f"\n0,{row}\n", 1)
    assert says([refusal(text, incremental=True, grain=grain)], *words)


def test_lines_are_summed_only_with_a_warning_and_currencies_never():
    frame = payments()
    halves = np.where(frame.claim % 2, "a", "b")
    assert says(listed(frame.assign(LOB=halves)).warnings, "'LOB'", "`where")
    assert_sums(listed(frame.assign(LOB=halves), where={"LOB": "a"}), frame[halves == "a"])
    assert "'currency'" in refusal(frame.assign(currency=halves).to_csv(), incremental=True)


def test_a_listing_that_starts_after_its_origins_is_refused():
    frame = payments()
    frame = frame[frame.paid_date >= "2022"]
    with refused("early_payments_missing", "origin 2020"):
        listed(frame)
    assert listed(frame, confirm="early:nil").cumulative[0, :2].tolist() == [0, 0]


def test_an_origin_with_no_row_paid_nothing():
    frame = payments()
    assert listed(frame[frame.loss_date.dt.year != 2022]).latest[2] == 0


@pytest.fixture
def short_head(monkeypatch):
    """Make a small file go the way of one with millions of rows."""
    monkeypatch.setattr(delimited, "HEAD_ROWS", 50)
    monkeypatch.setattr(delimited, "BATCH", 100)
    monkeypatch.setattr(frames, "BATCH", 100)
    monkeypatch.setattr(frames, "HEAD_ROWS", 50)


@pytest.mark.usefixtures("short_head")
def test_streaming_gives_the_same():
    frame = payments()
    text = frame.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    assert_sums(
        read(f'"Two\nlines"\n\n{text}Total;;;1\n'.encode("utf-16"), incremental=True), frame
    )
    assert_sums(read(frame.to_parquet(), incremental=True), frame)
    for source in (frame, frame.astype(str), frame.astype(object)):
        assert_sums(ssr.read_triangle(source, incremental=True), frame)


@pytest.mark.usefixtures("short_head")
@pytest.mark.parametrize("line", [100, 102, 103, 104, 203])
@pytest.mark.parametrize("ending", [",5", ",5,6,7", "x"])
def test_streaming_names_a_bad_row(line, ending):
    lines = payments(count=400).to_csv(index=False).splitlines()
    lines[line - 1] += ending
    assert f"ow {line} " in refusal("\n".join(lines), incremental=True)
