"""Putting a triangle on the basis that was asked for: true ages, and the earned part alone."""

from collections.abc import Iterator
from dataclasses import replace

from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.part_exposure import with_whole_exposure
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase


def on_basis(data: TriangleData, options: ReadOptions) -> TriangleData:
    confirm = tuple(dict.fromkeys(options.confirm))
    data = replace(data, basis=options.basis(bool(data.short_by)), confirm=confirm)
    return at_true_ages(with_whole_exposure(data.noting(*_notes(data, options))))


def _notes(data: TriangleData, options: ReadOptions) -> Iterator[Note]:
    timeline = data.timeline
    if options.underwriting:
        text = phrase(
            "The origins are underwriting periods, of annual policies written evenly "
            "(`underwriting`)."
        )
        yield assumption(text, code="underwriting_origins")
    if data.short_by and options.true_age is None:
        text = phrase(
            "The last diagonal covers part of a period, and is used. For the reserve at the "
            "last whole diagonal, pass `true_age=False`."
        )
        yield assumption(text, code="true_age_by_default")
    ends_a_period = (timeline.valuation - timeline.origin_starts[-1]) % timeline.origin_length == 0
    if options.true_age and ends_a_period and not (data.short_by or options.valuation):
        text = phrase(
            "`true_age` found no part-period diagonal, and the last is taken as whole. If it "
            "is not, give its date (`valuation`)."
        )
        yield assumption(text, code="no_part_diagonal")
