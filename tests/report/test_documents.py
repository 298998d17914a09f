"""The HTML report and the workbook, read back by other libraries."""

import base64
import hashlib
import re
import shlex
import zipfile
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import ssreserve as ssr
from ssreserve.cli.app import main
from ssreserve.report.record import triangle_hash
from ssreserve.report.write import OPTIONAL
from tests.messages import as_printed

AFG = ssr.load_example("afg")
LABELS = ["<script>x</script>", "=1+1", r"$\bad{$", "<r><t>x</t></r>", "{{ 7*7 }}", "日本\x1b"]
ORIGINS = [*"ABCD", *LABELS]
TITLE = "</title><script>alert(1)</script>"


def only(*sections):
    return [name for name in OPTIONAL if name not in sections]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.pictures, self.sections = set(), [], [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.pictures.append(base64.b64decode(dict(attributes)["src"].split(",")[1]))
        if tag == "section":
            self.sections.append(dict(attributes)["id"])

    def handle_data(self, data):
        self.texts.append(data.strip())


def table(sheet, title):
    """The rows under a table's header, by their first cell."""
    rows = list(sheet.iter_rows())
    start = next(k for k, row in enumerate(rows) if row[0].value == title)
    top = next(k for k in range(start, len(rows)) if rows[k][1].fill.fgColor.rgb == "FF0B5A8A")
    found = {}
    for row in rows[top + 1 :]:
        if row[0].value is None:
            break
        found[row[0].value] = {head.value: cell for head, cell in zip(rows[top], row, strict=True)}
    return found


def cells(book):
    return [c for sheet in book for row in sheet.iter_rows() for c in row if c.value is not None]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A whole report by the command, on AFG's amounts under awkward labels."""
    folder = tmp_path_factory.mktemp("private-client")
    AFG.to_frame().set_axis(ORIGINS).to_csv(folder / "=paid.csv")
    (folder / "spot.csv").write_text("term,rate\n1,3%\n20,3%\n")
    arguments = [folder / "=paid.csv", "--curve", folder / "spot.csv", "--title", TITLE]
    arguments += [f"-o{folder}/review.html", f"--output={folder}/review.xlsx", "--model", "basic"]
    arguments += ["--draws", 2000, "--replicates", 19, "--periods", 1, "--seed", 7]
    arguments += ["--include", "all"]
    with pytest.raises(SystemExit, match="0"):
        main(["report", *map(str, arguments)])
    return folder


@pytest.fixture(scope="module")
def book(folder):
    return openpyxl.load_workbook(folder / "review.xlsx")


@pytest.fixture(scope="module")
def page(folder):
    return Page(folder / "review.html")


def test_the_answer_comes_first_and_agrees_with_the_forecast(folder, page):
    forecast = ssr.fit(ssr.read_triangle(folder / "=paid.csv"), "basic").forecast()
    total = forecast.summary().iloc[-1]
    figures = [total["reserve"], total["se"], *forecast.quantiles([0.75, 0.995], 2000, 7).iloc[-1]]
    numbers = [text for text in page.texts if re.fullmatch(r"\d+,\d{3}", text)]
    reserve, se, upper_quartile, severe = (f"{x:,.0f}" for x in figures)
    assert (numbers[0], numbers[2]) == (reserve, severe)  # with the discounted reserve between
    assert f"{reserve} {se} {upper_quartile} {severe}" in " ".join(numbers)
    assert "chain ladder gives 52,135, with a standard error of 26,909" in page.text  # Mack (1994)
    assert page.sections[:4] == ["overview", "summary", "cashflows", "risk"]
    assert "Not computed" not in page.text
    for note in as_printed([*forecast.warnings, *forecast.assumptions], "report"):
        assert note.replace("\x1b", r"\x1b") in page.texts


def test_the_workbook_holds_real_unrounded_numbers(book):
    fit = ssr.fit(AFG, "basic")
    forecast = fit.forecast()
    reserves = table(book["Summary"], "Reserves by origin")
    found = [row["Reserve"].value for row in reserves.values()]
    assert found == pytest.approx(list(forecast.summary()["reserve"]), rel=1e-12)
    assert reserves["Total"]["Reserve"].number_format == "#,##0"
    assert reserves["Total"]["CV"].number_format == "0.0%"
    *flows, total = table(book["Cash flows"], "Cash flows").values()
    amounts = np.array([row["Amount"].value for row in flows])
    assert amounts.sum() == pytest.approx(found[-1])
    assert total["Present value"].value == pytest.approx(amounts @ 1.03 ** -(np.arange(9) + 0.5))
    ranked = table(book["Stress"], "Each σ 25% higher in turn")
    stressed = ssr.stress(fit, sigma_scale={2: 1.25}).summary().iloc[-1]
    assert ranked["2"]["Change in reserve"].value == pytest.approx(stressed["change"])


def test_the_workbook_covers_de_jongs(book):
    delta = table(book["Parameters"], "Log factors δ")
    assert delta["B"]["1"].value == pytest.approx(np.log(4285 / 106))
    increments = table(book["Development"], "Completed increments")
    assert increments["A"]["1"].value == 8269 - 5012
    z = table(book["Diagnostics"], "Standardised residuals")
    assert (z["B"]["1"].font.b, z["A"]["1"].font.b) == (True, False)
    bins = list(table(book["Distribution"], "Simulated distribution of the total reserve").values())
    assert len(bins) == 100
    shares, above = ([row[name].value for row in bins] for name in ("Share", "Exceedance"))
    assert -np.diff(above) == pytest.approx(shares[1:])
    assert len(table(book["Distribution"], "Correlations of the log growth")) == 10
    charts = {sheet.title: len(sheet._charts) for sheet in book}
    assert [charts[x] for x in ("Data", "Parameters", "Residuals", "Distribution")] == [1, 1, 6, 2]


def test_a_chart_points_at_its_tables_cells_without_the_total(book):
    sheet = book["Summary"]
    column = [row["Reserve"].coordinate for row in table(sheet, "Reserves by origin").values()]
    reference = sheet._charts[0].series[0].val.numRef.f.replace("$", "")
    assert reference == f"Summary!{column[0]}:{column[-2]}"


def test_labels_stay_text(page, book):
    shown = [label.replace("\x1b", r"\x1b") for label in LABELS]
    assert "script" not in page.tags
    assert {*shown, TITLE} <= set(page.texts)
    drawn = {text for svg in page.pictures for text in ElementTree.fromstring(svg).itertext()}
    assert {"=1+1", r"$\bad{$"} <= drawn
    assert {cell.data_type for cell in cells(book) if "1+1" in str(cell.value)} == {"s"}
    assert set(shown) <= {str(cell.value).strip() for cell in cells(book)}


def test_the_record_has_hashes_and_no_folder(folder, page):
    for name in ("=paid.csv", "spot.csv"):
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() in page.texts
    assert f"ssreserve {ssr.__version__}" in page.texts
    with zipfile.ZipFile(folder / "review.xlsx") as archive:
        parts = [archive.read(name) for name in archive.namelist()]
    for content in (*parts, *page.pictures, (folder / "review.html").read_bytes()):
        assert b"private-client" not in content


def test_the_recorded_command_makes_the_same_file_again(run, tmp_path, monkeypatch):
    AFG.to_frame().to_csv(tmp_path / "my paid.csv")
    options = ["--model", "mack", "--keep-last", 5, "--cumulative", "--seed", 3, "--draws", 500]
    options += [word for name in only("backtest") for word in ("--skip", name)]
    options += ["--include", "backtest"]
    assert run("report", tmp_path / "my paid.csv", "-o", tmp_path / "r.html", *options).code == 0
    first, page = (tmp_path / "r.html").read_bytes(), Page(tmp_path / "r.html")
    expected = ssr.fit(AFG.exclude(keep_last=5), "mack").forecast().summary()["reserve"].iloc[-1]
    assert f"{expected:,.0f}" in page.texts
    assert "excluded afresh at each valuation" in page.text
    (tmp_path / "r.html").unlink()
    monkeypatch.chdir(tmp_path)
    (command,) = (text for text in page.texts if text.startswith("ssreserve report"))
    assert run(*shlex.split(command)[1:]).code == 0
    assert (tmp_path / "r.html").read_bytes() == first


def test_the_record_tells_files_of_one_name_apart(run, tmp_path, monkeypatch):
    paths = [tmp_path / "paid.csv", tmp_path / "q4" / "paid.csv"]
    paths[1].parent.mkdir()
    for path, line in zip(paths, ssr.load_example("braun"), strict=True):
        line.to_frame().to_csv(path)
    options = ["--model", "mack", "--draws", 200, *(x for s in only() for x in ("--skip", s))]
    assert run("report", *paths, "-o", tmp_path / "r.html", *options).code == 0
    first, page = (tmp_path / "r.html").read_bytes(), Page(tmp_path / "r.html")
    assert {"File paid.csv", "File q4/paid.csv"} <= set(page.texts)
    monkeypatch.chdir(tmp_path)
    (command,) = (text for text in page.texts if text.startswith("ssreserve report"))
    assert run(*shlex.split(command)[1:]).code == 0
    assert (tmp_path / "r.html").read_bytes() == first


def test_several_lines(tmp_path):
    skip = only("risk", "stress", "one-year", "development", "diagnostics", "backtest")
    lines = ssr.load_example("braun")
    ssr.write_report(
        lines, tmp_path / "r.xlsx", "mack", draws=500, include="all", periods=1, skip=skip
    )
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    by_line = table(book["Summary"], "Reserves by line")
    assert by_line["Total"]["Standard error"].value == pytest.approx(509_075, abs=1)  # Braun (2004)
    *parts, total = (
        x["Margin"].value for x in table(book["Risk"], "Allocation by line at 75%").values()
    )
    assert sum(parts) == pytest.approx(total)
    assert any("Not computed" in str(row[0].value) for row in book["Stress"].iter_rows())


def test_the_factor_exhibit_has_each_methods_own_exclusions(tmp_path):
    paid = ssr.load_example("taylor-ashe")
    own = {"model": "chainladder", "cells": [(2003, 1)], "factors": {2: 1.8}, "tail": 1.05}
    options = {"methods": {"own": own}, "select": "2010=own", "draws": 100, "skip": only("factors")}
    ssr.write_report(paid, [tmp_path / "r.html", tmp_path / "r.xlsx"], "mack", **options)
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["Factors"]
    marks = [table(sheet, f"Link ratios: {x}")["2003"]["1-2"].font.b for x in ("mack", "own")]
    assert marks == [False, True]
    first, second = np.delete(paid.cumulative[:9, :2], 2, axis=0).sum(axis=0)
    used = table(sheet, "Development factors: own")["Factor used"]
    assert [used[x].value for x in ("1-2", "2-3", "Tail")] == pytest.approx(
        [second / first, 1.8, 1.05]
    )
    assert {"3.4906", f"{second / first:.4f}"} <= set(
        Page(tmp_path / "r.html").texts
    )  # Mack (1993)


def test_a_section_that_fails_gives_its_reason_and_the_rest_appear(run, tmp_path):
    skips = [word for name in only("backtest", "data") for word in ("--skip", name)]
    arguments = ["--example", "afg", "--model", "odp", "--draws", 500, "--periods", 50, *skips]
    result = run("report", *arguments, "-o", tmp_path / "r.xlsx")
    assert result.code == 0
    assert "Back-test: not complete" in result.err
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert book.sheetnames[:5] == ["Summary", "Data", "Back-test", "Assumptions", "Record"]
    assert "only 9 past valuations" in book["Back-test"]["A4"].value


def test_a_discount_of_incurred_claims_costs_only_the_cash_flows(tmp_path):
    options = {"draws": 100, "skip": only("cashflows", "risk")}
    found = ssr.write_report(AFG, tmp_path / "r.html", "mack", discount=0.04, **options)
    assert [text for text in found if text.startswith("Cash flows")]
    assert "52,135" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ("paid", "Nothing is discounted."),
        ("incurred", "incurred claims, and not cash"),
        ("count", "claim counts, and not cash"),
        (None, "the data do not say what they measure."),
    ],
)
def test_the_report_says_what_the_amounts_measure(tmp_path, measure, words):
    triangle, skip = ssr.Triangle(AFG.to_frame(), measure=measure), only("cashflows", "data")
    ssr.write_report(triangle, tmp_path / "r.xlsx", "mack", draws=100, skip=skip)
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert words in book["Cash flows"]["A4"].value
    assert book["Data"]["A5"].value.endswith(f"Its measure is {measure or 'not stated'}.")


