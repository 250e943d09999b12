"""The columns through which covariates may act on y. They act additively."""

from collections.abc import Sequence

import numpy as np
from sklearn.preprocessing import SplineTransformer

from .._engine.arrays import Array, Floats, Indices, chunks

#: A curve gets 3 degrees of freedom, and one more from each of these sizes on.
_SIZES = (60, 200)


def choose_freedom(
    numbers: Sequence[Floats],
    factors: Sequence[Indices],
    n_rows: int,
    clusters: Indices | None = None,
) -> int:
    """Return the degrees of freedom that the data can afford for each curve.

    The basis may use up a third of the rows and of the clusters. A parabola may use
    half, because a curve that is missed costs the level. A line, 1, is always granted.
    """
    most = 3 + int(np.searchsorted(_SIZES, n_rows, side="right"))
    widest = [len(np.unique(z)) - 1 for z in numbers]
    costs = [np.full(len(numbers) + len(factors) + 1, 1 / n_rows)]
    if clusters is not None:
        shares = [_share_between(z, clusters) for z in (*numbers, *factors)]
        costs.append(np.r_[shares, 1] / (clusters.max() + 1))
    for freedom in range(most, 1, -1):
        widths = np.r_[np.minimum(widest, freedom), [f.max() for f in factors], 1]
        if np.max(costs @ widths) <= (1 / 3 if freedom > 2 else 1 / 2) + 1e-9:
            return freedom
    return 1


def _share_between(values: Array, clusters: Indices) -> float:
    """Return the share of the variance that lies between the clusters' means."""
    centred = _unit_range(values)
    centred -= centred.mean()
    between = np.sum(np.bincount(clusters, centred) ** 2 / np.bincount(clusters))
    return float(between / (centred @ centred)) if centred.any() else 0.0


def covariate_basis(
    numbers: Sequence[Floats], factors: Sequence[Indices], n: int, freedom: int
) -> Floats:
    """Return (n, k) columns that, with an intercept, span the covariates' effects.

    Each of `numbers` gets a spline of `freedom` columns, the first of which is the
    number itself; with too few values for that, it is a factor. Each of `factors`,
    codes from 0, gets an indicator for every level but the first.
    """
    blocks = [_curve(z, freedom) for z in numbers] + [_indicators(f) for f in factors]
    return np.concatenate([np.empty((0, n)), *blocks]).T


def _curve(values: Floats, freedom: int) -> Floats:
    """Return the (k, n) basis of one number."""
    z = _unit_range(values)
    distinct = np.unique(z)
    if len(distinct) <= freedom + 1:
        return _indicators(np.searchsorted(distinct, z))
    if freedom == 1:
        return z[np.newaxis]
    degree = min(freedom, 3)
    # Quantiles of the distinct values, since ties would pile the knots on one spot.
    knots = np.quantile(distinct, np.linspace(0, 1, freedom - degree + 2))[:, None]
    spline = SplineTransformer(degree=degree, knots=knots, extrapolation="continue")
    spline.fit(knots)
    columns = np.empty((freedom, len(z)))
    # The line and the intercept stand in for the first and last B-splines. The span
    # is the same, and it holds the line exactly, however wild an outlier is.
    columns[0] = z
    for rows in chunks(len(z), 2**16):
        columns[1:, rows] = spline.transform(z[rows, np.newaxis])[:, 1:-1].T
    return columns


def _indicators(codes: Indices) -> Floats:
    return (np.arange(1, codes.max() + 1)[:, np.newaxis] == codes).astype(np.float64)


def _unit_range(values: Array) -> Floats:
    """Shift and scale to a range of 1 around the median, or to 0 if constant."""
    return (values - np.median(values)) / (np.ptp(values) or 1)
