"""`read_triangle`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError
from ssreserve.io.book_places import holds_book, is_pair, lone_amounts
from ssreserve.io.book_reader import (
    book_from,
    book_notes,
    chainladder_measures,
    read_book,
    sides_in,
)
from ssreserve.io.book_sides import Side
from ssreserve.io.completing import completed, read_counts
from ssreserve.io.count_places import count_sides
from ssreserve.io.from_chainladder import chainladder_counts, chainladder_data, is_chainladder
from ssreserve.io.interpret.build import build_triangle, finished
from ssreserve.io.interpret.headings import as_headed
from ssreserve.io.locate.find_table import found_tables
from ssreserve.io.options import ReadOptions
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import Measure

_Read = TypeVar("_Read")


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
    exposure_file: Any = None,
    reported_count: Any = None,
    closed_count: Any = None,
    open_count: Any = None,
    claim: str | None = None,
    cap: float | None = None,
    layer: str | None = None,
    loss_ratio_column: str | None = None,
    prior_ultimate_column: str | None = None,
    where: Mapping[str, object] | None = None,
    grain: str | None = None,
    origin_grain: str | None = None,
    development_grain: str | None = None,
    year_end: int | str | None = None,
    valuation: object = None,
    true_age: bool | None = None,
    interpolation: str | None = None,
    underwriting: bool = False,
    cover: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    confirm: str | Sequence[str] = (),
) -> Triangle:
    """Read a triangle from a wide table, a long table or a listing of payments.

    Most files need no options. What is assumed or left out is recorded in the result's
    `assumptions` and `warnings`. What could be read in two ways is refused, and the message names
    the option that settles it.

    Parameters
    ----------
    source : path, file, DataFrame, array or chainladder.Triangle
        A file is CSV or other text, xlsx, xls, ods or Parquet. A frame is pandas or Polars.
    incremental : bool
        The amounts are increments or single payments. A heading that says so is enough.
    cumulative : bool
        The amounts are cumulative, even if they fall as increments do.
    count : bool
        Count the rows of a claim register, in place of adding up amounts.
    measure : {"paid", "incurred", "case", "count"}, optional
        What the amounts are. By default, what the nearest heading or the file's name says.
    sheet : str or int, optional
        The sheet, by name or by number from 1. By default all are searched.
    block : str or int, optional
        Which of several tables, by number from 1, by measure or by words of its title.
    range : str, optional
        The cells to read, such as "D8:J14", whatever surrounds them.
    origin : str, optional
        The column of origin periods or dates of loss.
    development : str, optional
        A long table's column of ages, valuations or dates of payment.
    value : str, optional
        A long table's column of amounts.
    exposure : str, optional
        The column, row or sheet of premium or other exposure.
    exposure_file : str or path, optional
        A second file, with the premium of each origin. `exposure` then names its heading.
    reported_count, closed_count, open_count : str, int or path, optional
        The column, label, sheet, block or file of each, where no heading says so.
    claim : str, optional
        The column that identifies the claims of a listing or a loss run.
    cap : float, optional
        Split each claim's total to date at this amount.
    layer : {"below", "above"}, optional
        The part to read, with a `cap`.
    loss_ratio_column : str, optional
        A column with each origin's prior loss ratio, for the expected-loss methods.
    prior_ultimate_column : str, optional
        The same, with its prior ultimate.
    where : mapping, optional
        The rows to keep, as {"line": "motor"}. A list of values, or "*", sums those segments.
    grain : {"year", "half", "quarter", "month"}, optional
        The length of the periods. Finer data are merged into them.
    origin_grain : str, optional
        The same, for origins alone.
    development_grain : str, optional
        The same, for development alone.
    year_end : int or str, optional
        The last month of a fiscal year, such as 6 or "June".
    valuation : str, int or date, optional
        The date or period to which the data are complete. A table with no ages is that diagonal.
    true_age : bool, optional
        A part-year last diagonal is projected from its true age. With False it is left out.
    interpolation : {"weibull", "inverse_power", "exponential", "linear"}, optional
        The curve that a pattern follows between its ages; by default Weibull's.
    underwriting : bool
        The origins are underwriting periods: annual policies, which earn for a year more.
    cover : {"earned", "whole"}, optional
        What a forecast and the exposure cover of an origin that is still earning. By default
        the earned part if a part-year diagonal is projected or `true_age` is True, and otherwise
        the whole.
    decimal : {"point", "comma"}, optional
        The decimal mark.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 03/04/20.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    confirm : str or list of str, optional
        What a refusal doubts, and is right as it stands, such as the cell "2022:36". The refusal
        gives the words.

    Returns
    -------
    Triangle
        The cumulative amounts, oldest origin first. Any counts are among its `triangles`.

    Examples
    --------
    >>> import io
    >>> import ssreserve as ssr
    >>> file = io.StringIO("year,12,24,36\\n2022,100,180,200\\n2023,110,205,\\n2024,120,,")
    >>> triangle = ssr.read_triangle(file)
    >>> triangle
    <Triangle: 3 origins by 3 ages, latest diagonal 2024>
    >>> triangle.latest.tolist()
    [200.0, 205.0, 120.0]
    """
    keywords = dict(locals())
    del keywords["source"]
    return read_or(source, ReadOptions(**keywords), _refuse_book)


@progress_bar("Reading")
def read_or(
    source: Any,
    options: ReadOptions,
    if_book: Callable[[ReservingError, Callable[[], Book]], _Read],
) -> Triangle | _Read:
    """The triangle. If the source is refused as one and holds a book, `if_book` decides.

    It is given the refusal, and a function that reads the book from the source that is still open.
    """
    if is_chainladder(source):
        try:
            triangle = finished(chainladder_data(source, options), options)
        except ReservingError as refusal:
            unchosen = options.value is None and not options.stated_measure
            if refusal.reason == "ambiguous" and unchosen and is_pair(chainladder_measures(source)):
                return if_book(refusal, lambda: read_book(source, **options.to_mapping()))
            raise
        return completed(triangle, chainladder_counts(source, options), options)
    with found_tables(source, options) as tables:
        try:
            block, table, own = lone_amounts(tables)
            triangle = build_triangle(*as_headed(table, own, tables.name), tables.name)
        except ReservingError as refusal:
            if refusal.reason == "ambiguous" and holds_book(tables):
                notes = book_notes(refusal)
                return if_book(
                    refusal, lambda: book_from(sides_in(tables, {}), tables.name, options, notes)
                )
            raise
        return completed(triangle, read_counts(count_sides(tables, [block]), Side.read), options)


def _refuse_book(refusal: ReservingError, book: Callable[[], Book]) -> Triangle:
    remedy = refusal.remedy + " To read paid and incurred claims together, use read_book."
    raise refusal.with_remedy(remedy) from None
