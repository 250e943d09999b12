"""Tell containers apart. Their libraries are known by name, and never imported."""

import math
import mmap
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from numbers import Number
from typing import Any, NoReturn

import numpy as np
from narwhals import dependencies
from scipy import sparse
from sklearn import get_config

from ..._engine.arrays import Indices, physical_memory
from .base import Container, Store, as_matrix, holds_masks
from .encoding import FILL_ATTRIBUTES, Encoding
from .frames import as_series, frame_labels, is_frame, is_series, wrap_frame
from .stores import HDF5, BackedSparse, DaskArray, LazyXarray, MemoryMap, NetCDF, Zarr

#: A memory map is copied if it takes at most this share of ``working_memory``.
_COPIED_SHARE = 1 / 16
#: Items that are nested deeper than this never end in numbers.
_MOST_AXES = 6


class NumPy(Container):
    """An array, which may be masked or lie over a file."""

    def __init__(self, data: Any, name: str) -> None:
        super().__init__(data, name)
        self.is_plain = not np.ma.isMaskedArray(data)

    def take(self, rows: Indices) -> Any:
        store = self.as_store()
        return self.data[rows] if store is None else store.take(rows)

    def as_store(self) -> Store | None:
        array = owner = self.data
        while isinstance(owner, np.ndarray):
            owner = owner.base
        is_table = array.ndim == 2 and array.dtype.kind in "biuf"
        if not (is_table and isinstance(owner, mmap.mmap)):
            return None
        most = _COPIED_SHARE * get_config()["working_memory"] * 2**20
        return MemoryMap(array, self.name) if array.nbytes > most else None


class Listed(Container):
    """A list or a tuple: of values, of rows, or of anything that a model takes."""

    @property
    def transposed(self) -> str:  # type: ignore[override]
        return "numpy.array(X).T" if self.is_plain else "numpy.ma.array(X).T"

    @property
    def is_plain(self) -> bool:  # type: ignore[override]
        return not holds_masks(self.data)

    @property
    def n_rows(self) -> int:
        return len(self.data)

    def take(self, rows: Indices) -> Any:
        return [self.data[row] for row in rows]


class Sparse(Container):
    """A sparse array of SciPy."""

    @property
    def values(self) -> Any:
        return self.data

    def take(self, rows: Indices) -> Any:
        return self.data.tocsr()[rows]


class Frame(Container):
    """A frame or a series of pandas, polars or Arrow."""

    @property
    def values(self) -> Any:
        return self.data

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.data, "shape", None) or (len(self.data),)

    @property
    def columns(self) -> Any:
        return frame_labels(self.data) if is_frame(self.data) else None

    @property
    def index(self) -> Any:
        return self.data.index if hasattr(self.data, "iloc") else None

    @property
    def transposed(self) -> str:  # type: ignore[override]
        return "X.T" if hasattr(self.data, "iloc") else "numpy.array(X).T"

    def take(self, rows: Indices) -> Any:
        if hasattr(self.data, "iloc"):
            return self.data.iloc[rows]
        series = as_series(self.data)
        return (wrap_frame(self.data) if series is None else series)[rows].to_native()


class Wrapper(Container):
    """What holds another container, or can be loaded as one."""

    is_plain = False

    def unwrap(self) -> Any:
        """Return that container."""
        raise NotImplementedError

    @cached_property
    def inner(self) -> Container:
        return container(self.unwrap(), self.name)

    @property
    def values(self) -> Any:
        return self.inner.values

    @property
    def index(self) -> Any:
        return self.inner.index

    def load(self) -> Any:
        return self.inner.load()

    def take(self, rows: Indices) -> Any:
        return self.inner.take(rows)

    def as_store(self) -> Store | None:
        return self.inner.as_store()


class PydataSparse(Wrapper):
    """An array of the library called sparse."""

    def unwrap(self) -> Any:
        return as_matrix(self.data)


class _FrameWrapper(Wrapper):
    """A wrapper whose column labels are those of the frame inside."""

    @property
    def columns(self) -> Any:
        return self.inner.columns


class Narwhals(_FrameWrapper):
    """A frame or a series in narwhals' wrapping."""

    transposed = "X.to_numpy().T"

    def unwrap(self) -> Any:
        return self.data.to_native()


class DaskFrame(Wrapper):
    """A Dask data frame or series, which is loaded."""

    index_code, transposed = "compute().index", "X.compute().T"

    def unwrap(self) -> Any:
        return self.data.compute()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.inner.shape

    @property
    def columns(self) -> Any:
        return self.data.columns if self.data.ndim == 2 else None


class LazyAnnotations(_FrameWrapper):
    """The ``obs`` of a lazily read AnnData, which is loaded."""

    transposed = "X.to_memory().T"

    def unwrap(self) -> Any:
        return self.data.to_memory()


