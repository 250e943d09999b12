"""Tell copied rows from rows that coincide because their values are discrete.

Where rows coincide by chance, many more of them nearly coincide. So repeats count
as copies if they far outnumber the near misses among the distinct rows.
"""

import numpy as np
from scipy import sparse

from .._engine.arrays import TILE, Array, Floats, Indices, Matrix, chunks

#: Fewer copies than this share of the rows do little harm.
LEAST_SHARE = 0.02
#: Fewer distinct rows than this are the levels of a factor.
LEAST_DISTINCT = 12
#: Repeated rows must outnumber the near misses by this factor.
MARGIN = 3
#: Of a wide dense X, this many evenly spaced columns stand for all.
MOST_COLUMNS = 2_000


def count_copies(X: Matrix, residuals: Floats, rows: Indices) -> int:
    """Return how many `rows` copy another in X and y; 0 if chance could explain it."""
    if not sparse.issparse(X):
        X = X[:, :: -(-X.shape[1] // MOST_COLUMNS)]
    y, least = response_key(residuals), LEAST_SHARE * len(rows)
    # Rows cannot repeat more often than one of their columns does.
    if _count_ties(y) < least or _count_ties(_column(X, 0, rows)) < least:
        return 0

    halves = _hash_halves(X)[rows]
    halves[:, 1] += _bits(y)
    keys = halves[:, 0] + halves[:, 1]
    copies = _count_ties(keys)
    if copies < least or len(rows) - copies < LEAST_DISTINCT:
        return 0
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    allowed = np.count_nonzero(counts > 1) / MARGIN - 1

    # Either each half of the columns tells the distinct rows apart, or a single
    # column does, on a grid so fine that even adjacent values are rare.
    if max(map(_count_ties, halves[first].T)) <= allowed:
        return copies
    step = -(-X.shape[1] // 20)
    columns = (_column(X, j, rows[first]) for j in range(0, X.shape[1], step))
    return copies if any(_count_close(c) <= allowed for c in columns) else 0


def response_key(residuals: Floats) -> Floats:
    """Return one number a row, equal where all the residuals are, up to round-off."""
    sizes = np.maximum(residuals.max(axis=1), -residuals.min(axis=1))
    weights = np.random.default_rng(0).uniform(1, 2, len(residuals))
    weights /= np.where(sizes > 0, sizes, 1)
    return np.round(sum(map(np.multiply, weights, residuals)), 10)


def _column(X: Matrix, j: int, rows: Indices) -> Floats:
    column = X[:, [j]].toarray().ravel() if sparse.issparse(X) else X[:, j]
    return column[rows].astype(np.float64)


def _count_ties(values: Array) -> int:
    ordered = np.sort(values)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def _count_close(values: Floats) -> int:
    """Count the ties, and the other gaps of at most two steps of the values' grid."""
    gaps = np.diff(np.sort(values))
    step = gaps.min(where=gaps > 0, initial=np.inf)
    return int(np.count_nonzero(gaps <= 2.5 * step)) - 1


def _hash_halves(X: Matrix) -> Array:
    """Hash each row's even columns, and its odd ones, as sums modulo 2**64: (n, 2)."""
    n, p = X.shape
    weights = np.random.default_rng(0).integers(2**64, size=(p, 2), dtype=np.uint64)
    weights |= np.uint64(1)
    weights[1::2, 0] = weights[::2, 1] = 0
    if sparse.issparse(X):
        return sparse.csr_array((_bits(X.data), X.indices, X.indptr), (n, p)) @ weights
    return np.vstack([_bits(X[part]) @ weights for part in chunks(n, TILE // p)])


def _bits(values: Array) -> Array:
    """Return scrambled bits of the values; zero, of either sign, stays zero."""
    bits = np.add(values, 0.0, dtype=np.float64).view(np.uint64)
    bits ^= bits >> np.uint64(32)
    bits *= np.uint64(0x9E3779B97F4A7C15)
    bits ^= bits >> np.uint64(32)
    return bits
