"""Sums over the A and M of a column of classes, from a few sums for each class.

Between rows of classes a and b, A is ``t[a] + t[b] - (a == b)``. The cost is linear
in the rows, however many classes there are.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Indices
from ..design.basis import summing_matrix
from ..design.projection import u_centring_offsets
from ..sums import PowerSums, ProductSums
from .branches import BranchSums
from .products import each_product
from .sorting import heaviest_row


class ClassSums(BranchSums):
    """The sums of columns of classes under the plain design."""

    def a_squares(self) -> Floats:
        """Return ``sum(A ** 2)``."""
        return self.of_distances().squares

    def of_distances(self) -> PowerSums:
        # A is the M of a response whose B is all ones.
        ones = np.ones((self.cell.n, 1))
        sums = [
            (*_squares_and_trace(codes, t, ones, ones), _cubes(codes, t))
            for codes, t in self._columns()
        ]
        squares, trace, cubes = np.transpose(sums)
        return PowerSums(squares, cubes, trace)

    def of_products(self) -> ProductSums:
        # Sums by class hold the diagonal too. Taking those terms out again
        # would leave only round-off beside an outlier, so its row is added apart.
        left, right = map(np.copy, self.cell.factors)
        h = heaviest_row(self.cell)
        b_row = right @ left[h]
        left[h] = right[h] = b_row[h] = 0
        sums = []
        for codes, t in self._columns():
            squares, trace = _squares_and_trace(codes, t, left, right)
            m_row = (t[codes] + t[codes[h]] - (codes == codes[h])) * b_row
            through_h = _form(m_row, codes, t, left, right)
            sums.append((squares + 2 * m_row @ m_row, trace + 3 * through_h))
        squares, trace = np.transpose(sums)
        a_squares = self.a_squares()
        return ProductSums(self.total, squares, trace, a_squares, a_squares)

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        return each_product(self.tile, self.cell.design, vectors, chosen)

    def _columns(self) -> Iterator[tuple[Indices, Floats]]:
        """Yield each column's class of each row, and its t."""
        n = self.cell.n
        for codes in self.tile.class_codes():
            counts = np.bincount(codes).astype(np.float64)
            yield codes, u_centring_offsets(n - counts, n, counts @ (n - counts)) + 0.5


def _cubes(codes: Indices, t: Floats) -> float:
    """Return ``sum(A ** 3)``."""
    counts, own = np.bincount(codes), 2 * t - 1
    s0, s1, s2, s3 = (counts @ t**power for power in range(4))
    same_class = counts @ (counts * (own**3 - 8 * t**3) - own**3)
    return float(2 * s0 * s3 + 6 * s1 * s2 + same_class)


def _squares_and_trace(
    codes: Indices, t: Floats, left: Floats, right: Floats
) -> tuple[float, float]:
    """Return ``sum(M ** 2)`` and ``trace(M @ M @ M)``, for ``B = left @ right.T``.

    Let G[a] sum ``outer(right, left)`` over class a, and T be A between classes.
    With M's diagonal d left in, these are ``sum(T[a, b]^2 trace(G[a] G[b]))`` and
    ``sum(T[a, b] T[b, c] T[c, a] trace(G[a] G[b] G[c]))``. Expanding T leaves single
    sums over classes, such as ``s[i] = sum(t^i G)``.
    """

    def grams(weights: Floats | float) -> Floats:
        sums = [summing_matrix(codes, weights * f, len(t)) @ left for f in right.T]
        return np.stack(sums, axis=1)

    def traces(first: Floats, second: Floats) -> Floats:
        return np.einsum("...ij,...ji->...", first, second)

    g, ta = grams(1.0), t[:, np.newaxis, np.newaxis]
    s0, s1, s2 = (np.tensordot(t**power, g, 1) for power in range(3))
    unequal = ta**2 * s0 + 2 * ta * s1 + s2  # sum((t[a] + t[b])^2 G[b])
    squared = unequal + (1 - 4 * ta) * g  # sum(T[a, b]^2 G[b])
    gg = g @ g
    trace = (
        2 * traces(s1 @ s1, s1)
        + 3 * traces(s2, s1 @ s0 + s0 @ s1)
        - 3 * traces(gg, unequal).sum()
        + (6 * t - 1) @ traces(gg, g)
    )
    d = (2 * t - 1)[codes] * np.einsum("ij,ij->i", left, right)
    trace += 2 * (d * d) @ d - 3 * traces(grams(d), squared).sum()
    return traces(g, squared).sum() - d @ d, float(trace)


def _form(z: Floats, codes: Indices, t: Floats, left: Floats, right: Floats) -> float:
    """Return ``z @ M @ z``."""
    by_class = summing_matrix(codes, z, len(t))
    u, v = by_class @ left, by_class @ right
    d = (2 * t - 1)[codes] * np.einsum("ij,ij->i", left, right)
    return float(2 * (t @ u) @ v.sum(axis=0) - np.vdot(u, v) - d @ z**2)
