"""Refuse values so large that their sums could overflow."""

from typing import Any

import numpy as np

from ..._engine.arrays import Array, Indices
from ..._messages import listing
from ..columns import LARGEST_VALUE
from .labels import name_columns


def is_clean(values: Array) -> bool:
    """Tell whether there is no gap and no huge value."""
    if values.dtype.kind != "f" or values.size == 0:
        return True
    return float(np.maximum(-values.min(), values.max())) <= LARGEST_VALUE


def is_huge(values: Array) -> Array:
    """Return the mask of the values that are infinite, or whose sums could be."""
    return np.abs(values.astype(np.float64, copy=False)) > LARGEST_VALUE


def refuse_huge(positions: Indices, labels: list[Any] | None) -> None:
    """Refuse the columns at these `positions`, if there are any."""
    if len(positions):
        raise ValueError(
            f"X has infinity or a value beyond {LARGEST_VALUE:g} in column "
            f"{listing(name_columns(labels, positions))}. Replace such values with "
            "NaN if they stand for missing ones; otherwise clip or rescale them."
        )
