"""Premium that stands apart from its triangle, and loss ratios turned back into amounts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, cell_text, column_of
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.sheet import Sheet, as_age, column_letters, is_origin, is_period, plain_year
from ssreserve.io.table.table import Table, matching
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.triangle.measure import measures_in
from ssreserve.wording import phrase

_ROWS_SEARCHED = 2_000
_REACH = 4  # lines from a heading to its first number

_Cell = Callable[[int, int], object]
_Numbers = tuple[object, ...]  # one for each origin


def with_premium_from_elsewhere(
    data: TriangleData, table: Table, options: ReadOptions
) -> TriangleData:
    """Exposure from another block or sheet: the one that `exposure` names, or the only one."""
    named = options.exposure
    for sheets in table.elsewhere:
        found = dict(series for sheet in sheets for series in _on_sheet(sheet, data, options))
        if len(found) == 1:
            ((cells, place),) = found.items()
            return _with_series(data, cells, place, table, options)
        if found:
            places = join_names(found.values())
            remedy = phrase("Name one with `exposure=\"HEADING\"` or `exposure='SHEET!HEADING'`.")
            if named is not None:
                raise ReservingError(
                    "ambiguous",
                    f"The exposure could be {places}.",
                    remedy,
                    code="exposure_ambiguous",
                )
            note = assumption(
                phrase("No exposure is read, as it could be {}. {}", places, remedy),
                code="exposure_ambiguous",
            )
            return data.noting(note)
    if named is not None:
        names = join_names((repr(column.name) for column in table.columns), 20)
        raise ReservingError(
            "bad_option",
            phrase(
                "`exposure` names {!r}, and no such column, row or sheet has a number for each "
                "origin.",
                named,
            ),
            f"The triangle's own columns are {names}."
            + (phrase(" Take the origins into `range`.") if options.range else ""),
            code="exposure_not_found",
        )
    return data


def _with_series(
    data: TriangleData, cells: _Numbers, place: str, table: Table, options: ReadOptions
) -> TriangleData:
    def locate(column: Column, row: int) -> str:
        return f"For origin {data.timeline.origins[row]}, {place}"

    (exposure,), _ = read_amounts([column_of("", cells)], table, options.decimal_mark, locate)
    note = assumption(phrase("The exposure is {} (`exposure`).", place), code="exposure_found")
    return replace(data, exposure=exposure + 0.0, notes=(*data.notes, note))


def _on_sheet(
    sheet: Sheet, data: TriangleData, options: ReadOptions
) -> Iterator[tuple[_Numbers, str]]:
    """The numbers under or beside each heading that may be a premium's, and their place."""
    head = sheet.head[:_ROWS_SEARCHED]
    sheet_name, _, heading = (options.exposure or "").rpartition("!")
    if sheet_name and not matching(sheet_name.strip("'"), [sheet.name]):
        return

    def is_wanted(text: str) -> bool:
        if heading:
            return bool(matching(heading, [text]))
        return vocabulary.names_exposure(text) and not _names_other_figures(text)

    def down(i: int, j: int) -> object:
        return head[i][j] if i < len(head) and j < len(head[i]) else ""

    def across(j: int, i: int) -> object:
        return down(i, j)

    headings = [
        (i, j, cell)
        for i, row in enumerate(head)
        for j, cell in enumerate(row[:200])
        if isinstance(cell, str) and len(cell) < 80 and cell.strip()[:1].isalpha()
    ]
    wanted = [heading for heading in headings if is_wanted(heading[2])]
    if not wanted and is_wanted(sheet.name):
        wanted = [(i, j, x) for i, j, x in headings if i < 10 and not _names_other_figures(x)]
    origins = _keys(data.timeline.origins, options.calendar)
    where = f" of sheet {sheet.name!r}" if sheet.name else ""
    for i, j, text in wanted[:200]:
        place = f"{text.strip()!r} at {column_letters(j)}{i + sheet.first_row}{where}"
        under = _numbers_under(down, i, j, origins, options.calendar)
        if cells := under or _numbers_under(across, j, i, origins, options.calendar):
            yield cells, place


def _names_other_figures(text: str) -> bool:
    others = (vocabulary.names_ratios, vocabulary.names_derived, vocabulary.names_result)
    return any(says(text) for says in others) or bool(measures_in(text))


def _keys(labels: Sequence[str], calendar: Calendar) -> list[object]:
    """Labels in a form that is the same for 2020, AY 2020 and 2,020."""
    labels = list(map(plain_year, labels))
    return [p or label for p, label in zip(read_periods(labels, calendar), labels, strict=True)]


