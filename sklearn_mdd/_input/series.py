"""Take the values or the categories out of a series, in its own library's way."""

from importlib import import_module
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies

from .._engine.arrays import Array, Indices
from .containers import is_number_dtype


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
