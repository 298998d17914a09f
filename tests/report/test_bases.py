"""Gross, net and ceded reports: of a line with net triangles, one with ratios and one with none."""

import re

import openpyxl
import pytest

import ssreserve as ssr
from ssreserve.cli.app import main
from ssreserve.display.blocks import Bullets, Facts, Table, Text
from ssreserve.report import write
from tests.company.conftest import made_up
from tests.company.test_reinsurance import retained
from tests.report.test_documents import Page, only, table
from tests.report.test_live import cell, reserve_of, total_of
from tests.report.test_overview import JARGON, board_text, listings


def saved(folder, size=1):
    """A year on. Whatever the `size` of the gross claims, the net ones are the same."""
    for year in (2023, 2024):
        tables = {x: made_up(k, 5, year) for k, x in enumerate(("motor", "home", "fire"))}
        tables["kept"] = retained(tables["motor"])
        tables["home"].loc[1, "paid"] += 90 * (year == 2024)  # a correction
        for name in ("motor", "home"):
            tables[name][["paid", "incurred", "premium"]] *= size
        (folder / str(year)).mkdir()
        for name, frame in tables.items():
            frame.to_csv(folder / f"{year}/{name}.csv", index=False)

    def line(name, **settings):
        return ssr.Review(folder / f"2023/{name}.csv", **{"model": "mack"} | settings)

    net = line("kept", value="paid", tail=1.01, why={"tail": "Large claims are ceded"})
    home = {"model": "incurred_chainladder", "range_model": "mack", "tail": 1.04}
    lines = {
        "motor": line("motor", value="paid", tail=1.07, net=net.save(folder / "kept.toml").path),
        "home": line("home", **home, select=f"2021={6000 * size}", net_ratio=0.8 / size),
        "fire": line("fire", value="paid"),
    }
    old = ssr.Review(lines, discount=0.03, draws=200).save(folder / "old.toml")
    new = old.roll_forward([folder / f"2024/{name}.csv" for name in lines])
    ratios = {"2024@home": 0.5 / size, "home": 0.7 / size}
    return new.change(net_ratio=ratios, why={"discount": "Gilts"}).save(folder / "new.toml")


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("reinsured"))


@pytest.fixture(scope="module")
def reserves(company):
    """From plain reviews, which know nothing of reinsurance."""
    plain = {x: one.change(net=None, net_ratio=None) for x, one in company.lines.items()}
    gross = {x: one.forecast().summary()["reserve"] for x, one in plain.items()}
    kept = ssr.Review(company.path.parent / "2024/kept.csv", model="mack", value="paid", tail=1.01)
    net = {
        "motor": reserve_of(kept.forecast()),
        "home": 0.7 * gross["home"]["total"] - 0.2 * gross["home"]["2024"],
        "fire": gross["fire"]["total"],
    }
    whole = {x: one["total"] for x, one in gross.items()}
    return {"gross": whole, "ceded": {x: whole[x] - net[x] for x in net}, "net": net}


def gathered(review, monkeypatch):
    reports = []
    monkeypatch.setitem(write._WRITERS, ".html", lambda x: reports.append(x) or b"")
    ssr.write_report(review, review.path.with_suffix(".html"), overwrite=True)
    return reports[0]


@pytest.fixture(scope="module")
def written(company):
    """The folder of a report on each basis. The net's is by the command."""
    folder, skip = company.path.parent, only("overview", "reinsurance")
    outputs = [f"-o{folder}/net.{kind}" for kind in ("html", "xlsx")]
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(company.path), "--basis", "net", *outputs])
    for basis in ("gross", "ceded"):
        found = ssr.write_report(company.change(basis=basis), folder / f"{basis}.xlsx", skip=skip)
        assert not [text for text in found if "not complete" in text]
    return folder


@pytest.mark.parametrize("basis", ["gross", "net", "ceded"])
def test_the_workbook_is_on_its_basis_and_has_all_three(written, reserves, basis):
    book, own = openpyxl.load_workbook(written / f"{basis}.xlsx", data_only=True), reserves[basis]
    assert all(basis in sheet["A2"].value for sheet in book)
    rows = table(book["Reinsurance"], "Gross, ceded and net reserves by line")
    for name, lines in reserves.items():
        assert {x: rows[x][name.title()].value for x in lines} == pytest.approx(lines)
    for sheet, title in (("Overview", "The reserve by line"), ("Company", "Reserves by line")):
        assert {x: cell(book, sheet, title, x, "Reserve").value for x in own} == pytest.approx(own)
    assert total_of(book) == pytest.approx(sum(own.values()))
    places = len(rows["Total"]["Net"].number_format.partition(".")[2])
    gross, ceded, net = (f"{sum(x.values()):,.{places}f}" for x in reserves.values())
    words = f"Of {gross} gross, reinsurers bear {ceded} (ceded), which leaves {net} net."
    assert words in str(list(book["Overview"].values))
    if basis != "gross":  # a ratio is an input, and a difference is a value that says so
        assert cell(book, f"home {basis} reserve", "Reserve", "2024", "Net ratio").value == 0.5
        values = [cell(book, "Company", "Reserves by line", x, "Values").value for x in own]
        assert values == ["the reported ultimates" if basis == "ceded" else None, None, None]


