"""The file of finished segments. Its format is in docs/batch.md, and every release opens it."""

import hashlib
import inspect
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, fields, is_dataclass, replace
from numbers import Real
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ssreserve.batching.segment import FAULT, Segment, Segments
from ssreserve.batching.task import Task
from ssreserve.errors import ReservingError
from ssreserve.io.writing import FilePath, atomic_file, require_writable
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.method import StateSpace
from ssreserve.models.specification import Model
from ssreserve.notes import join_names, warning
from ssreserve.review.first_release import SIGNED
from ssreserve.triangle.book import Book, Line, with_earlier_rules
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.data import Basis
from ssreserve.version import __version__
from ssreserve.wording import phrase

FORMAT, FORMAT_VERSION = "ssreserve-batch", 1
_AFRESH = phrase("Name another `checkpoint`, or delete this one to start afresh.")
_LONGEST_HEADER = 2**24
_SYNC_SECONDS = 1.0


def require_usable(
    path: FilePath, source: Any, sides: Iterable[Any], options: dict[str, Any]
) -> Path:
    """Make the refusals that need no data, before the data are read."""
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    given = source.values() if isinstance(source, dict) else [name]
    inputs = [Path(x) for x in (*given, *sides) if isinstance(x, str | os.PathLike)]
    target = require_writable(path, inputs)
    if any(os.path.realpath(folder) == str(target.parent) for folder in inputs):
        raise ReservingError(
            "bad_option",
            "The checkpoint would be read as one of the inputs.",
            "Put it elsewhere.",
            code="checkpoint_is_input",
        )
    if target.exists() and target.stat().st_size:
        with _opened(target, "rb") as file:
            _header(file, target, options)
    return target


def stored_header(path: FilePath) -> dict[str, Any]:
    """What a checkpoint was begun with. `require_usable` says why, if it is empty."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        if (target := Path(path).expanduser()).is_file():
            with target.open("rb") as file:
                return dict(json.loads(file.readline(_LONGEST_HEADER)))
    return {}


def as_begun(target: Path, segments: Segments) -> tuple[Segments, str]:
    """The segments as its finished ones were forecast, and the digest of their data.

    A checkpoint that names no release was begun when inflation took a tail as one sum, and a
    borrowed range was only moved.
    """
    header = stored_header(target)
    if not header or "release" in header:
        return segments, data_of(segments.members)

    def marked(at_once: bool) -> list[Segment]:
        return [
            replace(x, outcome=with_earlier_rules(x.outcome, at_once))
            if isinstance(x.outcome, Line)
            else x
            for x in segments.members
        ]

    keys, notes = set(_keys(header.get("options"))), segments.notes
    any_book = any(isinstance(x.outcome, Book) for x in segments.members)
    kept = []
    if Inflation.__name__ in keys and ("tail" in keys or any_book):
        kept.append("a tail was inflated to one date")
    if "range_model" in keys:
        kept.append("a borrowed range allowed nothing for its distance from the model")
    if kept:
        text = phrase(
            "The checkpoint was begun when {}, so every segment keeps that. For this release's "
            "rules, name another `checkpoint`.",
            ", and ".join(kept),
        )
        notes = (*notes, warning(text, code="checkpoint_earlier_rules"))
    return replace(segments, members=marked(True), notes=notes), data_of(marked(False))


def _keys(value: Any) -> Iterator[str]:
    """At any depth."""
    if isinstance(value, dict):
        yield from value
        value = list(value.values())
    for item in value if isinstance(value, list) else ():
        yield from _keys(item)


class Checkpoint:
    """`rows` are those that an earlier run finished, by their segments' labels."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._synced = time.monotonic()
        self.rows: dict[tuple[str, ...], str] = {}
        self.damaged = 0
        line = b"\n"
        for line in file:
            self._keep(line)
        if not line.endswith(b"\n"):
            file.write(b"\n")  # the file is only ever added to, so a torn line stays

    def add(self, labels: Iterable[str], row: str) -> None:
        """Record a row, unless the next run should try again, as it may have more memory."""
        result = json.loads(row)
        if result.get("reason_code") in (FAULT, "too_large"):
            return
        entry = {"labels": list(labels), "result": result}
        self._file.write(_line({**entry, "check": digest(entry)[:16]}))
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _keep(self, line: bytes) -> None:
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            entry = json.loads(line)
            if entry.pop("check") == digest(entry)[:16]:
                self.rows[tuple(entry["labels"])] = _line(entry["result"]).decode()
                return
        self.damaged += bool(line.strip())


