"""Saving draws, for a capital model or a spreadsheet."""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

import pandas as pd

from ssreserve.errors import ReservingError
from ssreserve.io.writing import FilePath, atomic_file, one_line, require_writable


class Simulated(Protocol):
    def draws(self) -> pd.DataFrame: ...


def write_draws(result: Simulated, path: FilePath, *, overwrite: bool = False) -> None:
    """Save the `draws()` of `cash_flows`, `risk` or `one_year` as .csv or .parquet, unrounded.

    A file that exists is refused unless `overwrite` is set.
    """
    if not callable(getattr(result, "draws", None)):
        raise ReservingError(
            "bad_option",
            f"A {type(result).__name__} has no labelled draws to write.",
            "Pass a forecast's cash_flows() or risk().",
        )
    if require_draws_file(path).exists() and not overwrite:
        raise ReservingError(
            "bad_option", f"{str(path)!r} exists.", "Choose another name, or pass overwrite=True."
        )
    # Every heading starts with a word of ours, so no spreadsheet takes a label for a formula.
    table = result.draws()
    with atomic_file(path) as file:
        if Path(path).suffix.lower() == ".parquet":
            table.reset_index().to_parquet(file, index=False)
        else:
            table.rename(columns=one_line).to_csv(file, encoding="utf-8", lineterminator="\n")


def require_draws_file(path: FilePath, inputs: Iterable[FilePath] = ()) -> Path:
    target, kind = require_writable(path, inputs), Path(path).suffix.lower()
    if kind not in {".csv", ".parquet"}:
        raise ReservingError(
            "bad_option", f"Draws cannot be saved as {str(path)!r}.", "End it in .csv or .parquet."
        )
    if kind == ".parquet" and not find_spec("pyarrow"):
        raise ReservingError(
            "bad_option", "Parquet needs pyarrow.", "Install ssreserve[parquet], or save a .csv."
        )
    return target
