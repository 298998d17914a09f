import csv
import io
import json
import subprocess
import sys

import pytest

import ssreserve as ssr
from tests.published import DATA, published

AFG = ("--example", "afg", "--model", "development")


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_table_has_the_reserve_its_quantiles_and_the_chain_ladder(run):
    result = run("forecast", *AFG)
    rows = [line.split() for line in result.out.splitlines()]
    assert (result.code, result.err) == (0, "")
    assert ["total", "160,987", "224,118", "63,131", "15,949", "13,698", "8,170", "0.25"] in rows
    assert ["mack", "52,135", "26,909", "0.52"] in rows
    assert "99.5%" in result.out
    assert any(row[:2] == ["odp", "52,135"] for row in rows)


def test_json_is_strict_seeded_and_the_same_as_in_python(run):
    arguments = (
        "forecast",
        DATA / "raa.csv",
        "--model",
        "basic",
        "--draws",
        500,
        "--format",
        "json",
    )
    result = run(*arguments, "--seed", 7)
    document = strict_json(result.out)
    expected = ssr.fit(published("raa"), "basic").forecast().to_dict(draws=500, seed=7)
    assert (document["origins"], document["total"]) == (expected["origins"], expected["total"])
    assert round(document["total"]["reserve"]) == 90_115
    assert {"0.75", "0.995"} <= document["total"]["quantiles"].keys()
    assert document["warnings"] == [x.removeprefix("warning: ") for x in result.err.splitlines()]
    assert strict_json(run(*arguments).out)["total"] != document["total"]


def test_csv_has_a_row_for_each_origin_and_any_quantile_asked_for(run):
    result = run("forecast", *AFG, "--format", "csv", "--quantile", 0.8, "--draws", 500)
    rows = list(csv.DictReader(io.StringIO(result.out)))
    assert [row["origin"] for row in rows] == [*map(str, range(1981, 1991)), "total"]
    assert float(rows[-1]["reserve"]) == pytest.approx(63_130.9, abs=0.05)
    assert float(rows[-1]["quantile_0.75"]) < float(rows[-1]["quantile_0.8"])


@pytest.mark.parametrize(("show", "figure"), [("completed", "25,147"), ("growth", "0.433")])
def test_the_other_tables_come_in_every_format(run, show, figure):
    arguments = ("forecast", *AFG, "--show", show, "--format")
    assert figure in run(*arguments, "table").out
    records = strict_json(run(*arguments, "json").out)[show]
    assert len(records) == len(run(*arguments, "csv").out.splitlines()) - 1 > 8


@pytest.mark.parametrize(
    ("options", "model", "extra"),
    [
        (
            "--model calendar --first-column",
            ssr.Model(ssr.models.CalendarEffect(first_column=True)),
            {},
        ),
        ("--model basic --variance geometric", ssr.Model(variance="geometric"), {}),
        (
            "--model accident+development --fix accident_step=0.3",
            "development+accident",
            {"fixed": {"accident_step": 0.3}},
        ),
        ("--model development --method moments", "development", {"method": "moments"}),
        ("--model mack --tail 1.05 --factor 1=3", ssr.Mack(tail=1.05, factors={1: 3}), {}),
        ("--model odp --power 2", ssr.ODP(power=2), {}),
    ],
)
def test_options_reach_the_model(run, options, model, extra):
    result = run(
        "forecast", DATA / "genins.csv", *options.split(), "--format", "json", "--draws", 9
    )
    expected = ssr.fit(published("genins"), model, **extra).forecast().summary().loc["total", "se"]
    assert strict_json(result.out)["total"]["se"] == pytest.approx(expected)


def test_several_files_with_mack_are_braun(run):
    files = [DATA / "braun_generalliab.csv", DATA / "braun_autoliab.csv"]
    arguments = ("forecast", *files, "--model", "mack", "--draws", 100)
    document = strict_json(run(*arguments, "--format", "json").out)
    assert [round(document["total"][key]) for key in ("reserve", "se")] == [8_218_874, 509_075]
    assert [line["name"] for line in document["lines"]] == [file.stem for file in files]
    assert "509,075" in run(*arguments).out
    assert run(*arguments, "--format", "csv").out.splitlines()[-1].startswith("total,total,")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "--example afg"),
        ("--example afg --model mack --model odp", "once for each scope"),
        ("--example afg --tail-years 5", "without a tail"),
        ("--example afg --example afg", "the same triangle"),
        ("nowhere.csv", "nowhere.csv"),
        ("--example afg --model chain", "Unknown model"),
        ("--example afg --model basic --hoerl", "--hoerl does not apply to basic"),
        ("--example afg --model odp --method reml", "--method does not apply to odp"),
        ("--example afg --model basic --fix sigma_1", "--fix NAME=X"),
        ("--example afg --model basic --quantile 99.5", "0.995"),
        ("--example afg --model basic --draws 0", "1 or more"),
        ("--example afg --model basic --draws 99999999999", "2 GB"),
        ("--example afg --model basic --seed -1", "0 or more"),
        ("--example afg --model mack --show growth", "state-space"),
        ("--example mortgage --model accident --method ml", "likelihood is unbounded"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, arguments, words):
    result = run("forecast", *arguments.split())
    assert (result.code, result.out, len(result.err.splitlines())) == (2, "", 1)
    assert words in result.err


def test_labels_stay_text(run, tmp_path):
    header, *rows = (DATA / "raa.csv").read_text().splitlines()
    labels = ["=1+1", "[bold]x[/]", "\x1b[31mred", *"defghij"]
    path = tmp_path / "labels.csv"
    path.write_text("\n".join([header, *(a + b[4:] for a, b in zip(labels, rows, strict=True))]))
    arguments = ("forecast", path, "--model", "basic", "--draws", 9)
    table = run(*arguments)
    assert "[bold]x[/]" in table.out
    assert "\x1b" not in table.out + table.err
    assert run(*arguments, "--format", "csv").out.splitlines()[1].startswith("'=1+1,")


def test_a_forecast_runs_as_a_process_without_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "ssreserve", "forecast", *AFG]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "63,131" in done.stdout
    assert not [name for name in ("statsmodels", "matplotlib") if name in done.stderr]


def test_the_default_model_takes_a_tail_in_python_as_on_the_command_line(run):
    result = run("forecast", DATA / "raa.csv", "--tail", 1.05, "--format", "json", "--draws", 9)
    expected = ssr.fit(published("raa"), ssr.Model("auto", tail=1.05)).forecast().summary()
    assert strict_json(result.out)["total"]["se"] == pytest.approx(expected.loc["total", "se"])


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("forecast --example afg --model Mack --tail 5", "tail_in_points"),
        ("forecast --example afg --model basic --tail 5", "tail_in_points"),
        ("compare --example afg --model mack --model odp --tail 0.6", "tail_is_a_rate"),
    ],
)
def test_likely_slips_are_refused(run, arguments, code):
    assert run(*arguments.split(), "--draws", 9).refusal == code


def test_a_heading_that_says_incurred_refuses_discounting(run, tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("Incurred claims\n" + (DATA / "raa.csv").read_text())
    assert (
        run("cashflows", path, "--model", "mack", "--discount", "3%").refusal
        == "incurred_is_not_cash"
    )
