"""A batch's one table."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.batching.segment import FAULT, Segments, name_of
from ssreserve.batching.task import Entry, Task
from ssreserve.display.blocks import Block, Table, Text, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.result import Result
from ssreserve.models.versions import notes_on_version
from ssreserve.notes import Note, join_names, warning
from ssreserve.reserves.tables import json_document
from ssreserve.triangle.book import BOOK_COLUMNS
from ssreserve.version import __version__

_FIGURES = ("latest", "ultimate", "reserve", "se", "cv")


class Batch(Result):
    """A row for every segment. Made by `batch`.

    Its `warnings` and `assumptions` are those of the run. Each segment's are in its row.

    Attributes
    ----------
    model : str
        The method's name, or those of the reviews' methods.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.batch({"afg": ssr.load_example("afg")}, "mack", levels=(), progress=False)
    <Batch by mack: 1 ok, 0 refused>
    """

    def __init__(
        self, task: Task, segments: Segments, entries: Sequence[Entry], model: str = ""
    ) -> None:
        self.model = ", ".join(dict.fromkeys(spec.name for spec in task.specs.values())) or model
        self._task = task
        self._columns = segments.columns
        self._labels = [segment.labels for segment in segments.members]
        self._entries = entries
        has_books = any(line.is_book for line in segments.lines.values())
        self._book_columns = BOOK_COLUMNS if has_books else ()
        self._notes = (*segments.notes, *self._overall_notes(), *notes_on_version([self.model]))

    def summary(self) -> pd.DataFrame:
        """Each segment's `status`, and its total reserve or the `reason` that it has none.

        Returns
        -------
        DataFrame
            `status` is "ok", "refused", or "incomplete" if the total leaves out an origin.
            Columns headed by a level are quantiles, and `warnings` holds a tuple of sentences.
            Books add `incurred`, `case` and `ibnr`.
        """
        heads = [entry.head for entry in self._entries]
        totals = [head.get("total", {}) for head in heads]
        quantiles = [total.get("quantiles", {}) for total in totals]
        index = _index(self._labels, self._columns)
        columns: dict[Any, Any] = {
            "status": [head["status"] for head in heads],
            "total_status": [total.get("status", "") for total in totals],
            "valuation": [head["valuation"] or "" for head in heads],
            **{name: _numbers(totals, name) for name in _FIGURES},
            **{level: _numbers(quantiles, str(level)) for level in self._task.levels},
            "reason_code": [head.get("reason_code", "") for head in heads],
            "reason": pd.Series([head.get("reason", "") for head in heads], index, dtype=object),
            "warnings": [tuple(head["warnings"]) for head in heads],
            **{name: _numbers(totals, name) for name in self._book_columns},
        }
        return pd.DataFrame(columns, index=index)

    def by_origin(self) -> pd.DataFrame:
        """The rows of each forecast's `summary()` but its total, one segment after another.

        Returns
        -------
        DataFrame
            By segment and origin.
        """
        labels, columns = [], defaultdict(list)
        for segment, entry in zip(self._labels, self._entries, strict=True):
            for origin in entry.whole().get("origins", ()):
                labels.append((*segment, origin["origin"]))
                for name in (*_FIGURES, *self._book_columns):
                    columns[name].append(np.nan if (x := origin.get(name)) is None else x)
                columns["status"].append(origin["status"])
        index = _index(labels, (*self._columns, "origin"))
        names = (*_FIGURES, "status", *self._book_columns)
        return pd.DataFrame({name: columns[name] for name in names}, index=index)

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve batch --format json` prints.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        return {**heading_of(self), "segments": list(segments_of(self))}

    def _overall_notes(self) -> list[Note]:
        faulty, incomplete = [], []
        valuations: Counter[str] = Counter()
        versions = set()
        for labels, row in zip(self._labels, (e.head for e in self._entries), strict=True):
            versions.add(row["version"])
            if row.get("reason_code") == FAULT:
                faulty.append(name_of(labels))
            elif row["status"] != "refused":
                valuations[row["valuation"]] += 1
                if row["status"] == "incomplete":
                    incomplete.append(name_of(labels))
        texts = {}
        if refused := len(self._entries) - valuations.total():
            share = f"{refused:,} of {len(self._entries):,}"
            texts["segments_refused"] = f"There is no forecast for {share} segments."
        if faulty:
            texts[FAULT] = f"The program itself failed on {join_names(faulty)}."
        if incomplete:
            names = join_names(incomplete, 4)
            texts["segments_incomplete"] = f"The total leaves out some origins in {names}."
        if len(valuations) > 1:
            counts = join_names(f"{count:,} at {when}" for when, count in valuations.most_common())
            texts["different_valuations"] = f"The segments' latest diagonals differ: {counts}."
        if others := sorted(versions - {__version__}):
            texts["other_release"] = (
                f"This is ssreserve {__version__}, but a checkpoint or a worker gave results of "
                f"{join_names(others)}."
            )
        return [warning(text, code=code) for code, text in texts.items()]

    def blocks(self, levels: Sequence[float] | None = None) -> Iterator[Block]:
        """Each segment's total, with the quantiles at `levels` or else all, and any refusals."""
        table = self.summary()
        good = (table["status"] != "refused").sum()
        title = f"{self.model} model: {good:,} of {len(table):,} segments forecast"
        yield Title(title, decimals_for([table["ultimate"].abs().median()]))
        levels = self._task.levels if levels is None else levels
        figures = table[["status", "valuation", *_FIGURES[:-1], *levels, *self._book_columns, "cv"]]
        yield Table("", figures.assign(warnings=table["warnings"].map(len)))
        yield Table("Warnings", table["warnings"].map(" ".join).to_frame(), place="appendix")
        refused = defaultdict(list)
        for labels, reason in zip(self._labels, table["reason"], strict=True):
            if reason:
                refused[reason].append(name_of(labels))
        for reason, names in refused.items():
            yield Text(f"Refused: {join_names(names, len(names))}: " + reason)

    def __repr__(self) -> str:
        counts = Counter(entry.head["status"] for entry in self._entries)
        words = ("ok", "incomplete", "refused") if counts["incomplete"] else ("ok", "refused")
        return f"<Batch by {self.model}: {', '.join(f'{counts[x]:,} {x}' for x in words)}>"


def heading_of(batch: Batch) -> dict[str, Any]:
    """The JSON's keys before "segments", which the command line writes one at a time."""
    return json_document({"model": batch.model, "seed": batch._task.seed}, batch)


def segments_of(batch: Batch) -> Iterator[dict[str, Any]]:
    for k, (labels, entry) in enumerate(zip(batch._labels, batch._entries, strict=True)):
        row = entry.whole()
        del row["version"]
        if its_own := batch._task.own.get(k):
            row |= {"model": batch._task.specs[k].name, "seed": its_own[1]}
        keys = dict(zip(batch._columns, labels, strict=True))
        yield {"segment": name_of(labels), "keys": keys, **row}


def _numbers(records: Sequence[dict[str, Any]], key: str) -> Floats:
    return np.array([record.get(key) for record in records], dtype=float)


def _index(labels: Sequence[tuple[str, ...]], names: Sequence[str]) -> pd.Index:
    if len(names) == 1:
        return pd.Index([label for (label,) in labels], name=names[0])
    return pd.MultiIndex.from_tuples(labels, names=list(names))
