"""X and sets of its columns, read a tile at a time."""

from dataclasses import dataclass

import numpy as np

from ..arrays import TILE, Array, Floats, Indices, Matrix, chunks


@dataclass(frozen=True)
class Features:
    """X as the user holds it, or its ranks. Column j counts as ``data / scales[j]``."""

    data: Matrix  # dense of any real dtype, or canonical CSR
    scales: Floats

    @property
    def n_columns(self) -> int:
        return len(self.scales)


@dataclass(frozen=True)
class ColumnSets:
    """Sets of columns end to end: set i is ``columns[edges[i]:edges[i + 1]]``."""

    columns: Indices
    edges: Indices

    @classmethod
    def of(cls, *sets: Indices) -> "ColumnSets":
        return cls(np.concatenate(sets), np.cumsum([0, *map(len, sets)]))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, i: int) -> Indices:
        return self.columns[self.edges[i] : self.edges[i + 1]]

    def reduce(self, operation: np.ufunc, per_column: Floats) -> Floats:
        """Combine a value for each of `columns` into one for each set."""
        return operation.reduceat(per_column, self.edges[:-1])


def read(data: Array, rows: Indices, columns: Indices) -> Array:
    """Return some rows and columns of a dense array, as a view where possible."""
    row_key, column_key = as_slice(rows), as_slice(columns)
    if isinstance(row_key, slice) or isinstance(column_key, slice):
        return data[row_key, column_key]
    return data[np.ix_(rows, columns)]


def as_slice(index: Indices) -> Indices | slice:
    """Return consecutive positions as a slice, which indexes without a copy."""
    first, last = index[0], index[-1]
    if last - first == len(index) - 1 and (index[1:] > index[:-1]).all():
        return slice(first, last + 1)
    return index


def column_tiles(columns: Indices, n_rows: int) -> list[Indices]:
    """Split `columns` so that `n_rows` of each part make up one tile."""
    return [columns[part] for part in chunks(len(columns), TILE // n_rows)]
