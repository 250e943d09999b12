"""A few columns F for each feature, such that ``F F'`` is close to its kernel K.

K is that of `runs`. For numbers F is a set of ramps between knots, which is
exact except for two values between the same two knots. For classes it is one-hot.
Either is zero where the tile's value is, so sparse columns stay cheap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, ratio
from ..design import Design
from ..design.basis import summing_matrix
from .sorting import SortedTile

N_RAMPS = 16
#: More classes than this share their columns of F.
MAX_CLASSES = 64


class Binned(NamedTuple):
    """F at some values of k columns, in a form that is quick to add up.

    A value has a bin, and a share of that bin's ramp. Its other ramps are those at the
    bin's knot nearest to zero, which are a row of its column's table.
    """

    bins: Array  # counted on through the columns
    shares: Floats
    tables: Floats  # (k, width, width)

    def take(self, values: Indices | slice) -> "Binned":
        return Binned(self.bins[values], self.shares[values], self.tables)

    def add_up(
        self,
        slots: Indices | int,
        count: int,
        factors: Floats,
        weights: Floats | None = None,
    ) -> Floats:
        """Add up w F times each of c `factors` by `slots`, as (k, width, count, c)."""
        (k, width, _), places = self.tables.shape, count * self.bins + slots
        whole, partly = (
            (summing_matrix(places, own, k * width * count) @ factors).reshape(
                k, width, -1
            )
            for own in (
                weights,
                self.shares if weights is None else weights * self.shares,
            )
        )
        return (self.tables.swapaxes(1, 2) @ whole + partly).reshape(
            k, width, count, -1
        )


@dataclass(frozen=True)
class Ramps:
    """Ramp i of a column is ``(clip(x) - clip(0)) / sqrt(width)`` between two knots."""

    values: Floats  # (k, m), as in a tile
    order: Indices
    knots: Floats  # (k, width + 1)

    @property
    def width(self) -> int:
        return self.knots.shape[1] - 1

    def __len__(self) -> int:
        return len(self.knots)

    def encode(self, columns: Indices, values: Floats) -> Floats:
        """Return F, on a new last axis, for `values` that come from `columns`."""
        low, high = self.knots[:, :-1], self.knots[:, 1:]
        out = np.maximum(values[..., np.newaxis], low.take(columns, axis=0))
        np.minimum(out, high.take(columns, axis=0), out=out)
        out -= np.clip(0, low, high).take(columns, axis=0)
        out *= ratio(1.0, np.sqrt(high - low)).take(columns, axis=0)
        return out

    def __getitem__(self, part: slice | Indices) -> "Ramps":
        return type(self)(self.values[part], self.order[part], self.knots[part])

    def by_row(self, n: int) -> tuple[Indices, Floats]:
        """Return rows outside of which F is zero, and their (len(rows), k) values."""
        (k, m), rows, places = self.values.shape, np.arange(n), self.order
        if m < n:
            rows, places = np.unique(self.order, return_inverse=True)
        table = np.zeros((len(rows), k))
        table[places.reshape(k, m), np.arange(k)[:, np.newaxis]] = self.values
        return rows, table

    def binned(self, n: int) -> Iterator[Binned]:
        """Yield each column's F for all `n` rows."""
        for j, (x, knots) in enumerate(zip(self.values, self.knots, strict=True)):
            nearest = np.clip(0, knots[:-1], knots[1:])
            edges = np.r_[0, np.searchsorted(x, knots[1:-1], "right"), len(x)]
            bins, shares = np.full(n, np.abs(nearest).argmin(), np.int32), np.zeros(n)
            heights = ratio(1.0, np.sqrt(np.diff(knots)))
            for b, at in enumerate(map(slice, edges[:-1], edges[1:])):
                rows = self.order[j, at]
                bins[rows], shares[rows] = b, (x[at] - nearest[b]) * heights[b]
            yield Binned(
                bins, shares, self.encode(np.array([[j]]), nearest[np.newaxis])
            )

    def unit_sums(self, places: Indices, slots: Indices, factors: Floats) -> Floats:
        """Add up F times each of c `factors` by `slots`, as (k, width, n_slots, c).

        `places` has each row's place in those two, or -1.
        """
        (k, m), order = self.values.shape, places.take(self.order)
        entries = np.flatnonzero((order >= 0) & (self.values != 0))
        column, x, rows = entries // m, self.values.take(entries), order.take(entries)
        low, high = self.knots[:, :-1], self.knots[:, 1:]
        nearest = np.clip(0, low, high)
        bins = np.count_nonzero(x[:, np.newaxis] > self.knots[column, 1:-1], axis=1)
        bins += column * self.width
        shares = (x - nearest.take(bins)) * ratio(1.0, np.sqrt(high - low)).take(bins)
        binned = Binned(bins, shares, self.encode(np.arange(k)[:, np.newaxis], nearest))
        return binned.add_up(
            slots[rows], int(slots.max()) + 1, factors.take(rows, axis=0)
        )


class _OneHot(Ramps):
    """Values are class numbers from 1; each has the depth 1/2."""

    def encode(self, columns: Indices, values: Floats) -> Floats:
        return math.sqrt(0.5) * (values[..., np.newaxis] == self.knots[0, 1:])

    def binned(self, n: int) -> Iterator[Binned]:
        for numbers in self.by_row(n)[1].T:
            bins = np.maximum(numbers - 1, 0).astype(np.intp)
            table = np.zeros((1, self.width, self.width))
            yield Binned(bins, math.sqrt(0.5) * (numbers > 0), table)


def make_ramps(tile: SortedTile, design: Design) -> Ramps:
    """Choose the knots of a tile's columns, or number their classes."""
    if not tile.has_classes:
        return Ramps(tile.values, tile.order, _knots(tile))
    numbers = np.array(
        [
            _number_classes(values, design.units[order])
            for values, order in zip(tile.values, tile.order, strict=True)
        ]
    )
    width = max(int(numbers.max()), 1)
    return _OneHot(
        numbers, tile.order, np.tile(np.arange(width + 1.0), (len(numbers), 1))
    )


def _knots(tile: SortedTile) -> Floats:
    """Return zero and quantiles of the other values, closest together in the tails."""
    shares = (1 - np.cos(np.linspace(0, np.pi, N_RAMPS))) / 2
    # A heavy tail rests on its last few values, so more rows get more knots there.
    n_far = max(int(math.log(tile.n * shares[1], 4)), 0)
    far = shares[1] * 0.25 ** np.arange(1, n_far + 1)
    shares = np.concatenate([shares, far, 1 - far])
    x = tile.values
    n_below = np.count_nonzero(x < 0, axis=1, keepdims=True)
    count = np.count_nonzero(x, axis=1, keepdims=True)
    ranks = np.rint(shares * np.maximum(count - 1, 0)).astype(np.intp)
    places = np.where(ranks < n_below, ranks, ranks + x.shape[1] - count)
    knots = np.take_along_axis(x, np.minimum(places, x.shape[1] - 1), axis=1)
    return np.sort(np.column_stack([knots, np.zeros(len(x))]), axis=1)


def _number_classes(values: Floats, units: Indices) -> Floats:
    """Give sorted classes numbers from 1, by size; 0 if found in a single unit."""
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf))
    counts = np.diff(starts, append=len(values))
    first = np.minimum.reduceat(units, starts)
    shared = np.flatnonzero(first < np.maximum.reduceat(units, starts))
    numbers = np.zeros(len(starts))
    by_size = shared[np.lexsort((first[shared], -counts[shared]))]
    numbers[by_size] = 1 + np.arange(len(shared)) % MAX_CLASSES
    return numbers.repeat(counts)
