"""Array types, and small helpers that the whole engine shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Array: TypeAlias = NDArray[Any]
#: A NumPy array or a SciPy sparse array; SciPy ships no type for the second.
Matrix: TypeAlias = Any

#: Values in a tile of X: few enough that the work on one stays in the cache.
TILE = 2**16
#: A difference that is below this share of its terms is round-off.
CANCELLED = 1e-13

# Until it has freed a larger block than a tile's work takes, glibc hands that memory
# back to the system after every tile, which costs a third of the time. This block is
# never touched.
np.empty(2**24, dtype=np.uint8)


def chunks(n: int, longest: int) -> list[slice]:
    """Cut ``range(n)`` into the fewest even slices of at most `longest`."""
    count = -(-n // max(longest, 1))
    return [slice(n * i // count, n * (i + 1) // count) for i in range(count)]


def ratio(numerator: Array | float, denominator: Array) -> Floats:
    """Divide, giving 0 wherever the denominator is not positive."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=out, where=denominator > 0)


def renumbered(labels: Array) -> Indices:
    """Number the distinct `labels` from 0, in ascending order."""
    return np.unique(labels, return_inverse=True)[1]


def inner(first: Array, second: Array) -> Floats:
    """Sum the elementwise product over the last two axes."""
    return np.einsum("...ij,...ij->...", first, second)
