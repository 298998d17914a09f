"""The same data give the same triangle, whatever holds them."""

import datetime
import io
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.io.formats import frames
from tests.io.books import INCREMENTS, PAID, YEARS, assert_paid, read

FIELD = Path(__file__).parents[2] / "data" / "field"
# On the first and last days of a year, so that a slip of one day moves an amount.
PAYMENTS = pd.DataFrame(
    [
        (datetime.date(2020 + i, 1, 1), datetime.date(2020 + i + j, 12, 31), amount)
        for odd in (-3, -1, 1, 3)  # so that no row is a copy of another
        for (i, j), amount in np.ndenumerate(INCREMENTS / 4 + odd)
        if not np.isnan(amount)
    ],
    columns=["loss_date", "payment_date", "amount"],
)
DATES = ["loss_date", "payment_date"]


@pytest.fixture(params=["within the head", "past the head"])
def _any_length(request, monkeypatch):
    if request.param == "past the head":
        monkeypatch.setattr(frames, "HEAD_ROWS", 40)


def to_arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def arrow_backed(table):
    return table.to_pandas(types_mapper=pd.ArrowDtype)


HOLDERS = {
    "pandas": lambda frame: frame,
    "objects": lambda frame: frame.astype(object),
    "categories": lambda frame: frame.astype("category"),
    "Polars": pl.from_pandas,
    "Arrow": to_arrow,
    "Arrow-backed": lambda frame: arrow_backed(to_arrow(frame)),
    "Parquet": lambda frame: io.BytesIO(frame.to_parquet()),
}


def assert_payments(source):
    triangle = ssr.read_triangle(source, incremental=True, grain="year")
    assert_paid(triangle, clean=False)
    assert [int(origin[:4]) for origin in triangle.origins] == YEARS


@pytest.mark.parametrize("holder", HOLDERS)
def test_the_zoned_field_file(holder):
    source = HOLDERS[holder](pd.read_parquet(FIELD / "zoned_dates.parquet"))
    forecast = ssr.fit(ssr.read_triangle(source, incremental=True), "mack").forecast()
    assert forecast.summary().loc["total", "reserve"] == pytest.approx(5945, abs=0.5)


@pytest.mark.usefixtures("_any_length")
@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 0), ("America/New_York", 23)])
def test_dates_belong_to_their_own_zone(holder, zone, hour):
    local = {name: pd.to_datetime(PAYMENTS[name]) + pd.Timedelta(hours=hour) for name in DATES}
    zoned = PAYMENTS.assign(**{name: dates.dt.tz_localize(zone) for name, dates in local.items()})
    assert_payments(HOLDERS[holder](zoned))


def test_one_instant_is_two_dates_in_two_zones():
    tokyo = datetime.datetime(2021, 1, 1, tzinfo=ZoneInfo("Asia/Tokyo"))
    column = frames._series_column(pd.Series([tokyo, tokyo.astimezone(datetime.UTC)], dtype=object))
    assert [column.text(0), column.text(1)] == ["2021-01-01", "2020-12-31"]


def test_30_000_payments_with_arrow_dates():
    parts = (PAYMENTS.amount / 500 + (k - 249.5) / 1024 for k in range(500))
    many = pd.concat([PAYMENTS.assign(amount=part) for part in parts], ignore_index=True)
    assert_payments(many.astype(dict.fromkeys(DATES, pd.ArrowDtype(pa.date32()))))


def as_text(kind):
    return lambda column: column.cast(pa.string()).cast(kind)


ARROW_TYPES = {
    "date32": (lambda dates: dates, lambda amounts: amounts.cast(pa.float32())),
    "date64": (lambda dates: dates.cast(pa.date64()), as_text(pa.decimal128(12, 2))),
    "timestamp": (lambda dates: dates.cast(pa.timestamp("s")), as_text(pa.decimal256(40, 2))),
    "string": (as_text(pa.string()), as_text(pa.large_string())),
    "string view": (as_text(pa.string_view()), as_text(pa.string_view())),
    "dictionary": (pa.ChunkedArray.dictionary_encode, pa.ChunkedArray.dictionary_encode),
}


@pytest.mark.usefixtures("_any_length")
@pytest.mark.parametrize("kind", ARROW_TYPES)
@pytest.mark.parametrize("hold", [lambda table: table, arrow_backed], ids=["table", "frame"])
def test_arrow_types(kind, hold):
    dates, amounts = ARROW_TYPES[kind]
    table = to_arrow(PAYMENTS.reindex(range(len(PAYMENTS) + 1)))  # with a row of nulls
    columns = {name: dates(table[name]) for name in DATES}
    extras = {"remark": pa.nulls(len(table)), "tags": [["a", "b"]] * len(table)}
    assert_payments(hold(pa.table({**columns, "amount": amounts(table["amount"]), **extras})))


@pytest.mark.usefixtures("_any_length")
@pytest.mark.parametrize(
    "change",
    [
        pl.col("amount").cast(pl.Decimal(12, 2)),
        pl.col(DATES).cast(pl.Datetime("ms")),
        pl.col(DATES).cast(pl.String).cast(pl.Categorical),
        pl.lit("motor").cast(pl.Enum(["motor"])).alias("line"),
        pl.lit(None).alias("remark"),
        pl.lit(7).cast(pl.Int128).alias("claim"),
        pl.lit(datetime.time(9)).alias("clock"),
        pl.lit(["a", "b"]).alias("tags"),
        pl.struct(a=pl.lit("a"), b=pl.lit("b")).alias("tags"),
    ],
    ids=str,
)
def test_polars_types(change):
    assert_payments(pl.from_pandas(PAYMENTS).with_columns(change))


