"""The same lines at two valuations, and what differs between the two records of the earlier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.errors import ReservingError, bad_data, bad_option
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.window import Window
from ssreserve.triangle.alignment import align
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.history import History
from ssreserve.triangle.line import Line
from ssreserve.wording import phrase


@dataclass(frozen=True, eq=False)
class Valuations:
    """The lines at the two dates."""

    opening: list[Line]
    restated: list[Line] | None  # today's data at the opening date, if they differ
    closing: list[Line]
    since: str
    is_cut: bool  # the opening lines are cut from today's
    notes: tuple[Note, ...]
    is_in_step: bool = True  # the opening valuation is a whole diagonal of today's triangles


def valuations(
    lines: Sequence[Line],
    since: object,
    previous: Sequence[Line] | None,
    at_one_date: bool = False,
) -> Valuations:
    """With `at_one_date`, the `previous` lines may be valued when today's are."""
    closing = list(lines)
    if previous is None:
        history = History(lines, "roll_forward")
        backs = history.choose(1, None) if since is None else history.choose(None, [since])
        return Valuations(history.at(backs[0]), None, closing, history.label(backs[0]), True, ())
    if since is not None:
        raise bad_option(
            phrase("Both `since` and `previous` are given."),
            "Give one of them.",
            code="conflicting_options",
        )
    _require_alike(previous, lines)
    then, now = ([line.lead for line in some] for some in (previous, lines))
    _require_same_order(then, now)
    align(then)
    (months, *_) = map(months_apart, align(now).names, then, now)
    if not (months or at_one_date):
        raise _not_earlier(align(now).names[0], then[0], now[0])
    opening = list(previous)
    back, rest = divmod(months, now[0].timeline.calendar_length)
    if rest or not all(map(_has_whole_diagonals_of, then, now)):
        return Valuations(opening, None, closing, then[0].valuation, False, (), is_in_step=False)
    history = History(lines, "roll_forward")
    if not all(_has_history(t, back) for line in lines for t in line.sides.values()):
        text = f"Today's data do not go back to {then[0].valuation}, so no restatement can show."
        return Valuations(
            opening,
            None,
            closing,
            then[0].valuation,
            False,
            (assumption(text, code="valuations_matched"),),
        )
    restated = history.at(back)
    notes = [
        warning(
            f"The history of {name} up to {history.label(back)} has changed: {change}.",
            code="history_restated",
        )
        for name, old, new in zip(history.names, opening, restated, strict=True)
        if (change := _changes(old, new))
    ]
    return Valuations(
        opening, restated if notes else None, closing, history.label(back), False, (*notes,)
    )


def part_window(forecast: Forecast, now: Triangle) -> Window:
    """The development to today's ages, which lie between those of the forecast."""
    past, completed = forecast.triangle, forecast.completed().to_numpy()
    ages = np.array(past.timeline.age_months)
    actual, expected, not_scored = np.zeros((3, len(past.origins)))
    has_forecast = ~status_of(forecast).not_projected & (past.data.covered == 1)
    for i, origin in enumerate(past.origins):
        if origin not in now.origins:
            continue
        row, path = now.origins.index(origin), completed[i, : ages.size]
        moved, size = now.latest[row] - past.latest[i], abs(completed[i, -1])
        if has_forecast[i] and past.latest_column[i] < ages.size - 1:
            known, age = ~np.isnan(path), now.timeline.age_months[now.latest_column[row]]
            (share,) = past.data.interpolated(ages[known], path[known] / (size or 1), [age])
            actual[i], expected[i] = moved, share * (size or 1) - past.latest[i]
        else:
            not_scored[i] = moved
    cells = np.zeros(status_of(forecast).projection.increments.shape, dtype=bool)
    return Window(cells, actual, expected, np.abs(past.latest), not_scored)


def _has_whole_diagonals_of(old: Triangle, new: Triangle) -> bool:
    same_grain = old.timeline.calendar_length == new.timeline.calendar_length
    return same_grain and not (old.data.is_part_year or new.data.is_part_year)


