"""Priors and patterns from flags, columns and files, through each command."""

import json
from pathlib import Path

import openpyxl
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.expected_loss.claims import AGES, ORIGINS, PREMIUM, ROWS, SMALL, refused, reserves

RATIOS = {2021: 0.6, 2022: 0.65, 2023: 0.7, 2024: 0.8}
EXPECTED = reserves(SMALL, "bf", loss_ratio=RATIOS)
SHARES = {12: 0.25, 24: 0.5, 36: 0.8, 48: 1.0}
WIDE = """year,12,24,36,48,premium,ELR,plan
2021,100,200,240,250,400,60%,240
2022,120,220,270,,420,65%,273
2023,80,180,,,380,70%,266
2024,150,,,,500,80%,400
"""
QUICK = "--range-model mack --draws 200 --format json"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("paid.csv", WIDE)
    write("ratios.csv", "year,loss ratio\n2021,0.6\n2022,0.65\n2023,0.7\n2024,0.8\n")
    write("pattern.csv", "age,developed\n12,25%\n24,50%\n36,80%\n48,100%\n")
    rows = [
        f"{line},{origin},{age},{amount},{premium},{scale * RATIOS[origin]}\n"
        for line, scale in (("motor", 1), ("fire", 0.5))
        for origin, premium, row in zip(ORIGINS, PREMIUM, ROWS, strict=True)
        for age, amount in zip(AGES, row, strict=True)
        if amount == amount
    ]
    write("long.csv", "".join(["line,year,age,paid,premium,ielr\n", *rows]))


