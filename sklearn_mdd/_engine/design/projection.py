"""Centring, for X and for the response alike (docs/method.md, "The projection").

The centred form of a symmetric matrix D is ``D + Q W' + W Q'`` between rows of
different units and zero elsewhere. The offsets W make its product with ``w Q`` zero,
for the basis Q and the rows' weights w. If Q is a column of ones and each row is a
unit, that is the paper's U-centring.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Floats
from ..threads import thread_map
from .basis import weighted

#: What is left of ``A Q``, as a share of its size before centring.
TOLERANCE = 1e-12
#: Keeps round-off from growing in the null space when a row's leverage is nearly 1.
RIDGE = 1e-13
#: Beyond this many values, the solver computes a product twice instead of keeping it.
MOST_KEPT = 2**22


class Run(NamedTuple):
    """Neighbouring units of one size."""

    rows: slice
    size: int
    weights: Floats | None  # of those rows

    def weigh(self, values: Floats) -> Floats:
        """Multiply (..., rows, k) `values` by the weights."""
        return weighted(values, self.weights)


def u_centring_offsets(row_sums: Floats, n: int, total: Floats | None = None) -> Floats:
    """Return ``(sum(D) / (2 (n - 1)) - row_sums) / (n - 2)``: the W of U-centring.

    The off-diagonal row sums of D lie along the last axis. `total` is ``sum(D)``,
    which is needed if only some rows are given.
    """
    if total is None:
        total = row_sums.sum(axis=-1, keepdims=True)
    return (total / (2 * (n - 1)) - row_sums) / (n - 2)


def solve_offsets(
    products: Floats,
    basis: Floats,
    runs: Sequence[Run],
    least_norm: float,
    n_threads: int,
) -> Floats:
    """Return the W that centres D, given `products` D w Q, which are overwritten.

    Both are (..., n, q). W solves ``L(W) = -products``, where

        L(W) = n W + Q W'w Q - (the same as ``(Q W' + W Q') w Q`` within each unit)

    L is positive semi-definite, so conjugate gradients find a solution even where there
    are many. The first two terms have the inverse ``(R - Q Q'w R / (2 n)) / n``, which
    is the preconditioner: on tall data a few steps are enough. SciPy's ``cg`` would
    hold six arrays like W, where this holds three.

    Where `products` may be mere round-off, `least_norm` is the size that they could
    have had.
    """
    n, q = basis.shape
    residual = products.reshape(-1, n, q)
    # BLAS finds a norm without squares, which could overflow or underflow. Once scaled,
    # the matrices of a stack converge as one does.
    norms = np.array([linalg.norm(one.ravel(), check_finite=False) for one in residual])
    norms = np.maximum(norms, least_norm)[:, np.newaxis, np.newaxis]
    residual /= -np.where(norms > 0, norms, 1)
    offsets, direction = np.zeros(residual.shape), np.zeros(residual.shape)
    shift = np.zeros((len(residual), q, q))  # Q'w direction
    kept: dict[int, Floats] = {}

    def add_up(task: Callable[..., Any], *arguments: Any) -> Any:
        """Add up a task over the runs, each of which stays in the cache meanwhile."""
        threads = n_threads if residual.size > MOST_KEPT // 4 else 1
        return sum(thread_map(lambda run: task(run, *arguments), runs, threads))

    def image(run: Run) -> Floats:
        """Return L(direction)."""
        own, w = basis[run.rows], direction[:, run.rows]
        within = _within_units(run, own, w)
        np.negative(within, out=within)
        within += own @ shift.swapaxes(1, 2)
        within += n * (1 + RIDGE) * w
        return within

    def turn(run: Run, beta: float, overlap: Floats) -> float:
        """Take the next direction, and return its product with its image."""
        own = direction[:, run.rows]
        own *= beta
        own += (residual[:, run.rows] - basis[run.rows] @ overlap) / n
        part = image(run)
        if direction.size <= MOST_KEPT:
            kept[run.rows.start] = part
        return float(np.vdot(run.weigh(own), part))

    def advance(run: Run, step: float) -> Floats:
        """Take a step, and return the residual's ``Q'w R`` and squares, flat."""
        left = residual[:, run.rows]
        if step:
            left -= step * (kept.pop(run.rows.start) if kept else image(run))
            offsets[:, run.rows] += step * direction[:, run.rows]
        heavy = run.weigh(left)
        return np.append(basis[run.rows].T @ heavy, np.vdot(heavy, left))

    step, last = 0.0, np.inf
    for _ in range(10 * n * q):
        sums = add_up(advance, step)
        overlap, squares = sums[:-1].reshape(shift.shape), sums[-1]
        if squares <= TOLERANCE**2:
            offsets *= norms
            return offsets.reshape(products.shape)
        energy = (squares - np.vdot(overlap, overlap) / (2 * n)) / n
        overlap /= 2 * n
        shift = overlap + energy / last * shift
        step, last = energy / add_up(turn, energy / last, overlap), energy
    raise ValueError(
        "The covariates and clusters leave almost no pairs of rows to compare, so they "
        "cannot be projected out accurately. Use fewer covariates, or adjust='linear'."
    )


def _within_units(run: Run, basis: Floats, offsets: Floats) -> Floats:
    """Return ``(Q W' + W Q') w Q`` within a run's units, for a stack of W."""
    shape, size, q, heavy = offsets.shape, run.size, basis.shape[1], run.weigh(basis)
    if size == 1:
        return 2 * np.einsum("...j,...j->...", basis, offsets)[..., np.newaxis] * heavy
    basis, heavy = basis.reshape(-1, size, q), heavy.reshape(-1, size, q)
    offsets = offsets.reshape(len(offsets), -1, size, q)
    if size <= 2 * q:
        half = offsets @ basis.swapaxes(-1, -2)
        return ((half + half.swapaxes(-1, -2)) @ heavy).reshape(shape)
    gram = basis.swapaxes(-1, -2) @ heavy
    return (basis @ (offsets.swapaxes(-1, -2) @ heavy) + offsets @ gram).reshape(shape)
