"""The file of finished segments. Its format is in docs/batch.md, and every release opens it."""

import hashlib
import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import IO, Any

import numpy as np

from ssreserve.batching.format_1 import migrated
from ssreserve.batching.recorded import digest
from ssreserve.batching.segment import FAULT, Segments
from ssreserve.batching.task import Task
from ssreserve.errors import bad_option
from ssreserve.fitting.company import LineSpec
from ssreserve.io.writing import FilePath, atomic_file, require_writable
from ssreserve.method.contract import needs_of
from ssreserve.models.versions import NEWEST
from ssreserve.notes import join_names, warning
from ssreserve.review.first_release import SIGNED
from ssreserve.triangle.book import with_earlier_rules
from ssreserve.triangle.confirming import ERRATIC
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.data import Basis
from ssreserve.triangle.line import Line
from ssreserve.version import __version__
from ssreserve.wording import phrase

FORMAT, FORMAT_VERSION = "ssreserve-batch", 2
_AFRESH = phrase("Name another `checkpoint`, or delete this one to start afresh.")
_LONGEST_HEADER = 2**24
_SYNC_SECONDS = 1.0
_DAMAGED = (ValueError, KeyError, TypeError, AttributeError, RecursionError)


def require_usable(
    path: FilePath, source: Any, sides: Iterable[Any], options: dict[str, Any]
) -> Path:
    """Make the refusals that need no data, before the data are read."""
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    given = source.values() if isinstance(source, dict) else [name]
    inputs = [Path(x) for x in (*given, *sides) if isinstance(x, str | os.PathLike)]
    target = require_writable(path, inputs)
    if any(os.path.realpath(folder) == str(target.parent) for folder in inputs):
        raise bad_option(
            "The checkpoint would be read as one of the inputs.",
            "Put it elsewhere.",
            code="checkpoint_is_input",
        )
    if target.exists() and target.stat().st_size:
        with _opened(target, "rb"):
            _header(target, options)
    return target


def stored_header(path: FilePath | None) -> dict[str, Any]:
    """What it was begun with, in today's format. `require_usable` says why, if this is empty."""
    with suppress(OSError, *_DAMAGED):
        if path is not None and (target := Path(path).expanduser()).is_file():
            with target.open("rb") as file:
                header = dict(json.loads(file.readline(_LONGEST_HEADER)))
            with suppress(*_DAMAGED):
                return migrated(header) if header["format_version"] == 1 else header
            return header
    return {}


def as_begun(target: Path, segments: Segments) -> tuple[Segments, Segments]:
    """The segments as its finished ones were forecast, and as their digest was taken.

    A checkpoint that names no release was begun when inflation took a tail as one sum, and a
    borrowed range was only moved.
    """
    header = stored_header(target)
    if not header or "release" in header:
        return segments, segments

    stored = json.dumps(header.get("options"))
    any_book = any(x.is_book for x in segments.lines.values())
    kept = []
    if '"inflation"' in stored and ('"tail"' in stored or any_book):
        kept.append("a tail was inflated to one date")
    if '"range_model"' in stored:
        kept.append("a borrowed range allowed nothing for its distance from the model")
    if kept:
        text = phrase(
            "The checkpoint was begun when {}, so every segment keeps that. For this release's "
            "rules, name another `checkpoint`.",
            ", and ".join(kept),
        )
        segments = segments.noting(warning(text, code="checkpoint_earlier_rules"))
    digested = segments.changed(lambda line: with_earlier_rules(line, False))
    return segments.changed(with_earlier_rules), digested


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
        with suppress(*_DAMAGED):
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
            file.write(_line({**header, "auto": NEWEST, "options": options, "data": data}))
    with _opened(target, "a+b") as file:
        file.seek(0)
        file.readline(_LONGEST_HEADER)
        if _header(target, options).get("data") != data:
            raise bad_option(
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
        raise bad_option(
            f"The run with the checkpoint {target.name!r} stopped: {error.strerror or error}.",
            "Put that right and run it again. What the checkpoint holds is kept.",
            code="checkpoint_unwritable",
        ) from error


def _header(target: Path, options: dict[str, Any]) -> dict[str, Any]:
    if (header := stored_header(target)).get("format") != FORMAT:
        raise bad_option(
            f"{target.name!r} is not a batch's checkpoint, and is not written over.",
            "Choose another name.",
            code="not_a_checkpoint",
        )
    if header.get("format_version") not in (1, FORMAT_VERSION):
        raise bad_option(
            f"The checkpoint {target.name!r} has format version {header.get('format_version')}, "
            f"and this release reads up to {FORMAT_VERSION}.",
            phrase("Upgrade ssreserve, or name another `checkpoint`."),
            code="newer_format",
        )
    stored = header["options"] if isinstance(header.get("options"), dict) else {}
    if changed := _differing(stored, options):
        raise bad_option(
            f"The checkpoint {target.name!r} was made with other options: {join_names(changed)}.",
            _AFRESH,
            code="checkpoint_of_other_options",
        )
    return header


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"


def data_of(segments: Segments, task: Task) -> str:
    """A digest of the triangles as fitted, so that the file may be moved or saved afresh."""
    lines = {k: task.specs[k].claims(line) for k, line in segments.lines.items() if k in task.specs}
    contents = {k: [*map(_contents, _used(task.specs[k], x))] for k, x in lines.items()}
    contents = {k: x if len(x) > 1 else x[0] for k, x in contents.items()}
    return digest(
        sorted(digest([s.labels, contents.get(k)]) for k, s in enumerate(segments.members))
    )


def _used(spec: LineSpec, line: Line) -> list[Triangle]:
    """The sides, and the rest only where they move a figure."""
    sides = list(line.sides.values())
    needs_more = any(x.adjustments or needs_of(x.method) for x in spec.methods)
    return sides + list(line.triangles.values())[len(sides) :] * needs_more


def _contents(triangle: Triangle) -> list[Any]:
    line = triangle.timeline
    arrays = (triangle.cumulative, triangle.exposure, triangle.excluded)
    answers = tuple(word for word in triangle.data.confirm if word != ERRATIC)
    return [
        [line.origins, line.ages, line.dated],
        [list(map(int, x)) for x in (line.origin_starts, line.age_months)],
        [int(line.origin_length), int(line.valuation)],
        [None if array is None else _array_digest(array) for array in arrays],
        *filter(None, [triangle.data.priors]),
        # A review of an earlier release is given these answers, and its checkpoints know of none.
        *([] if answers in ((), SIGNED) else [sorted(answers)]),
        *([] if triangle.data.basis == Basis() else [astuple(triangle.data.basis)]),
        *(["tail priced at once"] if triangle.data.earlier_rules else []),
    ]


def _array_digest(array: Any) -> str:
    # NaN and zero each have several bit patterns.
    numbers = np.where(np.isnan(array), np.inf, array + 0.0).astype("<f8")
    return hashlib.sha256(numbers.tobytes()).hexdigest()


def _differing(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The keys whose values differ. Of one model, they are its options."""
    changed = [key for key in {**new, **old} if old.get(key) != new.get(key)]
    first, second = old.get("model"), new.get("model")
    if isinstance(first, dict) and isinstance(second, dict) and "model" in changed:
        inner = _differing(first, second)
        return changed if "name" in inner else [*inner, *(x for x in changed if x != "model")]
    return changed
