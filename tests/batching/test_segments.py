"""Dividing a source, and what a file settles for all its segments."""

import io
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.batching.books import (
    QUICK,
    book,
    cumulated,
    named,
    on_last_diagonal,
    payments,
    reserve_by_hand,
)
from tests.messages import refused


def table_of(source, **options):
    return ssr.batch(source, "mack", **{"segment": "line", **QUICK, **options}).summary()


def warned(table, words):
    return [line for line, texts in table["warnings"].items() if words in " ".join(texts)]


def test_segments_keep_their_extents_and_a_bad_one_stops_no_other():
    short = cumulated(payments("short", 7, size=4, first=2021))
    broken = cumulated(payments("broken", 8)).astype({"paid": object})
    broken.loc[3, "paid"] = "twelve"
    frame = pd.concat([book(2), broken, short, cumulated(payments("empty", 9)).assign(paid=0)])
    result = ssr.batch(frame, "mack", segment="line", **QUICK)
    table = result.summary()
    assert list(table.index) == ["s0", "s1", "broken", "short", "empty"]
    assert list(table["reason_code"]) == ["", "", "bad_data", "", "too_little_data"]
    assert "'twelve'" in table.loc["broken", "reason"]
    for line in ("s0", "s1", "short"):
        expected = reserve_by_hand(frame[frame["line"] == line])
        assert table.loc[line, "reserve"] == pytest.approx(expected, rel=1e-12)
    assert list(result.by_origin().loc["short"].index) == ["2021", "2022", "2023", "2024"]
    assert result.warnings == ("There is no forecast for 2 of 5 segments.",)


@pytest.mark.parametrize("model", ["auto", "odp"])
def test_a_row_is_the_forecast_made_alone(model):
    frame = book(2)
    row = ssr.batch(frame, model, segment="line", draws=500, seed=3, workers=1).to_dict()
    alone = ssr.fit(ssr.read_triangle(frame, where={"line": "s1"}), model).forecast()
    expected = alone.to_dict(draws=500, seed=3)
    for key in ("total", "warnings", "assumptions", "valuation", "draws"):
        assert row["segments"][1][key] == expected[key]


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_the_order_of_rows_changes_no_figure(seed):
    shuffled = table_of(book().sample(frac=1, random_state=seed)).sort_index()
    pd.testing.assert_frame_equal(shuffled, table_of(book()), check_exact=True)


def test_an_incomplete_total_shows():
    frame = book(2)
    frame.loc[(frame["line"] == "s1") & (frame["origin"] == 2024), "paid"] = 0
    table = table_of(frame)
    assert list(table["total_status"]) == ["ok", "incomplete"]
    assert warned(table, "Origin 2024 is not projected") == ["s1"]


@pytest.mark.parametrize("layout", ["no rows", "zeros", "wide", "numbered"])
def test_a_last_diagonal_of_no_payments_keeps_the_files_valuation(layout):
    frame = pd.concat([payments("busy", 0), payments("quiet", 1)], ignore_index=True)
    frame = frame[(frame["line"] == "busy") | (frame["origin"] < 2024)]
    frame.loc[on_last_diagonal(frame, "quiet"), "paid"] = 0
    expected = reserve_by_hand(cumulated(frame[frame["line"] == "quiet"]))
    if layout == "wide":
        frame = frame.pivot(index=["line", "origin"], columns="lag", values="paid")
        frame = frame.fillna(0).reset_index()
    elif layout != "zeros":
        frame = frame[frame["paid"] != 0]
    if layout == "numbered":
        frame = frame.assign(origin=frame["origin"] - 2019)
    table = table_of(frame, incremental=True)
    assert table["valuation"].nunique() == 1
    assert table.loc["quiet", "reserve"] == pytest.approx(expected, rel=1e-12)
    assert warned(table, "Read alone") == ([] if layout == "zeros" else ["quiet"])
    if layout != "numbered":
        stated = table_of(frame, incremental=True, valuation="2024")
        assert stated.loc["quiet", "reserve"] == pytest.approx(expected, rel=1e-12)


def test_a_segment_without_the_first_lag_is_placed_as_the_others():
    frame = pd.concat([payments("usual", 0), payments("slow", 1)], ignore_index=True)
    frame = frame[(frame["line"] == "usual") | (frame["lag"] > 1)]
    table = table_of(frame.assign(lag=frame["lag"] - 1), incremental=True)
    assert list(table["valuation"]) == ["2024", "2024"]


