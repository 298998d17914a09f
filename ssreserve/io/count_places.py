"""Where a source keeps its claim counts, and the tables that give them."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ssreserve.errors import ReservingError, ambiguous, named_refusals
from ssreserve.io.book_places import Place, count_labels, named_place, only_place, usable_blocks
from ssreserve.io.book_sides import Side, count_side
from ssreserve.io.interpret.business import business_in
from ssreserve.io.interpret.column_roles import holds_amounts
from ssreserve.io.locate.choice import Kind, count_of
from ssreserve.io.locate.find_table import Tables, found_tables
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.sheet import Block
from ssreserve.io.table.table import matching
from ssreserve.notes import join_names
from ssreserve.triangle.measure import COUNTS, Count, count_named
from ssreserve.wording import Option, phrase

CountSides = dict[Count, Side | ReservingError]  # or why those that are there cannot be used


def count_sides(tables: Tables, own: Sequence[Block], apart: Sequence[str] = ()) -> CountSides:
    """Those that are named, or else headed, beside the amounts in their `own` blocks.

    The columns that are kept `apart` divide a batch, and their labels name no measure.
    """
    if tables.options.count:
        return {}
    tables, names = _unconfined(tables), tables.options.count_names
    sides = {key: _named(tables, key, name) for key, name in names.items()}
    if len(names) > 1:  # the third follows from them
        return sides
    near = [place for block in own for place in _in_block(tables, block, apart, True)]
    others = [b for b, kind in tables.kinds.items() if b not in own and kind <= Kind.DAMAGED]
    far = [place for block in others for place in _in_block(tables, block, apart, False)]
    for key in (key for key in COUNTS if key not in names):
        beside, elsewhere = ([place for x, place in found if x == key] for found in (near, far))
        if len(places := beside or elsewhere) == 1 and (beside or _belongs(places[0], own, others)):
            sides[key] = count_side(tables, key, places[0])
        elif places:
            problem = f"Nothing shows which counts go with the amounts: {join_names(places)}."
            remedy = phrase("Name them with {}.", Option(f"{key}_count"))
            sides[key] = ambiguous(problem, remedy, code="counts_ambiguous")
    return sides


def count_side_in(file: object, key: Count, options: ReadOptions) -> Side | ReservingError:
    """From a file or a sheet of their own."""
    options = replace(options.without_counts, value=None, block=None, range=None)
    with named_refusals(Option(f"{key}_count")), found_tables(file, options) as tables:
        blocks = usable_blocks(tables)
        headed = [p for block in blocks for x, p in _in_block(tables, block, (), True) if x == key]
        places = headed or [Place(block, None) for block in blocks]
        return count_side(tables, key, only_place(tables, places, f"{key}_count"))


def _unconfined(tables: Tables) -> Tables:
    """`value` and `block` choose the amounts alone."""
    return replace(tables, options=replace(tables.options, value=None, block=None))


def _named(tables: Tables, key: Count, name: str) -> Side | ReservingError:
    options = tables.options
    unsearched = [sheet.name for sheet in tables.sheets[1:]] if options.sheet else []
    if matching(name, unsearched) and isinstance(tables.source, str | os.PathLike):
        return count_side_in(tables.source, key, replace(options, sheet=name))
    # A label is found in a column from which `where` takes the amounts' own.
    if place := named_place(
        replace(tables, options=replace(options, where=None)), f"{key}_count", name
    ):
        return count_side(tables, key, place)
    return count_side_in(name, key, replace(options, sheet=None))


def _in_block(
    tables: Tables, block: Block, apart: Sequence[str], is_own: bool
) -> Iterator[tuple[Count, Place]]:
    """Its columns that name counts, or else its labels, or else itself."""
    of_counts = block.is_all_counts
    names = {} if block.across else {x: count_named(x, of_counts) for x in block.names.values()}
    if not block.fault and (is_own or any(names.values())):
        table = tables.table(block)
        found = [
            (key, Place(block, None, column))
            for column in table.columns
            if (key := names.get(column.name)) and holds_amounts(column)
        ]
        yield from found or [
            (key, Place(block, None, column, label))
            for column, labels in count_labels(table, tables.options, apart)
            for label in labels
            if (key := count_named(label))
        ]
    if not any(names.values()) and (key := count_of(block)):
        yield key, Place(block, None)


def _belongs(place: Place, own: Sequence[Block], others: Sequence[Block]) -> bool:
    """Whether the source's tables can all be of one business, and their headings do not deny it."""
    rest = (b for b in others if b is not place.block and not count_of(b) and b.measure != "count")
    measures = [block.measure for block in (*own, *rest)]
    ours, theirs = (
        business_in([], [line for block in blocks for line in block.heading.splitlines()])
        for blocks in (own, [place.block])
    )
    is_one = len(measures) < 2 or (all(measures) and len(set(measures)) == len(measures))
    return is_one and not ours.rules_out(theirs)
