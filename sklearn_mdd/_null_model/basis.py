"""The columns through which covariates may act on y. They act additively."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from .._engine.arrays import Array, Floats, Indices

#: A curve starts with 3 degrees of freedom, and one more from each of these sizes on.
_SIZES = (60, 200)
#: The degrees of freedom to which it can grow, if y bends more than that.
_FINER = (3, 4, 6, 8, 14, 26, 50)
#: The time that a surface takes grows with the square of its size.
_LARGEST_SURFACE = 120


@dataclass(frozen=True)
class Budget:
    """What share of the rows, and of the clusters, the covariates use up."""

    costs: Floats  # of a column of each number, for the rows and for the clusters
    fixed: Floats  # of the intercept and the factors, likewise
    widest: Indices  # how many columns each number's distinct values can fill
    dearest: Floats  # the most that a column of any covariate costs, likewise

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
        fixed = others @ np.r_[[f.max() for f in factors], 1]
        return cls(
            costs,
            fixed,
            widest,
            np.array(rates)[:, :-1].max(axis=1, initial=1 / n_rows),
        )

    def allows(self, freedom: int | Indices, share: float) -> bool:
        """Tell whether curves with this `freedom` stay within `share` of both."""
        return bool(self._used(freedom).max() <= share + 1e-9)

    def batch_level(
        self, freedoms: Indices, finer: Indices, n_rows: int, n_candidates: int
    ) -> float:
        """Return the level at which y gets the `finer` terms, one for each batch.

        Shifts that y barely shows still mislead a test of an X that shares them. So
        the level is as high as the price allows: on average, chance gives all the
        candidates a fortieth of the rows or clusters, and 10,000 values of the basis.
        """
        share = (self._used(finer) - self._used(freedoms)).max()
        values = n_rows * (finer - freedoms).sum()
        level = min(0.025 / share, 10_000 / values) / n_candidates
        return float(np.clip(level, 0.001, 0.5))

    def surface_size(self, freedoms: Indices) -> int:
        """Return how many eigenvectors a surface gets beside these curves.

        They may use up an eighth. With half as many products, all stays within half.
        """
        share = np.clip((1 / 2 - self._used(freedoms)) / 1.5, 0, 1 / 8)
        return min(int((share / self.dearest).min() + 1e-9), _LARGEST_SURFACE)

    def _used(self, freedom: int | Indices) -> Floats:
        return self.fixed + self.costs @ np.minimum(self.widest, freedom)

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


def _share_between(values: Array, clusters: Indices) -> float:
    """Return the share of the variance that lies between the clusters' means."""
    centred = unit_range(values)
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
    curves = map(curve, numbers, np.broadcast_to(freedom, len(numbers)))
    blocks = [*curves, *map(_indicators, factors)]
    return np.concatenate([np.empty((0, n)), *blocks]).T


def curve(values: Floats, freedom: int) -> Floats:
    """Return the (k, n) basis of one number."""
    z = unit_range(values)
    distinct = np.unique(z)
    if len(distinct) <= freedom + 1:
        return _indicators(np.searchsorted(distinct, z))
    if freedom == 1:
        return z[np.newaxis]
    knots, degree = _knots(distinct, freedom)
    # The line and the intercept stand in for the first and last B-splines. The span
    # is the same, and it holds the line exactly, however wild an outlier is.
    inner = np.eye(freedom + 1)[:, 1:-1]
    return np.vstack([z, BSpline(knots, inner, degree)(z).T])


def whole_curve(z: Floats, distinct: Floats, freedom: int) -> Floats:
    """Return (n, k) columns that span an intercept and the `curve` of z."""
    if len(distinct) <= freedom + 1:
        return 1.0 * (z[:, np.newaxis] == distinct)
    # The ends are knots. To check that no value lies beyond them would take long.
    knots, degree = _knots(distinct, freedom)
    return BSpline.design_matrix(z, knots, degree, extrapolate=True).toarray()


def _knots(distinct: Floats, freedom: int) -> tuple[Floats, int]:
    """Return the knots of a spline, with its ends repeated, and its degree."""
    degree = min(freedom, 3)
    # Quantiles of the distinct values, since ties would pile the knots on one spot.
    places = np.linspace(0, len(distinct) - 1, freedom - degree + 2)
    knots = np.interp(places, np.arange(len(distinct)), distinct)
    return np.pad(knots, degree, "edge"), degree


def _indicators(codes: Indices) -> Floats:
    return (np.arange(1, codes.max() + 1)[:, np.newaxis] == codes).astype(np.float64)


def unit_range(values: Array) -> Floats:
    """Shift and scale to a range of 1 around the median, or to 0 if constant."""
    return (values - np.median(values)) / (np.ptp(values) or 1)
