"""Putting a triangle on the basis that was asked for: true ages, and the earned part alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.true_ages import at_true_ages
from ssreserve.wording import phrase


def on_basis(data: TriangleData, options: ReadOptions) -> TriangleData:
    data = replace(data, basis=options.basis)
    data = data.noting(*_notes(data, options))
    if data.exposure is not None:
        data = _with_whole_exposure(data)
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
    ends_a_period = (timeline.valuation - timeline.origin_starts[-1]) % timeline.origin_length == 0
    if options.true_age and ends_a_period and not (data.short_by or options.valuation):
        yield warning(
            phrase(
                "`true_age` found no part-period diagonal, and the last is taken as whole. If it "
                "is not, give its date (`valuation`)."
            ),
            code="no_part_diagonal",
        )


def _with_whole_exposure(data: TriangleData) -> TriangleData:
    """Gross up what is earned to date, and doubt an exposure that looks like the other kind."""
    assert data.exposure is not None
    timeline, given = data.timeline, data.exposure
    ages = timeline.valuation - data.short_by - np.array(timeline.origin_starts)
    earned = np.where(ages > 0, data.earning.share(ages), 1.0)
    whole = given / earned if data.basis.earned_only else given
    before = given[earned == 1][-1:]
    notes = []
    if before.size and before[0] > 0 and (data.short_by or data.basis.earned_only):
        for i in np.flatnonzero((earned < 1) & (given > 0)):
            # Which is it nearer, in ratio: the last whole origin's, or the earned part of that?
            looks_whole = given[i] / before[0] > np.sqrt(earned[i])
            if looks_whole == data.basis.earned_only:
                taken, other = ("earned", "whole") if looks_whole else ("whole", "earned")
                notes.append(
                    warning(
                        phrase(
                            "The exposure of origin {} is taken as that of the {} origin, but at "
                            "{:.0%} of the last whole origin's, with {:.0%} earned, it looks like "
                            "that of the {} one. Correct it, or change `cover`.",
                            timeline.origins[i],
                            taken,
                            given[i] / before[0],
                            earned[i],
                            other,
                        ),
                        code="exposure_cover_doubtful",
                    )
                )
    return replace(data, exposure=whole).noting(*notes)
