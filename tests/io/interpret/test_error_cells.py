"""An error is never a blank, but errors may fill the future."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.io.judgements import read_judgement
from tests.io.books import (
    INCREMENTS,
    PAID,
    PREMIUM,
    YEARS,
    assert_paid,
    by_valuation,
    joined,
    long,
    read,
    wide,
    wide_rows,
)
from tests.io.formats.test_sources import workbook
from tests.messages import assumed, refused

ERRORS = ["#N/A", "#REF!", "#DIV/0!", "#NV", "#N/D", "#Н/Д", "#¡REF!", "#BEZUG!", "#¿NOMBRE?"]
CALENDAR = np.add.outer(range(5), range(5))
FUTURE, LATEST = CALENDAR > 4, CALENDAR == 4


def shown(failed, error, cells=PAID):
    return np.where(failed, error, np.where(np.isnan(cells), "", cells.astype(object)))


def by_age(cells):
    return [["origin", 12, 24, 36, 48, 60], *([y, *x] for y, x in zip(YEARS, cells, strict=True))]


def transposed(cells):
    return [["age", *YEARS], *([12 * j + 12, *x] for j, x in enumerate(cells.T))]


def newest_first(cells):
    header, *rows = by_age(cells)
    return [header, *reversed(rows)]


def records(cells):
    rows = ([2020 + i, j + 1, x] for (i, j), x in np.ndenumerate(cells) if x != "")
    return [["origin", "lag", "paid"], *rows]


def dated_records(cells):
    return [["origin", "valuation", "paid"]] + [
        [origin, f"{origin + lag - 1}-12-31", x] for origin, lag, x in records(cells)[1:]
    ]


def unlabelled(cells):
    return cells.tolist()


LABELLED = [by_age, transposed, newest_first, records, dated_records]
LAYOUTS = [*LABELLED, unlabelled]
SAVERS = {"csv": joined, "xlsx": lambda rows: workbook(Paid=rows)}


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_errors_may_fill_the_future_but_not_the_latest_diagonal(layout, save):
    sound = read(SAVERS[save](layout(shown(FUTURE, "#N/A"))))
    assert_paid(sound, clean=layout is not unlabelled)
    for failed in (LATEST, LATEST | FUTURE):
        with refused("error_diagonal", "#N/A", "valuation"):
            read(SAVERS[save](layout(shown(failed, "#N/A"))))


@pytest.mark.parametrize("layout", LABELLED)
def test_a_valuation_settles_a_failed_diagonal(layout):
    triangle = read(joined(layout(shown(LATEST, "#REF!"))), valuation=2023)
    np.testing.assert_array_equal(triangle.latest, PAID[CALENDAR == 3])
    with refused("error_cell"):
        read(joined(layout(shown(LATEST, "#REF!"))), valuation=2024)


def test_a_failed_diagonal_in_run_off():
    for future in ("", "#N/A"):
        cells = np.where(FUTURE, future, shown(LATEST, "#REF!"))
        with refused("error_diagonal", "#REF!"):
            read(joined(by_age(cells)[:-1]))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(np.argwhere(~FUTURE).tolist()),
    st.sampled_from(ERRORS),
    st.sampled_from(LAYOUTS),
    st.booleans(),
)
def test_any_past_error_is_refused_by_its_cell(cell, error, layout, incremental):
    cells = shown(FUTURE, "", INCREMENTS if incremental else PAID)
    cells[tuple(cell)] = error
    rows = layout(cells)
    ((i, j),) = [(i, row.index(error)) for i, row in enumerate(rows) if error in row]
    with pytest.raises(ssr.ReservingError) as caught:
        read(joined(rows), incremental=incremental)
    assert caught.value.code in {"error_cell", "error_diagonal"}
    assert f"{'ABCDEF'[j]}{i + 1} " in caught.value.problem
    assert error in caught.value.problem


@pytest.mark.parametrize("error", ERRORS)
def test_cells_before_an_origin_begins_may_hold_errors(error):
    assert_paid(read(wide(by_valuation(), ages=YEARS, blank=error)))


def test_a_confirmed_error_is_an_unknown_amount():
    text = wide().replace("56657", "#N/A")
    with refused("error_cell", "C3", "confirm"):
        read(text)
    triangle = read(text, confirm="C3")
    np.testing.assert_array_equal(triangle.cumulative, np.where(PAID == 56657, np.nan, PAID))
    assert "error_cell" in assumed(triangle)


def test_errors_away_from_the_amounts_are_no_matter():
    rows = [[*row, "#DIV/0!"] for row in wide_rows(show=float)]
    rows[0][-1] = "Ultimate"
    assert_paid(read(workbook(Paid=[*rows, ["Total", "#REF!", "#REF!"]], Other=[["#REF!"]])))
    home = long("", "home,{year},{lag},{amount}").replace("56657", "#REF!")
    text = long("line,origin,lag,paid", "motor,{year},{lag},{amount}") + home
    assert_paid(read(text, where={"line": "motor"}))
    with refused("error_cell", "D23"):
        read(text, where={"line": "home"})


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("failed", [[2], range(5)])
def test_premium(save, failed):
    premiums = ["Premium", *("#REF!" if k in failed else x for k, x in enumerate(PREMIUM))]
    rows = [[row[0], x, *row[1:]] for row, x in zip(wide_rows(show=float), premiums, strict=True)]
    with refused("error_cell", f"B{failed[0] + 2}", "#REF!"):
        read(SAVERS[save](rows))


def test_premium_in_a_long_table_needs_one_good_row_for_each_origin():
    text = long("origin,lag,paid,premium", "{year},{lag},{amount},{premium}")
    assert read(text.replace("158000", "#N/A", 1)).exposure.tolist() == PREMIUM
    with refused("error_cell", "D7", "2021"):
        read(text.replace("158000", "#N/A"))


def test_a_failed_column_does_not_hand_its_place_to_another():
    text = long("origin,lag,paid,incurred", "{year},{lag},#REF!,{amount}")
    with refused("error_cell", "C2"):
        read(text)
    assert_paid(read(text, value="incurred"))


@pytest.mark.parametrize("row", ["2024-03-01,2024-12-30,#VALUE!", "#N/A,#N/A,#N/A"])
def test_a_listing(row):
    text = long("loss date,payment date,amount", "{year}-02-11,{valued}-11-20,{amount}", INCREMENTS)
    with pytest.raises(ssr.ReservingError, match=r"Cell [AC]17 "):
        read(f"{text}{row}\n", incremental=True)


def test_a_row_that_has_lost_its_origin_too():
    with refused("error_cell", "A6"):
        read(workbook(Paid=[*wide_rows(show=float)[:-1], ["#REF!", "#REF!"]]))


def test_curves_and_judgements(tmp_path):
    with refused("bad_curve", "#REF!"):
        ssr.read_curve(io.BytesIO(workbook(Curve=[["term", "rate"], [1, 0.03], [2, "#REF!"]])))
    with refused("error_cell", "A3"):
        ssr.read_curve(io.BytesIO(workbook(Curve=[["term", "rate"], [1, 0.03], ["#REF!"] * 2])))
    (path := tmp_path / "ratios.csv").write_text("origin,loss ratio\n2023,#N/A\n*,70%\n")
    with refused("error_cell", "B2"):
        read_judgement("loss_ratio", path)


@pytest.mark.parametrize(("column", "cell"), [(1, "B1"), (5, "F1")])
def test_a_column_that_has_lost_its_age_too(column, cell):
    rows = wide_rows(show=float)
    for row in rows:
        row[column] = row[column] and "#REF!"
    with refused("error_cell", cell):
        read(workbook(Paid=rows))


def test_a_newest_origin_at_nil_is_not_a_failed_one():
    cells = np.where(PAID == 39474, 0, PAID)
    assert_paid(read(joined(by_age(shown(FUTURE, "#N/A", cells)))), cells, clean=False)
