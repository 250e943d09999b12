"""Sums over M added up between every two clusters, in time linear in the rows.

A sample of clusters can hold any number of rows, so A is not formed between rows.
A is close to ``-2 F F' + Q V' + V Q'``, where F is from `per_column.ramps` and V is W
with the depths added to its first column. B has low rank too, and so an entry of M
is an inner product of sums within two clusters.
"""

import math
from collections.abc import Sequence
from functools import reduce
from operator import iadd

import numpy as np
from scipy import sparse

from ..arrays import TILE, Floats, Indices, Matrix, chunks, inner, lazy, ratio
from ..design import Cell
from ..design.basis import summing_matrix
from ..design.noise import centred_squares
from ..per_column.ramps import make_ramps
from ..per_column.sorting import SortedTile
from ..sums import ProductSums
from .sampled import MIN_SAMPLES, SAMPLE_SIZE, Plan, Samples
from .strip import Strip

#: Samples of clusters shrink, to this size, as columns times factors of B grow.
SMALLEST_SAMPLE = 128
WORK_PER_SAMPLE = 2**25


class ClusterSamples(Samples):
    """The sums of a single set, from samples of clusters: all, if they are few."""

    rows_per_sample = 2**17  # samples of rows serve only for the size of A

    def squares(self) -> tuple[Floats, Floats]:
        return self._sums.a_squares, self._sums.squares

    def of_products(self) -> ProductSums:
        return self._sums

    @lazy
    def _sums(self) -> ProductSums:
        return self._from_samples()

    def _from_samples(self) -> ProductSums:
        plan = self._plan()
        blocks = self._blocks(_Chosen(self.cell, plan.samples(MIN_SAMPLES)))
        a, m = blocks * np.sqrt(plan.entry_weights())
        a_squares, grouped = super().squares()[0], inner(a, a).mean(keepdims=True)
        if (balanced := self.cell.components.balanced) is not None:
            grouped = a_squares * self._share_within(balanced)
        return ProductSums(
            total=self.total,
            squares=inner(m, m).mean(keepdims=True),
            trace=inner(m, m @ m).mean(keepdims=True),
            a_squares=a_squares,
            a_grouped_squares=grouped,
        )

    def _share_within(self, groups: Indices) -> float:
        """Estimate how much of ``sum(A ** 2)`` is left by centring within `groups`."""
        rng, count = np.random.default_rng(0), int(groups.max()) + 1
        places = rng.permutation(count)[groups]
        order = np.lexsort((rng.permutation(len(groups)), places))
        earlier = np.arange(len(order)) - np.searchsorted(places[order], places[order])
        rows = np.sort(order[earlier < max(SAMPLE_SIZE // count, 16)][:SAMPLE_SIZE])
        a = self._distances.block(rows, rows)
        left = centred_squares(a, groups[rows], groups[rows])
        return float(ratio(left, inner(a, a))[0])

    def _favour(self, distances: Floats, importances: Floats) -> Floats:
        """Favour clusters whose rows are heavy, one by one or added up.

        The arguments are for each row: a typical distance, and its own importance.
        """
        design = self.cell.design
        weighted = distances[:, np.newaxis] * self.cell.values.T
        together = np.square(design.unit_sums(weighted)).sum(axis=1)
        apart = design.unit_sums(importances)
        return apart / apart.mean() + 2 * ratio(together, together.mean())

    def _plan(self) -> Plan:
        cell, design = self.cell, self.cell.design
        row_sums = self._distances.products[:, 0]
        importances = self._favour(ratio(row_sums, row_sums.max()), self.importances)
        n_factors = len(cell.values) + design.basis.shape[1]
        size = np.sqrt(WORK_PER_SAMPLE / n_factors / len(self._distances.sets.columns))
        if design.n_units <= SAMPLE_SIZE:
            size = SAMPLE_SIZE
        return Plan.of(importances, int(np.clip(size, SMALLEST_SAMPLE, SAMPLE_SIZE)))

    def _blocks(self, chosen: "_Chosen") -> Floats:
        """Return A and M between the clusters of each sample: (2, samples, g, g)."""
        distances, design = self._distances, self.cell.design
        span, both = distances.spans[0] or 1.0, distances.add_up(chosen.kernel_terms)
        kernels, depths = np.split(both / span, [-len(chosen.rows)])
        half, offsets = -kernels.reshape(chosen.shape), distances.offsets[chosen.rows]
        offsets /= span
        offsets[:, 0] += depths
        chosen.add_products(
            half, chosen.add_up(design.basis[chosen.rows]), chosen.add_up(offsets)
        )
        blocks = half + half.swapaxes(-1, -2)
        np.einsum("...ii->...i", blocks)[...] = 0
        return blocks


class _Chosen:
    """The clusters that are in any sample, and sums within them."""

    def __init__(self, cell: Cell, samples: list[Indices]) -> None:
        self.design, self.n_outputs = cell.design, len(cell.values)
        self.units, places = np.unique(samples, return_inverse=True)
        self.samples = places.reshape(len(samples), -1)
        self.shape = 2, *self.samples.shape, len(samples[0])
        self.rows = np.flatnonzero(np.isin(self.design.units, self.units))
        self._slots = np.searchsorted(self.units, self.design.units[self.rows])
        #: e, Q and W on those rows.
        self._factors = np.hstack([cell.right_half[self.rows], cell.offsets[self.rows]])

    def add_up(self, columns: Matrix) -> list[Matrix]:
        """Add up `columns`, times each of e, Q and W in turn, within clusters."""
        return [summing_matrix(self._slots, f) @ columns for f in self._factors.T]

    def add_products(
        self, out: Floats, left: Sequence[Matrix], right: Sequence[Matrix]
    ) -> None:
        """Add ``C`` and ``C * B``, summed between clusters, for ``C = L R'``.

        The arguments are L and R as `add_up` returns them. Only the symmetric part of
        the result counts, so if they are the same, ``Q W'`` stands in for ``W Q'``.
        """
        r, q = self.n_outputs, self.design.basis.shape[1]
        of_e, of_q, of_w = right[:r], right[r : r + q], right[r + q :]
        if left is right:
            pair = left[: r + q], [*(-s for s in of_e), *(2 * s for s in of_w)]
        else:
            pair = left, [*(-s for s in of_e), *of_w, *of_q]
        # Q's first column is ones, so its sums have only the weights.
        for blocks, both in zip(out, [([left[r]], [right[r]]), pair], strict=True):
            first, second = map(_side_by_side, both)
            for block, sample in zip(blocks, self.samples, strict=True):
                product = first[sample] @ second[sample].T
                block += product.toarray() if sparse.issparse(product) else product

    def kernel_terms(self, strip: Strip) -> Floats:
        """Return the products of a strip's ``F F'``, then the `rows`' depths, flat."""

        def terms(tile: SortedTile, spans: Floats) -> Floats:
            out = np.zeros(math.prod(self.shape) + len(self.rows))
            blocks, own = np.split(out, [-len(self.rows)])
            own += tile.row_depths(spans)[self.rows]
            size = len(self.units) * self._factors.shape[1]
            for part in chunks(len(spans), 1 if tile.has_classes else TILE // size):
                sums = self._ramp_sums(tile[part], np.sqrt(spans[part]))
                self.add_products(blocks.reshape(self.shape), sums, sums)
            return out

        return reduce(iadd, strip.map_sorted(terms))

    def _ramp_sums(self, tile: SortedTile, roots: Floats) -> Sequence[Matrix]:
        if tile.has_classes:  # every class keeps a column of its own
            (codes,) = tile.class_codes()
            depth = np.full(len(self.rows), roots[0] * np.sqrt(0.5))
            return self.add_up(summing_matrix(codes[self.rows], depth).T)
        places = np.full(tile.n, -1)
        places[self.rows] = np.arange(len(self.rows))
        ramps = make_ramps(tile, self.design)
        sums = ramps.unit_sums(places, self._slots, self._factors)
        sums *= roots.reshape(-1, 1, 1, 1)
        return list(sums.reshape(-1, *sums.shape[2:]).T)


def _side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    """Join matrices, as a sparse one only if it is mostly zeros."""
    if not sparse.issparse(matrices[0]):
        out = np.empty((len(matrices[0]), len(matrices) * matrices[0].shape[1]))
        return np.concatenate(matrices, axis=1, out=out)
    joined = sparse.hstack(matrices, format="csr")
    return joined.toarray() if 10 * joined.nnz > np.prod(joined.shape) else joined
