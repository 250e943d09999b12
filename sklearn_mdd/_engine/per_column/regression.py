"""The fit of a kernel's columns F on the design, without ever holding all of F."""

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from ..arrays import Floats, Indices, Matrix, chunks, renumbered
from ..design import Design
from ..design.basis import summing_matrix

#: Numbers that are formed at a time.
BUDGET = 2**18


class FeatureMaps(Protocol):
    """Some matrices F, of one `width`, that are formed a few rows at a time."""

    @property
    def width(self) -> int: ...

    def __len__(self) -> int: ...

    def by_row(self, n: int) -> tuple[Indices, Floats]:
        """Return rows outside of which F is zero, and the values that it is made of."""

    def encode(self, columns: Indices, values: Floats) -> Floats:
        """Return F, on a new last axis, for `values` that come from `columns`."""


class Regression:
    """The least-squares fit of some columns' F on Q, a few units at a time."""

    def __init__(self, maps: FeatureMaps, design: Design) -> None:
        self.maps, self.design = maps, design
        self.rows, self.table = maps.by_row(design.n)
        (n, q), k, width = design.basis.shape, len(maps), maps.width
        height = max(len(self.rows), design.n_units)
        self.parts = chunks(
            design.n_units, BUDGET * design.n_units // (height * k * width)
        )
        self._whole = list(self._encode()) if len(self.parts) == 1 else None
        self.slopes, self.gram = np.zeros((q, k * width)), np.zeros((k, width, width))
        for _, rows, f in self._pieces():
            self.slopes += design.weigh(design.basis[rows].T, 1, rows) @ f / n
            self.gram += _grams(design.weigh(f.T, 0.5, rows).T, k)
        self.gram -= n * _grams(self.slopes, k)  # of F less its fit

    def residual_sums(self, weights: Floats) -> Iterator[Floats]:
        """Yield U for (r, n) `weights` e, as (k, some units, r * width)."""
        design, k, width = self.design, len(self.maps), self.maps.width
        parts = []
        for units, rows, f in self._pieces():
            count, extent = units.stop - units.start, self._extent(units)
            slots = design.units[extent] - units.start
            u = np.empty((count, k, len(weights), width))
            for i, e in enumerate(weights):
                adder = summing_matrix(slots, e[extent], count)
                u[:, :, i] = self._add_up(adder, extent, rows, f).reshape(
                    count, k, width
                )
            parts.append(u.reshape(count, k, -1).swapaxes(0, 1))
            if design.n_units >= len(weights) * width:
                yield parts.pop()
        if parts:  # with many outputs, fewer columns give the same U U'
            u = np.concatenate(parts, axis=1)
            yield np.linalg.qr(u.swapaxes(1, 2)).R.swapaxes(1, 2)

    def gram_between(self, groups: Indices) -> Floats:
        """Return the part of `gram` that lies between the means of `groups`."""
        between = np.zeros(self.gram.shape)
        for units, rows, f in self._pieces():
            extent = self._extent(units)
            codes = renumbered(groups[extent])
            shares = np.power(np.bincount(codes), -0.5)[codes]
            adder = summing_matrix(codes, self.design.weigh(shares, 0.5, extent))
            between += _grams(self._add_up(adder, extent, rows, f), len(between))
        return between

    def times_vectors(self, vectors: Floats) -> Floats:
        """Return each A times (r, n) `vectors`, as (k, r, n)."""
        products = [self.design.residuals(self._kernel_times(v)) for v in vectors]
        return -2 * np.stack(products, axis=1)

    def _kernel_times(self, v: Floats) -> Floats:
        """Return, as (k, n), the g for which ``sum(M) = 2 g'v`` if e is v.

        A row's g is its residual F times the sum of U's rows, less c times its own.
        """
        design, k = self.design, len(self.maps)
        total = sum(v[rows] @ f for _, rows, f in self._pieces())
        out = np.empty((k, design.n))
        for extent, left in self._residuals():
            slots = design.units[extent] - design.units[extent.start]
            others = total - design.dof_correction * (
                summing_matrix(slots, v[extent]) @ left
            )
            pair = (part.reshape(len(slots), k, -1) for part in (left, others[slots]))
            out[:, extent] = np.einsum("ikw,ikw->ki", *pair)
        return out

    def residuals(self, e: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield some rows, and U there as (k, rows, width), where each is a unit."""
        for extent, left in self._residuals():
            left *= e[extent, np.newaxis]
            yield extent, left.reshape(len(left), len(self.maps), -1).swapaxes(0, 1)

    def _residuals(self) -> Iterator[tuple[slice, Floats]]:
        for units, rows, f in self._pieces():
            extent = self._extent(units)
            left = self.design.basis[extent] @ -self.slopes
            left[slice(None) if len(rows) == len(left) else rows - extent.start] += f
            yield extent, left

    def _extent(self, units: slice) -> slice:
        """Return the rows of some units."""
        return slice(*np.searchsorted(self.design.units, [units.start, units.stop]))

    def _add_up(self, adder: Matrix, extent: slice, rows: Indices, f: Floats) -> Floats:
        """Return `adder` times F less its fit, in an `extent` where `rows` have F."""
        fitted = adder @ self.design.basis[extent] @ self.slopes
        listed = adder[:, rows - extent.start] if len(rows) < adder.shape[1] else adder
        return listed @ f - fitted

    def _pieces(self) -> Iterable[tuple[slice, Indices, Floats]]:
        """Return what `_encode` yields, which is kept if it is a single piece."""
        return self._whole or self._encode()

    def _encode(self) -> Iterator[tuple[slice, Indices, Floats]]:
        """Yield some units, their listed rows, and F there, as (rows, k * width)."""
        k, owners = len(self.maps), self.design.units[self.rows]
        for units in self.parts:
            extent = slice(*np.searchsorted(owners, [units.start, units.stop]))
            f = self.maps.encode(np.arange(k), self.table[extent])
            yield units, self.rows[extent], f.reshape(-1, k * self.maps.width)


def _grams(matrix: Floats, k: int) -> Floats:
    """Return ``F'F`` for each of `k` matrices F that stand side by side."""
    stack = matrix.reshape(len(matrix), k, matrix.shape[1] // k).swapaxes(0, 1)
    return stack.swapaxes(1, 2) @ stack
