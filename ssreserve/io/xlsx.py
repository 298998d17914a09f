"""Surveying the sheets of an xlsx workbook (ECMA-376, part 1, section 18)."""

import posixpath
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from ssreserve.io.formats.survey import EPOCH_1900, EPOCH_1904, NOT_AVAILABLE, Area, Survey, area
from ssreserve.io.table.sheet import column_letters

_TRUE, _FALSE = {"1", "true"}, {"0", "false"}
_COLUMNS = {column_letters(column): column for column in range(26 * 27)}  # A to ZZ


class Xlsx:
    """The workbook's settings, and where the archive keeps each sheet."""

    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        book = ElementTree.fromstring(archive.read(members["xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
        paths = {link.get("Id"): _path(link.get("Target", "")) for link in links}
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
        self.zero_is_placeholder = left_undone and "xl/calcchain.xml" not in members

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
                survey.failed.append(_area(spread) if spread else area(i, column))
            elif cell.get("t") == "e" and cell.findtext(namespace + "v") != NOT_AVAILABLE:
                survey.failed.append(area(i, column))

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


def _path(target: str) -> str:
    path = target.lower().replace("\\", "/")
    return (path if path.startswith("xl/") else posixpath.join("xl", path)).lstrip("/")


def _setting(book: Element, tag: str, attribute: str) -> str | None:
    element = book.find("{*}" + tag)
    return None if element is None else element.get(attribute)


def _is_hidden(columns: Element) -> bool:
    return columns.get("hidden") in _TRUE or columns.get("width") == "0"


def _area(addresses: str) -> Area:
    first, _, last = addresses.replace("$", "").partition(":")
    (top, left), (bottom, right) = _position(first), _position(last or first)
    return range(top, bottom + 1), range(left, right + 1)


def _position(address: str) -> tuple[int, int]:
    """(2, 1), for B3."""
    letters = address.rstrip("0123456789")
    column = sum((int(letter, 36) - 9) * 26**k for k, letter in enumerate(reversed(letters)))
    return int(address[len(letters) :]) - 1, column - 1
