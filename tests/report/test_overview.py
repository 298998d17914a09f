"""The two pages for a board, a company's sections, and the record."""

import html
import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import joblib
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.fitting.presets import PRESETS
from ssreserve.report import write
from ssreserve.report.file_names import FileNames
from ssreserve.report.sections import attention, judgements, overview
from tests.report.test_documents import AFG, Page, only, table

JARGON = re.compile(
    r"hyperparam|posterior|prior\b|process error|standard error|param|likelihood|residual|quantile"
    r"|percentile|copula|lognormal|varian|sigma|bayes|bootstrap|monte carlo|\bdraws\b|\bibnr\b"
    r"|diagonal|\borigin|link ratio|ultimate|state-space|correlation|value at risk|[σμδ`_]",
    re.IGNORECASE,
)
LONG = "The claims manager expects several large losses to settle for more than is reserved. " * 3


def board_text(path):
    """With the words in its pictures."""
    part = path.with_suffix(".part")
    text = path.read_text("utf-8")
    header = text[text.index("<header>") : text.index("</header>")]
    start = text.index('<section id="overview">')
    part.write_text(header + text[start : text.index("</section>", start)], "utf-8")
    page = Page(part)
    drawn = (x for svg in page.pictures for x in ElementTree.fromstring(svg).iterfind(".//{*}text"))
    return " ".join([page.text, *("".join(x.itertext()) for x in drawn)])


def listings(path):
    found = re.findall(r"<h4>([^<]*)</h4>\n<pre>\n(.*?)</pre>", path.read_text("utf-8"), re.DOTALL)
    return {html.unescape(title): html.unescape(text) for title, text in found}


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    """Three lines, a year on. Their data are not in the company's folder."""
    data, home = (tmp_path_factory.mktemp(x) for x in ("private-client", "private-desk"))
    first, second = (line.to_frame() for line in ssr.load_example("braun"))
    for name, amounts in (("cars", first), ("vans", second), ("trucks", second**0.98)):
        (amounts / 10).to_csv(data / f"{name}.csv")
    for year, ratio in ((1, 1.5), (2, 1.6)):
        (data / f"pattern-{year}.csv").write_text(f"age,share\n1,{1 / ratio}\n14,1\n")
    last = ssr.load_example("braun")[0].valuation
    common = {"model": "mack", "measure": "paid", "as_of": int(last) - 1}
    lines = {
        "cars": ssr.Review(data / "cars.csv", **common, tail=1.02, why={"tail": "Slow courts"}),
        "vans": ssr.Review(data / "vans.csv", **common),
    }
    lines["trucks"] = lines["vans"].change(
        files=data / "trucks.csv",
        model="chainladder",
        range_model="mack",
        pattern=data / "pattern-1.csv",
    )
    settings = {"groups": {"Motor": ["cars", "trucks"]}, "discount": 0.03, "draws": 1000}
    old = ssr.Review(lines, **settings).save(home / "old.toml")
    new = old.roll_forward(as_of=last)
    trucks = new.lines["trucks"].change(pattern=data / "pattern-2.csv")
    new = new.change(lines={**new.lines, "trucks": trucks})
    path = new.save(home / "new.toml").path
    path.write_text(path.read_text() + "# Agreed with the auditors\n")
    review = ssr.Review.load(path)
    ssr.write_report(review, [home / "r.html", home / "r.xlsx"])
    return review, home


