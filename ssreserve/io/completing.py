"""The last step of reading a line: its counts join it, and a cap is applied to its claims."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ssreserve.errors import ReservingError, bad_option, does_not_apply
from ssreserve.io.book_sides import Side
from ssreserve.io.by_claim import counts_of, histories_of, layer_of
from ssreserve.io.count_places import CountSides
from ssreserve.io.interpret.cumulative import NOT_INCREMENTS
from ssreserve.io.options import COUNT_KEYS, ReadOptions
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.counts import with_counts
from ssreserve.triangle.line import Line
from ssreserve.triangle.measure import Count
from ssreserve.wording import phrase

_Line = TypeVar("_Line", bound=Line)
_Read = TypeVar("_Read")


def read_counts(
    sides: CountSides, read: Callable[[Side], _Read]
) -> dict[Count, _Read | ReservingError]:
    """What each gives, or its refusal. Beside increments, counts may yet be cumulative."""

    def outcome(side: Side) -> _Read | ReservingError:
        try:
            return read(side)
        except ReservingError as refusal:
            is_summed = refusal.code in NOT_INCREMENTS and side.options.incremental
            return outcome(side.as_cumulative()) if is_summed else refusal

    return {key: outcome(x) if isinstance(x, Side) else x for key, x in sides.items()}


def completed(
    line: _Line, counts: Mapping[Count, Triangle | ReservingError], options: ReadOptions
) -> _Line:
    """Counts that cannot be used are left out, so that they stop no method of the amounts."""
    has_ledgers = all(side.data.ledger for side in line.sides.values())
    is_claims = line.lead.measure not in ("case", "count")
    if not is_claims:
        what = phrase("counts, nor to case reserves but as the `case` of a book")
        options.forbid(["cap", *COUNT_KEYS], what)
    notes = [_left_out(f"{k} counts", x) for k, x in counts.items() if not isinstance(x, Triangle)]
    given = {
        key: x
        for key, x in counts.items()
        if isinstance(x, Triangle)
        and not np.array_equal(x.cumulative, line.lead.cumulative, equal_nan=True)
    }
    if options.cap is not None:
        line, given, notes = _capped(line, given, notes, options, has_ledgers)
    elif has_ledgers and is_claims and not given:
        try:
            given, about = counts_of(line, histories_of(line))
        except ReservingError as refusal:
            about = [_left_out("counts", refusal)]
        notes += about
    if any(side.data.ledger for side in line.sides.values()):
        line = line.changed(_without_ledger)
    return counted(line, given, options).noting(*notes) if is_claims else line


def _capped(
    line: _Line,
    given: dict[Count, Triangle],
    notes: list[Note],
    options: ReadOptions,
    has_ledgers: bool,
) -> tuple[_Line, dict[Count, Triangle], list[Note]]:
    """Every claim has a part below the cap, and only some have one above."""
    assert options.cap is not None
    if not has_ledgers:
        raise does_not_apply("cap", "a table that is no listing or loss run of single claims")
    if options.layer is None:
        remedy = phrase('Pass `layer="below"` or `layer="above"`.')
        raise bad_option(
            "A cap makes two lines, and one is read here.", remedy, code="needs_one_line"
        )
    histories, is_above = histories_of(line), options.layer == "above"
    if is_above or not given:
        given, about = counts_of(line, histories, options.cap if is_above else -np.inf)
        notes = [*notes, *about]
    return layer_of(line, histories, options.cap, options.layer), given, notes


def counted(line: _Line, given: Mapping[Count, Triangle], options: ReadOptions) -> _Line:
    """Of counts that do not fit together, those that the user named may still."""
    if not given:
        return line
    try:
        line = with_counts(line, given)
    except ReservingError as refusal:
        line = with_counts(line, {})
        with suppress(ReservingError):
            line = with_counts(line, {k: x for k, x in given.items() if k in options.count_names})
        lost = join_names(key for key in given if key not in line.others)
        outcome = f"The counts ({lost}) are left out."
        line = line.noting(refusal.as_warning(outcome, code="counts_left_out"))
    kept = (note for key in given if key in line.others for note in given[key].notes)
    return line.noting(*(note for note in kept if note.code == "counts_found"))


def _left_out(what: str, refusal: ReservingError) -> Note:
    """Without a remedy that would change how the amounts are read."""
    is_safe = all(x in ("confirm", "claim") or x.endswith("_count") for x in refusal.options)
    text = f"The {what} are left out. " + (str(refusal) if is_safe else refusal.problem)
    return assumption(text, code="counts_left_out")


def _without_ledger(side: Triangle) -> Triangle:
    if (restated := side.data.restated) is not None:
        restated = replace(restated, given=replace(restated.given, ledger=None))
    return side.replaced(ledger=None, restated=restated)
