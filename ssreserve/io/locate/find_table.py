"""From a source to the one table in it that holds the triangle."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option, too_large, unreadable
from ssreserve.io.formats.detect import opened_sheets, source_name
from ssreserve.io.formats.text import too_many_fields
from ssreserve.io.locate.cells import cells_of, named_cells
from ssreserve.io.locate.choice import Kind, choose, holds_loss_ratios, kind_of
from ssreserve.io.locate.extent import doubts_of_extent
from ssreserve.io.locate.failed import with_failures
from ssreserve.io.locate.long import diagonal_blocks, long_blocks
from ssreserve.io.locate.unlabelled import unlabelled_blocks, whole_sheet_block
from ssreserve.io.locate.wide import wide_blocks
from ssreserve.io.options import ROWS_COUNTED, ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, column_of
from ssreserve.io.table.failures import holding
from ssreserve.io.table.limits import HEAD_CELLS, HEAD_ROWS
from ssreserve.io.table.numbers import is_number, text_style
from ssreserve.io.table.segments import with_labels_filled_down
from ssreserve.io.table.sheet import Block, Sheet
from ssreserve.io.table.table import Table
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.labels.mentions import dating_lines
from ssreserve.wording import joined, phrase

_MOST_BLOCKS = 500
_MOST_REMARKS = 60  # rows at the top of a sheet
_PERCENTAGE = re.compile(r"(-?[0-9]{1,3}(?:[.,][0-9]+)?)\s?%")
_kept: ContextVar[tuple[ExitStack, dict[Any, "Tables"]] | None] = ContextVar("kept", default=None)


@dataclass(frozen=True)
class Tables:
    """The blocks of an open source. Each is made into a table when it is first asked for."""

    name: str
    sheets: list[Sheet]
    kinds: dict[Block, Kind]
    options: ReadOptions
    source: Any
    _made: dict[Block, Table] = field(default_factory=dict)

    @cached_property
    def _cover_dates(self) -> list[str]:
        """The valuation that a short sheet of words states."""
        short = (sheet for sheet in self.sheets if sheet.name and len(sheet.head) <= _MOST_REMARKS)
        covers = (sheet.lines().values() for sheet in short if _count_numbers(sheet) < 3)
        lines = dating_lines(" ".join(filter(None, row)) for rows in covers for row in rows)
        return [line for line in lines if line.startswith("as at")]

    def chosen(self) -> tuple[Block, Table]:
        """The one that holds the triangle."""
        block, notes = choose(self.kinds, self.options)
        return block, self.table(block, notes)

    def table(self, block: Block, notes: Sequence[Note] = ()) -> Table:
        blocks, options = list(self.kinds), self.options
        if block not in self._made:
            shown = _without_hidden_premium(block, options)
            table = with_labels_filled_down(with_failures(_table(shown), shown, options))
            dates = [*dating_lines(_remarks(block, blocks), self.name), *self._cover_dates]
            self._made[block] = replace(
                _with_row_counts(table) if options.count else table,
                title="\n".join([table.title, *dates]),
                holds_loss_ratios=holds_loss_ratios(block),
                elsewhere=_sheets_for_premium(block, self.kinds, self.sheets, options),
                sheets=tuple(self.sheets),
            )
        notes = [*notes, *doubts_of_extent(block, blocks, options)]
        return self._made[block].noting(*block.sheet.notes, *notes, *block.notes)


@contextmanager
def files_kept_open() -> Iterator[None]:
    """Meanwhile, a file is searched once for all the segments that are read from it in turn."""
    with ExitStack() as stack:
        token = _kept.set((stack, {}))
        stack.callback(_kept.reset, token)
        yield


@contextmanager
def found_tables(source: Any, options: ReadOptions) -> Iterator[Tables]:
    if (kept := _kept.get()) is None or not (options.conditions and isinstance(source, str)):
        with _searched(source, options) as tables:
            yield tables
        return
    # Where the tables lie depends on the columns that choose a segment, and not on its labels.
    key = source, repr(replace(options, where=None)), *options.conditions
    stack, found = kept
    if key not in found:
        found[key] = stack.enter_context(_searched(source, options))
    yield replace(found[key], options=options)


@contextmanager
def _searched(source: Any, options: ReadOptions) -> Iterator[Tables]:
    try:
        with opened_sheets(source, options) as sheets:
            searched = sheets if options.sheet is None else sheets[:1]
            if options.range:
                blocks = _blocks_in_range(_cropped(searched, options.range), options)
            else:
                blocks = [block for sheet in searched for block in _blocks(sheet, options)]
            if not blocks and options.valuation is not None:
                blocks = [block for sheet in searched for block in diagonal_blocks(sheet)]
            if not blocks:
                raise _nothing_found(searched)
            kinds = {block: kind_of(block) for block in blocks}
            yield Tables(source_name(source), sheets, kinds, options, source)
    except MemoryError:
        raise too_large(
            "There is not enough memory to read this.",
            "Remove the columns that the triangle does not need, or sum the rows by month first.",
            code="out_of_memory",
        ) from None


def block_address(source: Any, options: ReadOptions) -> str:
    """Where the chosen block lies, as in "Paid!B3:L13". Given as `block`, that finds it again."""
    with found_tables(source, options) as tables:
        return str(cells_of(choose(tables.kinds, options)[0]))


def _blocks(sheet: Sheet, options: ReadOptions) -> list[Block]:
    found = _labelled_blocks(sheet, options)
    if sheet.to_end:
        return found
    unlabelled = list(unlabelled_blocks(sheet, found))
    if not found and len(unlabelled) < 2 and (whole := whole_sheet_block(sheet)):
        return [whole]
    return [*found, *unlabelled]


def _blocks_in_range(sheet: Sheet, options: ReadOptions) -> list[Block]:
    """One table of all the cells, with its labels if the range takes them in."""
    whole = whole_sheet_block(sheet)
    labelled = _labelled_blocks(sheet, options)
    if whole and min(sheet.lines()) not in (block.header for block in labelled):
        return [whole]
    if not labelled:
        raise bad_data(
            f"The cells {options.range} are not one table of amounts.",
            phrase("Give `range` the amounts alone, or the amounts with their origins and ages."),
            code="bad_range",
        )
    return labelled


def _labelled_blocks(sheet: Sheet, options: ReadOptions) -> list[Block]:
    """Try each row as a header, in the columns that no block above it has taken."""
    named = bool(options.development or options.value_column)
    found: list[Block] = []
    row = 0
    while row < len(sheet.head) and not sheet.is_bare and len(found) <= _MOST_BLOCKS:
        # A wide table's captions can pass for a long one's header, until its ages come.
        captions = [b for b in found if not b.across and row - b.header <= 3 and not named]
        above = [b for b in found if b.stop > row and b not in captions]
        taken = _columns_of(above)
        if sum(bool(text) for j, text in enumerate(sheet.texts(row)) if j not in taken) > 1:
            floor = max((b.stop for b in found if b.stop <= row), default=0)
            long = list(long_blocks(sheet, row, floor, options))
            surely_long = _columns_of(b for b in long if named or not b.is_doubtful)
            wide = wide_blocks(sheet, row, floor, options.origin, surely_long | taken)
            ages = {j for b in wide for j in b.across}
            new = [*wide, *(b for b in long if ages.isdisjoint(b.span))]
            surely_wide = _columns_of(b for b in wide if not b.is_doubtful)
            found = [b for b in found if b not in captions or surely_wide.isdisjoint(b.span)]
            taken |= _columns_of(b for b in found if b.stop > row)
            found += [b for b in new if taken.isdisjoint(b.across or b.span)]
        # No header can lie beside a block that is as wide as the sheet.
        row = max([row + 1, *(b.stop for b in above if len(b.span) >= len(sheet.head[row]))])
    return found


def _columns_of(blocks: Iterable[Block]) -> set[int]:
    return {j for block in blocks for j in block.span}


def _nothing_found(sheets: list[Sheet]) -> ReservingError:
    causes: dict[str, None] = dict.fromkeys(n.text for sheet in sheets for n in sheet.notes)
    for sheet in [sheet for sheet in sheets if sheet.failed][:1]:
        cell, error = min(sheet.failed.items())
        causes[f"{holding(f'{sheet.address(*cell)} of sheet {sheet.name!r}', error)}."] = None
    return unreadable(
        joined(" ", ["No triangle is found.", *causes]),
        phrase(
            "Give a header row of ages or valuations with the origins down the side, or columns "
            "headed origin, development and amount. `range` names a triangle's cells, and "
            "`count=True` counts the rows of a claim register. If all the amounts are at one "
            "date, give `valuation`."
        ),
        code="no_triangle_found",
    )


def _table(block: Block) -> Table:
    sheet = block.sheet
    rows = np.array(block.rows)
    if sheet.separator and not block.is_unlabelled:
        _require_no_spill(block)
    unfinished = sheet.to_end is not None and block.stop >= len(sheet.head) - 1
    if unfinished and block.across:
        raise too_large(
            f"A wide table may have {HEAD_ROWS:,} rows and {HEAD_CELLS:,} cells; this has more.",
            "Give it as a long table, or use longer periods.",
            code="table_too_large",
        )
    if sheet.to_end and unfinished:
        read = sheet.to_end(block.header + 1, list(block.names), len(sheet.head[block.header]))
        columns = [
            replace(c, name=name) for c, name in zip(read, block.names.values(), strict=True)
        ]
        rows = block.header + 1 + np.arange(len(columns[0].codes), dtype=np.int32)
    else:
        columns = sheet.columns(block.names, block.rows)
    origin = _origin_column(block, columns)
    table = Table(
        columns=(origin,) if origin and not columns else tuple(columns),
        rows=rows + sheet.first_row,
        across=tuple(sheet.columns(block.across, block.rows)),
        origin=origin.name if origin else None,
        title=block.heading,
        decimal=_decimal_elsewhere(block),
        separator=sheet.separator,
        epoch=sheet.epoch,
    )
    if sheet.to_end and not unfinished:
        text = f"Rows after {len(sheet.head):,} are not looked at."
        return table.noting(assumption(text, code="rows_not_searched"))
    return table


def _require_no_spill(block: Block) -> None:
    """A separator inside an unquoted field shifts the rest of its row."""
    sheet = block.sheet
    width = max(len(sheet.head[block.header]), max(block.across or block.names) + 1)
    for row in block.rows:
        extra = sheet.texts(row)[width:] if len(sheet.head[row]) > width else []
        if any(map(is_number, extra) if block.across else extra) and block.header != block.rows[0]:
            raise too_many_fields(row + sheet.first_row)


def _origin_column(block: Block, columns: list[Column]) -> Column | None:
    if not block.across:
        return None
    if block.origin is None:
        return column_of("origin", range(1, len(block.rows) + 1))
    return columns[list(block.names).index(block.origin)]


def _decimal_elsewhere(block: Block) -> str | None:
    """The mark that totals, factors or other blocks show beyond doubt."""
    head = block.sheet.head
    rows = [*head[:100], *head[block.stop - 5 : block.stop + 100]]
    styles = {text_style(cell) for row in rows for cell in row[:40] if isinstance(cell, str)}
    # Short ones, such as 1.2 and 2021.03, may be versions and labels.
    plain = {s.marks for s in styles if len(s.marks) == 1 and re.search(r"[.,]999", s.core)}
    return plain.pop() if len(plain) == 1 else None


def _with_row_counts(table: Table) -> Table:
    if table.across:
        raise bad_option(
            phrase("`count` does not apply to a wide table."),
            phrase('Pass `measure="count"` instead.'),
            code="does_not_apply",
        )
    ones = Column(ROWS_COUNTED, np.zeros(len(table.rows), np.uint8), np.ones(1))
    return replace(table, columns=(*table.columns, ones))


def _remarks(block: Block, blocks: list[Block]) -> list[str]:
    """The lines over a sheet's first table and under its last. Those between may be titles."""
    sheet = block.sheet
    headers = [other.header for other in blocks if other.sheet is sheet]
    rows = list(range(min(*headers, _MOST_REMARKS)))
    if max(headers) < block.stop:
        # A long table's rows run on to take in its footnotes.
        end = block.stop if block.across else _end_of_records(block)
        rows += range(end, min(end + 8, len(sheet.head)))
    return [" ".join(filter(None, sheet.texts(i)[:40])) for i in rows]