def test_the_boards_figures_are_the_reviews(company):
    review, home = company
    sheets, forecast = openpyxl.load_workbook(home / "r.xlsx"), review.forecast()
    rows = table(sheets["Overview"], "The reserve by line")
    assert list(rows) == ["cars", "trucks", "Motor, subtotal", "vans", "Total"]
    alone = {x: one.forecast().summary()["reserve"].iloc[-1] for x, one in review.lines.items()}
    ranges = forecast.ranges("group", 0.95, 1000)[0.95]
    assert {x: rows[x]["Reserve"].value for x in alone} == pytest.approx(alone)
    motor, total = rows["Motor, subtotal"], rows["Total"]
    assert motor["Reserve"].value == pytest.approx(alone["cars"] + alone["trucks"])
    assert [x["High (95%)"].value for x in (motor, rows["vans"], total)] == pytest.approx(ranges)
    present = review.cash_flows().allocation("group")["present_value"]
    assert [x["Discounted"].value for x in (motor, rows["vans"], total)] == pytest.approx(present)

    steps = table(sheets["Overview"], "From that reserve to this")
    assert {"Judgements changed", "Interest on the reserve"} <= set(steps)
    earlier = ssr.Review.load(home / "old.toml").cash_flows().summary().iloc[-1]
    for column, then in (("Reserve", "amount"), ("Discounted", "present_value")):
        opening, *moves, closing = (row[column].value or 0 for row in steps.values())
        assert (opening, closing) == pytest.approx((earlier[then], total[column].value))
        assert opening + sum(moves) == pytest.approx(closing)

    *lines, whole = table(
        sheets["Diversification"], "Each line's share of the margin and of capital"
    ).values()
    for column in ("Margin alone", "Saving", "Margin", "Capital", "Share of capital"):
        assert sum(x[column].value for x in lines) == pytest.approx(whole[column].value)
    assert whole["Margin"].value == pytest.approx(review.risk().summary().loc[0.75, "margin"])
    assert whole["Saving"].value > 0


def test_a_company_has_its_own_sections_and_then_its_lines(company):
    _, home = company
    assert Page(home / "r.html").sections == [
        *("overview", "summary", "diversification", "cashflows", "risk", "one-year", "change"),
        *("line-1-cars", "line-2-vans", "line-3-trucks", "assumptions", "record"),
    ]
    text = board_text(home / "r.html")
    assert re.search(r"cars\s+Allowance for development beyond the data: 1.02\s+Slow courts", text)
    assert "have not been looked at again" in text
    assert JARGON.findall(text) == []


def test_the_record_is_the_files_text_and_names_no_folder(company):
    _, home = company
    found = listings(home / "r.html")
    assert found["The review: new.toml"] == (home / "new.toml").read_text()
    saved = (home / "new" / "trucks.toml").read_text()
    assert "private-client" in saved
    assert found["The review of trucks: new/trucks.toml"] == re.sub(
        r"\.\./private-client\d*/", "", saved
    )
    page = Page(home / "r.html").text
    assert "was pattern-1.csv, and is pattern-2.csv" in page
    cells = (x for sheet in openpyxl.load_workbook(home / "r.xlsx") for x in sheet.values)
    assert "private-" not in page + str(list(cells))


def test_a_refusal_in_a_section_names_no_folder(tmp_path):
    review = ssr.Review(example="afg", model="mack", draws=100, previous=tmp_path / "gone.toml")
    found = ssr.write_report(review, tmp_path / "r.xlsx", skip=only("overview", "change"))
    assert any("not complete" in x for x in found)
    text = str([x for sheet in openpyxl.load_workbook(tmp_path / "r.xlsx") for x in sheet.values])
    assert "It could not be worked out" in text
    assert ("gone.toml" in text, tmp_path.name in text) == (True, False)


def test_pythons_settings_are_recorded_as_a_review_file(tmp_path):
    paid, curve = ssr.load_example("taylor-ashe"), pd.Series({1: 0.02, 10: 0.03})
    options = {"tail": 1.05, "cells": [(2003, 1)], "draws": 200, "levels": np.array([0.9])}
    ssr.write_report(paid, tmp_path / "r.html", "mack", discount=curve, skip=only(), **options)
    (text,) = listings(tmp_path / "r.html").values()
    assert tomllib.loads(text)["simulation"] == {"levels": [0.9], "draws": 200, "seed": 0}
    (tmp_path / "r.toml").write_text(text)
    again = ssr.Review.load(tmp_path / "r.toml").change(example="taylor-ashe").forecast()
    page = Page(tmp_path / "r.html")
    assert f"{again.summary()['reserve'].iloc[-1]:,.0f}" in page.texts
    assert "a review file cannot hold: discount." in page.text
    assert "Discounted, the best estimate" in page.text