def _numbers_under(
    cell: _Cell, row: int, column: int, origins: list[object], calendar: Calendar
) -> _Numbers:
    """The numbers under a heading, in the order of the origins that stand beside them."""
    for side in (*range(column, max(column - 40, -1), -1), *range(column + 1, column + 4)):
        if rows := _origin_rows(cell, row, side, origins, calendar):
            break
    else:
        return ()
    if side == column:  # a title over the origins, which will do for one column of numbers
        column += 1
        if is_number(cell_text(cell(rows[0], column + 1))):
            return ()
        if _names_other_figures(cell_text(cell(row, column))):
            return ()
    # An age, a period or other figures in between are the numbers' own heading.
    between = [cell_text(cell(i, column)) for i in range(row + 1, min(rows))]
    if any(as_age(text) or is_period(text) or _names_other_figures(text) for text in between):
        return ()
    cells = tuple(cell(i, column) for i in rows)
    return cells if all(is_number(cell_text(x)) for x in cells) else ()


def _origin_rows(
    cell: _Cell, row: int, column: int, origins: list[object], calendar: Calendar
) -> list[int]:
    """The row of each origin, if all of them stand once in a list that starts just below."""
    tops = (i for i in range(row + 1, row + 1 + _REACH) if is_origin(cell_text(cell(i, column))))
    if (top := next(tops, None)) is None:
        return []
    labels: list[str] = []
    while is_origin(label := cell_text(cell(top + len(labels), column))):
        labels.append(label)
    rows = {key: top + k for k, key in enumerate(_keys(labels, calendar))}
    if len(rows) < len(labels) or not set(origins) <= rows.keys():
        return []
    return [rows[origin] for origin in origins]


def as_amounts(data: TriangleData, table: Table, options: ReadOptions) -> TriangleData:
    """Loss ratios multiplied by the premium, and anything else as it stands."""
    if table.holds_loss_ratios and not (options.range and data.exposure is None):
        first = [text for column in table.across[:1] for text in column.sample()]
        return _times_premium(data, any(text.endswith("%") for text in first))
    # What is left has no caption that settles it, or one that `range` has cut off.
    cells = np.abs(np.nan_to_num(data.cumulative))
    fractions = cells.max() <= 5 and (cells % 1).any()
    dwarfed = data.exposure is not None and np.median(np.nan_to_num(data.exposure)) > 20
    if fractions and dwarfed and vocabulary.names_premium(options.exposure or ""):
        return _times_premium(data, are_percentages=False)
    titled = cells.max() < 200 and any(map(vocabulary.names_loss_ratios, table.title.splitlines()))
    if not (titled or (fractions and (dwarfed or options.range))):
        return data
    doubt = warning(
        phrase(
            "The figures are read as amounts, but could be loss ratios. If so, head them 'Loss "
            "ratios', or name their premium with `exposure`."
        ),
        code="may_be_loss_ratios",
    )
    return data.noting(doubt)


def _times_premium(data: TriangleData, are_percentages: bool) -> TriangleData:
    """Amounts from loss ratios, which may be fractions or percentages."""
    ratios, premium = data.cumulative, data.exposure
    if premium is None:
        raise ReservingError(
            "bad_data",
            "The triangle holds loss ratios, and no one premium is found to multiply them by.",
            phrase(
                "Name the premium with `exposure`, or give the amounts. To read the figures as "
                "they stand, name their cells with `range`."
            ),
            code="ratios_without_premium",
        )
    if (lacking := ~(premium > 0) & (np.nan_to_num(ratios) != 0).any(axis=1)).any():
        raise ReservingError(
            "bad_data",
            f"Origin {join_names(np.array(data.timeline.origins)[lacking])} has loss ratios but no "
            "positive premium.",
            "Fill it in, or remove the row.",
            code="ratios_without_premium",
        )
    scale, note = _scale(ratios, are_percentages)
    amounts = ratios * scale * np.nan_to_num(premium)[:, None]
    return replace(data, cumulative=amounts, notes=(*data.notes, note))


def _scale(ratios: Floats, are_percentages: bool) -> tuple[float, Note]:
    text = "The triangle holds loss ratios, which are multiplied by the premium"
    # No book's usual loss ratio is above 500%, nor below 5%.
    if not are_percentages and np.median(np.fmax.reduce(ratios, axis=1, initial=0)) > 5:
        return 0.01, warning(
            phrase(
                "{}. By their size they are percentages. If they are amounts, name their cells "
                "with `range`.",
                text,
            ),
            code="loss_ratios_in_points",
        )
    return (0.01 if are_percentages else 1.0), assumption(f"{text}.", code="loss_ratios_multiplied")
