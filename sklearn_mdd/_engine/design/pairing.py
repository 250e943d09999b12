"""The design of a cell: its rows, which of them are paired, and its basis."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices
from .projection import u_centring_offsets

Rows = Indices | slice


@dataclass(frozen=True)
class Design:
    """Which rows are paired, and what is projected out.

    Every array that has a value for each row of the cell follows `rows`.
    """

    rows: Indices  # positions in X
    basis: Floats  # Q, as (n, q): ones first, and Q'Q = n I
    shrinkage: float  # r: the share of the pairs' degrees of freedom that is left

    @classmethod
    def plain(cls, rows: Indices) -> "Design":
        """Return the paper's design: every two rows are paired, and Q is ones."""
        n = len(rows)
        return cls(rows, np.broadcast_to(1.0, (n, 1)), (n - 3) / (n - 1))

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def n_pairs(self) -> float:
        """The number of ordered pairs: the entries of A that can be nonzero."""
        return float(self.n * (self.n - 1))

    @property
    def weight(self) -> float:
        """The paper's w: what multiplies ``sum(M)`` in the statistic's numerator."""
        return math.sqrt(self.n_pairs / 2) / (self.n_pairs * self.shrinkage)

    @property
    def small_sample_factor(self) -> float:
        """The paper's c_n, by which its variance is divided."""
        n = self.n
        return ((n - 3) ** 4 + 2 * ((n - 3) ** 4 + n - 3) / (n - 2) ** 3) / (n - 1) ** 4

    def offsets(self, products: Floats) -> Floats:
        """Return W, given D times Q over the paired rows; both are (..., n, q)."""
        return u_centring_offsets(products[..., 0], self.n)[..., np.newaxis]

    def centre(self, block: Floats, offsets: Floats, rows: Rows, others: Rows) -> None:
        """Add ``Q W' + W Q'`` to a block of D, or to a stack of them, in place."""
        block += offsets[..., rows, :]
        block += offsets[..., np.newaxis, others, 0]

    def mask(self, block: Floats, rows: Indices, others: Indices) -> None:
        """Zero the entries of rows that are not paired, in place.

        For a block on the diagonal, pass the same array twice.
        """
        if rows is others:
            np.einsum("...ii->...i", block)[...] = 0
