"""Centring by one factorisation, where the rows within units form few pairs.

With ``H = I - Q Q' / n``, the centred D is ``H (D + E) H``. E is zero between paired
rows, and is chosen to make the result zero within units. That is a linear system
with an unknown for each entry of E, and the same matrix for every D.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import Floats, Indices
from .basis import summing_matrix

#: With more unknowns than this, conjugate gradients are quicker.
MAX_UNKNOWNS = 1_500
#: Picks one solution where there are many; they all give the same centred matrix.
RIDGE = 1e-12


@dataclass(frozen=True)
class SmallProjection:
    """The factorised system of one design."""

    basis: Floats
    first: Indices  # the rows of each unknown
    second: Indices
    factor: tuple[Floats, bool]

    @classmethod
    def of(cls, basis: Floats, units: Indices) -> "SmallProjection":
        i, j = np.nonzero(np.triu(units[:, np.newaxis] == units))
        h = np.eye(len(basis)) - basis @ basis.T / len(basis)
        of_i, of_j = h[i], h[j]
        system = of_i.take(i, axis=1) * of_j.take(j, axis=1)
        system += of_i.take(j, axis=1) * of_j.take(i, axis=1)
        np.einsum("ii->i", system)[...] += RIDGE
        return cls(
            basis,
            i,
            j,
            linalg.cho_factor(system.T, overwrite_a=True, check_finite=False),
        )

    def offsets(self, products: Floats) -> Floats:
        """Return W, given D times Q over the paired rows; both are (..., n, q)."""
        (n, q), i, j = self.basis.shape, self.first, self.second
        w = self._offsets_if_all_paired(products.reshape(-1, n, q))
        left = np.einsum("stq,tq->ts", w[:, i], self.basis[j])
        left += np.einsum("stq,tq->ts", w[:, j], self.basis[i])
        entries = linalg.cho_solve(self.factor, -left, check_finite=False)[..., None]
        added = sum(
            summing_matrix(a) @ (entries * self.basis[b, None]).reshape(len(a), -1)
            for a, b in ((i, j), (j, i))
        )
        w += self._offsets_if_all_paired(np.reshape(added, (n, -1, q)).swapaxes(0, 1))
        return w.reshape(products.shape)

    def _offsets_if_all_paired(self, products: Floats) -> Floats:
        """Return the W with ``H D H = D + Q W' + W Q'``."""
        n = len(self.basis)
        return (self.basis @ (self.basis.T @ products) / (2 * n) - products) / n
