"""The segments in a table, a folder or a mapping."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssreserve.batching.segment import Segment, Segments, attempt, refusal_of
from ssreserve.batching.split import split_table
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, does_not_apply
from ssreserve.io.from_chainladder import is_chainladder
from ssreserve.io.locate.find_table import load_table
from ssreserve.io.options import ReadOptions
from ssreserve.io.reader import read_triangle
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.from_table import label_text


def read_segments(
    source: Any, columns: Sequence[str], reading: Mapping[str, Any], progress: bool
) -> Segments:
    if is_folder(source):
        files, notes = _files(Path(source))
        found = _each("file", files, columns, reading, progress)
        return replace(found, notes=(*notes, *found.notes))
    if isinstance(source, Mapping):
        named = [(label_text(name), member) for name, member in source.items()]
        return _each("name", named, columns, reading, progress)
    if is_chainladder(source) and not columns:
        return _from_chainladder(source, reading)
    if not columns or is_chainladder(source) or isinstance(source, Triangle | list | tuple):
        raise ReservingError(
            "bad_option",
            "A batch takes a table and the columns that divide it, a folder, or named triangles.",
            "Pass `segment=COLUMN` with a table. In Python, give triangles as a dict by name.",
        )
    options = ReadOptions(**reading)
    return split_table(load_table(source, options), columns, options, progress)


def by_name(source: Any) -> Any:
    """A list of files as a mapping from their paths. Any other source stays as it is."""
    is_list = isinstance(source, list | tuple) and len(source) > 0
    if is_list and all(isinstance(file, str | os.PathLike) for file in source):
        return {os.fspath(file): file for file in source}
    return source


def is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)  # noqa: PTH112


def _files(folder: Path) -> tuple[list[tuple[str, Any]], tuple[Note, ...]]:
    try:
        entries = sorted(folder.iterdir(), key=lambda path: path.name)
    except OSError as error:
        raise ReservingError(
            "unreadable", f"{str(folder)!r} cannot be read: {error.strerror}.", "Check the folder."
        ) from error
    # Excel keeps a ~$ file beside each workbook that is open.
    hidden = [path.name for path in entries if path.name.startswith((".", "~$"))]
    entries = [path for path in entries if not path.name.startswith((".", "~$"))]
    # A broken link is a file that cannot be read, and gets a row.
    others = [path for path in entries if path.exists() and not path.is_file()]
    notes = [assumption(f"Hidden files are left out: {join_names(hidden)}.")] if hidden else []
    if others:
        names = join_names(path.name for path in others)
        notes.append(warning(f"Only the folder's own files are read, and not {names}."))
    return [(path.name, path) for path in entries if path not in others], tuple(notes)


def _each(
    kind: str,
    sources: Sequence[tuple[str, Any]],
    columns: Sequence[str],
    reading: Mapping[str, Any],
    progress: bool,
) -> Segments:
    """Sources that are read apart from one another."""
    if not sources:
        raise ReservingError("too_little_data", "There are no triangles.", "Give at least one.")
    name, count = Counter(name for name, _ in sources).most_common(1)[0]
    if count > 1:
        raise ReservingError("bad_option", f"Two triangles are named {name!r}.", "Rename one.")
    if (reading or columns) and any(isinstance(source, Triangle) for _, source in sources):
        raise does_not_apply(next(iter(reading), "segment"), "a finished Triangle")
    members: list[Segment] = []
    notes: list[Note] = []
    with progress_bar("Reading", len(sources), progress) as advance:
        for name, source in sources:
            if not columns:
                members.append(Segment((name,), attempt(_whole, source, reading)))
            else:
                inner = _divided(source, columns, reading)
                members += [Segment((name, *s.labels), s.outcome) for s in inner.members]
                notes += [note.about(f"In {name}") for note in inner.notes]
            advance(1)
    return Segments((f"source {kind}" if kind in columns else kind, *columns), members, (*notes,))


def _whole(source: Any, reading: Mapping[str, Any]) -> Triangle:
    return source if isinstance(source, Triangle) else read_triangle(source, **reading)


def _divided(source: Any, columns: Sequence[str], reading: Mapping[str, Any]) -> Segments:
    options = ReadOptions(**reading)
    try:
        return split_table(load_table(source, options), columns, options, progress=False)
    except Exception as error:
        return Segments(tuple(columns), [Segment(("",) * len(columns), refusal_of(error))])


def _from_chainladder(source: Any, reading: Mapping[str, Any]) -> Segments:
    members = [
        Segment(tuple(map(label_text, labels)), attempt(_whole, source.iloc[k], reading))
        for k, labels in enumerate(source.index.itertuples(index=False))
    ]
    return Segments(tuple(map(str, source.index.columns)), members)
