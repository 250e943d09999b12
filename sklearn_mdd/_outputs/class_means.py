"""The means of X's columns in each class of y, adjusted for the design."""

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Response
from .._engine.features import Features
from .._engine.features.reading import products_with


def class_weights(codes: Indices, response: Response) -> Floats:
    """Return (k, n) weights that give a column's adjusted mean in each class of y.

    With E the classes' indicators I less their fit on the design, the differences
    between those means are ``(E I')^+ E x``, as in an analysis of covariance. A class
    that the design leaves nothing of gets no weights.
    """
    indicators = np.arange(codes.max() + 1)[:, np.newaxis] == codes
    left, counts = np.zeros(indicators.shape), np.zeros(len(codes))
    for cell in response.cells:
        design = cell.design
        own = design.residuals(indicators[:, design.rows].astype(np.float64))
        left[:, design.rows] = design.weigh(own)
        counts[design.rows] = design.weigh(np.ones(design.n))
    gram = left @ indicators.T
    effects = np.linalg.pinv(gram, 1e-9, hermitian=True) @ left
    overall = counts / counts.sum()
    weights = overall + effects - (indicators @ overall) @ effects
    return weights * (np.diag(gram) > 1e-9)[:, np.newaxis]


def compare_means(features: Features, columns: Indices, weights: Floats) -> Floats:
    """Return the class where each column's mean is highest, or -1; and its shift."""
    data, marks = features.data, columns[columns >= features.n_features]
    means = np.full((len(weights), features.n_columns), -np.inf)
    # The means may all be shifted by a column's first value.
    means[:, columns] = products_with(weights, data, columns)
    for mark in marks:  # filled gaps would pull a class towards the median
        j = features.gaps[mark - features.n_features]
        x, is_gap = (data[:, [j, mark]] @ np.eye(2)).T  # dense, even if X is not
        known = weights * (is_gap == 0)
        totals = known.sum(axis=1)
        means[:, j] = np.where(
            totals > 1e-9, known @ x / np.maximum(totals, 1e-9), -np.inf
        )
    means[~weights.any(axis=1)] = -np.inf
    differs = np.isfinite(means).sum(axis=0) > 1
    shifts = np.full(features.n_columns, np.nan)
    if len(means) == 2:
        shifts[differs] = means[1, differs] - means[0, differs]
    return np.array([np.where(differs, means.argmax(axis=0), -1), shifts])
