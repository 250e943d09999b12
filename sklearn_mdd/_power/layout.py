"""Which rows an effect is planted in, and what the study's design takes from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._engine.arrays import Array, Floats, Indices, ratio
from .._engine.design import Design
from .._input.study.strata import is_constant_within
from .._outputs.base import Output


@dataclass(frozen=True)
class Layout:
    """The tested rows, and the holders: rows, or clusters if y is constant in each."""

    designs: list[Design]
    rows: Indices  # of X, one design after another
    holders: Indices  # of each row
    clusters: Indices | None  # of each holder, if their noise may be correlated
    freedom: float  # the degrees of freedom that the designs leave the holders
    row_freedom: float  # and the rows

    @classmethod
    def of(cls, designs: list[Design], y: Output) -> Self:
        rows = np.concatenate([design.rows for design in designs])
        first, each = designs[0], np.arange(len(rows))
        free = len(rows) - sum(design.basis.shape[1] for design in designs)
        if first.groups is not None:  # what a subject's rows share is taken out
            free -= first.groups.max()
        if first.groups is not None or not first.is_clustered:
            return cls(designs, rows, each, None, free, free)
        outcome = y.values[rows], y.observed[rows]
        if all(is_constant_within(part, first.units) for part in outcome):
            between = first.n_units - first.n_fitted
            return cls(designs, rows, first.units, None, between, free)
        return cls(designs, rows, each, first.units, free, free)

    def means(self, values: Array) -> Floats:
        """Turn a value for each row into one for each holder."""
        return means_by(values, self.holders)

    def residuals(self, values: Floats) -> Floats:
        """Return what the strata and covariates leave of a value for each holder."""
        return self.means(self.row_residuals(values[np.newaxis, self.holders])[0])

    def row_residuals(self, values: Floats) -> Floats:
        """Return what they leave of (k, n) values of the rows."""
        ends = np.cumsum([design.n for design in self.designs])[:-1]
        parts = zip(self.designs, np.split(values, ends, axis=1), strict=True)
        return np.hstack([design.residuals(part) for design, part in parts])

    def standardised(self, values: Floats) -> Floats:
        """Turn a value for each row into the holders' residuals, of variance 1."""
        left = self.residuals(self.means(values))
        return ratio(left, np.sqrt(left @ left / self.freedom))

    def correlation(self, residuals: Floats) -> float:
        """Return the correlation within clusters, by analysis of variance."""
        if self.clusters is None:
            return 0.0
        sizes, means = np.bincount(self.clusters), means_by(residuals, self.clusters)
        n, between_freedom = sizes.sum(), len(sizes) - self.designs[0].n_fitted
        between = sizes @ means**2 / between_freedom
        within = np.sum((residuals - means[self.clusters]) ** 2)
        within /= max(self.freedom - between_freedom, 1)
        size = (n - sizes @ sizes / n) / (len(sizes) - 1)
        return float(
            np.clip((between - within) / (between + (size - 1) * within), 0, 0.99)
        )


def means_by(values: Array, codes: Indices) -> Floats:
    """Return the mean of the `values` that have each code."""
    return np.bincount(codes, values) / np.bincount(codes)
