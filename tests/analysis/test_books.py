"""Books in the analyses, against refits of their triangles by hand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.analysis import cumulative_correlations
from ssreserve.reserves.book_forecast import unpaid_forecast
from ssreserve.reserves.portfolio import Dependence
from tests.published import DATA

PAID, INCURRED = (ssr.read_triangle(DATA / f"quarg_mack_{x}.csv") for x in ("paid", "incurred"))
BOOK = ssr.Book(PAID, INCURRED, name="fire")
CASE = INCURRED.latest - PAID.latest
close = np.testing.assert_allclose


def changed(triangle, by):
    return ssr.Triangle(triangle.to_frame() * by)


def mack(triangle, **options):
    return ssr.fit(triangle, "mack", **options).forecast()


@dataclass(frozen=True)
class Joined:
    """A method of books whose answers are known: Mack's payments, and Mack's incurred ultimate."""

    name: str = "joined"

    def fit(self, triangle):
        return ssr.fit(triangle, "mack")

    def fit_book(self, book):
        return JoinedFit(book, self.fit)


class JoinedFit(ssr.method.SeparateFits):
    def forecast(self, side="paid"):
        if side == "incurred":
            return super().forecast(side)
        sides = self.paid.forecast(), self.incurred.forecast()
        none = np.zeros((2, 2, *[len(self.book.origins)] * 2))

        def sampler(rng, draws):
            for k, one in enumerate(sides):
                yield from ((k, block) for block in one._projection.sampler(rng, draws))

        return unpaid_forecast(self.book, *sides, Dependence(none, none, none, sampler), (), {})


@pytest.mark.parametrize("tail", [None, 1.05])
def test_every_row_of_a_comparison_is_the_unpaid_amount(tail):
    result = ssr.compare(BOOK, ["mack"], tail=tail)
    paid, incurred = (mack(side, tail=tail) for side in (PAID, INCURRED))
    table, case = result.summary(), np.append(CASE, CASE.sum())
    close(table["reserve", "mack on paid"], paid.summary()["reserve"])
    close(table["reserve", "mack on incurred"], incurred.summary()["reserve"] + case)
    close(table["se", "mack on incurred"], incurred.summary()["se"])
    close(result.totals()["latest"], PAID.latest.sum())
    unpaid = result.forecasts["mack on incurred"]
    close(unpaid.simulate(200).by_origin, incurred.simulate(200).by_origin + CASE, atol=1e-9)
    close(unpaid.by_period()["amount"].sum(), table["reserve", "mack on incurred"]["total"])
    assert any("is incurred" in text for text in unpaid.cash_flows(draws=200).warnings)
    assert not any("tail" in text for text in result.warnings)


def test_exact_quantiles_move_with_the_case_reserves():
    unpaid = ssr.compare(BOOK, ["basic"]).forecasts["basic on incurred"]
    ibnr = ssr.fit(INCURRED, "basic").forecast().simulate(500)
    close(unpaid.quantiles(0.9, 500)[0.9][:-1], np.quantile(ibnr.by_origin, 0.9, axis=0) + CASE)


def test_the_default_comparison_of_a_book():
    rows = list(ssr.compare(BOOK).forecasts)
    assert rows[-4:] == ["auto on paid", "auto on incurred", "mack on paid", "mack on incurred"]


def test_a_comparison_says_what_a_row_lacks():
    short = ssr.Book(PAID, ssr.Triangle(INCURRED.to_frame().iloc[1:, :-1]))
    result = ssr.compare(short, ["mack"])
    assert list(result.summary().index) == [*PAID.origins, "total"]
    assert f"mack on incurred has no origin {PAID.origins[0]}," in " ".join(result.warnings)
    result = ssr.compare(BOOK, [Joined(), "mack"], tail=1.05)
    assert "joined has no tail, unlike the other methods." in result.warnings


def test_large_open_case_reserves_are_not_taken_for_a_tail_factor():
    result = ssr.compare(ssr.Book(PAID, changed(INCURRED, 3)), [Joined(), "mack"])
    assert not any("tail" in text for text in result.warnings)
    assert any("doubles" in text for text in ssr.compare(BOOK, ["mack"], tail=5).warnings)


def test_a_backtest_scores_payments():
    options = {"periods": 2, "draws": 200, "keep_last": 3}
    alone = ssr.backtest(PAID, "mack", **options).by_origin()
    pd.testing.assert_frame_equal(ssr.backtest(BOOK, "mack", **options).by_origin(), alone)
    joined = ssr.backtest(BOOK, Joined(), **options).by_origin()
    close(joined[["actual", "expected"]], alone[["actual", "expected"]])


def test_a_refit_sees_nothing_later_on_either_side():
    seen = []

    class Watched(Joined):
        def fit_book(self, book):
            seen.append(book)
            return super().fit_book(book)

    ssr.backtest(BOOK, Watched(), periods=1, draws=100, highest=1)
    for found, today in ((seen[0].paid, PAID), (seen[0].incurred, INCURRED)):
        cells = today.cumulative[:6, :6].copy()
        cells[np.add.outer(range(6), range(6)) > 5] = np.nan
        close(found.cumulative, cells)
        assert (found.excluded == ssr.Triangle(cells).exclude(highest=1).excluded).all()
    with pytest.raises(ssr.ReservingError, match="to backtest"):
        ssr.backtest(ssr.Book(PAID, INCURRED.exclude(highest=1)), "mack")


@pytest.mark.parametrize(("model", "ultimate_of"), [("mack", PAID), (Joined(), INCURRED)])
def test_a_roll_forward_has_both_sides(model, ultimate_of):
    result = ssr.roll_forward(BOOK, model, draws=200)
    figures = ["actual", "expected", "unforeseen"]
    for side, triangle in (("paid", PAID), ("incurred", INCURRED)):
        alone = ssr.roll_forward(triangle, "mack", draws=200).actual_vs_expected()
        close(result.actual_vs_expected(side=side)[figures], alone[figures])
    assert result.to_dict()["incurred"]["total"]["actual"] == alone["actual"]["total"]
    by_hand = ssr.roll_forward(ultimate_of, "mack", draws=200).summary()
    pd.testing.assert_frame_equal(result.summary(), by_hand, atol=1e-8)


def test_a_roll_forward_finds_restated_incurred():
    old = BOOK.as_of(6)
    previous = ssr.Book(old.paid, changed(old.incurred, 1.1))
    result = ssr.roll_forward(BOOK, Joined(), previous=previous, draws=200)
    ultimate = mack(old.incurred).summary()["ultimate"]["total"]
    close(result.summary()["restatement"]["total"], -0.1 * ultimate)
    assert any("has changed: in incurred" in text for text in result.warnings)
    with pytest.raises(ssr.ReservingError, match="books at both dates"):
        ssr.roll_forward(BOOK, "mack", previous=old.paid)
    with pytest.raises(ssr.ReservingError, match="no incurred side"):
        ssr.roll_forward(PAID, "mack", draws=200).actual_vs_expected(side="incurred")


@pytest.mark.parametrize("model", ["mack", "calendar"])
def test_separate_fits_are_diagnosed_side_by_side(model):
    result = ssr.diagnose(ssr.fit(BOOK, model))
    tests = result.tests()
    for side, triangle in (("paid", PAID), ("incurred", INCURRED)):
        alone = ssr.diagnose(ssr.fit(triangle, model))
        close(tests.loc[side]["p_value"], alone.tests()["p_value"])
    assert len(result.to_dict()["effects"]) == 2 * len(alone.effects())
    assert tests.loc["total", "between_sides"]["note"].startswith("for information")


def test_sides_that_move_together_are_no_fault_of_separate_fits():
    result = ssr.diagnose(ssr.fit(ssr.Book(PAID, changed(PAID, 1.2)), "mack"))
    assert result.tests().loc["total", "between_sides"]["p_value"] < 0.01
    assert not any("correlation=" in text for text in result.findings)


def test_the_one_year_view_of_separate_fits():
    table = ssr.one_year(ssr.fit(BOOK, "basic"), draws=200).summary()
    alone = ssr.one_year(ssr.fit(PAID, "basic"), draws=200).summary()
    pd.testing.assert_frame_equal(table[alone.columns], alone)
    close(table["mack_incurred_one_year_se"], ssr.fit(INCURRED, "mack").one_year()["one_year_se"])
    with pytest.raises(ssr.ReservingError, match="no one-year result"):
        ssr.one_year(ssr.fit(BOOK, "odp"))


def test_what_takes_no_book_says_so():
    with pytest.raises(ssr.ReservingError, match="book's paid triangle"):
        cumulative_correlations(BOOK)
    with pytest.raises(ssr.ReservingError, match="a book for every line"):
        ssr.fit([BOOK, PAID], "mack")
