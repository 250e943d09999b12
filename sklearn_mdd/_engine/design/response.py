"""The response in every cell: centred, scaled, and with the offsets that make B."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..arrays import Array, Floats
from .cells import Cell
from .noise import Noise
from .units import Design


@dataclass(frozen=True)
class Response:
    """The response in every cell, ready to be tested against any features."""

    cells: tuple[Cell, ...]  # only those where B is not zero
    span: float  # what y was divided by
    weight: float  # sum of sqrt(n choose 2) over all cells

    def by_row(self, n: int, *, centred: bool = False) -> Array:
        """Return the cells' values as (n_outputs, n), in the order of X's `n` rows.

        If `centred`, they have mean zero in each cell. Untested rows hold zeros.
        """
        count = 1 + max(cell.outputs[-1] for cell in self.cells)
        out = np.zeros(
            (count, n), np.float64 if centred else self.cells[0].values.dtype
        )
        for cell in self.cells:
            for output, values in zip(cell.outputs, cell.values, strict=True):
                out[output, cell.design.rows] = (
                    values - values.mean() if centred else values
                )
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
    centred, span = [], 0.0
    for design, y in zip(designs, values, strict=True):
        if design.is_plain:  # U-centring leaves nothing of a single odd value
            middle = design.n // 2
            e = y - np.partition(y, middle, axis=1)[:, [middle]]
            kept = np.count_nonzero(e, axis=1) > 1
        else:
            e = y if projected else design.residuals(y)
            kept = np.ptp(e, axis=1) > 1e-11 * np.ptp(y, axis=1)
        centred.append((e := e[kept], kept))
        # B's entries are of the order of the largest product of two rows.
        largest = np.partition(np.abs(e), -2, axis=1)[:, -2:].astype(np.float64)
        span = max(span, float(np.sqrt(largest).prod(axis=1).max(initial=0)))
    span = span or 1.0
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
