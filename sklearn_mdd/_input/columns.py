"""Read the columns of y or a design from lists, arrays, pandas, polars or pyarrow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._engine.arrays import Array, Indices
from .._messages import warn
from .containers import (
    as_series,
    category_order,
    column_labels,
    frame_column,
    has_categories,
    is_frame,
    row_labels,
    series_values,
)

#: Sums of values beyond this could overflow.
LARGEST_VALUE = 1e280


@dataclass(frozen=True)
class Column:
    """One column, and how to speak of it in a message."""

    title: str
    values: Array
    declared_categorical: bool = False
    order: tuple[Any, ...] = ()  # of the categories, if the dtype gives one


def read_columns(data: Any, name: str) -> list[Column]:
    """Split a one- or two-dimensional argument into its columns."""
    if is_frame(data):
        columns = [
            _from_series(frame_column(data, j), f"column {label!r} of {name}")
            for j, label in enumerate(column_labels(data) or [])
        ]
    elif (series := as_series(data)) is not None:
        columns = [_from_series(series, name)]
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
    values = series_values(series)
    return Column(title, values, has_categories(series), category_order(series))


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


def check_complete(column: Column, rows: Indices | None = None) -> None:
    """Refuse missing or infinite values in the `rows`, by default all."""
    values = column.values
    if values.dtype.kind in "fmM":
        bad = ~np.isfinite(values)
    elif values.dtype.kind in "OT":
        if any(isinstance(value, list | dict | set | np.ndarray) for value in values):
            raise ValueError(
                f"{column.title} holds lists or arrays, or dicts. Give one value for "
                "each row, or a table whose rows are all of one length."
            )
        bad = np.array([is_missing(v) or v in (np.inf, -np.inf) for v in values])
    else:
        return
    if rows is not None and bad.any():
        bad &= np.isin(np.arange(len(bad)), rows)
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
    """Warn if the labels of the rows show that pairing by position is a mistake."""
    ours, theirs = row_labels(X), row_labels(other)
    if ours is None or theirs is None or len(ours) != len(theirs):
        return
    pairs = [(ours, theirs)]
    if ours.nlevels != theirs.nlevels:
        pairs = [(a, b) for a in _levels(ours) for b in _levels(theirs)]
    if any(a.equals(b) for a, b in pairs):
        return
    if fault := next(filter(None, (_misalignment(a, b) for a, b in pairs)), None):
        index = "X.index" if hasattr(X, "iloc") else "X.obs_names"
        warn(
            f"X and {name} have {fault}, and rows are paired by position. To pair "
            f"them by index, keep the rows that both have and pass {name}.loc[{index}]."
            " If the positions are right, reset the index."
        )


def _levels(index: Any) -> list[Any]:
    """Return the levels of an index that could name its rows."""
    levels = map(index.get_level_values, range(index.nlevels))
    return [level for level in levels if level.is_unique]


def _misalignment(ours: Any, theirs: Any) -> str | None:
    """Say how two indexes of one length disagree, unless they are unrelated."""
    codes, _ = ours.to_flat_index().append(theirs.to_flat_index()).factorize()
    first, second = np.split(codes, 2)
    shared = np.isin(first, second)
    moved = np.count_nonzero(shared & (first != second))
    if not moved:
        return None
    if shared.all() and np.isin(second, first).all():
        return "the same index in another order"
    was_reset = any(i.tolist() == list(range(len(i))) for i in (ours, theirs))
    if was_reset or shared.mean() < 0.5:
        return None
    return f"different indexes, in which {moved} shared labels sit in different rows"
