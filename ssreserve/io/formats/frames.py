"""pandas, Polars and Arrow frames, arrays, and Parquet files, which are read as frames."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd

from ssreserve.errors import unreadable
from ssreserve.io.formats.workbook import refusing_damage
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, cell_text, chained, column_of, narrowed
from ssreserve.io.table.limits import (
    BATCH,
    HEAD_CELLS,
    HEAD_ROWS,
    MAX_FILE_BYTES,
    require_table_size,
    require_within,
)
from ssreserve.io.table.sheet import Sheet
from ssreserve.triangle.labels.ages import parse_age
from ssreserve.triangle.labels.periods import Calendar, read_periods

_UNNAMED_INDEX = "__index_level_0__"  # the column in which pandas saves it


def frame_sheet(source: Any) -> Sheet:
    """A frame as it would be saved: its header, then its rows."""
    frame = _as_frame(source)
    require_table_size("The table", *frame.shape)
    if names := _index_names(frame):
        frame = frame.rename_axis(index=names).reset_index(allow_duplicates=True)
    # Columns that are merely numbered from 0 are no header.
    levels = [frame.columns.get_level_values(k).tolist() for k in range(frame.columns.nlevels)]
    headers = [] if isinstance(frame.columns, pd.RangeIndex) and 0 in frame.columns else levels
    if len(headers) > 1:
        headers[-1] = [
            low if low != "" else top for top, low in zip(headers[0], headers[-1], strict=True)
        ]
    count = min(HEAD_ROWS, HEAD_CELLS // max(frame.shape[1], 1))
    columns = [_without_arrow(series.iloc[:count]).tolist() for _, series in frame.items()]
    head = [*headers, *map(list, zip(*columns, strict=True))]
    to_end = partial(_frame_to_end, frame, len(headers)) if len(frame) > count else None
    is_bare = not headers and all(dtype.kind in "iuf" for dtype in frame.dtypes)
    return Sheet("", head, to_end, first_row=1 - len(headers), is_bare=is_bare)


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        return source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        return source
    library = type(source).__module__.partition(".")[0]
    if library == "polars" and hasattr(source, "lazy"):
        return pd.DataFrame(
            {column.name: _from_polars(column) for column in source.lazy().collect()}
        )
    if library == "pyarrow" and hasattr(source, "column_names"):
        return source.to_pandas(date_as_object=False)
    if isinstance(source, list | tuple) and all(isinstance(row, list | tuple) for row in source):
        width = max(map(len, source), default=0)
        source = [[*row, *[np.nan] * (width - len(row))] for row in source]
    try:
        if isinstance(source, list | tuple | dict) or np.ndim(source) == 2 or source.dtype.names:
            return pd.DataFrame(source)
    except (ValueError, TypeError, AttributeError):
        pass
    raise unreadable(
        f"This {type(source).__name__} is not a table.",
        "Give a path, an open file, a pandas or Polars frame, a 2-D array or a chainladder "
        "Triangle.",
        code="not_a_table",
    )


def _from_polars(series: Any) -> Any:
    """A column's values, by a way that needs no pyarrow."""
    if getattr(series.dtype, "time_zone", None):
        # NumPy has no zones, and would be given the date in Greenwich.
        series = series.dt.replace_time_zone(None)
    if series.dtype.is_nested():
        return pd.Series(series.to_list(), dtype=object)
    is_huge = str(series.dtype).endswith("Int128")
    return (series.cast(float) if is_huge else series).to_numpy()


def _index_names(frame: pd.DataFrame) -> list[str]:
    """The header of each level of the index, or none if it only numbers the rows."""
    index = frame.index
    if index.nlevels > 1 or index.name is not None:
        return [str(name or "") for name in index.names]
    if _is_indexed_by_origin(frame.iloc[:HEAD_ROWS]):
        # A long table's columns are known by their names. A wide one needs none in its corner.
        return ["origin" if index.has_duplicates else ""]
    return [] if pd.api.types.is_integer_dtype(index) or not len(index) else [""]


def _is_indexed_by_origin(frame: pd.DataFrame) -> bool:
    """The row numbers that filtering leaves can look like periods too: 2019, 202301.

    But origins either repeat or have ages or valuations across the top, and are given only once.
    """
    names = [cell_text(name) for name in frame.columns.get_level_values(-1)]
    is_wide = sum(bool(parse_age(name)) or _are_periods([name]) for name in names) > 1
    if not (is_wide or frame.index.has_duplicates) or not _are_periods(frame.index):
        return False
    named = (k for k, name in enumerate(names) if vocabulary.names_origin(name))
    return not any(_are_periods(frame.iloc[:, k]) for k in named)


