"""One sorted pass over X, for everything that is known feature by feature."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from typing import Literal, NamedTuple

import numpy as np

from .arrays import Array, Floats, Indices, ratio
from .design import Cell, Response
from .features import Features, Source
from .per_column import column_sums
from .per_column.products import BasisProducts
from .per_column.sorting import SortedTile, map_sorted
from .pvalues.combination import log_simes
from .pvalues.cumulants import Moments
from .pvalues.laws import MomentLaw

Keep = Literal["products", "depths"] | None


class CellScan(NamedTuple):
    """What the pass learned of the columns in one cell."""

    total: Floats  # sum(M), in multiples of `span`
    span: Floats  # the range, after scaling; zero if A is zero
    bounds: Floats  # (2, p): what to clip the data to
    # For all columns together, if asked for; see `Distances`.
    products: Floats | None = None
    depths: Floats | None = None
    table: Floats | None = None

    @classmethod
    def empty(cls, p: int) -> "CellScan":
        return cls(np.zeros(p), np.zeros(p), np.zeros((2, p)))


class _Pooled(NamedTuple):
    """What it learned of them in all cells together. Most are as in `Scan`."""

    total: Floats
    span: Floats
    deviations: Floats
    log_pvalues: Floats
    a_squares: Floats  # sum(A^2), each cell's times its weight

    @classmethod
    def empty(cls, p: int) -> "_Pooled":
        return cls(*(np.zeros(p) for _ in cls._fields))


class _TileScan(NamedTuple):
    """What it learned of one tile's columns in one cell."""

    columns: Indices
    total: Floats | float
    span: Floats
    bounds: Floats
    deviations: Floats
    moments: Moments | None
    products: BasisProducts | None
    depths: Floats | None


@dataclass(frozen=True)
class Scan:
    """Each feature's evidence, pooled over the cells."""

    features: Source
    total: Floats  # each column's term of the paper's numerator, in multiples of `span`
    span: Floats  # its widest range in a cell; zero if its A is zero in all
    deviations: Floats  # its largest standard deviation in a cell, once clipped
    log_pvalues: Floats | None  # of each feature, from three moments, if asked for
    effects: Floats | None  # and with those, its squared MDC
    cells: tuple[CellScan, ...]

    def divergences(self, response: Response) -> Floats:
        """Return each feature's squared MDD, in the units of X and y."""
        with np.errstate(over="ignore"):
            pooled = self.features.by_feature(
                np.add, self.total / response.weight * self.span
            )
            return pooled * response.span * response.span

    def varies(self) -> Array:
        """Tell which features have an A that is not zero."""
        return self.features.by_feature(np.logical_or, self.span > 0)

    def terms(self) -> Floats:
        """Return numbers in proportion to `divergences`, that never overflow."""
        scaled = self.total * ratio(self.span, self.span.max())
        return self.features.by_feature(np.add, scaled)


def scan_features(
    features: Source,
    response: Response,
    *,
    columns: Indices | None = None,
    laws: Sequence[MomentLaw] | None = None,
    totals: bool = True,
    keep: Sequence[Keep] = (),
    n_threads: int = 1,
) -> Scan:
    """Sort the `columns`, by default all, in every cell, and pool the cells' sums.

    `laws`, one for each cell, give p-values; without `totals`, only those mean
    anything. `keep` says, for each cell, what else the sum over all columns will need.
    """
    columns = np.arange(features.n_columns) if columns is None else columns
    task = partial(
        _scan_strip,
        cells=list(zip_longest(response.cells, laws or (), keep)),
        totals=totals,
        n_threads=n_threads,
    )
    if isinstance(features, Features):
        pooled, cells = task(features, columns)
    else:
        strips = features.map_columns(task, columns)
        pooled, cells = _join_strips(strips, features.n_columns, len(response.cells))
    total, span, deviations, log_p, a_squares = pooled
    if laws is None:
        return Scan(features, total, span, deviations, None, None, tuple(cells))
    # A feature's effect is sum(M) / sqrt(sum(A^2) sum(B^2)), over its columns.
    b_squares = sum(cell.design.weight * cell.squares for cell in response.cells)
    shares = span_shares(features, span)
    a_squares = features.by_feature(np.add, a_squares * shares**2)
    effects = ratio(
        features.by_feature(np.add, total * shares),
        np.sqrt(np.maximum(a_squares, 0) * b_squares),
    )
    # A feature's values and its gaps are tested apart, and joined by Simes' rule.
    gaps, log_p, of_columns = features.gaps, log_p[: features.n_features].copy(), log_p
    if len(gaps):
        both = features.with_marks(gaps)
        owners = np.tile(np.arange(len(gaps)), 2)[is_tested := span[both] > 0]
        counts = np.bincount(owners, minlength=len(gaps))
        log_p[gaps] = log_simes(of_columns[both[is_tested]], owners, counts)
    return Scan(features, total, span, deviations, log_p, effects, tuple(cells))


