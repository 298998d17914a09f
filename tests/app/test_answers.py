"""The page can answer whatever the reader asks, and says what its total lacks."""

import io
import json
import re

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.app.answers import answers_in, on_the_page
from ssreserve.app.slots import with_all
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.wording import phrase
from tests.app.client import buttons_in, choices, edits_in, rows_of, text_of, workbook

QUICK = {"model": "mack", "draws": 200}


def test_every_option_of_the_reader_has_a_control(opened):
    keys = {edit.get("key") for edit in edits_in(opened.page())}
    # One list has the first three, and a table with segments has one for each of those columns.
    names = {*ReadOptions.names(), *BookOptions.names()}
    assert names - keys == {"incremental", "cumulative", "count", "where"}


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("confirm", ["2022:36"], "Confirm 2022:36"),
        ("where", {"basis": "Net", "kind": "PAID"}, "Rows where basis is Net and kind is PAID"),
        ("where", {"kind": ["Loss", "Expense"]}, "Rows where kind is Loss or Expense"),
        ("valuation", "2024-06", "Valuation date: 2024-06"),
        ("true_age", False, "Part-year last diagonal: leave it out"),
        ("cells", [("2022", "12")], "Exclude 2022 from age 12"),
        ("tail", 1.05, "Tail: 1.05"),
    ],
)
def test_an_answer_is_the_setting_that_the_remedy_names(key, value, words):
    review, remedy = ssr.Review("paid.csv"), phrase("Pass `{}={}`.", key, value)
    (answer,) = answers_in(review, remedy)
    assert (answer.words, on_the_page(remedy)) == (words, f"Choose “{words}”.")
    answered = with_all(review, answer.puts)
    assert answered == ssr.Review("paid.csv", **{key: value}) != review
    assert answers_in(answered, remedy) == []


def test_a_stand_in_is_no_answer():
    remedy = phrase('Pass `year_end="MONTH"`, `where={}` or `overwrite=True`.', {"line": "VALUE"})
    assert answers_in(ssr.Review("paid.csv"), remedy) == []
    assert "MONTH" not in on_the_page(remedy)


def test_both_readings_of_a_decimal_mark_are_offered(app, tmp_path):
    (tmp_path / "paid.csv").write_text(
        "year;12;24;36;48\n2021;1.000;1.600;1.800;1.980\n2022;2.000;2.900;3.600\n"
        "2023;1.000;1.500\n2024;2,000"
    )
    reserves = []
    for mark in ("point, as in 1,234.5", "comma, as in 1.234,5"):
        app.open(ssr.Review("paid.csv", **QUICK))
        app.do(**choices(app, "answer")[f"Decimal mark: {mark}"])
        reserves.append(app.review.get("decimal"))
    assert reserves == ["point", "comma"]


def test_a_doubted_cell_is_shown_confirmed_and_never_asked_about_again(app, tmp_path):
    frame = ssr.load_example("taylor-ashe").to_frame()
    frame.loc["2003", "4"] *= 1000
    frame.to_csv(tmp_path / "paid.csv")
    app.open(ssr.Review("paid.csv", **QUICK))
    assert re.findall('class="flag"[^>]*>([^<]*)', app.panel("readings")) == ["3,235,179,000"]
    app.do(**choices(app, "answer")["Confirm 2003:4"])
    app.do("save", value="motor")
    assert 'id="reserve"' in app.open(ssr.Review.load("motor.toml")).page()


def test_an_answer_is_of_its_own_table_and_is_shown_before_it_is_given(app, tmp_path):
    book = ssr.load_example("workers-comp")
    paid, incurred = book.paid.to_frame(), book.incurred.to_frame()
    sheets = {"Paid": paid.diff(axis=1).fillna({"12": paid["12"]}), "Incurred": incurred}
    (tmp_path / "book.xlsx").write_bytes(workbook(sheets))
    app.open(ssr.Review("book.xlsx", **QUICK))
    panel = app.panel("readings")
    assert "of sheet 'Paid'" in text_of(panel)
    added_up, as_it_stands = rows_of(panel, "1988")
    assert (added_up, as_it_stands) == (paid.iloc[0].tolist(), sheets["Paid"].iloc[0].tolist())
    app.do(**choices(app, "answer")["Increments or payments"])
    assert app.review.get("incremental") == {"paid": True}
    assert app.review.claims().incurred.latest.tolist() == book.incurred.latest.tolist()


