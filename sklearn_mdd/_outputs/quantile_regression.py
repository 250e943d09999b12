"""Linear quantile regression with its dual solution, for any number of rows.

A simplex solver such as ``linprog`` ends on a vertex, where the order of the rows
decides between those that are tied, and it takes minutes on a million rows. An
interior-point method treats equal rows equally. This is the Frisch-Newton method of
Portnoy and Koenker (1997), with their way of setting most rows aside.
"""

import numpy as np

from .._engine.arrays import Floats, chunks
from .._engine.design.basis import weighted

#: Residuals this close, in units of their typical size, are tied.
TIED = 1e-6
#: Up to this many rows are solved at once.
_FEW_ROWS = 20_000


def fit_quantile(
    y: Floats, basis: Floats, level: float, weights: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the residuals, in units of their typical size, and the rank scores.

    With Z the (n, q) `basis`, the scores are the a in [0, 1] that maximises ``y'w a``
    under ``Z'w a = (1 - level) Z'w``. They are 1 above the fitted quantile, 0 below
    it, and in between on it.
    """
    w = np.ones(len(y)) if weights is None else weights
    y = _standardise(y, basis, w)
    residuals, scores = _solve(w * y, weighted(basis, weights), level)
    return residuals / w, scores


def _solve(y: Floats, basis: Floats, level: float) -> tuple[Floats, Floats]:
    """Return the residuals and the rank scores, where all rows weigh the same."""
    n, q = basis.shape
    size = int(np.sqrt(q) * n ** (2 / 3))
    if n <= max(_FEW_ROWS, 4 * size):
        beta, scores = _interior_point(y, basis, level)
        return y - basis @ beta, scores

    sample = np.random.default_rng(0).choice(n, size, replace=False)
    residuals = y - basis @ _interior_point(y[sample], basis[sample], level)[0]
    doubt = np.abs(residuals) / _standard_errors(basis, basis[sample])
    near = (doubt <= np.partition(doubt, 2 * size)[2 * size]) | (abs(residuals) < TIED)
    above = residuals > 0
    while True:
        # The rows far above the fit act as one, their sum; so do those far below.
        far = np.array([above & ~near, ~above & ~near], dtype=np.float64)
        beta, scores = _interior_point(
            np.r_[y[near], far @ y], np.r_[basis[near], far @ basis], level
        )
        residuals = y - basis @ beta
        crossed = ~near & (np.where(above, residuals, -residuals) < TIED)
        if not crossed.any():
            far[0, near] = scores[:-2]
            return residuals, far[0]
        if np.count_nonzero(crossed) > size:  # a poor fit: trust the sample's more
            crossed = doubt <= np.quantile(doubt, min(2 * near.mean(), 1))
        near |= crossed


def _standardise(y: Floats, basis: Floats, w: Floats) -> Floats:
    """Take out a rough fit that outliers do not sway, and scale what is left to 1."""
    size, before = _typical_size(y), np.inf
    floor = 1e-5 * size  # any finer, and round-off would break ties
    while size < 0.9 * before:
        y = y - basis @ (w * np.clip(y, -10 * size, 10 * size) @ basis / len(y))
        size, before = max(_typical_size(y), floor), size
    return y / size


def _typical_size(values: Floats) -> float:
    sizes = np.abs(values[values != 0])
    return float(np.quantile(sizes, 0.75, method="lower")) if len(sizes) else 1.0


def _standard_errors(basis: Floats, sample: Floats) -> Floats:
    """Return how uncertain a fit to `sample` is at each row, up to a factor.

    It is huge for a row of a rare level that the sample has missed.
    """
    inverse = np.linalg.inv(sample.T @ sample + 1e-6 * np.eye(basis.shape[1]))
    parts = (basis[rows] for rows in chunks(len(basis), 2**14))
    variances = np.concatenate([np.sum(z @ inverse * z, axis=1) for z in parts])
    return np.sqrt(np.maximum(variances, 1e-30))


def _interior_point(y: Floats, Z: Floats, level: float) -> tuple[Floats, Floats]:
    """Return beta and a, by Mehrotra's predictor and corrector.

    They solve ``y - Z beta = over - under`` with ``a under = (1 - a) over = 0``. The
    steps keep these four positive while the two products shrink towards 0.
    """
    n = len(y)
    beta = np.zeros(Z.shape[1])
    primal = np.repeat([[1 - level], [level]], n, axis=1)  # a, 1 - a
    dual = np.maximum([-y, y], 0) + 1  # under, over
    for _ in range(200):
        gap = np.mean(primal * dual)
        if gap < 1e-10:
            break
        newton = _Newton(y - Z @ beta, Z, primal, dual)
        _, d_primal, d_dual = newton.step(np.zeros((2, 1)))
        reachable = np.mean(
            (primal + _longest(primal, d_primal) * d_primal)
            * (dual + _longest(dual, d_dual) * d_dual)
        )
        aim = gap * (reachable / gap) ** 3 - d_primal * d_dual
        d_beta, d_primal, d_dual = newton.step(aim)
        primal += _longest(primal, d_primal) * d_primal
        length = _longest(dual, d_dual)
        dual += length * d_dual
        beta += length * d_beta
    return beta, primal[0]


class _Newton:
    """The linearised conditions at one point: a weighted least-squares problem."""

    def __init__(self, residuals: Floats, Z: Floats, primal: Floats, dual: Floats):
        self.residuals, self.Z, self.primal, self.dual = residuals, Z, primal, dual
        self.weights = 1 / np.sum(dual / primal, axis=0)
        gram = sum(
            Z[rows].T * self.weights[rows] @ Z[rows] for rows in chunks(len(Z), 2**12)
        )
        self.inverse = np.linalg.pinv(gram, 1e-14, hermitian=True)

    def step(self, products: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the changes to beta, primal and dual that aim at these products."""
        aims = products / self.primal
        target = self.residuals + aims[0] - aims[1]
        d_beta = self.inverse @ (self.weights * target @ self.Z)
        d_a = self.weights * (target - self.Z @ d_beta)
        d_primal = np.array([d_a, -d_a])
        return d_beta, d_primal, aims - self.dual * (1 + d_primal / self.primal)


def _longest(values: Floats, changes: Floats) -> float:
    """Return the longest step, up to 1, that keeps `values` well above 0."""
    return 1 / max(-np.min(changes / values) / 0.99, 1)
