"""What Windows does otherwise, with its behaviour mocked."""

import errno
import json
import os
import shlex
import signal
import sys
from collections import deque
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.batching import executors
from ssreserve.cli import app
from ssreserve.display import shell
from ssreserve.report import write

MACK = ["--model", "mack", "--draws", "200"]
SKIPS = [f"--skip={name}" for name in write.OPTIONAL]


class Like:
    """A module as one of ours sees it, with some names changed."""

    def __init__(self, module, **changed):
        vars(self).update(changed, module=module)

    def __getattr__(self, name):
        return getattr(self.module, name)


@pytest.fixture
def typed(monkeypatch, tmp_path, capsys):
    """Run a command as on Windows, from `sys.argv`, which is all that Typer would expand."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(app, "sys", Like(sys, platform="win32"))
    monkeypatch.setattr("typer.core.os", Like(os, name="nt"))
    for name, scale in [("paid1.csv", 1), ("paid[1].csv", 2)]:
        (scale * ssr.load_example("afg").to_frame()).to_csv(name)

    def typed(*words):
        monkeypatch.setattr(sys, "argv", ["ssreserve", *words])
        with pytest.raises(SystemExit) as stop:
            app.main()
        return stop.value.code, *capsys.readouterr()

    return typed


def test_brackets_are_part_of_a_name_and_a_star_is_wild(typed):
    def reserve(name):
        return json.loads(typed("forecast", name, *MACK, "--format=json")[1])["total"]["reserve"]

    assert reserve("paid[1].csv") == pytest.approx(2 * 52135, abs=1)
    assert reserve("*1.csv") == pytest.approx(52135, abs=1)
    Path("paid[1].csv").unlink()
    assert typed("forecast", "paid[1].csv", *MACK)[0] == 2


@pytest.mark.parametrize("title", ["~/5% above plan", "*", "$HOME"])
def test_only_the_names_of_files_are_expanded(typed, tmp_path, monkeypatch, title):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert typed("review", "~/paid1.csv", *MACK, "--title", title, "-o", "~/r.toml")[0] == 0
    assert ssr.Review.load("r.toml").get("title") == title


def test_a_closed_pipe_ends_the_command_quietly(typed, monkeypatch):
    def closed(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", Like(sys.stdout, write=closed))
    assert typed("forecast", "paid1.csv", *MACK) == (1, "", "")


@pytest.mark.parametrize("when", ["before", "during"])
def test_a_workbook_that_is_open_in_excel_stops_both_files(run, tmp_path, monkeypatch, when):
    paths = [tmp_path / "r.xlsx", tmp_path / "r.html"]
    words = ["report", "--example=afg", *(f"--output={x}" for x in paths), *MACK, *SKIPS]
    assert run(*words).code == 0
    before, worked = {x: x.read_bytes() for x in paths}, []
    replace, gathered = Path.replace, write._gathered

    def held(source, target):
        if target == paths[0] and (when == "before" or worked):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(write, "_gathered", lambda *x: worked.append(1) or gathered(*x))
    assert run(*words, "--seed=1").refusal == "cannot_write"
    assert {x: x.read_bytes() for x in tmp_path.iterdir()} == before
    assert bool(worked) == (when == "during")


def offered(words, parent="cmd.exe"):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "sys", Like(sys, platform="win32"))
        parents = [SimpleNamespace(name=x.__str__) for x in ("ssreserve.exe", parent, "pwsh.exe")]
        patch.setattr("psutil.Process.parents", lambda _: parents)
        return shell.command_line(words)


@pytest.mark.parametrize(
    ("word", "in_cmd", "in_powershell"),
    [
        (r"C:\data\paid.csv", r"C:\data\paid.csv", None),
        ("line=Motor & home", '"line=Motor & home"', None),
        ("Lloyd's", '"Lloyd\'s"', None),
        ("a,b", '"a,b"', None),
        ("", '""', None),
        ("Lloyd's ($000)", '"Lloyd\'s ($000)"', "'Lloyd''s ($000)'"),
    ],
)
def test_a_command_is_quoted_for_the_shell_that_ran_us(word, in_cmd, in_powershell):
    assert offered([word]) == in_cmd
    assert offered([word], "PowerShell.exe") == (in_powershell or in_cmd)


def as_windows_splits(line):
    """By the C runtime's rules, with a mark on what cmd.exe would act on."""
    words, is_quoted, slashes, left = [""], False, 0, deque(line)
    while left:
        char = left.popleft()
        if char == '"':
            words[-1] = words[-1][: len(words[-1]) - (slashes + 1) // 2]
            if slashes % 2 or (is_quoted and left and left[0] == '"' and left.popleft()):
                words[-1] += char
            else:
                is_quoted = not is_quoted
        elif is_quoted or char not in " &|<>^":
            words[-1] += char
        else:
            words.append("" if char == " " else "acted on")
        slashes = slashes + 1 if char == "\\" else 0
    return words


@given(st.lists(st.text("a \\\"'&|^é=", max_size=6), min_size=1, max_size=4))
def test_each_word_reaches_the_program_as_it_is(words):
    assert as_windows_splits(offered(words)) == words
    if sys.platform != "win32":
        assert shlex.split(shell.command_line(words)) == words


def test_workers_ignore_ctrl_c_though_they_inherit_nothing(monkeypatch):
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor().shutdown()  # any that an earlier test started have inherited it
    monkeypatch.setattr(executors, "handling", lambda *_: nullcontext())
    monkeypatch.setattr(
        executors, "_forecast_parcel", lambda *_: [(0, signal.getsignal(signal.SIGINT))]
    )
    task = SimpleNamespace(only=lambda _: None)
    assert list(executors._pooled(task, deque([(0, None)]), {}, 2)) == [(0, signal.SIG_IGN)]
