"""Each column's own test under covariates or clusters: `low_rank` on its `ramps`."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from ..arrays import TILE, Floats, Indices, chunks, lazy
from ..compiled import kernels_for
from ..design.basis import summing_matrix, weighted
from ..sums import NoiseSums, PowerSums, ProductSums, RowMoments
from .branches import BranchSums
from .low_rank import (
    BUDGET,
    Regression,
    noise_sums,
    noise_table,
    product_sums,
    row_factors,
    wild_table,
)
from .ramps import Ramps, make_ramps


class ProjectedSums(BranchSums):
    """The sums of any columns under a design with covariates or clusters."""

    def of_distances(self) -> PowerSums:
        raise TypeError("Rows cannot be permuted under covariates or clusters.")

    def of_products(self) -> ProductSums:
        cell, e = self.cell, self.cell.values
        if kernels := self._kernels:
            table = self._run_kernel(kernels, e[0], np.empty((0, 0)))
            table = table[[0, 1, 2, 3, 4, 5 if cell.components.balanced is None else 6]]
        else:
            table = np.hstack([wild_table(fit, cell, e) for fit in self._fits(len(e))])
        return product_sums(table, cell)

    def of_noise(self, known: RowMoments) -> NoiseSums:
        factors = row_factors(self.cell, known)
        if kernels := self._kernels:
            table = self._run_kernel(kernels, np.sqrt(known.scales), factors)
            table = table[[0, 1, 2, 3, 4, 7]]
        else:
            table = np.hstack(
                [noise_table(fit, known, factors) for fit in self._fits(1)]
            )
        return noise_sums(table, self.cell)

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        design = self.cell.design
        for part in chunks(len(chosen), TILE // (4 * design.n)):
            fit = Regression(self._ramps[chosen[part]], design)
            yield chosen[part], fit.times_vectors(vectors)

    @lazy
    def _ramps(self) -> Ramps:
        return make_ramps(self.tile, self.cell.design)

    def _fits(self, depth: int) -> Iterator[Regression]:
        """Yield the fits of as many columns at a time as `depth` copies allow."""
        design, (k, m) = self.cell.design, self.tile.values.shape
        # A few sparse columns together still leave out most rows.
        height = max(design.n_units * depth, min(design.n, 32 * m))
        for part in chunks(k, BUDGET // (self._ramps.width * height)):
            yield Regression(self._ramps[part], design)

    @property
    def _kernels(self) -> ModuleType | None:
        """The compiled kernels, if they serve this tile."""
        tile, cell = self.tile, self.cell
        is_simple = len(cell.values) == 1 and not (tile.n_unlisted or tile.has_classes)
        if not (is_simple and cell.design.n_units <= TILE):
            return None
        return kernels_for(tile.x_size)

    def _run_kernel(self, kernels: ModuleType, e: Floats, factors: Floats) -> Floats:
        tile, cell, design = self.tile, self.cell, self.cell.design
        groups, weights = cell.components.balanced, design.weigh(np.ones(design.n))
        if groups is not None:
            weights = np.sqrt(weights / np.bincount(groups)[groups])
        else:  # a single group costs next to nothing, where none are wanted
            groups = design.units * bool(cell.components.of_groups)
        labels, both = np.array([design.units, groups]), np.array([e, weights])
        first, second = (
            summing_matrix(*one) @ design.basis
            for one in zip(labels, both, strict=True)
        )
        basis = np.ascontiguousarray(weighted(design.basis, design.weights))
        columns = tile.values, tile.order, self._ramps.knots
        return kernels.ramp_sums(*columns, basis, labels, both, first, second, factors)
