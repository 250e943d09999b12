"""Exact sums over A and M, in blocks that fit a memory budget."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from .arrays import Floats, chunks, inner
from .distances import Distances
from .moments import PowerSums

#: How many blocks are alive at once, at the most.
LIVE_BLOCKS = 10


def block_side(memory: float) -> int:
    """Return the most rows that a block can have within `memory` bytes."""
    return max(math.isqrt(int(memory) // (8 * LIVE_BLOCKS)), 4)


class Blocks:
    """A cell's A and M, cut into square blocks that are computed on demand.

    The latest block of A is kept, so a cell that fits in one is computed once.
    """

    def __init__(self, distances: Distances, memory: float, n_threads: int) -> None:
        self.cell = distances.cell
        self.n_sets = len(distances.sets)
        rows = np.arange(self.cell.n)
        self.parts = [rows[part] for part in chunks(len(rows), block_side(memory))]
        self._distances = distances
        self._n_threads = n_threads
        self._latest: dict[tuple[int, int], Floats] = {}

    def pairs(self) -> Iterator[tuple[int, int, int]]:
        """Yield the blocks (i, j) with i <= j, and how often each one counts."""
        for i, j in combinations_with_replacement(range(len(self.parts)), 2):
            yield i, j, 1 if i == j else 2

    def a(self, i: int, j: int) -> Floats:
        if (i, j) not in self._latest:
            self._latest.clear()
            rows, others = self.parts[i], self.parts[j]
            self._latest[i, j] = self._distances.block(rows, others, self._n_threads)
        return self._latest[i, j]

    def m(self, i: int, j: int) -> Floats:
        return self.a(i, j) * self.cell.block(self.parts[i], self.parts[j])


def exact_sums(blocks: Blocks, *, moments: bool) -> tuple[Floats, PowerSums | None]:
    """Return ``sum(M ** 2)`` and, if asked for, the sums that the moments need."""
    if moments and blocks.cell.sums is None:
        sums = _power_sums(blocks, blocks.m)
        return sums.squares, sums
    squares = np.zeros(blocks.n_sets)
    for i, j, count in blocks.pairs():
        block = blocks.m(i, j)
        squares += count * inner(block, block)
    return squares, _power_sums(blocks, blocks.a) if moments else None


def _power_sums(blocks: Blocks, get: Callable[[int, int], Floats]) -> PowerSums:
    squares, cubes, trace = np.zeros((3, blocks.n_sets))
    for i, j, count in blocks.pairs():
        ij = get(i, j)
        squares += count * inner(ij, ij)
        cubes += count * np.einsum("sij,sij,sij->s", ij, ij, ij)
        for k in range(j, len(blocks.parts)):
            ik = ij if k == j else get(i, k)
            jk = ik if j == i else get(j, k)
            orderings = {1: 1, 2: 3, 3: 6}[len({i, j, k})]
            trace += orderings * inner(ij, ik @ jk.swapaxes(-1, -2))
    return PowerSums(squares, cubes, trace)
