"""Books on the command line."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.analysis.structure import likelihood_ratio
from tests.io.books import PAID, wide
from tests.io.test_book_reader import CASE, FIELD, INCURRED, frame

MACK = ("--model", "mack", "--draws", 100)
IBNR = ssr.fit(ssr.Triangle(PAID), "mack").forecast().summary().loc["total", "ultimate"]
IBNR -= ssr.Triangle(INCURRED).latest.sum()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame(paid=PAID, incurred=INCURRED).to_csv("motor.csv", index=False)
    frame(paid=2 * PAID + 999, case=CASE).to_csv("home.csv", index=False)
    frame(x=PAID, y=CASE).to_csv("plain.csv", index=False)
    for name, cells in {"a": PAID, "b": INCURRED, "paid": PAID, "outstanding": CASE}.items():
        (tmp_path / f"{name}.csv").write_text(wide(cells))


def document(run, *arguments):
    result = run(*arguments, "--format", "json")
    assert result.code == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize(
    "arguments",
    [
        "motor.csv",
        "outstanding.csv paid.csv",
        "plain.csv --paid x --case y",
        "--paid a.csv --incurred b.csv",
        "a.csv --incurred b.csv",
        "-",
    ],
)
def test_each_way_to_name_a_book(run, arguments, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(frame(paid=PAID, case=CASE).to_csv(index=False)))
    total = document(run, "forecast", *arguments.split(), *MACK)["total"]
    assert total["ibnr"] == pytest.approx(IBNR)


def test_one_measure_is_still_one_triangle_and_books_are_lines(run):
    alone = run("forecast", "motor.csv", "--value", "paid", *MACK, "--format", "csv").out
    book = run("forecast", "motor.csv", *MACK, "--format", "csv").out
    assert book.splitlines()[0] == alone.splitlines()[0] + ",incurred,case,ibnr"
    lines = document(run, "forecast", "motor.csv", "home.csv", *MACK)["lines"]
    assert [line["name"] for line in lines] == ["motor", "home"]
    assert lines[0]["total"]["ibnr"] == pytest.approx(IBNR)


def test_a_forecast_shows_each_sides_chain_ladder_and_the_findings(run):
    out = run("forecast", FIELD / "paid.csv", FIELD / "incurred.csv", "--model", "munich").out
    assert "mack on paid      1,146.7" in out
    assert all(words in out for words in ("mack on incurred", "Findings", " ibnr "))


def test_inspect(run):
    shown = document(run, "inspect", "motor.csv", "--exclude-origin", 2021)
    np.testing.assert_allclose(np.array(shown["case"], dtype=float), CASE)
    assert shown["paid"]["excluded"] == shown["incurred"]["excluded"] != []
    assert f"{PAID[0, 0] / INCURRED[0, 0]:.1%}" in run("inspect", "motor.csv").out
    again = ssr.read_book(io.StringIO(run("inspect", "motor.csv", "--format", "csv").out))
    np.testing.assert_allclose(again.grids(), [PAID, INCURRED])


def test_a_file_of_one_measure_is_never_written_over(run):
    result = run("risk", "--paid", "a.csv", "--incurred", "b.csv", *MACK, "--save-draws", "b.csv")
    assert result.code == 2
    assert pd.read_csv("b.csv").shape == (5, 6)


def test_earlier_files_stand_in_for_todays(run):
    for name in "ab":
        ssr.read_triangle(f"{name}.csv").as_of(2023).to_frame().to_csv(f"{name}0.csv")
    today = ("roll-forward", "--paid", "a.csv", "--incurred", "b.csv", *MACK, "--format", "csv")
    given = run(*today, "--previous", "a0.csv", "--previous", "b0.csv")
    assert (given.code, given.out) == (0, run(*today).out)
    assert "one for each" in run(*today, "--previous", "a0.csv").err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("compare --model mack --draws 100", "mack on incurred"),
        ("diagnose --model mack", "incurred"),
        ("backtest --model mack --periods 1 --draws 100", "mack"),
        ("stress --sigma-scale 1.2 --line incurred --draws 100", "incurred"),
        ("cashflows --model munich --draws 100", "munich"),
        ("one-year --model mack --draws 100", "payments alone"),
        ("roll-forward --model mack --draws 100", "Actual incurred against expected"),
        ("test --null no_drift --replicates 1", "auto against no_drift"),
    ],
)
def test_the_other_commands_take_a_book(run, command, words, monkeypatch):
    monkeypatch.setattr(likelihood_ratio, "require_replicates", lambda *_: None)  # 19 are slow
    result = run(*command.split(), "--example", "quarg-mack", "--notes")
    assert (result.code, words in result.out) == (0, True), result.err
