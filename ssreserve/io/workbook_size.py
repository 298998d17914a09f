"""Limits on a zipped workbook, which are checked before its cells are read.

calamine allocates each sheet's whole rectangle, so one stray cell in a far corner would exhaust
the memory, in native code that cannot recover.
"""

from collections.abc import Collection
from zipfile import ZipFile

from ssreserve.errors import ReservingError
from ssreserve.io.formats.survey import Survey
from ssreserve.io.table.limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, require_within
from ssreserve.io.table.sheet import column_letters


def require_room(name: str, survey: Survey, others: Collection[Survey]) -> None:
    """Refuse a sheet that spans too many cells, with the others that are read."""
    if sum(sheet.rows * sheet.columns for sheet in [survey, *others]) > MAX_WORKBOOK_CELLS:
        raise ReservingError(
            "too_large",
            f"Sheet {name!r} has values out to row {survey.rows:,} and column "
            f"{column_letters(survey.columns - 1)}, which takes the workbook past the limit of "
            f"{MAX_WORKBOOK_CELLS:,} cells.",
            "Delete any stray cell, pass --sheet, or save the data as CSV.",
        )


def require_unpacked_size(archive: ZipFile) -> None:
    declared = sum(member.file_size for member in archive.infolist())
    require_within("Unpacked, the workbook", declared, MAX_UNPACKED_BYTES, "bytes")


def require_checksums(archive: ZipFile, but: Collection[str] = ()) -> None:
    """A member that is larger than it declares fails its checksum, on being read to its end."""
    for member in archive.infolist():
        if member.filename not in but:
            with archive.open(member) as stream:
                while stream.read(2**20):
                    pass
