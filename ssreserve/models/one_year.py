"""A state-space fit's claims development results, in the layout of its forecast.

With z_t = (1, β, α_t), the growth still to come at step t is H_t z_t plus later noise. A backward
pass gives the H_t. The filter then runs forward without data, since its covariances need none:
step t moves the estimates by L_t e_t, for that diagonal's standardised innovations e_t.

Given the hyperparameters, the estimate of an ultimate after year y is Ū exp(X_y − S_y/2), where
Ū is today's and X_y ~ N(0, S_y) is the sum of the revisions so far. The result of that year has
covariance Ū Ū' (exp S_y − exp S_{y−1}), element by element.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask, covariance_root
from ssreserve.errors import require_count
from ssreserve.method.one_year import AT_RISK
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.forecasting.predictive import Predictive
from ssreserve.models.posterior import Rescaling
from ssreserve.notes import Note, assumption, has_note
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import checked_levels, draw_count, require_draws, too_extreme
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.unprojected import ONE_YEAR_LACKS_ORIGINS
from ssreserve.statespace.kalman.final_sums import backward_loadings
from ssreserve.statespace.kalman.forecast import ForecastStart
from ssreserve.statespace.linalg import NEGLIGIBLE, whiten
from ssreserve.statespace.sparse import spans_of
from ssreserve.statespace.system import StepLayout
from ssreserve.triangle.data import require_whole_periods

_DRAWS_PER_PASS = 5_000
_FIGURES = ["one_year_se", *AT_RISK]
ONE_YEAR_LEVEL = 0.995


class DevelopmentResults:
    """One `year` by origin and by line, and the total in every year up to it or in all."""

    def __init__(
        self,
        fitted: FittedModel,
        year: int,
        level: float,
        draws: int | None,
        seed: int,
        whole: bool = False,
    ) -> None:
        require_count("year", year, 1)
        (self.level,) = checked_levels([level])
        for line in fitted.assembly.lines:
            require_whole_periods(line.triangle.data, "The one-year view")
        self.forecast = fitted.forecast()
        self._members, self._future = fitted.predictive.members, fitted.predictive.future
        self._origins, self._year = fitted.reserve_origins, year
        self.count = draw_count(moments_of(self.forecast).cells, draws)
        emergence = _Emergence(
            fitted.predictive, fitted.priced(fitted.adjustment()), self._origins >= 0
        )
        years = emergence.years if whole else min(year, emergence.years)
        with np.errstate(over="ignore", invalid="ignore"):
            self._results = emergence.results(years, year, self.count, seed)

    def by_origin(self) -> pd.DataFrame:
        table = self._table(self.forecast.summary(), self._origins)
        lacking = table["status"].isin(["not projected", "from exposure"])
        table.loc[lacking, _FIGURES] = np.nan
        return self._marked(table)

    def by_line(self) -> pd.DataFrame:
        assert isinstance(self.forecast, PortfolioForecast)
        table = self._table(self.forecast.by_line(), self._future.line)
        for name, line in self.forecast.lines.items():
            if "from exposure" in moments_of(line).statuses:
                table.loc[name, "status"] = "incomplete"
        return self._marked(table)

    def run_off(self) -> pd.DataFrame:
        results = self._results
        index = pd.RangeIndex(1, len(results.totals) + 1, name="year")
        return self._figures(results.covariances.sum(axis=(1, 2)), results.totals, index)

    def draws(self) -> pd.DataFrame:
        """The year's total, its origins and lines, and then the total of each year."""
        results, table = self._results, self.by_origin().iloc[:-1]
        columns = {"total": results.by_origin.sum(axis=0)}
        sums = _adding(self._origins, len(table))[:-1] @ results.by_origin
        for origin, se, row in zip(table.index, table["one_year_se"], sums, strict=True):
            if not np.isnan(se):
                columns[f"origin {origin}"] = row
        if isinstance(self.forecast, PortfolioForecast):
            for name, rows in zip(self.forecast.lines, self._future.rows, strict=True):
                columns[f"line {name}"] = results.by_origin[rows].sum(axis=0)
        columns |= {f"year {year}": row for year, row in enumerate(results.totals, 1)}
        return pd.DataFrame(columns, pd.RangeIndex(1, results.totals.shape[1] + 1, name="draw"))

    def notes(self) -> Iterator[Note]:
        yield from monte_carlo.thin_tail_notes(self._results.totals.shape[1], [self.level])
        yield assumption(
            "Each year's diagonals update the means and the states. Origins that have not begun "
            "add nothing, and tell nothing of the others.",
            code="one_year_updating",
        )
        if not self._members.integrated:
            yield assumption(
                "The hyperparameters, such as the σ_j, stay as fitted: the result leaves out "
                "what estimating them again would change.",
                code="one_year_hyperparameters",
            )
        else:
            variance = self._results.covariances[0].sum()
            share = self._results.hyperparameter_variance / variance if variance else 0.0
            yield assumption(
                "All doubt about the hyperparameters is taken to be settled in the first year, "
                f"and makes up {share:.1%} of its variance. That errs on the high side.",
                code="one_year_hyperparameters",
            )
        if any(self._future.tails):
            text = (
                "An origin's tail emerges in the year after it reaches the last age, and informs "
                "the tails of its line. The tail factor is not fitted again."
            )
            if has_note(self.forecast.notes, "own_tail"):
                text += (
                    " The doubt about the size of the model's own tail is settled in the first "
                    "year, with that about the hyperparameters."
                )
            yield assumption(text, code="one_year_tail")
        if self._from_exposure:
            yield ONE_YEAR_LACKS_ORIGINS

    @property
    def _from_exposure(self) -> bool:
        lines = self.forecast.lines.values()
        return any("from exposure" in moments_of(line).statuses for line in lines)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        if self._from_exposure:
            table.loc[table.index[-1], "status"] = "incomplete"
        return table

    def _table(self, summary: pd.DataFrame, groups: Ints) -> pd.DataFrame:
        results, adding = self._results, _adding(groups, len(summary) - 1)
        variances = np.zeros(len(summary))
        if self._year <= len(results.covariances):
            variances = ((adding @ results.covariances[self._year - 1]) * adding).sum(axis=1)
        table = summary.join(self._figures(variances, adding @ results.by_origin, summary.index))
        return table[["reserve", "one_year_se", "se", *AT_RISK, "status"]].copy()

    def _figures(self, variances: Floats, draws: Floats, index: pd.Index) -> pd.DataFrame:
        found = np.array([monte_carlo.quantiles(row, [self.level]) for row in draws])[..., 0]
        figures = np.column_stack([np.sqrt(np.maximum(variances, 0.0)), found])
        return pd.DataFrame(figures, index, _FIGURES)


