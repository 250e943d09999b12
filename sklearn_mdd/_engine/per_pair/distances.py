"""Blocks of A, the centred cityblock distances, for several sets of columns."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices, Matrix, ratio
from ..design import Cell
from ..features.matrix import ColumnSets, Features, read
from ..lazy import lazy
from ..per_column import basis_products
from ..per_column.products import summed_products
from ..per_column.sorting import SortedTile, map_sorted
from ..threads import thread_map
from ..tiles import TILE, chunks
from .cityblock import dense_cityblock, mismatches, sparse_cityblock

#: The most rows on a side of one call to SciPy's distance kernels.
SIDE = 640


@dataclass(frozen=True)
class Distances:
    """One cell's A for each of some column sets, computed block by block."""

    features: Features
    sets: ColumnSets
    units: Floats  # what each set's distances are divided by
    cell: Cell
    bounds: Floats  # (2, p): what to clip the data to
    steps: Floats  # (p,): a column's range, or the distance between two classes
    known_products: Floats | None  # `products`, if the first pass over X kept them
    n_threads: int

    def block(self, rows: Indices, others: Indices, n_threads: int = 1) -> Floats:
        """Return A between rows of the cell, as (n_sets, len(rows), len(others)).

        For a block on the diagonal, pass the same array twice. Only a single set
        can be taken in parts, or with its rows in another order.
        """
        design = self.cell.design
        block = self._cityblock(rows, others, n_threads)
        if rows is others and np.array_equal(rows, np.arange(design.n)):
            design.centre_whole(block)
        else:
            design.centre(block, self.offsets, rows, others)
            design.mask(block, rows, others)
        block /= np.where(self.units > 0, self.units, 1.0)[:, np.newaxis, np.newaxis]
        return block

    @lazy
    def products(self) -> Floats:
        """D times Q for a single set, as (n, q), from its sorted columns."""
        if self.known_products is not None:
            return self.known_products
        return basis_products(self.features, self.sets, self.cell, self.n_threads)

    @lazy
    def offsets(self) -> Floats:
        """W for a single set, as (n, q)."""
        return self.cell.design.offsets(self.products)

    def times_vectors(self, vectors: Floats) -> Floats:
        """Return a single set's A times (k, n) `vectors` that are orthogonal to Q."""
        weights = self.sets.weights_by_column(self.features.n_columns)

        def products(tile: SortedTile) -> Floats:
            return summed_products(
                tile, self.cell.design, vectors, tile.unit * weights[tile.columns]
            )

        tiles = map_sorted(
            products, self.features, self.sets.columns, self.cell, self.n_threads
        )
        summed = sum(tiles, start=np.zeros(vectors.shape))
        return ratio(
            self.cell.design.centre_products(summed, self.offsets, vectors), self.units
        )

    def _cityblock(self, rows: Indices, others: Indices, n_threads: int) -> Floats:
        symmetric = rows is others
        if sparse.issparse(self.features.data):
            kernel = self._sparse_tile
            spans = [slice(*edges) for edges in pairwise(self.sets.edges)]
        else:
            kernel = self._dense_tile
            width = 2 * TILE // min(len(rows), SIDE)
            spans = chunks(len(self.sets.columns), width)
        tasks = [
            (i, j, span)
            for i in chunks(len(rows), SIDE)
            for j in chunks(len(others), SIDE)
            if not symmetric or i.start <= j.start
            for span in spans
        ]

        def compute(task: tuple[slice, slice, slice]) -> tuple[slice, Floats]:
            i, j, span = task
            left = self.cell.design.rows[rows[i]]
            right = left if symmetric and i == j else self.cell.design.rows[others[j]]
            first = np.searchsorted(self.sets.edges, span.start, side="right") - 1
            last = np.searchsorted(self.sets.edges, span.stop)
            edges = self.sets.edges[first : last + 1].clip(span.start, span.stop)
            columns, weights = self.sets.columns[span], self.sets.weights[span]
            tile = kernel(left, right, columns, weights, edges - span.start)
            return slice(first, last), tile

        out = np.zeros((len(self.sets), len(rows), len(others)))
        results = thread_map(compute, tasks, n_threads)
        for (i, j, _), (sets, tile) in zip(tasks, results, strict=True):
            out[sets, i, j] += tile
            if symmetric and i != j:
                out[sets, j, i] += tile.swapaxes(-1, -2)
        return out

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
