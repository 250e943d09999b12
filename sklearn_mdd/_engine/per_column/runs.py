"""Products with a column's kernel K, from running sums along its branches.

Numbers lie on two branches, at their depths below and above the median. Classes lie
on a branch each, at depth 1/2. With h the depths, the distance between two rows is
``h[k] + h[l] - 2 K[k, l]``, where K is the smaller depth on one branch and 0
across two. Centring removes the first two terms, so zeros cost nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import TILE, Array, Floats, Indices, chunks
from ..design import Cell
from ..design.basis import summing_matrix
from ..ordering import stable_order
from .sorting import SortedTile

#: Neighbouring values whose K is formed outright; running sums join such blocks.
BLOCK = 12


@dataclass(frozen=True)
class Runs:
    """A tile's values of positive depth, a branch at a time and the deepest first."""

    column: Indices
    row: Indices
    depth: Floats
    branch: Indices  # a number for each run

    @classmethod
    def of(cls, tile: SortedTile) -> "Runs":
        x, (k, m) = tile.values, tile.values.shape
        if tile.has_classes:
            column = np.repeat(np.arange(k), m)
            return cls(
                column,
                tile.order.ravel(),
                tile.depths().ravel(),
                _number(column, x.ravel()),
            )
        low, high = np.flatnonzero(x < 0), np.flatnonzero(x > 0)[::-1]
        at = np.concatenate([low, high])
        column, values = at // m, x.take(at)
        return cls(
            column, tile.order.take(at), np.abs(values), _number(column, values > 0)
        )

    def within(self, units: Indices) -> "Runs":
        """Split every branch into one for each unit."""
        order = stable_order(units[self.row])
        row = self.row[order]
        branch = _number(self.branch[order], units[row])
        return Runs(self.column[order], row, self.depth[order], branch)

    def sweep(
        self, tile: SortedTile, cell: Cell, weights: Floats, products: Floats
    ) -> Floats:
        """Return each column's ``sum(K * B)``; add weighted K Q to any `products`."""
        k = len(tile.columns)
        terms = np.empty(len(self.row))
        for part, sums in self.kernel_products(cell.values_and_basis):
            rows = self.row[part]
            of_e, of_basis = np.split(sums, [len(cell.values)], axis=1)
            offsets, e = cell.offsets.take(rows, axis=0), cell.values.take(rows, axis=1)
            terms[part] = 2 * np.einsum("ij,ij->i", offsets, of_basis)
            terms[part] -= np.einsum("ji,ij->i", e, of_e)
            if products.size and k == 1:  # no row comes twice
                products[rows] = products.take(rows, axis=0) + weights[0] * of_basis
            elif products.size:
                own = weights[self.column[part]]
                products += summing_matrix(rows, own, cell.n) @ of_basis
        return np.bincount(self.column, terms, k).astype(np.float64, copy=False)

    def kernel_products(self, values: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield K, off its diagonal, times (n, c) `values`, for some entries at a time.

        For entry k that is ``h[k] sum(values before k) + sum(h values after k)``.
        """
        n, c = len(self.row), values.shape[1]
        if not n:
            return
        rows, depth, branch = (
            np.append(array, np.full(-n % BLOCK, filler)).reshape(-1, BLOCK)
            for array, filler in [(self.row, 0), (self.depth, 0), (self.branch, n)]
        )
        first, last = branch[:, :1], branch[:, -1:]
        in_last, depth_in_first = branch == last, depth * (branch == first)
        # What the other blocks hold of the branches that run into and out of each.
        tails = _running_block_sums(values, rows, 1.0 * in_last)
        heads = _running_block_sums(values, rows, depth_in_first)
        before = tails[:-1] - tails[np.searchsorted(last[:, 0], first[:, 0])]
        after = heads[np.searchsorted(first[:, 0], last[:, 0], "right")] - heads[1:]
        outside = np.stack([before, after], axis=1)
        shares = np.stack([depth_in_first, in_last], axis=2)
        for part in chunks(len(rows), TILE // (BLOCK * max(BLOCK, c))):
            h, b = depth[part], branch[part]
            kernel = np.minimum(h[:, :, np.newaxis], h[:, np.newaxis])
            kernel *= b[:, :, np.newaxis] == b[:, np.newaxis]
            np.einsum("bii->bi", kernel)[...] = 0
            sums = kernel @ values.take(rows[part], axis=0)
            sums += shares[part] @ outside[part]
            at = slice(BLOCK * part.start, min(BLOCK * part.stop, n))
            yield at, sums.reshape(-1, c)[: at.stop - at.start]


def _number(*labels: Array) -> Indices:
    """Number the runs in which none of `labels` changes."""
    changes = np.zeros(len(labels[0]), dtype=bool)
    for label in labels:
        changes[1:] |= label[1:] != label[:-1]
    return np.cumsum(changes)


def _running_block_sums(values: Floats, rows: Indices, weights: Floats) -> Floats:
    """Add up weighted rows of `values` over the first 0, 1, 2, ... blocks."""
    starts = np.append(0, np.arange(0, rows.size + 1, BLOCK))
    shape = len(rows) + 1, len(values)
    sums = sparse.csr_array((weights.ravel(), rows.ravel(), starts), shape) @ values
    return np.cumsum(sums, axis=0, out=sums)
