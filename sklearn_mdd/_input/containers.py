"""Tell containers apart, and take frames apart, without importing their libraries."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from .._engine.arrays import Array, Indices

#: Asking narwhals about these would take a good part of a small fit.
_PLAIN = np.ndarray | None


def is_frame(data: object) -> bool:
    """Tell whether `data` is a pandas or polars data frame, or a pyarrow table."""
    return not isinstance(data, _PLAIN) and (
        is_pandas(data)
        or dependencies.is_polars_dataframe(data)
        or dependencies.is_pyarrow_table(data)
    )


def is_pandas(data: object) -> bool:
    """Tell whether `data` is a pandas data frame, or one that imitates it."""
    return not isinstance(data, _PLAIN) and dependencies.is_pandas_like_dataframe(data)


def is_annotated(data: object) -> bool:
    """Tell whether `data` looks like AnnData: a matrix with named rows and columns."""
    return not is_frame(data) and all(
        hasattr(type(data), name) or hasattr(data, name)
        for name in ("var_names", "obs_names", "X")
    )


def annotated_matrix(data: Any, name: str) -> Any:
    """Return the matrix of an AnnData object, read from disk if it is backed."""
    matrix = data.X
    if matrix is None:
        raise ValueError(f"{name}.X is None. Set it, or pass one of {name}.layers.")
    return matrix.to_memory() if hasattr(matrix, "to_memory") else matrix


def column_labels(X: Any) -> list[Any] | None:
    """Return the column labels, of whatever type, or None if there are none."""
    if is_frame(X):
        labels = X.column_names if dependencies.is_pyarrow_table(X) else X.columns
    elif is_annotated(X):
        labels = X.var_names
    else:
        return None
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def is_numeric_frame(X: Any) -> bool:
    """Tell whether X is a data frame whose dtypes are all numbers or booleans."""
    if is_pandas(X):
        return all(dtype.kind in "biuf" for dtype in set(X.dtypes))
    return is_frame(X) and all(
        dtype.is_numeric() or dtype == nw.Boolean
        for dtype in nw.from_native(X).schema.dtypes()
    )


def suits_selectors(X: Any) -> bool:
    """Tell whether scikit-learn's selectors keep the names and the values of X."""
    if is_pandas(X):
        fills = (getattr(dtype, "fill_value", 0) for dtype in set(X.dtypes))
        return is_numeric_frame(X) and all(fill in (0,) for fill in fills)
    if dependencies.is_polars_dataframe(X):
        return is_numeric_frame(X)
    return not (is_frame(X) or is_annotated(X))


def take_columns(X: Any, positions: Indices) -> Any:
    """Return some columns of a frame, or of the matrix of an AnnData object."""
    if is_annotated(X):
        return annotated_matrix(X, "X")[:, positions]
    if is_pandas(X):
        return X.iloc[:, positions]
    if not len(positions):  # these libraries would lose the number of rows
        return np.empty((X.shape[0], 0))
    return nw.from_native(X, eager_only=True)[:, positions.tolist()].to_native()


def row_labels(data: Any) -> Any:
    """Return the pandas index of the rows, or None if there is none."""
    if is_annotated(data):
        index = data.obs_names
    else:
        index = data.index if hasattr(data, "iloc") else None
    return index if hasattr(index, "nlevels") else None


def frame_column(frame: Any, j: int) -> nw.Series[Any]:
    """Return a column by position: narwhals refuses a frame whose labels repeat."""
    if is_pandas(frame):
        native = frame.iloc[:, j]
    elif dependencies.is_pyarrow_table(frame):
        native = frame.column(j)
    else:
        native = frame.to_series(j)
    return _wrap(native)


def as_series(data: Any) -> nw.Series[Any] | None:
    """Return a column of pandas, polars or pyarrow as a series; otherwise None."""
    if isinstance(data, _PLAIN):
        return None
    pd, pa = dependencies.get_pandas(), dependencies.get_pyarrow()
    if pd and isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        data = pd.Series(data.to_flat_index() if hasattr(data, "levels") else data)
    elif pa and isinstance(data, pa.Array):
        data = pa.chunked_array([data])
    return _wrap(data) if dependencies.is_into_series(data) else None


def _wrap(native: Any) -> nw.Series[Any]:
    if dependencies.is_pandas_like_series(native):
        if hasattr(native, "sparse"):
            native = native.sparse.to_dense()
        if hasattr(native.dtype, "pyarrow_dtype"):
            native = native.array.__arrow_array__()
    return nw.from_native(native, series_only=True)


def has_categories(series: nw.Series[Any]) -> bool:
    """Tell whether the dtype declares categories, ordered or not."""
    native = series.to_native()
    if dependencies.is_pyarrow_chunked_array(native):
        return hasattr(native.type, "index_type")  # a dictionary, of any values
    return series.dtype in (nw.Categorical, nw.Enum)


def category_order(series: nw.Series[Any]) -> tuple[Any, ...]:
    """Return the categories in the user's order, if the dtype keeps one."""
    native = series.to_native()
    if dependencies.is_pandas_like_series(native):
        return tuple(native.cat.categories) if has_categories(series) else ()
    if dependencies.is_pyarrow_chunked_array(native):
        is_ordered = getattr(native.type, "ordered", False)
        return tuple(
            native.combine_chunks().dictionary.to_pylist() if is_ordered else ()
        )
    return tuple(getattr(series.dtype, "categories", ()))  # of a polars Enum


def series_values(series: nw.Series[Any]) -> Array:
    """Return the values as an array, with NaN, NaT, None or NA where one is missing."""
    native = series.to_native()
    if has_categories(series) and dependencies.is_pyarrow_chunked_array(native):
        return np.asarray(native.cast(native.type.value_type))
    return np.asarray(series.to_numpy())


def as_array(data: Any) -> Array:
    """Return an array in which masked values are missing and text stays apart."""
    if np.ma.is_masked(data):
        kind = data.dtype.kind
        if kind in "mM":
            return data.filled(data.dtype.type("NaT"))
        dtype = np.float64 if kind in "biuf" else object
        return np.where(data.mask, np.nan, data.data.astype(dtype))
    if not isinstance(data, list | tuple):
        return np.asarray(data)
    # Left to itself, NumPy would turn the NaN in ["a", nan] into the text "nan".
    try:
        array = np.asarray(data)
    except ValueError:  # rows of several lengths, or lists in cells
        return np.asarray(data, dtype=object)
    return array if array.dtype.kind in "biufc" else np.asarray(data, dtype=object)
