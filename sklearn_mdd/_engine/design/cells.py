"""The matrix B of one cell, which is never formed whole.

Each algorithm takes it in the form that suits it. First come its entries and its
factors, and then the sums over it that do not depend on X.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Indices, lazy
from ..running_sums import squares_and_trace
from ..sums import PowerSums
from .basis import weighted
from .noise import Noise, VarianceComponents
from .units import Design, Rows

#: The most distinct rows of a discrete response for which B is tabulated.
MAX_LEVELS = 2_000


@dataclass(frozen=True)
class Cell:
    """The rows of one stratum, with ``B = -e'e + Q W' + W Q'`` between its units.

    Half the squared distance and minus the inner product centre to the same
    matrix. The second never squares a value, so one wild y costs no precision.

    Where rows have weights, each of e, Q and W is held multiplied by them. B is then
    orthogonal to the design's own Q, and ``M = A * B`` has the weights of both rows.
    """

    design: Design
    values: Array  # e, as (n_outputs, n): y less its median, or its residuals
    outputs: Indices  # which of the response's those are: the rest are constant here
    offsets: Floats  # W, as (n, q)
    noise: Noise
    variance_factor: float  # the paper's c_n, or 1 where it leaves that out

    @property
    def n(self) -> int:
        return self.design.n

    def block(self, rows: Rows, others: Rows) -> Floats:
        """Return a block of B. Entries within a unit follow the formula too."""
        if self.design.weights is not None:
            # B is the symmetric part of [-e', 2 W] [e', Q]'; the first is not kept.
            first, second = (
                _side_by_side(-self.values[:, at].T, 2 * self.offsets[at])
                for at in (rows, others)
            )
            both = self.values_and_basis
            return (first @ both[others].T + both[rows] @ second.T) / 2
        left = self.values[:, rows].astype(np.float64, copy=False)
        right = self.values[:, others].astype(np.float64, copy=False)
        block = np.dot(-left.T, right)
        self.design.centre(block, self.offsets, rows, others)
        return block

    @lazy
    def factors(self) -> tuple[Floats, Floats]:
        """Two (n, n_outputs + 2 q) arrays, with ``B[k, l] = left[k] . right[l]``."""
        basis = self.design.basis
        left = _side_by_side(self.values.T, self.offsets, basis)
        return left, _side_by_side(-self.values.T, basis, self.offsets)

    @lazy
    def values_and_basis(self) -> Floats:
        """``[e', w Q]``: all that a column's kernel is multiplied by."""
        return _side_by_side(
            self.values.T, weighted(self.design.basis, self.design.weights)
        )

    @lazy
    def values_and_weights(self) -> Floats:
        """``[e', w]``, from which a compiled loop makes those as it goes."""
        weights = self.design.weigh(np.ones(self.n))
        return _side_by_side(self.values.T, weights[:, np.newaxis])

    @lazy
    def within_values(self) -> Floats:
        """What B's formula gives at the design's `within_entries`."""
        design, entries = self.design, []
        for run in design.runs:
            rows, size, _ = run
            basis = run.weigh(design.basis[rows])
            e, w, q = (
                factor.reshape(-1, size, factor.shape[1])
                for factor in (self.values.T[rows], self.offsets[rows], basis)
            )
            half = w @ q.swapaxes(1, 2) - e @ e.swapaxes(1, 2) / 2
            first, second = np.triu_indices(size, 1)
            entries.append((half[:, first, second] + half[:, second, first]).ravel())
        return np.concatenate(entries)

    @lazy
    def tabulated_sums(self) -> PowerSums | None:
        """The sums over B from a table of its distinct rows, if those are few."""
        if not self.noise.is_exchangeable:
            return None
        level = np.zeros(self.n, dtype=np.intp)
        for y in self.values:
            level = 2 * level + (y != 0)
            level = np.cumsum(np.bincount(level) > 0)[level] - 1
        _, examples, counts = np.unique(level, return_index=True, return_counts=True)
        if len(counts) > MAX_LEVELS:
            return None
        # The table holds each row's diagonal entry too; those terms are taken out.
        table = self.block(examples, examples)
        own, squares, weighted = np.diagonal(table), table**2 @ counts, table * counts
        return PowerSums(
            squares=counts @ (squares - own**2),
            cubes=counts @ (table**3 @ counts - own**3),
            trace=np.sum(weighted @ weighted * weighted.T)
            - counts @ (3 * own * squares - 2 * own**3),
        )

    @lazy
    def squares(self) -> Floats:
        """``sum(B ** 2)``, with each entry's weight counted once."""
        if self.tabulated_sums is not None:
            return self.tabulated_sums.squares
        if self.design.is_plain:
            left, right = self.factors
            return squares_and_trace(left[np.newaxis], right[np.newaxis])[0]
        # B is a projection of -e'e, so sum(B^2) = sum(B * -e'e), which is
        # sum((e_k . e_l)^2) - 2 sum(W * (e'e) Q), both between units.
        design, squares = self.design, np.zeros(1)
        for y, plain in zip(self.values, design.weigh(self.values, -1), strict=True):
            own = design.unit_sums((plain * self.values).T)
            squares += np.square(own.sum(axis=0)).sum() - np.square(own).sum()
            of_w = design.unit_sums(self.offsets, plain)
            of_q = design.unit_sums(design.basis, y)
            squares -= 2 * (of_w.sum(axis=0) @ of_q.sum(axis=0) - np.vdot(of_w, of_q))
        return squares

    @lazy
    def components(self) -> VarianceComponents:
        """How the residuals' variance divides between rows and groups of them."""
        return VarianceComponents.of(
            self.design, self.design.weigh(self.values, -0.5).T
        )

    @lazy
    def design_effect(self) -> float:
        """The variance of a weighted sum of noise, over what its weights alone imply.

        That is ``mean(w^2)`` for even noise. Sample weights may go with the noise, as
        the exposures of rates do, so for them it is ``sum(w^2 e^2) / sum(w e^2)``.
        """
        if (weights := self.design.weights) is None:
            return 1.0
        if not self.design.is_weighted:
            return float(weights @ weights) / self.n
        return float(self.magnitudes.sum() / (self.magnitudes / weights).sum())

    @lazy
    def magnitudes(self) -> Floats:
        """Each row's squared distance from the mean response."""
        magnitudes = np.zeros(self.n)
        for y in self.values:
            magnitudes += (y - y.mean()) ** 2
        return magnitudes

    @lazy
    def row_keys(self) -> Floats:
        """A number for each row, which differs where the response does."""
        return np.sqrt(1 + np.arange(len(self.values))) @ self.values

    def paper_variance(self, m_squares: Floats) -> Floats:
        """Return the paper's squared S: ``sum(M ** 2) / (n (n - 1) c_n)``."""
        return m_squares / (self.design.n_entries * self.variance_factor)


def _side_by_side(*parts: Array) -> Floats:
    """Join columns into an array that is stored row by row, however they are."""
    out = np.empty((len(parts[0]), sum(part.shape[1] for part in parts)))
    return np.concatenate(parts, axis=1, out=out)
