"""Many p-values: their combination into one, and corrections for their number."""

import numpy as np
from scipy.stats import false_discovery_control

from ..arrays import Array, Floats, Indices, ratio
from ..ordering import order_in_runs

CORRECTIONS = ("fdr_bh", "fdr_by", "holm", "bonferroni", None)
#: The Cauchy rule caps each p-value here, so that one near 1 cannot cancel the rest.
LARGEST_PART = 0.9


def simes(pvalues: Floats, count: int | None = None) -> float:
    """Return ``min(m p[i] / i)`` over ascending p, the smallest of m = `count`."""
    m = len(pvalues)
    bounds = np.sort(pvalues) * (count or m) / np.arange(1, m + 1)
    return float(bounds.min(initial=1))


def simes_of_runs(pvalues: Floats, edges: Indices) -> Floats:
    """Return `simes` of each run of p-values between two `edges`; 1 if it is empty."""
    if len(edges) == 2:
        return np.array([simes(pvalues)])
    owners, _, bounds = _step_up(pvalues, edges)
    smallest = np.ones(len(edges) - 1)
    np.minimum.at(smallest, owners, bounds)
    return smallest


def passes_fdr(pvalues: Floats, edges: Indices, alpha: float) -> Array:
    """Tell which p-values pass Benjamini and Hochberg's correction within their run."""
    owners, ordered, bounds = _step_up(pvalues, edges)
    largest = np.full(len(edges) - 1, -1.0)
    np.maximum.at(largest, owners[bounds <= alpha], ordered[bounds <= alpha])
    return pvalues <= largest[owners]


def _step_up(pvalues: Floats, edges: Indices) -> tuple[Indices, Floats, Floats]:
    """Return each p-value's run; the p-values ascending in each; and ``m p[i] / i``."""
    sizes = np.diff(edges)
    owners = np.arange(len(sizes)).repeat(sizes)
    ordered = pvalues[order_in_runs(pvalues, owners)]
    ranks = np.arange(1, len(pvalues) + 1) - edges[owners]
    return owners, ordered, ordered * sizes[owners] / ranks


def log_cauchy(log_pvalues: Floats, weights: Floats) -> Floats:
    """Join the rows of (k, m) p-values, in logs, by Liu and Xie's (2020) Cauchy rule.

    That is the upper Cauchy tail at ``T = sum(w tan(pi (1/2 - p)))``, with weights
    that add up to 1. A part of weight zero is absent, and a lone part is left as it is.
    """
    least = _capped(log_pvalues, weights).min(axis=0)
    total, smallest = cauchy_terms(log_pvalues, weights).sum(axis=0), np.exp(least)
    joined = np.where(
        smallest > 1e-15,
        np.log(np.arctan2(np.pi * np.maximum(smallest, 1e-15), total) / np.pi),
        least - np.log(np.maximum(total, 1e-300)),
    )
    lone = np.where(weights > 0, log_pvalues, 0.0).min(axis=0)
    return np.where(np.count_nonzero(weights, axis=0) > 1, joined, lone)


def cauchy_terms(log_pvalues: Floats, weights: Floats) -> Floats:
    """Return the terms of T, times pi and the smallest p, so that none overflows."""
    logs = _capped(log_pvalues, weights)
    p, shares = np.exp(logs), ratio(weights, weights.sum(axis=0))
    return shares * np.exp(logs.min(axis=0) - logs) * np.cos(np.pi * p) / np.sinc(p)


def _capped(log_pvalues: Floats, weights: Floats) -> Floats:
    return np.clip(
        np.where(weights > 0, log_pvalues, 0.0), -1e300, np.log(LARGEST_PART)
    )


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
