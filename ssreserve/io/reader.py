"""`read_triangle`."""

from collections.abc import Mapping
from typing import Any

from ssreserve.errors import ReservingError
from ssreserve.io.formats.detect import source_name
from ssreserve.io.from_chainladder import chainladder_data, is_chainladder
from ssreserve.io.interpret.build import build_triangle, finished
from ssreserve.io.locate.find_table import load_table
from ssreserve.io.options import ReadOptions
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import Measure


def read_triangle(
    source: Any,
    *,
    incremental: bool = False,
    cumulative: bool = False,
    count: bool = False,
    measure: Measure | None = None,
    sheet: str | int | None = None,
    block: str | int | None = None,
    range: str | None = None,
    origin: str | None = None,
    development: str | None = None,
    value: str | None = None,
    exposure: str | None = None,
    where: Mapping[str, object] | None = None,
    grain: str | None = None,
    origin_grain: str | None = None,
    development_grain: str | None = None,
    year_end: int | str | None = None,
    valuation: object = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Triangle:
    """A triangle from a wide table, a long table or a listing of payments.

    `source` is a path or an open file (CSV, xlsx, xls, ods, Parquet), a pandas or Polars frame,
    an array, or a chainladder-python Triangle. What is assumed or left out is recorded in the
    result's `assumptions` and `warnings`. What is ambiguous is refused, naming one of these:

    incremental, cumulative: what the amounts are. Cumulative is assumed, unless they look not.
    count: count the rows of a claim register, in place of adding up amounts.
    measure: "paid", "incurred", "case" or "count", where no heading or name says which.
    sheet, block: which sheet, and which table on it, by name or title or by number from 1.
    range: the cells to read, such as "D8:J14", whatever surrounds them.
    origin, development, value, exposure: the names of columns.
    where: rows to keep, as {"line": "motor"}. A list of values, or "*", sums those segments.
    grain, origin_grain, development_grain: "year", "half", "quarter" or "month". Finer data are
        merged into these periods.
    year_end: the last month of a fiscal year.
    valuation: the date or period to which the data are complete.
    decimal: the decimal mark, "point" or "comma".
    date_order: "dmy", "mdy" or "ymd".
    encoding: of a text file, such as "cp1250".
    """
    keywords = dict(locals())
    del keywords["source"]
    options = ReadOptions(**keywords)
    try:
        if is_chainladder(source):
            return finished(chainladder_data(source, options), options)
        return build_triangle(load_table(source, options), options, source_name(source))
    except MemoryError:
        raise ReservingError(
            "too_large",
            "There is not enough memory to read this.",
            "Remove the columns that the triangle does not need, or sum the rows by month first.",
        ) from None
