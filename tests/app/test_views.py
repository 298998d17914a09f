"""Each view shows what Python gives, and each edit is the setting that a user would write."""

import re
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.app.pages import VIEWS
from ssreserve.app.views import models, selection
from ssreserve.errors import too_large
from ssreserve.fitting.presets import PRESETS
from ssreserve.fitting.settings import OF_METHODS
from ssreserve.method.contract import option_names
from tests.app.client import edits_in, rows_of, text_of
from tests.company.conftest import made_up


def total(claims, *model, **options):
    return ssr.fit(claims, *model, **options).forecast().summary()["reserve"].iloc[-1]


def factor(app, age, value, scope="*"):
    return app.do("set", key="factors", scope=scope, item=age, value=value)


def struck(app):
    """The ratios that are shown as excluded, as the clicks that they take."""
    buttons = re.findall('<button[^>]*aria-pressed="true"', app.page("factors"))
    return [edit for x in buttons for edit in edits_in(x) if edit["kind"] == "cells"]


@pytest.mark.parametrize("example", ["afg", "quarg-mack", "three-classes"])
def test_every_view_and_form_is_drawn(start, example):
    app = start(example)
    for view in VIEWS.keys() - {"company"}:
        assert f'data-shown="{view}"' in app.page(view)
    assert "Scale σ" in app.panel("estimates")
    assert "Choice for" in app.panel("ultimates")
    assert re.search("Methods at past valuations|Not ranked", app.panel("ranking"))


def test_a_click_on_the_map_excludes_that_ratio_and_the_same_click_restores_it(start):
    app, afg = start("afg", model="mack"), ssr.load_example("afg")
    (button,) = re.findall("<button[^>]*>40.425<", app.page("factors"))
    assert "shade2" in button
    app.do(**edits_in(button)[0])
    assert app.reserve() == round(total(afg.exclude(cells=[(1982, 0)]), "mack"))
    ratios = afg.link_ratios()["0-1"].drop("1982")
    assert rows_of(app.page("factors"), "Simple")[0][0] == pytest.approx(ratios.mean())
    assert struck(app) == edits_in(button)
    app.do(**edits_in(button)[0])
    assert app.reserve() == 52135


@pytest.mark.parametrize(
    ("kind", "label", "count"), [("origins", "1983", 7), ("diagonals", "1985", 4)]
)
def test_an_origin_or_a_diagonal_is_excluded_whole(start, kind, label, count):
    app = start("afg", model="mack", cells=[(1983, 1)])
    app.do("exclude", kind=kind, label=label)
    assert len(struck(app)) == count
    assert "with its origin or its diagonal" in app.refused(**struck(app)[0])
    assert "still left out" in app.do("exclude", kind="cells", label="1983", age="1")
    app.do("exclude", kind=kind, label=label)
    assert app.reserve() == 52135


def test_a_ratio_is_excluded_and_restored_on_one_side_or_with_shift_on_both(start):
    app, click = start("quarg-mack", model="mack"), {"kind": "cells", "label": "2", "age": "1"}
    for title, shift, cells in [
        ("paid", "", {"paid": [["2", "1"]]}),
        ("paid", "", []),
        ("paid", "yes", [["2", "1"]]),
        ("paid", "", {"incurred": [["2", "1"]]}),
        ("incurred", "yes", []),
    ]:
        app.do("exclude", **click, title=title, shift=shift)
        assert app.review.get("cells") == cells


def test_each_side_has_its_own_tail_and_its_box_shows_the_files(start):
    app = start("quarg-mack", model="mack", tail={"paid": 1.03, "mack": 1.02, "incurred": 1.01})
    boxes = re.findall('value="([^"]*)"[^>]*aria-label="(Tail[^"]*)"', app.page("factors"))
    assert [name for value, name in boxes if value] == [
        f"Tail ({x})" for x in ("paid", "incurred", "mack")
    ]
    app.do("set", key="tail", scope="mack", value="")
    app.do("set", key="tail", scope="paid", value="1.05")
    assert app.review.get("tail") == {"paid": 1.05, "incurred": 1.01}
    assert app.reserve() == round(total(ssr.load_example("quarg-mack").paid, "mack", tail=1.05))


