"""A company on the page: each line has its own review, and the total is the command line's."""

import json

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.app import figures
from tests.app.client import buttons_in, choices, rows_of, text_of, workbook
from tests.company.conftest import made_up

LINES = ("Motor", "Home", "Fire")
QUICK = {"model": "mack", "draws": 500}


def tables(last=2024):
    return {name: made_up(k, 7, last) for k, name in enumerate(LINES)}


def long(some):
    return pd.concat(some, names=["line"]).reset_index(0).to_csv(index=False).encode()


@pytest.fixture
def company(app, tmp_path):
    (tmp_path / "2023.csv").write_bytes(long(tables(2023)))
    return app.open(ssr.Review("2023.csv", **QUICK))


def test_the_table_has_the_digits_of_the_saved_company(company, run):
    company.do("set", of="Home", key="tail", scope="paid", value="1.05")
    company.do("group", line="Home", value="Property")
    company.do("set", key="correlation", value="0.4")
    company.do("save", value="all")
    printed, page = (
        json.loads(run("forecast", "all.toml", "--format=json").out),
        company.page("company"),
    )
    total = printed["total"]
    expected = [total["reserve"], total["quantiles"]["0.05"], total["quantiles"]["0.95"]]
    assert rows_of(page, "Total")[0][:3] == pytest.approx(expected, rel=1e-12)
    before = ssr.Review("2023.csv", where={"line": "Home"}, **QUICK).forecast().summary()
    reserve, _, _, movement = rows_of(page, "Home")[0]
    assert reserve == pytest.approx(printed["lines"][1]["total"]["reserve"], rel=1e-12)
    assert reserve - movement == pytest.approx(before["reserve"].iloc[-1])
    benefit = rows_of(company.panel("diversification"), "99.5%")[0][2]
    assert benefit == pytest.approx(printed["diversification"]["0.995"]["benefit"])
    assert [x["group"] for x in printed["groups"]] == ["Motor", "Property", "Fire"]


def test_an_edit_reads_and_fits_only_its_own_line(company, monkeypatch):
    read, lines_of = [], figures.lines_of
    monkeypatch.setattr(figures, "lines_of", lambda x: read.append(x.get("name")) or lines_of(x))
    before = company.reserve(), company.reserve("Home")
    company.do("exclude", of="Home", kind="origins", label="2019", title="paid")
    company.do("set", key="discount", value="2%")
    company.do("set", of="Fire", key="why", item="model", value="As last year")
    company.do("save", value="all")
    moves = company.reserve() - before[0], company.reserve("Home") - before[1]
    assert (read, moves[0]) == (["Home"], pytest.approx(moves[1], abs=1.5))
    assert "Undone: Fire: Reason for model" in company.do("undo")


def test_a_question_holds_up_its_own_line_and_the_total(app, tmp_path):
    wide = {k: x.pivot_table("paid", "origin", "age") for k, x in tables().items()}
    sheets = wide | {"Home": wide["Home"].diff(axis=1).fillna({12: wide["Home"][12]})}
    (tmp_path / "lines.xlsx").write_bytes(workbook(sheets))
    page = text_of(app.open(ssr.Review("lines.xlsx", **QUICK)).page("company"))
    assert (page.count("A question"), "no reserve for Home" in page) == (1, True)
    app.do(**choices(app, "answer", "Home")["Increments or payments"])
    assert [x.get("incremental") for x in app.review.lines.values()] == [False, True, False]
    ladders = (ssr.fit(ssr.read_triangle(x), "mack").forecast().summary() for x in wide.values())
    assert app.reserve() == round(sum(x["reserve"].iloc[-1] for x in ladders))


def test_gross_and_net_are_never_added_up_as_lines(app):
    some = tables()
    app.drop({"both.csv": long({"Gross": some["Motor"], "Net": some["Home"]})})
    assert (app.review.lines, "Open as a company" in app.page()) == ({}, False)


def test_a_sheet_that_repeats_another_is_not_taken_for_a_line(app, tmp_path):
    motor = tables()["Motor"]
    (tmp_path / "one.xlsx").write_bytes(workbook({"Data": motor, "Workings": motor}, index=False))
    assert not app.open(ssr.Review("one.xlsx", **QUICK)).review.lines


def test_lines_come_and_go(company):
    whole, fire = company.reserve(), company.reserve("Fire")
    company.do("group", line="Fire", value="Property")
    company.do("remove line", line="Fire")
    assert company.reserve() == pytest.approx(whole - fire, abs=1.5)
    content = tables(2023)["Fire"].to_csv(index=False).encode()
    company.do("add line", tickets=company.ask("/upload", content, name="Blaze.csv")["ticket"])
    company.do("set", of="Blaze", key="model", value="mack")
    company.do("save", value="all")
    assert round(ssr.Review.load("all.toml").forecast().summary()["reserve"].iloc[-1]) == whole


def test_judgements_do_not_follow_a_line_to_other_rows(company):
    assert "another line" in company.refused(
        "set", of="Home", key="where", item="line", value="Fire"
    )


def test_saving_writes_the_changed_line_and_another_name_leaves_the_first_alone(company, tmp_path):
    def files():
        return {
            x.relative_to(tmp_path).as_posix(): x.read_bytes() for x in tmp_path.rglob("*.toml")
        }

    company.do("save", value="all")
    first = files()
    company.do("set", of="Home", key="tail", value="1.05")
    company.do("save", value="all")
    second = files()
    assert {x for x in first if first[x] != second[x]} == {"all.toml", "all/Home.toml"}
    company.do("save", value="other")
    company.do("set", of="Motor", key="tail", value="1.02")
    company.do("save", value="other")
    assert second.items() <= files().items()
    assert ssr.Review.load("other.toml").lines["Motor"].get("tail") == 1.02
    assert (">Saved<" in company.page("company"), "edited" in company.page("company")) == (
        True,
        False,
    )


