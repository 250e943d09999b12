"""Sums over A and M estimated in linear time, from weighted samples of rows.

Rows are binned by how much they are likely to add, and each sample draws from
every bin: all of the heaviest rows and a few of the lightest. The entries of a
sampled block are exact, and each stands for a known number of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, chunks, inner, lazy, ratio
from ..design import Cell
from ..features import Features
from ..ordering import rough_order
from ..per_column import column_sums
from ..per_column.sorting import SortedTile
from ..sums import NoiseSums, PowerSums, ProductSums, RowMoments, Sums
from ..threads import thread_map
from .distances import Distances
from .exact import noise_powers
from .strip import Strip

SAMPLE_SIZE = 512
MIN_SAMPLES = 10
#: Each takes 2 MB while a pass over the strips of X adds up its distances.
SAMPLES_PER_PASS = 32


class Sample(NamedTuple):
    """A block of A. A rooted entry is times the root of how many it stands for."""

    rows: Indices
    a: Floats
    rooted_a: Floats
    rooted_m: Floats
    spare: Floats

    def trace(self, rooted: Floats) -> Floats:
        """Return the trace of a rooted block's cube."""
        return inner(rooted, np.matmul(rooted, rooted.T, out=self.spare))


class Samples:
    """The sums of a single set in a cell, estimated from samples of its rows."""

    #: More rows get more samples, so that rare heavy entries are still met.
    rows_per_sample = 4096
    fill = 1.0

    def __init__(self, distances: Distances, total: Floats) -> None:
        self.total = total
        self.cell = distances.cell
        self._distances = distances
        self._squares: Floats | None = None

    def squares(self) -> tuple[Floats, Floats]:
        """Return ``sum(A ** 2)`` and ``sum(M ** 2)``, from any pass already made."""
        if self._squares is None:
            self._estimate(lambda *_: [])
        assert self._squares is not None
        return self._squares[0], self._squares[1]

    def of_distances(self) -> PowerSums:
        def terms(block: Sample) -> list[Floats]:
            a, rooted = block.a, block.rooted_a
            return [np.einsum("ij,ij,ij->", rooted, rooted, a), block.trace(rooted)]

        cubes, trace = self._estimate(terms)
        return PowerSums(self.squares()[0], cubes, trace)

    def of_products(self) -> ProductSums:
        (trace,) = self._estimate(lambda block: [block.trace(block.rooted_m)])
        a_squares, squares = self.squares()
        return ProductSums(self.total, squares, trace, a_squares, a_squares)

    def of_noise(self, known: RowMoments) -> NoiseSums:
        def terms(block: Sample) -> list[Floats]:
            own, rooted = known.take(block.rows), block.rooted_a
            roots = np.sqrt(own.scales)
            trace = block.trace(rooted * np.outer(-roots, roots))
            return [*noise_powers(block.a, rooted**2, own, own), trace]

        squares, cubes, trace = self._estimate(terms)
        return NoiseSums(self.total, squares, cubes, trace, self.squares()[0])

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

    def _estimate(self, terms: Callable[[Sample], list[Floats]]) -> Floats:
        """Return the mean of some `terms` over the samples; keep that of `squares`."""
        plan = Plan.of(self.importances, SAMPLE_SIZE)
        root_weights = np.sqrt(plan.entry_weights())
        distances = self._distances
        distances.offsets  # noqa: B018 (solved once, before the threads ask)

        def estimate(rows: Indices, block: Floats) -> list[Floats]:
            a = distances.centred(block, rows, rows)[0]
            # One buffer, which the next sample gets again; several would be given back.
            rooted_a, rooted_m, spare = np.empty((3, *a.shape))
            np.multiply(a, root_weights, out=rooted_a)
            np.multiply(rooted_a, self.cell.block(rows, rows), out=rooted_m)
            weighted = self.cell.design.weigh_block(rooted_a, rows, rows)
            own = terms(Sample(rows, a, rooted_a, rooted_m, spare))
            return [inner(weighted, weighted), inner(rooted_m, rooted_m), *own]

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
        self._squares, means = np.split(np.mean(results, axis=0)[:, np.newaxis], [2])
        return means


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


def cluster_importances(cell: Cell, distances: Floats, importances: Floats) -> Floats:
    """Favour clusters whose rows are heavy, one by one or added up.

    The arguments are for each row: a typical distance, and its own importance.
    """
    weighted = distances[:, np.newaxis] * cell.values.T
    together = np.square(cell.design.unit_sums(weighted)).sum(axis=1)
    apart = cell.design.unit_sums(importances)
    return apart / apart.mean() + 2 * ratio(together, together.mean())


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
        """Return how many entries of the cell each entry of a sample stands for."""
        sizes = np.array([len(rows) for rows in self.bins], dtype=np.float64)
        table = np.outer(sizes / self.takes, sizes / self.takes)
        within = ratio(sizes * (sizes - 1), self.takes * (self.takes - 1))
        np.fill_diagonal(table, within)
        return table.repeat(self.takes, axis=0).repeat(self.takes, axis=1)
