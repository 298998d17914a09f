"""Nothing typed is lost, and a judgement stays with its line and its valuation."""

import io
import os
import re
import signal
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.app import edits, opening
from ssreserve.app.documents import Document
from ssreserve.app.folder import Folder
from ssreserve.app.workbench import Workbench
from tests.app.client import buttons_in, choices, edits_in, rows_of, text_of

QUICK = {"model": "mack", "draws": 200}
NEXT_YEAR = (
    b"year,12,24,36,48,60\n2021,100,160,180,198,205\n2022,200,290,360,390,\n"
    b"2023,100,150,182,,\n2024,200,310,,,\n2025,150,,,,"
)


def drop(app, name, content):
    upload = app.bench.folder.scratch_file(name)
    upload.write_bytes(content)
    app.bench.folder.ticket_for(upload)
    opening.start(app.bench, ssr.Review(upload, **QUICK), Document(app.bench.folder.path))


def test_work_on_later_data_outlives_going_back_saving_and_editing(app, paid, capsys):
    for name, tail in [("a.csv", "1.1"), ("b.csv", "1.2")]:
        drop(app, name, paid)
        app.do("set", key="tail", value=tail)
    app.do("undo")
    assert "b.csv is not saved" in app.do("undo")
    assert "b.csv is not saved" in app.do("save", value="a")
    assert "Not saved: b.csv" in app.page()
    app.server.handle_exit(signal.SIGINT, None)
    assert (app.server.should_exit, "b.csv" in capsys.readouterr().err) == (False, True)
    app.do("set", key="tail", value="1.15")
    app.do("save", value="a")
    for _ in range(2):
        app.do("redo")
    app.do("save", value="b")
    assert [ssr.Review.load(x).get("tail") for x in ("a.toml", "b.toml")] == [1.15, 1.2]
    assert "data-unsaved" not in app.page()


@given(st.lists(st.sampled_from(["open", "edit", "edit", "undo", "undo", "redo"]), max_size=9))
def test_no_step_on_some_data_takes_away_the_work_on_others(moves):
    bench, latest = Workbench(Folder(Path())), {}
    for k, move in enumerate(["open", *moves]):
        if move == "open":
            if bench.steps:  # what was undone is given up, as by any other step
                latest[bench.step.document] = bench.step.review
            opening.start(bench, ssr.Review(example="afg", **QUICK))
        elif move == "edit":
            edits.perform(
                bench, {"action": "set", "key": "why", "item": "model", "value": f"Reason {k}"}
            )
            latest[bench.step.document] = bench.step.review
        else:
            edits.perform(bench, {"action": move})
        for document, review in latest.items():
            if review.get("why"):
                assert (document, review) in [(x.document, x.review) for x in bench.steps]
                assert document is bench.step.document or document in bench.left_unsaved
    bench.folder.close()


def test_once_saved_the_page_follows_the_saved_file(app, tmp_path, paid):
    (tmp_path / "paid.csv").write_bytes(paid)
    drop(app, "paid.csv", paid)
    app.do("set", key="why", item="model", value="As last year")
    app.do("save", value="motor")
    (tmp_path / "paid.csv").write_bytes(paid.replace(b"2024,200", b"2024,300.0"))
    corrected = 280 + 100 * (1.5 * 1.2 * 1.1 - 1)
    assert app.reserve() == pytest.approx(corrected)
    app.do("undo")
    assert app.reserve() == pytest.approx(corrected)
    app.do("accept")
    app.do("save", value="motor")
    saved = ssr.Review.load("motor.toml")
    assert (saved.claims().latest[-1], saved.claims().warnings) == (300, ())
    assert sorted(x.name for x in tmp_path.iterdir()) == ["motor.toml", "paid.csv"]


@pytest.mark.parametrize("tail_is", ["loaded", "saved", "unsaved"])
def test_a_new_diagonal_is_a_new_valuation(opened, tmp_path, tail_is):
    opened.do("set", key="tail", value="1.05")
    if tail_is != "unsaved":
        opened.do("save", value="motor.toml")
    last_years = (tmp_path / "motor.toml").read_bytes()
    (tmp_path / "paid.csv").write_bytes(NEXT_YEAR)
    if tail_is == "loaded":
        opened.open(ssr.Review.load("motor.toml"))
    opened.do(**choices(opened, "accept")["Accept the changed data"])
    assert {"action": "confirm", "key": "tail", "of": ""} in edits_in(opened.page("review"))
    opened.refused("save", value="motor.toml")
    opened.do("save", value=opened.bench.file_name())
    new = ssr.Review.load("paid-2025.toml")
    assert (new.get("latest_diagonal"), list(new.get("stale"))) == ("2025", ["tail"])
    assert Path(new.get("previous")).read_bytes() == last_years


