"""Read an X that is on disk or in Dask, a strip of whole columns at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn import get_config

from ..._engine.arrays import Indices, Matrix
from ..._engine.features.source import STRIP, Tasks
from ..._engine.threads import thread_map
from ..._messages import progress_bar
from ..containers import Store
from ..containers.stores import DaskArray

#: A read may take this share of ``working_memory``, to spare reading chunks again.
READ_SHARE = 1 / 16
#: Strips for each of Dask's threads in one call, which bounds the sums that wait.
WAVE = 8


@dataclass(frozen=True)
class Stored:
    """The engine's `Store` for an array that is only ever read."""

    array: Store
    verbose: bool = False
    held: tuple[Indices, Matrix] | None = None  # some columns, already in memory
    #: In MiB. It is read once, since other threads do not see the caller's setting.
    working_memory: float = field(
        default_factory=lambda: get_config()["working_memory"]
    )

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
        n, p = self.array.shape
        return n, p

    @property
    def is_open_file(self) -> bool:
        """Whether X is behind a handle that no other process can take."""
        return self.array.is_open_file

    @property
    def head_width(self) -> int:
        """How many columns are kept for the warnings: a quarter of a strip."""
        return min(max(STRIP // 4 // self.shape[0], 2), 2_000)

    def read(self, columns: Indices, rows: slice | None = None) -> Matrix:
        """Return some ascending columns, and touch no chunk that holds none of them."""
        if self.held is not None:
            return self.held[1][:, np.searchsorted(self.held[0], columns)]
        return self.array.read(columns, rows, 8 * STRIP)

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
        if isinstance(self.array, DaskArray) and self.held is None:
            # Strips that share a chunk are all in memory once it has been read.
            depth = 1 if self._is_by_rows() else WAVE
            results = self.array.on_workers(tasks, parts, depth)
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
        return self.array.chunk_shape[1]

    def _height(self) -> float:
        return max(self.array.height, 1)

    def _widest(self) -> int:
        size = READ_SHARE * self.working_memory * 2**20
        return max(int(size / self._height() / max(self.array.dtype.itemsize, 4)), 1)
