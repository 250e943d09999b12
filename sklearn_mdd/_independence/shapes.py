"""Which way each feature goes with y, and in what shape."""

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.features import Features
from .._engine.measures import correlations_with
from .._engine.views import View
from .fit import Fit

#: How many of the leading features get their shape put into words.
N_SHAPES = 30


def slopes(fit: Fit, columns: Indices, view: View | None = None) -> Floats:
    """Return the correlation of some features with y, or NaN where they have no way."""
    data, table, response = fit.data, fit.data.table, fit.null.response
    if data.upward is None:
        return np.full(table.shape[1], np.nan)
    features = fit.problem.scans[view or fit.problem.measured].features
    found = correlations_with(features, response, columns)
    # Two classes and their gaps are read as three, but still have a way up.
    for j in np.intersect1d(table.incomplete, np.flatnonzero(np.isnan(found))):
        if (codes := table.values[:, [j]]).max() == 2:
            filled = np.where(codes == 2, codes[codes < 2].mean(), codes)
            none = np.zeros(1, dtype=bool)
            own = Features(filled, np.ones(1), none, table.gaps[:0], data.study.rows)
            found[j] = correlations_with(own, response, np.arange(1))[0]
    return data.outputs[0].residual_sign * found


def directions(fit: Fit, columns: Indices) -> Floats:
    """Return the signs of the `slopes`, with 0 for a bend."""
    return np.sign(slopes(fit, columns)) * fit.evidence.is_straight() + 0.0


def null_correlation(n_rows: int) -> float:
    """Return the correlation that unrelated columns mostly stay within."""
    return 2 / n_rows**0.5


def describe_shapes(fit: Fit, order: Indices) -> dict[int, str]:
    """Name the shape of each leading feature's effect, if bends were looked for."""
    evidence, leading, shapes = fit.evidence, np.sort(order[:N_SHAPES]), {}
    if not evidence.bends:
        return {}
    noise = null_correlation(len(fit.data.study.rows))
    views = {fit.problem.measured: evidence.is_straight(), **evidence.bends}
    for view, is_own in views.items():
        if not len(own := leading[is_own[leading]]):
            continue
        found = slopes(fit, own, view)
        for j in own.tolist():
            # The order of classes means nothing.
            if abs(found[j]) > noise and fit.data.table.kinds[j] != "classes":
                shapes[j] = view.shapes[int(found[j] > 0)]
            elif view.bend:
                shapes[j] = view.bend
    return shapes