def test_data_with_no_review_file_go_on_to_a_new_valuation_too(app, tmp_path, paid):
    (tmp_path / "paid.csv").write_bytes(paid)
    app.open(ssr.Review("paid.csv", tail=1.05, **QUICK))
    (tmp_path / "paid.csv").write_bytes(NEXT_YEAR)
    assert 'id="reserve"' not in app.page()
    app.do("accept")
    assert list(app.review.get("stale")) == ["tail"]


def test_a_later_valuation_date_on_changed_data_is_a_new_valuation(app, tmp_path, paid):
    (tmp_path / "paid.csv").write_bytes(paid)
    app.open(ssr.Review("paid.csv", tail=1.05, valuation="2024-12", **QUICK).save("m.toml"))
    (tmp_path / "paid.csv").write_bytes(NEXT_YEAR)
    app.page()
    app.do("set", key="valuation", value="2025-12")
    app.refused("save", value="m.toml")
    app.do("accept")
    assert (app.review.get("latest_diagonal"), list(app.review.get("stale"))) == ("2025", ["tail"])


def test_a_review_that_was_misread_goes_on_as_a_new_one(opened, tmp_path, monkeypatch):
    signed = ssr.Review.load("motor.toml").change(release="0.1.0", tail=1.1).save()
    misread = {signed.claims().notes[0].code}
    monkeypatch.setattr("ssreserve.review.first_release._OF_THE_AMOUNTS", misread)
    opened.open(signed)
    (edit,) = choices(opened, "renew").values()
    opened.do(**edit)
    assert opened.reserve() == pytest.approx(1.1 * (280 + 908) - 908)
    opened.refused("save", value="motor.toml")


@pytest.fixture
def two_lines(tmp_path, paid):
    frame = pd.read_csv(io.BytesIO(paid), index_col=0)
    lines = {"Motor": frame, "Home": 3.1 * frame}
    with pd.ExcelWriter(tmp_path / "lines.xlsx", engine="xlsxwriter") as book:
        for name, line in lines.items():
            line.to_excel(book, sheet_name=name)
    cells = pd.concat(lines).stack().dropna().rename("paid")
    cells.rename_axis(["line", "year", "age"]).to_csv(tmp_path / "lines.csv")


@pytest.mark.usefixtures("two_lines")
@pytest.mark.parametrize(
    ("source", "edit"),
    [
        ({"files": "lines.xlsx", "sheet": "Motor"}, {"action": "set", "key": "sheet"}),
        (
            {"files": "lines.csv", "where": {"line": "Motor"}},
            {"action": "set", "key": "where", "item": "line"},
        ),
    ],
)
def test_judgements_stay_with_their_line(app, tmp_path, source, edit):
    app.open(ssr.Review(**source, **QUICK, select=["2024=500"], range_model="mack"))
    app.do("save", value="motor")
    motor, reserve = (tmp_path / "motor.toml").read_bytes(), app.reserve()
    assert reserve == 280 - 196 + 300
    app.do(**edit, value="Home")
    assert app.reserve() == pytest.approx(3.1 * 280)
    app.refused("save", value="motor")
    app.do("save", value=app.bench.file_name())
    assert (tmp_path / "motor.toml").read_bytes() == motor
    app.do(**edit, value="Motor")
    assert (app.reserve(), app.bench.file_name()) == (reserve, "motor.toml")


@pytest.mark.usefixtures("two_lines")
def test_the_same_line_under_another_reading_keeps_its_judgements(app):
    app.open(ssr.Review("lines.xlsx", sheet="Motor", tail=1.05, **QUICK))
    app.do("set", key="range", value="A1:E5")
    assert (app.review.get("range"), app.review.get("tail")) == ("A1:E5", 1.05)


def test_a_cleared_choice_leaves_its_reason_until_that_is_cleared(app):
    app.open(ssr.Review(example="afg", range_model="mack", select=["1989=odp"], **QUICK))
    where = {"line": "afg", "origin": "1990"}
    app.do("choose", **where, value="20000")
    app.do("reason", **where, value="In court")
    app.do("choose", **where, value="")
    assert (app.reserve(), "a typed ultimate: In court<" in app.panel("ultimates")) == (52135, True)
    app.do("reason", **where, value="")
    assert [x["origins"] for x in app.review.get("select")] == ["1989"]


