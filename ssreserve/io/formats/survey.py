"""What a workbook says of a sheet besides its values, which are all that calamine gives.

calamine allocates each sheet's whole rectangle, so one stray cell in a far corner would exhaust
the memory, in native code that cannot recover.

xlsx, xls and ods follow in turn. xlrd unpacks an xls file, but its records are read here, as xlrd
does not tell formulas from values.
"""

import posixpath
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from io import StringIO
from itertools import product
from struct import unpack_from
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from ssreserve.errors import unreadable
from ssreserve.io.table.failures import UNSAVED, is_error
from ssreserve.io.table.limits import MAX_COLUMNS, MAX_UNPACKED_BYTES, require_within
from ssreserve.io.table.sheet import column_letters, column_number

EPOCH_1900, EPOCH_1904 = "1899-12-30", "1904-01-01"

Area = tuple[range, range]  # rows and columns, from 0
_LINKS = "_rels/.rels"
_TRUE, _FALSE = {"1", "true"}, {"0", "false"}
_COLUMNS = {column_letters(column): column for column in range(26 * 27)}  # A to ZZ
_BOF, _EOF, _BOUND_SHEET, _DATE_1904, _RECALC_ID = 0x809, 0x0A, 0x85, 0x22, 0x1C1
_FORMULA, _BOOL_ERR, _COL_INFO = 0x06, 0x205, 0x7D
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
# A formula's result is a float, unless it ends in FFFF: then its first byte gives the type.
_NO_FLOAT, _ERROR, _EMPTY_TEXT = b"\xff\xff", 2, 3
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_VALUES = ("value", "date-value", "time-value", "boolean-value", "string-value")


@dataclass
class Survey:
    """Filled in by one pass over a sheet."""

    epoch: str = EPOCH_1900
    rows: int = 0  # out to the last value or formula
    columns: int = 0
    hidden_columns: set[int] = field(default_factory=set)
    failed: list[tuple[Area, str]] = field(default_factory=list)  # each with what it holds

    def reach(self, rows: int, columns: int) -> None:
        self.rows, self.columns = max(self.rows, rows), max(self.columns, columns)

    def hide(self, start: int, stop: int) -> None:
        self.hidden_columns.update(range(max(start, 0), min(stop, MAX_COLUMNS)))

    def failed_cells(self) -> dict[tuple[int, int], str]:
        """An array formula may claim more cells than the sheet has."""
        return {
            cell: error
            for (rows, columns), error in self.failed
            for cell in product(
                range(max(rows.start, 0), min(rows.stop, self.rows)),
                range(max(columns.start, 0), min(columns.stop, self.columns)),
            )
        }


def _area(row: int, column: int, height: int = 1, width: int = 1) -> Area:
    return range(row, row + height), range(column, column + width)


def open_archive(file: IO[bytes]) -> ZipFile:
    """An xlsx or ods file, if it declares a size that may be unpacked."""
    archive = ZipFile(file)
    declared = sum(member.file_size for member in archive.infolist())
    require_within("Unpacked, the workbook", declared, MAX_UNPACKED_BYTES, "bytes")
    if "content.xml" not in archive.namelist() and not _main_part(archive):
        raise unreadable(
            "The file is a zip archive, but not an xlsx or ods workbook.",
            "Unpack it, or save it as xlsx.",
            code="not_a_workbook",
        )
    return archive


def _members(archive: ZipFile) -> dict[str, str]:
    return {name.lower().replace("\\", "/"): name for name in archive.namelist()}


def _main_part(archive: ZipFile) -> str | None:
    """Excel calls it xl/workbook.xml. Other writers may not, and say so in the package's links."""
    members = _members(archive)
    links = ElementTree.fromstring(archive.read(members[_LINKS]) if _LINKS in members else "<a/>")
    named = (x.get("Target", "") for x in links if x.get("Type", "").endswith("/officeDocument"))
    paths = (_path("", target) for target in (*named, "xl/workbook.xml"))
    part = next((path for path in paths if path in members and path.endswith(".xml")), None)
    # Word and PowerPoint link their main parts in the same way.
    is_workbook = part and ElementTree.fromstring(archive.read(members[part])).tag.endswith("book")
    return part if is_workbook else None


