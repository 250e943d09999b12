"""Which rows lie below a quantile of y, given the covariates or the subject."""

import numpy as np

from .._engine.arrays import Array, Floats, Indices, ratio
from .._engine.design import Design
from .._engine.sums import RowMoments
from .quantile_regression import TIED, fit_quantile

#: Scales the window of a density: a narrow one is noisy, and a wide one too flat.
BANDWIDTH = 1.5
#: Ties at a quantile are many beyond this many standard deviations of the count below
#: it, and beyond this share of the rows at the median. Rounding makes fewer.
TIE_DEVIATIONS, TIE_SHARE = 2, 0.1


def cuts(y: Floats, levels: tuple[float, ...]) -> Array:
    """Return the paper's ``y <= Q``, then ``y < Q``, as (2, n_levels, n_outputs, n).

    If the level falls between two values of y, no row is on the quantile.
    """
    quantiles = np.quantile(y, levels, axis=1, method="inverted_cdf", keepdims=True)
    up_to = y <= quantiles
    wanted = np.reshape(levels, (-1, 1, 1)) * y.shape[1]
    is_between = up_to.sum(axis=2, keepdims=True) < wanted + 1e-6
    return np.stack([up_to, (y < quantiles) | (up_to & is_between)])


def are_many(ties: Array, n: int, levels: tuple[float, ...]) -> Array:
    """Tell which of (n_levels, n_outputs) counts of rows on a quantile are many."""
    tau = np.array(levels)[:, np.newaxis]
    least = max(TIE_DEVIATIONS * n**0.5, 2 * TIE_SHARE * n)
    return ties > np.sqrt(tau * (1 - tau)) * least


def count_ties(y: Floats, scores: Floats, levels: tuple[float, ...]) -> Indices:
    """Return the most other rows that have the y of a row on each fitted quantile."""
    return np.max((_standing(y, None)[1] - 1) * _on_fit(scores, levels), axis=1)


def design_scores(
    y: Floats, design: Design, levels: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Return the `rank_scores` of a y that follows the design's rows."""
    if design.groups is not None and design.basis.shape[1] > 1:
        y = design.residuals(y[np.newaxis])[0]
    return rank_scores(y, design.basis, levels, design.groups, design.weights)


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
    smaller, equal = _standing(y, weights, groups, tolerance)
    return np.clip((tau * sizes - smaller) / equal, 0, 1) - tau, y[np.newaxis]


def level_weights(levels: tuple[float, ...]) -> Floats:
    """Return what gives the indicators of several levels equal variances."""
    tau = np.array(levels)
    return 1 / np.sqrt(tau * (1 - tau)) if len(tau) > 1 else np.ones(1)


def score_moments(
    scores: Floats, levels: tuple[float, ...], n_terms: int
) -> RowMoments | None:
    """Return the moments of the weighted `rank_scores`, which all rows share.

    A fit passes through `n_terms` rows. Where far more lie on it, y has ties there,
    and their scores vary less than the levels say.
    """
    tau = np.array(levels)
    if _on_fit(scores, levels).sum(axis=1).max() > 2 * n_terms:
        return None
    # A row falls between two neighbouring levels, and that settles all its scores.
    edges = np.r_[0, np.sort(tau), 1]
    chances = np.diff(edges)
    outcomes = ((edges[:-1, np.newaxis] < tau) - tau) * level_weights(levels)
    variances = np.linalg.eigvalsh(outcomes.T * chances @ outcomes)
    third = np.sqrt(abs(chances @ (outcomes @ outcomes.T) ** 3 @ chances))
    ones = np.ones((1, scores.shape[1]))
    norms = [np.linalg.norm(variances, order) for order in (2, 3)]
    moments = RowMoments(norms[0] * ones, norms[1] * ones[0], third * ones[0])
    # The scores of the rows on the fit lie in between, which tells in a far tail.
    left = np.sum(scores**2, axis=1) / (tau * (1 - tau) * (ones.size - n_terms))
    return moments.times(min(left.mean(), 1) ** 0.5)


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
    smaller, equal = np.stack([_standing(y, weights) for y in residuals], axis=1)
    shares = np.maximum(1 - ((smaller + equal / 2 - tau * n) / reach) ** 2, 0)
    is_cut = (smaller < tau * n) & (tau * n <= smaller + equal)
    shares[(is_cut & (equal > reach)).any(axis=1)] = 0
    shares *= 1 if weights is None else weights
    return ratio(shares, shares.sum(axis=1, keepdims=True))


def _on_fit(scores: Floats, levels: tuple[float, ...]) -> Array:
    """Tell which `rank_scores` lie between those of the rows below and above."""
    return np.abs(scores + np.array(levels)[:, np.newaxis] - 0.5) < 0.5 - 1e-4


def _standing(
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
    standing = np.empty((2, len(y)))
    standing[:, order] = np.repeat([edges[:-1], np.diff(edges)], np.diff(starts), 1)
    if groups is not None:
        sizes = np.bincount(groups)
        standing[0] -= (np.cumsum(sizes) - sizes)[groups]
    return standing