def test_a_net_page_heads_each_lines_workings_and_records_the_net_review(written, reserves):
    path = written / "net.html"
    page, board = Page(path), board_text(path)
    for name, basis in (("motor", "net"), ("home", "gross"), ("fire", "gross")):
        assert f"Workings: {name}, {basis} of reinsurance" in page.texts
        said = re.findall(rf"model puts the {basis} reserve at ([\d,.]*\d)", page.text)
        assert pytest.approx(reserves[basis][name], abs=0.5) in [
            float(x.replace(",", "")) for x in said
        ]
    assert re.search(r"motor\s+Allowance [a-z ]+: 1.01\s+Large claims are ceded", board)
    assert "Reinsurance changed" in board
    assert JARGON.findall(board) == []
    assert "Gross: 2021: the actuary has set the total cost at 6,000" in page.texts
    assert "Share of claims kept after reinsurance: 2024 50%, otherwise 70%" in page.texts
    text = (written / "new" / "motor.net.toml").read_text()
    assert listings(path)["The net review of motor: new/motor.net.toml"] == text


def not_marked_gross(report):
    for section in report.sections:
        if "gross" in section.title.lower() or section.name == "record":
            continue
        for block in section.blocks:
            if isinstance(block, Text):
                texts = block.text.split(". ")
            elif isinstance(block, Table):
                texts = block.frame.to_csv(float_format="{:z.3f}".format).splitlines()
            elif isinstance(block, Facts):
                texts = [
                    f"{x.label} {x.value:.7} {x.remark}"
                    for x in block.facts
                    if not isinstance(x.value, int)
                ]
            else:
                texts = block.items if isinstance(block, Bullets) else []
            for text in map(str, texts):
                if not re.search("gross|kept after", f"{getattr(block, 'title', '')} {text}", re.I):
                    yield section.name, text


@pytest.mark.parametrize("line", ["", "home"])
def test_only_what_is_marked_gross_moves_with_the_gross(company, doubled, monkeypatch, line):
    settings = {"basis": "net", "draws": 200, "include": "comparison" if line else None}
    settings["skip"] = ["one-year", "risk", "diversification", "factors", "ultimates"]
    reviews = (x.lines.get(line, x).change(**settings) for x in (company, doubled))
    first, second = (gathered(review, monkeypatch) for review in reviews)
    assert len(found := set(not_marked_gross(first))) > 50
    assert found ^ set(not_marked_gross(second)) == set()


@pytest.fixture(scope="module")
def doubled(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("doubled"), 2)


def test_one_line_with_net_triangles_has_the_nets_judgements(company, reserves, tmp_path):
    review = company.lines["motor"].change(basis="net", draws=200, discount=0.02, booked=9000)
    skip = only("overview", "comparison")
    ssr.write_report(review, tmp_path / "r.xlsx", include="comparison", skip=skip)
    book = openpyxl.load_workbook(tmp_path / "r.xlsx", data_only=True)
    chosen = " ".join(table(book["Assumptions"], "Judgements"))
    assert [x in chosen for x in ("1.01", "1.07", "rate a year: 2%")] == [True, False, True]
    (sheet,) = (x for x in book if x.title.startswith("Line-1"))
    methods = table(sheet, "Totals by method")
    plain = ssr.Review(company.path.parent / "2024/kept.csv", model="mack", value="paid")
    assert methods["mack"]["Reserve"].value == pytest.approx(reserve_of(plain.forecast()))
    assert methods["mack (as set)"]["Reserve"].value == pytest.approx(reserves["net"]["motor"])


def test_a_fault_in_the_net_costs_a_gross_report_only_that_section(tmp_path):
    review = ssr.Review(example="afg", model="mack", draws=100, net_ratio={1990: 0.5})
    found = ssr.write_report(review, tmp_path / "r.xlsx", skip=only("overview", "reinsurance"))
    (failure,) = (text for text in found if "not complete" in text)
    assert "has no ratio of net to gross" in failure
    text = str(list(openpyxl.load_workbook(tmp_path / "r.xlsx")["Overview"].values))
    assert "52,135, gross of reinsurance" in text
    assert "could not all be worked out" in text
