"""Sums over any column under any design, from the branches of `runs`."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, lazy
from ..compiled import kernels_for
from ..design import Cell
from .products import BasisProducts
from .runs import Runs
from .sorting import SortedTile


@dataclass(frozen=True)
class BranchSums:
    """The sums that are linear in the distances, in O(n (q + n_outputs)) a column."""

    tile: SortedTile
    cell: Cell

    @lazy
    def total(self) -> Floats:
        """``sum(M) = -2 sum(K * B) = 2 e K e' - 4 sum(W * K Q)`` between units."""
        return self._sweep(np.zeros(len(self.tile.columns)), np.empty((0, 0)))[0]

    @property
    def fill(self) -> Floats | float:
        return self.tile.fill()

    def total_and_products(self, weights: Floats) -> tuple[Floats, BasisProducts]:
        """Return `total`, and the columns' weighted distances times Q, in one pass."""
        products = np.zeros(self.cell.design.basis.shape)
        total, within = self._sweep(weights, products)
        return total, BasisProducts(products, self.tile.row_depths(weights), within)

    def _sweep(
        self, weights: Floats, products: Floats
    ) -> tuple[Floats, Floats | float]:
        """Fill in `products`; return `total`, and the `within` that goes with them.

        K between units is that over all rows, less that within clusters.
        """
        tile, cell, design = self.tile, self.cell, self.cell.design
        if kernels := kernels_for(tile.x_size, tile.values.size, gain=1e-7):
            arrays = (
                tile.values,
                tile.order,
                cell.offsets,
                design.basis,
                cell.values_and_weights,
            )
            x, order, *factors = map(np.ascontiguousarray, arrays)
            units = design.units if design.is_clustered else np.empty(0, np.intp)
            rest = *factors, units, -2 * weights, products
            return -2 * kernels.sweep(x, order, tile.has_classes, *rest), 0.0
        runs = Runs.of(tile)
        total = -2 * runs.sweep(tile, cell, -2 * weights, products)
        if (entries := cell.design.within_entries) and not tile.n_unlisted:
            kernel = _kernel_at(tile, *entries)
            return total + 4 * (cell.within_values @ kernel), kernel @ (2 * weights)
        if cell.design.is_clustered:
            within = runs.within(cell.design.units)
            total += 2 * within.sweep(tile, cell, 2 * weights, products)
        return total, 0.0


def _kernel_at(tile: SortedTile, first: Indices, second: Indices) -> Floats:
    """Return K at some entries, as (n_entries, n_columns)."""
    x = np.empty(tile.values.shape[::-1])
    np.put_along_axis(x.T, tile.order, tile.values, axis=1)
    a, b = x.take(first, axis=0), x.take(second, axis=0)
    if tile.has_classes:
        return 0.5 * (a == b)
    # The smaller depth if both lie above the median, or both below it.
    above = np.minimum(a, b)
    below = np.negative(np.maximum(a, b, out=a), out=a)
    return np.maximum(np.maximum(above, below, out=above), 0, out=above)
