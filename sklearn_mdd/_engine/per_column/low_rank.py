"""Sums for a kernel of low rank (docs/method.md, "Each feature's own p-value").

Exact moments would cost n^3. Let the kernel be ``F F'``, and U be F less its fit on Q,
times e, added up within units. Then M is close to ``2 c U U'`` off its diagonal, with
``c = G / (G - b)``, and all its sums follow from the small matrix ``S = U'U``.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Protocol

import numpy as np

from ..arrays import (
    CANCELLED,
    Array,
    Floats,
    Indices,
    Matrix,
    chunks,
    inner,
    ratio,
    renumbered,
)
from ..design import Cell, Design
from ..design.basis import summing_matrix
from ..sums import NoiseSums, ProductSums, RowMoments

#: Numbers that are formed at a time.
BUDGET = 2**18
#: A row's own term is divided by one less its leverage, which counts up to this.
MOST_LEVERAGE = 0.5


class FeatureMaps(Protocol):
    """Some matrices F, of one `width`, that are formed a few rows at a time."""

    @property
    def width(self) -> int: ...

    def __len__(self) -> int: ...

    def by_row(self, n: int) -> tuple[Indices, Floats]:
        """Return rows outside of which F is zero, and the values that it is made of."""

    def encode(self, columns: Indices, values: Floats) -> Floats:
        """Return F, on a new last axis, for `values` that come from `columns`."""


def wild_table(fit: "Regression", cell: Cell, e: Floats) -> Floats:
    """Return the `power_sums` of U, and the two sums of squares of ``F F'``."""
    _, *of_u = power_sums(fit.residual_sums(e))
    squares = grouped = inner(fit.gram, fit.gram)
    if cell.components.balanced is not None:
        within = fit.gram - fit.gram_between(cell.components.balanced)
        grouped = inner(within, within)
    elif cell.components.of_groups:
        ones = cell.design.weigh(np.ones((1, cell.n)))
        grouped = power_sums(fit.residual_sums(ones))[3]
    return np.array([*of_u, squares, grouped])


def product_sums(table: Floats, cell: Cell) -> ProductSums:
    """Return the sums of the approximate M, with a total to match, from `wild_table`.

    With o the squared norms of U's rows, and apart from the factor 2 c:

        sum(M)      = |sum of U's rows|^2 / c - sum(o)
        sum(M^2)    = sum(S^2) - sum(o^2)
        trace(M^3)  = trace(S^3) - 3 sum_g(o[g] U[g] S U[g]') + 2 sum(o^3)
    """
    length, own, squares, trace, a_squares, a_grouped_squares = table
    design, c = cell.design, cell.design.dof_correction
    # The factor c here does the work of the shrinkage in the wild moments.
    factor = 2 * c * np.sqrt(design.shrinkage)
    factor *= (is_left := _is_left(own, squares, cell))
    return ProductSums(
        total=2 * (length - c * own) * is_left,
        squares=factor**2 * squares,
        trace=factor**3 * trace,
        a_squares=4 * a_squares,
        a_grouped_squares=4 * a_grouped_squares,
    )


def row_factors(cell: Cell, known: RowMoments) -> Floats:
    """Return what turns U for ``e = sqrt(s)`` into the total and the cubes, by row.

    Those are ``|e|^2 / (s (1 - leverage))`` and ``m / s^1.5``, then ``e / sqrt(s)``.
    """
    basis, s = cell.design.basis, known.scales
    leverages = np.minimum(np.einsum("iq,iq->i", basis, basis) / cell.n, MOST_LEVERAGE)
    own, cubes = (
        ratio(cell.magnitudes, s * (1 - leverages)),
        ratio(known.thirds, s**1.5),
    )
    return np.vstack([own, cubes, ratio(cell.values, np.sqrt(s))])


