"""Options survive being written to a mapping, and to JSON, and read back."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.triangle.exclusions import Exclusions
from tests.messages import refused

LABELS = st.text(max_size=6) | st.integers(0, 3000)
GRAINS = st.sampled_from(["year", "half", "quarter", "month"])
CHOICES = {
    ReadOptions: {
        **dict.fromkeys(["sheet", "block", "range", "origin", "development"], LABELS),
        **dict.fromkeys(["value", "exposure", "valuation", "encoding"], LABELS),
        **dict.fromkeys(["grain", "origin_grain", "development_grain"], GRAINS),
        "incremental": st.booleans(),
        "measure": st.sampled_from(["paid", "incurred"]),
        "where": st.dictionaries(LABELS, LABELS | st.lists(LABELS, min_size=1), max_size=3),
        "year_end": st.integers(1, 12),
        "decimal": st.sampled_from([".", "comma"]),
        "date_order": st.sampled_from(["dmy", "mdy"]),
    },
    Exclusions: {
        "cells": st.lists(st.tuples(LABELS, LABELS), max_size=3),
        **dict.fromkeys(["origins", "diagonals"], st.lists(LABELS, max_size=3)),
        **dict.fromkeys(["keep_last", "highest", "lowest"], st.integers(1, 9)),
    },
}


@pytest.mark.parametrize("kind", CHOICES)
@given(data=st.data())
def test_options_come_back_from_a_mapping_and_from_json(kind, data):
    options = kind(**data.draw(st.fixed_dictionaries({}, optional=CHOICES[kind])))
    mapping = options.to_mapping()
    assert kind.from_mapping(mapping) == options
    assert json.loads(json.dumps(mapping, allow_nan=False)) == mapping


@pytest.mark.parametrize("kind", CHOICES)
def test_defaults_are_left_out_and_an_unknown_key_is_refused(kind):
    assert kind().to_mapping() == {}
    with pytest.raises(ReservingError, match="Unknown option 'tial'"):
        kind.from_mapping({"tial": 1})


def test_options_share_nothing_with_the_caller():
    factors = {"12": 1.5}
    review = ssr.Review(factors=factors)
    factors["12"] = review.to_mapping()["factors"]["12"] = 9
    assert review.get("factors") == {"12": 1.5}


@pytest.mark.parametrize("text", ["3%", "0.03", "0,03", ".03", "3,0 %", "3e-2"])
def test_a_rate_is_read_one_way_everywhere(run, text):
    keys = ("discount", "trend", "cost_of_capital", "future_inflation")
    assert set(ssr.Review(**dict.fromkeys(keys, text)).to_mapping().values()) == {0.03}
    paid = ssr.load_example("workers-comp").paid
    expected = ssr.fit(paid, "capecod", trend=0.03).summary()
    assert ssr.fit(paid, "capecod", trend=text).summary().equals(expected)
    flags = "--model", "mack", "--discount", text, "--cost-of-capital", text
    printed = run("review", "--example", "taylor-ashe", *flags).out
    assert printed.count("= 0.03") == 2


@pytest.mark.parametrize("text", ["1,050", "1.000,5", "nan", "1e999", "3%%", ""])
def test_what_is_not_plainly_one_number_is_refused(text):
    with refused("bad_value"):
        ssr.Review(discount=text)
