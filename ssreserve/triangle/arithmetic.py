"""Lines added, subtracted and scaled, cell by cell as their labels place them.

A part-year triangle is worked on as it was read, and then restated afresh at its true ages.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.errors import bad_data, bad_value, is_number
from ssreserve.notes import Note, assume_of, assumption, join_names
from ssreserve.triangle.alignment import ADDS_UP, Alignment, align, notes_by_line, share_of
from ssreserve.triangle.book import as_read
from ssreserve.triangle.core import Triangle, from_data
from ssreserve.triangle.counts import with_counts
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.line import Line
from ssreserve.triangle.measure import COUNTS, MEASURES, Share, share_named, without_share
from ssreserve.triangle.true_ages import at_true_ages, with_exclusions_in_pattern
from ssreserve.values import label_text
from ssreserve.wording import phrase

_Line = TypeVar("_Line", bound=Line)
# By the first share, the sign and the second. What net or ceded claims are taken from is gross.
_SHARES: dict[tuple[Share | None, int, Share | None], Share] = {
    ("net", 1, "ceded"): "gross",
    ("ceded", 1, "net"): "gross",
    ("gross", -1, "net"): "ceded",
    ("gross", -1, "ceded"): "net",
    (None, -1, "net"): "ceded",
    (None, -1, "ceded"): "net",
}


def combined(first: _Line, second: Line, sign: int) -> _Line:
    """The sum for a `sign` of 1, and the difference for −1."""
    if first.is_book != second.is_book:
        raise bad_data(
            "One of the lines is a book of paid and incurred claims, and the other is not.",
            "Give two books, or take one side of the book.",
            code="books_with_triangles",
        )
    leads = first.lead, second.lead
    share, mark = _share(*leads, sign), " + " if sign > 0 else " - "
    name = mark.join(dict.fromkeys(filter(None, (first.name, second.name))))
    if share_named([name]) and not share:  # or the name would pass for the whole's share
        name = without_share(name)
    triangles = {}
    for key, side in zip(first.triangles, first.sides, strict=False):
        pair = [line.sides[side] for line in (first, second)]
        triangles[key] = _combined(pair, sign).replaced(name=name, share=share)
    counts, notes = _counts(first, second, sign)
    line = first.named(name)._holding(triangles | counts).noting(*notes)
    if (
        line.lead.data.restated is not None
    ):  # which leaves the open counts to follow from the others
        line = with_counts(line, {key: counts[key] for key in COUNTS if key in counts})
    return line


def scaled(line: _Line, factors: Any) -> _Line:
    """Claims and exposure times one factor, or each origin's. The counts stay as they are."""
    if is_one := not isinstance(factors, Mapping | pd.Series):
        factors = dict.fromkeys(line.origins, factors)
    by_origin = {label_text(origin): factor for origin, factor in factors.items()}
    if bad := [x for x in line.origins if not is_number(by_origin.get(x)) or by_origin[x] < 0]:
        raise bad_value(
            f"Origin {join_names(bad)} has no factor of 0 or more.",
            "Give one number, or a dict or Series with one for each origin.",
        )
    shown = (f"{by_origin[x]:g} for {x}" for x in line.origins)
    by = f"{by_origin[line.origins[0]]:g}" if is_one else join_names(shown, 4)
    note = assumption(f"The claims and any exposure are multiplied by {by}.", code="scaled")
    line = line.changed(lambda side: from_data(_scaled(side.data, by_origin)), sides_only=True)
    return line.noting(note)


def _scaled(data: TriangleData, by_origin: Mapping[str, float]) -> TriangleData:
    factors = np.array([by_origin[origin] for origin in data.timeline.origins], dtype=float)
    priors = dict(data.priors)
    if ultimates := priors.get("prior_ultimates"):
        priors["prior_ultimates"] = {x: y * by_origin.get(x, 1) for x, y in ultimates.items()}
    restated = data.restated and replace(
        data.restated, given=_scaled(data.restated.given, by_origin)
    )
    exposure = None if data.exposure is None else data.exposure * factors
    cells = data.cumulative * factors[:, None]
    data = replace(data, cumulative=cells, exposure=exposure, priors=priors, restated=restated)
    return with_exclusions_in_pattern(data)


