"""Array types, and the few tools that NumPy and the standard library lack."""

import os
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Array: TypeAlias = NDArray[Any]
#: A NumPy array or a SciPy sparse array; SciPy ships no type for the second.
Matrix: TypeAlias = Any

#: A difference that is below this share of its terms is round-off.
CANCELLED = 1e-13
#: Values in a tile of X: few enough that the work on one stays in the cache.
TILE = 2**16

Value = TypeVar("Value")


def ratio(numerator: Any, denominator: Any) -> Floats:
    """Divide, giving 0 wherever the denominator is not positive."""
    out = np.zeros(np.broadcast(numerator, denominator).shape)
    return np.divide(numerator, denominator, out=out, where=denominator > 0)


def renumbered(labels: Array) -> Indices:
    """Number the distinct `labels` from 0, in ascending order."""
    return np.unique(labels, return_inverse=True)[1]


def inner(first: Array, second: Array) -> Floats:
    """Sum the elementwise product over the last two axes."""
    return np.einsum("...ij,...ij->...", first, second)


def chunks(n: int, longest: int) -> list[slice]:
    """Cut ``range(n)`` into the fewest even slices of at most `longest`."""
    count = -(-n // max(longest, 1))
    return [slice(n * i // count, n * (i + 1) // count) for i in range(count)]


class lazy(Generic[Value]):
    """Compute an attribute on first use.

    In Python 3.11, ``functools.cached_property`` holds one lock for all instances.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


def dense(matrix: Matrix) -> Array:
    """Return a matrix as an array, whether it is one or is sparse."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def physical_memory() -> float:
    """Return the machine's, in MiB; infinity where the system does not tell."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**20
    except (AttributeError, ValueError):
        return np.inf
