"""Find the columns of X that a design's covariates or groups determine."""

import numpy as np

from ..arrays import Array, Floats, Matrix
from ..design import Design
from .reading import products_with

#: A column is explained if its residual is below this share of its deviation.
EXPLAINED = 1e-6
N_PROBES = 4


def explained_columns(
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