def _adding(groups: Ints, count: int) -> Floats:
    """The matrix that sums rows by group, and then in all."""
    return np.vstack([np.equal.outer(np.arange(count), groups), np.ones(groups.size)])


def _growth_revisions(
    start: ForecastStart, sums: Sequence[Floats], origins: int
) -> tuple[Floats, Floats, Iterator[Floats]]:
    """Today's mean and variance of each growth, and L_t for each step in turn, for each member.

    `sums[t]` takes step t's y_t to each origin's growth in that step, which is what is seen.
    """
    count = len(start.values)
    if not start.steps:
        return np.zeros((count, origins)), np.zeros((count, origins)), iter(())
    last = start.steps[-1]
    later = [np.zeros((count, origins, last.means + last.next_states))]
    variance = np.zeros((count, origins))
    for loading, noise in backward_loadings(start, sums, origins):
        later.append(loading)
        variance += (noise**2).sum(axis=-1)
    loading = later.pop()
    variance += ((loading @ start.root) ** 2).sum(axis=-1)

    def revisions(covariance: Floats) -> Iterator[Floats]:
        for step, growth in zip(start.steps, sums, strict=True):
            rows = np.flatnonzero(growth.any(axis=1))
            seen_gain, gain, covariance = _update(step, start.values, growth[rows], covariance)
            revision = later.pop() @ gain
            revision[:, rows] += seen_gain
            yield revision

    return (loading @ start.mean)[..., 0], variance, revisions(start.root @ start.root.mT)


