"""What one strip of columns adds to the distances D of some sets."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import TILE, Floats, Indices, Matrix, chunks
from ..design import Cell
from ..features import ColumnSets, Features
from ..features.reading import read
from ..per_column import column_sums
from ..per_column.products import BasisProducts, summed_products
from ..per_column.sorting import SortedTile, map_sorted
from ..threads import thread_map
from .cityblock import dense_cityblock, each_distance, mismatches, sparse_cityblock

#: The most rows on a side of one call to SciPy's distance kernels.
SIDE = 640


@dataclass(frozen=True)
class Strip:
    """The part of `Distances` that lies in some columns, all in memory."""

    features: Features
    sets: ColumnSets
    cell: Cell
    bounds: Floats
    steps: Floats
    n_threads: int

    def map_sorted(
        self, function: Callable[[SortedTile, Floats], Any]
    ) -> Iterator[Any]:
        """Yield `function` of a single set's sorted tiles, and their weighted spans."""
        weights = self.sets.weights_by_column(self.features.n_columns)
        return map_sorted(
            lambda tile: function(tile, tile.span * weights[tile.columns]),
            self.features,
            self.sets.columns,
            self.cell,
            self.n_threads,
        )

    def basis_products(self) -> Floats:
        """Return a single set's D w Q between units, as (n, q)."""

        def products(tile: SortedTile, spans: Floats) -> BasisProducts:
            return column_sums(tile, self.cell).total_and_products(spans)[1]

        summed = reduce(BasisProducts.add, self.map_sorted(products))
        return summed.completed(self.cell.design)

    def depths(self) -> Floats:
        """Return each row's weighted distance from a single set's medians."""
        return reduce(np.add, self.map_sorted(SortedTile.row_depths))

    def times_vectors(self, vectors: Floats) -> Floats:
        """Return a single set's D times (k, n) `vectors`."""
        tiles = self.map_sorted(
            lambda tile, spans: summed_products(tile, self.cell.design, vectors, spans)
        )
        return sum(tiles, start=np.zeros(vectors.shape))

    def among(self, samples: list[Indices]) -> Floats:
        """Return `cityblock` within each of some samples of rows, of one size."""
        blocks = thread_map(lambda s: self.cityblock(s, s, 1), samples, self.n_threads)
        return next(blocks)[np.newaxis] if len(samples) == 1 else np.array(list(blocks))

    def cityblock(self, rows: Indices, others: Indices, n_threads: int) -> Floats:
        """Return D between rows of the cell, as (n_sets, len(rows), len(others))."""
        symmetric = rows is others
        if sparse.issparse(self.features.data):
            kernel = self._sparse_tile
            parts = [slice(*edges) for edges in pairwise(self.sets.edges)]
        else:
            kernel = self._dense_tile
            width = 2 * TILE // min(len(rows), SIDE)
            parts = chunks(len(self.sets.columns), width)
        tasks = [
            (i, j, part)
            for i in chunks(len(rows), SIDE)
            for j in chunks(len(others), SIDE)
            if not symmetric or i.start <= j.start
            for part in parts
        ]

        def compute(task: tuple[slice, slice, slice]) -> tuple[slice, Floats]:
            i, j, part = task
            left = self.cell.design.rows[rows[i]]
            right = left if symmetric and i == j else self.cell.design.rows[others[j]]
            first = np.searchsorted(self.sets.edges, part.start, side="right") - 1
            last = np.searchsorted(self.sets.edges, part.stop)
            edges = self.sets.edges[first : last + 1].clip(part.start, part.stop)
            columns, weights = self.sets.columns[part], self.sets.weights[part]
            tile = kernel(left, right, columns, weights, edges - part.start)
            return slice(first, last), tile

        out = np.zeros((len(self.sets), len(rows), len(others)))
        results = thread_map(compute, tasks, n_threads)
        for (i, j, _), (sets, tile) in zip(tasks, results, strict=True):
            out[sets, i, j] += tile
            if symmetric and i != j:
                out[sets, j, i] += tile.swapaxes(-1, -2)
        return out

    def each_distance(self) -> Floats:
        """Return `each_distance` among the cell's rows, for a single set's columns."""
        X, columns, rows = self.features, self.sets.columns, self.cell.design.rows
        is_sparse, classes = sparse.issparse(X.data), X.classes[columns]
        block = (
            X.data[rows][:, columns].toarray()
            if is_sparse
            else read(X.data, rows, columns)
        )
        values = np.zeros((X.n_columns, len(rows)))
        values[columns] = self._prepare(
            block.astype(np.float64), columns, 1.0 * ~classes
        ).T
        values[columns[classes]] = block[:, classes].T
        table = each_distance(values)
        table[X.classes] = (table[X.classes] > 0) * self.steps[X.classes, np.newaxis]
        return table

    def _prepare(self, values: Floats, columns: Indices, weights: Floats) -> Floats:
        """Clip and scale `values` in place, with a shift that keeps zero at zero."""
        low, high = self.bounds[:, columns]
        np.maximum(values, low, out=values)
        np.minimum(values, high, out=values)
        values -= np.clip(0, low, high)
        values *= weights / self.features.scales[columns]
        return values

    def _dense_tile(
        self,
        rows: Indices,
        others: Indices,
        columns: Indices,
        weights: Floats,
        edges: Indices,
    ) -> Floats:
        classes = self.features.classes[columns]

        def load(at: Indices) -> tuple[Floats, Floats]:
            block = np.array(
                read(self.features.data, at, columns), np.float64, order="C"
            )
            labels = block[:, classes]
            return labels, self._prepare(block, columns, weights * ~classes)

        left_labels, left = load(rows)
        right_labels, right = (left_labels, left) if rows is others else load(others)
        out = dense_cityblock(left, right, edges, self.features.data.size)
        if classes.any():
            steps = (weights * self.steps[columns])[classes]
            owners = np.searchsorted(edges, np.flatnonzero(classes), side="right") - 1
            for owner in np.unique(owners[steps > 0]):
                own = owners == owner
                out[owner] += mismatches(
                    left_labels[:, own], right_labels[:, own], steps[own]
                )
        return out

    def _sparse_tile(
        self,
        rows: Indices,
        others: Indices,
        columns: Indices,
        weights: Floats,
        edges: Indices,
    ) -> Floats:
        def load(at: Indices) -> Matrix:
            block = self.features.data[at][:, columns].astype(np.float64)
            self._prepare(block.data, columns[block.indices], weights[block.indices])
            return block.tocsc()

        left = load(rows)
        right = left if rows is others else load(others)
        return sparse_cityblock(left, right)[np.newaxis]
