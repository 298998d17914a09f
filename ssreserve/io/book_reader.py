"""`read_book`: finding where a source keeps each measure, for the triangle reader to read there."""

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError, require_choice
from ssreserve.io.formats.detect import source_name
from ssreserve.io.from_chainladder import chainladder_data, is_chainladder
from ssreserve.io.interpret.build import build_triangle, finished
from ssreserve.io.interpret.column_roles import mostly
from ssreserve.io.locate.choice import Kind, picked, ranked_blocks
from ssreserve.io.locate.find_table import Tables, found_tables
from ssreserve.io.options import ReadOptions, one_name
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, column_of
from ssreserve.io.table.numbers import is_number, read_amounts
from ssreserve.io.table.segments import select
from ssreserve.io.table.sheet import Block, is_period
from ssreserve.io.table.table import Table, matching
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.alignment import named_refusals
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.measure import MEASURES, Measure, measure_named

BOOK_MEASURES: tuple[Measure, ...] = ("paid", "incurred", "case")
Names = Mapping[Measure, Any]  # the user's `paid`, `incurred` and `case`, where given

_MOST_LABELS = 30  # in a column that could name measures
_RELEASES = 0.1  # at least this share of the movements in reserves are negative; of balances, less
_MOVEMENT = re.compile(r"\b(?:movements?|changes?|in|of)\b")


def read_book(
    source: Any = None, *, paid: Any = None, incurred: Any = None, case: Any = None, **options: Any
) -> Book:
    """Read paid claims with incurred claims or case reserves, and any premium.

    A source whose headings name the measures needs no options. They may be columns, sheets,
    blocks, or the labels of a column such as a listing's type of transaction.

    Parameters
    ----------
    source : path, file, DataFrame or chainladder.Triangle, optional
        As for `read_triangle`. Leave it out if the measures are in files of their own.
    paid, incurred, case : str, int, path or DataFrame, optional
        Where each is: a column, label, sheet or block of `source`, or another file or frame.
        Those that are not given are found by their headings.
    **options
        As for `read_triangle`, but for `count` and `measure`. They apply to every measure.

    Returns
    -------
    Book

    Examples
    --------
    >>> import io
    >>> import ssreserve as ssr
    >>> text = "year,age,paid,outstanding\\n2023,12,100,90\\n2023,24,180,15\\n2024,12,110,95"
    >>> ssr.read_book(io.StringIO(text)).incurred.latest.tolist()
    [195.0, 205.0]
    """
    for name in options:
        require_choice("option", name, [*BOOK_MEASURES, *ReadOptions.names()])
    reading = ReadOptions(**options)
    names = names_in({"paid": paid, "incurred": incurred, "case": case})
    if is_chainladder(source):
        return _from_chainladder(source, names, reading)
    files = names.values() if source is None else [source]
    name = " and ".join(filter(None, map(source_name, files)))
    return book_from(found_sides(source, names, reading), name)


def names_in(keywords: Mapping[str, Any]) -> Names:
    return {m: keywords[m] for m in BOOK_MEASURES if keywords.get(m) is not None}


@dataclass(frozen=True)
class Side:
    """A table and the options under which it gives one measure's triangle."""

    table: Table
    options: ReadOptions
    place: str  # in words
    is_check: bool = False  # case reserves that only check the incurred amounts

    def read(self) -> Triangle:
        with named_refusals(f"In {self.place}"):
            return build_triangle(self.table, self.options)


def found_sides(source: Any, names: Names, options: ReadOptions) -> dict[Measure, Side]:
    options.forbid(["count", "measure"], "a book")
    if source is None:
        _require_pair(names, "given")
        return {measure: _from_file(file, measure, options) for measure, file in names.items()}
    with found_tables(source, options) as tables:
        return sides_in(tables, names)


