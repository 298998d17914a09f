"""The log-likelihood of a family of systems and its gradient, for many points at once."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.progress import progress_bar, stop_if_cancelled
from ssreserve.errors import bad_option
from ssreserve.statespace.estimation.low_rank import Regression, Solution, as_regression
from ssreserve.statespace.kalman.filter import run_filter
from ssreserve.statespace.kalman.gls import solve_gls
from ssreserve.statespace.kalman.smoother import score
from ssreserve.statespace.parameters import ParameterSpace, Values
from ssreserve.statespace.system import Layout, System, packed_system

_NUMBERS_PER_PASS = 4_000_000  # bounds the memory of one filter pass
_LARGEST_ENTRY = 1e60  # its square, and that of its inverse, must not overflow in sums


class Family(Protocol):
    """Systems of one layout, whose values are a fixed linear map of a few terms."""

    @property
    def layout(self) -> Layout: ...

    def terms(self, parameters: Values, batch: tuple[int, ...]) -> Floats: ...

    def values(self, terms: Floats) -> Floats: ...

    def gather(self, derivatives: Floats) -> Floats:
        """The transpose of `values`."""


def system_of(family: Family, parameters: Values, batch: tuple[int, ...] = ()) -> System:
    return packed_system(family.layout, family.values(family.terms(parameters, batch)))


class BuiltFamily:
    """The systems that a user's function builds, one set of values at a time."""

    def __init__(self, build: Callable[[dict[str, float]], System], first: System) -> None:
        self._build = build
        self.layout = first.layout

    def terms(self, parameters: Values, batch: tuple[int, ...]) -> Floats:
        terms = np.empty((*batch, self.layout.steps[-1].entries.stop))
        for member in np.ndindex(batch):
            system = self._build({name: float(value[member]) for name, value in parameters.items()})
            if system.batch_shape or not system.layout.matches(self.layout):
                raise bad_option(
                    "The function built a batch, or systems of different shapes.",
                    "Return one system, with the same matrices for all values.",
                    code="bad_system",
                )
            terms[member] = system.values
        return terms

    def values(self, terms: Floats) -> Floats:
        return terms

    def gather(self, derivatives: Floats) -> Floats:
        return derivatives