def _end_of_records(block: Block) -> int:
    def is_record(row: int) -> bool:
        return sum(bool(block.sheet.text(row, j)) for j in block.span) > 2

    last = next(filter(is_record, reversed(block.rows)), block.stop)
    return block.stop if block.sheet.to_end or block.is_doubtful else last + 1


def _without_hidden_premium(block: Block, options: ReadOptions) -> Block:
    """Of several premium columns, those that the author hid give way to one that is shown."""
    premiums = {j for j, name in block.names.items() if vocabulary.names_exposure(name)}
    hidden = premiums & block.sheet.hidden_columns - {block.origin}
    if options.exposure or not hidden or hidden == premiums:
        return block
    return replace(block, names={j: name for j, name in block.names.items() if j not in hidden})


def _sheets_for_premium(
    block: Block, kinds: dict[Block, Kind], sheets: list[Sheet], options: ReadOptions
) -> tuple[tuple[Sheet, ...], ...]:
    """Its own sheet and then all, for as long as the triangles on them can be of one book."""
    if options.exposure:
        return tuple(sheet for sheet in sheets if sheet.name == block.sheet.name), tuple(sheets)
    if options.conditions or options.range:
        return ()
    if options.sheet is not None:
        unsearched = (b for sheet in sheets[1:] for b in _blocks(sheet, ReadOptions()))
        kinds = kinds | {b: kind_of(b) for b in unsearched}
    triangles = [b for b, kind in kinds.items() if kind <= Kind.DAMAGED]
    scopes = []
    for scope in dict.fromkeys([(block.sheet,), tuple(sheets)]):
        measures = [b.measure for b in triangles if b.sheet in scope]
        if len(measures) < 2 or (all(measures) and len(set(measures)) == len(measures)):
            scopes.append(scope)
    return tuple(scopes)


