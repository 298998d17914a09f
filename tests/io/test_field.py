"""Files of the kinds that actuaries publish and keep, each with its right result."""

import csv
import json
import shlex
from pathlib import Path

import pytest

FIELD = Path(__file__).parents[1] / "data" / "field"
with (FIELD / "expected.csv").open() as file:
    CASES = [(row["arguments"], row["right"]) for row in csv.DictReader(file)]


def holds(right, result):
    kind, _, word = right.partition(": ")
    if kind == "refuse":
        return result.code == 2 and word in result.err
    if result.code:
        return False
    document = json.loads(result.out)
    if kind == "warn":
        return word in result.err and any(word in text for text in document["warnings"])
    if kind == "valuation":
        return document["valuation"] == word
    reserve = document.get("stressed", document)["total"]["reserve"]
    if right.startswith("about "):
        return reserve == pytest.approx(float(right.removeprefix("about ")), rel=0.05)
    return reserve == pytest.approx(float(right), abs=0.005)


@pytest.mark.parametrize(("arguments", "right"), CASES)
def test_result(run, monkeypatch, arguments, right):
    monkeypatch.chdir(FIELD)
    result = run(*shlex.split(arguments), "--format", "json")
    assert any(holds(one, result) for one in right.split(" | ")), result.err


@pytest.mark.parametrize("model", ["auto", "development", "odp"])
def test_a_stand_in_for_zero_is_named_under_every_model(run, model):
    result = run("forecast", FIELD / "tiny_for_zero.csv", "--model", model, "--draws", 100)
    assert "next to nothing: origin 2021 at age 12" in result.err
