"""Tell containers apart, and take frames apart, without importing their libraries."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from .._engine.arrays import Array, Indices

#: Asking narwhals about these would take a good part of a small fit.
_PLAIN = np.ndarray | None


def is_frame(data: object) -> bool:
    """Tell whether `data` is a pandas or polars data frame, or an Arrow table."""
    return not isinstance(data, _PLAIN) and (
        is_pandas(data) or dependencies.is_polars_dataframe(data) or _is_arrow(data)
    )


def _is_arrow(data: object) -> bool:
    pa = dependencies.get_pyarrow()
    return pa is not None and isinstance(data, pa.Table | pa.RecordBatch)


def is_pandas(data: object) -> bool:
    """Tell whether `data` is a pandas data frame, or one that imitates it."""
    return not isinstance(data, _PLAIN) and dependencies.is_pandas_like_dataframe(data)


def is_annotated(data: object) -> bool:
    """Tell whether `data` looks like AnnData: a matrix with named rows and columns."""
    return not (isinstance(data, _PLAIN) or is_frame(data)) and all(
        hasattr(type(data), name) or hasattr(data, name)
        for name in ("var_names", "obs_names", "X")
    )


def annotated_matrix(data: Any) -> Any:
    """Return the matrix of an AnnData object, which stays on disk if it is backed."""
    matrix = data.X
    if matrix is None:
        raise ValueError("X.X is None. Set it, or pass one of X.layers.")
    return matrix


def column_labels(X: Any) -> list[Any] | None:
    """Return the column labels, of whatever type, or None if there are none."""
    if is_frame(X):
        labels = X.column_names if _is_arrow(X) else X.columns
    elif is_annotated(X):
        labels = X.var_names
    else:
        return None
    return labels.tolist() if hasattr(labels, "tolist") else list(labels)


def numeric_columns(frame: Any) -> Array:
    """Return the mask of the columns whose dtype is of numbers or booleans."""
    if is_pandas(frame):
        return np.array([dtype.kind in "biuf" for dtype in frame.dtypes], bool)
    dtypes = frame.schema.types if _is_arrow(frame) else frame.dtypes
    # One column of each dtype is asked: narwhals is slow on thousands.
    examples = {dtype: j for j, dtype in enumerate(dtypes)}
    found = {
        d: is_number_dtype(frame_column(frame, j).dtype) for d, j in examples.items()
    }
    return np.array([found[dtype] for dtype in dtypes], bool)


def is_number_dtype(dtype: Any) -> bool:
    """Tell whether a narwhals dtype is of numbers or booleans that NumPy can hold."""
    is_number = dtype.is_float() or dtype.is_integer() or dtype == nw.Boolean
    return is_number and dtype not in (nw.Int128, nw.UInt128)


def take_columns(frame: Any, positions: Indices) -> Any:
    """Return some columns of a frame, by position."""
    if is_pandas(frame):
        return frame.iloc[:, positions]
    if not len(positions):  # these libraries would lose the number of rows
        return np.empty((frame.shape[0], 0))
    listed = positions.tolist()
    return frame.select(listed) if _is_arrow(frame) else frame[:, listed]


def wrap_frame(frame: Any) -> nw.DataFrame[Any]:
    """Return a frame in a form on which all of narwhals works."""
    if _is_arrow(frame):
        columns = [frame_column(frame, j).to_native() for j in range(frame.shape[1])]
        frame = dependencies.get_pyarrow().table(columns, frame.column_names)
    return nw.from_native(frame, eager_only=True)


def shape_of(data: Any) -> tuple[int, ...]:
    """Return the shape of any container. NumPy cannot convert every Arrow array."""
    if hasattr(data, "shape"):
        return data.shape
    return np.asarray(data).shape if as_series(data) is None else (len(data),)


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
    else:
        native = frame.column(j) if _is_arrow(frame) else frame.to_series(j)
    return _wrap(native)


def as_series(data: Any) -> nw.Series[Any] | None:
    """Return a column of pandas, polars or pyarrow as a series; otherwise None."""
    if isinstance(data, _PLAIN):
        return None
    pd, pa = dependencies.get_pandas(), dependencies.get_pyarrow()
    if pd and isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        data = pd.Series(data.to_flat_index() if hasattr(data, "levels") else data)
    is_series = dependencies.is_into_series(data) or (pa and isinstance(data, pa.Array))
    return _wrap(data) if is_series else None


def _wrap(native: Any) -> nw.Series[Any]:
    if dependencies.is_pandas_like_series(native):
        if hasattr(native, "sparse"):
            native = native.sparse.to_dense()
        if hasattr(native.dtype, "pyarrow_dtype"):
            chunks = _without_views(native.array.__arrow_array__())
            return nw.from_native(chunks, series_only=True).alias(native.name)
    elif not dependencies.is_polars_series(native):
        native = _without_views(native)
    return nw.from_native(native, series_only=True)


def _without_views(array: Any) -> Any:
    """Return an Arrow array in chunks, and not as the views that few kernels take."""
    pa = dependencies.get_pyarrow()
    array = pa.chunked_array([array]) if isinstance(array, pa.Array) else array
    plain = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    dtype = array.type
    if pa.types.is_dictionary(dtype) and dtype.value_type in plain:
        values = plain[dtype.value_type]
        return array.cast(pa.dictionary(dtype.index_type, values, dtype.ordered))
    return array.cast(plain[dtype]) if dtype in plain else array


def is_missing(value: Any) -> bool:
    """Tell whether `value` is None, NaN, NaT or pandas' NA."""
    differs = value != value
    return (
        value is None
        or type(value).__name__ == "NAType"
        or differs is True
        or differs is np.True_
    )


def is_structured(y: Any) -> bool:
    """Tell whether y is a structured array, as scikit-survival's response is."""
    return isinstance(y, np.ndarray) and y.dtype.names is not None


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
