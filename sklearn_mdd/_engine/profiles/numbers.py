"""The regressions of y on each number: a line, its quarters, and a curve."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from ..arrays import TILE, Array, Floats, Indices, chunks, dense, ratio
from ..features import Features, Source
from ..features.reading import column_tiles, list_rows, read, sparse_tiles
from ..ordering import take_in_rows
from ..threads import thread_map
from .regression import Profile, Regression, interpolated

Terms = list[tuple[int, int]]

#: Rows fall into groups that do not overlap. UPPER is the middle above the median.
MISSING, LOW, HIGH, UPPER, ALL = range(5)
#: A term is a group's indicator, times x to the power 0 or 1. The first two make a
#: line; with those of the curve, it can turn at each quartile.
TERMS = [(MISSING, 0), (ALL, 1), (LOW, 0), (HIGH, 0)]
CURVE = [(LOW, 1), (HIGH, 1), (UPPER, 1)]
LINE, QUARTERS = 1, [0, 2, 3]
#: Rows at the median are in the middle if so many, and such a share, lie on each side.
SIDE_ROWS, SIDE_SHARE = 5, 0.025


class _Sums(NamedTuple):
    """Of the terms F of some columns, which run along the last axis."""

    columns: Indices
    cuts: Floats  # x_low, x_high, x_least and x_most
    knots: Floats  # the first two, in the units of the terms
    moments: Floats  # (3, 5): the weighted sums of x^0, x^1 and x^2 in each group
    fitted: Floats  # F'T T'F, for the design's terms T
    products: Floats  # with the regression's `targets`
    quantiles: Floats  # of y, if it has one: in the first three groups, and the rest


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
    for chosen, terms in (levels == 0, TERMS), (levels > 0, TERMS + CURVE):
        if len(columns := np.flatnonzero(chosen)):
            tiles = zip(*_sum_tiles(regression, X, columns, terms), strict=True)
            sums = _Sums(*(np.concatenate(own, axis=-1) for own in tiles))
            table[:, sums.columns] = _profile(regression, sums, levels[sums.columns])
    return table


def _sum_tiles(
    regression: Regression, X: Features, columns: Indices, terms: Terms
) -> Iterator[_Sums]:
    """Yield the sums of tiles. A sparse column without gaps lists only some rows."""
    rows, n_design = regression.rows, regression.terms.shape[1]
    marks = np.zeros(X.n_columns, np.intp)
    marks[X.gaps] = np.arange(X.n_features, X.n_columns)
    whole, gapped = columns[marks[columns] == 0], columns[marks[columns] > 0]
    tiles = column_tiles(whole, len(rows))
    if is_sparse := sparse.issparse(data := X.data):
        data = (data if len(rows) == data.shape[0] else data[rows]).tocsc()
    if is_listed := is_sparse and not (regression.quantile and regression.is_weighted):
        tiles = sparse_tiles(data, whole, extra=n_design)

    def values(tile: Indices) -> Floats:
        block = data[:, tile].toarray() if is_sparse else read(data, rows, tile)
        return np.array(block.T, dtype=np.float64, order="C")

    def on_tile(tile: Indices) -> _Sums:
        x, listed = list_rows(data[:, tile]) if is_listed else (values(tile), None)
        return _sum_tile(regression, tile, x.astype(float, copy=False), listed, terms)

    def on_gaps(tile: Indices) -> _Sums:
        x = np.where(values(marks[tile]) > 0, np.nan, values(tile))
        return _sum_tile(regression, tile, x, None, terms)

    yield from thread_map(on_tile, tiles, X.n_threads)
    yield from thread_map(on_gaps, column_tiles(gapped, len(rows)), X.n_threads)


def _sum_tile(
    regression: Regression,
    columns: Indices,
    x: Floats,
    listed: Indices | None,
    terms: Terms,
) -> _Sums:
    """Add up the terms of (k, m) values, which are overwritten; NaN marks a gap.

    If only some rows are `listed`, the last of them is zero, as are all the others.
    """
    (k, m), n, roots = x.shape, regression.n, regression.roots
    low, median, high, least, most = cuts = _cuts(x, missing := np.isnan(x), n)
    groups = {MISSING: missing, LOW: x <= low, HIGH: x >= high}
    if len(terms) > len(TERMS):
        groups[UPPER] = (x > np.maximum(median, low)) & (x < high)
    scale = ratio(1.0, np.maximum(most - median, median - least))  # against overflow
    x -= median
    x *= scale
    first = int(not missing.any())  # a term of zeros is skipped
    if not first:
        x[missing] = 0

    def terms_of(part: slice) -> Floats:
        F = np.empty((len(terms) - first, *x[:, part].shape))
        for own, (group, power) in zip(F, terms[first:], strict=True):
            own[...] = x[:, part] if group == ALL else groups[group][:, part]
            if power and group != ALL:
                own *= x[:, part]
        return F

    # Products with the targets, the roots and T; and for the terms that hold x, with x.
    (vectors, totals), squares = regression.vectors, np.zeros((len(terms), k))
    products = np.zeros((len(terms), k, len(totals)))
    for part in chunks(m, TILE // 4 if listed is None else m):
        F, rows = terms_of(part), part if listed is None else listed
        if listed is not None:  # what all rows share with the zeros is added apart
            products[first:] += F[..., -1:] * totals
            F -= F[..., -1:].copy()
        if regression.is_weighted:
            F *= roots[rows]
        values = x[:, part] * roots[rows] if regression.is_weighted else x[:, part]
        for i in (i for i, (_, power) in enumerate(terms) if power):
            squares[i] += np.einsum("km,km->k", F[i - first], values)
        flat = F.reshape(-1, F.shape[2])
        if listed is not None:
            places = np.tile(listed.ravel(), len(F)), m * np.arange(len(flat) + 1)
            flat = sparse.csr_array((flat.ravel(), *places), shape=(len(flat), n))
        found = flat @ (vectors[part] if listed is None else vectors)
        products[first:] += dense(found).reshape(len(F), k, -1)

    width, moments = regression.targets.shape[1], np.zeros((3, 5, k))
    with_targets, with_roots, with_t = np.split(products, [width, width + 1], axis=2)
    for i, (group, power) in enumerate(terms):
        moments[power, group] = with_roots[i, :, 0]
        moments[2, group] += squares[i]
    return _Sums(
        columns,
        cuts[[0, 2, 3, 4], :, 0],
        ((cuts[[0, 2]] - median) * scale)[..., 0],
        moments,
        np.einsum("akt,bkt->abk", with_t, with_t),
        np.ascontiguousarray(with_targets.swapaxes(1, 2)),
        _quantiles(regression, [groups[i] for i in range(UPPER)], listed),
    )


def _cuts(x: Floats, missing: Array, n: int) -> Floats:
    """Return (5, k, 1): the three quartiles, and the least and the most known value.

    Ties stay together. A quarter stops short of the median if enough rows lie on both
    sides of that. Otherwise, if one value fills both quarters, the larger side is one.
    """
    n_unlisted, count = n - x.shape[1], np.full((len(x), 1), n)
    if missing.any():
        count -= missing.sum(axis=1, keepdims=True)
    quarter = (count - 1) // 4
    places = np.hstack([quarter, count // 2, count - 1 - quarter, 0 * count, count - 1])
    if n_unlisted:  # they lie beside the listed zeros
        zero = np.count_nonzero(x < 0, axis=1, keepdims=True)
        places = np.where(places < zero, places, np.maximum(places - n_unlisted, zero))
    places = np.maximum(places, 0)
    cuts = take_in_rows(np.sort(x), places)
    cuts[np.isnan(cuts)] = 0  # where no tested row has a value
    if len(tied := np.flatnonzero((cuts[:, [0, 2]] == cuts[:, 1:2]).any(axis=1))):
        own, (low, median, high, least, most) = x[tied], cuts[tied].T
        below, above = own < median[:, np.newaxis], own > median[:, np.newaxis]
        n_below = below.sum(axis=1) + n_unlisted * (median > 0)
        n_above = above.sum(axis=1) + n_unlisted * (median < 0)
        enough = np.maximum(SIDE_ROWS, SIDE_SHARE * count[tied, 0])
        both, is_up = np.minimum(n_below, n_above) >= enough, n_above >= n_below
        before = np.where(below, own, least[:, np.newaxis]).max(axis=1)
        after = np.where(above, own, most[:, np.newaxis]).min(axis=1)
        cuts[tied, 0] = np.where(
            both | (low == high) & ~is_up, before.clip(max=low), low
        )
        cuts[tied, 2] = np.where(
            both | (low == high) & is_up, after.clip(min=high), high
        )
    return cuts.T[..., np.newaxis]


def _quantiles(
    regression: Regression, masks: list[Array], listed: Indices | None
) -> Floats:
    """Return y's quantile in each of some groups and in the other rows."""
    if not regression.quantile:
        return np.empty((0, len(masks[0])))
    (level, ordered, ranks), n = regression.quantile, regression.n
    ranks = (ranks if listed is None else ranks[listed]).astype(np.int32)
    groups = np.array([*masks, ~np.any(masks, axis=0)])
    if regression.is_weighted:
        return regression.weighted_quantiles(groups)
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
    # The product of two terms is a moment of the group that they share, if any.
    own, powers = np.array((TERMS + CURVE)[: len(sums.fitted)]).T
    shared = np.minimum.outer(own, own)
    overlap = (own[:, None] == own) | (np.maximum.outer(own, own) == ALL)
    gram = sums.moments[powers[:, None] + powers, shared] * overlap[..., np.newaxis]
    sizes, gram = gram.diagonal().T, gram - sums.fitted

    k = regression.e.shape[1]
    _, gains, is_used = _eliminate(
        *_joined(gram, sums.products[:, -k:], sizes, sums.knots)
    )
    line, curve = gains[: LINE + 1].sum(axis=0), gains.sum(axis=0)
    n_line, n_curve = is_used[: LINE + 1].sum(axis=0), is_used.sum(axis=0)
    explained = regression.adjusted(line, n_line)
    if levels.any():
        left, n_more = regression.freedom - n_curve, np.maximum(n_curve - n_line, 1)
        F = (curve - line) / (k * n_more * regression.variance(curve))
        F *= left / regression.freedom
        pvalues = special.fdtrc(k * n_more, k * np.maximum(left, 1), np.maximum(F, 0))
        better = np.maximum(explained, regression.adjusted(curve, n_curve))
        explained = np.where((pvalues <= levels) & (left > n_curve), better, explained)

    shares = sums.moments[0, :UPPER] / regression.n
    middle, products = 1 - shares.sum(axis=0), sums.products[QUARTERS]
    gram = gram[np.ix_(QUARTERS, QUARTERS)]
    slopes, _, is_used = _eliminate(gram, products, sizes[QUARTERS])
    has_middle = middle > 1e-9
    # The adjusted means of the first target, in those groups and then in the middle.
    means = np.vstack([slopes[:, 0], 0 * middle]) - np.sum(
        shares * slopes[:, 0], axis=0
    )
    means[:, ~is_used[1] | (has_middle & ~is_used[2])] = np.nan
    totals = np.vstack([products[:, 0], -products[:, 0].sum(axis=0)])
    plain = ratio(totals, regression.n * np.vstack([shares, middle]))
    _, y_low, y_high, y_middle = regression.in_units(means, plain, sums.quantiles)

    # An arm is what a quarter differs by from the middle. The lesser one is measured
    # along the greater.
    arms = slopes[1:, -k:]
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
            way=np.sign(sums.products[LINE, -k:].sum(axis=0)),
            output=np.zeros(len(line)),
        )
    )


def _joined(
    gram: Floats, products: Floats, sizes: Floats, knots: Floats
) -> tuple[Floats, Floats, Floats]:
    """Keep the terms of a line, and make of any others a hinge at each quartile."""
    if len(gram) == len(TERMS):
        return gram[: LINE + 1, : LINE + 1], products[: LINE + 1], sizes
    # x - knot in the bottom quarter; the same in the top one; x above the median.
    A = np.zeros((5, *gram.shape[1:]))
    A[[0, 1, 2, 3, 4, 4], [0, 1, 4, 5, 5, 6]] = 1
    A[[2, 3], [2, 3]] = -knots
    return (
        np.einsum("ibk,jbk->ijk", np.einsum("iak,abk->ibk", A, gram), A),
        np.einsum("iak,aok->iok", A, products),
        np.einsum("iak,ak->ik", A * A, sizes),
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
