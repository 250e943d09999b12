"""Sums over the entries and triangles of a matrix of low rank above its diagonal.

The sums take stacks of factors, of shape (n_matrices, m, rank), that stand
for the symmetric matrices with ``C[k, l] = left[k] . right[l]`` for ``k < l``
and a zero diagonal. The time is linear in m.
"""

import numpy as np

from .arrays import TILE, Array, Floats, chunks, inner

#: Rows whose entries are formed outright; running sums carry over between such runs.
RUN = 24


def entry_sum(left: Floats, right: Floats) -> Floats:
    """Return ``sum(C)``."""
    return 2 * inner(np.cumsum(left[:, :-1], axis=1), right[:, 1:])


def squares_and_trace(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return ``sum(C ** 2)`` and ``trace(C @ C @ C)``.

    With ``before[l]`` the sum of ``C[k, l] * left[k]`` over earlier rows, and
    ``after[l]`` that of ``C[l, k] * right[k]`` over later ones, these are
    ``2 sum(before * right)`` and ``6 sum(before * after)``. Taking the rows in
    short runs turns both into small matrix products.
    """
    n_matrices, m, rank = left.shape
    n_runs = -(-m // max(RUN, rank))
    length = -(-m // n_runs)
    if padding := n_runs * length - m:
        zeros = np.zeros((n_matrices, padding, rank))
        left, right = np.hstack([left, zeros]), np.hstack([right, zeros])
    left = left.reshape(n_matrices, n_runs, length, rank)
    right = right.reshape(left.shape)
    if n_runs > 1:
        earlier = _earlier_grams(left)
        later = _earlier_grams(right[:, ::-1])[:, ::-1]

    above_diagonal = np.triu(np.ones((length, length)), 1)
    squares, trace = np.zeros((2, n_matrices, n_runs))
    runs_per_step = max(TILE // length**2, 1)
    for matrices in chunks(n_matrices, runs_per_step // n_runs):
        for runs in chunks(n_runs, runs_per_step):
            at = matrices, runs
            u, v = left[at], right[at]
            within = u @ v.swapaxes(-1, -2)
            within *= above_diagonal
            before, after = within.swapaxes(-1, -2) @ u, within @ v
            if n_runs > 1:
                before += v @ earlier[at]
                after += u @ later[at]
            squares[at], trace[at] = inner(before, v), inner(before, after)
    return 2 * squares.sum(axis=1), 6 * trace.sum(axis=1)


def _earlier_grams(runs: Floats) -> Floats:
    """Return, for each run, the sum of ``outer(row, row)`` over the runs before it."""
    return sums_before(runs.swapaxes(-1, -2) @ runs)


def sums_before(values: Array) -> Floats:
    """Return the sum of the entries before each, along axis 1."""
    sums = np.empty(values.shape)
    sums[:, 0] = 0
    if values.ndim > 2 and 100 * values.shape[1] < values.size:
        # cumsum adds one number at a time; whole slabs are far quicker.
        for i in range(1, values.shape[1]):
            np.add(sums[:, i - 1], values[:, i - 1], out=sums[:, i])
    else:
        np.cumsum(values[:, :-1], axis=1, dtype=np.float64, out=sums[:, 1:])
    return sums
