"""Slips in the figures: other units, a digit too many, a nil for a blank, the other sign.

Real triangles have jumps and dips, above all small ones. So a figure is doubted only if it is far
out of line in a triangle whose other figures keep to theirs. Distances are in logarithms, which
makes them the same in any currency.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Mask, last_observed
from ssreserve.errors import ambiguous
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData
from ssreserve.wording import phrase

_DIGIT = np.log(7)  # a factor of 10, give or take the true difference
_UNITS = np.log(200)  # a factor of 1,000, likewise
_FAR = 12  # times the usual scatter
_LEAST_SCATTER = 0.1
_ALIKE = np.log(5)
_FEWEST = 12  # ratios, to judge their scatter by
_NEXT_TO_NOTHING = np.log(1e-5)  # of the usual amount: a stand-in for zero, and no slow start
_TOWERING = 100
_MOSTLY = 0.8


def without_slips(data: TriangleData) -> TriangleData:
    """Data from a file, with a record of each doubt that the user has answered."""
    if are_booked_negative(data.cumulative) and data.measure != "case":
        data = _with_sign_reversed(data)
    return with_stand_ins_as_zero(data.noting(*slips_in(data)))


def _with_sign_reversed(data: TriangleData) -> TriangleData:
    if not data.confirms("negative"):
        raise ambiguous(
            "The amounts are negative.",
            phrase(
                "If claims are booked as negative, or these are recoveries, pass `confirm={}` to "
                "reverse their sign.",
                ["negative"],
            ),
            code="booked_negative",
        )
    text = phrase("The amounts are booked as negative, and their sign is reversed (`confirm`).")
    note = assumption(text, code="booked_negative")
    return replace(data, cumulative=0.0 - data.cumulative).noting(note)


def are_booked_negative(cells: Floats) -> bool:
    amounts = cells[~np.isnan(cells)]
    return bool((amounts < 0).sum() >= max(_MOSTLY * amounts.size, 3))


def slips_in(data: TriangleData) -> list[Note]:
    """Those of the cumulative amounts and of the exposure, each refused unless it is confirmed."""
    cells, slips = data.cumulative, list[Note]()
    if data.measure == "case":
        return slips
    if (cells > 0).sum() >= _MOSTLY * (~np.isnan(cells)).sum():
        sizes = _sizes(cells)
        slips += _steps_out_of_line(data, sizes)
        slips += _origins_out_of_line(data, _quantile(sizes, 0.5, axis=1))
    return slips or list(_towering(data))


def with_stand_ins_as_zero(data: TriangleData) -> TriangleData:
    """0.01 is often typed for nil, to spare a spreadsheet a division by zero.

    Taken as it stands, its link ratio would swamp all the others.
    """
    if data.measure == "case":
        return data
    sizes, timeline = _sizes(data.cumulative), data.timeline
    usual = np.abs(sizes) < _ALIKE
    tiny = (sizes < _NEXT_TO_NOTHING) & usual.any(axis=1, keepdims=True) & ~usual.cumsum(1, bool)
    tiny[tiny] = [not data.confirms(word) for word in timeline.cell_words(tiny)]
    if not tiny.any():
        return data
    text = phrase(
        "An amount is next to nothing: {}. It is read as zero. To keep it, pass `confirm={}`.",
        timeline.name_cells(tiny),
        timeline.cell_words(tiny)[:5],
    )
    data = replace(data, cumulative=np.where(tiny, 0.0, data.cumulative))
    return data.noting(warning(text, code="next_to_nothing"))


def _towering(data: TriangleData) -> Iterator[Note]:
    """However erratic a triangle is, no origin is a hundred times each of the others."""
    amounts = np.nan_to_num(np.abs(data.cumulative))
    largest = np.sort(amounts.max(axis=1))
    if (largest > 0).sum() >= 4 and (found := np.argwhere(amounts > _TOWERING * largest[-2])).size:
        i, j = found[0]
        origin, age = data.timeline.origins[i], data.timeline.ages[j]
        yield confirmed(
            data,
            [f"{origin}:{age}"],
            f"Origin {origin} has {data.cumulative[i, j]:,.10g} at age {age}, and no other origin "
            f"has more than {largest[-2]:,.10g}.",
            "Check the amount and its units.",
            code="amount_out_of_line",
        )


def _steps_out_of_line(data: TriangleData, sizes: Floats) -> Iterator[Note]:
    cells, timeline = data.cumulative, data.timeline
    doubted = _doubted_steps(cells, sizes, may_fall=data.measure == "incurred")
    doubted[:, 1:] &= ~doubted[:, :-1]  # the way back is the same slip
    places, steps = [], []
    for i, j in np.argwhere(doubted):
        origin, (start, end) = timeline.origins[i], timeline.ages[j : j + 2]
        is_first = abs(sizes[i, j]) > abs(sizes[i, j + 1])
        places.append(f"{origin}:{start if is_first else end}")
        steps.append(
            f"origin {origin} goes from {cells[i, j]:,.10g} at age {start} "
            f"to {cells[i, j + 1]:,.10g} at age {end}"
        )
    if places:
        yield confirmed(
            data,
            places,
            f"Unlike the rest of the triangle, {join_names(steps, 4)}.",
            "Check the amount, its units and its sign, and leave it blank if it is unknown.",
            code="amount_out_of_line",
        )


def _doubted_steps(cells: Floats, sizes: Floats, may_fall: bool) -> Mask:
    before, after = cells[:, :-1], cells[:, 1:]
    ratios = np.diff(_logs(cells), axis=1)
    usual = np.where(np.isfinite(ratios).sum(axis=0) >= 3, _quantile(ratios, 0.5, axis=0), 0)
    scatter = _scatter_by_age(np.abs(ratios - usual))
    jumps = np.where(ratios > 0, ratios - np.maximum(usual, 0), -ratios)
    # From a small amount anything can follow.
    is_begun = sizes[:, :-1] > -_ALIKE
    units = (jumps > _UNITS) & is_begun
    units[:, :1] |= (jumps[:, :1] > _UNITS) & (sizes[:, :1] > _NEXT_TO_NOTHING)

    # A fall that lasts is claims closed for nothing, or a recovery.
    is_alone = np.arange(1, cells.shape[1]) == last_observed(cells)[:, None]
    is_alone[:, :-1] |= cells[:, 2:] > cells[:, :-2] / 2
    is_alone |= (sizes[:, :-1] > _DIGIT) & (np.abs(sizes[:, 1:]) < 1)  # unless from far too high
    digit = (jumps > _DIGIT) & (is_alone | (ratios > 0))
    if may_fall:  # a release of reserves is seldom by just a power of ten
        tens = jumps / np.log(10)
        digit &= (ratios > 0) | (np.abs(tens - np.round(tens)) * np.log(10) < scatter)
    is_mirrored = np.abs(_logs(-after) - _logs(before) - usual) < 2 * scatter
    lost = ((after == 0) | is_mirrored) & is_alone & (_FAR * scatter < _UNITS)
    # Where origins differ widely in size, or are often nil, one claim can make any of these.
    is_steady = _quantile(np.abs(sizes), 0.75) < 1 and (cells <= 0).sum() <= len(cells) / 3
    is_far = jumps > _FAR * scatter
    # A triangle may be too small to show its scatter, and yet have no other fall.
    if not may_fall and (after < before).sum() == 1 and (cells <= 0).sum() == 1:
        lost |= (after == 0) & is_alone
    return (units & is_far) | (((digit & is_far) | lost) & is_begun & is_steady)


def _scatter_by_age(departures: Floats) -> Floats:
    """How far most ratios lie from the usual one. A late age borrows the ratios before it."""
    counts = np.isfinite(departures).sum(axis=0)
    scatter = np.full(len(counts), np.inf)
    for j in range(len(counts)):
        enough = np.flatnonzero(np.cumsum(counts[j::-1]) >= _FEWEST)
        pooled = departures[:, j - enough[0] if enough.size else 0 : j + 1]
        if np.isfinite(pooled).sum() >= 3:
            scatter[j] = _LEAST_SCATTER + _quantile(pooled, 0.7)
    return scatter


def _origins_out_of_line(data: TriangleData, claims: Floats) -> Iterator[Note]:
    """An origin's claims and its exposure vouch for each other. `claims` are their sizes."""
    origins, claims_gaps = np.array(data.timeline.origins), _gaps(claims)
    odd_claims = _are_far(claims, _UNITS)
    # No ratio can show up the newest origin's one amount.
    *before, newest = _logs(data.cumulative[-5:, 0])
    if len(before) == 4 and np.ptp(before) < 1:
        odd_claims[-1] |= newest - np.mean(before) > _DIGIT
    # A line may start small, and the newest origin may only just have begun.
    odd_claims[0] &= claims_gaps[0] > 0
    odd_claims[-1] &= claims_gaps[-1] > 0 or not data.short_by
    if data.exposure is not None:
        gaps = _gaps(_logs(data.exposure))
        odd_claims &= ~(np.abs(gaps) > _ALIKE)
        odd = _are_far(_logs(data.exposure), _DIGIT) | (gaps > _UNITS)
        odd &= np.abs(claims_gaps) < np.abs(gaps) / 4
        if odd.any() and not (data.exposure < 0).any():  # net premium can be anything
            named = (
                f"origin {x} is {y:,.10g}"
                for x, y in zip(origins[odd], data.exposure[odd], strict=True)
            )
            yield confirmed(
                data,
                [f"{origin}:exposure" for origin in origins[odd]],
                f"The exposure of {join_names(named, 4)}, far from the other origins', though its "
                "claims are like theirs.",
                "Check the figure and its units.",
                code="exposure_out_of_line",
            )
    if odd_claims.any():
        yield confirmed(
            data,
            origins[odd_claims].tolist(),
            f"The amounts of origin {join_names(origins[odd_claims])} are many times larger "
            "or smaller than the other origins'.",
            phrase("Check their units, and the date of the last diagonal (`valuation`)."),
            code="origin_out_of_line",
        )


