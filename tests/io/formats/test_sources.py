"""Workbooks, Parquet, frames, arrays and chainladder-python."""

import datetime
import io
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt

import ssreserve as ssr
from tests.io.books import (
    INCREMENTS,
    PAID,
    PREMIUM,
    YEARS,
    assert_paid,
    by_valuation,
    long,
    read,
    refusal,
    says,
    wide,
    wide_rows,
)
from tests.published import published

WIDE = pd.DataFrame(PAID, pd.Index(YEARS, name="origin"), [12, 24, 36, 48, 60])
LONG = pd.read_csv(io.StringIO(long()))


def workbook(kind="xlsx", hidden=(), **sheets):
    file = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(i, j, cell)
        book.save(file)
    elif kind == "ods":
        with pd.ExcelWriter(file, engine="odf") as writer:
            for name, rows in sheets.items():
                pd.DataFrame(dict(enumerate(row)) for row in rows).to_excel(
                    writer, sheet_name=name, header=False, index=False
                )
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(file)
    return file.getvalue()


def numbers(cells=PAID, **keywords):
    return wide_rows(cells, show=float, **keywords)


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_workbooks(kind):
    data = workbook(kind, Notes=[["Review"], ["Version", 3]], Paid=[["Motor"], [], *numbers()])
    assert_paid(read(data))
    assert says(read(data).assumptions, "A3", "'Paid'")


def test_two_sheets_need_a_choice():
    data = workbook(Paid=numbers(), Incurred=numbers(2 * PAID))
    assert says([refusal(data)], "`sheet", "'Paid'", "'Incurred'")
    assert_paid(read(data, sheet="incurred"), 2 * PAID)
    assert_paid(read(data, sheet=1))
    assert says([refusal(data, sheet="Case")], "'Case'", "'Paid'")


def test_a_hidden_sheet_is_read_only_by_name():
    data = workbook(hidden=["Old"], Old=numbers(2 * PAID), Paid=numbers())
    assert says(read(data).assumptions, "hidden", "'Old'")
    assert_paid(read(data, sheet="Old"), 2 * PAID)


def test_typed_cells_are_never_ambiguous():
    dates = [datetime.datetime(year, 12, 31) for year in YEARS]
    rows = numbers(by_valuation(PAID / 1000), ages=dates)
    assert_paid(read(workbook(Paid=rows)), PAID / 1000)
    rows[1][1] = "36,016 "
    assert_paid(read(workbook(Paid=rows), decimal="comma"), PAID / 1000)


def test_a_long_table_beside_its_pivot():
    records = [list(LONG.columns), *LONG.to_numpy().tolist()]
    pivot = numbers(2 * PAID) + [[]] * 10
    data = workbook(Data=[[*a, None, *b] for a, b in zip(records, pivot, strict=True)])
    assert "`block" in refusal(data)
    assert_paid(read(data, value="paid"))


@pytest.mark.parametrize(
    "frame", [WIDE, LONG, LONG.assign(paid=[Decimal(x) for x in LONG.paid.tolist()])]
)
def test_parquet(frame):
    assert_paid(read(frame.rename(columns=str).to_parquet()))


SOURCES = {
    "indexed": WIDE,
    "unnamed index": WIDE.rename_axis(None),
    "origin column": WIDE.reset_index(),
    "text": WIDE.map("{:,.2f}".format),
    "nullable": WIDE.astype("Int64"),
    "no origins": WIDE.reset_index(drop=True),
    "ages from 0": WIDE.set_axis(range(5), axis=1),
    "numbered from 1": WIDE.set_axis(range(1, 6)),
    "periods": WIDE.set_axis(pd.period_range("2020Q1", periods=5, freq="Q")).set_axis(
        range(1, 6), axis=1
    ),
    "timestamps": WIDE.set_axis(pd.date_range("2020", periods=5, freq="YS")),
    "pivot": LONG.pivot_table(index="origin", columns="lag", values=["paid"]),
    "read with no header": pd.read_csv(io.StringIO("Motor,,,,,\n" + wide()), header=None),
    "long": LONG.sample(frac=1, random_state=0),
    "categories": LONG.astype({"origin": "category"}),
    "series": LONG.set_index(["origin", "lag"]).paid,
    "dict": LONG.to_dict("list"),
    "records": LONG.to_records(index=False),
    "array": PAID,
    "array with years": np.column_stack([YEARS, PAID]),
    "zero-filled array": np.nan_to_num(PAID),
    "ragged lists": [row[~np.isnan(row)].tolist() for row in PAID],
    "polars wide": pl.read_csv(wide().encode()),
    "polars long": pl.read_csv(
        long("origin,valuation,paid", "{year},{valued}-12-31,{amount}").encode(),
        try_parse_dates=True,
    ),
    "polars lazy": pl.read_csv(long().encode()).lazy(),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_frames_and_arrays(kind):
    assert_paid(ssr.read_triangle(SOURCES[kind]))


def test_small_counts_in_an_array_are_not_labels():
    counts = np.array([[1, 2, 3], [2, 3, np.nan], [3, np.nan, np.nan]])
    assert_paid(ssr.read_triangle(counts), counts)


def test_an_array_of_increments():
    assert_paid(ssr.read_triangle(INCREMENTS, incremental=True))


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "motor.xls"  # text, whatever its name says
    path.write_text(wide())
    with path.open() as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary):
            triangle = ssr.read_triangle(source)
            assert (triangle.name, triangle.shape) == ("motor", (5, 5))
        assert not text.closed


