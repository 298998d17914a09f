"""Listing a block's error cells, and refusing those that would change which cells are read."""

from collections import defaultdict
from dataclasses import replace

from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.failures import failed_cell, failures_in, without_errors
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import Block, column_letters, is_period
from ssreserve.io.table.table import Table, is_named


def with_failures(table: Table, block: Block, options: ReadOptions) -> Table:
    """The block's table with its `failures`, and with blanks for them among figures."""
    _require_labels(block)
    marked: dict[int, dict[int, str]] = defaultdict(dict)
    for (i, j), error in block.sheet.failed.items():
        marked[j][i + block.sheet.first_row] = error
    places = {
        **dict(zip(table.columns, block.names, strict=False)),
        **dict(zip(table.across, block.across, strict=True)),
    }
    prefix = f"{block.sheet.name}!" if block.sheet.name else ""
    failures, blanked = {}, {}
    for column, j in places.items():
        if found := failures_in(column, prefix + column_letters(j), table.rows, marked[j]):
            failures[column.name], rest = found, without_errors(column)
            blanked[column] = rest if j in block.across or _holds_figures(rest) else column
    table = replace(
        table,
        columns=tuple(blanked.get(column, column) for column in table.columns),
        across=tuple(blanked.get(column, column) for column in table.across),
        failures=failures,
    )
    for column in table.columns:
        if column.name in failures and (role := _needed_as(column, table, options)):
            for cell, error in table.failed(column).values():
                raise failed_cell(cell, error, role)
    return table


def _holds_figures(column: Column) -> bool:
    texts = column.sample()
    return 2 * sum(is_number(text) or is_period(text) for text in texts) >= len(texts)


def _require_labels(block: Block) -> None:
    """A row or column that has lost both its label and its amounts would go unnoticed."""
    sheet, origin = block.sheet, block.origin
    if origin is None:
        return
    first, last = min(block.across), max(block.across)
    rows = range(block.header + 1, block.rows[-1] + 2)
    origins = ((i, origin) for i in rows if sheet.error(i, first))
    columns = (j for j in range(max(first - 1, 0), last + 2) if j != origin)
    # A failed column of results, such as the latest amounts, would reach the newest origin.
    ages = (
        (block.header, j)
        for j in columns
        if sheet.error(block.rows[0], j) and (j < last or not sheet.error(block.rows[-1], j))
    )
    for cells, role in ((origins, "an origin"), (ages, "an age")):
        if refusal := sheet.refusal_of_errors(cells, role):
            raise refusal.within(f"In {block}")


def _needed_as(column: Column, table: Table, options: ReadOptions) -> str:
    """What a column must hold in every row, or would be taken for if any row had a figure."""
    if is_named(column, options.conditions):
        return "a segment"
    if is_named(column, [options.loss_ratio_column, options.prior_ultimate_column]):
        return "a prior"
    if any(column.labels()[1]):
        return ""
    if vocabulary.names_exposure(column.name) and not vocabulary.names_derived(column.name):
        is_ratio = vocabulary.names_ratios(column.name)
        wanted = is_named(column, [options.exposure]) if options.exposure else not is_ratio
        return "the exposure" if wanted else ""
    if table.across:
        return ""
    if options.value_column:
        return "an amount" if is_named(column, [options.value]) else ""
    is_worked_out = vocabulary.names_ratios(column.name) or vocabulary.names_derived(column.name)
    return "an amount" if vocabulary.names_amount(column.name) and not is_worked_out else ""
