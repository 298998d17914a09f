"""Claim counts are read with the amounts, and never stand in their way."""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssreserve as ssr
from ssreserve.io.lines import sheets_in
from ssreserve.io.options import ReadOptions
from tests.io.books import PAID, YEARS, joined, wide_rows
from tests.messages import assumed, refused, warned

INCURRED = PAID * np.array([3, 2, 1.5, 1.25, 1.125])
REPORTED = np.array([[80, 95, 99, 100, 100]]) + 10 * np.arange(5)[:, None] + 0 * PAID
OPEN = np.array([[60, 35, 15, 6, 1]]) + np.arange(5)[:, None] + 0 * PAID
COUNTS = {"reported": REPORTED, "closed": REPORTED - OPEN, "open": OPEN}
CLOSED = COUNTS["closed"]
BOOK = {"Paid": PAID, "Reported": INCURRED}


def long(columns, **constant):
    i, j = np.nonzero(~np.isnan(PAID))
    cells = {name: x[i, j] for name, x in columns.items()}
    return pd.DataFrame({"Accident year": 2020 + i, "Age": 12 * j + 12, **cells, **constant})


def labelled(columns):
    return long(columns).melt(["Accident year", "Age"], var_name="Item", value_name="Value")


def blocks(columns):
    return "\n".join(joined([[title], *wide_rows(x, YEARS)]) for title, x in columns.items())


def saved(folder, table, name="motor.csv"):
    path = folder / name
    path.write_text(table if isinstance(table, str) else table.to_csv(index=False))
    return path


def sheets(folder, columns):
    with pd.ExcelWriter(path := folder / "motor.xlsx") as book:
        for name, cells in columns.items():
            frame = pd.DataFrame(cells, pd.Index(YEARS, name="Year"), range(12, 61, 12))
            frame.to_excel(book, sheet_name=name)
    return path


LAYOUTS = {
    "columns": lambda folder, x: saved(folder, long(x)),
    "labels": lambda folder, x: saved(folder, labelled(x)),
    "blocks": lambda folder, x: saved(folder, blocks(x)),
    "sheets": sheets,
}


def assert_counts(line, expected=COUNTS):
    assert list(line.others) == list(expected)
    for key, cells in expected.items():
        assert line.triangles[key].measure == "count"
        assert_array_equal(line.triangles[key].cumulative, cells)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("amounts", [BOOK, {"Paid": PAID}], ids=["book", "paid"])
def test_two_counts_give_the_third_in_any_layout(tmp_path, layout, amounts):
    headed = {"Number of claims reported": REPORTED, "Open claim counts": OPEN}
    line = ssr.Review(LAYOUTS[layout](tmp_path, amounts | headed)).claims()
    assert_counts(line)
    assert_array_equal([x.cumulative for x in line.sides.values()], list(amounts.values()))
    assert (line.lead.measure, line.warnings) == ("paid", ())
    assert not [text for text in line.assumptions if "eft out" in text or "Not used" in text]

    # Here "Reported" is a count, as the user says.
    amounts = dict(zip(("Paid", "Incurred"), amounts.values(), strict=False))
    path = LAYOUTS[layout](tmp_path, amounts | {"Reported": REPORTED, "Done": CLOSED})
    assert_counts(ssr.Review(path, reported_count="Reported", closed_count="Done").claims())


@pytest.mark.parametrize(
    ("heading", "key"),
    [
        *(("n_closed", "closed"), ("# Closed", "closed"), ("Settled claim count", "closed")),
        *(("No. of claims outstanding", "open"), ("ReportedCount", "reported")),
        *(("Claim count", None), ("Closed with payment count", None), ("Closed claims", None)),
        *(("Reopened count", None), ("Ultimate reported count", None)),
    ],
)
def test_headings(heading, key):
    book = ssr.read_book(long(BOOK | {heading: COUNTS[key or "closed"]}))
    assert_counts(book, {key: COUNTS[key]} if key else {})


def test_under_a_title_of_counts_reported_is_no_amount(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "motor.xlsx") as book:
        long(BOOK).to_excel(book, sheet_name="Amounts", index=False)
        counts = long({"Reported": REPORTED, "Closed": CLOSED})
        counts.to_excel(book, sheet_name="Claim counts", index=False)
    assert_counts(ssr.read_book(path))


