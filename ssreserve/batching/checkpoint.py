"""The file of finished segments. Its format is in docs/batch.md, and every release opens it."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ssreserve.batching.fingerprint import digest
from ssreserve.batching.segment import FAULT
from ssreserve.errors import ReservingError
from ssreserve.io.writing import FilePath, atomic_file, require_writable
from ssreserve.notes import listing

FORMAT, FORMAT_VERSION = "ssreserve-batch", 1
_AFRESH = "Name another --checkpoint, or delete this one to start afresh."
_LONGEST_HEADER = 2**24
_SYNC_SECONDS = 1.0


def require_usable(path: FilePath, source: Any, options: dict[str, Any]) -> Path:
    """Make the refusals that need no data, before the data are read."""
    name = getattr(source, "name", None) if hasattr(source, "read") else source
    given = source.values() if isinstance(source, dict) else [name]
    inputs = [Path(x) for x in given if isinstance(x, str | os.PathLike)]
    target = require_writable(path, inputs)
    if any(os.path.realpath(folder) == str(target.parent) for folder in inputs):
        raise ReservingError(
            "bad_option", "The checkpoint would be read as one of the inputs.", "Put it elsewhere."
        )
    if target.exists() and target.stat().st_size:
        with _opened(target, "rb") as file:
            _header(file, target, options)
    return target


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
        """Record a row, unless it is a fault, which the next run should try again."""
        result = json.loads(row)
        if result.get("reason_code") == FAULT:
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
        header = {"format": FORMAT, "format_version": FORMAT_VERSION}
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
        )
    if header.get("format_version") != FORMAT_VERSION:
        raise ReservingError(
            "bad_option",
            f"The checkpoint {target.name!r} has format version {header.get('format_version')}, "
            f"and this release reads up to {FORMAT_VERSION}.",
            "Upgrade ssreserve, or name another --checkpoint.",
        )
    stored = header["options"] if isinstance(header.get("options"), dict) else {}
    if changed := [key for key in options | stored if stored.get(key) != options.get(key)]:
        raise ReservingError(
            "bad_option",
            f"The checkpoint {target.name!r} was made with other options: {listing(changed)}.",
            _AFRESH,
        )
    return header


def _line(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode() + b"\n"
