"""Sums over A and M estimated in linear time, from weighted samples of rows.

Rows are binned by how much they are likely to add, and each sample draws from
every bin: all of the heaviest rows and a few of the lightest. The entries of a
sampled block are exact, and each stands for a known number of pairs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, chunks, inner, lazy, ratio
from ..features import Features
from ..ordering import rough_order
from ..per_column import column_sums
from ..per_column.sorting import SortedTile
from ..sums import PowerSums, ProductSums, Sums
from ..threads import thread_map
from .distances import Distances
from .strip import Strip

SAMPLE_SIZE = 512
MIN_SAMPLES = 10
#: Each takes 2 MB while a pass over the strips of X adds up its distances.
SAMPLES_PER_PASS = 32


class Samples:
    """The sums of a single set in a cell, estimated from samples of its rows."""

    #: More rows get more samples, so that rare heavy pairs are still met.
    rows_per_sample = 4096
    fill = 1.0

    def __init__(self, distances: Distances, total: Floats) -> None:
        self.total = total
        self.cell = distances.cell
        self._distances = distances
        self._means: dict[bool, Floats] = {}

    def squares(self) -> tuple[Floats, Floats]:
        """Return ``sum(A ** 2)`` and ``sum(M ** 2)``, from a pass already made."""
        means = self._estimate(trace_of_m=next(iter(self._means), True))
        return means[0], means[1]

    def of_distances(self) -> PowerSums:
        squares, _, cubes, trace = self._estimate(trace_of_m=False)
        return PowerSums(squares, cubes, trace)

    def of_products(self) -> ProductSums:
        a_squares, squares, _, trace = self._estimate(trace_of_m=True)
        return ProductSums(self.total, squares, trace, a_squares, a_squares)

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        yield chosen, self._distances.times_vectors(vectors)[np.newaxis]

    @lazy
    def importances(self) -> Floats:
        """A guess at each row's share of the squares of A plus that of those of M."""
        row_sums = self._distances.products[:, 0]
        of_a = ratio(row_sums, row_sums.max()) ** 2
        of_m = of_a * self.cell.magnitudes
        # The floor gives every row a chance, however little is expected of it.
        return ratio(of_a, of_a.mean()) + 2 * ratio(of_m, of_m.mean()) + 0.1

    def _estimate(self, *, trace_of_m: bool) -> Floats:
        """Return the squares of A and M, the cubes of A and a trace, as (4, 1)."""
        if trace_of_m in self._means:
            return self._means[trace_of_m]
        plan = Plan.of(self.importances, SAMPLE_SIZE)
        root_weights = np.sqrt(plan.entry_weights())
        distances = self._distances
        distances.offsets  # noqa: B018 (solved once, before the threads ask)

        def estimate(rows: Indices, block: Floats) -> list[Floats]:
            a = distances.centred(block, rows, rows)[0]
            # One buffer, which the next sample gets again; several would be given back.
            weighted_a, weighted_m, squared = np.empty((3, *a.shape))
            np.multiply(a, root_weights, out=weighted_a)
            np.multiply(weighted_a, self.cell.block(rows, rows), out=weighted_m)
            cubed = weighted_m if trace_of_m else weighted_a
            rooted = self.cell.design.weigh_block(weighted_a, rows, rows)
            return [
                inner(rooted, rooted),
                inner(weighted_m, weighted_m),
                np.einsum("ij,ij,ij->", weighted_a, weighted_a, a),
                inner(cubed, np.matmul(cubed, cubed.T, out=squared)),
            ]

        samples = plan.samples(max(MIN_SAMPLES, self.cell.n // self.rows_per_sample))
        # In memory each sample is a task of its own; strips serve many in one pass.
        is_whole = isinstance(distances.features, Features)
        parts = chunks(len(samples), 1 if is_whole else SAMPLES_PER_PASS)
        passes = thread_map(
            lambda at: list(
                map(estimate, samples[at], distances.add_up(Strip.among, samples[at]))
            ),
            parts,
            distances.n_threads if is_whole else 1,
        )
        results = [result for own in passes for result in own]
        self._means[trace_of_m] = np.mean(results, axis=0)[:, np.newaxis]
        return self._means[trace_of_m]


class SingleColumn(Samples):
    """A set of one column, for which the exact sums take linear time too."""

    def of_distances(self) -> PowerSums:
        sums, factor = self._exact
        return sums.of_distances().times(factor)

    def of_products(self) -> ProductSums:
        sums, factor = self._exact
        return sums.of_products().times(factor)

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        sums, factor = self._exact
        for at, products in sums.times_vectors(vectors, chosen):
            yield at, factor * products

    @lazy
    def _exact(self) -> tuple[Sums, Floats]:
        """Return the column's own sums, and their span as a multiple of ours."""
        distances = self._distances
        ((tile, span),) = distances.add_up(_sorted_tiles)
        return column_sums(tile, self.cell), ratio(span, distances.spans)


def _sorted_tiles(strip: Strip) -> list[tuple[SortedTile, Floats]]:
    return list(strip.map_sorted(lambda *both: both))


@dataclass(frozen=True)
class Plan:
    """Shuffled bins of rows, and how many of each go into a sample."""

    bins: list[Indices]
    takes: Indices

    @classmethod
    def of(cls, importances: Floats, size: int) -> "Plan":
        """Plan samples of about `size` rows, with chances that go with importance."""
        n = len(importances)
        # Rows are shuffled from an order that their values fix, so their given order
        # only settles ties. Rounding keeps round-off from settling them instead.
        importances = importances.astype(np.float32).astype(np.float64)
        rng = np.random.default_rng(0)
        order = rng.permutation(n)
        order = order[rough_order(importances[order])]
        ascending = importances[order]

        # Chances go with importance, but none passes 1: find how many are certain.
        budgets = size - np.arange(min(n, size))
        rates = budgets / np.cumsum(ascending)[::-1][: len(budgets)]
        chances = np.minimum(ascending * rates.max(), 1)

        half_octaves = np.ceil(2 * np.log2(chances))
        starts = np.flatnonzero(np.diff(half_octaves, prepend=-np.inf))
        sizes = np.diff(starts, append=n)
        # Three rows are the fewest that show the triples within a bin.
        takes = np.ceil(np.add.reduceat(chances, starts)).astype(np.intp)
        bins = [rng.permutation(rows) for rows in np.split(order, starts[1:])]
        return cls(bins, np.minimum(np.maximum(takes, 3), sizes))

    def samples(self, count: int) -> list[Indices]:
        """Return the rows of `count` samples, or of one if it holds every row.

        Consecutive samples overlap the least.
        """
        whole = self.takes.sum() == sum(map(len, self.bins))
        return [
            np.concatenate(
                [
                    rows.take(number * take + np.arange(take), mode="wrap")
                    for rows, take in zip(self.bins, self.takes, strict=True)
                ]
            )
            for number in range(1 if whole else count)
        ]

    def entry_weights(self) -> Floats:
        """Return how many pairs of the cell each pair of a sample stands for."""
        sizes = np.array([len(rows) for rows in self.bins], dtype=np.float64)
        table = np.outer(sizes / self.takes, sizes / self.takes)
        within = ratio(sizes * (sizes - 1), self.takes * (self.takes - 1))
        np.fill_diagonal(table, within)
        return table.repeat(self.takes, axis=0).repeat(self.takes, axis=1)