def span_shares(features: Source, span: Floats) -> Floats:
    """Return each column's span, as a share of the widest in its feature."""
    widest = features.by_feature(np.maximum, span)
    return ratio(span, np.concatenate([widest, widest[features.gaps]]))


def _join_strips(
    strips: Iterable[tuple[Indices, tuple[_Pooled, list[CellScan]]]],
    n_columns: int,
    n_cells: int,
) -> tuple[_Pooled, list[CellScan]]:
    """Put each strip's columns in their places, and add up the products."""
    pooled = _Pooled.empty(n_columns)
    cells = [CellScan.empty(n_columns) for _ in range(n_cells)]
    for at, (own, own_cells) in strips:
        for whole, part in zip(pooled, own, strict=True):
            whole[at] = part
        for i, (cell, new) in enumerate(zip(cells, own_cells, strict=True)):
            cell.total[at], cell.span[at] = new.total, new.span
            cell.bounds[:, at] = new.bounds
            cells[i] = cell._replace(
                products=_plus(cell.products, new.products),
                depths=_plus(cell.depths, new.depths),
            )
    return pooled, cells


def _plus(first: Floats | None, second: Floats | None) -> Floats | None:
    return first if second is None else second if first is None else first + second


def _scan_strip(
    features: Features,
    columns: Indices,
    cells: list[tuple[Cell, MomentLaw | None, Keep]],
    totals: bool,
    n_threads: int,
) -> tuple[_Pooled, list[CellScan]]:
    """Scan columns that are in memory, a cell at a time."""
    columns = columns[np.isfinite(features.scales[columns])]
    total, span, deviations, log_p, a_squares = _Pooled.empty(features.n_columns)
    pooled, scans = None, []
    for cell, law, keep in cells:
        task = partial(_scan_tile, cell, law, totals, keep)
        tiles = map_sorted(task, features, columns, cell, n_threads)
        own, own_deviations, moments = _join_tiles(tiles, features.n_columns, cell)
        scans.append(own)
        deviations = np.maximum(deviations, own_deviations)
        # Sums are held in multiples of the widest span so far, so that none overflows.
        widest = np.maximum(span, own.span)
        old, new = ratio(span, widest), ratio(own.span, widest)
        total, span = old * total + new * cell.design.weight * own.total, widest
        if moments is not None:
            # A law gives each sum of squares the weight twice; an effect has it once.
            term = replace(moments, a_squares=moments.a_squares / cell.design.weight)
            pooled = term if pooled is None else pooled.times(old) + term.times(new)
    if pooled is not None:
        log_p, a_squares = pooled.log_pvalue(), pooled.a_squares
    return _Pooled(total, span, deviations, log_p, a_squares), scans


def _join_tiles(
    tiles: Iterable[_TileScan], p: int, cell: Cell
) -> tuple[CellScan, Floats, Moments | None]:
    """Return a cell's scan, each column's deviation, and any moments."""
    scan, deviations, moments, products = CellScan.empty(p), np.zeros(p), None, None
    for tile in tiles:
        at = tile.columns
        scan.total[at], scan.span[at] = tile.total, tile.span
        scan.bounds[:, at], deviations[at] = tile.bounds, tile.deviations
        if tile.moments is not None:
            moments = moments or Moments.empty(p)
            moments.place(at, tile.moments)
        if tile.products is not None:
            products = (
                tile.products if products is None else products.add(tile.products)
            )
        scan = scan._replace(depths=_plus(scan.depths, tile.depths))
        del tile  # its products are as large as the basis, and the next takes a while
    if products is not None:
        scan = scan._replace(products=products.completed(cell.design))
    return scan, deviations, moments


def _scan_tile(
    cell: Cell, law: MomentLaw | None, totals: bool, keep: Keep, tile: SortedTile
) -> _TileScan:
    sums, kept = column_sums(tile, cell), None
    total: Floats | float = 0.0
    if keep == "products":
        total, kept = sums.total_and_products(tile.span)
    elif totals:
        total = sums.total
    moments = None if law is None else law.describe(sums)
    depths = tile.row_depths(tile.span) if keep == "depths" else None
    facts = tile.columns, total, tile.span, tile.bounds, tile.deviations()
    return _TileScan(*facts, moments, kept, depths)
