"""Help as a new user meets it, on a narrow and old console."""

import re
import shlex
import subprocess
import sys
from unittest.mock import Mock

import pytest
import typer

from ssreserve.cli.app import app
from ssreserve.report.write import OPTIONAL

COMMANDS = typer.main.get_command(app).commands


@pytest.fixture(autouse=True)
def narrow_console(monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)


def sections(text):
    """The text under each heading."""
    _, *parts = re.split(r"^(\w[\w -]*):\n", text, flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def flags(section):
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", section, re.M)


def test_each_command_is_listed_with_a_whole_sentence_on_one_line(run):
    listed = sections(run("--help").out)
    lines = "".join(text for name, text in listed.items() if name not in ("Options", "Example"))
    rows = dict(line.split(maxsplit=1) for line in lines.splitlines() if line)
    assert rows == {name: command.help.splitlines()[0] for name, command in COMMANDS.items()}
    assert all(text.endswith(".") for text in rows.values())
    assert list(rows)[:2] == ["inspect", "forecast"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_leads_with_a_few_options_and_lists_each_once(run, name):
    text = run(name, "--help-all").out
    assert text.isascii()  # so any code page has it
    assert max(map(len, text.splitlines())) <= 80
    found = {heading: flags(section) for heading, section in sections(text).items()}
    assert next(iter(found)) == "Main options"
    assert len(found["Main options"]) <= 13
    everyday = run(name, "--help").out
    assert ("--date-order" in everyday) != ("--help-all" in everyday)
    declared = [parameter.opts[0] for parameter in COMMANDS[name].params]
    listed = [flag for some in found.values() for flag in some]
    assert sorted(listed) == sorted(["--help", *(x for x in declared if x.startswith("--"))])


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_ends_with_an_example_that_runs(run, name, monkeypatch):
    # The page would be served until it is stopped.
    monkeypatch.setattr("ssreserve.app.serving.Server.run_until_stopped", lambda server: None)
    monkeypatch.setattr("ssreserve.app.serving.webbrowser", Mock())
    example = run(*name.split(), "--help").out.splitlines()[-1].strip()
    assert example.startswith(f"ssreserve {name}")
    # The report's sections have tests of their own, and would take most of a minute here.
    quick = [f"--skip={section}" for section in OPTIONAL] if name == "report" else []
    result = run(*shlex.split(example)[1:], *quick)
    assert result.code == 0, result.err
    assert result.out


def test_the_list_of_commands_needs_neither_numpy_nor_pandas():
    words = [sys.executable, "-X", "importtime", "-m", "ssreserve", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas"}


def test_a_mistyped_command_is_refused_with_the_nearest(run):
    result = run("forcast")
    assert (result.code, "'forecast'" in result.err) == (2, True)