class Xlsx:
    """The workbook's settings, and where the archive keeps each sheet."""

    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        members, main = _members(archive), _main_part(archive) or ""
        folder, name = posixpath.split(main)
        book = ElementTree.fromstring(archive.read(members[main]))
        links = ElementTree.fromstring(archive.read(members[_path(folder, f"_rels/{name}.rels")]))
        paths = {link.get("Id"): _path(folder, link.get("Target", "")) for link in links}
        self.members = {
            sheet.get("name", ""): members[paths[link]]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and paths.get(link) in members
        }
        is_1904 = _setting(book, "workbookPr", "date1904") in _TRUE
        self.epoch = EPOCH_1904 if is_1904 else EPOCH_1900
        # A library that cannot calculate saves 0 for each formula, and leaves the work to whoever
        # opens the file. Excel may ask for that too, but keeps the chain of its own calculation.
        left_undone = (
            _setting(book, "calcPr", "fullCalcOnLoad") in _TRUE
            or _setting(book, "calcPr", "calcOnSave") in _FALSE
        )
        self.zero_is_placeholder = left_undone and _path(folder, "calcChain.xml") not in members

    def survey(self, name: str) -> Survey:
        survey, row = Survey(self.epoch), -1
        with self.archive.open(self.members[name]) as stream:
            for element in _columns_and_rows(stream):
                if element.tag.endswith("row"):
                    row = int(element.get("r", row + 2)) - 1
                    self._survey_row(element, row, survey)
                elif _is_hidden(element):
                    survey.hide(int(element.get("min", 1)) - 1, int(element.get("max", 0)))
        return survey

    def _survey_row(self, cells: Element, row: int, survey: Survey) -> None:
        namespace, digits = cells.tag.removesuffix("row"), str(row + 1)
        formula_tag, column = namespace + "f", -1
        for cell in cells:
            address = cell.get("r")
            if address is None:
                i, column = row, column + 1
            elif (letters := address.removesuffix(digits)) in _COLUMNS:  # the usual, quickly
                i, column = row, _COLUMNS[letters]
            else:
                i, column = _position(address)
            if not len(cell):
                continue
            if i >= survey.rows or column >= survey.columns:
                survey.reach(i + 1, column + 1)
            formula = cell.find(formula_tag)
            if formula is not None and self._is_unsaved(cell, namespace):
                # An array formula stands in its first cell only. A shared one stands in each.
                spread = formula.get("ref") if formula.get("t") != "shared" else None
                area = _addressed_area(spread) if spread else _area(i, column)
                survey.failed.append((area, UNSAVED))
            elif cell.get("t") == "e":
                survey.failed.append((_area(i, column), cell.findtext(namespace + "v") or UNSAVED))

    def _is_unsaved(self, cell: Element, namespace: str) -> bool:
        value = cell.findtext(namespace + "v")
        if value is None:
            return cell.find(namespace + "is") is None
        if not value.strip():
            return cell.get("t") != "str"
        return self.zero_is_placeholder and value in {"0", "0.0"} and cell.get("t") != "s"


def _columns_and_rows(stream: IO[bytes]) -> Iterator[Element]:
    """Rows are dropped as they are given. This takes half the time of `iterparse`."""
    builder = ElementTree.TreeBuilder()
    document = builder.start("document", {})
    parser = ElementTree.XMLParser(target=builder)
    rows = None
    while chunk := stream.read(2**14):
        parser.feed(chunk)
        if (rows := document.find("*/{*}sheetData")) is not None:
            yield from rows[:-1]  # the last may be unfinished
            del rows[:-1]
    parser.close()
    yield from () if rows is None else rows
    yield from document.iterfind("*/{*}cols/{*}col")


def _path(folder: str, target: str) -> str:
    path = target.lower().replace("\\", "/")
    whole = path if path.startswith(f"{folder}/") else posixpath.join(folder, path)
    return posixpath.normpath(whole).lstrip("/")


def _setting(book: Element, tag: str, attribute: str) -> str | None:
    element = book.find("{*}" + tag)
    return None if element is None else element.get(attribute)


def _is_hidden(columns: Element) -> bool:
    return columns.get("hidden") in _TRUE or columns.get("width") == "0"


def _addressed_area(addresses: str) -> Area:
    first, _, last = addresses.replace("$", "").partition(":")
    (top, left), (bottom, right) = _position(first), _position(last or first)
    return range(top, bottom + 1), range(left, right + 1)


def _position(address: str) -> tuple[int, int]:
    """(2, 1), for B3."""
    letters = address.rstrip("0123456789")
    return int(address[len(letters) :]) - 1, column_number(letters)


