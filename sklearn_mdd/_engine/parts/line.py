"""The line test, for each feature (docs/method.md, "The line test").

With few rows, the p-value of a sum over every two of them cannot be as small as a
screen of thousands needs, however plain the line. That of a t-test can.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse, special

from ..arrays import CANCELLED, Array, Floats, Indices, ratio
from ..design import Cell, Design, Response, make_response
from ..each_feature import Scan
from ..each_set import Finding, Problem
from ..features import Features
from ..features.reading import column_tiles, read
from ..pvalues.guards import Guard, guard_for
from ..threads import thread_map

#: With more rows than this, the other parts find a line as well.
MOST_ROWS = 200
#: The skew of two classes of which one has a quarter of the rows, and a little more.
MOST_SKEW = 1.2
MOST_SKEW_PRODUCT = 1.0


def line(problem: Problem, scan: Scan) -> Finding:
    """Test each number's slope; where a t-test is not safe, keep the view's p-value."""
    assert scan.log_pvalues is not None
    log_pvalues, given = scan.log_pvalues.copy(), problem.scans.given
    if (cell := _one_cell(problem.response)) is not None:
        X, columns = given.features, np.flatnonzero(given.span > 0)
        pvalues = X.gather(partial(_test_strip, cell), columns)[: X.n_features]
        np.log(pvalues, out=log_pvalues, where=pvalues > 0)
    return Finding(log_pvalues, scan.varies())


def _one_cell(response: Response) -> Cell | None:
    """Return all rows as one cell, with a term for each stratum, if a t-test serves."""
    cells = response.cells
    if not 0 < sum(cell.n for cell in cells) <= MOST_ROWS:
        return None
    first = cells[0]
    if first.noise.densities is not None:  # a quantile's indicator
        return None
    if any(cell.outputs.tolist() != [first.outputs[0]] for cell in cells):
        return None
    if len(cells) > 1:
        strata = np.eye(len(cells)).repeat([cell.n for cell in cells], axis=0)
        design = Design.of(np.concatenate([c.design.rows for c in cells]), strata)
        values = np.hstack([cell.values for cell in cells]).astype(np.float64)
        noise = replace(first.noise, is_exchangeable=False)
        if not (pooled := make_response([design], [values], [noise]).cells):
            return None
        (first,) = pooled
    e = first.values[0] - first.values[0].mean()
    is_even = _skew(e / np.linalg.norm(e)) <= MOST_SKEW
    has_room = first.design.n_units - first.design.n_fitted >= 3
    return first if has_room and (is_even or first.noise.is_continuous) else None


def _test_strip(cell: Cell, X: Features, columns: Indices) -> Floats:
    """Return each column's p-value, or 0 where it has none."""
    columns = columns[~X.classes[columns] & (columns < X.n_features)]
    pvalues, tiles = np.zeros(X.n_columns), column_tiles(columns, cell.n)
    rows, guard = cell.design.rows, guard_for(cell)
    is_measured = cell.noise.is_continuous and _has_few_ties(cell.values)[0]

    def on_tile(tile: Indices) -> Floats:
        is_sparse = sparse.issparse(X.data)
        x = X.data[:, tile][rows].toarray() if is_sparse else read(X.data, rows, tile)
        x = np.subtract(x.T, x[:1].T, dtype=np.float64, order="C")
        # Two variables of a few values can agree perfectly by chance, and t is then
        # infinite.
        is_safe = is_measured or _has_few_ties(x)
        return _pvalues(cell, guard, x) * is_safe

    for tile, own in zip(tiles, thread_map(on_tile, tiles, X.n_threads), strict=True):
        pvalues[tile] = own
    return pvalues


def _has_few_ties(values: Floats) -> Array:
    """Tell which rows of `values` have distinct ones in over half of their places."""
    n_distinct = 1 + np.count_nonzero(np.diff(np.sort(values)), axis=1)
    return 2 * n_distinct > values.shape[1]


def _pvalues(cell: Cell, guard: Guard | None, values: Floats) -> Floats:
    """Return the t-test of each row of (k, n) `values`, as a term beside the design's.

    They are overwritten. Let x be a row's residual, of length 1, and r what x leaves of
    e. The slope ``x'e`` has the classical variance ``r'r / df``, and the robust
    ``sum((x_g'r_g / (1 - h_g))^2)`` over the units g, whose leverages h are their share
    of x and of the design.
    """
    design, g = cell.design, cell.design.n_units
    values *= ratio(1.0, np.abs(values).max(axis=1, keepdims=True))  # lest it overflow
    x = design.weigh(design.residuals(values), 0.5)
    x *= ratio(1.0, np.sqrt(np.einsum("kn,kn->k", x, x)))[:, np.newaxis]
    e = design.weigh(cell.values[0] - cell.values[0].mean(), -0.5)
    slopes, size = x @ e, e @ e
    n_terms = design.basis.shape[1] + (
        0 if design.groups is None else design.groups.max()
    )
    classical = np.maximum(size - slopes**2, CANCELLED * size) / (cell.n - n_terms - 1)
    shares = design.unit_sums((x * x).T)
    scores = design.unit_sums((x * e).T) - slopes * shares
    scores /= np.maximum(1 - design.n_fitted / g - shares, 1 / g)
    squares = slopes**2 / np.maximum(classical, np.einsum("gk,gk->k", scores, scores))
    z = (squares - 1) / 2**0.5  # as a guard counts the deviations of a sum
    if guard is not None and len(high := np.flatnonzero(z > 1)):
        fits = design.weigh(x[high] * slopes[high, np.newaxis], -0.5)[:, np.newaxis]
        squares[high] /= np.clip(guard.inflation(fits, z[high]), 1, z[high])
    tails = 2 * special.stdtr(g - design.n_fitted - 1, -np.sqrt(squares))
    # Where both have a long tail, one row that lies in both would pass for a line.
    is_safe = _skew(x) * _skew(e / size**0.5) <= MOST_SKEW_PRODUCT
    return np.maximum(tails, 1e-300) * is_safe


def _skew(values: Floats) -> Floats:
    """Return the size of the skew of rows that have the mean 0 and the length 1."""
    cubes = np.einsum("...i,...i->...", values * values, values)
    return np.abs(cubes) * values.shape[-1] ** 0.5