def test_increments_beside_open_balances():
    moves = {"Paid": PAID, "Closed count": CLOSED}
    table = long({k: np.diff(x, prepend=0) for k, x in moves.items()} | {"Open count": OPEN})
    assert_counts(ssr.read_triangle(table, incremental=True))


def test_three_that_disagree_are_left_out_until_two_are_named():
    table = long(BOOK | {f"{key} count": x + 3 * (key == "open") for key, x in COUNTS.items()})
    book = ssr.read_book(table)
    assert (book.others, warned(book)) == ({}, {"counts_left_out"})
    assert_counts(
        ssr.read_book(table, reported_count="reported count", closed_count="closed count")
    )


def test_odd_counts_stop_no_forecast():
    table = long(BOOK | {"Reported count": REPORTED, "Closed count": CLOSED}).astype(object)
    table.loc[3, "Closed count"] = "tbc"
    book = ssr.read_book(table)
    assert_counts(book, {"reported": REPORTED})
    assert "counts_left_out" in assumed(book)
    with refused("needs_other_measures", "'tbc'"):
        ssr.fit(book, "mack", adjust_settlement=True).forecast()
    more_closed = ssr.read_book(long(BOOK | {"Reported count": CLOSED, "Closed count": REPORTED}))
    assert (more_closed.others, warned(more_closed)) == ({}, {"counts_left_out"})
    with refused("side_not_found"):
        ssr.read_book(table, open_count="Pending")


def test_the_counts_of_another_line_are_not_borrowed(tmp_path):
    tables = {"Motor paid": PAID, "Fire paid": 2 * PAID, "Closed counts": CLOSED}
    path = saved(tmp_path, blocks(tables))
    assert_counts(ssr.read_triangle(path, block="motor"), {})
    assert_counts(ssr.read_triangle(path, block="motor", closed_count=3), {"closed": CLOSED})
    path = saved(tmp_path, blocks({"Motor paid": PAID, "Fire closed counts": CLOSED}))
    assert_counts(ssr.read_triangle(path), {})


def test_counts_that_began_late_do_not_stop_an_earlier_valuation():
    late = np.where(np.add.outer(range(5), range(5)) < 3, np.nan, CLOSED)
    paid = ssr.read_triangle(long({"Paid": PAID, "Closed count": late}))
    assert paid.as_of(4).exclude(keep_last=2).triangles["closed"].valuation == "2023"
    assert (paid.as_of(2021).others, paid.as_of(2021).shape) == ({}, (2, 2))


def test_a_part_year_valuation_keeps_the_identity_and_the_true_diagonal():
    table = long(BOOK | {"Closed count": CLOSED, "Open count": OPEN})
    book = ssr.read_book(table, valuation="2024-09-30")
    for line in (book, book + 0.5 * book):
        reported, closed, still_open = line.others.values()
        assert still_open.ages == line.ages
        assert_allclose(reported.cumulative, closed.cumulative + still_open.cumulative)
        assert_array_equal(still_open.latest, ssr.read_book(table).others["open"].latest)
    alone = ssr.read_book(table.drop(columns="Closed count"), valuation="2024-09-30")
    assert not alone.others


@pytest.mark.parametrize("amounts", [BOOK, {"Amount": PAID}], ids=["book", "one"])
def test_inspect_shows_them_and_its_csv_reads_back(run, tmp_path, amounts):
    path = saved(tmp_path, long(amounts | {"n closed": CLOSED, "n open": OPEN}, Premium=9e5))
    assert "Reported counts" in run("inspect", path).out
    document = json.loads(run("inspect", path, "--format", "json").out)
    assert_array_equal(np.array(document["counts"]["open"]["cumulative"], float), OPEN)
    text = run("inspect", path, "--format", "csv").out
    assert run("inspect", saved(tmp_path, text, "again.csv"), "--format", "csv").out == text
    assert_counts(ssr.Review(tmp_path / "again.csv").claims())