def write(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def document(run, command):
    result = run(*command.split(), *QUICK.split())
    assert result.code == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize(
    "arguments",
    [
        "paid.csv --loss-ratio 65% --loss-ratio 2023=0.7 --loss-ratio 2024=80%",
        "paid.csv --loss-ratio ratios.csv",
        "paid.csv --loss-ratio paid.csv",
        "paid.csv --loss-ratio-column ELR",
        "paid.csv --prior-ultimate-column plan",
        "paid.csv --prior-ultimate paid.csv",
        "paid.csv --loss-ratio 0.65 --prior-ultimate 2023=266 --prior-ultimate 2024=400",
        "long.csv --where line=motor --loss-ratio-column ielr",
    ],
)
def test_a_flag_a_column_and_a_file_give_the_same_reserves(run, arguments):
    origins = document(run, f"forecast --model bf {arguments}")["origins"]
    assert_allclose([row["reserve"] for row in origins], EXPECTED)


def test_an_option_overrules_the_column_for_the_origins_that_it_names():
    triangle = ssr.read_triangle("paid.csv", prior_ultimate_column="plan")
    fit = ssr.fit(triangle, "bf", loss_ratio={2024: 0.4})
    assert fit.summary()["prior"].tolist() == [240, 273, 266, 200]
    assert "For origin 2024, the options overrule the column." in fit.assumptions


def test_over_summed_segments_priors_add_up_and_loss_ratios_must_agree():
    summed = ssr.read_triangle("long.csv", where={"line": "*"}, prior_ultimate_column="ielr")
    priors = summed.data.priors["prior_ultimates"]
    assert_allclose(list(priors.values()), [1.5 * x for x in RATIOS.values()])
    with refused("varies, within origin 2021"):
        ssr.read_triangle("long.csv", where={"line": "*"}, loss_ratio_column="ielr")


@pytest.mark.parametrize(
    ("command", "path", "expected"),
    [
        ("compare --model mack", ("models", 1, "total", "reserve"), EXPECTED.sum()),
        ("cashflows", ("total", "amount"), EXPECTED.sum()),
        ("risk", ("totals", "reserve", "value"), EXPECTED.sum()),
        # At 2023 the factors are 420 / 220 and 1.2, and origin 2021 is at the last age.
        ("backtest --periods 1", ("valuations", 0, "expected"), 273 / 6 + 266 * 200 / 504),
    ],
)
def test_it_works_in_each_command(run, command, path, expected):
    found = document(run, f"{command} paid.csv --model bf --loss-ratio ratios.csv")
    for key in path:
        found = found[key]
    assert found == pytest.approx(expected)


def test_each_segment_of_a_batch_has_its_own_column_and_a_checkpoint_notices_a_change(run):
    command = "batch long.csv --segment line --model bf --loss-ratio-column ielr --workers 1"
    segments = document(run, f"{command} --checkpoint done.jsonl")["segments"]
    assert_allclose([x["total"]["reserve"] for x in segments], [EXPECTED.sum(), EXPECTED.sum() / 2])
    write("long.csv", Path("long.csv").read_text().replace(",0.8\n", ",0.9\n"))
    assert "of other data" in run(*f"{command} --checkpoint done.jsonl {QUICK}".split()).err


@pytest.mark.parametrize(
    ("text", "flags", "reserve"),
    [
        ("year,age,paid\n2024,12,300\n", "", 900),
        ("year,age,paid\n2023,24,500\n2024,12,300\n", "", 1400),
        ("year,12,24\n2023,,500\n2024,300,\n", "", 1400),
        ("year,paid,premium\n2022,800,1\n2024,300,1\n2023,500,1\n", "--valuation 2024", 1600),
        ("year,paid\n2022,800\n2024,300\n2023,500\n", "--valuation 2024", 1600),
        ("Motor,\n,\nAY,Paid\n2023,500\n2024,300\nTotal,800\n", "--valuation 2024", 1400),
        ("year,paid\n2024,300\n", "--valuation 2024", 900),
    ],
)
def test_a_file_of_one_diagonal_or_one_cell(run, text, flags, reserve):
    command = f"forecast {write('one.csv', text)} --model chainladder --pattern pattern.csv {flags}"
    total = document(run, command)["total"]
    assert (total["reserve"], total["se"]) == (pytest.approx(reserve), None)
    assert "Plain chain ladder" not in run(*command.split(), "--draws", 100).out


@pytest.mark.parametrize(
    ("text", "reserve"), [(WIDE, 697.5), ("year,age,paid\n2024,12,300\n", 900)]
)
def test_a_report_with_a_range_and_without(text, reserve):
    triangle = ssr.read_triangle(write("data.csv", text))
    options = {"pattern": SHARES, "range_model": "mack"}
    skip = ["structure", "comparison", "backtest"]
    ssr.write_report(
        triangle, "r.xlsx", "chainladder", draws=200, include="all", skip=skip, **options
    )
    cells = {
        cell for sheet in openpyxl.load_workbook("r.xlsx") for row in sheet.values for cell in row
    }
    assert pytest.approx(reserve) in list(cells)
    assert ("Simulated distribution of the total reserve" in cells) == (text == WIDE)


@pytest.mark.parametrize(
    "text",
    [
        "12,0.25\n24,0.5\n36,0.8\n48,1\n",
        "\ufeffAlter;Anteil\r\n12;0,25\r\n24;0,5\r\n36;0,8\r\n48;1\r\n",
        "Benchmark\n\nstep,factor\n12-24,2\n24-36,1.6\n36-ult,1.25\n",
        "developed,age\n0.25,12\n0.5,24\n0.8,36\n1,48\n",
        "age,incurred,paid\n12,0.7,0.25\n24,0.9,0.5\n36,1,0.8\n48,1,1\n",
        "origin,12,24,36,48\n*,0.25,0.5,0.8,1\n2023,,0.5,0.9,1\n",
    ],
)
def test_a_pattern_from_a_file(text):
    fit = ssr.fit(SMALL, "chainladder", pattern=write("p.csv", text))
    assert_allclose(fit.summary()["developed"].iloc[1:], [0.8, 0.5, 0.25])


def test_one_workbook_can_hold_the_loss_ratios_and_the_pattern():
    workbook = openpyxl.Workbook()
    for name, heads, figures in (("Pattern", "age", SHARES), ("Loss ratios", "year", RATIOS)):
        sheet = workbook.create_sheet(name)
        for row in [(heads, "figure"), *figures.items()]:
            sheet.append(row)
    workbook.save("plan.xlsx")
    found = reserves(SMALL, "bf", loss_ratio="plan.xlsx", pattern="plan.xlsx")
    assert_allclose(found, [0, 273 * 0.2, 266 * 0.5, 400 * 0.75])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,ratio\n2023,0.7\n2023,0.8\n", "'bad.csv'. It has 2023 twice"),
        ("year,low,high\n2023,0.7,0.8\n", "several columns of figures"),
        ("year,ratio\n2023,0.7\n2024,high\n", "Row 3 of column 'ratio' holds 'high'"),
        ("year,ratio\n2023,0.7\n2O24,0.8\n", "Row 3 starts with '2O24'"),
        ("year,ratio\n2023,0,7\n2024,0,8\n", "more fields"),
        ("year,ratio\n2022,70\n2023,70\n2024,80\n", "Write 70% as 0.7"),
        ("nothing here\n", "no such figures"),
    ],
)
def test_a_bad_file_is_refused(text, words):
    with refused(words):
        ssr.fit(SMALL, "bf", loss_ratio=write("bad.csv", text))


def test_the_origins_are_found_by_their_heading_in_any_column():
    file = write("priors.csv", "prior,Accident year\n300,2022\n290,2023\n310,2024\n")
    priors = ssr.fit(SMALL, "bf", prior_ultimates=file).summary()["prior"]
    assert priors.iloc[1:].tolist() == [300, 290, 310]


def test_a_trend_may_be_a_percentage(run):
    total = document(run, "forecast paid.csv --model capecod --trend 3%")["total"]
    assert total["reserve"] == pytest.approx(reserves(SMALL, "capecod", trend=0.03).sum())


def test_a_weight_for_one_age_and_another_for_the_rest(run):
    flags = "--pattern pattern.csv --pattern-weight 0 --pattern-weight 36=1"
    params = document(run, f"forecast paid.csv --model chainladder {flags}")["fit"]["params"]
    assert list(params.values()) == pytest.approx([2, 510 / 420, 1.25])
