"""Lines add, subtract and scale by label."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ssreserve as ssr
from tests.messages import refused

BOOK = ssr.load_example("workers-comp")
FRAME = BOOK.paid.to_frame()
PREMIUM = pd.Series(BOOK.paid.exposure, BOOK.origins)


def line(frame=FRAME, premium=None, **keywords):
    return ssr.Triangle(frame, premium, **keywords)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 7), st.lists(st.floats(0.3, 0.9), min_size=10, max_size=10))
def test_a_younger_line_adds_by_label_and_comes_off_again(late, shares):
    factors = pd.Series(shares, BOOK.origins)
    young = (FRAME.mul(factors, axis=0) + 7).iloc[late:, :-late]
    a, b = line(FRAME, PREMIUM), line(young, PREMIUM * factors)
    for total in (a + b, b + a, sum([a, b])):
        assert_allclose(total.cumulative, FRAME.add(young, fill_value=0)[FRAME.columns])
        assert_allclose(total.exposure[late:], (PREMIUM * (1 + factors))[late:])
    assert_allclose((a + b - b).cumulative, a.cumulative)
    assert_allclose((a + b - b).exposure, a.exposure)


def test_a_book_scales_by_origin_and_the_rest_is_the_difference():
    factors = pd.Series(np.linspace(0.5, 0.9, 10), range(1988, 1998))[::-1]
    net = factors * BOOK
    ceded = BOOK - net
    column = factors.sort_index().to_numpy()[:, None]
    for side in ("paid", "incurred"):
        assert_allclose(net.side(side).cumulative, BOOK.side(side).cumulative * column)
        assert_allclose(ceded.side(side).cumulative, BOOK.side(side).cumulative * (1 - column))
    assert_allclose((net + ceded).paid.exposure, BOOK.paid.exposure)
    assert (net.name, (BOOK * factors.to_dict()).paid.latest[0]) == (BOOK.name, net.paid.latest[0])


def test_scaling_scales_the_forecast_and_keeps_exclusions():
    paid = BOOK.paid.exclude(keep_last=3)
    whole, part = (ssr.fit(x, "capecod").forecast() for x in (paid, np.float64(0.8) * paid))
    assert_allclose(part.summary()["reserve"], 0.8 * whole.summary()["reserve"])
    assert_array_equal((paid + BOOK.paid).excluded, paid.excluded)


def test_shares_of_reinsurance():
    gross, net = line(name="motor gross"), line(0.7 * FRAME, name="motor net")
    ceded = gross - net
    assert [x.data.share for x in (ceded, gross - ceded, net + ceded)] == ["ceded", "net", "gross"]
    for wrong in (lambda: gross + net, lambda: net - gross, lambda: gross + ceded):
        with refused("lines_overlap"):
            wrong()
    with refused("lines_not_aligned"):
        gross - line(0.7 * FRAME.iloc[1:, :-1], name="net")


def test_one_premium_is_kept_once_but_halves_add_up():
    claims = line(FRAME, PREMIUM)
    assert_array_equal((claims + line(FRAME / 9, PREMIUM)).exposure, PREMIUM)
    assert_array_equal((0.5 * claims + 0.5 * claims).exposure, PREMIUM)
    assert (claims + line()).exposure is None


def test_counts_add_and_are_neither_scaled_nor_subtracted():
    a, b = (
        ssr.Book(BOOK.paid, BOOK.incurred, others={"closed": line(FRAME // k, measure="count")})
        for k in (7, 9)
    )
    assert_array_equal((a + b).triangles["closed"].cumulative, FRAME // 7 + FRAME // 9)
    assert_array_equal((0.5 * a).triangles["closed"].cumulative, FRAME // 7)
    assert not (a - 0.5 * b).others


def test_an_origin_that_one_line_lacks_is_lacking_in_the_sum():
    assert (line() + line(FRAME.drop("1990"))).data.lacking == ["1990"]


def test_part_year_lines_add_as_their_files_would():
    def read(frame):
        return ssr.read_triangle(io.StringIO(frame.to_csv()), valuation="1997-09-30")

    other = BOOK.incurred.to_frame()
    total, expected = read(FRAME) + read(other), read(FRAME + other)
    assert total.data.restated is not None
    summaries = [ssr.fit(x, "mack").forecast().summary() for x in (total, expected, 2 * expected)]
    figures = [x[["reserve", "se"]] for x in summaries]
    assert_allclose(figures[0], figures[1])
    assert_allclose(figures[2], 2 * figures[1])


@pytest.mark.parametrize(
    ("code", "wrong"),
    [
        ("mixed_measures", lambda: BOOK.paid + BOOK.incurred),
        ("books_with_triangles", lambda: BOOK + BOOK.paid),
        ("different_valuations", lambda: BOOK - BOOK.as_of(1996)),
        (
            "different_grains",
            lambda: line() + line([[1, 2], [1, None]], origins=["1997Q3", "1997Q4"]),
        ),
        ("lines_not_aligned", lambda: line(FRAME.iloc[1:, :-1]) - line()),
        ("bad_value", lambda: BOOK * {1988: 0.5}),
        ("bad_value", lambda: -1 * BOOK),
    ],
)
def test_refusals(code, wrong):
    with refused(code):
        wrong()