def test_a_setting_that_reaches_no_method_is_offered_one_and_none_is_dropped_unasked(start):
    app, afg = start("afg"), ssr.load_example("afg")
    offers = app.offers("set", key="factors", item="0", value="2.5")
    assert list(offers) == ["Make chainladder the model", "Add chainladder under Selection"]
    app.do(**offers["Make chainladder the model"])
    assert app.reserve() == round(total(afg, "chainladder", factors={"0": 2.5}))
    assert rows_of(app.page("factors"), "Selected")[0][:2] == pytest.approx([2.5, 1.6235], abs=1e-4)
    offers = app.offers("set", key="model", value="odp")
    app.do(**offers["Keep chainladder under Selection"])
    assert (app.review.get("model"), app.review.get("factors")) == ("odp", {"0": 2.5})
    app.do("undo")
    app.do(**offers["Go on without Selected factors"])
    assert (app.reserve(), app.review.get("factors")) == (52135, None)


def test_a_rate_typed_for_a_factor_is_refused_and_the_factor_is_offered(start):
    app = start("afg", model="mack")
    for key, item in [("factors", "5"), ("tail", "")]:
        (words, edit), *_ = app.offers("set", key=key, item=item, value="5%").items()
        assert "1.05" in words
        app.do(**edit)
    assert (app.review.get("factors"), app.review.get("tail")) == ({"5": 1.05}, 1.05)
    app.do("set", key="tail", value="Inverse Power")
    assert app.review.get("tail") == "inverse_power"


def test_a_books_selected_factor_is_of_one_side_and_of_every_method_on_it(start):
    app = start("workers-comp", range_model="mack", model="paid_chainladder")
    book = ssr.load_example("workers-comp")
    factor(app, "12", "2", "paid")
    offers = app.offers("set", key="loss_ratio", item="1997", value="70%")
    app.do(**offers["Add paid_bf and incurred_bf under Selection"])
    assert app.review.get("loss_ratio") == {"1997": 0.7}
    shown = app.review.fit().exhibits["workers-comp"].ultimates().loc["1997"]
    for side, factors in [("paid", {"12": 2}), ("incurred", None)]:
        alone = ssr.fit(book.side(side), "bf", factors=factors, loss_ratio=0.7).summary()
        assert shown[f"{side}_bf"] == pytest.approx(alone.loc["1997", "ultimate"])


def test_a_lines_selected_factor_is_its_own_and_clearing_it_leaves_nothing(start):
    app, (first, second) = start("braun", model="mack"), ssr.load_example("braun")
    factor(app, "1", "3", f"@{second.name}")
    assert app.reserve() == round(total(first, "mack") + total(second, "mack", factors={"1": 3}))
    factor(app, "1", "", f"@{second.name}")
    assert app.error() == 509075


def test_a_factor_is_shown_under_its_own_side_which_says_if_the_reserve_is_not_from_it(start):
    app = start("quarg-mack", model="mack", factors={"1": 2.75})
    factor(app, "2", "1.1", "incurred")
    assert app.review.get("factors") == {"*": {"1": 2.75}, "incurred": {"2": 1.1}}
    _, paid, incurred = app.page("factors").split('class="card heat"')
    for text in ('value="2.75"', "Selected for all"):
        assert (text in paid, text in incurred) == (True, False)
    assert ("does not rest on" in paid, "does not rest on" in incurred) == (False, True)


@pytest.mark.parametrize("scope", ["*", "afg", "@afg", "mack", "mack@afg"])
def test_a_factor_is_changed_and_cleared_whatever_its_scope(start, scope):
    app, afg = start("afg", model="mack", factors={scope: {"1-2": 2.5}}), ssr.load_example("afg")
    (edit,) = edits_in(re.search('<input[^>]*value="2.5"', app.page("factors"))[0])
    app.do(**edit, value="3.5")
    assert app.reserve() == round(total(afg, "mack", factors={"1": 3.5}))
    app.do(**edit, value="")
    assert (app.reserve(), app.review.get("factors")) == (52135, None)


def test_a_methods_options_are_those_that_it_declares(start):
    app, book = start("workers-comp", model="mack"), ssr.load_example("workers-comp")
    app.do("show", value="slow=incurred_capecod")
    own = [x for x in edits_in(app.page("selection")) if x.get("method") == "slow"]
    declared = option_names(PRESETS["capecod"]) & OF_METHODS.keys()
    assert {x["key"] for x in own} == declared - {"factors"}
    app.do(**next(x for x in own if x["key"] == "decay"), value="0.5")
    expected = ssr.fit(book.incurred, "capecod", decay=0.5).summary().loc["1997", "ultimate"]
    assert pytest.approx(expected) in rows_of(app.panel("ultimates"), "1997")[0]
    assert "would be lost: decay" in app.refused("hide", value="slow")


