"""`read_book`: choosing a place for each measure, reading a triangle there, and pairing them."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.display.progress import progress_bar
from ssreserve.errors import (
    ReservingError,
    ambiguous,
    bad_data,
    bad_option,
    named_refusals,
    require_choice,
)
from ssreserve.io.book_places import (
    BOOK_MEASURES,
    Place,
    book_measure,
    is_of_counts,
    is_pair,
    named_place,
    only_place,
    places_in,
    usable_blocks,
)
from ssreserve.io.book_sides import Side, bulk_column, side_at
from ssreserve.io.completing import completed, read_counts
from ssreserve.io.count_places import CountSides, count_side_in, count_sides
from ssreserve.io.formats.detect import source_name
from ssreserve.io.from_chainladder import chainladder_counts, chainladder_data, is_chainladder
from ssreserve.io.interpret.build import finished
from ssreserve.io.interpret.cumulative import NOT_INCREMENTS
from ssreserve.io.locate.find_table import Tables, found_tables
from ssreserve.io.options import ReadOptions, one_name
from ssreserve.io.table import vocabulary
from ssreserve.io.table.table import matching
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.alignment import ADDS_UP, share_of
from ssreserve.triangle.book import Book, as_read
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.measure import MEASURES, Measure, measures_in
from ssreserve.triangle.shape import looks_added_twice
from ssreserve.wording import Option, phrase

Names = Mapping[Measure, Any]  # the user's `paid`, `incurred` and `case`, where given
_Read = TypeVar("_Read")


class Found(NamedTuple):
    """The tables of a book's measures, and of any counts that go with them."""

    sides: dict[Measure, Side]
    counts: CountSides