def _has_history(triangle: Triangle, back: int) -> bool:
    """A single diagonal has none."""
    earlier = triangle.timeline.diagonals <= triangle.timeline.latest_diagonal - back
    return not np.isnan(triangle.cumulative[earlier]).all()


def _require_alike(previous: Sequence[Line], lines: Sequence[Line]) -> None:
    if len(previous) != len(lines):
        raise bad_option(
            f"There are {len(lines)} lines now, and {len(previous)} before.",
            "Give a previous triangle for each line, in the same order.",
            code="different_lines",
        )
    if previous[0].is_book != lines[0].is_book:
        raise bad_option(
            "Only one of the two valuations has both paid and incurred claims.",
            phrase("Give books at both dates, or triangles at both (`previous`)."),
            code="different_lines",
        )


def _require_same_order(previous: Sequence[Triangle], lines: Sequence[Triangle]) -> None:
    names = [line.name for line in lines]
    for old, name in zip(previous, names, strict=True):
        if old.name and old.name != name and old.name in names:
            raise bad_option(
                f"The previous {old.name} is paired with today's {name}.",
                "Give the lines in the same order.",
                code="different_lines",
            )


def months_apart(name: str, old: Triangle, new: Triangle) -> int:
    then, now = old.timeline, new.timeline
    common = [origin for origin in old.origins if origin in new.origins]
    if not common or then.origin_length != now.origin_length:
        raise bad_data(
            f"The previous triangle of {name} has other origins or grains than today's.",
            phrase("Label them in the same way, and read them at one grain (`grain`)."),
            code="different_periods",
        )
    ages = [t.valuation - t.origin_starts[t.origins.index(common[-1])] for t in (then, now)]
    if ages[1] < ages[0]:
        raise _not_earlier(name, old, new)
    return ages[1] - ages[0]


def _not_earlier(name: str, old: Triangle, new: Triangle) -> ReservingError:
    return bad_data(
        f"The previous triangle of {name} is valued at {old.valuation}, which is not an "
        f"earlier diagonal of today's (latest {new.valuation}).",
        phrase("Give the newer triangle first, and the older as `previous`."),
        code="not_an_earlier_diagonal",
    )


def _changes(old: Line, new: Line) -> str:
    pairs = {f"in {side}, " * old.is_book: (x, new.sides[side]) for side, x in old.sides.items()}
    counts = (key for key in old.others if key in new.others)
    pairs |= {f"in the {key} counts, ": (old.others[key], new.others[key]) for key in counts}
    return "; ".join(place + change for place, pair in pairs.items() if (change := _change(*pair)))


def _change(old: Triangle, new: Triangle) -> str:
    """What differs between two records of one valuation, in words."""
    before, after = (t.to_frame().set_axis(t.timeline.age_months, axis=1) for t in (old, new))
    before, after = before.align(after)
    same = np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    found = []
    if not same.all():
        found.append(f"the amounts of origin {join_names(before.index[np.flatnonzero(~same)])}")
    elif not np.array_equal(old.excluded, new.excluded):
        found.append("the ratios that are excluded")
    both = [origin for origin in old.origins if origin in new.origins]
    if moved := [x for x in both if _exposure(old, x) != _exposure(new, x)]:
        found.append(f"the exposure of origin {join_names(moved)}")
    if _priors(old, both) != _priors(new, both):
        found.append("the column of loss ratios or prior ultimates")
    return ", and ".join(found)


def _exposure(triangle: Triangle, origin: str) -> float | None:
    if triangle.exposure is None:
        return None
    value = triangle.exposure[triangle.origins.index(origin)]
    return None if np.isnan(value) else value


def _priors(triangle: Triangle, origins: list[str]) -> dict[tuple[str, str], float]:
    return {
        (keyword, origin): value
        for keyword, column in triangle.data.priors.items()
        for origin, value in column.items()
        if origin in origins
    }
