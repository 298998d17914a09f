"""Where a source keeps each of a book's measures: in a block, a column or labelled rows."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ssreserve.errors import ReservingError, ambiguous, bad_option
from ssreserve.io.interpret.column_roles import holds_amounts, mostly
from ssreserve.io.locate.choice import Kind, holds_counts, picked, ranked_blocks, which_sheet
from ssreserve.io.locate.find_table import Tables
from ssreserve.io.options import ReadOptions, one_name
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import Block, is_period
from ssreserve.io.table.table import Table, is_named, matching
from ssreserve.notes import join_names
from ssreserve.triangle.measure import (
    MEASURES,
    Measure,
    measure_named,
    measures_in,
)
from ssreserve.wording import phrase

BOOK_MEASURES: tuple[Measure, ...] = ("paid", "incurred", "case")
_MOST_LABELS = 30  # in a column that could name measures
_MOVEMENT = re.compile(rf"\b(?:{vocabulary.CHANGE}|in|of)\b")
# Only beside paid claims is "Inc" short for incurred, and not for incremental.
_is_short_for_incurred = vocabulary.Meaning(r"^(?:cum )?(?:inc|rep)(?: \d+| loss(?:es)?| claims)?$")


@dataclass(frozen=True)
class Place:
    """A block, one of its columns, or the rows that have one label in that column."""

    block: Block
    measure: Measure | None
    column: Column | None = None
    label: str | None = None

    def __str__(self) -> str:
        if self.column is None:
            return str(self.block)
        if self.label is None:
            return f"column {self.column.name!r}{self.block.sheet.of_name}"
        return f"the rows with {self.column.name} = {self.label!r}{self.block.sheet.of_name}"


def holds_book(tables: Tables, apart: Sequence[str] = ()) -> bool:
    """Whether the headings name both sides, other than in the columns that are kept `apart`."""
    if tables.options.stated_measure:
        return False
    try:
        places = places_in(tables, usable_blocks(tables))
    except ReservingError:
        return False
    return is_pair([p.measure for p in places if not (p.column and matching(p.column.name, apart))])


def lone_amounts(tables: Tables, apart: Sequence[str] = ()) -> tuple[Block, Table, ReadOptions]:
    """The one table, and options that keep to its amounts if its other rows are counts."""
    (block, table), options = tables.chosen(), tables.options
    for column, labels in count_labels(table, options, [*apart, *options.conditions]):
        rest = [x for x in labels if x not in ("", column.name) and not options.names_count(x)]
        if len(rest) == 1:
            options = replace(options, where={**options.conditions, column.name: (rest[0],)})
    return block, table, options


def is_of_counts(tables: Tables, place: Place) -> bool:
    """Whether "Reported" heads counts, and not incurred claims, as the user or a title may say."""
    block, options = place.block, tables.options
    if place.column:
        return block.is_all_counts or options.names_count(place.label or place.column.name)
    return holds_counts(block, ranked_blocks(tables.kinds, options), options)


def count_labels(
    table: Table, options: ReadOptions, apart: Sequence[str]
) -> Iterator[tuple[Column, list[str]]]:
    """The columns in which some label names counts, each with all its labels."""
    for column in (column for column in table.columns if not is_named(column, apart)):
        texts = set(column.sample())
        if len(texts) <= _MOST_LABELS and any(map(options.names_count, texts)):
            yield column, column.labels()[1]


def is_pair(measures: Sequence[Measure | None]) -> bool:
    return "paid" in measures and ("incurred" in measures or "case" in measures)


def usable_blocks(tables: Tables) -> list[Block]:
    """The blocks that `block` allows, without summaries that stand beside triangles."""
    blocks = ranked_blocks(tables.kinds, tables.options)
    if tables.options.block is not None and not (blocks := picked(blocks, tables.options.block)):
        tables.chosen()  # which refuses, and lists the blocks
    if tables.kinds[blocks[0]] == Kind.FACTORS:
        tables.chosen()  # which refuses them, if they are headed as ratios
    worst = max(Kind.UNLABELLED, tables.kinds[blocks[0]])
    return [block for block in blocks if tables.kinds[block] <= worst]


def places_in(tables: Tables, blocks: Sequence[Block]) -> list[Place]:
    """Within each block: the columns that name measures, or else the labels, or else all."""
    places = []
    for block in blocks:
        columns = [p for p in _columns(tables, block) if p.measure]
        labels = [] if columns else [p for p in _labels(tables, block) if p.measure]
        if block.measure and len(labels) == 1:
            labels = []
        lines = [tables.options.value or "", *reversed(block.heading.splitlines()), tables.name]
        places += columns or labels or [Place(block, _headed_measure(lines))]
    return places


def _headed_measure(lines: Sequence[str]) -> Measure | None:
    """That of the nearest line to name one. Average amounts have none."""
    for line in lines:
        if _is_short_for_incurred(line):
            return "incurred"
        if measures_in(line):
            return None if vocabulary.names_worked_out(line) else measure_named([line])
    return None


def _columns(tables: Tables, block: Block, named: bool = False) -> Iterator[Place]:
    if block.across or block.fault or tables.options.value:
        return
    table = tables.table(block)
    # At an evaluation a plain "Reserve" is the case reserve. Elsewhere it may include IBNR.
    evaluated = any(vocabulary.names_evaluation(column.name) for column in table.columns)
    for column in table.columns:
        if named or (holds_amounts(column) and not vocabulary.names_identifier(column.name)):
            yield Place(block, book_measure(column.name, evaluated), column)


def _labels(tables: Tables, block: Block) -> Iterator[Place]:
    if block.fault:
        return
    table, options = tables.table(block), tables.options
    dated = (vocabulary.names_evaluation, vocabulary.names_movement)
    of_claims = options.incremental or any(says(c.name) for c in table.columns for says in dated)
    for column in table.columns:
        texts = set(column.sample())
        worded = len(texts) <= _MOST_LABELS and not any(map(is_number, texts))
        is_chosen = matching(column.name, list(options.conditions))
        if worded and not is_chosen and not mostly(is_period, column):
            for label in filter(None, column.labels()[1]):
                yield Place(block, book_measure(label, of_claims), column, label)


def book_measure(text: str, reserves_are_case: bool) -> Measure | None:
    plain = " ".join(_MOVEMENT.sub("", vocabulary.words(text)).split())
    if vocabulary.is_only_reserve(plain) and (reserves_are_case or vocabulary.names_movement(text)):
        return "case"
    measure = _headed_measure([text]) or _headed_measure([plain])
    return measure if measure in BOOK_MEASURES else None


def named_place(tables: Tables, measure: Any, given: Any) -> Place | None:
    """The column, label, sheet or block that an option names. None stands for a file or frame."""
    if not isinstance(given, str | int):
        return None
    name, blocks = one_name(measure, given), usable_blocks(tables)
    columns = [p for block in blocks for p in _columns(tables, block, named=True)]
    labels = [p for block in blocks for p in _labels(tables, block)]
    for places, texts in (
        (columns, [p.column.name for p in columns if p.column]),
        (labels, [p.label or "" for p in labels]),
    ):
        if found := [places[k] for k in matching(name, texts)]:
            return only_place(tables, found, measure)
    ranked = ranked_blocks(tables.kinds, tables.options)
    headed = [place for place in places_in(tables, blocks) if place.measure == name]
    sheets = [ranked[k] for k in matching(name, [block.sheet.name for block in ranked])]
    if found := places_in(tables, sheets or picked(ranked, name)) or headed:
        return only_place(tables, [p for p in found if p.measure == measure] or found, measure)
    if os.path.exists(name):  # noqa: PTH110
        return None
    raise bad_option(
        phrase(
            "`{}` is {!r}, and there is no such column, label, sheet, block or file.", measure, name
        ),
        f"Choose from {join_names([*(columns or places_in(tables, blocks)), *labels], 20)}.",
        code="side_not_found",
    )


def only_place(tables: Tables, places: Sequence[Place], measure: Any) -> Place:
    """`measure` is the keyword of a side, or of a kind of count."""
    best = min(tables.kinds[place.block] for place in places)
    found = [place for place in places if tables.kinds[place.block] == best]
    if len(found) > 1:
        if question := which_sheet([place.block for place in found]):
            raise question
        ranked = ranked_blocks(tables.kinds, tables.options)
        listed = (f"{p}" if p.column else f"block {ranked.index(p.block) + 1}, {p}" for p in found)
        raise ambiguous(
            f"The {MEASURES.get(measure, 'counts')} could be {'; '.join(listed)}.",
            phrase("Choose with `{}`, or keep to one `sheet` or `block`.", measure),
            code="side_ambiguous",
        )
    return found[0]
