"""A range that is borrowed from `auto` has its tail only where the reserve has one."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import ssreserve as ssr
from tests.messages import warned

PAID = ssr.load_example("taylor-ashe")
BOOK = ssr.load_example("quarg-mack")
OTHER = ssr.Book(*(ssr.Triangle(x.cumulative**1.01) for x in (BOOK.paid, BOOK.incurred)))
LINES = ssr.load_example("braun")
PRIORS = {"prior_ultimates": [6e6] * 10}


def notes_of(result, code):
    return [note for note in result.notes if note.code == code]


def same_figures(ours, theirs):
    assert_frame_equal(ours.summary(), theirs.summary())
    assert_frame_equal(ours.by_period(), theirs.by_period())
    assert_frame_equal(ours.quantiles([0.05, 0.995], 300), theirs.quantiles([0.05, 0.995], 300))


@pytest.mark.parametrize(
    ("claims", "options"),
    [
        (PAID, {"model": "bf", **PRIORS}),
        (PAID, {"model": "elr", **PRIORS}),
        (PAID, {"model": "chainladder", "select": {2010: 5_500_000, 2009: "odp"}}),
        (LINES, {"model": "chainladder", "select": {LINES[0].origins[-1]: "mack"}}),
        (BOOK, {"model": "incurred_chainladder"}),
        (BOOK, {"model": "pic", "select": {7: "munich"}}),
        ([BOOK, OTHER], {"model": "incurred_chainladder", "correlation": 0.3}),
    ],
)
def test_methods_that_stop_at_the_last_age_borrow_no_tail(claims, options):
    ours, stopped = (ssr.fit(claims, **options, **x).forecast() for x in ({}, {"tail": "none"}))
    same_figures(ours, stopped)
    assert not notes_of(ours, "own_tail")


@pytest.mark.parametrize("options", [{"model": "bf"}, {"model": "mack", "select": {2010: "bf"}}])
def test_nor_does_their_one_year_result(options):
    ours, stopped = (ssr.fit(PAID, **options, **PRIORS, **x) for x in ({}, {"tail": "none"}))
    assert "tail" not in ours.forecast().by_period().index
    assert_frame_equal(*(ssr.one_year(x, draws=500).summary() for x in (ours, stopped)))


def test_a_method_with_a_tail_of_its_own_borrows_the_error_of_autos():
    methods = {"long": {"model": "chainladder", "tail": 1.05}}
    assert ssr.fit(PAID, "long", methods=methods).forecast().by_period().loc["tail", "se"] > 0


def test_the_table_of_ultimates_still_shows_autos_own_answer():
    (exhibit,) = ssr.fit(PAID, "mack", select={2010: "odp"}).exhibits.values()
    own = ssr.fit(PAID).forecast().summary()["ultimate"]
    assert exhibit.ultimates()["auto"].tolist() == pytest.approx(own.tolist())


def test_each_line_has_a_tail_or_none_by_its_own_choices():
    first, second = (line.name for line in LINES)
    forecast = ssr.fit(LINES, select={f"default@{second}": "mack"}).forecast()
    assert "tail" in forecast.lines[first].by_period().index
    assert "tail" not in forecast.lines[second].by_period().index
    se = forecast.summary().loc["total", "se"]
    assert forecast.simulate(20_000).total.std() == pytest.approx(se, rel=0.05)


@pytest.mark.parametrize(
    ("select", "is_warning"),
    [({"2001:2008": "mack"}, True), ({2010: {"mack": 0.02, "auto": 0.98}}, False)],
)
def test_origins_that_go_without_autos_tail_are_named(select, is_warning):
    (note,) = notes_of(ssr.fit(PAID, select=select).forecast(), "selection_lacks_tail")
    assert note.is_warning == is_warning


def test_the_tail_that_they_lack_is_autos():
    tails = np.diff(ssr.fit(PAID).forecast().completed().to_numpy()[:, -2:])
    (note,) = notes_of(ssr.fit(PAID, select={2001: "mack"}).forecast(), "selection_lacks_tail")
    (amount,) = [word for word in note.text.split() if word[0].isdigit() and "," in word[:-1]]
    assert float(amount.strip(".").replace(",", "")) == pytest.approx(tails[0, 0], rel=0.02)


@pytest.mark.parametrize(
    "options", [{"tail": "none"}, {"tail": 1.05}, {"select": {2010: 5_500_000}}]
)
def test_nothing_is_said_where_no_origin_goes_without(options):
    forecast = ssr.fit(PAID, **{"select": {2010: "mack"}} | options).forecast()
    assert not notes_of(forecast, "selection_lacks_tail")


def test_a_comparison_says_that_only_auto_has_a_tail():
    assert "method_without_tail" in warned(ssr.compare(PAID, ["auto", "mack"]))
    assert notes_of(ssr.compare(BOOK, ["auto", "mack"]), "method_without_tail")
    assert not notes_of(ssr.compare(PAID, ["auto", "mack"], tail="none"), "method_without_tail")


def test_the_heading_says_how_far_the_reserve_runs(run):
    def heading(*flags):
        out = run("forecast", "--example", "taylor-ashe", "--draws", 100, *flags).out
        return out.split("\n\n")[0]

    assert "own tail" in heading()
    assert "stops at age 10" in heading("--tail", "none")
    assert "stops at age 10" in heading("--model", "bf", "--prior-ultimate", 6e6)
