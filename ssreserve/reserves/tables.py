"""The layout of a reserve table, as a DataFrame and as strict JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats
from ssreserve.display.basis import basis_of
from ssreserve.display.blocks import Chart, Place, Table
from ssreserve.notes import Noted

SCHEMA_VERSION = 1
_OF_BOOKS = ("paid", "case", "incurred", "ibnr", "ultimate", "reserve", "se", "cv", "status")
_ERRORS = (
    "The standard error is that of prediction. Its square is the sum of the squares of the parts "
    "that follow it. CV is the error over the reserve. Nothing in the table is simulated."
)
_PARTS = (
    "Paid, case reserve and IBNR add up to the ultimate, and the reserve is the last two. IBNR is "
    "for claims not yet reported and for changes in case reserves, so it can be negative."
)


def reserve_table(
    origins: Sequence[str],
    latest: Floats,
    reserve: Floats,
    shares: Mapping[str, Floats],
    statuses: Sequence[str],
) -> pd.DataFrame:
    """A row for each origin, then "total", from the reserves and the parts of their covariance."""
    return pd.DataFrame(
        {**reserve_figures(latest, reserve, shares, statuses), "status": list(statuses)},
        index=pd.Index([*origins, "total"], name="origin"),
    )


def reserve_figures(
    latest: Floats, reserve: Floats, shares: Mapping[str, Floats], statuses: ArrayLike
) -> dict[str, Floats]:
    """That table's columns of numbers. All the arguments may have a leading axis."""
    latest, reserve = (_appended(x, x.sum(axis=-1)) for x in (latest, reserve))
    variances = {
        word: np.maximum(_appended(matrix.diagonal(0, -2, -1), matrix.sum(axis=(-2, -1))), 0.0)
        for word, matrix in shares.items()
    }
    se = np.sqrt(sum(variances.values()))
    no_reserve = np.where(se == 0, 0.0, np.nan)
    figures = {
        "ultimate": latest + reserve,
        "reserve": reserve,
        "se": se,
        **{f"{word}_se": np.sqrt(variance) for word, variance in variances.items()},
        "cv": np.divide(se, np.abs(reserve), out=no_reserve, where=reserve != 0),
    }
    not_projected = np.asarray(statuses) == "not projected"
    for column in figures.values():
        column[not_projected] = np.nan
    return {"latest": latest, **figures}


def _appended(parts: Floats, total: Floats) -> Floats:
    return np.concatenate([parts, total[..., None]], axis=-1)


def strict(value: Any) -> Any:
    """A value that JSON can hold: plain Python types, and null for NaN."""
    if isinstance(value, dict):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not np.isfinite(value) else value


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.reset_index().to_dict("records")


def with_total(rows: list[dict[Any, Any]], kind: str) -> dict[str, Any]:
    """The records of a table by origin or by period, with the last set apart as the total."""
    return {f"{kind}s": rows[:-1], "total": {key: x for key, x in rows[-1].items() if key != kind}}


def json_document(body: Mapping[str, Any], result: Noted) -> dict[str, Any]:
    """A result as strict JSON: the schema's version, its own keys, its notes and any basis."""
    document = {"schema_version": SCHEMA_VERSION, **body, **notes_in_json(result)}
    return dict(strict(document | ({"basis": basis} if (basis := basis_of(result)) else {})))


def notes_in_json(result: Noted) -> dict[str, Any]:
    """The sentences of each kind, and then each note with its code."""
    notes = [note.to_dict() for note in dict.fromkeys(result.notes)]
    return {"warnings": result.warnings, "assumptions": result.assumptions, "notes": notes}


def marked(text: str, *statuses: str) -> str:
    """The text, which then says so if a total with one of these statuses is incomplete."""
    return f"{text} (INCOMPLETE: the total lacks an origin)" if "incomplete" in statuses else text


def reserve_blocks(table: pd.DataFrame, place: Place, errors: Place) -> Iterator[Table]:
    """A reserve table. The parts of a book's error have one of their own, in the place `errors`."""
    by, table = str(table.index.name), table.dropna(axis=1, how="all")  # there may be no range
    caption = _ERRORS if "se" in table else ""
    chart = Chart("column", list(table.filter(["reserve", "se"])), by.title(), "Amount")
    whole = Table(f"Reserves by {by}", table, caption=caption, place=place, charts=[chart])
    if "ibnr" not in table:
        yield whole
        return
    amounts = table.rename(columns={"latest": "paid"}).filter(_OF_BOOKS)
    stacked = replace(chart, columns=["paid", "case", "ibnr"])
    yield replace(whole, frame=amounts, caption=_PARTS, charts=[stacked])
    parts = table.filter(regex="^(reserve|se|.*_se|cv)$")
    yield replace(whole, title=f"Parts of the error by {by}", frame=parts, place=errors)
