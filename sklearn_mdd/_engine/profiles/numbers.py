"""The regressions of y on each number: a line, its quarters, and a curve."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..arrays import Array, Floats, Indices, dense, ratio
from ..features import Features, Source
from ..features.reading import column_tiles, list_rows, read, sparse_tiles
from ..ordering import take_in_rows
from ..threads import thread_map
from .regression import Profile, Regression, interpolated

#: The places of a column's terms. With those of the curve, each quarter has a line.
MARK, LINE, LOW, HIGH, CURVE = 0, 1, 2, 3, slice(4, 8)


class _Sums(NamedTuple):
    """Of the terms F of some columns, which run along the last axis."""

    columns: Indices
    cuts: Floats  # x_low, x_high, x_least and x_most
    sizes: Floats  # the diagonal of F'F
    gram: Floats  # F'F - F'T T'F, for the design's terms T
    products: Floats  # F'e
    shares: Floats  # of the rows that are missing, low and high
    quantiles: Floats  # of y in those rows and in the rest, if it has a quantile


def profile_numbers(regression: Regression, X: Source, levels: Floats) -> Floats:
    """Return the rows of a `Profile` for X's columns; NaN where their level is.

    A curve counts if it beats the line in an F-test at the column's own level.
    """
    table = Profile.table(X.n_columns)
    for at, own in X.map_strips(
        lambda at: partial(_profile_strip, regression, levels[at]),
        np.flatnonzero(levels >= 0),
    ):
        table[:, at] = own
    return table


def _profile_strip(regression: Regression, levels: Floats, X: Features) -> Floats:
    table = Profile.table(X.n_columns)
    for chosen, n_terms in (levels == 0, CURVE.start), (levels > 0, CURVE.stop):
        if len(columns := np.flatnonzero(chosen)):
            tiles = zip(*_sum_tiles(regression, X, columns, n_terms), strict=True)
            sums = _Sums(*(np.concatenate(own, axis=-1) for own in tiles))
            table[:, sums.columns] = _profile(regression, sums, levels[sums.columns])
    return table


def _sum_tiles(
    regression: Regression, X: Features, columns: Indices, n_terms: int
) -> Iterator[_Sums]:
    """Yield the sums of tiles. A sparse column without gaps lists only some rows."""
    rows, n_design = regression.rows, regression.terms.shape[1]
    marks = np.zeros(X.n_columns, np.intp)
    marks[X.gaps] = np.arange(X.n_features, X.n_columns)
    whole, gapped = columns[marks[columns] == 0], columns[marks[columns] > 0]
    tiles = column_tiles(whole, len(rows))
    if is_sparse := sparse.issparse(data := X.data):
        data = (data if len(rows) == data.shape[0] else data[rows]).tocsc()
        tiles = sparse_tiles(data, whole, extra=n_design)

    def values(tile: Indices) -> Floats:
        block = data[:, tile].toarray() if is_sparse else read(data, rows, tile)
        return np.array(block.T, dtype=np.float64, order="C")

    def on_tile(tile: Indices) -> _Sums:
        x, listed = list_rows(data[:, tile]) if is_sparse else (values(tile), None)
        return _sum_tile(regression, tile, x.astype(float, copy=False), listed, n_terms)

    def on_gaps(tile: Indices) -> _Sums:
        x = np.where(values(marks[tile]) > 0, np.nan, values(tile))
        return _sum_tile(regression, tile, x, None, n_terms)

    yield from thread_map(on_tile, tiles, X.n_threads)
    yield from thread_map(on_gaps, column_tiles(gapped, len(rows)), X.n_threads)


def _sum_tile(
    regression: Regression,
    columns: Indices,
    x: Floats,
    listed: Indices | None,
    n_terms: int,
) -> _Sums:
    """Add up the terms of (k, m) values, which are overwritten; NaN marks a gap.

    If only some rows are `listed`, the last of them is zero, as are all the others.
    """
    (k, m), n = x.shape, regression.n
    low, median, high, least, most = cuts = _cuts(x, n)
    terms = np.empty((k, n_terms, m))
    np.isnan(x, out=terms[:, MARK])
    np.less_equal(x, low, out=terms[:, LOW])
    np.greater_equal(x, high, out=terms[:, HIGH])
    if terms[:, MARK].any():
        np.copyto(x, median, where=np.isnan(x))
    x -= median
    scale = ratio(1.0, np.maximum(most - median, median - least))  # against overflow
    line = np.multiply(x, scale, out=terms[:, LINE])
    if n_terms > CURVE.start:
        low, high = (low - median) * scale, (high - median) * scale
        curve = terms[:, CURVE].swapaxes(0, 1)
        np.minimum(line - low, 0, out=curve[0])
        np.maximum(line - high, 0, out=curve[1])
        np.greater(line, 0, out=curve[2])
        np.maximum(line, 0, out=curve[3])

    groups = [MARK, LOW, HIGH]
    quantiles = _quantiles(regression, terms, listed)
    at_zero, roots = np.zeros((k, n_terms, 1)), regression.roots
    if listed is not None:  # the design has a constant, so this shift changes no fit
        terms -= (at_zero := terms[..., -1:].copy())
    if regression.is_weighted:
        terms *= roots if listed is None else roots[listed][:, np.newaxis]
    flat = terms.reshape(-1, m)
    if listed is not None:
        places = listed.repeat(n_terms, axis=0).ravel(), m * np.arange(len(flat) + 1)
        flat = sparse.csr_array((flat.ravel(), *places), shape=(len(flat), n))
    products = (flat @ regression.e_and_roots).reshape(k, n_terms, -1)
    overlap = dense(flat @ regression.terms).reshape(k, n_terms, -1)
    gram = _grams(terms)
    return _Sums(
        columns,
        cuts[[0, 2, 3, 4], :, 0],
        gram.diagonal().T,
        gram - _grams(overlap),
        np.moveaxis(products[..., :-1], 0, -1),
        (products[:, groups, -1] / n + at_zero[:, groups, 0]).T,
        quantiles,
    )


def _grams(terms: Floats) -> Floats:
    """Return the (b, b, k) Gram matrices of (k, b, m) terms."""
    return np.moveaxis(terms @ terms.swapaxes(1, 2), 0, -1)


def _cuts(x: Floats, n: int) -> Floats:
    """Return (5, k, 1): the three quartiles, and the least and the most known value.

    Ties stay together. If one value fills both quarters, then the larger of the parts
    below and above it makes one of them.
    """
    ordered, n_unlisted = np.sort(x), n - x.shape[1]
    count = np.full((len(x), 1), n)
    if np.isnan(ordered[:, -1]).any():
        count = count - np.isnan(x).sum(axis=1, keepdims=True)
    quarter = (count - 1) // 4
    places = np.hstack([quarter, count // 2, count - 1 - quarter, 0 * count, count - 1])
    if n_unlisted:  # they lie beside the listed zeros
        zero = np.count_nonzero(x < 0, axis=1, keepdims=True)
        places = np.where(places < zero, places, np.maximum(places - n_unlisted, zero))
    cuts = np.nan_to_num(take_in_rows(ordered, np.maximum(places, 0)))
    if len(tied := np.flatnonzero(cuts[:, 0] == cuts[:, 2])):
        own, value = ordered[tied], cuts[tied, :1]
        below, above = (own < value).sum(axis=1), (own > value).sum(axis=1)
        is_up = above >= below
        places = np.where(is_up, (own <= value).sum(axis=1), below - 1)
        nearest = own[np.arange(len(tied)), places % x.shape[1]]
        cuts[tied, 2 * is_up] = np.where(above + below > 0, nearest, value[:, 0])
    return cuts.T[..., np.newaxis]


def _quantiles(regression: Regression, terms: Floats, listed: Indices | None) -> Floats:
    """Return y's quantile in the missing, low, high and other rows, as (4, k)."""
    if not regression.quantile:
        return np.empty((0, len(terms)))
    (level, ordered, ranks), n = regression.quantile, regression.n
    ranks = (ranks if listed is None else ranks[listed]).astype(np.int32)
    groups = terms[:, [MARK, LOW, HIGH]].swapaxes(0, 1) > 0
    groups = np.concatenate([groups, ~groups.any(axis=0, keepdims=True)])
    # The group that has the unlisted rows is known by the rows that it lacks.
    is_rest = groups[..., -1:] & (listed is not None)
    known = np.sort(np.where(groups != is_rest, ranks, 2 * n))
    count = np.count_nonzero(known < n, axis=-1, keepdims=True)
    at = level * np.maximum(np.where(is_rest, n - count, count) - 1, 0)

    def rank(place: Indices) -> Indices:
        own = np.take_along_axis(known, np.minimum(place, known.shape[-1] - 1), -1)
        if listed is None:
            return own
        n_lacking = np.sum(
            known - np.arange(known.shape[-1]) <= place, -1, keepdims=True
        )
        return np.where(is_rest, place + n_lacking, own)

    return interpolated(ordered, rank, at)[..., 0]


