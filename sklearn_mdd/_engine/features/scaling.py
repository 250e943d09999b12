"""Put the columns of X on one scale: by their deviations, or by their ranks."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from ..arrays import Array, Floats, Indices, Matrix, ratio, renumbered
from ..design import Design
from ..ordering import sort_rows
from ..threads import thread_map
from .explained import explained_columns
from .matrix import Features, as_slice, column_tiles, read


def make_features(
    data: Matrix,
    classes: Array,
    gaps: Indices,
    *,
    scale: str | None,
    rows: Indices,
    designs: Sequence[Design],
    n_threads: int,
) -> Features:
    """Apply the `scale` option, as learned on `rows`; see `Features` for the rest.

    Columns that one of the `designs` explains are left to count for nothing.
    """
    adjusted = [design for design in designs if not design.is_plain]
    scales = np.ones(data.shape[1])
    if scale == "std" or adjusted or (scale is None and len(gaps)):
        deviations = standard_deviations(data, rows, n_threads)
    if scale == "std":
        scales = np.where(deviations > 0, deviations, 1.0)
    elif scale == "rank":
        scales *= 2 * len(rows)
    elif len(gaps):  # a gap's mark gets the deviation of its feature's values
        marks = ratio(deviations[-len(gaps) :], deviations[gaps])
        scales[-len(gaps) :] = np.where(marks > 0, marks, 1.0)
    if scale is not None:
        for j in np.flatnonzero(classes):
            scales[j] = _class_scale(data[rows, j], scale)
    for design in adjusted:
        scales[explained_columns(data, classes, deviations, design)] = np.inf
    if scale == "rank":
        data = _doubled_ranks(data, rows, n_threads)
    return Features(data, scales, classes, gaps)


def _class_scale(codes: Array, scale: str) -> float:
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


def standard_deviations(
    data: Matrix, rows: Indices, n_threads: int, columns: Indices | None = None
) -> Floats:
    """Return the columns' standard deviations over `rows`, whatever their magnitude."""
    n, p = len(rows), data.shape[1]
    columns = np.arange(p) if columns is None else columns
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
        return (np.sqrt((squares + n_zeros * mean**2) / n) * unit)[columns]

    def deviations(columns: Indices) -> Floats:
        tile = read(data, rows, columns)
        tile = np.subtract(tile, tile[0], dtype=np.float64)  # an offset blurs the mean
        unit = _power_of_two(np.maximum(tile.max(axis=0), -tile.min(axis=0)))
        if not 1e-100 < unit.min() <= unit.max() < 1e100:  # squares could overflow
            tile /= unit
        else:
            unit[:] = 1
        tile -= tile.mean(axis=0)
        return np.sqrt(np.einsum("ij,ij->j", tile, tile) / n) * unit

    tiles = column_tiles(columns, n)
    return np.concatenate(list(thread_map(deviations, tiles, n_threads)))


def _power_of_two(magnitude: Floats) -> Floats:
    """Return a number near `magnitude` that divides without rounding."""
    return np.ldexp(1.0, np.frexp(magnitude)[1])


def _doubled_ranks(data: Matrix, rows: Indices, n_threads: int) -> Matrix:
    """Return twice each column's ranks among `rows`; ties share theirs.

    Twice a shared rank is a whole number, and is stored in the smallest type
    that holds it.
    """
    n, p = len(rows), data.shape[1]
    if sparse.issparse(data):
        return _doubled_sparse_ranks(data, rows)

    def doubled_ranks(columns: Indices) -> Indices:
        values = np.ascontiguousarray(read(data, rows, columns).T, dtype=np.float64)
        return _rank_rows(values).T

    ranks = np.zeros(data.shape, dtype=np.min_scalar_type(2 * n), order="F")
    tiles = column_tiles(np.arange(p), n)
    results = thread_map(doubled_ranks, tiles, n_threads)
    for columns, tile in zip(tiles, results, strict=True):
        ranks[as_slice(rows), as_slice(columns)] = tile
    return ranks


def _rank_rows(values: Floats) -> Indices:
    """Return ``2 * rankdata(values, axis=1)``, several times as fast."""
    (k, m), (ordered, order) = values.shape, sort_rows(values)
    is_first = np.ones((k, m), dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_first[:, 1:])
    starts = np.flatnonzero(is_first)
    counts = np.diff(starts, append=k * m)
    order += m * np.arange(k)[:, np.newaxis]
    doubled = np.empty(k * m, dtype=np.intp)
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
