"""The README, the manual and the examples must run, and must name all that is public."""

import importlib
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer

import ssreserve as ssr
from ssreserve.cli.app import app

ROOT = Path(__file__).parents[1]
MANUAL = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


# The other pages' code reads files that only their reader has.
RUNNABLE = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if page.stem == "index" or any("load_example" in code for code in blocks(page, "python"))
]


@pytest.fixture(autouse=True)
def folder_with_the_quick_starts_file(tmp_path, monkeypatch):
    (tmp_path / "paid.csv").write_text(blocks(ROOT / "docs/index.md", "csv")[0])
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_python_on_a_page_runs(page):
    namespace = {"ssr": ssr, "__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
    assert len(namespace) > 3


@pytest.mark.parametrize("page", ["index.md", "review.md"])
def test_the_commands_of_the_walk_throughs_run(page, run):
    commands = "".join(blocks(ROOT / "docs" / page, "sh")).splitlines()
    assert commands
    for command in commands:
        assert run(*shlex.split(command)[1:]).code == 0, command


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("package", ["", ".models", ".analysis", ".chainladder", ".statespace"])
def test_the_reference_has_every_public_name(package):
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    names = importlib.import_module(f"ssreserve{package}").__all__
    assert [name for name in names if f"`{name}`" not in reference] == []


def test_the_manual_has_every_command_and_option():
    commands = typer.main.get_command(app).commands
    flags = {flag for c in commands.values() for p in c.params for flag in p.opts if "--" in flag}
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", MANUAL)] == []
    reference = (ROOT / "docs/command-line.md").read_text("utf-8")
    assert [name for name in commands if f"`{name}`" not in reference] == []
