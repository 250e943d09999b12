"""The ridge part (docs/method.md, "The ridge part").

The sum over features listens to the directions in which X varies most, but y often
lies in a small one. With the standardised X as ``U d V'``, the kernel ``F F'`` for
``F = U sqrt(d^2 / (d^2 + lambda))`` is the hat matrix of ridge regression, which hears
them more evenly. It depends on X and the design alone, so the usual laws hold.
"""

from collections.abc import Iterator
from functools import partial, reduce
from operator import add

import numpy as np
from scipy import linalg, optimize, special

from ..arrays import TILE, Array, Floats, Indices, chunks, dense
from ..design import Cell
from ..design.basis import less_group_means
from ..each_set import Batch, PartResult, Problem
from ..features import ColumnSets, Features, Source
from ..features.standardised import MAX_LEVELS, Standardised, map_standardised, row_keys
from ..ordering import random_places
from ..per_set.cluster_blocks import whole_sums
from ..per_set.linear_kernel import LinearSums
from ..settings import AUTO_EXACT_ROWS
from ..threads import serial_blas
from ..views import View

#: The ridge's degrees of freedom, ``trace(F F')``, where the rows and the rank allow.
#: Neither 4 nor 25 did better on the tuning problems, and a second ridge added nothing.
FREEDOM = 12
#: A component whose variance is below this share of the largest is round-off.
NEGLIGIBLE = 1e-10
#: Beyond `AUTO_EXACT_ROWS` rows, this many of them choose the leading components.
SAMPLE_ROWS = 1_024
#: How many are kept: as many as make up so many values, within these limits.
COMPONENT_VALUES, FEWEST_COMPONENTS, MOST_COMPONENTS = 2**22, 20, 64


def ridge(batch: Batch, view: View) -> PartResult:
    """Test each set by the paper's sum, with the ridge's kernel."""
    problem, varies = batch.problem, batch.varies(view)
    if not varies.any():
        return PartResult(np.zeros(len(varies)), varies)
    maps = _feature_maps(problem, view, batch.sets)
    terms = []
    for (cell, rows), law in zip(_cells(problem), problem.moment_laws, strict=True):
        if cell.n <= AUTO_EXACT_ROWS:
            kernels = np.array([f[rows] @ f[rows].T for f in maps])
            terms.append(law.describe(whole_sums(cell, -2 * kernels)))
        else:  # such a batch has a single set
            terms.append(law.describe(LinearSums(maps[0][rows], cell)))
    moments = reduce(add, terms)
    return PartResult(moments.log_pvalue(), varies & (moments.variance > 0))


def ridge_weights(problem: Problem, view: View, sets: ColumnSets) -> Floats:
    """Return the size of each feature's coefficients, in the ridge fit of a single set.

    They go with ``Z'(e - F F'e)``, for the standardised columns Z.
    """
    (f,), cells = _feature_maps(problem, view, sets), problem.response.cells
    rows = _rows(problem)
    e = problem.response.by_row(rows.max() + 1, centred=True)[:, rows]
    e -= cells[0].design.weigh(e @ f @ f.T, _power(problem))
    scan = problem.scans[view]
    task = partial(_squared_products, rows, e.T)
    squares = np.zeros(scan.features.n_columns)
    for at, (own,) in map_standardised(task, scan.features, scan.span > 0, sets):
        squares[at] += own
    return np.sqrt(scan.features.by_feature(np.add, squares))


def _feature_maps(problem: Problem, view: View, sets: ColumnSets) -> list[Floats]:
    """Return each set's F, for the rows of all cells end to end."""
    scan, rows = problem.scans[view], _rows(problem)
    X = scan.features
    source, width = (X, scan.span > 0, sets), np.diff(X.columns_of(sets).edges).max()
    if isinstance(X, Features) and X.classes.any():
        width *= MAX_LEVELS
    if width < len(rows) <= AUTO_EXACT_ROWS:  # Z is no wider than a root of Z Z'
        strips = map_standardised(partial(Standardised.block, rows=rows), *source)
        blocks = zip(*(own for _, own in strips), strict=True)
        scores = [np.hstack(list(map(dense, own))) for own in blocks]
    elif len(rows) <= AUTO_EXACT_ROWS:
        grams = _grams(*source, rows)
        with serial_blas():  # SciPy's BLAS has threads of its own, which fight NumPy's
            scores = list(map(_root, grams))
    else:
        of_y = np.concatenate([cell.row_keys for cell in problem.response.cells])
        alone = (ColumnSets.of(columns, weights=[own]) for columns, own in sets)
        scores = [_leading_scores(*source[:2], own, rows, of_y) for own in alone]
    return [_shrunk(own, problem) for own in scores]


