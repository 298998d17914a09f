"""Placing a table's row and column labels in time.

Columns of valuations are rearranged into ages. Columns of ages may not show their unit, which is
then judged by the outline of the cells in use.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_data
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.data import MAX_PERIODS, TriangleData, require_observations, require_size
from ssreserve.triangle.labels.ages import Ages, count_ages, parse_age
from ssreserve.triangle.labels.dates import last_day, month_label, settle_date_order
from ssreserve.triangle.labels.origins import Origins, place_origins, require_all
from ssreserve.triangle.labels.periods import Calendar, Period, is_unfinished, read_periods
from ssreserve.triangle.timeline import GRAIN_MONTHS, Timeline, grain_name, spacing
from ssreserve.wording import phrase

UNFINISHED = "year_unfinished"
_LENGTHS = tuple(GRAIN_MONTHS.values())


@dataclass(frozen=True)
class Hints:
    """Period lengths in months, for labels that do not show them.

    Unless they are `firm`, the shape of the triangle may overrule them.
    """

    origin_length: int | None = None
    development_length: int | None = None
    firm: bool = False
    calendar: Calendar = Calendar()  # noqa: RUF009 (it is frozen)


def place_labels(
    cells: Floats,
    origins: Sequence[str],
    columns: Sequence[str],
    exposure: Floats | None,
    hints: Hints,
) -> TriangleData:
    """The cells by origin and age, oldest first. Columns are ages or valuation periods."""
    require_observations(cells)
    calendar = hints.calendar
    if calendar.date_order is None:
        calendar = replace(calendar, date_order=settle_date_order([*origins, *columns]))
    axis = place_origins(origins, calendar, hints.origin_length)
    order = _order("origin", origins, axis.starts, axis.length or 1)
    cells, origins = cells[order], [origins[i] for i in order]
    axis = replace(axis, starts=axis.starts[order])

    periods = read_periods(columns, calendar)
    # Y12 and X12 are ages, although the same could be years.
    ages = [parse_age(column) for column in columns]
    counted = all(age and age.number < MAX_PERIODS and age.start is None for age in ages)
    ranges = all(age and age.start is not None for age in ages) and not all(periods)
    if 2 * sum(map(bool, periods)) >= len(columns) and not (counted or ranges):
        require_all("valuation", columns, periods)
        placed = _by_valuation(cells, axis, origins, columns, list(filter(None, periods)), calendar)
    else:
        placed = _by_age(cells, axis, origins, columns, hints)
    placed = placed.noting(*_unfinished([origins[-1], columns[-1]]))
    return replace(placed, exposure=None if exposure is None else exposure[order])


def _timeline(
    cells: Floats, origins: Sequence[str], starts: Ints, months: Ints, length: int, dated: bool
) -> Timeline:
    """With the ages in months, and valued at the latest amount."""
    require_observations(cells)
    valuation = int(np.add.outer(starts, months)[~np.isnan(cells)].max())
    return Timeline.in_months(origins, starts, months, length, valuation, dated)


def _order(kind: str, labels: Sequence[str], places: Ints, step: int) -> Ints:
    order = np.argsort(places, kind="stable")
    if (same := np.flatnonzero(np.diff(places[order]) == 0)).size:
        first, second = (labels[i] for i in order[same[0] : same[0] + 2])
        raise bad_data(
            f"The {kind} labels {first} and {second} name the same period.",
            "Merge or relabel them.",
            code="label_repeated",
        )
    count = int(np.ptp(places)) // step + 1
    if count > len(labels):
        require_size(kind, count, labels[order[0]], labels[order[-1]])
    return order


def _unfinished(labels: Sequence[str]) -> list[Note]:
    """Of a label such as 2024 YTD, which is placed as a whole year until the data are dated."""
    return [
        assumption(f"By its label, {label} is only part of a year.", code=UNFINISHED)
        for label in labels
        if is_unfinished(label)
    ]


def _by_valuation(
    cells: Floats,
    axis: Origins,
    origins: Sequence[str],
    columns: Sequence[str],
    periods: list[Period],
    calendar: Calendar,
) -> TriangleData:
    if axis.length is None:
        raise bad_data(
            f"The development label {columns[0]} is a calendar period, but origin {origins[0]} "
            "is not.",
            "Give origins as rows and ages as columns, or label the origins with their periods.",
            code="valuations_without_dates",
        )
    length, name_months = axis.length, periods[-1].length != 12
    text = "Development is labelled by valuation. Ages are shown in months."
    notes = [assumption(text, code="ages_from_dates" if name_months else "ages_from_valuations")]
    given, periods = periods, with_late_closes_moved(periods)
    if late := [label for label, a, b in zip(columns, given, periods, strict=True) if a != b]:
        text = f"The close of {join_names(late)} is taken as the month-end before."
        notes.append(assumption(text, code="late_close"))
    in_use = np.flatnonzero(~np.isnan(cells).all(axis=0)).tolist()
    if (odd := _ends_mid_month([periods[j] for j in in_use])) is not None:
        left_out = columns[in_use.pop(odd)]
        kept = columns[max(in_use, key=lambda j: periods[j].end)]
        notes.append(part_period_warning(left_out, kept, month_end=False))
    cells, usual_step = cells[:, in_use], spacing([period.start for period in periods])
    columns, periods = [columns[j] for j in in_use], [periods[j] for j in in_use]
    instants, named_by_start = _valuation_instants(cells, axis, periods, usual_step)
    notes += named_by_start
    _order("valuation", columns, instants, spacing(instants) or 1)
    dates = not any(period.fiscal or period.length == 12 for period in periods)
    if axis.fiscal and calendar.year_end is None and dates:
        axis = _infer_year_end(cells, axis, instants)
    cells, months = _rearranged_by_age(cells, axis.starts, instants, origins, columns)
    timeline = _timeline(cells, origins, axis.starts, months, length, dated=True)
    return TriangleData(cells, timeline, notes=(*axis.notes, *notes), has_dated_columns=name_months)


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


def _ends_mid_month(periods: Sequence[Period]) -> int | None:
    """The position of a last valuation that alone is not at the end of a month."""
    last = max(range(len(periods)), key=lambda k: (periods[k].end, periods[k].day))
    others = [period for k, period in enumerate(periods) if k != last]
    regular = len(others) > 1 and all(p.is_month_end or not p.day for p in others)
    return last if regular and periods[last].day > 1 and not periods[last].is_month_end else None


def part_period_warning(valuation: str, kept: str, month_end: bool = True) -> Note:
    how = "read it" if month_end else "date it at a month-end, and read it"
    text = phrase(
        "The last diagonal, at {}, does not cover a whole development period, and is left "
        "out. The reserve is as at {}, and includes what was paid since. To use that diagonal "
        "at its true age, {} with `true_age`.",
        valuation,
        kept,
        how,
    )
    return warning(text, code="part_diagonal_left_out" if month_end else "mid_month_left_out")


def _valuation_instants(
    cells: Floats, origins: Origins, periods: Sequence[Period], usual_step: int
) -> tuple[Ints, list[Note]]:
    """When each column is valued. The `usual_step` takes in the columns that are blank."""
    starts = np.array([period.start for period in periods])
    instants = np.array([period.start if period.day == 1 else period.end for period in periods])
    first_days = all(period.day == 1 for period in periods)
    months = all(period.length == 1 and not period.day for period in periods)
    rows, columns = np.nonzero(np.nan_to_num(cells))
    # Nothing is paid by an origin's first day, so each label names the period that it starts.
    if (first_days or months) and (starts[columns] <= origins.starts[rows]).any():
        guess = (origins.length if first_days else 1) or 1
        step = spacing(starts) or usual_step or guess
        text = f"Each valuation stands for the {grain_name(step)} that it starts."
        notes = [assumption(text, code="valuation_by_start")] * (step > 1)
        if not spacing(starts) and step != guess:
            text = f"Only one valuation has amounts. By the blank ones, it spans {step} months."
            notes.append(assumption(text, code="step_from_blank_valuations"))
        return starts + step, notes
    return instants, []


def _infer_year_end(cells: Floats, origins: Origins, instants: Ints) -> Origins:
    """Start fiscal years one development period before their first valuations."""
    gaps = np.diff(np.unique(instants))
    step = min(int(np.sort(gaps)[gaps.size // 2]), 12) if gaps.size else 12
    used = np.nan_to_num(cells) != 0
    firsts = np.where(used, instants, instants.max()).min(axis=1)
    leads = (origins.starts + step - firsts)[used.any(axis=1)] % 12
    lead = int(np.bincount(leads, minlength=1).argmax())
    text = phrase(
        "The fiscal year ends with month {}, judging by the valuation dates (`year_end`).",
        12 - lead,
    )
    note = assumption(text, code="year_end")
    return replace(origins, starts=origins.starts - lead, notes=(*origins.notes, note))


def _rearranged_by_age(
    cells: Floats, starts: Ints, instants: Ints, origins: Sequence[str], labels: Sequence[str]
) -> tuple[Floats, Ints]:
    """The cells by age in months, and those ages, evenly spaced up to the oldest in use."""
    ages = instants[None, :] - starts[:, None]
    if (early := (ages <= 0) & (np.nan_to_num(cells) != 0)).any():
        i, j = np.argwhere(early)[0]
        raise bad_data(
            f"Origin {origins[i]} has an amount at {labels[j]}, before it starts "
            f"({month_label(int(starts[i]))}).",
            phrase("Correct the label or the amount. For fiscal years, pass `year_end`."),
            code="amount_before_origin",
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


def _by_age(
    cells: Floats, axis: Origins, origins: Sequence[str], columns: Sequence[str], hints: Hints
) -> TriangleData:
    notes = list(axis.notes)
    if axis.fiscal and hints.calendar.year_end is None:
        text = "Diagonals are named by the year in which the fiscal year ends."
        notes.append(assumption(text, code="fiscal_diagonals"))
    parsed = [parse_age(column) for column in columns]
    if 2 * sum(map(bool, parsed)) > len(columns):
        usual = mode(age.words for age in parsed if age)
        require_all("age", columns, [age if age and age.words == usual else None for age in parsed])
        ages = count_ages(columns, list(filter(None, parsed)))
    else:
        ages = Ages(np.arange(1, len(columns) + 1), None)
        text = "The columns are successive ages, in the order given."
        notes.append(assumption(text, code="ages_in_order"))
    step = spacing(ages.counts) or 1
    order = _order("development", columns, ages.counts, step)
    if step > 1 and ages.counts.min() == 0 and not np.nan_to_num(cells[:, order[0]]).any():
        text = f"Age {columns[order[0]]} holds no amounts and is left out."
        notes.append(assumption(text, code="age_without_amounts"))
        order = order[1:]
    cells, ages = cells[:, order], replace(ages, counts=ages.counts[order])
    _require_upright(cells, origins)

    if not axis.dated and (numbered := parse_age(origins[0])):  # Q1, Q2, Q3
        hints = replace(hints, origin_length=hints.origin_length or numbered.unit)
    grains = _possible_grains(axis, ages, hints)
    layouts = [(axis.starts * (1 if axis.dated else o), ages.months(unit)) for o, unit in grains]
    best = _best_fit(outline_of(cells), layouts)
    length, (starts, months) = grains[best][0], layouts[best]
    labels = [columns[j] for j in order]
    if best or not axis.dated or ages.unit is None or ages.counts[0] == 0:
        text = (
            f"Each origin is one {grain_name(length)}, and age {labels[0]} is "
            f"{months[0]} month{'' if months[0] == 1 else 's'} from its start"
            f"{', judging by the shape of the latest diagonal' if best else ''}."
        )
        notes.append(assumption(text, code="ages"))
    timeline = _timeline(cells, origins, starts, months, length, axis.dated)
    return TriangleData(cells, replace(timeline, ages=tuple(labels)), notes=tuple(notes))


def _possible_grains(axis: Origins, ages: Ages, hints: Hints) -> list[tuple[int, int]]:
    """(origin length, months in one count of age), the likeliest first."""
    origin, development = hints.origin_length, hints.development_length
    step = spacing(ages.counts) or 1
    if axis.length or (origin and hints.firm):
        lengths = [axis.length or origin or 12]
    else:
        shown = step * ages.unit if ages.unit and len(ages.counts) > 1 else None
        usual = shown if shown in _LENGTHS else origin or development or 12
        lengths = list(dict.fromkeys([usual, *_LENGTHS]))
    if ages.unit:
        return [(length, ages.unit) for length in lengths]
    if development and hints.firm:
        return [(length, development) for length in lengths]
    usual = max(min(development or lengths[0], lengths[0]) // step, 1)
    others = [(o, unit) for o in lengths for unit in _LENGTHS if unit <= o or axis.dated]
    return [(lengths[0], usual), *others]


@dataclass(frozen=True)
class Outline:
    """The first and last column in use, for the rows that hold anything, oldest first."""

    rows: Ints
    first: Ints
    last: Ints
    width: int

    @property
    def is_right_aligned(self) -> bool:
        """Each row starts later than the one above and all end together, as by valuation."""
        steps = np.diff(self.first)
        # Or the same, upside down, which leaves the top row a single cell.
        mirrored = steps.size and (steps < 0).all() and self.first[0] == self.width - 1
        shifted = steps.size and (steps > 0).all()
        return bool((shifted or mirrored) and (self.last == self.width - 1).all())

    @property
    def is_upside_down(self) -> bool:
        steps = np.diff(self.last)
        rising, falling = int((steps > 0).sum()), int((steps < 0).sum())
        return rising >= min(2, max(steps.size, 1)) and rising > 3 * falling


def outline_of(cells: Floats) -> Outline:
    """Zeros that run to the right-hand edge may be filler, and are not counted."""
    observed = ~np.isnan(cells)
    used = np.where(cells[:, -1:] == 0, observed & (cells != 0), observed)
    rows = np.flatnonzero(used.any(axis=1))
    width = cells.shape[1]
    last = width - 1 - np.argmax(used[rows, ::-1], axis=1)
    return Outline(rows, np.argmax(used[rows], axis=1), last, width)


def _require_upright(cells: Floats, origins: Sequence[str]) -> None:
    outline = outline_of(cells)
    # Blank future cells, where there are any, show the way up better than zeros do.
    ends_blank = np.isnan(cells[-1, -1])
    if outline.is_upside_down and not ends_blank and outline.last[-1] == outline.width - 1:
        oldest, newest = (origins[i] for i in outline.rows[[0, -1]])
        raise bad_data(
            f"The triangle looks upside down: origin {newest} is taken to be later than origin "
            f"{oldest}, yet it has more development.",
            "Put the oldest origin first, or label the origins with their periods.",
            code="upside_down",
        )
    amounts = outline_of(np.where(cells == 0, np.nan, cells))
    if amounts.is_right_aligned and len(amounts.rows) > 2:
        raise bad_data(
            "The rows end together but start in different columns, so the columns do not look "
            "like ages.",
            "Start every row at the first age, or label the origins and the columns with their "
            "calendar periods.",
            code="columns_not_ages",
        )


def _best_fit(outline: Outline, candidates: Sequence[tuple[Ints, Ints]]) -> int:
    """Which (origin starts, ages) in months makes the rows end on one diagonal.

    The first candidate stands unless another is clearly better.
    """
    still_open = outline.last < outline.width - 1
    if not still_open.any():
        return 0
    overdue, on_diagonal = [], []
    for starts, ages in candidates:
        ends = starts[outline.rows] + ages[outline.last]
        following = starts[outline.rows[still_open]] + ages[outline.last[still_open] + 1]
        overdue.append(int((following <= ends.max()).sum()))
        on_diagonal.append(int((ends == ends.max()).sum()))
    best = min(range(len(candidates)), key=lambda k: (overdue[k], -on_diagonal[k]))
    if overdue[0] > 1:
        clear = 2 * overdue[best] < overdue[0] and 4 * overdue[best] <= still_open.sum()
    else:
        # One short row is more likely a missing cell, unless it is a whole year of quarters short.
        clear = overdue[best] < overdue[0] == still_open.sum() and np.ptp(outline.last) >= 4
    return best if clear and on_diagonal[best] > 1 else 0
