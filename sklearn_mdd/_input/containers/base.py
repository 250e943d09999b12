"""What every container can be asked, and how missing values become NaN."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._engine.arrays import Array, Indices, Matrix
from ..._engine.features.reading import as_slice
from .encoding import Encoding


class Container:
    """One argument of the user's. This class itself reads what NumPy can convert."""

    #: Whether scikit-learn reads `data` as this class does.
    is_plain = True
    #: For messages: the code that fetches `index`, and the code that transposes X.
    index_code = "index"
    transposed = "X.T"

    def __init__(self, data: Any, name: str) -> None:
        self.data, self.name = data, name

    @cached_property
    def values(self) -> Any:
        """An array, a SciPy sparse array, a frame, a series or a `Store`."""
        return as_array(self.data)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.data if hasattr(self.data, "shape") else self.values).shape

    @property
    def n_rows(self) -> int:
        """The length of the first axis; 0 for a scalar."""
        return shape[0] if (shape := self.shape) else 0

    @property
    def columns(self) -> Any:
        """The labels of the columns as the library holds them, or None."""
        return None

    @property
    def labels(self) -> list[Any] | None:
        """The same as a list. No value is read for it."""
        if (columns := self.columns) is None:
            return None
        return columns.tolist() if hasattr(columns, "tolist") else list(columns)

    @property
    def index(self) -> Any:
        """The pandas index of the rows, or None."""
        return None

    def load(self) -> Any:
        """Return the `values`, in memory."""
        return self.values

    def take(self, rows: Indices) -> Any:
        """Return some rows, in a container of the same library or else a `Store`."""
        return (self.data if hasattr(self.data, "__getitem__") else self.values)[rows]

    def as_store(self) -> "Store | None":
        """Return the `values` as a store, if a copy of them should be avoided."""
        return None


