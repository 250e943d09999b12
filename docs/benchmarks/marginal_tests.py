"""Three tests of whether y is correlated with any feature, named as in the paper.

All start from the regression of y on each feature alone. ZL is from Zhang and Laber
(2015), CL from Chatterjee and Lahiri (2015), and MQ from McKeague and Qian (2015).
MQ's bootstrap sample is a row of weights: how often each row was drawn, over n.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats


class Regressions(NamedTuple):
    """y on each feature alone. Each array is (samples, features)."""

    slope: np.ndarray
    error: np.ndarray  # the slope's classical standard error
    x_mean: np.ndarray
    x_variance: np.ndarray

    @property
    def t(self):
        return self.slope / self.error


def regress(X, y, weights=None):
    n = len(y)
    weights = np.full((1, n), 1 / n) if weights is None else weights
    y = y[:, None]
    x_mean, y_mean = weights @ X, weights @ y
    x_variance = weights @ X**2 - x_mean**2
    y_variance = weights @ y**2 - y_mean**2
    slope = (weights @ (X * y) - x_mean * y_mean) / x_variance
    error = np.sqrt((y_variance / x_variance - slope**2) / (n - 2))
    return Regressions(slope, error, x_mean, x_variance)


def standardised(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def draw_rows(n, n_resamples, rng):
    return rng.integers(n, size=(n_resamples, n))


def weights_of(rows):
    offsets = np.arange(0, rows.size, rows.shape[1])[:, None]
    counts = np.bincount((rows + offsets).ravel(), minlength=rows.size)
    return counts.reshape(rows.shape) / rows.shape[1]


def at_largest(key, values):
    """Return each row's value in the column where `key` is largest in magnitude."""
    return values[np.arange(len(values)), np.abs(key).argmax(axis=1)]


def share_at_least(draws, observed):
    return (1 + np.sum(draws >= observed, axis=-1)) / (1 + draws.shape[-1])


def zl_pvalue(X, y, n_resamples, rng):
    """Compare the largest |t| with that of normal variables correlated as X is."""
    n = len(y)
    normal = rng.normal(size=(n_resamples, n)) @ standardised(X) / np.sqrt(n)
    return share_at_least(np.abs(normal).max(axis=1), np.abs(regress(X, y).t).max())


def cl_pvalue(X, y, n_resamples, rng):
    """Compare the sum of squared t with those of y resampled against a fixed X."""
    n = len(y)
    Y = np.vstack([y, y[draw_rows(n, n_resamples, rng)]])
    r = Y @ standardised(X) / (n * Y.std(axis=1, keepdims=True))
    sums = np.sum((n - 2) * r**2 / (1 - r**2), axis=1)
    return share_at_least(sums[1:], sums[0])


def mq_draws(X, y, weights, thresholds):
    """Return the leading feature's slope, and draws of its error at each threshold.

    If the largest |t| passes the threshold, in the data or in a bootstrap sample, that
    sample's draw is its own leading slope less that of the data. Otherwise the draw
    imitates the null hypothesis, under which chance alone picks the leading feature.
    """
    fit, again = regress(X, y), regress(X, y, weights)
    leader = np.abs(fit.t).argmax()
    slope = fit.slope[0, leader]
    centred = at_largest(again.t, again.slope) - slope

    # Z_k = (P* - P)[e (x_k - P* x_k)] for the residuals e, whose mean P e is zero.
    # The null draw is Z_k / var*(x_k), at the k with the largest Z_k^2 / var*(x_k).
    residuals = y - slope * X[:, leader]
    residuals = (residuals - residuals.mean())[:, None]
    products = X * residuals
    Z = weights @ products - products.mean(axis=0) - weights @ residuals * again.x_mean
    null = at_largest(Z**2 / again.x_variance, Z / again.x_variance)

    largest = np.maximum(np.abs(again.t).max(axis=1), np.abs(fit.t).max())
    return slope, np.where(largest > np.c_[thresholds], centred, null)


def two_sided(draws, observed):
    tails = share_at_least(draws, observed), share_at_least(-draws, -observed)
    return np.minimum(1, 2 * np.minimum(*tails))


def mq_pvalues(X, y, thresholds, n_resamples, rng):
    """Return a p-value for each fixed threshold, from the same bootstrap samples."""
    weights = weights_of(draw_rows(len(y), n_resamples, rng))
    slope, draws = mq_draws(X, y, weights, thresholds)
    return two_sided(draws, slope)


def mq_threshold(X, y, level, n_outer, n_inner, rng):
    """Choose MQ's threshold by a double bootstrap.

    Each outer sample is a data set whose true slope is the one fitted to X and y.
    The choice is the smallest threshold at which the test, run on those data sets,
    rejects their true slope no more often than `level`, or else the closest to that.
    The candidates start at Bonferroni's critical value.
    """
    n, p = X.shape
    thresholds = np.linspace(stats.norm.isf(level / (2 * p)), 10, 30)
    fit = regress(X, y)
    true_slope = at_largest(fit.t, fit.slope)
    weights = weights_of(draw_rows(n, n_inner, rng))  # serves every outer sample
    rejected = []
    for rows in draw_rows(n, n_outer, rng):
        slope, draws = mq_draws(X[rows], y[rows], weights, thresholds)
        rejected.append(two_sided(draws, slope - true_slope) <= level)
    return thresholds[np.maximum(np.mean(rejected, axis=0), level).argmin()]
