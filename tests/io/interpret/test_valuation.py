"""When a table is valued: by its words, by its shape, or not at all."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.io.interpret import misplaced
from tests.messages import assumed, refused, warned
from tests.quarters import at_quarter, review_table, simulated

QUARTERS = simulated(np.random.default_rng(1), years=8)[0].sum(axis=0)
JUNE, DECEMBER = (review_table(QUARTERS, quarter).round() for quarter in (2, 4))  # of 2022
AT_JUNE = at_quarter(JUNE, 2).cumulative


def read(table, title="", footnote="", **options):
    return ssr.read_triangle(io.StringIO(f"{title}\n{table.to_csv()}\n{footnote}"), **options)


def assert_is(triangle, cells, valuation):
    np.testing.assert_array_equal(triangle.cumulative, cells)
    assert triangle.valuation == valuation


def with_cell(table, origin, age, amount):
    changed = table.copy()
    changed.loc[origin, age] = amount
    return changed


@pytest.mark.parametrize(
    "words",
    [
        {"title": "Paid claims Q2 2022"},
        {"title": "Zahlungen Stand 30.6.2022"},
        {"title": "Valuation date,2022-06-30"},
        {"title": "Accident years 2015-2022 at 30 June 2022 (printed 14 July 2022)"},
        {"title": "H1 2022\nPrevious valuation: 31 December 2021"},
        {"footnote": "Note: the last diagonal is as at 30 June"},
    ],
    ids=str,
)
def test_words_date_a_part_diagonal(words):
    triangle = read(JUNE, **words)
    assert_is(triangle, AT_JUNE, "2022-06")
    assert "part_diagonal_by_title" in assumed(triangle)
    assert read(JUNE, **words, true_age=False).valuation == "2021"


@pytest.mark.parametrize(
    "label",
    ["2022 (6 months)", "2022 (six months)", "2022 H1", "2022 (to 30/06/2022)", "2022 to June"],
)
def test_the_newest_origins_label_dates_a_part_diagonal(label):
    table = JUNE.rename(index={2022: label})
    assert_is(read(table), AT_JUNE, "2022-06")
    assert_is(ssr.Triangle(table), AT_JUNE, "2022-06")


def test_a_year_to_date_needs_its_date():
    table = DECEMBER.rename(index={2022: "2022 YTD"})
    for make in (read, ssr.Triangle):
        with refused("part_diagonal_undated", "2022 YTD", "`valuation"):
            make(table)
    assert_is(read(JUNE.set_axis(table.index), "As at 30 June 2022"), AT_JUNE, "2022-06")


def test_the_name_of_the_file_or_of_the_sheet_dates_a_part_diagonal(tmp_path):
    JUNE.to_csv(named := tmp_path / "motor_2022-06.csv")
    JUNE.to_excel(workbook := tmp_path / "motor.xlsx", sheet_name="Paid 2Q22", engine="xlsxwriter")
    for path in (named, workbook):
        assert_is(ssr.read_triangle(path), AT_JUNE, "2022-06")


@pytest.mark.parametrize(
    "title",
    [
        "Paid as at 31 December 2022",
        "Printed 30 June 2023",
        "Template created 30 June 2022",
        "Review of March 2023",
        "As at 13 January 2023",
        "Accident years July 2014 to June 2022",
        "Paid claims for the year ended 30 June 2022",
    ],
)
def test_other_dates_leave_a_whole_diagonal_whole(title):
    triangle = read(DECEMBER, title)
    assert_is(triangle, DECEMBER, "2022")
    assert not triangle.warnings


@pytest.mark.parametrize(
    ("title", "code"),
    [
        ("Paid Q2 2022", "title_may_be_stale"),
        ("As at 31 December 2021", "title_date_differs"),
        ("As at 31 December 2023", "title_date_differs"),
        ("Q2 2022\nQ4 2022", "title_dates_differ"),
        ("As at 14 June 2022", "valued_in_mid_month"),
    ],
)
def test_a_title_that_the_amounts_contradict_is_refused(title, code):
    with refused(code, 'valuation="2022-12"'):
        read(DECEMBER, title)
    assert_is(read(DECEMBER, title, valuation="2022-12"), DECEMBER, "2022")


@pytest.mark.parametrize("title", ["", "Extracted on 14 July 2022"])
@pytest.mark.parametrize("incremental", [False, True])
def test_a_part_diagonal_that_nothing_dates_is_refused(title, incremental):
    table = JUNE.diff(axis=1).fillna({12: JUNE[12]}) if incremental else JUNE
    with refused("part_diagonal_undated", "`valuation"):
        read(table, title, incremental=incremental)
    assert_is(read(table, title, incremental=incremental, valuation="2022-06"), AT_JUNE, "2022-06")
    assert_is(read(table, title, incremental=incremental, valuation="2022"), JUNE, "2022")


@given(st.integers(0, 10_000), st.sampled_from([30, 300]))
def test_whole_years_of_claims_are_never_taken_for_part(seed, claims):
    paid = simulated(np.random.default_rng(seed), years=7, claims=claims)[0].sum(axis=0)
    assert read(review_table(paid, 4), cumulative=True).valuation == "2021"


@pytest.mark.parametrize("cell", [(2022, 24), (2018, 72), (2022, 96), (2015, 108)])
def test_a_stray_amount_is_refused(cell):
    table = with_cell(DECEMBER, *cell, 1600)
    with refused("stray_diagonal", "origin {} at age {}".format(*cell), 'valuation="2022"'):
        read(table)
    assert_is(read(table, valuation=2022), DECEMBER, "2022")


def test_a_new_diagonal_with_gaps_is_no_stray():
    table = DECEMBER.copy()
    for year in range(2016, 2021):
        table.loc[year, 12 * (2023 - year)] = np.nan
    assert read(table.iloc[:, :-1]).valuation == "2022"


def test_amounts_carried_forward_to_the_right_are_future_cells():
    triangle = read(DECEMBER.ffill(axis=1))
    assert_is(triangle, DECEMBER, "2022")
    assert "future_carried_forward" in assumed(triangle)


def test_a_lower_right_of_chain_ladder_projections_is_refused():
    square = DECEMBER.copy()
    for age in square.columns[1:]:
        factor = DECEMBER[age].sum() / DECEMBER[age - 12][DECEMBER[age].notna()].sum()
        square[age] = square[age].fillna((factor * square[age - 12]).round())
    with refused("lower_right_projected", 'valuation="2022"'):
        read(square)
    assert_is(read(square, valuation=2022), DECEMBER, "2022")


def test_a_filled_square_is_run_off_only_once_its_years_have_passed(monkeypatch):
    square = pd.DataFrame(QUARTERS[:, 3:24:4], DECEMBER.index, DECEMBER.columns[:6]).round()
    monkeypatch.setattr(misplaced, "today", lambda: date(2028, 1, 5))
    assert warned(read(square)) >= {"lower_right_filled"}
    monkeypatch.setattr(misplaced, "today", lambda: date(2027, 11, 30))
    with refused("valued_after_today", 'valuation="2022"'):
        read(square)
    assert_is(read(square, valuation=2022), DECEMBER.iloc[:, :6], "2022")


def test_a_year_that_has_yet_to_end_is_not_taken_as_whole(monkeypatch):
    monkeypatch.setattr(misplaced, "today", lambda: date(2022, 10, 20))
    with refused("valued_after_today", "`valuation"):
        read(review_table(QUARTERS, 3))
    assert_is(read(JUNE, "Q2 2022"), AT_JUNE, "2022-06")


@pytest.mark.parametrize(("age", "typed"), [(96, 98), (96, 94), (36, 63), (36, 360), (12, 21)])
def test_one_mistyped_age_is_refused(age, typed):
    with refused("age_mistyped", f"age {typed}", f"it {age}"):
        read(DECEMBER.rename(columns={age: typed}))


@pytest.mark.parametrize(
    ("year", "typed"), [(2021, 2012), (2022, 2202), (2022, 2002), (2022, 2023), (2015, 2051)]
)
def test_one_mistyped_origin_is_refused(year, typed):
    with refused("origin_mistyped", str(typed), str(year)):
        read(DECEMBER.rename(index={year: typed}), valuation=2022)


def test_an_origin_mistyped_under_columns_of_valuations_is_refused():
    table = DECEMBER.apply(lambda row: row.shift(row.name - 2015), axis=1)
    with refused("origin_mistyped", "2012", "2021"):
        read(table.set_axis(range(2015, 2023), axis=1).rename(index={2021: 2012}))


def test_amounts_that_end_before_the_valuation_are_refused():
    with refused("data_end_before_valuation", 'valuation="2022"'):
        read(DECEMBER, valuation=2023)
    steps = DECEMBER.diff(axis=1).fillna({12: DECEMBER[12]})
    with refused("data_end_before_valuation", "quiet:2023-12"):
        read(steps, valuation=2023, incremental=True)
    quiet = read(steps, valuation=2023, incremental=True, confirm="quiet:2023-12")
    assert (quiet.valuation, quiet.cumulative[-1, 1]) == ("2023", DECEMBER.loc[2022, 12])


def test_sparse_payments_run_on_to_the_valuation():
    text = "origin,lag,paid\n2018,1,50\n2018,5,9\n2019,2,40\n2020,3,7\n2021,1,60\n2022,1,55"
    triangle = ssr.read_triangle(io.StringIO(text), incremental=True, valuation=2023)
    assert (triangle.valuation, "nil_to_valuation" in assumed(triangle)) == ("2023", True)


def test_a_listed_origin_that_is_younger_than_the_first_age_is_refused():
    table = DECEMBER.set_axis(DECEMBER.columns + 3, axis=1).reindex(range(2015, 2024))
    with refused("origin_before_first_age", "2023"):
        read(table)
    assert_is(read(table, confirm=2023), DECEMBER, "2023-03")


def listing(last_loss, last_payment, title="", **options):
    """A payment in every month for each year of loss."""
    months = pd.period_range("2019-01", last_payment, freq="M")
    rows = [
        f"{year}-01-{2 + month.month:02d},{month}-{15 + k % 11},"
        f"{(300 + k) // 3 ** (month.year - year)}"
        for year in range(2019, last_loss + 1)
        for k, month in enumerate(months)
        if month.year >= year
    ]
    text = "\n".join([title, "loss date,payment date,amount", *rows])
    return ssr.read_triangle(io.StringIO(text), incremental=True, **options)


def test_a_listing_has_every_origin_that_has_begun():
    triangle = listing(2021, "2022-12")
    assert (triangle.origins[-1], triangle.latest[-1]) == ("2022", 0)
    given_a_prior = ssr.fit(triangle, "bf", prior_ultimates=dict.fromkeys(range(2019, 2023), 5e3))
    first = given_a_prior.summary().loc["2022", "developed"]
    assert given_a_prior.summary().loc["2022", "reserve"] == pytest.approx(5e3 * (1 - first))
    assert listing(2021, "2022-12", confirm="run-off").origins[-1] == "2021"


def test_a_listing_that_stops_long_before_its_valuation_is_refused():
    with refused("data_end_before_valuation", "quiet:2022-12"):
        listing(2022, "2022-06", valuation=2022)
    assert listing(2022, "2022-06", valuation=2022, confirm="quiet:2022-12").valuation == "2022"


def test_a_listings_title_gives_its_cutoff():
    assert listing(2022, "2022-08").valuation == "2022-08"
    assert listing(2022, "2022-08", "Payments to 30 September 2022").valuation == "2022-09"
    assert listing(2022, "2022-08", "Printed 30 September 2022").valuation == "2022-08"