def noise_table(fit: "Regression", known: RowMoments, factors: Floats) -> Floats:
    """Return the terms of `noise_sums`, given the `row_factors`.

    The cubes are those of the leading direction h of ``F'S F`` alone, which are
    ``(m'h^3)^2 - sum(m^2 h^6)``.
    """
    roots, shares = np.sqrt(known.scales), ratio(known.variances, known.scales)

    @cache
    def kept() -> list[tuple[slice, Floats]]:
        return list(fit.residuals(roots))

    def pieces() -> Iterable[tuple[slice, Floats]]:
        return kept() if len(fit.parts) == 1 else fit.residuals(roots)

    gram, *_, squares, trace = power_sums(u for _, u in pieces())
    leading = np.linalg.eigh(gram)[1][:, :, -1:]
    sums: list[Any] = [0.0] * 6
    for rows, u in pieces():
        o, h = np.einsum("kiw,kiw->ki", u, u), (u @ leading)[..., 0]
        h *= h * h * factors[1, rows]
        terms = [factors[2:, rows] @ u, o @ factors[0, rows], h.sum(1), (h * h).sum(1)]
        if len(factors) > 3:  # with several outputs, the scales only bound the variance
            own = shares[:, rows]
            grams = np.array([u.swapaxes(1, 2) * v @ u for v in own])
            terms += [grams, o**2 @ np.square(own).sum(axis=0)]
        sums = list(map(np.add, sums, terms))
    along, own, first, second, *several = sums
    if several:
        squares = inner(several[0], several[0]).sum(axis=0) - several[1]
    a_squares = inner(fit.gram, fit.gram)
    return np.array(
        [inner(along, along), own, squares, trace, a_squares, first**2 - second]
    )


def noise_sums(table: Floats, cell: Cell) -> NoiseSums:
    """Return the sums for ``K = 2 F F'`` off its diagonal, from `noise_table`."""
    length, own, squares, trace, a_squares, cubes = table
    is_left = _is_left(own, squares, cell)
    return NoiseSums(
        total=2 * (length - own) * is_left,
        squares=4 * squares * is_left,
        cubes=8 * cubes * is_left,
        trace=8 * trace * is_left,
        a_squares=4 * a_squares,
    )


def _is_left(own: Floats, squares: Floats, cell: Cell) -> Array:
    """Tell where the design leaves more of U than round-off, and than a single unit."""
    is_left = own > cell.design.resolution * cell.magnitudes.sum()
    return is_left & (squares > CANCELLED * own**2)