def _grams(X: Source, used: Array, sets: ColumnSets, rows: Indices) -> Floats:
    """Return each set's ``Z Z'`` among some rows, in one pass over X."""
    strips = map_standardised(partial(Standardised.gram, rows=rows), X, used, sets)
    return reduce(np.add, (np.array(grams) for _, grams in strips))


def _root(gram: Floats) -> Floats:
    """Return the L of least width with ``L L' = gram``, by pivoted Cholesky."""
    least = NEGLIGIBLE * np.diagonal(gram).max()
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram.T, least, overwrite_a=True)
    return np.triu(factor[:rank]).T[np.argsort(pivots)]


def _leading_scores(
    X: Source, used: Array, members: ColumnSets, rows: Indices, of_y: Floats
) -> Floats:
    """Return a single set's ``Z V``, for the leading V of a sample of the rows.

    With the sample's ``Z = U d V'``, a strip's part of V is its own ``Z'U / d``.
    """
    places = random_places(of_y, row_keys(X, used, members, rows))
    sample = np.sort(rows[places < SAMPLE_ROWS])
    most = np.clip(COMPONENT_VALUES // len(rows), FEWEST_COMPONENTS, MOST_COMPONENTS)
    root = less_group_means(_root(_grams(X, used, members, sample)[0]), None)
    squares, directions = _components(root.T @ root, most)
    mix = root @ (directions / squares)
    task = partial(Standardised.scores, rows=rows, sample=sample, mix=mix)
    scores = np.zeros((len(rows), len(squares)))
    for _, ((left, right),) in map_standardised(task, X, used, members):
        for part in chunks(len(rows), TILE // most):
            scores[part] += left[part] @ right
    return scores


def _components(gram: Floats, most: int | None = None) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors that count, the largest first."""
    squares, directions = (own[..., ::-1] for own in np.linalg.eigh(gram))
    least = NEGLIGIBLE * max(squares.max(initial=0), 1)
    if most is not None and most < len(squares):
        # A cut among equal eigenvalues would leave the choice to round-off.
        least = max(least, squares[most] * (1 + 1e-6))
    return squares[squares > least], directions[:, squares > least]


def _shrunk(scores: Floats, problem: Problem) -> Floats:
    """Turn `scores` into F: take out the design, and even out the components."""
    n, cells = len(scores), problem.response.cells
    for cell, rows in _cells(problem):
        for part in chunks(scores.shape[1], 8 * TILE // cell.n):
            scores[rows, part] = cell.design.residuals(scores[rows, part].T).T
    parts = chunks(n, TILE // max(scores.shape[1], 1))
    weigh, power = cells[0].design.weigh, _power(problem)
    gram = reduce(add, (weigh(scores[at].T, power, at) @ scores[at] for at in parts))
    squares, directions = _components(gram)
    if len(squares):
        freedom = min(FREEDOM, n / 2, 0.95 * len(squares))
        directions /= np.sqrt(squares + _penalty(squares, freedom))
    for at in parts:
        scores[at, : len(squares)] = scores[at] @ directions
    return scores[:, : len(squares)]


def _power(problem: Problem) -> int:
    """Return the power of the rows' weights in the ridge; only a lone cell has any.

    With sample weights it would fit around a few heavy rows, and hide them from the
    guard.
    """
    return int(not problem.response.cells[0].design.is_weighted)


def _penalty(squares: Floats, freedom: float) -> float:
    """Return the lambda at which ``sum(d^2 / (d^2 + lambda))`` is `freedom`."""
    logs = np.log(squares)

    def excess(log_penalty: float) -> float:
        return special.expit(logs - log_penalty).sum() - freedom

    return np.exp(optimize.brentq(excess, logs[-1] - 4, logs[0] + 10))


def _squared_products(rows: Indices, vectors: Floats, z: Standardised) -> Array:
    products = z.transposed_times(rows, vectors)
    return np.bincount(z.columns, np.square(products).sum(axis=1), z.X.n_columns)


def _rows(problem: Problem) -> Indices:
    return np.concatenate([cell.design.rows for cell in problem.response.cells])


def _cells(problem: Problem) -> Iterator[tuple[Cell, slice]]:
    """Yield each cell, and its place among the `_rows`."""
    stop = 0
    for cell in problem.response.cells:
        yield cell, slice(stop, stop := stop + cell.n)
