"""Check X without copying it, and scale its columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._engine.arrays import Array, Indices, Matrix
from .._engine.features import Features, ranked, standard_deviations
from .._messages import listing, warn
from .columns import is_categorical, is_frame, is_missing

#: Sums of values beyond this could overflow.
LARGEST_VALUE = 1e280


def column_labels(X: Any) -> list[Any] | None:
    """Return the column labels of a data frame, of whatever type."""
    if not is_frame(X):
        return None
    return X.columns.tolist() if hasattr(X.columns, "tolist") else X.columns


def name_columns(labels: Sequence[Any] | None, positions: Indices) -> list[Any]:
    """Return the labels of some columns, or their positions if there are none."""
    listed = positions.tolist()
    return listed if labels is None else [labels[j] for j in listed]


def check_features(
    X: Any, estimator: BaseEstimator | None = None, *, reset: bool = True
) -> Matrix:
    """Return X as a finite real array, in its own dtype, or as a canonical CSR array.

    An `estimator` has its record of the features set, or checked unless `reset`.
    """
    labels, values = column_labels(X), X
    if labels is not None:
        values = _frame_values(X, labels)
    elif np.ma.is_masked(X):
        values = X.astype(np.float64).filled(np.nan)
    data = check_array(
        values,
        accept_sparse="csr",
        dtype=None,
        ensure_all_finite=False,
        ensure_min_samples=0,
        input_name="X",
    )
    if estimator is not None:
        validate_data(
            estimator, data if labels is None else X, reset=reset, skip_check_array=True
        )
    if sparse.issparse(data):
        data = sparse.csr_array(data)
        if not data.has_canonical_format:
            data = data.copy()
            data.sum_duplicates()
    elif data.dtype.kind in "mM":
        _refuse_columns(labels, np.arange(data.shape[1]))
    elif data.dtype.kind not in "biuf":
        data = _from_objects(np.asarray(X, dtype=object), labels)
    _check_finite(data, labels)
    return data


def _frame_values(X: Any, labels: list[Any]) -> Any:
    """Refuse categories and dates, which would be read as numbers."""
    dtypes = list(X.dtypes)
    distinct = set(dtypes)
    if distinct and all(isinstance(d, np.dtype) and d.kind in "biuf" for d in distinct):
        # check_array would look at each column in turn, which is slow on thousands.
        return X.to_numpy(dtype=np.result_type(*distinct))
    temporal = ("date", "time", "duration", "period")
    if refused := {
        dtype
        for dtype in distinct
        if is_categorical(dtype) or str(dtype).lower().startswith(temporal)
    }:
        _refuse_columns(labels, np.flatnonzero([dtype in refused for dtype in dtypes]))
    return X


def _from_objects(data: Array, labels: list[Any] | None) -> Array:
    is_text = np.frompyfunc(lambda value: isinstance(value, str | bytes), 1, 1)
    text = is_text(data).astype(bool).any(axis=0)
    if text.any():
        _refuse_columns(labels, np.flatnonzero(text))
    missing = np.frompyfunc(is_missing, 1, 1)(data).astype(bool)
    return np.where(missing, np.nan, data).astype(np.float64)


def _refuse_columns(labels: list[Any] | None, positions: Indices) -> None:
    raise ValueError(
        "X has text, categories or dates in column "
        f"{listing(name_columns(labels, positions))}. Convert such columns to "
        "numbers, encode them (with OneHotEncoder, say), or drop them."
    )


def _check_finite(data: Matrix, labels: list[Any] | None) -> None:
    values = data.data if sparse.issparse(data) else data
    if values.dtype.kind != "f" or values.size == 0:
        return

    def in_range(low: Array, high: Array) -> Array:
        return np.maximum(-low, high).astype(np.float64) <= LARGEST_VALUE

    if in_range(values.min(), values.max()):
        return
    if sparse.issparse(data):
        bad = np.unique(data.indices[~in_range(values, values)])
    else:
        bad = np.flatnonzero(~in_range(values.min(axis=0), values.max(axis=0)))
    raise ValueError(
        f"X has NaN, infinity or a value beyond {LARGEST_VALUE:g} in column "
        f"{listing(name_columns(labels, bad))}. Impute such values (with "
        "SimpleImputer, say), or drop their rows or columns."
    )


def scale_features(
    data: Matrix, rows: Indices, scale: str | None, n_threads: int
) -> Features:
    """Apply the `scale` option, as learned on `rows`."""
    if scale == "rank":
        return ranked(data, rows, n_threads)
    if scale == "std":
        deviations = standard_deviations(data, rows, n_threads)
        return Features(data, np.where(deviations > 0, deviations, 1.0))
    return Features(data, np.ones(data.shape[1]))


def warn_if_lopsided(
    data: Matrix,
    rows: Indices,
    columns: Indices,
    labels: list[Any] | None,
    n_threads: int,
) -> None:
    """Warn if a few of `columns` would decide an unscaled test on their own.

    That is when at most ten, and at most half, have 95% of the summed variance,
    and the widest has ten times the median standard deviation of the others.
    """
    if len(columns) < 2:
        return
    deviations = standard_deviations(data, rows, n_threads)[columns]
    widest = np.argsort(-deviations)
    deviations = deviations[widest] / deviations[widest[0]]
    shares = np.cumsum(deviations**2) / np.sum(deviations**2)
    n_leading = int(np.searchsorted(shares, 0.95)) + 1
    if (
        n_leading <= min(10, len(columns) // 2)
        and np.median(deviations[n_leading:]) < 0.1
    ):
        names = name_columns(labels, columns[widest[:n_leading]])
        warn(
            f"Nearly all the spread of X ({shares[n_leading - 1]:.1%} of its variance) "
            f"is in column {listing(names, 10)}. Unscaled, the test weighs features by "
            "their units and will barely see the others. Pass scale='std' or "
            "scale='rank', or put a StandardScaler first."
        )
