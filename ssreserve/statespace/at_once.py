"""The likelihood and its score without a loop over time, for diagonal plus low-rank systems.

Where every observation has noise of its own and the states are few, the whole series is one
small ridge regression on w = (1, β, u), for the disturbances u that are shared. Observations
load sparsely on z = (w, all states) = B w. Searches use this; results come from the filter.
"""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.statespace.layout import Layout
from ssreserve.statespace.sums import Sums
from ssreserve.statespace.whitening import whiten

_MOST_LOADINGS = 4  # of one observation
_MOST_PER_STEP = 3  # states and shared disturbances, beyond which the filter is quicker
_MOST_UNKNOWNS = 600


@dataclass(frozen=True, eq=False)
class Regression:
    """Each array of entries holds positions among the system's values."""

    means: int
    free: int  # the length of w
    size: int  # of z
    own_noise: Ints  # one entry for each observation
    loadings: Ints  # observations × a few entries, padded with −1
    columns: Ints  # the element of z that each of those multiplies
    pairs: Sums  # from products of an observation's loadings to `pair_places` in a z × z matrix
    pair_places: Ints
    state_entries: Ints
    state_places: Ints  # in a states × z matrix

    def evaluate(
        self, values: Floats, y: Floats, diffuse: bool, slopes: bool
    ) -> tuple[Floats, Floats | None, Mask]:
        """For a batch: the log-likelihood, its derivative by each value, and where they hold."""
        count, free, states = len(values), self.free, self.size - self.free
        noise = values[:, self.own_noise]
        loadings = values[:, self.loadings] * (self.loadings >= 0)
        weighted = loadings / noise[..., None] ** 2
        # y enters as a loading on the constant.
        rows = np.concatenate([loadings, -np.broadcast_to(y, noise.shape)[..., None]], axis=-1)
        rows /= noise[..., None]
        gram = np.zeros((count, self.size, self.size))
        products = (rows[..., :, None] * rows[..., None, :]).reshape(count, -1)
        gram.reshape(count, -1)[:, self.pair_places] = self.pairs(products)

        steps = np.zeros((count, states, self.size))
        steps.reshape(count, -1)[:, self.state_places] = values[:, self.state_entries]
        carried = np.linalg.inv(np.eye(states) - steps[..., free:])
        lift = carried @ steps[..., :free]
        half = gram[..., :free] + gram[..., free:] @ lift
        normal = half[:, :free] + lift.mT @ half[:, free:]
        shared = np.arange(self.means, free)
        normal[:, shared, shared] += 1.0

        # With u before β, the leading block of the factor serves the profile likelihood.
        order = np.concatenate([shared, np.arange(1, self.means)])
        information = normal[:, order[:, None], order]
        whitening = whiten(information, information.diagonal(0, -2, -1))
        root = np.zeros((count, free, order.size))
        root[:, order] = whitening.matrix.mT
        w = -root @ (root.mT @ normal[..., :1])
        w[:, 0] = 1.0
        z = np.concatenate([w, lift @ w], axis=1)[..., 0]
        residuals = y - (loadings * z[:, self.columns]).sum(axis=-1)
        kept = order.size if diffuse else shared.size
        log_determinant = -2 * np.log(whitening.matrix.diagonal(0, -2, -1)[:, :kept]).sum(axis=-1)
        squares = ((residuals / noise) ** 2).sum(axis=-1) + (z[:, shared] ** 2).sum(axis=-1)
        loglik = -(np.log(2 * np.pi * noise**2).sum(axis=-1) + log_determinant + squares) / 2
        sound = np.isfinite(loglik)
        if whitening.exact is not None:
            sound &= ~whitening.exact.any(axis=-1)
        if not slopes:
            return loglik, None, sound

        root = root[..., :kept]
        spread = np.concatenate([root, lift @ root], axis=1)
        covariance = (spread @ spread.mT)[:, self.columns[:, :, None], self.columns[:, None, :]]
        pulled = (covariance * weighted[..., None, :]).sum(axis=-1)
        derivatives = np.zeros((count, values.shape[-1] + 1))  # the last takes the padding
        derivatives[:, self.loadings] = (residuals / noise**2)[..., None] * z[
            :, self.columns
        ] - pulled
        leverage = (pulled * loadings).sum(axis=-1)
        derivatives[:, self.own_noise] = ((residuals / noise) ** 2 + leverage - 1) / noise
        by_states = (half[:, free:] @ w) * z[:, None] + half[:, free:] @ root @ spread.mT
        by_steps = -(carried.mT @ by_states).reshape(count, -1)
        derivatives[:, self.state_entries] = by_steps[:, self.state_places]
        return loglik, derivatives[:, :-1], sound


def as_regression(layout: Layout) -> Regression | None:
    """None unless the system has the form, and is small enough to gain from it."""
    frames, means = layout.frames, layout.frames[0].means
    sizes = np.array([(f.observations, f.next_states, f.states, f.disturbances) for f in frames])
    observations, states = sizes[:, :2].sum(axis=0)
    if not observations or states > _MOST_PER_STEP * len(frames):
        return None
    when = np.repeat(np.arange(len(frames)), [frame.positions.size for frame in frames])
    seen, _, held, shocks = sizes[when].T
    first_seen, first_next, first_held, first_shock = (np.cumsum(sizes, axis=0) - sizes)[when].T
    rows, columns = np.divmod(np.concatenate([f.positions for f in frames]), means + held + shocks)
    observed, is_shock = rows < seen, columns >= means + held
    rows = np.where(observed, first_seen + rows, first_next + rows - seen)
    shock = np.where(is_shock, first_shock + columns - means - held, 0)
    uses = np.bincount(shock[is_shock], minlength=max(sizes[:, 3].sum(), 1))
    private = is_shock & observed & (uses[shock] == 1)
    shared = np.unique(shock[is_shock & ~private])
    free = means + shared.size
    if (
        not np.array_equal(np.sort(rows[private]), np.arange(observations))
        or shared.size + states > _MOST_PER_STEP * len(frames)
        or free + states > _MOST_UNKNOWNS
    ):
        return None
    size = int(free + states)
    columns = np.select(
        [is_shock, columns >= means],
        [means + np.searchsorted(shared, shock), free + first_held + columns - means],
        columns,
    )
    entries = np.flatnonzero(observed & ~private)
    entries = entries[np.argsort(rows[entries], kind="stable")]
    places = np.arange(entries.size) - np.searchsorted(rows[entries], rows[entries])
    if (width := int(places.max(initial=0)) + 1) > _MOST_LOADINGS:
        return None
    loadings = np.full((observations, width), -1)
    loadings[rows[entries], places] = entries
    targets = np.where(loadings >= 0, columns[loadings], 0)
    padded = np.pad(targets, ((0, 0), (0, 1)))
    pair_places, pairs = np.unique(padded[:, :, None] * size + padded[:, None], return_inverse=True)
    own_noise, state_entries = np.flatnonzero(private), np.flatnonzero(~observed)
    return Regression(
        means=means,
        free=free,
        size=size,
        own_noise=own_noise[np.argsort(rows[own_noise])],
        loadings=loadings,
        columns=targets,
        pairs=Sums.of(pairs.ravel(), np.arange(pairs.size)),
        pair_places=pair_places,
        state_entries=state_entries,
        state_places=rows[state_entries] * size + columns[state_entries],
    )