def book_from(sides: Mapping[Measure, Side], name: str) -> Book:
    triangles = {}
    for measure, side in sides.items():
        try:
            triangles[measure] = side.read()
        except ReservingError as refusal:
            if not side.is_check:
                raise
            note = assumption(f"The case reserves are left out. {refusal.problem}")
            triangles["incurred"] = from_data(triangles["incurred"].data.noting(note))
    return book_of(triangles, name)


def book_of(triangles: Mapping[Measure, Triangle], name: str = "") -> Book:
    """Of all three measures, the case reserves serve as a check."""
    paid, incurred, case = map(triangles.get, BOOK_MEASURES)
    assert paid is not None
    if incurred is None or case is None:
        return Book(paid, incurred, case=case, name=name)
    stated = case.to_frame().reindex(index=incurred.origins, columns=incurred.ages)
    implied = Book(paid, incurred).case_reserves().reindex_like(stated)
    # Each of the three may have been rounded to a whole number, or to three figures.
    rounding = np.maximum(1.5, 0.005 * np.abs(incurred.cumulative))
    if (apart := (stated - implied).abs().to_numpy() > rounding).any():
        cells = incurred.timeline.name_cells(apart)
        note = warning(
            f"Incurred is not paid plus the case reserves in {cells}. "
            "Incurred is used. If it includes IBNR, name the case reserves alone with `case`."
        )
        incurred = from_data(incurred.data.noting(note))
    return Book(paid, incurred, name=name)


# Where the measures are


@dataclass(frozen=True)
class _Place:
    """A block, one of its columns, or the rows that have one label in that column."""

    block: Block
    measure: Measure | None
    column: Column | None = None
    label: str | None = None

    def __str__(self) -> str:
        if self.column is None:
            return str(self.block)
        sheet = f" of sheet {self.block.sheet.name!r}" if self.block.sheet.name else ""
        if self.label is None:
            return f"column {self.column.name!r}{sheet}"
        return f"the rows with {self.column.name} = {self.label!r}{sheet}"

    def says(self, meaning: Callable[[str], bool]) -> bool:
        """Whether its own heading does."""
        own = [self.label or "", self.column.name] if self.column else [self.block.heading]
        return any(map(meaning, own))

    @property
    def says_cumulative(self) -> bool:
        return self.says(vocabulary.names_cumulative) and not self.says(_names_steps)


def _names_steps(text: str) -> bool:
    return vocabulary.names_incremental(text) or vocabulary.names_movement(text)


def holds_book(tables: Tables, apart: Sequence[str] = ()) -> bool:
    """Whether the headings name both sides, other than in the columns that are kept `apart`."""
    if tables.options.stated_measure:
        return False
    try:
        places = _places(tables, _usable(tables))
    except ReservingError:
        return False
    return is_pair([p.measure for p in places if not (p.column and matching(p.column.name, apart))])


def is_pair(measures: Sequence[Measure | None]) -> bool:
    return "paid" in measures and ("incurred" in measures or "case" in measures)


def sides_in(tables: Tables, names: Names) -> dict[Measure, Side]:
    """Paid and at least one other measure, as they are named or else as they are headed."""
    places = {m: _named(tables, m, name) for m, name in names.items()}
    chosen = {m: place for m, place in places.items() if place is not None}
    files = {m: _from_file(names[m], m, tables.options) for m in places if m not in chosen}
    taken = [str(place) for place in chosen.values()]
    if len(set(taken)) < len(taken):
        raise ReservingError("bad_option", f"Two measures are given as {taken[0]}.", "Name each.")
    free = [place for place in _places(tables, _usable(tables)) if str(place) not in taken]
    has_second = "incurred" in names or "case" in names
    for measure in BOOK_MEASURES:
        headed = [place for place in free if place.measure == measure]
        if measure in names or (measure != "paid" and has_second) or not headed:
            continue
        if measure != "case" or "incurred" not in chosen or len(headed) == 1:
            chosen[measure] = _only(tables, headed, measure)
    if files and not chosen and len(files) == 1 and free and free[0].measure is None:
        missing: Measure = "incurred" if "paid" in files else "paid"
        chosen[missing] = _only(tables, [p for p in free if p.measure is None], missing)
    _require_pair(chosen | files, f"found among {join_names([*taken, *free]) or 'the tables'}")
    sides = {m: _side(tables, m, chosen, m in names) for m in chosen} | files
    sides = {measure: sides[measure] for measure in BOOK_MEASURES if measure in sides}
    if "incurred" in sides and "case" in sides and "case" not in names:
        sides["case"] = replace(sides["case"], is_check=True)
    return sides


