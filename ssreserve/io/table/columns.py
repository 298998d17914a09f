"""One column of a table, held compactly enough for millions of rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssreserve.arrays import Ints, Mask
from ssreserve.io.table.limits import BATCH, MAX_LABELS, require_within
from ssreserve.triangle.labels.dates import TIME_OF_DAY
from ssreserve.values import label_text


@dataclass(frozen=True, eq=False)
class Column:
    """Row k holds `values[codes[k]]`: text, a number or a date, and "" or NaN if blank.

    Work is done once for each entry of `values`, which has few repeats.
    """

    name: str
    codes: NDArray[np.integer]
    values: NDArray[Any]

    def take(self, rows: Ints) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return replace(self, codes=narrowed(codes), values=self.values[used])

    def text(self, row: int) -> str:
        return cell_text(self.values[self.codes[row]])

    def sample(self, size: int = 200) -> list[str]:
        """Text from all the way down, without blanks."""
        codes = self.codes
        if len(codes) > size:
            codes = codes[np.linspace(0, len(codes) - 1, size).astype(int)]
        picked = codes.tolist()
        texts = {code: cell_text(self.values[code]) for code in set(picked)}
        return [texts[code] for code in picked if texts[code]]

    def batches(self) -> Iterator[list[Any]]:
        for start in range(0, len(self.values), BATCH):
            yield self.values[start : start + BATCH].tolist()

    def labels(self) -> tuple[Ints, list[str]]:
        """The distinct texts without times of day, and which of them each row holds."""
        known: dict[str, int] = {}
        positions: list[NDArray[Any]] = []
        for batch in self.batches():
            texts = (TIME_OF_DAY.sub("", t) if ":" in t else t for t in map(cell_text, batch))
            positions.append(
                np.fromiter((known.setdefault(t, len(known)) for t in texts), np.int32)
            )
            require_within(f"Column {self.name!r}", len(known), MAX_LABELS, "different labels")
        return np.concatenate(positions)[self.codes], list(known)

    def rows_where(self, test: Callable[[str], object]) -> Mask:
        """The rows whose label passes a test."""
        codes, labels = self.labels()
        return np.array([bool(test(label)) for label in labels])[codes]


def row_groups(columns: Iterable[Column], rows: int) -> Ints:
    """For each row, which combination of the columns' labels it has, in order of appearance."""
    group = np.zeros(rows, dtype=np.intp)
    for codes, labels in map(Column.labels, columns):
        group = pd.factorize(group * len(labels) + codes)[0]
    return group


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        return label_text(cell.strip("\ufeff\u200b"))
    if isinstance(cell, np.ndarray):
        return str(cell.tolist())
    return "" if cell is None or cell is pd.NA or cell != cell else label_text(cell)


def narrowed(codes: NDArray[np.integer]) -> NDArray[np.integer]:
    return codes.astype(np.min_scalar_type(int(codes.max(initial=0))))


def chained(pieces: Sequence[Column]) -> Column:
    """The column whose rows were read in these pieces."""
    sizes = [len(piece.values) for piece in pieces]
    kind = np.min_scalar_type(sum(sizes))
    offsets = np.cumsum([0, *sizes[:-1]]).astype(kind)
    codes = [piece.codes.astype(kind) + k for piece, k in zip(pieces, offsets, strict=True)]
    alike = len({piece.values.dtype for piece in pieces}) == 1
    values = [piece.values if alike else piece.values.astype(object) for piece in pieces]
    return Column("", np.concatenate(codes), np.concatenate(values))


def column_of(name: str, cells: Sequence[object]) -> Column:
    is_plain = set(map(type, cells)) <= {str, float}  # as nearly all are
    plain = np.fromiter(cells if is_plain else map(_text_or_number, cells), object, len(cells))
    codes, values = pd.factorize(plain, use_na_sentinel=False)
    return Column(name, narrowed(codes), values)


def _text_or_number(cell: object) -> object:
    if isinstance(cell, str | float):
        return cell
    is_number = isinstance(cell, int | np.integer | np.floating | Decimal) and not isinstance(
        cell, bool
    )
    return float(str(cell)) if is_number else cell_text(cell)