def test_removing_a_column_loses_no_selected_factor(start):
    app = start("quarg-mack", model="odp", range_model="mack", methods=["paid_chainladder"])
    app.do("set", key="factors", scope="paid", item="1", value="2.875")
    assert (
        " ".join(app.offers("hide", value="paid_chainladder"))
        == "Go on without Range from, Selected factors (paid)"
    )
    assert 'value="2.875"' in app.page("factors")


def test_a_click_in_one_window_never_lands_on_the_data_opened_in_another(start):
    app = start("afg", model="mack")
    seen = re.search('data-seen="(.*?)"', app.page())[1]
    app.do("set", seen=seen, key="tail", value="1.05")
    start("taylor-ashe", model="mack")
    assert "another window" in app.refused("set", seen=seen, key="tail", value="1.1")
    assert "another window" in app.refused("undo", seen=seen)


def test_a_review_in_another_folder_is_saved_there_after_a_conflict_too(app, tmp_path):
    (tmp_path / "sub").mkdir()
    review = ssr.Review(example="afg", **QUICK).save("sub/motor.toml")
    app.open(review).do("set", key="tail", value="1.1")
    review.change(tail=1.2).save()
    app.do("save", value="motor.toml")
    assert ssr.Review.load("sub/motor-2.toml").get("tail") == 1.1


@pytest.mark.parametrize("is_saved", [True, False])
def test_new_data_for_an_open_review_are_its_next_valuation(opened, tmp_path, undrawn, is_saved):
    opened.do("set", key="tail", value="1.05")
    opened.do("set", key="discount", value="2%")
    before = opened.reserve()
    if is_saved:
        opened.do("save", value="motor.toml")
    opened.drop({"paid.csv": NEXT_YEAR})
    if not is_saved:
        opened.do(**buttons_in(opened.page())["Save it as motor.toml, and carry its judgements"])
    assert (opened.review.get("model"), list(opened.review.get("stale"))) == (
        "mack",
        ["discount", "tail"],
    )
    change = opened.panel("change")
    assert rows_of(change, "Opening")[0] == pytest.approx([before], abs=0.05)
    assert rows_of(change, "Closing")[0] == pytest.approx([opened.reserve()], abs=0.05)
    opened.do("confirm", key="discount")
    opened.do("set", key="tail", value="1.02")
    opened.do("save", value=opened.bench.file_name())
    new = ssr.Review.load("paid-2025.toml")
    assert (new.get("stale"), ssr.Review.load(new.get("previous")).get("tail")) == ({}, 1.05)
    assert "Agreed with finance" in new.path.read_text()
    assert opened.bench.unsaved == []


def test_later_data_of_other_business_get_none_of_the_judgements(opened):
    frame = 3 * pd.read_csv(io.BytesIO(NEXT_YEAR), index_col=0)
    opened.drop({"home.csv": frame.to_csv().encode()})
    assert (opened.review.get("model"), "next valuation of" in opened.page()) == ("auto", False)


def test_a_review_of_an_earlier_release_can_take_todays_rules(start):
    app = start("afg", model="mack", tail=1.05, release="0.2.0")
    app.do(**buttons_in(app.page("review"))["Take this release's rules"])
    assert (app.review.get("release"), "Stale" in app.page("review")) == (None, False)


def test_save_says_so_with_the_data_on_another_drive(opened, monkeypatch):
    def across_drives(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    opened.do("set", key="tail", value="1.1")
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "relpath", across_drives)
        opened.do("save", value="motor.toml")
    assert "Not saved" not in text_of(opened.page())
    assert ssr.Review.load("motor.toml").get("tail") == 1.1


def test_a_net_review_goes_on_with_its_gross_one_through_every_save(app, tmp_path, paid):
    def write(content):
        frame = pd.read_csv(io.BytesIO(content), index_col=0)
        frame.to_csv(tmp_path / "paid.csv")
        (0.8 * frame).to_csv(tmp_path / "net.csv")

    write(paid)
    ssr.Review("net.csv", **QUICK).save("net.toml")
    app.open(ssr.Review("paid.csv", net="net.toml", basis="net", **QUICK).save("old.toml"))
    assert app.reserve() == 0.8 * 280
    write(NEXT_YEAR)
    app.do("accept")
    for reason in ("First", "Second"):
        app.do("set", key="why", item="model", value=reason)
        app.do("save", value="new")
        saved = ssr.Review.load("new.toml").forecast()
        assert app.reserve() == pytest.approx(saved.summary()["reserve"].iloc[-1], abs=0.05)
        assert "changed" not in app.page("review")
