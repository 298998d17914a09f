"""Claims under excess of loss, simulated one by one, so that what is ceded is known."""

import numpy as np

import ssreserve as ssr


def excess_of_loss(seed, retention, size=10, claims=1000):
    """The gross and net paid triangles, and what each has still to pay.

    Claims are lognormal. Each is paid in parts, until a settlement that is later if it is large.
    """
    rng, squares = np.random.default_rng(seed), np.zeros((2, size, size))
    for i in range(size):
        scores = rng.standard_normal(rng.poisson(claims))
        years = np.minimum(1 + rng.poisson(2.5 * np.exp(0.2 * scores)), size)
        parts = rng.exponential(size=(scores.size, size)) * (np.arange(size) < years[:, None])
        paid = np.exp(0.4 + 1.5 * scores)[:, None] * parts.cumsum(axis=1) / parts.sum(1)[:, None]
        squares[:, i] = paid.sum(axis=0), np.minimum(paid, retention).sum(axis=0)
    known = np.where(np.add.outer(range(size), range(size)) < size, squares, np.nan)
    gross, net = (ssr.Triangle(x, origins=range(2025 - size, 2025), measure="paid") for x in known)
    return gross, net, squares[:, :, -1].sum(axis=1) - [gross.latest.sum(), net.latest.sum()]