def test_an_incomplete_total_says_so_beside_the_answer(tmp_path):
    amounts = AFG.to_frame()
    amounts.iloc[-1, 0] = 0
    ssr.write_report(ssr.Triangle(amounts), tmp_path / "r.xlsx", "mack", draws=500, skip=OPTIONAL)
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["Summary"]
    assert "INCOMPLETE" in sheet["C4"].value
    assert table(sheet, "Reserves by origin")["1990"]["Reserve"].value is None


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("r.pdf", {}, "cannot be written as"),
        ("absent/r.html", {}, "does not exist"),
        ("old.html", {}, "exists"),
        ("old.html", {"overwrite": True, "inputs": "old.html"}, "is an input"),
        ("old.html", {"overwrite": True, "skip": "summary"}, "Unknown section"),
        ("old.html", {"overwrite": True, "include": "tests"}, "Unknown section"),
        ("old.html", {"overwrite": True, "tial": 1.05}, "tial"),
        ("old.html", {"overwrite": True, "timing": "late"}, "Unknown `timing`"),
        ("old.html", {"overwrite": True, "replicates": 3}, "replicates"),
    ],
)
def test_a_refusal_leaves_the_files_as_they_were(tmp_path, monkeypatch, name, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.html").write_text("kept")
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.write_report(AFG, name, "mack", **options)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.html": "kept"}


def test_the_command_never_writes_over_its_input(run, tmp_path):
    AFG.to_frame().to_excel(path := tmp_path / "paid.xlsx")
    before = path.read_bytes()
    result = run("report", path, "-o", path)
    assert (result.code, path.read_bytes()) == (2, before)
    assert "is an input" in result.err


def test_a_browser_loads_it_without_errors_or_requests(browser, folder):
    faulty = folder / "faulty.html"
    faulty.write_text('<img src="absent.png">')

    def visit(browser, path):
        tab = browser.new_page(viewport={"width": 360, "height": 740}, offline=True)
        requests, errors = [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: errors.append(message.text))
        tab.on("pageerror", errors.append)
        tab.goto(path.as_uri())
        return tab, [x for x in requests if x != path.as_uri() and x[:5] != "data:"], errors

    tab, requests, errors = visit(browser, folder / "review.html")
    assert (requests, errors, tab.title()) == ([], [], TITLE)
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) > 15
    assert min(widths) > 0
    tab.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    # The same listeners do notice a page that asks for another file.
    _, requests, errors = visit(browser, faulty)
    assert requests
    assert errors