def test_a_line_that_somebody_else_has_edited_is_not_written_over(company):
    company.do("save", value="all")
    ssr.Review.load("all/Home.toml").change(tail=1.2).save()
    assert ">Saved<" not in company.page("company")
    company.do("set", of="Home", key="tail", value="1.05")
    assert "changed on disk" in company.do("save", value="all")
    assert [ssr.Review.load(f"{x}/Home.toml").get("tail") for x in ("all", "all-2")] == [1.2, 1.05]


def test_a_line_that_lies_elsewhere_is_saved_where_it_is(app, tmp_path):
    for name, table in tables().items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        ssr.Review(f"{name}.csv", **QUICK).save(f"{name}.toml")
    app.open(ssr.Review([f"{name}.toml" for name in LINES], draws=500))
    for tail in (1.05, 1.06):
        app.do("set", of="Home", key="tail", value=str(tail))
        app.do("save", value="all")
        assert ssr.Review.load("Home.toml").get("tail") == tail
    assert sorted(x.stem for x in tmp_path.rglob("*.toml")) == ["Fire", "Home", "Motor", "all"]
    assert not [x for x in ssr.Review.load("all.toml").forecast().notes if x.code == "line_edited"]


@pytest.mark.parametrize("way", ["overwritten", "with a question"])
def test_the_next_valuation_carries_every_line(company, tmp_path, undrawn, way):
    company.do("set", of="Home", key="tail", value="1.05")
    company.do("save", value="all")
    before, new = company.reserve(), tables()
    if way == "overwritten":
        (tmp_path / "2023.csv").write_bytes(long(new))
        company.do(**choices(company, "accept", "Motor")["Accept the changed data"])
    else:
        new["Fire"].loc[12, ["paid", "incurred"]] *= 1000
        company.drop({"2024.csv": long(new)})
        while answers := choices(company, "answer", "Fire"):
            company.do(**[*answers.values()][-1])
        company.do(**buttons_in(company.page("company"))["Carry its judgements"])
    assert [list(x.get("stale")) for x in company.review.lines.values()] == [[], ["tail"], []]
    page = company.page("company")
    reserve, _, _, movement, _ = rows_of(page, "Total")[0]
    assert (round(reserve - movement), "1 stale" in page) == (before, True)
    assert round(rows_of(company.panel("change"), "Opening")[0][-1]) == before
    company.do("save", value=company.bench.file_name())
    saved = ssr.Review.load(company.bench.file_name())
    assert saved.analysis_of_change().reserves()["closing"].iloc[-1] == pytest.approx(reserve)


def test_a_net_review_shows_its_own_basis_and_its_gross_claims(company, run, undrawn):
    gross, home = company.reserve(), company.reserve("Home")
    company.do("set", of="Home", key="net_ratio", value="75%")
    company.do("set", key="basis", value="net")
    assert company.reserve() == pytest.approx(gross - home / 4, abs=1.5)
    assert company.reserve("Home") == pytest.approx(0.75 * home, abs=1)
    assert rows_of(company.page("company"), "Total")[0][3] == 0  # what is ceded is no movement
    page = text_of(company.page("factors", "Home"))
    assert ("Reserve, net of reinsurance" in page, "the gross claims" in page) == (True, True)
    company.do("exclude", of="Home", kind="origins", label="2019", title="paid")
    assert "Choice for" in company.panel("ultimates", "Home")
    company.do("save", value="all")
    printed = json.loads(run("forecast", "all.toml", "--format=json").out)["total"]
    expected = [printed["reserve"], printed["quantiles"]["0.05"]]
    assert rows_of(company.page("company"), "Total")[0][:2] == pytest.approx(expected)
    assert rows_of(company.panel("reserve"), "Total")[0][2] == pytest.approx(expected[0])


def test_a_matrix_is_typed_as_it_is_shown_and_loses_a_line_with_the_company(company):
    matrix, shown = (
        [[1, 0.1, 0.7], [0.1, 1, 0.2], [0.7, 0.2, 1]],
        "1, 0.1, 0.7; 0.1, 1, 0.2; 0.7, 0.2, 1",
    )
    for text in (str(matrix), shown):
        company.do("set", key="correlation", value=text)
        assert company.review.get("correlation") == matrix
    assert f'value="{shown}"' in company.page("company")
    for slip in ("1, 0.1; 0.1", "1, o.1; 0.1, 1"):
        assert "matrix" in company.refused("set", key="correlation", value=slip)
    left = company.reserve() - company.reserve("Home")
    company.do("remove line", line="Home")
    assert company.review.get("correlation") == [[1, 0.7], [0.7, 1]]
    assert company.reserve() == pytest.approx(left, abs=1.5)


def test_a_basis_that_a_line_cannot_have_says_why(company):
    net = tables(2022)["Home"].to_csv(index=False).encode()
    ticket = company.ask("/upload", net, name="net.csv")["ticket"]
    company.do("file", of="Home", key="net", tickets=ticket)
    assert "Home: net: " in company.refused("set", key="basis", value="net")


def test_a_window_that_has_not_seen_a_save_goes_on_with_the_same_file(company, tmp_path):
    shown = company.bench.file_name()
    company.do("save", value="all", shown=shown)
    company.do("set", of="Home", key="tail", value="1.05")
    company.do("save", value=shown, shown=shown)
    assert [x.name for x in tmp_path.glob("*.toml")] == ["all.toml"]
    assert ssr.Review.load("all.toml").lines["Home"].get("tail") == 1.05