@pytest.mark.parametrize("amounts", [BOOK, {"Paid": PAID}], ids=["book", "paid"])
def test_each_segment_has_its_own_and_a_checkpoint_of_mack_ignores_them(tmp_path, amounts):
    def run(times):
        parts = [
            long(amounts | {"Closed count": k * CLOSED, "Open count": k * OPEN}, line=name)
            for k, name in ((1, "a"), (times, "b"))
        ]
        keep = {"adjust": lambda line: seen.append(line) or line, "checkpoint": path}
        return ssr.batch(pd.concat(parts), "mack", segment="line", levels=(), workers=1, **keep)

    seen, path = [], tmp_path / "run.jsonl"
    run(2)
    for k, line in enumerate(seen, 1):
        assert_counts(line, {key: k * x for key, x in COUNTS.items()})
    assert list(run(3).summary()["status"]) == ["ok", "ok"]


def test_a_company_takes_each_lines_sheets_of_counts(tmp_path):
    tables = {"Motor paid": PAID, "Motor closed counts": CLOSED, "Fire paid": PAID + 9000}
    lines = sheets_in(path := sheets(tmp_path, tables), ReadOptions())
    assert list(lines) == ["Motor", "Fire"]
    assert_counts(ssr.Review(path, **lines["Motor"]).claims(), {"closed": CLOSED})
    assert_counts(ssr.Review(path, **lines["Fire"]).claims(), {})


def test_a_review_keeps_a_file_of_counts(tmp_path):
    counts = saved(tmp_path, joined(wide_rows(CLOSED, YEARS)), "done.csv")
    review = ssr.Review(saved(tmp_path, long(BOOK)), closed_count=counts).save(tmp_path / "r.toml")
    assert 'closed_count = "done.csv"' in review.to_toml()
    assert_counts(review.claims(), {"closed": CLOSED})
    counts.write_text(joined(wide_rows(CLOSED + 1, YEARS)))
    assert warned(review.claims()) == {"data_changed"}


ALL, STEADY = "reported closed open", {"where": {"Scenario": "Steady State"}}
# Each data set's option, the columns that are then its sides, and its counts.
FRIEDLAND = {
    "auto_bi_insurer": ({}, None, ""),
    "auto_freq_sev": ({}, None, ALL),
    "auto_salsub": ({"paid": "Paid Claims"}, None, ""),
    "autoprop": ({"paid": "Paid ALAE"}, ["Paid ALAE", "Reported ALAE"], ""),
    "berq_sher_auto": ({}, ["Paid Claims"], ALL),
    "gl_insurer": ({}, None, ALL),
    "gl_self_insurer": ({}, None, ""),
    "med_mal": ({}, None, "open"),
    "qs": ({"value": "Net Reported Claims"}, ["Net Reported Claims"], ""),
    "us_auto": (STEADY, None, ""),
    "us_industry_auto": ({}, None, ""),
    "us_industry_auto_case": ({"paid": "Paid Claims"}, ["Paid Claims"], ""),
    "uspp": (STEADY, None, ""),
    "uspp_auto_increasing_case": ({}, None, ""),
    "uspp_auto_increasing_claim": ({}, None, ""),
    "uspp_auto_steady_state": ({}, None, ""),
    "uspp_increasing_claim_case": ({}, None, ""),
    "wc_self_insurer": ({}, None, ALL),
    "xol": ({"value": "Gross Reported Claims"}, ["Gross Reported Claims"], ""),
    "xyz_auto_bi": ({}, None, ALL),
}


@pytest.mark.parametrize("name", FRIEDLAND)
def test_friedlands_data_sets_need_one_option_at_most(name):
    folder = Path(find_spec("chainladder").origin).parent / "utils" / "data"
    options, sides, counts = FRIEDLAND[name]
    line = ssr.Review(path := folder / f"friedland_{name}.csv", **options).claims()
    assert " ".join(line.others) == counts
    table = pd.read_csv(path)
    table = table.query("Scenario == 'Steady State'") if "Scenario" in table else table
    read = dict(zip(sides or ["Paid Claims", "Reported Claims"], line.sides.values(), strict=False))
    read |= {f"{key.title()} Claim Counts": x for key, x in line.others.items()}
    for column in read.keys() & set(table):
        in_order = table.sort_values(list(table.columns[:2]))[column].dropna()
        assert_allclose(read[column].cumulative[read[column].observed], in_order)


def test_a_chainladder_triangle_brings_its_counts():
    chainladder = pytest.importorskip("chainladder")
    book = ssr.read_book(chainladder.load_sample("friedland_med_mal"))
    assert book.triangles["open"].cumulative[0, :2].tolist() == [749, 840]
