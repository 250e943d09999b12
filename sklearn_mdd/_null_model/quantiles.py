"""Which rows lie below a quantile of y, given the covariates or the subject."""

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design
from .quantile_regression import TIED, fit_quantile


def indicators(y: Floats, levels: tuple[float, ...]) -> Array:
    """Return the paper's ``y <= Q`` for an (n_outputs, n) y, with the levels first."""
    return y <= np.quantile(y, levels, axis=1, method="inverted_cdf", keepdims=True)


def design_scores(
    y: Floats, design: Design, levels: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """Return the `rank_scores` of a y that follows the design's rows."""
    if design.groups is not None and design.basis.shape[1] > 1:
        y = design.residuals(y[np.newaxis])[0]
    return rank_scores(y, design.basis, levels, design.groups)


def rank_scores(
    y: Floats, basis: Floats, levels: tuple[float, ...], groups: Indices | None = None
) -> tuple[Floats, Floats]:
    """Return ``1(y < its fitted quantile) - level``, and y less the covariates' part.

    Both are (n_levels, n). Rows on the quantile share what is left of the level, so
    that the scores sum to 0.

    With `groups`, `basis` and y come centred within them. A median regression takes
    the covariates out, and each group then has its own quantile. For pairs that
    leaves the sign of the difference.
    """
    tolerance = 0.0
    if basis.shape[1] > 1:
        if groups is None:
            fits = [fit_quantile(y - np.median(y), basis, level) for level in levels]
            residuals, above = map(np.array, zip(*fits, strict=True))
            return 1 - np.array(levels)[:, np.newaxis] - above, residuals
        y, tolerance = fit_quantile(y, basis, 0.5)[0], TIED
    groups = np.zeros(len(y), np.intp) if groups is None else groups
    scores = _scores_within(y, groups, levels, tolerance)
    return scores, np.broadcast_to(y, scores.shape)


def _scores_within(
    y: Floats, groups: Indices, levels: tuple[float, ...], tolerance: float
) -> Floats:
    """Return ``clip((level * size - smaller) / equal, 0, 1) - level``.

    These count the rows of a row's group: all, those with a smaller y, and those
    with the same y to within `tolerance`.
    """
    order = np.lexsort((y, groups))
    groups, sizes = groups[order], np.bincount(groups)
    new = (np.diff(y[order]) > tolerance) | (np.diff(groups) != 0)
    starts = np.flatnonzero(np.r_[True, new, True])
    equal = np.diff(starts)
    smaller = np.repeat(starts[:-1], equal) - (np.cumsum(sizes) - sizes)[groups]
    tau = np.array(levels)[:, np.newaxis]
    scores = np.empty((len(levels), len(y)))
    shares = (tau * sizes[groups] - smaller) / np.repeat(equal, equal)
    scores[:, order] = np.clip(shares, 0, 1) - tau
    return scores
