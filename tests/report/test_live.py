"""The workbook's formulas: as stored, and as LibreOffice calculates them."""

import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.fitting.describing import describe
from ssreserve.report.content import Report, ReviewedLine
from ssreserve.report.live.cells import Cell, Grid
from ssreserve.report.live.sheets import live_sheets
from ssreserve.report.write import OPTIONAL
from ssreserve.report.xlsx import workbook
from ssreserve.review.core import description_of, lines_of
from tests.company.conftest import made_up
from tests.quarters import at_quarter, review_table, simulated

BY_MACK = {"range_model": "mack"}
ODD = "=it's [a]/b: SORT(x) and a very long name"
LINES = {
    # Both sides, a tail that follows the other's, and each kind of choice.
    "motor": {
        "model": "incurred_chainladder",
        "tail": 1.02,
        "loss_ratio": 0.7,
        "factors": {"incurred": {36: 1.04}},
        "cells": [(2020, 12)],
        "methods": {
            "recent": {"model": "paid_chainladder", "keep_last": 3, "average": "simple"},
            "=own": {"model": "paid_bf", "factors": {12: 1.5}, "prior_ultimates": {2024: 3000}},
        },
        "select": [
            "2019=paid_chainladder",
            "2020=3100; =1+1",
            "2021=recent",
            "2023=0.4*incurred_bf+0.6*incurred_chainladder",
            "2024=0.5*paid_elr+0.5*incurred_benktander",
        ],
        **BY_MACK,
    },
    "auto": {},
    "gaps": {"model": "mack", "value": "paid", "average": "regression", "highest": 1},
    "travel": {"model": "chainladder", "tail": 1.01, "average": "geometric"},
    ODD: {
        "value": "paid",
        "model": "capecod",
        "rate_changes": {"2021-07-01": 0.1},
        "claims_factors": {2018: 1.1, "*": 1.0},
        "methods": {
            "gluck": {"model": "capecod", "trend": 0.03, "decay": 0.75},
            "own": {"model": "capecod", "decay": 0},
            "level": {"model": "bf", "loss_ratio": {2020: 0.6, "*": 0.7}},
            "curve": {"model": "chainladder", "tail": "exponential", "tail_from": 60},
        },
        "select": ["2020:2021=level", "2022=gluck", "2023=0.5*own+0.3*curve+0.2*odp"],
        **BY_MACK,
    },
    ODD.upper(): {
        "value": "paid",
        "model": "bf",
        "loss_ratio": 0.7,
        "pattern": {12: 0.4, 24: 0.7, 48: 0.9, 120: 1.0},
        **BY_MACK,
    },
}
# A line's change in the workbook, as (sheet, table, row, column, value), and here.
CHANGES = {
    "factor": (
        [("motor incurred", "Development factors", "Selected", "12-24", 1.3)],
        ("motor", {"factors": {"incurred": {12: 1.3, 36: 1.04}}}),
    ),
    "quarterly factor": (
        [("travel paid", "Development factors", "Selected", "6-9", 1.6)],
        ("travel", {"factors": {6: 1.6}}),
    ),
    "tail": (
        [("motor incurred", "Development factors", "Selected", "Tail", 1.05)],
        ("motor", {"tail": 1.05}),
    ),
    "exclusion": (
        [("travel paid", "Ratios that count", "2023Q1", "3-6", 0)],
        ("travel", {"cells": [("2023Q1", 3)]}),
    ),
    "loss ratio": (
        [("motor incurred", "Ultimates by incurred_bf", "2018", "Loss ratio", 0.9)],
        ("motor", {"loss_ratio": 0.9}),
    ),
}


def reviewed(review):
    lines = lines_of(review)
    company = description_of(review, lines)
    parts = company.lines.items(), lines, company.fit(lines).forecast().lines.values()
    return [
        ReviewedLine(name, company.names.groups.get(name, ""), line, spec, None, forecast)
        for (name, spec), line, forecast in zip(*parts, strict=True)
    ]


