"""Products of columns' matrices with Q or other vectors, from their sorted values."""

from collections.abc import Iterator
from operator import iadd
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import TILE, Floats, Indices, chunks
from ..design import Design
from ..design.basis import summing_matrix, weighted
from .runs import Runs
from .sorting import SortedTile


class BasisProducts(NamedTuple):
    """D w Q between units, less two terms that are cheaper for all tiles at once.

    Those are the terms of ``h[k] + h[l]``, and of a matrix at the `within_entries`.
    """

    products: Floats  # (n, q)
    depths: Floats | float = 0.0  # h
    within: Floats | float = 0.0

    def add(self, other: "BasisProducts") -> "BasisProducts":
        """Return the sum of two tiles' products, in the memory of the first."""
        return BasisProducts(*map(iadd, self, other))

    def completed(self, design: Design) -> Floats:
        """Return D w Q, as (n, q)."""
        out, depths, within = self
        if isinstance(depths, np.ndarray):
            out += design.outer_products(depths, design.weigh(np.ones(design.n)))
            out += design.outer_products(np.ones(design.n), design.weigh(depths))
        if isinstance(within, np.ndarray):
            half = sparse.csr_array((within, design.within_entries), (design.n,) * 2)
            out += (half + half.T) @ weighted(design.basis, design.weights)
        return out


def each_product(
    tile: SortedTile, design: Design, vectors: Floats, chosen: Indices
) -> Iterator[tuple[Indices, Floats]]:
    """Yield some `chosen` columns of a plain cell, with A times (k, n) `vectors`."""
    both = np.vstack([design.basis.T, vectors])
    for part in chunks(len(chosen), 2 * TILE // both.size):
        own = tile[chosen[part]]
        products = np.empty((len(own.columns), *both.shape))
        for out, vector in zip(products.swapaxes(0, 1), both, strict=True):
            listed, out[:] = _times_distances(own, vector)
            np.put_along_axis(out, own.order, listed, axis=1)
        of_basis, products = np.split(products, [-len(vectors)], axis=1)
        offsets = design.offsets(of_basis.swapaxes(1, 2))
        yield chosen[part], design.centre_products(products, offsets, vectors)


def summed_products(
    tile: SortedTile, design: Design, vectors: Floats, weights: Floats
) -> Floats:
    """Return the columns' weighted D, added up, times (k, n) `vectors`."""
    out = np.empty(vectors.shape)
    for row, vector in zip(out, vectors, strict=True):
        row[:] = tile.add_by_row(*_times_distances(tile, vector), weights)
    if design.is_clustered:
        out -= _within_clusters(
            tile, design, np.ascontiguousarray(vectors.T), weights
        ).T
    return out


def _within_clusters(
    tile: SortedTile, design: Design, vectors: Floats, weights: Floats
) -> Floats:
    """Return the part of `summed_products` from within units, as (n, k)."""
    runs = Runs.of(tile).within(design.units)
    own = weights[runs.column]
    h = np.bincount(runs.row, own * runs.depth, tile.n)[:, np.newaxis]
    out = h * (design.own_sums(vectors) - 2 * vectors) + design.own_sums(h * vectors)
    for part, sums in runs.kernel_products(vectors):
        out -= summing_matrix(runs.row[part], 2 * own[part], tile.n) @ sums
    return out


def _times_distances(tile: SortedTile, vector: Floats) -> tuple[Floats, Floats]:
    """Return D times `vector` at each listed row, and at a row that is not listed."""
    x, v, total = tile.values, vector.take(tile.order), vector.sum()
    if tile.has_classes:
        is_first = np.diff(x, prepend=-np.inf).ravel() > 0
        codes = np.cumsum(is_first).reshape(x.shape)
        listed = total - np.bincount(codes.ravel(), v.ravel())[codes]
        return listed, np.zeros((len(x), 1))
    running, moments = np.cumsum(v, axis=1), np.cumsum(x * v, axis=1)
    listed = x * (2 * running - running[:, -1:]) - 2 * moments + moments[:, -1:]
    if not tile.n_unlisted:
        return listed, np.zeros((len(x), 1))
    sizes = np.abs(x)
    listed += (total - running[:, -1:]) * sizes
    return listed, (sizes * v).sum(axis=1, keepdims=True)