@pytest.mark.parametrize(
    ("key", "value"),
    [("unknown", 1), ("files", ["motor.toml"]), ("curve", "motor.toml"), ("tail", {"a": {}})],
)
def test_a_bad_answer_changes_nothing(opened, key, value):
    opened.refused("answer", first=json.dumps([[key, "*", "", "", value]]))
    opened.refused("answer", first="{")


def test_the_first_of_many_candidates_can_be_chosen(app, tmp_path, paid):
    cells = pd.read_csv(io.BytesIO(paid), index_col=0).stack().dropna()
    columns = {f"Paid {x}": cells - k for k, x in enumerate("BCDEFGHJKLMNPQ")} | {
        "Incurred": cells + 5
    }
    pd.DataFrame(columns).rename_axis(["origin", "age"]).to_csv(tmp_path / "wide.csv")
    question = app.open(ssr.Review("wide.csv", **QUICK)).page().partition("</section>")[0]
    assert re.findall('<option value="([^"]*)"( selected)?', question)[:2] == [
        ("", " selected"),
        ("Paid B", ""),
    ]
    app.do("set", key="paid", value="Paid B")
    assert app.reserve() == 280


def test_many_tables_on_many_sheets_get_a_short_question(app, tmp_path, paid):
    frame = pd.read_csv(io.BytesIO(paid), index_col=0)
    (tmp_path / "all.xlsx").write_bytes(workbook({f"Line {k}": k * frame for k in range(1, 21)}))
    app.open(ssr.Review("all.xlsx", **QUICK)).do("undo")
    assert len(text_of(re.search("</h1>\n<p>(.*?)</p>", app.page())[1])) < 200
    assert "Open as a company of 20 lines" in buttons_in(app.page())


def test_incurred_claims_may_be_on_another_sheet_than_the_one_chosen(app, tmp_path, paid):
    frame = pd.read_csv(io.BytesIO(paid), index_col=0)
    (tmp_path / "two.xlsx").write_bytes(workbook({"A": frame, "B": frame + 5}))
    app.open(ssr.Review("two.xlsx", sheet="A", **QUICK)).do("set", key="incurred", value="B")
    assert app.review.claims().incurred.latest[0] == 203


def test_a_part_year_diagonal_can_be_left_out(opened):
    opened.do("set", key="true_age", value="no")
    assert opened.review.get("true_age") is False
    assert '<option value="no" selected>leave it out' in opened.page()


def test_a_models_refusal_offers_its_answer_beside_it(app):
    app.open(ssr.Review(example="afg", model="mack", tail_se=0.02, draws=200))
    (edit, *_) = (x for x in edits_in(app.page("review")) if x["action"] == "answer")
    app.do(**edit)
    assert app.reserve() > 52135


def test_a_total_that_lacks_an_origin_says_which(app, tmp_path, paid):
    (tmp_path / "paid.csv").write_bytes(paid.replace(b"2024,200", b"2024,0"))
    app.open(ssr.Review("paid.csv", model="basic", draws=200))
    page = text_of(app.page("review"))
    assert "Reserve, incomplete" in page
    assert "leave out 2024" in page


def test_premium_that_is_not_used_is_shown_and_can_be_chosen(app, tmp_path, paid):
    head, *rows = paid.decode().splitlines()
    text = [f"{head},Premium A,Premium B", *(f"{row},500,400" for row in rows)]
    (tmp_path / "paid.csv").write_text("\n".join(text))
    app.open(ssr.Review("paid.csv", **QUICK))
    assert "Premium B" in app.page("factors").partition('id="warnings"')[2]
    app.do(**choices(app, "set")["Premium B"])
    assert "Premium A" not in app.page("factors").partition('id="warnings"')[2]
    assert app.review.claims().exposure.tolist() == [400] * 4
