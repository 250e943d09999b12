"""Many p-values: their combination into one, and corrections for their number."""

import numpy as np
from scipy.stats import false_discovery_control

from ..arrays import Floats

CORRECTIONS = ("fdr_bh", "fdr_by", "holm", "bonferroni", None)


def simes(pvalues: Floats, count: int | None = None) -> float:
    """Return ``min(m p[i] / i)`` over ascending p, the smallest of m = `count`."""
    m = len(pvalues)
    bounds = np.sort(pvalues) * (count or m) / np.arange(1, m + 1)
    return float(bounds.min(initial=1))


def against(alternative: str, dense: Floats | float, sparse: Floats | float) -> Floats:
    """Return the p-value of a sum, of its terms one by one, or of either."""
    either = np.minimum(2 * np.minimum(dense, sparse), 1)
    return np.asarray({"dense": dense, "sparse": sparse, "any": either}[alternative])


def adjust(pvalues: Floats, correction: str | None) -> Floats:
    """Return the adjusted p-values."""
    m = len(pvalues)
    if correction is None:
        return pvalues.copy()
    if correction == "bonferroni":
        return np.minimum(m * pvalues, 1)
    if correction == "holm":
        order = np.argsort(pvalues)
        adjusted = np.empty(m)
        adjusted[order] = np.maximum.accumulate((m - np.arange(m)) * pvalues[order])
        return np.minimum(adjusted, 1)
    method = correction.removeprefix("fdr_")
    return np.atleast_1d(false_discovery_control(pvalues, method=method))
