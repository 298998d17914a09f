"""Each view shows what Python gives, and each edit is the setting that a user would write."""

import re

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.app.controls import number
from ssreserve.app.pages import TABS, UNDER_MODELS
from tests.app.client import edits_in, text_of


@pytest.fixture
def start(app):
    def start(example, **settings):
        app.bench.open(ssr.Review(example=example, draws=1000, **settings))
        return app

    return start


def total(claims, *model, **options):
    return ssr.fit(claims, *model, **options).forecast().summary()["reserve"].iloc[-1]


def rows_of(markup, heading):
    """The figures of each row with that heading, with all their digits."""
    rows = re.findall(rf'<th scope="row"[^>]*>{re.escape(heading)}</th>(.*?)</tr>', markup, re.S)
    return [[float(x) for x in re.findall('data-exact="([^"]+)"', row)] for row in rows]


@pytest.mark.parametrize(("text", "value"), [("1.05", 1.05), ("7 %", 0.07), ("−.5", -0.5)])
def test_numbers_are_read_as_typed(text, value):
    assert number(text) == value


@pytest.mark.parametrize("text", ["1,050", "nan", "1e999", "1_0", "%", "1.2.3"])
def test_what_could_be_misread_is_no_number(text):
    with pytest.raises(ssr.ReservingError, match="not a number"):
        number(text)


@pytest.mark.parametrize("example", ["afg", "quarg-mack", "three-classes"])
def test_every_view_and_form_is_drawn(start, example):
    app = start(example)
    for view in TABS | UNDER_MODELS:
        assert f'data-shown="{view}"' in app.page(view)
    assert "Scale σ" in app.panel("estimates")
    assert "Choice for" in app.panel("ultimates")
    assert re.search("Methods at past valuations|Not ranked", app.panel("ranking"))


def test_a_click_on_the_map_excludes_that_ratio_and_another_restores_it(start):
    app, afg = start("afg", model="mack"), ssr.load_example("afg")
    (button,) = re.findall("<button[^>]*>40.425<", app.page("factors"))
    assert "shade2" in button
    app.do(**edits_in(button)[0])
    assert app.reserve() == round(total(afg.exclude(cells=[(1982, 0)]), "mack"))
    ratios = afg.link_ratios()["0-1"].drop("1982")
    assert rows_of(app.page("factors"), "Simple")[0][0] == pytest.approx(ratios.mean())
    geometric = ratios.prod() ** (1 / ratios.count())
    assert rows_of(app.page("factors"), "Geometric")[0][0] == pytest.approx(geometric)
    (button,) = re.findall("<button[^>]*>40.425<", app.page("factors"))
    assert 'aria-pressed="true"' in button
    app.do(**edits_in(button)[0])
    assert app.reserve() == 52135


@pytest.mark.parametrize(
    ("kind", "label", "count"), [("origins", "1983", 7), ("diagonals", "1985", 4)]
)
def test_an_origin_or_a_diagonal_is_excluded_whole(start, kind, label, count):
    app = start("afg", model="mack")
    app.do("exclude", kind=kind, label=label)
    edits = edits_in(app.page("factors"))
    struck = [x for x in edits if x["action"] == "restore" and x["kind"] == "cells"]
    assert len(struck) == count
    assert "with its origin or its diagonal" in app.refused(**struck[0])
    app.do("restore", kind=kind, label=label)
    assert app.reserve() == 52135


def test_a_selected_factor_moves_the_reserve_to_the_chain_ladder_and_says_so(start):
    app, afg = start("afg"), ssr.load_example("afg")
    assert "now chainladder" in app.do("factor", title="", age="0", value="2.5")
    assert app.reserve() == round(total(afg, "chainladder", factors={"0": 2.5}))
    assert rows_of(app.page("factors"), "Selected")[0][:2] == pytest.approx([2.5, 1.6235], abs=1e-4)
    assert "takes “Selected factors”" in app.do("set", key="model", value="odp")
    assert app.review.get("factors") is None


def test_a_books_selected_factor_is_of_one_side_and_of_every_method_on_it(start):
    app = start("workers-comp", range_model="mack", model="paid_chainladder")
    book = ssr.load_example("workers-comp")
    app.do("factor", title="paid", age="12", value="2")
    app.do("set", key="loss_ratio", value="70%")
    shown = app.review.fit().exhibits["workers-comp"].ultimates().loc["1997"]
    for side, factors in [("paid", {"12": 2}), ("incurred", None)]:
        for preset, options in [("chainladder", {}), ("bf", {"loss_ratio": 0.7})]:
            alone = ssr.fit(book.side(side), preset, factors=factors, **options)
            table = alone.summary() if preset == "bf" else alone.forecast().summary()
            assert shown[f"{side}_{preset}"] == pytest.approx(table.loc["1997", "ultimate"])


