"""Surveying the sheets of an xls workbook ([MS-XLS], section 2.4).

xlrd unpacks the file. The records are read here, as it does not tell formulas from values.
"""

from collections.abc import Iterator
from io import StringIO
from struct import unpack_from

from ssreserve.io.formats.survey import EPOCH_1900, EPOCH_1904, Survey, area

_BOF, _EOF, _BOUND_SHEET, _DATE_1904, _RECALC_ID = 0x809, 0x0A, 0x85, 0x22, 0x1C1
_FORMULA, _BOOL_ERR, _COL_INFO = 0x06, 0x205, 0x7D
_NOT_AVAILABLE = 0x2A
# A formula's result is a float, unless it ends in FFFF: then its first byte gives the type.
_NO_FLOAT, _ERROR, _EMPTY_TEXT = b"\xff\xff", 2, 3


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
    return [_survey(_records(stream, start), epoch, is_calculated) for start in starts]


def _survey(records: Iterator[tuple[int, bytes]], epoch: str, is_calculated: bool) -> Survey:
    survey = Survey(epoch)
    for kind, data in records:
        if kind == _COL_INFO:
            first, last, width, _, flags = unpack_from("<4HB", data)
            if flags & 1 or not width:
                survey.hide(first, last + 1)
        elif _holds_error(kind, data) or (kind == _FORMULA and not is_calculated):
            row, column = unpack_from("<2H", data)
            survey.reach(row + 1, column + 1)
            survey.failed.append(area(row, column))
    return survey


def _holds_error(kind: int, data: bytes) -> bool:
    if kind == _FORMULA:
        return data[12:14] == _NO_FLOAT and data[6] == _ERROR and data[8] != _NOT_AVAILABLE
    return kind == _BOOL_ERR and data[7] == 1 and data[6] != _NOT_AVAILABLE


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
