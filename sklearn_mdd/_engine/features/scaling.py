"""Put the columns of X on one scale: by their deviations, or by their ranks."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Floats, Indices, Matrix, ratio
from ..design import Design
from .matrix import Features
from .ranks import class_scale
from .reading import products_with

#: A column is explained if its residual is below this share of its deviation.
EXPLAINED = 1e-6
N_PROBES = 4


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
            scales[_explained_columns(data, classes, deviations, design)] = np.inf
    return features.ranked() if scale == "rank" else features


def _explained_columns(
    data: Matrix, classes: Array, deviations: Floats, design: Design
) -> Array:
    """Tell which columns have no residual, given their standard `deviations`.

    Such a column adds nothing to the covariates, although the test would see any
    curve in it that they do not allow for. A column has no residual just when it is
    orthogonal to all residuals, and a few random ones settle that.
    """
    n, p = data.shape
    # With a usual seed, simulated covariates could be these very numbers.
    noise = np.random.default_rng(0x5EED_4D44).standard_normal((N_PROBES, design.n))
    probes = np.zeros((N_PROBES, n))
    probes[:, design.rows] = design.weigh(design.residuals(noise / np.sqrt(design.n)))
    products = products_with(probes, data, np.arange(p))
    explained = np.abs(products).max(axis=0) <= EXPLAINED * deviations
    for j in np.flatnonzero(classes):
        by_class = np.bincount(data[:, j].astype(np.intp), probes[0])
        explained[j] = np.linalg.norm(by_class) <= EXPLAINED**1.5
    return explained
