"""A triangle of year-ends with a part-year last diagonal, restated at that diagonal's ages.

With p the chain-ladder pattern of the whole years, each past amount at age 24 is multiplied by
p(15) / p(24) and stands at age 15, and so on. The last diagonal stays as it is. Scaling a column
leaves its link ratios' residuals as they were, so a method estimates from the year-ends, and
projects from the true amounts by the interpolated pattern.

What a method cannot see in such a triangle is the randomness of the rest of the year. `Restated`
has its size, and the forecast adds it.
"""

from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask, column_ratios, frozen, to_ultimate
from ssreserve.errors import bad_data
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.triangle.data import Restated, TriangleData, settle
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import phrase

# The error of an interpolated factor, as a share of its logarithm. A judgement, which
# tests/benchmarks/quarter_end.py puts to the test.
_INTERPOLATION_ERROR = 0.1


def with_part_diagonal(data: TriangleData, whole: TriangleData, instant: int) -> TriangleData:
    """`whole`, which is `data` up to its last whole diagonal, with the rest as the next one."""
    old, step = data.timeline, whole.timeline.development_length
    end = whole.timeline.valuation + step
    later = ~np.isnan(data.cumulative) & (old.instants > whole.timeline.valuation)
    is_one_diagonal = np.isin(old.instants[later], [instant, end]).all()
    if not (is_one_diagonal and later.sum(axis=1).max() == 1 and instant < end):
        raise bad_data(
            f"The amounts after {whole.timeline.latest_label} "
            f"are not one diagonal valued at {old.instant_label(instant)}, within a "
            "development period.",
            phrase("Check `valuation`, or pass `true_age=False` to leave them out."),
            code="not_one_diagonal",
        )
    starts = np.array(old.origin_starts)
    ages = np.arange(whole.timeline.age_months[0], end - starts[0] + 1, step)
    rows, columns = np.nonzero(~np.isnan(data.cumulative) & (starts < instant)[:, None])
    months = np.where(later[rows, columns], end - starts[rows], np.array(old.age_months)[columns])
    if not np.isin(months, ages).all() or step > old.origin_length:
        raise bad_data(
            "The earlier diagonals are not evenly spaced, or the origins do not share their ages.",
            phrase(
                "Value the history at the end of every development period, or pass "
                "`true_age=False` to leave the last diagonal out."
            ),
            code="uneven_diagonals",
        )
    ages = ages[ages <= months.max()]
    cells = np.full((starts.size, ages.size), np.nan)
    cells[rows, np.searchsorted(ages, months)] = data.cumulative[rows, columns]
    timeline = Timeline.in_months(old.origins, starts, ages, old.origin_length, end, old.dated)
    return replace(data, cumulative=cells, timeline=timeline, short_by=end - instant)


def at_true_ages(data: TriangleData) -> TriangleData:
    """The triangle restated, if its last diagonal falls short of its ages."""
    if not data.short_by:
        return data
    given = settle(data)
    _require_latest(given)
    old, cells = given.timeline, _to_last_age(given)
    ages = _nominal_ages(given, cells) - given.short_by
    ages, valuation = ages[ages > 0], old.valuation - given.short_by
    starts = np.array(old.origin_starts)
    timeline = Timeline.in_months(
        old.origins, starts, ages, old.origin_length, valuation, old.dated
    )
    observed = ~np.isnan(cells[:, -ages.size :])
    part = observed & (timeline.instants == valuation)
    # A ratio into the last diagonal is mostly the pattern itself, so it serves only as a last
    # resort: for the oldest origin's months beyond the last whole age.
    excluded = part & (observed & ~part).any(axis=0)
    excluded[:, 0] = False
    shell = replace(given, timeline=timeline, excluded=excluded, short_by=0)
    return _restated(shell, given).noting(*_notes(given, timeline))


def with_exclusions_in_pattern(data: TriangleData) -> TriangleData:
    """Restate afresh, so that an excluded ratio has no say in the interpolation either."""
    return data if data.restated is None else _restated(data, data.restated.given)


def _require_latest(given: TriangleData) -> None:
    """A reserve must run from a true amount: one on the last diagonal, or at the last age."""
    timeline, at = given.timeline, given.latest_column
    is_past = timeline.instants[np.arange(at.size), at] < timeline.valuation
    if (lacking := is_past & (at < len(timeline.ages) - 1)).any():
        raise bad_data(
            f"Origin {join_names(np.array(timeline.origins)[lacking])} has no amount at "
            f"{timeline.instant_label(timeline.valuation - given.short_by)} to project from.",
            phrase("Fill it in, or pass `true_age=False` to leave that diagonal out."),
            code="no_amount_at_true_age",
        )