def _gaps(logs: Floats) -> Floats:
    """How far each of a series lies from the middle of the five nearest to it."""
    if np.isfinite(logs).sum() < 4:
        return np.full(len(logs), np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(logs, min(5, len(logs)))
    middles = _quantile(windows, 0.5, axis=1)
    return logs - middles[np.clip(np.arange(len(logs)) - 2, 0, len(middles) - 1)]


def _are_far(logs: Floats, least: float) -> Mask:
    """Against how much the series usually changes from one origin to the next."""
    scatter = _LEAST_SCATTER + _quantile(np.abs(np.diff(logs, prepend=np.nan)), 0.5)
    return np.abs(_gaps(logs)) > np.fmax(least, _FAR * scatter)


def _sizes(cells: Floats) -> Floats:
    """The log of each amount over the usual one at its age."""
    logs = _logs(cells)
    usual = _quantile(logs, 0.5, axis=0)
    # One or two amounts cannot say what is usual, so the last age that can stands in.
    enough = np.isfinite(logs).sum(axis=0) >= 3
    return logs - usual[np.maximum.accumulate(np.arange(len(usual)) * enough)]


def _logs(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _quantile(values: Floats, level: float, axis: int | None = None) -> Floats:
    """Of those that are not NaN. It is one of them, so that a slip among few cannot drag it."""
    ordered = np.sort(values, axis=axis)
    axis = axis or 0
    ranks = (level * (np.isfinite(ordered).sum(axis=axis, keepdims=True) - 1)).astype(int)
    return np.take_along_axis(ordered, ranks, axis).squeeze(axis)
