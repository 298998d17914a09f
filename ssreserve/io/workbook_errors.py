"""The cells of an xlsx sheet that read as blank although they are not."""

import re
from zipfile import ZipFile

from ssreserve.io.workbook_size import column_number, xlsx_members

_MOST = 100_000
_CELL = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"([^<>]*)(?<!/)>'
    rb"(<f[^<>]*/>|<f[^<>]*>[^<>]*</f>)?(?:<v ?/>|<v>(#[^<>]*)?</v>)?</c>"
)


def failed_cells(archive: ZipFile, sheets: list[str]) -> dict[str, frozenset[tuple[int, int]]]:
    """By sheet, the rows and columns from 0 of errors and of formulas with no saved value."""
    return {name: _failed(archive, member) for name, member in xlsx_members(archive, sheets)}


def _failed(archive: ZipFile, member: str) -> frozenset[tuple[int, int]]:
    found: set[tuple[int, int]] = set()
    tail = b""
    with archive.open(member) as stream:
        while len(found) < _MOST and (chunk := stream.read(2**22)):
            for column, row, attributes, formula, error in _CELL.findall(tail + chunk):
                # Formulas give #N/A and "" on purpose, to mark future cells.
                is_error = b't="e"' in attributes and error != b"#N/A"
                if is_error or (formula and not error and b't="str"' not in attributes):
                    found.add((int(row) - 1, column_number(column) - 1))
            tail = chunk[-10_000:]
    return frozenset(found)