def alone(triangle, model, options):
    company = describe(triangle, model, options)
    (spec,) = company.lines.values()
    return ReviewedLine("x", "", triangle, spec, None, company.fit([triangle]).forecast())


def written(lines):
    return workbook(Report("Review", "", 0, [], [], lines=lines))


def opened(content, values=True):
    return openpyxl.load_workbook(io.BytesIO(content), data_only=values)


def cell(book, sheet, table, row, column):
    """In the first table whose title starts so."""
    rows = list(book[sheet].iter_rows())
    start = next(k for k, x in enumerate(rows) if str(x[0].value).startswith(table))
    top = next(k for k in range(start, len(rows)) if rows[k][0].fill.fgColor.rgb == "FF0B5A8A")
    found = next(x for x in rows[top:] if x[0].value == row)
    return found[[x.value for x in rows[top]].index(column)]


def total_of(book):
    return cell(book, "Company", "Reserves by line", "Total", "Reserve").value


def reserve_of(forecast):
    return forecast.summary()["reserve"].iloc[-1]


def reasons_of(sheets):
    grids = (x for sheet in sheets for x in sheet.blocks if isinstance(x, Grid))
    cells = (x for grid in grids for row in grid.rows for x in row if isinstance(x, Cell))
    return {x.text for x in cells if x.role == "value"}


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("lines"), {}
    for k, (name, way) in enumerate(LINES.items()):
        table = made_up(k, 3, 2024, 4) if name == "travel" else made_up(k)
        if name == "gaps":
            table.loc[(table.origin == 2019) & (table.age == 36), "paid"] = np.nan
            table.loc[table.origin.isin([2021, 2024]), "paid"] = 0
        table.to_csv(folder / f"{k}.csv", index=False)
        lines[name] = ssr.Review(folder / f"{k}.csv", **way)
    return ssr.Review(lines, groups={"=Cars": ["motor", "travel"]}, correlation="none")


@pytest.fixture(scope="module")
def lines(company):
    return reviewed(company)


@pytest.fixture(scope="module")
def content(lines):
    return written(lines)


@pytest.fixture(scope="module")
def stored(content):
    return opened(content)


@pytest.fixture(scope="module")
def formulas(content):
    return opened(content, values=False)


