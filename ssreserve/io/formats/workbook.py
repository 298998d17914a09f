"""xlsx, xls and ods, whose values calamine reads once a survey has shown that it is safe to."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import IO, Any
from zipfile import ZipFile

from ssreserve.errors import ReservingError, bad_data, bad_option, too_large, unreadable
from ssreserve.io.formats.survey import Survey, Xlsx, ods_surveys, open_archive, xls_surveys
from ssreserve.io.table.columns import Column, column_of
from ssreserve.io.table.limits import (
    HEAD_ROWS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_CELLS,
    require_within,
)
from ssreserve.io.table.sheet import Sheet, column_letters
from ssreserve.io.table.table import matching
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.wording import phrase

_VAST_FORMAT = re.compile(  # a cell's style, where any formula is followed by such a value
    rb"""\ss=["']\d+["'](?=[^<>]*(?<!/)>\s*(?:<[\w:]*f\b[^<]*(?:</[\w:]*f>)?\s*)?"""
    rb"<[\w:]*v>-?(?:\d{10}|[\d.]+[eE]\+?\d))"
)


def workbook_sheets(file: IO[bytes], zipped: bool, wanted: str | None) -> list[Sheet]:
    """Every visible sheet that can be read. One that is named comes first, hidden or not."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    require_within("The workbook", file.seek(0, 2), MAX_UNPACKED_BYTES, "bytes")
    with refusing_damage("workbook"):
        book, survey_of = _opened(file, zipped)
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
    notes: list[Note] = []
    if wanted is not None:
        wanted, notes = _named(wanted, [sheet.name for sheet in listed], names)
        names = [wanted, *(name for name in names if name != wanted)]
    elif hidden := [sheet.name for sheet in listed if sheet.name not in names]:
        text = f"The hidden sheet {join_names(map(repr, hidden))} is not read."
        notes.append(assumption(text, code="hidden_sheet"))
    sheets, refusals = [], []
    surveys: list[Survey] = []
    for name in names:
        try:
            with refusing_damage("workbook"):
                survey = survey_of(name)
                _require_room(name, survey, surveys)
                rows = _values(book, name, file)
        except ReservingError as refusal:
            if name == wanted:
                raise
            refusals.append(refusal)
            reason = "It is damaged." if refusal.reason == "unreadable" else refusal.problem
            if wanted is None:
                text = phrase("Sheet {!r} is not read. {}", name, reason)
                notes.append(warning(text, code="sheet_not_read"))
        else:
            surveys.append(survey)
            sheets.append(_sheet(name, rows, survey))
    if refusals and not any(sheet.head for sheet in sheets):
        raise refusals[0]
    return [replace(sheet, notes=tuple(notes)) for sheet in sheets]


def _named(wanted: str, names: list[str], shown: list[str]) -> tuple[str, list[Note]]:
    """By name; or by number, among the tabs that the user sees."""
    if found := matching(wanted, names):
        return names[found[0]], []
    if wanted in map(str, range(1, len(shown) + 1)):
        name, counting_all = shown[int(wanted) - 1], names[int(wanted) - 1]
        note = assumption(
            f"Sheet {wanted} is {name!r}, and not {counting_all!r}: hidden sheets are not counted.",
            code="hidden_sheets_not_counted",
        )
        return name, [] if name == counting_all else [note]
    raise bad_option(
        f"The workbook has no sheet {wanted!r}.",
        phrase(
            "Choose `sheet` from {}, or give the number of a tab that is not hidden.",
            join_names(map(repr, names), 20),
        ),
        code="no_such_sheet",
    )


def _opened(file: IO[bytes], zipped: bool) -> tuple[Any, Callable[[str], Survey]]:
    """calamine's workbook, and the survey of a sheet by its name."""
    if not zipped:
        book = _calamine(file)
        file.seek(0)
        return book, dict(zip(book.sheet_names, xls_surveys(file.read()), strict=True)).__getitem__
    archive = open_archive(file)
    if "content.xml" not in archive.namelist():
        xlsx = Xlsx(archive)
        _require_checksums(archive, but=xlsx.members.values())  # a sheet's survey checks its own
        return _calamine(file), xlsx.survey
    _require_checksums(archive)
    surveys = ods_surveys(archive)
    # calamine loads all the sheets of an ods at once.
    for k, (name, survey) in enumerate(surveys.items()):
        _require_room(name, survey, list(surveys.values())[:k])
    return _calamine(file), surveys.__getitem__


