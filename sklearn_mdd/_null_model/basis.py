"""The columns through which covariates may act on y. They act additively."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from .._engine.arrays import Array, Floats, Indices, renumbered
from .._engine.design.basis import orthogonal_basis, summing_matrix

#: A curve starts with 3 degrees of freedom, and one more from each of these sizes on.
_SIZES = (60, 200)
#: The degrees of freedom to which it can grow, if y bends more than that.
_FINER = (3, 4, 6, 8, 14, 26, 50)
#: Whether it does is judged on at most this many rows.
_JUDGED_ROWS = 50_000


@dataclass(frozen=True)
class Budget:
    """What share of the rows, and of the clusters, the covariates use up."""

    costs: Floats  # of a column of each number, for the rows and for the clusters
    fixed: Floats  # of the intercept and the factors, likewise
    widest: Indices  # how many columns each number's distinct values can fill

    @classmethod
    def of(
        cls,
        numbers: Sequence[Floats],
        factors: Sequence[Indices],
        n_rows: int,
        clusters: Indices | None = None,
    ) -> "Budget":
        rates = [np.full(len(numbers) + len(factors) + 1, 1 / n_rows)]
        if clusters is not None:
            shares = [_share_between(z, clusters) for z in (*numbers, *factors)]
            rates.append(np.r_[shares, 1] / (clusters.max() + 1))
        costs, others = np.split(np.array(rates), [len(numbers)], axis=1)
        widest = np.array([len(np.unique(z)) - 1 for z in numbers], np.intp)
        return cls(costs, others @ np.r_[[f.max() for f in factors], 1], widest)

    def allows(self, freedom: int | Indices, share: float) -> bool:
        """Tell whether curves with this `freedom` stay within `share` of both."""
        used = self.fixed + self.costs @ np.minimum(self.widest, freedom)
        return bool(used.max() <= share + 1e-9)

    def first_freedom(self, n_rows: int) -> int:
        """Return the degrees of freedom with which every curve starts.

        The basis may use up a third. A parabola may use half, because a curve that
        is missed costs the level. A line, 1, is always granted.
        """
        most = 3 + int(np.searchsorted(_SIZES, n_rows, side="right"))
        for freedom in range(most, 1, -1):
            if self.allows(freedom, 1 / 3 if freedom > 2 else 1 / 2):
                return freedom
        return 1

    def finer_freedoms(self, freedoms: Indices, j: int, n_rows: int) -> list[int]:
        """Return those to which curve `j` could grow, within half and ``sqrt(2 n)``."""
        is_own = np.arange(len(freedoms)) == j
        return [
            freedom
            for freedom in _FINER
            if freedoms[j] < min(freedom, self.widest[j])
            and freedom**2 <= 2 * n_rows
            and self.allows(np.where(is_own, freedom, freedoms), 1 / 2)
        ]


def best_freedom(
    z: Floats, residuals: Floats, units: Indices, freedoms: Sequence[int]
) -> int:
    """Return which of the ascending `freedoms` the (k, n) `residuals` ask for.

    That is the first if its curve in z fits best. Otherwise it is the one after the
    best, since a bend too slight to be worth fitting can still cost the level.

    For an orthogonal basis H of the curve, the fit is ``|H'e|^2``. Chance gives it
    ``sum(|H_g'e_g|^2)`` over the `units`, whatever their spread, and that counts
    against it ``max(2, log(n) / 2)`` times, as in Takeuchi's criterion.
    """
    rows = np.argsort(z)[:: 1 + len(z) // _JUDGED_ROWS]
    z, residuals, units = z[rows], residuals[:, rows], units[rows]
    units = renumbered(units)
    adders = [summing_matrix(units, e) for e in residuals]
    penalty = max(2, np.log(len(z)) / 2)

    def score(freedom: int) -> float:
        basis = orthogonal_basis(_curve(z, freedom).T, None)
        chance = sum(np.square(adder @ basis).sum() for adder in adders)
        return np.square(residuals @ basis).sum() - penalty * chance

    best = int(np.argmax([score(freedom) for freedom in freedoms]))
    return freedoms[best and min(best + 1, len(freedoms) - 1)]


def still_follows(z: Floats, residuals: Floats, units: Indices) -> bool:
    """Tell whether rows that are neighbours in z have much the same `residuals`.

    It takes a correlation above a half, and of four standard errors. Rows that
    share a value or a unit do not count.
    """
    rows = np.argsort(z)[:: 1 + len(z) // _JUDGED_ROWS]
    apart = (np.diff(z[rows]) != 0) & (np.diff(units[rows]) != 0)
    left, right = residuals[:, rows[:-1][apart]], residuals[:, rows[1:][apart]]
    products = np.sum(left * right, axis=0)
    size = np.linalg.norm(left) * np.linalg.norm(right)
    return bool(products.sum() > max(size / 2, 4 * np.linalg.norm(products)))


def _share_between(values: Array, clusters: Indices) -> float:
    """Return the share of the variance that lies between the clusters' means."""
    centred = _unit_range(values)
    centred -= centred.mean()
    between = np.sum(np.bincount(clusters, centred) ** 2 / np.bincount(clusters))
    return float(between / (centred @ centred)) if centred.any() else 0.0


def covariate_basis(
    numbers: Sequence[Floats],
    factors: Sequence[Indices],
    n: int,
    freedom: int | Indices,
) -> Floats:
    """Return (n, k) columns that, with an intercept, span the covariates' effects.

    Each of `numbers` gets a spline of `freedom` columns, the first of which is the
    number itself; with too few values for that, it is a factor. Each of `factors`,
    codes from 0, gets an indicator for every level but the first.
    """
    curves = map(_curve, numbers, np.broadcast_to(freedom, len(numbers)))
    blocks = [*curves, *map(_indicators, factors)]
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
    knots = np.quantile(distinct, np.linspace(0, 1, freedom - degree + 2))
    # The line and the intercept stand in for the first and last B-splines. The span
    # is the same, and it holds the line exactly, however wild an outlier is.
    inner = np.eye(freedom + 1)[:, 1:-1]
    return np.vstack([z, BSpline(np.pad(knots, degree, "edge"), inner, degree)(z).T])


def _indicators(codes: Indices) -> Floats:
    return (np.arange(1, codes.max() + 1)[:, np.newaxis] == codes).astype(np.float64)


def _unit_range(values: Array) -> Floats:
    """Shift and scale to a range of 1 around the median, or to 0 if constant."""
    return (values - np.median(values)) / (np.ptp(values) or 1)
