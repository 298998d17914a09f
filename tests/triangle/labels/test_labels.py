import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr

NAN = np.nan
CELLS = [[10, 20, 25], [11, 23, NAN], [12, NAN, NAN]]


def staircase(lengths):
    steps = np.arange(1.0, max(lengths) + 1)
    return np.where(steps <= np.array(lengths)[:, None], np.sqrt(steps), NAN)


@pytest.mark.parametrize(
    ("labels", "grain", "valuation"),
    [
        ("2019 2020 2021", "year", "2021"),
        ("AY_2019 AY_2020 AY_2021", "year", "2021"),
        ("AY19 AY20 AY21", "year", "2021"),
        ("'19 '20 '21", "year", "2021"),
        ("98 99 00", "year", "2000"),
        ("FY2019 FY2020 FY2021", "year", "2021"),
        ("2009/10 2010/11 2011/12", "year", "2012"),
        ("1998-99 1999-00 2000-01", "year", "2001"),
        ("2018/2019 2019/2020 2020/2021", "year", "2021"),
        ("2019-01-01 2020-01-01 2021-01-01", "year", "2021"),
        ("31/12/2019 31/12/2020 31/12/2021", "year", "2021"),
        ("2019-04-01 2020-04-01 2021-04-01", "year", "2022-03"),
        ("Jun-19 Jun-20 Jun-21", "year", "2021-06"),
        ("2020H2 2021H1 2021H2", "half", "2021-12"),
        ("2H20 1H21 2H21", "half", "2021-12"),
        ("2020Q4 2021Q1 2021Q2", "quarter", "2021Q2"),
        ("2020-Q4 2021-Q1 2021-Q2", "quarter", "2021Q2"),
        ("Q4_2020 Q1_2021 Q2_2021", "quarter", "2021Q2"),
        ("Q4-20 Q1-21 Q2-21", "quarter", "2021Q2"),
        ("4Q20 1Q21 2Q21", "quarter", "2021Q2"),
        ("20204 20211 20212", "quarter", "2021Q2"),
        ("202004 202101 202102", "quarter", "2021Q2"),
        ("202012 202103 202106", "quarter", "2021Q2"),
        ("202010 202101 202104", "quarter", "2021Q2"),
        ("01/04/2021 01/07/2021 01/10/2021", "quarter", "2021Q4"),
        ("202101 202102 202103", "month", "2021-03"),
        ("2011-11 2011-12 2012-01", "month", "2012-01"),
        ("Dec-20 Jan-21 Feb-21", "month", "2021-02"),
        ("Dez_2020 Jan_2021 Feb_2021", "month", "2021-02"),
        ("12/2020 01/2021 02/2021", "month", "2021-02"),
        ("2020M12 2021M01 2021M02", "month", "2021-02"),
        ("0 1 2", "year", "3"),
        ("Q1 Q2 Q3", "quarter", "3"),
        ("Year_9 Year_10 Year_11", "year", "3"),
    ],
)
def test_origins(labels, grain, valuation):
    origins = [label.replace("_", " ") for label in labels.split()]
    triangle = ssr.Triangle(CELLS[::-1], origins=origins[::-1])
    assert triangle.origins == tuple(origins)
    assert (triangle.origin_grain, triangle.development_grain) == (grain, grain)
    assert (triangle.valuation, triangle.warnings) == (valuation, ())


@pytest.mark.parametrize(
    ("index", "valuation"),
    [
        (pd.period_range("2020Q4", periods=3, freq="Q"), "2021Q2"),
        (pd.period_range("2020-12", periods=3, freq="M"), "2021-02"),
        (pd.date_range("2019", periods=3, freq="YE"), "2021"),
        ([2019.0, 2020.0, 2021.0], "2021"),
    ],
)
def test_pandas_labels(index, valuation):
    assert ssr.Triangle(pd.DataFrame(CELLS, index)).valuation == valuation


@pytest.mark.parametrize(
    "ages",
    [
        "0,1,2",
        "1,2,3",
        "12,24,36",
        "0,12,24",
        "12m,24m,36m",
        "Dev 1,Dev 2,Dev 3",
        "DY0,DY1,DY2",
        "Year 1,Year 2,Year 3",
        "X12,X24,X36",
        "12 months,24 months,36 months",
        "1st,2nd,3rd",
        "first,second,third",
        "Q4,Q8,Q12",
        "4,8,12",
    ],
)
def test_ages(ages):
    triangle = ssr.Triangle(CELLS, origins=[2019, 2020, 2021], ages=ages.split(","))
    assert triangle.timeline.age_months == (12, 24, 36)
    assert triangle.ages == tuple(ages.split(","))


