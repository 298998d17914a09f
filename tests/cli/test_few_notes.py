"""A forecast prints what needs a decision, and counts the rest."""

import re
import textwrap
from pathlib import Path

import pytest

import ssreserve as ssr
from ssreserve.io.examples import EXAMPLES

SLIPS = Path(__file__).parents[1] / "data" / "slips"
# An insurer's lines are reviewed one by one.
EACH = [name for name in EXAMPLES if name != "insurer"]
EACH += [f"insurer --where line={line.name}" for line in ssr.load_example("insurer")]


@pytest.mark.parametrize("model", [(), ("--model", "mack")], ids=["default", "mack"])
@pytest.mark.parametrize("example", EACH)
def test_an_example_ends_with_at_most_five_lines_of_notes(run, example, model):
    result = run("forecast", "--example", *example.split(), "--draws", 4000, *model)
    assert result.code == 0
    ending = re.findall(r"^(?:Warning|Note|Assumptions).*(?:\n  +.*)*", result.out, re.MULTILINE)
    notes = "\n".join(ending).splitlines()
    lines = [part for x in (*notes, *result.err.splitlines()) for part in textwrap.wrap(x, 100)]
    assert 1 <= len(lines) <= 5


def test_a_books_findings_repeat_no_note():
    fit = ssr.fit(ssr.load_example("quarg-mack"))
    sentences = [x for note in fit.forecast().notes for x in note.sentence.split(". ")]
    assert [x for x in sentences if any(x in finding for finding in fit.findings)] == []


def test_the_headline_names_underwriting_years(run):
    arguments = "forecast", "--example", "taylor-ashe", "--model", "mack", "--draws", 1000
    assert "underwriting" not in run(*arguments).out
    treaty = run("forecast", SLIPS / "treaty.csv", *arguments[3:])
    assert "underwriting year" in treaty.out.splitlines()[0]
