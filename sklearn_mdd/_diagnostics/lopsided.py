"""Warnings for when the units of a few columns would decide a test."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.features import standard_deviations
from .._input.data import Data
from .._input.table.labels import name_columns
from .._messages import listing, warn
from .._null_model.residuals import output_matrix


def warn_of_lopsided_features(
    deviations: Floats, sets: Mapping[str, Indices], labels: list[Any] | None
) -> None:
    """Warn once if a few columns dominate one of `sets`, which are keyed by title."""
    varying = deviations[deviations > 0]
    if not len(varying) or 10 * varying.min() >= varying.max():
        return
    for title, columns in sets.items():
        if len(dominant := _dominant(deviations[columns])):
            names = listing(name_columns(labels, columns[dominant]), 10)
            warn(
                f"Nearly all the spread of {title} is in column {names}. Unscaled, the "
                "test weighs features by their units and will barely see the others. "
                "Pass scale='std' or scale='rank', or put a StandardScaler first."
            )
            return


def warn_of_lopsided_outputs(data: Data) -> None:
    """Warn if a few outputs dominate y."""
    outputs, rows = data.outputs, data.study.rows
    if data.target.quantiles or len(outputs) < 2:
        return
    if all(output.take(rows).is_discrete() for output in outputs):
        return
    spreads = [standard_deviations(output_matrix(o).T, rows, 1).max() for o in outputs]
    if len(dominant := _dominant(np.array(spreads))):
        names = ", ".join(outputs[j].title for j in dominant)
        warn(
            f"Nearly all the spread of y is in {names}. The test weighs outputs by "
            "their units and will barely see the others. Divide each by its standard "
            "deviation."
        )


def _dominant(deviations: Floats) -> Indices:
    """Return the few columns that hold nearly all the spread, if there are such.

    That is when at most ten, and at most half of those that vary, have 95% of the
    variance, and the widest has ten times the median deviation of the others.
    """
    widest = np.argsort(-deviations)[: np.count_nonzero(deviations)]
    if len(widest) < 2:
        return widest[:0]
    relative = deviations[widest] / deviations[widest[0]]
    shares = np.cumsum(relative**2)
    count = int(np.searchsorted(shares, 0.95 * shares[-1])) + 1
    lopsided = count <= min(10, len(widest) // 2) and np.median(relative[count:]) < 0.1
    return widest[: count if lopsided else 0]
