"""Premium that stands apart from its triangle, and is taken only if it is plainly that line's."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ssreserve.errors import ambiguous, bad_option, named_refusals
from ssreserve.io.formats.detect import opened_sheets
from ssreserve.io.interpret.business import Business, business_in
from ssreserve.io.interpret.transactions import RUN_OFF
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, cell_text, column_of
from ssreserve.io.table.failures import UNSAVED, is_error
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.sheet import Sheet, as_age, is_origin, is_period, plain_year
from ssreserve.io.table.table import Table, is_named, matching
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.data import Absent, TriangleData
from ssreserve.triangle.labels.periods import Calendar, period_label, read_periods
from ssreserve.triangle.measure import measures_in
from ssreserve.wording import phrase

_ROWS_SEARCHED = 2_000
_REACH = 4  # lines from a heading to its first number
_NAME_ONE = phrase("Name one with `exposure=\"HEADING\"` or `exposure='SHEET!HEADING'`.")

_Cell = Callable[[int, int], object]
_Numbers = tuple[object, ...]  # one for each origin


@dataclass(frozen=True)
class _Series:
    cells: _Numbers
    place: str
    business: Business


def with_premium(data: TriangleData, table: Table, options: ReadOptions) -> TriangleData:
    """Exposure from the table's own column, or else from another block or sheet."""
    if options.exposure_file is not None:
        return _from_file(data, table, options, options.exposure_file)
    if options.exposure is not None:
        is_own = data.exposure is not None or table.has(options.exposure)
        return data if is_own else _with_named(data, table, options)
    ours = _business_of(table, options, data.name)
    columns = [column.name for column in table.columns if vocabulary.names_exposure(column.name)]
    if data.exposure is not None and len(columns) == 1 and not table.holds_loss_ratios:
        # Its place says whose it is, but not that it is on the triangle's basis.
        if ours.rules_out(replace(business_in(columns), names=frozenset())):
            notes = tuple(note for note in data.notes if note.code != "exposure_found")
            data = replace(data, exposure=None, notes=notes)
            return data.noting(_not_borrowed(f"column {columns[0]!r}"))
        return data
    if data.exposure is not None or columns:
        return data

    near = _nearest(data, table, options)
    possible = [series for series in near if not ours.rules_out(series.business)]
    if len(near) == len(possible) == 1:
        return _with_series(data, near[0], table, options, "exposure_found")
    named = [series for series in possible if ours.basis and series.business.basis == ours.basis]
    if len(named) != 1 or len({series.business.names for series in near}) > 1:
        named = _bearing_name(ours, data, table, options)
    if len(named) == 1:
        return _with_series(data, named[0], table, options, "premium_by_name")
    if len(near) == 1:
        return data.noting(_not_borrowed(near[0].place))
    if places := join_names(series.place for series in named or near):
        text = phrase("No exposure is read, as it could be {}. {}", places, _NAME_ONE)
        return data.noting(assumption(text, code="exposure_ambiguous"))
    return data


def _from_file(data: TriangleData, table: Table, options: ReadOptions, file: str) -> TriangleData:
    name = Path(file).name
    with named_refusals(f"In {name}"), opened_sheets(file, ReadOptions()) as sheets:
        own = tuple(_own_rows(sheet, options) for sheet in sheets)
        table = replace(table, elsewhere=(own,), separator=sheets[0].separator)
        found = _nearest(data, table, options)
        if len(found) != 1:
            first, last = data.timeline.origins[0], data.timeline.origins[-1]
            raise ambiguous(
                f"The exposure could be {join_names(series.place for series in found)}."
                if found
                else f"No premium has one number for each origin from {first} to {last}.",
                "List each origin once, with its premium under a heading. " * (not found)
                + _NAME_ONE,
                code="exposure_ambiguous" if found else "exposure_not_found",
            )
        segments = [x for x, kept in options.conditions.items() if not measures_in(" ".join(kept))]
        is_whole = all(sheet in sheets for sheet in own)
        if segments and is_whole and options.exposure is None:
            raise ambiguous(
                f"It has no column {segments[0]!r}, so {found[0].place} may be of other business.",
                phrase("Add that column. If it does belong, name its heading with `exposure`."),
                code="premium_not_borrowed",
            )
        series = replace(found[0], place=f"{found[0].place} of {name}")
        return _with_series(data, series, replace(table, decimal=None), options, "exposure_found")


