"""What only some fits and methods can do is asked of them, and never guessed from their type."""

from dataclasses import dataclass

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.analysis import cumulative_correlations
from ssreserve.chainladder.mack.model import ChainLadder
from ssreserve.method import BaseFit
from ssreserve.triangle.stack import StackLog, TriangleArray
from tests.messages import refused

PAID = ssr.load_example("taylor-ashe")


class BareFit(BaseFit):
    model, params, notes = "bare", pd.Series(dtype=float), ()

    def __init__(self, triangle):
        self.mack = ssr.Mack().fit(triangle)

    def forecast(self):
        return self.mack.forecast()


class AbleFit(BareFit):
    def line_residuals(self):
        return self.mack.line_residuals()

    def one_year_tables(self, level, draws, seed):
        return self.mack.one_year_tables(level, draws, seed)


@dataclass(frozen=True)
class Bare:
    name = "bare"

    def fit(self, triangle):
        return BareFit(triangle)


def test_a_fit_with_only_the_common_protocol_is_refused():
    with refused("no_residuals"):
        ssr.diagnose(BareFit(PAID))
    with refused("no_one_year"):
        ssr.one_year(BareFit(PAID))
    with pytest.raises(ssr.ReservingError, match="cannot add 'bare'"):
        cumulative_correlations(PAID, models=Bare())


def test_a_fit_of_any_class_can_offer_residuals_and_a_one_year_result():
    fit = AbleFit(PAID)
    pd.testing.assert_frame_equal(ssr.diagnose(fit).tests(), ssr.diagnose(fit.mack).tests())
    pd.testing.assert_frame_equal(ssr.one_year(fit).summary(), fit.mack.one_year())


def test_mack_tabulates_an_array_and_its_subclasses_leave_each_triangle_to_fit():
    stack = TriangleArray([PAID])
    table = ssr.Mack().tabulate(stack, StackLog())[0]
    assert round(table.figures[-1, table.names.index("reserve")]) == 18_680_856  # Mack (1993)
    assert ChainLadder().tabulate(stack, StackLog()) == {}
