"""Whether y's residuals ask for more terms. X has no say, so this costs no level.

These are robust score tests (docs/method.md, "Splines"). For an orthogonal basis H of
some terms, the *explained* sum of squares is ``|H'w e|^2``. If the terms add nothing,
its *expected* value is ``sum(|H_g'w_g e_g|^2)`` over the units g, even under
heteroscedasticity. The `scores` are ``w e``, as (k, n).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from .._engine.arrays import Floats, Indices, renumbered
from .._engine.design import Design
from .._engine.design.basis import orthogonal_basis, summing_matrix
from .basis import curve
from .surface import Surface

#: A curve is judged on at most this many rows.
_JUDGED_ROWS = 50_000
#: A surface is judged by this many eigenvectors. More would dilute a smooth effect.
_JUDGED_SIZE = 30


def scores_of(residuals: Floats, design: Design) -> Floats:
    """Return the weighted residuals, in units that no square can overflow."""
    return design.weigh(residuals / np.abs(residuals).max())


def sums_of_squares(basis: Floats, scores: Floats, units: Indices) -> Floats:
    """Return the explained sum of squares of the `basis`, and the expected one."""
    sums = (summing_matrix(units, e) @ basis for e in scores)
    return np.sum([(np.square(u.sum(axis=0)).sum(), np.vdot(u, u)) for u in sums], 0)


def best_freedom(
    z: Floats, scores: Floats, design: Design, freedoms: Sequence[int]
) -> int:
    """Return which of the ascending `freedoms` a curve in z is to have.

    That is the first if it fits best. Otherwise it is the one after the best, since
    a bend too slight to be worth fitting can still cost the level. The expected
    sum of squares is taken off ``max(2, log(n) / 2)`` times, as in Takeuchi's
    criterion.
    """
    rows = np.argsort(z)[:: 1 + len(z) // _JUDGED_ROWS]
    z, scores, units = z[rows], scores[:, rows], renumbered(design.units[rows])
    w = design.weights
    w = None if w is None else w[rows] / w[rows].mean()
    penalty = max(2, np.log(len(z)) / 2)

    def merit(freedom: int) -> float:
        basis = orthogonal_basis(curve(z, freedom).T, None, w)
        explained, expected = sums_of_squares(basis, scores, units)
        return explained - penalty * expected

    best = int(np.argmax([merit(freedom) for freedom in freedoms]))
    return freedoms[best and min(best + 1, len(freedoms) - 1)]


def surface_pvalue(surface: Surface, scores: Floats, size: int) -> float:
    """Return the lesser p-value of the leading product and of a small surface."""
    design, q = surface.design, surface.design.basis.shape[1]
    pvalues = []
    for count, n_tried in ((0, len(surface.pairs)), (min(size, _JUDGED_SIZE), 1)):
        basis = surface.widened(count).basis[:, q:]
        explained, expected = sums_of_squares(basis, scores, design.units)
        pvalues.append(
            n_tried
            * _pvalue(
                explained, expected * design.dof_correction, basis.shape[1], scores
            )
        )
    return min(pvalues)


def batch_pvalue(z: Floats, scores: Floats, design: Design, freedom: int) -> float:
    """Return the evidence for a term for each value of z, beyond its curve's."""
    codes = renumbered(z)
    count = int(codes.max()) + 1
    scores = scores / np.sqrt(np.bincount(codes, design.weights))[codes]
    shared = renumbered(design.units * count + codes)
    explained, expected = (
        np.square(summing_matrix(labels) @ scores.T).sum() for labels in (codes, shared)
    )
    left = count - 1 - freedom
    return _pvalue(
        explained, expected * design.dof_correction * left / count, left, scores
    )


def _pvalue(explained: float, expected: float, n_terms: int, scores: Floats) -> float:
    """Return the score test of some terms. Outputs that agree count as one."""
    if not (n_terms and expected):
        return 1.0
    gram = scores @ scores.T
    freedom = n_terms * np.trace(gram) ** 2 / np.vdot(gram, gram)
    return float(chdtrc(freedom, freedom * explained / expected))


def still_follows(z: Floats, scores: Floats, units: Indices) -> bool:
    """Tell whether rows that are neighbours in z have much the same `scores`.

    It takes a correlation above a half, and of four standard errors. Rows that
    share a value or a unit do not count.
    """
    rows = np.argsort(z)[:: 1 + len(z) // _JUDGED_ROWS]
    apart = (np.diff(z[rows]) != 0) & (np.diff(units[rows]) != 0)
    left, right = scores[:, rows[:-1][apart]], scores[:, rows[1:][apart]]
    products = np.sum(left * right, axis=0)
    size = np.linalg.norm(left) * np.linalg.norm(right)
    return bool(products.sum() > max(size / 2, 4 * np.linalg.norm(products)))