def _own_rows(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Without the rows of other segments, if it has a column by which `where` chooses."""
    for name, kept in options.conditions.items():
        tops = range(min(len(sheet.head), _REACH**2))
        for top, j in [(i, j) for i in tops for j in matching(name, sheet.texts(i))][:1]:
            rows = (
                i for i in range(len(sheet.head)) if i <= top or matching(sheet.text(i, j), kept)
            )
            sheet = replace(sheet, head=[sheet.head[i] for i in rows], failed={}, _texts={})
    return sheet


def _not_borrowed(place: str) -> Note:
    text = phrase(
        "No exposure is read: by the headings, {} is of another line, or one of premium and "
        "claims is gross and the other net. If it does belong, name it with `exposure`.",
        place,
    )
    return assumption(text, code="premium_not_borrowed")


def _business_of(table: Table, options: ReadOptions, name: str) -> Business:
    """By the segment that is read, the amounts' header, the titles and last the file's name."""
    headings, remarks = [], []
    for column in table.columns:
        if is_named(column, options.conditions) or vocabulary.names_line(column.name):
            labels = set(column.sample())
            # A sum of lines bears the name of none of them.
            headings += [*labels] if len(labels) == 1 else ["several"]
        elif measures_in(column.name) and not table.across:
            remarks.append(column.name)
    remarks = [options.value] if options.value else remarks[:1] * (len(remarks) == 1)
    return business_in([*headings, *reversed(table.title.splitlines())], [*remarks, name])


def _with_named(data: TriangleData, table: Table, options: ReadOptions) -> TriangleData:
    found = _nearest(data, table, options)
    if len(found) == 1:
        return _with_series(data, found[0], table, options, "exposure_found")
    if found:
        problem = f"The exposure could be {join_names(series.place for series in found)}."
        raise ambiguous(problem, _NAME_ONE, code="exposure_ambiguous")
    names = join_names((repr(column.name) for column in table.columns), 20)
    raise bad_option(
        phrase(
            "`exposure` names {!r}, and no such column, row or sheet has a number for each origin.",
            options.exposure,
        ),
        f"The triangle's own columns are {names}."
        + (phrase(" Take the origins into `range`.") if options.range else ""),
        code="exposure_not_found",
    )


def _nearest(data: TriangleData, table: Table, options: ReadOptions) -> list[_Series]:
    """The premiums of the nearest sheets that have any, and have no other line's triangle."""
    for sheets in table.elsewhere:
        if found := _distinct(x for sheet in sheets for x in _on_sheet(sheet, data, options)):
            return found
    return []


def _bearing_name(
    ours: Business, data: TriangleData, table: Table, options: ReadOptions
) -> list[_Series]:
    """The premiums anywhere in the file that are headed with the line's name."""
    if not ours.names or options.range or any("*" in x for x in options.conditions.values()):
        return []
    found = (x for sheet in table.sheets for x in _on_sheet(sheet, data, options, ours.names))
    return _distinct(series for series in found if ours.is_named_by(series.business))


def _distinct(found: Iterable[_Series]) -> list[_Series]:
    return list({series.cells: series for series in found}.values())


def _with_series(
    data: TriangleData, series: _Series, table: Table, options: ReadOptions, code: str
) -> TriangleData:
    def locate(column: Column, row: int) -> str:
        return f"For origin {data.timeline.origins[row]}, {series.place}"

    column = column_of("", series.cells)
    (exposure,), _ = read_amounts([column], table, options.decimal_mark, locate)
    why = ", whose heading matches the triangle's" if code == "premium_by_name" else ""
    note = assumption(phrase("The exposure is {}{} (`exposure`).", series.place, why), code=code)
    absent = (*data.absent, *_with_premium_alone(data, series, table, options))
    return replace(data, exposure=exposure + 0.0, absent=absent).noting(note)


def _with_premium_alone(
    data: TriangleData, series: _Series, table: Table, options: ReadOptions
) -> Iterator[Absent]:
    """The origin after the last, if its premium shows that the business is not in run-off."""
    timeline = data.timeline
    if timeline.dated and timeline.is_in_run_off and not options.confirms(RUN_OFF):
        start = timeline.origin_starts[-1] + timeline.origin_length
        label = period_label(start, timeline.origin_length)
        longer = replace(data, timeline=replace(timeline, origins=(*timeline.origins, label)))
        for other in _nearest(longer, table, options):
            *earlier, last = other.cells
            if tuple(earlier) == series.cells and re.match(r"[^-(]*[1-9]", cell_text(last)):
                yield Absent(label, start)


def _on_sheet(
    sheet: Sheet, data: TriangleData, options: ReadOptions, names: frozenset[str] = frozenset()
) -> Iterator[_Series]:
    """The numbers under or beside each heading that may be a premium's.

    Below a title of premium, a heading that has one of the line's `names` is such a heading too.
    """
    head = sheet.head[:_ROWS_SEARCHED]
    sheet_name, _, heading = (options.exposure or "").rpartition("!")
    if sheet_name and not matching(sheet_name.strip("'"), [sheet.name]):
        return

    def is_wanted(text: str) -> bool:
        if heading:
            return bool(matching(heading, [text]))
        return vocabulary.names_exposure(text) and not _names_other_figures(text)

    def down(i: int, j: int) -> object:
        return sheet.failed.get((i, j), head[i][j] if i < len(head) and j < len(head[i]) else "")

    def across(j: int, i: int) -> object:
        return down(i, j)

    def is_lines_own(i: int, j: int, text: str) -> bool:
        if not names or names.isdisjoint(business_in([text]).words):
            return False
        titles = [text, *_titles(down, i, j)]
        is_premium = any(map(is_wanted, [*titles, sheet.name]))
        return is_premium and not any(map(_names_other_figures, titles))

    headings = [
        (i, j, cell)
        for i, row in enumerate(head)
        for j, cell in enumerate(row[:200])
        if isinstance(cell, str) and len(cell) < 80 and cell.strip()[:1].isalpha()
    ]
    wanted = [heading for heading in headings if is_wanted(heading[2])]
    if not wanted and is_wanted(sheet.name):
        wanted = [(i, j, x) for i, j, x in headings if i < 10 and not _names_other_figures(x)]
    elif wanted or is_wanted(sheet.name):
        wanted += [heading for heading in headings[:_ROWS_SEARCHED] if is_lines_own(*heading)]
    origins = _keys(data.timeline.origins, options.calendar)
    for i, j, text in wanted[:200]:
        place = f"{text.strip()!r} at {sheet.address(i, j)}{sheet.of_name}"
        found = _numbers_under(down, i, j, origins, options)
        if found := found or _numbers_under(across, j, i, origins, options):
            cells, captions, beside = found
            titles = [*captions, text, *_titles(down, i, j), sheet.name]
            yield _Series(cells, place, business_in(titles, beside))


def _titles(cell: _Cell, row: int, column: int) -> list[str]:
    """The lines over a heading, the nearest first, as far as the figures of a table above."""
    titles, top = [], row
    while top and all(_is_figure(cell(i, column + 1)) for i in (top, top - 1)):
        top -= 1  # past the other rows of a table whose origins run across
    for i in range(top - 1, max(top - 1 - _REACH, -1), -1):
        texts = [cell_text(cell(i, j)) for j in range(column, -1, -1)]
        if any(map(_is_figure, [*texts, cell(i, column + 1)])):
            break
        # A blank column beside the heading parts it from the titles of another table.
        start = next((k for k in range(column + 1) if _is_gap(cell, row, column - k)), column)
        titles += [text for text in texts[: start + 1] if text and not is_origin(text)][:1]
    return titles


def _is_figure(cell: object) -> bool:
    return is_number(text := cell_text(cell)) and not is_period(plain_year(text))


def _is_gap(cell: _Cell, row: int, column: int) -> bool:
    return not any(cell_text(cell(i, column)) for i in range(row, row + _REACH))


def _names_other_figures(text: str) -> bool:
    return vocabulary.names_other_figures(text) or bool(measures_in(text))


def _keys(labels: Sequence[str], calendar: Calendar) -> list[object]:
    """Labels in a form that is the same for 2020, AY 2020 and 2,020."""
    labels = list(map(plain_year, labels))
    return [p or label for p, label in zip(read_periods(labels, calendar), labels, strict=True)]


def _numbers_under(
    cell: _Cell, row: int, column: int, origins: list[object], options: ReadOptions
) -> tuple[_Numbers, list[str], list[str]] | None:
    """The numbers under a heading, in the order of the origins that stand beside them.

    With them come the captions between them and the heading, and the labels in their first row.
    """
    for side in (*range(column, max(column - 40, -1), -1), *range(column + 1, column + 4)):
        if rows := _origin_rows(cell, row, side, origins, options):
            break
    else:
        return None
    if side == column:  # a title over the origins, which will do for one column of numbers
        column += 1
        if is_number(cell_text(cell(rows[0], column + 1))):
            return None
        if _names_other_figures(cell_text(cell(row, column))):
            return None
    # An age, a period or other figures in between are the numbers' own heading.
    between = [cell_text(cell(i, column)) for i in range(row + 1, min(rows))]
    if any(as_age(text) or is_period(text) or _names_other_figures(text) for text in between):
        return None
    cells = tuple(cell(i, column) for i in rows)
    if not all(is_number(x) or is_error(x) or x == UNSAVED for x in map(cell_text, cells)):
        return None
    labels = [cell_text(cell(rows[0], j)) for j in range(max(min(side, column) - 1, 0), column)]
    return cells, [cell_text(cell(row, column)), *between], labels


def _origin_rows(
    cell: _Cell, row: int, column: int, origins: list[object], options: ReadOptions
) -> list[int]:
    """The row of each origin, if all of them stand once in a list that starts just below."""
    tops = (i for i in range(row + 1, row + 1 + _REACH) if is_origin(cell_text(cell(i, column))))
    if (top := next(tops, None)) is None:
        return []
    labels: dict[int, str] = {}
    while is_origin(label := cell_text(cell(top, column))):
        labels[top] = label
        # Beside a triangle a blank row ends the list. In a file of premium it need not.
        top += 2 if options.exposure_file and not cell_text(cell(top + 1, column)) else 1
    rows = dict(zip(_keys(list(labels.values()), options.calendar), labels, strict=True))
    if len(rows) < len(labels) or not set(origins) <= rows.keys():
        return []
    return [rows[origin] for origin in origins]
