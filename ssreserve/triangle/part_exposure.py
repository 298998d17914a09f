"""The exposure of an origin that is still earning. Methods are always given the whole origin's."""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.notes import Note, assumption
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData
from ssreserve.wording import phrase

_GROSSED_UP = "exposure_grossed_up"


def with_whole_exposure(data: TriangleData) -> TriangleData:
    """Gross up the exposure that is earned to date. Its size shows whether it is."""
    if data.exposure is None:
        return data
    if data.basis.earned_only:
        data = _before_merging(data, data.exposure)
    timeline, given = data.timeline, np.asarray(data.exposure)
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
                note = _other_reading(timeline.origins[i], is_to_date[i], against, sizes, data)
                is_to_date[i] ^= note.code == "exposure_read_by_size"
                notes.append(note)
    return replace(data, exposure=np.where(is_to_date, given / earned, given)).noting(*notes)


def _other_reading(
    origin: str, is_to_date: bool, against: float, sizes: tuple[float, float], data: TriangleData
) -> Note:
    """Of an exposure that looks unlike what `cover` takes it for."""
    whole, part = "the whole origin's", "what is earned to date"
    taken, other = (part, whole) if is_to_date else (whole, part)
    text = (
        f"The exposure of origin {origin} is {sizes[0]:.0%} of the last whole origin's, with "
        f"{sizes[1]:.0%} earned, so it looks like {other}."
    )
    word = f"{origin}:exposure"
    if against > 2 / 3 and not data.confirms(word):
        return assumption(
            phrase("{} It is taken so. If it is {}, pass `confirm={}`.", text, taken, word),
            code="exposure_read_by_size",
        )
    remedy = phrase("It is taken as {}: give that, or change `cover`.", taken)
    return confirmed(data, [word], text, remedy, code="exposure_cover_doubtful")


def after_merging(data: TriangleData, months: int) -> TriangleData:
    """Gross up the newest origin's exposure, which is summed from its first `months` alone."""
    timeline = data.timeline
    if data.exposure is None or months >= timeline.origin_length:
        return data
    exposure = np.append(data.exposure[:-1], data.exposure[-1] * timeline.origin_length / months)
    text = (
        f"The exposure of origin {timeline.origins[-1]} covers {months} of its "
        f"{timeline.origin_length} months, and is grossed up to the whole."
    )
    return replace(data, exposure=exposure).noting(assumption(text, code=_GROSSED_UP))


def _before_merging(data: TriangleData, exposure: Floats) -> TriangleData:
    """Undo that, for an exposure that is to be grossed up by its share earned."""
    notes = tuple(note for note in data.notes if note.code != _GROSSED_UP)
    if notes == data.notes:
        return data
    timeline = data.timeline
    share = (timeline.valuation - timeline.origin_starts[-1]) / timeline.origin_length
    return replace(data, exposure=np.append(exposure[:-1], exposure[-1] * share), notes=notes)
