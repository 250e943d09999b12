"""The moments of ``sum(M)`` under the null, from sums over the centred matrices."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, ratio

#: The wild variance counts for at least this share of the permutation variance.
LEAST_VARIANCE_SHARE = 0.5


@dataclass(frozen=True)
class PowerSums:
    """Sums over a centred matrix C; one entry for each matrix of a stack."""

    squares: Floats  # sum(C ** 2)
    cubes: Floats  # sum(C ** 3)
    trace: Floats  # trace(C @ C @ C)


@dataclass(frozen=True)
class Moments:
    """The second and third cumulants of a sum whose mean is zero."""

    variance: Floats
    third: Floats
    shuffled_variance: Floats  # over all permutations of the rows

    @classmethod
    def zeros(cls, size: int) -> "Moments":
        return cls(*np.zeros((3, size)))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.variance + other.variance,
            self.third + other.third,
            self.shuffled_variance + other.shuffled_variance,
        )

    def times(self, factor: Floats | float) -> "Moments":
        """Return the moments of the sum multiplied by `factor`."""
        return Moments(
            self.variance * factor**2,
            self.third * factor**3,
            self.shuffled_variance * factor**2,
        )

    @property
    def skew(self) -> Floats:
        return ratio(self.third, np.maximum(self.variance, 0) ** 1.5)

    def deviation(self, total: Floats) -> Floats:
        """Return the standard deviation by which to judge an observed `total`.

        When the few rows that have a rare feature happen to miss the tail of a
        skewed y, the wild variance collapses and makes a discovery of nothing. A
        total above one deviation is therefore held to a floor on the variance.
        """
        own = np.sqrt(np.maximum(self.variance, 0))
        floor = np.sqrt(LEAST_VARIANCE_SHARE * np.maximum(self.shuffled_variance, 0))
        return np.where(total > own, np.maximum(own, floor), own)


def cell_weight(n: int) -> float:
    """Return what ``sum(M)`` of a cell is multiplied by in the paper's numerator."""
    return math.sqrt(math.comb(n, 2)) / (n * (n - 3))


def paper_variance(squares: Floats, n: int, *, adjusted: bool) -> Floats:
    """Return the paper's squared S from ``sum(M ** 2)``, with or without its c_n."""
    c_n = ((n - 3) ** 4 + 2 * ((n - 3) ** 4 + n - 3) / (n - 2) ** 3) / (n - 1) ** 4
    return squares / (n * (n - 1) * (c_n if adjusted else 1.0))


def wild_moments(
    n: int, m_squares: Floats, m_trace: Floats, a_squares: Floats, b_squares: Floats
) -> Moments:
    """Return the wild bootstrap's moments in a cell of `n` rows."""
    shrinkage = (n - 3) / (n - 1)
    return Moments(
        2 * m_squares / shrinkage,
        8 * m_trace / shrinkage**1.5,
        _shuffled_variance(n, a_squares, b_squares),
    )


def permutation_moments(n: int, a: PowerSums, b: PowerSums) -> Moments:
    """Return the exact moments over all permutations of a cell's `n` rows."""
    cubes = a.cubes * b.cubes
    disjoint = (a.trace - 2 * a.cubes) * (b.trace - 2 * b.cubes)
    by_rows_involved = {
        2: 4 * cubes,
        3: 24 * cubes + 8 * a.trace * b.trace,
        4: 56 * cubes + 24 * (a.cubes - a.trace) * (b.cubes - b.trace),
        5: 48 * disjoint,
        6: 64 * disjoint,
    }
    terms = [t / float(math.perm(n, k)) for k, t in by_rows_involved.items() if k <= n]
    variance = _shuffled_variance(n, a.squares, b.squares)
    return Moments(variance, np.sum(terms, axis=0), variance)


def _shuffled_variance(n: int, a_squares: Floats, b_squares: Floats) -> Floats:
    return 2 * a_squares * b_squares / float(n * (n - 3))