def xls_surveys(content: bytes) -> list[Survey]:
    """Every sheet, in order."""
    from xlrd.compdoc import CompDoc

    file = CompDoc(content, logfile=StringIO(), ignore_workbook_corruption=True)
    stream = file.get_named_stream("Workbook") or file.get_named_stream("Book")
    book = list(_records(stream, 0))
    is_1904 = any(kind == _DATE_1904 and data[0] for kind, data in book)
    starts = [unpack_from("<I", data)[0] for kind, data in book if kind == _BOUND_SHEET]
    # A library that cannot calculate saves "" or 0 for every formula, and names no engine.
    is_calculated = any(kind == _RECALC_ID for kind, _ in book) or any(
        kind == _FORMULA and not _may_be_placeholder(data[6:14])
        for start in starts
        for kind, data in _records(stream, start)
    )
    epoch = EPOCH_1904 if is_1904 else EPOCH_1900
    return [_xls_survey(_records(stream, start), epoch, is_calculated) for start in starts]


def _xls_survey(records: Iterator[tuple[int, bytes]], epoch: str, is_calculated: bool) -> Survey:
    survey = Survey(epoch)
    for kind, data in records:
        if kind == _COL_INFO:
            first, last, width, _, flags = unpack_from("<4HB", data)
            if flags & 1 or not width:
                survey.hide(first, last + 1)
        elif error := _xls_error(kind, data, is_calculated):
            row, column = unpack_from("<2H", data)
            survey.reach(row + 1, column + 1)
            survey.failed.append((_area(row, column), error))
    return survey


def _xls_error(kind: int, data: bytes, is_calculated: bool) -> str:
    if kind == _FORMULA and data[12:14] == _NO_FLOAT and data[6] == _ERROR:
        return _XLS_ERRORS.get(data[8], "#N/A")
    if kind == _BOOL_ERR and data[7] == 1:
        return _XLS_ERRORS.get(data[6], "#N/A")
    return UNSAVED if kind == _FORMULA and not is_calculated else ""


def _may_be_placeholder(result: bytes) -> bool:
    return result[0] == _EMPTY_TEXT if result.endswith(_NO_FLOAT) else not any(result)


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The types and contents of one part's records, without the charts nested in it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = unpack_from("<2H", stream, position)
        position += 4 + size
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[position - size : position]


def ods_surveys(archive: ZipFile) -> dict[str, Survey]:
    """Every sheet by name, since they share one file. Rows and cells carry repeat counts."""
    surveys: dict[str, Survey] = {}
    survey, epoch, row, column = Survey(), EPOCH_1900, 0, 0
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            tag = element.tag.removeprefix(_TABLE)
            if tag == "null-date":
                epoch = str(date.fromisoformat(element.get(_TABLE + "date-value", epoch)[:10]))
            elif tag == "table-column":
                start, column = column, column + _count(element, "columns-repeated")
                if element.get(_TABLE + "visibility", "visible") != "visible":
                    survey.hide(start, column)
            elif tag == "table-row":
                height = _count(element, "rows-repeated")
                _survey_ods_row(element, row, height, survey)
                row += height
                element.clear()
            elif tag == "table":
                survey.epoch = epoch
                name = element.get(_TABLE + "name", "")
                # Were two of one name, the first would escape the limit on size.
                surveys.setdefault(name, survey).reach(survey.rows, survey.columns)
                survey, row, column = Survey(), 0, 0
    return surveys


def _survey_ods_row(cells: Element, row: int, height: int, survey: Survey) -> None:
    column = 0
    for cell in cells:
        width = _count(cell, "columns-repeated")
        is_formula = _TABLE + "formula" in cell.attrib
        if is_formula or any(key.startswith(_OFFICE) for key in cell.attrib):
            survey.reach(row + height, column + width)
        if is_formula and _is_unsaved(cell):
            rows = max(height, _count(cell, "matrix-rows-spanned"))
            columns = max(width, _count(cell, "matrix-columns-spanned"))
            survey.failed.append((_area(row, column, rows, columns), UNSAVED))
        elif is_formula or cell.get(_LIBREOFFICE + "value-type") == "error":
            shown = cell.findtext(_TEXT + "p", "")
            if _is_error(cell, shown):
                survey.failed.append((_area(row, column, height, width), shown or UNSAVED))
        column += width


def _is_unsaved(cell: Element) -> bool:
    """A spreadsheet saves the text that it shows, even for "". A library saves none, or 0."""
    values = {cell.get(_OFFICE + name) for name in _VALUES} - {None}
    if cell.find(_TEXT + "p") is None:
        return values <= {"0", "0.0"}
    return not values and cell.get(_OFFICE + "value-type", "string") != "string"


def _is_error(cell: Element, shown: str) -> bool:
    """The format has no type for errors. LibreOffice adds one, and others only show the name."""
    if kind := cell.get(_LIBREOFFICE + "value-type"):
        return kind == "error"
    return shown.startswith("Err:") or (is_error(shown) and bool(shown.strip("#")))


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
