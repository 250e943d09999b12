"""Exact sums over A and M, in blocks that fit a memory budget."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from .arrays import Floats, chunks, inner
from .distances import Distances
from .moments import Moments, PowerSums, permutation_moments, wild_moments

#: How many blocks are alive at once, at the most.
LIVE_BLOCKS = 10


def block_side(memory: float) -> int:
    """Return the most rows that a block can have within `memory` bytes."""
    return max(math.isqrt(int(memory) // (8 * LIVE_BLOCKS)), 4)


class Blocks:
    """A cell's A and M, cut into square blocks that are computed on demand.

    The latest block is kept, so a cell that fits in one is computed once.
    """

    def __init__(self, distances: Distances, memory: float, n_threads: int) -> None:
        self.cell = distances.cell
        self.n_sets = len(distances.sets)
        self.parts = chunks(self.cell.n, block_side(memory))
        self._rows = [np.arange(part.start, part.stop) for part in self.parts]
        self._distances = distances
        self._n_threads = n_threads
        self._latest: dict[tuple[str, int, int], Floats] = {}

    def pairs(self) -> Iterator[tuple[int, int, int]]:
        """Yield the blocks (i, j) with i <= j, and how often each one counts."""
        for i, j in combinations_with_replacement(range(len(self.parts)), 2):
            yield i, j, 1 if i == j else 2

    def a(self, i: int, j: int) -> Floats:
        if ("a", i, j) not in self._latest:
            self._latest.clear()
            block = self._distances.block(self._rows[i], self._rows[j], self._n_threads)
            self._latest["a", i, j] = block
        return self._latest["a", i, j]

    def m(self, i: int, j: int) -> Floats:
        if ("m", i, j) not in self._latest:
            block = self.a(i, j) * self.cell.block(self.parts[i], self.parts[j])
            self._latest["m", i, j] = block
        return self._latest["m", i, j]


def exact_squares(blocks: Blocks) -> Floats:
    """Return ``sum(M ** 2)``."""
    return _sum_of_squares(blocks, blocks.m)


def exact_moments(blocks: Blocks) -> tuple[Floats, Moments]:
    """Return ``sum(M ** 2)`` and the null moments."""
    cell, squares = blocks.cell, exact_squares(blocks)
    a_squares = _sum_of_squares(blocks, blocks.a)
    if cell.sums is None:
        trace = _trace_of_cube(blocks, blocks.m)
        return squares, wild_moments(cell.n, squares, trace, a_squares, cell.squares)
    cubes = np.zeros(blocks.n_sets)
    for i, j, count in blocks.pairs():
        cubes += count * np.einsum("sij,sij,sij->s", *[blocks.a(i, j)] * 3)
    a = PowerSums(a_squares, cubes, _trace_of_cube(blocks, blocks.a))
    return squares, permutation_moments(cell.n, a, cell.sums)


def _sum_of_squares(blocks: Blocks, get: Callable[[int, int], Floats]) -> Floats:
    squares = np.zeros(blocks.n_sets)
    for i, j, count in blocks.pairs():
        block = get(i, j)
        squares += count * inner(block, block)
    return squares


def _trace_of_cube(blocks: Blocks, get: Callable[[int, int], Floats]) -> Floats:
    trace = np.zeros(blocks.n_sets)
    for i, j, _ in blocks.pairs():
        ij = get(i, j)
        for k in range(j, len(blocks.parts)):
            ik = ij if k == j else get(i, k)
            jk = ik if j == i else get(j, k)
            orderings = {1: 1, 2: 3, 3: 6}[len({i, j, k})]
            trace += orderings * inner(ij, ik @ jk.swapaxes(-1, -2))
    return trace
