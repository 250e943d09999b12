"""Sums over any column under any design, from the tree that its values form.

Numbers lie on two branches, at their depths below and above the median. Classes lie
on a branch each, at depth 1/2. With h the depths, the distance between two rows is
``h[k] + h[l] - 2 K[k, l]``, where K is the smaller depth on one branch and 0
across two. Centring removes the first two terms, so zeros cost nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Indices, chunks
from ..design import Cell
from ..lazy import lazy
from ..ordering import stable_order
from ..running_sums import accumulate_rows
from .products import each_product
from .sorting import SortedTile

#: Values in one step of the running sums: few enough to stay in the cache.
STEP = 2**15


@dataclass(frozen=True)
class _Runs:
    """A tile's values of positive depth, a branch at a time and the deepest first."""

    column: Indices
    row: Indices
    depth: Floats
    branch: Indices  # a number for each run

    @classmethod
    def of(cls, tile: SortedTile) -> "_Runs":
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

    def within(self, units: Indices) -> "_Runs":
        """Split every branch into one for each unit."""
        order = stable_order(units[self.row])
        row = self.row[order]
        branch = _number(self.branch[order], units[row])
        return _Runs(self.column[order], row, self.depth[order], branch)

    def kernel_products(self, values: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield pieces that add up to K times (n, c) `values`, off K's diagonal.

        For entry k that is ``h[k] sum(values before k) + sum(h values after k)``.
        """
        n, depth = len(self.row), self.depth[:, np.newaxis]
        for part, sums in _sums_before(values, self.row, self.branch, None):
            sums *= depth[part]
            yield part, sums
        backwards = self.row[::-1], self.branch[::-1], depth[::-1]
        for part, sums in _sums_before(values, *backwards):
            yield slice(n - part.stop, n - part.start), sums[::-1]


def _number(*labels: Array) -> Indices:
    """Number the runs in which none of `labels` changes."""
    changes = np.zeros(len(labels[0]), dtype=bool)
    for label in labels:
        changes[1:] |= label[1:] != label[:-1]
    return np.cumsum(changes)


def _sums_before(
    values: Floats, rows: Indices, runs: Indices, weights: Floats | None
) -> Iterator[tuple[slice, Floats]]:
    """Yield, a part at a time, the weighted sums of earlier `rows` in the same run."""
    starts = np.flatnonzero(np.diff(runs, prepend=-1))
    first = np.repeat(starts, np.diff(starts, append=len(runs)))
    carried = np.zeros(values.shape[1])
    for part in chunks(len(rows), STEP // values.shape[1]):
        table = np.empty((part.stop - part.start + 2, values.shape[1]))
        table[0], table[1] = 0, carried
        values.take(rows[part], axis=0, out=table[2:], mode="clip")
        if weights is not None:
            table[2:] *= weights[part]
        accumulate_rows(table)
        # A run that began in an earlier part keeps what was carried over.
        bases = table.take(np.maximum(first[part] - part.start + 1, 0), axis=0)
        carried = table[-1] - bases[-1]
        yield part, np.subtract(table[1:-1], bases, out=bases)


@dataclass(frozen=True)
class BranchSums:
    """The sums that are linear in the distances, in O(n (q + n_outputs)) a column."""

    tile: SortedTile
    cell: Cell

    @lazy
    def total(self) -> Floats:
        """``sum(M) = -2 sum(K * B) = 2 e K e' - 4 sum(W * K Q)`` over paired rows."""
        cell, k = self.cell, len(self.tile.columns)
        outputs = np.ascontiguousarray(cell.values.T, dtype=np.float64)
        total = np.zeros(k)
        for sign, runs in self._signed_runs:
            terms = np.zeros(len(runs.row))
            for factor, left, right in [
                (2, outputs, outputs),
                (-4, cell.offsets, cell.design.basis),
            ]:
                for part, sums in runs.kernel_products(np.ascontiguousarray(right)):
                    own = left.take(runs.row[part], axis=0)
                    terms[part] += factor * np.einsum("ij,ij->i", own, sums)
            total += sign * np.bincount(runs.column, terms, k)
        return total

    def basis_products(self, weights: Floats) -> Floats:
        """Return the columns' weighted distances times Q over paired rows: (n, q)."""
        design = self.cell.design
        (n, q), basis = design.basis.shape, np.ascontiguousarray(design.basis)
        runs = self._signed_runs[0][1]
        depths = np.bincount(runs.row, runs.depth * weights[runs.column], n)
        out = design.outer_products(depths, np.ones(n))
        out += design.outer_products(np.ones(n), depths)
        for sign, runs in self._signed_runs:
            for part, sums in runs.kernel_products(basis):
                sums *= -2 * sign * weights[runs.column[part], np.newaxis]
                places = q * runs.row[part, np.newaxis] + np.arange(q)
                np.add.at(out.reshape(-1), places.ravel(), sums.ravel())
        return out

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        return each_product(self.tile, self.cell.design, vectors, chosen)

    @lazy
    def _signed_runs(self) -> list[tuple[int, _Runs]]:
        """K over paired rows: that over all rows, less that within clusters."""
        runs, design = _Runs.of(self.tile), self.cell.design
        if design.is_clustered:
            return [(1, runs), (-1, runs.within(design.units))]
        return [(1, runs)]
