"""Sort the columns of a cell, a tile at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices
from ..design import Cell
from ..features.matrix import Features
from ..features.reading import column_tiles, list_rows, read, sparse_tiles
from ..ordering import sort_rows, take_in_rows
from ..threads import thread_map

Result = TypeVar("Result")
FEW_ROWS = 2_000


@dataclass(frozen=True)
class SortedTile:
    """Some columns of a cell, one to a row, ascending and with median zero.

    A column's smallest and largest values have no effect on its U-centred
    distances, so they are clipped to their neighbours. A column with a single odd
    value thereby becomes constant, and leaves no round-off to be taken for signal.

    Of a sparse column only m rows are listed; the other ``n - m`` are all zero.
    """

    columns: Indices
    values: Floats  # (n_columns, m), with a range of 1 or 0
    order: Indices  # (n_columns, m): where in the cell each value comes from
    bounds: Floats  # (2, n_columns): the clipping, in the units of the data
    span: Floats  # what `values` were divided by, in the units of the test
    n: int
    x_size: int  # the values stored in all of X
    has_classes: bool = False  # then `values` are labels, sorted but left as they are

    def __getitem__(self, part: slice | Indices) -> "SortedTile":
        return replace(
            self,
            columns=self.columns[part],
            values=self.values[part],
            order=self.order[part],
            bounds=self.bounds[:, part],
            span=self.span[part],
        )

    @property
    def n_unlisted(self) -> int:
        return self.n - self.values.shape[1]

    def fill(self) -> Floats | float:
        """Return the share of rows that a sparse column would store; 1 if they are few.

        It goes by the values, so that dense and sparse input are treated alike.
        """
        if self.n <= FEW_ROWS or self.has_classes:
            return 1.0
        return np.count_nonzero(self.values, axis=1) / self.n

    def deviations(self) -> Floats:
        """Return each column's standard deviation, in the units of `span`."""
        x, n = self.values, self.n
        variances = np.einsum("ij,ij->i", x, x) / n - (x.sum(axis=1) / n) ** 2
        return np.sqrt(np.maximum(variances, 0)) * self.span

    def depths(self) -> Floats:
        """Return each value's distance from the median; for classes, 1/2."""
        return (
            np.full(self.values.shape, 0.5) if self.has_classes else np.abs(self.values)
        )

    def row_depths(self, weights: Floats) -> Floats:
        """Add up the weighted columns' `depths` for each of the n rows."""
        depths = self.depths() * weights[:, np.newaxis]
        return np.bincount(self.order.ravel(), depths.ravel(), self.n).astype(
            np.float64
        )

    def class_codes(self) -> Indices:
        """Return each column's classes, numbered from 0, in the order of the rows."""
        changes = np.diff(self.values, prepend=self.values[:, :1]) != 0
        codes = np.empty_like(self.order)
        np.put_along_axis(codes, self.order, np.cumsum(changes, axis=1), axis=1)
        return codes

    def distance_sums(self) -> tuple[Floats, Floats]:
        """Return the summed distances from each listed row, and from a zero."""
        x, m = self.values, self.values.shape[1]
        running = np.cumsum(x, axis=1)
        listed = x * np.arange(2.0 - m, m + 1, 2)
        listed += running[:, -1:]
        running *= 2
        listed -= running
        magnitude = np.abs(x)
        if self.n_unlisted:
            listed += self.n_unlisted * magnitude
        return listed, magnitude.sum(axis=1, keepdims=True)

    def add_by_row(self, listed: Floats, zero: Floats, weights: Floats) -> Floats:
        """Add up the weighted columns' terms for each of the n rows.

        A row that a column does not list takes its `zero`. `listed` is overwritten.
        """
        listed -= zero
        listed *= weights[:, np.newaxis]
        return np.bincount(self.order.ravel(), listed.ravel(), self.n) + weights @ zero


def map_sorted(
    function: Callable[[SortedTile], Result],
    features: Features,
    columns: Indices,
    cell: Cell,
    n_threads: int,
) -> Iterator[Result]:
    """Yield `function` of sorted tiles that cover `columns`, in a fixed order."""
    # The work on a tile holds a few numbers for each value and each numeric output.
    depth = 1 if cell.noise.is_exchangeable else 1 + len(cell.values) // 4
    if not cell.design.is_plain:
        depth = len(cell.values)
    if not sparse.issparse(features.data):

        def on_dense(tile: Indices) -> Result:
            block = read(features.data, cell.design.rows, tile)
            values = np.ascontiguousarray(block.T, dtype=np.float64)
            return function(_sort(features, tile, values, None, cell.n))

        classes = features.classes[columns]
        tiles = [
            tile
            for kind in (columns[~classes], columns[classes])
            for tile in column_tiles(kind, depth * cell.n)
        ]
        # A result can be as large as the basis, so few of those are kept waiting.
        ahead = int(cell.design.basis.size < 2**22)
        return thread_map(on_dense, tiles, n_threads, ahead=ahead)

    data = features.data[:, columns][cell.design.rows].tocsc().astype(np.float64)
    always_listed = heaviest_row(cell)

    def on_sparse(tile: Indices) -> Result:
        values, rows = list_rows(data[:, tile], always_listed)
        return function(_sort(features, columns[tile], values, rows, cell.n))

    tiles = sparse_tiles(data, np.arange(len(columns)), depth)
    return thread_map(on_sparse, tiles, n_threads)


def heaviest_row(cell: Cell) -> int:
    """Return the row with the most extreme response, which every tile lists.

    Sums over the unlisted rows are differences from a total. Keeping this row out
    of the total keeps an outlier in y from swamping them.
    """
    return int(cell.magnitudes.argmax())


def _sort(
    features: Features, columns: Indices, values: Floats, rows: Indices | None, n: int
) -> SortedTile:
    m = values.shape[1]
    x, order = sort_rows(values)
    if features.classes[columns[0]]:
        return _class_tile(features, columns, x, order)
    low, high = x[:, 1].copy(), x[:, -2].copy()
    x[:, 0], x[:, -1] = low, high
    if rows is None:
        x -= x[:, [m // 2]]
    else:
        order = take_in_rows(rows, order)
    width = high - low
    x /= np.where(width > 0, width, 1.0)[:, np.newaxis]
    span = width / features.scales[columns]
    return SortedTile(
        columns, x, order, np.array([low, high]), span, n, features.data.size
    )


def _class_tile(
    features: Features, columns: Indices, x: Floats, order: Indices
) -> SortedTile:
    """A is zero if no two rows share a class, or if all but one row do."""
    varies = (x[:, 1:] == x[:, :-1]).any(axis=1)
    varies &= (x[:, 0] != x[:, -2]) & (x[:, 1] != x[:, -1])
    span = varies / features.scales[columns]
    bounds, size = x[:, [0, -1]].T, features.data.size
    return SortedTile(columns, x, order, bounds, span, x.shape[1], size, True)
