"""Sums over M added up between every two clusters, in time linear in the rows.

A sample of clusters can hold any number of rows, so A is not formed between rows.
A is close to ``-2 F F' + Q V' + V Q'``, where F is from `per_column.ramps` and V is W
with the depths added to its first column. B has low rank too, and so an entry of M
is an inner product of sums within two clusters.

The ramps overlook differences between two knots, which can be all that is left within
subjects. There their A is checked against the exact one, on a sample of rows.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import iadd

import numpy as np
from scipy import sparse

from ..arrays import TILE, Floats, Indices, Matrix, chunks, dense, inner, lazy, ratio
from ..design import Cell, Design
from ..design.basis import summing_matrix
from ..design.noise import centred_squares
from ..ordering import random_places
from ..per_column.ramps import make_ramps
from ..per_column.sorting import SortedTile
from ..sums import ProductSums
from .cluster_totals import has_totals, sums_from_totals
from .sampled import MIN_SAMPLES, SAMPLE_SIZE, Plan, Samples, cluster_importances
from .strip import Strip

#: Samples of clusters shrink, to this size, as columns times factors of B grow.
SMALLEST_SAMPLE = 128
WORK_PER_SAMPLE = 2**25
#: The rows of that check, and the least shortfall in the variance that it makes up.
CHECKED_ROWS, LEAST_SHORTFALL = 1_024, 0.1


class ClusterSums(Samples):
    """The sums of a single set: from `cluster_totals`, or from samples of clusters."""

    rows_per_sample = 2**17  # samples of rows serve only for the size of A

    def squares(self) -> tuple[Floats, Floats]:
        return self._sums.a_squares, self._sums.squares

    def of_products(self) -> ProductSums:
        return self._sums

    @lazy
    def _sums(self) -> ProductSums:
        is_narrow = has_totals(self.cell, len(self._distances.sets.columns))
        if is_narrow and (sums := sums_from_totals(self._distances)):
            return sums._replace(total=self.total)

        plan, checked = self._plan(), self._rows_to_check()
        chosen = _Chosen(self.cell, plan.samples(MIN_SAMPLES), checked)
        blocks, by_ramps = self._blocks(chosen)
        a, m = blocks * np.sqrt(plan.entry_weights())
        a_squares, grouped = super().squares()[0], inner(a, a).mean(keepdims=True)

        factor = 1.0
        if (balanced := self.cell.components.balanced) is not None:
            both = np.concatenate([self._distances.block(checked, checked), by_ramps])
            exact, rough = centred_squares(both, balanced[checked], balanced[checked])
            grouped = a_squares * ratio(exact, inner(both, both)[0])
            if exact > (1 + LEAST_SHORTFALL) * rough > 0:
                factor = exact / rough
        return ProductSums(
            total=self.total,
            squares=inner(m, m).mean(keepdims=True) * factor,
            trace=inner(m, m @ m).mean(keepdims=True) * factor**1.5,
            a_squares=a_squares,
            a_grouped_squares=grouped,
        )

    def _rows_to_check(self) -> Indices:
        """Return a sample of the groups within which rows are compared, as rows."""
        if (groups := self.cell.components.balanced) is None:
            return np.empty(0, dtype=np.intp)
        places = random_places(np.bincount(groups, self.importances))[groups]
        order = np.lexsort((random_places(self.importances), places))
        earlier = np.arange(len(order)) - np.searchsorted(places[order], places[order])
        most = max(CHECKED_ROWS // (groups.max() + 1), 16)
        return np.sort(order[earlier < most][:CHECKED_ROWS])

    def _plan(self) -> Plan:
        cell, design = self.cell, self.cell.design
        row_sums = self._distances.products[:, 0]
        typical = ratio(row_sums, row_sums.max())
        importances = cluster_importances(cell, typical, self.importances)
        n_factors = len(cell.values) + design.basis.shape[1]
        size = np.sqrt(WORK_PER_SAMPLE / n_factors / len(self._distances.sets.columns))
        if design.n_units <= SAMPLE_SIZE:
            size = SAMPLE_SIZE
        return Plan.of(importances, int(np.clip(size, SMALLEST_SAMPLE, SAMPLE_SIZE)))

    def _blocks(self, chosen: "_Chosen") -> tuple[Floats, Floats]:
        """Return A and M between the clusters of each sample: (2, samples, g, g).

        Then return the ramps' A between the rows that are checked.
        """
        distances, design, checked = self._distances, self.cell.design, chosen.checked
        span, terms = distances.spans[0] or 1.0, distances.add_up(chosen.kernel_terms)
        kernels, depths, among = chosen.split(terms)
        half, offsets = kernels / -span, distances.offsets[chosen.rows]
        offsets[:, 0] += depths
        offsets /= span
        chosen.add_products(
            half, chosen.add_up(design.basis[chosen.rows]), chosen.add_up(offsets)
        )
        blocks = half + half.swapaxes(-1, -2)
        np.einsum("...ii->...i", blocks)[...] = 0
        return blocks, distances.centred(among + among.swapaxes(1, 2), checked, checked)


class _Chosen:
    """The clusters that are in any sample, and sums within them."""

    def __init__(self, cell: Cell, samples: list[Indices], checked: Indices) -> None:
        self.design, self.n_outputs = cell.design, len(cell.values)
        self.units, places = np.unique(samples, return_inverse=True)
        self.samples, self.checked = places.reshape(len(samples), -1), checked
        self.rows = np.flatnonzero(np.isin(self.design.units, self.units))
        self._slots = np.searchsorted(self.units, self.design.units[self.rows])
        #: e, Q and W on those rows.
        self._factors = np.hstack(
            [cell.values_and_basis[self.rows], cell.offsets[self.rows]]
        )
        of_blocks = 2, *self.samples.shape, len(samples[0])
        self._shapes = of_blocks, self.rows.shape, (1, len(checked), len(checked))
        self._stops = np.cumsum(list(map(math.prod, self._shapes)))

    def split(self, terms: Floats) -> list[Floats]:
        """Return views of the three parts of `kernel_terms`."""
        return list(map(np.reshape, np.split(terms, self._stops[:-1]), self._shapes))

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
                block += dense(first[sample] @ second[sample].T)

    def kernel_terms(self, strip: Strip) -> Floats:
        """Return what a strip adds to three arrays, end to end.

        They hold the products of ``F F'``; the depths of the `rows`; and between the
        rows that are checked, each one's depth less ``F F'``.
        """
        count = len(self.checked)
        summed = self.rows, self._slots, self._factors
        alone = self.checked, np.arange(count), np.ones((count, 1))

        def terms(tile: SortedTile, spans: Floats) -> Floats:
            blocks, own, among = self.split(out := np.zeros(self._stops[-1]))
            depths = tile.row_depths(spans)
            own += depths[self.rows]
            among += depths[self.checked]
            size = max(len(self.units) * self._factors.shape[1], count)
            for part in chunks(len(spans), 1 if tile.has_classes else TILE // size):
                add_up = _ramp_adder(tile[part], np.sqrt(spans[part]), self.design)
                sums = add_up(*summed)
                self.add_products(blocks, sums, sums)
                if count:
                    f = _side_by_side(add_up(*alone))
                    among -= dense(f @ f.T)
            return out

        return reduce(iadd, strip.map_sorted(terms))


def _ramp_adder(
    tile: SortedTile, roots: Floats, design: Design
) -> Callable[[Indices, Indices, Floats], Sequence[Matrix]]:
    """Return what adds up some rows of F, times each of some factors, by slots."""

    def of_classes(rows: Indices, slots: Indices, factors: Floats) -> Sequence[Matrix]:
        (codes,) = tile.class_codes()  # every class keeps a column of its own
        f = summing_matrix(codes[rows], np.full(len(rows), roots[0] * np.sqrt(0.5))).T
        return [summing_matrix(slots, factor) @ f for factor in factors.T]

    def of_numbers(rows: Indices, slots: Indices, factors: Floats) -> Sequence[Matrix]:
        places = np.full(tile.n, -1)
        places[rows] = np.arange(len(rows))
        sums = ramps.unit_sums(places, slots, factors) * roots.reshape(-1, 1, 1, 1)
        return list(sums.reshape(-1, *sums.shape[2:]).T)

    if tile.has_classes:
        return of_classes
    ramps = make_ramps(tile, design)
    return of_numbers


def _side_by_side(matrices: Sequence[Matrix]) -> Matrix:
    """Join matrices, as a sparse one only if it is mostly zeros."""
    if not sparse.issparse(matrices[0]):
        out = np.empty((len(matrices[0]), len(matrices) * matrices[0].shape[1]))
        return np.concatenate(matrices, axis=1, out=out)
    joined = sparse.hstack(matrices, format="csr")
    return joined.toarray() if 10 * joined.nnz > np.prod(joined.shape) else joined
