import io
import json

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.analysis.diagnostics.diagnose import TABLES
from tests.analysis.simulators import mack_triangle
from tests.messages import as_printed

BASIC = ("diagnose", "--example", "afg", "--model", "basic")


def test_text_runs_from_the_summary_to_the_findings(run):
    result = run(*BASIC)
    assert result.out.startswith("State-space model: basic")
    findings = result.out.split("\nFindings\n")[1]
    assert "--model development" in findings
    assert "Note:" not in findings
    assert "nan" not in result.out.lower().split()
    assert result.err.startswith("warning: ")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--example afg --model mack", "mack_factor_correlation"),
        ("--example afg --model odp", "dispersion"),
        ("--example braun --model mack", "after first"),
        ("--example three-classes --model basic --correlation none", "0.874"),
        ("--example braun-general-liability --model calendar", "Smoothed effects"),
        ("--example afg --model mack --show effects", "This fit has none"),
    ],
)
def test_every_kind_of_fit(run, options, words):
    result = run("diagnose", *options.split())
    assert result.code == 0
    assert words in result.out


def test_json_and_csv_are_what_python_gives(run):
    expected = ssr.diagnose(ssr.fit(ssr.load_example("afg"), "basic"), level=0.2)
    document = as_printed(expected.to_dict(), "diagnose")
    assert json.loads(run(*BASIC, "--level", 0.2, "--format", "json").out) == document
    tests = pd.read_csv(io.StringIO(run(*BASIC, "--format", "csv").out))
    np.testing.assert_allclose(tests["p_value"], expected.tests()["p_value"])
    for name in TABLES:
        text = run(*BASIC, "--format", "csv", "--show", name).out
        assert len(text.splitlines()) == 1 + len(getattr(expected, name)())
    assert "cells" not in json.loads(run(*BASIC, "--format", "json", "--show", "moments").out)


def test_a_large_triangle_does_not_flood_the_terminal(run, tmp_path):
    mack_triangle(np.random.default_rng(0), 120).to_frame().to_csv(path := tmp_path / "large.csv")
    text = run("diagnose", path, "--model", "mack").out
    assert "see --show moments" in text
    assert len(text.splitlines()) < 200
