"""Put the columns of X on one scale: by their deviations, or by their ranks."""

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from ..arrays import Floats, Indices, Matrix
from ..threads import thread_map
from .matrix import Features, as_slice, column_tiles, read


def standard_deviations(data: Matrix, rows: Indices, n_threads: int) -> Floats:
    """Return each column's standard deviation over `rows`, whatever its magnitude."""
    n, p = len(rows), data.shape[1]
    if sparse.issparse(data):
        kept = data[rows]
        column, values = kept.indices, kept.data.astype(np.float64)
        peak = np.zeros(p)
        np.maximum.at(peak, column, np.abs(values))
        unit = _power_of_two(peak)
        values /= unit[column]
        mean = np.bincount(column, values, p) / n
        squares = np.bincount(column, (values - mean[column]) ** 2, p)
        n_zeros = n - np.bincount(column, minlength=p)
        return np.sqrt((squares + n_zeros * mean**2) / n) * unit

    def deviations(columns: Indices) -> Floats:
        tile = read(data, rows, columns).astype(np.float64)
        tile -= tile[0].copy()  # a large offset would blur the mean
        unit = _power_of_two(np.abs(tile).max(axis=0))
        tile /= unit
        tile -= tile.mean(axis=0)
        return np.sqrt(np.einsum("ij,ij->j", tile, tile) / n) * unit

    tiles = column_tiles(np.arange(p), n)
    return np.concatenate(list(thread_map(deviations, tiles, n_threads)))


def _power_of_two(magnitude: Floats) -> Floats:
    """Return a number near `magnitude` that divides without rounding."""
    return np.ldexp(1.0, np.frexp(magnitude)[1])


def ranked(data: Matrix, rows: Indices, n_threads: int) -> Features:
    """Return each column's ranks among `rows`, over their number; ties share theirs.

    Twice a shared rank is a whole number, and is stored in the smallest type
    that holds it.
    """
    n, p = len(rows), data.shape[1]
    scales = np.full(p, 2.0 * n)
    if sparse.issparse(data):
        return Features(_doubled_sparse_ranks(data, rows), scales)

    def doubled_ranks(columns: Indices) -> Floats:
        return 2 * rankdata(read(data, rows, columns).astype(np.float64), axis=0)

    ranks = np.zeros(data.shape, dtype=np.min_scalar_type(2 * n))
    tiles = column_tiles(np.arange(p), n)
    results = thread_map(doubled_ranks, tiles, n_threads)
    for columns, tile in zip(tiles, results, strict=True):
        ranks[rows, as_slice(columns)] = tile
    return Features(ranks, scales)


def _doubled_sparse_ranks(data: Matrix, rows: Indices) -> Matrix:
    """Count ranks from that of zero, a shift which keeps the matrix sparse."""
    kept = data[rows].tocsc()
    kept.eliminate_zeros()
    counts = np.diff(kept.indptr)
    column = np.repeat(np.arange(len(counts)), counts)
    level = np.unique(kept.data, return_inverse=True)[1]
    stored = rankdata(column * kept.nnz + level) - kept.indptr[column]
    n_negative = np.bincount(column, kept.data < 0, len(counts))[column]
    n_zeros = (len(rows) - counts)[column]
    doubled = 2 * (stored - n_negative) - 1 + np.where(kept.data > 0, n_zeros, -n_zeros)
    return sparse.csr_array((doubled, (rows[kept.indices], column)), shape=data.shape)