class Xarray(Wrapper):
    """A ``DataArray``. Text along its second axis names the columns."""

    index_code = "to_pandas().index"

    def unwrap(self) -> Any:
        data = self.data
        if data.ndim == 2 and data.dtype.kind in "biuf":
            if data.chunks is not None:
                return DaskArray(data.data, self.name, data.attrs, data.encoding)
            if not getattr(data.variable, "_in_memory", True):
                return LazyXarray(data, self.name, data.attrs, data.encoding)
        values = load(data.data, self.name)  # pandas' own array, for categories
        if isinstance(values, np.ndarray):
            encoding = Encoding.of(self.name, data.dtype, data.attrs, data.encoding)
            values = as_matrix(values, encoding)
        if data.ndim != 1 or data.dtype.kind == "V":
            return values
        if values.dtype.kind == "T":  # NumPy's text of any length
            values = values.astype(object)
        return dependencies.get_pandas().Series(values, self.index, name=data.name)

    @property
    def columns(self) -> Any:
        found = self._axis(1) if self.data.ndim == 2 else None
        is_text = found is not None and found.inferred_type == "string"
        return found if is_text else None

    @property
    def index(self) -> Any:
        return self._axis(0) if self.data.ndim else None

    def take(self, rows: Indices) -> Any:
        if not isinstance(self.values, LazyXarray):
            return self.data[rows]
        part = self.values.take(rows)  # xarray would read those rows one by one
        part.columns = self.columns
        return part

    def _axis(self, axis: int) -> Any:
        return self.data.indexes.get(self.data.dims[axis])


class Annotated(Wrapper):
    """AnnData, or anything else with ``X``, ``obs_names`` and ``var_names``."""

    index_code = "obs_names"

    def unwrap(self) -> Any:
        # The X of a view is loaded from disk, and loses its mask.
        if view := self._view():
            whole, rows, columns = view
            matrix = container(whole.X, self.name)
            if whole.isbacked and isinstance(matrix, Store):
                return matrix.part(rows, columns)
            if np.ma.isMaskedArray(matrix.data):
                return matrix.data[np.ix_(rows, columns)]
        if (matrix := self.data.X) is None:
            name = self.name
            raise ValueError(f"{name}.X is None. Set it, or pass one of {name}.layers.")
        self._check_names(container(matrix, self.name).shape)
        return matrix

    def _check_names(self, shape: tuple[int, ...]) -> None:
        """Refuse a matrix that the names do not fit, as in part of a raw on disk."""
        names, owner = self.data.var_names, getattr(self.data, "_adata", None)
        is_part = getattr(owner, "isbacked", False) and not names.equals(
            getattr(getattr(owner, "raw", None), "var_names", names)
        )
        if is_part or shape[1:] != (len(names),):
            raise ValueError(
                f"The {len(names):,} var_names of {self.name} are not those of its "
                f"matrix, of shape {shape}. A subset of the raw of a backed AnnData "
                "keeps every gene in its X. Load it first, as in "
                "adata.to_memory().raw[:, genes]."
            )

    @property
    def columns(self) -> Any:
        return self.data.var_names

    @property
    def index(self) -> Any:
        names = self.data.obs_names
        return names if hasattr(names, "nlevels") else None

    @property
    def transposed(self) -> str:  # type: ignore[override]
        if getattr(self.data, "isbacked", False):
            return "X.to_memory().T"
        if (view := self._view()) and np.ma.isMaskedArray(view[0].X):
            return "adata.T[X.var_names, X.obs_names]"  # a copy loses the mask
        return "X.copy().T" if view else "X.T"

    def take(self, rows: Indices) -> Any:
        if view := self._view():  # on disk, a view cannot be indexed again
            whole, kept, columns = view
            return whole[kept[rows], columns]
        return self.data[rows]

    def _view(self) -> tuple[Any, Indices, Indices] | None:
        """Return what this is a view of, and where, if AnnData lets that be known.

        It has no public way. Without these names, a view is read by its ``X``.
        """
        names = "_adata_ref", "_oidx", "_vidx"
        whole, rows, columns = (getattr(self.data, name, None) for name in names)
        if whole is None or rows is None or columns is None:
            return None
        return (
            whole,
            np.arange(whole.shape[0])[rows],
            np.arange(whole.shape[1])[columns],
        )


def _refused(what: str, cure: str) -> Callable[[Any, str], NoReturn]:
    def refuse(data: Any, name: str) -> NoReturn:
        raise ValueError(f"{name} is {what}. {cure.format(name)}.")

    return refuse


_ONE_OF = "Pass one of its arrays, as in {}['name']"

