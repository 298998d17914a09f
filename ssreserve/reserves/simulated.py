"""What cash flows and risk measures have in common: a schedule, draws and notes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import require_count
from ssreserve.notes import Note, Noted
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import Draws, PortfolioDraws, default_draws
from ssreserve.reserves.monte_carlo import FEWEST_DRAWS
from ssreserve.reserves.tables import SCHEMA_VERSION, strict
from ssreserve.reserves.valuation.schedule import Schedule, lines_of


class Simulated(Noted):
    def __init__(self, schedule: Schedule, sample: Draws, notes: Iterable[Note]) -> None:
        self._schedule, self._sample = schedule, sample
        self._moments = moments_of(schedule.forecast)
        self._notes = (*schedule.forecast.notes, *schedule.notes, *notes)

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def draws(self) -> pd.DataFrame:
        """A row for each draw: its `total`, then "origin …", "period …" and "line …" columns.

        Each kind adds up to the total. An origin that is not projected has no column.
        """
        sample, moments = self._sample, self._moments
        kept = np.array(moments.statuses[:-1]) != "not projected"
        blocks = [sample.total, sample.by_origin[:, kept], sample.by_period]
        names = ["total", *(f"origin {x}" for x in np.array(moments.origins)[kept])]
        names += [f"period {x}" for x in moments.periods]
        if isinstance(sample, PortfolioDraws):
            blocks.append(sample.by_line)
            names += [f"line {x}" for x in lines_of(self._schedule.forecast)]
        index = pd.RangeIndex(1, sample.total.size + 1, name="draw")
        return pd.DataFrame(np.column_stack(blocks), index, names, copy=False)

    def _document(self, body: dict[str, Any]) -> dict[str, Any]:
        return {
            "schema_version": SCHEMA_VERSION,
            "model": self._schedule.forecast.model,
            "name": self._moments.name,
            "valuation": self._moments.valuation,
            "status": self._moments.statuses[-1],
            **strict(body),
            "draws": self._sample.total.size,
            "seed": int(self._sample.seed),
            "warnings": list(self.warnings),
            "assumptions": list(self.assumptions),
        }


def draw_count(cells: int, draws: int | None) -> int:
    count = default_draws(cells) if draws is None else draws
    require_count("draws", count, FEWEST_DRAWS)
    return count


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.reset_index().to_dict("records")