def _update(
    step: StepLayout, values: Floats, growth: Floats, covariance: Floats
) -> tuple[Floats, Floats, Floats]:
    """cov(what is seen, e_t), cov(z_{t+1}, e_t), and the covariance of z_{t+1} given e_t."""
    joint, seen = step.joint(values), len(growth)
    kept = np.broadcast_to(
        np.eye(step.means, step.shape[1]), (len(joint), step.means, step.shape[1])
    )
    observed, following = np.split(joint, [step.observations], axis=1)
    rows = np.concatenate([growth @ observed, kept, following], axis=1)
    carry, noise = np.split(rows, [step.means + step.states], axis=-1)
    both = carry @ covariance @ carry.mT + noise @ noise.mT
    magnitude = (carry**2 @ covariance.diagonal(0, -2, -1)[..., None])[..., 0]
    magnitude += (noise**2).sum(axis=-1)
    gains = both[..., :seen] @ whiten(both[:, :seen, :seen], magnitude[:, :seen]).matrix.mT
    seen_gain, gain = gains[:, :seen], gains[:, seen:]
    covariance = both[:, seen:, seen:] - gain @ gain.mT
    # What the diagonal fixes exactly must not keep rounding error as variance.
    varies = covariance.diagonal(0, -2, -1) > NEGLIGIBLE * magnitude[:, seen:]
    covariance *= varies[..., None] & varies[..., None, :]
    return seen_gain, gain, (covariance + covariance.mT) / 2


@dataclass(frozen=True, eq=False)
class YearlyResults:
    """Rises in the estimated ultimates, on the rows of the future cells."""

    covariances: Floats  # years × origins × origins
    hyperparameter_variance: float  # the part of the first year's total that is due to them
    totals: Floats  # years × draws
    by_origin: Floats  # origins × draws, in the one year that was asked for


