"""The README, the manual and the examples must run, and must name all that is public.

To show what code prints, put a `text` or `output` block next after its `python` or `sh` block. The
lines must be those printed today, but for spaces at their ends. A line of `...` stands for any
lines. Python that prints nothing shows its last expression, as in a notebook.
"""

import ast
import re
import runpy
import shlex
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
import typer

import ssreserve as ssr
from ssreserve.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MANUAL = "\n".join(page.read_text("utf-8") for page in PAGES[1:])


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def examples(page, language):
    """Each block in that language, with the output shown for it, or None."""
    return [
        (code, following if next_kind in {"text", "output"} else None)
        for (kind, code), (next_kind, following) in pairwise([*blocks(page), ("", "")])
        if kind == language
    ]


def agrees(shown, printed):
    pattern = "".join(
        r"(?:.*\n)*" if line == "..." else re.escape(line.rstrip()) + r" *\n"
        for line in shown.splitlines()
    )
    return re.fullmatch(pattern, printed) is not None


def run_python(code, page, namespace):
    """Run a block, and return the value of the expression that it ends with, if any."""
    tree = ast.parse(code)
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, str(page), "exec"), namespace)
    return last and eval(compile(ast.Expression(last), str(page), "eval"), namespace)


def run_line(run, line):
    """A command, whose output may be sent to a file with >."""
    command, _, file = line.partition(" > ")
    result = run(*shlex.split(command, comments=True)[1:])
    if file:
        Path(file).write_text(result.out, "utf-8")
    return result


def python_of(page):
    """Its Python, unless that reads files that only the page's reader has."""
    found = examples(page, "python")
    return found if any(shown or "load_example" in code for code, shown in found) else []


def commands_of(page):
    """The commands whose output it shows, and all those of a walk-through."""
    walk_through = page.stem in {"index", "review"}
    return [(code, shown) for code, shown in examples(page, "sh") if shown or walk_through]


@pytest.fixture(autouse=True)
def folder_with_the_quick_starts_file(tmp_path, monkeypatch):
    (tmp_path / "paid.csv").write_text(examples(ROOT / "docs/index.md", "csv")[0][0])
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", list(filter(python_of, PAGES)), ids=lambda page: page.name)
def test_the_python_on_a_page_runs_and_prints_what_is_shown(page, capsys):
    namespace = {"ssr": ssr, "__name__": "__main__"}
    for code, shown in python_of(page):
        with pd.option_context("display.width", 200, "display.max_columns", None):
            last = run_python(code, page, namespace)
            printed = capsys.readouterr().out or f"{last}\n"
        assert shown is None or agrees(shown, printed), f"{code}\nprints\n{printed}"
    assert len(namespace) > 3


@pytest.mark.parametrize("page", list(filter(commands_of, PAGES)), ids=lambda page: page.name)
def test_the_commands_on_a_page_run_and_print_what_is_shown(page, run):
    for code, shown in commands_of(page):
        results = [run_line(run, line) for line in code.replace("\\\n", " ").splitlines()]
        assert [result.err for result in results if result.code] == [], code
        printed = "".join(result.out for result in results)
        assert shown is None or agrees(shown, printed), f"{code}\nprints\n{printed}"


def test_a_refusal_and_its_answer_are_as_shown(run):
    Path("slip.csv").write_text(Path("paid.csv").read_text().replace("1220", "12200"))
    sessions = "".join(code for code, _ in examples(ROOT / "docs/messages.md", "console"))
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", sessions, re.M)
    assert len(steps) == 3
    for line, shown in steps:
        result = run_line(run, line)
        assert agrees(shown, result.err if result.code else result.out), line


def test_output_that_differs_is_caught():
    printed = "origin  se \n2019   1.5\ntotal  2.5\n"
    assert agrees("origin  se\n...\ntotal  2.5\n", printed)
    assert not agrees("origin  se\n...\ntotal  2.6\n", printed)
    assert not agrees("origin  se\ntotal  2.5\n", printed)
    assert not agrees("origin  se\n2019   1.5\n", printed)
    assert not agrees("...\ntotal  2.5\n...\n2019   1.5\n", printed)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in ssr.__all__ if f"`{name}`" not in reference] == []
    packages = [
        ".".join(path.parent.relative_to(ROOT).parts)
        for path in ROOT.glob("ssreserve/**/__init__.py")
        if "__all__" in path.read_text("utf-8")
        and path.parent.name not in ("fitting", "method")  # theirs are for our own use
    ]
    assert sorted(re.findall(r"^::: (.*)", reference, re.M)) == sorted(packages)


def test_the_readme_links_to_every_page():
    linked = re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8"))
    assert set(linked) == {page.name for page in PAGES[1:]}


def test_the_manual_has_every_command_and_option():
    commands = typer.main.get_command(app).commands
    flags = {flag for c in commands.values() for p in c.params for flag in p.opts if "--" in flag}
    assert [flag for flag in flags if not re.search(rf"{flag}(?![\w-])", MANUAL)] == []
    reference = (ROOT / "docs/command-line.md").read_text("utf-8")
    assert [name for name in commands if f"`{name}`" not in reference] == []
