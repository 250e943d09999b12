"""Every pair's own test, from a few matrix products for each tile of pairs.

For two columns of centred ranks let w be their product, less its mean. With
residuals e, ``z = sum(w e) / sqrt(v)``, where v adds up the squared sums of ``w e``
within units. If the few rows that carry w miss the tail of a skewed e, that v
collapses, so it is held to ``sum(w^2) mean(e^2)``.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse, special

from ..arrays import CANCELLED, Array, Floats, Indices, Matrix, chunks, ratio
from ..design import Response
from ..design.basis import summing_matrix, weighted
from ..design.projection import Run
from ..features.matrix import Features
from ..features.reading import read
from ..pvalues.combination import log_simes
from ..pvalues.guards import weight_gain
from ..threads import thread_map

#: A column of classes enters as the indicators of this many of the commonest.
MAX_LEVELS = 8
#: Columns on a side of a tile, and values that are read or formed at a time.
SIDE = 256
BUDGET = 2**17
#: Simes' rule looks at this many of the smallest p-values, which can only raise it.
N_KEPT = 1_000
N_LEADING = 10
#: Two columns are near-copies if their ranks correlate so closely, in so many rows.
COPY, COPY_ROWS = 0.9, 2_000
#: A pair stands out at this level, over all pairs.
STANDS_OUT = 0.05


@dataclass(frozen=True)
class Stack:
    """The rows of all cells, end to end."""

    rows: Indices
    basis: Matrix  # orthonormal: what the ranks are centred on
    weights: Floats | None  # of the rows
    residuals: Floats  # e, as (n_outputs, n)
    corrected: Floats  # e times the root of the HC1 factor
    runs: list[Run] | None  # of clusters of one size
    floor: Floats  # what ``sum(w^2)`` is multiplied by, for each output
    is_balanced: bool  # whether it is taken within clusters; see `VarianceComponents`
    gain: float  # of the guard for sample weights

    @classmethod
    def of(cls, response: Response) -> "Stack":
        cells = response.cells
        designs, sizes = [cell.design for cell in cells], [cell.n for cell in cells]
        rows = np.concatenate([design.rows for design in designs])
        e = response.by_row(rows.max() + 1, centred=True).take(rows, axis=1)
        e = e[e.any(axis=1)]
        e /= np.abs(e).max(axis=1, keepdims=True)
        corrected = e * np.sqrt([design.dof_correction for design in designs]).repeat(
            sizes
        )
        first, components = designs[0], cells[0].components
        is_balanced = components.balanced is not None
        share = components.of_groups if is_balanced else components.of_rows
        if len(cells) == 1:
            basis = first.basis / np.sqrt(first.n)
        else:
            labels = np.repeat(np.arange(len(cells)), sizes)
            basis = summing_matrix(labels, np.power(sizes, -0.5)[labels]).T.tocsr()
        return cls(
            rows=rows,
            basis=basis,
            weights=first.weights,
            residuals=e,
            corrected=corrected,
            runs=first.runs if first.is_clustered else None,
            floor=share * np.mean(corrected**2, axis=1),
            is_balanced=is_balanced,
            gain=weight_gain(first),
        )

    def weigh(self, values: Floats, part: slice) -> Floats:
        """Multiply some rows by their weights."""
        return weighted(values, None if self.weights is None else self.weights[part])

    def parts(self, width: int) -> Iterator[tuple[slice, int]]:
        """Yield slices of the rows, each with the one size of its units."""
        if self.runs is None:
            return ((part, 1) for part in chunks(len(self.rows), 4 * BUDGET // width))
        return ((run.rows, run.size) for run in self.runs)


@dataclass(frozen=True)
class Factors:
    """The columns that are multiplied: ranks, or indicators of a class."""

    data: Matrix
    columns: Indices
    levels: Floats  # the class that is indicated, or NaN
    owners: Indices  # the feature

    @classmethod
    def of(cls, ranks: Features, rows: Indices) -> "Factors":
        used = np.isfinite(ranks.scales)
        columns = [np.flatnonzero(used & ~ranks.classes)]
        levels = [np.full(len(columns[0]), np.nan)]
        for j in np.flatnonzero(used & ranks.classes):
            labels, counts = np.unique(ranks.data[rows, j], return_counts=True)
            order = np.argsort(-counts, kind="stable")[:MAX_LEVELS]
            levels.append(labels[order[counts[order] > 1]])
            columns.append(np.full(len(levels[-1]), j))
        owners = np.concatenate([np.arange(ranks.n_features), ranks.gaps])
        joined = np.concatenate(columns)
        return cls(ranks.data, joined, np.concatenate(levels), owners[joined])

    def __getitem__(self, at: Indices | slice) -> "Factors":
        return replace(
            self,
            columns=self.columns[at],
            levels=self.levels[at],
            owners=self.owners[at],
        )

    def of_features(self, features: Indices) -> "Factors":
        return self[np.flatnonzero(np.isin(self.owners, features))]

    def values(self, rows: Indices) -> Floats:
        if sparse.issparse(self.data):
            return self.data[rows][:, self.columns].toarray().astype(np.float64)
        values = read(self.data, rows, self.columns).astype(np.float64)
        if (classes := ~np.isnan(self.levels)).any():
            values[:, classes] = values[:, classes] == self.levels[classes]
        return values


def scan_pairs(
    stack: Stack, factors: Factors, n_threads: int
) -> tuple[float, Indices, Floats, Indices, Indices]:
    """Return Simes' p-value of all pairs, and the last fields of a `PairResult`."""
    tiles = [_Tile(stack, factors[at]) for at in chunks(len(factors.columns), SIDE)]
    tasks = list(combinations_with_replacement(tiles, 2))
    squares, pairs = np.empty(0), np.empty((0, 2), dtype=np.intp)
    for more, their_pairs in thread_map(lambda t: _strongest(*t), tasks, n_threads):
        squares, pairs = np.r_[squares, more], np.r_[pairs, their_pairs]
        best = np.argsort(-squares, kind="stable")[:N_KEPT]
        squares, pairs = squares[best], pairs[best]
    if not len(squares):
        return 1.0, pairs, squares, pairs.ravel(), pairs

    # A pair of features is tested once for each output and each two of their columns.
    widths, n_outputs = np.bincount(factors.owners), len(stack.residuals)
    n_tests = n_outputs * (widths.sum() ** 2 - widths @ widths) // 2
    log_pvalues = np.log(2) + special.log_ndtr(-np.sqrt(squares))
    pvalues, owners = np.exp(log_pvalues), np.zeros(len(squares), np.intp)
    (joined,) = np.exp(log_simes(log_pvalues, owners, np.array([n_tests])))
    pairs, first = np.unique(np.sort(pairs, axis=1), axis=0, return_index=True)
    own = np.minimum(pvalues[first] * n_outputs * widths[pairs].prod(axis=1), 1)
    order = np.lexsort((first, own))[: N_LEADING**2]
    # The product of a feature and its copy is its square, which is no interaction.
    is_copy = _are_copies(stack, factors, pairs[order])
    others, m = own[order[~is_copy]], np.count_nonzero(widths)
    level = STANDS_OUT / (m * (m - 1) / 2)
    is_alone = is_copy[0] and not np.any(others <= level)
    leading = order[np.argsort(is_copy, kind="stable")][:N_LEADING]
    copies = pairs[order[0], : 2 * is_alone]
    return joined, pairs[leading], own[leading], copies, pairs[own <= level]


