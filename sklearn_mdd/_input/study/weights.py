"""Read the rows' sample weights."""

from typing import Any

import numpy as np

from ..._engine.arrays import Floats, Indices
from ..containers import container, is_frame

#: A weight below this share of the largest is zero, and weights this close are equal.
NEGLIGIBLE = 1e-12


class WeightsError(ValueError):
    """The weights are well formed, but this test cannot be made valid with them."""


def read_weights(given: Any, n: int, *, signed: bool = False) -> Floats | None:
    """Return a weight for each of `n` rows, or None; negative ones only if `signed`."""
    if given is None:
        return None
    if np.isscalar(given):
        given = np.full(n, given)
    values = container(given, "sample_weight").load()
    try:
        weights = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "sample_weight must hold a number for each row, with none missing. Give "
            "the values, not the name of a column."
        ) from error
    if is_frame(values) and weights.shape[1:] == (1,):
        weights = weights[:, 0]
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n} rows. Give one "
            "weight for each row."
        )
    if count := np.count_nonzero(~np.isfinite(weights)):
        raise ValueError(
            f"sample_weight contains NaN or infinity, in {count:,} of {n:,} rows. To "
            "leave a row out, give it the weight 0."
        )
    if (count := np.count_nonzero(weights < 0)) and not signed:
        raise ValueError(
            f"sample_weight is negative in {count:,} of {n:,} rows, but a row cannot "
            "count for less than nothing. To leave a row out, give it the weight 0."
        )
    if not weights.any():
        raise ValueError("Every sample weight is zero, so no row is left to fit.")
    return weights


def rows_in_use(weights: Floats | None, n: int) -> Indices:
    """Return those of `n` rows that have any weight."""
    if weights is None:
        return np.arange(n)
    return np.flatnonzero(weights > NEGLIGIBLE * weights.max())


def if_unequal(weights: Floats | None) -> Floats | None:
    """Return some positive weights as shares of the largest; None if all are equal."""
    if weights is None or np.ptp(weights) <= NEGLIGIBLE * weights.max():
        return None
    return weights / weights.max()
