"""The reserve tables of a whole stack of triangles, without a `Forecast` for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssreserve.arrays import Floats
from ssreserve.notes import Note, Noted
from ssreserve.reserves.base import not_finite
from ssreserve.reserves.projection import cells_ahead, projectable
from ssreserve.reserves.tables import reserve_figures
from ssreserve.reserves.unprojected import note_lacking, note_shape, statuses_of, without_nil
from ssreserve.triangle.stack import StackLog, TriangleArray


@dataclass(frozen=True, eq=False)
class ReserveTable(Noted):
    """A forecast's `summary()` and its notes. `figures` has a column for each of the `names`."""

    names: Sequence[str]
    figures: Floats
    statuses: Sequence[str] | NDArray[np.object_]
    notes: tuple[Note, ...] = ()


def reserve_tables(
    model: str,
    stack: TriangleArray,
    stack_log: StackLog,
    increments: Floats,
    shares: Mapping[str, Floats],
) -> dict[int, ReserveTable]:
    """By member, from the parts of a `Projection` with a leading axis.

    A member is left out, and not refused, if it has origins that exposure might project.
    """
    first, count = stack.first, len(stack.triangles)
    for moment in (increments, *shares.values()):
        stack_log.refuse(~np.isfinite(moment), lambda _: not_finite(model))
    note_shape(stack_log, first, stack.latest, increments)
    lacking = ~projectable(stack) & cells_ahead(first).any(axis=1)
    for member in np.flatnonzero(lacking.any(axis=1)).tolist():
        lacking[member], about_nil = without_nil(stack.triangles[member], lacking[member])
        stack_log.notes[member] += about_nil
    has_exposure = np.array([triangle.exposure is not None for triangle in stack.triangles])
    left_out = has_exposure & lacking.any(axis=1)
    note_lacking(stack_log, first, lacking & ~left_out[:, None])
    lacks_rows = np.array([bool(triangle.data.lacking) for triangle in stack.triangles])
    statuses = statuses_of(lacking, np.zeros_like(lacking), lacks_rows)
    columns = reserve_figures(stack.latest, increments.sum(axis=-1), shares, statuses)
    names, figures = tuple(columns), np.stack(list(columns.values()), axis=-1)
    rows = zip(range(count), stack.triangles, figures, statuses, stack_log.notes, strict=True)
    return {
        member: ReserveTable(names, table, words, (*triangle.notes, *notes))
        for member, triangle, table, words, notes in rows
        if not left_out[member] and member not in stack_log.refusals
    }