class Store(Container):
    """An array that stays on disk or in Dask. A subclass says how to `fetch` a part.

    It may stand for only some rows and columns of that array, in any order.
    """

    is_plain = False
    #: Whether it is behind a handle that no other process can take.
    is_open_file = True
    #: Whether ``numpy.asarray`` reads it right, unless it has fill values.
    suits_numpy = False
    #: The labels of the columns, which only a wrapper around it can know.
    columns: Any = None

    def __init__(
        self, data: Any, name: str, attributes: Any = None, undone: Any = None
    ) -> None:
        super().__init__(data, name)
        self.dtype, self.whole_shape = np.dtype(data.dtype), tuple(data.shape)
        self.encoding = Encoding.of(name, self.dtype, attributes or {}, undone)
        self.kept: tuple[Indices, Indices] | None = None  # rows and columns; None: all

    @property
    def values(self) -> Self:
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return self.whole_shape if self.kept is None else tuple(map(len, self.kept))

    @property
    def chunk_shape(self) -> tuple[int, int]:
        """The least that the library reads at once."""
        return getattr(self.data, "chunks", None) or (1, 1)

    @property
    def height(self) -> float:
        """The values that reading one column holds in memory, on average."""
        return self.shape[0]

    @property
    def transposed(self) -> str:  # type: ignore[override]
        code = "dask.array.from_array(X, lock=True)"
        for fill in self.encoding.fills:
            code = f"dask.array.ma.masked_equal({code}, {fill!r})"
        return f"{code}.T"

    def fetch(self, *key: Any) -> Any:
        """Index the whole array by ``...``, or by a slice of rows and some columns."""
        return self.data[key]

    def read(
        self, columns: Indices, rows: slice | None = None, slab: int = 2**24
    ) -> Matrix:
        """Return some columns with NaN in their gaps, `slab` values at a time."""
        kept_rows, kept_columns = self._positions()
        wanted = kept_rows[rows or slice(None)], kept_columns[columns]
        if not all(map(len, wanted)):
            return np.empty(tuple(map(len, wanted)), self.dtype)
        (down, row_order), (across, column_order) = (
            np.unique(positions, return_inverse=True) for positions in wanted
        )
        # Asked for all rows at once, a library holds every chunk that they cross.
        height, width = self.chunk_shape
        crossed = min(len(across) * width, self.whole_shape[1])
        height *= max(slab // (height * crossed), 1)
        slabs = []
        for at in np.split(down, np.flatnonzero(np.diff(down // height)) + 1):
            part = self.fetch(slice(at[0], at[-1] + 1), as_slice(across))
            slabs.append(_pick(as_matrix(part, self.encoding), at - at[0]))
        return _pick(_pick(_stack(slabs), row_order).T, column_order).T

    def load(self) -> Matrix:
        if self.kept is None:
            return as_matrix(self.fetch(...), self.encoding)
        return self.read(np.arange(self.shape[1]))

    def take(self, rows: Indices) -> Any:
        if len(self.shape) != 2:
            return self.load()[rows]
        return self.part(rows, np.arange(self.shape[1]))

    def part(self, rows: Indices, columns: Indices) -> Self:
        """Return some rows and columns, without reading them."""
        part, (kept_rows, kept_columns) = copy(self), self._positions()
        part.kept = kept_rows[rows], kept_columns[columns]
        return part

    def pass_on(self, columns: Indices | None = None) -> Any:
        """Return the array, or some columns, for a step that knows only NumPy."""
        if columns is not None:
            return self.read(columns)
        is_whole = self.suits_numpy and not (self.encoding or self.kept)
        return self.data if is_whole else self.load()

    def _positions(self) -> tuple[Indices, Indices]:
        n, p = self.whole_shape
        return self.kept or (np.arange(n), np.arange(p))


def _pick(matrix: Matrix, rows: Indices) -> Matrix:
    """Return some rows, without a copy if they are all of them in order."""
    return matrix if np.array_equal(rows, np.arange(matrix.shape[0])) else matrix[rows]


def _stack(slabs: list[Matrix]) -> Matrix:
    if len(slabs) == 1:
        return slabs[0]
    is_sparse = sparse.issparse(slabs[0])
    return sparse.vstack(slabs, "csr") if is_sparse else np.vstack(slabs)


def as_matrix(part: Any, encoding: Encoding | None = None) -> Matrix:
    """Return what a store gave as an array or a SciPy one, with NaN in its gaps."""
    if sparse.issparse(part):
        return part.tocsr() if part.format == "coo" else part
    if hasattr(part, "todense"):  # of pydata's sparse, whose unstored value may vary
        is_like_scipy = part.ndim == 2 and part.fill_value == 0
        return part.asformat("coo").tocsr() if is_like_scipy else part.todense()
    return as_array(encoding.masked(part) if encoding else part)


def as_array(data: Any) -> Array:
    """Return an array in which masked values are missing and text stays apart."""
    if isinstance(data, np.ma.MaskedArray):
        return _fill_masked(data)
    if not isinstance(data, list | tuple):
        return np.asarray(data)
    if holds_masks(data):
        data = [_fill_masked(x)[()] if np.ma.isMaskedArray(x) else x for x in data]
    # Left to itself, NumPy would turn the NaN in ["a", nan] into the text "nan".
    try:
        array = np.asarray(data)
    except ValueError:  # rows of several lengths, or lists in cells
        return np.asarray(data, dtype=object)
    return array if array.dtype.kind in "biufc" else np.asarray(data, dtype=object)


def holds_masks(items: Sequence[Any]) -> bool:
    """Tell whether any item of a list is a masked array or value."""
    return any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, items)))


def _fill_masked(data: Any) -> Array:
    if names := data.dtype.names:
        fields = [_fill_masked(data[name]) for name in names]
        return np.asarray(np.rec.fromarrays(fields, names=names))
    if not np.ma.is_masked(data):
        return np.asarray(data)
    if data.dtype.kind in "mM":
        return data.filled(data.dtype.type("NaT"))
    dtype = np.float64 if data.dtype.kind in "biuf" else object
    return np.where(data.mask, np.nan, data.data.astype(dtype))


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
