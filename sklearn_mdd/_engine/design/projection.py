"""Centring, for X and for the response alike (docs/method.md, "Designs").

The centred form of a symmetric matrix D is ``D + Q W' + W Q'`` between paired rows
and zero elsewhere, where the offsets W make its product with the basis Q zero.
If Q is a column of ones and all rows are paired, that is the paper's U-centring.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Floats, Indices

#: What is left of ``A Q``, as a share of its size before centring.
TOLERANCE = 1e-12
#: Keeps round-off from growing in the null space when a row's leverage is nearly 1.
RIDGE = 1e-13


def u_centring_offsets(row_sums: Floats, n: int, total: Floats | None = None) -> Floats:
    """Return ``(sum(D) / (2 (n - 1)) - row_sums) / (n - 2)``: the W of U-centring.

    The off-diagonal row sums of D lie along the last axis. `total` is ``sum(D)``,
    which is needed if only some rows are given.
    """
    if total is None:
        total = row_sums.sum(axis=-1, keepdims=True)
    return (total / (2 * (n - 1)) - row_sums) / (n - 2)


def solve_offsets(
    products: Floats, basis: Floats, sizes: Indices, least_norm: float = 0.0
) -> Floats:
    """Solve ``(paired * (Q W' + W Q')) Q = -products`` for W.

    `products` is (..., n, q), `basis` is Q as (n, q) with ``Q'Q = n I``, and the
    rows come in clusters of ascending `sizes`. The operator is ``n W + Q W'Q`` less
    the same expression within each cluster. It is positive semi-definite, so
    conjugate gradients find a solution even where there are many. Where `products`
    may be mere round-off, `least_norm` gives the size that it could have had.
    """
    n, q = basis.shape
    stack = products.reshape(-1, n, q)
    # BLAS finds a norm without squares, which could overflow or underflow.
    norms = np.array([linalg.norm(one.ravel(), check_finite=False) for one in stack])
    norms = np.maximum(norms, least_norm)[:, np.newaxis, np.newaxis]
    norms[norms == 0] = 1
    runs = list(runs_of_equal_size(sizes))

    def apply(vector: Floats) -> Floats:
        offsets = vector.reshape(stack.shape)
        out = basis @ (offsets.swapaxes(1, 2) @ basis)
        for rows, size in runs:
            own = basis[rows].reshape(-1, size, q)
            w = offsets[:, rows].reshape(len(stack), -1, size, q)
            within = _within_clusters(own, w).reshape(len(stack), -1, q)
            within -= n * (1 + RIDGE) * offsets[:, rows]
            out[:, rows] -= within
        return out.ravel()

    # The matrices of a stack share one operator, so they converge as one does.
    operator = LinearOperator((stack.size, stack.size), apply, dtype=np.float64)
    solution, failed = cg(operator, (stack / -norms).ravel(), rtol=0, atol=TOLERANCE)
    if failed:
        raise ValueError(
            "The covariates and clusters leave almost no pairs of rows to compare, "
            "so they cannot be projected out accurately. Use fewer covariates, or "
            "adjust='linear'."
        )
    solution = solution.reshape(stack.shape)
    solution *= norms
    return solution.reshape(products.shape)


def iterate_offsets(
    products: Floats,
    basis: Floats,
    sizes: Indices,
    weights: Floats | None,
    least_norm: float,
) -> Floats | None:
    """Do as `solve_offsets` for one matrix, in place, if no cluster has much leverage.

    If all rows were paired, W would be ``(Q Q'w P / (2 n) - P) / n`` for the `products`
    P. Each round takes from P what the last W gives within clusters.
    """
    (n, q), runs = basis.shape, list(runs_of_equal_size(sizes, 2**11))
    norm = max(linalg.norm(products.ravel(), check_finite=False), least_norm) or 1.0
    raw, shift, last = np.zeros((n, q)), np.zeros((q, q)), np.inf  # W = raw - Q shift
    while True:
        overlap, change = np.zeros((q, q)), 0.0
        for rows, size in runs:
            own, new = basis[rows], products[rows] / (-n * norm)
            weight = 1.0 if weights is None else weights[rows.start]
            if last < np.inf:
                stacks = (
                    a.reshape(-1, size, q) for a in (own, raw[rows] - own @ shift)
                )
                new += weight / n * _within_clusters(*stacks).reshape(-1, q)
            step = new - raw[rows]
            change += np.vdot(step, step)
            raw[rows] = new
            overlap += weight * (own.T @ new)
        shift, change = overlap / (2 * n), n * np.sqrt(change)
        if change > last / 3:
            return None
        if change * (change / last if last < np.inf else 1) <= TOLERANCE:
            break
        last = change
    for rows, _ in runs:
        raw[rows] = norm * (raw[rows] - basis[rows] @ shift)
    return raw


def runs_of_equal_size(
    sizes: Indices, most_rows: int = 2**13
) -> Iterator[tuple[slice, int]]:
    """Yield the rows of neighbouring clusters of one size, a cacheful at a time."""
    start = 0
    for size, count in zip(*np.unique(sizes, return_counts=True), strict=True):
        stop, step = start + size * count, size * max(most_rows // size, 1)
        for first in range(start, stop, step):
            yield slice(first, min(first + step, stop)), int(size)
        start = stop


def _within_clusters(basis: Floats, offsets: Floats) -> Floats:
    """Return ``(Q W' + W Q') Q`` for stacks of clusters, each (size, q)."""
    size, q = basis.shape[-2:]
    if size == 1:
        return 2 * np.einsum("...j,...j->...", basis, offsets)[..., np.newaxis] * basis
    if size <= 2 * q:
        half = offsets @ basis.swapaxes(-1, -2)
        return (half + half.swapaxes(-1, -2)) @ basis
    gram = basis.swapaxes(-1, -2) @ basis
    return basis @ (offsets.swapaxes(-1, -2) @ basis) + offsets @ gram
