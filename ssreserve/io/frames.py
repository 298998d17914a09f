"""pandas and Polars frames, and arrays."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError
from ssreserve.io.columns import Column, column_of, narrowed
from ssreserve.io.limits import (
    HEAD_CELLS,
    HEAD_ROWS,
    require_table_size,
)
from ssreserve.io.sheet import Sheet


def frame_sheet(source: Any) -> Sheet:
    """A frame as it would be saved: its header, then its rows."""
    frame = _as_frame(source)
    require_table_size("The table", *frame.shape)
    if frame.index.nlevels > 1 or frame.index.name is not None or not _counts_rows(frame):
        names = [str(name or "") for name in frame.index.names]
        frame = frame.rename_axis(index=names).reset_index(allow_duplicates=True)
    # Columns that are merely numbered from 0 are no header.
    levels = [frame.columns.get_level_values(k).tolist() for k in range(frame.columns.nlevels)]
    headers = [] if isinstance(frame.columns, pd.RangeIndex) and 0 in frame.columns else levels
    if len(headers) > 1:
        headers[-1] = [
            low if low != "" else top for top, low in zip(headers[0], headers[-1], strict=True)
        ]
    count = min(HEAD_ROWS, HEAD_CELLS // max(frame.shape[1], 1))
    head = [*headers, *frame.iloc[:count].astype(object).to_numpy().tolist()]
    to_end = partial(_to_end, frame, len(headers)) if len(frame) > count else None
    is_bare = not headers and all(dtype.kind in "iuf" for dtype in frame.dtypes)
    return Sheet("", head, to_end, first_row=1 - len(headers), is_bare=is_bare)


def _as_frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.Series):
        return source.to_frame(source.name or "value")
    if isinstance(source, pd.DataFrame):
        return source
    library = type(source).__module__.partition(".")[0]
    if library == "polars" and hasattr(source, "lazy"):
        # Column by column, which needs no pyarrow.
        return pd.DataFrame({series.name: series.to_numpy() for series in source.lazy().collect()})
    if library == "pyarrow" and hasattr(source, "column_names"):
        return source.to_pandas()
    if isinstance(source, list | tuple) and all(isinstance(row, list | tuple) for row in source):
        width = max(map(len, source), default=0)
        source = [[*row, *[np.nan] * (width - len(row))] for row in source]
    try:
        if isinstance(source, list | tuple | dict) or np.ndim(source) == 2 or source.dtype.names:
            return pd.DataFrame(source)
    except (ValueError, TypeError, AttributeError):
        pass
    raise ReservingError(
        "unreadable",
        f"This {type(source).__name__} is not a table.",
        "Give a path, an open file, a pandas or Polars frame, a 2-D array or a chainladder "
        "Triangle.",
    )


def _counts_rows(frame: pd.DataFrame) -> bool:
    """Whether an unnamed index is only what numbering, filtering or shuffling rows leaves."""
    index = frame.index
    if not pd.api.types.is_integer_dtype(index) or not len(index):
        return not len(index)
    years = index.min() >= 1800 and index.max() < 2300
    return not years


def _to_end(
    frame: pd.DataFrame, headers: int, start: int, wanted: Sequence[int], width: int
) -> list[Column]:
    return [series_column(frame.iloc[start - headers :, position]) for position in wanted]


def series_column(series: "pd.Series[Any]") -> Column:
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
    if isinstance(series.dtype, pd.StringDtype):
        texts = np.asarray(pd.Index(distinct).fillna(""), dtype=object)
        return Column("", narrowed(codes), texts.astype(np.dtypes.StringDType()))
    values = column_of("", list(distinct))
    return Column("", values.codes[codes], values.values)
