"""Read a matrix a tile at a time."""

import numpy as np
from scipy import sparse

from ..arrays import TILE, Array, Floats, Indices, Matrix, chunks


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
