"""Finding tables of numbers that have no origins beside them, or no ages above them."""

from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, pairwise

from ssreserve.io.table.failures import is_error
from ssreserve.io.table.numbers import is_number, text_style
from ssreserve.io.table.sheet import Block, Sheet, as_age, is_period, title_above
from ssreserve.notes import assumption, warning


def unlabelled_blocks(sheet: Sheet, found: Collection[Block]) -> Iterator[Block]:
    """The triangles of numbers that lie outside the blocks already found."""
    taken: dict[int, set[int]] = {}
    for block in found:
        if block.across or not block.is_doubtful:
            span = set(block.span)
            for i in range(block.header, block.stop):
                taken.setdefault(i, set()).update(span)
    for rows, columns in _triangular_areas(sheet, taken):
        above = rows[0] - 1
        headed = above >= 0 and _are_ages([sheet.text(above, j) for j in columns[1:]], 24)
        table = _unlabelled_block(sheet, [above, *rows] if headed else rows, columns)
        if table:
            yield table


def _triangular_areas(
    sheet: Sheet, taken: dict[int, set[int]]
) -> Iterator[tuple[list[int], range]]:
    """Three rows or more that start in one column, none longer than the one above."""
    for top in range(len(sheet.head) - 2):
        if len(taken.get(top, ())) >= len(sheet.head[top]):
            continue
        for first, width in _stretches(sheet, top, taken.get(top, set())):
            rows, widths = [top], [width]
            for i in range(top + 1, len(sheet.head)):
                below = dict(_stretches(sheet, i, taken.get(i, set()))).get(first, 0)
                if not 0 < below <= widths[-1]:
                    break
                rows.append(i)
                widths.append(below)
            if len(rows) > 2 and width > 2:
                for i in rows:
                    taken.setdefault(i, set()).update(range(first, first + width))
                if widths[-1] < width or sheet.text(rows[-1], first + width - 1) == "0":
                    yield rows, range(first, first + width)


def _stretches(sheet: Sheet, row: int, taken: set[int]) -> list[tuple[int, int]]:
    """The first column and the length of each unbroken run of numbers."""
    numeric = (j not in taken and is_number(text) for j, text in enumerate(sheet.texts(row)))
    runs = (list(run) for holds, run in groupby(enumerate(numeric), lambda x: x[1]) if holds)
    return [(run[0][0], len(run)) for run in runs]


def whole_sheet_block(sheet: Sheet) -> Block | None:
    """All that a sheet holds, as one table. It may have gaps, and need not be triangular."""
    rows = list(sheet.lines())
    if not rows or sheet.to_end:
        return None
    first = min(next(j for j, text in enumerate(sheet.texts(i)) if text) for i in rows)
    rows = sorted({*rows, *(i for i, j in sheet.failed if j == first and rows[0] < i < rows[-1])})
    is_frame = not (sheet.separator or sheet.name)
    columns = range(0 if is_frame else first, max(len(sheet.head[i]) for i in rows))
    return _unlabelled_block(sheet, rows, columns)


def _are_ages(labels: Sequence[str], latest_start: int) -> bool:
    numbers = [age.number for age in map(as_age, labels) if age]
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    regular = len(numbers) == len(labels) and len(steps) == 1 and steps <= {1, 3, 6, 12}
    return regular and numbers[0] <= latest_start


def _unlabelled_block(sheet: Sheet, rows: list[int], span: range) -> Block | None:
    """These cells as a table, whose first row may be ages, or first column origins."""
    top = [sheet.text(rows[0], j) for j in span]
    is_frame_header = sheet.first_row < 1 and rows[0] == 0
    headed = len(rows) > 1 and not sheet.is_bare and (_are_ages(top, 12) or is_frame_header)
    body = rows[1:] if headed else rows
    side = [sheet.text(i, span[0]) for i in body]
    dated = len(body) > 1 and all(map(is_period, side))
    if dated and all(text.isdecimal() and len(text) == 4 for text in side):
        years = sorted(map(int, side))
        dated = years[-1] - years[0] < len(years) + 2
    # Amounts do not count 1, 2, 3, 4 down a column.
    counts = ([str(k + start) for k in range(len(body))] for start in (0, 1))
    is_file = bool(sheet.separator or sheet.name)
    numbered = is_file and len(body) > 3 and side in counts and len(span) > 3
    columns = span[1:] if dated or numbered else span
    cells = (sheet.text(i, j) for i in body[:3] for j in columns)
    if len(columns) < 2 or not all(text_style(x).is_readable or is_error(x) for x in cells):
        return None
    texts = (sheet.text(i, j) for i in body for j in span)
    full = not any(text_style(text).is_blank or is_error(text) for text in texts)
    zero_filled = sheet.text(body[-1], span[-1]) == "0"
    if (dated and len(set(side)) < len(side)) or (
        full and not dated and sheet.separator and not zero_filled
    ):
        return None  # records without a header
    if headed and not all(as_age(sheet.text(rows[0], j)) for j in columns):
        return None
    if (body[-1] + 1, span[0]) in sheet.failed and not dated:
        body = [*body, body[-1] + 1]  # the newest origin has only an error to show for itself
    across = {j: sheet.text(rows[0], j) if headed else str(k) for k, j in enumerate(columns, 1)}
    notes = []
    if numbered:
        text = "The first column counts the rows, so it holds the origins and not amounts."
        notes.append(assumption(text, code="first_column_as_origins"))
    has_origins = dated or numbered
    if not (has_origins and headed):
        lacking = "age" if has_origins else "origin" if headed else "origin or age"
        text = (
            f"There are no {lacking} labels, so they are counted from 1, and all else is amounts."
        )
        notes.append((warning if is_file else assumption)(text, code="labels_counted"))
    return Block(
        sheet,
        rows[0],
        body,
        rows[-1] + 1,
        names={span[0]: "origin"} if has_origins else {},
        across=across,
        origin=span[0] if has_origins else None,
        title=title_above(sheet, rows[0], range(max(span[0] - 1, 0), span.stop), rows[0] - 2),
        notes=tuple(notes),
        is_unlabelled=True,
    )
