"""Where the engine gets X from: a strip of whole columns at a time.

All that it takes from X is a value for each column, or a sum over columns. So a strip
can be read, scaled and scanned on its own, anywhere (docs/method.md).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..arrays import Array, Floats, Indices
from .sets import ColumnSets

#: Values in a strip: enough to hide the cost of a read or of a task on a cluster.
STRIP = 2**21

#: Given which columns a strip has, this returns the function to call on it.
Tasks: TypeAlias = Callable[[Any], Callable[[Any], Any]]
#: From the columns of a strip to another view of them.
Transform: TypeAlias = Callable[[Any], Any]


class Source(ABC):
    """The columns of X. `Features` is a single strip, and `Strips` are many.

    Column j is feature j. A feature with missing values has a second column, after
    those of all features, that marks them.
    """

    gaps: Indices  # the feature of each of the last columns

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""

    @property
    @abstractmethod
    def n_stored(self) -> int:
        """The number of values, without the zeros of a sparse X."""

    @abstractmethod
    def map_strips(self, tasks: Tasks, columns: Indices) -> Iterator[tuple[Any, Any]]:
        """Yield ``at, tasks(at)(strip)`` for strips that cover `columns`, in order.

        A strip is `Features`, and `at` indexes its columns among all.
        """

    @abstractmethod
    def view(self, transform: Transform, width: int | None = None) -> "Source":
        """Return X after a `transform` of each column, made at most `width` at once."""

    @property
    def n_columns(self) -> int:
        return self.shape[1]

    @property
    def n_features(self) -> int:
        return self.n_columns - len(self.gaps)

    def map_columns(
        self, function: Callable[..., Any], columns: Indices
    ) -> Iterator[tuple[Any, Any]]:
        """Do as `map_strips` for ``function(strip, its own among the columns)``."""
        wanted = np.bincount(columns, minlength=self.n_columns) > 0
        return self.map_strips(
            lambda at: partial(function, columns=np.flatnonzero(wanted[at])), columns
        )

    def gather(self, function: Callable[..., Floats], columns: Indices) -> Floats:
        """Join what `map_columns` gives: a value for each column; 0 where unread."""
        out = np.zeros(self.n_columns)
        for at, values in self.map_columns(function, columns):
            out[at] = values
        return out

    def by_feature(self, operation: np.ufunc, per_column: Array) -> Array:
        """Combine a value for each column into one for each feature."""
        out = per_column[: self.n_features].copy()
        out[self.gaps] = operation(out[self.gaps], per_column[self.n_features :])
        return out

    def with_marks(self, features: Indices) -> Indices:
        """Return the columns of some features, those that mark gaps last."""
        marks = self.n_features + np.flatnonzero(np.isin(self.gaps, features))
        return np.concatenate([features, marks])

    def columns_of(self, sets: ColumnSets) -> ColumnSets:
        """Return sets of features as sets of columns."""
        if not len(self.gaps):
            return sets
        second = np.full(self.n_features, -1)
        second[self.gaps] = np.arange(self.n_features, self.n_columns)
        both = np.column_stack([sets.columns, second[sets.columns]])
        counts = (both >= 0).sum(axis=1)
        edges = np.concatenate([[0], np.cumsum(counts)])[sets.edges]
        return ColumnSets(both[both >= 0], edges, sets.weights.repeat(counts))


class Store(Protocol):
    """What holds the features, and cuts them into strips."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def map(
        self, tasks: Tasks, features: Indices, width: int | None
    ) -> Iterator[tuple[Indices, Any]]:
        """Yield ``part, tasks(part)(its data)`` for parts of ascending `features`."""


@dataclass(frozen=True)
class Strips(Source):
    """An X that is never whole in memory. Each pass makes its strips anew."""

    store: Store
    gaps: Indices
    stored: int
    steps: tuple[Callable[[Any], Any], ...]  # from the store's data
    width: int | None = None  # the most features in a strip

    @property
    def shape(self) -> tuple[int, int]:
        return self.store.shape[0], self.store.shape[1] + len(self.gaps)

    @property
    def n_stored(self) -> int:
        return self.stored

    def map_strips(self, tasks: Tasks, columns: Indices) -> Iterator[tuple[Any, Any]]:
        def task(part: Indices) -> Callable[[Any], Any]:
            return partial(_in_turn, (*self.steps, tasks(self.with_marks(part))))

        if not len(columns):
            return
        wanted = np.bincount(columns, minlength=self.n_columns) > 0
        features = np.flatnonzero(self.by_feature(np.logical_or, wanted))
        for part, result in self.store.map(task, features, self.width):
            yield self.with_marks(part), result

    def view(self, transform: Transform, width: int | None = None) -> "Strips":
        return replace(self, steps=(*self.steps, transform), width=width or self.width)


def _in_turn(steps: tuple[Callable[[Any], Any], ...], data: Any) -> Any:
    return reduce(lambda value, step: step(value), steps, data)
