"""Deal with the values that are not finite: fill the gaps, and refuse the huge.

Each NaN is replaced by its column's median, and one more column says where it was.
Any such function of X alone leaves the test valid. A column with no value at all
becomes zeros, and needs no second column.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._engine.arrays import TILE, Array, Floats, Indices, Matrix, chunks
from ..._messages import listing
from ..columns import LARGEST_VALUE
from .labels import name_columns


def fill_dense(columns: Floats) -> tuple[Matrix, Indices, Indices]:
    """Fill `columns`, of shape (p, n), which must own its data and is used up.

    Returns the (n, p + len(gaps)) matrix, `gaps`, and the empty columns.
    """
    p, n = columns.shape
    counts = np.zeros(p, dtype=np.intp)
    masks = [
        _fill(columns[part], counts[part]) for part in chunks(p, TILE // max(n, 1))
    ]
    gaps = np.flatnonzero((counts > 0) & (counts < n))
    # Growing in place spares a second copy of the table.
    columns.resize((p + len(gaps), n), refcheck=False)
    np.concatenate(masks, out=columns[p:])
    return columns.T, gaps, np.flatnonzero(counts == n)


def _fill(block: Floats, counts: Indices) -> Array:
    """Fill a few columns and count their NaN; return the masks that are needed."""
    missing = np.isnan(block)
    counts[:] = np.count_nonzero(missing, axis=1)
    if not counts.any():
        return missing[:0].copy()
    sizes = block.shape[1] - counts[:, np.newaxis]
    middle = np.hstack([(sizes - 1) // 2, sizes // 2])
    medians = np.take_along_axis(np.sort(block), middle, 1).mean(1, keepdims=True)
    np.copyto(block, np.nan_to_num(medians), where=missing)
    return missing[(counts > 0) & (counts < block.shape[1])]


def fill_sparse(matrix: Matrix) -> tuple[Matrix, Indices, Indices]:
    """Do as `fill_dense` for an (n, p) CSR array, which is left as it is."""
    n, p = matrix.shape
    data = matrix.data.astype(np.float64)
    missing = np.isnan(data)
    counts = np.bincount(matrix.indices[missing], minlength=p)
    gaps = np.flatnonzero((counts > 0) & (counts < n))
    medians = np.zeros(p)
    medians[gaps] = _sparse_medians(matrix[:, gaps].tocsc())
    data[missing] = medians[matrix.indices[missing]]
    filled, flags = (
        sparse.csr_array((values, matrix.indices, matrix.indptr), shape=(n, p))
        for values in (data, missing)
    )
    result = sparse.csr_array(sparse.hstack([filled, flags[:, gaps]], format="csr"))
    result.eliminate_zeros()
    result.sum_duplicates()
    return result, gaps, np.flatnonzero(counts == n)


def _sparse_medians(matrix: Matrix) -> Floats:
    """Return the medians of a CSC array's columns, counting zeros but not NaN."""
    n, p = matrix.shape
    stored = np.diff(matrix.indptr)
    column = np.repeat(np.arange(p), stored)
    ordered = matrix.data[np.lexsort((matrix.data, column))].astype(np.float64)
    negatives = np.bincount(column[ordered < 0], minlength=p)
    sizes = n - np.bincount(column[np.isnan(ordered)], minlength=p)
    # In order, a column is its negative values, the unstored zeros, then the rest.
    rank = np.stack([(sizes - 1) // 2, sizes // 2])
    place = np.where(rank < negatives, rank, rank - (n - stored))
    is_zero = (rank >= negatives) & (place < negatives)
    values = ordered.take(matrix.indptr[:-1] + place, mode="clip")
    return np.where(is_zero, 0.0, values).mean(axis=0)


def is_clean(values: Array) -> bool:
    """Tell whether there is no gap and no huge value."""
    if values.dtype.kind != "f" or values.size == 0:
        return True
    return float(np.maximum(-values.min(), values.max())) <= LARGEST_VALUE


def is_huge(values: Array) -> Array:
    """Return the mask of the values that are infinite, or whose sums could be."""
    return np.abs(values.astype(np.float64, copy=False)) > LARGEST_VALUE


def refuse_huge(positions: Indices, labels: list[Any] | None) -> None:
    """Refuse the columns at these `positions`, if there are any."""
    if len(positions):
        raise ValueError(
            f"X has infinity or a value beyond {LARGEST_VALUE:g} in column "
            f"{listing(name_columns(labels, positions))}. Replace such values with "
            "NaN if they stand for missing ones; otherwise clip or rescale them."
        )
