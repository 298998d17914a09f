"""A figure that is far out of line is refused by name, and real jumps are not."""

import json
import re
import shlex
from pathlib import Path

import chainladder
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.triangle.slips import slips_in
from tests.io.books import joined, read, wide, wide_rows
from tests.messages import assumed, refused, warned

SLIPS = Path(__file__).parents[1] / "data" / "slips"
CLEAN = ssr.read_triangle(SLIPS / "paid.csv")
CELLS = st.sampled_from(np.argwhere(~np.isnan(CLEAN.cumulative)).tolist())


def text_of(cells=CLEAN.cumulative, premium=CLEAN.exposure):
    header, *rows = wide_rows(cells, CLEAN.origins, CLEAN.ages)
    return joined(
        [[*header, "premium"], *([*row, x] for row, x in zip(rows, premium, strict=True))]
    )


def with_cell(cell, factor, unit=1):
    cells = unit * CLEAN.cumulative
    cells[tuple(cell)] *= factor
    return cells


@given(CELLS, st.sampled_from([1000, 0.001]), st.sampled_from([1, 1e4]))
def test_any_cell_in_other_units_is_refused_until_it_is_confirmed(cell, factor, unit):
    cells = with_cell(cell, factor, unit)
    with pytest.raises(ssr.ReservingError) as caught:
        read(text_of(cells), cumulative=True)
    (word,) = caught.value.remedy.parts[-2].value
    origin, age = CLEAN.origins[cell[0]], CLEAN.ages[cell[1]]
    assert word == (origin if cell == [7, 0] else f"{origin}:{age}")
    confirmed = read(text_of(cells), cumulative=True, confirm=word)
    np.testing.assert_array_equal(confirmed.cumulative, cells)
    assert caught.value.code in assumed(confirmed)


@pytest.mark.parametrize("cell", [(5, 2), (2, 3), (0, 7)])
@pytest.mark.parametrize("factor", [10, 0.1, 0, -1])
def test_a_digit_too_many_or_few_a_nil_for_a_blank_and_the_other_sign(cell, factor):
    with refused("amount_out_of_line", f"{CLEAN.origins[cell[0]]}:{CLEAN.ages[cell[1]]}"):
        read(text_of(with_cell(cell, factor)), cumulative=True)


def test_a_large_claim_a_bad_year_and_a_recovery_are_no_slips():
    cells = CLEAN.cumulative.copy()
    cells[2, 3:] += 12_000
    cells[4] *= 6
    cells[1, 4:] -= 3_500
    assert warned(read(text_of(cells), cumulative=True)) == set()


def test_a_whole_origin_in_other_units_unless_its_premium_is_as_small():
    cells, premium = with_cell([3], 0.001), CLEAN.exposure.copy()
    with refused("origin_out_of_line", "2020"):
        read(text_of(cells))
    premium[3] /= 1000
    assert warned(read(text_of(cells, premium))) == set()


def test_an_origin_that_towers_over_an_erratic_triangle():
    cells = np.array(
        [[0, 5, 5, 5], [0, 0, 9000, np.nan], [3, 0, *[np.nan] * 2], [8, *[np.nan] * 3]]
    )
    with refused("amount_out_of_line", "2021:3"):
        read(wide(cells, range(2020, 2024)), cumulative=True)


@pytest.mark.parametrize("row", [0, 4, 7])
@pytest.mark.parametrize("factor", [1000, 0.001, 0.1])
def test_one_premium_out_of_line(row, factor):
    premium = CLEAN.exposure.copy()
    premium[row] *= factor
    with refused("exposure_out_of_line", f"{CLEAN.origins[row]}:exposure"):
        read(text_of(premium=premium))


def test_an_answer_covers_no_other_cell():
    cells = with_cell((5, 2), 1000)
    cells[2, 3] *= 1000
    with refused("amount_out_of_line", "2019:48"):
        read(text_of(cells), confirm="2022:36")


def test_claims_booked_as_negative():
    with refused("booked_negative"):
        read(wide(-CLEAN.cumulative, CLEAN.origins))
    reversed_ = read(wide(-CLEAN.cumulative, CLEAN.origins), confirm="negative")
    np.testing.assert_array_equal(reversed_.cumulative, CLEAN.cumulative)


@pytest.mark.parametrize("name", ["thousandfold", "dip", "premium_slip", "negative"])
def test_the_flag_that_is_offered_works_and_a_review_keeps_it(run, tmp_path, name):
    file, review = SLIPS / f"{name}.csv", tmp_path / "r.toml"
    answer = shlex.split(re.search(r"--confirm [\w:]+", run("inspect", file).err)[0])
    assert run("review", file, *answer, "--model", "chainladder", "-o", review).code == 0
    assert json.loads(run("inspect", review, "--format", "json").out)["valuation"] == "2024"


def test_real_paid_triangles_are_not_doubted():
    file = Path(chainladder.__file__).parent / "utils" / "data" / "clrd.csv"
    data = pd.read_csv(file).query("LOB == 'othliab'")  # the most erratic line
    for _, rows in data.groupby("GRCODE"):
        cells = rows.pivot_table("CumPaidLoss", "AccidentYear", "DevelopmentLag")
        premium = rows.groupby("AccidentYear")["EarnedPremNet"].first()
        assert slips_in(ssr.Triangle(cells, premium).data) == []


def test_incurred_claims_may_be_released_but_not_by_a_digit():
    with refused("amount_out_of_line"):
        read(text_of(with_cell((1, 6), 0.1)), measure="incurred")
    assert warned(read(text_of(with_cell((1, 6), 0.05)), measure="incurred")) == set()


def test_a_stand_in_for_nil_is_read_as_nil_unless_it_is_confirmed():
    cells = with_cell((3, 0), 1e-6)
    triangle = read(text_of(cells))
    np.testing.assert_array_equal(triangle.cumulative, with_cell((3, 0), 0))
    assert warned(triangle) == {"next_to_nothing"}
    np.testing.assert_array_equal(read(text_of(cells), confirm="2020:12").cumulative, cells)
