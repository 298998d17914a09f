"""Carrying a review to new data, and the analysis of change between two."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.report.write import OPTIONAL
from tests.messages import refused

THEN, NOW = "data/paid-1996.csv", "data/paid-1997.csv"
QUICK = {"model": "mack", "draws": 200}
SELECTING = QUICK | {"range_model": "mack"}


def table(review):
    return review.forecast().summary()


def assert_adds_up(change, old, new):
    for found, column in ((change.summary(), "ultimate"), (change.reserves(), "reserve")):
        parts = found.drop(columns=["closing", "status"], errors="ignore")
        np.testing.assert_allclose(parts.sum(axis=1), found["closing"], rtol=1e-12, atol=1e-7)
        for end, review in (("opening", old), ("closing", new)):
            figures = table(review)[column].reindex(found.index, fill_value=0.0)
            np.testing.assert_allclose(found[end], figures, rtol=1e-12, atol=1e-7)


def test_each_step_is_the_difference_between_two_whole_reviews(folder):
    old = ssr.Review(THEN, **QUICK, tail=1.12, keep_last=5)
    new = ssr.Review(NOW, **QUICK, tail=1.1, cells=[(1994, 12)], average="simple")
    change = new.analysis_of_change(old)
    assert_adds_up(change, old, new)
    path = [
        old.change(files=NOW),
        new.change(tail=1.12, average=None),
        new.change(average=None),
        new,
    ]
    moves = np.diff([table(review)["ultimate"].iloc[:9] for review in path], axis=0)
    np.testing.assert_allclose(change.summary().iloc[:9, 5:8].T, moves, atol=1e-7)
    assert list(change.summary())[5:8] == ["exclusions", "tail", "average"]
    paid = [ssr.read_triangle(file).latest.sum() for file in (THEN, NOW)]
    assert change.reserves().loc["total", "payments"] == paid[0] - paid[1]
    assert change.summary().loc["total", "new_origin"] == pytest.approx(table(new).iloc[9, 1])
    # With no setting changed, it is the plain roll-forward.
    plain = ssr.roll_forward(ssr.read_triangle(NOW), "mack", tail=1.12, keep_last=5, draws=200)
    assert path[0].analysis_of_change(old).summary().equals(plain.summary())


OPTIONS = st.fixed_dictionaries(
    {"model": st.sampled_from(["mack", "odp", "chainladder"])},
    optional={
        "tail": st.sampled_from([1.05, 1.1]),
        "keep_last": st.integers(4, 6),
        "origins": st.just([1990]),
    },
)


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(OPTIONS, OPTIONS, st.sampled_from([1994, 1996, 1997]))
def test_any_two_reviews_add_up(folder, before, after, then):
    old, new = ssr.Review(NOW, as_of=then, **before), ssr.Review(NOW, draws=200, **after)
    assert_adds_up(new.analysis_of_change(old), old, new)


def test_steps_that_need_each_other_are_taken_together(folder):
    old = ssr.Review(THEN, **QUICK, factors={12: 1.8})
    new = ssr.Review(NOW, **SELECTING, loss_ratio=0.7, select={1996: "bf"})
    change = new.analysis_of_change(old)
    assert_adds_up(change, old, new)
    assert change.to_dict()["changed"] == ["factors", "loss_ratio+select", "range_model"]


def test_a_new_origin_borrows_its_prior_and_the_others_keep_theirs(folder):
    ratios = dict.fromkeys(range(1988, 1997), 0.7)
    old = ssr.Review(THEN, **SELECTING | {"model": "bf"}, loss_ratio=ratios)
    new = old.change(files=NOW, loss_ratio=ratios | {1997: 0.8})
    change = new.analysis_of_change(old)
    assert_adds_up(change, old, new)
    assert change.to_dict()["changed"] == []


def test_a_book_and_several_lines_add_up(folder):
    sides = {side: f"data/{side}-1997.csv" for side in ("paid", "incurred")}
    book = ssr.Review(**sides, **SELECTING, select={1996: "incurred_mack"})
    for new in (book, ssr.Review(example="braun", **QUICK)):
        last = new.claims() if new is book else new.claims()[0]
        old = new.change(as_of=last.origins[-2], select=None, range_model=None, keep_last=6)
        assert_adds_up(new.analysis_of_change(old), old, new)


def test_between_a_year_end_and_a_quarter_end(folder):
    # Every origin pays 100 a month from its start, for ever, so what to expect is known.
    def rows(last):
        for start in range(2018, 2024 + (last > 2023)):
            ends = [(year, 12) for year in range(start, 2024)] + [(2024, 3)] * (last > 2023)
            for year, month in ends:
                yield start, f"{year}-{month:02}-31", 100 * (12 * (year - start) + month)

    for year in (2023, 2024):
        frame = pd.DataFrame(rows(year), columns=["origin", "valuation", "paid"])
        frame.to_csv(f"{year}.csv", index=False)
    old = ssr.Review("2023.csv", model="chainladder", interpolation="linear", draws=200)
    new = old.save("old.toml").roll_forward("2024.csv", true_age=True)
    change = new.analysis_of_change()
    assert_adds_up(change, old, new)
    seen = change.actual_vs_expected().loc["2019":"2023"]
    np.testing.assert_allclose(seen[["actual", "expected"]], 300)
    assert change.reserves().loc["total", "payments"] == -7 * 300
    assert any("interpolated to today's ages" in text for text in change.assumptions)


def test_exclusions_follow_their_ratios_to_a_quarter_end_and_back(folder):
    rows = pd.read_csv(NOW).melt(["origin", "premium"], var_name="age", value_name="paid").dropna()
    rows["valuation"] = (rows["origin"] + rows.pop("age").astype(int) // 12 - 1).astype(str)
    rows["valuation"] = (rows["valuation"] + "-12-31").replace("1997-12-31", "1997-06-30")
    rows.drop(columns="premium").to_csv("june.csv", index=False)
    december = ssr.Review(THEN, **QUICK, cells=[(1990, 24)], diagonals=[1993], tail=1.1)
    june = december.roll_forward("june.csv", true_age=True)
    assert (june.get("cells"), june.get("diagonals")) == ([["1990", "18"]], ["1993-06"])
    # Before the last diagonal, whose ratios a quarter end never uses, the same cells are out.
    np.testing.assert_array_equal(
        june.claims().excluded[:9, :9] & december.claims().observed, december.claims().excluded
    )
    assert {"cells", "diagonals"} <= set(june.get("stale"))
    change = june.analysis_of_change(december)
    assert_adds_up(change, december, june)
    assert change.to_dict()["changed"] == []
    again = june.roll_forward(NOW, true_age=None)
    assert "at 1997's ages" in again.get("stale")["cells"]
    assert (again.get("cells"), again.get("diagonals")) == ([["1990", "24"]], ["1993"])
    assert "from age 114. The data now run to 120" in again.get("stale")["tail"]
    typed = june.change(select={1997: 9e4}).roll_forward(NOW, true_age=None).get("stale")
    assert "typed for 50% of the origin, and now stands for 100%" in typed["select 1997"]
    # A quarter end's own diagonal is in no later file.
    june = june.save("june.toml")
    shutil.copy(NOW, "june.csv")
    with refused("earlier_data_changed"):
        june.roll_forward()


def test_an_exclusion_that_names_no_ratio_of_the_new_data_is_stale(folder):
    holed = pd.read_csv(NOW)
    holed.loc[holed["origin"] == 1990, "24"] = np.nan
    holed.to_csv("holed.csv", index=False)
    old = ssr.Review(THEN, **QUICK, cells=[(1990, 24)])
    new = old.roll_forward("holed.csv")
    assert "no longer names a ratio" in new.get("stale")["cells"]
    with pytest.raises(ssr.ReservingError, match="No ratio starts"):  # so it has no closing figure
        new.analysis_of_change(old)
    change = new.change(cells=None).analysis_of_change(old)
    assert any("name no ratio today" in text for text in change.warnings)


@pytest.fixture
def two_lines(folder):
    for year in (1996, 1997):
        frame = pd.read_csv(f"data/paid-{year}.csv", index_col=0)
        frame.to_csv(f"a-{year}.csv")
        (frame**0.98).round().to_csv(f"b-{year}.csv")
    select = {"1996@a-1996": 200000, "1996@b-1996": 150000}
    return ssr.Review(["a-1996.csv", "b-1996.csv"], **SELECTING, select=select).save("1996.toml")


def test_lines_in_another_order_are_refused(two_lines):
    swapped = ["b-1997.csv", "a-1997.csv"]
    with pytest.raises(ssr.ReservingError, match="b-1997 stands where a-1996 did"):
        two_lines.roll_forward(swapped)
    with pytest.raises(ssr.ReservingError, match="order: a-1996, b-1996"):
        ssr.Review(swapped, **QUICK).analysis_of_change(two_lines)


def test_each_lines_judgement_is_stale_until_it_is_changed_under_todays_name(run, two_lines):
    words = ["a-1997.csv", "b-1997.csv", "--previous=1996.toml", "--select=1996@b-1997=mack"]
    assert run("review", *words, "-o1997.toml").code == 0
    new = ssr.Review.load("1997.toml")
    assert [(x["line"], x.get("ultimate")) for x in new.get("select")] == [
        ("a-1997", 200000),
        ("b-1997", None),
    ]
    assert set(new.get("stale")) == {"select 1996@a-1997", "select 1997"}
    # It is the review that is stale, and not its first line.
    assert [x[:5] for x in new.forecast().warnings if "Stale" in x] == ["Stale"] * 2
    assert run("review", "1997.toml", "--select=1996@a-1997=200000", "-o1997.toml").code == 0
    assert set(ssr.Review.load("1997.toml").get("stale")) == {"select 1997"}


@pytest.fixture
def judged(folder):
    ratios = dict.fromkeys(range(1988, 1997), 0.7)
    select = {"1988:1993": "chainladder; Mature", 1995: "bf", 1996: "200000; Priced"}
    review = ssr.Review(THEN, **SELECTING, tail=1.1, loss_ratio=ratios, select=select, booked=5e5)
    path = review.change(cells=[(1988, 24), (1990, 24)]).save("1996.toml").path
    path.write_text("# Agreed with the auditor.\n" + path.read_text("utf-8"), "utf-8")
    return ssr.Review.load(path)


def test_judgements_are_carried_and_the_stale_ones_warn_until_they_are_changed(judged):
    new = judged.roll_forward(NOW).save("1997.toml")
    assert "# Agreed with the auditor." in new.to_toml()
    for key in ("select", "cells", "tail", "loss_ratio"):
        assert new.get(key) == judged.get(key)
    stale = new.get("stale")
    assert set(stale) == {"booked", "tail", "loss_ratio 1997", "select 1996", "select 1997"}
    assert "from 52,212 to 92,242" in stale["select 1996"]
    select = [*new.get("select")[:2], {"origins": 1997, "method": "bf"}]
    new = new.change(loss_ratio=0.7, select=select, tail=1.1)
    assert [text for text in new.forecast().warnings if "Stale" in text] == [
        f"Stale since the last review (booked): {stale['booked']}"
    ]
    with refused("output_is_input"):
        new.save("1996.toml", overwrite=True)


def test_what_was_set_for_an_origin_that_has_left_is_removed(judged):
    pd.read_csv(NOW).iloc[1:, :-1].to_csv("window.csv", index=False)
    new = judged.roll_forward("window.csv", loss_ratio=0.7)
    assert (new.get("cells"), new.get("select")[0]["origins"]) == ([["1990", "24"]], "1989:1993")
    assert "1988 has left" in new.get("stale")["cells"]
    change = new.analysis_of_change()
    assert_adds_up(change, judged, new)
    assert change.reserves().loc["1988", "payments"] == 0


def test_a_file_that_is_added_to_in_place_is_taken_back_for_the_opening(judged):
    signed = table(judged).loc["total", "reserve"]
    with pytest.raises(ssr.ReservingError, match="still end at 1996"):
        judged.roll_forward()
    shutil.copy(NOW, THEN)
    change = judged.roll_forward(loss_ratio=0.7).analysis_of_change()
    assert change.reserves().loc["total", "opening"] == pytest.approx(signed, rel=1e-12)
    assert any("earlier review's files have changed" in text for text in change.warnings)


def test_only_the_files_behind_the_opening_reserve_put_it_in_doubt(folder):
    bf = SELECTING | {"model": "bf", "loss_ratio": "data/ratios.csv"}
    old = ssr.Review(THEN, **bf, curve="data/curve.csv").save("1996.toml")
    Path("data/curve.csv").unlink()
    new = old.roll_forward(NOW, curve=None, stale=None)
    assert [text for text in new.analysis_of_change().warnings if "signed" in text] == []
    Path("data/ratios.csv").write_text("origin,loss_ratio\n*,0.8\n")
    (doubt,) = (text for text in new.analysis_of_change().warnings if "signed" in text)
    assert doubt.startswith("ratios.csv has changed")


def test_new_files_take_the_place_of_a_file_for_each_measure(folder):
    old = ssr.Review(paid=THEN, incurred="data/incurred-1996.csv", **QUICK)
    new = old.roll_forward([NOW, "data/incurred-1997.csv"])
    assert (new.claims().incurred.valuation, new.get("stale")) == ("1997", {})
    assert "were paid and incurred, and those of" in old.roll_forward(NOW).get("stale")["data"]


def test_other_business_other_units_or_other_lines_are_stale(folder):
    old, frame = ssr.Review(THEN, **QUICK), pd.read_csv(NOW, index_col=0)
    for name, scale in (("restated", 1.03), ("dollars", 1000)):
        (frame * scale).to_csv(f"paid-{name}.csv")
    assert old.roll_forward("paid-restated.csv").get("stale") == {}
    history = np.nansum(old.claims().cumulative)
    said = old.roll_forward("paid-dollars.csv").get("stale")["data"]
    assert f"same cells gave {history:,.0f}" in said
    assert "The lines were" in old.roll_forward([NOW, "paid-restated.csv"]).get("stale")["data"]


def test_an_earlier_review_that_is_edited_or_unsaved_is_noticed(judged):
    new = judged.roll_forward(NOW, loss_ratio=0.7).save("1997.toml")
    with refused("review_unsaved"):
        judged.change(tail=1.2).roll_forward(NOW)
    judged.change(tail=1.2).save()
    assert any("1996.toml has been edited" in text for text in new.analysis_of_change().warnings)


def test_the_commands_carry_it_forward_and_report_the_change(run, judged):
    carried = run("review", NOW, "--previous", "1996.toml", "--select=1997=bf", "-o", "1997.toml")
    assert (carried.code, "It does not run yet" in carried.out) == (0, True)
    assert (
        run("review", "1997.toml", "--loss-ratio=1997=0.8", "--tail=1.08", "-o1997.toml").code == 0
    )
    document = json.loads(run("roll-forward", "1997.toml", "--format=json").out)
    expected = ssr.Review.load("1997.toml").analysis_of_change().reserves().loc["total"]
    assert document["reserves"]["total"] == expected.to_dict()
    skipped = [f"--skip={name}" for name in OPTIONAL if name != "change"]
    assert run("report", "1997.toml", "-or.html", "-or.xlsx", *skipped).code == 0
    assert f"{expected['closing']:,.0f}" in Path("r.html").read_text("utf-8")
    sheet = pd.read_excel(
        "r.xlsx", sheet_name="Change", header=None, index_col=0, engine="calamine"
    )
    assert sheet.loc["Change of tail", 1] == pytest.approx(expected["tail"])


def test_a_review_is_not_carried_to_earlier_data(folder):
    with refused("no_new_diagonal"):
        ssr.Review(NOW, **QUICK).save("1997.toml").roll_forward(THEN)
