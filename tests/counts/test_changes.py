"""The diagnostics on claim counts, and a small version of their study."""

import json

import numpy as np
import pytest

import ssreserve as ssr
from tests.benchmarks.claim_counts import CHANGES, false_alarms, outcomes
from tests.counts.claims import friedland, line_of, upper
from tests.messages import warned

CASE, SPEED = "case_strength_changed", "settlement_speed_changed"


def test_steady_books_seldom_raise_an_alarm():
    assert false_alarms(60, 2) <= 0.05


@pytest.mark.parametrize("change", ["case +30%", "speed -25%"])
def test_a_change_is_found_and_its_adjustment_removes_most_of_the_error(change):
    found = outcomes(10, 2, CHANGES[change])
    assert found["found"] >= 0.8
    assert found["error after"] < found["error before"] / 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("med_mal", ["stronger"]),
        ("berq_sher_auto", ["more slowly"]),
        ("xyz_auto_bi", ["faster", "stronger"]),
        ("wc_self_insurer", []),
    ],
)
def test_the_findings_on_friedlands_data(name, words):
    findings = ssr.diagnose_counts(friedland(name)).findings
    assert [word in text for word, text in zip(words, findings, strict=True)] == [True] * len(words)


def test_the_tables_are_the_plain_ratios():
    row = ssr.diagnose_counts(friedland("xyz_auto_bi")).summary().loc["xyz_auto_bi", "1998", "48"]
    assert row.tolist() == pytest.approx([510 / 634, 8521 / 510, 3859 / 124, 8521 / 12380])


@pytest.mark.parametrize(("strength", "jump", "found"), [(1.3, 1, 1), (1, 1.3, 0), (1, 1, 0)])
def test_a_jump_that_the_payments_share_is_inflation(strength, jump, found):
    diagonals = np.add.outer(range(8), range(8))
    prices = 1.25**diagonals * np.where(diagonals > 5, jump, 1)
    still_open = np.tile(1000 * 0.6 ** np.arange(1, 9), (8, 1))
    paid = (-np.diff(still_open, prepend=1000) * prices).cumsum(axis=1)
    incurred = paid + still_open * prices * np.where(diagonals > 5, strength, 1)
    grids = {"paid": paid, "incurred": incurred, "closed": 1000 - still_open}
    book = line_of({k: upper(x) for k, x in (grids | {"reported": 1000 + 0 * paid}).items()})
    assert len(ssr.diagnose_counts(book).findings) == found


def test_a_forecast_warns_of_the_side_that_it_relies_on_and_keeps_its_figures():
    book = friedland("xyz_auto_bi")
    fit, bare = (ssr.fit(x, "mack") for x in (book, ssr.Book(book.paid, book.incurred)))
    for side, code in (("paid", SPEED), ("incurred", CASE)):
        assert warned(fit.forecast(side)) & {CASE, SPEED} == {code}
        assert fit.forecast(side).summary().equals(bare.forecast(side).summary())
    assert warned(ssr.fit(book, "munich", adjust_case=0.05).forecast()) & {CASE, SPEED} == {SPEED}


def test_auto_says_what_the_counts_show_or_that_it_cannot_tell():
    book = friedland("med_mal")
    with_counts, without = (
        " ".join(ssr.fit(x).describe().findings) for x in (book, ssr.Book(book.paid, book.incurred))
    )
    assert "adjust_case" in with_counts
    assert "cannot tell" not in with_counts
    assert "cannot tell" in without


@pytest.mark.parametrize("model", [["mack"], ["bf", "--prior-ultimate", "1e8"]])
def test_diagnose_names_the_adjustment_under_any_method(run, model):
    result = run("diagnose", "--example", "med-mal", "--model", *model)
    assert result.code == 0, result.err
    assert "--adjust-case" in result.out
    assert "32,160" in result.out


def test_the_counts_as_json_and_in_a_report(run, tmp_path):
    result = run("diagnose", "--example", "med-mal", "--model", "mack", "--format", "json")
    (test,) = json.loads(result.out)["counts"]["tests"]
    assert (test["test"], test["severity_trend"]) == ("case_strength", None)
    skip = ["overview", "development", "case"]
    path, book = tmp_path / "report.html", ssr.load_example("med-mal")
    ssr.write_report(book, path, "munich", adjust_case=0.15, draws=200, skip=skip)
    assert "Case reserve for each open claim" in path.read_text("utf-8")
