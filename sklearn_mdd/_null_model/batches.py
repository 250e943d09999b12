"""Whether a number's repeated values act as batches.

A shift that is too faint to be found in y can still make a discovery of any feature
that shares it, so X is asked too (docs/method.md, "Batches and the surface").
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import pinvh
from scipy.special import betainc
from scipy.stats import rankdata

from .._engine.arrays import Floats, Indices, lazy, ratio, renumbered
from .._engine.design import Design
from .._engine.design.basis import summing_matrix
from .._input.table.reader import Table
from .._outputs.base import left_by
from .growth import effective_outputs, score_pvalue

#: From 10 to 100 features stand for X: as many as hold about so many values.
SAMPLED_VALUES = 10**6
#: X has to show batches at the first level, and y to follow its shifts at the second.
X_LEVEL, Y_LEVEL = 0.002, 0.2
#: Batches that hold fewer units than this on average are also sought in a sum of y
#: and a feature.
SMALL_BATCH = 8
#: X can ask for so many terms, or for as many as hold so many values. More would make a
#: fit many times as slow.
MOST_TERMS, MOST_VALUES = 100, 250_000


@dataclass(frozen=True)
class Batches:
    """The rows of a design, grouped by the value of one number."""

    design: Design
    codes: Indices
    sizes: Floats  # of each batch, in weight
    parts: Indices  # codes of the rows that share both a batch and a unit
    n_terms: int  # that the batches would add to the number's curve

    @classmethod
    def of(cls, z: Floats, design: Design, freedom: int) -> Self:
        codes = renumbered(z)
        sizes = np.bincount(codes, design.weights).astype(np.float64)
        parts = renumbered(design.units * len(sizes) + codes)
        return cls(design, codes, sizes, parts, len(sizes) - 1 - freedom)

    @property
    def are_few(self) -> bool:
        return self.n_terms <= max(MOST_TERMS, MOST_VALUES / self.design.n)

    def pvalue(self, scores: Floats) -> float:
        """Return the evidence for the terms in y's `scores` alone."""
        scores = scores / np.sqrt(self.sizes)[self.codes]
        explained = np.square(summing_matrix(self.codes) @ scores.T).sum()
        return score_pvalue(explained, self._expected(scores), self.n_terms, scores)

    def are_shared(self, X: Floats, scores: Floats, level: float) -> bool:
        """Tell whether (k, n) X shifts from batch to batch, and y with it.

        The shifts may be in all of X, in what its features have in common, in the one
        whose shifts y follows most, or in their spread. Those of small batches may
        show only in X and y together, which is tested at the `level` unless that is 0.
        """
        X = _standardised(X, self.design)
        common = np.linalg.eigh(X @ X.T)[1][:, -1:].T @ X
        if level and self._n_parts < SMALL_BATCH * len(self.sizes):
            alike = _standardised(common, self.design)
            if any(self._sum_pvalue(own, scores) < level for own in (X, alike)):
                return True
        strengths = sum(
            ratio(u.sum(axis=1) ** 2, np.square(u).sum(axis=1))
            for u in self._products(X, scores)
        )
        leading = X[[np.argmax(strengths)]]
        return any(
            self._anova(own) <= X_LEVEL and self._are_followed(own, scores)
            for own in (X, common, leading, _standardised(np.abs(X), self.design))
        )

    def _expected(self, scores: Floats) -> float:
        """Return the sum of squares of some scores that the terms explain by chance."""
        total = np.square(summing_matrix(self.parts) @ scores.T).sum()
        return total * self.design.dof_correction * self.n_terms / len(self.sizes)

    def _sum_pvalue(self, X: Floats, scores: Floats) -> float:
        """Seek the batches in the sum of the output and feature that correlate most.

        Shifts that they share double in the sum, while a real effect makes none. If
        they hardly correlate, there is no discovery to prevent.
        """
        weights = self.design.weigh(np.ones(X.shape[1]))
        y = _standardised(scores / weights, self.design)
        products = (y * weights) @ X.T
        i, j = np.unravel_index(np.abs(products).argmax(), products.shape)
        u = self.design.unit_sums(scores[i] * X[j])[np.newaxis]
        if _pvalue_of_sums(u) > Y_LEVEL / products.size:
            return 1.0
        return self._anova(y[[i]] + np.sign(products[i, j]) * X[[j]])

    def _anova(self, X: Floats) -> float:
        """Return an F-test's p-value; the chi-square law misses batches of few rows."""
        between = self.n_terms
        within = self._n_parts - self.design.n_fitted - between
        lie_within_units = self._n_parts == len(self.sizes)
        if within < 1 or lie_within_units:
            return 1.0
        scores = self.design.weigh(X) / np.sqrt(self.sizes)[self.codes]
        if not (expected := self._expected(scores)):
            return 1.0
        t, (C, inverse) = summing_matrix(self.codes) @ scores.T, self._overlap
        # t'(I - C C')^-1 t = t't + t'C (I - C'C)^-1 C't
        shared = C.T @ t
        explained = np.square(t).sum() + np.vdot(shared, inverse @ shared)
        share = min(explained / expected * between / (between + within), 1)
        k = effective_outputs(scores) / 2
        return float(betainc(k * within, k * between, 1 - share))

    @property
    def _n_parts(self) -> int:
        return int(self.parts.max()) + 1

    @lazy
    def _overlap(self) -> tuple[Floats, Floats]:
        """The cosines C of the batches with the design's columns, and (I - C'C)^-1."""
        sums = summing_matrix(self.codes, self.design.weights) @ self.design.basis
        C = sums / np.sqrt(self.design.n * self.sizes)[:, np.newaxis]
        return C, pinvh(np.eye(C.shape[1]) - C.T @ C, atol=1e-8)

    def _are_followed(self, X: Floats, scores: Floats) -> bool:
        """Make a score test of the batches' means of X, for each output of y."""
        return any(
            _pvalue_of_sums(u) <= Y_LEVEL / len(scores)
            for u in self._products(X, scores)
        )

    def _products(self, X: Floats, scores: Floats) -> Iterator[Floats]:
        """Yield those means, less the design, times each output: by sums over units."""
        means = self.design.weigh(X) @ summing_matrix(self.codes).T / self.sizes
        shifts = self.design.residuals(means[:, self.codes])
        return (self.design.unit_sums(shifts.T, e).T for e in scores)