def _require_pair(measures: Mapping[Measure, object], how: str) -> None:
    if not is_pair(list(measures)):
        lacking = "incurred claims or case reserves" if "paid" in measures else "paid claims"
        raise ReservingError(
            "bad_option",
            f"No {lacking} are {how}.",
            "A book needs `paid`, and `incurred` or `case`. Each is a file, column, label, sheet "
            "or block.",
        )


def _usable(tables: Tables) -> list[Block]:
    """The blocks that `block` allows, without summaries that stand beside triangles."""
    blocks = ranked_blocks(tables.kinds, tables.options)
    if tables.options.block is not None and not (blocks := picked(blocks, tables.options.block)):
        tables.chosen()  # which refuses, and lists the blocks
    if tables.kinds[blocks[0]] == Kind.FACTORS:
        tables.chosen()  # which refuses them, if they are headed as ratios
    worst = max(Kind.UNLABELLED, tables.kinds[blocks[0]])
    return [block for block in blocks if tables.kinds[block] <= worst]


def _places(tables: Tables, blocks: Sequence[Block]) -> list[_Place]:
    """Within each block: the columns that name measures, or else the labels, or else all."""
    places = []
    for block in blocks:
        columns = [p for p in _columns(tables, block) if p.measure]
        labels = [] if columns else [p for p in _labels(tables, block) if p.measure]
        if block.measure and len(labels) == 1:
            labels = []
        lines = [tables.options.value or "", *reversed(block.heading.splitlines()), tables.name]
        places += columns or labels or [_Place(block, measure_named(lines))]
    return places


def _columns(tables: Tables, block: Block, named: bool = False) -> Iterator[_Place]:
    if block.across or block.fault or tables.options.value:
        return
    table = tables.table(block)
    # At an evaluation a plain "Reserve" is the case reserve. Elsewhere it may include IBNR.
    evaluated = any(vocabulary.names_evaluation(column.name) for column in table.columns)
    for column in table.columns:
        is_amount = mostly(is_number, column) and not mostly(is_period, column)
        if named or (is_amount and not vocabulary.names_identifier(column.name)):
            yield _Place(block, _measure(column.name, evaluated), column)


def _labels(tables: Tables, block: Block) -> Iterator[_Place]:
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
                yield _Place(block, _measure(label, of_claims), column, label)


def _measure(text: str, reserves_are_case: bool) -> Measure | None:
    plain = " ".join(_MOVEMENT.sub("", vocabulary.words(text)).split())
    if vocabulary.is_only_reserve(plain) and (reserves_are_case or vocabulary.names_movement(text)):
        return "case"
    measure = measure_named([text]) or measure_named([plain])
    return measure if measure in BOOK_MEASURES else None


