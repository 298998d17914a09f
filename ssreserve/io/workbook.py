"""xlsx, xls and ods."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

from ssreserve.errors import ReservingError
from ssreserve.io.columns import Column, column_of
from ssreserve.io.limits import HEAD_ROWS, MAX_UNPACKED_BYTES, require_within
from ssreserve.io.sheet import Sheet
from ssreserve.io.table import matching
from ssreserve.io.workbook_errors import failed_cells
from ssreserve.io.workbook_size import require_modest, require_unpacked_size
from ssreserve.notes import assumption, listing


def workbook_sheets(file: IO[bytes], zipped: bool, wanted: str | None) -> list[Sheet]:
    """The sheet that is named, or else every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    require_within("The workbook", file.seek(0, 2), MAX_UNPACKED_BYTES, "bytes")
    with refusing_damage("workbook"):
        archive = _archive(file) if zipped else None
        is_ods = archive is not None and "content.xml" in archive.namelist()
        if archive and is_ods:
            require_modest(archive, None)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        hidden = [sheet.name for sheet in sheets if sheet.name not in names]
        notes = [assumption(f"The hidden sheet {listing(map(repr, hidden))} is not read.")]
        if wanted is not None:
            names, hidden = [_named(wanted, [sheet.name for sheet in sheets])], []
        failed = {}
        if archive and not is_ods:
            require_modest(archive, names)
            failed = failed_cells(archive, names)
        grids = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names]
    return [
        Sheet(
            name,
            rows[:HEAD_ROWS],
            partial(_to_end, rows) if len(rows) > HEAD_ROWS else None,
            notes=tuple(notes) if hidden else (),
            failed=failed.get(name, frozenset()),
        )
        for name, rows in zip(names, grids, strict=True)
    ]


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Readers of binary formats fail in many ways, a Rust panic among them."""
    try:
        yield
    except (ReservingError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise ReservingError(
            "unreadable",
            f"The file cannot be opened as a {kind}: it is damaged, protected by a password, or "
            "of another kind.",
            "Save it again without a password, or as CSV.",
        ) from error


def _archive(file: IO[bytes]) -> ZipFile:
    archive = ZipFile(file)
    members = {name.lower().replace("\\", "/") for name in archive.namelist()}
    if not members & {"xl/workbook.xml", "content.xml"}:
        raise ReservingError(
            "unreadable",
            "The file is a zip archive, but not an xlsx or ods workbook.",
            "Unpack it, or save it as xlsx.",
        )
    require_unpacked_size(archive)
    return archive


def _named(wanted: str, names: list[str]) -> str:
    if found := matching(wanted, names):
        return names[found[0]]
    if wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    raise ReservingError(
        "bad_option",
        f"The workbook has no sheet {wanted!r}.",
        f"Choose --sheet from {listing(map(repr, names), 20)}, or give its number from 1.",
    )


def _to_end(rows: list[list[Any]], start: int, wanted: Sequence[int], width: int) -> list[Column]:
    return [column_of("", [row[column] for row in rows[start:]]) for column in wanted]