@pytest.fixture(scope="module")
def recalculated(content, tmp_path_factory):
    """Saving by openpyxl drops every stored value, so that LibreOffice must calculate them all."""
    if not (shutil.which("soffice") and shutil.which("localc")):
        pytest.skip("LibreOffice Calc is not on PATH.")
    folder, book = tmp_path_factory.mktemp("calc"), opened(content, values=False)
    edits = {"as it is": [], **{name: x for name, (x, _) in CHANGES.items()}}
    for name, changes in edits.items():
        cells = [(cell(book, *place), value) for *place, value in changes]
        before = [(x, x.value) for x, _ in cells]
        for one, value in cells:
            assert one.font.color.rgb == "FF0000FF"  # an input
            one.value = value
        book.save(folder / f"{name}.xlsx")
        for one, value in before:
            one.value = value
    assert total_of(opened((folder / "as it is.xlsx").read_bytes())) is None
    command = ["soffice", f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", folder / "out", *folder.glob("*.xlsx")]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return {name: folder / "out" / f"{name}.xlsx" for name in edits}


def test_libreoffice_finds_every_stored_figure(stored, formulas, recalculated):
    theirs, count = opened(recalculated["as it is"].read_bytes()), 0
    assert theirs.sheetnames == stored.sheetnames
    for sheet in formulas:
        for one in (x for row in sheet.iter_rows() for x in row if x.data_type == "f"):
            found, ours = (book[sheet.title][one.coordinate].value for book in (theirs, stored))
            ours = ours if isinstance(ours, str) else pytest.approx(ours, rel=1e-11, abs=1e-8)
            assert found == ours, (one, one.value)
            count += 1
    assert count > 2000


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_there_gives_the_total_that_it_gives_here(company, lines, recalculated, name):
    line, change = CHANGES[name][1]
    reserves = {x.name: reserve_of(x.forecast) for x in lines}
    changed = reserves | {line: reserve_of(company.lines[line].change(**change).forecast())}
    assert abs(changed[line] - reserves[line]) > 1
    book = openpyxl.load_workbook(recalculated[name], read_only=True, data_only=True)
    rows = list(book["Company"].values)
    book.close()
    assert next(x[3] for x in rows if x[0] == "Total") == pytest.approx(
        sum(changed.values()), rel=1e-11
    )


def test_the_stored_figures_are_the_companys(company, stored):
    forecast = company.forecast()
    for name, row in forecast.by_line().iterrows():
        for column in ("Latest", "Ultimate", "Reserve"):
            found = cell(stored, "Company", "Reserves", name.replace("total", "Total"), column)
            assert found.value == pytest.approx(row[column.lower()], rel=1e-11)
    subtotal = cell(stored, "Company", "Subtotals", "=Cars", "Reserve").value
    assert subtotal == pytest.approx(forecast.by_group().loc["=Cars", "reserve"], rel=1e-11)
    ibnr = forecast.lines["motor"].summary()["ibnr"].iloc[-1]
    assert cell(stored, "motor reserve", "Reserve", "Total", "IBNR").value == pytest.approx(ibnr)


def test_only_what_has_no_formula_stands_as_a_value(lines, formulas):
    found = {x.name: " ".join(sorted(reasons_of(live_sheets([x], 0)))) for x in lines}
    assert found["motor"] == ""
    assert found["auto"] == "auto has no spreadsheet formula."
    assert found["gaps"].startswith("The origin has no positive latest amount")
    assert found["travel"] == ""
    assert "fitted tail curve" in found[ODD]
    assert "odp has no spreadsheet formula." in found[ODD]
    assert "ssreserve's figure" not in found[ODD]
    assert found[ODD.upper()].startswith("The factor is the supplied pattern's")
    value = cell(formulas, "auto reserve", "Ultimates by method", "2024", "auto")
    beside = cell(formulas, "auto paid", "Ultimates by chain ladder", "2024", "Ultimate")
    assert (value.data_type, value.font.i, beside.data_type, beside.font.i) == (
        "n",
        True,
        "f",
        False,
    )
    assert cell(formulas, "Company", "Reserves by line", "auto", "Values").value == "auto"
    assert cell(formulas, "Company", "Reserves by line", ODD, "Values").value == "odp"


def test_users_text_stays_text_and_sheets_have_safe_names(formulas):
    assert formulas.sheetnames[-4::2] == ["=it s a b SORT x paid", "=IT S A B SORT X paid 2"]
    texts = {x.value: x.data_type for sheet in formulas for row in sheet.iter_rows() for x in row}
    assert [texts[x] for x in (ODD, "=Cars", "=own", "=1+1")] == ["s"] * 4


def test_an_excluded_ratio_is_shown_in_brackets(lines, stored):
    ratio = lines[0].line.paid.link_ratios().loc["2020", "12-24"]
    assert cell(stored, "motor paid", "Link ratios", "2020", "12-24").value == f"[{ratio:.4f}]"


def test_a_forecast_that_is_not_the_selection_stands_as_values(company, lines):
    other = company.lines["travel"].change(tail=1.1).forecast()
    book = opened(written([replace(lines[3], forecast=other)]))
    found = cell(book, "travel reserve", "Reserve", "Total", "Reserve").value
    assert found == pytest.approx(reserve_of(other))
    assert cell(book, "travel reserve", "Reserve", "2024Q4", "Ultimate").font.i


@pytest.mark.parametrize(
    ("way", "reason"),
    [
        (
            {"example": "workers-comp", "future_inflation": 0.05, "past_inflation": 0.02},
            "inflation",
        ),
        ({"example": "med-mal", "model": "incurred_chainladder", "adjust_case": 0.15}, "Berquist"),
    ],
)
def test_a_restated_method_stands_as_values(way, reason):
    lender = {"range_model": "mack" if "adjust_case" in way else "basic"}
    (line,) = reviewed(ssr.Review(**{"model": "paid_chainladder"} | way | lender))
    sheets = live_sheets([line], 0)
    assert any(reason in x for x in reasons_of(sheets))
    (table,) = (x for x in sheets[-1].blocks if x.title == "Reserve")
    assert table.rows[-1][3].value == pytest.approx(reserve_of(line.forecast))


def test_a_valuation_within_the_year_stands_as_values_beside_a_live_ladder():
    paid, _, premium = simulated(np.random.default_rng(0), years=6, claims=400)
    triangle = at_quarter(review_table(paid.sum(axis=0), 2), 2, premium)
    sheets = live_sheets([alone(triangle, "bf", {"loss_ratio": 0.7, **BY_MACK})], 0)
    assert reasons_of(sheets) == {"A valuation within the year has no spreadsheet formula."}
    assert any(x.title.startswith("Ultimates by chain ladder") for x in sheets[0].blocks)


def test_a_triangle_of_one_age_has_no_ratios_and_still_a_reserve():
    triangle = ssr.Triangle([[100], [120]], origins=[2023, 2024], ages=[12])
    line = alone(triangle, "chainladder", {"pattern": {12: 0.5, 24: 1.0}})
    book = opened(written([line]))
    assert cell(book, "x reserve", "Reserve", "2024", "Reserve").value == pytest.approx(120)


@st.composite
def rough_triangles(draw):
    """With gaps, nil origins and amounts below zero."""
    origins, ages = draw(st.integers(3, 8)), draw(st.integers(3, 6))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    amounts = rng.gamma(3, 100 * 0.6 ** np.arange(ages), (origins, ages)).cumsum(axis=1)
    amounts[np.add.outer(range(origins), range(ages)) >= max(origins, ages)] = np.nan
    for value in draw(st.lists(st.sampled_from([np.nan, 0, -20]), max_size=2)):
        amounts[rng.integers(origins - 1), rng.integers(2)] = value
    amounts[draw(st.lists(st.integers(1, origins - 1), max_size=1))] *= 0
    return amounts


@settings(max_examples=30)
@given(
    rough_triangles(),
    st.sampled_from(["chainladder", "mack", "bf", "elr", "benktander", "capecod"]),
    st.sampled_from([{}, {"average": "simple"}, {"keep_last": 2}, {"lowest": 1}, {"tail": 1.1}]),
)
def test_on_rough_data_the_formulas_give_our_figures(amounts, model, options):
    options = options | ({"loss_ratio": 0.7} if model in ("bf", "elr", "benktander") else {})
    options |= {} if model in ("chainladder", "mack") else BY_MACK
    try:
        line = alone(ssr.Triangle(amounts, np.full(len(amounts), 1000.0)), model, options)
    except ssr.ReservingError:
        reject()
    sheets = live_sheets([line], 0)
    assert all(x.startswith(("The origin has", "The age has")) for x in reasons_of(sheets))
    (table,) = (x for x in sheets[-1].blocks if x.title.startswith("Reserve"))
    expected = line.forecast.summary()[["latest", "ultimate", "reserve"]].to_numpy()
    found = [[x.value for x in row[1:]] for row in table.rows]
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_a_report_has_the_sheets(tmp_path):
    ssr.write_report(
        ssr.load_example("braun"), tmp_path / "r.xlsx", "mack", draws=100, skip=OPTIONAL
    )
    book = opened((tmp_path / "r.xlsx").read_bytes())
    assert total_of(book) == pytest.approx(8_218_874, abs=1)  # Braun (2004)
