"""What a null law may ask of the matrices A and M of a cell."""

from dataclasses import dataclass
from typing import Protocol

from .arrays import Floats


@dataclass(frozen=True)
class PowerSums:
    """Sums over a centred matrix C; one entry for each matrix of a stack."""

    squares: Floats  # sum(C ** 2)
    cubes: Floats  # sum(C ** 3)
    trace: Floats  # trace(C @ C @ C)

    def times(self, c: Floats) -> "PowerSums":
        """Return the sums over ``c C``."""
        return PowerSums(self.squares * c**2, self.cubes * c**3, self.trace * c**3)


@dataclass(frozen=True)
class ProductSums:
    """Sums over M, and the size of A; one entry for each matrix of a stack."""

    squares: Floats  # sum(M ** 2)
    trace: Floats  # trace(M @ M @ M)
    a_squares: Floats  # sum(A ** 2)

    def times(self, c: Floats) -> "ProductSums":
        """Return the sums when A is multiplied by `c`."""
        return ProductSums(
            self.squares * c**2, self.trace * c**3, self.a_squares * c**2
        )


class Sums(Protocol):
    """The sums of some single columns, or of some sets, each computed on demand."""

    @property
    def total(self) -> Floats:
        """``sum(M)``."""

    def of_distances(self) -> PowerSums:
        """Return the sums over A."""

    def of_products(self) -> ProductSums:
        """Return the sums over M."""
