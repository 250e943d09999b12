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


def sparse_tiles(
    data: Matrix, columns: Indices, depth: int = 1, extra: int = 0
) -> list[Indices]:
    """Split CSC `columns` for work that holds `depth` numbers a value, and `extra`.

    Columns that share a tile are padded to one length, so like goes with like.
    """
    groups = np.frexp(np.diff(data.indptr)[columns] + 2)[1]
    return [
        tile
        for group in np.unique(groups)
        for tile in column_tiles(
            columns[groups == group], depth * 2 ** int(group) + extra
        )
    ]


def list_rows(data: Matrix, always_listed: int = 0) -> tuple[Floats, Indices | None]:
    """Return the stored values of CSC columns, padded with zeros, and their rows."""
    n, k = data.shape
    counts = np.diff(data.indptr)
    m = counts.max() + 2  # two zeros among the listed rows get the clipping right
    if 2 * m > n:
        return data.T.toarray(), None
    # Padding comes from the first m rows, once row 0 and `always_listed` have swapped.
    swap = np.arange(n)
    swap[[0, always_listed]] = always_listed, 0
    column, place = np.repeat(np.arange(k), counts), swap[data.indices]
    free = np.ones((k, m), dtype=bool)
    free[column[place < m], place[place < m]] = False
    free &= np.cumsum(free, axis=1) <= (m - counts)[:, np.newaxis]

    stored = np.arange(m) < counts[:, np.newaxis]
    values, rows = np.zeros((k, m)), np.empty((k, m), dtype=np.intp)
    values[stored], rows[stored] = data.data, data.indices
    rows[~stored] = swap[np.nonzero(free)[1]]
    return values, rows
