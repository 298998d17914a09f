"""Books in the analyses, against refits of their triangles by hand."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.analysis import cumulative_correlations
from ssreserve.analysis.diagnostics.diagnose import finding
from ssreserve.analysis.diagnostics.residuals import Check
from ssreserve.fitting.presets import method_named
from ssreserve.method.contract import joins_sides
from ssreserve.method.sides import SeparateFits
from ssreserve.reserves.book_forecast import unpaid_forecast
from ssreserve.reserves.dependence import Dependence
from tests.messages import refused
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
    joins_sides = True

    def fit(self, line):
        if not line.is_book:
            return ssr.fit(line, "mack")
        return JoinedFit(line, {side: self.fit(line.side(side)) for side in line.sides})


class JoinedFit(SeparateFits):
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
    result = ssr.compare(BOOK, ["mack"], tail=tail and {"paid": tail, "incurred": tail})
    paid, incurred = (mack(side, tail=tail) for side in (PAID, INCURRED))
    table, case = result.summary(), np.append(CASE, CASE.sum())
    close(table["reserve", "mack on paid"], paid.summary()["reserve"])
    close(table["reserve", "mack on incurred"], incurred.summary()["reserve"] + case)
    close(table["se", "mack on incurred"], incurred.summary()["se"])
    close(result.totals()["latest"], PAID.latest.sum())
    unpaid = result.forecasts["mack on incurred"]
    close(unpaid.simulate(200).by_origin, incurred.simulate(200).by_origin + CASE, atol=1e-9)
    close(unpaid.by_period()["amount"].sum(), table["reserve", "mack on incurred"]["total"])
    with refused("incurred_is_not_cash"):
        unpaid.cash_flows(draws=200)
    assert not any("tail" in text for text in result.warnings)


def test_exact_quantiles_move_with_the_case_reserves():
    unpaid = ssr.compare(BOOK, ["basic"]).forecasts["basic on incurred"]
    ibnr = ssr.fit(INCURRED, "basic").forecast().simulate(500)
    close(unpaid.quantiles(0.9, 500)[0.9][:-1], np.quantile(ibnr.by_origin, 0.9, axis=0) + CASE)


def test_the_default_comparison_of_a_book():
    rows = list(ssr.compare(BOOK).forecasts)
    assert rows[:3] == ["auto", "pic", "munich"]
    assert rows[3:] == ["auto on paid", "auto on incurred", "mack on paid", "mack on incurred"]


def test_a_comparison_says_what_a_row_lacks():
    short = ssr.Book(PAID, ssr.Triangle(INCURRED.to_frame().iloc[1:, :-1]))
    result = ssr.compare(short, ["mack"])
    assert list(result.summary().index) == [*PAID.origins, "total"]
    assert f"mack on incurred has no origin {PAID.origins[0]}," in " ".join(result.warnings)
    result = ssr.compare(BOOK, [Joined(), "mack"], tail=1.05)
    assert "joined has no tail, unlike the other methods." in result.warnings


def test_large_open_case_reserves_are_not_taken_for_a_tail_factor():
    paid = ssr.Triangle(PAID.to_frame(), confirm="case-reserves")
    result = ssr.compare(ssr.Book(paid, changed(INCURRED, 3)), [Joined(), "mack"])
    assert not any("tail" in text for text in result.warnings)
    with refused("tail_in_points"):
        ssr.compare(BOOK, ["mack"], tail=5)


def test_a_backtest_scores_payments():
    options = {"periods": 2, "draws": 200, "keep_last": 3}
    alone = ssr.backtest(PAID, "mack", **options).by_origin()
    pd.testing.assert_frame_equal(ssr.backtest(BOOK, "mack", **options).by_origin(), alone)
    joined = ssr.backtest(BOOK, Joined(), **options).by_origin()
    close(joined[["actual", "expected"]], alone[["actual", "expected"]])


def test_a_refit_sees_nothing_later_on_either_side():
    seen = []

    class Watched(Joined):
        def fit(self, line):
            seen.append(line)
            return super().fit(line)

    ssr.backtest(BOOK, Watched(), periods=1, draws=100, highest=1)
    for found, today in ((seen[0].paid, PAID), (seen[0].incurred, INCURRED)):
        cells = today.cumulative[:6, :6].copy()
        cells[np.add.outer(range(6), range(6)) > 5] = np.nan
        close(found.cumulative, cells)
        assert (found.excluded == ssr.Triangle(cells).exclude(highest=1).excluded).all()
    with refused("exclusions_by_rule"):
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
    with refused("different_lines"):
        ssr.roll_forward(BOOK, "mack", previous=old.paid)
    with refused("no_incurred_side"):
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
    with refused("no_one_year"):
        ssr.one_year(ssr.fit(BOOK, "odp"))


def test_what_takes_no_book_says_so():
    with pytest.raises(ssr.ReservingError, match="book's paid triangle"):
        cumulative_correlations(BOOK)
    with refused("books_with_triangles"):
        ssr.fit([BOOK, PAID], "mack")


# Several books.


def simulated_books(correlation, seed=0, size=12):
    """Two books whose log factors have this correlation, on each side."""
    rng, ages, books = np.random.default_rng(seed), np.arange(size), []
    shared = rng.standard_normal((2, size, size))
    for name in ("motor", "home"):
        own = rng.standard_normal(shared.shape)
        noise = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
        steps = (np.array([0.6, 0.2])[:, None, None] + 0.08 * noise) * 0.7**ages
        amounts = np.array([100.0, 420.0])[:, None, None] * np.exp(steps.cumsum(axis=2))
        amounts[:, np.add.outer(ages, ages) >= size] = np.nan
        books.append(ssr.Book(*map(ssr.Triangle, amounts), name=name))
    return books


BOOKS = simulated_books(0.7)


@pytest.mark.parametrize("side", ["paid", "incurred"])
def test_a_method_of_triangles_joins_the_lines_on_each_side(side):
    found = ssr.fit(BOOKS, "mack").forecast(side)
    by_hand = mack([book.side(side) for book in BOOKS])
    close(found.by_line()[["reserve", "se"]], by_hand.by_line()[["reserve", "se"]])
    close(found.simulate(100).total, by_hand.simulate(100).total)
    case = [book.incurred.latest.sum() - book.paid.latest.sum() for book in BOOKS]
    assert list(found.lines) == ["motor", "home"]
    close(found.by_line()["case"], [*case, sum(case)])
    close(found.summary()["case"]["total"], sum(case))


def test_several_books_are_compared_as_the_unpaid_amount():
    result = ssr.compare(BOOKS, [Joined(), "mack"], correlation=0.4)
    ibnr = mack([book.incurred for book in BOOKS], correlation=0.4)
    case = sum(book.incurred.latest.sum() - book.paid.latest.sum() for book in BOOKS)
    unpaid, totals = result.forecasts["mack on incurred"], result.totals()
    close(unpaid.simulate(100).total, ibnr.simulate(100).total + case)
    close(totals["se"]["mack on incurred"], ibnr.summary()["se"]["total"])
    close(totals["reserve"]["joined"], ibnr.summary()["reserve"]["total"] + case)
    close(result.forecasts["joined"].line_correlation().iloc[0, 1], 0.4, atol=0.02)


@pytest.mark.parametrize("correlation", [0.8, -0.5, "none"])
def test_paired_books_have_the_moments_of_their_draws(correlation):
    from scipy.stats import spearmanr

    short = ssr.Book(
        *(ssr.Triangle(x.to_frame().iloc[2:, :-2]) for x in (BOOKS[1].paid, BOOKS[1].incurred))
    )
    forecast = ssr.fit([BOOKS[0], short], Joined(), correlation=correlation).forecast()
    sample, table = forecast.simulate(40_000, seed=5), forecast.summary()
    normal = 0.0 if correlation == "none" else correlation
    close(spearmanr(sample.by_line).statistic, 6 / np.pi * np.arcsin(normal / 2), atol=0.015)
    close(sample.by_line.std(axis=0), forecast.by_line()["se"][:-1], rtol=0.02)
    close([*sample.by_origin.std(axis=0), sample.total.std()], table["se"], rtol=0.03, atol=1e-6)
    close(sample.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.03)
    close(table["reserve"], table["case"] + table["ibnr"], atol=1e-8)
    close(forecast.by_period()["amount"].sum(), table["reserve"]["total"])


def test_an_origin_from_exposure_is_drawn_once():
    paid, incurred = (side.cumulative.copy() for side in (BOOKS[0].paid, BOOKS[0].incurred))
    paid[-1, 0] = incurred[-1, 0] = 0.0
    book = ssr.Book(ssr.Triangle(paid), ssr.Triangle(incurred), exposure=np.full(12, 900.0))
    forecast = ssr.fit([book, BOOKS[1]], Joined(), correlation=0.5).forecast("incurred")
    table = forecast.summary()
    assert table["status"].iloc[-2] == "from exposure"
    close(forecast.simulate(5000).by_origin.mean(axis=0)[-1], table["reserve"].iloc[-2], rtol=0.02)


@pytest.mark.parametrize("truth", [0.0, 0.7])
def test_the_correlation_of_books_is_recovered_and_shrunk(truth):
    fits = [
        ssr.fit(simulated_books(truth, seed), Joined(), correlation="full") for seed in range(8)
    ]
    cells = 63  # ratios at the ages that have three or more
    estimate = np.mean([fit.correlation().iloc[0, 1] for fit in fits])
    close(estimate, truth * cells / (cells + 16), atol=0.08)


def test_books_without_residuals_are_independent_with_a_warning():
    class Bare(Joined):
        def fit(self, line):
            fit = super().fit(line)
            fit.line_residuals = list
            return fit

    forecast = ssr.fit(BOOKS, Bare(), correlation="full").forecast()
    se = forecast.by_line()["se"]
    close(se["total"], np.hypot(se["motor"], se["home"]))
    assert any("too narrow" in text for text in forecast.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"correlation": "by_age"}, "not their ages"),
        ({"correlation": np.eye(3)}, "for 2 lines"),
        ({"correlation": 1.5}, "correlation"),
        ({"calendar_correlation": 0.5}, "does not apply"),
    ],
)
def test_bad_correlations_of_books_are_refused(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.fit(BOOKS, Joined(), **options)


def test_several_books_in_the_other_analyses():
    options = {"periods": 1, "draws": 2000, "correlation": 0.9}
    scores = ssr.backtest(BOOKS, Joined(), **options).by_valuation().xs("next", level="horizon")
    paid = ssr.backtest([book.paid for book in BOOKS], "mack", **options).by_valuation()
    close(scores[["actual", "expected"]], paid.xs("next", level="horizon")[["actual", "expected"]])
    rolled = ssr.roll_forward(BOOKS, Joined(), draws=100).summary("line")
    alone = ssr.roll_forward(BOOKS[1], Joined(), draws=100).summary()
    close(rolled.loc["home"].iloc[:-1].astype(float), alone.loc["total"].iloc[:-1].astype(float))
    for model in ("mack", Joined()):
        for correlation, found in ((0.0, True), (0.7, False)):
            result = ssr.diagnose(ssr.fit(BOOKS, model, correlation=correlation))
            assert any("correlation=" in text for text in result.findings) == found
    assert result.tests().index.unique("line")[:2].tolist() == ["motor paid", "motor incurred"]
    narrow, wide = (ssr.fit(BOOKS, Joined(), correlation=x).forecast() for x in ("none", 0.9))
    margins = [
        one.risk(draws=2000, levels=0.9).summary()["margin"].iloc[0] for one in (narrow, wide)
    ]
    assert margins[1] > 1.2 * margins[0]


# The joint model.


@pytest.fixture(scope="module")
def joint():
    return ssr.fit(BOOK)


@pytest.mark.parametrize(
    "test", ["trend", "calendar", "development", "first_development", "spread_by_age"]
)
def test_advice_on_a_joint_fit_keeps_the_sides_joined(joint, test):
    text = finding(Check(test), 0.01, joint.line_residuals()[1], joint.model)
    options = dict(re.findall(r'(\w+)="?([\w+]+)', text))
    assert options or "compare" in text
    assert set(options) <= {"model", "order"}
    assert joins_sides(method_named(options.get("model", "auto")))


def test_a_joint_fit_is_advised_as_a_book():
    paid = BOOKS[0].paid.cumulative
    trend = np.exp(np.outer(np.arange(12), np.minimum(np.arange(12), 6)) * 0.03)
    book = ssr.Book(ssr.Triangle(paid * trend), ssr.Triangle(BOOKS[0].incurred.cumulative * trend))
    findings = " ".join(ssr.diagnose(ssr.fit(book)).findings)
    assert findings
    assert "correlation=" not in findings
    assert all(model.startswith("auto+") for model in re.findall(r'model="([\w+]+)', findings))


def test_a_joint_fit_rolls_forward_to_its_refits(joint):
    result = ssr.roll_forward(BOOK, draws=100)
    table, before = result.summary(), ssr.fit(BOOK.as_of(6))
    close(table["closing"], joint.forecast().summary()["ultimate"])
    close(table["opening"]["total"], before.forecast().summary()["ultimate"]["total"])
    close(table.iloc[:, :5].sum(axis=1), table["closing"])
    for side in ("paid", "incurred"):
        expected = before.forecast(side).by_period()["amount"].iloc[0]
        close(result.actual_vs_expected(side=side)["expected"]["total"], expected)


def test_the_one_year_view_of_a_joint_fit_stands_beside_both_chain_ladders(joint):
    result = ssr.one_year(joint, draws=200)
    table = result.summary()
    for word, triangle in (("mack", PAID), ("mack_incurred", INCURRED)):
        close(table[f"{word}_one_year_se"], ssr.fit(triangle, "mack").one_year()["one_year_se"])
    close(result.run_off()["remaining_se"][1], joint.forecast().summary()["se"]["total"])


def test_books_under_auto_keep_their_own_forecasts(joint):
    other = ssr.Book(changed(PAID, 2), changed(INCURRED, 2.1), name="other")
    lines = ssr.fit([BOOK, other], correlation=0.5).forecast().by_line()
    alone = joint.forecast().summary().loc["total"]
    close(
        lines.loc["fire", ["reserve", "se"]].astype(float), alone[["reserve", "se"]].astype(float)
    )
    one, two, total = lines["se"]
    close((total**2 - one**2 - two**2) / (2 * one * two), 0.5, atol=0.05)
