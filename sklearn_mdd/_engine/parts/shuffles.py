"""Check the line test's p-values against those of a shuffled y, over all features."""

from collections.abc import Callable
from functools import lru_cache, partial, reduce

import numpy as np

from ..arrays import CANCELLED, TILE, Array, Floats, Indices, chunks
from ..features import Features, Source
from .contrasts import Contrasts

#: Each kind has enough shuffles for a pool of this many correlations, within limits.
POOL, FEWEST, MOST = 20_000, 500, 2_000
#: A pool is trusted as far out as it has this many values.
LEAST_COUNT = 10
#: A shuffle that follows y more closely than this would carry real effects.
ALIKE = 0.5
#: A pool is counted in bins of this width in ``log(t^2)``, out to ``1 / CANCELLED``.
STEP, N_BINS = 0.01, 4_096


def shuffled_pvalues(
    units: Contrasts,
    order: Indices,
    X: Source,
    factors: Floats,
    sizes: Floats,
    least: float,
    law: Callable[[Floats], Floats],
) -> Floats:
    """Return the share of a pool that reaches each of `sizes`: the larger of two.

    A pool holds ``|x'e|`` times the column's factor, for every shuffled e and every
    column whose factor is not zero. No size is below `least`, so only the tail beyond
    it is counted. From the nearest edge of a bin that enough values reach, the share
    goes on as a power of the `law`.
    """
    columns = np.flatnonzero(factors)
    kinds = _shuffles(units, order, int(np.clip(POOL // len(columns), FEWEST, MOST)))
    strips = X.map_strips(
        lambda at: partial(_count_strip, units, kinds, least, factors[at]), columns
    )
    bins, pvalues = _bins(sizes, least), np.zeros(len(sizes))
    for kind, counts in zip(kinds, sum(own for _, own in strips), strict=True):
        reaching, total = np.cumsum(counts[::-1])[::-1], len(kind) * len(columns)
        if n_trusted := np.count_nonzero(reaching >= LEAST_COUNT):
            nearest = np.minimum(bins, n_trusted - 1)
            odds = _odds(least) * np.exp(STEP * nearest)
            edges = np.sqrt(odds / (1 + odds))
            powers = np.log(reaching[nearest] / total) / np.log(law(edges))
            beyond = reaching[np.minimum(bins + 1, N_BINS - 1)] / total
            pvalues = np.max([pvalues, law(sizes) ** powers, beyond], axis=0)
    return pvalues


def _shuffles(units: Contrasts, order: Indices, count: int) -> list[Floats]:
    """Return permutations of e, and flips of its signs, as two (at most count, G).

    The first kind keeps the shapes of X and y, and the second a spread that they share.
    """
    places, signs = _draws(len(order), count)
    e, back, kinds = units.e[order], np.argsort(order), []
    permuted = e[places] * signs if units.is_within else e[places]
    for shuffled in (permuted, e * signs):
        shuffled = shuffled.take(back, axis=1)
        shuffled -= shuffled @ units.basis @ units.basis.T
        lengths = np.sqrt(np.einsum("sg,sg->s", shuffled, shuffled))
        is_left = lengths > 1e-6
        shuffled /= np.maximum(lengths, 1e-6)[:, np.newaxis]
        likeness = np.abs(shuffled @ units.e)
        most = max(ALIKE, np.median(likeness)) + 1e-9
        kinds.append(shuffled[is_left & (likeness <= most)])
    return kinds


@lru_cache(maxsize=4)
def _draws(n: int, count: int) -> tuple[Array, Array]:
    """Return permutations and signs, which cost more than the rest of a small test."""
    rng = np.random.default_rng(0)
    places = rng.permuted(np.tile(np.arange(n, dtype=np.int16), (count, 1)), axis=1)
    return places, 2 * rng.integers(2, size=(count, n), dtype=np.int8) - 1


def _count_strip(
    units: Contrasts, kinds: list[Floats], least: float, factors: Floats, X: Features
) -> Array:
    """Return what a strip's columns add to each pool, as (2, N_BINS) counts."""

    def count(tile: Indices, values: Floats) -> Array:
        x = units.standardised(values)[0] * factors[tile, np.newaxis]
        counts = np.zeros((len(kinds), N_BINS), dtype=np.intp)
        for own, shuffles in zip(counts, kinds, strict=True):
            for part in chunks(len(x), 2 * TILE // max(len(shuffles), 1)):
                sizes = (x[part] @ shuffles.T).ravel()
                tail = sizes.compress(np.abs(sizes, out=sizes) >= least)
                own += np.bincount(_bins(tail, least), minlength=N_BINS)
        return counts

    return reduce(np.add, units.map_tiles(count, X, np.flatnonzero(factors)))


def _bins(sizes: Floats, least: float) -> Indices:
    return (np.log(_odds(sizes) / _odds(least)) / STEP).astype(np.intp)


def _odds(r: Floats | float) -> Floats:
    """Return ``r^2 / (1 - r^2)``, which is t^2 over its degrees of freedom."""
    return r * r / np.maximum(1 - r * r, CANCELLED)
