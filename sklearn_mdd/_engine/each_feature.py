"""One sorted pass over X, for everything that is known feature by feature."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .arrays import Array, Floats, Indices, ratio
from .design import Cell, Response, make_response
from .features import Features
from .per_column import column_sums
from .per_column.classes import ClassSums
from .per_column.numbers import NumberSums
from .per_column.products import BasisProducts, add_products
from .per_column.sorting import SortedTile, map_sorted
from .pvalues.cumulants import Moments
from .pvalues.laws import MomentLaw, moment_law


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

    features: Features
    total: Floats  # each column's term of the paper's numerator, in multiples of `unit`
    unit: Floats  # its widest range in a cell; zero if its A is zero in all
    log_pvalues: Floats | None  # of each feature, from three moments, if asked for
    cells: tuple[CellScan, ...]

    def divergences(self, response: Response) -> Floats:
        """Return each feature's squared MDD, in the units of X and y."""
        with np.errstate(over="ignore"):
            pooled = self.features.by_feature(
                np.add, self.total / response.weight * self.unit
            )
            return pooled * response.unit * response.unit

    def varies(self) -> Array:
        """Tell which features have an A that is not zero."""
        return self.features.by_feature(np.logical_or, self.unit > 0)

    def importances(self) -> Floats:
        """Return what ranks the features: -log10(p) if known, else scaled MDD."""
        if self.log_pvalues is None:
            scaled = self.total * ratio(self.unit, self.unit.max())
            return self.features.by_feature(np.add, scaled)
        return np.abs(self.log_pvalues) / np.log(10)


def scan_features(
    features: Features,
    response: Response,
    *,
    columns: Indices | None = None,
    totals: bool = True,
    pvalues: bool = False,
    products: Callable[[Cell], bool] = lambda cell: False,
    n_threads: int = 1,
) -> Scan:
    """Sort the `columns`, by default all, in every cell, and pool the cells' sums.

    `products` picks the cells for which to keep D times Q. Without `totals`, only the
    p-values mean anything.
    """
    columns = np.arange(features.n_columns) if columns is None else columns
    total, unit = np.zeros((2, features.n_columns))
    pooled = Moments(*np.zeros((4, features.n_columns)))
    cells = []
    for cell in response.cells:
        law = moment_law(cell, response) if pvalues else None
        scan, moments = _scan_cell(
            features, columns, cell, law, totals, products(cell), n_threads
        )
        previous, unit = unit, np.maximum(unit, scan.unit)
        old, new = ratio(previous, unit), ratio(scan.unit, unit)
        total = old * total + new * cell.design.weight * scan.total
        if pvalues:
            pooled = pooled.times(old) + moments.times(new)
        cells.append(scan)
    log_p = (
        _feature_pvalues(features, pooled.log_pvalue(), unit > 0) if pvalues else None
    )
    return Scan(features, total, unit, log_p, tuple(cells))


def _feature_pvalues(features: Features, log_p: Floats, varies: Array) -> Floats:
    """Join a feature's values and its gaps by Simes' rule, where both were tested."""
    smaller, larger = (features.by_feature(f, log_p) for f in (np.minimum, np.maximum))
    n_tested = features.by_feature(np.add, varies.astype(np.intp))
    return np.where(n_tested > 1, np.minimum(smaller + np.log(2), larger), smaller)


def _scan_cell(
    features: Features,
    columns: Indices,
    cell: Cell,
    law: MomentLaw | None,
    totals: bool,
    products: bool,
    n_threads: int,
) -> tuple[CellScan, Moments]:
    p = features.n_columns
    total, unit, bounds = np.zeros(p), np.zeros(p), np.zeros((2, p))
    moments = np.zeros((4, p))

    def fill(tile: SortedTile) -> BasisProducts | None:
        at, sums, kept = tile.columns, column_sums(tile, cell), None
        unit[at], bounds[:, at] = tile.unit, tile.bounds
        if products:
            total[at], kept = sums.total_and_products(tile.unit)
        elif totals:
            total[at] = sums.total
        if law is not None:
            moments[:, at] = list(vars(law.describe(sums)).values())
        return kept

    tiles = filter(None, map_sorted(fill, features, columns, cell, n_threads))
    summed = add_products(tiles, cell.design)
    scan = CellScan(total, unit, bounds, summed if products else None)
    return scan, Moments(*moments)


def correlations(features: Features, response: Response) -> Floats:
    """Return each feature's ``sum(M) / sqrt(sum(A^2) sum(B^2))`` in a plain cell."""
    if not response.cells:
        return np.zeros(features.n_features)
    (cell,) = response.cells
    total, squares, unit = np.zeros((3, features.n_columns))

    def fill(tile: SortedTile) -> None:
        sums, at = (
            (ClassSums if tile.has_classes else NumberSums)(tile, cell),
            tile.columns,
        )
        total[at], squares[at], unit[at] = sums.total, sums.a_squares(), tile.unit

    deque(map_sorted(fill, features, np.arange(features.n_columns), cell, 1), maxlen=0)
    widest = features.by_feature(np.maximum, unit)
    unit = ratio(unit, np.concatenate([widest, widest[features.gaps]]))
    squares = features.by_feature(np.add, squares * unit**2)
    for mark, j in enumerate(features.gaps, features.n_features):
        squares[j] += 2 * unit[j] * unit[mark] * _overlap(features, j, mark, cell)
    total = features.by_feature(np.add, total * unit)
    return ratio(total, np.sqrt(np.maximum(squares, 0) * cell.squares))


def _overlap(features: Features, column: int, mark: int, cell: Cell) -> float:
    """Return ``sum(A * A')`` for a column and its 0/1 `mark`, whose A' is twice a B."""
    marks = features.data[:, [mark]]
    marks = marks.toarray() if sparse.issparse(marks) else marks
    as_response = make_response(
        [cell.design], [marks.T.astype(np.float64)], discrete=True, adjusted=True
    )
    return sum(
        2 * NumberSums(tile, other).total[0]
        for other in as_response.cells
        for tile in map_sorted(
            lambda tile: tile, features, np.array([column]), other, 1
        )
    )
