"""Doubts about which cells are the triangle."""

import numpy as np
import pytest

from tests.io.books import PAID, PREMIUM, assert_paid, joined, read, wide, wide_rows
from tests.messages import assumed, refused, warned


def bare(blank="", first=None):
    rows = wide_rows(origins=first or PREMIUM, blank=blank)[1:]
    return joined(rows if first else [row[1:] for row in rows])


@pytest.mark.parametrize("blank", ["", "NA", "NaN", "#N/A", "null"])
@pytest.mark.parametrize("options", [{}, {"range": "A1:E5"}])
def test_a_matrix_with_no_labels(blank, options):
    triangle = read(bare(blank), **options)
    assert_paid(triangle, clean=False)
    assert warned(triangle) == {"labels_counted"}


@pytest.mark.parametrize("start", [0, 1])
def test_a_column_that_counts_the_rows_is_no_amount(start):
    triangle = read(bare(first=range(start, start + 5)))
    assert_paid(triangle, clean=False)
    assert "first_column_as_origins" in assumed(triangle)


def test_premium_with_no_heading_is_not_the_first_age():
    text = bare(first=PREMIUM)
    with refused("premium_as_first_age", "A1", "range"):
        read(text)
    assert_paid(read(text, range="B1:F5"), clean=False)


@pytest.mark.parametrize(
    ("below", "word"),
    [
        ("\n,Latest,Ultimate\n2024,39474\n", "without 2024"),
        ("Current year,39474\n", "without Current year"),
    ],
)
def test_the_newest_origin_is_not_left_out_unasked(below, word):
    text = joined(wide_rows()[:-1]) + below
    with refused("origin_apart", word):
        read(text)
    np.testing.assert_array_equal(read(text, confirm=word).cumulative, PAID[:-1])


def test_workings_under_a_triangle_need_no_judgement():
    assert_paid(read(wide() + "f_k,2.4,1.5,1.4,1.2\n"))


def test_a_slip_in_the_paid_triangle_does_not_hand_its_place_to_incurred():
    paid, incurred = "Paid\n" + wide(), "Incurred\n" + wide(2 * PAID)
    text = paid.replace("2022", "2O22") + "\n" + incurred
    with refused("rival_unreadable", "2O22", "block=1"):
        read(text)
    assert_paid(read(text, block=1), 2 * PAID)
    other_way = read(paid + "\n" + incurred.replace("2022", "2O22"))
    assert_paid(other_way, clean=False)
    assert warned(other_way) == {"table_unreadable"}
