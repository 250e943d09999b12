"""The design of a cell: its rows, the independent units they form, and its basis."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Indices, Matrix, lazy, ratio, renumbered
from ..ordering import stable_order
from .basis import less_group_means, orthogonal_basis, summing_matrix, weighted
from .factorised import Factorisation, is_worthwhile
from .projection import Run, solve_offsets, u_centring_offsets

Rows = Indices | slice
#: A sum of squares that is below this share of its natural size is round-off.
RESOLUTION = 1e-19
#: A cluster weighs at most as much as this many of the median size. One that nearly
#: set the intercept alone would hand its error to all the others.
MOST_WEIGHT = 2
RUN_ROWS = 2**11


def unit_order(clusters: Indices) -> Indices:
    """Return the stable order that puts clusters side by side, the smallest first."""
    places = np.argsort(np.argsort(np.bincount(clusters), kind="stable"))
    return stable_order(places[clusters])


@dataclass(frozen=True)
class Design:
    """Which rows are compared, and what is projected out.

    The rows fall into independent units: clusters, or else single rows. Only rows of
    different units are compared. Every array that has a value for each row of the cell
    follows `rows`, which are in `unit_order`.
    """

    rows: Indices  # positions in X
    sizes: Indices  # of the G units
    basis: Floats  # Q, as (n, q): ones first, and Q'w Q = n I
    n_fitted: float  # b: how many of the units' degrees of freedom Q takes
    groups: Indices | None = None  # of rows within a unit whose mean is taken out
    weights: Floats | None = None  # w, of mean 1; None if all are 1
    is_plain: bool = False  # whether this is the paper's design, with its shortcuts
    n_threads: int = 1  # for work on its `runs`
    is_weighted: bool = False  # by the user; or else any weights cap large clusters

    @classmethod
    def plain(cls, rows: Indices) -> "Design":
        """Return the paper's design: each row is a unit, and Q is ones."""
        n = len(rows)
        ones = np.broadcast_to(1.0, (n, 1))
        return cls(rows, np.broadcast_to(1, n), ones, n_fitted=1, is_plain=True)

    @classmethod
    def of(
        cls,
        rows: Indices,
        covariates: Floats | None = None,
        clusters: Indices | None = None,
        groups: Indices | None = None,
        weights: Floats | None = None,
        *,
        capped: bool = True,
    ) -> "Design":
        """Return the design of `rows` that are in the `unit_order` of their `clusters`.

        The (n, k) `covariates`, the codes and any sample `weights` follow them. Each of
        the `groups` lies within a cluster, and has one weight. b adds up the units'
        leverages, ``|its rows of w Q, added up|^2 / (n sum(w))``. Within groups, each
        is the cluster's leverage over the degrees of freedom that it has left.
        """
        n, sizes = len(rows), np.ones(len(rows), dtype=np.intp)
        if clusters is not None:
            sizes = np.diff(np.flatnonzero(np.diff(clusters, prepend=-1)), append=n)
        groups = None if groups is None else renumbered(groups)
        columns = np.empty((n, 0)) if covariates is None else covariates
        is_weighted = weights is not None
        if weights is not None:
            weights = weights / weights.mean()
        elif capped:  # docs/method.md, "Clusters of unequal size"
            caps = np.minimum(MOST_WEIGHT * np.median(sizes) / sizes, 1)
            if np.ptp(caps):
                weights = np.repeat(caps * n / (caps @ sizes), sizes)
        basis = orthogonal_basis(columns, groups, weights)
        starts, w = np.cumsum(sizes) - sizes, np.ones(n) if weights is None else weights
        totals = np.add.reduceat(w, starts)
        if groups is None:
            sums = summing_matrix(np.repeat(np.arange(len(sizes)), sizes), w) @ basis
            leverages = np.einsum("ij,ij->i", sums, sums) / totals
        else:
            own = np.einsum("ij,ij,i->i", basis[:, 1:], basis[:, 1:], w)
            free = np.add.reduceat(1 - 1 / np.bincount(groups)[groups], starts)
            leverages = ratio(np.add.reduceat(own, starts), free)
        if is_weighted:  # a unit counts as it does in the variance of a weighted sum
            leverages *= totals**2 / np.mean(totals**2)
        b = float(leverages.sum() / n)
        return cls(rows, sizes, basis, b, groups, weights, is_weighted=is_weighted)

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def n_units(self) -> int:
        return len(self.sizes)

    @property
    def is_clustered(self) -> bool:
        return self.n_units < self.n

    @property
    def n_effective(self) -> float:
        """Kish's number of units, ``sum(W)^2 / sum(W^2)`` for their total weights W."""
        totals = self.unit_sums(self.weigh(np.ones(self.n)))
        return float(totals.sum() ** 2 / (totals @ totals))

    def sample_weights(self, rows: Rows = slice(None)) -> Floats | None:
        """Return the user's weights of some rows, if there are any."""
        return self.weights[rows] if self.is_weighted else None  # type: ignore[index]

    @lazy
    def units(self) -> Indices:
        """The unit of each row."""
        return np.repeat(np.arange(self.n_units), self.sizes)

    @lazy
    def runs(self) -> list[Run]:
        """The units by size, a cacheful of rows at a time."""
        runs, start = [], 0
        for size, count in zip(*np.unique(self.sizes, return_counts=True), strict=True):
            stop, step = start + size * count, size * max(RUN_ROWS // size, 1)
            for first in range(start, stop, step):
                rows = slice(first, min(first + step, stop))
                weights = None if self.weights is None else self.weights[rows]
                runs.append(Run(rows, int(size), weights))
            start = stop
        return runs

    @lazy
    def n_entries(self) -> float:
        """The weighted count of the entries of A that lie between two units."""
        sizes = self.sizes if self.weights is None else self.unit_sums(self.weights)
        return float(self.n) ** 2 - float(np.square(sizes, dtype=np.float64).sum())

    @lazy
    def within_entries(self) -> tuple[Indices, Indices] | None:
        """Every two rows k < l of one cluster, unless there are many for each row."""
        if not self.is_clustered or self.sizes @ (self.sizes - 1) > 24 * self.n:
            return None
        later = np.cumsum(self.sizes)[self.units] - np.arange(self.n) - 1
        first = np.repeat(np.arange(self.n), later)
        steps = np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
        return first, first + 1 + steps

    @property
    def shrinkage(self) -> float:
        """``r = ((G - b) (G - b + 1) - 2 G) / (G (G - 1))``: what centring leaves.

        It is ``(n - 3) / (n - 1)`` in the paper's design. A test needs it positive.
        """
        g, free = self.n_units, self.n_units - self.n_fitted
        return (
            (free * (free + 1) - 2 * g) / (g * (g - 1)) if g > 1 and free > 0 else 0.0
        )

    @property
    def dof_correction(self) -> float:
        """``c = G / (G - b)``: the HC1 factor, which gives residuals their variance."""
        return self.n_units / (self.n_units - self.n_fitted)

    @property
    def weight(self) -> float:
        """The paper's w: what multiplies ``sum(M)`` in the statistic's numerator."""
        return math.sqrt(self.n_entries / 2) / (self.n_entries * self.shrinkage)

    @property
    def small_sample_factor(self) -> float:
        """The paper's c_n for G rows, by which its variance is divided.

        The last factor, 1 in the paper's design, keeps the statistic's null variance
        the same in every design with G units.
        """
        g = self.n_units
        c_n = ((g - 3) ** 4 + 2 * ((g - 3) ** 4 + g - 3) / (g - 2) ** 3) / (g - 1) ** 4
        return c_n * (self.shrinkage / ((g - 3) / (g - 1))) ** 3

    @property
    def resolution(self) -> float:
        """The share of a sum of squares that can be the projection's round-off."""
        return 0.0 if self.is_plain else RESOLUTION

    def residuals(self, values: Array) -> Floats:
        """Return (k, n) `values` less their least-squares fit on Q and the groups."""
        centred = less_group_means(values.T, self.groups, self.weights).T
        if self.is_plain:
            return centred
        return centred - self.weigh(centred) @ self.basis / self.n @ self.basis.T

    def weigh(self, values: Array, power: float = 1, rows: Rows = slice(None)) -> Array:
        """Multiply `values` by a power of the weights of `rows`, on the last axis."""
        return values if self.weights is None else values * self.weights[rows] ** power

    def weigh_block(self, block: Floats, rows: Rows, others: Rows) -> Floats:
        """Return a block whose squares are those of `block`, weighted."""
        turned = self.weigh(block, 0.5, others).swapaxes(-1, -2)
        return self.weigh(turned, 0.5, rows).swapaxes(-1, -2)

    def unit_sums(self, values: Floats, factors: Array | None = None) -> Floats:
        """Add up the rows of `values`, times any `factors`, within each unit."""
        if factors is not None:
            return summing_matrix(self.units, factors) @ values
        return self._summing_matrix @ values if self.is_clustered else values

    def own_sums(self, values: Floats) -> Floats:
        """Give each row of `values` the sum over its unit."""
        return self.unit_sums(values)[self.units] if self.is_clustered else values

    def outer_products(self, u: Array, v: Array) -> Floats:
        """Return ``outer(u, v)`` times Q, between units only, as (n, q)."""
        own = self.unit_sums(self.basis, v)
        products = np.subtract(own.sum(axis=0), own, out=own)[self.units]
        products *= u[:, np.newaxis]
        return products

    def offsets(self, products: Floats, least_norm: float = 0.0) -> Floats:
        """Return W, given D w Q between units, which may be overwritten.

        Both are (..., n, q). For `least_norm`, see `solve_offsets`.
        """
        if self.is_plain:
            return u_centring_offsets(products[..., 0], self.n)[..., np.newaxis]
        if is_worthwhile(self.sizes, self.basis.shape[1], is_stack=products.ndim > 2):
            return self._factorisation.offsets(products)
        return solve_offsets(
            products, self.basis, self.runs, least_norm, self.n_threads
        )

    def centre_whole(self, block: Floats) -> None:
        """Centre a stack of distance matrices among all the rows, in place."""
        rows = np.arange(self.n)
        self.mask(block, rows, rows)
        offsets = self.offsets(block @ weighted(self.basis, self.weights))
        self.centre(block, offsets, rows, rows)
        self.mask(block, rows, rows)

    def centre(self, block: Floats, offsets: Floats, rows: Rows, others: Rows) -> None:
        """Add ``Q W' + W Q'`` to a block of D, or to a stack of them, in place."""
        if self.basis.shape[1] == 1:
            block += offsets[..., rows, :]
            block += offsets[..., np.newaxis, others, 0]
        else:
            block += offsets[..., rows, :] @ self.basis[others].T
            block += self.basis[rows] @ offsets[..., others, :].swapaxes(-1, -2)

    def centre_products(
        self, products: Floats, offsets: Floats, vectors: Floats
    ) -> Floats:
        """Turn ``V D`` into ``V A``, for (k, n) `vectors` V that are orthogonal to Q.

        That adds ``V W Q'``, less what the entries within units would give. With
        clusters it takes a single D.
        """
        q, products = self.basis, products + vectors @ offsets @ self.basis.T
        for out, v in zip(
            np.moveaxis(products, -2, 0), vectors[..., None], strict=True
        ):
            out -= np.einsum("...nq,nq->...n", offsets, self.own_sums(v * q))
            out -= np.einsum("...nq,nq->...n", self.own_sums(v * offsets), q)
        return products

    def mask(self, block: Floats, rows: Indices, others: Indices) -> None:
        """Zero the entries within units, in place.

        For a block on the diagonal, pass the same array twice.
        """
        if self.is_clustered:
            block *= self.units[rows, np.newaxis] != self.units[others]
        elif rows is others:
            np.einsum("...ii->...i", block)[...] = 0

    @lazy
    def _factorisation(self) -> Factorisation:
        return Factorisation.of(self.basis, self.units, self.weigh(np.ones(self.n)))

    @lazy
    def _summing_matrix(self) -> Matrix:
        return summing_matrix(self.units)