def _calamine(file: IO[bytes]) -> Any:
    from python_calamine import CalamineWorkbook

    file.seek(0)
    return CalamineWorkbook.from_filelike(file)


def _values(book: Any, name: str, file: IO[bytes]) -> list[list[Any]]:
    """calamine fails on a whole sheet if one number is too large for its format as a date."""
    sheet = book.get_sheet_by_name(name, load_merged_cells=False)
    with suppress(ReservingError), refusing_damage("workbook"):
        return sheet.to_python(skip_empty_area=False)
    with suppress(ReservingError), refusing_damage("workbook"):
        plain = _calamine(_with_vast_numbers_plain(file))
        return plain.get_sheet_by_name(name, load_merged_cells=False).to_python(False)
    raise bad_data(
        f"Sheet {name!r} has a number that is far too large for its format as a date or time.",
        "Clear that cell, or save the workbook as xlsx.",
        code="absurd_date",
    )


def _with_vast_numbers_plain(file: IO[bytes]) -> IO[bytes]:
    """A copy of an xlsx, in which numbers of ten digits or more have no format."""
    original, copy = ZipFile(file), BytesIO()
    with ZipFile(copy, "w") as archive:
        for member in original.namelist():
            archive.writestr(member, _VAST_FORMAT.sub(b"", original.read(member)))
    return copy


def _require_checksums(archive: ZipFile, but: Collection[str] = ()) -> None:
    """A member that is larger than it declares fails its checksum, on being read to its end."""
    for member in archive.infolist():
        if member.filename not in but:
            with archive.open(member) as stream:
                while stream.read(2**20):
                    pass


def _require_room(name: str, survey: Survey, others: Collection[Survey]) -> None:
    """Refuse a sheet that spans too many cells, with the others that are read."""
    if sum(sheet.rows * sheet.columns for sheet in [survey, *others]) > MAX_WORKBOOK_CELLS:
        raise too_large(
            f"Sheet {name!r} has values out to row {survey.rows:,} and column "
            f"{column_letters(survey.columns - 1)}, which takes the workbook past the limit of "
            f"{MAX_WORKBOOK_CELLS:,} cells.",
            phrase("Delete any stray cell, pass `sheet`, or save the data as CSV."),
            code="sheet_too_large",
        )


def _sheet(name: str, rows: list[list[Any]], survey: Survey) -> Sheet:
    failed = survey.failed_cells()
    for i, j in failed:
        if i < len(rows) and j < len(rows[i]):
            rows[i][j] = ""
    return Sheet(
        name,
        rows[:HEAD_ROWS],
        partial(_to_end, rows) if len(rows) > HEAD_ROWS else None,
        failed=failed,
        epoch=survey.epoch,
        hidden_columns=frozenset(survey.hidden_columns),
    )


def _to_end(rows: list[list[Any]], start: int, wanted: Sequence[int], width: int) -> list[Column]:
    return [column_of("", [row[column] for row in rows[start:]]) for column in wanted]


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """Readers of binary formats fail in many ways, a Rust panic among them."""
    try:
        yield
    except (ReservingError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise unreadable(
            f"The file cannot be opened as a {kind}: it is damaged, protected by a password, or "
            "of another kind.",
            "Save it again without a password, or as CSV.",
            code="damaged_workbook",
        ) from error
