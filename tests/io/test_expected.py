"""Files as users bring them, each with its chain-ladder reserve or its refusal."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
with (INPUTS / "expected.csv").open() as file:
    CASES = [(r["file"], r["options"], r["chain_ladder_reserve"]) for r in csv.DictReader(file)]
READABLE = [case for case in CASES if not case[2].startswith("refuse")]
DOUBTFUL = {
    "shape_gap.csv": "2019 at age 3",
    "long_mid_year.csv": "6 of its 12 months",
    "shape_runoff.csv": "no reserve for 2023, 2024",
}


def chain_ladder_reserve(cells):
    before, after = cells[:, :-1], cells[:, 1:]
    used = (before > 0) & ~np.isnan(after)
    factors = np.sum(after, axis=0, where=used) / np.sum(before, axis=0, where=used)
    lasts = [np.flatnonzero(~np.isnan(row))[-1] for row in cells]
    return sum(row[j] * (factors[j:].prod() - 1) for row, j in zip(cells, lasts, strict=True))


@pytest.mark.parametrize(("name", "options", "reserve"), READABLE)
def test_reserve(run, name, options, reserve):
    result = run("inspect", INPUTS / name, *options.split(), "--format", "json")
    document = json.loads(result.out)
    cells = np.array(document["cumulative"], dtype=float)
    assert chain_ladder_reserve(cells) == pytest.approx(float(reserve), abs=0.005)
    assert len(document["warnings"]) == (name in DOUBTFUL)
    assert DOUBTFUL.get(name, "") in result.err


@pytest.mark.parametrize(("name", "options", "reserve"), READABLE)
def test_state_space_forecast_is_finite(run, name, options, reserve):
    model = ("--model", "development", "--format", "json")
    result = run("forecast", INPUTS / name, *options.split(), *model)
    assert result.code == 0, result.err
    total = json.loads(result.out)["total"]
    assert math.isfinite(total["reserve"])
    assert math.isfinite(total["se"])


@pytest.mark.parametrize(("name", "options", "word"), [c for c in CASES if c not in READABLE])
def test_refusal(run, name, options, word):
    result = run("inspect", INPUTS / name, *options.split())
    assert (result.code, result.out) == (2, "")
    assert word.removeprefix("refuse: ") in result.err