def test_a_lines_selected_factor_is_of_that_line_alone(start):
    app, (first, second) = start("braun", model="mack"), ssr.load_example("braun")
    app.do("factor", title=second.name, age="1", value="3")
    assert app.reserve() == round(total(first, "mack") + total(second, "mack", factors={"1": 3}))


def test_a_factor_that_names_no_side_is_not_copied_to_the_other(start):
    app = start("quarg-mack", model="mack", factors={"1": 2.75}, cells={"paid": [("2", "1")]})
    assert app.page("factors").count('value="2.75"') == 1
    app.do("factor", title="incurred", age="2", value="1.1")
    assert app.review.get("factors") == {"*": {"1": 2.75}, "incurred": {"2": 1.1}}
    assert "paid = 2 from age 1" in app.page("review")
    app.do("factor", title="paid", age="1", value="")
    assert app.review.get("factors") == {"incurred": {"2": 1.1}}


@pytest.mark.parametrize("scope", ["*", "afg", "@afg", "mack", "mack@afg"])
def test_a_factor_is_changed_and_cleared_whatever_its_scope(start, scope):
    app, afg = start("afg", model="mack", factors={scope: {"0": 2.5}}), ssr.load_example("afg")
    app.do("factor", title="", age="0", value="3.5")
    assert app.reserve() == round(total(afg, "mack", factors={"0": 3.5}))
    app.do("factor", title="", age="0", value="")
    assert (app.reserve(), app.review.get("factors")) == (52135, None)


def test_a_factor_changes_the_model_of_its_own_line_alone(start):
    first, second = (line.name for line in ssr.load_example("braun"))
    app = start("braun", model={first: "basic", second: "odp"})
    app.do("factor", title=second, age="1", value="3")
    assert app.review.get("model") == {first: "basic", second: "chainladder"}


def test_a_stress_is_pythons_and_leaves_the_reserve(start):
    app = start("afg", model="basic", tail=1.05, stress={"sigma_scale": {"1": 2}})
    base = app.reserve()
    app.do("stress", kind="sigma_scale", step="0-1", value="0.5")
    app.do("stress", kind="mu_scale", step="tail", value="2")
    app.do("stress", kind="inflation", step="*", value="3%")
    fit = ssr.fit(ssr.load_example("afg"), "basic", tail=1.05)
    expected = ssr.stress(fit, sigma_scale={1: 0.5}, mu_scale={"tail": 2}, inflation=0.03)
    quantiles = expected.quantiles([0.995], 1000)[0.995]
    assert rows_of(app.panel("stressed"), "99.5%") == [quantiles.tolist()]
    assert app.reserve() == base
    assert "0 or more" in app.refused("stress", kind="sigma", step="0-1", value="-1")


def test_the_estimates_shown_are_those_that_a_stress_replaces(start):
    app = start("afg", model="calendar")
    ((sigma, mu),) = rows_of(app.panel("estimates"), "1-2")
    for kind, value in [("sigma", sigma), ("mu", mu)]:
        app.do("stress", kind=kind, step="1-2", value=str(value))
    assert "changes no reserve and no error" in app.panel("stressed")


def test_choices_weights_typed_ultimates_and_reasons(start):
    select = [{"origins": "1986:1990", "method": "odp", "reason": "Young"}]
    app = start("afg", model="mack", range_model="mack", select=select)
    where = {"line": "afg"}
    app.do("pick", **where, origin="1988", method="chainladder", shift="yes")
    app.do("choose", **where, origin="1990", value="20,000")
    app.do("reason", **where, origin="1990", value="A large claim; in court")
    app.do("choose", **where, origin="1986", value="")
    chosen = app.review.fit().exhibits["afg"].selection().loc["1986":"1990"]
    assert chosen["choice"].tolist() == ["mack", "odp", "50% odp + 50% chainladder", "odp", "typed"]
    assert chosen["reason"].tolist() == ["", "Young", "Young", "Young", "A large claim; in court"]
    assert app.reserve() == 52135 - 16339 + 20000 - 2063
    assert rows_of(app.panel("ultimates"), "1990")[1] == [20000, 20000 - 2063]
    assert "add up to 0.9" in app.refused(
        "choose", **where, origin="1989", value="50% odp + 40% mack"
    )
    assert "cannot be read" in app.refused("choose", **where, origin="1989", value="20,00")
    assert "is chosen" in app.refused("hide", value="odp")


