"""The surface: columns through which covariates may act on y together.

They are the leading eigenvectors of a kernel on the covariates' ranks, and the
products of two covariates that y follows most, since ranks lose the tails.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from .._engine.arrays import Floats, Indices, ratio, renumbered
from .._engine.design import Design
from .._engine.design.basis import less_group_means
from .._engine.design.projection import Run
from .._engine.threads import thread_map
from .._input.study.covariates import Covariates
from .basis import unit_range

#: Half of a kernel's eigenvectors on a sample are close to those on all rows.
_LANDMARKS_EACH = 2
#: A direction whose mean square is below this adds nothing; the columns' are near 1.
_NOTHING_NEW = 1e-8


@dataclass(frozen=True)
class Surface:
    """The covariates of a design's rows, with a column for each level of a factor."""

    design: Design
    places: Floats  # (n, d): ranks over n; two levels are as far apart as two halves
    standard: Floats  # (d, n): with mean 0 and variance 1
    pairs: Indices  # (., 2): all of those d, by how closely y follows their product

    @classmethod
    def of(cls, known: Covariates, design: Design, scores: Floats) -> "Surface":
        """Encode covariates that vary, given (k, n) weighted residuals."""
        numbers = list(known.numbers.values())
        marks = [
            1.0 * (codes == level)
            for codes in known.factors.values()
            for level in range(codes.max() + 1)
        ]
        places = [rankdata(z) / len(z) for z in numbers] + [z / 8**0.5 for z in marks]
        standard = np.array([*map(unit_range, numbers), *marks])
        standard -= standard.mean(axis=1, keepdims=True)
        standard = ratio(standard, standard.std(axis=1, keepdims=True))
        # Each product's score statistic: its explained squares over their null mean.
        explained = sum(np.square(standard * e @ standard.T) for e in scores)
        expected = (standard**2 * np.sum(scores**2, axis=0)) @ (standard**2).T
        pairs = np.triu_indices(len(standard), 1)
        order = np.argsort(-ratio(explained, expected)[pairs], kind="stable")
        return cls(
            design, np.column_stack(places), standard, np.transpose(pairs)[order]
        )

    def columns(self, size: int) -> Callable[[slice], Floats]:
        """Return what gives Q, ``size / 2`` products and `size` eigenvectors.

        It takes the rows of whole units. The leading product is always there.
        """
        design, (a, b) = self.design, self.pairs[: max(size // 2, 1)].T
        kernels = [_Kernel.of(self.places, size)] if size else []

        def on(rows: slice) -> Floats:
            new = [(self.standard[a, rows] * self.standard[b, rows]).T]
            new += [kernel.eigenvectors(self.places[rows]) for kernel in kernels]
            if design.groups is not None:
                new = [
                    less_group_means(np.hstack(new), renumbered(design.groups[rows]))
                ]
            return np.hstack([design.basis[rows], *new])

        return on

    def fitted(self, size: int, residuals: Floats) -> Floats:
        """Return the least-squares fit of (k, n) `residuals` on those `columns`.

        They are never held whole. The second round mends the round-off of the first.
        """
        design, columns = self.design, self.columns(size)
        coefficients = np.empty(0)  # until the first round is done

        def products(run: Run, terms: Floats) -> Floats:
            left = residuals[:, run.rows].T
            if coefficients.size:
                left = left - terms @ coefficients
            return terms.T @ run.weigh(left)

        def fit(run: Run) -> Floats:
            return columns(run.rows) @ coefficients

        gram, first = mean_over_runs(design, columns, gram_of, products)
        whitening = whitening_of(gram, design.basis.shape[1])
        coefficients = whitening @ (whitening.T @ first)
        (second,) = mean_over_runs(design, columns, products)
        coefficients = coefficients + whitening @ (whitening.T @ second)
        return np.vstack(list(thread_map(fit, design.runs, design.n_threads))).T

    def widened(self, size: int) -> Design:
        """Return the design with those `columns`. Only y is fitted to so wide a one."""
        design, (n, q) = self.design, self.design.basis.shape
        basis = np.empty((n, q + len(self.pairs[: max(size // 2, 1)]) + size))
        parts, columns = [run.rows for run in design.runs], self.columns(size)
        for rows in parts:
            basis[rows] = columns(rows)
        for _ in range(2):  # the second round mends the round-off of the first
            (gram,) = mean_over_runs(design, basis.__getitem__, gram_of)
            whitening = whitening_of(gram, q)
            for rows in parts:  # in place, since the basis is large
                basis[rows, q : q + whitening.shape[1]] = basis[rows] @ whitening
            basis = basis[:, : q + whitening.shape[1]]
        return replace(design, basis=basis)


class _Kernel(NamedTuple):
    """``exp(-d / mean(d))`` on a few rows, extended to others by Nystroem's formula."""

    landmarks: Floats
    rate: float
    extension: Floats

    @classmethod
    def of(cls, places: Floats, size: int) -> "_Kernel":
        n, count = len(places), _LANDMARKS_EACH * size
        # Even steps along a fixed direction pick the same rows, whatever their order.
        order = np.argsort(
            places @ np.random.default_rng(0).normal(size=places.shape[1])
        )
        landmarks = places[order[(2 * np.arange(count) + 1) * n // (2 * count)]]
        distances = cdist(landmarks, landmarks)
        rate = -1 / (distances.mean() or 1)
        values, vectors = np.linalg.eigh(np.exp(rate * distances))
        # Rows that repeat give eigenvalues of 0, up to round-off.
        extension = ratio(vectors * count**0.5, values * (values > 1e-6))[:, -size:]
        return cls(landmarks, rate, extension)

    def eigenvectors(self, places: Floats) -> Floats:
        kernel = cdist(places, self.landmarks)
        kernel *= self.rate
        return np.exp(kernel, out=kernel) @ self.extension


def mean_over_runs(
    design: Design,
    columns: Callable[[slice], Floats],
    *tasks: Callable[[Run, Floats], Floats],
) -> list[Floats]:
    """Add up each ``task(run, its columns)`` in one pass, and divide by the rows."""

    def on_run(run: Run) -> list[Floats]:
        terms = columns(run.rows)
        return [task(run, terms) for task in tasks]

    parts = thread_map(on_run, design.runs, design.n_threads)
    return [s / design.n for s in reduce(lambda a, b: list(map(np.add, a, b)), parts)]


def gram_of(run: Run, terms: Floats) -> Floats:
    """Return ``T'w T`` for the `terms` T of a run's rows."""
    return run.weigh(terms).T @ terms


def whitening_of(gram: Floats, q: int = 0) -> Floats:
    """Return what makes columns orthonormal, given their mean products.

    The first `q` are so already, and the result spans what the others add to them.
    """
    overlap, own = gram[:q, q:], gram[q:, q:]
    squares, directions = np.linalg.eigh(own - overlap.T @ overlap)
    kept = squares > _NOTHING_NEW
    turn = np.r_[-overlap, np.eye(len(own))] @ directions[:, kept]
    return turn / np.sqrt(squares[kept])
