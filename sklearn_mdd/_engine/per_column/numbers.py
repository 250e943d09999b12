"""Sums over each numeric column's own A and M, from its sorted values alone.

In sorted order ``A[k, l] = u[k] + v[l]`` for ``k < l``, and B has low rank, so
running sums stand in for every n x n matrix.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, inner, lazy
from ..compiled import kernels_for
from ..design import Cell
from ..design.projection import u_centring_offsets
from ..running_sums import entry_sum, squares_and_trace, sums_before
from ..sums import PowerSums, ProductSums
from .products import BasisProducts, each_product
from .sorting import SortedTile, heaviest_row


@dataclass(frozen=True)
class NumberSums:
    """The sums of numeric columns under the plain design."""

    tile: SortedTile
    cell: Cell

    @lazy
    def total(self) -> Floats:
        return _totals(self.tile, self.cell)

    @property
    def fill(self) -> Floats | float:
        return self.tile.fill()

    def total_and_products(self, weights: Floats) -> tuple[Floats, BasisProducts]:
        """Return `total`, and the row sums of the columns' weighted distances."""
        sums = self.tile.add_by_row(*self.tile.distance_sums(), weights)
        return self.total, BasisProducts(sums[:, np.newaxis])

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        return each_product(self.tile, self.cell.design, vectors, chosen)

    def a_squares(self) -> Floats:
        """Return ``sum(A ** 2)``."""
        return _Distances.of(self.tile).squares()

    def of_distances(self) -> PowerSums:
        # A is the M of a response whose B is all ones.
        if compiled := _compiled_sums(self.tile, *np.ones((2, self.tile.n, 1))):
            return PowerSums(compiled.a_squares, compiled.a_cubes, compiled.trace)
        a = _Distances.of(self.tile)
        unlisted = None
        if count := float(self.tile.n_unlisted):
            gram, own = np.full((1, 1, 1), count), np.full(1, count)
            unlisted = _Unlisted(gram, gram, own, own)
        ones = np.ones((self.tile.n, 1))
        squares, trace = _squares_and_trace(a, self.tile.order, ones, ones, unlisted)
        return PowerSums(squares, a.cubes(), trace)

    def of_products(self) -> ProductSums:
        tile, (left, right) = self.tile, self.cell.factors
        if compiled := _compiled_sums(tile, left, right):
            a_squares, _, squares, trace = compiled
            return ProductSums(self.total, squares, trace, a_squares, a_squares)
        a = _Distances.of(tile)
        unlisted = None
        if tile.n_unlisted:
            heaviest = heaviest_row(self.cell)
            everywhere = _row_sums(left, right, np.arange(tile.n) != heaviest)
            listed = left.take(tile.order, axis=0), right.take(tile.order, axis=0)
            in_tile = _row_sums(*listed, tile.order != heaviest)
            unlisted = _Unlisted(*map(np.subtract, everywhere, in_tile))
        squares, trace = _squares_and_trace(a, tile.order, left, right, unlisted)
        a_squares = a.squares()
        return ProductSums(self.total, squares, trace, a_squares, a_squares)


class _CompiledSums(NamedTuple):
    a_squares: Floats
    a_cubes: Floats
    squares: Floats
    trace: Floats


def _compiled_sums(
    tile: SortedTile, left: Floats, right: Floats
) -> _CompiledSums | None:
    """Return what `kernels.power_sums` does, if it serves this tile and this B."""
    rank = left.shape[1]
    if tile.n_unlisted or rank > 3:
        return None
    if not (kernels := kernels_for(tile.x_size, tile.values.size, gain=3e-7)):
        return None
    lanes = kernels.LANES if 4 * len(tile.columns) >= kernels.LANES else 1
    sizes = (0,) * rank, (0,) * lanes
    return _CompiledSums(
        *kernels.power_sums(tile.values, tile.order, left, right, *sizes)
    )


def _totals(tile: SortedTile, cell: Cell) -> Floats:
    """Return ``sum(M)`` for each column.

    Up to terms that centring removes, the distance between two rows on the same
    side of the median is -2 times the smaller magnitude, and zero otherwise.
    """
    sizes = tile.x_size, tile.values.size
    if len(cell.values) == 1 and (kernels := kernels_for(*sizes, gain=1e-8)):
        return kernels.totals(tile.values, tile.order, cell.factors[0])
    total = np.zeros(len(tile.values))
    for x, order in [
        (-tile.values, tile.order),
        (tile.values[:, ::-1], tile.order[:, ::-1]),
    ]:
        m = np.count_nonzero((x > 0).any(axis=0))
        if m > 1:
            outer_rows = _sums_with_earlier_rows(cell, order[:, :m])
            total -= 4 * np.einsum("ij,ij->i", np.maximum(x[:, :m], 0), outer_rows)
    return total


def _sums_with_earlier_rows(cell: Cell, order: Indices) -> Floats:
    """Sum B between each row of `order` and those before it."""
    order = np.ascontiguousarray(order)
    offsets = cell.offsets[:, 0].take(order)
    sums = sums_before(offsets)
    offsets *= np.arange(order.shape[1], dtype=np.float64)
    sums += offsets
    for output in cell.values:
        y = output.take(order)
        earlier = sums_before(y)
        earlier *= y
        sums -= earlier
    return sums


