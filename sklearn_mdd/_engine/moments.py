"""From sums over the centred matrices to moments, and from moments to p-values."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .arrays import Floats, ratio

#: Below this skew the gamma tail equals the normal one but for its round-off.
SMALLEST_SKEW = 1e-6


@dataclass(frozen=True)
class PowerSums:
    """What the moments need of a centred matrix C; one entry for each matrix."""

    squares: Floats  # sum(C ** 2)
    cubes: Floats  # sum(C ** 3)
    trace: Floats  # trace(C @ C @ C)


@dataclass(frozen=True)
class Moments:
    """A sum with mean zero under the null, and its next two cumulants."""

    total: Floats
    variance: Floats
    third: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.total + other.total,
            self.variance + other.variance,
            self.third + other.third,
        )

    def times(self, factor: Floats | float) -> "Moments":
        """Return the moments of the sum multiplied by `factor`."""
        return Moments(
            self.total * factor, self.variance * factor**2, self.third * factor**3
        )

    @property
    def deviation(self) -> Floats:
        return np.sqrt(np.maximum(self.variance, 0))

    @property
    def z(self) -> Floats:
        return ratio(self.total, self.deviation)

    @property
    def skew(self) -> Floats:
        return ratio(self.third, self.deviation**3)

    def log_pvalue(self) -> Floats:
        """Return the log upper tail of the gamma law that has these moments.

        The tail is the normal one without positive skew, and 1 without variance.
        """
        z, skew = self.z, self.skew
        log_p = np.where(self.variance > 0, special.log_ndtr(-z), 0.0)
        skewed = skew > SMALLEST_SKEW
        shape = 4 / skew[skewed] ** 2
        log_p[skewed] = _log_gamma_tail(shape, shape + z[skewed] * np.sqrt(shape))
        return log_p


def _log_gamma_tail(shape: Floats, x: Floats) -> Floats:
    tail = special.gammaincc(shape, np.maximum(x, 0))
    far = tail < 1e-300
    log_tail = np.log(np.where(far, 1.0, tail))
    # Where the tail underflows, the first term of its continued fraction is enough.
    a, x = shape[far], x[far]
    log_tail[far] = a * np.log(x) - x - special.gammaln(a) - np.log(x - a + 1)
    return log_tail


def cell_weight(n: int) -> float:
    """Return what ``sum(M)`` of a cell is multiplied by in the paper's numerator."""
    return math.sqrt(math.comb(n, 2)) / (n * (n - 3))


def paper_variance(squares: Floats, n: int, *, adjusted: bool) -> Floats:
    """Return the paper's squared S from ``sum(M ** 2)``, with or without its c_n."""
    c_n = ((n - 3) ** 4 + 2 * ((n - 3) ** 4 + n - 3) / (n - 2) ** 3) / (n - 1) ** 4
    return squares / (n * (n - 1) * (c_n if adjusted else 1.0))


def null_moments(total: Floats, n: int, a: PowerSums, b: PowerSums | None) -> Moments:
    """Return the moments of ``total = sum(M)`` in a cell of `n` rows.

    Given the sums `a` of A and `b` of B, these are exact over all permutations of
    the rows. Without `b`, `a` holds the sums of M and they are the wild bootstrap's.
    """
    if b is None:
        shrinkage = (n - 3) / (n - 1)
        return Moments(total, 2 * a.squares / shrinkage, 8 * a.trace / shrinkage**1.5)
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
    variance = 2 * a.squares * b.squares / float(n * (n - 3))
    return Moments(total, variance, np.sum(terms, axis=0))
