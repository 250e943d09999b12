"""The arrays that stay on disk or in Dask: a class for each library."""

import pickle
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib import import_module
from threading import Lock
from types import SimpleNamespace
from typing import Any

import numpy as np
from joblib import cpu_count
from sklearn import get_config

from ..._engine.arrays import Array, Indices, Matrix, chunks
from ..._engine.features.reading import as_slice
from .base import Store, as_matrix
from .encoding import FILL_ATTRIBUTES, RANGE_ATTRIBUTES, Encoding

#: The netCDF library crashes if two threads call it at once.
_netcdf_lock = Lock()


def _refuse_closed(is_open: bool, name: str, kind: str) -> None:
    if not is_open:
        raise ValueError(
            f"{name} belongs to {kind} file that is closed. Keep the file open while "
            f"{name} is in use, for example by working inside the `with` block."
        )


class MemoryMap(Store):
    """A NumPy array over a file."""

    transposed = "X.T"

    def fetch(self, *key: Any) -> Any:
        return self.data[key].copy()  # a view would be taken for a store again


class Zarr(Store):
    """An array of zarr."""

    is_open_file, suits_numpy = False, True

    def __init__(self, data: Any, name: str) -> None:
        attributes = dict(data.attrs)
        version = getattr(getattr(data, "metadata", None), "zarr_format", 2)
        if version == 2 and "_ARRAY_DIMENSIONS" in attributes:  # as xarray reads it
            attributes.setdefault("_FillValue", data.fill_value)
        super().__init__(data, name, attributes)

    @property
    def chunk_shape(self) -> tuple[int, int]:
        try:
            return self.data.chunks
        except NotImplementedError:  # they are uneven
            height, width = map(max, self.data.read_chunk_sizes)
            return height, width

    def fetch(self, *key: Any) -> Any:
        return self.data.oindex[key]


class HDF5(Store):
    """A dataset of h5py."""

    suits_numpy = True

    def __init__(self, data: Any, name: str) -> None:
        _refuse_closed(bool(data), name, "an HDF5")
        super().__init__(data, name, data.attrs)

    def fetch(self, *key: Any) -> Any:
        if not isinstance(columns := key[-1], np.ndarray):
            return self.data[key]
        short = chunks(len(columns), 256)  # long lists are slow
        return np.hstack([self.data[key[0], columns[at]] for at in short])


class NetCDF(Store):
    """A variable of netCDF4, which masks and unpacks its values as it is indexed."""

    def __init__(self, data: Any, name: str) -> None:
        _refuse_closed(data.group().isopen(), name, "a netCDF")
        super().__init__(data, name)
        self._chunks = data.chunking()
        self._masks = bool({*FILL_ATTRIBUTES, *RANGE_ATTRIBUTES} & set(data.ncattrs()))

    @property
    def chunk_shape(self) -> tuple[int, int]:
        return tuple(self._chunks) if isinstance(self._chunks, list) else (1, 1)

    def fetch(self, *key: Any) -> Any:
        with _netcdf_lock:
            mask, scale = self.data.mask, self.data.scale
            try:
                self.data.set_auto_mask(mask or self._masks)
                self.data.set_auto_scale(True)
                return self.data[key]
            finally:
                self.data.set_auto_mask(mask)
                self.data.set_auto_scale(scale)


class LazyXarray(Store):
    """A ``DataArray`` that xarray has opened without Dask, and not yet loaded."""

    @property
    def chunk_shape(self) -> tuple[int, int]:
        sizes = self.data.encoding.get("preferred_chunks", {})
        height, width = (int(np.max(sizes.get(dim, 1))) for dim in self.data.dims)
        return height, width

    def fetch(self, *key: Any) -> Any:
        return self.data.variable[key].values


