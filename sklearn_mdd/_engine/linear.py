"""Sums over A and M estimated in linear time, from weighted samples of rows.

Rows are binned by how much they are likely to add, and each sample draws from
every bin: all of the heaviest rows and a few of the lightest. The entries of a
sampled block are exact, and each stands for a known number of pairs.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices, inner, ratio
from .column_sums import moments_for
from .distances import Distances
from .moments import Moments, PowerSums, permutation_moments, wild_moments
from .response import Cell
from .sorting import map_sorted, rough_order
from .threads import thread_map

SAMPLE_SIZE = 512
MIN_SAMPLES = 10
#: More rows get more samples, so that rare heavy pairs are still met.
ROWS_PER_SAMPLE = 4096


@dataclass(frozen=True)
class _Design:
    """Shuffled bins of rows, and how many of each go into a sample."""

    bins: list[Indices]
    takes: Indices

    def sample(self, number: int) -> Indices:
        """Return the rows of a sample; consecutive samples overlap the least."""
        return np.concatenate(
            [
                rows.take(number * take + np.arange(take), mode="wrap")
                for rows, take in zip(self.bins, self.takes, strict=True)
            ]
        )

    def pair_weights(self) -> Floats:
        """Return how many pairs of the cell each pair of a sample stands for."""
        sizes = np.array([len(rows) for rows in self.bins], dtype=np.float64)
        table = np.outer(sizes / self.takes, sizes / self.takes)
        within = ratio(sizes * (sizes - 1), self.takes * (self.takes - 1))
        np.fill_diagonal(table, within)
        return table.repeat(self.takes, axis=0).repeat(self.takes, axis=1)


def estimated_moments(distances: Distances, n_threads: int) -> tuple[Floats, Moments]:
    """Return ``sum(M ** 2)`` and the null moments, for a single set."""
    cell = distances.cell
    assert distances.row_sums is not None
    design = _design(_importances(distances.row_sums[0], cell))
    root_weights = np.sqrt(design.pair_weights())

    def estimate(number: int) -> Floats:
        rows = design.sample(number)
        a = distances.block(rows, rows)[0]
        weighted_a = a * root_weights
        weighted_m = weighted_a * cell.block(rows, rows)
        cubed = weighted_m if cell.sums is None else weighted_a
        return np.array(
            [
                inner(weighted_m, weighted_m),
                inner(weighted_a, weighted_a),
                np.einsum("ij,ij,ij->", weighted_a, weighted_a, a),
                inner(cubed, cubed @ cubed.T),
            ]
        )

    n_samples = max(MIN_SAMPLES, cell.n // ROWS_PER_SAMPLE)
    numbers = range(n_samples if design.takes.sum() < cell.n else 1)
    means = np.mean(list(thread_map(estimate, numbers, n_threads)), axis=0)
    squares, a_squares, a_cubes, trace = means[:, np.newaxis]
    if len(distances.sets.columns) == 1:
        return squares, _single_column_moments(distances)
    if cell.sums is None:
        return squares, wild_moments(cell.n, squares, trace, a_squares, cell.squares)
    a = PowerSums(a_squares, a_cubes, trace)
    return squares, permutation_moments(cell.n, a, cell.sums)


def _single_column_moments(distances: Distances) -> Moments:
    """Return the exact moments, which for one column take linear time too."""
    cell, columns = distances.cell, distances.sets.columns
    (tile,) = map_sorted(lambda tile: tile, distances.features, columns, cell, 1)
    return moments_for(cell)(tile).times(ratio(tile.unit, distances.units))


def _importances(row_sums: Floats, cell: Cell) -> Floats:
    """Guess each row's share of the squares of A plus its share of those of M."""
    of_a = ratio(row_sums, row_sums.max()) ** 2
    of_m = of_a * cell.magnitudes()
    # The floor gives every row a chance, however little is expected of it.
    return ratio(of_a, of_a.mean()) + 2 * ratio(of_m, of_m.mean()) + 0.1


def _design(importances: Floats) -> _Design:
    n = len(importances)
    # Rows are shuffled from an order that their values fix, so their given order
    # only settles ties. Rounding first keeps round-off from settling them instead.
    importances = importances.astype(np.float32).astype(np.float64)
    rng = np.random.default_rng(0)
    order = rng.permutation(n)
    order = order[rough_order(importances[order])]
    ascending = importances[order]

    # Chances go with importance, but none passes 1: find how many rows are certain.
    budgets = SAMPLE_SIZE - np.arange(min(n, SAMPLE_SIZE))
    rates = budgets / np.cumsum(ascending)[::-1][: len(budgets)]
    chances = np.minimum(ascending * rates.max(), 1)

    half_octaves = np.ceil(2 * np.log2(chances))
    starts = np.flatnonzero(np.diff(half_octaves, prepend=-np.inf))
    sizes = np.diff(starts, append=n)
    # Three rows are the fewest that show the triples within a bin.
    takes = np.ceil(np.add.reduceat(chances, starts)).astype(np.intp)
    bins = [rng.permutation(rows) for rows in np.split(order, starts[1:])]
    return _Design(bins, np.minimum(np.maximum(takes, 3), sizes))
