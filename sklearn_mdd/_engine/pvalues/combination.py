"""Many p-values: their combination into one, and corrections for their number."""

import numpy as np
from scipy.stats import false_discovery_control

from ..arrays import Array, Floats, Indices, ratio
from ..ordering import order_in_runs

CORRECTIONS = ("fdr_bh", "fdr_by", "holm", "bonferroni", None)
#: The Cauchy rule caps each p-value here, so that one near 1 cannot cancel the rest.
LARGEST_PART = 0.9


def log_simes(log_pvalues: Floats, owners: Indices, counts: Indices) -> Floats:
    """Return Simes' ``min(m p[i] / i)`` over each owner's ascending p, in logs.

    Its p-values are the smallest of its m = `counts`. An owner that has none gets 1.
    """
    order, owners, ranks, _ = _ranked(log_pvalues, owners)
    smallest = np.zeros(len(counts))
    np.minimum.at(smallest, owners, log_pvalues[order] + np.log(counts[owners] / ranks))
    return smallest


def passes_fdr(pvalues: Floats, owners: Indices, alpha: float) -> Array:
    """Tell which p-values pass Benjamini and Hochberg's rule among their owner's."""
    order, own, ranks, counts = _ranked(pvalues, owners)
    passes = pvalues[order] * counts[own] / ranks <= alpha
    largest = np.full(len(counts), -1.0)
    np.maximum.at(largest, own[passes], pvalues[order[passes]])
    return pvalues <= largest[owners]


def _ranked(values: Floats, owners: Indices) -> tuple[Indices, ...]:
    """Order by owner and then value. Return that; its owners and ranks; the counts."""
    order, sizes = order_in_runs(values, owners), np.bincount(owners)
    earlier = (np.cumsum(sizes) - sizes).repeat(sizes)
    return order, owners[order], np.arange(1, len(order) + 1) - earlier, sizes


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
