"""X in memory, and how to measure distance in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Indices, Matrix, chunks, lazy
from .deviations import standard_deviations
from .ranks import class_scale, doubled_ranks
from .source import Source, Strips, Tasks, Transform


@dataclass(frozen=True)
class Features(Source):
    """X as the user holds it, or a strip or a view of it.

    The distance in column j is ``|a - b| / scales[j]``, or for classes
    ``(a != b) / scales[j]``. That in a feature is the sum over its columns.
    """

    data: Matrix  # dense of any real dtype, or canonical CSR without classes
    scales: Floats  # infinite for a column that is to count for nothing
    classes: Array  # whether each column holds codes of classes
    gaps: Indices
    rows: Indices  # those that are tested, ascending
    n_threads: int = 1  # for deviations and ranks
    is_ranked: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def n_stored(self) -> int:
        return self.data.size

    def map_strips(self, tasks: Tasks, columns: Indices) -> Iterator[tuple[Any, Any]]:
        yield slice(None), tasks(slice(None))(self)

    def view(self, transform: Transform, width: int | None = None) -> Source:
        if width is None or self.n_columns <= width:
            return transform(self)
        return Strips(_Cut(self), self.gaps, self.n_stored, (transform,), width)

    def deviations(self, columns: Indices) -> Floats:
        """Return every column's standard deviation if among `columns`, or else 0."""
        known, out = self._deviations, np.zeros(self.n_columns)
        if len(new := columns[np.isnan(known[columns])]):
            known[new] = standard_deviations(self.data, self.rows, self.n_threads, new)
        out[columns] = known[columns]
        return out

    def ranked(self) -> "Features":
        """Return the ranks over the number of rows."""
        return self if self.is_ranked else self._ranked

    @lazy
    def _deviations(self) -> Floats:
        return np.full(self.n_columns, np.nan)

    @lazy
    def _ranked(self) -> "Features":
        scales = np.full(self.n_columns, 2.0 * len(self.rows))
        for j in np.flatnonzero(self.classes):
            scales[j] = class_scale(self.data[self.rows, j], "rank")
        scales[np.isinf(self.scales)] = np.inf
        ranks = doubled_ranks(self.data, self.rows, self.n_threads)
        return replace(self, data=ranks, scales=scales, is_ranked=True)


@dataclass(frozen=True)
class _Cut:
    """Features in memory as a `Store`, for a view that is too large to keep."""

    features: Features

    @property
    def shape(self) -> tuple[int, int]:
        return self.features.shape[0], self.features.n_features

    def map(
        self, tasks: Tasks, features: Indices, width: int | None
    ) -> Iterator[tuple[Indices, Any]]:
        whole = self.features
        for part in map(features.__getitem__, chunks(len(features), width or 1)):
            at = whole.with_marks(part)
            strip = replace(
                whole,
                data=whole.data[:, at],
                scales=whole.scales[at],
                classes=whole.classes[at],
                gaps=np.flatnonzero(np.isin(part, whole.gaps)),
            )
            yield part, tasks(part)(strip)