@pytest.fixture(scope="module")
def trillions(tmp_path_factory):
    """A report of two lines of 14 ages, in a currency of small units."""
    path = tmp_path_factory.mktemp("large") / "review.html"
    lines = [ssr.Triangle(x.to_frame() * 1e7, name=x.name) for x in ssr.load_example("braun")]
    skip = only("overview", "risk", "cashflows", "data")
    options = {"draws": 200, "discount": 0.03, "levels": 0.999, "include": "data", "skip": skip}
    ssr.write_report(lines, path, "mack", **options)
    return path


def test_no_table_is_cut_off_on_a_usual_screen(browser, folder, trillions):
    cut_off = """[...document.querySelectorAll('.scroll')]
        .filter(box => box.scrollWidth > box.clientWidth).map(box => box.ariaLabel)"""
    for path in (folder / "review.html", trillions):
        tab = browser.new_page(offline=True)
        tab.goto(path.as_uri())
        tab.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        for width in (768, 1024, 1200, 1920):
            tab.set_viewport_size({"width": width, "height": 800})
            assert tab.evaluate(cut_off) == []
            assert tab.evaluate("document.documentElement.scrollWidth") == width
        sizes = "cells => cells.map(cell => parseFloat(getComputedStyle(cell).fontSize))"
        assert min(tab.eval_on_selector_all("td", sizes)) >= 12
        # On a phone, tables keep their type and scroll.
        tab.set_viewport_size({"width": 360, "height": 800})
        assert "Reserves by origin" in tab.evaluate(cut_off)