@dataclass(frozen=True)
class _Distances:
    """The entries of each column's A."""

    u: Floats  # u[k] + v[l] between listed rows k < l
    v: Floats
    mixed: Floats  # between a listed row and an unlisted one
    unlisted: Floats  # between two unlisted rows
    n_unlisted: int

    @classmethod
    def of(cls, tile: SortedTile) -> "_Distances":
        x = tile.values
        listed, zero = tile.distance_sums()
        total = listed.sum(axis=1, keepdims=True) + tile.n_unlisted * zero
        offsets = u_centring_offsets(listed, tile.n, total)
        at_zero = u_centring_offsets(zero, tile.n, total)
        mixed = np.abs(x) + offsets + at_zero
        return cls(offsets - x, offsets + x, mixed, 2 * at_zero[:, 0], tile.n_unlisted)

    def squares(self) -> Floats:
        u, v, n_earlier = self.u, self.v, np.arange(self.u.shape[1], dtype=np.float64)
        listed = (u * u * n_earlier[::-1] + v * v * n_earlier).sum(axis=1)
        crossed = entry_sum(u[..., np.newaxis], v[..., np.newaxis])
        return 2 * (listed + crossed) + self._beyond_listed(2)

    def cubes(self) -> Floats:
        u, v, ones = self.u, self.v, np.ones_like(self.u)
        listed = entry_sum(
            np.stack([u * u * u, 3 * u * u, 3 * u, ones], axis=-1),
            np.stack([ones, v, v * v, v * v * v], axis=-1),
        )
        return listed + self._beyond_listed(3)

    def _beyond_listed(self, power: int) -> Floats | float:
        """Sum a power of the entries that involve an unlisted row."""
        if not (count := self.n_unlisted):
            return 0.0
        mixed = (self.mixed**power).sum(axis=1)
        return count * (2 * mixed + (count - 1) * self.unlisted**power)


@dataclass(frozen=True)
class _Unlisted:
    """Sums over unlisted rows, with ``own = left . right`` their formula diagonal."""

    gram: Floats  # of outer(left, right)
    own_gram: Floats  # of own * outer(left, right)
    own_squares: Floats
    own_cubes: Floats


def _row_sums(left: Floats, right: Floats, counted: Array) -> list[Floats]:
    """Return the fields of `_Unlisted` for the `counted` rows."""
    left = (left * counted[..., np.newaxis]).swapaxes(-1, -2)
    own = np.einsum("...ji,...ij->...i", left, right)
    return [
        left @ right,
        left @ (own[..., np.newaxis] * right),
        (own * own).sum(axis=-1),
        (own * own * own).sum(axis=-1),
    ]


def _squares_and_trace(
    a: _Distances,
    order: Indices,
    left: Floats,
    right: Floats,
    unlisted: _Unlisted | None,
) -> tuple[Floats, Floats]:
    """Sum over M, given A and the factors of B; the listed rows are in `order`."""
    # Each factor is stored as a plane, along which NumPy's loops are long. All share
    # one buffer that outweighs the tile's other arrays, so the next tile gets it again.
    rank = left.shape[-1]
    planes = np.empty((4, rank, *a.u.shape))
    for plane, factors in ((planes[1], left), (planes[2], right)):
        factors.T.take(order, axis=1, out=plane, mode="clip")  # which writes in place
    left, right = np.moveaxis(planes[1:3], 1, -1)
    np.multiply(planes[1], a.u, out=planes[0])
    np.multiply(planes[2], a.v, out=planes[3])
    first, second = np.moveaxis(planes.reshape(2, 2 * rank, *a.u.shape), 1, -1)
    squares, trace = squares_and_trace(first, second)
    if unlisted is None:
        return squares, trace

    # M between listed row k and any unlisted row l is right[k] . left[l], once
    # A's entry has been moved into the factors of k.
    left, right = left * a.mixed[..., np.newaxis], right * a.mixed[..., np.newaxis]
    listed_gram = left.swapaxes(-1, -2) @ right
    gram, own_gram = unlisted.gram, unlisted.own_gram
    through_unlisted = right @ gram
    one_unlisted = sum(
        entry_sum(first * through_unlisted[..., [i]], second * left[..., [i]])
        for i in range(left.shape[-1])
    )
    two_unlisted = _trace(listed_gram, gram @ gram - own_gram)
    three_unlisted = _trace(gram, gram @ gram - 3 * own_gram) + 2 * unlisted.own_cubes
    c = a.unlisted
    squares += 2 * _trace(listed_gram, gram)
    squares += c**2 * (_trace(gram, gram) - unlisted.own_squares)
    trace += 3 * one_unlisted + 3 * c * two_unlisted + c**3 * three_unlisted
    return squares, trace


def _trace(first: Floats, second: Floats) -> Floats:
    return inner(first, second.swapaxes(-1, -2))