def _named(tables: Tables, measure: Measure, given: Any) -> _Place | None:
    """The column, label, sheet or block that the user names. None stands for a file or frame."""
    if not isinstance(given, str | int):
        return None
    name, blocks = one_name(measure, given), _usable(tables)
    columns = [p for block in blocks for p in _columns(tables, block, named=True)]
    labels = [p for block in blocks for p in _labels(tables, block)]
    for places, texts in (
        (columns, [p.column.name for p in columns if p.column]),
        (labels, [p.label or "" for p in labels]),
    ):
        if found := [places[k] for k in matching(name, texts)]:
            return _only(tables, found, measure)
    ranked = ranked_blocks(tables.kinds, tables.options)
    headed = [place for place in _places(tables, blocks) if place.measure == name]
    sheets = [ranked[k] for k in matching(name, [block.sheet.name for block in ranked])]
    if found := _places(tables, sheets or picked(ranked, name)) or headed:
        return _only(tables, [p for p in found if p.measure == measure] or found, measure)
    if os.path.exists(name):  # noqa: PTH110
        return None
    raise ReservingError(
        "bad_option",
        f"`{measure}` is {name!r}, and there is no such column, label, sheet, block or file.",
        f"Choose from {join_names([*(columns or _places(tables, blocks)), *labels], 20)}.",
    )


def _only(tables: Tables, places: Sequence[_Place], measure: Measure) -> _Place:
    best = min(tables.kinds[place.block] for place in places)
    first, *others = (place for place in places if tables.kinds[place.block] == best)
    if others:
        ranked = ranked_blocks(tables.kinds, tables.options)
        listed = (
            f"{p}" if p.column else f"block {ranked.index(p.block) + 1}, {p}"
            for p in (first, *others)
        )
        raise ReservingError(
            "ambiguous",
            f"The {MEASURES[measure]} could be {'; '.join(listed)}.",
            f"Choose with `{measure}`, or keep to one `sheet` or `block`.",
        )
    return first


def _from_file(file: Any, measure: Measure, options: ReadOptions) -> Side:
    if isinstance(file, Triangle) or is_chainladder(file):
        raise ReservingError(
            "bad_option", f"`{measure}` is a finished triangle.", "Give it to Book(...)."
        )
    with named_refusals(f"`{measure}`"), found_tables(file, options) as tables:
        places = _places(tables, _usable(tables))
        headed = [place for place in places if place.measure == measure]
        place = _only(tables, headed or places, measure)
        return _side(tables, measure, {measure: place}, named=bool(place.measure != measure))


# From a place to a table


def _side(tables: Tables, measure: Measure, chosen: Mapping[Measure, _Place], named: bool) -> Side:
    place, options = chosen[measure], replace(tables.options, measure=measure)
    words = f"{place} of {tables.name!r}" if len(chosen) == 1 and tables.name else str(place)
    if fault := place.block.fault:
        raise ReservingError(fault.reason, f"In {words}: {fault.problem}", fault.remedy)
    table = tables.table(place.block)
    together = [p for p in chosen.values() if p.block is place.block]
    notes = [assumption(f"The {MEASURES[measure]} are {words} (`{measure}`).")]
    if place.measure not in (None, measure):
        notes.append(warning(f"By its heading, {words} does not hold {MEASURES[measure]}."))
    if others := [b for b in tables.kinds if all(b is not p.block for p in chosen.values())]:
        notes.append(assumption(f"Left out: {join_names(others)}."))
    table = replace(table, in_book=len(together) > 1).noting(*notes)
    whole = table
    if place.column and place.label is not None:
        table = select(table, ReadOptions(where={place.column.name: (place.label,)}))
    elif place.column:
        options = replace(options, value=place.column.name)
        if measure == "incurred":
            table = _without_bulk(table, place.column, options, named)
    # If both sides are headed cumulative, `incremental` can only be meant to overrule that.
    overruled = len(chosen) > 1 and all(p.says_cumulative for p in chosen.values())
    if measure == "case" and options.incremental:
        table, options = _as_movements_or_balances(table, options, place)
    elif measure == "case" and place.says(_names_steps):
        text = (
            f"By its heading, {words} may hold movements, but it is read as balances. If so, pass "
            "`incremental=True`, and put 'cumulative' in the heading of paid if it is."
        )
        table = table.noting(warning(text))
    elif options.incremental and place.says_cumulative and not overruled:
        text = f"By their heading the {MEASURES[measure]} are cumulative, so are not added up."
        table, options = table.noting(warning(text)), replace(options, incremental=False)
    if place.column and place.label is not None:
        table = _with_other_rows(table, whole, place.column, together, options)
    return Side(table, options, words)


