"""The columns' standard deviations, whatever their magnitude."""

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices, Matrix
from ..threads import thread_map
from .reading import column_tiles, read


def standard_deviations(
    data: Matrix, rows: Indices, n_threads: int, columns: Indices | None = None
) -> Floats:
    """Return the columns' standard deviations over `rows`."""
    n, p = len(rows), data.shape[1]
    columns = np.arange(p) if columns is None else columns
    if sparse.issparse(data):
        kept = data[rows]
        column, values = kept.indices, kept.data.astype(np.float64)
        peak = np.zeros(p)
        np.maximum.at(peak, column, np.abs(values))
        span = _power_of_two(peak)
        values /= span[column]
        n_zeros = n - np.bincount(column, minlength=p)
        # Without this shift, round-off would give a constant column a deviation.
        values -= (kept[[0]].toarray()[0] / span * (n_zeros == 0))[column]
        mean = np.bincount(column, values, p) / n
        squares = np.bincount(column, (values - mean[column]) ** 2, p)
        return (np.sqrt((squares + n_zeros * mean**2) / n) * span)[columns]

    def deviations(columns: Indices) -> Floats:
        tile = read(data, rows, columns)
        tile = np.subtract(tile, tile[0], dtype=np.float64)  # an offset blurs the mean
        span = _power_of_two(np.maximum(tile.max(axis=0), -tile.min(axis=0)))
        if not 1e-100 < span.min() <= span.max() < 1e100:  # squares could overflow
            tile /= span
        else:
            span[:] = 1
        tile -= tile.mean(axis=0)
        return np.sqrt(np.einsum("ij,ij->j", tile, tile) / n) * span

    tiles = column_tiles(columns, n)
    return np.concatenate(list(thread_map(deviations, tiles, n_threads)))


def _power_of_two(magnitude: Floats) -> Floats:
    """Return a number near `magnitude` that divides without rounding."""
    return np.ldexp(1.0, np.frexp(magnitude)[1])
