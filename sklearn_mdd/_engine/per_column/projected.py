"""Each column's own test under covariates or clusters (docs/method.md, "Designs").

Exact moments would cost n^3 a column. With F from `codes`, let U be
``(F - Q Q'F / n) * e``, added up within units. Then M is close to ``2 c U U'`` off
its diagonal, with ``c = G / (G - b)``, and all its sums follow from ``S = U'U``.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..arrays import Floats, chunks, inner
from ..sums import PowerSums, ProductSums
from .branches import BranchSums
from .codes import BUDGET, Code, make_code


class ProjectedSums(BranchSums):
    """The sums of any columns under a design with covariates or clusters."""

    def of_distances(self) -> PowerSums:
        raise TypeError("Rows cannot be permuted under covariates or clusters.")

    def of_products(self) -> ProductSums:
        """Return the sums of the approximate M, with a total to match.

        With o the squared norms of U's rows, and apart from the factor 2 c:

            s           = |sum of U's rows|^2 / c - sum(o)
            sum(M^2)    = sum(S^2) - sum(o^2)
            trace(M^3)  = trace(S^3) - 3 sum_g(o[g] U[g] S U[g]') + 2 sum(o^3)
        """
        design = self.cell.design
        code = make_code(self.tile, design)
        slopes, a_squares = self._regress(code)
        outputs = self.cell.values.T
        length, own, squares, trace = _power_sums(
            self._residual_sums(code, slopes, outputs)
        )
        a_unit_squares = a_squares
        if self.cell.variance_shares[1] > 0:
            ones = design.basis[:, :1]
            a_unit_squares = 4 * _power_sums(self._residual_sums(code, slopes, ones))[2]
        c = design.n_units / (design.n_units - design.n_fitted)
        # The factor c here does the work of the shrinkage in the wild moments.
        factor = 2 * c * np.sqrt(design.shrinkage)
        is_left = own > design.resolution * np.vdot(outputs, outputs)
        is_left &= squares > 1e-13 * own**2  # or else a single unit holds all of U
        factor *= is_left
        return ProductSums(
            total=2 * (length - c * own) * is_left,
            squares=factor**2 * squares,
            trace=factor**3 * trace,
            a_squares=a_squares,
            a_unit_squares=a_unit_squares,
        )

    def _regress(self, code: Code) -> tuple[Floats, Floats]:
        """Return ``Q'F / n`` as (k, q, width), and about ``sum(A ** 2)``."""
        basis, (k, m) = self.cell.design.basis, code.values.shape
        n, q = basis.shape
        slopes, gram = (
            np.zeros((k, q, code.width)),
            np.zeros((k, code.width, code.width)),
        )
        for part in chunks(m, BUDGET // (k * max(code.width, q))):
            f = code.encode(np.arange(k)[:, np.newaxis], code.values[:, part])
            slopes += basis.take(code.order[:, part], axis=0).swapaxes(1, 2) @ f / n
            gram += f.swapaxes(1, 2) @ f
        gram -= n * slopes.swapaxes(1, 2) @ slopes
        return slopes, 4 * inner(gram, gram)

    def _residual_sums(
        self, code: Code, slopes: Floats, weights: Floats
    ) -> Iterator[Floats]:
        """Yield U for (n, r) `weights` e, as (k, some units, r * width)."""
        design = self.cell.design
        (k, q, width), r = slopes.shape, weights.shape[1]
        edges = np.concatenate([[0], np.cumsum(design.sizes)])
        parts = []
        for part, sums in code.unit_sums(design, np.arange(design.n_units), [weights]):
            rows = slice(edges[part.start], edges[part.stop])
            weighted = weights[rows, :, np.newaxis] * design.basis[rows, np.newaxis]
            fitted = np.add.reduceat(weighted, edges[part] - rows.start).reshape(-1, q)
            parts.append(
                sums.reshape(k, -1, r * width)
                - (fitted @ slopes).reshape(k, -1, r * width)
            )
            if design.n_units >= r * width:
                yield parts.pop()
        if parts:  # with many outputs, fewer columns give the same U U'
            u = np.concatenate(parts, axis=1)
            yield np.linalg.qr(u.swapaxes(1, 2)).R.swapaxes(1, 2)


def _power_sums(parts: Iterable[Floats]) -> tuple[Floats, Floats, Floats, Floats]:
    """Return ``sum(C)`` and ``trace(C)``; then the off-diagonal's squares and trace.

    Here ``C = U U'``, and U comes in `parts` of its rows.
    """
    sums: list[Any] = [0.0] * 4
    for u in parts:
        o = np.einsum("kgi,kgi->kg", u, u)
        across = u.swapaxes(1, 2)
        terms = [
            u.sum(axis=1),
            across @ u,
            across @ (o[..., np.newaxis] * u),
            np.array([o, o * o, o * o * o]).sum(axis=2),
        ]
        sums = list(map(np.add, sums, terms))
    column_sums, gram, own_gram, (o1, o2, o3) = sums
    trace = inner(gram, gram @ gram - 3 * own_gram) + 2 * o3
    return np.square(column_sums).sum(axis=1), o1, inner(gram, gram) - o2, trace
