"""Check the line test's p-values against those of a shuffled y, over all features."""

from collections.abc import Callable
from functools import lru_cache, partial, reduce

import numpy as np

from ..arrays import CANCELLED, TILE, Array, Floats, Indices, chunks
from ..features import Features, Source
from .contrasts import Contrasts, Observed

#: Each kind has enough shuffles for a pool of this many correlations, within limits.
POOL, FEWEST, MOST = 20_000, 500, 2_000
#: Many units make the tail smooth, and shuffles dear. So they hold at most this many
#: values, and take at most this many products with X; but never fewer than these.
MOST_VALUES, MOST_PRODUCTS, LEAST_SHUFFLES = 50_000, 2**27, 100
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
    powers: Floats,
    sizes: Floats,
    least: float,
    law: Callable[[Floats], Floats],
) -> Floats:
    """Return the share of a pool that reaches each of `sizes`: the larger of two.

    A pool holds ``|x'e|`` times the column's factor, for every shuffled e and every
    column whose factor is not zero, taken `as_if_complete` with the column's power. No
    size is below `least`, so only the tail beyond it is counted. From the nearest edge
    of a bin that enough values reach, the share goes on as a power of the `law`.
    """
    columns = np.flatnonzero(factors)
    count = min(max(POOL // len(columns), FEWEST), MOST)
    affordable = min(MOST_VALUES, MOST_PRODUCTS // len(columns)) // len(order)
    kinds = _shuffles(units, order, min(count, max(affordable, LEAST_SHUFFLES)))
    task = partial(_count_strip, units, kinds, least)
    strips = X.map_strips(lambda at: partial(task, factors[at], powers[at]), columns)
    pools = reduce(np.add, (own for _, own in strips))
    bins, pvalues = _bins(sizes, least), np.zeros(len(sizes))
    for kind, counts in zip(kinds, pools, strict=True):
        reaching, total = np.cumsum(counts[::-1])[::-1], len(kind) * len(columns)
        if n_trusted := np.count_nonzero(reaching >= LEAST_COUNT):
            # Less one standard error, or a pool's own noise would raise half of all.
            reaching = reaching - np.sqrt(reaching)
            nearest = np.minimum(bins, n_trusted - 1)
            odds = _odds(least) * np.exp(STEP * nearest)
            edges = np.sqrt(odds / (1 + odds))
            exponents = np.log(reaching[nearest] / total) / np.log(law(edges))
            beyond = reaching[np.minimum(bins + 1, N_BINS - 1)] / total
            pvalues = np.max([pvalues, law(sizes) ** exponents, beyond], axis=0)
    return pvalues


def as_if_complete(r: Floats, powers: Floats) -> Floats:
    """Return the correlations that would say as much as `r`, if there were no gaps.

    On f degrees of freedom ``-(f - 1/2) log(1 - r^2)`` is nearly a chi-square, so the
    `powers` are the columns' own ``f - 1/2`` over that of a complete column.
    """
    return np.sqrt(1 - np.maximum(1 - r * r, CANCELLED) ** powers)


def _shuffles(units: Contrasts, order: Indices, count: int) -> list[Floats]:
    """Return permutations of e, and flips of its signs, as two (at most count, G).

    The first kind keeps the shapes of X and y, and the second a spread that they share.
    They start from the given `order`. What the design leaves of each has length 1.
    """
    places, signs = _draws(len(order), count)
    e, basis, kinds = units.e[order], units.basis[order], []
    permuted = e.take(places) * signs if units.is_within else e.take(places)
    for shuffled in (permuted, e * signs):
        lengths = np.sqrt(
            np.maximum(1 - np.square(shuffled @ basis).sum(axis=1), 1e-12)
        )
        shuffled /= lengths[:, np.newaxis]
        likeness = np.abs(shuffled @ e)
        most = max(ALIKE, np.median(likeness)) + 1e-9
        kept = shuffled[(lengths > 1e-5) & (likeness <= most)]
        kinds.append(kept.take(np.argsort(order), axis=1))
    return kinds


@lru_cache(maxsize=4)
def _draws(n: int, count: int) -> tuple[Array, Array]:
    """Return permutations and signs, which cost more than the rest of a small test."""
    rng = np.random.default_rng(0)
    places = rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)
    return places, rng.choice([-1.0, 1.0], (count, n))


def _count_strip(
    units: Contrasts,
    kinds: list[Floats],
    least: float,
    factors: Floats,
    powers: Floats,
    X: Features,
) -> Array:
    """Return what a strip's columns add to each pool, as (2, N_BINS) counts."""

    def count(tile: Indices, values: Floats, observed: Observed) -> Array:
        x = observed.standardised(values)[0] * factors[tile, np.newaxis]
        counts = np.zeros((len(kinds), N_BINS), dtype=np.intp)
        for own, shuffles in zip(counts, kinds, strict=True):
            for part in chunks(len(x), 2 * TILE // max(len(shuffles), 1)):
                sizes = x[part] @ shuffles.T
                if not observed.mask.all():
                    sizes /= observed.lengths(shuffles, part)
                    sizes = as_if_complete(sizes, powers[tile[part], np.newaxis])
                tail = sizes.compress(np.abs(sizes, out=sizes).ravel() >= least)
                own += np.bincount(_bins(tail, least), minlength=N_BINS)
        return counts

    return reduce(np.add, units.map_tiles(count, X, np.flatnonzero(factors)))


def _bins(sizes: Floats, least: float) -> Indices:
    return (np.log(_odds(sizes) / _odds(least)) / STEP).astype(np.intp)


def _odds(r: Floats | float) -> Floats:
    """Return ``r^2 / (1 - r^2)``, which is t^2 over its degrees of freedom."""
    return r * r / np.maximum(1 - r * r, CANCELLED)
