"""The selected forecast, against each method fitted by itself."""

import csv
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.report.write import OPTIONAL
from ssreserve.reserves.distance import scores_drawn
from tests.messages import refused

PAID = ssr.load_example("taylor-ashe")
FIRE = ssr.load_example("quarg-mack")
PREMIUM = np.array([3000, 3000, 5500, 7000, 6000, 6000, 8000])
BOOK = ssr.Book(FIRE.paid, FIRE.incurred, exposure=PREMIUM, name="fire")
CLASSES = [ssr.load_example("class-1"), ssr.load_example("class-2")]
REASON = "=1+1 <script>x</script> `tail`\x1b"
CHOICES = {
    "4": "auto",
    "5:6": f"0.25*paid_bf+0.75*incurred_munich; {REASON}",
    7: 7000,
}
QUICK = {"range_model": "mack"}


def ultimates(claims, model, **options):
    return ssr.fit(claims, model, **options).forecast().summary()["ultimate"].to_numpy()[:-1]


def assert_errors_about(table, own, column="se"):
    """Each is the range model's root mean squared error about the selected reserve."""
    np.testing.assert_allclose(
        table[column], np.hypot(own[column], table["reserve"] - own["reserve"])
    )


@pytest.fixture(scope="module")
def auto():
    return ssr.fit(BOOK)


@pytest.fixture(scope="module")
def selected():
    return ssr.fit(BOOK, "incurred_chainladder", select=CHOICES, loss_ratio=0.8)


def test_each_origin_has_the_ultimate_that_is_chosen_from_either_side(selected, auto):
    expected = ultimates(BOOK.incurred, "chainladder").copy()
    expected[3] = auto.forecast().summary()["ultimate"]["4"]
    developed = BOOK.paid.latest / ultimates(BOOK.paid, "chainladder")
    bf = BOOK.paid.latest + 0.8 * PREMIUM * (1 - developed)
    munich = ssr.fit(BOOK, "munich").forecast("incurred").summary()["ultimate"].to_numpy()
    expected[4:6] = 0.25 * bf[4:6] + 0.75 * munich[4:6]
    expected[6] = 7000
    for side in ("paid", "incurred"):
        table = selected.forecast(side).summary().iloc[:-1]
        np.testing.assert_allclose(table["ultimate"], expected)
        np.testing.assert_allclose(table["reserve"], expected - BOOK.side(side).latest, atol=1e-9)
        np.testing.assert_allclose(table["ibnr"], expected - BOOK.incurred.latest, atol=1e-9)
    exhibit = selected.exhibits["fire"]
    np.testing.assert_allclose(exhibit.ultimates()["paid_bf"], [*bf, bf.sum()])
    ratios = [*(expected / PREMIUM), expected.sum() / PREMIUM.sum()]
    np.testing.assert_allclose(exhibit.loss_ratios()["selected"], ratios)


def test_the_reserve_is_the_mean_of_its_draws_and_the_sum_of_its_cash_flows(selected, auto):
    forecast = selected.forecast()
    table, draws = forecast.summary(), forecast.simulate(20_000)
    means = np.append(draws.by_origin.mean(axis=0), draws.total.mean())
    assert (np.abs(means - table["reserve"]) <= 4 * table["se"] / np.sqrt(20_000) + 1e-9).all()
    flows = forecast.cash_flows(draws=100)
    assert flows.summary()["amount"][:-1].sum() == pytest.approx(table["reserve"]["total"])
    np.testing.assert_allclose(flows.allocation()["amount"], table["reserve"])
    by_period = forecast.by_period()
    gaps = np.abs(draws.by_period.mean(axis=0) - by_period["amount"])
    assert (gaps <= 4 * by_period["se"] / np.sqrt(20_000)).all()
    assert_errors_about(table, auto.forecast().summary())