@contextmanager
def open_checkpoint(target: Path, options: dict[str, Any], data: str) -> Iterator[Checkpoint]:
    if not target.exists() or not target.stat().st_size:
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "release": __version__}
        with atomic_file(target) as file:
            file.write(_line({**header, "options": options, "data": data}))
    with _opened(target, "a+b") as file:
        file.seek(0)
        if _header(file, target, options).get("data") != data:
            raise ReservingError(
                "bad_option",
                f"The checkpoint {target.name!r} is of other data, or of these data read or "
                "excluded otherwise.",
                _AFRESH,
                code="checkpoint_of_other_data",
            )
        yield Checkpoint(file)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _opened(target: Path, mode: str) -> Iterator[IO[bytes]]:
    try:
        with target.open(mode) as file:
            yield file
    except OSError as error:
        raise ReservingError(
            "bad_option",
            f"The run with the checkpoint {target.name!r} stopped: {error.strerror or error}.",
            "Put that right and run it again. What the checkpoint holds is kept.",
            code="checkpoint_unwritable",
        ) from error


def _header(file: IO[bytes], target: Path, options: dict[str, Any]) -> dict[str, Any]:
    try:
        header = json.loads(file.readline(_LONGEST_HEADER))
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ReservingError(
            "bad_option",
            f"{target.name!r} is not a batch's checkpoint, and is not written over.",
            "Choose another name.",
            code="not_a_checkpoint",
        )
    if header.get("format_version") != FORMAT_VERSION:
        raise ReservingError(
            "bad_option",
            f"The checkpoint {target.name!r} has format version {header.get('format_version')}, "
            f"and this release reads up to {FORMAT_VERSION}.",
            phrase("Upgrade ssreserve, or name another `checkpoint`."),
            code="newer_format",
        )
    stored = header["options"] if isinstance(header.get("options"), dict) else {}
    if changed := [key for key in options | stored if stored.get(key) != options.get(key)]:
        raise ReservingError(
            "bad_option",
            f"The checkpoint {target.name!r} was made with other options: {join_names(changed)}.",
            _AFRESH,
            code="checkpoint_of_other_options",
        )
    return header


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


def options_of(task: Task) -> dict[str, Any]:
    """As format 1 has them, with a state-space model's estimation beside the model."""
    stored = {"model": task.model, "method": None, "fixed": None, "priors": None}
    if isinstance(task.model, StateSpace):
        stored = {name: getattr(task.model, name) for name in stored}
    run = {"levels": task.levels, "draws": task.draws, "seed": task.seed}
    options = {name: _plain(value) for name, value in (stored | run).items()}
    return options | {"reviews": list(map(options_of, task.own.values()))} if task.own else options


def _plain(value: Any) -> Any:
    """A value as JSON. Fields at their defaults are left out, so that a model can gain some."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Real):
        return float(value) if np.isfinite(float(value)) else str(value)
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()} or None
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        raise ReservingError(
            "bad_option",
            f"A checkpoint cannot record the options of a {type(value).__name__}.",
            "Make it a dataclass of plain values, or run without a checkpoint.",
            code="checkpoint_cannot_record",
        )
    given = {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    for name, argument in inspect.signature(type(value)).parameters.items():
        plain_default = isinstance(argument.default, str | Real | tuple | None)
        if plain_default and name in given and given[name] == _plain(argument.default):
            del given[name]
    if "settings" in given and given["settings"] in _implied_settings():
        del given["settings"]
    return {type(value).__name__: given}


def _implied_settings() -> list[Any]:
    """Format 1 began before models had settings, and its files tell these by their components."""
    return [_plain(Model(name).settings) for name in ("none", "auto-1", "auto-2")]


def data_of(segments: Sequence[Segment]) -> str:
    """A digest of the triangles as read, so that the file may be moved or saved afresh."""
    return digest(sorted(digest([s.labels, _contents(s.outcome)]) for s in segments))


def _contents(triangle: object) -> list[Any] | None:
    if isinstance(triangle, Book):
        return [_contents(triangle.paid), _contents(triangle.incurred)]
    if not isinstance(triangle, Triangle):
        return None
    line = triangle.timeline
    arrays = (triangle.cumulative, triangle.exposure, triangle.excluded)
    return [
        [line.origins, line.ages, line.dated],
        [list(map(int, x)) for x in (line.origin_starts, line.age_months)],
        [int(line.origin_length), int(line.valuation)],
        [None if array is None else _array_digest(array) for array in arrays],
        *filter(None, [triangle.data.priors]),
        # A review of the first release is given these answers, and its checkpoints know of none.
        *([] if triangle.data.confirm in ((), SIGNED) else [sorted(triangle.data.confirm)]),
        *([] if triangle.data.basis == Basis() else [astuple(triangle.data.basis)]),
        *(["tail priced at once"] if triangle.data.earlier_rules else []),
    ]


def _array_digest(array: Any) -> str:
    # NaN and zero each have several bit patterns.
    numbers = np.where(np.isnan(array), np.inf, array + 0.0).astype("<f8")
    return hashlib.sha256(numbers.tobytes()).hexdigest()


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