def _are_copies(stack: Stack, factors: Factors, pairs: Indices) -> Array:
    """Tell which `pairs` are of two numbers whose ranks nearly agree, or mirror."""
    features, places = np.unique(pairs.ravel(), return_inverse=True)
    own = factors[np.unique(factors.owners, return_index=True)[1]].of_features(features)
    x = own.values(stack.rows[:: -(-len(stack.rows) // COPY_ROWS)]).T
    x -= x.mean(axis=1, keepdims=True)
    x[~np.isnan(own.levels)] = 0  # one class says little of the others
    x = ratio(x, np.linalg.norm(x, axis=1, keepdims=True))
    a, b = x[places.reshape(-1, 2).T]
    return np.abs(np.einsum("ij,ij->i", a, b)) > COPY


class _Tile:
    """Some factors, and their fit on the basis."""

    def __init__(self, stack: Stack, factors: Factors) -> None:
        self.stack, self.factors, self.width = stack, factors, len(factors.columns)
        self.slopes, self.sizes = np.zeros((stack.basis.shape[1], self.width)), 0.0
        for part, _ in stack.parts(self.width):
            values = factors.values(stack.rows[part])
            self.slopes += stack.basis[part].T @ stack.weigh(values, part)
            self.sizes += np.einsum("ij,ij->j", values, values) / len(stack.rows)

    def centred(self, part: slice) -> Floats:
        values = self.factors.values(self.stack.rows[part])
        values -= self.stack.basis[part] @ self.slopes
        return values


def _strongest(first: _Tile, second: _Tile) -> tuple[Floats, Indices]:
    """Return the largest squared z between two tiles, and the features of each."""
    squares = _squared_z(first, second)
    left, right = first.factors.owners, second.factors.owners
    counted: Array = left[:, np.newaxis] != right
    squares *= np.triu(counted) if first is second else counted
    flat = squares.ravel()
    least = np.partition(flat, -N_KEPT)[-N_KEPT] if len(flat) > N_KEPT else 0
    at = np.flatnonzero((flat >= least) & (flat > 0))
    _, i, j = np.unravel_index(at, squares.shape)
    return flat[at], np.column_stack([left[i], right[j]])


def _squared_z(first: _Tile, second: _Tile) -> Floats:
    """Return z^2 for each output and each two columns, as (n_outputs, a, b)."""
    stack, shape = first.stack, (first.width, second.width)
    n, n_outputs = len(stack.rows), len(stack.residuals)
    # Sums of the uncentred product u: plain and squared, and then times e.
    total, squared, between = np.zeros((3, *shape))
    numerator, crossed, variance, cubes = np.zeros((4, n_outputs, *shape))
    constant = np.zeros((n_outputs, 1, 1))
    for part, size in stack.parts(max(shape)):
        a = first.centred(part)
        b = a if first is second else second.centred(part)
        a2, b2 = a * a, b * b
        total += stack.weigh(a, part).T @ b
        squared += stack.weigh(a2, part).T @ b2
        if stack.is_balanced:
            w = stack.weigh(np.ones((len(a), 1)), part).reshape(-1, size)
            w /= np.sqrt(w.sum(axis=1, keepdims=True))
            between += _unit_powers(a * w.reshape(-1, 1), b, size, 2)
        for k, (e, s) in enumerate(
            zip(stack.residuals[:, part], stack.corrected[:, part], strict=True)
        ):
            own = s.reshape(-1, size).sum(axis=1)
            numerator[k] += (a.T * e) @ b
            crossed[k] += (a.T * (s * own.repeat(size))) @ b
            constant[k] += own @ own
            variance[k] += (
                (a2.T * s**2) @ b2
                if size == 1
                else _unit_powers(a * s[:, np.newaxis], b, size, 2)
            )
            if stack.gain:
                cubes[k] += _unit_powers(a * s[:, np.newaxis], b, size, 3)
    # With w = u - mean: sum((w e)^2) = sum((u e)^2),
    # less 2 mean sum(u e^2), plus mean^2 sum(e^2). Each is added up by unit first.
    mean = total / n
    variance += mean * (mean * constant - 2 * crossed)
    if stack.gain:  # as in `weight_inflation`
        variance -= stack.gain * np.minimum(ratio(numerator * cubes, variance), 0)
    spread = squared - (between if stack.is_balanced else mean * total)
    np.maximum(variance, stack.floor[:, np.newaxis, np.newaxis] * spread, out=variance)
    # A product that is constant, or that the design removes, leaves only round-off.
    sizes = np.outer(first.sizes, second.sizes)
    variance *= variance > CANCELLED * np.multiply.outer(
        np.square(stack.corrected).sum(axis=1), sizes
    )
    return ratio(numerator * numerator, variance)


def _unit_powers(a: Floats, b: Floats, size: int, power: int) -> Floats:
    """Add up an elementwise `power`, 2 or 3, of ``a' b`` over runs of `size` rows."""
    if size == 1:
        return reduce(np.multiply, [a] * power).T @ reduce(np.multiply, [b] * power)
    left = a.reshape(-1, size, a.shape[1]).swapaxes(1, 2)
    right = b.reshape(-1, size, b.shape[1])
    total = np.zeros((a.shape[1], b.shape[1]))
    for units in chunks(len(left), BUDGET // total.size):
        sums = left[units] @ right[units]
        total += np.einsum("gij,gij->ij", sums, sums if power == 2 else sums * sums)
    return total
