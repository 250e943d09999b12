"""Which rows lie near a fitted quantile, and so bear its error."""

import numpy as np
from scipy.stats import rankdata

from .._engine.arrays import Floats, ratio


def density_shares(residuals: Floats, level: float) -> Floats:
    """Return Epanechnikov weights on the ranks around `level`, with sum 1.

    `residuals` is y, or y less its fitted quantile, as (n_outputs, n). A quantile
    within a long run of ties has no error, and its weights are all zero.
    """
    n = residuals.shape[1]
    reach = min(
        1.5 * np.sqrt(level * (1 - level)) * n ** (2 / 3), level * n, (1 - level) * n
    )
    offsets = (rankdata(residuals, axis=1) - 0.5 - level * n) / reach
    weights = np.maximum(1 - offsets**2, 0)
    cuts = np.quantile(residuals, level, axis=1, method="inverted_cdf", keepdims=True)
    weights[np.count_nonzero(residuals == cuts, axis=1) > reach] = 0
    return ratio(weights, weights.sum(axis=1, keepdims=True))
