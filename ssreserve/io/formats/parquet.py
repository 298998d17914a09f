"""Parquet."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO, Any

import pandas as pd

from ssreserve.errors import ReservingError
from ssreserve.io.formats.frames import frame_sheet, series_column
from ssreserve.io.formats.workbook import refusing_damage
from ssreserve.io.table.columns import Column, chained
from ssreserve.io.table.limits import (
    BATCH,
    HEAD_CELLS,
    HEAD_ROWS,
    MAX_FILE_BYTES,
    require_table_size,
    require_within,
)
from ssreserve.io.table.sheet import Sheet

_UNNAMED_INDEX = "__index_level_0__"  # the column in which pandas saves it


def parquet_sheet(file: IO[bytes]) -> Sheet:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ReservingError(
            "unreadable", "Reading Parquet needs pyarrow.", "Run: pip install 'ssreserve[parquet]'"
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
            return frame_sheet(_frame(source.read(use_threads=False), keep_index=True))
        first = _frame(next(source.iter_batches(count, use_threads=False)))
        if _UNNAMED_INDEX in first:
            first = first.set_index(_UNNAMED_INDEX).rename_axis(index=None)
        head, names = frame_sheet(first), list(first.columns)
        if len(head.head[0]) > len(names):  # the index holds labels, and comes first
            names.insert(0, _UNNAMED_INDEX)
        return replace(head, to_end=partial(_to_end, source, names))


def _frame(table: Any, keep_index: bool = False) -> pd.DataFrame:
    table.validate(full=True)
    return table.to_pandas(date_as_object=False, use_threads=False, ignore_metadata=not keep_index)


def _to_end(
    source: Any, names: list[str], start: int, wanted: Sequence[int], width: int
) -> list[Column]:
    """A column and a batch at a time, so that the whole table is never unpacked at once."""
    with refusing_damage("Parquet table"):
        columns = []
        for name in (names[position] for position in wanted):
            batches = source.iter_batches(BATCH, columns=[name], use_threads=False)
            frames = (_frame(batch) for batch in batches)
            first = next(frames).iloc[start - 1 :]
            columns.append(chained([series_column(f[name]) for f in chain([first], frames)]))
        return columns
