"""Opening, undoing and saving: nothing is lost, and the saved file gives the page's figures."""

import io
import zipfile

import pandas as pd
import pytest

import ssreserve as ssr
from tests.app.client import buttons_in, choices, edits_in
from tests.company.conftest import made_up


def reserve_of(review):
    return pytest.approx(review.forecast().summary()["reserve"].iloc[-1], abs=0.05)


def test_undo_and_redo_walk_the_steps_and_a_new_step_ends_the_redo(opened):
    assert opened.reserve() == 280
    opened.do("set", key="tail", value="1.1")
    with_tail = opened.reserve()
    assert with_tail == pytest.approx(1.1 * (280 + 908) - 908)
    assert f"+{with_tail - 280:.1f} on the last step" in opened.page()
    opened.do("set", key="tail", value="1.2")
    opened.do("undo")
    assert f"▼ −{0.1 * (280 + 908):.1f} on the last step" in opened.page()
    for action, expected in [("undo", 280), ("undo", 280), ("redo", with_tail), ("undo", 280)]:
        opened.do(action)
        assert opened.reserve() == expected
    opened.do("set", key="average", value="simple")
    opened.do("redo")
    assert (opened.review.get("tail"), opened.review.get("average")) == (None, "simple")


def test_a_refusal_leaves_the_last_good_step(opened):
    assert "'1,050'" in opened.refused("set", key="tail", value="1,050")
    assert "tail" in opened.refused("set", key="tail", value="sideways")
    assert "“Prior loss ratio" in opened.refused("set", key="model", value="bf")
    assert opened.reserve() == 280


def test_work_is_unsaved_only_while_it_differs_from_the_file(opened, tmp_path):
    def is_unsaved():
        return "data-unsaved" in opened.request("/").content.decode()

    assert not is_unsaved()
    opened.do("set", key="tail", value="1.1")
    assert is_unsaved()
    opened.do("save", value="motor.toml")
    assert not is_unsaved()
    opened.do("undo")
    assert is_unsaved()
    opened.do("save", value="motor.toml")
    assert ssr.Review.load("motor.toml").get("tail") is None
    assert "# Agreed with finance" in (tmp_path / "motor.toml").read_text()


def test_unsaved_work_on_earlier_data_is_not_forgotten(opened, tmp_path):
    (tmp_path / "other.toml").write_bytes(other := (tmp_path / "motor.toml").read_bytes())
    opened.do("set", key="tail", value="1.1")
    assert "paid.csv is not saved" in opened.drop({"other.toml": other})["notice"]
    assert "data-unsaved" in opened.page()
    opened.do("undo")
    opened.do("save", value="motor.toml")
    assert opened.do("redo") == ""
    assert "data-unsaved" not in opened.page()


def test_a_file_that_changed_on_disk_is_kept_and_so_is_the_work(opened, tmp_path):
    opened.do("set", key="tail", value="1.1")
    ssr.Review.load("motor.toml").change(tail=1.2).save()
    theirs = (tmp_path / "motor.toml").read_bytes()
    assert "motor.toml was changed on disk" in opened.do("save", value="motor.toml")
    assert (tmp_path / "motor.toml").read_bytes() == theirs
    assert ssr.Review.load("motor-2.toml").get("tail") == 1.1
    assert 'value="motor-2.toml"' in opened.page()
    assert "exists" in opened.refused("save", value="motor.toml")


def test_data_that_change_on_disk_are_read_again_with_a_warning(opened, tmp_path, paid):
    assert opened.reserve() == 280
    (tmp_path / "paid.csv").write_bytes(paid.replace(b"2023,100,150", b"2023,100,170.0"))
    assert opened.reserve() == reserve_of(ssr.Review("paid.csv", model="mack")) != 280
    assert "have changed" in opened.page()
    opened.do("accept")
    assert "have changed" not in opened.page()
    assert opened.bench.file_name() == "motor.toml"  # a correction is of the same valuation
    (tmp_path / "paid.csv").unlink()
    assert "no such file" in opened.page("factors")


def test_dropped_data_are_saved_beside_the_review_and_replace_nothing(app, tmp_path, paid):
    (tmp_path / "paid.csv").write_text("Another file")
    app.drop({"paid.csv": paid})
    assert sorted(x.name for x in tmp_path.iterdir()) == ["paid.csv"]
    assert app.bench.has_unsaved_work
    assert "motor-data" in app.do("save", value="motor")
    app.do("save", value="motor")
    assert (tmp_path / "paid.csv").read_text() == "Another file"
    assert sorted(x.name for x in tmp_path.iterdir()) == ["motor-data", "motor.toml", "paid.csv"]
    shown = app.reserve()
    app.bench.folder.close()
    saved = ssr.Review.load("motor.toml")
    assert (shown, saved.claims().warnings) == (reserve_of(saved), ())


def test_a_review_of_this_folder_can_be_dropped(opened, tmp_path):
    opened.do("set", key="tail", value="1.1")
    opened.drop({"motor.toml": (tmp_path / "motor.toml").read_bytes()})
    assert (opened.reserve(), opened.bench.has_unsaved_work) == (280, False)
    opened.do("undo")
    assert opened.review.get("tail") == 1.1


def test_increments_are_asked_about_and_undo_takes_back_only_the_file(opened):
    opened.do("set", key="tail", value="1.1")
    opened.drop({"pasted.txt": b"year\t12\t24\t36\n2022\t100\t50\t10\n2023\t200\t90\n2024\t300\n"})
    assert "look incremental" in opened.page()
    opened.do("undo")
    assert opened.review.get("tail") == 1.1
    opened.do("redo")
    opened.do(**choices(opened, "answer")["Increments or payments"])
    assert opened.review.claims().latest.tolist() == [160, 290, 300]


