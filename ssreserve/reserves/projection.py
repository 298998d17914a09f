"""What a method hands over to become a `Forecast`, and the sums that a forecast keeps of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_option
from ssreserve.reserves.run_off import RunOff
from ssreserve.reserves.tables import marked, reserve_table
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.stack import TriangleArray
from ssreserve.triangle.timeline import Timeline

# Some unobserved cells (rows, columns), and their simulated increments, shaped (cells, draws).
Block = tuple[Ints, Ints, Floats]
# Given a generator and a number of draws, yields every projected cell, in any order. The
# amounts of a cell that comes again are added up.
Sampler = Callable[[np.random.Generator, int], Iterable[Block]]
# As a `Sampler`, with each block after the position of its line, in that line's own cells.
JointSampler = Callable[[np.random.Generator, int], Iterable[tuple[int, Block]]]
_Yielded = TypeVar("_Yielded")
PARTS = ("origin", "line", "group")  # that a total can be split by


@dataclass(frozen=True)
class WithShortcut(Generic[_Yielded]):
    """A sampler that has a quicker way, `by_origin`, for when only each origin's sum is wanted.

    That uses the same random numbers, and may put an origin's whole sum in any of its cells.
    """

    by_cell: Callable[[np.random.Generator, int], Iterable[_Yielded]]
    by_origin: Callable[[np.random.Generator, int], Iterable[_Yielded]]

    def __call__(self, rng: np.random.Generator, draws: int) -> Iterable[_Yielded]:
        return self.by_cell(rng, draws)


def keeping_shortcut(
    wrapper: Callable[..., Iterable[_Yielded]], sampler: Callable[..., Any], *arguments: object
) -> Callable[[np.random.Generator, int], Iterable[_Yielded]]:
    """`partial(wrapper, sampler, *arguments)`, with any shortcut of the sampler.

    Only for a wrapper whose sums by origin do not depend on how the sampler's are split by age.
    """
    if not isinstance(sampler, WithShortcut):
        return partial(wrapper, sampler, *arguments)
    return WithShortcut(
        *(partial(wrapper, x, *arguments) for x in (sampler.by_cell, sampler.by_origin))
    )


@dataclass(frozen=True)
class Growth:
    """Moments of the log growth g_i to ultimate, for methods that model it.

    `base` is set if g_i is normal and the reserve is base × (e^g − 1).
    """

    mean: Floats
    covariance: Floats
    base: Floats | None


@dataclass(frozen=True)
class Recentring:
    """Whose draws a forecast borrows, and by how much each origin's are moved.

    An origin's draw is that model's, plus `shift` + `spread` × Z for a standard normal Z. `model`
    is None if there were none to borrow, and the forecast has no range.
    """

    model: str | None
    shift: Floats
    spread: Floats  # the shift, or zeros in what was stored before ranges allowed for it


@dataclass(frozen=True)
class Projection:
    """Moments and draws of the increments after each origin's latest value.

    `Projection.independent` makes one from means and variances alone.

    Parameters
    ----------
    increments : ndarray, origins × ages
        Expected amounts, with zeros up to the latest age. One column more is a tail.
    process_covariance, estimation_covariance : ndarray, origins × origins
        Of the reserves: from future randomness, and from estimating the parameters.
    period_variance : ndarray, periods
        Of the sum in each of `future_periods`.
    sampler : callable
        Given a generator and a number of draws, yields (rows, columns, cells × draws).
    growth : Growth, optional
        For a method that models the log growth.
    hyperparameter_covariance : ndarray, origins × origins, optional
        For a method that integrates hyperparameters out.
    projected : ndarray of bool, origins, optional
        The origins that the method projects; by default those with a positive latest value.
        It leaves zeros for the others.
    open_tail : bool, default False
        The tail's column has a book's case reserves, so its size says nothing of a tail factor.
    final : bool, default False
        It comes from a `Forecast`, and so already allows for a valuation within the year.
    recentring : Recentring, optional
        For a method with no distribution of its own.
    run_off : RunOff, optional
        When the tail is paid. By default it carries on from the last ages, and decays steadily.
    starts : ndarray, origins, optional
        What the method expects of the latest amounts, if its increments do not grow from those.
    """

    increments: Floats
    process_covariance: Floats
    estimation_covariance: Floats
    period_variance: Floats
    sampler: Sampler
    growth: Growth | None = None
    hyperparameter_covariance: Floats | None = None
    projected: Mask | None = None
    open_tail: bool = False
    final: bool = False
    recentring: Recentring | None = None
    run_off: RunOff | None = None
    starts: Floats | None = None

    @classmethod
    def independent(
        cls,
        triangle: Triangle,
        increments: Floats,
        variances: Floats,
        projected: Mask | None = None,
    ) -> "Projection":
        """A projection whose cells are independent, and have no estimation error.

        Each cell is drawn from the gamma distribution with its mean and variance, or from the
        normal if its mean is not positive.

        Parameters
        ----------
        triangle : Triangle
            The data.
        increments, variances : ndarray, origins × ages
            Each cell's mean and variance. One column more is a tail. Only the cells after the
            latest value of a projected origin are read.
        projected : ndarray of bool, origins, optional
            By default, the origins with a positive latest value.

        Returns
        -------
        Projection

        Examples
        --------
        >>> import ssreserve as ssr
        >>> triangle = ssr.load_example("taylor-ashe")
        >>> means = np.full(triangle.shape, 100.0)
        >>> float(Projection.independent(triangle, means, 4 * means).process_covariance.sum())
        18000.0
        """
        tail = np.shape(increments)[1:] == (len(triangle.ages) + 1,)
        periods, labels = future_periods(triangle, tail)
        if not np.shape(increments) == np.shape(variances) == periods.shape:
            raise bad_option(
                f"The increments have the shape {np.shape(increments)}, and their variances "
                f"{np.shape(variances)}.",
                f"Give both the triangle's shape, {triangle.shape}, or one column more for a tail.",
                code="bad_projection",
            )
        projected = projectable(triangle) if projected is None else projected
        ahead = (periods >= 0) & projected[:, None]
        increments, variances = np.where(ahead, [increments, variances], 0.0)
        if (variances < 0).any():
            i, j = np.argwhere(variances < 0)[0]
            raise bad_option(
                f"The variance of origin {triangle.origins[i]} at age "
                f"{(*triangle.ages, 'tail')[j]} is {variances[i, j]:g}.",
                "Give variances of 0 or more.",
                code="bad_projection",
            )
        process = np.diag(variances.sum(axis=1))
        by_period = np.bincount(periods[ahead], variances[ahead], len(labels))
        return cls(
            increments=increments,
            process_covariance=process,
            estimation_covariance=np.zeros_like(process),
            period_variance=by_period.astype(float),
            sampler=partial(_independent_cells, ahead, increments, variances),
            projected=projected,
        )

    def with_certain_tail(self, triangle: Triangle, amounts: Floats) -> "Projection":
        """With each origin's amount, which has no error, added after the triangle's last age."""
        ages = len(triangle.ages)
        padding = 0, ages + 1 - self.increments.shape[1]
        increments = np.pad(self.increments, ((0, 0), padding))
        increments[:, -1] += amounts
        return replace(
            self,
            increments=increments,
            period_variance=np.pad(self.period_variance, padding),
            sampler=keeping_shortcut(_and_certain, self.sampler, amounts, ages),
        )


def _and_certain(
    sampler: Sampler, amounts: Floats, column: int, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    yield from sampler(rng, draws)
    if (rows := np.flatnonzero(amounts)).size:
        yield rows, np.full(rows.size, column), np.repeat(amounts[rows, None], draws, axis=1)


def _independent_cells(
    ahead: Mask, means: Floats, variances: Floats, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    for j in np.flatnonzero(ahead.any(axis=0)):
        rows = np.flatnonzero(ahead[:, j])
        amounts = np.empty((rows.size, draws))
        for k, (mean, variance) in enumerate(zip(means[rows, j], variances[rows, j], strict=True)):
            if mean > 0 and variance > 0:
                amounts[k] = rng.gamma(mean**2 / variance, variance / mean, draws)
            else:
                amounts[k] = rng.normal(mean, np.sqrt(variance), draws)
        yield rows, np.full(rows.size, j), amounts


@dataclass(frozen=True, eq=False)
class LineCells:
    """One line's cells, and the origin and period of the forecast to which each is added."""

    name: str
    triangle: Triangle
    status: str
    increments: Floats  # the line's origins × ages, and a column for any tail
    origins: Ints  # for each of its rows
    periods: Ints  # shaped as `increments`; −1 up to the latest value
    run_off: RunOff | None = None  # the tail's own, if it has one
    tail_by_period: Floats | None = None  # origins × periods: shares, in place of one period
    group: str = ""  # of lines that have a subtotal

    @property
    def has_tail(self) -> bool:
        return self.increments.shape[1] > len(self.triangle.ages)


