"""Each column's own test under covariates or clusters: `low_rank` on its `ramps`."""

from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from ..arrays import TILE, Floats, Indices, chunks, lazy
from ..compiled import kernels_for
from ..design.basis import summing_matrix, weighted
from ..sums import NoiseSums, PowerSums, ProductSums, RowMoments
from .branches import BranchSums
from .low_rank import (
    KernelSums,
    RowFactors,
    model_sums,
    noise_sums,
    product_sums,
    wild_sums,
)
from .ramps import Ramps, make_ramps
from .regression import BUDGET, Regression


class _RampSums(NamedTuple):
    """What `kernels.ramp_sums` gives beside the `KernelSums` of U."""

    squares: Floats  # of F F'
    between: Floats  # the same, added up within every two clusters
    within: Floats  # the same, centred within groups
    cubes: Floats


class ProjectedSums(BranchSums):
    """The sums of any columns under a design with covariates or clusters."""

    def of_distances(self) -> PowerSums:
        raise TypeError("Rows cannot be permuted under covariates or clusters.")

    def of_products(self) -> ProductSums:
        cell, e = self.cell, self.cell.values
        if kernels := self._kernels:
            of_u, of_f = self._run_kernel(kernels, e[0], np.empty((0, 0)))
            grouped = of_f.between if cell.components.balanced is None else of_f.within
            return product_sums(cell, of_u, of_f.squares, grouped)
        parts = [wild_sums(fit, cell, e) for fit in self._fits(len(e))]
        return ProductSums(*np.hstack(parts))

    def of_noise(self, known: RowMoments) -> NoiseSums:
        cell, factors = self.cell, RowFactors.of(self.cell, known)
        if kernels := self._kernels:
            roots = np.sqrt(known.scales)
            of_u, of_f = self._run_kernel(kernels, roots, np.vstack(factors))
            return noise_sums(cell, of_u, of_f.cubes, of_f.squares)
        parts = [model_sums(fit, cell, known, factors) for fit in self._fits(1)]
        return NoiseSums(*np.hstack(parts))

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
        return kernels_for(tile.x_size, tile.values.size, gain=1e-7)

    def _run_kernel(
        self, kernels: ModuleType, e: Floats, factors: Floats
    ) -> tuple[KernelSums, _RampSums]:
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
        of_u, of_f = kernels.ramp_sums(
            *columns, basis, labels, both, first, second, factors
        ).reshape(2, 4, -1)
        return KernelSums(*of_u), _RampSums(*of_f)
