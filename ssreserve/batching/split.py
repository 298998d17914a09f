"""One table's rows, divided into segments and read alike."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.batching.segment import Outcome, Segment, Segments, attempt, name_of, noting
from ssreserve.batching.valuation import agree_on_time
from ssreserve.batching.whole_file import SegmentReader, settle_file
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option, named_refusals
from ssreserve.io.book_reader import Found, book_of, read_sides
from ssreserve.io.book_sides import Side
from ssreserve.io.completing import completed, read_counts
from ssreserve.io.count_places import CountSides
from ssreserve.io.interpret.column_roles import join_split_periods
from ssreserve.io.interpret.cumulative import NOT_INCREMENTS
from ssreserve.io.interpret.headings import beyond_doubt
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.columns import Column, row_groups
from ssreserve.io.table.segments import select
from ssreserve.io.table.table import Table, matching
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.triangle.book import as_read
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import Measure
from ssreserve.triangle.shape import DevelopmentShape, development_shape
from ssreserve.wording import Option

_FEW = 0.1  # of the segments that show whether they are cumulative
_TINY = 10  # steps from one age to the next, below which a segment's own shape is no guide
_INCREMENTAL = ("looks_incremental", "headed_incremental", "looks_like_listing")
_NO_ROWS = bad_data("The segment has no rows.", "A book needs both measures.", code="side_missing")
Groups = dict[tuple[str, ...], Ints]


def split_table(table: Table, names: Sequence[str], options: ReadOptions) -> Segments:
    """The segments in the order of their first rows."""
    columns = tuple(table.named(Option("segment"), name).name for name in names)
    roles = (options.origin, options.development, options.value_column, options.exposure)
    every = [column.name for column in table.columns]
    taken = {every[k] for role in (*roles, table.origin) if role for k in matching(role, every)}
    for name in columns:
        if columns.count(name) > 1 or name in taken:
            raise bad_option(
                f"Column {name!r} is named for two roles.",
                "Name it only once.",
                code="column_named_twice",
            )
    chosen = [*(table.named(Option("where"), name).name for name in options.conditions), *columns]
    # What `where` keeps is summed only within a segment, and is noted there.
    table = replace(select(table, options), notes=table.notes, elsewhere=())
    options = replace(options, where=dict.fromkeys(chosen, ("*",)))
    whole = settle_file(join_split_periods(table, options), options)
    groups = _groups(whole.table, [whole.table.named(Option("segment"), name) for name in columns])
    reader = SegmentReader(whole, list(groups.values()))
    outcomes = []
    with progress_bar("Reading", len(groups)) as advance:
        for k in range(len(groups)):
            outcomes.append(reader.read(k))
            advance(1)
    outcomes = agree_on_time(*_agree_on_cumulative(reader, outcomes))
    members = [Segment(*pair) for pair in zip(groups, outcomes, strict=True)]
    return Segments(columns, members, tuple(_label_notes(whole.table, groups, options)))


def split_books(found: Found, names: Sequence[str], options: ReadOptions) -> Segments:
    """Each measure is divided as a file of its own would be, and they are paired by labels."""
    split, _ = read_sides(found.sides, partial(_split_side, names))
    by_labels: dict[tuple[str, ...], dict[Measure, Outcome]] = defaultdict(dict)
    for measure, segments in split.items():
        for member in segments.members:
            by_labels[member.labels][measure] = member.outcome
    members = [Segment(labels, _paired(found.sides, x)) for labels, x in by_labels.items()]
    notes = tuple(note for segments in split.values() for note in segments.notes)
    return completed_segments(
        Segments(split["paid"].columns, members, notes), found.counts, options
    )


def completed_segments(segments: Segments, counts: CountSides, options: ReadOptions) -> Segments:
    """Each line with the counts that have its labels, and under any cap."""
    if not segments.lines:
        return segments
    members = list(segments.members)
    own: dict[tuple[str, ...], dict[Any, Outcome]] = {member.labels: {} for member in members}
    for key, split in read_counts(counts, partial(_split_side, segments.columns)).items():
        for one in (
            split.members if isinstance(split, Segments) else (Segment(x, split) for x in own)
        ):
            own.get(one.labels, {})[key] = one.outcome
    for k, line in segments.lines.items():
        labels = members[k].labels
        members[k] = Segment(labels, attempt(completed, line, own[labels], options))
    return replace(segments, members=members)


def _split_side(names: Sequence[str], side: Side) -> Segments:
    with named_refusals(f"In {side.place}"):
        return split_table(side.table, names, side.options)


def _paired(sides: Mapping[Measure, Side], outcomes: Mapping[Measure, Outcome]) -> Outcome:
    triangles = {measure: x for measure, x in outcomes.items() if isinstance(x, Triangle)}
    for measure, side in sides.items():
        if measure not in triangles and not side.is_check:
            refusal = x if isinstance(x := outcomes.get(measure), ReservingError) else _NO_ROWS
            return refusal.within(f"In {side.place}")
    return attempt(book_of, triangles)


def _groups(table: Table, columns: Sequence[Column]) -> Groups:
    """The rows of each segment, by its labels."""
    labelled = [column.labels() for column in columns]
    group = row_groups(columns, len(table.rows))
    order = np.argsort(group, kind="stable")
    groups = {
        tuple(labels[codes[rows[0]]] for codes, labels in labelled): rows
        for rows in np.split(order, np.cumsum(np.bincount(group))[:-1])
    }
    # Blank rows and repeated headers are no segments.
    cells = (*table.columns, *table.across)
    return {
        labels: rows
        for labels, rows in groups.items()
        if any(column.text(row) not in {"", column.name} for row in rows for column in cells)
    }


def _label_notes(table: Table, groups: Groups, options: ReadOptions) -> Iterator[Note]:
    if blank := [rows for labels, rows in groups.items() if "" in labels]:
        rows = np.sort(table.rows[np.concatenate(blank)])
        text = f"Row {join_names(rows)} has a blank for its segment, and is in no named one."
        named = [len(rows) for labels, rows in groups.items() if "" not in labels]
        if named and max(named) == 1 and len(rows) > len(named):  # as under merged cells
            remedy = "Each label stands once: fill it in on the rows below it."
            yield confirmed(options, ["segment:blank"], text, remedy, code="blank_segment")
        else:
            yield warning(text, code="blank_segment")
    alike = defaultdict(list)
    for labels in groups:
        alike[tuple("".join(label.casefold().split()) for label in labels)].append(name_of(labels))
    twins = join_names(" and ".join(map(repr, x)) for x in alike.values() if len(x) > 1)
    text = "Segments that differ only in case or spaces are apart: {}."
    yield from warn_of(twins, text, "similar_segments")


def _agree_on_cumulative(
    reader: SegmentReader, outcomes: list[Outcome]
) -> tuple[SegmentReader, list[Outcome]]:
    """One column's amounts are all cumulative or all incremental, as most of its segments show."""
    options = reader.whole.options
    summed = options.are_increments
    doubts = {
        k: outcome
        for k, outcome in enumerate(outcomes)
        if isinstance(outcome, ReservingError) and outcome.code in (*_INCREMENTAL, *NOT_INCREMENTS)
    }
    if not doubts:
        return reader, outcomes
    shapes = [_shape_as_given(x, summed) for x in outcomes if isinstance(x, Triangle)]
    agreeing = sum(shape.steps > 0 and shape.is_doubtful == summed for shape in shapes)
    if len(doubts) > agreeing:
        first = next(iter(doubts.values()))
        share = f"{len(doubts):,} of the file's {len(outcomes):,} segments"
        raise ambiguous(f"In {share}: " + first.problem, first.remedy, code=first.code)
    sure = replace(reader, whole=replace(reader.whole, options=beyond_doubt(options, summed)))
    kind = "increments" if summed else "cumulative"
    text = f"The amounts are read as {kind} like the rest of the file, though they do not look so."
    are_few = len(doubts) <= _FEW * (len(doubts) + agreeing)
    agreed = list(outcomes)
    for k in doubts:
        outcome = sure.read(k)
        if isinstance(outcome, Triangle):
            # A segment that is large and regular enough to show the contrary stays refused.
            shape = _shape_as_given(outcome, summed)
            is_plain = summed or not are_few or (shape.dies_away and shape.settled < 0.2)
            if shape.steps >= _TINY and is_plain:
                continue
        agreed[k] = noting(outcome, assumption(text, code="segment_like_the_rest"))
    return sure if summed else reader, agreed


def _shape_as_given(triangle: Triangle, summed: bool) -> DevelopmentShape:
    cells = as_read(triangle).cumulative
    return development_shape(np.diff(cells, prepend=0) if summed else cells)