def _are_periods(cells: Iterable[object]) -> bool:
    """Most are enough, so that a mistyped origin is refused and not dropped with the rest."""
    labels = [cell_text(cell) for cell in islice(cells, 200)]
    return 2 * read_periods(labels, Calendar()).count(None) < len(labels)


def _frame_to_end(
    frame: pd.DataFrame, headers: int, start: int, wanted: Sequence[int], width: int
) -> list[Column]:
    return [_series_column(frame.iloc[start - headers :, position]) for position in wanted]


def _series_column(series: "pd.Series[Any]") -> Column:
    series = _without_arrow(series)
    if series.dtype.kind in "iuf":
        codes, numbers = pd.factorize(
            series.to_numpy(float, na_value=np.nan), use_na_sentinel=False
        )
        return Column("", narrowed(codes), numbers)
    if series.dtype.kind == "M":
        series = series.dt.tz_localize(None).dt.floor("D")
    try:
        codes, distinct = pd.factorize(series, use_na_sentinel=False)
    except TypeError:  # cells that are lists
        return column_of("", series.tolist())
    if series.dtype == object and any(getattr(cell, "tzinfo", None) for cell in distinct):
        # One instant, which counts as one value, can be two dates in two zones.
        return column_of("", series.tolist())
    if isinstance(series.dtype, pd.StringDtype):
        texts = np.asarray(pd.Index(distinct).fillna(""), dtype=object)
        return Column("", narrowed(codes), texts.astype(np.dtypes.StringDType()))
    values = column_of("", list(distinct))
    return Column("", values.codes[codes], values.values)


def _without_arrow(series: "pd.Series[Any]") -> "pd.Series[Any]":
    """The same values in pandas' own types, as many of its methods fail on Arrow's."""
    if not isinstance(series.dtype, pd.ArrowDtype):
        return series
    import pyarrow

    return pyarrow.array(series).to_pandas(date_as_object=False)


def parquet_sheet(file: IO[bytes]) -> Sheet:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise unreadable(
            "Reading Parquet needs pyarrow.",
            "Run: pip install 'ssreserve[parquet]'",
            code="missing_package",
        ) from None
    # This makes pandas register its periods, which would otherwise be read as bare integers.
    pyarrow.array(pd.period_range("2000", periods=1, freq="Y"))
    with refusing_damage("Parquet table"):
        source = parquet.ParquetFile(file, pre_buffer=False)
        about = source.metadata
        require_table_size("The file", about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        require_within("Unpacked, the file", unpacked, MAX_FILE_BYTES, "bytes")
        count = min(HEAD_ROWS, HEAD_CELLS // about.num_columns)
        if about.num_rows <= count:
            return frame_sheet(_from_arrow(source.read(use_threads=False), keep_index=True))
        first = _from_arrow(next(source.iter_batches(count, use_threads=False)))
        if _UNNAMED_INDEX in first:
            first = first.set_index(_UNNAMED_INDEX).rename_axis(index=None)
        head, names = frame_sheet(first), list(first.columns)
        if len(head.head[0]) > len(names):  # the index holds labels, and comes first
            names.insert(0, _UNNAMED_INDEX)
        return replace(head, to_end=partial(_parquet_to_end, source, names))


def _from_arrow(table: Any, keep_index: bool = False) -> pd.DataFrame:
    table.validate(full=True)
    return table.to_pandas(date_as_object=False, use_threads=False, ignore_metadata=not keep_index)


def _parquet_to_end(
    source: Any, names: list[str], start: int, wanted: Sequence[int], width: int
) -> list[Column]:
    """A column and a batch at a time, so that the whole table is never unpacked at once."""
    with refusing_damage("Parquet table"):
        columns = []
        for name in (names[position] for position in wanted):
            batches = source.iter_batches(BATCH, columns=[name], use_threads=False)
            frames = (_from_arrow(batch) for batch in batches)
            first = next(frames).iloc[start - 1 :]
            columns.append(chained([_series_column(f[name]) for f in chain([first], frames)]))
        return columns
