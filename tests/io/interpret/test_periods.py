"""Grains, fiscal years, part periods, and telling increments from cumulative amounts."""

import numpy as np
import pytest

from tests.io.books import (
    INCREMENTS,
    NAN,
    PAID,
    YEARS,
    assert_paid,
    by_valuation,
    joined,
    long,
    read,
    refusal,
    says,
    wide,
    wide_rows,
)
from tests.messages import refused, warned
from tests.published import NAMES, published

FISCAL = ["2019/20", "2020/21", "2021/22", "2022/23", "2023/24"]
HALF_YEAR_LAST = ["2020-12-31", "2021-12-31", "2022-12-31", "2023-12-31", "2024-06-30"]
WHOLE_YEARS = np.where(np.add.outer(range(4), range(4)) < 4, PAID[:4, :4], NAN)


def off_grid_ages():
    text = long("origin,months,paid", "{year},{months},{amount}")
    for year, months in zip(YEARS, (60, 48, 36, 24, 12), strict=True):
        text = text.replace(f"{year},{months},", f"{year},{months - 6},")
    return text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (wide(by_valuation(), ages=HALF_YEAR_LAST), {}),
        (wide(by_valuation(), ages=[*YEARS[:4], "Jun-24"]), {}),
        (wide(by_valuation(), ages=[*YEARS[:4], "2024Q3"]), {}),
        (wide(by_valuation(), ages=[*HALF_YEAR_LAST[:4], "2024-12-10"]), {}),
        (wide(by_valuation(np.diff(PAID, prepend=0)), ages=HALF_YEAR_LAST), {"incremental": True}),
        (
            long("origin,valued,paid", "{year},{valued}-12-31,{amount}").replace(
                "2024-12-31", "2024-06-30"
            ),
            {},
        ),
        (off_grid_ages(), {}),
        (wide(ages=[12, 24, 36, 48, 54]), {}),
        (wide(), {"valuation": "2024-06-30"}),
    ],
    ids=[
        "dates",
        "month",
        "quarter",
        "mid-month",
        "increments",
        "long",
        "long ages",
        "last age",
        "stated",
    ],
)
def test_a_part_period_is_left_out_on_request(text, options):
    triangle = read(text, true_age=False, **options)
    assert_paid(triangle, WHOLE_YEARS, clean=False)
    assert (triangle.valuation, triangle.development_grain) == ("2023", "year")
    assert warned(triangle) & {"part_diagonal_left_out", "mid_month_left_out"}


def test_a_title_that_contradicts_the_ages_is_refused():
    text = "Paid as at 30 June 2024\n" + wide()
    with refused("title_may_be_stale", "2024-06", "`valuation", "`year_end"):
        read(text)
    assert_paid(read(text, year_end=6))
    assert_paid(read(text, valuation="2024-12"))
    assert_paid(read("Paid as at 30 June 2024\n" + wide(origins=FISCAL)))


def test_mid_year_valuations():
    triangle = read(wide(by_valuation(), ages=[f"30/06/{year}" for year in YEARS]))
    assert (triangle.ages[:2], triangle.valuation) == (("6", "18"), "2024-06")
    assert says(triangle.warnings, "Origin 2024", "6 of its 12 months")


@pytest.mark.parametrize(
    ("origins", "options"),
    [
        (FISCAL, {}),
        ([f"FY{y % 100}" for y in YEARS], {}),
        (YEARS, {"year_end": "june"}),
        ([f"{y - 1}-07-01" for y in YEARS], {}),
    ],
)
def test_fiscal_years_valued_at_their_ends(origins, options):
    triangle = read(wide(by_valuation(), origins, [f"{y}-06-30" for y in YEARS]), **options)
    assert_paid(triangle)
    assert triangle.ages[0] == "12"


def test_a_grain_declares_what_labels_do_not_and_merges_what_they_do():
    assert read(wide(origins=range(1, 6)), grain="quarter").origin_grain == "quarter"
    quarters = ["2023Q4", "2024Q1", "2024Q2", "2024Q3", "2024Q4"]
    merged = read(wide(origins=quarters), grain="year")
    assert merged.latest.tolist() == [167816, 160051 + 141751 + 109224 + 39474]


def test_a_header_can_name_the_grain():
    assert (
        read(
            long("origin,dev_quarter,paid", "{premium},{lag},{amount}").replace("000,", ",")
        ).development_grain
        == "quarter"
    )


@pytest.mark.parametrize("name", NAMES)
def test_published_increments_are_refused_until_declared(name):
    cells = published(name).cumulative
    origins = range(len(cells))
    text = wide(np.diff(cells, prepend=0), origins)
    assert "`incremental" in refusal(text)
    assert_paid(read(text, incremental=True), cells)
    assert read(text, cumulative=True).cumulative[0, 1] == cells[0, 1] - cells[0, 0]
    with refused("looks_cumulative"):
        read(wide(cells, origins), incremental=True)


@pytest.mark.parametrize(
    "pattern", [[1, 0.97, 0.95, 0.94, 0.935], [1, 0.8, 0.7, 0.66, 0.65], [1, 1.4, 1.2, 1.1, 1.08]]
)
def test_incurred_amounts_may_fall(pattern):
    cells = np.where(np.isnan(PAID), NAN, PAID[:, :1] * pattern)
    assert_paid(read(wide(cells)), cells)


def test_a_heading_that_says_incremental_is_believed():
    assert_paid(read("Incremental paid\n" + wide(INCREMENTS)))
    assert_paid(read(long("origin,lag,IncrPaid", cells=INCREMENTS)))


@pytest.mark.parametrize("cover", ["whole", "earned"])
def test_the_premium_of_half_a_years_quarters_is_grossed_up_once(cover):
    quarters = ["2023Q2", "2023Q3", "2023Q4", "2024Q1", "2024Q2"]
    rows = [
        [*row, x]
        for row, x in zip(wide_rows(origins=quarters), ["premium", *[1e5] * 5], strict=True)
    ]
    merged = read(joined(rows), grain="year", cover=cover)
    assert merged.exposure.tolist() == [3e5, 4e5]
    assert read(joined(rows)).regrain("year").exposure.tolist() == [3e5, 4e5]


def test_a_merged_origin_that_lacks_a_quarter_is_not_complete():
    rows = wide_rows(origins=["2023Q4", "2024Q1", "2024Q2", "2024Q3", "2024Q4"])
    assert read(joined(rows[:3] + rows[4:]), grain="year").data.lacking == ["2024Q2"]
