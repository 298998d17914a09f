"""What the amounts themselves show of the last diagonal: how much of a period it covers."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask

_LEAST_ERROR = 0.03  # however smooth the history, the next period may differ by this much


@dataclass(frozen=True)
class Progress:
    """The last diagonal's increments, as a share of what the earlier link ratios expect."""

    share: float
    error: float  # how far the earlier diagonals' shares are from 1, as a root mean square
    largest: float  # the share of any one origin of which much is expected
    newest: float  # the newest origin's first amount over the least of the three before it

    @property
    def looks_part(self) -> bool:
        """Strong evidence: every origin falls short, and further than chance would explain."""
        is_short = self.share < 0.85 and self.largest < 0.9 and self.newest < 0.85
        return is_short and self.share > 0.1 and 1 - self.share > 3 * self.error

    def looks_whole(self, part: float, clearly: bool) -> bool:
        """Whether it is nearer to a whole period than to this `part` of one."""
        # Development is quicker early in a period.
        expected = part + 0.5 * part * (1 - part)
        is_nearer = self.share > (1 + expected) / 2 and not self.newest < (1 + part) / 2
        is_clear = self.share - expected > 2 * self.error or self.newest > max(1, 1.5 * part)
        return is_nearer and (is_clear or not clearly)


def progress(cumulative: Floats, instants: Ints, latest: int) -> Progress | None:
    """None if there is too little history to say what is usual."""
    before, steps, ends = cumulative[:, :-1], np.diff(cumulative, axis=1), instants[:, 1:]
    usable = (before > 0) & ~np.isnan(steps)
    history = usable & (ends < latest)

    def on(instant: int) -> tuple[Floats, Floats]:
        """A diagonal's increments, and what the rest of the history expects of them."""
        others: Mask = history & (ends != instant)
        volumes = before.sum(axis=0, where=others)
        rows, columns = np.nonzero(usable & (ends == instant) & (volumes > 0))
        rates = steps.sum(axis=0, where=others)[columns] / volumes[columns]
        return steps[rows, columns], before[rows, columns] * rates

    diagonals = [on(instant) for instant in (*np.unique(ends[history])[-6:], latest)]
    if len(diagonals) < 4 or any(expected.sum() <= 0 for _, expected in diagonals):
        return None
    *earlier, share = (actual.sum() / expected.sum() for actual, expected in diagonals)
    actual, expected = diagonals[-1]
    much = expected >= 0.1 * expected.sum()
    firsts = cumulative[instants[:, 0] <= latest, 0][-4:]
    has_newest = latest in instants[:, 0] and (firsts[:-1] > 0).all()
    return Progress(
        share,
        max(float(np.sqrt(np.mean((np.array(earlier) - 1) ** 2))), _LEAST_ERROR),
        float(np.max(actual[much] / expected[much], initial=share)),
        firsts[-1] / firsts[:-1].min(initial=np.inf) if has_newest else np.nan,
    )