@progress_bar("Reading")
def read_book(
    source: Any = None, *, paid: Any = None, incurred: Any = None, case: Any = None, **options: Any
) -> Book:
    """Read paid claims with incurred claims or case reserves, and any premium and counts.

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
    return book_from(found_sides(source, names, reading), name, reading)


def names_in(keywords: Mapping[str, Any]) -> Names:
    return {m: keywords[m] for m in BOOK_MEASURES if keywords.get(m) is not None}


def found_sides(source: Any, names: Names, options: ReadOptions) -> Found:
    options.forbid(["count", "measure"], "a book")
    if source is None:
        _require_pair(names, "given")
        each = [side_in(file, m, options.without_counts) for m, file in names.items()]
        counts = {
            k: x for one in each for k, x in one.counts.items() if len(options.count_names) < 2
        }
        counts |= {k: count_side_in(x, k, options) for k, x in options.count_names.items()}
        return Found({m: side for one in each for m, side in one.sides.items()}, counts)
    with found_tables(source, options) as tables:
        return sides_in(tables, names, _on_other_sheets(source, tables, names))


def _on_other_sheets(source: Any, tables: Tables, names: Names) -> dict[Measure, Side]:
    """The measures that are named as sheets other than the one that `sheet` keeps to."""
    if tables.options.sheet is None or not isinstance(source, str | os.PathLike):
        return {}
    others = [sheet.name for sheet in tables.sheets[1:]]
    own = {place.measure for place in places_in(tables, usable_blocks(tables)) if place.column}
    return {
        measure: _side_apart(source, measure, replace(tables.options, sheet=name, block=None))
        for measure, name in names.items()
        if isinstance(name, str) and matching(name, others) and measure not in own
    }


def read_sides(
    sides: Mapping[Measure, Side], read: Callable[[Side], _Read]
) -> tuple[dict[Measure, _Read], list[Note]]:
    """What each side gives, and a note of case reserves that could not serve as a check."""
    found: dict[Measure, _Read] = {}
    refusals: dict[Measure, ReservingError] = {}
    for measure, side in sides.items():
        try:
            found[measure] = read(side)
        except ReservingError as refusal:
            refusals[measure] = refusal
    has_increments = any(sides[measure].options.incremental for measure in found)
    notes = []
    for measure, failure in refusals.items():
        if sides[measure].is_check:
            text = "The case reserves are left out. " + failure.problem
            notes.append(assumption(text, code="case_left_out"))
        elif failure.code in NOT_INCREMENTS and has_increments:
            found[measure] = read(sides[measure].as_cumulative())
        else:
            raise failure
    return {measure: found[measure] for measure in sides if measure in found}, notes


def book_from(found: Found, name: str, options: ReadOptions, notes: Sequence[Note] = ()) -> Book:
    triangles, left_out = read_sides(found.sides, Side.read)
    last: Measure = "incurred" if "incurred" in triangles else "case"
    triangles[last] = triangles[last].noting(*notes, *left_out)
    return completed(book_of(triangles, name), read_counts(found.counts, Side.read), options)


def book_notes(refusal: ReservingError) -> list[Note]:
    """Why a source that is refused as one triangle is read as a book, where that is not plain."""
    if refusal.code != "rows_of_different_kinds":
        return []
    text = "The listing's payments and reserve movements are read as a book, and not added up."
    return [assumption(text, code="listing_read_as_book")]


def book_of(triangles: Mapping[Measure, Triangle], name: str = "") -> Book:
    """Of all three measures, the case reserves serve as a check."""
    paid, incurred, case = map(triangles.get, BOOK_MEASURES)
    assert paid is not None
    _require_one_share(paid, incurred or case)
    if incurred is None:
        return Book(paid, case=case, name=name)
    _require_added_once(as_read(paid), as_read(incurred))
    if case is not None and share_of(case) in (None, share_of(incurred)):
        notes = _case_check(as_read(paid), as_read(incurred), as_read(case))
        incurred = incurred.noting(*notes)
    try:
        return Book(paid, incurred, name=name)
    except ReservingError as refusal:
        if refusal.code != "sides_swapped" or not _is_added_up(paid):
            raise
        more = phrase(" If paid is cumulative already, pass `confirm={}`.", ["paid:cumulative"])
        raise refusal.with_remedy(refusal.remedy + more) from None


def _is_added_up(side: Triangle) -> bool:
    """Whether it was read as increments, and the user has not said that of this side."""
    codes = {note.code for note in side.notes}
    return "increments_added" in codes and "kind_confirmed" not in codes


def _require_one_share(paid: Triangle, other: Triangle | None) -> None:
    shares = [share_of(side) for side in (paid, other) if side is not None]
    if all(shares) and len(set(shares)) > 1 and not paid.data.confirms(ADDS_UP):
        raise bad_data(
            f"The paid claims are {shares[0]} and the other side is {shares[1]}, so they are not "
            "one book.",
            phrase(
                "Give both on one basis of reinsurance, or one alone with `value`. If a heading "
                "misleads, pass `confirm={}`.",
                [ADDS_UP],
            ),
            code="sides_gross_and_net",
        )


def _require_added_once(paid: Triangle, incurred: Triangle) -> None:
    """Erratic incurred amounts show that they are cumulative only beside the payments."""
    payments = _in_cells_of(incurred, paid.to_frame())
    if _is_added_up(incurred) and looks_added_twice(payments, incurred.cumulative):
        raise ambiguous(
            "The incurred claims are taken for increments, but each is about as large as all that "
            "is paid to date, as a cumulative amount is.",
            phrase(
                "Pass `confirm={}`, or `confirm={}`.",
                ["incurred:cumulative"],
                ["incurred:incremental"],
            ),
            code="incurred_looks_cumulative",
        )


def _case_check(paid: Triangle, incurred: Triangle, case: Triangle) -> list[Note]:
    """Refuse three measures that disagree on what is outstanding today."""
    stated = _in_cells_of(incurred, case.to_frame())
    gaps = np.abs(stated - _in_cells_of(incurred, Book(paid, incurred).case_reserves()))
    # Each of the three may have been rounded to a whole number, or to three figures.
    apart = gaps > np.maximum(1.5, 0.005 * np.abs(incurred.cumulative))
    if not apart.any():
        return []
    timeline = incurred.timeline
    today = apart & (timeline.instants == timeline.valuation)
    if gaps[today].sum() > 0.01 * np.nansum(np.abs(incurred.latest)):
        raise ambiguous(
            f"Incurred is not paid plus the case reserves in {timeline.name_cells(today)}.",
            phrase(
                "Name the one that is right: `case`, as when incurred includes IBNR, or `incurred`."
            ),
            code="incurred_not_paid_plus_case",
        )
    text = phrase(
        "Incurred is used, though it is not quite paid plus the case reserves in {} (`case`).",
        timeline.name_cells(apart),
    )
    return [assumption(text, code="incurred_not_paid_plus_case")]


def _in_cells_of(triangle: Triangle, amounts: pd.DataFrame) -> Floats:
    return amounts.reindex(index=triangle.origins, columns=triangle.ages).to_numpy()


def sides_in(tables: Tables, names: Names, apart: Mapping[Measure, Side] | None = None) -> Found:
    """Paid and at least one other measure, as they are named or else as they are headed."""
    files = dict(apart or {})
    places = {m: named_place(tables, m, name) for m, name in names.items() if m not in files}
    chosen = {m: place for m, place in places.items() if place is not None}
    files |= {m: _side_apart(names[m], m, tables.options) for m in places if m not in chosen}
    taken = [str(place) for place in chosen.values()]
    if len(set(taken)) < len(taken):
        raise bad_option(
            f"Two measures are given as {taken[0]}.", "Name each.", code="sides_given_alike"
        )
    free = [place for place in places_in(tables, usable_blocks(tables)) if str(place) not in taken]
    free = [place for place in free if not is_of_counts(tables, place)]
    has_second = "incurred" in names or "case" in names
    for measure in BOOK_MEASURES:
        headed = [place for place in free if place.measure == measure]
        if measure in names or (measure != "paid" and has_second) or not headed:
            continue
        if measure != "case" or "incurred" not in chosen or len(headed) == 1:
            twins = [
                p
                for p in headed
                if any(_subject(p) == _subject(chosen[m]) for m in names if m in chosen)
            ]
            chosen[measure] = only_place(tables, twins or headed, measure)
    if files and not chosen and len(files) == 1 and free and free[0].measure is None:
        missing: Measure = "incurred" if "paid" in files else "paid"
        chosen[missing] = only_place(tables, [p for p in free if p.measure is None], missing)
    _require_pair(chosen | files, f"found among {join_names([*taken, *free]) or 'the tables'}")
    sides = {m: side_at(tables, m, chosen, m in names) for m in chosen} | files
    sides = {measure: sides[measure] for measure in BOOK_MEASURES if measure in sides}
    if "incurred" in sides and "case" in sides and "case" not in names:
        sides["case"] = replace(sides["case"], is_check=True)
    return Found(sides, count_sides(tables, list({p.block: None for p in chosen.values()})))


def _subject(place: Place) -> list[str]:
    """What "Paid ALAE" has in common with "Reported ALAE", and not with "Reported claims"."""
    text = place.label or (place.column.name if place.column else place.block.heading)
    return [word for word in vocabulary.words(text).split() if not measures_in(word)]


def _require_pair(measures: Mapping[Measure, object], how: str) -> None:
    if not is_pair(list(measures)):
        lacking = "incurred claims or case reserves" if "paid" in measures else "paid claims"
        raise bad_option(
            f"No {lacking} are {how}.",
            phrase(
                "A book needs `paid`, and `incurred` or `case`. Each is a file, column, label, "
                "sheet or block."
            ),
            code="side_missing",
        )


def _side_apart(file: Any, measure: Measure, options: ReadOptions) -> Side:
    return side_in(file, measure, options.without_counts).sides[measure]


def side_in(file: Any, measure: Measure, options: ReadOptions) -> Found:
    if isinstance(file, Triangle) or is_chainladder(file):
        raise bad_option(
            phrase("`{}` is a finished triangle.", measure),
            "Give it to Book(...).",
            code="side_is_triangle",
        )
    with named_refusals(Option(measure)), found_tables(file, options) as tables:
        places = places_in(tables, usable_blocks(tables))
        headed = [place for place in places if place.measure == measure]
        place = only_place(tables, headed or places, measure)
        side = side_at(tables, measure, {measure: place}, named=bool(place.measure != measure))
        return Found({measure: side}, count_sides(tables, [place.block]))


def chainladder_measures(source: Any) -> list[Measure | None]:
    return [book_measure(str(name), False) for name in source.columns]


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
            raise ambiguous(problem, phrase("Choose with `{}`.", measure), code="side_ambiguous")
        chosen |= dict.fromkeys([measure] if headed else [], "".join(headed))
    _require_pair(chosen, f"found among {join_names(map(repr, columns))}")
    triangles = {}
    for measure, name in chosen.items():
        side, notes = source, list[Note]()
        if measure == "incurred":
            bulk, notes = bulk_column(name, columns, measure in names)
            if bulk:
                side = source.copy()
                side[name] = source[name] - source[bulk]
        with named_refusals(Option(measure)):
            data = chainladder_data(side, replace(options, value=name, measure=measure))
        triangles[measure] = finished(data.noting(*notes), options)
    return completed(book_of(triangles), chainladder_counts(source, options), options)
