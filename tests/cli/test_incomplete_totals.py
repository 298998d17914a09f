"""A total that lacks an origin says so wherever it is shown."""

import json
from pathlib import Path

import pytest

import ssreserve as ssr

NIL = Path(__file__).parents[1] / "data" / "slips" / "nil_no_premium.csv"
QUICK = {"range_model": "mack"}


def total(*arguments, **options):
    return ssr.fit(*arguments, **options).forecast().summary().loc["total"]


@pytest.mark.parametrize("model", ["mack", "chainladder"])
@pytest.mark.parametrize(
    "command", ["forecast", "compare", "cashflows", "risk", "one-year", "roll-forward"]
)
def test_each_command_says_so_once_at_its_head(run, command, model):
    said = run(command, NIL, "--model", model, "--draws", 100).out
    assert ("INCOMPLETE" in said.splitlines()[0], said.count("INCOMPLETE")) == (True, 1)


def test_a_notebook_and_the_prompt_say_so():
    for confirm in ((), "2024:nil"):
        paid = ssr.read_triangle(NIL, confirm=confirm)
        forecast = ssr.fit(paid, "mack").forecast()
        valued = forecast.cash_flows(draws=100), forecast.risk(draws=100)
        for result in (forecast, *valued, ssr.compare(paid, ["mack"])):
            for text in (repr(result), result._repr_html_()):
                assert ("incomplete" in text.lower()) == (not confirm), text


def test_a_review_says_so_of_its_reserve(run, tmp_path):
    assert "INCOMPLETE" in run("review", NIL, "--model", "mack", "-o", tmp_path / "r.toml").out


def test_the_change_in_the_reserve_says_so(run):
    said = run("roll-forward", NIL, "--model", "mack", "--draws", 100, "--format", "json")
    assert json.loads(said.out)["reserves"]["total"]["status"] == "incomplete"


def test_the_textbook_keeps_its_figure_and_is_whole_once_the_origin_is_answered_for():
    paid = ssr.read_triangle(NIL)
    for options in ({}, {"pattern": {12: 0.3, 48: 0.8, 96: 1}, **QUICK}):
        assert total(paid, "chainladder", **options)["status"] == "incomplete"
    chosen = total(paid, "mack", select={2024: "chainladder"}, **QUICK)
    typed = total(paid, "chainladder", select={2024: 6000}, **QUICK)
    nil = total(ssr.read_triangle(NIL, confirm="2024:nil"), "chainladder")
    assert [x["status"] for x in (chosen, typed, nil)] == ["incomplete", "ok", "ok"]
    assert chosen["reserve"] == pytest.approx(nil["reserve"])
    assert typed["reserve"] == pytest.approx(nil["reserve"] + 6000)


def test_a_report_names_flags_in_its_tables_too(run, tmp_path):
    lines = NIL.with_name("paid.csv").read_text().splitlines()
    (data := tmp_path / "paid.csv").write_text("\n".join(x for x in lines if x[:4] != "2021"))
    flags = ["--model", "mack", "--draws", 100, "--periods", 1]
    skip = [word for x in ("comparison", "structure", "stress") for word in ("--skip", x)]
    run("report", data, *flags, *skip, "-o", page := tmp_path / "r.html")
    text = page.read_text("utf-8").partition("<body>")[2]
    assert ("--confirm 2021:nil" in text.partition("Refits")[2], "`" in text) == (True, False)
