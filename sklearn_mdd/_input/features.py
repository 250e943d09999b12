"""Check X without copying it, and scale its columns."""

from collections.abc import Sequence
from datetime import date, time, timedelta
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from .._engine.arrays import Array, Indices, Matrix
from .._engine.features import Features, make_features
from .._messages import listing
from .columns import is_categorical, is_frame, is_missing

#: Sums of values beyond this could overflow.
LARGEST_VALUE = 1e280

_NUMBER_DTYPES = ("bool", "int", "uint", "float", "double", "complex", "sparse")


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
        data = _from_objects(np.asarray(values, dtype=object), labels)
    _check_finite(data, labels)
    return data


def _frame_values(X: Any, labels: list[Any]) -> Any:
    """Return a frame's values in a form that converts nothing else to a number."""
    dtypes = list(X.dtypes)
    distinct = set(dtypes)
    if distinct and all(isinstance(d, np.dtype) and d.kind in "biuf" for d in distinct):
        # check_array would look at each column in turn, which is slow on thousands.
        return X.to_numpy(dtype=np.result_type(*distinct))
    # Categories, and pandas' periods and intervals, are told by their dtype alone.
    if refused := {
        dtype
        for dtype in distinct
        if is_categorical(dtype) or str(dtype).startswith(("period", "interval"))
    }:
        _refuse_columns(labels, np.flatnonzero([dtype in refused for dtype in dtypes]))
    names = {str(dtype).lower() for dtype in distinct}
    if all(name.startswith(_NUMBER_DTYPES) for name in names):
        return X
    if hasattr(X, "iloc"):
        return X.to_numpy(dtype=object)
    return np.array(X.rows(), dtype=object).reshape(X.shape)


def _from_objects(data: Array, labels: list[Any] | None) -> Array:
    other_kinds = str | bytes | date | time | timedelta
    is_other = np.frompyfunc(lambda value: isinstance(value, other_kinds), 1, 1)
    if (refused := is_other(data).astype(bool).any(axis=0)).any():
        _refuse_columns(labels, np.flatnonzero(refused))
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
    return make_features(
        data,
        np.zeros(data.shape[1], dtype=bool),
        np.arange(0),
        scale=scale,
        rows=rows,
        designs=[],
        n_threads=n_threads,
    )
