"""Replicates of the studentized statistic: wild bootstrap and permutation."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Floats, Indices, chunks, inner, ratio
from ..per_set.exact import Blocks
from .tails import NullDistribution

#: With more outputs than this, permuting B outright beats permuting its factors.
MAX_FACTORED_OUTPUTS = 8
#: Replicates this close to the statistic are equal to it but for round-off.
TIE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Replicates:
    """Draws of the statistic's two parts, as (n_sets, n_resamples); cells add up."""

    numerators: Floats
    variances: Floats

    def __add__(self, other: "Replicates") -> "Replicates":
        return Replicates(
            self.numerators + other.numerators, self.variances + other.variances
        )

    def distribution(
        self, statistic: Floats, paper_deviation: Floats
    ) -> NullDistribution:
        """Give each set ``(1 + hits) / (1 + n_resamples)``; ties are hits."""
        replicates = ratio(self.numerators, np.sqrt(np.maximum(self.variances, 0)))
        bar = statistic - TIE_TOLERANCE * np.maximum(np.abs(statistic), 1)
        hits = np.count_nonzero(replicates >= bar[:, np.newaxis], axis=1)
        pvalue = (1 + hits) / (1 + replicates.shape[1])
        return NullDistribution(
            pvalue, np.sign(paper_deviation), 0 * pvalue, replicates
        )


def bootstrap(blocks: Blocks, rng: np.random.Generator, n_resamples: int) -> Replicates:
    """Draw ``z' M z`` and ``(z^2)' M^2 (z^2)`` for standard normal multipliers z."""
    n, n_entries = blocks.parts[-1].stop, blocks.cell.design.n_entries
    sums = np.zeros((2, blocks.n_sets, n_resamples))
    for batch, size in _batches(blocks, n_resamples, 4):
        multipliers = rng.standard_normal((size, n))
        squares = multipliers**2
        for i, j, count in blocks.upper_blocks():
            m, left, right = blocks.m(i, j), blocks.parts[i], blocks.parts[j]
            sums[0, :, batch] += count * _forms(
                multipliers[:, left], m, multipliers[:, right]
            )
            sums[1, :, batch] += count * _forms(
                squares[:, left], m**2, squares[:, right]
            )
    return Replicates(sums[0] / np.sqrt(2 * n_entries), sums[1] / n_entries)


def permutation(
    blocks: Blocks, rng: np.random.Generator, n_resamples: int
) -> Replicates:
    """Recompute ``sum(M)`` and ``sum(M ** 2)`` with the rows of y shuffled."""
    cell = blocks.cell
    n, n_outputs = cell.n, len(cell.values)
    factored = n_outputs <= MAX_FACTORED_OUTPUTS
    permuted_sums = _factored_sums if factored else _direct_sums
    n_arrays = 4 + (2 * (n_outputs + 2) if factored else 0)
    sums = np.zeros((2, blocks.n_sets, n_resamples))
    for batch, size in _batches(blocks, n_resamples, n_arrays):
        orders = rng.permuted(np.tile(np.arange(n), (size, 1)), axis=1)
        for i, j, count in blocks.upper_blocks():
            rows, others = orders[:, blocks.parts[i]], orders[:, blocks.parts[j]]
            sums[..., batch] += count * permuted_sums(
                blocks, blocks.a(i, j), rows, others
            )
    return Replicates(cell.design.weight * sums[0], cell.paper_variance(sums[1]))


def _batches(
    blocks: Blocks, n_resamples: int, n_arrays: int
) -> Iterator[tuple[slice, int]]:
    """Cut the resamples into batches, each with `n_arrays` vectors of n values.

    Draws are made row by row, so the size of a batch does not change them. Small
    batches suit the cache, but blocks are computed anew for each.
    """
    n = blocks.cell.n
    budget = min(blocks.memory / 2, max(2**21, 16 * n * n))
    longest = int(budget // (8 * n * (n_arrays + blocks.n_sets)))
    for batch in chunks(n_resamples, longest):
        yield batch, batch.stop - batch.start


def _forms(left: Floats, matrices: Floats, right: Floats) -> Floats:
    """Return ``left[b] @ matrices[s] @ right[b]`` as (n_sets, batch)."""
    return np.einsum("sbj,bj->sb", left @ matrices, right)


def _factored_sums(blocks: Blocks, a: Floats, rows: Indices, others: Indices) -> Floats:
    left_factors, right_factors = blocks.cell.factors
    left, right = (
        left_factors.T.take(rows, axis=1),
        right_factors.T.take(others, axis=1),
    )
    total, squares = sums = np.zeros((2, len(a), len(rows)))
    # B's offsets, the last two factors, drop out of the total: A's rows sum to zero.
    for u, v in zip(left[:-2], right[:-2], strict=True):
        total += _forms(u, a, v)
    squared = a**2
    for f, g in combinations_with_replacement(range(len(left)), 2):
        count = 1 if f == g else 2
        squares += count * _forms(left[f] * left[g], squared, right[f] * right[g])
    return sums


def _direct_sums(blocks: Blocks, a: Floats, rows: Indices, others: Indices) -> Floats:
    sums = np.zeros((2, len(a), len(rows)))
    for b, (left, right) in enumerate(zip(rows, others, strict=True)):
        m = a * blocks.cell.block(left, right)
        sums[..., b] = m.sum(axis=(1, 2)), inner(m, m)
    return sums
