"""The claims development result of each future year: exact covariances, and draws.

Given the hyperparameters, the estimate of an ultimate after year y is Ū exp(X_y − S_y/2), where
Ū is today's and X_y ~ N(0, S_y) is the sum of the revisions so far. The result of that year has
covariance Ū Ū' (exp S_y − exp S_{y−1}), element by element.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ssreserve.arrays import Floats, Ints, covariance_root
from ssreserve.errors import ReservingError
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.forecasting.predictive import Prospect
from ssreserve.models.members import Tempering
from ssreserve.models.one_year_updates import outlook
from ssreserve.reserves.draws import require_draws
from ssreserve.statespace.kalman.forecast import Launch
from ssreserve.statespace.linalg import NEGLIGIBLE, whiten

_DRAWS_PER_PASS = 5_000


@dataclass(frozen=True, eq=False)
class YearlyResults:
    """Rises in the estimated ultimates, on the horizon's rows."""

    covariances: Floats  # years × origins × origins
    hyperparameter_variance: float  # the part of the first year's total that is due to them
    totals: Floats  # years × draws
    by_origin: Floats  # origins × draws, in the one year that was asked for


class Emergence:
    """What is learnt of the log growth in each future year, from the cells and from the tails."""

    def __init__(self, prospect: Prospect, adjustment: Adjustment) -> None:
        self._prospect, self._adjustment = prospect, adjustment
        horizon, timeline = prospect.horizon, prospect.assembly.alignment.timeline
        steps = np.arange(horizon.last_period)
        self._step_years = -(-(steps + 1) * timeline.calendar_length // 12)
        tail = horizon.ahead & ~horizon.modelled
        last_step = np.where(horizon.modelled, horizon.periods, -1).max(axis=1)
        self._tail_years = (np.append(self._step_years, 0)[last_step] + 1) * tail.any(axis=1)
        shared = np.sqrt((adjustment.estimation * tail).sum(axis=1))
        self._tail = np.outer(shared, shared) * np.equal.outer(horizon.line, horizon.line)
        self._tail += np.diag((adjustment.process * tail).sum(axis=1))
        self.years = int(max(1, *self._step_years, *self._tail_years))

    def results(self, years: int, kept: int, draws: int, seed: int) -> YearlyResults:
        """The first `years` years, with each origin's draws in the year `kept`."""
        members, size = self._prospect.members, self._prospect.horizon.shape[0]
        require_draws(draws, seed, 3 * size + years)
        owners = np.random.default_rng([seed, 0]).choice(
            members.weights.size, draws, p=members.weights
        )
        streams = [np.random.default_rng([seed, 1 + year]) for year in range(years)]
        covariances = np.zeros((years, size, size))
        totals, by_origin = np.zeros((years, draws)), np.zeros((size, draws))
        logs, ultimates = np.zeros((size, draws)), np.zeros((members.weights.size, size))
        for chunk in self._prospect.cell_chunks():
            own = chunk.span
            ultimates[own], learnt = self._learning(self._prospect.launch[own], chunk.tempering)
            places = [np.flatnonzero(owners == k) for k in range(own.start, own.stop)]
            scale = ultimates[own, :, None] * ultimates[own, None, :]
            for year, news in enumerate(islice(learnt, years)):
                covariances[year] += np.tensordot(members.weights[own], scale * np.expm1(news), 1)
                scale = scale * np.exp(news)
                for at, k, steps in _log_steps(news, places, streams[year]):
                    rises = ultimates[own][k, :, None] * np.exp(logs[:, at]) * np.expm1(steps)
                    logs[:, at] += steps
                    totals[year, at] = rises.sum(axis=0)
                    if year + 1 == kept:
                        by_origin[:, at] = rises
        # The first year is taken to settle which hyperparameters are true.
        surprises, spread = ultimates - members.average(ultimates), members.spread(ultimates)
        covariances[0] += spread
        totals[0] += surprises.sum(axis=1)[owners]
        if kept == 1:
            by_origin += surprises[owners].T
        if not (np.isfinite(totals).all() and np.isfinite(covariances).all()):
            raise ReservingError(
                "cannot_fit",
                "Some one-year results overflow.",
                "Exclude the extreme link ratios, or choose another model.",
            )
        return YearlyResults(covariances, float(spread.sum()), totals, by_origin)

    def _learning(
        self, launch: Launch, tempering: Tempering | None
    ) -> tuple[Floats, Iterator[Floats]]:
        """Today's ultimates, and S_y − S_{y−1} for each year in turn."""
        horizon, adjustment = self._prospect.horizon, self._adjustment
        size = horizon.shape[0]
        sums = [
            np.equal.outer(np.arange(size), rows) * adjustment.scale[rows, columns]
            for rows, columns in self._prospect.steps
        ]
        today = outlook(launch, sums, size)
        stretch, shift = np.ones(size), adjustment.shift
        if tempering is not None:
            stretch, shift = tempering.stretch, shift + adjustment.scale * tempering.shift
        mean = stretch * today.mean + (shift * horizon.ahead).sum(axis=-1)
        variance = stretch**2 * today.variance + np.diag(self._tail)
        ultimates = adjustment.base * np.exp(mean + variance / 2)

        def yearly() -> Iterator[Floats]:
            for year, from_tails in enumerate(self._tail_news(), 1):
                news = np.repeat(from_tails[None], len(ultimates), axis=0)
                for revision in islice(today.revisions, int((self._step_years == year).sum())):
                    stretched = revision * stretch[..., None]
                    news += stretched @ stretched.mT
                yield news

        return ultimates, yearly()

    def _tail_news(self) -> Iterator[Floats]:
        """A tail is seen in the year after its origin's last age, and informs its line's others."""
        left = self._tail
        for year in range(1, self.years + 1):
            seen = np.flatnonzero((self._tail_years == year) & (np.diag(self._tail) > 0))
            whitener = whiten(left[np.ix_(seen, seen)], np.diag(self._tail)[seen]).matrix
            revision = left[:, seen] @ whitener.T
            news = revision @ revision.T
            left = left - news
            # Rounding left behind would count as variance, and change which draws a seed gives.
            unknown = np.diag(left) > NEGLIGIBLE * np.diag(self._tail)
            left *= np.outer(unknown, unknown)
            yield news


def _log_steps(
    news: Floats, places: list[Ints], rng: np.random.Generator
) -> Iterator[tuple[Ints, int, Floats]]:
    """Some draws, their member, and the year's change in the log of each estimated ultimate.

    The revisions Σ L_t e_t are normal, so one number for each origin stands for all the cells.
    """
    variances = news.diagonal(0, -2, -1)
    moving = np.flatnonzero((variances > 0).any(axis=0))
    roots = covariance_root(news[:, moving[:, None], moving])
    for k, draws in enumerate(places):
        for first in range(0, draws.size, _DRAWS_PER_PASS):
            at = draws[first : first + _DRAWS_PER_PASS]
            steps = np.zeros((variances.shape[1], at.size))
            shocks = rng.standard_normal((at.size, moving.size))
            steps[moving] = roots[k] @ shocks.T - variances[k, moving, None] / 2
            yield at, k, steps
