"""What a null law may ask of the matrices A and M of a cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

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

    M is first added up within each pair of the design's units.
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


class Sums(Protocol):
    """The sums of some single columns, or of some sets, each computed on demand."""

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