def _to_last_age(given: TriangleData) -> Floats:
    """The amounts, with a column more if the last age, once shortened, would lose development."""
    cells, timeline = given.cumulative, given.timeline
    last = np.where(timeline.instants[:, -1] < timeline.valuation, cells[:, -1], np.nan)
    return cells if np.isnan(last).all() else np.column_stack([cells, last])


def _nominal_ages(given: TriangleData, cells: Floats) -> Ints:
    months = given.timeline.age_months
    return np.array([*months, months[-1] + given.timeline.development_length])[: cells.shape[1]]


def _restated(shell: TriangleData, given: TriangleData) -> TriangleData:
    """`shell` has the timeline and the exclusions, and is given its amounts."""
    cells = _to_last_age(given)
    ages = _nominal_ages(given, cells)
    kept = slice(ages.size - len(shell.timeline.ages), None)
    is_past = np.add.outer(given.timeline.origin_starts, ages) < given.timeline.valuation
    used = is_past & ~np.isnan(cells)
    used[:, kept] &= ~shell.exclusion_mask
    factors, variances, volumes = _chain_ladder(cells, used)
    shares = np.append(1 / to_ultimate(factors), 1.0)
    true = np.zeros(ages.size)
    true[kept] = given.interpolated(ages, shares, shell.timeline.age_months)
    scales = true / shares

    # Of each step's variance, the part that is still to come is as that of its amount.
    steps = np.diff(shares)
    ahead = np.full(steps.size, given.short_by / given.timeline.development_length)
    np.divide(shares[1:] - true[1:], steps, out=ahead, where=np.abs(steps) > 1e-9)
    first = _first_dispersion(cells[used[:, 0], 0], factors, variances) * (1 - scales[0])
    dispersion = np.append(first, ahead * variances / factors**2)[kept] / true[kept]
    sampling = np.append(0.0, (ahead * shares[:-1] / true[1:]) ** 2 * variances / factors**2)
    doubt = (sampling / np.append(1.0, volumes))[kept]
    doubt += (_INTERPOLATION_ERROR * np.log(scales[kept])) ** 2
    dispersion[-1] = doubt[-1] = 0.0
    return replace(
        shell,
        cumulative=frozen(np.where(is_past, cells * scales, cells)[:, kept]),
        restated=Restated(given, dispersion, doubt),
    )


def _chain_ladder(cells: Floats, used: Mask) -> tuple[Floats, Floats, Floats]:
    """Each step's factor f, Mack's σ² and volume. With no usable ratio, the factor is 1."""
    pairs = used[:, 1:] & (cells[:, :-1] > 0)
    before, after = (np.where(pairs, x, 0.0) for x in (cells[:, :-1], cells[:, 1:]))
    usable = after.sum(axis=0) > 0
    volumes = np.where(usable, before.sum(axis=0), np.inf)
    factors = np.where(usable, column_ratios(after, before, pairs), 1.0)
    squares = (after - factors * before) ** 2 / np.where(pairs, before, np.inf)
    counts = pairs.sum(axis=0)
    variances = squares.sum(axis=0) / np.maximum(counts - 1, 1)
    for j in np.flatnonzero(counts[1:] == 1) + 1:
        variances[j] = variances[max(j - 2, 0) : j].min()
    return factors, variances, volumes


def _first_dispersion(amounts: Floats, factors: Floats, variances: Floats) -> float:
    """Variance over mean within the first period, which no link ratio shows.

    It is taken from the first step, as if claims were paid independently, or from how the first
    amounts differ from one origin to the next. Each has other noise in it, so the less is used.
    """
    estimates = []
    if factors.size and factors[0] > 1:
        estimates.append(variances[0] / (factors[0] * (factors[0] - 1)))
    if amounts.size > 1 and amounts.mean() > 0:
        estimates.append(np.mean(np.diff(amounts) ** 2) / 2 / amounts.mean())
    return float(min(estimates, default=0.0))


def _notes(given: TriangleData, new: Timeline) -> list[Note]:
    old = given.timeline
    notes = [
        assumption(
            phrase(
                "The last diagonal is at {}, and is projected from its true ages (`true_age`). "
                "Each earlier amount is restated to an age {} months younger, by {} interpolation "
                "of their chain-ladder pattern (`interpolation`). The last diagonal gives no link "
                "ratio to estimate from, and the randomness of the rest of the period is added to "
                "the errors.",
                new.instant_label(new.valuation),
                given.short_by,
                given.basis.interpolation,
            ),
            code="true_age",
        )
    ]
    if new.age_months[-1] > old.age_months[-1]:
        text = f"An origin that has passed age {old.ages[-1]} keeps its amount at that age."
        notes.append(assumption(text, code="true_age_errors"))
    if new.valuation - new.origin_starts[-1] < old.age_months[0]:
        notes.append(
            warning(
                f"Origin {new.origins[-1]} is younger than any age in the history, so its share "
                "developed is extrapolated. An expected loss ratio may serve it better.",
                code="origin_younger_than_history",
            )
        )
    return notes
