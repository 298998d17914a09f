"""Handing a triangle to chainladder-python."""

from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError
from ssreserve.triangle.data import Parts

_FIRST_UNDATED_MONTH = 12 * 2001


def to_chainladder(parts: Parts) -> Any:
    try:
        import chainladder
    except ImportError:
        raise ReservingError(
            "bad_option", "chainladder-python is not installed.", "Run: pip install chainladder"
        ) from None
    timeline = parts.timeline
    rows, columns = np.nonzero(~np.isnan(parts.cumulative))
    since_1970 = (0 if timeline.dated else _FIRST_UNDATED_MONTH) - 12 * 1970
    starts = (np.array(timeline.origin_starts)[rows] + since_1970).astype("datetime64[M]")
    ends = (timeline.instants[rows, columns] + since_1970).astype("datetime64[M]")
    name = parts.name or "values"
    records = pd.DataFrame(
        {
            "_origin": starts.astype("datetime64[s]"),
            "_valuation": (ends - np.timedelta64(1, "D")).astype("datetime64[s]"),
            name: parts.cumulative[rows, columns],
        }
    )
    return chainladder.Triangle(
        records,
        origin="_origin",
        development="_valuation",
        columns=name,
        cumulative=True,
        trailing=True,
    )