def test_a_table_in_several_parts_has_every_figure(trillions):
    texts = Page(trillions).texts
    amounts = 1e7 * ssr.load_example("braun")[0].cumulative
    assert {f"{x:,.0f}" for x in amounts[~np.isnan(amounts)]} <= set(texts)


def test_a_books_report_splits_the_ultimate_and_records_both_triangles(tmp_path):
    book, paths = ssr.load_example("quarg-mack"), [tmp_path / "a.html", tmp_path / "a.xlsx"]
    ssr.write_report(book, paths[0], "pic", draws=1000, skip=only("case"))
    skip = ["structure", "backtest"]
    warnings = ssr.write_report(book, paths[1], "pic", draws=1000, include="all", skip=skip)
    assert not [text for text in warnings if "not complete" in text]
    text, sheets = Page(paths[0]).text, openpyxl.load_workbook(paths[1])
    total = table(sheets["Summary"], "Reserves by origin")["Total"]
    parts = [total[name].value for name in ("Paid", "Case reserve", "IBNR", "Ultimate")]
    assert parts == pytest.approx([25_525, 4169, 2814.479, 32_508.479])
    methods = table(sheets["Comparison"], "Totals by method")
    assert {"pic", "auto", "munich", "mack on paid", "auto on incurred"} <= set(methods)
    assert methods["munich"]["Reserve"].value == pytest.approx(32_121.497 - 25_525)
    assert table(sheets["Data"], "Cumulative amounts: incurred")[book.origins[0]]
    assert "Paid over incurred" in text
    assert "Not drawn" not in text
    assert all(triangle_hash(side) in text for side in (book.paid, book.incurred))
    assert "case reserves open there" in str(list(sheets["Cash flows"].values))


def test_several_books_with_two_ultimates_show_both(tmp_path):
    one = ssr.load_example("quarg-mack")
    sides = (ssr.Triangle(x.to_frame() ** 1.02) for x in (one.paid, one.incurred))
    books, path = [one, ssr.Book(*sides, name="motor")], tmp_path / "a.xlsx"
    skip = only("stress", "data", "case", "development")
    ssr.write_report(books, path, "munich", draws=1000, include="all", skip=skip)
    sheets = openpyxl.load_workbook(path)
    text = " ".join(str(cell) for sheet in sheets for row in sheet.values for cell in row)
    ibnr = sum(ssr.fit(x, "munich").forecast().summary().loc["total", "ibnr"] for x in books)
    lines = table(sheets["Summary"], "Reserves by line")
    assert lines["Total"]["IBNR"].value == pytest.approx(ibnr)
    for words in ("The munich model puts", "two ultimates", "used: motor incurred", "one book"):
        assert words in text
