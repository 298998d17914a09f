"""Loss ratios turned back into amounts, and figures that could be either."""

import re
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, ambiguous, bad_data
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.table import Table
from ssreserve.notes import assumption, join_names
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.measure import measures_in
from ssreserve.wording import phrase

AMOUNTS, POINTS, FRACTIONS = "amounts", "percentages", "ratios"  # the answers that `confirm` takes
_HIGHEST = 5.0  # no book's usual loss ratio is above 500%, nor below 5%
_UNIT = re.compile(r"[$€£¥]|(?<![\d,.])0{3}s?\b|\b(?:thousands?|millions?|mn?|k|tsd|mio)\b", re.I)


def as_amounts(data: TriangleData, table: Table, options: ReadOptions) -> TriangleData:
    """Loss ratios multiplied by the premium, and anything else as it stands."""
    cells = np.abs(np.nan_to_num(data.cumulative))
    peaks, are_small = cells.max(axis=1), cells.max() < 200 * _HIGHEST
    if options.confirms(AMOUNTS):
        return _as_they_stand(data)
    if are_small and (options.confirms(POINTS) or options.confirms(FRACTIONS)):
        return _times_premium(data, options.confirms(POINTS))
    if table.holds_loss_ratios:
        if options.range and data.exposure is None:
            return _as_they_stand(data)
        return _times_premium(data, _are_points(table, peaks))
    # What is left has no caption that settles it, or one that `range` has cut off.
    fractions = cells.max() <= _HIGHEST and bool((cells % 1).any())
    titled = cells.max() < 200 and any(map(vocabulary.names_loss_ratios, table.title.splitlines()))
    premium = _premium(data, table, options)
    if premium is None:
        return _as_they_stand(data) if titled or (fractions and options.range) else data
    dwarfed = fractions and np.median(np.nan_to_num(premium)) > 20
    has_unit = _has_unit(table)
    if dwarfed and not has_unit and vocabulary.names_premium(options.exposure or ""):
        return _times_premium(data, in_points=False)
    if has_unit and not titled and not (dwarfed and options.exposure):
        return data
    if titled or dwarfed or (are_small and _could_be_points(data, premium)):
        raise _either_way(data, premium, FRACTIONS if fractions else POINTS)
    return data


def _as_they_stand(data: TriangleData) -> TriangleData:
    text = "The figures are read as they stand, and not as loss ratios to multiply by a premium."
    return data.noting(assumption(text, code="read_as_amounts"))


def _premium(data: TriangleData, table: Table, options: ReadOptions) -> Floats | None:
    """The exposure, unless it or the claims are counts. Case reserves follow their payments."""
    names = [options.exposure] if options.exposure else [column.name for column in table.columns]
    exposures = list(filter(vocabulary.names_exposure, names))
    if exposures and not any(map(vocabulary.names_premium, exposures)):
        return None
    if data.exposure is None or data.measure in ("count", "case"):
        return None
    return data.exposure if (data.exposure > 0).any() else None


def _has_unit(table: Table) -> bool:
    """Whether the claims' own heading gives them a unit of money, as "Paid, £000" does."""
    lines = [*table.title.splitlines(), *(column.name for column in table.columns)]
    own = (x for x in lines if measures_in(x) and not vocabulary.names_premium(x))
    return any(_UNIT.search(x) or any(map(vocabulary.is_currency, x.split())) for x in own)


def _could_be_points(data: TriangleData, premium: Floats) -> bool:
    """Whether the figures make a usual loss ratio as points, and a most unusual one as amounts."""
    cells = np.nan_to_num(data.cumulative)[premium > 0]
    peaks = cells.max(axis=1)
    level = np.median(peaks[: (len(peaks) + 1) // 2])
    as_amounts = np.max(peaks / premium[premium > 0])
    # Amounts are seldom given to more decimals than their premium is.
    finer = (cells % 1).any() and not (premium[premium > 0] % 1).any()
    if not finer and data.timeline.age_months[-1] < 12:  # by when little may be paid
        return False
    return bool(10 <= level <= 200 and as_amounts < (0.15 if finer else 0.03))


def _either_way(data: TriangleData, premium: Floats, answer: str) -> ReservingError:
    row = int(np.argmax(premium > 0))
    figure = np.nan_to_num(data.cumulative[row]).max()
    return ambiguous(
        f"The figures could be loss ratios, or amounts that may be in other units than the "
        f"premium: origin {data.timeline.origins[row]} reaches {figure:,.4g}, on a premium of "
        f"{premium[row]:,.10g}.",
        phrase(
            "If they are loss ratios, pass `confirm={}`. If they are amounts, pass `confirm={}`, "
            "and give the premium in their units for a method that takes a loss ratio.",
            [answer],
            [AMOUNTS],
        ),
        code="may_be_loss_ratios",
    )


def _are_points(table: Table, peaks: Floats) -> bool:
    """Whether loss ratios are written as 62.5 or 62.5%, and not as 0.625."""
    first = [text for column in table.across[:1] for text in column.sample()]
    if any(text.endswith("%") for text in first) or np.median(peaks) > _HIGHEST:
        return True
    if np.mean(peaks > _HIGHEST) > 0.25:
        raise ambiguous(
            f"The loss ratios reach {peaks.max():,.4g}, but many origins stay under 5.",
            phrase(
                "If 5 is 5%, pass `confirm={}`. If it is 500%, pass `confirm={}`.",
                [POINTS],
                [FRACTIONS],
            ),
            code="loss_ratio_scale",
        )
    return False


def _times_premium(data: TriangleData, in_points: bool) -> TriangleData:
    """Amounts from loss ratios, which may be fractions or percentages."""
    ratios, premium = data.cumulative, data.exposure
    if premium is None:
        raise bad_data(
            "The triangle holds loss ratios, and no one premium is found to multiply them by.",
            phrase(
                "Name the premium with `exposure`, or give the amounts. To read the figures as "
                "they stand, pass `confirm={}`.",
                [AMOUNTS],
            ),
            code="ratios_without_premium",
        )
    if (lacking := ~(premium > 0) & (np.nan_to_num(ratios) != 0).any(axis=1)).any():
        raise bad_data(
            f"Origin {join_names(np.array(data.timeline.origins)[lacking])} has loss ratios but no "
            "positive premium.",
            "Fill it in, or remove the row.",
            code="ratios_without_premium",
        )
    amounts = ratios * (0.01 if in_points else 1.0) * np.nan_to_num(premium)[:, None]
    text = f"The triangle holds loss ratios{', in percent' * in_points}, which are multiplied by"
    note = assumption(f"{text} the premium.", code="loss_ratios_multiplied")
    return replace(data, cumulative=amounts).noting(note)