def test_text_labels_keep_their_order():
    assert ssr.Triangle(pd.DataFrame(CELLS, ["z", "Book 7", "a"])).origins == ("z", "Book 7", "a")


@pytest.mark.parametrize(
    ("lengths", "origins", "ages", "grains"),
    [
        ([12, 8, 4], [2019, 2020, 2021], None, ("year", "quarter")),
        ([10, 6, 2], None, None, ("year", "quarter")),
        ([8, 4], None, None, ("year", "quarter")),
        ([36, 24, 12], [2019, 2020, 2021], None, ("year", "month")),
        ([6, 6, 4, 2], None, None, ("year", "half")),
        ([9, 6, 3], ["2021Q1", "2021Q2", "2021Q3"], None, ("quarter", "month")),
        ([3, 2, 1], None, [3, 6, 9], ("quarter", "quarter")),
        ([9, 5, 1], None, range(3, 28, 3), ("year", "quarter")),
        ([5, 4, 2, 2, 1], None, None, ("year", "year")),
        ([4, 3, 2, 1, 1, 1], None, None, ("year", "year")),
        ([3, 1], None, None, ("year", "year")),
    ],
)
def test_the_staircase_shows_the_grains(lengths, origins, ages, grains):
    triangle = ssr.Triangle(staircase(lengths), origins=origins, ages=ages)
    assert (triangle.origin_grain, triangle.development_grain) == grains
    assert any("shape" in note for note in triangle.assumptions) == (grains[0] != grains[1])


def test_given_grains_stand_unless_labels_contradict_them():
    assert ssr.Triangle(CELLS, origin_grain="month").timeline.age_months == (1, 2, 3)
    assert (
        ssr.Triangle(
            staircase([8, 4]), development_grain="half", origin_grain="year"
        ).development_grain
        == "half"
    )
    with pytest.raises(ssr.ReservingError, match="regrain"):
        ssr.Triangle(CELLS, origins=[2019, 2020, 2021], origin_grain="month")


def test_valuation_columns():
    frame = pd.DataFrame(
        [np.roll(row, i) for i, row in enumerate(CELLS)], *[[2019, 2020, 2021]] * 2
    )
    np.testing.assert_array_equal(ssr.Triangle(frame).cumulative, CELLS)


@pytest.mark.parametrize(("freq", "ends", "step"), [("Y-JUN", "YE-JUN", 12), ("Q-MAR", "QE", 3)])
def test_fiscal_pandas_periods(freq, ends, step):
    origins = pd.period_range("2020-02-01", periods=3, freq=freq)
    valuations = pd.date_range("2020-02-01", periods=3, freq=ends)
    frame = pd.DataFrame([np.roll(row, i) for i, row in enumerate(CELLS)], origins, valuations)
    assert ssr.Triangle(frame).timeline.age_months == (step, 2 * step, 3 * step)


def test_a_skipped_origin_keeps_its_place_in_time():
    triangle = ssr.Triangle(staircase([4, 3, 1]), origins=[2018, 2019, 2021])
    assert not triangle.missing.any()
    assert triangle.data.lacking == ["2020"]


@pytest.mark.parametrize(
    ("labels", "word"),
    [
        ({"origins": [2019, 2020, "Total"]}, "Total"),
        ({"origins": ["a", "b", "total"]}, "total"),
        ({"origins": [2019, 2020, "20x1"]}, "20x1"),
        ({"origins": [2019, "2020Q1", 2021]}, "different lengths"),
        ({"origins": [2019, 2020, "AY2020"]}, "same period"),
        ({"origins": [1, 2, 900000]}, "limit"),
        ({"ages": [1, 2, "Ult"]}, "Ult"),
        ({"ages": [1, 1.3, 2]}, "1.3"),
        ({"ages": [1, 2]}, "2 age labels"),
    ],
)
def test_bad_labels_are_named(labels, word):
    with pytest.raises(ssr.ReservingError, match=word):
        ssr.Triangle(CELLS, **labels)
