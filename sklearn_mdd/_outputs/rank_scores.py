"""Which rows lie below a quantile of y, given the covariates or the subject."""

import numpy as np

from .._engine.arrays import Array, Floats, Indices, ratio
from .quantile_regression import TIED, fit_quantile

#: Scales the window of a density: a narrow one is noisy, and a wide one too flat.
BANDWIDTH = 1.5


def rank_scores(
    y: Floats,
    basis: Floats,
    levels: tuple[float, ...],
    groups: Indices | None = None,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return ``1(y < its fitted quantile) - level``, and y less the covariates' part.

    Both are (n_levels, n), or the second (1, n) if it serves all levels. Rows on the
    quantile share what is left of the level, so that the weighted scores sum to 0.

    With `groups`, `basis` and y come centred within them. A median regression takes
    the covariates out, and each group then has its own quantile. For pairs that
    leaves the sign of the difference.
    """
    tau, tolerance = np.array(levels)[:, np.newaxis], 0.0
    if basis.shape[1] > 1:
        if groups is None:
            y = y - np.median(y)
            fits = [fit_quantile(y, basis, level, weights) for level in levels]
            residuals, above = map(np.array, zip(*fits, strict=True))
            return 1 - tau - above, residuals
        y, tolerance = fit_quantile(y, basis, 0.5, weights)[0], TIED
    sizes = len(y) if groups is None else np.bincount(groups)[groups]
    # Weights are constant within a group, and have no say there.
    weights = weights if groups is None else None
    smaller, equal = standing(y, weights, groups, tolerance)
    return np.clip((tau * sizes - smaller) / equal, 0, 1) - tau, y[np.newaxis]


def density_shares(
    residuals: Floats, levels: tuple[float, ...], weights: Floats | None = None
) -> Floats:
    """Return which rows lie near each fitted quantile, and so bear its error.

    These are Epanechnikov weights on the ranks around each level, with sum 1, as
    (n_levels, n). `residuals` is y less its fitted quantiles, as from `rank_scores`.
    A quantile within a long run of ties has no error, and its shares are all zero.
    """
    n, tau = residuals.shape[1], np.array(levels)[:, np.newaxis]
    width = BANDWIDTH * np.sqrt(tau * (1 - tau)) * n ** (2 / 3)
    reach = np.minimum(width, np.minimum(tau, 1 - tau) * n)
    smaller, equal = np.stack([standing(y, weights) for y in residuals], axis=1)
    shares = np.maximum(1 - ((smaller + equal / 2 - tau * n) / reach) ** 2, 0)
    is_cut = (smaller < tau * n) & (tau * n <= smaller + equal)
    shares[(is_cut & (equal > reach)).any(axis=1)] = 0
    shares *= 1 if weights is None else weights
    return ratio(shares, shares.sum(axis=1, keepdims=True))


def on_fit(scores: Floats, levels: tuple[float, ...]) -> Array:
    """Tell which `rank_scores` lie between those of the rows below and above."""
    return np.abs(scores + np.array(levels)[:, np.newaxis] - 0.5) < 0.5 - 1e-4


def standing(
    y: Floats,
    weights: Floats | None,
    groups: Indices | None = None,
    tolerance: float = 0.0,
) -> Floats:
    """Return the weight of the rows with a smaller y, and with the same, as (2, n).

    Only those of a row's own group count, and "the same" is to within `tolerance`.
    """
    order = np.argsort(y) if groups is None else np.lexsort((y, groups))
    new = np.diff(y[order]) > tolerance
    if groups is not None:
        new |= np.diff(groups[order]) != 0
    starts = np.flatnonzero(np.r_[True, new, True])
    edges = starts if weights is None else np.r_[0, np.cumsum(weights[order])][starts]
    out = np.empty((2, len(y)))
    out[:, order] = np.repeat([edges[:-1], np.diff(edges)], np.diff(starts), 1)
    if groups is not None:
        sizes = np.bincount(groups)
        out[0] -= (np.cumsum(sizes) - sizes)[groups]
    return out
