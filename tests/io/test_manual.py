"""The tables that the manual shows are read as it says."""

import re
from pathlib import Path

import numpy as np

from tests.io.books import NAN, assert_paid, read

PAGE = Path(__file__).parents[2] / "docs" / "reading.md"


def test_every_layout_holds_the_same_triangle():
    tables = re.findall(r"```csv( --incremental)?\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    assert len(tables) == 6
    for flag, text in tables:
        expected = np.array([[100, 180, 200], [110, 205, NAN], [120, NAN, NAN]])
        assert_paid(read(text, incremental=bool(flag)), expected)