def _cropped(sheets: list[Sheet], text: str) -> Sheet:
    """The one sheet that has numbers in a range, with every cell outside it blank."""
    if not (cells := named_cells(text)):
        raise bad_option(
            phrase("`range` is {!r}.", text),
            "Write it as D8:J14, or as Paid!D8:J14.",
            code="bad_range",
        )
    crops = [_crop(sheet, cells.rows, cells.columns) for sheet in cells.among(sheets)]
    crops = [sheet for sheet in crops if _count_numbers(sheet)]
    if not crops:
        raise bad_option(
            f"There are no numbers in {text}.",
            phrase("Check `range` and `sheet`."),
            code="empty_range",
        )
    if len(crops) > 1:
        names = join_names((repr(sheet.name) for sheet in crops), 20)
        raise ambiguous(
            f"{text} holds numbers on sheets {names}.",
            phrase('Choose with `sheet="NAME"`.'),
            code="several_sheets",
        )
    note = assumption(f"Only the cells {text} are looked at.", code="range_read")
    return replace(crops[0], notes=(*crops[0].notes, note))


def _count_numbers(sheet: Sheet) -> int:
    return sum(is_number(text) for texts in sheet.lines().values() for text in texts)


def _crop(sheet: Sheet, rows: range, columns: range) -> Sheet:
    """The cells keep their places, so that messages name them as the user sees them."""
    margin = [""] * columns.start
    head = [
        [*margin, *map(_as_fraction, cells[columns.start : columns.stop])] if i in rows else []
        for i, cells in enumerate(sheet.head[: rows.stop])
    ]
    read_all = sheet.to_end

    def to_end(start: int, wanted: Sequence[int], width: int) -> list[Column]:
        assert read_all is not None
        whole = read_all(start, wanted, len(sheet.head[start - 1]))
        return [c.take(np.arange(min(len(c.codes), rows.stop - start))) for c in whole]

    goes_on = read_all is not None and rows.stop > len(sheet.head)
    failed = {(i, j): x for (i, j), x in sheet.failed.items() if i in rows and j in columns}
    return replace(sheet, head=head, to_end=to_end if goes_on else None, failed=failed, _texts={})


def _as_fraction(cell: object) -> object:
    """62.5% as the 0.625 that a workbook would hold."""
    found = _PERCENTAGE.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return float(found[1].replace(",", ".")) / 100 if found else cell
