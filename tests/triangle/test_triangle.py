import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from tests.messages import assumed, refused
from tests.published import published

NAN = np.nan
CELLS = np.array([[10, 20, 25], [11, 23, NAN], [12, NAN, NAN]])


def test_zero_missing_and_future_are_kept_apart():
    triangle = ssr.Triangle([[0, NAN, 25], [11, 23, None], [0, NAN, NAN]])
    assert np.argwhere(triangle.missing).tolist() == [[0, 1]]
    np.testing.assert_array_equal(triangle.future, np.isnan(CELLS))
    assert triangle.latest.tolist() == [25, 23, 0]
    assert triangle.link_ratios().stack().dropna().to_dict() == {("2", "1-2"): 23 / 11}


@given(st.integers(1, 8), st.integers(1, 8), st.integers(0, 8))
def test_any_shape(origins, ages, extra):
    future = np.add.outer(range(origins), range(ages)) >= max(origins, ages) + extra
    cells = np.where(future, NAN, np.add.outer(range(origins), np.sqrt(range(1, ages + 1))))
    triangle = ssr.Triangle(cells)
    np.testing.assert_array_equal(triangle.cumulative, cells)
    np.testing.assert_array_equal(triangle.future, future)
    in_run_off = not future[origins - 1, 1:2].all()
    assert [text[:24] for text in triangle.warnings] == ["There is no origin after"] * in_run_off


def test_it_cannot_be_changed():
    cells = CELLS.copy()
    triangle = ssr.Triangle(cells, [1, 2, 3])
    frame = triangle.to_frame()
    cells[0, 0] = frame.iloc[0, 0] = 99
    assert triangle.cumulative[0, 0] == 10
    for array in (triangle.cumulative, triangle.exposure, triangle.excluded):
        assert not array.flags.writeable
    assert pickle.loads(pickle.dumps(triangle)).latest.tolist() == [25, 23, 12]


def test_exposure_follows_its_label_or_its_row():
    frame = pd.DataFrame(CELLS[::-1], [2021, 2020, 2019])
    for exposure in (
        [3, 2, 1],
        {2020: 2, 2019: 1, 2021: 3},
        pd.Series([1, 2, 3], ["2019", "2020", "2021"]),
    ):
        assert ssr.Triangle(frame, exposure).exposure.tolist() == [1, 2, 3]


def test_zero_filled_future_cells_are_not_amounts():
    triangle = ssr.Triangle(np.nan_to_num(CELLS))
    np.testing.assert_array_equal(triangle.cumulative, CELLS)
    assert "future_zeros" in assumed(triangle)


def test_a_book_that_has_stopped_writing_keeps_its_zeros():
    cells = [[5, 0, 0], [0, 0, NAN], [0, NAN, NAN]]
    np.testing.assert_array_equal(ssr.Triangle(cells).cumulative, cells)


@pytest.mark.parametrize("name", ["raa", "genins", "mw2008"])
def test_published_increments_are_refused(name):
    with refused("looks_incremental"):
        ssr.Triangle(np.diff(published(name).cumulative, prepend=0))


def test_an_empty_origin_is_left_out_loudly():
    triangle = ssr.Triangle([[10, 20, 25], [NAN] * 3, [12, NAN, NAN]])
    assert triangle.origins == ("1", "3")
    assert "Origin 2" in triangle.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ([CELLS[::-1]], "upside down"),
        ([np.nan_to_num(CELLS[::-1])], "upside down"),
        ([CELLS[:, ::-1]], "do not look like ages"),
        ([np.nan_to_num(CELLS[:, ::-1])], "do not look like ages"),
        ([CELLS[::-1, ::-1]], "do not look like ages"),
        ([[1, 2, 3]], "shape"),
        ([[[1, 2], [3]]], "shape"),
        ([[[NAN, NAN]]], "no amounts"),
        ([[[1, np.inf]]], "Origin 1, age 2"),
        ([[[1, "2"]]], "read_triangle"),
        ([CELLS, [1, 2]], "3 origins"),
        ([CELLS, [1, 2, "x"]], "origin 3"),
        ([CELLS, {1: 5}], "origin 2, 3"),
    ],
)
def test_refusals(arguments, word):
    with pytest.raises(ssr.ReservingError, match=word):
        ssr.Triangle(*arguments)
