"""Cityblock distances between the rows of two tiles, dense or sparse."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform

from ..arrays import TILE, Floats, Indices, Matrix, chunks
from ..compiled import kernels_for
from ..features import ColumnSets

#: A call to SciPy costs about as much as this many differences in NumPy.
CALL_COST = 10_000
#: A difference between stored sparse values costs about as much as so many dense ones.
SPARSE_COST = 64


def dense_cityblock(
    left: Floats, right: Floats, edges: Indices, x_size: int = 0
) -> Floats:
    """Return a matrix of distances for each run of columns between two `edges`.

    Passing the same tile twice halves the work. `x_size` counts the values of the X
    that the tiles come from.
    """
    if kernels := kernels_for(x_size, left.size, gain=2e-10 * len(right)):
        return kernels.cityblock(left, right, edges, left is right)
    parts = [slice(*pair) for pair in pairwise(edges.tolist())]
    if left is not right:
        return np.stack([cdist(left[:, k], right[:, k], "cityblock") for k in parts])
    n = len(left)
    n_entries = n * (n - 1) // 2
    condensed = np.zeros((len(parts), 1 + n_entries))
    if len(parts) > n and n_entries * edges[-1] < CALL_COST * len(parts):
        # Many small sets: go row by row, and serve them all at once.
        for k in range(n - 1):
            gaps = left[k + 1 :] - left[k]
            sums = np.add.reduceat(np.abs(gaps, out=gaps), edges[:-1], axis=1)
            condensed[:, _square_index(n)[k, k + 1 :]] = sums.T
    else:
        for out, part in zip(condensed, parts, strict=True):
            pdist(left[:, part], "cityblock", out=out[1:])
    return condensed.take(_square_index(n), axis=1)


def mismatches(left: Floats, right: Floats, steps: Floats) -> Floats:
    """Return ``sum(steps * (left[k] != right[l]))`` for every two rows of labels."""
    return cdist(left, right, "hamming", w=steps) * steps.sum()


def each_distance(values: Floats) -> Floats:
    """Return, for each row of (k, n) `values`, ``[0, *pdist(...)]`` of its entries."""
    first, second = np.triu_indices(values.shape[1], 1)
    rows = np.eye(values.shape[1])
    # Products with 1, -1 and 0 are exact, and far quicker than taking entries.
    differences = values @ np.column_stack(
        [0 * rows[0], rows[:, first] - rows[:, second]]
    )
    return np.abs(differences, out=differences)


def summed_distances(table: Floats, sets: ColumnSets, n: int) -> Floats:
    """Return each set's (n, n) distances, from a `table` of `each_distance`."""
    shape = len(sets), len(table)
    members = sparse.csr_array((sets.weights, sets.columns, sets.edges), shape)
    # By columns, the table is read in order, and the sums stay in the cache.
    return (members.tocsc() @ table).take(_square_index(n), axis=1)


@lru_cache(maxsize=4)
def _square_index(n: int) -> Indices:
    """Return where each entry of a square matrix lies in ``[0, *pdist(...)]``."""
    return squareform(np.arange(1, 1 + n * (n - 1) // 2))


def sparse_cityblock(left: Matrix, right: Matrix) -> Floats:
    """Return the distances between the rows of two CSC arrays."""
    shape = left.shape[0], right.shape[0]
    n_entries = np.diff(left.indptr).astype(np.int64) * np.diff(right.indptr)
    crowded = SPARSE_COST * n_entries > shape[0] * shape[1]
    out = np.zeros(shape)
    columns = np.flatnonzero(crowded)
    for part in chunks(len(columns), 2 * TILE // max(shape)):
        u = left[:, columns[part]].toarray(order="C")
        v = u if left is right else right[:, columns[part]].toarray(order="C")
        out += dense_cityblock(u, v, np.array([0, u.shape[1]]))[0]

    # Elsewhere, start as if no two rows shared a column, then correct those that do.
    left, right = left[:, ~crowded], right[:, ~crowded]
    out += np.bincount(left.indices, np.abs(left.data), shape[0])[:, np.newaxis]
    out += np.bincount(right.indices, np.abs(right.data), shape[1])
    column = np.repeat(np.arange(left.shape[1]), np.diff(left.indptr))
    n_partners = np.diff(right.indptr)[column]
    for part in chunks(left.nnz, 4 * TILE // n_partners.max(initial=1)):
        counts = n_partners[part]
        k = np.repeat(np.arange(part.start, part.stop), counts)
        starts = right.indptr[column[part]] - (np.cumsum(counts) - counts)
        partner = np.repeat(starts, counts) + np.arange(len(k))
        u, v = left.data[k], right.data[partner]
        place = left.indices[k] * shape[1] + right.indices[partner]
        np.add.at(out.ravel(), place, np.abs(u - v) - np.abs(u) - np.abs(v))
    return out
