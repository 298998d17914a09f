"""A warning about the data, the fit or the forecast reaches every figure that is built on it."""

import html
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.analysis.structure.ranking import rank_structures

ZERO_NEWEST = Path(__file__).parents[1] / "data/field/zero_newest.csv"
STAGES = [
    "An amount is missing: origin 5",
    "an amount is zero or negative: the ratio of 3",
    "has no positive latest value. It is projected from exposure",
]
DRAWS = {"draws": 100}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Origin 5 lacks an amount, 3 starts at zero, and 9 and 10 have nothing yet."""
    table = pd.read_csv(ZERO_NEWEST, index_col=0)
    table.loc[5, "3"] = None
    table.loc[3, "1"] = table.loc[9, ["1", "2"]] = 0
    table.to_csv(path := tmp_path_factory.mktemp("doubts") / "paid.csv")
    return path


@pytest.fixture(scope="module")
def fit(path):
    return ssr.fit(ssr.read_triangle(path), "basic")


def require_all(text):
    assert [words for words in STAGES if words not in text] == []


def test_one_warning_arises_at_each_stage(fit):
    texts = [" ".join(result.warnings) for result in (fit.triangle, fit, fit.forecast())]
    assert [sum(words in text for words in STAGES) for text in texts] == [1, 2, 3]


def portfolio(fit):
    other = ssr.load_example("taylor-ashe").to_frame().to_numpy()
    other = ssr.Triangle(fit.triangle.labelled(other, fit.triangle.ages), name="other")
    return ssr.fit([fit.triangle, other], ssr.Stacked("basic", correlation="none")).forecast()


RESULTS = {
    "draws": lambda fit: fit.forecast().simulate(100),
    "cash flows": lambda fit: fit.forecast().cash_flows(**DRAWS),
    "risk": lambda fit: fit.forecast().risk(**DRAWS),
    "capital": lambda fit: (
        ssr.fit(ssr.load_example("taylor-ashe"), "mack")
        .forecast()
        .risk(capital=ssr.one_year(fit, **DRAWS), **DRAWS)
    ),
    "one-year": lambda fit: ssr.one_year(fit, **DRAWS),
    "roll-forward": lambda fit: ssr.roll_forward(fit.triangle, "basic", **DRAWS),
    "compare": lambda fit: ssr.compare(fit.triangle, ["basic", "mack"]),
    "stress": lambda fit: ssr.stress(fit, sigma_scale=1.1),
    "back-test": lambda fit: ssr.backtest(fit.triangle, "basic", periods=1, **DRAWS),
    "ranking": lambda fit: rank_structures(fit.triangle, "development", replicates=19),
    "portfolio": portfolio,
    "portfolio's line": lambda fit: portfolio(fit).lines["paid"],
    "portfolio's draws": lambda fit: portfolio(fit).simulate(100),
    "portfolio's risk": lambda fit: portfolio(fit).risk(**DRAWS),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_has_them(fit, name):
    result = RESULTS[name](fit)
    require_all(" ".join(result.warnings))
    if "\n" in repr(result) and "draws" not in name and name != "stress":  # it prints as a table
        require_all(repr(result))


@pytest.mark.parametrize("output", ["table", "csv", "json"])
@pytest.mark.parametrize(
    "command",
    [
        "forecast",
        "forecast --show completed",
        "cashflows",
        "risk --one-year-capital",
        "one-year",
        "roll-forward",
        "compare",
        "stress --sigma-scale 1.1",
        "backtest --periods 1",
        "batch",
    ],
)
def test_every_command_has_them(run, path, command, output):
    source = path.parent if command == "batch" else path
    result = run(*command.split(), source, "--model", "basic", "--draws", 100, "--format", output)
    assert result.code == 0, result.err
    require_all(result.err)
    if output == "json":
        document = json.loads(result.out)
        require_all(" ".join(document.get("segments", [document])[0]["warnings"]))


def test_the_report_and_each_sheet_of_figures_have_them(fit, tmp_path):
    paths = [tmp_path / "r.html", tmp_path / "r.xlsx"]
    found = ssr.write_report(
        fit.triangle, paths, "basic", include=["distribution", "one-year"], **DRAWS
    )
    require_all(" ".join(found))
    assert any(x.startswith("The one-year view: The one-year result leaves out") for x in found)
    page, book = html.unescape(paths[0].read_text("utf-8")), openpyxl.load_workbook(paths[1])
    require_all(" ".join(str(row[0]) for row in book["Distribution"].values))
    for name in ("Summary", "Cash flows", "Risk", "One-year"):
        require_all(" ".join(str(row[0]) for row in book[name].values))
        section = page.split(f'<section id="{name.lower().replace(" ", "")}">')[1]
        require_all(section.split("</section>")[0])


def test_capital_that_omits_an_origin_says_so(run):
    options = ["--model", "development", "--one-year-capital", "--draws", 200]
    assert "one-year result leaves out origins" in run("risk", ZERO_NEWEST, *options).err


def test_a_line_has_the_warnings_of_the_joint_fit():
    lines = [
        ssr.Triangle(x.to_frame().iloc[-4:, :4], name=x.name) for x in ssr.load_example("braun")
    ]
    joint = ssr.fit(lines, ssr.Stacked("development", correlation="by_age"))
    (scarce,) = (x for x in joint.warnings if "estimated hyperparameters" in x)
    assert all(scarce in line.warnings for line in joint.forecast().lines.values())