@pytest.mark.parametrize(
    "source",
    ["nowhere.csv", ".", "a\0b", "", None, 5, b"origin,1", np.zeros((2, 2, 2)), [], pd.DataFrame()],
)
def test_what_is_no_table(source):
    with pytest.raises(ssr.ReservingError):
        ssr.read_triangle(source)


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": "A"},
        {"value": "paid"},
        {"development": "lag"},
        {"exposure": "premium"},
        {"where": {"line": "a"}},
        {"grain": "week"},
        {"grain": "quarter"},
        {"year_end": 13},
        {"valuation": "soon"},
        {"exposure": PREMIUM},
        {"incremental": True, "cumulative": True},
    ],
    ids=str,
)
def test_an_option_that_cannot_apply_is_refused(options):
    with pytest.raises(ssr.ReservingError) as caught:
        read(wide(), **options)
    assert caught.value.reason == "bad_option"


@pytest.mark.parametrize("options", [{"decimal": ","}, {"date_order": "dmy"}])
def test_an_option_with_no_effect_is_noted(options):
    assert says(read(wide(), **options).assumptions, "no effect")


@pytest.fixture(scope="module")
def cl():
    return pytest.importorskip("chainladder")


def test_from_chainladder(cl):
    raa = cl.load_sample("raa")
    for source in (raa, raa.cum_to_incr(), raa.dev_to_val()):
        triangle = ssr.read_triangle(source)
        assert_paid(triangle, published("raa").cumulative)
        assert triangle.origins[0] == "1981"
    with pytest.raises(ssr.ReservingError, match="factors"):
        ssr.read_triangle(raa.link_ratio)


def test_regraining_agrees_with_chainladder(cl):
    quarterly = cl.load_sample("quarterly")
    with pytest.raises(ssr.ReservingError, match="`value`"):
        ssr.read_triangle(quarterly)
    ours = ssr.read_triangle(quarterly, value="paid", grain="year")
    theirs = quarterly["paid"].grain("OYDY")
    np.testing.assert_array_equal(ours.cumulative, theirs.values[0, 0])
    assert list(map(int, ours.ages)) == list(theirs.development)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (wide(), {}),
        (wide().replace("39209", "0").replace("39474", "0"), {}),
        (wide(ages=[6, 18, 30, 42, 54]), {}),
        (wide(), {"year_end": 6}),
        (wide(origins=["2023Q4", "2024Q1", "2024Q2", "2024Q3", "2024Q4"]), {}),
        (wide(origins=range(5)), {}),
    ],
    ids=["annual", "zeros", "mid-year", "fiscal", "quarterly", "numbered"],
)
def test_to_chainladder_and_back(cl, text, options):
    ours = read(text, **options)
    back = ssr.read_triangle(ours.to_chainladder())
    np.testing.assert_array_equal(back.cumulative, ours.cumulative)
    assert back.timeline.age_months == ours.timeline.age_months
    if ours.timeline.dated:
        assert back.timeline.origin_starts == ours.timeline.origin_starts


@pytest.mark.parametrize(
    ("example", "name"),
    [
        ("afg", "raa"),
        ("taylor-ashe", "genins"),
        ("mortgage", "mortgage"),
        ("braun-general-liability", "braun_generalliab"),
        ("braun-auto-liability", "braun_autoliab"),
    ],
)
def test_examples(example, name):
    triangle = ssr.load_example(example)
    assert_paid(triangle, published(name).cumulative)
    assert triangle.name == example
    assert says(triangle.assumptions, "The data are from")


def test_braun_is_two_lines():
    assert [line.name[6:] for line in ssr.load_example("braun")] == [
        "general-liability",
        "auto-liability",
    ]