def _amounts(table: Table, options: ReadOptions) -> list[Column]:
    """The columns that may hold the amounts."""
    if table.across or options.value:
        return list(table.across) or [table.named("`value`", options.value or "")]
    numeric = [column for column in table.columns if mostly(is_number, column)]
    return [c for c in numeric if vocabulary.names_amount(c.name)] or numeric[-1:]


def _as_movements_or_balances(
    table: Table, options: ReadOptions, place: _Place
) -> tuple[Table, ReadOptions]:
    """Beside payments that are increments, case reserves are kept in either way."""
    columns = _amounts(table, options)
    if not place.says(vocabulary.names_movement):
        texts = [text for c in columns for text in c.sample() if re.search("[1-9]", text)]
        if sum(bool(re.search(r"[-−(]", text)) for text in texts) < _RELEASES * len(texts):
            text = "The case reserves are hardly ever negative, so they are read as balances"
            note = warning(f"{text}. If they are movements, say so in their heading.")
            return table.noting(note), replace(options, incremental=False)
        table = table.noting(warning("The case reserves are often negative: read as movements."))
    return replace(table, label=f"{table.label} movements"), options


def _with_other_rows(
    own: Table, whole: Table, column: Column, together: Sequence[_Place], options: ReadOptions
) -> Table:
    """One label's rows, without the column of labels.

    Increments also get the other measure's rows with no amount, so that both sides have the same
    origins, grain and cut-off.
    """
    codes, labels = column.labels()
    read = [place.label for place in together]
    premium = _premium_from_rows(own, whole, column, options)
    read += [c.name for c in premium]
    if unread := [repr(x) for x in labels if x not in (*read, "", column.name)]:
        text = f"Rows with {column.name} = {join_names(unread)} are left out."
        # Beside increments, such rows as recoveries may belong with the payments.
        own = own.noting(warning(text) if options.incremental else assumption(text))
    columns = list(own.columns)
    if options.incremental and not whole.across:
        amounts = _amounts(whole, options)
        is_own = np.isin(whole.rows, own.rows)
        rows = np.flatnonzero(np.isin(codes, [labels.index(x) for x in read if x in labels]))
        rows = rows[np.argsort(~is_own[rows], kind="stable")]
        keys = [c.codes[rows] for c in whole.columns if c is not column and c not in amounts]
        rows = np.sort(rows[is_own[rows] | ~pd.DataFrame(dict(enumerate(keys))).duplicated()])
        columns = [(_blanked(c, ~is_own) if c in amounts else c).take(rows) for c in whole.columns]
        own = replace(own, rows=whole.rows[rows])
    del columns[whole.columns.index(column)]
    return replace(own, columns=(*columns, *premium))


def _premium_from_rows(
    own: Table, whole: Table, column: Column, options: ReadOptions
) -> list[Column]:
    """Rows labelled as premium, as a column for `own`, if each is of a cell that `own` has."""
    codes, labels = column.labels()
    if options.exposure:
        found = [labels[k] for k in matching(options.exposure, labels)]
    else:
        others = (vocabulary.names_ratios, vocabulary.names_derived, vocabulary.names_result)
        found = [x for x in labels if vocabulary.names_exposure(x)]
        found = [x for x in found if not any(says(x) for says in others)]
    has_column = any(vocabulary.names_exposure(c.name) for c in whole.columns)
    amounts = _amounts(whole, options)
    if len(found) != 1 or len(amounts) != 1 or has_column or options.incremental or whole.across:
        return []
    keys = [c.labels()[0] for c in whole.columns if c is not column and c not in amounts]
    if not keys:
        return []
    cells = pd.MultiIndex.from_arrays(keys)
    rows = np.flatnonzero(codes == labels.index(found[0]))
    own_cells = cells[np.isin(whole.rows, own.rows)]
    if not cells[rows].is_unique or not cells[rows].isin(own_cells).all():
        return []
    twins = cells[rows].get_indexer(own_cells)
    return [replace(_blanked(amounts[0].take(rows[twins]), twins < 0), name=found[0])]