def test_a_book_is_offered_each_method_by_side_and_says_what_plain_bf_means(start):
    app = start("workers-comp", model="bf", loss_ratio=0.7, range_model="mack")
    page = app.page("review")
    assert "names no side of the book" in page
    assert {"paid_clark", "incurred_elr"} < set(re.findall('<option value="(.*?)"', page))
    assert '<option value="capecod"' not in page


def test_without_premium_the_page_says_what_bornhuetter_ferguson_needs(start):
    app = start("afg", model="mack", range_model="mack", methods=["bf"])
    assert "no premium" in app.panel("ultimates")
    app.do("set", key="prior_ultimates", item="1990", value="20,000")
    app.do("pick", line="afg", origin="1990", method="bf")
    assert app.reserve() == pytest.approx(52135 - 16339 + 20000 * (1 - 1 / 8.9202), abs=1)


def test_a_choice_that_leaves_no_reserve_can_still_be_changed(start):
    app = start("afg", model="mack", select=["1990=bf"])
    assert "No reserve" in app.page("selection")
    click = {"action": "pick", "line": "afg", "origin": "1990", "method": "mack"}
    assert click in edits_in(app.panel("ultimates"))
    app.do(**click)
    assert app.reserve() == 52135


def test_the_selection_is_drawn_in_front_of_autos_range(start):
    app = start("workers-comp", select=["1997=paid_chainladder"])
    figures = app.bench.figures()
    (picture,) = selection.picture(figures, app.review)
    ax, book = picture.draw(ax=None), ssr.load_example("workers-comp")
    ladder = ssr.fit(book.paid, "chainladder").forecast().summary()["ultimate"]["1997"]
    assert ax.lines[-1].get_ydata()[-1] == pytest.approx(ladder / book.paid.exposure[-1])
    high = ssr.fit(book).forecast().quantiles(0.95, 10_000).iloc[:-1, 0] + book.paid.latest
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((high / book.paid.exposure).max())


def test_the_counts_stand_beside_the_factors(start, undrawn):
    app = start("med-mal", model="mack")
    assert 'data-panel="counts"' in app.page("factors")
    assert "a change in the strength of the case reserves" in app.panel("counts")
    assert {"action": "set", "key": "adjust_case"} in edits_in(app.page("factors"))


def test_cash_flows_margins_and_the_year_are_those_of_the_saved_review(start, run, undrawn):
    app = start("taylor-ashe", model="mack")
    app.do("set", key="booked", value="20,000,000")
    ticket = app.ask("/upload", b"term,rate\n1,2%\n5,3%\n10,3.5%", name="curve.csv")["ticket"]
    app.do("file", key="curve", tickets=ticket)
    app.do("save", value="motor")
    review = ssr.Review.load("motor.toml")
    assert (review.get("booked"), Path(review.get("curve"))) == (2e7, Path("curve.csv").resolve())
    flows, risk = review.cash_flows().summary(), review.risk().summary()
    assert rows_of(app.panel("cash"), "Total")[0][-1] == flows["present_value"].iloc[-1] < 18e6
    assert rows_of(app.panel("margins"), "99.5%")[0][0] == risk["value_at_risk"][0.995]
    assert round(rows_of(app.panel("year"), "Total")[0][1]) == 1778968  # Merz and Wüthrich's


def test_any_setting_can_be_added_and_changed_under_review(start):
    app = start("afg", model="basic")
    app.do("set", key="past_inflation", value="2%")
    app.do("set", key="cells", scope="basic", value="1982:0; 1983:1")
    assert app.review.get("cells") == {"basic": [["1982", "0"], ["1983", "1"]]}
    assert 'value="1982:0; 1983:1"' in app.page("review")
    assert "takes no scope" in app.refused("set", key="discount", scope="paid", value="2%")


def test_a_stress_is_no_step_of_the_reserve_and_its_tail_is_not_taken_away_unasked(start):
    app = start("afg", model="basic", tail=1.05)
    app.do("stress", kind="mu_scale", step="tail", value="2")
    assert "Stress of" not in app.page("review").partition('id="steps"')[2]
    (edit,) = app.offers("set", key="tail", value="").values()
    app.do(**edit)
    app.do("stress", kind="sigma_scale", step="*", value="2")
    assert app.review.get("stress") == {"sigma_scale": 2}


def test_a_stress_is_pythons_and_leaves_the_reserve(start, undrawn):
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


def test_the_estimates_shown_are_those_that_a_stress_replaces(start, undrawn):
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
    assert chosen["reason"].tolist() == ["", "Young", "", "Young", "A large claim; in court"]
    assert app.reserve() == 52135 - 16339 + 20000 - 2063
    assert rows_of(app.panel("ultimates"), "1990")[1] == [20000, 20000 - 2063]
    assert "add up to 0.9" in app.refused(
        "choose", **where, origin="1989", value="50% odp + 40% mack"
    )
    assert "cannot be read" in app.refused("choose", **where, origin="1989", value="20,00")


