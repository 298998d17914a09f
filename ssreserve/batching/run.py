"""`batch`."""

import inspect
import json
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from ssreserve.batching.checkpoint import (
    Checkpoint,
    data_of,
    open_checkpoint,
    options_of,
    require_usable,
)
from ssreserve.batching.executors import connected, on_cluster, on_cores
from ssreserve.batching.result import Batch
from ssreserve.batching.segment import Outcome, Refusal, Segment, Segments, raised_here, refusal_of
from ssreserve.batching.sources import by_name, read_segments
from ssreserve.batching.task import Entry, Job, Task, refused_entry, stacked_entries
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, require_choice, require_count
from ssreserve.fitting import DEFAULT_MODEL, as_method
from ssreserve.io.options import ReadOptions
from ssreserve.io.reader import read_triangle
from ssreserve.io.writing import FilePath
from ssreserve.notes import Note, assumption
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED, checked_levels
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.from_table import label_text

Adjustment = Callable[[Triangle], Triangle]


def batch(
    source: Any,
    model: Any = DEFAULT_MODEL,
    method: str | None = None,
    *,
    segment: str | Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    adjust: Adjustment | None = None,
    levels: float | Iterable[float] = DEFAULT_LEVELS,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    dask: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
    **reading: Any,
) -> Batch:
    """Forecast many triangles, each by itself. A bad one gets a reason and stops no other.

    source: a file or frame that the columns in `segment` divide; a folder; a list of files; a
        dict of triangles, or of what `read_triangle` reads; or a chainladder-python Triangle.
    model, method, fixed, priors: as for `fit`. Other keywords are those of `read_triangle`.
    adjust: applied to each triangle once it is read, as in `lambda t: t.exclude(keep_last=5)`.
    levels, draws, seed: for the quantiles of each total. With no levels, nothing is simulated.
    workers: how many processes; by default, one for each core.
    dask: a scheduler's address or a `distributed.Client`, to use in place of this machine.
    checkpoint: a file that segments are added to as they finish, and that a rerun resumes from.
    progress: show a bar, if standard error is a terminal.
    """
    chosen = as_method(model, {"method": method, "fixed": fixed, "priors": priors})
    source = by_name(source)
    task = Task(chosen, tuple(checked_levels(levels)), draws, seed)
    _require_options(task, workers, dask, adjust, reading)
    task = replace(task, seed=int(seed))
    names = segment if isinstance(segment, list | tuple) else [segment]
    target = None if checkpoint is None else require_usable(checkpoint, source, options_of(task))
    with ExitStack() as stack:
        client = None if dask is None else stack.enter_context(connected(dask))
        segments = read_segments(source, list(map(label_text, names)), reading, progress)
        members = [Segment(s.labels, _adjusted(s.outcome, adjust)) for s in segments.members]
        segments, record = replace(segments, members=members), None
        if target is not None:
            record = stack.enter_context(
                open_checkpoint(target, options_of(task), data_of(members))
            )
            segments = replace(segments, notes=(*segments.notes, *_resumed_notes(record)))
        return Batch(task, segments, _entries(task, segments, record, workers, client, progress))


def _entries(
    task: Task,
    segments: Segments,
    record: Checkpoint | None,
    workers: int | None,
    client: Any,
    progress: bool,
) -> list[Entry]:
    members = segments.members
    entries: dict[int, Entry] = {}
    jobs = []
    for k, member in enumerate(members):
        if isinstance(member.outcome, Refusal):
            entries[k] = refused_entry(member.outcome)
        elif record and member.labels in record.rows:
            row = _with_warnings(record.rows.pop(member.labels), member.outcome)
            entries[k] = Entry.parsed(row)
        else:
            jobs.append((k, member.outcome))
    finished = _finished(task, jobs, workers, client)
    with progress_bar("Forecasting", len(members), progress) as advance, closing(finished):
        advance(len(entries))
        for k, entry in finished:
            entries[k] = entry
            if record:
                record.add(members[k].labels, entry.text())
            advance(1)
    return [entries[k] for k in range(len(members))]


def _finished(
    task: Task, jobs: Sequence[Job], workers: int | None, client: Any
) -> Generator[tuple[int, Entry], None, None]:
    """A stack takes less time than handing its triangles to workers would."""
    left = dict(jobs)
    if client is None:
        for k, entry in stacked_entries(task, jobs):
            del left[k]
            yield k, entry
    if jobs := list(left.items()):
        rows = on_cores(task, jobs, workers) if client is None else on_cluster(task, jobs, client)
        with closing(rows):
            yield from ((k, Entry.parsed(row)) for k, row in rows)


def _with_warnings(row: str, triangle: Triangle) -> str:
    """The same numbers may have been read with other doubts this time."""
    stored = json.loads(row)
    new = [text for text in triangle.warnings if text not in stored["warnings"]]
    return json.dumps({**stored, "warnings": [*new, *stored["warnings"]]}) if new else row


def _adjusted(outcome: Outcome, adjust: Adjustment | None) -> Outcome:
    if adjust is None or isinstance(outcome, Refusal):
        return outcome
    try:
        adjusted = adjust(outcome)
    except Exception as error:
        if raised_here(error):
            return refusal_of(error)
        return Refusal(
            "bad_option", f"adjust raised {repr(error)[:300]}.", "Correct that function."
        )
    if not isinstance(adjusted, Triangle):
        raise ReservingError(
            "bad_option", f"adjust gave a {type(adjusted).__name__}.", "Return a Triangle from it."
        )
    return adjusted


def _resumed_notes(record: Checkpoint) -> list[Note]:
    texts = [f"Segments taken from the checkpoint: {len(record.rows):,}."] * bool(record.rows)
    if record.damaged:
        texts.append(f"Torn or altered lines of the checkpoint, ignored: {record.damaged:,}.")
    return list(map(assumption, texts))


def _require_options(
    task: Task, workers: object, dask: object, adjust: object, reading: Mapping[str, Any]
) -> None:
    """Refuse at once what would refuse every segment."""
    for name in reading:
        require_choice("option", name, list(inspect.signature(read_triangle).parameters)[1:])
    ReadOptions(**reading)
    require_count("seed", task.seed, 0)
    for name, count in (("draws", task.draws), ("workers", workers)):
        if count is not None:
            require_count(name, count, 1)
    for wrong, problem, remedy in (
        (workers and dask is not None, "Both --workers and --dask are given.", "Choose one."),
        (task.draws and not task.levels, "--draws is given without quantiles.", "Drop it."),
        (
            adjust is not None and not callable(adjust),
            f"adjust is {adjust!r}.",
            "Give a function from a Triangle to a Triangle.",
        ),
    ):
        if wrong:
            raise ReservingError("bad_option", problem, remedy)
