"""Where sums of the observations to come end, as a linear function of the normals that are drawn.

Axis 0 runs over the members of a batch.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.statespace.kalman.forecast import ForecastStart, paths
from ssreserve.statespace.kalman.sums import Additions
from ssreserve.statespace.normals import shared_normals
from ssreserve.statespace.sparse import spans_of

_MOST_DENSE = 1_500_000  # loadings: beyond this, it pays to leave out the zeros
_MOST_SPARSE = 20_000_000  # and beyond this, to step through the paths instead


def backward_loadings(
    start: ForecastStart, sums: Sequence[Floats], count: int
) -> Iterator[tuple[Floats, Floats]]:
    """From the last step to the first: how the gains from then on load on (γ, α_t), and on ε_t.

    `sums[t]` takes step t's y_t to the gain of each of `count` sums.
    """
    means = start.means
    states = start.steps[-1].next_states if start.steps else 0
    later = np.zeros((len(start.values), count, means + states))
    for step, adding in zip(start.steps[::-1], sums[::-1], strict=True):
        joint, seen = step.joint(start.values), step.observations
        whole = adding @ joint[:, :seen] + later[..., means:] @ joint[:, seen:]
        whole[..., :means] += later[..., :means]
        later = whole[..., : means + step.states].copy()
        yield later, whole[..., means + step.states :]


class _LinearForm(NamedTuple):
    """The sums are `means` + `dense` × the first normals + `sparse` × any others."""

    means: Floats
    dense: Floats
    sparse: Sequence[Any] = ()  # SciPy's matrix for each member


class FinalSums:
    """Draws of `count` sums after the last step: those of `paths`, with the same random numbers."""

    def __init__(self, start: ForecastStart, additions: Sequence[Additions], count: int) -> None:
        self._start, self._additions, self._count = start, additions, count
        self.store = shared_normals()
        self._normals = start.root.shape[-1] + sum(step.disturbances for step in start.steps)

    def draw(self, counts: Ints, rng: np.random.Generator) -> Floats:
        """Sums × draws, with `counts` draws of each member in turn."""
        sums = np.zeros((self._count, counts.sum()))
        if (form := self._linear_form) is None:
            for additions, y in zip(self._additions, paths(self._start, counts, rng), strict=True):
                sums[additions.moving] += additions.accumulate(y)[additions.last]
            return sums
        normals = self.store.draw(rng, self._normals, sums.shape[1])
        first, others = np.split(normals, [form.dense.shape[-1]])
        spans = spans_of(counts)
        for mean, matrix, span in zip(form.means, form.dense, spans, strict=True):
            np.add(matrix @ first[:, span], mean[:, None], out=sums[:, span])
        for matrix, span in zip(form.sparse, spans, strict=False):
            sums[:, span] += matrix @ others[:, span]
        return sums

    @cached_property
    def _linear_form(self) -> _LinearForm | None:
        start, count = self._start, self._count
        if not start.steps:
            return None
        if len(start.values) * count * self._normals > _MOST_DENSE:
            return _sparse_form(start, self._additions, count)
        sums = [additions.matrix(count) for additions in self._additions]
        (*_, known), noise = zip(*backward_loadings(start, sums, count), strict=True)
        loadings = np.concatenate([known @ start.root, *noise[::-1]], axis=-1)
        return _LinearForm((known @ start.mean)[..., 0], loadings)


def _sparse_form(
    start: ForecastStart, additions: Sequence[Additions], count: int
) -> _LinearForm | None:
    """`backward_loadings` without the zeros, as most disturbances reach only one sum.

    The members' matrices lie one under another. None if they would take too much memory.
    """
    from scipy.sparse import csr_array, hstack

    members, means = len(start.values), start.means
    on_known = np.zeros((members * count, start.root.shape[1]))
    on_state = csr_array((members * count, start.steps[-1].next_states))
    on_noise = []
    for step, added in zip(start.steps[::-1], additions[::-1], strict=True):
        adding = csr_array(added.matrix(count))[np.tile(np.arange(count), members)]
        whole = step.pattern.premultiplied(hstack([adding, on_state], "csr"), start.values)
        on_means = whole[:, :means].tocoo()
        on_known[on_means.row, on_means.col] += on_means.data
        on_state = whole[:, means : means + step.states]
        on_noise.append(whole[:, means + step.states :])
        if sum(part.nnz for part in on_noise) > _MOST_SPARSE:
            return None
    on_known[:, means:] = on_state.toarray()
    known, noise = on_known.reshape(members, count, -1), hstack(on_noise[::-1], "csr")
    # By columns, a product reads the normals in their order.
    each = [noise[span].tocsc() for span in spans_of(np.full(members, count))]
    return _LinearForm((known @ start.mean)[..., 0], known @ start.root, each)
