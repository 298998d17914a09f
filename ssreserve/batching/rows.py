"""Reading one segment's rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.batching.segment import Outcome, attempt
from ssreserve.batching.whole_file import WholeFile
from ssreserve.errors import ReservingError
from ssreserve.io.interpret.build import build_triangle
from ssreserve.io.table.columns import Column
from ssreserve.io.table.table import Table
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True)
class KnownCells:
    """The cells that a long table has. `cells` and `origins` hold a code for each of its rows."""

    cells: Ints
    origins: Ints
    examples: Ints  # one row for each cell


@dataclass(frozen=True)
class SegmentReader:
    whole: WholeFile
    groups: Sequence[Ints]

    def read(self, position: int, known: KnownCells | None = None, **changes: Any) -> Outcome:
        """With zeros in the `known` cells that its origins lack, and with `changes` of options."""
        return attempt(self._build, self.groups[position], known, changes)

    def known_cells(self, positions: Sequence[int]) -> KnownCells | None:
        """Those of some segments, if no row means no payment in a cell."""
        table, roles = self.whole.table, self.whole.roles
        if roles is None or self.whole.is_listing:
            return None
        origins, _ = table.columns[roles.origin].labels()
        ages, labels = table.columns[roles.development].labels()
        cells = origins.astype(np.intp) * len(labels) + ages
        rows = np.concatenate([self.groups[k] for k in positions])
        return KnownCells(cells, origins, rows[np.unique(cells[rows], return_index=True)[1]])

    def _build(self, rows: Ints, known: KnownCells | None, changes: dict[str, Any]) -> Triangle:
        whole = self.whole
        whole.require_decimal_mark(rows)
        table = whole.table.take(rows) if known is None else self._padded(rows, known)
        options = replace(whole.options, **changes)
        if (cutoff := whole.cutoff) is not None:
            options, table = replace(options, valuation=cutoff.date), table.noting(cutoff.note)
            if cutoff.strays[rows].any():
                row = whole.table.rows[rows[cutoff.strays[rows]][0]]
                raise ReservingError(
                    "bad_data",
                    f"Row {row} is paid after {cutoff.date}, where the rest of the file ends.",
                    "Correct it. If it is right, or to leave out later rows, pass --valuation.",
                )
        return build_triangle(table, options)

    def _padded(self, rows: Ints, known: KnownCells) -> Table:
        table, roles = self.whole.table, self.whole.roles
        assert roles is not None
        origins, firsts = np.unique(known.origins[rows], return_index=True)
        added = known.examples[np.isin(known.origins[known.examples], origins)]
        added = added[~np.isin(known.cells[added], known.cells[rows])]
        # An added row is a copy of its origin's first, at another age and with nothing paid.
        copied = np.append(rows, rows[firsts][np.searchsorted(origins, known.origins[added])])
        columns = [column.take(copied) for column in table.columns]
        columns[roles.development] = table.columns[roles.development].take(np.append(rows, added))
        value = table.columns[roles.value].take(rows)
        columns[roles.value] = Column(
            value.name,
            np.append(value.codes, np.full(added.size, len(value.values))),
            np.append(value.values.astype(object), 0.0),
        )
        return replace(table, columns=tuple(columns), rows=table.rows[copied])
