"""Putting a triangle on the basis that was asked for: true ages, and the earned part alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.io.confirming import confirmed
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase


def on_basis(data: TriangleData, options: ReadOptions) -> TriangleData:
    data = replace(data, basis=options.basis(bool(data.short_by)))
    data = data.noting(*_notes(data, options))
    if data.exposure is not None:
        data = _with_whole_exposure(data, data.exposure, options)
    return at_true_ages(data)


def _notes(data: TriangleData, options: ReadOptions) -> Iterator[Note]:
    timeline = data.timeline
    if options.underwriting:
        yield assumption(
            phrase(
                "The origins are underwriting periods, of annual policies written evenly "
                "(`underwriting`)."
            ),
            code="underwriting_origins",
        )
    if data.short_by and options.true_age is None:
        yield assumption(
            phrase(
                "The last diagonal covers part of a period, and is used. For the reserve at the "
                "last whole diagonal, pass `true_age=False`."
            ),
            code="true_age_by_default",
        )
    ends_a_period = (timeline.valuation - timeline.origin_starts[-1]) % timeline.origin_length == 0
    if options.true_age and ends_a_period and not (data.short_by or options.valuation):
        yield assumption(
            phrase(
                "`true_age` found no part-period diagonal, and the last is taken as whole. If it "
                "is not, give its date (`valuation`)."
            ),
            code="no_part_diagonal",
        )


def _with_whole_exposure(data: TriangleData, given: Floats, options: ReadOptions) -> TriangleData:
    """Gross up the exposure that is earned to date. Its size shows whether it is."""
    timeline = data.timeline
    ages = timeline.valuation - data.short_by - np.array(timeline.origin_starts)
    earned = np.where(ages > 0, data.earning.share(ages), 1.0)
    is_to_date = np.full(given.size, data.basis.earned_only)
    before = given[earned == 1][-3:]
    notes = []
    if before.size and (before > 0).all() and (data.short_by or data.basis.earned_only):
        growth = (before[-1] / before[0]) ** (1 / max(before.size - 1, 1))
        for i in np.flatnonzero((earned < 1) & (given > 0)):
            # In ratio, from 0 at the whole exposure that is expected to 1 at its earned part.
            expected = before[-1] * np.array([1.0, growth])
            places = np.log(given[i] / expected) / np.log(earned[i])
            # How far towards the other reading it lies, whether or not the growth has gone on.
            against = (1 - places if is_to_date[i] else places).min()
            if against > 1 / 2:
                sizes = given[i] / before[-1], earned[i]
                note = _other_reading(timeline.origins[i], is_to_date[i], against, sizes, options)
                is_to_date[i] ^= note.code == "exposure_read_by_size"
                notes.append(note)
    return replace(data, exposure=np.where(is_to_date, given / earned, given)).noting(*notes)


def _other_reading(
    origin: str, is_to_date: bool, against: float, sizes: tuple[float, float], options: ReadOptions
) -> Note:
    """Of an exposure that looks unlike what `cover` takes it for."""
    whole, part = "the whole origin's", "what is earned to date"
    taken, other = (part, whole) if is_to_date else (whole, part)
    text = (
        f"The exposure of origin {origin} is {sizes[0]:.0%} of the last whole origin's, with "
        f"{sizes[1]:.0%} earned, so it looks like {other}."
    )
    word = f"{origin}:exposure"
    if against > 2 / 3 and not options.confirms(word):
        return assumption(
            phrase("{} It is taken so. If it is {}, pass `confirm={}`.", text, taken, word),
            code="exposure_read_by_size",
        )
    remedy = phrase("It is taken as {}: give that, or change `cover`.", taken)
    return confirmed(options, [word], text, remedy, code="exposure_cover_doubtful")
