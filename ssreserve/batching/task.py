"""One segment's forecast, the same in whichever process and company it runs."""

import importlib
import json
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ssreserve.batching.segment import refusal_of
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError
from ssreserve.fitting.claims import require_lines
from ssreserve.fitting.company import LineSpec
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.stack_tables import ReserveTable
from ssreserve.reserves.tables import notes_in_json, strict
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import Line
from ssreserve.triangle.stack import StackLog, stacks
from ssreserve.version import __version__
from ssreserve.wording import Phrase, restored

_BULKY = ("origins", "assumptions", "notes")
# A position in the batch, with the triangle to forecast or with the row that came of it.
Job = tuple[int, Line]
Done = tuple[int, str]


@dataclass(frozen=True, slots=True)
class Entry:
    """`text` gives its JSON object, which is the same from this process, a worker or a checkpoint.

    `head` has the keys that the batch's table needs, so the text is made or read only if asked for.
    """

    head: dict[str, Any]
    text: Callable[[], str]

    @classmethod
    def parsed(cls, text: str) -> "Entry":
        return cls({k: v for k, v in row_in(text).items() if k not in _BULKY}, text.__str__)

    def whole(self) -> dict[str, Any]:
        return row_in(self.text())


def forecast_entry(
    triangle: Line, table: ReserveTable, quantiles: dict[str, Any] | None = None, draws: int = 0
) -> Entry:
    """`quantiles` has the total's "quantiles" and "quantiles_mc_se"."""
    head = {
        "status": table.statuses[-1],
        "valuation": triangle.valuation,
        "total": _record(table, -1) | (quantiles or {"quantiles": {}, "quantiles_mc_se": {}}),
        "origins": None,
        "draws": draws,
        "warnings": table.warnings,
        "assumptions": None,
        "notes": None,
        "version": __version__,
    }
    origins = triangle.lead.origins
    return Entry(head, partial(_forecast_text, head, origins, table))


def refused_entry(refusal: ReservingError, triangle: Line | None = None) -> Entry:
    """There is no triangle if the segment could not be read."""
    head = {
        "status": "refused",
        "reason": str(refusal),
        "reason_code": refusal.reason,
        "code": refusal.code,
        "valuation": triangle and triangle.valuation,
        **(
            notes_in_json(triangle)
            if triangle
            else dict.fromkeys(("warnings", "assumptions", "notes"), ())
        ),
        "version": __version__,
    }
    return Entry(head, partial(row_text, head))


def _record(table: ReserveTable, row: int) -> dict[str, Any]:
    figures = [x if math.isfinite(x) else None for x in table.figures[row].tolist()]
    return dict(zip(table.names, figures, strict=True), status=table.statuses[row])


def _forecast_text(head: dict[str, Any], origins: tuple[str, ...], table: ReserveTable) -> str:
    records = [{"origin": origin, **_record(table, k)} for k, origin in enumerate(origins)]
    return row_text(head | {"origins": records, **notes_in_json(table)})


def row_text(row: dict[str, Any]) -> str:
    """Its "phrases" are the sentences that name options, so that each reader can word them."""
    sentences = map(Phrase, (row.get("reason", ""), *row["warnings"], *row["assumptions"]))
    phrases = [sentence.stored() for sentence in sentences if sentence.keywords]
    return json.dumps(row | {"phrases": phrases}, allow_nan=False, separators=(",", ":"))


def row_in(text: str) -> dict[str, Any]:
    row = json.loads(text)
    if "total" in row:  # a stored row may say "ok" of an incomplete total
        row["status"] = row["total"]["status"]
    known: dict[str, str] = {x: x for x in map(restored, row.pop("phrases", ()))}
    for kind in ("warnings", "assumptions"):
        row[kind] = [known.get(sentence, sentence) for sentence in row[kind]]
    for note in row.setdefault("notes", []):
        note["text"] = known.get(note["text"], note["text"])
    if "reason" in row:
        row["reason"] = known.get(row["reason"], row["reason"])
    return row


