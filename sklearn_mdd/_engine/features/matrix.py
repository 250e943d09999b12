"""X and sets of its columns, read a tile at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..arrays import Array, Floats, Indices, Matrix
from ..tiles import TILE, chunks


@dataclass(frozen=True)
class Features:
    """X as the user holds it, or its ranks, and how to measure distance in it.

    Column j is feature j, with the distance ``|a - b| / scales[j]``, or for classes
    ``(a != b) / scales[j]``. A feature with missing values has a second column,
    after those of all features, that marks them; its distance is the sum of both.
    """

    data: Matrix  # dense of any real dtype, or canonical CSR without classes
    scales: Floats  # infinite for a column that is to count for nothing
    classes: Array  # whether each column holds labels of classes
    gaps: Indices  # the feature of each of the last columns

    @property
    def n_columns(self) -> int:
        return len(self.scales)

    @property
    def n_features(self) -> int:
        return len(self.scales) - len(self.gaps)

    def by_feature(self, operation: np.ufunc, per_column: Array) -> Array:
        """Combine a value for each column into one for each feature."""
        out = per_column[: self.n_features].copy()
        out[self.gaps] = operation(out[self.gaps], per_column[self.n_features :])
        return out

    def with_marks(self, features: Indices) -> Indices:
        """Return the columns of some features, those that mark gaps last."""
        marks = self.n_features + np.flatnonzero(np.isin(self.gaps, features))
        return np.concatenate([features, marks])

    def columns_of(self, sets: "ColumnSets") -> "ColumnSets":
        """Return sets of features as sets of columns."""
        if not len(self.gaps):
            return sets
        second = np.full(self.n_features, -1)
        second[self.gaps] = np.arange(self.n_features, self.n_columns)
        both = np.column_stack([sets.columns, second[sets.columns]])
        counts = (both >= 0).sum(axis=1)
        edges = np.concatenate([[0], np.cumsum(counts)])[sets.edges]
        return ColumnSets(both[both >= 0], edges, sets.weights.repeat(counts))


@dataclass(frozen=True)
class ColumnSets:
    """Sets of columns end to end: set i is ``columns[edges[i]:edges[i + 1]]``."""

    columns: Indices
    edges: Indices
    weights: Floats  # what each member's distance is multiplied by

    @classmethod
    def of(
        cls, *sets: Indices, weights: Sequence[Floats] | None = None
    ) -> "ColumnSets":
        columns = np.concatenate(sets)
        joined = np.ones(len(columns)) if weights is None else np.concatenate(weights)
        return cls(columns, np.cumsum([0, *map(len, sets)]), joined)

    def union(self) -> Indices:
        """Return the columns that are in any set, ascending."""
        return np.flatnonzero(np.bincount(self.columns))

    def weights_by_column(self, n_columns: int) -> Array:
        """Return a single set's weight for every column of X."""
        return np.bincount(self.columns, self.weights, n_columns)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __iter__(self) -> Iterator[tuple[Indices, Floats]]:
        """Yield each set's columns and weights."""
        for start, stop in pairwise(self.edges.tolist()):
            yield self.columns[start:stop], self.weights[start:stop]

    def reduce(self, operation: np.ufunc, per_column: Floats) -> Floats:
        """Combine a value for each of `columns` into one for each set."""
        return operation.reduceat(per_column, self.edges[:-1])


def read(data: Array, rows: Indices, columns: Indices) -> Array:
    """Return some rows and columns of a dense array, as a view where possible."""
    row_key, column_key = as_slice(rows), as_slice(columns)
    if isinstance(row_key, slice) or isinstance(column_key, slice):
        return data[row_key, column_key]
    return data[np.ix_(rows, columns)]


def products_with(vectors: Floats, data: Matrix, columns: Indices) -> Floats:
    """Return ``vectors @ data[:, columns]``, for (k, n) vectors of sum zero."""
    if sparse.issparse(data):
        return (vectors @ data)[:, columns]
    rows = np.arange(len(data))
    tiles = (read(data, rows, tile) for tile in column_tiles(columns, len(rows)))
    # A large offset would blur the products.
    return np.hstack([vectors @ (tile - tile[0].astype(np.float64)) for tile in tiles])


def as_slice(index: Indices) -> Indices | slice:
    """Return consecutive positions as a slice, which indexes without a copy."""
    first, last = index[0], index[-1]
    if last - first == len(index) - 1 and (index[1:] > index[:-1]).all():
        return slice(first, last + 1)
    return index


def column_tiles(columns: Indices, n_rows: int) -> list[Indices]:
    """Split `columns` so that `n_rows` of each part make up one tile."""
    return [columns[part] for part in chunks(len(columns), TILE // n_rows)]
