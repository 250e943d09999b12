"""The surface: columns through which covariates may act on y together.

They are the leading eigenvectors of a kernel on the covariates' ranks, and the
products of two covariates that y follows most, since ranks lose the tails.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from .._engine.arrays import TILE, Floats, Indices, chunks, ratio
from .._engine.design import Design
from .._engine.design.basis import less_group_means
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

    def widened(self, size: int) -> Design:
        """Return the design with `size` eigenvectors and half as many products more.

        The leading product is always there. Only y is fitted to so wide a design.
        """
        design, pairs = self.design, self.pairs[: max(size // 2, 1)]
        n, q = design.basis.shape
        basis = np.zeros((n, q + len(pairs) + size))
        basis[:, :q] = design.basis
        for j, (a, b) in enumerate(pairs, q):
            basis[:, j] = self.standard[a] * self.standard[b]
        if size:
            _fill_with_eigenvectors(basis[:, -size:], self.places)
        return replace(design, basis=_orthogonalised(basis, design))


def _fill_with_eigenvectors(out: Floats, places: Floats) -> None:
    """Extend those of ``exp(-d / mean(d))`` from a few rows, by Nystroem's formula."""
    (n, size), count = out.shape, _LANDMARKS_EACH * out.shape[1]
    # Even steps along a fixed direction pick the same rows, in whatever order they are.
    order = np.argsort(places @ np.random.default_rng(0).normal(size=places.shape[1]))
    landmarks = places[order[(2 * np.arange(count) + 1) * n // (2 * count)]]
    distances = cdist(landmarks, landmarks)
    rate = -1 / (distances.mean() or 1)
    values, vectors = np.linalg.eigh(np.exp(rate * distances))
    # Rows that repeat give eigenvalues of 0, up to round-off.
    extension = ratio(vectors * count**0.5, values * (values > 1e-6))[:, -size:]
    for rows in chunks(n, TILE // count):
        out[rows] = np.exp(rate * cdist(places[rows], landmarks)) @ extension


def _orthogonalised(basis: Floats, design: Design) -> Floats:
    """Make the columns beyond the design's own a part of its basis, in place.

    `orthogonal_basis` would hold them several times over.
    """
    n, q = design.basis.shape
    parts = chunks(n, 2**12)
    if design.groups is not None:
        for part in chunks(basis.shape[1] - q, 8):
            basis[:, q:][:, part] = less_group_means(
                basis[:, q:][:, part], design.groups
            )
    for _ in range(2):  # the second round mends the round-off of the first
        gram = sum(design.weigh(basis[at].T, 1, at) @ basis[at, q:] for at in parts)
        overlap, own = np.split(gram / n, [q])
        squares, directions = np.linalg.eigh(own - overlap.T @ overlap)
        kept = squares > _NOTHING_NEW
        turn = np.r_[-overlap, np.eye(len(own))] @ directions[:, kept]
        turn /= np.sqrt(squares[kept])
        for rows in parts:
            basis[rows, q : q + turn.shape[1]] = basis[rows] @ turn
        basis = basis[:, : q + turn.shape[1]]
    return basis
