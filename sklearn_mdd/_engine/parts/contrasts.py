"""One number for each independent unit, on which the line test runs as on rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse

from ..arrays import Floats, Indices, Matrix, dense, ratio
from ..design import Design, Response
from ..design.basis import REDUNDANT
from ..features import Features
from ..features.reading import column_tiles, read
from ..pvalues.guards import pooled_share, weight_gain
from ..threads import thread_map

Result = TypeVar("Result")

#: With more units than this, the other parts find a line as well, and far sooner.
MOST_UNITS = 200
#: So many units can line up by chance.
BY_CHANCE = 3


@dataclass(frozen=True)
class Observed:
    """The units in which each of k columns has a value, and the design on those alone.

    Columns without gaps share one entry on the first axis.
    """

    mask: Floats  # (k, G): 1 or 0
    basis: Floats  # (k, G, q): orthonormal columns, and perhaps some of zeros

    @property
    def freedom(self) -> Floats:
        """d: the degrees of freedom that the design and a slope leave."""
        return self.mask.sum(axis=1) - self.basis.any(axis=1).sum(axis=1) - 1

    def standardised(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the residuals of (k, G) `values` at length 1, and their log squares.

        Where the design leaves only round-off, both are zero.
        """
        x = values * self.mask
        peaks = np.abs(x).max(axis=1)
        x *= ratio(1.0, peaks)[:, np.newaxis]  # lest the squares overflow
        stacked = x.reshape(len(self.basis), -1, x.shape[1])
        x -= (stacked @ self.basis @ self.basis.swapaxes(1, 2)).reshape(x.shape)
        lengths = np.sqrt(np.einsum("kg,kg->k", x, x))
        lengths *= lengths > 1e-10
        x *= ratio(1.0, lengths)[:, np.newaxis] * self.mask
        return x, 2 * np.log(np.where(lengths > 0, lengths * peaks, 1))

    def lengths(self, vectors: Floats, at: slice) -> Floats:
        """Return the (k, m) lengths of what some of the designs leave of `vectors`."""
        squares = self.mask[at] @ np.square(vectors).T
        for term in np.moveaxis(self.basis[at], 2, 0):
            squares -= np.square(term @ vectors.T)
        return np.sqrt(np.maximum(squares, 1e-10))


