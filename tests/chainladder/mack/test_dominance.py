from pathlib import Path

import pytest

import ssreserve as ssr
from tests.chainladder.ladders import edited, says, total
from tests.published import NAMES, published

KEPT = ["2021:12", "2022:12", "2023:12"]  # or a tiny first amount is read as zero
TINY = ssr.read_triangle(Path(__file__).parents[2] / "data/field/tiny_for_zero.csv", confirm=KEPT)
WORDS = "over half of the standard error"


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        ({}, "of 2021 (age 12 to 24) lies"),
        ({"r1c0": 5}, "of 2021 (age 12 to 24) lies"),
        ({"r2c0": 0.01}, "of 2021 (age 12 to 24), 2022 (age 12 to 24) lies"),
        ({"r2c0": 1e-6, "r3c0": 1e-6}, "of 2021 (age 12 to 24), 2022 (age 12 to 24), 2023"),
        ({"r1c0": 400, "r1c2": 0.01}, "2021 (age 36 to 48)"),
        ({"r1c0": 400, "r3c1": 7300}, "of 2023 (age 12 to 24) lies"),
    ],
)
def test_the_ratio_behind_the_error_is_named(cells, names):
    assert says(ssr.fit(edited(TINY, **cells), "mack").forecast().warnings, names, WORDS)


def test_the_remedy_works():
    assert says(ssr.fit(TINY, "mack").forecast().warnings, "`cells=[('2021', '12')]`")
    for repaired in (TINY.exclude(cells=[(2021, 12)]), edited(TINY, r1c0=0)):
        fit = ssr.fit(repaired, "mack")
        assert total(fit)["se"] < 50
        assert not says(fit.forecast().warnings, WORDS)


@pytest.mark.parametrize("name", NAMES)
def test_published_triangles_are_quiet(name):
    assert not says(ssr.fit(published(name), "mack").forecast().warnings, WORDS)


def test_a_batch_warns_of_that_segment_alone():
    result = ssr.batch({"tiny": TINY, "sound": edited(TINY, r1c0=400)}, "mack")
    assert [WORDS in str(row) for row in result.summary().to_numpy().tolist()].count(True) == 1
