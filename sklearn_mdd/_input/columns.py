"""Read the columns of y or strata from lists, arrays, pandas or polars."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._engine.arrays import Array, Indices
from .._messages import warn


@dataclass(frozen=True)
class Column:
    """One column, and how to speak of it in a message."""

    title: str
    values: Array
    declared_categorical: bool = False


def is_frame(data: object) -> bool:
    """Tell whether `data` is a pandas or polars data frame."""
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def is_categorical(dtype: object) -> bool:
    """Tell whether a pandas or polars dtype declares categories."""
    return str(dtype).lower().startswith(("categor", "enum"))


def read_columns(data: Any, name: str) -> list[Column]:
    """Split a one- or two-dimensional argument into its columns."""
    if is_frame(data):
        series = data.items() if hasattr(data, "items") else data.to_dict().items()
        columns = [_from_series(s, f"column {key!r} of {name}") for key, s in series]
    elif hasattr(data, "dtype") and hasattr(data, "to_numpy") and len(data.shape) == 1:
        columns = [_from_series(data, name)]
    else:
        array = _as_array(data)
        if array.ndim not in (1, 2):
            raise ValueError(
                f"{name} must have one value for each row, in one column or several; "
                f"got an array of shape {array.shape}."
            )
        if array.ndim == 1 or array.shape[1] == 1:
            return [Column(name, array.ravel())]
        columns = [Column(f"column {j} of {name}", c) for j, c in enumerate(array.T)]
    if not columns:
        raise ValueError(f"{name} has no columns; it needs at least one.")
    return columns


def _from_series(series: Any, title: str) -> Column:
    return Column(title, np.asarray(series.to_numpy()), is_categorical(series.dtype))


def _as_array(data: Any) -> Array:
    if sparse.issparse(data):
        return data.toarray()
    if np.ma.is_masked(data):
        return np.where(data.mask, np.array(None), data.data.astype(object))
    # Left to itself, NumPy would turn the NaN in ["a", nan] into the text "nan".
    return np.asarray(data, dtype=object if isinstance(data, list | tuple) else None)


def is_missing(value: Any) -> bool:
    """Tell whether `value` is None, NaN, NaT or pandas' NA."""
    differs = value != value
    return (
        value is None
        or type(value).__name__ == "NAType"
        or differs is True
        or differs is np.True_
    )


def check_complete(column: Column) -> None:
    """Refuse a column with missing or infinite values."""
    values = column.values
    if values.dtype.kind in "fmM":
        bad = ~np.isfinite(values)
    elif values.dtype.kind in "OT":
        if any(isinstance(value, list | np.ndarray) for value in values):
            raise ValueError(
                f"{column.title} holds lists or arrays. Give one value for each row, "
                "or a table whose rows are all of one length."
            )
        bad = np.array([is_missing(v) or v in (np.inf, -np.inf) for v in values])
    else:
        return
    if bad.any():
        row = int(bad.argmax())
        raise ValueError(
            f"{column.title} has a missing or infinite value (NaN, None or infinity) "
            f"in {bad.sum()} of {len(bad)} rows, first at position {row}: "
            f"{values[row]}. Drop those rows, or fill in their values."
        )


def factorize(values: Array) -> tuple[Array, Indices]:
    """Return the distinct values in sorted order, and each row's place among them."""
    if values.dtype != object:
        return np.unique(values, return_inverse=True)
    distinct = list(dict.fromkeys(values))
    try:
        distinct.sort()
    except TypeError:
        distinct.sort(key=repr)
    places = {value: place for place, value in enumerate(distinct)}
    codes = np.fromiter(map(places.__getitem__, values), np.intp, len(values))
    return np.fromiter(distinct, object, len(distinct)), codes


def warn_if_misaligned(X: Any, other: Any, name: str) -> None:
    """Warn if two pandas objects have the same index in different orders."""
    if not (hasattr(X, "iloc") and hasattr(other, "iloc")):
        return
    if not X.index.equals(other.index) and X.index.isin(other.index).all():
        warn(
            f"X and {name} have the same index in another order, and rows are paired "
            f"by position. To pair them by index, pass {name}.loc[X.index]."
        )
