"""Each column's own test under covariates or clusters (docs/method.md, "Designs").

Exact moments would cost n^3 a column. With F from `ramps`, let U be
``(F - Q Q'F / n) * e``, added up within units. Then M is close to ``2 c U U'`` off
its diagonal, with ``c = G / (G - b)``, and all its sums follow from ``S = U'U``.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..arrays import (
    CANCELLED,
    TILE,
    Floats,
    Indices,
    Matrix,
    chunks,
    inner,
    lazy,
    renumbered,
)
from ..compiled import kernels_for
from ..design import Design
from ..design.basis import summing_matrix
from ..sums import PowerSums, ProductSums
from .branches import BranchSums
from .ramps import BUDGET, Ramps, make_ramps


class ProjectedSums(BranchSums):
    """The sums of any columns under a design with covariates or clusters."""

    def of_distances(self) -> PowerSums:
        raise TypeError("Rows cannot be permuted under covariates or clusters.")

    def of_products(self) -> ProductSums:
        """Return the sums of the approximate M, with a total to match.

        With o the squared norms of U's rows, and apart from the factor 2 c:

            s           = |sum of U's rows|^2 / c - sum(o)
            sum(M^2)    = sum(S^2) - sum(o^2)
            trace(M^3)  = trace(S^3) - 3 sum_g(o[g] U[g] S U[g]') + 2 sum(o^3)
        """
        design, outputs = self.cell.design, self.cell.values
        (k, m), ramps = self.tile.values.shape, self._ramps
        if (sums := self._compiled_sums()) is None:
            # A few sparse columns together still leave out most rows.
            height = max(design.n_units * len(outputs), min(design.n, 32 * m))
            parts = chunks(k, BUDGET // (ramps.width * height))
            sums = np.hstack([self._sums(ramps[part]) for part in parts])
        length, own, squares, trace, a_squares, a_grouped_squares = sums
        c = design.dof_correction
        # The factor c here does the work of the shrinkage in the wild moments.
        factor = 2 * c * np.sqrt(design.shrinkage)
        is_left = own > design.resolution * np.vdot(outputs, outputs)
        is_left &= squares > CANCELLED * own**2  # or else a single unit holds all of U
        factor *= is_left
        return ProductSums(
            total=2 * (length - c * own) * is_left,
            squares=factor**2 * squares,
            trace=factor**3 * trace,
            a_squares=4 * a_squares,
            a_grouped_squares=4 * a_grouped_squares,
        )

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        design = self.cell.design
        for part in chunks(len(chosen), TILE // (4 * design.n)):
            fit = _Regression(self._ramps[chosen[part]], design)
            products = [design.residuals(fit.kernel_times(v)) for v in vectors]
            yield chosen[part], -2 * np.stack(products, axis=1)

    @lazy
    def _ramps(self) -> Ramps:
        return make_ramps(self.tile, self.cell.design)

    def _sums(self, ramps: Ramps) -> Floats:
        """Return the `_power_sums` of U, and the two sums of squares of ``F F'``."""
        design, components = self.cell.design, self.cell.components
        fit = _Regression(ramps, design)
        of_u = _power_sums(fit.residual_sums(self.cell.values))
        squares = grouped = inner(fit.gram, fit.gram)
        if components.balanced is not None:
            within = fit.gram - fit.gram_between(components.balanced)
            grouped = inner(within, within)
        elif components.of_groups:
            ones = design.weigh(np.ones((1, design.n)))
            grouped = _power_sums(fit.residual_sums(ones))[2]
        return np.array([*of_u, squares, grouped])

    def _compiled_sums(self) -> Floats | None:
        """Return the same from `kernels.ramp_sums`, if that serves this tile."""
        tile, cell, design = self.tile, self.cell, self.cell.design
        is_simple = len(cell.values) == 1 and not (tile.n_unlisted or tile.has_classes)
        if not (is_simple and design.n_units <= TILE):
            return None
        if not (kernels := kernels_for(tile.x_size)):
            return None
        groups, weights = cell.components.balanced, design.weigh(np.ones(design.n))
        if groups is not None:
            weights = np.sqrt(weights / np.bincount(groups)[groups])
        else:  # a single group costs next to nothing, where none are wanted
            groups = design.units * bool(cell.components.of_groups)
        labels, both = (
            np.array([design.units, groups]),
            np.array([cell.values[0], weights]),
        )
        sums = kernels.ramp_sums(
            tile.values,
            tile.order,
            self._ramps.knots,
            np.ascontiguousarray(cell.right_half[:, 1:]),
            labels,
            both,
            *(
                summing_matrix(*one) @ design.basis
                for one in zip(labels, both, strict=True)
            ),
        )
        return sums[[0, 1, 2, 3, 4, 5 if cell.components.balanced is None else 6]]


class _Regression:
    """The least-squares fit of some columns' F on Q, a few units at a time."""

    def __init__(self, ramps: Ramps, design: Design) -> None:
        self.ramps, self.design = ramps, design
        self.rows, self.table = ramps.by_row(design.n)
        (n, q), k, width = design.basis.shape, len(ramps.knots), ramps.width
        height = max(len(self.rows), design.n_units)
        self.parts = chunks(
            design.n_units, BUDGET * design.n_units // (height * k * width)
        )
        self._latest: tuple[slice, Indices, Floats] | None = None
        self.slopes, self.gram = np.zeros((q, k * width)), np.zeros((k, width, width))
        for _, rows, f in self._pieces():
            self.slopes += design.weigh(design.basis[rows].T, 1, rows) @ f / n
            self.gram += _grams(design.weigh(f.T, 0.5, rows).T, k)
        self.gram -= n * _grams(self.slopes, k)  # of F less its fit

    def residual_sums(self, weights: Floats) -> Iterator[Floats]:
        """Yield U for (r, n) `weights` e, as (k, some units, r * width)."""
        design, k, width = self.design, len(self.ramps.knots), self.ramps.width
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

    def kernel_times(self, v: Floats) -> Floats:
        """Return, as (k, n), the g that goes with the total: ``s = g'v`` for e = v.

        A row's g is its residual F times the sum of U's rows, less c times its own.
        """
        design, k = self.design, len(self.ramps.knots)
        total = sum(v[rows] @ f for _, rows, f in self._pieces())
        out = np.empty((k, design.n))
        for units, rows, f in self._pieces():
            extent = self._extent(units)
            slots = design.units[extent] - units.start
            left = -design.basis[extent] @ self.slopes
            left[rows - extent.start] += f
            others = total - design.dof_correction * (
                summing_matrix(slots, v[extent]) @ left
            )
            pair = (part.reshape(len(slots), k, -1) for part in (left, others[slots]))
            out[:, extent] = np.einsum("ikw,ikw->ki", *pair)
        return out

    def _extent(self, units: slice) -> slice:
        """Return the rows of some units."""
        return slice(*np.searchsorted(self.design.units, [units.start, units.stop]))

    def _add_up(self, adder: Matrix, extent: slice, rows: Indices, f: Floats) -> Floats:
        """Return `adder` times F less its fit, in an `extent` where `rows` have F."""
        fitted = adder @ self.design.basis[extent] @ self.slopes
        listed = adder[:, rows - extent.start] if len(rows) < adder.shape[1] else adder
        return listed @ f - fitted

    def _pieces(self) -> Iterator[tuple[slice, Indices, Floats]]:
        """Yield some units, their listed rows, and F there, as (rows, k * width)."""
        k, owners = len(self.ramps.knots), self.design.units[self.rows]
        for units in self.parts:
            if self._latest is None or self._latest[0] != units:
                extent = slice(*np.searchsorted(owners, [units.start, units.stop]))
                f = self.ramps.encode(np.arange(k), self.table[extent])
                self._latest = (
                    units,
                    self.rows[extent],
                    f.reshape(-1, k * self.ramps.width),
                )
            yield self._latest


def _grams(matrix: Floats, k: int) -> Floats:
    """Return ``F'F`` for each of `k` matrices F that stand side by side."""
    stack = matrix.reshape(len(matrix), k, matrix.shape[1] // k).swapaxes(0, 1)
    return stack.swapaxes(1, 2) @ stack


def _power_sums(parts: Iterable[Floats]) -> tuple[Floats, Floats, Floats, Floats]:
    """Return ``sum(C)`` and ``trace(C)``; then the off-diagonal's squares and trace.

    Here ``C = U U'``, and U comes in `parts` of its rows.
    """
    sums: list[Any] = [0.0] * 4
    for u in parts:
        o = np.einsum("kgi,kgi->kg", u, u)
        across = u.swapaxes(1, 2)
        terms = [
            u.sum(axis=1),
            across @ u,
            across @ (o[..., np.newaxis] * u),
            np.array([o, o * o, o * o * o]).sum(axis=2),
        ]
        sums = list(map(np.add, sums, terms))
    column_sums, gram, own_gram, (o1, o2, o3) = sums
    trace = inner(gram, gram @ gram - 3 * own_gram) + 2 * o3
    return np.square(column_sums).sum(axis=1), o1, inner(gram, gram) - o2, trace