def sample_of(
    table: Table, is_ranked: bool, rows: Indices, features: Indices
) -> Floats:
    """Return (k, n) evenly spaced `features`, in units that no square can overflow."""
    count = int(np.clip(SAMPLED_VALUES // table.shape[0], 10, 100))
    chosen = np.unique(features)
    if len(chosen) > count:
        chosen = chosen[np.linspace(0, len(chosen) - 1, count).astype(np.intp)]
    X = table.columns(chosen)[rows].T
    if len(classes := np.flatnonzero(table.classes[chosen])):
        most = min(2 * count // len(classes), 10)
        levels = (_commonest_levels(X[j], most) for j in classes)
        X = np.vstack([np.delete(X, classes, axis=0), *levels])
    X = rankdata(X, axis=1) if is_ranked else X
    return ratio(X, np.abs(X).max(axis=1, keepdims=True))


def _commonest_levels(codes: Floats, most: int) -> Floats:
    """Return their (k, n) indicators, which do not depend on the levels' names."""
    levels, first, counts = np.unique(codes, return_index=True, return_counts=True)
    return 1.0 * (levels[np.lexsort((first, -counts))[:most], np.newaxis] == codes)


def _pvalue_of_sums(u: Floats) -> float:
    """Return the score test that (k, G) terms, one for each unit, have a mean of 0."""
    return score_pvalue(np.square(u.sum(axis=1)).sum(), np.square(u).sum(), 1, u)


def _standardised(X: Floats, design: Design) -> Floats:
    """Return what the design leaves of each row of X, with a variance of 1 or 0."""
    X = left_by(design, X)
    return ratio(X, X.std(axis=1, keepdims=True))
