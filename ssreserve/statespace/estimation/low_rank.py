"""The likelihood and its score without a loop over time, for diagonal plus low-rank systems.

Where every observation has noise of its own and the states are few, the whole series is one
small ridge regression on w = (1, u, β), for the disturbances u that are shared. Observations
load sparsely on z = (w, all states) = B w. Searches use this; results come from the filter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.statespace.linalg import ScatterSum, invert_lower, whiten
from ssreserve.statespace.system import Layout

_MOST_LOADINGS = 4  # of one observation
_MOST_PER_STEP = 3  # states and shared disturbances, beyond which the filter is quicker
_MOST_UNKNOWNS = 600


@dataclass(frozen=True, eq=False)
class Regression:
    """Each array of entries holds positions among the system's values."""

    shared: int  # the length of u
    free: int  # of w
    size: int  # of z
    private_noise: Ints  # one entry for each observation
    loadings: Ints  # a few entries × observations, padded with −1
    columns: Ints  # the element of z that each of those multiplies
    pairs: ScatterSum  # from products of loadings to `pair_places` in a z × z matrix
    pair_places: Ints
    state_entries: Ints
    state_places: Ints  # in a states × z matrix

    def evaluate(
        self, values: Floats, y: Floats, diffuse: bool, with_score: bool
    ) -> tuple[Floats, Floats | None, Mask]:
        """The log-likelihood, its derivative by each value, and where the two can be trusted.

        `values` is shaped (members, values), and `y` is (observations,) or (members, observations).
        """
        count, free, states = len(values), self.free, self.size - self.free
        noise = values.take(self.private_noise, axis=1)
        # Each observation over its noise. y enters as a loading on the constant.
        rows = np.empty((count, len(self.loadings) + 1, noise.shape[-1]))
        rows[:, :-1], rows[:, -1] = values.take(self.loadings, axis=1) * (self.loadings >= 0), -y
        rows /= noise[:, None]
        gram = np.zeros((count, self.size, self.size))
        products = (rows[:, :, None] * rows[:, None]).reshape(count, -1)
        gram.reshape(count, -1)[:, self.pair_places] = self.pairs(products)

        steps = np.zeros((count, states, self.size))
        steps.reshape(count, -1)[:, self.state_places] = values[:, self.state_entries]
        carried = invert_lower(np.eye(states) - steps[..., free:])
        lift = carried @ steps[..., :free]
        half = gram[..., :free] + gram[..., free:] @ lift
        normal = half[:, :free] + lift.mT @ half[:, free:]
        shared = np.arange(1, 1 + self.shared)
        normal[:, shared, shared] += 1.0

        # With u before β, the leading block of the factor serves the profile likelihood.
        information = normal[:, 1:, 1:]
        whitening = whiten(information, information.diagonal(0, -2, -1))
        root = np.zeros((count, free, free))
        root[:, 0, 0], root[:, 1:, 1:] = 1.0, whitening.matrix.mT
        root[:, 1:, :1] = -whitening.matrix.mT @ (whitening.matrix @ normal[:, 1:, :1])
        # The first column is the estimate of z, and the others are a root of its covariance.
        kept = free if diffuse else 1 + self.shared
        root = root[..., : kept if with_score else 1]
        spread = np.concatenate([root, lift @ root], axis=1)
        z = spread[..., 0].take(self.columns, axis=1)
        residuals = -rows[:, -1] - (rows[:, :-1] * z).sum(axis=1)
        pivots = whitening.matrix.diagonal(0, -2, -1)[:, : kept - 1]
        squares = np.vecdot(residuals, residuals) + (root[:, shared, 0] ** 2).sum(axis=-1)
        loglik = np.log(pivots).sum(axis=-1) - (np.log(2 * np.pi * noise**2).sum(-1) + squares) / 2
        sound = np.isfinite(loglik)
        if whitening.exact is not None:
            sound &= ~whitening.exact.any(axis=-1)
        if not with_score:
            return loglik, None, sound

        covariance = (spread[..., 1:] @ spread[..., 1:].mT).reshape(count, -1)
        pulled = (covariance.take(self._covariance_places, axis=1) * rows[:, None, :-1]).sum(axis=2)
        derivatives = np.zeros((count, values.shape[-1] + 1))  # the last takes the padding
        derivatives[:, self.loadings] = (residuals[:, None] * z - pulled) / noise[:, None]
        leverage = (pulled * rows[:, :-1]).sum(axis=1)
        derivatives[:, self.private_noise] = (residuals**2 + leverage - 1) / noise
        by_steps = (carried.mT @ half[:, free:] @ root @ spread.mT).reshape(count, -1)
        derivatives[:, self.state_entries] = -by_steps[:, self.state_places]
        return loglik, derivatives[:, :-1], sound

    @cached_property
    def _covariance_places(self) -> Ints:
        return self.columns[:, None] * self.size + self.columns


def as_regression(layout: Layout) -> Regression | None:
    """None unless the system has the form, and is small enough to gain from it."""
    layouts, means = layout.steps, layout.steps[0].means
    sizes = np.array([(f.observations, f.next_states, f.states, f.disturbances) for f in layouts])
    observations, states = sizes[:, :2].sum(axis=0)
    if not observations or states > _MOST_PER_STEP * len(layouts):
        return None
    when = np.repeat(np.arange(len(layouts)), [step.positions.size for step in layouts])
    seen, _, held, shocks = sizes[when].T
    first_seen, first_next, first_held, first_shock = (np.cumsum(sizes, axis=0) - sizes)[when].T
    rows, columns = np.divmod(np.concatenate([f.positions for f in layouts]), means + held + shocks)
    observed, is_shock = rows < seen, columns >= means + held
    rows = np.where(observed, first_seen + rows, first_next + rows - seen)
    shock = np.where(is_shock, first_shock + columns - means - held, 0)
    uses = np.bincount(shock[is_shock], minlength=max(sizes[:, 3].sum(), 1))
    private = is_shock & observed & (uses[shock] == 1)
    shared = np.unique(shock[is_shock & ~private])
    free = means + shared.size
    if (
        not np.array_equal(np.sort(rows[private]), np.arange(observations))
        or shared.size + states > _MOST_PER_STEP * len(layouts)
        or free + states > _MOST_UNKNOWNS
    ):
        return None
    size = int(free + states)
    columns = np.where(
        is_shock,
        1 + np.searchsorted(shared, shock),
        columns + np.where(columns >= means, shared.size + first_held, shared.size * (columns > 0)),
    )
    entries = np.flatnonzero(observed & ~private)
    entries = entries[np.argsort(rows[entries], kind="stable")]
    places = np.arange(entries.size) - np.searchsorted(rows[entries], rows[entries])
    if (width := int(places.max(initial=0)) + 1) > _MOST_LOADINGS:
        return None
    loadings = np.full((width, observations), -1)
    loadings[places, rows[entries]] = entries
    targets = np.where(loadings >= 0, columns[loadings], 0)
    padded = np.concatenate([targets, np.zeros((1, observations), np.intp)])
    pair_places, pairs = np.unique(padded[:, None] * size + padded, return_inverse=True)
    private_noise, state_entries = np.flatnonzero(private), np.flatnonzero(~observed)
    return Regression(
        shared=shared.size,
        free=free,
        size=size,
        private_noise=private_noise[np.argsort(rows[private_noise])],
        loadings=loadings,
        columns=targets,
        pairs=ScatterSum.of(pairs.ravel(), np.arange(pairs.size)),
        pair_places=pair_places,
        state_entries=state_entries,
        state_places=rows[state_entries] * size + columns[state_entries],
    )