#: By library and class. An object is looked up by its own class, then by its bases.
CONTAINERS: dict[str, Callable[[Any, str], Container]] = {
    "builtins.list": Listed,
    "builtins.tuple": Listed,
    "numpy.MaskedArray": NumPy,
    "sparse.SparseArray": PydataSparse,
    "narwhals.DataFrame": Narwhals,
    "narwhals.Series": Narwhals,
    "zarr.Array": Zarr,
    "h5py.Dataset": HDF5,
    "netCDF4.Variable": NetCDF,
    "dask.Array": DaskArray,
    "dask.FrameBase": DaskFrame,
    "xarray.DataArray": Xarray,
    "anndata.CSRDataset": BackedSparse,
    "anndata.CSCDataset": BackedSparse,
    "anndata.Dataset2D": LazyAnnotations,
    "anndata.AnnCollection": _refused(
        "an AnnCollection", "Pass anndata.concat({}.adatas)"
    ),
    "builtins.dict": _refused("a dict", "Pass pandas.DataFrame({})"),
    "polars.LazyFrame": _refused("a polars LazyFrame", "Pass {}.collect()"),
    "pyarrow.Dataset": _refused("an Arrow dataset", "Pass {}.to_table()"),
    "xarray.Dataset": _refused("an xarray Dataset", _ONE_OF),
    "h5py.Group": _refused("an HDF5 file or group", _ONE_OF),
    "zarr.Group": _refused("a zarr group", _ONE_OF),
    "netCDF4.Dataset": _refused("a netCDF file or group", _ONE_OF),
}

#: What ``numpy.asarray`` would drop from an object, by the attributes that show it.
_LOSSES = {
    "missing values": ("mask", "null_count", "isna", *FILL_ATTRIBUTES),
    "column names": ("columns", "column_names", "colnames", "__dataframe__"),
    "categories": ("categories",),
    "column types": ("schema", "__arrow_c_stream__", "__arrow_c_array__"),
}


def container(data: Any, name: str = "X") -> Container:
    """Return the container for an argument, or refuse it by its `name`."""
    if isinstance(data, Container):
        return data
    if type(data) is np.ndarray:
        return NumPy(data, name)
    if sparse.issparse(data):
        return Sparse(data, name)
    for kind in type(data).__mro__:
        key = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
        if key in CONTAINERS:
            return CONTAINERS[key](data, name)
    if is_frame(data) or is_series(data):
        return Frame(data, name)
    if all(_has(data, attribute) for attribute in ("var_names", "obs_names", "X")):
        return Annotated(data, name)
    return _unknown(data, name)


def _unknown(data: Any, name: str) -> Container:
    """Leave an object to NumPy, unless that would lose something or cannot work."""
    kind = f"{type(data).__module__}.{type(data).__name__}".removeprefix("builtins.")
    attributes = getattr(data, "attrs", None)
    attributes = attributes if isinstance(attributes, Mapping) else {}
    for loss, signs in _LOSSES.items():
        if any(_has(data, sign) or sign in attributes for sign in signs):
            raise ValueError(
                f"{name} is a {kind}, which sklearn-mdd cannot read without losing its "
                f"{loss}. Convert it to a pandas data frame or series, or to a NumPy "
                "masked array. If there is nothing to lose, pass "
                f"numpy.asarray({name})."
            )
    found = (NumPy if isinstance(data, np.ndarray) else Container)(data, name)
    is_scalar = isinstance(data, str | bytes | Number | np.generic | np.ndarray | None)
    if not is_scalar and not (_is_bounded(data) and found.shape):
        raise ValueError(
            f"{name} is a {kind}, not an array or a table that NumPy can load. Pass "
            "its values as a list, a NumPy array or a data frame; or if they are too "
            "many, as a Dask array."
        )
    return found


def _is_bounded(data: Any) -> bool:
    """Tell whether NumPy would come to an end with an object, and in this memory."""
    size = 1.0
    for _ in range(_MOST_AXES):
        if _has(data, "__array__") or isinstance(data, memoryview):
            size *= math.prod(getattr(data, "shape", ()))
        elif _has(data, "__len__") and not isinstance(data, str | bytes):
            with suppress(LookupError, TypeError):  # NumPy goes item by item
                size, data = size * len(data), data[0]
                continue
        return size / 2**20 <= physical_memory()
    return False


def _has(data: Any, attribute: str) -> bool:
    """Tell whether there is such an attribute, without running a property."""
    return hasattr(type(data), attribute) or hasattr(data, attribute)


def load(data: Any, name: str = "X") -> Any:
    """Return an array, a SciPy sparse array, a frame or a series, in memory."""
    return container(data, name).load()


def column_labels(data: Any) -> list[Any] | None:
    """Return the labels of the columns, of whatever type, or None."""
    return container(data).labels


def count_rows(data: Any, name: str = "X") -> int:
    """Return the length of the first axis; 0 for a scalar."""
    return container(data, name).n_rows


def take_rows(data: Any, rows: Indices) -> Any:
    """Return some rows, with their masks, labels and dtypes. A store is not read."""
    return container(data).take(rows)
