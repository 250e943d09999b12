"""Exact sums over A and M, in blocks that fit a memory budget."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Indices, chunks, inner, lazy
from ..design import Cell
from ..sums import NoiseSums, PowerSums, ProductSums, RowMoments
from .distances import Distances

#: How many blocks are alive at once, at the most.
LIVE_BLOCKS = 10


def block_side(memory: float) -> int:
    """Return the most rows that a block can have within `memory` bytes."""
    return max(math.isqrt(int(memory) // (8 * LIVE_BLOCKS)), 4)


def noise_powers(
    a: Floats, squared: Floats, left: RowMoments, right: RowMoments
) -> Floats:
    """Return the squares and the cubes of `NoiseSums`, over a block of A or a stack."""
    squares = inner(left.variances @ squared, right.variances)
    return np.array([squares, -left.thirds @ (squared * a) @ right.thirds])


class Whole(NamedTuple):
    """A stack of matrices A that are at hand whole, in place of `Distances`."""

    cell: Cell
    a: Floats

    def block(self, rows: Indices, others: Indices) -> Floats:
        return self.a


class Blocks:
    """A cell's A and M, cut into square blocks that are computed on demand.

    The latest block is kept, so a cell that fits in one is computed once.
    """

    fill = 1.0

    def __init__(
        self, distances: Distances | Whole, total: Floats, memory: float
    ) -> None:
        self.total = total
        self.cell = distances.cell
        self.memory = memory
        self.n_sets = len(total)
        self.parts = chunks(self.cell.n, block_side(memory))
        self._rows = [np.arange(part.start, part.stop) for part in self.parts]
        self._distances = distances
        self._latest: dict[tuple[str, int, int], Floats] = {}

    @classmethod
    def whole(cls, cell: Cell, a: Floats) -> Self:
        """Return the sums of any stack of centred (n, n) matrices."""
        blocks = cls(Whole(cell, a), np.zeros(len(a)), 8 * LIVE_BLOCKS * cell.n**2)
        blocks.total += blocks.m(0, 0).sum(axis=(1, 2))
        return blocks

    def upper_blocks(self) -> Iterator[tuple[int, int, int]]:
        """Yield the blocks (i, j) with i <= j, and how often each one counts."""
        for i, j in combinations_with_replacement(range(len(self.parts)), 2):
            yield i, j, 1 if i == j else 2

    def a(self, i: int, j: int) -> Floats:
        """Return a block of A, as (n_sets, rows of part i, rows of part j)."""
        if ("a", i, j) not in self._latest:
            self._latest.clear()
            rows, others = self._rows[i], self._rows[j]
            block = self._distances.block(rows, others)
            self._latest["a", i, j] = block
        return self._latest["a", i, j]

    def m(self, i: int, j: int) -> Floats:
        """Return a block of M."""
        if ("m", i, j) not in self._latest:
            block = self.a(i, j) * self.cell.block(self.parts[i], self.parts[j])
            self._latest["m", i, j] = block
        return self._latest["m", i, j]

    def squares(self) -> tuple[Floats, Floats]:
        """Return ``sum(A ** 2)`` and ``sum(M ** 2)``."""
        return self._squares[0], self._squares[1]

    def of_distances(self) -> PowerSums:
        cubes = np.zeros(self.n_sets)
        for i, j, count in self.upper_blocks():
            cubes += count * np.einsum("sij,sij,sij->s", *[self.a(i, j)] * 3)
        return PowerSums(self._squares[0], cubes, self._trace_of_cube(self.a))

    def of_products(self) -> ProductSums:
        a_squares, squares = self.squares()
        return ProductSums(
            self.total, squares, self._trace_of_cube(self.m), a_squares, a_squares
        )

    def of_noise(self, known: RowMoments) -> NoiseSums:
        def scaled(i: int, j: int) -> Floats:
            left, right = (np.sqrt(known.scales[self.parts[k]]) for k in (i, j))
            return self.a(i, j) * np.outer(-left, right)

        sums = np.zeros((2, self.n_sets))
        for i, j, count in self.upper_blocks():
            left, right = known.take(self.parts[i]), known.take(self.parts[j])
            sums += count * noise_powers(self.a(i, j), self.a(i, j) ** 2, left, right)
        trace = self._trace_of_cube(scaled)
        return NoiseSums(self.total, sums[0], sums[1], trace, self._squares[0])

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        products = np.zeros((self.n_sets, *vectors.shape))
        for i, j, _ in self.upper_blocks():
            a, rows, others = self.a(i, j), self.parts[i], self.parts[j]
            products[..., others] += vectors[:, rows] @ a
            if i != j:
                products[..., rows] += vectors[:, others] @ a.swapaxes(-1, -2)
        yield chosen, products[chosen]

    @lazy
    def _squares(self) -> Floats:
        terms = [
            count * self._block_squares(i, j) for i, j, count in self.upper_blocks()
        ]
        return np.sum(terms, axis=0)

    def _block_squares(self, i: int, j: int) -> Floats:
        a, m = self.a(i, j), self.m(i, j)
        a = self.cell.design.weigh_block(a, self.parts[i], self.parts[j])
        return np.array([inner(a, a), inner(m, m)])

    def _trace_of_cube(self, get: Callable[[int, int], Floats]) -> Floats:
        """Sum ``trace(C[i, j] C[j, k] C[k, i])`` over the blocks of a symmetric C."""
        trace = np.zeros(self.n_sets)
        for i, j, _ in self.upper_blocks():
            ij = get(i, j)
            for k in range(j, len(self.parts)):
                ik = ij if k == j else get(i, k)
                jk = ik if j == i else get(j, k)
                orderings = {1: 1, 2: 3, 3: 6}[len({i, j, k})]
                trace += orderings * inner(ij, ik @ jk.swapaxes(-1, -2))
        return trace