def test_the_page_says_when_a_selection_takes_its_range_from_another_model(start):
    app = start("afg", model="mack")
    assert "range is now auto's" in app.do("pick", line="afg", origin="1990", method="chainladder")
    app.do("set", key="range_model", value="mack")
    assert "<td>26,909</td>" in app.page("review")


def test_a_choice_for_one_line_leaves_the_others(start):
    app = start("three-classes", model="mack", range_model="mack", select=["default=chainladder"])
    before = app.review.forecast().by_line()["ultimate"]
    origin = app.review.claims()[1].origins[-1]
    app.do("choose", line="class-2", origin=origin, value="500")
    moved = ~np.isclose(app.review.forecast().by_line()["ultimate"], before)
    assert moved.tolist() == [False, True, False, True]


def test_the_models_stand_side_by_side_and_the_tests_are_put_in_words(start):
    app = start("afg", model="mack", replicates=19)
    comparison = app.panel("comparison")
    for model in ("auto", "basic", "development", "accident", "calendar", "mack", "odp"):
        assert rows_of(comparison, model)[0][0] == pytest.approx(total(app.review.claims(), model))
    assert "how much it develops next?Yes" in text_of(app.panel("structure"))
    # De Jong's finding on these data: the basic model misses it, and the development model has it.
    faults = dict(re.findall(r">(\w+)</th>.*>(.+)</td></tr>", app.panel("verdicts")))
    assert faults["basic"] == "First amount predicts first ratio"
    assert faults["development"] == "None found"


def test_another_models_residuals_are_shown_without_a_step(start, monkeypatch):
    monkeypatch.setattr("ssreserve.report.html.as_svg", lambda *_: ("", "It takes time."))
    app = start("afg", model="mack", cells=[(1982, 0)])
    assert 'data-panel="diagnostics/odp"' in app.page("residuals/odp")
    for name, model in [("diagnostics/odp", "odp"), ("diagnostics", "mack")]:
        tests = ssr.diagnose(ssr.fit(app.review.claims(), model)).tests()
        ((_, statistic, *_),) = rows_of(app.panel(name), "One cell far from the others")
        assert statistic == tests.loc["outlier", "statistic"]
    assert len(app.bench.steps) == 1


def test_a_book_has_the_papers_models_on_each_side(start, monkeypatch):
    monkeypatch.setattr("ssreserve.report.html.as_svg", lambda *_: ("", "It takes time."))
    app, book = start("quarg-mack", model="mack"), ssr.load_example("quarg-mack")
    panel, case = app.panel("sides"), (book.incurred.latest - book.paid.latest).sum()
    for model in ("basic", "development", "accident", "calendar", "odp"):
        reserve, difference, *_ = rows_of(panel, f"{model} on paid")[0]
        assert reserve == pytest.approx(total(book.paid, model))
        assert reserve - difference == pytest.approx(total(book.paid, "mack"))
    expected = total(book.incurred, "basic") + case
    assert rows_of(panel, "basic on incurred")[0][0] == pytest.approx(expected)


@pytest.mark.parametrize("settings", [{"model": "mack"}, {"model": "bf", "range_model": "odp"}])
def test_a_range_that_cannot_be_stressed_offers_auto(start, settings):
    priors = {"prior_ultimates": 5e6} if "range_model" in settings else {}
    app = start("taylor-ashe", **settings, **priors)
    (edit,) = edits_in(app.panel("estimates"))
    app.do(**edit)
    assert "Log factors of auto" in app.panel("estimates")


@pytest.mark.parametrize(("example", "less"), [("afg", "incurred"), ("quarg-mack", "paid")])
def test_the_reserve_says_what_is_taken_from_the_ultimate(start, example, less):
    assert f"ultimate less {less}," in start(example, model="mack").page("review")


def test_a_factor_that_the_file_names_by_both_ages_is_shown_and_replaced(start):
    app = start("afg", model="chainladder", factors={"1-2": 3.25})
    assert 'value="3.25"' in app.page("factors")
    app.do("factor", title="", age="1", value="")
    assert not app.review.get("factors")


def test_a_review_that_keeps_an_earlier_auto_names_it_beside_the_reserve(start):
    assert '<option value="auto" selected>auto-1<' in start("afg", auto="auto-1").page("review")
