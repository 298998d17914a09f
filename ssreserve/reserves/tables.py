"""The layout of a reserve table, as a DataFrame and as strict JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats

SCHEMA_VERSION = 1


def reserve_table(
    origins: Sequence[str],
    latest: Floats,
    reserve: Floats,
    shares: Mapping[str, Floats],
    statuses: Sequence[str],
) -> pd.DataFrame:
    """A row for each origin, then "total", from the reserves and the parts of their covariance."""
    latest, reserve = np.append(latest, latest.sum()), np.append(reserve, reserve.sum())
    variances = {
        word: np.maximum(np.append(np.diag(matrix), matrix.sum()), 0.0)
        for word, matrix in shares.items()
    }
    se = np.sqrt(np.sum(list(variances.values()), axis=0))
    no_reserve = np.where(se == 0, 0.0, np.nan)
    figures = {
        "ultimate": latest + reserve,
        "reserve": reserve,
        "se": se,
        **{f"{word}_se": np.sqrt(variance) for word, variance in variances.items()},
        "cv": np.divide(se, np.abs(reserve), out=no_reserve, where=reserve != 0),
    }
    for column in figures.values():
        column[np.array(statuses) == "not projected"] = np.nan
    return pd.DataFrame(
        {"latest": latest, **figures, "status": list(statuses)},
        index=pd.Index([*origins, "total"], name="origin"),
    )


def strict(value: Any) -> Any:
    """A value that JSON can hold: plain Python types, and null for NaN."""
    if isinstance(value, dict):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value


def origins_and_total(summary: pd.DataFrame, quantiles: pd.DataFrame) -> dict[str, Any]:
    """The `origins` and `total` keys of a forecast's JSON."""
    rows = summary.reset_index().to_dict("records")
    for row, levels in zip(rows, quantiles.to_dict("records"), strict=True):
        row["quantiles"] = levels
    total = rows.pop()
    del total["origin"]
    return {"origins": strict(rows), "total": strict(total)}
