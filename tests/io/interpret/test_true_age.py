"""Reading a part-year last diagonal at its true age, in each way that a file can show one."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.triangle.data import Basis
from tests.messages import assumed, refused
from tests.quarters import at_quarter, review_table, simulated

PAID, INCURRED, PREMIUM = simulated(np.random.default_rng(0), years=6)
TABLE = review_table(PAID.sum(axis=0), 1).round()
LATEST = TABLE.ffill(axis=1).iloc[:, -1].tolist()
DATES = [*(f"{year}-12-31" for year in TABLE.index[:-1]), "2020-03-31"]


def read(text, **options):
    return ssr.read_triangle(io.StringIO(text), **options)


def by_date(table=TABLE):
    return table.apply(lambda row: row.shift(row.name - 2015), axis=1).set_axis(DATES, axis=1)


def long(table):
    return table.rename_axis(columns="valuation").stack().dropna().rename("paid").to_csv()


def increments():
    return TABLE.diff(axis=1).fillna({12: TABLE[12]})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (by_date().to_csv(), {}),
        (by_date().to_csv(), {"valuation": "2020-03-31"}),
        (by_date().to_csv(), {"valuation": 2020}),
        (long(by_date()), {}),
        (long(by_date(increments())), {"incremental": True}),
        (increments().to_csv(), {"incremental": True, "valuation": "2020Q1"}),
        (TABLE.rename(columns={72: 63}).to_csv(), {}),
        (TABLE.fillna(0).to_csv(), {"valuation": "2020-03"}),
        ("Paid as at 31 March 2020\n" + TABLE.to_csv(), {}),
    ],
    ids=["dates", "stated", "year", "long", "payments", "increments", "last age", "zeros", "title"],
)
def test_every_layout_gives_one_triangle(text, options):
    triangle = read(text, **options)
    assert (triangle.ages[:3], triangle.valuation) == (("3", "15", "27"), "2020-03")
    assert triangle.latest.tolist() == LATEST
    expected = at_quarter(TABLE, 1, true_age=True).cumulative
    np.testing.assert_array_equal(triangle.cumulative, expected)
    assert {"true_age", "true_age_by_default"} <= assumed(triangle)


def test_the_command_line_projects_unless_told_not_to(run, tmp_path):
    by_date().to_csv(path := tmp_path / "paid.csv")
    plain, true, left = (
        json.loads(run("forecast", path, "--model", "mack", "--format", "json", *x).out)
        for x in ([], ["--true-age"], ["--no-true-age"])
    )
    assert (plain["valuation"], left["valuation"]) == ("2020-03", "2019")
    assert plain["total"] == true["total"]
    year_end = ssr.fit(read(TABLE.to_csv(), valuation=2019), "mack").forecast().summary()
    assert left["total"]["reserve"] == pytest.approx(year_end.loc["total", "reserve"])


@pytest.mark.parametrize("command", ["one-year", "backtest"])
def test_the_remedy_for_what_needs_whole_years_works(run, tmp_path, command):
    by_date().to_csv(path := tmp_path / "paid.csv")
    refusal = run(command, path, "--model", "mack")
    assert (refusal.refusal, "--no-true-age" in refusal.err) == ("needs_true_amounts", True)
    assert run(command, path, "--model", "mack", "--no-true-age").code == 0


def test_a_part_diagonal_is_regrained_only_once_it_is_left_out():
    table = by_date().set_axis([f"2019Q{k}" for k in range(1, 5)] + ["2020Q1", "2020Q2"])
    table.columns = ["2019-03", "2019-06", "2019-09", "2019-12", "2020-03", "2020-04"]
    with refused("part_diagonal_regrained", "true_age=False"):
        read(table.to_csv(), grain="half")
    assert read(table.to_csv(), grain="half", true_age=False).valuation == "2020-03"


def test_only_a_part_diagonal_changes_the_default_cover():
    whole = by_date(review_table(PAID.sum(axis=0), 4))
    junes = whole.set_axis([f"{year}-06-30" for year in TABLE.index], axis=1).to_csv()
    assert read(junes).data.basis == Basis()
    assert read(junes, true_age=True).data.basis.earned_only
    assert read(by_date().to_csv()).data.basis.earned_only
    assert read(by_date().to_csv(), true_age=False).data.basis == Basis()


def test_a_last_age_that_stops_short_loses_no_development():
    triangle = at_quarter(TABLE.iloc[:, :3], 1, true_age=True)
    assert triangle.ages == ("3", "15", "27", "39")
    assert triangle.latest.tolist() == [*TABLE[36].iloc[:3], *LATEST[3:]]


def test_a_history_of_septembers_rolls_to_the_year_end():
    quarters = PAID.sum(axis=0)
    table = pd.DataFrame(np.nan, TABLE.index, [*(f"{y}-09-30" for y in TABLE.index), "2020-12-31"])
    for i in range(6):
        table.iloc[i, i:] = quarters[i, [*range(2, 4 * (6 - i), 4), 4 * (6 - i) - 1]]
    triangle = read(table.to_csv())
    assert (triangle.ages[:2], triangle.valuation) == (("12", "24"), "2020")
    assert triangle.latest == pytest.approx(table.iloc[:, -1].to_numpy())
    true = quarters[np.arange(5), 3]
    assert triangle.cumulative[:5, 0].sum() == pytest.approx(true.sum(), rel=0.1)


def test_whole_years_are_unchanged():
    whole = review_table(PAID.sum(axis=0), 4).round()
    undated = read(whole.to_csv(), true_age=True)
    np.testing.assert_array_equal(undated.cumulative, whole)
    assert "no_part_diagonal" in assumed(undated) - assumed(read(whole.to_csv()))


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        (TABLE.to_csv(), {"valuation": "2019-03"}, "not_one_diagonal"),
        (by_date().to_csv(), {"valuation": "2020-02"}, "valuation_between_columns"),
        (by_date().replace({LATEST[2]: np.nan}).to_csv(), {}, "no_amount_at_true_age"),
        (
            TABLE.iloc[:, :3].replace({TABLE.loc[2015, 36]: np.nan}).to_csv(),
            {"valuation": "2020-03"},
            "no_amount_at_true_age",
        ),
        (by_date().to_csv().replace("2020-03-31", "2020-03-15"), {}, "valued_in_mid_month"),
        (by_date().to_csv(), {"interpolation": "spline"}, "unknown_choice"),
        (by_date().to_csv(), {"cover": "all"}, "unknown_choice"),
    ],
)
def test_what_cannot_be_placed_is_refused(text, options, code):
    with refused(code) as caught:
        read(text, **options)
    if "true_age" in caught.value.options:
        assert read(text, true_age=False, **options).valuation in ("2018", "2019")


@pytest.mark.parametrize("cover", [None, "whole"])
@pytest.mark.parametrize("share", [0.25, 1])
def test_the_newest_premium_is_read_by_its_size(share, cover):
    premium = PREMIUM * np.append(np.ones(5), share)
    triangle = at_quarter(TABLE, 1, premium, cover=cover)
    assert triangle.exposure == pytest.approx(PREMIUM)
    assert ("exposure_read_by_size" in assumed(triangle)) == ((share == 1) == (cover is None))
    vouched = at_quarter(TABLE, 1, premium, cover=cover, confirm="2020:exposure")
    assert vouched.exposure[-1] == pytest.approx(premium[-1] * (1 if cover else 4))


def test_a_premium_between_the_two_readings_is_refused_until_confirmed():
    premium = PREMIUM * np.append(np.ones(5), 0.57)
    with refused("exposure_cover_doubtful", "2020:exposure"):
        at_quarter(TABLE, 1, premium)
    vouched = at_quarter(TABLE, 1, premium, confirm="2020:exposure")
    assert vouched.exposure[-1] == pytest.approx(4 * premium[-1])


def test_case_reserves_are_added_to_payments_before_either_is_restated():
    incurred = review_table(INCURRED.sum(axis=0), 1).round()
    tables = {"paid": TABLE, "incurred": incurred, "case": incurred - TABLE}
    frame = pd.DataFrame({name: by_date(x).stack().dropna() for name, x in tables.items()})
    frame = frame.rename_axis(["origin", "valuation"]).reset_index()
    books = [
        ssr.read_book(frame.drop(columns=dropped), true_age=True)
        for dropped in ([], "case", "incurred")
    ]
    for book in books:
        np.testing.assert_allclose(book.incurred.cumulative, books[1].incurred.cumulative)
        assert book.incurred.latest.tolist() == incurred.ffill(axis=1).iloc[:, -1].tolist()
        assert book.warnings == books[1].warnings