class Objective:
    """The log-likelihood at `points`, shaped (points, coordinates).

    `series`, shaped (points,), says which batch member of the data each is for. Where a system
    overflows, or cannot have made the data, the log-likelihood is −∞.
    """

    def __init__(
        self, family: Family, space: ParameterSpace, observations: Sequence[Floats], diffuse: bool
    ) -> None:
        self.family, self.space, self.diffuse = family, space, diffuse
        self.observations = observations

    @np.errstate(all="ignore")
    def loglik(self, points: Floats, series: Ints) -> Floats:
        loglik = np.empty(len(points))
        with progress_bar("Likelihoods", len(points)) as advance:
            for chunk in self._chunks(points):
                loglik[chunk] = self._evaluate(self._terms(points[chunk]), series[chunk], False)[0]
                advance(len(points[chunk]))
        return loglik

    def with_gradient(self, points: Floats, series: Ints) -> tuple[Floats, Floats]:
        loglik, gradient = np.empty(len(points)), np.empty(points.shape)
        for chunk in self._chunks(points):
            stop_if_cancelled()
            loglik[chunk], gradient[chunk] = self._with_gradient(points[chunk], series[chunk])
        unusable = ~np.isfinite(gradient).all(axis=-1) | np.isinf(loglik)
        loglik[unusable], gradient[unusable] = -np.inf, 0.0
        return loglik, gradient

    def curvature(self, points: Floats, series: Ints, gradient: Floats | None = None) -> Floats:
        """Minus the Hessian, by differences of the gradient: one-sided if it is given."""
        if gradient is None:
            step, space = 1e-4 * np.eye(points.shape[-1]), self.space
            ahead = np.minimum(points[:, None] + step, space.upper)
            behind = np.maximum(points[:, None] - step, space.lower)
            change = self._at_each(ahead, series)[1] - self._at_each(behind, series)[1]
            return _from_differences(change, ahead - behind)
        ahead = self._beside(points)
        change = self._at_each(ahead, series)[1] - gradient[:, None]
        return _from_differences(change, ahead - points[:, None])

    def with_curvature(self, points: Floats, series: Ints) -> tuple[Floats, Floats, Floats]:
        """`with_gradient` and the one-sided `curvature`, in one pass."""
        around = np.concatenate([points[:, None], self._beside(points)], axis=1)
        loglik, gradient = self._at_each(around, series)
        changes = gradient[:, 1:] - gradient[:, :1], around[:, 1:] - around[:, :1]
        return loglik[:, 0], gradient[:, 0], _from_differences(*changes)

    def _beside(self, points: Floats) -> Floats:
        """Each point moved a little in each coordinate: up, unless that is out of bounds."""
        step, space = 1e-5, self.space
        moves = step * np.eye(points.shape[-1])
        ahead = np.minimum(points[:, None] + moves, space.upper)
        behind = np.maximum(points[:, None] - moves, space.lower)
        return np.where((points + step > space.upper)[..., None], behind, ahead)

    def _at_each(self, points: Floats, series: Ints) -> tuple[Floats, Floats]:
        """`with_gradient`, at several points for each of the `series`."""
        count, each, size = points.shape
        flat = points.reshape(count * each, size)
        loglik, gradient = self.with_gradient(flat, np.repeat(series, each))
        return loglik.reshape(count, each), gradient.reshape(points.shape)

    @cached_property
    def _low_rank(self) -> tuple[Regression, Floats] | None:
        """The quicker form of the same likelihood, and all the data in one vector."""
        layout, series = self.family.layout, self.observations
        if len(series) != len(layout.steps) - 1 or len({y.shape[:-1] for y in series}) != 1:
            return None
        y = np.concatenate(series, axis=-1)
        regression = None if np.isnan(y).any() else as_regression(layout, self._zeros())
        return None if regression is None else (regression, y)

    def _zeros(self) -> Mask | None:
        """The values that a fixed parameter holds at 0, judged at a point of no special kind."""
        space = self.space
        if not any(parameter.fixed and parameter.start == 0 for parameter in space.parameters):
            return None
        point = np.minimum(space.start({}) + 0.1, space.upper)
        return np.asarray(self.family.values(self._terms(point)) == 0)

    def _chunks(self, points: Floats) -> Iterator[slice]:
        size = max(1, _NUMBERS_PER_PASS // self.family.layout.footprint)
        return (slice(first, first + size) for first in range(0, len(points), size))

    def _terms(self, points: Floats) -> Floats:
        parameters = self.space.named(self.space.to_values(points))
        return self.family.terms(parameters, points.shape[:-1])

    def _evaluate(
        self, terms: Floats, series: Ints, with_score: bool
    ) -> tuple[Floats, Floats, Mask]:
        """The log-likelihood, its derivative by each term, and where that is not to be had."""
        loglik, by_term = np.full(len(terms), -np.inf), np.zeros(terms.shape)
        singular = np.zeros(len(terms), dtype=bool)
        finite = (np.abs(terms) < _LARGEST_ENTRY).all(axis=-1)
        if not finite.any():
            return loglik, by_term, singular
        values = self.family.values(terms)
        if self._low_rank is not None and finite.all():
            regression, y = self._low_rank
            found = Solution(regression, values, y if y.ndim == 1 else y[series])
            if found.sound.all():
                if with_score:
                    by_term = self.family.gather(found.score(self.diffuse))
                return found.diffuse if self.diffuse else found.profile, by_term, singular
        system = packed_system(self.family.layout, values[finite])
        data = [y if y.ndim == 1 else y[series[finite]] for y in self.observations]
        updates, _ = run_filter(system, data)
        gls = solve_gls(updates)
        value = gls.diffuse if self.diffuse else gls.profile
        valid = gls.possible & gls.identified & np.isfinite(value)
        loglik[finite], singular[finite] = np.where(valid, value, -np.inf), valid & gls.singular
        if with_score:
            derivatives = score(updates, gls, self.diffuse, system.values.shape[-1])
            by_term[finite] = self.family.gather(derivatives)
        return loglik, by_term, singular

    @np.errstate(all="ignore")
    def _with_gradient(self, points: Floats, series: Ints) -> tuple[Floats, Floats]:
        """The chain rule: the terms are cheap, so they are differenced, and the filter is not."""
        size, space = points.shape[-1], self.space
        step = np.where(space.is_deviation, np.minimum(1e-5, points / 100), 1e-5)
        # Within the bounds, save that a deviation needs both sides of its floor.
        floor = np.where(space.is_deviation, 0.0, space.lower)
        high, low = np.minimum(points + step, space.upper), np.maximum(points - step, floor)
        around = np.repeat(points[:, None], 2 * size + 1, axis=1)
        each = np.arange(size)
        around[:, each, each], around[:, size + each, each] = high, low
        terms = self._terms(around)
        loglik, by_term, singular = self._evaluate(terms[:, -1], series, True)
        change = ((terms[:, :size] - terms[:, size:-1]) @ by_term[..., None])[..., 0]
        if size and singular.any():
            probes = around[singular, :-1].reshape(-1, size)
            logliks = self.loglik(probes, np.repeat(series[singular], 2 * size))
            ahead, behind = np.split(logliks.reshape(-1, 2 * size), 2, axis=1)
            change[singular] = ahead - behind
        return loglik, np.divide(change, high - low, out=np.zeros(change.shape), where=high > low)


def _from_differences(change: Floats, moves: Floats) -> Floats:
    """Minus the Hessian, from the gradient's change under a move in each coordinate."""
    distance = moves.diagonal(0, -2, -1)[..., None]
    hessian = np.divide(change, distance, out=np.zeros_like(change), where=distance != 0)
    return -(hessian + hessian.mT) / 2
