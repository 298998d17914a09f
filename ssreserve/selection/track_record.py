"""What a line's methods would have expected at past valuations, and what followed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError
from ssreserve.reserves.window import window
from ssreserve.selection.candidate import Candidate, Projected
from ssreserve.selection.ranking import Ranking
from ssreserve.triangle.history import History
from ssreserve.triangle.line import Line

# A state-space refit takes about 5 ms for each age of each side. This many make half a second.
QUICK_WORK = 100
_TOO_SLOW = "Its refits would take too long here. The back-test ranks it too."
_COLUMNS = ["method", "valuation", "origin", "actual", "expected"]


def rank_methods(
    line: Line,
    candidates: Mapping[str, Candidate],
    backs: Sequence[int] | None = None,
    most_work: float = np.inf,
) -> Ranking:
    """At the valuations so many diagonals back, and by default at those of a back-test.

    It uses only expected amounts. The slow methods are left out if they would take more than
    `most_work`, which is counted and not timed, so that the table is the same on any machine.
    """
    try:
        history = History([line], "the ranking")
        backs = backs or history.choose(None, None)
    except ReservingError as refusal:
        return Ranking({}, {"": refusal.problem})
    slow = [k for k, x in candidates.items() if getattr(x.spec.method, "is_slow", False)]
    work = len(slow) * len(backs) * sum(max(side.shape) for side in line.sides.values())
    remarks = dict.fromkeys(slow if work > most_work else (), _TOO_SLOW)
    wanted = {label: x for label, x in candidates.items() if label not in remarks}
    rows: dict[str, list[tuple[object, ...]]] = defaultdict(list)
    with progress_bar("Ranking", len(backs) * len(wanted)) as advance:
        for label, candidate in wanted.items():
            for back in backs:
                try:
                    for one in candidate.project_past(line, *history.at(back)):
                        side = str(one.forecast.triangle.measure) if line.is_book else ""
                        rows[side] += [(label, back, *x) for x in _outcomes(one, line, back)]
                except ReservingError as refusal:
                    remarks[label] = f"At {history.label(back)} it is refused: " + refusal.problem
                advance(1)
    outcomes = {
        side: pd.DataFrame(rows[side], columns=_COLUMNS).set_index(_COLUMNS[:3])
        for side in ("", *line.sides)
        if rows[side]
    }
    if not (outcomes or remarks):
        remarks[""] = "No past forecast has a known outcome."
    return Ranking(outcomes, remarks)


def _outcomes(one: Projected, today: Line, back: int) -> Iterator[tuple[str, float, float]]:
    """Each origin's actual and expected development, in the period after the valuation."""
    past = one.forecast.triangle
    now = today.triangles[str(past.measure)] if today.is_book else today.lead
    seen = window(one.forecast, now, back - 1)
    for i in np.flatnonzero(seen.scored & ~np.isin(past.origins, one.left_out)):
        yield past.origins[i], seen.actual[i], seen.expected[i]
