"""Array types and the few helpers that several packages share."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """A read-only copy."""
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def last_observed(cells: Floats) -> Ints:
    """The column of each row's last number that is not NaN. `cells` is (rows, columns)."""
    return cells.shape[1] - 1 - np.isnan(cells[:, ::-1]).argmin(axis=1)


def product(left: Floats, right: Floats) -> Floats:
    """left @ right, which NumPy does slowly if the inner size is 1, as it is with one state."""
    return left * right if left.shape[-1] == 1 else left @ right


def as_slice(places: Ints) -> Ints | slice:
    """Successive places, as most are, index far more quickly as a slice."""
    if places.size and (places[1:] - places[:-1] == 1).all():
        return slice(places[0], places[-1] + 1)
    return places


def correlation_of(covariance: Floats) -> Floats:
    """Correlations. A variable that does not vary is uncorrelated with the others."""
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    inverse = np.divide(1.0, deviation, out=np.zeros_like(deviation), where=deviation > 0)
    correlation = covariance * np.outer(inverse, inverse)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def covariance_root(covariance: Floats) -> Floats:
    """R with R R' = covariance, for singular or badly scaled matrices too, batched.

    The symmetric root of the correlations is unique and continuous, so seeded draws do not
    depend on how LAPACK orders or signs eigenvectors.
    """
    deviation = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0.0))
    scale = np.where(deviation > 0, deviation, 1.0)
    values, vectors = np.linalg.eigh(covariance / (scale[..., :, None] * scale[..., None, :]))
    root = (vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]) @ vectors.mT
    return deviation[..., :, None] * root


def repaired_correlation(matrix: Floats, floor: float = 0.0) -> Floats:
    """Raise the eigenvalues to `floor`, then scale the diagonal back to 1. Batched."""
    values, vectors = np.linalg.eigh(matrix)
    raised = (vectors * np.maximum(values, floor)[..., None, :]) @ vectors.mT
    scale = np.sqrt(np.diagonal(raised, axis1=-2, axis2=-1))
    return raised / (scale[..., :, None] * scale[..., None, :])


def quotient(top: Floats, bottom: Floats | Ints, otherwise: float = np.nan) -> Floats:
    """top / bottom where bottom is positive."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.divide(top, bottom, out=out, where=bottom > 0)


def column_ratios(top: Floats, bottom: Floats, used: Mask, otherwise: float = np.nan) -> Floats:
    """Σ top / Σ bottom down each column, over the `used` cells: the chain ladder's factors."""
    top, bottom = (np.where(used, x, 0.0).sum(axis=-2) for x in (top, bottom))
    return quotient(top, bottom, otherwise)


def to_ultimate(factors: Floats) -> Floats:
    """Each factor times all those after it. Its inverse is the share developed."""
    return factors[..., ::-1].cumprod(axis=-1)[..., ::-1]


def ranks(values: Floats) -> Ints:
    """From 0, for the smallest."""
    return np.argsort(np.argsort(values, kind="stable"))


def in_order_of(scores: Floats, values: Floats) -> Ints:
    """The places from which to take `values`, so that they rank as the `scores` do."""
    return np.argsort(values, kind="stable")[ranks(scores)]
