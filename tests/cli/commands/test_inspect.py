"""`ssreserve inspect`, and the reading options that every command shares."""

import io
import json
import sys

import pytest

from tests.io.books import assert_paid, read, wide
from tests.io.interpret.test_long import two_lines


@pytest.fixture
def file(tmp_path):
    def file(text, name="motor.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return file


def test_the_table_shows_amounts_ratios_and_assumptions(run, file):
    result = run("inspect", file(wide().replace("104948", "")), "--exclude", "2020:1")
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert lines[0] == "motor: 5 origins by year, 5 ages by year, latest diagonal 2024"
    assert "2021 27,484 56,657 ? 160,051" in lines
    assert "2020 [2.054] 1.415 1.324 1.210" in lines
    assert "2021 2.061 - -" in lines
    assert "- The amounts are cumulative." in lines
    assert result.err == "warning: An amount is missing: origin 2021 at age 3.\n"


def test_the_csv_reads_back(run, file):
    result = run("inspect", file(two_lines()), "--where", "line=motor", "--format", "csv")
    assert_paid(read(result.out))
    assert read(result.out).exposure[0] == 154000


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(wide().encode("utf-16"))))
    document = json.loads(run("inspect", "-", "--format", "json").out)
    assert (document["name"], document["cumulative"][4]) == ("stdin", [39474, *[None] * 4])


@pytest.mark.parametrize(
    ("options", "excluded"),
    [
        ("--exclude 1982:0", ["1982:0"]),
        ("--exclude-origin 1982", ["1982:0", "1982:1"]),
        ("--exclude-diagonal 1983", ["1981:1", "1982:0"]),
        ("--keep-last 2", ["1981:0"]),
        ("--exclude-highest 1 --exclude-lowest 1", ["1981:0", "1982:0"]),
    ],
)
def test_exclusions_apply_after_the_slice(run, options, excluded):
    result = run(
        "inspect", "--example", "afg", "--as-of", 1984, *options.split(), "--format", "json"
    )
    cells = json.loads(result.out)["excluded"]
    assert [f"{cell['origin']}:{cell['age']}" for cell in cells] == excluded


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("", "No triangle"),
        ("--example nothing", "afg"),
        ("--example afg --incremental", "--incremental does not apply"),
        ("--example afg --exclude 1982", "ORIGIN:AGE"),
        ("--example afg --as-of 1970", "1981 to 1990"),
        ("- -", "only once"),
        ("a.csv --where line", "COLUMN=VALUE"),
        ("a.csv b.csv", "In a.csv"),
    ],
)
def test_refusals(run, arguments, word):
    result = run("inspect", *arguments.split())
    assert (result.code, result.out) == (2, "")
    assert word in result.err


def test_labels_stay_text(run, file):
    path = file(wide(origins=["=1+1", "\x1b[31m", "c", "d", "e"]))
    assert "\x1b" not in run("inspect", path).out
    assert "\n'=1+1," in run("inspect", path, "--format", "csv").out
