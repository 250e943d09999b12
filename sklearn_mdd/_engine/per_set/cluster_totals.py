"""Sums over M for many clusters and few columns (docs/method.md, "Tall data").

These are the sums of `per_column.low_rank`, where F holds the ramps of all columns.
One pass gives each cluster's totals of them, and X needs no offsets.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import TILE, Floats, Indices, chunks, inner, lazy, ratio
from ..design import Cell, Design
from ..design.basis import summing_matrix
from ..per_column.low_rank import power_sums, product_sums
from ..per_column.ramps import MAX_CLASSES, make_ramps
from ..per_column.sorting import SortedTile
from ..sums import ProductSums
from .cluster_samples import ClusterSamples
from .sampled import SAMPLE_SIZE, Plan
from .strip import Strip

#: With fewer rows, samples of clusters are quick too, and cover most of them.
LEAST_ROWS = 10_000
#: About as many ramps as a column of tall data has.
RAMPS_EACH = 28
#: U holds at most this many values, and so beyond some clusters a sample of them.
MOST_VALUES = 3_000_000
MOST_WIDTH = 2_000
#: The rows, and the clusters, that estimate the size of A.
FEW = 1_500
#: Samples take over where the variance could be wrong by this share.
MOST_MISSED = 0.05


def has_totals(cell: Cell, n_columns: int) -> bool:
    """Tell whether `ClusterTotals` serves so many columns.

    It leaves the covariates' fit to the diagonal of ``F F'`` in the other entries. That
    raises the variance by a share of about ``n_columns b / G^2``.
    """
    design, width = cell.design, RAMPS_EACH * n_columns * len(cell.values)
    if not (design.is_clustered and cell.n >= LEAST_ROWS and width <= MOST_WIDTH):
        return False
    g = design.n_units
    return g > SAMPLE_SIZE and 200 * n_columns * design.n_fitted <= g**2


@dataclass(frozen=True)
class _Adder:
    """Adds up some weighted rows of F, less its fit on Q, by their `slots`."""

    rows: Indices | slice
    slots: Indices
    weights: Floats
    basis_sums: Floats  # of Q

    @classmethod
    def of(
        cls, design: Design, labels: Indices, chosen: Indices, weights: Floats
    ) -> "_Adder":
        """Give each of the distinct labels that are `chosen` a slot."""
        slots = np.full(labels.max() + 1, -1)
        slots[chosen] = np.arange(len(chosen))
        slots = slots[labels]
        rows = slice(None) if slots.min() == 0 else np.flatnonzero(slots >= 0)
        sums = summing_matrix(slots[rows], weights[rows]) @ design.basis[rows]
        return cls(rows, slots[rows], weights[rows], sums)

    def __call__(
        self, bins: Indices, shares: Floats, table: Floats, slopes: Floats
    ) -> Floats:
        shape = len(self.basis_sums), len(table)
        at = self.slots * len(table) + bins[self.rows]
        whole, partly = (
            np.bincount(at, weights, shape[0] * shape[1]).reshape(shape)
            for weights in (self.weights, self.weights * shares[self.rows])
        )
        return whole @ table + partly - self.basis_sums @ slopes


class ClusterTotals(ClusterSamples):
    """The sums of a single set, unless its columns turn out to need samples."""

    @lazy
    def _sums(self) -> ProductSums:
        return self._from_totals() or self._from_samples()

    def _from_totals(self) -> ProductSums | None:
        cell, design, distances = self.cell, self.cell.design, self._distances
        (units, unit_roots), (few, few_roots), (rows, row_roots) = self._samples()
        ones, groups = design.weigh(np.ones(cell.n)), cell.components.balanced
        adders = [_Adder.of(design, design.units, units, e) for e in cell.values]
        adders.append(_Adder.of(design, np.arange(cell.n), rows, np.sqrt(ones)))
        if groups is not None:
            held, places = np.unique(groups[rows], return_inverse=True)
            means = np.sqrt(ones) / np.bincount(groups)[groups]
            adders.append(_Adder.of(design, groups, held, means))
        elif cell.components.of_groups:
            adders.append(_Adder.of(design, design.units, few, ones))
        task = partial(_strip_totals, adders=adders, span=distances.spans[0] or 1.0)
        columns = [own for strip in distances.map(task) for own in strip]
        totals = list(zip(*(column.totals for column in columns), strict=True))
        r = len(cell.values)
        u = [part for output in totals[:r] for part in output]
        gram, *table = power_sums(_rows_of(u, unit_roots))
        compared: Sequence[Floats] = totals[r]
        squares = grouped = _squares(compared, row_roots)
        if groups is not None:
            compared = [f - mean[places] for f, mean in zip(*totals[r:], strict=True)]
            grouped = _squares(compared, row_roots)
        elif cell.components.of_groups:
            grouped = _squares(totals[-1], few_roots)

        # Where the design removes a column's large differences, as batches do, what is
        # left can lie between two knots, and U would miss its variance.
        missed = sum(column.missed for column in columns)
        if missed > MOST_MISSED * sum(_squares([f], row_roots) for f in compared):
            return None
        # Where a few clusters hold all of U, the fit to their own entries prevails.
        spilt = (inner(gram, gram) - table[2]) * design.n_fitted / design.n_units
        if spilt > MOST_MISSED * table[2]:
            return None
        sums = product_sums(np.array([*table, squares, grouped]), cell)
        return sums._replace(total=self.total)

    def _samples(self) -> list[tuple[Indices, Floats]]:
        """Return the clusters for U; then a few clusters and rows, for A's size."""
        cell, depths = self.cell, self._distances.depths
        depths = ratio(depths, depths.max())
        # A floor gives every row a chance, however little is expected of it.
        of_rows = ratio(depths**2, np.mean(depths**2)) + 0.1
        heavy = depths**2 * cell.magnitudes
        of_units = self._favour(depths, of_rows + 2 * ratio(heavy, heavy.mean()))
        width = RAMPS_EACH * len(self._distances.sets.columns) * len(cell.values)
        return [
            _sample(of_units, MOST_VALUES // width),
            _sample(cell.design.unit_sums(of_rows), FEW),
            _sample(of_rows, FEW),
        ]


def _sample(importances: Floats, size: int) -> tuple[Indices, Floats]:
    """Return a sample, or all, and the root of how many each member stands for."""
    plan = Plan.of(importances, size)
    stands_for = [len(members) for members in plan.bins] / plan.takes
    return plan.samples(1)[0], np.sqrt(stands_for).repeat(plan.takes)


class _Column(NamedTuple):
    totals: list[Floats]  # one for each adder
    missed: float  # a bound on the squares of what its kernel has beyond ``F F'``


def _strip_totals(strip: Strip, adders: Sequence[_Adder], span: float) -> list[_Column]:
    design = strip.cell.design
    ones = design.weigh(np.ones(design.n))

    def of_tile(tile: SortedTile, spans: Floats) -> Iterator[_Column]:
        ramps = make_ramps(tile, design)
        each = zip(ramps.binned(design.n), ramps.knots, spans / span, strict=True)
        for (bins, shares, table), knots, size in each:
            whole, partly = (
                summing_matrix(bins, weights, len(table)) @ design.basis
                for weights in (ones, ones * shares)
            )
            slopes = (whole.T @ table + partly.T) / design.n
            totals = [size**0.5 * add(bins, shares, table, slopes) for add in adders]
            # Within a bin of width w the rest is a Brownian bridge, whose entries are
            # at most those on its diagonal, t (w - t) / w.
            bridges = np.sqrt(np.diff(knots)) * np.abs(partly[:, 0])
            bridges -= np.bincount(bins, ones * shares**2, len(table))
            missed = size**2 * bridges @ bridges
            if tile.has_classes:  # which are exact, unless they share columns
                missed = np.inf if len(table) == MAX_CLASSES else 0.0
            yield _Column(totals, missed)

    tiles = strip.map_sorted(lambda tile, spans: list(of_tile(tile, spans)))
    return [column for tile in tiles for column in tile]


def _rows_of(parts: Sequence[Floats], roots: Floats) -> Iterator[Floats]:
    """Yield some rows at a time of the matrix that has `parts` side by side."""
    for at in chunks(len(roots), 8 * TILE // sum(part.shape[1] for part in parts)):
        yield (
            np.hstack([part[at] for part in parts])[np.newaxis] * roots[at, np.newaxis]
        )


def _squares(parts: Sequence[Floats], roots: Floats) -> Floats:
    """Return the squares of ``V V'`` off its diagonal, for V as in `_rows_of`."""
    gram = diagonal = np.zeros(1)
    for (v,) in _rows_of(parts, roots):
        gram, diagonal = (
            gram + v.T @ v,
            diagonal + np.sum(np.einsum("ij,ij->i", v, v) ** 2),
        )
    return inner(gram, gram) - diagonal
