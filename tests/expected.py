"""Whether a command gives what a row of an `expected.csv` says is right.

To check a folder of files by hand: python -m tests.expected FOLDER [PART OF THE ARGUMENTS ...]
"""

import csv
import io
import json
import re
import shlex
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pytest

from ssreserve.cli.app import main


def rows_in(folder):
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        return [(row["arguments"], row["right"]) for row in csv.DictReader(file)]


def answer(folder, arguments):
    """The command's JSON, or None if it is refused, and what it says on standard error."""
    out, err = io.StringIO(), io.StringIO()
    with chdir(folder), redirect_stdout(out), redirect_stderr(err), suppress(SystemExit):
        main([*shlex.split(arguments), "--format", "json"])
    # A file's name does not count as a message's word.
    said = re.sub(r"\S+\.(csv|txt|xlsx?|ods)\b", "", err.getvalue())
    return json.loads(out.getvalue() or "null"), said


def reserve_of(document):
    return document.get("stressed", document)["total"]["reserve"]


def holds(right, document, said, folder):
    kind, _, word = right.partition(": ")
    if kind == "refuse" or document is None:
        return kind == "refuse" and document is None and word in said
    if kind == "warn":
        return word in said and any(word in text for text in document["warnings"])
    if kind == "says":
        return any(word in note["text"] for note in document["notes"])
    if kind == "valuation":
        return document["valuation"] == word
    if kind in ("like", "near"):
        other = reserve_of(answer(folder, word)[0])
        return reserve_of(document) == pytest.approx(other, rel=0.12 if kind == "near" else 1e-6)
    if right.startswith("about "):
        return reserve_of(document) == pytest.approx(float(right.removeprefix("about ")), rel=0.05)
    return reserve_of(document) == pytest.approx(float(right), abs=0.005)


def fault_in(folder, arguments, right):
    """What the command gives, unless that is one of the alternatives between bars."""
    document, said = answer(folder, arguments)
    if any(holds(one, document, said, folder) for one in right.split(" | ")):
        return None
    return said if document is None else f"{reserve_of(document)} at {document.get('valuation')}"


if __name__ == "__main__":
    folder, parts = Path(sys.argv[1]), sys.argv[2:] or [""]
    rows = [row for row in rows_in(folder) if any(part in row[0] for part in parts)]
    faults = [(row, fault) for row in rows if (fault := fault_in(folder, *row))]
    for (arguments, right), fault in faults:
        print(f"{arguments}\n  right: {right}\n  gives: {fault.strip()}")
    print(f"{len(rows) - len(faults)} of {len(rows)} rows hold")
    sys.exit(bool(faults))