@dataclass(frozen=True)
class Task:
    """All that a segment's figures depend on, beside its triangle."""

    levels: tuple[float, ...]
    draws: int | None
    seed: int
    # By the segments' positions: how each is reserved, and a review's own draws and seed.
    specs: Mapping[int, LineSpec] = field(default_factory=dict)
    own: Mapping[int, tuple[int | None, int]] = field(default_factory=dict)

    def only(self, *positions: int) -> "Task":
        """What a worker needs for these segments."""
        own = {k: self.own[k] for k in positions if k in self.own}
        return replace(self, specs={k: self.specs[k] for k in positions}, own=own)


def forecast_job(task: Task, position: int, triangle: Line) -> Done:
    """The row as JSON text, which is small, and the same from a worker or a checkpoint."""
    try:
        # A worker's own stages would be drawn over the batch's.
        quiet = progress_bar("One segment", shown=False)
        with _BLAS.one_thread(), quiet:
            return position, _forecast(task, position, triangle).text()
    except Exception as error:
        return position, refused_row(refusal_of(error), task.specs[position].claims(triangle))


def refused_row(refusal: ReservingError, triangle: Line) -> str:
    return refused_entry(refusal, triangle).text()


def stacked_entries(task: Task, jobs: Sequence[Job]) -> Iterator[tuple[int, Entry]]:
    """The tables of an `ArrayMethod`, a shape of triangle at a time. Other jobs are passed over."""
    alike: dict[int, list[tuple[int, Triangle]]] = {}
    for k, line in () if task.levels else jobs:
        spec = task.specs[k]
        # Case reserves are each refused by themselves, and a part year needs a whole forecast.
        is_plain = not (line.is_book or line.lead.measure == "case" or line.lead.data.is_part_year)
        is_plain &= spec.model.is_plain
        if is_plain and not spec.range_model and hasattr(spec.model.method, "tabulate"):
            alike.setdefault(id(spec.model.method), []).append((k, spec.model.prepared(line).lead))
    for alone in alike.values():
        yield from _stacked(alone, task.specs[alone[0][0]].model.method)


def _stacked(alone: Sequence[tuple[int, Triangle]], method: Any) -> Iterator[tuple[int, Entry]]:
    for places, stack in stacks([triangle for _, triangle in alone]):
        stack_log, tables = StackLog(len(places)), {}
        # A refused member's arithmetic runs on with the others'. After an error, those without a
        # refusal of their own go alone, where a fault stops no other.
        with suppress(Exception), _BLAS.one_thread(), np.errstate(all="ignore"):
            tables = method.tabulate(stack, stack_log)
        for member, outcome in (tables | stack_log.refusals).items():
            position, triangle = alone[places[member]]
            if isinstance(outcome, ReserveTable):
                yield position, forecast_entry(triangle, outcome)
            else:
                yield position, refused_entry(refusal_of(outcome), triangle)


def _forecast(task: Task, position: int, triangle: Line) -> Entry:
    forecast = task.specs[position].fit(*require_lines(triangle)).forecast()
    summary = forecast.summary()
    statuses = summary.pop("status").tolist()
    table = ReserveTable(summary.columns.tolist(), summary.to_numpy(), statuses, forecast.notes)
    if not task.levels:
        return forecast_entry(triangle, table)
    sample = forecast.simulate(*task.own.get(position, (task.draws, task.seed))).total
    values, errors = monte_carlo.quantiles(sample, task.levels)
    quantiles = {
        "quantiles": dict(zip(task.levels, values, strict=True)),
        "quantiles_mc_se": dict(zip(task.levels, errors, strict=True)),
    }
    return forecast_entry(triangle, table, strict(quantiles), sample.size)


class _Blas:
    """Threads would change the order of sums, and so the last digits.

    The limit is the whole process's, so it lasts until the last of a Dask worker's threads is done.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: Any = None
        self._limit: Any = None

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            if self._libraries is None:
                from threadpoolctl import ThreadpoolController

                importlib.import_module("scipy.linalg")  # which brings a BLAS of its own
                self._libraries = ThreadpoolController()
            if not self._users:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


_BLAS = _Blas()