def test_a_measure_that_the_data_do_not_state_is_asked_for(app, paid):
    app.drop({"pasted.txt": paid})
    assert "whether these are paid or incurred" in app.page()
    app.do("set", key="measure", value="incurred")
    assert "whether these are paid or incurred" not in app.page()


def test_sheets_and_blocks_are_offered(app, paid):
    frame, file = pd.read_csv(io.BytesIO(paid), index_col=0), io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as book:
        frame.to_excel(book, sheet_name="Motor")
        (2 * frame).to_excel(book, sheet_name="Home")
        (3 * frame).to_excel(book, sheet_name="Home", startrow=9)
    app.drop({"lines.xlsx": file.getvalue()})
    app.do(**choices(app, "set")["Home"])
    blocks = [edit for edit in choices(app, "set").values() if edit["key"] == "block"]
    assert len(blocks) == 2
    app.do(**blocks[1])
    assert app.review.claims().latest[0] == 3 * 198


def test_each_side_of_a_book_is_offered(app, paid):
    frame = pd.read_csv(io.BytesIO(paid), index_col=0)
    with pd.ExcelWriter("books.xlsx", engine="xlsxwriter") as book:
        for k, name in enumerate(["Car paid", "Car incurred", "Home paid", "Home incurred"], 1):
            (k * frame).to_excel(book, sheet_name=name)
    app.open(ssr.Review("books.xlsx", model="mack", draws=1000))
    assert "with “Paid claims are in”" in app.page()
    _, home = (x for x in edits_in(app.page()) if x.get("value") and x["key"] == "paid")
    app.do(**home)
    book = app.review.claims()
    assert (book.paid.latest[0], book.incurred.latest[0]) == (3 * 198, 4 * 198)


def test_columns_and_segments_are_offered(app, paid):
    cells = pd.read_csv(io.BytesIO(paid), index_col=0).stack().dropna()
    rows = [
        f"{line},{year},{age},{k * x},{2 * k * x}"
        for k, line in enumerate(["motor", "home"], 1)
        for (year, age), x in cells.items()
    ]
    app.drop({"long.csv": "\n".join(["line,origin,age,first,second", *rows]).encode()})
    for _ in range(2):
        offered = choices(app, "set")
        app.do(**offered.get("second") or offered["home"])
    assert app.review.claims().latest[0] == 4 * 198


def test_a_file_that_cannot_be_read_is_named_as_the_user_knows_it(opened):
    opened.drop({"notes.xlsx": b"PK\x03\x04 and nothing more"})
    page = opened.page()
    assert "notes.xlsx is not read" in page
    assert "ssreserve-" not in page
    opened.do(**choices(opened, "undo")["Go back"])
    assert "Cumulative amounts" in opened.page()


def test_a_review_that_does_not_run_can_be_mended(app):
    app.open(ssr.Review(example="afg", model="bf", cells=[(1970, 0)], draws=1000))
    assert "no origin &#39;1970&#39;" in app.page()
    app.do(**choices(app, "remove")["Do without “Excluded ratios”"])
    assert "No reserve" in app.page("factors")
    app.do("set", key="model", value="mack")
    assert app.reserve() == 52135


def test_the_workbook_is_of_the_work_so_far_and_leaves_no_file(app, tmp_path):
    skip = [x for x in ssr.report.write.OPTIONAL if x != "data"]
    app.open(ssr.Review(example="afg", model="mack", draws=200, skip=skip))
    app.do("set", key="why", item="model", value="As last year")
    workbook = zipfile.ZipFile(io.BytesIO(app.request("/download", b"", kind="xlsx").content))
    assert any(b"As last year" in workbook.read(name) for name in workbook.namelist())
    assert list(tmp_path.iterdir()) == []


def test_a_report_names_a_review_file_only_if_that_holds_its_settings(opened, tmp_path):
    assert opened.bench.to_report().path.name == "motor.toml"
    opened.do("set", key="tail", value="1.05")
    unsaved = opened.bench.to_report()
    assert (unsaved.path, unsaved) == (None, opened.review)
    opened.do("save", value="other")
    saved = opened.bench.to_report()
    assert (saved.path.name, saved.get("tail")) == ("other.toml", 1.05)


def test_no_button_makes_up_a_prior(start):
    app = start("insurer", model="mack")
    assert app.offers("set", of="motor", key="model", value="paid_bf") == {}


def as_at(year):
    paid = made_up(0, 7, year).pivot_table("paid", "origin", "age")
    return {f"{year}.csv": paid.to_csv().encode()}


@pytest.fixture
def signed(app, tmp_path):
    (tmp_path / "2023.csv").write_bytes(as_at(2023)["2023.csv"])
    return app.open(ssr.Review("2023.csv", model="mack", tail=1.05, draws=500).save("old.toml"))


def test_a_wrong_file_in_between_does_not_lose_the_judgements(signed):
    signed.drop({"curve.csv": b"term,rate\n1,0.03"})
    signed.drop(as_at(2024))
    signed.do(**buttons_in(signed.page())["Carry its judgements"])
    assert (signed.review.get("tail"), signed.review.get("previous")[-8:]) == (1.05, "old.toml")


def test_last_years_data_are_not_the_next_valuation(signed):
    notice = signed.drop(as_at(2022))["notice"]
    assert ("end at 2022" in notice, signed.review.get("previous")) == (True, None)