def test_months_in_an_unnamed_index():
    frame = pd.read_csv(FIELD / "monthly_yyyymm.csv", index_col=0)
    triangle = ssr.read_triangle(frame)
    assert triangle.timeline == ssr.read_triangle(FIELD / "monthly_yyyymm.csv").timeline
    flows = ssr.fit(triangle, "mack").forecast().cash_flows(discount=0.04).summary()
    assert flows.loc["total", "present_value"] == pytest.approx(4_904_526, abs=0.5)


@pytest.mark.parametrize(
    ("origins", "months"),
    [
        (YEARS, 12),
        ([202311, 202312, 202401, 202402, 202403], 1),
        ([20234, 20241, 20242, 20243, 20244], 3),
        ([20230101, 20230701, 20240101, 20240701, 20250101], 6),
    ],
)
def test_an_unnamed_index_of_periods_is_the_origins(origins, months):
    wide = pd.DataFrame(PAID, origins, range(1, 6))
    long = wide.melt(var_name="lag", value_name="paid", ignore_index=False).dropna()
    for frame in (wide, long):
        triangle = ssr.read_triangle(frame)
        assert_paid(triangle)
        assert (triangle.timeline.dated, triangle.timeline.origin_length) == (True, months)


@pytest.mark.usefixtures("_any_length")
@pytest.mark.parametrize("holder", ["pandas", "Parquet"])
def test_a_listing_indexed_by_origin(holder):
    years = [day.year for day in PAYMENTS.loss_date]
    assert_payments(HOLDERS[holder](PAYMENTS.drop(columns="loss_date").set_axis(years)))


def test_a_mistyped_origin_in_the_index_is_refused():
    with pytest.raises(ssr.ReservingError, match="202413"):
        ssr.read_triangle(pd.DataFrame(PAID, [202409, 202410, 202411, 202412, 202413], range(1, 6)))


@pytest.mark.usefixtures("_any_length")
@pytest.mark.parametrize("holder", ["pandas", "Parquet"])
@pytest.mark.parametrize("first", [0, 1990, 20_201, 43_000, 202_301])
def test_row_numbers_that_look_like_periods_are_ignored(holder, first):
    join_names = PAYMENTS.set_axis(first + np.arange(len(PAYMENTS))).sample(frac=1, random_state=0)
    assert_payments(HOLDERS[holder](join_names))


def test_row_numbers_beside_a_column_of_origins_are_ignored():
    wide = pd.DataFrame(PAID, pd.Index(YEARS, name="origin"), range(1, 6)).reset_index()
    triangle = ssr.read_triangle(wide.set_axis(range(2000, 2005)))
    assert_paid(triangle)
    assert [int(origin[:4]) for origin in triangle.origins] == YEARS


@st.composite
def books(draw):
    """A frame, the options that read it, and its cumulative cells and exposure."""
    size = draw(st.integers(3, 6))
    grain = draw(st.sampled_from(["year", "quarter", "month"]))
    periods = pd.period_range("2018-01", periods=size, freq=grain[0].upper())
    random = np.random.default_rng(draw(st.integers(0, 999)))
    steps = random.integers(300_000, 900_000, (size, size)) / 4
    steps[np.add.outer(range(size), range(size)) >= size] = np.nan
    cells, premium = steps.cumsum(axis=1), 5e6 + 1000.0 * np.arange(size)
    i, j = np.nonzero(~np.isnan(cells))
    zone = draw(st.sampled_from([None, "UTC", "Pacific/Auckland", "America/Los_Angeles"]))
    starts = periods.start_time.tz_localize(zone)
    ends = periods.end_time.floor("h").tz_localize(zone)
    numbers = periods.strftime({"year": "%Y", "quarter": "%Y%q", "month": "%Y%m"}[grain])
    origins = draw(st.sampled_from([periods.astype(str), numbers.astype(int), starts]))
    layout = draw(st.sampled_from(["wide", "long", "listing"]))
    if layout == "listing":
        rows = {"loss_date": starts[i], "payment_date": ends[i + j], "amount": steps[i, j]}
        return pd.DataFrame(rows), {"incremental": True, "grain": grain}, cells, None
    if layout == "long":
        rows = {"origin": origins[i], "lag": j + 1, "paid": cells[i, j], "premium": premium[i]}
    else:
        rows = {"origin": origins, "premium": premium}
        rows |= {str(k + 1): cells[:, k] for k in range(size)}
    return pd.DataFrame(rows), {}, cells, premium


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(books())
def test_every_source_gives_the_same_triangle(book):
    frame, options, cells, premium = book
    from_file = read(frame.to_csv(index=False), **options)
    for triangle in [
        from_file,
        *(ssr.read_triangle(h(frame), **options) for h in HOLDERS.values()),
    ]:
        np.testing.assert_array_equal(triangle.cumulative, cells)
        np.testing.assert_array_equal(triangle.exposure, premium)
        assert triangle.timeline == from_file.timeline  # which holds the labels too
