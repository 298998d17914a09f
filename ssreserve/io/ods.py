"""Surveying the sheets of an ods workbook (OpenDocument 1.3, part 3, section 9)."""

from datetime import date
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from ssreserve.io.formats.survey import EPOCH_1900, NOT_AVAILABLE, Survey, area

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_VALUES = ("value", "date-value", "time-value", "boolean-value", "string-value")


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
                _survey_row(element, row, height, survey)
                row += height
                element.clear()
            elif tag == "table":
                survey.epoch = epoch
                name = element.get(_TABLE + "name", "")
                # Were two of one name, the first would escape the limit on size.
                surveys.setdefault(name, survey).reach(survey.rows, survey.columns)
                survey, row, column = Survey(), 0, 0
    return surveys


def _survey_row(cells: Element, row: int, height: int, survey: Survey) -> None:
    column = 0
    for cell in cells:
        width = _count(cell, "columns-repeated")
        is_formula = _TABLE + "formula" in cell.attrib
        if is_formula or any(key.startswith(_OFFICE) for key in cell.attrib):
            survey.reach(row + height, column + width)
        if is_formula and _is_unsaved(cell):
            rows = max(height, _count(cell, "matrix-rows-spanned"))
            columns = max(width, _count(cell, "matrix-columns-spanned"))
            survey.failed.append(area(row, column, rows, columns))
        elif is_formula or cell.get(_LIBREOFFICE + "value-type") == "error":
            shown = cell.findtext(_TEXT + "p", "")
            if shown == NOT_AVAILABLE:
                survey.blank.append(area(row, column, height, width))
            elif _is_error(cell, shown):
                survey.failed.append(area(row, column, height, width))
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
    return shown.startswith("Err:") or (shown.startswith("#") and shown.endswith(("!", "?")))


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
