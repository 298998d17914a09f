"""The page can answer whatever the reader asks, and says what its total lacks."""

import pytest

import ssreserve as ssr
from ssreserve.app import figures
from ssreserve.app.answers import answers_in, on_the_page, with_answer
from ssreserve.app.controls import AMOUNTS, READING
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.review.core import options_of
from ssreserve.triangle.confirming import confirmed
from ssreserve.wording import phrase
from tests.app.client import choices, edits_in, text_of

QUICK = {"model": "mack", "draws": 200}


def test_every_option_of_the_reader_has_a_control():
    names = {*ReadOptions.names(), *BookOptions.names()}
    assert names - {*READING, *AMOUNTS} == {"where", "confirm"}  # these come with their question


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
    _, answered = with_answer(review, key, answer.edit["value"])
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
        app.bench.open(ssr.Review("paid.csv", **QUICK))
        app.do(**choices(app, "answer")[f"Decimal mark: {mark}"])
        reserves.append((app.bench.unread or app.bench.step).review.get("decimal"))
    assert reserves == ["point", "comma"]


def test_doubts_are_confirmed_one_by_one_and_never_asked_again(app, tmp_path, paid, monkeypatch):
    read = figures.lines_of

    def doubting(review):
        for cell in ("2021:24", "2022:36"):
            confirmed(options_of(review, ReadOptions), [cell], "Odd.", "Correct it.", code="odd")
        return read(review)

    monkeypatch.setattr(figures, "lines_of", doubting)
    (tmp_path / "paid.csv").write_bytes(paid)
    app.bench.open(ssr.Review("paid.csv", **QUICK))
    for cell in ("2021:24", "2022:36"):
        app.do(**choices(app, "answer")[f"Confirm {cell}"])
    app.do("save", value="motor")
    app.bench.open(ssr.Review.load("motor.toml"))
    assert (app.bench.unread, app.reserve()) == (None, 280)


@pytest.mark.parametrize(
    "edit",
    [
        {"key": "model", "value": "{"},
        {"key": "unknown", "value": "1"},
        {"key": "files", "value": '["motor.toml"]'},
        {"key": "curve", "value": '"motor.toml"'},
    ],
)
def test_a_bad_answer_changes_nothing(opened, edit):
    opened.refused("answer", **edit)


def test_a_part_year_diagonal_can_be_left_out(opened):
    opened.do("set", key="true_age", value="no")
    assert opened.review.get("true_age") is False
    assert '<option value="no" selected>leave it out' in opened.page()


def test_a_models_refusal_offers_its_answer_beside_it(app):
    app.bench.open(ssr.Review(example="afg", model="mack", tail_se=0.02, draws=200))
    (edit, *_) = (x for x in edits_in(app.page("review")) if x["action"] == "answer")
    app.do(**edit)
    assert app.reserve() > 52135


def test_a_total_that_lacks_an_origin_says_which(app, tmp_path, paid):
    (tmp_path / "paid.csv").write_bytes(paid.replace(b"2024,200", b"2024,0"))
    app.bench.open(ssr.Review("paid.csv", model="basic", draws=200))
    page = text_of(app.page("review"))
    assert "Reserve, incomplete" in page
    assert "leave out 2024" in page


def test_premium_that_is_not_used_is_shown_and_can_be_chosen(app, tmp_path, paid):
    head, *rows = paid.decode().splitlines()
    text = [f"{head},Premium A,Premium B", *(f"{row},500,400" for row in rows)]
    (tmp_path / "paid.csv").write_text("\n".join(text))
    app.bench.open(ssr.Review("paid.csv", **QUICK))
    assert "Premium B" in app.page("factors").partition('id="warnings"')[2]
    app.do(**choices(app, "set")["Premium B"])
    assert "Premium A" not in app.page("factors").partition('id="warnings"')[2]
    assert app.review.claims().exposure.tolist() == [400] * 4
