"""Files of the kinds that actuaries publish and keep, each with its right result."""

from pathlib import Path

import pytest

from tests.expected import fault_in, rows_in

FIELD = Path(__file__).parents[1] / "data" / "field"


@pytest.mark.parametrize(("arguments", "right"), rows_in(FIELD))
def test_result(arguments, right):
    assert fault_in(FIELD, arguments, right) is None


@pytest.mark.parametrize("model", ["auto", "development", "odp"])
def test_a_stand_in_for_zero_is_named_under_every_model(run, model):
    result = run("forecast", FIELD / "tiny_for_zero.csv", "--model", model, "--draws", 100)
    assert "next to nothing: origin 2021 at age 12" in result.err
