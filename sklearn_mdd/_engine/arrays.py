"""Array types, and the few operations on arrays that NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Array: TypeAlias = NDArray[Any]
#: A NumPy array or a SciPy sparse array; SciPy ships no type for the second.
Matrix: TypeAlias = Any

#: A difference that is below this share of its terms is round-off.
CANCELLED = 1e-13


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
