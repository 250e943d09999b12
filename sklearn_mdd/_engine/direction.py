"""Whether each feature rises or falls with the response."""

import numpy as np

from .arrays import Floats, Indices, ratio
from .design import Response
from .features import ColumnSets, Features, standard_deviations
from .features.matrix import products_with


def correlations_with(
    features: Features, response: Response, rows: Indices, columns: Indices
) -> Floats:
    """Return ``cov(x, e) / (sd(x) sd(e))`` over `rows`; 0 outside `columns`.

    Here e is what each cell's design leaves of the response, added up over its
    outputs. A column that counts for nothing in the test gets 0.
    """
    e = np.zeros(features.data.shape[0])
    for cell in response.cells:
        total = cell.values.sum(axis=0, dtype=np.float64)
        e[cell.design.rows] = total - total.mean()
    e = ratio(e, np.linalg.norm(e) * np.sqrt(len(rows)))
    out = np.zeros(features.n_columns)
    out[columns] = ratio(
        products_with(e[np.newaxis], features.data, columns)[0],
        standard_deviations(features.data, rows, 1, columns),
    )
    return (out * np.isfinite(features.scales))[: features.n_features]


def directions(correlations: Floats, sets: ColumnSets) -> Floats:
    """Return ``sum(w r) / sum(|w r|)`` for each set; a weight w may be negative."""
    terms = sets.weights * correlations[sets.columns]
    return ratio(sets.reduce(np.add, terms), sets.reduce(np.add, np.abs(terms)))
