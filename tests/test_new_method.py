"""A method that is one file and one registration works wherever the others do."""

import json
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.fitting.presets import PRESETS
from ssreserve.fitting.settings import OF_METHODS
from ssreserve.method import BaseFit
from ssreserve.notes import warning
from ssreserve.options import settings_of
from ssreserve.reserves.projection import Projection

PAID = ssr.load_example("taylor-ashe")
CELLS_AHEAD = 45


@dataclass(frozen=True)
class Flat:
    """Every cell to come pays `amount`, with a deviation of a tenth of that."""

    name: ClassVar[str] = "flat"
    amount: float = 1000.0

    def fit(self, triangle):
        return FlatFit(triangle, self.amount)


class FlatFit(BaseFit):
    model = "flat"

    def __init__(self, triangle, amount):
        self.triangle, self.amount = triangle, amount

    @property
    def params(self):
        return pd.Series({"amount": self.amount})

    @property
    def notes(self):
        return (*self.triangle.notes, warning("It is a toy."))

    def forecast(self):
        means = np.full(self.triangle.shape, self.amount)
        projection = Projection.independent(self.triangle, means, (means / 10) ** 2)
        return ssr.Forecast(self.model, self.triangle, projection, self.notes, {})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(PRESETS, "flat", Flat())


def test_its_fields_are_keywords():
    total = ssr.fit(PAID, "flat", amount=10).forecast().summary().loc["total"]
    assert (total["reserve"], total["se"]) == pytest.approx((10 * CELLS_AHEAD, CELLS_AHEAD**0.5))
    with pytest.raises(ssr.ReservingError, match="`tail` does not apply to flat"):
        ssr.fit(PAID, "flat", tail=1.05)


@pytest.mark.parametrize(
    ("command", "path", "expected"),
    [
        ("forecast", ("total", "reserve"), 45_000),
        ("compare", ("models", 0, "total", "reserve"), 45_000),
        ("batch", ("segments", 0, "total", "reserve"), 45_000),
        ("cashflows", ("periods", 0, "amount"), 9_000),
        ("risk", ("totals", "reserve", "value"), 45_000),
        ("backtest --periods 1", ("valuations", 0, "expected"), 8_000),
    ],
)
def test_it_works_in_each_command(run, command, path, expected):
    options = "--example taylor-ashe --model flat --draws 2000 --format json"
    result = run(*command.split(), *options.split())
    found = json.loads(result.out)
    for key in path:
        found = found[key]
    assert found == pytest.approx(expected)
    assert "It is a toy." in result.err


def test_it_gets_a_report(tmp_path):
    paths = [tmp_path / "r.html", tmp_path / "r.xlsx"]
    warnings = ssr.write_report(
        PAID, paths, "flat", draws=2000, include="all", skip="structure", periods=1
    )
    assert "45,000" in paths[0].read_text("utf-8")
    sheets = openpyxl.load_workbook(paths[1])
    assert any(45_000 in row for sheet in sheets for row in sheet.values)
    assert "It is a toy." in warnings
    assert not any("not complete" in text for text in warnings)


def test_what_it_does_not_offer_is_refused():
    fit = ssr.fit(PAID, "flat")
    for analysis in (ssr.diagnose, ssr.one_year):
        with pytest.raises(ssr.ReservingError):
            analysis(fit)


def test_methods_that_share_an_option_read_it_alike():
    for method in PRESETS.values():
        for key, own in settings_of(type(method)).items():
            assert own.kind == OF_METHODS[key].kind, (method.name, key)