def test_risk_and_the_one_year_result_are_autos_about_the_selected_reserve(selected, auto):
    forecast, own = selected.forecast(), auto.forecast()
    risk, own_risk = forecast.risk(draws=1000), own.risk(draws=1000)
    reserve = forecast.summary()["reserve"]
    assert risk.totals().loc["best_estimate", "value"] == pytest.approx(reserve["total"])
    assert risk.summary()["margin"].iloc[0] > own_risk.summary()["margin"].iloc[0]
    year, own_year = (ssr.one_year(fit, draws=200).summary() for fit in (selected, auto))
    pd.testing.assert_frame_equal(year[["reserve", "se"]], forecast.summary()[["reserve", "se"]])
    assert_errors_about(year, own_year, "one_year_se")
    placed = (own.simulate(1000).total <= reserve["total"]).mean()
    assert forecast.percentiles(1000).loc["total", "percentile"] == placed


def test_choosing_the_range_model_everywhere_gives_its_own_forecast_from_either_side():
    fit, own = ssr.fit(BOOK, "pic", select="pic", range_model="pic"), ssr.fit(BOOK, "pic")
    for side in ("paid", "incurred"):
        found, expected = fit.forecast(side), own.forecast(side)
        pd.testing.assert_frame_equal(found.by_period(), expected.by_period())
        np.testing.assert_allclose(found.simulate(100).total, expected.simulate(100).total)
        assert len(found.warnings) == len(expected.warnings)


def test_a_method_keeps_its_own_timing_and_a_typed_ultimate_takes_the_range_models():
    tailed = {"tailed": {"model": "mack", "tail": 1.05}}
    forecast = ssr.fit(PAID, "tailed", methods=tailed, select={2010: 6e6}, **QUICK).forecast()
    own, plain = (ssr.fit(PAID, "mack", tail=x).forecast().completed() for x in (1.05, None))
    found = forecast.completed()
    pd.testing.assert_frame_equal(found.iloc[:-1], own.iloc[:-1])
    latest, path = PAID.latest[-1], plain.loc["2010"].to_numpy()
    scaled = latest + (path - latest) * (6e6 - latest) / (path[-1] - latest)
    np.testing.assert_allclose(found.loc["2010"], [*scaled, 6e6])


def test_an_option_goes_to_every_method_unless_one_has_its_own():
    options = {"methods": {"long": {"model": "mack", "tail": 1.2}}, "select": "2001=long"}
    fit = ssr.fit(PAID, "chainladder", tail=1.05, **options, **QUICK)
    table = fit.exhibits["taylor-ashe"].ultimates().loc["2001"] / PAID.latest[0]
    expected = {"mack": 1.05, "long": 1.2, "chainladder": 1.05, "selected": 1.2}
    assert table.to_dict() == pytest.approx(expected)
    assert_errors_about(
        fit.forecast().summary(), ssr.fit(PAID, "mack", tail=1.05).forecast().summary()
    )


def test_an_expected_loss_method_hands_its_tail_to_the_model_that_gives_its_range():
    forecast = ssr.fit(BOOK.paid, "bf", loss_ratio=0.8, tail=1.05, **QUICK).forecast()
    own = ssr.fit(BOOK.paid, "mack", tail=1.05).forecast()
    assert_errors_about(forecast.summary(), own.summary())


# Incurred chain-ladder reserves here are of both signs, and the oldest has none.
@settings(max_examples=10)
@given(st.lists(st.floats(-1e4, 0) | st.floats(500, 1e4), min_size=7, max_size=7))
def test_any_typed_ultimates_keep_their_amounts_and_have_a_range(amounts):
    select = dict(zip(BOOK.origins, amounts, strict=True))
    forecast = ssr.fit(BOOK.incurred, "mack", select=select, **QUICK).forecast()
    own = ssr.fit(BOOK.incurred, "mack").forecast()
    table = forecast.summary()
    np.testing.assert_allclose(table["ultimate"][:-1], amounts, atol=1e-8)
    assert forecast.by_period()["amount"].sum() == pytest.approx(table["reserve"]["total"])
    assert_errors_about(table, own.summary())


