"""The response side of the test: B for each cell, held as low-rank factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..lazy import lazy
from ..running_sums import squares_and_trace
from ..sums import PowerSums
from .pairing import Design, Rows

#: The most distinct rows of a discrete response for which B is tabulated.
MAX_LEVELS = 2_000


@dataclass(frozen=True)
class Cell:
    """The rows of one stratum, with ``B = -e'e + Q W' + W Q'`` between paired rows.

    Half the squared distance and minus the inner product centre to the same
    matrix. The second never squares a value, so one wild y costs no precision.
    """

    design: Design
    values: Array  # e, as (n_outputs, n): y, less its median
    offsets: Floats  # W, as (n, q)
    discrete: bool  # whether each output takes two values
    variance_factor: float  # the paper's c_n, or 1 where it leaves that out

    @property
    def n(self) -> int:
        return self.design.n

    def block(self, rows: Rows, others: Rows) -> Floats:
        """Return a block of B. Rows that are not paired follow the formula too."""
        left = self.values[:, rows].astype(np.float64, copy=False)
        right = self.values[:, others].astype(np.float64, copy=False)
        block = np.dot(-left.T, right)
        self.design.centre(block, self.offsets, rows, others)
        return block

    def factors(self) -> tuple[Floats, Floats]:
        """Return (n, n_outputs + 2 q) arrays with ``B[k, l] = left[k] . right[l]``."""
        basis = self.design.basis
        return (
            np.column_stack([self.values.T, self.offsets, basis]),
            np.column_stack([-self.values.T, basis, self.offsets]),
        )

    @lazy
    def tabulated_sums(self) -> PowerSums | None:
        """The sums over B, if the response has few enough distinct rows."""
        return _tabulated_sums(self) if self.discrete else None

    @lazy
    def squares(self) -> Floats:
        """``sum(B ** 2)``."""
        if self.tabulated_sums is not None:
            return self.tabulated_sums.squares
        left, right = self.factors()
        return squares_and_trace(left[np.newaxis], right[np.newaxis])[0]

    @lazy
    def magnitudes(self) -> Floats:
        """Each row's squared distance from the mean response."""
        magnitudes = np.zeros(self.n)
        for y in self.values:
            magnitudes += (y - y.mean()) ** 2
        return magnitudes

    def paper_variance(self, m_squares: Floats) -> Floats:
        """Return the paper's squared S: ``sum(M ** 2) / (n (n - 1) c_n)``."""
        return m_squares / (self.design.n_pairs * self.variance_factor)


@dataclass(frozen=True)
class Response:
    """The response in every cell, ready to be tested against any features."""

    cells: tuple[Cell, ...]  # only those where B is not zero
    unit: float  # what y was divided by
    weight: float  # sum of sqrt(n choose 2) over all cells


def make_response(
    designs: Sequence[Design],
    values: Sequence[Array],
    *,
    discrete: bool,
    adjusted: bool,
) -> Response:
    """Centre and scale `values`, an (n_outputs, n) array for each of `designs`.

    The outputs of a `discrete` response take two values each; indicators may come
    as int8, and stay so. The paper's variance has its c_n if `adjusted`.
    """
    centred = [_less_median(y) for y in values]
    unit = max(_unit(y) for y in centred) or 1.0
    cells = []
    for design, y in zip(designs, centred, strict=True):
        if len(y):
            y = y if unit == 1 else y / unit
            factor = design.small_sample_factor if adjusted else 1.0
            offsets = design.offsets(_row_sums(y)[:, np.newaxis])
            cells.append(Cell(design, y, offsets, discrete, factor))
    weight = sum(math.sqrt(design.n_pairs / 2) for design in designs)
    return Response(tuple(cells), unit, weight)


def _less_median(values: Array) -> Array:
    """Centre each output on a middle value, and drop those that U-centre to zero."""
    middle = values.shape[1] // 2
    centred = values - np.partition(values, middle, axis=1)[:, [middle]]
    return centred[np.count_nonzero(centred, axis=1) > 1]


def _unit(values: Array) -> float:
    """Return the root of the largest product of two rows, the order of B's entries."""
    largest = np.partition(np.abs(values), -2, axis=1)[:, -2:].astype(np.float64)
    return float(np.sqrt(largest).prod(axis=1).max(initial=0))


def _row_sums(values: Array) -> Floats:
    """Return the off-diagonal row sums of ``-e'e``."""
    row_sums = np.zeros(values.shape[1])
    for y in values:
        # The other rows are summed from both ends: taking y from the total would
        # lose them beside an outlier.
        row_sums[1:] -= y[1:] * np.cumsum(y[:-1])
        row_sums[:-1] -= y[:-1] * np.cumsum(y[:0:-1])[::-1]
    return row_sums


def _tabulated_sums(cell: Cell) -> PowerSums | None:
    """Sum a discrete B over a table of its distinct rows, unless they are too many."""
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
