"""A shortcut for `solve_offsets` where a design has few rows, or many columns.

The section `shortcuts` of docs/benchmarks/speed.py measures what it buys.

With ``H = I - Q Q' / n``, the centred D is ``H (D + E) H``. E is zero between
units, and is chosen to make the result zero within them. That is a linear system with
an unknown for each entry of E, and the same matrix for every D.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..arrays import TILE, Floats, Indices, chunks
from .basis import summing_matrix, weighted

#: A system with so many unknowns is cheap beside a stack of matrices; a quarter of
#: that, beside one. The largest takes a few hundred megabytes.
FEW_UNKNOWNS, MAX_UNKNOWNS = 1_500, 4_000
#: Conjugate gradients take about this many times ``n q^2`` where a factorisation takes
#: the cube of the unknowns.
COST_OF_STEPS = 400
#: Picks one solution where there are many; they all give the same centred matrix.
RIDGE = 1e-12


def is_worthwhile(sizes: Indices, q: int, is_stack: bool) -> bool:
    """Tell whether to factorise, for units of these `sizes` and a basis of width q."""
    unknowns = int(sizes @ (sizes + 1) // 2)
    is_small = unknowns <= FEW_UNKNOWNS / (1 if is_stack else 4)
    is_wide = unknowns**3 <= COST_OF_STEPS * int(sizes.sum()) * q**2
    return unknowns <= MAX_UNKNOWNS and (is_small or is_wide)


@dataclass(frozen=True)
class Factorisation:
    """The factorised system of one design."""

    basis: Floats  # S Q, where S holds the roots of the rows' weights
    roots: Floats
    first: Indices  # the rows of each unknown
    second: Indices
    factor: tuple[Floats, bool]

    @classmethod
    def of(cls, basis: Floats, units: Indices, weights: Floats) -> "Factorisation":
        roots = np.sqrt(weights)
        basis = weighted(basis, roots)
        i, j = np.nonzero(np.triu(units[:, np.newaxis] == units))
        h = np.eye(len(basis)) - basis @ basis.T / len(basis)
        # Entry (i, j) of H E H, for an E that is 1 at (k, l) and at (l, k).
        system = np.empty((len(i), len(i)))
        for part in chunks(len(i), 4 * TILE // len(i)):
            of_i, of_j = h[i[part]], h[j[part]]
            system[part] = of_i.take(i, axis=1) * of_j.take(j, axis=1)
            system[part] += of_i.take(j, axis=1) * of_j.take(i, axis=1)
        np.einsum("ii->i", system)[...] += RIDGE
        return cls(
            basis,
            roots,
            i,
            j,
            linalg.cho_factor(system.T, overwrite_a=True, check_finite=False),
        )

    def offsets(self, products: Floats) -> Floats:
        """Return W, given D w Q between units; both are (..., n, q)."""
        (n, q), i, j = self.basis.shape, self.first, self.second
        # S D S has the offsets S W on the basis S Q.
        w = self._two_sided_offsets(weighted(products, self.roots).reshape(-1, n, q))
        left = np.einsum("stq,tq->ts", w[:, i], self.basis[j])
        left += np.einsum("stq,tq->ts", w[:, j], self.basis[i])
        entries = linalg.cho_solve(self.factor, -left, check_finite=False)[..., None]
        added = sum(
            summing_matrix(a) @ (entries * self.basis[b, None]).reshape(len(a), -1)
            for a, b in ((i, j), (j, i))
        )
        w += self._two_sided_offsets(np.reshape(added, (n, -1, q)).swapaxes(0, 1))
        return weighted(w, 1 / self.roots).reshape(products.shape)

    def _two_sided_offsets(self, products: Floats) -> Floats:
        """Return the W with ``H D H = D + Q W' + W Q'``."""
        n = len(self.basis)
        return (self.basis @ (self.basis.T @ products) / (2 * n) - products) / n
