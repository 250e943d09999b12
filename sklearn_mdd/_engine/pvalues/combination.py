"""Many p-values: their combination into one, and corrections for their number."""

import numpy as np
from scipy.stats import false_discovery_control

from ..arrays import Floats

CORRECTIONS = ("fdr_bh", "fdr_by", "holm", "bonferroni", None)


def simes(pvalues: Floats) -> float:
    """Return ``min(m p[i] / i)`` over the m p-values in ascending order."""
    m = len(pvalues)
    return float((np.sort(pvalues) * m / np.arange(1, m + 1)).min())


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
