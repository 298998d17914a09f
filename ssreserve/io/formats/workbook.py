"""xlsx, xls and ods, whose values calamine reads once a survey has shown that it is safe to."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import IO, Any
from zipfile import ZipFile

from ssreserve.errors import ReservingError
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
from ssreserve.notes import assumption, join_names, warning
from ssreserve.wording import phrase


def workbook_sheets(file: IO[bytes], zipped: bool, wanted: str | None) -> list[Sheet]:
    """Every visible sheet that can be read. One that is named comes first, hidden or not."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    require_within("The workbook", file.seek(0, 2), MAX_UNPACKED_BYTES, "bytes")
    with refusing_damage("workbook"):
        book, survey_of = _opened(file, zipped)
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible]
    notes = []
    if wanted is not None:
        wanted = _named(wanted, [sheet.name for sheet in listed])
        names = [wanted, *(name for name in names if name != wanted)]
    elif hidden := [sheet.name for sheet in listed if sheet.name not in names]:
        notes.append(
            assumption(
                f"The hidden sheet {join_names(map(repr, hidden))} is not read.",
                code="hidden_sheet",
            )
        )
    sheets, refusals = [], []
    surveys: list[Survey] = []
    for name in names:
        try:
            with refusing_damage("workbook"):
                survey = survey_of(name)
                _require_room(name, survey, surveys)
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        except ReservingError as refusal:
            if name == wanted:
                raise
            refusals.append(refusal)
            reason = refusal.problem if refusal.reason == "too_large" else "It is damaged."
            if wanted is None:
                notes.append(
                    warning(
                        phrase("Sheet {!r} is not read. {}", name, reason), code="sheet_not_read"
                    )
                )
        else:
            surveys.append(survey)
            sheets.append(_sheet(name, rows, survey))
    if refusals and not any(sheet.head for sheet in sheets):
        raise refusals[0]
    return [replace(sheet, notes=tuple(notes)) for sheet in sheets]


def _named(wanted: str, names: list[str]) -> str:
    if found := matching(wanted, names):
        return names[found[0]]
    if wanted in map(str, range(1, len(names) + 1)):
        return names[int(wanted) - 1]
    raise ReservingError(
        "bad_option",
        f"The workbook has no sheet {wanted!r}.",
        phrase(
            "Choose `sheet` from {}, or give its number from 1.", join_names(map(repr, names), 20)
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
        raise ReservingError(
            "too_large",
            f"Sheet {name!r} has values out to row {survey.rows:,} and column "
            f"{column_letters(survey.columns - 1)}, which takes the workbook past the limit of "
            f"{MAX_WORKBOOK_CELLS:,} cells.",
            phrase("Delete any stray cell, pass `sheet`, or save the data as CSV."),
            code="sheet_too_large",
        )


def _sheet(name: str, rows: list[list[Any]], survey: Survey) -> Sheet:
    failed = survey.cells(survey.failed)
    for i, j in failed | survey.cells(survey.blank):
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
        raise ReservingError(
            "unreadable",
            f"The file cannot be opened as a {kind}: it is damaged, protected by a password, or "
            "of another kind.",
            "Save it again without a password, or as CSV.",
            code="damaged_workbook",
        ) from error
