"""A batch's one table."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.batching.segment import FAULT, Segments, name_of
from ssreserve.batching.work import Task
from ssreserve.notes import Note, Noted, listing, warning
from ssreserve.reserves.tables import SCHEMA_VERSION
from ssreserve.version import __version__

_FIGURES = ("latest", "ultimate", "reserve", "se", "cv")


class Batch(Noted):
    """A row for every segment. Made by `batch`. Its own notes are those of the run as a whole."""

    def __init__(self, task: Task, segments: Segments, rows: Sequence[str]) -> None:
        self.model: str = task.model.name
        self._task = task
        self._columns = segments.columns
        self._labels = [segment.labels for segment in segments.members]
        self._rows = rows
        self._notes = (*segments.notes, *self._overall_notes())

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def summary(self) -> pd.DataFrame:
        """Each segment's `status`, and its total reserve or the `reason` that it has none.

        `total_status` is "incomplete" if the total leaves out an origin. Columns headed by a
        level are quantiles, and `warnings` holds a tuple of sentences.
        """
        records: list[dict[Any, Any]] = []
        for row in map(json.loads, self._rows):
            total = row.get("total", {})
            quantiles = total.get("quantiles", {})
            records.append(
                {
                    "status": row["status"],
                    "total_status": total.get("status", ""),
                    "valuation": row["valuation"] or "",
                    **{name: _number(total.get(name)) for name in _FIGURES},
                    **{level: _number(quantiles.get(str(level))) for level in self._task.levels},
                    "reason_code": row.get("reason_code", ""),
                    "reason": row.get("reason", ""),
                    "warnings": tuple(row["warnings"]),
                }
            )
        return pd.DataFrame(records, index=_index(self._labels, self._columns))

    def by_origin(self) -> pd.DataFrame:
        """The rows of each forecast's `summary()` but its total, one segment after another."""
        labels, columns = [], defaultdict(list)
        for segment, row in zip(self._labels, map(json.loads, self._rows), strict=True):
            for origin in row.get("origins", ()):
                labels.append((*segment, origin["origin"]))
                for name in _FIGURES:
                    columns[name].append(_number(origin[name]))
                columns["status"].append(origin["status"])
        index = _index(labels, (*self._columns, "origin"))
        return pd.DataFrame({name: columns[name] for name in (*_FIGURES, "status")}, index=index)

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve batch --format json` prints."""
        return {**heading_of(self), "segments": list(segments_of(self))}

    def _overall_notes(self) -> list[Note]:
        faulty, incomplete = [], []
        valuations: Counter[str] = Counter()
        versions = set()
        for labels, row in zip(self._labels, map(json.loads, self._rows), strict=True):
            versions.add(row["version"])
            if row.get("reason_code") == FAULT:
                faulty.append(name_of(labels))
            elif row["status"] == "ok":
                valuations[row["valuation"]] += 1
                incomplete += [name_of(labels)] * (row["total"]["status"] == "incomplete")
        texts = []
        if refused := len(self._rows) - valuations.total():
            texts.append(f"There is no forecast for {refused:,} of {len(self._rows):,} segments.")
        if faulty:
            texts.append(f"The program itself failed on {listing(faulty)}.")
        if incomplete:
            texts.append(f"The total leaves out some origins in {listing(incomplete, 4)}.")
        if len(valuations) > 1:
            counts = listing(f"{count:,} at {when}" for when, count in valuations.most_common())
            texts.append(f"The segments' latest diagonals differ: {counts}.")
        if others := sorted(versions - {__version__}):
            texts.append(
                f"This is ssreserve {__version__}, but a checkpoint or a worker gave results of "
                f"{listing(others)}."
            )
        return list(map(warning, texts))

    def __repr__(self) -> str:
        good = sum(json.loads(row)["status"] == "ok" for row in self._rows)
        return f"<Batch by {self.model}: {good:,} ok, {len(self._rows) - good:,} refused>"


def heading_of(batch: Batch) -> dict[str, Any]:
    return {
        "schema_version": SCHEMA_VERSION,
        "model": batch.model,
        "seed": batch._task.seed,
        "warnings": list(batch.warnings),
        "assumptions": list(batch.assumptions),
    }


def segments_of(batch: Batch) -> Iterator[dict[str, Any]]:
    for labels, row in zip(batch._labels, map(json.loads, batch._rows), strict=True):
        del row["version"]
        keys = dict(zip(batch._columns, labels, strict=True))
        yield {"segment": name_of(labels), "keys": keys, **row}


def _number(value: float | None) -> float:
    return np.nan if value is None else value


def _index(labels: Sequence[tuple[str, ...]], names: Sequence[str]) -> pd.Index:
    if len(names) == 1:
        return pd.Index([label for (label,) in labels], name=names[0])
    return pd.MultiIndex.from_tuples(labels, names=list(names))