def _share(first: Triangle, second: Triangle, sign: int) -> Share | None:
    ours, theirs = share_of(first), share_of(second)
    if ours == theirs:
        return ours
    share = _SHARES.get((ours, sign, theirs))
    if share and not first.shape == second.shape == align([first, second]).timeline.instants.shape:
        raise bad_data(
            f"The {ours or 'gross'} and the {theirs} claims do not have the same origins and ages.",
            "Give both for the same cells, with 0 where there is nothing.",
            code="lines_not_aligned",
        )
    if ours and theirs and not share and not any(x.data.confirms(ADDS_UP) for x in (first, second)):
        raise bad_data(
            f"The first line is {ours} and the second is {theirs}, so their "
            f"{'sum' if sign > 0 else 'difference'} is on no basis of reinsurance.",
            phrase("If a heading or name misleads, read them with `confirm={}`.", [ADDS_UP]),
            code="lines_overlap",
        )
    return share


def _combined(pair: Sequence[Triangle], sign: int) -> Triangle:
    _require_alike(pair)
    given = [as_read(x).replaced(exposure=x.exposure) for x in pair]
    alignment = align(given)
    timeline, (first, second) = alignment.timeline, (x.data for x in pair)
    if sign < 0 and len(timeline.origins) > len(first.timeline.origins):
        alone = np.delete(timeline.origins, alignment.rows[0])
        raise bad_data(
            f"Origin {join_names(alone)} is not in the line that it would be taken from.",
            "Give both lines the same origins.",
            code="lines_not_aligned",
        )
    ours, theirs = (_spread(x, alignment, k) for k, x in enumerate(given))
    cells = ours + sign * theirs
    # Equal amounts leave zero, and no rounding dust to divide by.
    cells[np.abs(cells) <= 1e-12 * np.abs(ours)] = 0.0
    exposure, about_exposure = _exposure(given, alignment, sign)
    notes = notes_by_line(alignment.names, [first.notes, second.notes])
    notes += [*_about_extents(given, alignment), *about_exposure]
    if first.priors or second.priors:
        text = "The priors in the lines' columns are left out."
        notes.append(assumption(text, code="priors_left_out"))
    # Numbered origins count from each line's own first. Of two with one start, the last is kept.
    absent = sorted(first.absent + second.absent * timeline.dated, key=lambda x: not x.is_idle)
    data = TriangleData(
        cells,
        timeline,
        exposure,
        notes=tuple(dict.fromkeys(notes)),
        has_rule_exclusions=first.has_rule_exclusions or second.has_rule_exclusions,
        measure=first.measure or second.measure,
        basis=first.basis,
        short_by=given[0].data.short_by,
        absent=tuple(x for x in absent if x.label not in timeline.origins),
        confirm=tuple(dict.fromkeys((*first.confirm, *second.confirm))),
        earlier_rules=first.earlier_rules,
        has_dated_columns=first.has_dated_columns,
        is_past=first.is_past or second.is_past,
        layer=first.layer if first.layer == second.layer else "",
    )
    result = from_data(at_true_ages(data))
    if lost := [x for x in timeline.origins if x not in result.origins]:
        # A blank row above the first amounts would pass for one from before the business began.
        gone = (x._replace(is_idle=x.is_idle and x.label not in lost) for x in result.data.absent)
        result = result.replaced(absent=tuple(gone))
    return _with_exclusions(result, pair)


def _require_alike(pair: Sequence[Triangle]) -> None:
    names, (first, second) = align(pair).names, (x.data for x in pair)
    if first.measure and second.measure and first.measure != second.measure:
        raise bad_data(
            f"{names[0]!r} holds {MEASURES[first.measure]} and {names[1]!r} holds "
            f"{MEASURES[second.measure]}.",
            phrase("Give two of one kind. If a heading or name misleads, pass `measure`."),
            code="mixed_measures",
        )
    if first.basis != second.basis or (first.restated is None) != (second.restated is None):
        raise bad_data(
            f"The origins of {names[0]!r} and {names[1]!r} are not earned or dated alike.",
            phrase(
                "Read both with the same `underwriting`, `cover`, `true_age` and `interpolation`."
            ),
            code="different_bases",
        )


