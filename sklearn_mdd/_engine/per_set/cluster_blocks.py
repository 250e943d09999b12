"""Exact sums over M added up between every two clusters."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices, chunks, inner
from ..design import Cell
from ..design.basis import summing_matrix
from ..design.noise import centred_squares
from ..sums import ProductSums
from .distances import Distances
from .exact import Blocks, Whole, block_side


class ClusterBlocks(Blocks):
    """Blocks whose rows and columns are clusters."""

    def __init__(
        self, distances: Distances | Whole, total: Floats, memory: float
    ) -> None:
        super().__init__(distances, total, memory)
        design = self.cell.design
        cuts = design.units[[part.start for part in self.parts]]
        cuts = np.append(np.unique(cuts), design.n_units)
        self.parts = [slice(*pair) for pair in pairwise(cuts.tolist())]
        # A large cluster can make a part too long for one block of rows.
        self._pieces = [
            [rows[piece] for piece in chunks(len(rows), block_side(memory))]
            for rows in np.split(
                np.arange(design.n), np.searchsorted(design.units, cuts[1:-1])
            )
        ]
        self._a_squares: dict[tuple[int, int], Floats] = {}
        self._whole: Floats | None = None  # A between rows, if it is a single block

    def m(self, i: int, j: int) -> Floats:
        if ("m", i, j) not in self._latest:
            self._latest = {("m", i, j): self._add_up(i, j)}
        return self._latest["m", i, j]

    def of_products(self) -> ProductSums:
        squares, a_squares, a_grouped_squares = self._squares[[1, 0, 2]]
        trace = self._trace_of_cube(self.m)
        return ProductSums(self.total, squares, trace, a_squares, a_grouped_squares)

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        if self._whole is not None:
            yield chosen, (vectors @ self._whole)[chosen]
        else:
            assert isinstance(self._distances, Distances)
            yield chosen, self._distances.times_vectors(vectors)[np.newaxis]

    def _block_squares(self, i: int, j: int) -> Floats:
        m = self.m(i, j)
        a_squares, a_grouped_squares = self._a_squares[i, j]
        return np.array([a_squares, inner(m, m), a_grouped_squares])

    def _add_up(self, i: int, j: int) -> Floats:
        design, first, second = self.cell.design, self.parts[i], self.parts[j]
        shape = self.n_sets, first.stop - first.start, second.stop - second.start
        a_sums, m_sums = np.zeros((2, *shape))
        a_squares, grouped = np.zeros((2, self.n_sets))
        balanced = self.cell.components.balanced
        for rows, others in product(self._pieces[i], self._pieces[j]):
            left = summing_matrix(design.units[rows] - first.start, count=shape[1])
            right = summing_matrix(design.units[others] - second.start, count=shape[2])
            a = self._distances.block(rows, others)
            rooted = design.weigh_block(a, rows, others)
            a_squares += inner(rooted, rooted)
            if balanced is None:
                a_sums += _sandwich(
                    left, design.weigh_block(rooted, rows, others), right
                )
            else:
                grouped += centred_squares(rooted, balanced[rows], balanced[others])
            m_sums += _sandwich(left, a * self.cell.block(rows, others), right)
            if len(rows) == len(others) == self.cell.n:
                self._whole = a
        self._a_squares[i, j] = np.array([a_squares, grouped + inner(a_sums, a_sums)])
        return m_sums


def _sandwich(left: sparse.sparray, stack: Floats, right: sparse.sparray) -> Floats:
    """Return ``left @ matrix @ right.T`` for each matrix of a stack."""
    s, n, m = stack.shape
    half = left @ stack.swapaxes(0, 1).reshape(n, s * m)
    both = right @ half.reshape(-1, m).T
    return both.reshape(-1, left.shape[0], s).T


def whole_sums(cell: Cell, distances: Floats) -> Blocks:
    """Centre any stack of (n, n) `distances` in place, and return their sums."""
    size = np.abs(distances).max(axis=(1, 2))
    cell.design.centre_whole(distances)
    # Where the centring leaves only round-off, that must not pass for evidence.
    distances[np.abs(distances).max(axis=(1, 2)) <= 1e-9 * size] = 0
    return (ClusterBlocks if cell.design.is_clustered else Blocks).whole(
        cell, distances
    )
