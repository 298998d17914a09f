"""The lines at the opening valuation, as they were known then and as they are known now."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ssreserve.analysis.backtesting.history import History, Rules
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, listing, warning
from ssreserve.reserves.alignment import align
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False)
class Valuations:
    opening: list[Triangle]
    restated: list[Triangle] | None  # today's data at the opening date, if they differ
    closing: list[Triangle]
    since: str
    is_cut: bool  # the opening lines are cut from today's
    notes: tuple[Note, ...]


def valuations(
    lines: Sequence[Triangle], since: object, previous: Sequence[Triangle] | None, rules: Rules
) -> Valuations:
    history = History(lines, rules, "roll_forward")
    closing = [line.exclude(**vars(rules)) for line in lines]
    if previous is None:
        backs = history.choose(1, None) if since is None else history.choose(None, [since])
        return Valuations(history.at(backs[0]), None, closing, history.label(backs[0]), True, ())
    if since is not None:
        raise ReservingError(
            "bad_option", "Both --since and --previous are given.", "Give one of them."
        )
    if len(previous) != len(lines):
        raise ReservingError(
            "bad_option",
            f"There are {len(lines)} lines now, and {len(previous)} before.",
            "Give a previous triangle for each line, in the same order.",
        )
    _require_same_order(previous, lines)
    align(previous)
    pairs = zip(history.names, previous, lines, strict=True)
    (back, *_) = [_diagonals_back(*three) for three in pairs]
    opening, restated = [line.exclude(**vars(rules)) for line in previous], history.at(back)
    notes = [
        warning(f"The history of {name} up to {history.label(back)} has changed: {change}.")
        for name, old, new in zip(history.names, opening, restated, strict=True)
        if (change := _change(old, new))
    ]
    return Valuations(
        opening, restated if notes else None, closing, history.label(back), False, (*notes,)
    )


def _require_same_order(previous: Sequence[Triangle], lines: Sequence[Triangle]) -> None:
    names = [line.name for line in lines]
    for old, name in zip(previous, names, strict=True):
        if old.name and old.name != name and old.name in names:
            raise ReservingError(
                "bad_option",
                f"The previous {old.name} is paired with today's {name}.",
                "Give the lines in the same order.",
            )


def _diagonals_back(name: str, old: Triangle, new: Triangle) -> int:
    then, now = old.timeline, new.timeline
    common = [origin for origin in old.origins if origin in new.origins]
    grains = [(t.origin_length, t.calendar_length) for t in (then, now)]
    if not common or grains[0] != grains[1]:
        raise ReservingError(
            "bad_data",
            f"The previous triangle of {name} has other origins or grains than today's.",
            "Label them in the same way, and read them at one grain (--grain).",
        )
    ages = [t.valuation - t.origin_starts[t.origins.index(common[-1])] for t in (then, now)]
    back, rest = divmod(ages[1] - ages[0], now.calendar_length)
    if rest or not 0 < back <= now.latest_diagonal:
        raise ReservingError(
            "bad_data",
            f"The previous triangle of {name} is valued at {old.valuation}, which is not an "
            f"earlier diagonal of today's (latest {new.valuation}).",
            "Give the newer triangle first, and the older as --previous.",
        )
    return back


def _change(old: Triangle, new: Triangle) -> str:
    """What differs between two records of one valuation, in words."""
    before, after = (t.to_frame().set_axis(t.timeline.age_months, axis=1) for t in (old, new))
    before, after = before.align(after)
    same = np.isclose(before, after, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    if not same.all():
        return f"the amounts of origin {listing(before.index[np.flatnonzero(~same)])}"
    if not np.array_equal(old.excluded, new.excluded):
        return "the ratios that are excluded"
    exposures = [np.zeros(0) if t.exposure is None else t.exposure for t in (old, new)]
    return "" if np.array_equal(exposures[0], exposures[1], equal_nan=True) else "the exposure"