def _spread(triangle: Triangle, alignment: Alignment, k: int) -> Floats:
    """On the timeline of both: nil in an origin that it never had, and flat after its last age."""
    timeline, rows, columns = alignment.timeline, alignment.rows[k], alignment.columns[k]
    cells = np.zeros(timeline.instants.shape)
    cells[np.isin(timeline.origins, triangle.data.lacking)] = cells[rows] = np.nan
    cells[np.ix_(rows, columns)] = triangle.cumulative
    cells[:, columns[-1] :] = cells[:, columns[-1:]]
    return np.where(timeline.future, np.nan, cells)


def _about_extents(pair: Sequence[Triangle], alignment: Alignment) -> Iterator[Note]:
    timeline = alignment.timeline
    for triangle, name, rows, columns in zip(
        pair, alignment.names, alignment.rows, alignment.columns, strict=True
    ):
        nil = [x for x in np.delete(timeline.origins, rows) if x not in triangle.data.lacking]
        if nil:
            text = f"{name!r} has no origin {join_names(nil)}, and is taken as nil there."
            yield assumption(text, code="origin_in_one_line")
        if not timeline.future[rows, columns[-1] + 1 :].all():
            text = f"{name!r} is taken not to develop after its last age, {triangle.ages[-1]}."
            yield assumption(text, code="flat_after_last_age")


def _exposure(
    pair: Sequence[Triangle], alignment: Alignment, sign: int
) -> tuple[Floats | None, list[Note]]:
    """Two parts of one business, such as its layers or its expenses, have the same premium."""
    if any(x.exposure is None for x in pair):
        known = (
            name for name, x in zip(alignment.names, pair, strict=True) if x.exposure is not None
        )
        text = "Only {!r} has an exposure, so the result has none."
        return None, assume_of("".join(known), text, "exposure_left_out")
    exposures = np.zeros((2, len(alignment.timeline.origins)))
    for own, rows, triangle in zip(exposures, alignment.rows, pair, strict=True):
        own[rows] = triangle.exposure
    ours, theirs = exposures
    first, second = (x.cumulative for x in pair)
    are_halves = first.shape == second.shape and np.allclose(first, second, 0.01, equal_nan=True)
    if np.array_equal(ours, theirs, equal_nan=True) and not are_halves:
        text = "Both lines have the same exposure, which is kept as it is."
        return ours, [assumption(text, code="exposure_shared")]
    return ours + sign * theirs, []


def _with_exclusions(result: Triangle, pair: Sequence[Triangle]) -> Triangle:
    """A ratio that either line leaves out is left out."""
    alignment = align([result, *pair])
    excluded = np.zeros(alignment.timeline.instants.shape, dtype=bool)
    for one, *place in zip([result, *pair], alignment.rows, alignment.columns, strict=True):
        excluded[np.ix_(*place)] |= one.excluded
    own = excluded[np.ix_(alignment.rows[0], alignment.columns[0])]
    return from_data(with_exclusions_in_pattern(replace(result.data, excluded=own)))


def _counts(first: Line, second: Line, sign: int) -> tuple[dict[str, Triangle], list[Note]]:
    """Separate claims add up. Shares and layers of the same claims are counted once."""
    parts = [x.lead.data.layer.partition(" ")[0] or share_of(x.lead) for x in (first, second)]
    counts: dict[str, Triangle] = {}
    if sign > 0 and set(parts) in ({"below", "above"}, {"net", "ceded"}):
        counts = (first if parts[0] in ("below", "net") else second).others
    elif sign > 0:
        for key in (key for key in first.others if key in second.others):
            pair = first.others[key], second.others[key]
            is_shared = np.array_equal(pair[0].cumulative, pair[1].cumulative, equal_nan=True)
            # Where a line's counts lack one of its origins, they are not nil there.
            if pair[0].origins == first.origins and pair[1].origins == second.origins:
                counts[key] = pair[0] if is_shared else _combined(pair, sign)
    lost = join_names(key for key in first.others | second.others if key not in counts)
    text = "The counts ({}) are left out, as those of the result do not follow from them."
    return counts, assume_of(lost, text, "counts_left_out")