def test_lines_have_their_own_choices_and_move_together_as_in_the_range_model():
    last = CLASSES[0].origins[-1]
    select = [f"{last}@class-1=500", "@class-2=odp"]
    fit = ssr.fit(CLASSES, "mack", select=select, correlation=0.5, **QUICK)
    forecast, own = fit.forecast(), ssr.fit(CLASSES, "mack", correlation=0.5).forecast()
    first, second = (x.summary()["ultimate"][:-1] for x in forecast.lines.values())
    np.testing.assert_allclose(first, [*ultimates(CLASSES[0], "mack")[:-1], 500])
    np.testing.assert_allclose(second, ultimates(CLASSES[1], "odp"))
    assert_errors_about(forecast.by_line(), own.by_line())
    gaps = (forecast.by_line()["reserve"] - own.by_line()["reserve"]).to_numpy()[:-1]
    times = 1 + scores_drawn(100, 0, 1)
    np.testing.assert_allclose(
        forecast.simulate(100).by_line, own.simulate(100).by_line + np.outer(times, gaps)
    )
    with pytest.raises(ssr.ReservingError, match="Unknown line 'class-9'"):
        ssr.fit(CLASSES, select="@class-9=odp")


def test_a_preset_defined_afresh_for_one_line_is_itself_on_the_others():
    long = {"model": "chainladder", "tail": 1.1, "line": "class-1"}
    fit = ssr.fit(CLASSES, "chainladder", methods={"chainladder": long}, **QUICK)
    first, second = (x.summary()["ultimate"][:-1] for x in fit.forecast().lines.values())
    np.testing.assert_allclose(first, 1.1 * ultimates(CLASSES[0], "chainladder"))
    np.testing.assert_allclose(second, ultimates(CLASSES[1], "chainladder"))
    with refused("method_of_other_line"):
        ssr.fit(CLASSES, "long", methods={"long": long}, **QUICK)


def test_books_signed_under_the_earlier_copula_are_paired_as_their_range_model_is():
    smaller = (ssr.Triangle(0.9 * x.to_frame()) for x in (FIRE.paid, FIRE.incurred))
    books = [BOOK, ssr.Book(*smaller, name="other")]
    options = {"range_model": "pic", "correlation": 0.5, "earlier_copula": True}
    forecast = ssr.fit(books, "pic", select="7@other=9000", **options).forecast()
    own = ssr.fit(books, "pic", correlation=0.5, earlier_copula=True).forecast()
    gap = 9000 - own.lines["other"].summary()["ultimate"]["7"]
    added = np.outer(1 + scores_drawn(100, 0, 1), [0, gap])
    np.testing.assert_allclose(forecast.simulate(100).by_line, own.simulate(100).by_line + added)
    assert_errors_about(forecast.by_line(), own.by_line())


def test_a_back_test_moves_the_choices_back_with_the_valuation():
    options = {"loss_ratio": 0.8, "select": ["7=bf", "5=6000"], **QUICK}
    result = ssr.backtest(BOOK.paid, "chainladder", periods=1, draws=100, **options)
    past = BOOK.paid.as_of("6")
    then = ssr.fit(past, "chainladder", **options | {"select": "6=bf"}).forecast()
    expected = result.by_valuation().loc[("selected", "next", "6"), "expected"]
    assert expected == pytest.approx(then.by_period()["amount"].iloc[0])
    assert any("typed ultimate of origin 5" in text for text in result.warnings)


def test_a_roll_forward_opens_with_the_choices_moved_back():
    options = {"loss_ratio": 0.8, "select": "7=bf", **QUICK}
    old = BOOK.paid.as_of("6")
    previous = ssr.Triangle(old.to_frame(), old.exposure, name="last year", measure="paid")
    rolled = ssr.roll_forward(BOOK.paid, "chainladder", previous=previous, draws=100, **options)
    result = rolled.summary()
    then = ultimates(old, "chainladder", **options | {"select": "6=bf"})
    np.testing.assert_allclose(result["opening"][:6], then)
    np.testing.assert_allclose(
        result["closing"][:7], ultimates(BOOK.paid, "chainladder", **options)
    )


