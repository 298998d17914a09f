"""A total has every origin, and runs from today's amounts; or it says that it does not."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from tests.messages import assumed, refused, warned

SLIPS = Path(__file__).parents[1] / "data" / "slips"
CELLS = pd.read_csv(SLIPS / "book.csv")
PAID, INCURRED = (
    CELLS.pivot(index="origin", columns="age", values=x) for x in ("paid", "incurred")
)
PREMIUM = CELLS.groupby("origin")["premium"].last().astype(float)


def changed(table, where, value=np.nan):
    table = table.astype(float)
    table.loc[where] = value
    return table


def book(paid=PAID, incurred=INCURRED, **options):
    return ssr.Book(ssr.Triangle(paid, PREMIUM, **options), ssr.Triangle(incurred))


def total(claims, model="auto", **options):
    return ssr.fit(claims, model, **options).forecast().summary().loc["total"]


@pytest.fixture(scope="module")
def whole():
    return total(book())["reserve"]


@pytest.mark.parametrize(
    ("side", "cell", "code"),
    [
        ("incurred", (2017, 96), None),
        ("incurred", (2017, 84), None),
        ("incurred", (2023, 24), None),
        ("incurred", (2024, 12), "incurred_missing"),
        ("paid", (2017, 96), None),
        ("paid", (2020, 12), None),
        ("paid", (2023, 24), "latest_amount_missing"),
        ("paid", (2024, 12), "origin_missing"),
        ("case", (2017, 96), None),
        ("case", (2024, 12), "incurred_missing"),
    ],
)
def test_one_blank_leaves_the_reserve_near_or_is_refused_by_name(whole, side, cell, code):
    tables = {"paid": PAID, "incurred": INCURRED, "case": INCURRED - PAID}
    tables[side] = changed(tables[side], cell)
    del tables["incurred" if side == "case" else "case"]
    claims = ssr.Book(
        **{name: ssr.Triangle(x, PREMIUM, measure=name) for name, x in tables.items()}
    )
    if code is None:
        # Without the oldest origin's last but one, the last step has no ratio of its own.
        near = 0.12 if cell == (2017, 84) else 0.04
        assert total(claims)["reserve"] == pytest.approx(whole, rel=near)
    else:
        with refused(code, *map(str, cell)):
            total(claims)


def test_incurred_that_ends_early_and_still_moves_needs_a_tail(whole):
    short = book(incurred=INCURRED.loc[:, :36])
    with refused("incurred_ends_early", "2017", "48", "tail"):
        total(short)
    forecast = ssr.fit(short, tail=INCURRED.loc[2017, 96] / INCURRED.loc[2017, 36]).forecast()
    assert forecast.summary().loc["total", "reserve"] == pytest.approx(whole, rel=0.05)
    assert "ultimate_from_shorter_incurred" in assumed(forecast)


def test_an_oldest_origin_without_incurred_does_not_make_paid_the_ultimate(whole):
    incurred = changed(INCURRED, 2017)
    with refused("incurred_missing", "2017"):
        total(book(incurred=incurred))
    its_case = INCURRED.loc[2017, 96] - PAID.loc[2017, 96]
    told = total(book(incurred=incurred, confirm="2017:incurred"))
    assert told["reserve"] == pytest.approx(whole - its_case, rel=0.05)


def test_the_answers_to_a_books_refusals(whole):
    paid_since = PAID.loc[2023, 24] - PAID.loc[2023, 12]
    stale = book(changed(PAID, (2023, 24)), confirm="2023:24")
    assert total(stale)["reserve"] == pytest.approx(whole + paid_since, rel=0.02)
    alone = book(incurred=changed(INCURRED, 2024), confirm="2024:incurred")
    completed = ssr.fit(alone).forecast().completed()
    assert completed.loc["2024", "tail"] == completed.loc["2024", "96"]


@pytest.mark.parametrize(
    "table", [changed(PAID, 2024), changed(PAID, 2021), PAID.drop(2021)], ids=["new", "mid", "gap"]
)
def test_a_total_without_an_origin_is_incomplete_and_auto_gives_none(table):
    (origin,) = set(PAID.index) - set(table.dropna(how="all").index)
    triangle = ssr.Triangle(table)
    with refused("origin_missing", f"{origin}:nil"):
        total(triangle)
    with refused("origin_missing", str(origin)):
        total([ssr.Triangle(PAID), triangle])
    marked = total(triangle, "mack")
    assert marked["status"] == total([ssr.Triangle(PAID), triangle], "mack")["status"]
    assert marked["status"] == total(triangle, "development")["status"] == "incomplete"
    batch = ssr.batch({"a": triangle, "b": ssr.Triangle(PAID)}, "mack", levels=(), progress=False)
    assert list(batch.summary()["status"]) == ["incomplete", "ok"]
    assert total(triangle.as_of(origin - 1), "mack")["status"] == "ok"

    answered = total(ssr.Triangle(table, confirm=f"{origin}:nil"))
    assert answered["status"] == "ok"
    others = ssr.fit(ssr.Triangle(PAID)).forecast().summary().drop([str(origin), "total"])
    assert answered["reserve"] == pytest.approx(others["reserve"].sum(), rel=0.03)


def test_the_command_line_marks_it_and_takes_the_answer(run):
    path = SLIPS / "blank_newest.csv"
    assert run("forecast", path).refusal == "origin_missing"
    assert "INCOMPLETE" in run("forecast", path, "--model", "mack").out.splitlines()[0]
    table = run("forecast", path, "--model", "mack", "--format", "csv").out
    assert ",incomplete" in table.splitlines()[-1]
    answered = run("forecast", path, "--confirm", "2024:nil", "--draws", 1000, "--format", "json")
    assert json.loads(answered.out)["total"]["status"] == "ok"


def test_a_method_that_borrows_its_range_keeps_it():
    marked = total(ssr.Triangle(changed(PAID, 2024)), "chainladder")
    assert marked["status"] == "incomplete"
    assert marked["se"] > 0


@pytest.mark.parametrize("model", ["auto", "mack"])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_an_origin_with_no_business_has_a_nil_reserve(model, value):
    triangle = ssr.Triangle(changed(PAID, (2024, 12), value), changed(PREMIUM, 2024, 0.0))
    forecast = ssr.fit(triangle, model).forecast()
    without = total(ssr.Triangle(PAID.drop(2024), PREMIUM.drop(2024)), model)
    assert forecast.summary().loc["total", "status"] == "ok"
    assert forecast.summary().loc["total", "reserve"] == pytest.approx(without["reserve"], rel=1e-3)
    assert not warned(forecast)


@pytest.mark.parametrize("premium", [None, changed(PREMIUM, 2024)], ids=["none", "blank"])
def test_auto_projects_a_nil_newest_origin_from_its_neighbours(premium):
    table = changed(PAID, (2024, 12), 0.0)
    forecast = ssr.fit(ssr.Triangle(table, premium)).forecast()
    with_premium = ssr.fit(ssr.Triangle(table, PREMIUM)).forecast().summary().loc["2024"]
    newest = forecast.summary().loc["2024"]
    # The chain ladder gives it nothing, and Cape Cod pays no heed to its being nil.
    cape_cod = ssr.fit(ssr.Triangle(table, PREMIUM), "capecod").summary().loc["2024", "reserve"]
    assert all(0.5 * cape_cod < x["reserve"] < cape_cod for x in (newest, with_premium))
    assert "origin_from_neighbours" in warned(forecast)
    told = ssr.fit(ssr.Triangle(table, premium, confirm="2024:nil")).forecast().summary()
    assert told.loc["2024", "reserve"] == 0
    assert told.loc["total", "status"] == "ok"


def test_nothing_paid_is_not_nil_where_claims_are_reported():
    paid = changed(PAID, 2019, PAID.loc[2019] * 0)
    assert total(ssr.Triangle(paid), "mack")["status"] == "ok"
    both = ssr.Book(ssr.Triangle(paid), ssr.Triangle(INCURRED))
    assert total(both, "mack")["status"] == "incomplete"


@given(st.sets(st.integers(2019, 2024), max_size=3), st.booleans())
def test_a_total_is_ok_only_with_every_origin_that_has_premium(origins, blank):
    table = changed(PAID, sorted(origins), np.nan if blank else PAID.loc[sorted(origins)] * 0)
    summary = ssr.fit(ssr.Triangle(table, PREMIUM), "mack").forecast().summary()
    has_all = summary["reserve"].reindex(map(str, PAID.index)).iloc[1:].gt(0).all()
    assert (summary.loc["total", "status"] == "ok") == has_all


def test_excluding_the_only_late_ratio_needs_a_tail():
    triangle = ssr.Triangle(PAID).exclude(cells=[(2017, 84)])
    with refused("late_ratios_excluded", "84", "tail"):
        total(triangle, "basic")
    short = ssr.Triangle(PAID.loc[:, :84])
    assert total(triangle, "basic", tail=1.0)["reserve"] == pytest.approx(
        total(short, "basic")["reserve"], rel=0.01
    )


@pytest.mark.parametrize(
    ("incurred", "code"),
    [
        (PAID, "incurred_equals_paid"),
        (INCURRED.cumsum(axis=1), "incurred_added_up"),
        (PAID + (INCURRED - PAID) / 1000, "sides_in_other_units"),
        (PAID + INCURRED, "case_reserves_doubtful"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_case_reserves_that_look_misread_are_refused_until_confirmed(incurred, code):
    with refused(code, "case-reserves"):
        book(incurred=incurred)
    kept = book(incurred=incurred, confirm="case-reserves")
    assert code in assumed(kept)
    assert kept.incurred.latest == pytest.approx(incurred.ffill(axis=1).iloc[:, -1].to_numpy())


@pytest.mark.parametrize(
    ("table", "code", "word"),
    [
        (PAID.ffill(axis=1), "future_carried_forward", "repeats"),
        (PAID.diff(axis=1).fillna({12: PAID[12]}), "looks_incremental", "cumulative"),
        (-PAID, "booked_negative", "below-zero"),
        (changed(PAID, (2022, 24), 2_875_000), "amount_out_of_line", "2022:24"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_array_with_a_slip_is_refused_until_confirmed(table, code, word):
    with refused(code, word):
        ssr.Triangle(table)
    kept = ssr.Triangle(table, confirm=word)
    np.testing.assert_array_equal(kept.cumulative, table)
    assert code in assumed(kept)


def test_notes_of_one_side_have_it_as_their_subject():
    fit = ssr.fit(book(changed(PAID, (2019, 36))))
    assert {(x.subject.side, x.subject.line) for x in fit.notes} == {("paid", ""), ("", "")}