@dataclass(frozen=True, eq=False)
class Pairing:
    """Lines that are each drawn as they are alone, and then put in the order of normal scores."""

    lines: Sequence["Moments"]  # each line's own
    order: Sequence[int]  # in which they take their scores
    root: Floats  # of the scores' correlations, in that order

    def scores(self, rng: np.random.Generator, draws: int) -> Iterable[tuple[int, Floats]]:
        """Each line's, after its position."""
        normals = rng.standard_normal((len(self.order), draws))
        return zip(self.order, self.root @ normals, strict=True)


@dataclass(frozen=True, eq=False)
class Moments:
    """One projection or several, summed by origin and by period. Tables and draws start here."""

    model: str
    name: str
    timeline: Timeline
    latest: Floats
    reserves: Floats
    shares: Mapping[str, Floats]  # the parts of the reserves' covariance
    statuses: Sequence[str]  # of each origin, then of the total
    periods: Sequence[str]
    period_amounts: Floats
    period_variance: Floats
    lines: Sequence[LineCells]
    sampler: JointSampler  # of every projected cell, before they are added up
    is_portfolio: bool
    paid: Floats | None = None  # of a book: each origin's latest amounts
    incurred: Floats | None = None
    case_left_out: Floats | float = 0.0  # the case reserves of origins that are not projected
    recentring: Recentring | None = None
    pairing: Pairing | None = None  # of lines that a copula joins

    @property
    def valuation(self) -> str:
        return self.timeline.diagonal_label(self.timeline.latest_diagonal)

    @property
    def identity(self) -> dict[str, Any]:
        """The first keys in the JSON of a result that is made from this forecast."""
        return {"model": self.model, "name": self.name, "valuation": self.valuation}

    @property
    def origins(self) -> Sequence[str]:
        return self.timeline.origins

    @property
    def stops(self) -> list[str]:
        """For a heading: that nothing develops after the last age, if that is so."""
        if any(line.has_tail for line in self.lines):
            return []
        ages = {line.triangle.ages[-1] for line in self.lines}
        return [f"stops at age {ages.pop()}" if len(ages) == 1 else "stops at each line's last age"]

    def heading(self, what: str, status: str) -> str:
        """For a result that is made from this forecast, and whose total has that status."""
        text = f"{self.name or 'Triangle'}: {what} by the {self.model} model"
        return marked(f"{text}, latest diagonal {self.valuation}", status)

    @property
    def kinds(self) -> list[str]:
        """What it has more than one of, to make a table by."""
        has = {"line": len(self.lines) > 1, "group": any(line.group for line in self.lines)}
        return ["origin", *(kind for kind in has if has[kind])]

    def members(self, by: str) -> tuple[list[str], Floats]:
        """The lines or groups, and which lines each has. One in no group stands by itself."""
        of_lines = [(line.group if by == "group" else "") or line.name for line in self.lines]
        labels = list(dict.fromkeys(of_lines))
        return labels, np.eye(len(labels))[:, [labels.index(x) for x in of_lines]]

    def statuses_by(self, by: str) -> list[str]:
        """Of each line or group."""
        lacking = self.members(by)[1] @ [line.status != "ok" for line in self.lines]
        return ["incomplete" if x else "ok" for x in lacking]

    @property
    def covariance(self) -> Floats:
        return np.sum(list(self.shares.values()), axis=0)

    @property
    def has_range(self) -> bool:
        return self.recentring is None or self.recentring.model is not None

    @property
    def cells(self) -> int:
        """The work in one draw."""
        return sum(line.periods.size for line in self.lines)

    @property
    def period_se(self) -> Floats:
        return np.where(self.has_range, np.sqrt(np.maximum(self.period_variance, 0.0)), np.nan)

    def table(self) -> pd.DataFrame:
        table = reserve_table(self.origins, self.latest, self.reserves, self.shares, self.statuses)
        if not self.has_range:
            table[[name for name in table.columns if name.endswith(("se", "cv"))]] = np.nan
        if self.paid is None or self.incurred is None:
            return table
        # What the total reserve leaves out, so do its two parts.
        counted = self.incurred - self.case_left_out
        paid, incurred, counted = (
            np.append(x, x.sum()) for x in (self.paid, self.incurred, counted)
        )
        case = np.where(table["ultimate"].isna() & (counted != incurred), np.nan, counted - paid)
        return table.assign(incurred=incurred, case=case, ibnr=table["ultimate"] - counted)


def projectable(triangle: Triangle | TriangleArray) -> Mask:
    """Origins that development factors can carry forward: those with a positive latest value."""
    return triangle.latest > 0


def cells_ahead(triangle: Triangle, tail: bool = False) -> Mask:
    """Cells after each origin's latest value, with a last column for a tail."""
    return np.arange(len(triangle.ages) + tail) > triangle.latest_column[:, None]


def future_periods(triangle: Triangle, tail: bool = False) -> tuple[Ints, list[str]]:
    """The future period in which each cell ahead falls due (−1 elsewhere), and their labels.

    Development that is overdue, because an origin's last cells are missing, falls in the first.
    """
    timeline = triangle.timeline
    ahead = cells_ahead(triangle)
    first = timeline.latest_diagonal + 1
    periods = np.where(ahead, np.maximum(timeline.diagonals - first, 0), -1)
    labels = [timeline.diagonal_label(first + k) for k in range(periods.max() + 1)]
    if tail:
        periods = np.column_stack([periods, np.full(len(periods), len(labels))])
        labels.append("tail")
    return periods, labels
