import datetime
import inspect
import json
from dataclasses import fields

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.io.options import ReadOptions


def test_the_fields_are_the_keywords_of_read_triangle():
    _, *keywords = inspect.signature(ssr.read_triangle).parameters.values()
    assert [(x.name, x.default) for x in keywords] == [
        (x.name, x.default) for x in fields(ReadOptions)
    ]


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ({"where": {}}, {}),
        ({"count": True}, {"count": True}),
        ({"sheet": np.int64(2), "year_end": 6}, {"sheet": "2", "year_end": "6"}),
        ({"valuation": datetime.date(2020, 6, 30)}, {"valuation": "2020-06-30"}),
        ({"where": {"a": 1.0, 2: ["x", "y"]}}, {"where": {"a": ["1"], "2": ["x", "y"]}}),
    ],
)
def test_options_survive_json(given, stored):
    options = ReadOptions(**given)
    assert options.to_mapping() == stored
    assert ReadOptions.from_mapping(json.loads(json.dumps(options.to_mapping()))) == options


def test_what_is_derived():
    options = ReadOptions(
        count=True, grain="year", development_grain="quarter", year_end="June", decimal="comma"
    )
    assert (options.are_increments, options.stated_measure) == (True, "count")
    assert (options.origin_length, options.development_length) == (12, 3)
    assert (options.year_end_month, options.decimal_mark) == (6, ",")


def test_a_segment_is_named_whole_in_python_and_on_the_command_line(run, tmp_path):
    lines = ('"Motor, own: damage"', "Home")
    cells = ("2023,1,100", "2023,2,150", "2024,1,110")
    rows = [f"{line},{cell}" for line in lines for cell in cells]
    (path := tmp_path / "book.csv").write_text("\n".join(["line,origin,lag,paid", *rows]))
    with pytest.raises(ssr.ReservingError, match=r'`where={"line": "Motor, own: damage"}`'):
        ssr.read_triangle(path)
    assert "--where 'line=Motor, own: damage'" in run("inspect", path).err
