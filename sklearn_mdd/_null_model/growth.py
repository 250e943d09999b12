"""Whether y's residuals ask for finer curves, or for a surface.

These are robust score tests (docs/method.md, "Splines"). For an orthogonal basis H of
some terms, the *explained* sum of squares is ``|H'w e|^2``. If the terms add nothing,
its *expected* value is ``sum(|H_g'w_g e_g|^2)`` over the units g, even under
heteroscedasticity. The `scores` are ``w e``, as (k, n).
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.special import chdtrc

from .._engine.arrays import Floats, Indices, renumbered
from .._engine.design import Design
from .._engine.design.basis import summing_matrix
from .._engine.design.projection import Run
from .basis import unit_range, whole_curve
from .surface import Surface, gram_of, mean_over_runs, whitening_of

#: A curve is judged on at most this many rows.
_JUDGED_ROWS = 50_000
#: A surface is judged by this many eigenvectors. More would dilute a smooth effect.
_JUDGED_SIZE = 30


def scores_of(residuals: Floats, design: Design) -> Floats:
    """Return the weighted residuals, in units that no square can overflow."""
    return design.weigh(residuals / np.abs(residuals).max())


def _sums_of_squares(total: Floats, gram: Floats, whitening: Floats) -> Floats:
    """Return the explained sum of squares of some terms, and the expected one.

    With U the terms times the scores, added up within units, `total` is the sum of its
    rows for each output, and `gram` is ``U'U``. The `whitening` turns the terms into H.
    """
    explained = np.square(total @ whitening).sum()
    return np.array([explained, np.vdot(whitening, gram @ whitening)])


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
    z, w = unit_range(z), design.weigh(np.ones(len(z)), 1, rows)
    distinct, penalty = np.unique(z), max(2, np.log(len(z)) / 2)
    roots = np.sqrt(w / w.sum())[:, np.newaxis]
    adders = [summing_matrix(units, e) for e in scores]

    def merit(freedom: int) -> float:
        terms = whole_curve(z, distinct, freedom)
        whitening = whitening_of((rooted := roots * terms).T @ rooted)
        sums = (adder @ terms for adder in adders)
        total, gram = scores @ terms, reduce(np.add, (u.T @ u for u in sums))
        explained, expected = _sums_of_squares(total, gram, whitening)
        return explained - penalty * expected

    best = int(np.argmax([merit(freedom) for freedom in freedoms]))
    return freedoms[best and min(best + 1, len(freedoms) - 1)]


def surface_pvalue(surface: Surface, scores: Floats, size: int) -> float:
    """Return the lesser p-value of the leading product and of a small surface."""
    design, q = surface.design, surface.design.basis.shape[1]
    columns = surface.columns(min(size, _JUDGED_SIZE))

    def unit_sums(run: Run, terms: Floats) -> Floats:
        """Return ``U'U``, and below it the sum of U's rows for each output."""
        e = scores[:, run.rows].reshape(len(scores), -1, run.size).swapaxes(0, 1)
        u = e @ terms.reshape(-1, run.size, terms.shape[1])
        flat = u.reshape(-1, terms.shape[1])
        return np.vstack([flat.T @ flat, u.sum(axis=0)])

    own, sums = mean_over_runs(design, columns, gram_of, unit_sums)
    gram, total = np.split(design.n * sums, [len(own)])
    pvalues = []
    for width, n_tried in ((q + 1, len(surface.pairs)), (len(own), 1)):
        whitening = whitening_of(own[:width, :width], q)
        explained, expected = _sums_of_squares(
            total[:, :width], gram[:width, :width], whitening
        )
        expected *= design.dof_correction
        pvalues.append(
            n_tried * score_pvalue(explained, expected, whitening.shape[1], scores)
        )
    return min(pvalues)


def score_pvalue(
    explained: float, expected: float, n_terms: int, scores: Floats
) -> float:
    """Return the score test of some terms."""
    if not (n_terms and expected):
        return 1.0
    freedom = n_terms * effective_outputs(scores)
    return float(chdtrc(freedom, freedom * explained / expected))


def effective_outputs(scores: Floats) -> float:
    """Return how many independent outputs the `scores` are worth (Satterthwaite)."""
    gram = scores @ scores.T
    return float(np.trace(gram) ** 2 / np.vdot(gram, gram))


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
