"""Replicates of the studentized statistic: wild bootstrap and permutation."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from .arrays import Floats, Indices, chunks, inner
from .exact import Blocks
from .moments import cell_weight, paper_variance

#: With more outputs than this, permuting B outright beats permuting its factors.
MAX_FACTORED_OUTPUTS = 8
#: Replicates this close to the statistic are equal to it but for round-off.
TIE_TOLERANCE = 1e-9


def resampled_pvalues(statistics: Floats, replicates: Floats) -> Floats:
    """Return (1 + hits) / (1 + n_resamples) for each row; ties are hits."""
    bar = statistics - TIE_TOLERANCE * np.maximum(np.abs(statistics), 1)
    hits = np.count_nonzero(replicates >= bar[:, np.newaxis], axis=1)
    return (1 + hits) / (1 + replicates.shape[1])


def bootstrap(
    blocks: Blocks, rng: np.random.Generator, n_resamples: int, memory: float
) -> Floats:
    """Return a cell's numerators and variances, as (2, n_sets, n_resamples)."""
    n = blocks.cell.n
    sums = np.zeros((2, blocks.n_sets, n_resamples))
    for batch, size in _batches(blocks, n_resamples, 4, memory):
        multipliers = rng.standard_normal((size, n))
        squares = multipliers**2
        for i, j, count in blocks.pairs():
            m, left, right = blocks.m(i, j), blocks.parts[i], blocks.parts[j]
            sums[0, :, batch] += count * _forms(
                multipliers[:, left], m, multipliers[:, right]
            )
            sums[1, :, batch] += count * _forms(
                squares[:, left], m**2, squares[:, right]
            )
    sums[0] /= np.sqrt(2.0 * n * (n - 1))
    sums[1] = paper_variance(sums[1], n, adjusted=False)
    return sums


def permutation(
    blocks: Blocks,
    rng: np.random.Generator,
    n_resamples: int,
    memory: float,
    *,
    adjusted: bool,
) -> Floats:
    """Return a cell's numerators and variances, as (2, n_sets, n_resamples)."""
    n, n_outputs = blocks.cell.n, len(blocks.cell.values)
    factored = n_outputs <= MAX_FACTORED_OUTPUTS
    permuted_sums = _factored_sums if factored else _direct_sums
    n_arrays = 4 + (2 * (n_outputs + 2) if factored else 0)
    sums = np.zeros((2, blocks.n_sets, n_resamples))
    for batch, size in _batches(blocks, n_resamples, n_arrays, memory):
        orders = rng.permuted(np.tile(np.arange(n), (size, 1)), axis=1)
        for i, j, count in blocks.pairs():
            rows, others = orders[:, blocks.parts[i]], orders[:, blocks.parts[j]]
            sums[..., batch] += count * permuted_sums(
                blocks, blocks.a(i, j), rows, others
            )
    sums[0] *= cell_weight(n)
    sums[1] = paper_variance(sums[1], n, adjusted=adjusted)
    return sums


def _batches(
    blocks: Blocks, n_resamples: int, n_arrays: int, memory: float
) -> Iterator[tuple[slice, int]]:
    """Cut the resamples into batches, each with `n_arrays` vectors of n values.

    Draws are made row by row, so the size of a batch does not change them. Small
    batches suit the cache, but blocks are computed anew for each.
    """
    n = blocks.cell.n
    budget = min(memory / 2, max(2**21, 16 * n * n))
    longest = int(budget // (8 * n * (n_arrays + blocks.n_sets)))
    for batch in chunks(n_resamples, longest):
        yield batch, batch.stop - batch.start


def _forms(left: Floats, matrices: Floats, right: Floats) -> Floats:
    """Return ``left[b] @ matrices[s] @ right[b]`` as (n_sets, batch)."""
    return np.einsum("sbj,bj->sb", left @ matrices, right)


def _factored_sums(blocks: Blocks, a: Floats, rows: Indices, others: Indices) -> Floats:
    left_factors, right_factors = blocks.cell.factors()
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
