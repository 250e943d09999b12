"""The first three cumulants of ``sum(M)`` (docs/method.md, "The p-value")."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Floats, Indices, ratio
from ..design import Cell
from ..sums import NoiseSums, PowerSums, ProductSums
from .tails import NullDistribution, log_pvalue

#: The wild variance counts for at least this share of the permutation variance.
LEAST_VARIANCE_SHARE = 0.5


@dataclass(frozen=True)
class Moments:
    """An observed sum, and its cumulants under a null law that has mean zero.

    Independent cells add up.
    """

    total: Floats
    variance: Floats
    third: Floats
    even_variance: Floats  # the variance if the noise were homoscedastic
    a_squares: Floats  # sum(A ** 2), which turns the sum into an effect

    @classmethod
    def empty(cls, count: int) -> "Moments":
        return cls(*(np.zeros(count) for _ in fields(cls)))

    def place(self, at: Indices, part: "Moments") -> None:
        """Copy the moments of some of the sums into their places."""
        for name, values in vars(part).items():
            getattr(self, name)[at] = values

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*map(np.add, vars(self).values(), vars(other).values()))

    def times(self, factor: Floats | float) -> "Moments":
        """Return the moments of the sum multiplied by `factor`."""
        return Moments(
            self.total * factor,
            self.variance * factor**2,
            self.third * factor**3,
            self.even_variance * factor**2,
            self.a_squares * factor**2,
        )

    @property
    def skew(self) -> Floats:
        return ratio(self.third, np.maximum(self.variance, 0) ** 1.5)

    @property
    def deviation(self) -> Floats:
        """The standard deviation by which to judge the total.

        When the few rows that have a rare feature happen to miss the tail of a
        skewed y, the wild variance collapses and makes a discovery of nothing. A
        total above one deviation is therefore held to a floor on the variance.
        """
        own = np.sqrt(np.maximum(self.variance, 0))
        floor = np.sqrt(LEAST_VARIANCE_SHARE * np.maximum(self.even_variance, 0))
        return np.where(self.total > own, np.maximum(own, floor), own)

    def log_pvalue(self) -> Floats:
        return log_pvalue(self.total, self.deviation, self.skew)

    def distribution(
        self, statistic: Floats, paper_deviation: Floats
    ) -> NullDistribution:
        law = NullDistribution.from_moments(self.total, self.deviation, self.skew)
        return replace(
            law,
            deviation=ratio(law.deviation, paper_deviation),
            mean=statistic - ratio(self.total, paper_deviation),
        )


def wild_moments(m: ProductSums, cell: Cell) -> Moments:
    """Return ``v = 2 sum(M^2) / r`` and ``k3 = 8 trace(M^3) / r^1.5``.

    These are the wild bootstrap's, which allow for heteroscedasticity.
    """
    r = cell.design.shrinkage
    of_rows, of_groups = cell.components.of_rows, cell.components.of_groups
    # The squares of A have each weight once; the variance has it twice.
    of_rows *= cell.design_effect
    of_groups *= 1 if cell.components.balanced is None else cell.design_effect
    a_squares = of_rows**2 * m.a_squares + of_groups**2 * m.a_grouped_squares
    # The permutation variance, 2 sum(A^2) sum(B^2) / (n (n - 3)), under any design.
    even = 2 * a_squares * cell.squares / (cell.design.n_entries * r)
    return Moments(m.total, 2 * m.squares / r, 8 * m.trace / r**1.5, even, m.a_squares)


def model_moments(k: NoiseSums) -> Moments:
    """Return the exact cumulants of ``e'K e``, for independent e and no diagonal."""
    variance = 2 * k.squares
    return Moments(k.total, variance, 8 * k.trace + 4 * k.cubes, variance, k.a_squares)


def permutation_moments(total: Floats, a: PowerSums, b: PowerSums, n: int) -> Moments:
    """Return the exact cumulants over all permutations of a cell's `n` rows.

    ``v = 2 sum(A^2) sum(B^2) / (n (n - 3))``. The third moment sums over three
    entries, and has one term for each number of rows that they can involve.
    """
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
    return Moments(total, variance, np.sum(terms, axis=0), variance, a.squares)
