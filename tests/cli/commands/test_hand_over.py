import io
import json

import pandas as pd
import pytest

import ssreserve as ssr
from tests.messages import as_printed

AFG = ssr.load_example("afg")
MACK = ("--model", "mack", "--draws", 200)


def document(run, *arguments):
    result = run(*arguments, "--format", "json")
    assert result.code == 0, result.err
    return json.loads(result.out, parse_constant=pytest.fail)


@pytest.mark.parametrize("example", ["taylor-ashe", "three-classes"])
@pytest.mark.parametrize(
    ("command", "column"),
    [
        ("cashflows --discount 3%", "present_value"),
        ("risk --booked 10 --one-year-capital", "tail_value_at_risk_mc_se"),
        ("one-year", "mack_one_year_se"),
        ("roll-forward", "re_estimation"),
    ],
)
def test_every_command_has_every_format(run, example, command, column):
    arguments = (*command.split(), "--example", example, "--model", "basic", "--draws", 200)
    assert "200 draws" in run(*arguments).out
    table = pd.read_csv(io.StringIO(run(*arguments, "--format", "csv").out))
    assert table[column].abs().max() > 0
    found = document(run, *arguments)
    assert (found["schema_version"], found["draws"]) == (1, 200)
    assert column in json.dumps(found)


def test_the_options_reach_the_risk_measures(run, tmp_path):
    (curve := tmp_path / "curve.csv").write_text("term;EUR;GBP\n1;1%;2,5%\n20;1%;4%\n")
    options = "--curve-column GBP --timing end --tail 1.05 --tail-delay 3 --booked 60000 --seed 2"
    options += " --cost-of-capital 4.75% --capital 9000 --confidence 0.8"
    found = document(
        run, "risk", "--example", "taylor-ashe", *MACK, "--curve", curve, *options.split()
    )
    expected = (
        ssr.fit(ssr.load_example("taylor-ashe"), ssr.Mack(tail=1.05))
        .forecast()
        .risk(
            levels=[0.75, 0.8, 0.9, 0.95, 0.99, 0.995],
            draws=200,
            seed=2,
            discount={1: 0.025, 20: 0.04},
            timing="end",
            tail_delay=3,
            booked=60_000,
            cost_of_capital=0.0475,
            capital=9_000,
        )
    )
    assert found == as_printed(expected.to_dict(), "risk")


@pytest.mark.parametrize("command", ["cashflows", "risk", "one-year"])
def test_draws_are_saved_but_never_over_an_input(run, tmp_path, command):
    AFG.to_frame().to_csv(paid := tmp_path / "paid.csv")
    before, arguments = paid.read_text(), (command, paid, "--model", "basic", "--draws", 200)
    refused = run(*arguments, "--save-draws", paid)
    assert (refused.code, paid.read_text()) == (2, before)
    assert "is an input" in refused.err
    assert run(*arguments, "--save-draws", tmp_path / "draws.csv").code == 0
    assert len(pd.read_csv(tmp_path / "draws.csv")) == 200


def test_the_curve_is_an_input_too(run, tmp_path):
    (curve := tmp_path / "curve.csv").write_text("1,3%\n")
    result = run("risk", "--example", "afg", "--curve", curve, "--save-draws", curve)
    assert "is an input" in result.err


def test_the_previous_file_takes_the_exclusions_that_lie_in_it(run, tmp_path):
    AFG.as_of(1989).to_frame().to_csv(old := tmp_path / "old.csv")
    arguments = ("roll-forward", "--example", "afg", *MACK, "--keep-last", 6)
    arguments += ("--exclude", "1982:1", "--exclude", "1989:0")
    given, cut = document(run, *arguments, "--previous", old), document(run, *arguments)
    assert given["total"] == cut["total"]


def test_mack_has_a_one_year_error_but_no_quantile(run):
    found = document(run, "one-year", "--example", "afg", "--model", "mack")
    assert found["total"]["one_year_se"] == pytest.approx(25_182, abs=0.5)
    assert found["draws"] is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("cashflows --discount 3", "0.03"),
        ("cashflows --discount three", "--discount"),
        ("cashflows --discount 3% --curve c.csv", "Choose one"),
        ("cashflows --curve-column EUR", "--curve FILE"),
        ("risk --confidence 75", "0.995"),
        ("risk --capital 1 --one-year-capital", "Choose one"),
        ("one-year --model odp", "no one-year result"),
    ],
)
def test_bad_options_exit_with_one_message(run, options, words):
    result = run(*options.split(), "--example", "afg")
    assert (result.code, result.out) == (2, "")
    assert words in result.err
