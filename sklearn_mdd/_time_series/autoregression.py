"""Regress series on their own past (docs/method.md, "Time series").

Series are the rows of (p, n) arrays here, and NaN marks a gap.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._engine.arrays import TILE, Array, Floats, chunks, ratio

#: A series is persistent if its own past explains this share of its variance.
PERSISTENT = 0.4
#: In a short series, a little memory is enough to mislead the test. So that share
#: rises from this one between these lengths.
SOME_MEMORY, SHORT = 0.05, (60, 120)
#: A share of the variance below this is round-off.
ROUND_OFF = 1e-11


def longest_order(n: int) -> int:
    """Return the most lags to try: a year of months, and from 500 rows a day of hours.

    One lag more than the season lets it combine with a memory of one step.
    """
    return min(max(n // 20, 13), 25, n // 6)


def choose_order(series: Floats, known: Floats) -> int:
    """Return the number of their own lags with which AIC fits (k, n) `series` best.

    The (q, n) `known` terms are in every model. Rows where one is NaN are left out, and
    so are those that a gap touches. No order is tried that would lose half the rows.
    """
    k, q, is_complete = len(series), len(known), np.all(~np.isnan(known), axis=0)
    steps = np.arange(series.shape[1])
    n_past = steps - 1 - np.maximum.accumulate(np.where(np.isnan(series[0]), steps, -1))
    is_complete &= n_past >= 0
    most = longest_order(max(int(is_complete.sum()) - q, 0) // k)
    most = min(most, int(np.median(n_past[is_complete]))) if most else 0
    rows = np.flatnonzero(is_complete & (n_past >= most))
    if not most or len(rows) <= q:
        return 0
    series = standardised(series)
    past = [series[:, rows - lag] for lag in range(1, most + 1)]
    terms = np.vstack([np.ones(len(rows)), known[:, rows], *past, series[:, rows]])
    squares = _nested_squares(terms @ terms.T, k)[:, 1 + q :: k]
    # AIC = n log det(residual covariance) + 2 (number of coefficients)
    aic = len(rows) * np.log(squares).sum(axis=0) + 2 * k * k * np.arange(most + 1)
    return int(aic.argmin())


def prewhiten(series: Floats) -> tuple[Floats, Array]:
    """Replace the persistent `series` by their innovations, and say which those are.

    An innovation is the residual from a trend and the lags that AIC picks. It is zero
    where the value is missing or has too short a past. Other gaps get the mean, zero.
    """
    (p, n), most = series.shape, longest_order(series.shape[1])
    values, is_persistent = np.empty((p, n)), np.empty(p, dtype=bool)
    for part in chunks(p, 4 * TILE // (n * (most + 3))):
        values[part], is_persistent[part] = _prewhiten(series[part], most)
    return values, is_persistent


def _prewhiten(series: Floats, most: int) -> tuple[Floats, Array]:
    (p, n), missing = series.shape, np.isnan(series)
    series = standardised(_carried_forward(series, missing))
    # The terms of a series are 1, time, its lags from 1 to `most`, and itself.
    terms = np.empty((p, most + 3, n))
    terms[:, 0], terms[:, 1], terms[:, -1] = 1, np.linspace(-1, 1, n), series
    padded = np.pad(series, [(0, 0), (most, 0)])
    terms[:, 2:-1] = sliding_window_view(padded, n, axis=1)[:, -2::-1]
    if missing.any():
        terms *= ~missing[:, np.newaxis]
    gram = terms[..., most:] @ terms[..., most:].swapaxes(1, 2)
    count, squares = gram[:, 0, :1], _nested_squares(gram, 1)[:, 0]

    orders = np.arange(most + 1)
    aic = count * np.log(squares[:, 2:]) + 2 * orders
    order = np.where(orders <= count / 5, aic, np.inf).argmin(axis=1)
    left = squares[np.arange(p), 2 + order] / squares[:, 1]
    # The share of the variance left, with each sum over its degrees of freedom.
    least = np.interp(n, SHORT, (SOME_MEMORY, PERSISTENT))
    is_persistent = left * count[:, 0] < (1 - least) * (count[:, 0] - 2 - order)
    if not is_persistent.any():
        return terms[:, -1], is_persistent

    is_used = np.arange(most + 2) < 2 + order[:, np.newaxis]
    normal = gram[:, :-1, :-1] * is_used[:, np.newaxis] * is_used[..., np.newaxis]
    right = gram[:, :-1, -1:] * is_used[..., np.newaxis]
    slopes = np.linalg.solve(normal + ROUND_OFF * n * np.eye(most + 2), right)
    news = terms[:, -1] - (slopes.swapaxes(1, 2) @ terms[:, :-1])[:, 0]
    news *= np.arange(n) >= order[:, np.newaxis]
    # Of two values, what is new is the one that was not forecast: -1, 0 or 1.
    low, high = series.min(axis=1, keepdims=True), series.max(axis=1, keepdims=True)
    is_binary = np.all((series == low) | (series == high), axis=1)
    news[is_binary] = np.round(ratio(news[is_binary], (high - low)[is_binary]))
    news[left < 100 * ROUND_OFF] = 0  # its past determines it
    return np.where(is_persistent[:, np.newaxis], news, terms[:, -1]), is_persistent


def _nested_squares(gram: Floats, k: int) -> Floats:
    """Return the residual sums of squares of the last `k` terms of a Gram matrix.

    Entry j of the last axis is for the regression on the first j terms. With
    ``gram = L L'``, that is the sum of squares in a row of L from column j on.
    """
    size = gram.shape[-1]
    ridge = ROUND_OFF * np.maximum(gram[..., :1, :1], 1) * np.eye(size)
    last = np.linalg.cholesky(gram + ridge)[..., -k:, ::-1]
    return np.cumsum(last**2, axis=-1)[..., ::-1][..., : size - k + 1]


def standardised(series: Floats) -> Floats:
    """Give each of the (p, n) `series` mean 0 and variance 1, unless it is constant."""
    if (missing := np.isnan(series)).any():
        filled = standardised(_carried_forward(series, missing))
        return np.where(missing, np.nan, filled)
    centred = ratio(series - series[:, :1], np.ptp(series, axis=1, keepdims=True))
    centred -= centred.mean(axis=1, keepdims=True)
    return ratio(centred, centred.std(axis=1, keepdims=True))


def _carried_forward(series: Floats, missing: Array) -> Floats:
    """Fill each gap with the last value before it, or else with the first of all."""
    if not missing.any():
        return series
    first = missing.argmin(axis=1, keepdims=True)
    places = np.where(missing, first, np.arange(series.shape[1]))
    places = np.maximum.accumulate(places, axis=1)
    return np.nan_to_num(np.take_along_axis(series, places, axis=1))


def shifted(series: Floats, lag: int) -> Floats:
    """Return the `series` as they were `lag` steps before; NaN at the start."""
    padded = np.pad(series, [(0, 0), (lag, 0)], constant_values=np.nan)
    return padded[:, : series.shape[1]]