def _profile(regression: Regression, sums: _Sums, levels: Floats) -> Floats:
    """Solve the regressions of some columns, and return the rows of their `Profile`."""
    _, gains, is_used = _eliminate(sums.gram, sums.products, sums.sizes)
    line, curve = gains[: LINE + 1].sum(axis=0), gains.sum(axis=0)
    n_line, n_curve = is_used[: LINE + 1].sum(axis=0), is_used.sum(axis=0)
    explained = regression.adjusted(line, n_line)
    if levels.any():
        k, left = regression.e.shape[1], regression.freedom - n_curve
        n_more = np.maximum(n_curve - n_line, 1)
        F = (curve - line) / (k * n_more * regression.variance(curve))
        F *= left / regression.freedom
        pvalues = special.fdtrc(k * n_more, k * np.maximum(left, 1), np.maximum(F, 0))
        better = np.maximum(explained, regression.adjusted(curve, n_curve))
        explained = np.where((pvalues <= levels) & (left > n_curve), better, explained)

    groups, shares = [MARK, LOW, HIGH], sums.shares
    middle, centre = 1 - shares.sum(axis=0), regression.centre
    products = sums.products[groups]
    if regression.quantile:
        # Taking the design out of y takes part of the groups' effects with it. They
        # get that back if their quantiles are solved for as their means are.
        centre = np.sum(np.vstack([shares, middle]) * sums.quantiles, axis=0)
        own = regression.n * shares * (sums.quantiles[:3] - centre)
        products = np.concatenate([own[:, np.newaxis], products], axis=1)
    gram = sums.gram[np.ix_(groups, groups)]
    slopes, _, is_used = _eliminate(gram, products, sums.sizes[groups])
    has_middle = middle > 1e-9
    y_middle = centre - regression.unit * np.sum(shares * slopes[:, 0], axis=0)
    y_middle[~is_used[1] | (has_middle & ~is_used[2])] = np.nan
    y_low, y_high = y_middle + regression.unit * slopes[1:, 0]

    # An arm is what a quarter differs by from the middle. The lesser one is measured
    # along the greater.
    arms = slopes[1:, -regression.e.shape[1] :]
    lengths = np.sqrt(np.sum(arms**2, axis=1))
    lesser = ratio(np.sum(arms[0] * arms[1], axis=0), lengths.max(axis=0))
    share = np.where(lengths[0] < lengths[1], shares[1], shares[2])
    count = regression.n * ratio(share * middle, share + middle) * has_middle
    variance = regression.variance(line)
    x_low, x_high, x_least, x_most = sums.cuts
    return np.array(
        Profile(
            explained=explained,
            y_low=y_low,
            y_middle=np.where(has_middle, y_middle, np.nan),
            y_high=y_high,
            x_low=x_low,
            x_high=x_high,
            x_least=x_least,
            x_most=x_most,
            line=np.sqrt(gains[LINE] / variance),
            turn=lesser * np.sqrt(count / variance),
            output=np.zeros(len(line)),
        )
    )


def _eliminate(
    gram: Floats, products: Floats, sizes: Floats
) -> tuple[Floats, Floats, Array]:
    """Solve (b, b, k) normal equations by Gauss-Jordan steps, for all k at once.

    Return the slopes; the sum of squares that each term adds to those before it; and
    whether it is used, which it is not if they determine it.
    """
    b, table = len(gram), np.concatenate([gram, products], axis=1)
    gains, is_used = np.zeros((b, gram.shape[-1])), np.zeros((b, gram.shape[-1]), bool)
    for i in range(b):
        is_used[i] = table[i, i] > 1e-9 * sizes[i]
        if is_used[i].any():
            row = table[i, i:] * ratio(1.0, table[i, i] * is_used[i])
            gains[i] = np.sum(row[b - i :] * table[i, b:], axis=0)
            table[:, i:] -= table[:, i, np.newaxis] * row
            table[i, i:] = row
    return table[:, b:] * is_used[:, np.newaxis], gains, is_used
