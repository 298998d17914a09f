"""A block is named by its cells, which outlast its number."""

import io

import pytest

import ssreserve as ssr
from ssreserve.io.locate.find_table import block_address
from ssreserve.io.options import ReadOptions
from tests.io.books import PAID, assert_paid, joined, read, wide_rows
from tests.io.formats.test_sources import workbook
from tests.messages import refused


def titled(title, scale):
    return [[title], *wide_rows(scale * PAID, show=float), []]


STACKED = [*titled("Paid", 1), *titled("Incurred", 2)]


def address(data, **options):
    return block_address(io.BytesIO(data), ReadOptions(**options))


@pytest.mark.parametrize("name", ["Motor", "P&L! 24", " Motor "])
def test_the_cells_outlast_a_new_sheet_in_front(name):
    cells = address(workbook(**{name: STACKED}), block=2)
    assert cells == f"{name}!A10:F15"
    triangle = read(workbook(Home=titled("Paid", 3), **{name: STACKED}), block=cells)
    assert_paid(triangle, 2 * PAID)
    assert triangle.measure == "incurred"


def test_blocks_that_share_their_origins():
    rows = [[*a, "", *b[1:]] for a, b in zip(wide_rows(), wide_rows(2 * PAID), strict=True)]
    data = joined(rows).encode()
    assert [address(data, block=k) for k in (1, 2)] == ["A1:F6", "A1:L6"]
    assert_paid(read(data, block="A1:F6"))
    assert_paid(read(data, block="A1:L6"), 2 * PAID)


def test_cells_must_overlap_one_block():
    data = workbook(Motor=STACKED)
    assert_paid(read(data, block="Motor!A9:E13"), 2 * PAID)
    for cells in ("Motor!A30:F35", "Home!A2:F7", "Motor!B5:F12"):
        with refused("no_such_block", cells):
            read(data, block=cells)


def test_a_books_sides_by_their_cells():
    file = io.BytesIO(workbook(Motor=[*titled("One", 1), *titled("Two", 2)]))
    book = ssr.read_book(file, paid="Motor!A2:F7", incurred="Motor!A10:F15")
    assert book.incurred.latest.tolist() == (2 * book.paid.latest).tolist()
