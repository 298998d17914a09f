"""Measuring a zipped workbook before it is opened.

The workbook reader allocates each sheet's whole rectangle, so one stray cell in a far corner
would exhaust the memory, in native code that cannot recover.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from ssreserve.errors import ReservingError
from ssreserve.io.limits import MAX_UNPACKED_BYTES, MAX_WORKBOOK_CELLS, require_within
from ssreserve.io.sheet import column_letters

_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_Extent = tuple[int, int]  # rows, columns


def require_modest(archive: ZipFile, sheets: list[str] | None) -> None:
    """Refuse a workbook that unpacks too large, or whose wanted sheets span too many cells."""
    extents = _ods_extents(archive) if sheets is None else _xlsx_extents(archive, sheets)
    cells = 0
    for name, (rows, columns) in extents:
        cells += rows * columns
        if cells > MAX_WORKBOOK_CELLS:
            raise ReservingError(
                "too_large",
                f"Sheet {name!r} has values out to row {rows:,} and column "
                f"{column_letters(columns - 1)}, which takes the workbook past the limit of "
                f"{MAX_WORKBOOK_CELLS:,} cells.",
                "Delete any stray cell, pass --sheet, or save the data as CSV.",
            )


def require_unpacked_size(archive: ZipFile) -> None:
    declared = sum(member.file_size for member in archive.infolist())
    require_within("Unpacked, the workbook", declared, MAX_UNPACKED_BYTES, "bytes")
    # A member that is larger than it declares fails its checksum here.
    if archive.testzip() is not None:
        raise ValueError("bad checksum")


def _xlsx_extents(archive: ZipFile, sheets: list[str]) -> Iterator[tuple[str, _Extent]]:
    return ((name, _xlsx_extent(archive, member)) for name, member in xlsx_members(archive, sheets))


def xlsx_members(archive: ZipFile, sheets: list[str]) -> Iterator[tuple[str, str]]:
    """Each sheet's name, and where the archive keeps it."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book = ElementTree.fromstring(archive.read(members["xl/workbook.xml"]))
    links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in book.iterfind(".//{*}sheet"):
        if (name := sheet.get("name", "")) in sheets:
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = targets[link].lower()
            path = target if target.startswith("xl/") else posixpath.join("xl", target)
            yield name, members[path.lstrip("/")]


def _xlsx_extent(archive: ZipFile, member: str) -> _Extent:
    rows, letters, tail = 0, {b"A"}, b""
    with archive.open(member) as stream:
        while chunk := stream.read(2**22):
            cells = _FILLED_CELL.findall(tail + chunk)
            rows = max([rows, *(int(row) for _, row in cells)])
            letters.update(column.upper() for column, _ in cells)
            tail = chunk[-1000:]
    last = max(letters, key=lambda column: (len(column), column))[:6]
    return rows, column_number(last)


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _ods_extents(archive: ZipFile) -> list[tuple[str, _Extent]]:
    """All sheets, since the reader loads them together. Rows and cells carry repeat counts."""
    extents: dict[str, _Extent] = {}
    name, row, column = "", 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal name, row, column
        if tag == "table:table":
            name, row = attributes.get("table:name", ""), 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in {"table:table-cell", "table:covered-table-cell"}:
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                extents[name] = row, max(column, extents.get(name, (0, 0))[1])

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return list(extents.items())
