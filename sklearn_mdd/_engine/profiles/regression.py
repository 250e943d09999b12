"""What the regressions of y on single features share, and what each one gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array, Floats, Indices, Matrix, lazy, ratio
from ..design import Design, Response
from ..design.basis import summing_matrix


class Profile(NamedTuple):
    """An entry for each feature, which is NaN where it has no meaning."""

    explained: Floats  # the adjusted R^2, which may be negative
    y_low: Floats  # in a number's bottom quarter, or at a category's lowest level
    y_middle: Floats
    y_high: Floats
    x_low: Floats  # the last value of the bottom quarter, or the code of that level
    x_high: Floats  # the first value of the top quarter, or the code of that level
    x_least: Floats
    x_most: Floats
    line: Floats  # the size of the z-score of a line
    turn: Floats  # the z-score of the lesser arm of a U or a hump
    way: Floats  # the sign of a number's covariance with e, added up over the outputs
    output: Floats  # the one that a category moves most

    @classmethod
    def table(cls, p: int) -> Floats:
        """Return the fields of p features of which nothing is known, as rows."""
        return np.full((len(cls._fields), p), np.nan)


@dataclass(frozen=True)
class Regression:
    """The null model's residuals and the design, on the rows of all cells.

    Weighted least squares is ordinary least squares on rows times their `roots`.
    """

    rows: Indices  # of X, ascending
    roots: Floats  # of the weights
    e: Floats  # (n, n_outputs), times the roots; its squares add up to 1
    terms: Matrix  # (n, t): orthonormal, and spanning the design times the roots
    n_units: int
    design_effect: float  # what sample weights multiply a variance by
    #: The first target's slope times this, plus the `centre`, is in y's units.
    unit: float
    centre: float  # NaN if y has no one value for some rows
    #: If that value is a quantile: its level, y in ascending order, and y's ranks.
    quantile: tuple[float, Floats, Indices] | None = None

    @classmethod
    def of(
        cls,
        response: Response,
        designs: Sequence[Design],
        y: Array | None,
        level: float | None,
    ) -> "Regression":
        """Set it up to give the mean of `y`, or its quantile at a `level`."""
        first, rows = designs[0], np.concatenate([design.rows for design in designs])
        order, n = np.argsort(rows, kind="stable"), len(rows)
        rows, roots = rows[order], first.weigh(np.ones(n), 0.5)[order]
        e = (response.by_row(rows[-1] + 1, centred=True)[:, rows] / roots).T
        norm = float(np.linalg.norm(e))

        groups, terms = first.groups, np.empty((n, 0))
        if len(designs) > 1:
            groups = np.repeat(np.arange(len(designs)), [d.n for d in designs])
        else:  # groups span the column of ones
            terms = first.basis[order, groups is not None :] * (roots / n**0.5)[:, None]
        if groups is not None:
            groups = groups[order]
            means = roots / np.sqrt(np.bincount(groups, roots**2))[groups]
            terms = sparse.hstack(
                [summing_matrix(groups, means).T, sparse.csr_array(terms)], format="csr"
            )

        effect = response.cells[0].design_effect if first.is_weighted else 1.0
        shared = rows, roots, e / norm, terms, sum(d.n_units for d in designs), effect
        if y is None:
            return cls(*shared, np.nan, np.nan)
        y = y[rows].astype(np.float64)
        centre = float(np.average(y, weights=roots**2))
        if level is None:
            return cls(*shared, response.span * norm, centre)
        if terms.shape[1] > 1:
            y = y - terms @ (terms.T @ ((y - centre) * roots)) / roots
        quantile = level, np.sort(y), np.argsort(np.argsort(y))
        return cls(*shared, float(np.ptp(y)) or 1.0, centre, quantile)

    @property
    def n(self) -> int:
        return len(self.rows)

    @lazy
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.roots))

    @lazy
    def targets(self) -> Floats:
        """What is regressed: e, and for a quantile y's own residuals before it."""
        if not self.quantile:
            return self.e
        _, ordered, ranks = self.quantile
        left = (ordered[ranks] - self.centre) / self.unit
        return np.column_stack([left * self.roots, self.e])

    @lazy
    def vectors(self) -> tuple[Matrix, Floats]:
        """The targets, roots and terms; and their products with the roots."""
        first = np.column_stack([self.targets, self.roots])
        if sparse.issparse(self.terms):
            vectors = sparse.hstack([sparse.csr_array(first), self.terms], format="csr")
        else:
            vectors = np.column_stack([first, self.terms])
        return vectors, self.roots @ vectors

    @property
    def freedom(self) -> int:
        """d: the degrees of freedom that the design leaves."""
        return self.n - self.terms.shape[1]

    def adjusted(self, share: Any, n_terms: Any) -> Floats:
        """Return ``1 - (1 - R^2) d / (d - k)`` for k terms; 0 if they leave no room."""
        n_terms = n_terms * self.design_effect
        left = self.freedom - n_terms
        return ratio(np.minimum(share, 1) * self.freedom - n_terms, left)

    def weighted_quantiles(self, groups: Array) -> Floats:
        """Return y's quantile in some (..., n) `groups` of weighted rows."""
        assert self.quantile
        level, ordered, ranks = self.quantile
        order = np.argsort(ranks)
        running = np.cumsum(groups[..., order] * self.roots[order] ** 2, axis=-1)
        return ordered[np.argmax(running >= level * running[..., -1:], axis=-1)]

    def in_units(self, means: Floats, plain: Floats, quantiles: Floats) -> Floats:
        """Return y in some groups, given the first target's adjusted and plain means.

        Taking the design out of y takes part of the groups' effects with it. So their
        `quantiles` get back as much as their means do.
        """
        if not self.quantile:
            return self.centre + self.unit * means
        return quantiles + (self.terms.shape[1] > 1) * self.unit * (means - plain)

    def variance(self, share: Any) -> Floats:
        """Return a row's variance in each output, once a `share` is explained.

        It is made larger by as much as the rows of a cluster could add.
        """
        count = self.freedom * self.e.shape[1] * self.n_units / self.n
        return np.maximum(1 - share, 1e-12) * self.design_effect / count


def interpolated(
    ordered: Floats, rank: Callable[[Indices], Indices], at: Floats
) -> Floats:
    """Return quantiles as NumPy does, `at` fractional places between two ranks."""
    below, above = rank(at.astype(np.intp)), rank(np.ceil(at).astype(np.intp))
    low, high = ordered.take(below, mode="clip"), ordered.take(above, mode="clip")
    return low + (high - low) * (at % 1)