def test_a_model_may_be_one_sides_method_or_a_label():
    options = {"methods": {"long": {"model": "mack", "tail": 1.1}}, "select": "7=7000", **QUICK}
    totals = ssr.compare(BOOK, ["incurred_mack", "long"], **options).totals()["reserve"]
    incurred, long = ultimates(BOOK.incurred, "mack"), ultimates(BOOK.paid, "mack", tail=1.1)
    expected = {"incurred_mack": incurred, "long on paid": long, "selected": [*incurred[:-1], 7000]}
    totals = totals.drop("long on incurred")
    paid = BOOK.paid.latest.sum()
    assert totals.to_dict() == pytest.approx({k: sum(x) - paid for k, x in expected.items()})
    np.testing.assert_allclose(ultimates(BOOK, "incurred_mack", **QUICK), incurred)


def test_a_stress_is_of_the_range_model_and_says_so(run):
    words = ["stress", "--example=taylor-ashe", "--sigma-scale=1.2", "--draws=100", "--format=csv"]
    result = run(*words, "--select=2010=6e6", "--range-model=basic")
    assert result.out == run(*words, "--model=basic").out != ""
    assert "those of basic, which gives the range" in result.err


@pytest.mark.parametrize("model", ["bf", "benktander", "elr", "capecod"])
def test_a_method_needs_priors_only_for_the_origins_that_it_is_chosen_for(model):
    paid = ssr.Triangle(FIRE.paid.to_frame(), [np.nan, np.nan, 0, *PREMIUM[3:]])
    options = {} if model == "capecod" else {"loss_ratio": 0.8}
    fit = ssr.fit(paid, "chainladder", select={"6:7": model}, **options, **QUICK)
    latest, premium = paid.latest[3:], PREMIUM[3:]
    to_come = 1 - latest / ultimates(paid, "chainladder")[3:]
    by_bf = latest + 0.8 * premium * to_come
    ratio = latest.sum() / (premium @ (1 - to_come))
    expected = {
        "bf": by_bf,
        "benktander": latest + by_bf * to_come,
        "elr": 0.8 * premium,
        "capecod": latest + ratio * premium * to_come,
    }[model]
    (exhibit,) = fit.exhibits.values()
    table = exhibit.ultimates()
    np.testing.assert_allclose(table[model].iloc[3:7], expected)
    np.testing.assert_allclose(table["selected"].iloc[5:7], expected[2:])
    assert table[model][["2", "3", "total"]].isna().all()
    assert any("has no prior ultimate" in text for text in fit.assumptions)


LONG = dict(enumerate([0.3, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.94, 0.98, 1.0], 1))


@pytest.mark.parametrize(
    "options",
    [{"range_model": "bf"}, {"range_model": "chainladder", "pattern": LONG, "select": {7: 7000}}],
)
def test_a_borrowed_range_cannot_be_lent_on(options):
    with refused("range_model_borrows"):
        ssr.fit(BOOK.paid, "capecod", **options)


def test_a_long_pattern_times_a_selection_as_it_times_its_method():
    options = {"loss_ratio": 0.8, "pattern": LONG, **QUICK}
    alone, chosen = (
        ssr.fit(BOOK.paid, "bf", **options, **more).forecast().cash_flows(discount=0.05, draws=100)
        for more in ({}, {"methods": "chainladder"})
    )
    assert len(alone.summary()) == len(LONG)
    pd.testing.assert_frame_equal(chosen.summary(), alone.summary())