def test_the_choice_box_takes_what_the_page_shows(start):
    app, where = start("quarg-mack", model="mack"), {"line": "quarg-mack", "origin": "7"}
    app.do("choose", **where, value="incurred chainladder")
    assert app.review.get("select") == [{"origins": "7", "method": "incurred_chainladder"}]
    app.do("choose", **where, value="33.33% auto + 33.33% pic + 33.33% paid chainladder")
    assert list(app.review.get("select")[0]["weights"].values()) == pytest.approx([1 / 3] * 3)
    app.do("choose", **where, value="3,000")
    assert "below its incurred claims" in app.page("review")


def test_a_reason_alone_moves_nothing_and_says_which_choice_it_was_written_for(start):
    app, where = start("taylor-ashe", model="mack"), {"line": "taylor-ashe", "origin": "2010"}
    before = app.review
    app.do("reason", **where, value="Young")
    assert app.error() == 2447095
    app.do("choose", **where, value="odp")
    assert app.review.get("select")[0]["reason"] == "Written for mack: Young"
    app.do("choose", **where, value="")
    assert app.review.get("select")[0]["reason"] == "Young"
    app.do("reason", **where, value="")
    assert app.review == before


def test_editing_a_reason_leaves_its_typed_ultimate_stale(start):
    stale = {"select 1990": "It is carried."}
    app = start("afg", model="mack", range_model="mack", select=["1990=20000"], stale=stale)
    app.do("reason", line="afg", origin="1990", value="In court")
    assert app.review.get("stale") == stale
    app.do("choose", line="afg", origin="1990", value="21000")
    assert app.review.get("stale") == {}


def test_warnings_name_the_pages_boxes(start):
    page = text_of(start("afg", model="basic", tail=1.05).page("review"))
    assert "give its error by “Error of the tail”" in page


def test_a_large_triangles_tests_can_find_something(app, tmp_path, monkeypatch):
    made_up(1, 10, per_year=4).drop(columns="incurred").to_csv(tmp_path / "big.csv", index=False)
    monkeypatch.setattr(models, "rank_structures", rank := Mock(side_effect=too_large("No.", "")))
    app.open(ssr.Review("big.csv", model="mack", draws=200)).panel("structure")
    assert 1 / (rank.call_args.kwargs["replicates"] + 1) < 0.05


def test_a_book_has_its_own_tests(app, tmp_path):
    made_up(1, 5).to_csv(tmp_path / "book.csv", index=False)
    app.open(ssr.Review("book.csv", model="mack", draws=200, replicates=19))
    assert 'data-panel="link"' in app.page("link")
    assert len(rows_of(panel := app.panel("link"), "no_link") + rows_of(panel, "no_drift")) == 2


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


def test_the_models_stand_side_by_side_and_the_tests_are_put_in_words(start, undrawn):
    app = start("afg", model="mack", replicates=19)
    comparison = app.panel("comparison")
    for model in ("auto", "basic", "development", "accident", "calendar", "mack", "odp"):
        assert rows_of(comparison, model)[0][0] == pytest.approx(total(app.review.claims(), model))
    assert "how much it develops next?Yes" in text_of(app.panel("structure"))
    # De Jong's finding on these data: the basic model misses it, and the development model has it.
    faults = dict(re.findall(r">(\w+)</th>.*>(.+)</td></tr>", app.panel("verdicts")))
    assert faults["basic"] == "First amount predicts first ratio"
    assert faults["development"] == "None found"


def test_another_models_residuals_are_shown_without_a_step(start, undrawn):
    app = start("afg", model="mack", cells=[(1982, 0)])
    assert 'data-panel="diagnostics/odp"' in app.page("residuals/odp")
    for name, model in [("diagnostics/odp", "odp"), ("diagnostics", "mack")]:
        tests = ssr.diagnose(ssr.fit(app.review.claims(), model)).tests()
        ((_, statistic, *_),) = rows_of(app.panel(name), "One cell far from the others")
        assert statistic == tests.loc["outlier", "statistic"]
    assert len(app.bench.steps) == 1


def test_a_book_has_the_papers_models_on_each_side(start, undrawn):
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


def test_a_review_that_keeps_an_earlier_auto_names_it_beside_the_reserve(start):
    assert '<option value="auto" selected>auto-1<' in start("afg", auto="auto-1").page("review")
