"""As-of slices and regraining, against triangles summed directly from monthly payments."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from tests.published import published

RAA = published("raa")
LENGTHS = {"month": 1, "quarter": 3, "half": 6, "year": 12}


def monthly(months, first="2020-01"):
    """A monthly triangle, and its payments by origin month and calendar month."""
    paid = np.triu(np.random.default_rng(months).gamma(2, 5, (months, months)))
    cells = np.full((months, months), np.nan)
    for i in range(months):
        cells[i, : months - i] = np.cumsum(paid[i, i:])
    frame = pd.DataFrame(cells, pd.period_range(first, periods=months, freq="M"))
    return ssr.Triangle(frame, np.ones(months)), paid


@pytest.mark.parametrize(
    "period", [1985, "1985", "1985Q4", "1985-12-31", "1986-06", pd.Timestamp("1986-12-01")]
)
def test_as_of(period):
    past = RAA.as_of(period)
    expected = np.where(np.add.outer(range(5), range(5)) < 5, RAA.cumulative[:5, :5], np.nan)
    np.testing.assert_array_equal(past.cumulative, expected)
    assert (past.valuation, past.warnings, past.missing.any()) == ("1985", (), False)


def test_as_of_keeps_exposure_exclusions_and_name():
    whole = ssr.Triangle(RAA.cumulative, range(10), name="raa").exclude(cells=[(1, 1), (1, 8)])
    past = whole.as_of(3)
    assert (past.exposure.tolist(), past.excluded.sum(), past.name) == ([0, 1, 2], 1, "raa")


@pytest.mark.parametrize("period", [1980, 1991, "soon", 11])
def test_as_of_outside_the_triangle(period):
    with pytest.raises(ssr.ReservingError, match=str(period)):
        RAA.as_of(period)


def test_as_of_the_number_of_a_diagonal():
    assert RAA.as_of(3).valuation == "1983"
    long = ssr.Triangle(np.ones((30, 1)), origins=range(1995, 2025))
    with pytest.raises(ssr.ReservingError, match="the year 2023, or the diagonal of 2017"):
        long.as_of(23)


def test_the_part_exposed_warning_follows_the_slice():
    triangle = monthly(30)[0].regrain(origin_grain="year")
    assert "2022 has run for 6 of its 12" in triangle.warnings[-1]
    assert not any("has run" in text for text in triangle.as_of(2021).warnings)
    assert "2021 has run for 3 of its 12" in triangle.as_of("2021Q1").warnings[-1]


@given(st.integers(13, 40), st.sampled_from(list(LENGTHS)), st.sampled_from(list(LENGTHS)))
def test_regraining_sums_the_payments(months, one, other):
    development, origin = sorted([one, other], key=LENGTHS.get)
    triangle, paid = monthly(months)
    merged = triangle.regrain(origin_grain=origin, development_grain=development)
    length, ages = LENGTHS[origin], merged.timeline.age_months
    for i, j in np.argwhere(merged.observed):
        expected = paid[i * length : (i + 1) * length, : i * length + ages[j]].sum()
        assert merged.cumulative[i, j] == pytest.approx(expected, rel=1e-12)
    assert merged.latest.sum() == pytest.approx(paid.sum(), rel=1e-12)
    assert merged.exposure == pytest.approx(length)
    assert not merged.missing.any()


def test_fiscal_years():
    merged = monthly(24, "2020-07")[0].regrain("year", year_end="June")
    assert (merged.origins, merged.ages, merged.warnings) == (
        ("2020/21", "2021/22"),
        ("12", "24"),
        (),
    )


def test_an_origin_that_lacks_months_is_warned_of():
    assert "Origin 2020 lacks" in monthly(18, "2020-07")[0].regrain("year").warnings[0]


def test_a_trapezoid_keeps_its_last_development():
    triangle = ssr.Triangle(monthly(36)[0].to_frame().iloc[:, :15])
    assert triangle.regrain("year").latest.sum() == pytest.approx(triangle.latest.sum())


def test_a_gap_stays_a_gap():
    frame = monthly(24)[0].to_frame()
    frame.iloc[0, 11] = np.nan
    assert np.argwhere(ssr.Triangle(frame).regrain("year").missing).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("triangle", "options", "word"),
    [
        (RAA, {"grain": "quarter"}, "cannot be split"),
        (RAA, {"grain": "week"}, "Unknown grain"),
        (RAA, {"year_end": 6}, "applies only"),
        (monthly(24)[0], {"development_grain": "year"}, '`grain="year"`'),
        (monthly(24)[0].exclude(keep_last=3), {"grain": "year"}, "Regrain first"),
        (monthly(24)[0].regrain("quarter"), {"grain": "year", "year_end": 5}, "straddle"),
    ],
)
def test_regraining_refusals(triangle, options, word):
    with pytest.raises(ssr.ReservingError, match=word):
        triangle.regrain(**options)
