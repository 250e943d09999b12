"""The null laws by which a sum can be judged, behind one interface.

A law is made once for a cell, and then describes the sums of any columns or sets
there. The descriptions of all cells are added, and give the p-value.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, Self

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, ratio
from ..design import Cell, Response
from ..per_set.exact import Blocks
from ..sums import PowerSums, RowMoments, Sums
from .cumulants import Moments, model_moments, permutation_moments, wild_moments
from .guards import RARE, Guard, guard_for
from .resampling import Replicates, bootstrap, permutation
from .tails import NullDistribution

#: A rare sum is guarded if its p-value is below this many times its `fill`.
RARE_LEVEL = 3


class Null(Protocol):
    """What a law says of one cell's term in the statistic's numerator, or of a sum."""

    def __add__(self, other: Self) -> Self: ...

    def distribution(
        self, statistic: Floats, paper_deviation: Floats
    ) -> NullDistribution:
        """Judge the statistic, which is the numerator over `paper_deviation`."""


class NullLaw(Protocol):
    """A way to find the null distribution in one cell."""

    def describe(self, sums: Any, rng: Generator) -> Null:
        """Describe the cell's term, from its `Sums`; a law that draws gets `Blocks`."""


class MomentLaw(Protocol):
    """A law that needs no draws, and so can judge single columns too."""

    def describe(self, sums: Sums, rng: Generator | None = None) -> Moments:
        """Return the cell's term with its cumulants."""


@dataclass(frozen=True)
class WildMoments:
    """Three moments of the wild bootstrap."""

    cell: Cell

    def describe(self, sums: Sums, rng: Generator | None = None) -> Moments:
        moments = wild_moments(sums.of_products(), self.cell)
        return moments.times(self.cell.design.weight)


@dataclass(frozen=True)
class PermutationMoments:
    """Three exact moments over all permutations, which keep power for a rare class."""

    cell: Cell
    of_response: PowerSums

    def describe(self, sums: Sums, rng: Generator | None = None) -> Moments:
        moments = permutation_moments(
            sums.total, sums.of_distances(), self.of_response, self.cell.n
        )
        return moments.times(self.cell.design.weight)


@dataclass(frozen=True)
class ModelMoments:
    """Three moments from the null model's own, which do the same under covariates."""

    cell: Cell
    known: RowMoments

    def describe(self, sums: Any, rng: Generator | None = None) -> Moments:
        return model_moments(sums.of_noise(self.known)).times(self.cell.design.weight)


@dataclass(frozen=True)
class Guarded:
    """A moment law, widened wherever heteroscedasticity may explain the sum.

    Only a sum above one deviation is looked at, and it is never brought below that.
    A bias too small for that would still add up over many cells, so where cells are
    pooled it is taken out of every sum.

    A look costs time for every row, which the sums of a rare feature do not. The rarer
    it is, the smaller its p-value has to be to get one.
    """

    law: MomentLaw
    guard: Guard
    weight: float
    is_pooled: bool

    def describe(self, sums: Sums, rng: Generator | None = None) -> Moments:
        moments = self.law.describe(sums)
        if self.is_pooled:
            bias = self.weight * self.guard.bias(sums)
            moments = replace(moments, total=moments.total - bias)
        z = ratio(moments.total, moments.deviation)
        factors = np.ones(len(z))
        is_high, fill = z > 1, sums.fill
        if np.min(fill) < RARE:
            is_high &= (fill >= RARE) | (
                np.exp(moments.log_pvalue()) < RARE_LEVEL * fill
            )
        if len(high := np.flatnonzero(is_high)):
            for at, products in sums.times_vectors(self.guard.residuals, high):
                factors[at] = np.clip(self.guard.inflation(-products, z[at]), 1, z[at])
        return replace(
            moments.times(factors), total=moments.total, a_squares=moments.a_squares
        )


class Normal:
    """The paper's limit: a standard normal statistic, whatever the cells hold."""

    def describe(self, sums: Sums, rng: Generator) -> Self:
        return self

    def __add__(self, other: Self) -> Self:
        return self

    def distribution(
        self, statistic: Floats, paper_deviation: Floats
    ) -> NullDistribution:
        return NullDistribution.from_moments(
            statistic, np.sign(paper_deviation), 0 * statistic
        )


@dataclass(frozen=True)
class Resampling:
    """Replicates of the statistic, by the wild bootstrap or by permutation."""

    draw: Callable[[Blocks, Generator, int], Replicates]
    n_resamples: int

    def describe(self, sums: Blocks, rng: Generator) -> Replicates:
        return self.draw(sums, rng, self.n_resamples)


def moment_laws(response: Response) -> tuple[MomentLaw, ...]:
    """Return each cell's law: the one that uses the most that is known of its noise."""

    def law_of(cell: Cell) -> MomentLaw:
        law: MomentLaw = WildMoments(cell)
        if (of_response := cell.tabulated_sums) is not None:
            law = PermutationMoments(cell, of_response)
        elif (known := cell.noise.moments) is not None:
            law = ModelMoments(cell, known)
        if (guard := guard_for(cell)) is None:
            return law
        return Guarded(law, guard, cell.design.weight, len(response.cells) > 1)

    return tuple(map(law_of, response.cells))


#: What makes the law of each other method, for any cell, from the number of resamples.
LAWS: dict[str, Callable[[int], NullLaw]] = {
    "normal": lambda _: Normal(),
    "bootstrap": partial(Resampling, bootstrap),
    "permutation": partial(Resampling, permutation),
}
