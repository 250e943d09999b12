"""Take apart the frames and series of pandas, polars and Arrow."""

from importlib import import_module
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from ..._engine.arrays import Array, Indices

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


def frame_labels(frame: Any) -> Any:
    """Return the labels of a frame's columns, as its library holds them."""
    return frame.column_names if _is_arrow(frame) else frame.columns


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


def frame_column(frame: Any, j: int) -> nw.Series[Any]:
    """Return a column by position: narwhals refuses a frame whose labels repeat."""
    if is_pandas(frame):
        native = frame.iloc[:, j]
    else:
        native = frame.column(j) if _is_arrow(frame) else frame.to_series(j)
    return _wrap(native)


def is_series(data: object) -> bool:
    """Tell whether `data` is one column of pandas, polars or Arrow."""
    if isinstance(data, _PLAIN):
        return False
    pd, pa = dependencies.get_pandas(), dependencies.get_pyarrow()
    return bool(
        dependencies.is_pandas_like_series(data)
        or dependencies.is_polars_series(data)
        or (pd and isinstance(data, pd.Index | pd.api.extensions.ExtensionArray))
        or (pa and isinstance(data, pa.Array | pa.ChunkedArray))
    )


def as_series(data: Any) -> nw.Series[Any] | None:
    """Return such a column as a series of narwhals; otherwise None."""
    if not is_series(data):
        return None
    pd = dependencies.get_pandas()
    if pd and isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        data = pd.Series(data.to_flat_index() if hasattr(data, "levels") else data)
    return _wrap(data)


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


def categories(series: nw.Series[Any]) -> tuple[Array, Indices, bool, bool] | None:
    """Return the categories and codes as `encode` does, if the dtype declares some.

    The flags tell whether they are ordered, and whether the dtype lists them in an
    order that the user can choose.
    """
    native = series.to_native()
    if dependencies.is_pyarrow_chunked_array(native):
        if not hasattr(native.type, "index_type"):  # a dictionary, of any values
            return None
        ordered = native.type.ordered
        order = native.combine_chunks().dictionary.drop_null() if ordered else None
        values = native.cast(native.type.value_type)
        return *_encode_arrow(values, order), ordered, ordered
    if dependencies.is_pandas_like_series(native):
        if native.dtype.name != "category":
            return None
        levels, codes = np.asarray(native.cat.categories, object), native.cat.codes
        return levels, np.asarray(codes, np.intp), native.cat.ordered, True
    if series.dtype == nw.Enum:
        levels = np.array(native.dtype.categories.to_list(), object)
        return levels, _codes(native.to_physical()), True, True
    if series.dtype == nw.Categorical:
        return *encode(series.cast(nw.String)), False, False
    return None


def is_hashed(series: nw.Series[Any]) -> bool:
    """Tell whether the library can `encode` the series: text, or pandas' objects."""
    kind = getattr(getattr(series.to_native(), "dtype", None), "kind", None)
    return kind == "O" or series.dtype == nw.String


def series_values(series: nw.Series[Any]) -> Array:
    """Return the values exactly, with NaN, NaT, None or NA where one is missing."""
    dtype = series.dtype
    if getattr(dtype, "time_zone", None):
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    # With gaps, integers would come as floats, in which long ids collide.
    is_exact = not dtype.is_integer() or (
        is_number_dtype(dtype) and not series.null_count()
    )
    if dtype.is_nested() or not is_exact:
        return np.fromiter(series.to_list(), object, len(series))
    return np.asarray(series.to_numpy())


def encode(data: Array | nw.Series[Any]) -> tuple[Array, Indices]:
    """Return the distinct values, and each row's place among them or else -1."""
    if isinstance(data, np.ndarray):
        cells = data.tolist()
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
        return np.fromiter(places, object, len(places)), codes
    native = data.to_native()
    if dependencies.is_pandas_like_series(native):
        codes, levels = native.factorize()
        return np.asarray(levels, object), codes
    if dependencies.is_pyarrow_chunked_array(native):
        return _encode_arrow(native)
    levels = data.drop_nulls().unique(maintain_order=True).to_list()
    coded = data.cast(nw.Enum(levels)).to_native().to_physical()
    return np.array(levels, object), _codes(coded)


def _encode_arrow(native: Any, levels: Any = None) -> tuple[Array, Indices]:
    compute = import_module("pyarrow.compute")
    levels = native.unique().drop_null() if levels is None else levels
    codes = compute.index_in(native, levels)
    return np.fromiter(levels.to_pylist(), object, len(levels)), _codes(codes)


def _codes(native: Any) -> Indices:
    places = nw.from_native(native, series_only=True)
    return places.cast(nw.Int64).fill_null(-1).to_numpy().astype(np.intp, copy=False)