def _blanked(column: Column, rows: np.ndarray) -> Column:
    codes = np.where(rows, len(column.values), column.codes.astype(np.intp))
    blank = np.nan if column.values.dtype.kind == "f" else ""
    return Column(
        column.name, codes, np.append(column.values, np.array([blank], column.values.dtype))
    )


def _bulk(incurred: str, names: Sequence[str], named: bool) -> tuple[str | None, list[Note]]:
    """Schedule P's IncurLoss includes BulkLoss, its IBNR. The column to take off, and a note."""
    bulk = next((name for name in names if vocabulary.words(name).startswith("bulk")), None)
    if bulk is None:
        return None, []
    if named or not vocabulary.words(incurred).startswith("incur loss"):
        text = f"Column {bulk!r} is not taken off {incurred!r}. Any bulk reserve or IBNR in that"
        return None, [warning(f"{text} counts as case reserves.")]
    text = (
        f"Incurred is {incurred!r} less {bulk!r}, as Schedule P includes bulk and IBNR reserves in "
        "it. To keep them in, name the column with `incurred`."
    )
    return bulk, [warning(text)]


def _without_bulk(table: Table, incurred: Column, options: ReadOptions, named: bool) -> Table:
    bulk, notes = _bulk(incurred.name, [column.name for column in table.columns], named)
    if bulk is None:
        return table.noting(*notes)

    def locate(column: Column, row: int) -> str:
        return f"Column {column.name!r} of row {table.rows[row]}"

    pair = [incurred, table.named("`incurred`", bulk)]
    (gross, ibnr), number_notes = read_amounts(pair, table, options.decimal_mark, locate)
    net = column_of(incurred.name, (gross - np.nan_to_num(ibnr)).tolist())
    columns = tuple(net if c is incurred else c for c in table.columns if c is not pair[1])
    return replace(table, columns=columns).noting(*notes, *number_notes)


def chainladder_measures(source: Any) -> list[Measure | None]:
    return [_measure(str(name), False) for name in source.columns]


def _from_chainladder(source: Any, names: Names, options: ReadOptions) -> Book:
    options.forbid(["count", "measure", "value"], "a chainladder Triangle that is read as a book")
    columns, measures = list(map(str, source.columns)), chainladder_measures(source)
    premiums = list(filter(vocabulary.names_exposure, columns))
    if options.exposure is None and len(premiums) == 1:
        options = replace(options, exposure=premiums[0])
    chosen = {measure: one_name(measure, name) for measure, name in names.items()}
    for measure in BOOK_MEASURES:
        headed = [name for name, m in zip(columns, measures, strict=True) if m == measure]
        if measure in chosen or (measure != "paid" and {"incurred", "case"} & set(chosen)):
            continue
        if len(headed) > 1:
            problem = f"The {MEASURES[measure]} could be {join_names(map(repr, headed))}."
            raise ReservingError("ambiguous", problem, f"Choose with `{measure}`.")
        chosen |= dict.fromkeys([measure] if headed else [], "".join(headed))
    _require_pair(chosen, f"found among {join_names(map(repr, columns))}")
    triangles = {}
    for measure, name in chosen.items():
        side, notes = source, list[Note]()
        if measure == "incurred":
            bulk, notes = _bulk(name, columns, measure in names)
            if bulk:
                side = source.copy()
                side[name] = source[name] - source[bulk]
        with named_refusals(f"`{measure}`"):
            data = chainladder_data(side, replace(options, value=name, measure=measure))
        triangles[measure] = finished(data.noting(*notes), options)
    return book_of(triangles)
