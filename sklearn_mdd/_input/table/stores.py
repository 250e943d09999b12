"""Read an X that is on disk or in Dask, a strip of whole columns at a time.

Their libraries are recognised by name, and never imported unless already in use.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from joblib import cpu_count
from scipy import sparse
from sklearn import get_config

from ..._engine.arrays import Indices, Matrix, chunks
from ..._engine.features.reading import as_slice
from ..._engine.features.source import STRIP, Tasks
from ..._engine.threads import thread_map
from ..._messages import progress_bar

#: A read may take this share of ``working_memory``, to spare reading chunks again.
READ_SHARE = 1 / 16
#: Strips for each of Dask's threads in one call, which bounds the sums that wait.
WAVE = 8


def library_of(X: Any) -> str | None:
    """Return "dask", "zarr", "h5py" or "anndata" for an array of theirs, or None."""
    names = {kind.__module__.partition(".")[0] for kind in type(X).__mro__}
    # AnnData's view of a Dask array is of both libraries, and is read as Dask's.
    found = [name for name in ("dask", "zarr", "h5py", "anndata") if name in names]
    is_in_memory = isinstance(X, np.ndarray) or sparse.issparse(X)
    return found[0] if found and hasattr(X, "dtype") and not is_in_memory else None


@dataclass(frozen=True)
class Stored:
    """The engine's `Store` for an array that is only ever read."""

    array: Any
    verbose: bool = False
    held: tuple[Indices, Matrix] | None = None  # some columns, already in memory

    def __post_init__(self) -> None:
        shape, dtype = self.array.shape, self.array.dtype
        if np.isnan(shape).any():
            raise ValueError(
                "X has chunks of unknown size. Call X.compute_chunk_sizes()."
            )
        if len(shape) != 2 or not shape[1] or dtype.kind not in "biuf":
            raise ValueError(
                "An X that is on disk or in Dask must be a table of real numbers; got "
                f"shape {shape} and dtype {dtype}. Reshape or encode it, or load it "
                "into a data frame."
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.array.shape

    @property
    def is_open_file(self) -> bool:
        """Whether X is behind an HDF5 handle, which no other process can take."""
        data = self.array.group if library_of(self.array) == "anndata" else self.array
        return type(data).__module__.startswith("h5py")

    def read(self, columns: Indices, rows: slice | None = None) -> Matrix:
        """Return some ascending columns, and touch no chunk that holds none of them."""
        library, array = library_of(self.array), self.array
        if self.held is not None:
            return self.held[1][:, np.searchsorted(self.held[0], columns)]
        if not len(columns):
            return np.empty((self.shape[0], 0), array.dtype)
        key = as_slice(columns)
        is_csr = getattr(array, "format", None) == "csr"
        if library != "dask" and (is_csr or self._is_by_rows()) and rows is None:
            # Asked for all rows at once, these libraries hold many whole chunks.
            step = (getattr(array, "chunks", None) or [1])[0]
            step *= max(8 * STRIP // (step * self.shape[1]), 1)
            starts = range(0, self.shape[0], step)
            slabs = [self.read(columns, slice(at, at + step)) for at in starts]
            return (
                sparse.vstack(slabs, "csr")
                if sparse.issparse(slabs[0])
                else np.vstack(slabs)
            )
        rows = rows or slice(None)
        if is_csr:
            return array[rows][:, key]
        if library == "h5py" and not isinstance(key, slice):  # long lists are slow
            return np.hstack([array[rows, key[at]] for at in chunks(len(key), 256)])
        part = (array.oindex if library == "zarr" else array)[rows, key]
        return part.compute() if library == "dask" else part

    def holding(self, columns: Indices) -> "Stored":
        """Keep `columns` in memory if they are few: many sets will ask for them."""
        if len(columns) > 2 * self._widest():
            return self
        return replace(self, held=(columns, self.read(columns)))

    def map(
        self, tasks: Tasks, features: Indices, width: int | None = None
    ) -> Iterator[tuple[Indices, Any]]:
        """Yield ``part, tasks(part)(its data)`` for parts of ascending `features`."""
        parts = self._cut(features, width)
        if library_of(self.array) == "dask" and self.held is None:
            results = self._on_workers(tasks, parts)
        else:
            # The next strip is read meanwhile, unless strips are large or at hand.
            is_serial = self._is_by_rows() or self.held is not None
            strips = thread_map(self.read, parts, 1 if is_serial else 2, ahead=0)
            results = (tasks(at)(X) for at, X in zip(parts, strips, strict=True))
        title = "Reading X" if self.verbose and self.held is None else None
        with progress_bar(title, len(features)) as advance:
            for part, result in zip(parts, results, strict=True):
                advance(len(part))
                yield part, result

    def _on_workers(self, tasks: Tasks, parts: list[Indices]) -> Iterator[Any]:
        dask = sys.modules["dask"]
        scheduler = dask.base.get_scheduler(collections=[self.array])
        client = getattr(scheduler, "__self__", None)
        count = sum(client.nthreads().values()) if client is not None else cpu_count()
        # Strips that share a chunk are all in memory once it has been read.
        depth = 1 if self._is_by_rows() else WAVE
        for wave in chunks(len(parts), depth * count):
            yield from dask.compute(
                *(
                    dask.delayed(tasks(part), "scan", pure=False, traverse=False)(
                        self.array[:, as_slice(part)]
                    )
                    for part in parts[wave]
                )
            )

    def _cut(self, features: Indices, width: int | None) -> list[Indices]:
        """Make strips of whole chunks, where those are narrow enough."""
        widest = min(self._widest(), width or self.shape[1])
        own_chunk = features // min(self._chunk_width(), widest)
        places = np.searchsorted(own_chunk, own_chunk)
        least = min(max(int(STRIP / self._height()), 1), widest)
        return np.split(features, np.flatnonzero(np.diff(places // least)) + 1)

    def _is_by_rows(self) -> bool:
        """Tell whether a chunk is too wide for one strip, and so is read many times."""
        return self._chunk_width() > self._widest()

    def _chunk_width(self) -> int:
        if getattr(self.array, "format", None) == "csr":
            return self.shape[1]
        sizes = getattr(self.array, "chunks", None)
        return 1 if sizes is None else int(np.max(sizes[1]))

    def _height(self) -> float:
        """The values that a column stores, on average."""
        if library_of(self.array) == "anndata":
            return max(2 * self.array.group["data"].shape[0] / self.shape[1], 1)
        return max(self.shape[0], 1)

    def _widest(self) -> int:
        size = READ_SHARE * get_config()["working_memory"] * 2**20
        return max(int(size / self._height() / max(self.array.dtype.itemsize, 4)), 1)
