"""How strong each feature's effect is, and whether it rises or falls with y."""

from functools import partial

import numpy as np

from .arrays import Floats, Indices, dense, ratio
from .design import Cell, Noise, Response, make_response
from .each_feature import span_shares
from .features import ColumnSets, Features, Source
from .features.reading import products_with
from .per_column.classes import ClassSums
from .per_column.numbers import NumberSums
from .per_column.sorting import SortedTile, map_sorted


def squared_mdc(features: Source, response: Response) -> Floats:
    """Return each feature's ``sum(M) / sqrt(sum(A^2) sum(B^2))`` in a plain cell."""
    if not response.cells:
        return np.zeros(features.n_features)
    task = partial(_squared_mdc, cell=response.cells[0])
    return features.gather(task, np.arange(features.n_columns))[: features.n_features]


def _squared_mdc(features: Features, columns: Indices, cell: Cell) -> Floats:
    def measure(tile: SortedTile) -> tuple[Indices, list[Floats]]:
        sums = (ClassSums if tile.has_classes else NumberSums)(tile, cell)
        return tile.columns, [sums.total, sums.a_squares(), tile.span]

    table = np.zeros((3, features.n_columns))
    for at, values in map_sorted(measure, features, columns, cell, 1):
        table[:, at] = values
    shares = span_shares(features, table[2])
    squares = features.by_feature(np.add, table[1] * shares**2)
    for mark, j in enumerate(features.gaps, features.n_features):
        squares[j] += 2 * shares[j] * shares[mark] * _overlap(features, j, mark, cell)
    total = features.by_feature(np.add, table[0] * shares)
    mdc = ratio(total, np.sqrt(np.maximum(squares, 0) * cell.squares))
    return np.pad(mdc, (0, len(features.gaps)))


def _overlap(features: Features, column: int, mark: int, cell: Cell) -> float:
    """Return ``sum(A * A')`` for a column and its 0/1 `mark`, whose A' is twice a B."""
    marks = dense(features.data[:, [mark]])
    as_response = make_response(
        [cell.design], [marks.T.astype(np.float64)], [Noise(is_exchangeable=True)]
    )
    return sum(
        2 * NumberSums(tile, other).total[0]
        for other in as_response.cells
        for tile in map_sorted(
            lambda tile: tile, features, np.array([column]), other, 1
        )
    )


def correlations_with(features: Source, response: Response, columns: Indices) -> Floats:
    """Return ``cov(x, e) / (sd(x) sd(e))`` for each feature; 0 outside `columns`.

    Here e is what each cell's design leaves of the response, added up over its
    outputs. A column that counts for nothing in the test gets 0, and classes NaN.
    """
    n = features.shape[0]
    e = response.by_row(n, centred=True).sum(axis=0) if response.cells else np.zeros(n)
    task = partial(_correlations, e=ratio(e, np.linalg.norm(e)))
    return features.gather(task, columns)[: features.n_features]


def _correlations(features: Features, columns: Indices, e: Floats) -> Floats:
    products = np.zeros(features.n_columns)
    if len(columns):
        products[columns] = products_with(e[np.newaxis], features.data, columns)[0]
    lengths = features.deviations(columns) * np.sqrt(len(features.rows))
    out = ratio(products, lengths) * np.isfinite(features.scales)
    return np.where(features.classes, np.nan, out)


def directions(correlations: Floats, sets: ColumnSets) -> Floats:
    """Return ``sum(w r) / sum(|w r|)`` for each set; NaN if every r is."""
    terms = sets.weights * correlations[sets.columns]
    is_known, terms = sets.reduce(np.logical_or, ~np.isnan(terms)), np.nan_to_num(terms)
    shares = ratio(sets.reduce(np.add, terms), sets.reduce(np.add, np.abs(terms)))
    return np.where(is_known, shares, np.nan)
