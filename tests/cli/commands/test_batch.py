"""`ssreserve batch`."""

import io
import json
import signal

import pandas as pd
import pytest

import ssreserve as ssr
from tests.batching.books import book, cumulated, payments
from tests.messages import as_printed

MACK = ("--model", "mack", "--workers", 1)


@pytest.fixture
def file(tmp_path):
    frame = pd.concat([book(2), cumulated(payments("=1+1\x1b[2J", 5)).assign(paid=0)])
    frame.to_csv(tmp_path / "book.csv", index=False)
    return tmp_path / "book.csv"


def test_json_is_that_of_python_and_of_forecast(run, file):
    options = ("--keep-last", 3, "--tail", 1.02, "--draws", 300, "--seed", 4, "--format", "json")
    done = run("batch", file, "--segment", "line", *MACK, *options)
    document = json.loads(done.out)
    assert (done.code, document["schema_version"]) == (0, 1)
    first, _, last = document["segments"]
    assert (first["segment"], first["keys"], first["status"]) == ("s0", {"line": "s0"}, "ok")
    assert (last["status"], "total" in last) == ("refused", False)
    assert "no usable link ratio" in last["reason"]
    alone = run("forecast", file, "--where", "line=s0", "--model", "mack", *options)
    assert first["total"] == json.loads(alone.out)["total"]
    python = ssr.batch(
        file,
        ssr.Mack(tail=1.02),
        segment="line",
        adjust=lambda triangle: triangle.exclude(keep_last=3),
        draws=300,
        seed=4,
    )
    assert document == as_printed(python.to_dict(), "batch")


def test_text_and_csv_keep_labels_as_text(run, file):
    text = run("batch", file, "--segment", "line", *MACK, "--draws", 300)
    assert "2 of 3 segments" in text.out
    assert "99.5%" in text.out
    assert "Refused: =1+1\\x1b[2J: The triangle has no usable" in text.out
    file.write_text(file.read_text().replace("line", "status"))
    done = run("batch", file, "--segment", "status", *MACK, "--no-quantiles", "--format", "csv")
    table = pd.read_csv(io.StringIO(done.out))
    assert list(table["segment_status"]) == ["s0", "s1", "'=1+1\\x1b[2J"]
    assert list(table["status"]) == ["ok", "ok", "refused"]


def test_examples_and_several_files(run, file):
    quick = (*MACK, "--no-quantiles", "--format", "csv")
    done = run("batch", "--example", "afg", "--example", "braun", *quick)
    assert round(pd.read_csv(io.StringIO(done.out))["reserve"][0]) == 52_135
    done = run("batch", file, file.with_name("absent.csv"), "--where", "line=s0", *quick)
    assert list(pd.read_csv(io.StringIO(done.out))["status"]) == ["ok", "refused"]


@pytest.mark.parametrize(
    "exclusion", [("--exclude-origin", 2020), ("--exclude", "2020:2"), ("--exclude-diagonal", 2020)]
)
def test_an_exclusion_applies_to_the_segments_that_have_it(run, tmp_path, exclusion):
    path, options = tmp_path / "book.csv", ("--model", "mack", "--draws", 50, "--format", "json")
    pd.concat([book(1), cumulated(payments("young", 1, 4, 2021))]).to_csv(path, index=False)
    done = run("batch", path, "--segment", "line", *options, *exclusion)
    old, young = json.loads(done.out)["segments"]
    for row, given in ((old, exclusion), (young, ())):
        alone = run("forecast", path, "--where", f"line={row['segment']}", *options, *given)
        assert row["total"] == json.loads(alone.out)["total"]
    assert "{} {} does not concern this segment.".format(*exclusion) in young["assumptions"]
    slip = str(exclusion[1]).replace("2020", "2002")
    refused = run("batch", path, "--segment", "line", *options, exclusion[0], slip)
    assert (refused.code, refused.out, "'2002'" in refused.err) == (2, "", True)


def test_an_exclusion_at_another_grain_is_refused_and_not_passed_over(run, tmp_path):
    book(1).to_csv(tmp_path / "years.csv", index=False)
    ages = range(3, 25, 3)
    cells = [(year, age, 100 * age) for year in (2022, 2023, 2024) for age in ages]
    quarters = pd.DataFrame(cells, columns=["origin", "age", "paid"]).query(
        "12 * origin + age <= 24300"
    )
    quarters.to_csv(tmp_path / "quarters.csv", index=False)
    options = (*MACK, "--no-quantiles", "--format", "csv", "--exclude-diagonal", 2023)
    table = pd.read_csv(io.StringIO(run("batch", tmp_path, *options).out), index_col="file")
    assert table["status"].to_dict() == {"quarters.csv": "refused", "years.csv": "ok"}
    assert "There is no diagonal '2023'" in table.loc["quarters.csv", "reason"]


def test_a_termination_unwinds_the_run(run, file, monkeypatch):
    before = signal.getsignal(signal.SIGTERM)
    monkeypatch.setattr(ssr.Mack, "fit", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert run("batch", file, "--segment", "line", *MACK).code == 143
    assert signal.getsignal(signal.SIGTERM) == before


def test_exit_codes(run, file, monkeypatch):
    assert run("batch", file).code == 2
    assert run("batch").code == 2
    none = run("batch", file, "--segment", "line", *MACK, "--as-of", 1990)
    assert (none.code, "No segment has a forecast" in none.err) == (2, True)
    monkeypatch.setattr(ssr.Mack, "fit", lambda *_: 1 / 0)
    faulty = run("batch", file, "--segment", "line", *MACK)
    assert (faulty.code, "no fault of the data" in faulty.out) == (1, True)