@pytest.mark.parametrize(
    ("asked", "studies"),
    [
        ({}, set()),
        ({"periods": 1, "include": "parameters"}, {"Back-test", "Parameters"}),
        ({"periods": 1, "include": "stress", "skip": ["backtest", "stress", "residuals"]}, set()),
    ],
)
def test_a_study_comes_only_when_asked_for(tmp_path, asked, studies):
    review = ssr.Review(example="afg", model="mack", draws=100)
    ssr.write_report(review, tmp_path / "r.xlsx", **asked)
    usual = {"Overview", "Summary", "Cash flows", "Risk", "Ultimates", "Development"}
    usual |= {"Factors", "Data", "Assumptions", "Record"}
    names = openpyxl.load_workbook(tmp_path / "r.xlsx").sheetnames
    assert set(names[: names.index("Record") + 1]) == usual | studies


def test_an_unsaved_company_of_a_book_and_a_triangle_has_studies_by_line(tmp_path, monkeypatch):
    book = ssr.Review(example="workers-comp", model="mack")
    (ssr.load_example("workers-comp").paid.to_frame() ** 0.9).to_csv(tmp_path / "paid.csv")
    paid = ssr.Review(tmp_path / "paid.csv", model="mack", keep_last=5)
    company, reports = ssr.Review({"book": book, "paid": paid}, draws=100), []
    monkeypatch.setitem(write._WRITERS, ".html", lambda x: reports.append(x) or b"")
    found = ssr.write_report(company, tmp_path / "r.html", include=["case", "residuals"])
    assert not [text for text in found if "not complete" in text]
    (report,) = reports
    titles = {x.name: [getattr(y, "title", "") for y in x.blocks] for x in report.sections}
    assert ["Case reserves" in titles[x] for x in ("line-1-book", "line-2-paid")] == [True, False]
    assert "Standardised residuals, cell by cell" in titles["line-2-paid"]
    assert "The review of paid: line-2.toml (not saved)" in titles["record"]
    line = report.lines[1]
    assert (line.name, line.group, line.line.lead.excluded.any()) == ("paid", "", False)
    for forecast in (line.forecast, line.fit().forecast(), line.spec.fit(line.line).forecast()):
        pd.testing.assert_frame_equal(forecast.summary(), paid.forecast().summary())


def test_a_matrix_of_correlations_is_in_the_record(tmp_path):
    options = {"correlation": np.array([[1, 0.3], [0.3, 1]]), "draws": 100, "skip": only()}
    ssr.write_report(ssr.load_example("braun"), tmp_path / "r.html", "odp", **options)
    text = Page(tmp_path / "r.html").text
    (record,) = listings(tmp_path / "r.html").values()
    assert "odp (as set)" in text
    assert tomllib.loads(record)["dependence"]["correlation"] == [[1, 0.3], [0.3, 1]]


def test_the_board_is_warned_in_plain_words(tmp_path):
    amounts = AFG.to_frame().iloc[-5:, :5]
    amounts.iloc[-1, 0] = 0
    options = {"method": "reml", "tail": 1.1, "booked": 1, "draws": 200, "skip": only("overview")}
    found = ssr.write_report(ssr.Triangle(amounts), tmp_path / "r.html", "development", **options)
    assert any("hyperparameter" in text for text in found)
    text = board_text(tmp_path / "r.html")
    assert JARGON.findall(text) == []
    for words in ("INCOMPLETE", "too low by their cost", "too narrow", "below the best estimate"):
        assert words in text


