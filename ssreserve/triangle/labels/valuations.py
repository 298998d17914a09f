"""Turning columns of valuation dates into columns of ages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.data import require_size
from ssreserve.triangle.labels.dates import last_day, month_label
from ssreserve.triangle.labels.origins import Origins
from ssreserve.triangle.labels.periods import Period
from ssreserve.triangle.timeline import grain_name, spacing


def valuation_instants(
    cells: Floats, origins: Origins, periods: Sequence[Period]
) -> tuple[Ints, list[Note]]:
    """When each column is valued."""
    starts = np.array([period.start for period in periods])
    instants = np.array([period.start if period.day == 1 else period.end for period in periods])
    first_days = all(period.day == 1 for period in periods)
    months = all(period.length == 1 and not period.day for period in periods)
    rows, columns = np.nonzero(np.nan_to_num(cells))
    # Nothing is paid by an origin's first day, so each label names the period that it starts.
    if (first_days or months) and (starts[columns] <= origins.starts[rows]).any():
        step = spacing(starts) or (origins.length if first_days else 1) or 1
        note = assumption(f"Each valuation stands for the {grain_name(step)} that it starts.")
        return starts + step, [note] if step > 1 else []
    return instants, []


def with_late_closes_moved(periods: Sequence[Period]) -> list[Period]:
    """Among regular month-ends, a close in the first week of a month is the last month's."""
    late = {period for period in periods if 1 <= period.day <= 7}
    punctual = {period for period in periods if period.is_month_end}
    if not late or len(late) >= len(punctual) or len(late | punctual) < len(set(periods)):
        return list(periods)
    moved = [Period(p.start - 1, 1, last_day(p.start - 1)) if p in late else p for p in periods]
    gaps = set(np.diff(np.unique([period.start for period in moved])).tolist())
    regular = gaps in ({1}, {3}, {6}, {12}) and len(set(moved)) == len(set(periods))
    return moved if regular else list(periods)


def ends_mid_month(periods: Sequence[Period]) -> int | None:
    """The position of a last valuation that alone is not at the end of a month."""
    last = max(range(len(periods)), key=lambda k: (periods[k].end, periods[k].day))
    others = [period for k, period in enumerate(periods) if k != last]
    regular = len(others) > 1 and all(p.is_month_end or not p.day for p in others)
    return last if regular and periods[last].day > 1 and not periods[last].is_month_end else None


def part_period_warning(valuation: str, kept: str) -> Note:
    return warning(
        f"The last diagonal, at {valuation}, does not cover a whole development period, and is "
        f"left out. The reserve is as at {kept}, and includes what was paid since. To use that "
        "diagonal, value every period at the same point of the year, or give a payment listing."
    )


def infer_year_end(cells: Floats, origins: Origins, instants: Ints) -> Origins:
    """Start fiscal years one development period before their first valuations."""
    gaps = np.diff(np.unique(instants))
    step = min(int(np.sort(gaps)[gaps.size // 2]), 12) if gaps.size else 12
    used = np.nan_to_num(cells) != 0
    firsts = np.where(used, instants, instants.max()).min(axis=1)
    leads = (origins.starts + step - firsts)[used.any(axis=1)] % 12
    lead = int(np.bincount(leads, minlength=1).argmax())
    note = assumption(
        f"The fiscal year ends with month {12 - lead}, judging by the valuation dates (`year_end`)."
    )
    return replace(origins, starts=origins.starts - lead, notes=(*origins.notes, note))


def by_age(
    cells: Floats, starts: Ints, instants: Ints, origins: Sequence[str], labels: Sequence[str]
) -> tuple[Floats, Ints]:
    """The cells by age in months, and those ages, evenly spaced up to the oldest in use."""
    ages = instants[None, :] - starts[:, None]
    if (early := (ages <= 0) & (np.nan_to_num(cells) != 0)).any():
        i, j = np.argwhere(early)[0]
        raise ReservingError(
            "bad_data",
            f"Origin {origins[i]} has an amount at {labels[j]}, before it starts "
            f"({month_label(int(starts[i]))}).",
            "Correct the label or the amount. For fiscal years, pass `year_end`.",
        )
    rows, columns = np.nonzero((ages > 0) & ~np.isnan(cells))
    if not rows.size:
        return np.full((len(starts), 1), np.nan), np.ones(1, dtype=np.intp)
    used = ages[rows, columns]
    step = spacing(used) or int(used.min())
    count = int(np.ptp(used)) // step + 1
    require_size("development", count, origins[0], labels[int(np.argmax(instants))])
    arranged = np.full((len(starts), count), np.nan)
    arranged[rows, (used - used.min()) // step] = cells[rows, columns]
    return arranged, used.min() + step * np.arange(count)
