"""The response side of the test: B for each cell, held as low-rank factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array, Floats, Indices
from .centring import centre, centring_offsets
from .moments import PowerSums
from .running import squares_and_trace

#: The most distinct response rows for which permutation moments are tabulated.
MAX_LEVELS = 2_000


@dataclass(frozen=True)
class Cell:
    """The rows of one stratum, with ``B[k, l] = o[k] + o[l] - y[k] . y[l]``.

    Half the squared distance and minus the inner product U-centre to the same
    matrix. The second never squares a value, so one wild y costs no precision.
    """

    rows: Indices  # positions in X, ascending
    values: Array  # (n_outputs, n): y, less its median
    offsets: Floats  # o
    sums: PowerSums | None = None  # of B, where permutation moments apply

    @property
    def n(self) -> int:
        return len(self.rows)

    def block(self, rows: Indices | slice, columns: Indices | slice) -> Floats:
        """Return a block of B. A row paired with itself follows the formula too."""
        left = self.values[:, rows].astype(np.float64, copy=False)
        right = self.values[:, columns].astype(np.float64, copy=False)
        gram = np.dot(-left.T, right)
        return centre(gram, self.offsets[rows], self.offsets[columns])

    def factors(self) -> tuple[Floats, Floats]:
        """Return (n, n_outputs + 2) arrays with ``B[k, l] = left[k] . right[l]``."""
        ones = np.ones(self.n)
        return (
            np.column_stack([self.values.T, self.offsets, ones]),
            np.column_stack([-self.values.T, ones, self.offsets]),
        )

    @cached_property
    def squares(self) -> Floats:
        """``sum(B ** 2)``."""
        if self.sums is not None:
            return self.sums.squares
        left, right = self.factors()
        return squares_and_trace(left[np.newaxis], right[np.newaxis])[0]

    def magnitudes(self) -> Floats:
        """Return each row's squared distance from the mean response."""
        magnitudes = np.zeros(self.n)
        for y in self.values:
            magnitudes += (y - y.mean()) ** 2
        return magnitudes


@dataclass(frozen=True)
class Response:
    """The response in every cell, ready to be tested against any features."""

    cells: tuple[Cell, ...]  # only those where B is not zero
    unit: float  # what y was divided by
    weight: float  # sum of sqrt(n choose 2) over all cells
    adjusted: bool  # whether the paper's variance has its factor c_n


def make_response(
    rows: Sequence[Indices], values: Sequence[Array], *, discrete: bool, adjusted: bool
) -> Response:
    """Centre and scale `values`, an (n_outputs, n) array for each cell of `rows`.

    A `discrete` response, whose outputs take two values each, gets permutation
    moments. Indicators may come as int8, and stay so.
    """
    centred = [_less_median(y) for y in values]
    unit = max(_unit(y) for y in centred) or 1.0
    cells = [
        _make_cell(cell_rows, y if unit == 1 else y / unit)
        for cell_rows, y in zip(rows, centred, strict=True)
        if len(y)
    ]
    if discrete:
        cells = [replace(cell, sums=_tabulated_sums(cell)) for cell in cells]
    weight = sum(math.sqrt(math.comb(len(cell_rows), 2)) for cell_rows in rows)
    return Response(tuple(cells), unit, weight, adjusted)


def _less_median(values: Array) -> Array:
    """Centre each output on a middle value, and drop those that U-centre to zero."""
    middle = values.shape[1] // 2
    centred = values - np.partition(values, middle, axis=1)[:, [middle]]
    return centred[np.count_nonzero(centred, axis=1) > 1]


def _unit(values: Array) -> float:
    """Return the root of the largest product of two rows, the order of B's entries."""
    largest = np.partition(np.abs(values), -2, axis=1)[:, -2:].astype(np.float64)
    return float(np.sqrt(largest).prod(axis=1).max(initial=0))


def _make_cell(rows: Indices, values: Array) -> Cell:
    row_sums = np.zeros(len(rows))
    for y in values:
        # The other rows are summed from both ends: taking y from the total would
        # lose them beside an outlier.
        row_sums[1:] -= y[1:] * np.cumsum(y[:-1])
        row_sums[:-1] -= y[:-1] * np.cumsum(y[:0:-1])[::-1]
    return Cell(rows, values, centring_offsets(row_sums, len(rows)))


def _tabulated_sums(cell: Cell) -> PowerSums | None:
    """Sum B over a table of the distinct rows, unless there are too many of them."""
    level = np.zeros(cell.n, dtype=np.intp)
    for y in cell.values:
        level = 2 * level + (y != 0)
        level = np.cumsum(np.bincount(level) > 0)[level] - 1
    _, examples, counts = np.unique(level, return_index=True, return_counts=True)
    if len(counts) > MAX_LEVELS:
        return None
    table = cell.block(examples, examples)
    # The table pairs each row with itself as well; those terms are taken out again.
    own = np.diagonal(table)
    squares = table**2 @ counts
    weighted = table * counts
    return PowerSums(
        squares=counts @ (squares - own**2),
        cubes=counts @ (table**3 @ counts - own**3),
        trace=np.sum(weighted @ weighted * weighted.T)
        - counts @ (3 * own * squares - 2 * own**3),
    )
