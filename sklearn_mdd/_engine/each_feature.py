"""One sorted pass over X, for everything that is known feature by feature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices, ratio
from .design import Cell, Response
from .features import Features
from .per_column import column_sums
from .per_column.sorting import SortedTile, map_sorted
from .pvalues.cumulants import Moments
from .pvalues.laws import moment_law


@dataclass(frozen=True)
class CellScan:
    """What the pass learned of the columns in one cell."""

    total: Floats  # sum(M), in multiples of `unit`
    unit: Floats  # the range, in the units of the test; zero if A is zero
    bounds: Floats  # (2, p): what to clip the data to
    products: Floats | None  # D times Q for all columns together, if asked for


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
    products: Callable[[Cell], bool] = lambda cell: False,
    n_threads: int = 1,
) -> Scan:
    """Sort every column in every cell, and pool the cells' sums.

    `products` picks the cells for which to keep D times Q.
    """
    total, unit = np.zeros((2, features.n_columns))
    pooled = Moments(*np.zeros((4, features.n_columns)))
    cells = []
    for cell in response.cells:
        scan, moments = _scan_cell(features, cell, pvalues, products(cell), n_threads)
        previous, unit = unit, np.maximum(unit, scan.unit)
        old, new = ratio(previous, unit), ratio(scan.unit, unit)
        total = old * total + new * cell.design.weight * scan.total
        if pvalues:
            pooled = pooled.times(old) + moments.times(new)
        cells.append(scan)
    return Scan(total, unit, pooled.log_pvalue() if pvalues else None, tuple(cells))


def _scan_cell(
    features: Features, cell: Cell, pvalues: bool, products: bool, n_threads: int
) -> tuple[CellScan, Moments]:
    p = features.n_columns
    total, unit, bounds = np.zeros(p), np.zeros(p), np.zeros((2, p))
    moments = np.zeros((4, p))
    law = moment_law(cell) if pvalues else None

    def fill(tile: SortedTile) -> Floats | float:
        at, sums = tile.columns, column_sums(tile, cell)
        total[at], unit[at], bounds[:, at] = sums.total, tile.unit, tile.bounds
        if law is not None:
            moments[:, at] = list(vars(law.describe(sums)).values())
        return sums.basis_products(tile.unit) if products else 0.0

    summed = sum(map_sorted(fill, features, np.arange(p), cell, n_threads))
    kept = np.asarray(summed) if products else None
    return CellScan(total, unit, bounds, kept), Moments(*moments)


def correlations(features: Features, response: Response) -> Floats:
    """Return each feature's ``sum(M) / sqrt(sum(A^2) sum(B^2))`` in a single cell."""
    result = np.zeros(features.n_columns)
    if not response.cells:
        return result
    (cell,) = response.cells

    def correlate(tile: SortedTile) -> tuple[Indices, Floats]:
        sums = column_sums(tile, cell)
        return tile.columns, ratio(sums.total, np.sqrt(sums.a_squares() * cell.squares))

    columns = np.arange(features.n_columns)
    for at, values in map_sorted(correlate, features, columns, cell, 1):
        result[at] = values
    return result