class _Emergence:
    """What is learnt of the log growth in each future year, from the cells and from the tails.

    Every row is learnt from, but only those `counted` have a result: a book has one ultimate.
    """

    def __init__(self, predictive: Predictive, adjustment: Adjustment, counted: Mask) -> None:
        self._predictive, self._adjustment, self._counted = predictive, adjustment, counted
        future, timeline = predictive.future, predictive.assembly.alignment.timeline
        steps = np.arange(future.last_period)
        self._step_years = -(-(steps + 1) * timeline.calendar_length // 12)
        tail = future.ahead & ~future.modelled
        last_step = np.where(future.modelled, future.periods, -1).max(axis=1)
        self._tail_years = (np.append(self._step_years, 0)[last_step] + 1) * tail.any(axis=1)
        shared = np.sqrt((adjustment.estimation * tail).sum(axis=1))
        self._tail = np.outer(shared, shared) * np.equal.outer(future.line, future.line)
        self._tail += np.diag((adjustment.process * tail).sum(axis=1))
        self.years = int(max(1, *self._step_years, *self._tail_years))

    def results(self, years: int, kept: int, draws: int, seed: int) -> YearlyResults:
        """The first `years` years, with each origin's draws in the year `kept`."""
        members, size = self._predictive.members, self._predictive.future.shape[0]
        require_draws(draws, seed, 3 * size + years)
        owners = np.random.default_rng([seed, 0]).choice(
            members.weights.size, draws, p=members.weights
        )
        # Until the end, each member's draws lie together.
        places = spans_of(np.bincount(owners, minlength=members.weights.size))
        streams = [np.random.default_rng([seed, 1 + year]) for year in range(years)]
        covariances = np.zeros((years, size, size))
        totals, by_origin = np.zeros((years, draws)), np.zeros((size, draws))
        logs, ultimates = np.zeros((size, draws)), np.zeros((members.weights.size, size))
        for chunk in self._predictive.system.passes(members):
            span = chunk.span
            start = self._predictive.start[self._predictive.points[span]]
            ultimates[span], learnt = self._learning(start, chunk.rescaling)
            scale = ultimates[span, :, None] * ultimates[span, None, :]
            for year, news in enumerate(islice(learnt, years)):
                covariances[year] += np.tensordot(members.weights[span], scale * np.expm1(news), 1)
                scale = scale * np.exp(news)
                for at, k, steps in _log_steps(news, places[span], streams[year]):
                    rises = ultimates[span][k, :, None] * np.exp(logs[:, at]) * np.expm1(steps)
                    logs[:, at] += steps
                    totals[year, at] = rises.sum(axis=0)
                    if year + 1 == kept:
                        by_origin[:, at] = rises
        order = np.argsort(np.argsort(owners, kind="stable"))
        totals, by_origin = totals.take(order, axis=1), by_origin.take(order, axis=1)
        # The first year is taken to settle which hyperparameters are true.
        surprises, spread = ultimates - members.average(ultimates), members.spread(ultimates)
        covariances[0] += spread
        totals[0] += surprises.sum(axis=1)[owners]
        if kept == 1:
            by_origin += surprises[owners].T
        if not (np.isfinite(totals).all() and np.isfinite(covariances).all()):
            raise too_extreme("Some one-year results overflow.")
        return YearlyResults(covariances, float(spread.sum()), totals, by_origin)

    def _learning(
        self, start: ForecastStart, rescaling: Rescaling | None
    ) -> tuple[Floats, Iterator[Floats]]:
        """Today's ultimates, and S_y − S_{y−1} for each year in turn."""
        future, adjustment = self._predictive.future, self._adjustment
        size = future.shape[0]
        sums = [
            np.equal.outer(np.arange(size), rows) * adjustment.scale[rows, columns]
            for rows, columns in self._predictive.steps
        ]
        mean, variance, revisions = _growth_revisions(start, sums, size)
        stretch, shift = np.ones(size), adjustment.shift
        if rescaling is not None:
            stretch, shift = rescaling.stretch, shift + adjustment.scale * rescaling.shift
        mean = stretch * mean + (shift * future.ahead).sum(axis=-1)
        variance = stretch**2 * variance + np.diag(self._tail)
        ultimates = self._counted * adjustment.base * np.exp(mean + variance / 2)

        def yearly() -> Iterator[Floats]:
            for year, from_tails in enumerate(self._tail_news(), 1):
                news = np.repeat(from_tails[None], len(ultimates), axis=0)
                for revision in islice(revisions, int((self._step_years == year).sum())):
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
    news: Floats, places: list[slice], rng: np.random.Generator
) -> Iterator[tuple[slice, int, Floats]]:
    """Some draws, their member, and the year's change in the log of each estimated ultimate.

    The revisions Σ L_t e_t are normal, so one number for each origin stands for all the cells.
    """
    variances = news.diagonal(0, -2, -1)
    moving = np.flatnonzero((variances > 0).any(axis=0))
    roots = covariance_root(news[:, moving[:, None], moving])
    for k, draws in enumerate(places):
        for first in range(draws.start, draws.stop, _DRAWS_PER_PASS):
            at = slice(first, min(first + _DRAWS_PER_PASS, draws.stop))
            steps = np.zeros((variances.shape[1], at.stop - first))
            shocks = rng.standard_normal((at.stop - first, moving.size))
            steps[moving] = roots[k] @ shocks.T - variances[k, moving, None] / 2
            yield at, k, steps
