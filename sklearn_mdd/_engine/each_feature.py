"""One sorted pass over X, for everything that is known feature by feature."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np

from .arrays import Array, Floats, Indices, ratio
from .design import Cell, Response
from .features import Features, Source
from .per_column import column_sums
from .per_column.products import add_products
from .per_column.sorting import SortedTile, map_sorted
from .pvalues.cumulants import Moments
from .pvalues.laws import MomentLaw


@dataclass(frozen=True)
class CellScan:
    """What the pass learned of the columns in one cell."""

    total: Floats  # sum(M), in multiples of `span`
    span: Floats  # the range, after scaling; zero if A is zero
    bounds: Floats  # (2, p): what to clip the data to
    products: Floats | None  # D times Q for all columns together, if asked for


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
    products: Collection[int] = (),
    n_threads: int = 1,
) -> Scan:
    """Sort the `columns`, by default all, in every cell, and pool the cells' sums.

    `laws`, one for each cell, give p-values; without `totals`, only those mean
    anything. `products` are the cells for which to keep D times Q.
    """
    columns = np.arange(features.n_columns) if columns is None else columns
    n_cells = len(response.cells)
    task = partial(
        _scan_strip,
        cells=list(zip_longest(response.cells, laws or ())),
        totals=totals,
        products=products,
        n_threads=n_threads,
    )
    is_whole = isinstance(features, Features)
    table, kept = np.zeros((5 + 4 * n_cells, 0 if is_whole else features.n_columns)), {}
    for at, (part, own) in features.map_columns(task, columns):
        if is_whole:
            table, kept = part, own
        else:
            table[:, at], kept = part, {i: kept.get(i, 0) + own[i] for i in own}
    total, span, spreads, log_p, a_squares = table[:5]
    cells = tuple(
        CellScan(own[0], own[1], own[2:], kept.get(i))
        for i, own in enumerate(table[5:].reshape(n_cells, 4, features.n_columns))
    )
    if laws is None:
        return Scan(features, total, span, spreads, None, None, cells)
    b_squares = sum(cell.design.weight * cell.squares for cell in response.cells)
    shares = span_shares(features, span)
    a_squares = features.by_feature(np.add, a_squares * shares**2)
    effects = ratio(
        features.by_feature(np.add, total * shares),
        np.sqrt(np.maximum(a_squares, 0) * b_squares),
    )
    log_p = _feature_pvalues(features, log_p, span > 0)
    return Scan(features, total, span, spreads, log_p, effects, cells)


def span_shares(features: Source, span: Floats) -> Floats:
    """Return each column's span, as a share of the widest in its feature."""
    widest = features.by_feature(np.maximum, span)
    return ratio(span, np.concatenate([widest, widest[features.gaps]]))


def _feature_pvalues(features: Source, log_p: Floats, varies: Array) -> Floats:
    """Join a feature's values and its gaps by Simes' rule, where both were tested."""
    smaller, larger = (features.by_feature(f, log_p) for f in (np.minimum, np.maximum))
    n_tested = features.by_feature(np.add, varies.astype(np.intp))
    return np.where(n_tested > 1, np.minimum(smaller + np.log(2), larger), smaller)


def _scan_strip(
    features: Features,
    columns: Indices,
    cells: list[tuple[Cell, MomentLaw | None]],
    totals: bool,
    products: Collection[int],
    n_threads: int,
) -> tuple[Floats, dict[int, Floats]]:
    """Return the pooled rows of a `Scan`, then those of each cell; and the products."""
    table, kept = np.zeros((5 + 4 * len(cells), features.n_columns)), {}
    total, span, spreads, log_p, a_squares = table[:5]
    columns = columns[np.isfinite(features.scales[columns])]
    pooled = None
    for i, (cell, law) in enumerate(cells):
        own = table[5 + 4 * i : 9 + 4 * i]
        moments = np.zeros((5, features.n_columns if law else 0))
        fill = partial(_fill, cell, law, totals, i in products, own, spreads, moments)
        tiles = map_sorted(fill, features, columns, cell, n_threads)
        if i in products:
            kept[i] = add_products(tiles, cell.design)
        else:
            deque(tiles, maxlen=0)
        widest = np.maximum(span, own[1])
        old, new = ratio(span, widest), ratio(own[1], widest)
        total[:], span[:] = old * total + new * cell.design.weight * own[0], widest
        if law is not None:
            moments[-1] /= cell.design.weight  # an effect has the weight only once
            term = Moments(*moments)
            pooled = term if pooled is None else pooled.times(old) + term.times(new)
    if pooled is not None:
        log_p[:], a_squares[:] = pooled.log_pvalue(), pooled.a_squares
    return table, kept


def _fill(
    cell: Cell,
    law: MomentLaw | None,
    totals: bool,
    products: bool,
    table: Floats,
    deviations: Floats,
    moments: Floats,
    tile: SortedTile,
) -> Any:
    """Write a tile's columns of the last three arrays, and return any products."""
    at, sums, kept = tile.columns, column_sums(tile, cell), None
    table[1, at], table[2:, at] = tile.span, tile.bounds
    deviations[at] = np.maximum(deviations[at], tile.deviations())
    if products:
        table[0, at], kept = sums.total_and_products(tile.span)
    elif totals:
        table[0, at] = sums.total
    if law is not None:
        moments[:, at] = list(vars(law.describe(sums)).values())
    return kept
