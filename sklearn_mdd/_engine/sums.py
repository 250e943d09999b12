"""What a null law may ask of the matrices A and M of a cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Floats, Indices


@dataclass(frozen=True)
class PowerSums:
    """Sums over a centred matrix C; one entry for each matrix of a stack."""

    squares: Floats  # sum(C ** 2)
    cubes: Floats  # sum(C ** 3)
    trace: Floats  # trace(C @ C @ C)

    def times(self, c: Floats) -> "PowerSums":
        """Return the sums over ``c C``."""
        return PowerSums(self.squares * c**2, self.cubes * c**3, self.trace * c**3)


class ProductSums(NamedTuple):
    """Sums over M, and the size of A; one entry for each matrix of a stack.

    M is first added up between every two of the design's units.
    """

    total: Floats  # sum(M)
    squares: Floats  # sum(M ** 2)
    trace: Floats  # trace(M @ M @ M)
    a_squares: Floats  # sum(A ** 2)
    a_grouped_squares: Floats  # sum(A' ** 2): see `VarianceComponents`

    def times(self, c: Floats) -> "ProductSums":
        """Return the sums when A is multiplied by `c`."""
        return ProductSums(
            *(s * c**k for s, k in zip(self, (1, 2, 3, 2, 2), strict=True))
        )


class RowMoments(NamedTuple):
    """Each row's moments under the null model (docs/method.md, "Model moments").

    For one output they are its variance s, s again, and its third moment m. For
    several, with the covariance matrix S and the tensor T of third moments, the first
    is exact, and the other two bound their terms by Hoelder's inequality.
    """

    variances: Floats  # (c, n): columns i and j have the inner product trace(S_i S_j)
    scales: Floats  # trace(S^3) ** (1 / 3)
    thirds: Floats  # the norm of T

    @classmethod
    def of(cls, variances: Floats, thirds: Floats) -> "RowMoments":
        """Return the moments of a single output."""
        return cls(variances[np.newaxis], variances, thirds)

    def times(self, c: float) -> "RowMoments":
        """Return the moments of the noise multiplied by `c`."""
        return RowMoments(self.variances * c**2, self.scales * c**2, self.thirds * c**3)

    def take(self, rows: Indices | slice) -> "RowMoments":
        return RowMoments(*(values[..., rows] for values in self))


class NoiseSums(NamedTuple):
    """Sums over ``K = -A`` and a cell's `RowMoments`, with ``sum(M)`` and A's size."""

    total: Floats
    squares: Floats  # sum(K[i, j]^2 s[i] s[j])
    cubes: Floats  # sum(K[i, j]^3 m[i] m[j])
    trace: Floats  # trace((K S)^3), for S = diag(s)
    a_squares: Floats


class Sums(Protocol):
    """The sums of some single columns, or of some sets, each computed on demand.

    Those that serve covariates have ``of_noise(RowMoments) -> NoiseSums`` too.
    """

    @property
    def total(self) -> Floats:
        """``sum(M)``."""

    @property
    def fill(self) -> Floats | float:
        """What the sums cost, as a share of what `times_vectors` does; at most 1."""

    def of_distances(self) -> PowerSums:
        """Return the sums over A."""

    def of_products(self) -> ProductSums:
        """Return the sums over M."""

    def times_vectors(
        self, vectors: Floats, chosen: Indices
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield some of the `chosen`, each with its A times `vectors`.

        These are (k, n) and orthogonal to Q.
        """
