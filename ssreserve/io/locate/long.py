"""Finding long tables: a header of words over rows of records."""

from collections.abc import Iterator
from itertools import groupby

from ssreserve.io.locate.wide import wide_blocks
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import (
    Block,
    Sheet,
    as_age,
    column_letters,
    is_origin,
    is_period,
    title_above,
)
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.triangle.measure import measures_in


def long_blocks(sheet: Sheet, row: int, floor: int, options: ReadOptions) -> Iterator[Block]:
    """The blocks that have this row as a header of words, over rows of records.

    If options name the columns, the header may look like anything.
    """
    named = bool(options.development or options.value_column)
    texts = sheet.texts(row)
    if sum(map(bool, texts)) < (2 if options.count else 3):
        return
    below = sheet.filled_rows(row + 1, range(len(texts)), 30)

    def in_use(j: int) -> bool:
        return bool(texts[j]) or any(sheet.text(i, j) for i in below)

    for used, stretch in groupby(
        range(len(texts)), key=lambda j: bool(sheet.separator) or in_use(j)
    ):
        columns = list(filter(in_use, stretch))
        is_register = options.count and _heads_dates(sheet, row, columns)
        if used and (is_register or _is_header(sheet, row, columns, named)):
            names = {j: texts[j] or f"column {column_letters(j)}" for j in columns}
            yield _block(sheet, row, names, floor, not _has_two_axes(sheet, names, below))


def diagonal_blocks(sheet: Sheet) -> Iterator[Block]:
    """Two columns, of origins and their amounts. Beside a triangle they would be its premium."""
    for row in range(len(sheet.head)):
        names = {j: text for j, text in enumerate(sheet.texts(row)) if text}
        if len(names) != 2 or any(map(_is_value, names.values())):
            continue
        columns = origins, amounts = list(names)
        for first in sheet.filled_rows(row + 1, columns, 1):
            if is_origin(sheet.text(first, origins)) and is_number(sheet.text(first, amounts)):
                yield _block(sheet, row, names, floor=0, is_doubtful=False)
                return


def _block(sheet: Sheet, row: int, names: dict[int, str], floor: int, is_doubtful: bool) -> Block:
    stop = _end(sheet, row, list(names))
    title = title_above(sheet, row, range(min(names), max(names) + 1), floor)
    return Block(sheet, row, range(row + 1, stop), stop, names, {}, None, title, (), is_doubtful)


def _is_value(text: str) -> bool:
    return is_number(text) or is_period(text)


def _is_header(sheet: Sheet, row: int, columns: list[int], named: bool) -> bool:
    names = {text for j in columns if (text := sheet.text(row, j))}
    values = set(filter(_is_value, names))
    # "Paid at 30.06.2024" heads a long table's amounts, if another column has their ages.
    has_ages = any(map(vocabulary.names_development, names - values))
    if has_ages and all(map(measures_in, values)):
        values = values if len(set(read_periods(list(values), Calendar()))) > 1 else set()
    if len(names) < 3 or len(values) > (len(names) - 3 if named else 0):
        return False
    if not named and 2 * sum(as_age(name) is not None for name in names) > len(names):
        return False
    below = sheet.filled_rows(row + 1, columns, 3)
    if not below or wide_blocks(sheet, below[0], below[0]):
        return False

    records = [_is_record(sheet, i, columns) for i in below]
    # A row of units, or a first record with a blank in it, may come between.
    sure = any(map(vocabulary.names_origin, names)) and any(
        map(vocabulary.names_development, names)
    )
    return records[0] or ((sure or named) and any(records))


def _heads_dates(sheet: Sheet, row: int, columns: list[int]) -> bool:
    """A claim register needs no amounts: words over two columns of dates will do."""
    below = sheet.filled_rows(row + 1, columns, 3)
    if any(_is_value(sheet.text(row, j)) for j in columns):
        return False
    dated = [j for j in columns if any(is_period(sheet.text(i, j)) for i in below)]
    return sum(bool(sheet.text(row, j)) for j in dated) > 1


def _has_two_axes(sheet: Sheet, names: dict[int, str], below: list[int]) -> bool:
    """A summary by origin, with its latest and ultimate, has only one."""
    axes = []
    for j, name in names.items():
        cells = [sheet.text(i, j) for i in below]
        timely = vocabulary.names_development(name) or vocabulary.names_origin(name)
        if timely or 2 * sum(map(is_origin, cells)) > len(cells):
            axes.append(len(set(cells)) < len(cells) or vocabulary.names_time(name))
    return len(axes) > 1 and any(axes)


def _end(sheet: Sheet, header: int, columns: list[int]) -> int:
    """Where another table starts, after a blank row. The header alone again is a page break."""
    blank = None
    usual = _kinds(sheet, sheet.filled_rows(header + 1, columns, 2)[-1], columns)
    for i in range(header + 1, len(sheet.head)):
        if not any(sheet.text(i, j) for j in columns):
            blank = i
        elif (
            blank is None
            or _kinds(sheet, i, columns) == usual
            or (sheet.texts(i) == sheet.texts(header) and _follows_records(sheet, i, columns))
        ):
            blank = None
        elif _is_header(sheet, i, columns, False) or wide_blocks(sheet, i, i):
            while blank > header + 1 and sum(map(bool, sheet.texts(blank - 1))) < 2:
                blank -= 1  # its titles
            return blank
        elif _is_record(sheet, i, columns):
            blank = None
    return len(sheet.head)


def _kinds(sheet: Sheet, row: int, columns: list[int]) -> list[bool]:
    return [_is_value(sheet.text(row, j)) for j in columns]


def _is_record(sheet: Sheet, row: int, columns: list[int]) -> bool:
    cells = [sheet.text(row, j) for j in columns]
    return any(map(is_number, cells)) and sum(bool(_is_value(t) or as_age(t)) for t in cells) > 2


def _follows_records(sheet: Sheet, row: int, columns: list[int]) -> bool:
    """Whether there is no title between a row and the records above it."""
    above = next(i for i in range(row - 1, -1, -1) if any(sheet.texts(i)))
    return _is_record(sheet, above, columns)
