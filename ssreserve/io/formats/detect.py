"""Opening a path, an open file or a frame, and telling its format by its content."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from ssreserve.errors import refusing_unreadable
from ssreserve.io.formats.frames import frame_sheet, parquet_sheet
from ssreserve.io.formats.text import text_sheet
from ssreserve.io.formats.workbook import workbook_sheets
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.limits import MAX_FILE_BYTES, require_within
from ssreserve.io.table.sheet import Sheet

_ZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@contextmanager
def opened_sheets(source: Any, options: ReadOptions) -> Iterator[list[Sheet]]:
    """The sheets, which can be read to their ends until the context closes."""
    if not (isinstance(source, str | os.PathLike) or _is_open(source)):
        options.forbid(["sheet", "encoding"], "a frame or an array")
        yield [frame_sheet(source)]
        return
    name = repr(os.fspath(source))[:200] if isinstance(source, str | os.PathLike) else "The input"
    unread = refusing_unreadable(name, "Check the name and the file.", code="file_unreadable")
    with unread, _seekable(source) as (file, encoding):
        if encoding:
            options.forbid(["encoding"], "a file that is already open as text")
        yield _sheets(file, options, encoding or options.encoding)


@contextmanager
def _seekable(source: Any) -> Iterator[tuple[IO[bytes], str | None]]:
    """The bytes, and their encoding if they came as text. Pipes are copied aside."""
    if not _is_open(source):
        if "\0" in os.fspath(source):
            raise OSError("its name holds a zero byte")
        with Path(source).open("rb") as file:
            if Path(source).is_file():
                yield file, None
            else:
                with _seekable(file) as copied:
                    yield copied
        return
    if getattr(source, "closed", False):
        raise OSError("it is closed")
    encoding = None
    with SpooledTemporaryFile(2**24) as copy:
        while chunk := source.read(2**20):
            if isinstance(chunk, str):
                chunk, encoding = chunk.encode(errors="replace"), "utf-8"
            copy.write(chunk)
            require_within("The input", copy.tell(), MAX_FILE_BYTES, "bytes")
        yield copy, encoding


def _sheets(file: IO[bytes], options: ReadOptions, encoding: str | None) -> list[Sheet]:
    require_within("The file", file.seek(0, os.SEEK_END), MAX_FILE_BYTES, "bytes")
    file.seek(0)
    # The content tells the kind: exports named .xls are often text.
    magic = file.read(4)
    if magic in {_ZIP, _XLS}:
        options.forbid(["encoding"], "a workbook")
        return workbook_sheets(file, magic == _ZIP, options.sheet)
    if magic == _PARQUET:
        options.forbid(["sheet", "encoding"], "a Parquet file")
        return [parquet_sheet(file)]
    options.forbid(["sheet"], "a text file")
    return [text_sheet(file, encoding)]


def source_name(source: Any) -> str:
    """A file's name without its folder or extension."""
    path = getattr(source, "name", None) if _is_open(source) else source
    return Path(path).stem if isinstance(path, str | os.PathLike) and path != "<stdin>" else ""


def _is_open(source: Any) -> bool:
    return callable(getattr(source, "read", None))
