"""Put the columns of X on one scale: by their deviations, or by their ranks."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Indices, Matrix, ratio
from ..design import Design
from .explained import explained_columns
from .matrix import Features
from .ranks import class_scale


def make_features(
    data: Matrix,
    classes: Array,
    gaps: Indices,
    *,
    scale: str | None,
    rows: Indices,
    designs: Sequence[Design],
    n_threads: int,
) -> Features:
    """Apply the `scale` option, as learned on `rows`; see `Features` for the rest.

    Columns that one of the `designs` explains are left to count for nothing.
    """
    features = Features(data, np.ones(data.shape[1]), classes, gaps, rows, n_threads)
    scales, everything = features.scales, np.arange(data.shape[1])
    if scale == "std":
        deviations = features.deviations(everything)
        scales[deviations > 0] = deviations[deviations > 0]
        for j in np.flatnonzero(classes):
            scales[j] = class_scale(data[rows, j], scale)
    elif scale is None and len(gaps):  # a mark gets the deviation of its feature
        deviations = features.deviations(features.with_marks(gaps))
        marks = ratio(deviations[-len(gaps) :], deviations[gaps])
        scales[-len(gaps) :] = np.where(marks > 0, marks, 1.0)
    for design in designs:
        if not design.is_plain:
            deviations = features.deviations(everything)
            scales[explained_columns(data, classes, deviations, design)] = np.inf
    return features.ranked() if scale == "rank" else features
