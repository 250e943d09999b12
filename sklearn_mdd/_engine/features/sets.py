"""Sets of columns, with a weight for each member."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Array, Floats, Indices, lazy


@dataclass(frozen=True)
class ColumnSets:
    """Sets of columns end to end: set i is ``columns[edges[i]:edges[i + 1]]``."""

    columns: Indices
    edges: Indices
    weights: Floats  # what each member's distance is multiplied by

    @classmethod
    def of(
        cls, *sets: Indices, weights: Sequence[Floats] | None = None
    ) -> "ColumnSets":
        columns = np.concatenate(sets)
        joined = np.ones(len(columns)) if weights is None else np.concatenate(weights)
        return cls(columns, np.cumsum([0, *map(len, sets)]), joined)

    @lazy
    def owners(self) -> Indices:
        """The set of each of `columns`."""
        return np.arange(len(self)).repeat(np.diff(self.edges))

    def union(self) -> Indices:
        """Return the columns that are in any set, ascending."""
        return np.flatnonzero(np.bincount(self.columns))

    def weights_by_column(self, n_columns: int) -> Array:
        """Return a single set's weight for every column of X."""
        return np.bincount(self.columns, self.weights, n_columns)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __iter__(self) -> Iterator[tuple[Indices, Floats]]:
        """Yield each set's columns and weights."""
        for start, stop in pairwise(self.edges.tolist()):
            yield self.columns[start:stop], self.weights[start:stop]

    def reduce(self, operation: np.ufunc, per_column: Array) -> Array:
        """Combine a value for each of `columns` into one for each set."""
        return operation.reduceat(per_column, self.edges[:-1])

    def within(self, strip: Indices) -> "ColumnSets":
        """Return the members among the columns `strip`, numbered by it.

        A set that has none there gets one of weight zero.
        """
        order, ascending = self._by_column
        first, last = (np.searchsorted(ascending, strip, s) for s in ("left", "right"))
        places = np.repeat(np.arange(len(strip)), last - first)
        entries = order[
            np.arange(len(places)) + (last - np.cumsum(last - first))[places]
        ]
        owners = self.owners[entries]
        empty = np.setdiff1d(np.arange(len(self)), owners)
        owners = np.r_[owners, empty]
        by_set = np.argsort(owners, kind="stable")
        places, weights = (
            np.pad(a, (0, len(empty)))[by_set] for a in (places, self.weights[entries])
        )
        return ColumnSets(places, np.append(0, np.cumsum(np.bincount(owners))), weights)

    @lazy
    def _by_column(self) -> tuple[Indices, Indices]:
        order = np.argsort(self.columns, kind="stable")
        return order, self.columns[order]