class BackedSparse(Store):
    """AnnData's CSR or CSC matrix on disk."""

    transposed = "X.to_memory().T"

    def __init__(self, data: Any, name: str) -> None:
        self.is_open_file = type(data.group).__module__.startswith("h5py")
        _refuse_closed(not self.is_open_file or bool(data.group), name, "an HDF5")
        super().__init__(data, name)
        self._is_csr, self._n_stored = data.format == "csr", data.group["data"].shape[0]

    @property
    def chunk_shape(self) -> tuple[int, int]:
        n, p = self.whole_shape
        return (1, p) if self._is_csr else (n, 1)

    @property
    def height(self) -> float:
        n, p = self.whole_shape
        share = self.shape[0] / n if self._is_csr else 1
        return 2 * share * self._n_stored / p  # each value comes with an index

    def read(
        self, columns: Indices, rows: slice | None = None, slab: int = 2**24
    ) -> Matrix:
        return super().read(columns, rows, slab // 2)  # likewise

    def fetch(self, *key: Any) -> Any:
        if key[0] is ...:
            return self.data.to_memory()
        rows, columns = key
        return (
            self.data[rows][:, columns] if self._is_csr else self.data[:, columns][rows]
        )


class DaskArray(Store):
    """A Dask array, whose chunks may be plain, masked or sparse."""

    transposed = "X.T"

    @property
    def is_open_file(self) -> bool:  # type: ignore[override]
        # Only pickling finds a handle wherever it lies in the graph. Nothing is kept.
        nowhere = SimpleNamespace(write=lambda _: None)
        try:
            import_module("cloudpickle").dump(self.data, nowhere, protocol=5)
        except (TypeError, NotImplementedError, pickle.PicklingError):
            return True
        return False

    @property
    def chunk_shape(self) -> tuple[int, int]:
        return self.whole_shape[0], max(self.data.chunks[1])  # Dask joins the rows

    def fetch(self, *key: Any) -> Any:
        return self.data[key].compute()

    def pass_on(self, columns: Indices | None = None) -> Any:
        array = self.data if columns is None else self.data[:, columns]
        array = array if self.kept is None else array[self.kept[0]]
        example = import_module("dask.array.utils").meta_from_array(array)
        if not isinstance(example, np.ndarray):
            kind = _with_sparse_chunks(sys.modules["dask.array"].Array)
            return kind(array.dask, array.name, array.chunks, meta=example)
        if self.encoding.fills or np.ma.isMaskedArray(example):
            array = array.astype(np.float64)
        # What Dask says of its chunks is only a guess, so any of them may be masked.
        meta = np.empty((0,) * array.ndim, array.dtype)
        return array.map_blocks(_unmasked, self.encoding.masked, meta=meta)

    def on_workers(
        self, tasks: Callable[[Indices], Any], parts: list[Indices], depth: int
    ) -> Iterator[Any]:
        """Yield ``tasks(part)(its columns)``, with `depth` parts a thread under way."""
        dask = sys.modules["dask"]
        scheduler = dask.base.get_scheduler(collections=[self.data])
        client = getattr(scheduler, "__self__", None)
        count = sum(client.nthreads().values()) if client is not None else cpu_count()
        rows = None if self.kept is None else self.kept[0]  # the columns are all kept
        for wave in chunks(len(parts), depth * count):
            calls = (
                partial(_call, tasks(at), self.encoding, rows) for at in parts[wave]
            )
            yield from dask.compute(
                *(
                    dask.delayed(call, "scan", pure=False, traverse=False)(
                        self.data[:, as_slice(part)]
                    )
                    for call, part in zip(calls, parts[wave], strict=True)
                )
            )


def _unmasked(chunk: Any, mask: Callable[[Any], Any]) -> Any:
    if not np.ma.is_masked(chunk := mask(chunk)):
        return np.ma.getdata(chunk) if np.ma.isMaskedArray(chunk) else chunk
    if chunk.dtype.kind != "f":
        raise ValueError(
            "A Dask array of integers has masked chunks that it did not declare, and "
            "integers cannot hold NaN. Convert it with astype(float)."
        )
    return chunk.filled(np.nan)


def _call(
    task: Callable[[Matrix], Any], encoding: Encoding, rows: Indices | None, strip: Any
) -> Any:
    matrix = as_matrix(strip, encoding)
    return task(matrix if rows is None else matrix[rows])


@cache
def _with_sparse_chunks(dask_array: Any) -> type:
    """Return a kind of Dask array that a model can read though its chunks are sparse.

    NumPy fails on a plain one, with an error that names neither Dask nor the cure.
    """

    class SparseChunks(dask_array):
        __slots__ = ()

        def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
            if self.nbytes > get_config()["working_memory"] * 2**20:
                raise ValueError(
                    "X is a Dask array of sparse chunks, and as a dense array it would "
                    "exceed working_memory. Compute it before the model, with a step "
                    "such as FunctionTransformer(lambda X: X.compute().tocsr())."
                )
            matrix = as_matrix(self.compute())
            is_dense = isinstance(matrix, np.ndarray)
            return np.asarray(matrix if is_dense else matrix.toarray(), dtype)

        def __array_function__(self, function: Any, *rest: Any) -> Any:
            if function is np.may_share_memory:  # which scikit-learn asks of its copy
                return False
            return super().__array_function__(function, *rest)

    return SparseChunks