def test_the_board_hears_of_an_opening_that_was_edited_after_it_was_signed(tmp_path):
    lines = ssr.Review(example="three-classes", model="mack", as_of=6).split()
    old = lines.change(draws=200, units="EUR million").save(tmp_path / "old.toml")
    new = old.roll_forward().save(tmp_path / "new.toml")
    old.lines["class-1"].change(tail=1.1).save()
    ssr.write_report(new, tmp_path / "new.html")
    text = board_text(tmp_path / "new.html")
    assert "may not be the one that was signed" in text
    assert "amounts in EUR million" in text


def test_no_sentence_for_the_board_has_jargon_and_each_code_is_in_use():
    sentences = [*attention._ORDER, *judgements._SETTINGS.values(), *judgements._METHODS.values()]
    assert (
        JARGON.findall(
            " ".join([*sentences, *overview._STEPS.values(), *PRESETS]).replace("_", " ")
        )
        == []
    )
    files = (x for x in Path(ssr.__file__).parent.rglob("*.py") if "report" not in x.parts[-3:-1])
    used = {word for x in files for word in re.findall(r'"(\w+)"', x.read_text("utf-8"))}
    codes = " ".join([*attention.OF_WARNINGS.values(), *attention.OF_THE_CHANGE.values()])
    assert set(codes.split()) - used == set()


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """More lines than keep their fits, with long names, reasons and amounts, net, a year on."""
    folder, lines = tmp_path_factory.mktemp("crowded"), {}
    for k in range(25):
        (AFG.to_frame().iloc[-5:, :5] ** (2 + k / 100)).to_csv(folder / f"{k}.csv")
        settings = {"tail": 1.01 + k / 1000, "why": {"tail": f"{k}. {LONG}"}, "highest": k % 2}
        settings["stale"] = {"tail": "Old"} if k == 3 else None
        name = f"Commercial property and business interruption {k}"
        lines[name] = ssr.Review(folder / f"{k}.csv", model="mack", measure="paid", **settings)
    first, second = list(lines)[:2]
    earlier = {x: lines[x].change(as_of=1989, tail=1.2) for x in (first, second)}
    old = ssr.Review(earlier, discount=0.05, draws=100).save(folder / "old.toml")
    settings = {"discount": 0.03, "booked": 1e9, "draws": 100, "previous": old.path}
    lines[first] = lines[first].change(net_ratio=0.9)
    review = ssr.Review(lines, title=LONG[:80], basis="net", **settings)
    with joblib.parallel_config(n_jobs=1):
        ssr.write_report(review, folder / "r.html", skip=["cashflows", "risk", "diversification"])
    return folder / "r.html"


def test_a_large_company_has_its_largest_lines_and_no_workings(crowded):
    page = Page(crowded)
    assert page.sections == [
        "overview",
        "summary",
        "reinsurance",
        "change",
        "assumptions",
        "record",
    ]
    text, reserve = board_text(crowded), page.texts[page.texts.index("Mean, not discounted") - 1]
    assert "14 other lines" in text
    assert "The reserve by line, in millions" in text
    assert f"{float(reserve.replace(',', '')) / 1e6:,.0f}" in text.split()
    assert f"24. {LONG.strip()}" in page.texts
    assert len(listings(crowded)) == 26


def test_the_overview_prints_as_two_pages(browser, company, crowded):
    for path in (company[1] / "r.html", crowded):
        tab = browser.new_page(offline=True)
        tab.goto(path.as_uri())
        tab.add_style_tag(content="section:not(#overview), footer { display: none }")
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", tab.pdf(format=paper))) == 2


@given(st.sets(st.lists(st.sampled_from("abc"), max_size=3).map(tuple), min_size=1, max_size=5))
def test_files_of_one_name_are_told_apart_without_their_common_folder(folders):
    paths = [str(Path("/home/someone", *folder, "paid.csv")) for folder in folders]
    names = FileNames(ssr.Review(example="afg"), paths)
    assert len({names.of(x) for x in paths}) == len(paths)
    assert all(Path(x).as_posix().endswith(names.of(x)) for x in paths)
    assert "someone" not in names.within(" and ".join(paths))
