"""One sorted pass over X, for everything that is known feature by feature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices, ratio
from .column_sums import distance_squares, moments_for, products
from .features import Features
from .moments import Moments, cell_weight
from .response import Cell, Response
from .sorting import SortedTile, map_sorted
from .tails import log_pvalue


@dataclass(frozen=True)
class CellScan:
    """What the distances within a cell need to know of its columns."""

    low: Floats  # bounds to clip the data to
    high: Floats
    row_sums: Floats | None  # of the distances over all columns, if asked for


@dataclass(frozen=True)
class Scan:
    """Each feature's evidence, pooled over the cells."""

    total: Floats  # its term of the paper's numerator, in multiples of `unit`
    unit: Floats  # its widest range in a cell; zero if its A is zero in all
    log_pvalues: Floats | None  # from its own three moments, if asked for
    cells: tuple[CellScan, ...]

    def divergences(self, response: Response) -> Floats:
        """Return each feature's squared MDD, in the units of X and y."""
        with np.errstate(over="ignore"):
            pooled = self.total / response.weight * self.unit
            return pooled * response.unit * response.unit

    def importances(self) -> Floats:
        """Return what ranks the features: -log10(p) if known, else scaled MDD."""
        if self.log_pvalues is None:
            return self.total * ratio(self.unit, self.unit.max())
        return np.abs(self.log_pvalues) / np.log(10)


def scan_features(
    features: Features,
    response: Response,
    *,
    pvalues: bool = False,
    row_sums: Callable[[Cell], bool] = lambda cell: False,
    n_threads: int = 1,
) -> Scan:
    """Sort every column in every cell, and pool the cells' sums.

    `row_sums` picks the cells for which to add up the distances from each row.
    """
    total, unit = np.zeros((2, features.n_columns))
    moments = Moments.zeros(features.n_columns)
    cells = []
    for cell in response.cells:
        cell_total, cell_unit, cell_moments, cell_scan = _scan_cell(
            features, cell, pvalues, row_sums(cell), n_threads
        )
        previous, unit = unit, np.maximum(unit, cell_unit)
        old, new = ratio(previous, unit), cell_weight(cell.n) * ratio(cell_unit, unit)
        total = old * total + new * cell_total
        if pvalues:
            moments = moments.times(old) + cell_moments.times(new)
        cells.append(cell_scan)
    log_p = (
        log_pvalue(total, moments.deviation(total), moments.skew) if pvalues else None
    )
    return Scan(total, unit, log_p, tuple(cells))


def _scan_cell(
    features: Features, cell: Cell, pvalues: bool, with_row_sums: bool, n_threads: int
) -> tuple[Floats, Floats, Moments, CellScan]:
    """Return each column's ``sum(M)``, its unit and its moments, and the rest."""
    p = features.n_columns
    total, unit, low, high = (np.zeros(p) for _ in range(4))
    moments = Moments.zeros(p)
    moments_of = moments_for(cell) if pvalues else None

    def fill(tile: SortedTile) -> Floats | float:
        at = tile.columns
        total[at] = products(tile, cell)
        unit[at], low[at], high[at] = tile.unit, tile.low, tile.high
        if moments_of is not None:
            own = moments_of(tile)
            moments.variance[at], moments.third[at] = own.variance, own.third
            moments.shuffled_variance[at] = own.shuffled_variance
        return _tile_row_sums(tile) if with_row_sums else 0.0

    summed = sum(map_sorted(fill, features, np.arange(p), cell, n_threads))
    row_sums = np.asarray(summed) if with_row_sums else None
    return total, unit, moments, CellScan(low, high, row_sums)


def distance_row_sums(
    features: Features, columns: Indices, cell: Cell, n_threads: int
) -> Floats:
    """Return each row's summed cityblock distance to the rest of the cell."""
    tiles = map_sorted(_tile_row_sums, features, columns, cell, n_threads)
    return sum(tiles, start=np.zeros(cell.n))


def _tile_row_sums(tile: SortedTile) -> Floats:
    listed, zero = tile.distance_sums()
    unit = tile.unit[:, np.newaxis]
    listed -= zero
    listed *= unit
    return np.bincount(tile.order.ravel(), listed.ravel(), tile.n) + (zero * unit).sum()


def correlations(features: Features, response: Response) -> Floats:
    """Return each feature's squared MDC with an unstratified response."""
    result = np.zeros(features.n_columns)
    if not response.cells:
        return result
    (cell,) = response.cells

    def correlate(tile: SortedTile) -> tuple[Indices, Floats]:
        norms = np.sqrt(distance_squares(tile) * cell.squares)
        return tile.columns, ratio(products(tile, cell), norms)

    columns = np.arange(features.n_columns)
    for at, values in map_sorted(correlate, features, columns, cell, 1):
        result[at] = values
    return result
