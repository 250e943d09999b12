"""Sums for a kernel of low rank (docs/method.md, "Each feature's own p-value").

Exact moments would cost n^3. Let the kernel be ``F F'``, and U be F less its fit on Q,
times e, added up within units. Then M is close to ``2 c U U'`` off its diagonal, with
``c = G / (G - b)``, and all its sums follow from the small matrix ``S = U'U``.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import CANCELLED, Array, Floats, inner, ratio
from ..design import Cell
from ..sums import NoiseSums, ProductSums, RowMoments
from .regression import Regression

#: A row's own term is divided by one less its leverage, which counts up to this.
MOST_LEVERAGE = 0.5


class KernelSums(NamedTuple):
    """Sums over ``C = U U'``, with an entry for each kernel.

    With ``S = U'U``, and o the squared norms of U's rows:
    """

    total: Floats  # sum(C) = |the sum of U's rows|^2
    diagonal: Floats  # sum(o)
    squares: Floats  # off the diagonal: sum(S^2) - sum(o^2)
    trace: Floats  # of that part's cube: trace(S^3) - 3 sum(o U S U') + 2 sum(o^3)


class RowFactors(NamedTuple):
    """What turns U for ``e = sqrt(s)``, row by row, into the terms of `noise_sums`."""

    residuals: Floats  # (n_outputs, n): e / sqrt(s)
    diagonal: Floats  # |e|^2 / (s (1 - leverage))
    cubes: Floats  # m / s^1.5

    @classmethod
    def of(cls, cell: Cell, known: RowMoments) -> "RowFactors":
        basis, s = cell.design.basis, known.scales
        leverages = np.einsum("iq,iq->i", basis, basis) / cell.n
        return cls(
            ratio(cell.values, np.sqrt(s)),
            ratio(cell.magnitudes, s * (1 - np.minimum(leverages, MOST_LEVERAGE))),
            ratio(known.thirds, s**1.5),
        )


def kernel_sums(parts: Iterable[Floats]) -> tuple[Floats, KernelSums]:
    """Return S and the sums, for a stack of U that comes in `parts` of its rows."""
    sums: list[Any] = [0.0] * 4
    for u in parts:
        o, across = np.einsum("kgi,kgi->kg", u, u), u.swapaxes(1, 2)
        powers = np.array([o, o * o, o * o * o]).sum(axis=2)
        terms = u.sum(axis=1), across @ u, across @ (o[..., np.newaxis] * u), powers
        sums = list(map(np.add, sums, terms))
    row_sum, gram, weighted_gram, (o1, o2, o3) = sums
    return gram, KernelSums(
        total=np.square(row_sum).sum(axis=1),
        diagonal=o1,
        squares=inner(gram, gram) - o2,
        trace=inner(gram, gram @ gram - 3 * weighted_gram) + 2 * o3,
    )


def wild_sums(fit: Regression, cell: Cell, e: Floats) -> ProductSums:
    """Return the `product_sums` of some kernels, for (n_outputs, n) residuals."""
    squares = grouped = inner(fit.gram, fit.gram)
    if cell.components.balanced is not None:
        within = fit.gram - fit.gram_between(cell.components.balanced)
        grouped = inner(within, within)
    elif cell.components.of_groups:
        ones = cell.design.weigh(np.ones((1, cell.n)))
        grouped = kernel_sums(fit.residual_sums(ones))[1].squares
    return product_sums(cell, kernel_sums(fit.residual_sums(e))[1], squares, grouped)


def product_sums(
    cell: Cell, of_u: KernelSums, squares: Floats, grouped_squares: Floats
) -> ProductSums:
    """Return the sums of ``M = 2 c U U'``, given the two sums of squares of ``F F'``.

    Its total is ``2 (sum(C) - c sum(o))``, whose mean is zero.
    """
    c, is_left = cell.design.dof_correction, _is_left(cell, of_u)
    # The factor c here does the work of the shrinkage in the wild moments.
    factor = 2 * c * np.sqrt(cell.design.shrinkage) * is_left
    return ProductSums(
        total=2 * (of_u.total - c * of_u.diagonal) * is_left,
        squares=factor**2 * of_u.squares,
        trace=factor**3 * of_u.trace,
        a_squares=4 * squares,
        a_grouped_squares=4 * grouped_squares,
    )


def model_sums(
    fit: Regression, cell: Cell, known: RowMoments, factors: RowFactors
) -> NoiseSums:
    """Return the `noise_sums` of some kernels, from U for ``e = sqrt(s)``.

    The cubes are those of the leading direction h of S alone, which are
    ``(m'h^3)^2 - sum(m^2 h^6)``.
    """
    roots, shares = np.sqrt(known.scales), ratio(known.variances, known.scales)
    whole = list(fit.residuals(roots)) if len(fit.parts) == 1 else None
    gram, of_u = kernel_sums(u for _, u in whole or fit.residuals(roots))
    leading = np.linalg.eigh(gram)[1][:, :, -1:]

    along = diagonal = cubes = cubes_squared = grams = own_squares = np.zeros(1)
    for rows, u in whole or fit.residuals(roots):
        o, h = np.einsum("kiw,kiw->ki", u, u), (u @ leading)[..., 0]
        h *= h * h * factors.cubes[rows]
        along = along + factors.residuals[:, rows] @ u
        diagonal = diagonal + o @ factors.diagonal[rows]
        cubes, cubes_squared = cubes + h.sum(1), cubes_squared + (h * h).sum(1)
        if len(cell.values) > 1:  # then the scales only bound the variance
            own = shares[:, rows]
            grams = grams + np.array([u.swapaxes(1, 2) * v @ u for v in own])
            own_squares = own_squares + o**2 @ np.square(own).sum(axis=0)
    of_u = of_u._replace(total=inner(along, along), diagonal=diagonal)
    if len(cell.values) > 1:
        of_u = of_u._replace(squares=inner(grams, grams).sum(axis=0) - own_squares)
    return noise_sums(cell, of_u, cubes**2 - cubes_squared, inner(fit.gram, fit.gram))


def noise_sums(
    cell: Cell, of_u: KernelSums, cubes: Floats, squares: Floats
) -> NoiseSums:
    """Return the sums of ``K = 2 F F'``, given the `squares` of ``F F'``."""
    is_left = _is_left(cell, of_u)
    return NoiseSums(
        total=2 * (of_u.total - of_u.diagonal) * is_left,
        squares=4 * of_u.squares * is_left,
        cubes=8 * cubes * is_left,
        trace=8 * of_u.trace * is_left,
        a_squares=4 * squares,
    )


def _is_left(cell: Cell, of_u: KernelSums) -> Array:
    """Tell where the design leaves more of U than round-off, and than a single unit."""
    is_left = of_u.diagonal > cell.design.resolution * cell.magnitudes.sum()
    return is_left & (of_u.squares > CANCELLED * of_u.diagonal**2)
