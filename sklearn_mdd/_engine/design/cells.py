"""The response side of the test: B for each cell, held as low-rank factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..arrays import Array, Floats, Indices, lazy
from ..running_sums import squares_and_trace
from ..sums import PowerSums
from .basis import weighted
from .noise import Noise, VarianceComponents
from .units import Design, Rows

#: The most distinct rows of a discrete response for which B is tabulated.
MAX_LEVELS = 2_000


@dataclass(frozen=True)
class Cell:
    """The rows of one stratum, with ``B = -e'e + Q W' + W Q'`` between its units.

    Half the squared distance and minus the inner product centre to the same
    matrix. The second never squares a value, so one wild y costs no precision.

    Where rows have weights, each of e, Q and W is held multiplied by them. B is then
    orthogonal to the design's own Q, and ``M = A * B`` has the weights of both rows.
    """

    design: Design
    values: Array  # e, as (n_outputs, n): y less its median, or its residuals
    outputs: Indices  # which of the response's those are: the rest are constant here
    offsets: Floats  # W, as (n, q)
    noise: Noise
    variance_factor: float  # the paper's c_n, or 1 where it leaves that out

    @property
    def n(self) -> int:
        return self.design.n

    def block(self, rows: Rows, others: Rows) -> Floats:
        """Return a block of B. Entries within a unit follow the formula too."""
        if self.design.weights is not None:
            half = self.left_half(rows) @ self.right_half[others].T
            return (half + self.right_half[rows] @ self.left_half(others).T) / 2
        left = self.values[:, rows].astype(np.float64, copy=False)
        right = self.values[:, others].astype(np.float64, copy=False)
        block = np.dot(-left.T, right)
        self.design.centre(block, self.offsets, rows, others)
        return block

    @lazy
    def factors(self) -> tuple[Floats, Floats]:
        """Two (n, n_outputs + 2 q) arrays, with ``B[k, l] = left[k] . right[l]``."""
        basis = self.design.basis
        left = _side_by_side(self.values.T, self.offsets, basis)
        return left, _side_by_side(-self.values.T, basis, self.offsets)

    def left_half(self, rows: Rows) -> Floats:
        """Return some rows of ``[-e', 2 W]``, which is too large to keep."""
        return _side_by_side(-self.values[:, rows].T, 2 * self.offsets[rows])

    @lazy
    def right_half(self) -> Floats:
        """``[e', Q]``. B is the symmetric part of the product of the two halves."""
        return _side_by_side(
            self.values.T, weighted(self.design.basis, self.design.weights)
        )

    @lazy
    def by_row(self) -> Floats:
        """``[e', w]``, from which a compiled loop makes that half as it goes."""
        weights = self.design.weigh(np.ones(self.n))
        return _side_by_side(self.values.T, weights[:, np.newaxis])

    @lazy
    def within_values(self) -> Floats:
        """What B's formula gives at the design's `within_entries`."""
        design, entries = self.design, []
        for rows, size, weight in design.runs:
            e, w, q = (
                factor[rows].reshape(-1, size, factor.shape[1])
                for factor in (self.values.T, self.offsets, design.basis)
            )
            half = weight * w @ q.swapaxes(1, 2) - e @ e.swapaxes(1, 2) / 2
            first, second = np.triu_indices(size, 1)
            entries.append((half[:, first, second] + half[:, second, first]).ravel())
        return np.concatenate(entries)

    @lazy
    def tabulated_sums(self) -> PowerSums | None:
        """The sums over B, if the response has few enough distinct rows."""
        return _tabulated_sums(self) if self.noise.is_exchangeable else None

    @lazy
    def squares(self) -> Floats:
        """``sum(B ** 2)``, with each entry's weight counted once."""
        if self.tabulated_sums is not None:
            return self.tabulated_sums.squares
        if self.design.is_plain:
            left, right = self.factors
            return squares_and_trace(left[np.newaxis], right[np.newaxis])[0]
        # B is a projection of -e'e, so sum(B^2) = sum(B * -e'e), which is
        # sum((e_k . e_l)^2) - 2 sum(W * (e'e) Q), both between units.
        design, squares = self.design, np.zeros(1)
        for y, plain in zip(self.values, design.weigh(self.values, -1), strict=True):
            own = design.unit_sums((plain * self.values).T)
            squares += np.square(own.sum(axis=0)).sum() - np.square(own).sum()
            of_w, of_q = (
                design.unit_sums(self.offsets, plain),
                design.unit_sums(design.basis, y),
            )
            squares -= 2 * (of_w.sum(axis=0) @ of_q.sum(axis=0) - np.vdot(of_w, of_q))
        return squares

    @lazy
    def components(self) -> VarianceComponents:
        """How the residuals' variance divides between rows and groups of them."""
        return VarianceComponents.of(
            self.design, self.design.weigh(self.values, -0.5).T
        )

    @lazy
    def magnitudes(self) -> Floats:
        """Each row's squared distance from the mean response."""
        magnitudes = np.zeros(self.n)
        for y in self.values:
            magnitudes += (y - y.mean()) ** 2
        return magnitudes

    @lazy
    def row_keys(self) -> Floats:
        """A number for each row, which differs where the response does."""
        return np.sqrt(1 + np.arange(len(self.values))) @ self.values

    def paper_variance(self, m_squares: Floats) -> Floats:
        """Return the paper's squared S: ``sum(M ** 2) / (n (n - 1) c_n)``."""
        return m_squares / (self.design.n_entries * self.variance_factor)


@dataclass(frozen=True)
class Response:
    """The response in every cell, ready to be tested against any features."""

    cells: tuple[Cell, ...]  # only those where B is not zero
    span: float  # what y was divided by
    weight: float  # sum of sqrt(n choose 2) over all cells

    def by_row(self, n: int) -> Array:
        """Return the cells' values as (n_outputs, n), in the order of X's `n` rows."""
        count = 1 + max(cell.outputs[-1] for cell in self.cells)
        out = np.zeros((count, n), self.cells[0].values.dtype)
        for cell in self.cells:
            for output, values in zip(cell.outputs, cell.values, strict=True):
                out[output, cell.design.rows] = values
        return out


def make_response(
    designs: Sequence[Design],
    values: Sequence[Array],
    noises: Sequence[Noise],
    *,
    small_sample: bool = True,
    projected: bool = False,
) -> Response:
    """Centre and scale `values`, an (n_outputs, n) array for each of `designs`.

    Indicators may come as int8, and stay so. The paper's variance has its c_n if
    `small_sample`. If `projected`, the values are their designs' residuals already.
    """
    centred = [
        _less_median(y) if design.is_plain else _residuals(design, y, projected)
        for design, y in zip(designs, values, strict=True)
    ]
    span = max(_span(y) for y, _ in centred) or 1.0
    cells = []
    for design, noise, (y, kept) in zip(designs, noises, centred, strict=True):
        if not len(y):
            continue
        y = y if span == 1 else y / span
        offsets = _offsets(design, y)
        cell = Cell(
            design=design,
            values=design.weigh(y),
            outputs=np.flatnonzero(kept),
            offsets=offsets,
            noise=noise.of_outputs(kept, span),
            variance_factor=design.small_sample_factor if small_sample else 1.0,
        )
        # The projection can remove all of B, as when y varies in one cluster only.
        if design.is_plain or cell.squares > 1e-11 * np.vdot(y, y) ** 2:
            cells.append(cell)
    weight = sum(math.sqrt(design.n_entries / 2) for design in designs)
    return Response(tuple(cells), span, weight)


def _side_by_side(*parts: Array) -> Floats:
    """Join columns into an array that is stored row by row, however they are."""
    out = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    return np.concatenate(parts, axis=1, out=out)


def _less_median(values: Array) -> tuple[Array, Array]:
    """Centre the outputs on a middle value; keep those that U-centring leaves."""
    middle = values.shape[1] // 2
    centred = values - np.partition(values, middle, axis=1)[:, [middle]]
    kept = np.count_nonzero(centred, axis=1) > 1
    return centred[kept], kept


def _residuals(design: Design, values: Array, projected: bool) -> tuple[Floats, Array]:
    """Return what the design leaves of the outputs; keep those beyond round-off."""
    residuals = values if projected else design.residuals(values)
    kept = np.ptp(residuals, axis=1) > 1e-11 * np.ptp(values, axis=1)
    return residuals[kept], kept


def _span(values: Array) -> float:
    """Return the root of the largest product of two rows, the order of B's entries."""
    largest = np.partition(np.abs(values), -2, axis=1)[:, -2:].astype(np.float64)
    return float(np.sqrt(largest).prod(axis=1).max(initial=0))


def _offsets(design: Design, values: Array) -> Floats:
    """Return the W that centres ``-e'e``, times the rows' weights."""
    if not design.is_plain:
        products = reduce(
            np.add, (design.outer_products(-y, design.weigh(y)) for y in values)
        )
        offsets = design.offsets(products, least_norm=float(np.vdot(values, values)))
        offsets *= design.weigh(np.ones(design.n))[:, np.newaxis]
        return offsets
    row_sums = np.zeros(values.shape[1])
    for y in values:
        # The other rows are summed from both ends: taking y from the total would
        # lose them beside an outlier.
        row_sums[1:] -= y[1:] * np.cumsum(y[:-1])
        row_sums[:-1] -= y[:-1] * np.cumsum(y[:0:-1])[::-1]
    return design.offsets(row_sums[:, np.newaxis])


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
    # The table holds each row's diagonal entry too; those terms are taken out again.
    own = np.diagonal(table)
    squares = table**2 @ counts
    weighted = table * counts
    return PowerSums(
        squares=counts @ (squares - own**2),
        cubes=counts @ (table**3 @ counts - own**3),
        trace=np.sum(weighted @ weighted * weighted.T)
        - counts @ (3 * own * squares - 2 * own**3),
    )
