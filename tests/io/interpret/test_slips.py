"""Files that are easily read as a wrong triangle without a word."""

import io

import numpy as np
import openpyxl
import pytest

import ssreserve as ssr
from tests.io.books import INCREMENTS, PAID, YEARS, joined, long, read, wide, wide_rows
from tests.messages import refused


def is_paid(triangle, scale=1):
    return np.array_equal(triangle.cumulative, scale * PAID, equal_nan=True)


def warns(triangle, *words):
    return any(all(word in text for word in words) for text in triangle.warnings)


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def stacked(*lines):
    rows = [["line", *wide_rows()[0]]]
    for scale, line in enumerate(lines, start=1):
        rows += [["" if i else line, *r] for i, r in enumerate(wide_rows(scale * PAID)[1:])]
    return joined(rows)


def payments(name="note", labels=("a", "a"), dated="payment_date", claim="claim"):
    rows = [[claim, "loss_date", dated, "amount", name]]
    for k, (i, j) in enumerate(np.argwhere(~np.isnan(PAID))):
        dates = f"{2020 + i}-02-{k + 10}", f"{2020 + i + j}-12-31"
        rows.append([k + 7001, *dates, INCREMENTS[i, j], labels[k % 2]])
    return rows


def test_a_segment_named_once_covers_the_rows_below():
    text = stacked("motor", "home")
    assert is_paid(read(text, where={"line": "motor"}))
    assert is_paid(read(text, where={"line": "home"}), 2)
    assert is_paid(read(text, where={"line": "*"}), 3)
    assert is_paid(read(stacked("motor"), where={"line": "motor"}))


def test_long_rows_without_a_segment_are_not_dropped_in_silence():
    text = long("line,origin,lag,paid", "motor,{year},{lag},{amount}")
    assert not read(text + ",Total,,1\n", where={"line": "motor"}).warnings
    with refused("rows_without_segment", "'line'", "row 16"):
        read(text.replace("motor,2024", ",2024"), where={"line": "motor"})


def test_a_star_does_not_add_a_total_to_its_parts():
    with refused("segments_overlap", "Total"):
        read(stacked("motor", "home", "Total"), where={"line": "*"})
    assert is_paid(read(stacked("motor", "All risks"), where={"line": "*"}), 3)


@pytest.mark.parametrize("failure", ["#REF!", "#VALUE!", "=Data!A1"])
def test_a_latest_diagonal_of_failed_cells_is_named(failure):
    rows = wide_rows(show=float, blank=None)
    for i in range(5):
        rows[i + 1][5 - i] = failure
    with refused("error_diagonal", "B6"):
        read(workbook(rows))


def test_failed_cells_elsewhere_and_future_markers_are_routine():
    rows = [*wide_rows(show=float, blank="#N/A"), ["Total", "=SUM(B2:B6)", "#DIV/0!"]]
    triangle = read(workbook(rows))
    assert is_paid(triangle)
    assert not triangle.warnings


def test_currencies_are_known_by_their_codes():
    with pytest.raises(ssr.ReservingError, match="EUR") as refusal:
        read(joined(payments("curr", ("EUR", "JPY"))), incremental=True)
    assert "sum" not in str(refusal.value)


def test_overlapping_extracts_are_refused():
    rows = payments(claim="CLAIMNO")
    clean = read(joined(rows), incremental=True)
    assert is_paid(clean)
    assert not clean.warnings
    with refused("rows_repeated", "row 17"):
        read(joined(rows + rows[1:]), incremental=True)


@pytest.mark.parametrize("last", ["4 & +", "4 and over", "4+"])
def test_an_open_last_age_is_read(last):
    assert is_paid(read(wide(INCREMENTS, ages=[0, 1, 2, 3, last]), incremental=True))


def test_a_row_of_units_is_skipped():
    header, *body = wide_rows()
    assert is_paid(read(joined([header, ["", *["£000"] * 5], *body])))


def test_the_table_of_published_accounts():
    ages = ["At end of accident year", "One year later", *(f"{n} years later" for n in (2, 3, 4))]
    rows = [*wide_rows(PAID.T, ages, YEARS), ["Cumulative payments", *["(30000)"] * 5]]
    assert is_paid(read(joined(rows)))


@pytest.mark.parametrize(
    "form",
    [
        "7/1/{0}-6/30/{1}",
        "7/1/{0} - 7/1/{1}",
        "01.07.{0} - 30.06.{1}",
        "{0}-07-01 to {1}-06-30",
        "1 Jul {0} – 30 Jun {1}",
    ],
)
def test_policy_years_written_as_two_dates(form):
    triangle = read(wide(PAID[::-1], [form.format(year - 1, year) for year in YEARS[::-1]]))
    assert is_paid(triangle)
    assert triangle.valuation == "2024-06"
    assert not triangle.warnings