@pytest.mark.parametrize("filler", ["zeros", "no rows"])
def test_cumulative_amounts_that_end_early_are_refused_until_confirmed(filler):
    frame = book()
    frame.loc[on_last_diagonal(frame, "s1"), "paid"] = 0
    frame = frame if filler == "zeros" else frame[frame["paid"] > 0]
    assert list(table_of(frame)["reason_code"]) == ["", "ambiguous", ""]
    assert list(table_of(frame, valuation=2023)["valuation"]) == ["2023"] * 3
    result = ssr.batch(frame, "mack", segment="line", confirm="valued-apart", **QUICK)
    assert list(result.summary()["valuation"]) == ["2024", "2023", "2024"]
    assert "2 at 2024, 1 at 2023" in result.warnings[-1]


def test_one_stray_row_moves_no_other_segment():
    frame = pd.concat([payments(f"s{k}", k) for k in range(5)], ignore_index=True)
    stray = pd.DataFrame([("s0", 2024, 2, 5)], columns=frame.columns)
    table = table_of(pd.concat([frame, stray]), incremental=True)
    assert "origin 2024 at age 2" in table.loc["s0", "reason"]
    pd.testing.assert_frame_equal(table[1:], table_of(frame, incremental=True)[1:])


@pytest.mark.parametrize("stray", [(2024, 2), (2020, 9)])
@pytest.mark.parametrize(("count", "strays"), [(2, 1), (3, 1), (6, 2)])
def test_stray_rows_move_no_other_segment_of_a_small_file(count, strays, stray):
    frame = pd.concat([payments(f"s{k}", k) for k in range(count)], ignore_index=True)
    rows = pd.DataFrame([(f"s{k}", *stray, 5) for k in range(strays)], columns=frame.columns)
    table = table_of(pd.concat([frame, rows]), incremental=True)
    expected = [reserve_by_hand(own) for _, own in cumulated(frame).groupby("line")]
    assert list(table["reserve"][strays:]) == pytest.approx(expected[strays:], rel=1e-12)
    assert table["reserve"][:strays].isna().all()
    stated = table_of(pd.concat([frame, rows]), incremental=True, valuation="2024")
    assert list(stated["reserve"]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("stray", [(2024, 2), (2020, 9)])
def test_a_stray_increment_is_named_in_a_triangle_read_alone(stray):
    frame = payments("only", 0)
    assert ssr.read_triangle(frame, incremental=True).warnings == ()
    frame.loc[99] = ("only", *stray, 5)
    with refused("stray_diagonal", "origin {} at age {}".format(*stray)):
        ssr.read_triangle(frame, incremental=True)


@pytest.mark.parametrize("incremental", [True, False])
def test_a_segment_without_the_newest_origin_is_warned_of(incremental):
    frame = pd.concat([payments("whole", 0), payments("late", 1)], ignore_index=True)
    frame = frame[(frame["line"] == "whole") | (frame["origin"] < 2024)]
    frame = frame if incremental else cumulated(frame)
    assert warned(table_of(frame, incremental=incremental), "o origin after 2023") == ["late"]
    alone = ssr.read_triangle(frame, incremental=incremental, where={"line": "late"})
    assert "o origin after 2023" in " ".join(alone.warnings)


def test_a_young_segment_is_warned_of_and_a_short_tailed_one_is_not():
    young, short = payments("young", 1, size=4, first=2021), payments("short", 2)
    frame = cumulated(pd.concat([payments("old", 0), young, short[short["lag"] < 5]]))
    assert warned(table_of(frame), "has not reached their last age") == ["young"]


def test_a_quiet_last_diagonal_with_several_payments_of_a_segment_is_real():
    frame = pd.concat([payments(f"s{k}", k) for k in range(4)], ignore_index=True)
    last = frame["origin"] + frame["lag"] == 2025
    frame = frame[~last | ((frame["line"] == "s0") & (frame["origin"] > 2022))]
    assert set(table_of(frame, incremental=True)["valuation"]) == {"2024"}


def test_a_wide_segment_of_increments_without_the_newest_origin_is_warned_of():
    frame = pd.concat([payments("whole", 0), payments("late", 1)[:-1]])
    wide = frame.pivot(index=["line", "origin"], columns="lag", values="paid").reset_index()
    assert warned(table_of(wide, incremental=True), "o origin after 2023") == ["late"]


def test_a_complete_rectangle_of_increments_has_no_stray():
    frame = payments("only", 0, size=9, first=2010).query("origin < 2015 and lag < 6")
    assert "stray" not in " ".join(ssr.read_triangle(frame, incremental=True).warnings)


@pytest.mark.parametrize("incremental", [True, False])
def test_an_earlier_valuation_drops_the_warnings_that_were_not_yet_true(incremental):
    stale = payments("stale", 2).query("origin + lag < 2025")
    frame = pd.concat([payments("a", 0), payments("b", 3), payments("late", 1)[:-1], stale])
    frame = frame if incremental else cumulated(frame.reset_index(drop=True))
    assert warned(table_of(frame, incremental=incremental), "o origin after 2023")
    table = table_of(frame, incremental=incremental, adjust=lambda t: t.as_of(2023))
    assert warned(table, "o origin after") == warned(table, "valued earlier") == []


def test_a_list_of_files_is_read_as_on_the_command_line(tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, (_, rows) in zip(paths, book(2).groupby("line"), strict=True):
        rows.to_csv(path, index=False)
    table = ssr.batch(paths, "mack", **QUICK).summary()
    assert list(table.index) == list(map(str, paths))
    assert list(table["reserve"]) == list(table_of(book(2))["reserve"])
    with pytest.raises(ssr.ReservingError, match="input"):
        ssr.batch(paths, "mack", checkpoint=paths[0], **QUICK)


def test_an_error_in_the_users_function_is_not_blamed_on_the_program():
    table = table_of(book(1), adjust=lambda triangle: 1 / 0)
    assert table.loc["s0", "reason_code"] == "bad_option"
    assert "adjust raised ZeroDivisionError" in table.loc["s0", "reason"]


def listing_of(frame):
    year = frame["origin"] + frame["lag"] - 1
    day = np.where(frame["line"] == "busy", "/12/", "/03/")
    return pd.DataFrame(
        {
            "line": frame["line"],
            "loss_date": [f"0{k % 7 + 2}/01/{x}" for k, x in enumerate(frame["origin"])],
            "payment_date": np.where(day == "/12/", "30", "05") + day + year.astype(str),
            "amount": frame["paid"],
        }
    )


def test_a_listing_has_one_cutoff_and_one_order_of_dates():
    frame = pd.concat([payments("busy", 0), payments("quiet", 1)], ignore_index=True)
    frame = frame[(frame["line"] == "busy") | (frame["origin"] < 2024)]
    frame.loc[on_last_diagonal(frame, "quiet"), "paid"] = 0
    listed = listing_of(frame[frame["paid"] > 0])
    listed.loc[99] = ("typo", "02/01/2020", "05/03/2042", 1)
    table = table_of(listed, incremental=True)
    assert list(table["valuation"]) == ["2024", "2024", ""]
    expected = reserve_by_hand(cumulated(frame[frame["line"] == "quiet"]))
    assert table.loc["quiet", "reserve"] == pytest.approx(expected, rel=1e-12)
    assert "after 2024-12-31, where the rest of the file ends" in table.loc["typo", "reason"]
    with refused("looks_like_listing"):
        table_of(listed)


@pytest.mark.parametrize("slip", ["15/03/2025", "31/12/9999", "01/13/2021", "soon", ""])
def test_a_slip_in_one_segment_of_a_listing_changes_no_other(slip):
    lines = enumerate(["busy", "a", "b", "c"])
    listed = listing_of(pd.concat([payments(x, k) for k, x in lines], ignore_index=True))
    expected = table_of(listed, incremental=True)["reserve"]
    listed.loc[99] = ("bad", "02/01/2020", slip, 1)
    table = table_of(listed, incremental=True)
    assert table.loc["bad", "status"] == "refused"
    assert table["reserve"][:4].equals(expected)


def test_the_decimal_mark_is_the_files():
    frame = book(9)
    frame["paid"] += 1000
    texts = frame["paid"].map("{:,}".format).str.replace(",", ".")

    def read(texts):
        return table_of(io.StringIO(frame.assign(paid=texts).to_csv(sep=";", index=False)))

    # One cell, far down, shows that the points set off thousands.
    shown = texts.mask(texts.index == 134, texts + ",0")
    assert list(read(shown)["reserve"]) == list(table_of(frame)["reserve"])
    one_doubtful = read(texts.where(frame["line"] == "s1", frame["paid"].astype(str)))
    assert list(one_doubtful["reason_code"]) == ["", "ambiguous", *[""] * 7]


def test_cumulative_or_not_is_the_files():
    falling = payments("falling", 1)
    lone = table_of(pd.concat([book(10), falling]))
    assert list(lone.index[lone["status"] != "ok"]) == ["falling"]
    divided = table_of(pd.concat([book(2), falling]))
    assert divided.loc["falling", "reason_code"] == "ambiguous"
    with pytest.raises(ssr.ReservingError, match=r"In 2 of the file's 3 segments.*`incremental"):
        table_of(pd.concat([book(1), falling, payments("too", 2)]))


def test_no_segment_adopts_one_of_several_premiums():
    frame = book(2).assign(gross_premium=5000.0, net_premium=4000.0)
    frame.loc[frame["line"] == "s1", "net_premium"] = np.nan
    frame.loc[frame["origin"] == 2024, "paid"] = 0
    assert set(table_of(frame)["total_status"]) == {"incomplete"}
    assert set(table_of(frame, exposure="gross premium")["total_status"]) == {"ok"}


def test_where_chooses_and_sums_within_segments():
    frame = pd.concat([book(2).assign(region="north"), book(1).assign(region="south")])
    table = table_of(frame, where={"region": ["north", "south"]})
    assert list(table["reserve"]) == pytest.approx(table_of(book(2))["reserve"] * [2, 1])
    assert list(table_of(frame)["reason_code"]) == ["ambiguous", ""]
    both = table_of(frame, segment=["line", "region"], where={"line": "s0"})
    assert list(both.index) == [("s0", "north"), ("s0", "south")]
    apart = ssr.batch(book(), "mack", segment="line", where={"line": ["s0", "s1"]}, **QUICK)
    assert "summed" not in str(apart.to_dict())


def test_odd_labels_are_segments_and_furniture_is_not():
    frame = book(4).replace({"line": {"s0": "Motor", "s1": "motor", "s2": "*", "s3": ""}})
    text = frame.to_csv(index=False).splitlines()
    source = io.StringIO("\n".join([*text[:16], text[0], *text[16:]]))
    result = ssr.batch(source, "mack", segment="line", **QUICK)
    assert list(result.summary().index) == ["Motor", "motor", "*", ""]
    assert list(result.summary()["reserve"]) == list(table_of(book(4))["reserve"])
    assert "blank for its segment" in result.warnings[0]
    assert "'Motor' and 'motor'" in result.warnings[1]


def test_a_folder(tmp_path):
    book(2).to_csv(tmp_path / "two.csv", index=False)
    book(1).to_csv(tmp_path / "one.csv", index=False)
    for name in ("notes.txt", ".hidden"):
        (tmp_path / name).write_text("Nothing here.")
    (tmp_path / "old").mkdir()
    result = ssr.batch(tmp_path, "mack", **QUICK)
    assert dict(result.summary()["reason_code"]) == {
        "notes.txt": "unreadable",
        "one.csv": "",
        "two.csv": "ambiguous",
    }
    assert "not old" in result.warnings[0]
    divided = table_of(tmp_path)
    assert list(divided["status"]) == ["refused", "ok", "ok", "ok"]
    assert divided.loc["two.csv", "reserve"].equals(table_of(book(2))["reserve"])


def test_schedule_p_agrees_with_chainladder_python():
    import chainladder

    frame = pd.read_csv(files("chainladder") / "utils" / "data" / "clrd.csv", nrows=165)
    columns = {"origin": "AccidentYear", "development": "DevelopmentYear"}
    theirs = chainladder.Triangle(
        frame, **columns, columns="CumPaidLoss", index="GRCODE", cumulative=True
    )
    expected = chainladder.Chainladder().fit(theirs).ibnr_.sum("origin").values.ravel()
    table = table_of(frame, segment="GRCODE", value="CumPaidLoss", **columns)
    assert list(table["reserve"]) == pytest.approx(expected, rel=1e-10)
    assert list(table_of(theirs, segment=())["reserve"]) == list(table["reserve"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"segment": ()}, '`segment="COLUMN"`'),
        ({"segment": "branch"}, "none such"),
        ({"segment": "paid", "value": "paid"}, "two roles"),
        ({"method": "reml"}, "`method` does not apply"),
        ({"workers": 0}, "`workers` is 0"),
        ({"dask": "somewhere"}, "Choose one"),
        ({"draws": 10}, "without quantiles"),
        ({"incrementl": True}, "Unknown option"),
        ({"adjust": lambda triangle: None}, "Return a Triangle"),
    ],
)
def test_what_would_refuse_every_segment_refuses_the_run(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        table_of(book(1), **options)


def test_finished_triangles_take_no_reading_options():
    with pytest.raises(ssr.ReservingError, match="`incremental` does not apply"):
        ssr.batch(named(1), incremental=True)
