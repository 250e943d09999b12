"""X as a linear model reads it: standardised numbers, and indicators of classes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import TILE, Array, Floats, Indices, Matrix, chunks, dense, ratio
from .matrix import Features
from .reading import read
from .sets import ColumnSets
from .source import Source

#: A column of classes has an indicator for at most this many of the commonest.
MAX_LEVELS = 32


@dataclass(frozen=True)
class Standardised:
    """A set's columns Z within one strip, each but for a shift.

    A number has the variance 1, and so have a class's indicators together. Both are
    then multiplied by the member's weight.
    """

    X: Features
    columns: Indices  # of X, for each column of Z
    levels: Floats  # the class that is indicated, or NaN
    factors: Floats

    @classmethod
    def of(cls, X: Features, columns: Indices, weights: Floats) -> "Standardised":
        kept, is_class = weights > 0, X.classes[columns]
        numbers = columns[kept & ~is_class]
        factors = ratio(weights[kept & ~is_class], X.deviations(numbers)[numbers])
        parts: list[Any] = [(numbers, np.full(len(numbers), np.nan), factors)]
        for i in np.flatnonzero(kept & is_class):
            labels, counts = np.unique(X.data[X.rows, columns[i]], return_counts=True)
            # Ties at the cut are all left out, so that the labels have no say.
            least = np.sort(counts)[::-1][MAX_LEVELS:].max(initial=1)
            shares, levels = counts / counts.sum(), labels[counts > least]
            factor = weights[i] / np.sqrt(1 - shares @ shares)
            parts.append(np.broadcast_arrays(columns[i], levels, factor))
        return cls(X, *map(np.concatenate, zip(*parts, strict=True)))

    def block(self, rows: Indices, part: slice = slice(None)) -> Matrix:
        """Return some rows and columns of Z, which are sparse if X is."""
        data, columns, levels = self.X.data, self.columns[part], self.levels[part]
        if sparse.issparse(data):
            return data[rows][:, columns] @ sparse.diags_array(self.factors[part])
        if not len(columns):
            return np.empty((len(rows), 0))
        values = read(data, rows, columns)
        # A large offset would blur the products.
        block = np.subtract(values, data[self.X.rows[0], columns], dtype=np.float64)
        if (is_class := ~np.isnan(levels)).any():
            block[:, is_class] = values[:, is_class] == levels[is_class]
        block *= self.factors[part]
        return block

    def gram(self, rows: Indices) -> Floats:
        """Return ``Z Z'`` among some rows."""
        gram = np.zeros((len(rows), len(rows)))
        for part in self.parts(len(rows)):
            block = self.block(rows, part)
            gram += dense(block @ block.T)
        return gram

    def squared_lengths(self, rows: Indices) -> Floats:
        """Return the sum of squares in each of some rows, once Z is centred on them."""
        squares = np.zeros(len(rows))
        for part in self.parts(len(rows)):
            block = self.block(rows, part)
            means = np.ones(len(rows)) @ block / len(rows)
            squares += (block * block) @ np.ones(len(means))
            squares += means @ means - 2 * (block @ means)
        return squares

    def transposed_times(self, rows: Indices, vectors: Floats) -> Floats:
        """Return ``Z' vectors``, for `vectors` on some rows that add up to zero."""
        products = np.zeros((len(self.columns), vectors.shape[1]))
        for part in self.parts(len(rows)):
            products[part] = self.block(rows, part).T @ vectors
        return products

    def scores(
        self, rows: Indices, sample: Indices, mix: Floats
    ) -> tuple[Matrix, Floats]:
        """Return ``Z V`` for ``V = Z[sample]' mix``, as the least two factors of it."""
        directions, k = self.transposed_times(sample, mix), mix.shape[1]
        if len(self.columns) < k:
            return dense(self.block(rows)), directions
        scores = np.empty((len(rows), k))
        n_stored = self.X.n_stored * len(self.columns) // self.X.n_columns
        for part in chunks(len(rows), 4 * TILE * len(rows) // max(n_stored, 1)):
            scores[part] = self.block(rows[part]) @ directions
        return scores, np.eye(k)

    def parts(self, n_rows: int) -> list[slice]:
        """Cut the columns of Z into as many as a `block` should hold."""
        is_sparse = sparse.issparse(self.X.data)
        return chunks(len(self.columns), 2**30 if is_sparse else 4 * TILE // n_rows)


def map_standardised(
    function: Callable[[Standardised], Any], X: Source, used: Array, sets: ColumnSets
) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each strip's columns, and `function` of every set's `used` ones there."""
    sets = X.columns_of(sets)
    largest = sets.reduce(np.maximum, sets.weights).repeat(np.diff(sets.edges))
    weights = ratio(sets.weights, largest) * used[sets.columns]
    sets = ColumnSets(sets.columns, sets.edges, weights)

    def task(at: Any) -> Callable[[Features], list[Any]]:
        own = sets if isinstance(at, slice) else sets.within(at)
        return partial(_on_strip, function, own)

    return X.map_strips(task, sets.columns)


def row_keys(X: Source, used: Array, members: ColumnSets, rows: Indices) -> Floats:
    """Return a number for each row by which to order them, from a single set.

    It is the same in any units, and in any order of the rows and columns.
    """
    task = partial(Standardised.squared_lengths, rows=rows)
    strips = map_standardised(task, X, used, members)
    return reduce(np.add, (own for _, (own,) in strips))


def _on_strip(function: Callable[..., Any], sets: ColumnSets, X: Features) -> list[Any]:
    return [function(Standardised.of(X, *members)) for members in sets]
