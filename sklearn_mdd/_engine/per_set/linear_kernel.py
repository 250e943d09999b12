"""The paper's sum with a linear kernel: A is ``-2 F F'``, centred as D would be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, inner, lazy
from ..design import Cell
from ..per_column.low_rank import RowFactors, kernel_sums, model_sums, wild_sums
from ..per_column.regression import Regression
from ..sums import NoiseSums, PowerSums, ProductSums, RowMoments
from .sampled import SAMPLE_SIZE, Plan


@dataclass(frozen=True)
class _AtHand:
    """A single F that is at hand, as `FeatureMaps`."""

    f: Floats

    @property
    def width(self) -> int:
        return self.f.shape[1]

    def __len__(self) -> int:
        return 1

    def by_row(self, n: int) -> tuple[Indices, Floats]:
        return np.arange(n), self.f

    def encode(self, columns: Indices, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class LinearSums:
    """The sums of one kernel in time linear in the rows, which have to be many."""

    f: Floats  # (n, k), less its fit on the design
    cell: Cell
    fill = 1.0

    @lazy
    def total(self) -> Floats:
        """``2 (|F'e|^2 - c sum(|f|^2 |e|^2))``, which only permutations ask for."""
        along = np.array([y @ self.f for y in self.cell.values])
        own = self.cell.design.dof_correction * self._lengths @ self.cell.magnitudes
        return 2 * (inner(along, along) - own)[np.newaxis]

    def of_distances(self) -> PowerSums:
        ones = np.ones(self.cell.n)
        _, of_f = kernel_sums(f for _, f in self._fit.residuals(ones))
        return PowerSums(4 * of_f.squares, -self._cubes(ones), -8 * of_f.trace)

    def of_products(self) -> ProductSums:
        e = self.cell.values - self.cell.values.mean(axis=1, keepdims=True)
        return wild_sums(self._fit, self.cell, e)

    def of_noise(self, known: RowMoments) -> NoiseSums:
        # No direction leads here, as one does among a column's ramps.
        sums = model_sums(self._fit, self.cell, known, RowFactors.of(self.cell, known))
        return sums._replace(cubes=self._cubes(known.thirds))

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        yield chosen, self._fit.times_vectors(vectors)

    @lazy
    def _fit(self) -> Regression:
        return Regression(_AtHand(self.f), self.cell.design)

    @lazy
    def _lengths(self) -> Floats:
        return np.einsum("ij,ij->i", self.f, self.f)

    def _cubes(self, thirds: Floats) -> Floats:
        """Estimate ``sum(K^3 m m')`` for ``K = 2 F F'``, from a sample of the rows."""
        sizes = self._lengths**1.5 * np.abs(thirds)
        plan = Plan.of(sizes / (sizes.mean() or 1) + 0.1, SAMPLE_SIZE)
        (rows,) = plan.samples(1)
        kernel = 2 * self.f[rows] @ self.f[rows].T
        kernel *= kernel * kernel * plan.entry_weights()
        np.fill_diagonal(kernel, 0)
        return np.array([thirds[rows] @ kernel @ thirds[rows]])
