"""Tell rows that follow their neighbours, or a trend, from rows that are sorted.

Sorting by y or by a feature gives the other columns a slow trend, or a step where
the sorted value changes. Once those are taken out, independent rows are no more
like their neighbours than like any other row; a series or a panel still is.
"""

import numpy as np
from scipy import sparse, special
from scipy.stats import rankdata

from .._engine.arrays import Array, Floats, Indices, Matrix, ratio
from .repeats import response_key

#: A large X is judged by this many evenly spaced pairs of rows, and columns.
MOST_PAIRS = 1_000
MOST_COLUMNS = 50
#: The trend is a line in each of this many stretches of the rows, and between steps.
STRETCHES = 4
#: A sorted variable with more values than this is a trend, or names subjects.
MOST_STEPS = 12
#: Correlations between neighbours that matter: on average, and in a single column.
ALIKE = 0.25
VERY_ALIKE = 0.7
#: A trend is a cubic. It is looked for in this many blocks of rows, at this level.
BLOCKS, TREND_LEVEL = 12, 0.001
#: X and y share only a trend if it makes up this much of their correlation.
TREND_SHARE = 0.7
#: A trend is steady if a line makes up this much, and smooth at this autocorrelation.
STEADY, SMOOTH = 0.75, 0.8


def neighbours_are_alike(X: Matrix, residuals: Floats, rows: Indices) -> bool:
    """Tell whether neighbours among `rows` are alike in y and, trends apart, in X."""
    starts = np.linspace(0, len(rows) - 2, MOST_PAIRS).astype(np.intp)
    at = np.union1d(starts, starts + 1)
    pairs = np.flatnonzero(np.diff(at) == 1)
    y = response_key(residuals[:, at])
    ranks = _standard_ranks(y[:, np.newaxis])
    if not _exceeds(ranks[pairs] * ranks[pairs + 1], ALIKE, errors=2):
        return False
    sample = _sample(X, rows[at])
    if not sample.size:
        return False

    cuts = _cuts(sample, y, len(residuals))
    rest = _detrend(_standard_ranks(sample), cuts)
    # Rows in order of y within the ties of a sorted feature are alike only through y.
    levels = np.unique(y)
    terms = 1.0 * (y[:, np.newaxis] == levels) if len(levels) <= MOST_STEPS else ranks
    terms = _detrend(terms, cuts)
    rest -= terms @ np.linalg.lstsq(terms, rest, rcond=1e-8)[0]
    # The floor keeps the remains of a perfect trend from looking like a series.
    rest /= np.sqrt(np.mean(rest**2, axis=0) + 0.02)
    products = rest[pairs] * rest[pairs + 1]
    average = products.mean(axis=1, keepdims=True)
    return _exceeds(average, ALIKE, errors=3) or _exceeds(
        products, VERY_ALIKE, errors=5
    )


def has_trend(y: Floats) -> bool:
    """Tell whether the mean of y drifts down the rows, by an F-test of a cubic.

    Classes that lie in blocks give it one too, but seldom a steady or a smooth one.
    """
    size = len(y) // BLOCKS
    if not size:
        return False
    y = y[: size * BLOCKS] - y.mean()
    squares = np.square(y.reshape(BLOCKS, size).sum(axis=1) @ _CUBIC) / size
    left, freedom = y @ y - squares.sum(), len(y) - 4
    if (
        left <= 0
        or special.fdtrc(3, freedom, squares.mean() * freedom / left) > TREND_LEVEL
    ):
        return False
    return bool(squares[0] > STEADY * squares.sum() or y[1:] @ y[:-1] > SMOOTH * y @ y)


def is_sorted(values: Array, n_runs: int = 1) -> Array:
    """Tell which columns of (n, k) `values` vary, and are sorted in `n_runs` runs.

    So is one that visits each of a few values once, as sorted categories do.
    """
    rises, falls = values[1:] > values[:-1], values[1:] < values[:-1]
    rises, falls = rises.sum(axis=0), falls.sum(axis=0)
    steps = rises + falls
    found = np.minimum(rises, falls) < n_runs
    for j in np.flatnonzero(~found & (steps < 3 * MOST_STEPS)):
        found[j] = steps[j] < len(np.unique(values[:, j])) <= len(values) / 3
    return found & (steps > 0)


def share_only_a_trend(columns: Floats, y: Floats) -> bool:
    """Tell whether a trend is all that links y to some (n, k) `columns`.

    Between independent rows, the changes from one row to the next are as correlated as
    the values. A trend is in the values alone.
    """
    (n, k), ranks = columns.shape, _standard_ranks(np.c_[columns, y])
    y, correlations = ranks[:, -1], ranks[:, -1] @ ranks[:, :-1] / n
    is_linked = np.abs(correlations) * np.sqrt(n) > -special.ndtri(0.025 / k)
    x, cubic = ranks[:, :-1] @ (correlations * is_linked), _cubic(n)
    changes = np.diff(x) * np.diff(y)
    # Neighbouring changes share a row, which makes the variance 1.5 times as large.
    is_direct = changes.sum() > 2.5 * np.sqrt(1.5 * changes @ changes)
    return bool((x @ cubic) @ (y @ cubic) > TREND_SHARE * x @ y and not is_direct)


def _cubic(n: int) -> Floats:
    """Return three orthonormal columns: a cubic in the row's place, less its mean."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, n), 4, increasing=True)).Q[:, 1:]


_CUBIC = _cubic(BLOCKS)


def _exceeds(products: Floats, least: float, errors: float) -> bool:
    """Tell whether a column's mean is above `least`, and `errors` standard errors."""
    z = ratio(products.sum(axis=0), np.sqrt(np.sum(products**2, axis=0)))
    return bool(np.any((products.mean(axis=0) > least) & (z > errors)))


def _sample(X: Matrix, rows: Indices) -> Array:
    """Return a few columns that vary in `rows`: the fullest, if X is sparse."""
    if sparse.issparse(X):
        X = X[rows]
        stored = np.bincount(X.indices, minlength=X.shape[1])
        sample = X[:, np.argsort(-stored, kind="stable")[:MOST_COLUMNS]].toarray()
    else:
        sample = X[:, :: -(-X.shape[1] // MOST_COLUMNS)][rows]
    return sample[:, (sample != sample[0]).any(axis=0)].astype(np.float64)


def _standard_ranks(values: Array) -> Floats:
    ranks = rankdata(values, axis=0) - (len(values) + 1) / 2
    return ratio(ranks, ranks.std(axis=0))


def _cuts(sample: Floats, y: Floats, n_outputs: int) -> Indices:
    """Return where the trend may break: at even intervals, and at sorted steps."""
    n = len(y)
    count = min(STRETCHES, n // 40)
    cuts = [np.arange(1, count) * n // max(count, 1)]
    if len(steps := _steps(y)) < max(MOST_STEPS, n_outputs + 1):
        cuts.append(steps)
    for column in sample.T:
        steps = _steps(column)
        # Sorted, it visits each value once; a one-hot column comes back to zero.
        if len(steps) < MOST_STEPS and len(steps) <= len(np.unique(column)):
            cuts.append(steps)
    return np.unique(np.concatenate(cuts))


def _steps(values: Array) -> Indices:
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _detrend(values: Floats, cuts: Indices) -> Floats:
    """Subtract each column's least-squares line in each stretch between `cuts`."""
    pieces = []
    for piece in np.split(values, cuts):
        place = np.arange(len(piece)) - (len(piece) - 1) / 2
        slopes = place @ piece / (place @ place or 1.0)
        pieces.append(piece - piece.mean(axis=0) - np.outer(place, slopes))
    return np.vstack(pieces)
