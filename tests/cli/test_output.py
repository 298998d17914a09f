"""Output to a full disk, and to a console that lacks some letters."""

import io
import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.cli.app import main
from ssreserve.report.write import OPTIONAL

MACK = ["--example", "afg", "--model", "mack", "--draws", "200"]
SKIPS = [f"--skip={name}" for name in OPTIONAL]
needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="No /dev/full.")


@contextmanager
def room_for(size):
    """The system refuses to write past this size in any file, as it does on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@needs_full_device
def test_a_full_standard_output_is_one_message():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "ssreserve", "forecast", *MACK]
        result = subprocess.run(
            command, stdout=full, stderr=subprocess.PIPE, text=True, check=False
        )
    assert result.returncode == 2
    (line,) = result.stderr.splitlines()
    assert line.startswith("error: The output cannot be written in full: No space left")


@needs_full_device
@pytest.mark.parametrize(
    "words",
    [["--version"], ["--help"], ["risk", *MACK, "--format=csv"], ["batch", *MACK, "--format=json"]],
)
def test_every_kind_of_output_notices_a_full_disk(run, monkeypatch, words):
    with Path("/dev/full").open("w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        result = run(*words)
    assert (result.code, "Free some space" in result.err) == (2, True)


@pytest.mark.parametrize("name", ["d.csv", "d.parquet", "r.html", "r.xlsx"])
def test_a_file_that_does_not_fit_leaves_the_old_one(run, tmp_path, name):
    (path := tmp_path / name).write_text("old")
    words = ["risk", "--save-draws", path] if name[0] == "d" else ["report", "-o", path, *SKIPS]
    with room_for(5000):
        result = run(*words, *MACK, "--overwrite")
    assert (result.code, "Free some space" in result.err) == (2, True)
    assert {x.name: x.read_text() for x in tmp_path.iterdir()} == {name: "old"}


def test_a_report_replaces_all_of_its_files_or_none(run, tmp_path):
    small, large = paths = [tmp_path / "r.xlsx", tmp_path / "r.html"]
    words = ["report", "-o", small, "-o", large, *MACK, *SKIPS[1:]]  # with the pictures
    assert run(*words).code == 0
    before = [path.read_bytes() for path in paths]
    with room_for(sum(map(len, before)) // 2):
        result = run(*words, "--seed", 1)
    assert (result.code, "r.html' cannot be written" in result.err) == (2, True)
    assert [path.read_bytes() for path in paths] == before


def test_a_checkpoint_on_a_full_disk_keeps_what_was_finished(run, tmp_path):
    words = ["batch", "--example=three-classes", "--model=mack", "--no-quantiles", "--format=csv"]
    whole = run(*words, "--checkpoint", tmp_path / "whole")
    with room_for((tmp_path / "whole").stat().st_size - 100):
        stopped = run(*words, "--checkpoint", tmp_path / "cut")
    assert (stopped.code, "What the checkpoint holds is kept" in stopped.err) == (2, True)
    resumed = json.loads(run(*words[:-1], "--format=json", "--checkpoint", tmp_path / "cut").out)
    assert "Segments taken from the checkpoint: 2." in resumed["assumptions"]
    assert run(*words, "--checkpoint", tmp_path / "cut").out == whole.out


@pytest.mark.parametrize("output", ["csv", "json"])
def test_names_stay_whole_on_a_legacy_console(monkeypatch, tmp_path, output):
    names = ["Łódź", "Zürich", "東京", "بیمه\u200cها"]
    cells = ssr.load_example("afg").to_frame().stack().dropna().rename("paid")
    book = pd.concat(dict.fromkeys(names, cells), names=["region", "origin", "age"])
    book.to_csv(tmp_path / "book.csv", encoding="utf-8")
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    options = ["--segment=region", "--model=mack", "--no-quantiles", f"--format={output}"]
    with pytest.raises(SystemExit, match="0"):
        main(["batch", str(tmp_path / "book.csv"), *options])
    text = console.buffer.getvalue().decode("utf-8")
    if output == "csv":
        found = pd.read_csv(io.StringIO(text))["region"]
    else:
        found = [segment["segment"] for segment in json.loads(text)["segments"]]
    assert sorted(found) == sorted(names)
