"""The orthogonal basis of a design's covariates."""

from functools import reduce

import numpy as np
from scipy import sparse

from ..arrays import Array, Floats, Indices, Matrix, chunks

#: A direction of the standardised covariates this much smaller is redundant. It is
#: wide enough to merge a column with its copy in single precision.
REDUNDANT = 1e-6


def summing_matrix(
    labels: Indices, weights: Floats | None = None, count: int | None = None
) -> Matrix:
    """Return the sparse matrix that adds up weighted rows by their `labels`."""
    n = len(labels)
    weights = np.ones(n) if weights is None else weights
    shape = int(labels.max()) + 1 if count is None else count, n
    return sparse.csc_array((weights, labels, np.arange(n + 1)), shape=shape)


def weighted(values: Array, weights: Floats | None) -> Array:
    """Multiply the rows of (..., n, k) `values` by their `weights`, if any."""
    return values if weights is None else values * weights[:, np.newaxis]


def less_group_means(
    values: Array, groups: Indices | None, weights: Floats | None = None
) -> Floats:
    """Centre the columns of (n, k) `values` within `groups`, or else over all rows.

    The rows' `weights` have mean 1, and are constant within a group.
    """
    centred = values - values[0].astype(np.float64)  # a large offset blurs a mean
    if groups is None:
        centred -= (
            centred.mean(axis=0)
            if weights is None
            else weights @ centred / len(weights)
        )
    else:
        means = summing_matrix(groups) @ centred / np.bincount(groups)[:, np.newaxis]
        centred -= means[groups]
    return centred


def orthogonal_basis(
    covariates: Floats, groups: Indices | None, weights: Floats | None = None
) -> Floats:
    """Return ones, then columns with ``Q'w Q = n I`` that span the covariates."""
    n = len(covariates)
    if not covariates.size:
        return np.ones((n, 1))
    spans = np.ptp(covariates, axis=0)
    centred = less_group_means(covariates, groups, weights)
    centred /= np.where(spans > 0, spans, 1.0)
    # Forming the Gram matrix squares the condition number; a second round makes up
    # for that, at a fraction of the memory that a factorisation would take. SciPy's
    # eigh would leave the directions less orthogonal than NumPy's does.
    for least in (REDUNDANT**2 * max(np.einsum("ij,ij->", centred, centred), 1), 0.5):
        squares, directions = np.linalg.eigh(_gram(centred, weights))
        kept = squares > least
        centred = centred @ (directions[:, kept] * np.sqrt(n / squares[kept]))
        if not kept.any():
            break
        centred = less_group_means(centred, groups, weights)
    return np.column_stack([np.ones(n), centred])


def _gram(values: Floats, weights: Floats | None) -> Floats:
    if weights is None:
        return values.T @ values
    parts = chunks(len(values), 2**12)
    return reduce(np.add, (values[at].T * weights[at] @ values[at] for at in parts))
