"""The columns' ranks, as whole numbers that take little memory."""

from collections import deque

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from ..arrays import Array, Floats, Indices, Matrix, renumbered
from ..ordering import sort_rows
from ..threads import thread_map
from .reading import as_slice, column_tiles, read


def doubled_ranks(data: Matrix, rows: Indices, n_threads: int) -> Matrix:
    """Return twice each column's ranks among `rows`; ties share theirs.

    Twice a shared rank is a whole number, and is stored in the smallest type
    that holds it.
    """
    n, p = len(rows), data.shape[1]
    if sparse.issparse(data):
        return _doubled_sparse_ranks(data, rows)

    ranks = np.zeros(data.shape, dtype=np.min_scalar_type(2 * n), order="F")

    def rank_tile(columns: Indices) -> None:
        values = np.ascontiguousarray(read(data, rows, columns).T, dtype=np.float64)
        ranks[as_slice(rows), as_slice(columns)] = _rank_rows(values, ranks.dtype).T

    deque(thread_map(rank_tile, column_tiles(np.arange(p), n), n_threads), maxlen=0)
    return ranks


def _rank_rows(values: Floats, dtype: np.dtype) -> Array:
    """Return ``2 * rankdata(values, axis=1)``, several times as fast."""
    (k, m), (ordered, order) = values.shape, sort_rows(values)
    is_first = np.ones((k, m), dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_first[:, 1:])
    order += m * np.arange(k)[:, np.newaxis]
    doubled = np.empty(k * m, dtype)
    if is_first.all():
        doubled[order] = np.arange(2, 2 * m + 1, 2, dtype=dtype)
    else:
        starts = np.flatnonzero(is_first)
        counts = np.diff(starts, append=k * m)
        doubled[order.ravel()] = np.repeat(2 * (starts % m) + counts + 1, counts)
    return doubled.reshape(k, m)


def _doubled_sparse_ranks(data: Matrix, rows: Indices) -> Matrix:
    """Count ranks from that of zero, a shift which keeps the matrix sparse."""
    kept = data[rows].tocsc()
    kept.eliminate_zeros()
    counts = np.diff(kept.indptr)
    column = np.repeat(np.arange(len(counts)), counts)
    level = renumbered(kept.data)
    stored = rankdata(column * kept.nnz + level) - kept.indptr[column]
    n_negative = np.bincount(column, kept.data < 0, len(counts))[column]
    n_zeros = (len(rows) - counts)[column]
    doubled = 2 * (stored - n_negative) - 1 + np.where(kept.data > 0, n_zeros, -n_zeros)
    return sparse.csr_array((doubled, (rows[kept.indices], column)), shape=data.shape)


def class_scale(codes: Array, scale: str) -> float:
    """Return what makes classes weigh as a 0/1 column does under `scale`.

    For shares p the centred distances have the mean square ``V = sum(p^2) -
    2 sum(p^3) + sum(p^2)^2``. In a 0/1 column that is g^2, where g is the chance that
    two rows differ, at most 1/2; and its variance is g / 2, its step in rank 1/2.
    """
    p = np.bincount(codes.astype(np.intp)) / len(codes)
    same = float(p @ p)
    g, v = min(1 - same, 0.5), same - 2 * float((p * p) @ p) + same**2
    if min(g, v) <= 0:
        return 1.0
    return float(np.sqrt(v) / g * (np.sqrt(g / 2) if scale == "std" else 2))
