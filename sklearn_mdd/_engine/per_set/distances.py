"""Blocks of A, the centred cityblock distances, for several sets of columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from ..arrays import Floats, Indices, lazy, ratio
from ..design import Cell
from ..features import ColumnSets, Features, Source
from .cityblock import summed_distances
from .strip import Strip


@dataclass(frozen=True)
class Distances:
    """One cell's A for each of some column sets, computed block by block."""

    features: Source
    sets: ColumnSets
    spans: Floats  # what each set's distances are divided by
    cell: Cell
    bounds: Floats  # (2, p): what to clip the data to
    steps: Floats  # (p,): a column's range, or the distance between two classes
    n_threads: int
    known_products: Floats | None = None  # `products`, if the scan of X kept them
    known_depths: Floats | None = None  # `depths`, likewise
    table: Floats | None = None  # of each column's own distances, if sets share them

    def block(self, rows: Indices, others: Indices) -> Floats:
        """Return A between rows of the cell, as (n_sets, len(rows), len(others)).

        For a block on the diagonal, pass the same array twice. Only a single set
        can be taken in parts, or with its rows in another order.
        """
        if self.table is not None:  # then the cell is a single block
            block = summed_distances(self.table, self.sets, self.cell.n)
        else:
            block = self.add_up(Strip.cityblock, rows, others, self.n_threads)
        return self.centred(block, rows, others)

    def centred(self, block: Floats, rows: Indices, others: Indices) -> Floats:
        """Turn a block of D into that of A, in place."""
        design = self.cell.design
        if rows is others and np.array_equal(rows, np.arange(design.n)):
            design.centre_whole(block)
        else:
            design.centre(block, self.offsets, rows, others)
            design.mask(block, rows, others)
        block /= np.where(self.spans > 0, self.spans, 1.0)[:, np.newaxis, np.newaxis]
        return block

    @lazy
    def products(self) -> Floats:
        """D times Q for a single set, as (n, q), from its sorted columns."""
        if self.known_products is not None:
            return self.known_products
        return self.add_up(Strip.basis_products)

    @lazy
    def depths(self) -> Floats:
        """Each row's distance from the medians of a single set's columns."""
        if self.known_depths is not None:
            return self.known_depths
        return self.add_up(Strip.depths)

    @lazy
    def offsets(self) -> Floats:
        """W for a single set, as (n, q)."""
        return self.cell.design.offsets(self.products.copy())

    def times_vectors(self, vectors: Floats) -> Floats:
        """Return a single set's A times (k, n) `vectors` that are orthogonal to Q."""
        summed = self.add_up(Strip.times_vectors, vectors)
        return ratio(
            self.cell.design.centre_products(summed, self.offsets, vectors), self.spans
        )

    def add_up(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Add up what `map` yields."""
        return reduce(np.add, self.map(function, *arguments))

    def map(self, function: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
        """Yield ``function(strip, *arguments)`` for the strips of X, in one pass."""

        def task(at: Any) -> Callable[[Features], Any]:
            sets = self.sets if isinstance(at, slice) else self.sets.within(at)
            rest = sets, self.cell, self.bounds[:, at], self.steps[at], self.n_threads
            return partial(_on_strip, function, rest, arguments)

        return (part for _, part in self.features.map_strips(task, self.sets.columns))


def _on_strip(
    function: Callable[..., Any], rest: Any, arguments: Any, X: Features
) -> Any:
    return function(Strip(X, *rest), *arguments)
