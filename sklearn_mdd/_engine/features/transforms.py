"""Other views of X. Any function of X and the design leaves a test valid."""

from dataclasses import replace

import numpy as np
from scipy import sparse, special

from ..arrays import TILE, Array, Floats, Matrix, chunks, dense, ratio
from ..design import Design
from ..design.basis import less_group_means
from .matrix import Features
from .reading import read

#: A column is tied if this share of its values repeat, among so many rows at most.
TIED_SHARE, TIED_ROWS = 0.5, 2_000
#: The covariates' fit to a tied column is taken out if it is significant at this level.
FIT_LEVEL = 1e-4


def folded(features: Features) -> Features:
    """Return each number's distance from the middle of its ranks: a U is a slope there.

    That is ``|2 rank - n - 1| / n``. Classes, and columns with two values, have no
    fold, and count for nothing.
    """
    ranks, n = features.ranked().data, len(features.rows)
    fold = _fold_sparse if sparse.issparse(ranks) else _fold_dense
    data, has_fold = fold(ranks, features.rows)
    has_fold &= ~features.classes & np.isfinite(features.scales)
    scales = np.where(has_fold, float(n), np.inf)
    classes = np.zeros_like(features.classes)
    return replace(features, data=data, scales=scales, classes=classes, is_ranked=False)


def _fold_dense(ranks: Array, rows: Array) -> tuple[Array, Array]:
    (height, p), n = ranks.shape, len(rows)
    data = np.empty((height, p), np.min_scalar_type(n + 1), order="F")
    has_fold = np.empty(p, dtype=bool)
    for part in chunks(p, 4 * TILE // height):
        own = ranks[:, part]
        data[:, part] = np.maximum(own, n + 1) - np.minimum(own, n + 1)
        own = own if n == height else own[rows]
        has_fold[part] = ((own > own.min(axis=0)) & (own < own.max(axis=0))).any(axis=0)
    return data, has_fold


def _fold_sparse(ranks: Matrix, rows: Array) -> tuple[Matrix, Array]:
    """These ranks count from that of zero, and so do their folds."""
    column, values, p = ranks.indices, ranks.data, ranks.shape[1]
    zero = -np.bincount(column, np.sign(values), p)[column]  # less the middle rank
    data = ranks.copy()
    data.data = np.abs(values + zero) - np.abs(zero)
    data.eliminate_zeros()
    distinct = np.unique(values * p + column).astype(np.int64) % p
    has_zero = np.bincount(column, minlength=p) < len(rows)
    return data, np.bincount(distinct, minlength=p) + has_zero > 2


def residual(features: Features, design: Design, *, rescale: bool) -> Features:
    """Return the numbers less their least-squares fit on the design; classes stay.

    With `rescale`, each column keeps the weight that it had.
    """
    n, p = features.shape
    data, left = np.zeros((n, p), order="F"), np.ones(p)
    whole = dense(features.data)
    for part in chunks(p, max(TILE // n, 4)):
        columns = np.arange(part.start, part.stop)
        values = read(whole, design.rows, columns).T
        classes = features.classes[part, np.newaxis]
        data[design.rows, part] = np.where(classes, values, _left(values, design)).T
    view = replace(features, data=data, is_ranked=False)
    if rescale:
        everything = np.arange(p)
        left = ratio(view.deviations(everything), features.deviations(everything))
    return replace(view, scales=features.scales * np.where(left > 0, left, 1.0))


def _left(values: Array, design: Design) -> Floats:
    """Return the residuals of (k, n) `values`, but spare ties a fit that is chance.

    Between tied rows the fit is all the distance there is. A column of noise would
    then stand for the covariates, and be credited with whatever of them y's model
    misses.
    """
    (n, q), basis = design.basis.shape, design.basis[:, 1:]
    centred = less_group_means(values.T, design.groups, design.weights).T
    if q == 1:
        return centred
    weighted = design.weigh(centred)
    scores = weighted @ basis
    sample = np.sort(values[:, :: -(-n // TIED_ROWS)], axis=1)
    tied = np.flatnonzero(np.mean(sample[:, 1:] == sample[:, :-1], 1) >= TIED_SHARE)
    if len(tied):
        size = np.abs(weighted[tied]).max(axis=1, keepdims=True)
        leverages = np.einsum("ij,ij->i", basis, basis)
        by_chance = ratio(weighted[tied], size) ** 2 @ leverages
        found = ratio(np.sum(ratio(scores[tied], size) ** 2, axis=1), by_chance)
        scores[tied[(q - 1) * found <= special.chdtri(q - 1, FIT_LEVEL)]] = 0
    return centred - scores / n @ basis.T
