"""Whether a number's repeated values act as batches.

A shift that is too faint to be found in y can still make a discovery of any feature
that shares it, so X is asked too (docs/method.md, "Batches and the surface").
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc
from scipy.stats import rankdata

from .._engine.arrays import Floats, Indices, ratio, renumbered
from .._engine.design import Design
from .._engine.design.basis import summing_matrix
from .._input.table.reader import Table
from .._outputs.base import left_by
from .growth import effective_outputs, score_pvalue

#: At most so many features stand for X, with so many values; but ten are always let in.
MOST_FEATURES, MOST_VALUES = 100, 10**6
#: X has to show batches at the first level, and y to follow its shifts at the second.
X_LEVEL, Y_LEVEL = 0.002, 0.2
#: X can ask for so many terms. A number with more values is seldom a label, and a term
#: for each makes a fit many times as slow.
MOST_TERMS = 100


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
        return self.n_terms <= MOST_TERMS

    def pvalue(self, scores: Floats) -> float:
        """Return the evidence for the terms in y's `scores` alone."""
        scores = scores / np.sqrt(self.sizes)[self.codes]
        return score_pvalue(*self._sums_of_squares(scores), self.n_terms, scores)

    def are_shared(self, X: Floats, scores: Floats) -> bool:
        """Tell whether (k, n) X shifts from batch to batch, and y with it.

        The shifts may be in all of X, in what its features have in common, in the one
        whose shifts y follows most, or in their spread.
        """
        X = _standardised(X, self.design)
        common = np.linalg.eigh(X @ X.T)[1][:, -1:].T @ X
        strengths = sum(
            ratio(u.sum(axis=1) ** 2, np.square(u).sum(axis=1))
            for u in (self._products(X, e) for e in scores)
        )
        leading = X[[np.argmax(strengths)]]
        return any(
            self._show_in(own) and self._are_followed(own, scores)
            for own in (X, common, leading, _standardised(np.abs(X), self.design))
        )

    def _sums_of_squares(self, scores: Floats) -> tuple[float, float]:
        """Return what the terms explain of some scores, and what is expected."""
        explained, expected = (
            np.square(summing_matrix(labels) @ scores.T).sum()
            for labels in (self.codes, self.parts)
        )
        expected *= self.design.dof_correction
        return explained, expected * self.n_terms / len(self.sizes)

    def _show_in(self, X: Floats) -> bool:
        """Make an F-test, since the chi-square law misses batches of a few rows."""
        scores = self.design.weigh(X) / np.sqrt(self.sizes)[self.codes]
        explained, expected = self._sums_of_squares(scores)
        between, within = self.n_terms, self.parts.max() + 1 - len(self.sizes)
        if not (expected and within):
            return False
        share = min(explained / expected * between / (between + within), 1)
        k = effective_outputs(scores) / 2
        return bool(betainc(k * within, k * between, 1 - share) <= X_LEVEL)

    def _are_followed(self, X: Floats, scores: Floats) -> bool:
        """Make a score test of the batches' means of X, for each output of y."""
        return any(
            score_pvalue(np.square(u.sum(axis=1)).sum(), np.square(u).sum(), 1, u)
            <= Y_LEVEL / len(scores)
            for u in (self._products(X, e) for e in scores)
        )

    def _products(self, X: Floats, e: Floats) -> Floats:
        """Return those means, less the design, times e and added up within units."""
        means = self.design.weigh(X) @ summing_matrix(self.codes).T / self.sizes
        shifts = self.design.residuals(means[:, self.codes])
        return self.design.unit_sums(shifts.T, e).T


def sample_of(
    table: Table, features: Indices, is_ranked: bool, rows: Indices
) -> Floats:
    """Return (k, n) evenly spaced `features`, in units that no square can overflow."""
    count = np.clip(MOST_VALUES // table.shape[0], 10, MOST_FEATURES)
    X = table.columns(np.unique(features)[:: -(-len(features) // count)])[rows].T
    X = rankdata(X, axis=1) if is_ranked else X
    return ratio(X, np.abs(X).max(axis=1, keepdims=True))


def _standardised(X: Floats, design: Design) -> Floats:
    """Return what the design leaves of each row of X, with a variance of 1 or 0."""
    X = left_by(design, X)
    return ratio(X, X.std(axis=1, keepdims=True))