@dataclass(frozen=True)
class Contrasts:
    """A study as a regression on its G units (docs/method.md, "The line test").

    A cluster's rows are added up with the weights ``e / sum(|e|)``. That gives its
    mean if it has one y, and for a pair half its difference.
    """

    rows: Indices  # of X
    matrix: Matrix | None  # (G, len(rows)): those weights, unless rows are units
    roots: Floats | float  # of the units' sample weights, which multiply their values
    basis: Floats  # (G, q): the design's terms, orthonormal
    e: Floats  # y less its fit on them, of length 1
    is_measured: bool  # whether y is a measured number
    is_within: bool  # whether a unit's sign is arbitrary, as that of a difference is
    gain: float  # of the guard for sample weights
    share: float  # of the pooled variance, which is that guard's floor

    @classmethod
    def of(cls, response: Response) -> "Contrasts | None":
        """Return them, if y is one number or two classes, and a slope can be tested."""
        cells = response.cells
        if not 0 < sum(cell.design.n_units for cell in cells) <= MOST_UNITS:
            return None
        design, noise = cells[0].design, cells[0].noise
        is_single = all(c.outputs.tolist() == [cells[0].outputs[0]] for c in cells)
        # A t-test knows nothing of the error of a fitted quantile.
        if not is_single or noise.densities is not None:
            return None

        rows = np.concatenate([cell.design.rows for cell in cells])
        e = np.concatenate(
            [c.design.residuals(c.design.weigh(c.values, -1))[0] for c in cells]
        )
        terms, matrix, weights = design.basis, None, design.sample_weights()
        if len(cells) > 1:
            terms = np.eye(len(cells)).repeat([cell.n for cell in cells], axis=0)
        if design.is_clustered:
            matrix, e, weights = _contrasts(design, e)
            terms = matrix @ terms
        roots = 1.0 if weights is None else np.sqrt(weights / weights.mean())
        terms, e = (terms.T * roots).T, e * roots
        basis = _orthonormal(terms, len(e) ** 0.5)
        basis = basis[:, basis.any(axis=0)]
        left = e - basis @ (e @ basis)
        if len(e) - basis.shape[1] < 3 or left @ left <= REDUNDANT**2 * (e @ e):
            return None
        left /= np.linalg.norm(left)
        is_within = design.groups is not None
        own = noise.is_measured, is_within, weight_gain(design), pooled_share(cells[0])
        return cls(rows, matrix, roots, basis, left, *own)

    @property
    def freedom(self) -> int:
        """d, for a column without gaps."""
        return len(self.e) - self.basis.shape[1] - 1

    def map_tiles(
        self,
        function: Callable[[Indices, Floats, Observed], Result],
        X: Features,
        columns: Indices,
    ) -> Iterator[Result]:
        """Yield `function` of some `columns`, their (k, G) values, and their units."""
        if is_sparse := sparse.issparse(X.data):
            data = X.data[self.rows].astype(np.float64)
            data = (data if self.matrix is None else self.matrix @ data).tocsc()

        def values(tile: Indices) -> Floats:
            if is_sparse:
                return data[:, tile].T.toarray()
            block = read(X.data, self.rows, tile)
            # An offset blurs. What is left of it in contrasts must not go by the order.
            middle = block[0] if self.matrix is None else np.median(1.0 * block, axis=0)
            block = np.subtract(block, middle, dtype=np.float64)
            block = block if self.matrix is None else self.matrix @ block
            return np.ascontiguousarray(block.T)

        def on_tile(tile: Indices) -> Result:
            own = values(tile)
            own *= self.roots
            return function(tile, own, self._observed(X, tile))

        # A column with gaps has a basis of its own, and so takes more room.
        has_gaps = np.isin(columns, X.gaps)
        height = len(self.e) if is_sparse else len(self.rows)
        tiles = column_tiles(columns[~has_gaps], height)
        tiles += column_tiles(columns[has_gaps], max(len(self.rows), self.basis.size))
        return thread_map(on_tile, tiles, X.n_threads)

    def _observed(self, X: Features, columns: Indices) -> Observed:
        """Leave out each unit that lacks half of its rows, or more.

        Which of its rows those are must have no say, since their weights follow y.
        """
        if not len(marks := X.with_marks(columns)[len(columns) :]):
            return Observed(np.ones((1, len(self.e))), self.basis[np.newaxis])
        block = dense(X.data[:, marks])[self.rows]
        missing = 1.0 * (block > block.min(axis=0))  # the marks may have been ranked
        if self.matrix is not None:
            starts, rows = self.matrix.indptr, self.matrix.indices
            missing = (
                np.add.reduceat(missing[rows], starts[:-1]) / np.diff(starts)[:, None]
            )
        mask = 1.0 * (missing.T < 0.499)
        mask[mask.sum(axis=1) <= BY_CHANCE] = 1  # so few would say less than the fill
        return Observed(mask, _orthonormal(self.basis * mask[..., np.newaxis], 1))


def _orthonormal(terms: Floats, size: float) -> Floats:
    """Return a basis of some `terms` of about this `size`; zeros where redundant."""
    directions, lengths, _ = np.linalg.svd(terms, full_matrices=False)
    return directions * (lengths > REDUNDANT * size)[..., np.newaxis, :]


def _contrasts(design: Design, e: Floats) -> tuple[Matrix, Floats, Floats | None]:
    """Return how to add up each cluster's rows, their mean size of e, and any weight.

    A cluster whose e is zero is left out. Each one's sign is that of its total, so that
    a mean stays a mean.
    """
    e = np.where(np.abs(e) > 1e-10 * np.abs(e).max(), e, 0)
    counts: Floats = design.sizes.astype(np.float64)
    if (weights := design.sample_weights()) is not None:
        e, counts = e * weights, design.unit_sums(weights)
    totals, sizes = design.unit_sums(e), design.unit_sums(np.abs(e))
    signs, kept = np.where(totals < -1e-9 * sizes, -1, 1), sizes > 0
    shares = e * ratio(signs, sizes)[design.units]
    matrix = sparse.csr_array((shares, (design.units, np.arange(design.n))))
    means = (signs * sizes / counts)[kept]
    return matrix[kept], means, None if weights is None else counts[kept]