def test_a_books_open_claims_follow_a_long_pattern_with_their_errors():
    options = {"pattern": LONG, "incurred_pattern": {1: 0.8, 2: 1.0}}
    forecast = ssr.fit(BOOK, "paid_bf", loss_ratio=0.8, **options).forecast()
    due = np.diff([*LONG.values()])
    expected = [0.8 * PREMIUM[::-1][: 9 - k] @ due[k : k + 7] for k in range(9)]
    periods = forecast.by_period()
    np.testing.assert_allclose(periods["amount"], expected)
    np.testing.assert_allclose(periods["se"], forecast.simulate(4000).by_period.std(axis=0), 0.1)
    assert periods["se"].iloc[-1] > 0
    assert (
        forecast.summary().loc["total", "case"] == (BOOK.incurred.latest - BOOK.paid.latest).sum()
    )


def test_a_long_pattern_is_not_taken_for_a_mistyped_tail():
    young = ssr.Triangle([[100, 200], [120, np.nan]], ages=[12, 24])
    options = {"model": "chainladder", "select": {1: "chainladder"}}
    long, typed = (
        any(
            "more than doubles" in text
            for text in ssr.fit(young, **options, **x).forecast().warnings
        )
        for x in ({"pattern": {12: 0.1, 24: 0.2, 36: 0.6, 48: 1}}, {"tail": 5, "last_sigma": 1})
    )
    assert (long, typed) == (False, True)


def test_one_diagonal_can_be_selected_from_and_has_no_range():
    diagonal = ssr.Triangle([[np.nan, 90], [40, np.nan]], origins=[1, 2], exposure=[100, 100])
    options = {"pattern": {1: 0.5, 2: 1}, "pattern_kind": "shares", "loss_ratio": 0.9}
    forecast = ssr.fit(diagonal, "chainladder", select=["1=95", "2=bf"], **options).forecast()
    assert forecast.summary()["ultimate"].tolist() == pytest.approx([95, 85, 180])
    assert forecast.summary()["se"].isna().all()
    assert any("has no range" in text for text in forecast.warnings)


SIMPLE = {"model": "mack", "average": "simple"}
DEAD = ssr.Triangle(np.where(np.arange(10)[:, None] == 9, 0 * PAID.cumulative, PAID.cumulative))


@pytest.mark.parametrize(
    ("claims", "options", "message"),
    [
        (PAID, {"select": "2010=bff"}, "Unknown model 'bff'"),
        (PAID, {"select": "2010=5,400"}, "no thousands separators"),
        (PAID, {"select": "2010=70%"}, "For a loss ratio, choose elr"),
        (PAID, {"select": "2010=mack*0.5+odp*0.5"}, "each method once, with its weight"),
        (PAID, {"select": "2008-2010=mack"}, "with a colon, as in 2008:2010"),
        (PAID, {"select": "2010=bf"}, "bf is chosen for origin 2010"),
        (PAID, {"select": "2010=incurred_mack"}, "the data are one triangle"),
        (PAID, {"select": "2010=odp", "loss_ratio": 0.7}, "does not apply"),
        (PAID, {"methods": {"x": {"model": "odp", "average": "simple"}}}, "x: `average` does not"),
        (PAID, {"methods": ["odp", "odp"]}, "Two methods have the label odp"),
        (PAID, {"methods": {"selected": "odp"}}, "a name of its own"),
        (DEAD, {"select": "10=m", "methods": {"m": SIMPLE}}, "origin 10, but does not project it"),
        (BOOK, {"select": "7=incurred_chainladder", "pattern": {1: 0.5}}, "One pattern"),
        (CLASSES, {"select": "capecod", "factors": {1: 2.0}}, "is of one line"),
        (CLASSES, {"select": {CLASSES[0].origins[-1]: 5e4}}, "several lines, and the ultimate"),
        (BOOK, {"select": "6:7=bf", "loss_ratio": {7: 0.8}}, "Origin 6 has no loss ratio"),
    ],
)
def test_a_bad_selection_is_refused(claims, options, message):
    with pytest.raises(ssr.ReservingError, match=message):
        ssr.fit(claims, "mack", **options, **QUICK)