class Regression:
    """The least-squares fit of some columns' F on Q, a few units at a time."""

    def __init__(self, maps: FeatureMaps, design: Design) -> None:
        self.maps, self.design = maps, design
        self.rows, self.table = maps.by_row(design.n)
        (n, q), k, width = design.basis.shape, len(maps), maps.width
        height = max(len(self.rows), design.n_units)
        self.parts = chunks(
            design.n_units, BUDGET * design.n_units // (height * k * width)
        )
        self._latest: tuple[slice, Indices, Floats] | None = None
        self.slopes, self.gram = np.zeros((q, k * width)), np.zeros((k, width, width))
        for _, rows, f in self._pieces():
            self.slopes += design.weigh(design.basis[rows].T, 1, rows) @ f / n
            self.gram += _grams(design.weigh(f.T, 0.5, rows).T, k)
        self.gram -= n * _grams(self.slopes, k)  # of F less its fit

    def residual_sums(self, weights: Floats) -> Iterator[Floats]:
        """Yield U for (r, n) `weights` e, as (k, some units, r * width)."""
        design, k, width = self.design, len(self.maps), self.maps.width
        parts = []
        for units, rows, f in self._pieces():
            count, extent = units.stop - units.start, self._extent(units)
            slots = design.units[extent] - units.start
            u = np.empty((count, k, len(weights), width))
            for i, e in enumerate(weights):
                adder = summing_matrix(slots, e[extent], count)
                u[:, :, i] = self._add_up(adder, extent, rows, f).reshape(
                    count, k, width
                )
            parts.append(u.reshape(count, k, -1).swapaxes(0, 1))
            if design.n_units >= len(weights) * width:
                yield parts.pop()
        if parts:  # with many outputs, fewer columns give the same U U'
            u = np.concatenate(parts, axis=1)
            yield np.linalg.qr(u.swapaxes(1, 2)).R.swapaxes(1, 2)

    def gram_between(self, groups: Indices) -> Floats:
        """Return the part of `gram` that lies between the means of `groups`."""
        between = np.zeros(self.gram.shape)
        for units, rows, f in self._pieces():
            extent = self._extent(units)
            codes = renumbered(groups[extent])
            shares = np.power(np.bincount(codes), -0.5)[codes]
            adder = summing_matrix(codes, self.design.weigh(shares, 0.5, extent))
            between += _grams(self._add_up(adder, extent, rows, f), len(between))
        return between

    def times_vectors(self, vectors: Floats) -> Floats:
        """Return each A times (r, n) `vectors`, as (k, r, n)."""
        products = [self.design.residuals(self._kernel_times(v)) for v in vectors]
        return -2 * np.stack(products, axis=1)

    def _kernel_times(self, v: Floats) -> Floats:
        """Return, as (k, n), the g for which ``sum(M) = 2 g'v`` if e is v.

        A row's g is its residual F times the sum of U's rows, less c times its own.
        """
        design, k = self.design, len(self.maps)
        total = sum(v[rows] @ f for _, rows, f in self._pieces())
        out = np.empty((k, design.n))
        for extent, left in self._residuals():
            slots = design.units[extent] - design.units[extent.start]
            others = total - design.dof_correction * (
                summing_matrix(slots, v[extent]) @ left
            )
            pair = (part.reshape(len(slots), k, -1) for part in (left, others[slots]))
            out[:, extent] = np.einsum("ikw,ikw->ki", *pair)
        return out

    def residuals(self, e: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield some rows, and U there as (k, rows, width), where each is a unit."""
        for extent, left in self._residuals():
            left *= e[extent, np.newaxis]
            yield extent, left.reshape(len(left), len(self.maps), -1).swapaxes(0, 1)

    def _residuals(self) -> Iterator[tuple[slice, Floats]]:
        for units, rows, f in self._pieces():
            extent = self._extent(units)
            left = self.design.basis[extent] @ -self.slopes
            left[slice(None) if len(rows) == len(left) else rows - extent.start] += f
            yield extent, left

    def _extent(self, units: slice) -> slice:
        """Return the rows of some units."""
        return slice(*np.searchsorted(self.design.units, [units.start, units.stop]))

    def _add_up(self, adder: Matrix, extent: slice, rows: Indices, f: Floats) -> Floats:
        """Return `adder` times F less its fit, in an `extent` where `rows` have F."""
        fitted = adder @ self.design.basis[extent] @ self.slopes
        listed = adder[:, rows - extent.start] if len(rows) < adder.shape[1] else adder
        return listed @ f - fitted

    def _pieces(self) -> Iterator[tuple[slice, Indices, Floats]]:
        """Yield some units, their listed rows, and F there, as (rows, k * width)."""
        k, owners = len(self.maps), self.design.units[self.rows]
        for units in self.parts:
            if self._latest is None or self._latest[0] != units:
                extent = slice(*np.searchsorted(owners, [units.start, units.stop]))
                f = self.maps.encode(np.arange(k), self.table[extent])
                self._latest = (
                    units,
                    self.rows[extent],
                    f.reshape(-1, k * self.maps.width),
                )
            yield self._latest


def _grams(matrix: Floats, k: int) -> Floats:
    """Return ``F'F`` for each of `k` matrices F that stand side by side."""
    stack = matrix.reshape(len(matrix), k, matrix.shape[1] // k).swapaxes(0, 1)
    return stack.swapaxes(1, 2) @ stack


def power_sums(parts: Iterable[Floats]) -> tuple[Floats, ...]:
    """Return S, ``sum(C)``, ``trace(C)``, and the off-diagonal's squares and trace.

    Here ``C = U U'``, and U comes in `parts` of its rows.
    """
    sums: list[Any] = [0.0] * 4
    for u in parts:
        o = np.einsum("kgi,kgi->kg", u, u)
        across = u.swapaxes(1, 2)
        terms = [
            u.sum(axis=1),
            across @ u,
            across @ (o[..., np.newaxis] * u),
            np.array([o, o * o, o * o * o]).sum(axis=2),
        ]
        sums = list(map(np.add, sums, terms))
    column_sums, gram, own_gram, (o1, o2, o3) = sums
    trace = inner(gram, gram @ gram - 3 * own_gram) + 2 * o3
    return gram, np.square(column_sums).sum(axis=1), o1, inner(gram, gram) - o2, trace
