"""Sums over M for many clusters and few columns (docs/method.md, "Tall data").

These are the sums of `per_column.low_rank`, where F holds the ramps of all columns.
One pass gives each cluster's totals of them, and X needs no offsets.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import TILE, Floats, Indices, chunks, inner, ratio
from ..design import Cell, Design
from ..design.basis import summing_matrix
from ..per_column.low_rank import kernel_sums, product_sums
from ..per_column.ramps import MAX_CLASSES, Binned, make_ramps
from ..per_column.sorting import SortedTile
from ..sums import ProductSums
from .distances import Distances
from .sampled import SAMPLE_SIZE, Plan, cluster_importances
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
    """Tell whether `sums_from_totals` serves so many columns.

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

    def __call__(self, f: Binned, slopes: Floats) -> Floats:
        count, weights = len(self.basis_sums), self.weights[:, np.newaxis]
        totals = f.take(self.rows).add_up(self.slots, count, weights)[0, :, :, 0]
        return totals.T - self.basis_sums @ slopes


def sums_from_totals(distances: Distances) -> ProductSums | None:
    """Return the sums of a single set, unless its columns turn out to need samples."""
    cell, design = distances.cell, distances.cell.design
    # Samples: the clusters for U, and a few clusters and rows for the size of A. A
    # floor gives every row a chance, however little is expected of it.
    depths = ratio(distances.depths, distances.depths.max())
    of_rows = ratio(depths**2, np.mean(depths**2)) + 0.1
    heavy = depths**2 * cell.magnitudes
    of_units = cluster_importances(
        cell, depths, of_rows + 2 * ratio(heavy, heavy.mean())
    )
    width = RAMPS_EACH * len(distances.sets.columns) * len(cell.values)
    units, unit_roots = _sample(of_units, MOST_VALUES // width)
    few, few_roots = _sample(design.unit_sums(of_rows), FEW)
    rows, row_roots = _sample(of_rows, FEW)
    del depths, of_rows, heavy

    # One pass adds up F by unit for each output; by row; and by any groups.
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
    by_unit, (by_row, *by_group) = (
        totals[: len(cell.values)],
        totals[len(cell.values) :],
    )

    gram, of_u = kernel_sums(_rows_of([f for own in by_unit for f in own], unit_roots))
    squares = grouped = _squares(by_row, row_roots)
    compared: Sequence[Floats] = by_row
    if groups is not None:
        compared = [f - mean[places] for f, mean in zip(by_row, *by_group, strict=True)]
        grouped = _squares(compared, row_roots)
    elif by_group:
        grouped = _squares(by_group[0], few_roots)

    # Where the design removes a column's large differences, as batches do, what is left
    # can lie between two knots, and U would miss its variance.
    missed = sum(column.missed for column in columns)
    if missed > MOST_MISSED * sum(_squares([f], row_roots) for f in compared):
        return None
    # Where a few clusters hold all of U, the fit to their own entries prevails.
    spilt = (inner(gram, gram) - of_u.squares) * design.n_fitted / design.n_units
    if spilt > MOST_MISSED * of_u.squares:
        return None
    return product_sums(cell, of_u, squares, grouped)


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
        for f, knots, size in each:
            slopes = f.add_up(0, 1, design.basis, ones)[0, :, 0].T / design.n
            totals = [size**0.5 * add(f, slopes) for add in adders]
            # Within a bin of width w the rest is a Brownian bridge, whose entries are
            # at most those on its diagonal, t (w - t) / w.
            t = np.abs(f.shares)
            heights = ones * t * (np.sqrt(np.diff(knots))[f.bins] - t)
            bridges = np.bincount(f.bins, heights, ramps.width)
            missed = size**2 * bridges @ bridges
            if tile.has_classes:  # which are exact, unless they share columns
                missed = np.inf if ramps.width == MAX_CLASSES else 0.0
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