@pytest.mark.parametrize(
    ("claims", "options", "message"),
    [
        (PAID, {"select": "2010=300000"}, "origin 2010 is below its latest amount"),
        (PAID, {"select": "2010=5e7"}, "standard errors above mack's"),
        (PAID, {"methods": "bf"}, "bf cannot fit, and is left out"),
        (BOOK, {"select": "1=paid_odp"}, "leaves out case reserves of 43"),
        (DEAD, {"select": "9=odp"}, "Origin 10 is not projected"),
    ],
)
def test_a_doubtful_selection_is_warned_of(claims, options, message):
    warnings = ssr.fit(claims, "mack", **options, **QUICK).forecast().warnings
    assert any(message in text for text in warnings), warnings


FLAGS = [
    *("--example=quarg-mack", "--model=incurred_chainladder", "--range-model=pic", "--draws=500"),
    *("--define", "long=mack --side paid --tail 1.1 --factor 1=2.5"),
    *("--select", f"6:7=0.5*long+0.5*pic; {REASON}"),
]


def test_the_flags_give_what_the_keywords_give_and_a_reason_stays_text(run):
    methods = {"long": {"model": "mack", "side": "paid", "tail": 1.1, "factors": {1: 2.5}}}
    select = {"6:7": f"0.5*long+0.5*pic; {REASON}"}
    fit = ssr.fit(FIRE, "incurred_chainladder", select=select, methods=methods, range_model="pic")
    document = json.loads(run("forecast", *FLAGS, "--format=json").out)
    assert document == fit.forecast().to_dict(draws=500)
    assert document["fit"]["selection"][-1]["reason"] == REASON
    rows = list(csv.DictReader(io.StringIO(run("forecast", *FLAGS, "--format=csv").out)))
    assert rows[-2]["reason"].startswith("'=1+1 <script>x</script> `tail`")
    assert float(rows[-2]["ultimate_long"]) == document["fit"]["selection"][-1]["ultimates"]["long"]
    text = run("forecast", *FLAGS).out
    assert "- 6 to 7: =1+1 <script>x</script> `tail`" in text
    assert "\x1b" not in text
    assert f"{document['total']['percentile']:.0%} of its draws" in " ".join(text.split())


@pytest.mark.parametrize("text", ["x=mack --tial 1", "x=mack --tail", "x=mack --tail '1"])
def test_a_definition_that_cannot_be_read_is_refused(run, text):
    result = run("forecast", "--example=afg", "--define", text)
    assert (result.code, "Write it as --define" in result.err) == (2, True)


def test_the_report_and_workbook_show_the_selection(tmp_path):
    options = {"select": CHOICES | {"4": "pic"}, "loss_ratio": 0.8, "range_model": "pic"}
    paths = [tmp_path / "r.html", tmp_path / "r.xlsx"]
    skip = [name for name in OPTIONAL if name != "ultimates"]
    ssr.write_report(BOOK, paths, "incurred_chainladder", draws=500, skip=skip, **options)
    fit = ssr.fit(BOOK, "incurred_chainladder", **options)
    sheet = openpyxl.load_workbook(paths[1])["Ultimates"]
    totals = [[c.value for c in row if c.value] for row in sheet.rows if row[0].value == "Total"]
    exhibit, placed = fit.exhibits["fire"], fit.forecast().percentiles(500)
    assert totals[0][3:] == pytest.approx(exhibit.ultimates().loc["total"].tolist())
    assert totals[1][2:] == pytest.approx(exhibit.loss_ratios().loc["total"].tolist())
    assert totals[2][2:] == pytest.approx(placed.loc["total"].tolist())
    (cell,) = [c for row in sheet.rows for c in row if "<script>" in str(c.value)]
    assert cell.data_type == "s"
    page = paths[0].read_text("utf-8")
    assert "5 to 6: =1+1 &lt;script&gt;" in page
    assert "<script" not in page
    assert f"{placed.loc['total', 'percentile']:.0%} of its draws are at or below" in page
