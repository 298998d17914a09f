import json

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.triangle.exclusions import Exclusions
from tests.published import published

RAA = published("raa")


def excluded(triangle):
    """(origin, age that the ratio ends at) for each excluded ratio."""
    return [(triangle.origins[i], triangle.ages[j]) for i, j in np.argwhere(triangle.excluded) if j]


def with_gap():
    frame = RAA.to_frame()
    frame.loc["1983", "3"] = np.nan
    return ssr.Triangle(frame)


def test_a_cell_names_the_ratio_that_starts_there():
    triangle = RAA.exclude(cells=[(1982, 1)])
    assert excluded(triangle) == [("1982", "2")]
    assert not RAA.excluded.any()
    np.testing.assert_array_equal(triangle.cumulative, RAA.cumulative)


def test_origins_and_diagonals():
    assert excluded(RAA.exclude(origins=[1988])) == [("1988", "2"), ("1988", "3")]
    assert excluded(RAA.exclude(diagonals="1983")) == [("1981", "3"), ("1982", "2")]


def test_a_ratio_across_a_gap_goes_with_any_period_that_it_spans():
    assert excluded(with_gap().exclude(cells=[(1983, 2)])) == [("1983", "4")]
    for year in (1985, 1986):
        assert ("1983", "4") in excluded(with_gap().exclude(diagonals=[year]))


def test_keep_last():
    used = RAA.observed & ~RAA.exclude(keep_last=3).excluded
    assert used[:, 1:].sum(axis=0).tolist() == [3] * 7 + [2, 1]
    assert np.flatnonzero(used[:, 1]).tolist() == [6, 7, 8]


@pytest.mark.parametrize("unit", [1, 1e-7])
def test_highest_and_lowest(unit):
    triangle = ssr.Triangle(RAA.to_frame() * unit).exclude(highest=1, lowest=1)
    ratios = RAA.link_ratios().iloc[:, :7]
    ends = RAA.ages[1:8]
    expected = {*zip(ratios.idxmax(), ends, strict=True), *zip(ratios.idxmin(), ends, strict=True)}
    assert set(excluded(triangle)) == expected
    assert "understate" in triangle.warnings[0]


def test_exclusions_add_up():
    assert len(excluded(RAA.exclude(origins=[1989]).exclude(cells=[(1981, 9)]))) == 2


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"cells": [(1990, 1)]}, "No ratio starts"),
        ({"cells": (1982, 1)}, "pairs"),
        ({"cells": [(1982, 12)]}, "no age '12'"),
        ({"origins": [1999]}, "no origin '1999'"),
        ({"diagonals": [1991]}, "no diagonal"),
        ({"keep_last": 0}, "1 or more"),
        ({"highest": 1.5}, "whole number"),
    ],
)
def test_refusals(options, word):
    with pytest.raises(ssr.ReservingError, match=word):
        RAA.exclude(**options)


def test_exclusions_are_plain_data():
    rules = Exclusions(cells=[(1982, 1.0)], origins=1985, keep_last=np.int64(5), highest=1)
    named, by_rule = {"cells": [["1982", "1"]], "origins": ["1985"]}, {"keep_last": 5, "highest": 1}
    assert (rules.by_name.to_mapping(), rules.by_rule.to_mapping()) == (named, by_rule)
    assert Exclusions.from_mapping(json.loads(json.dumps(rules.to_mapping()))) == rules
