"""The kinds of y, and what each leaves unexplained once covariates are fitted."""

import numpy as np

from .._engine.arrays import Array, Floats, ratio
from .._engine.design import Design
from .._engine.sums import RowMoments
from .._input.study.outputs import Output
from .classes import logistic_residuals
from .cox import martingale_residuals

#: The moments of k classes take k (k + 1) / 2 numbers a row. More keep the wild law.
MOST_CLASSES = 8


def output_matrix(output: Output) -> Array:
    """Return the (k, n) numbers whose means are tested if there are no covariates.

    Classes have an indicator each, or one for two. Times have log-rank scores.
    """
    if output.event is not None:
        no_basis = np.empty((len(output.values), 0))
        return martingale_residuals(output.event, output.values, no_basis)[np.newaxis]
    if output.classes is None:
        return output.values[np.newaxis]
    first = 1 if len(output.classes) == 2 else 0
    places = np.arange(first, len(output.classes))
    return (places[:, np.newaxis] == output.values).view(np.int8)


def output_residuals(output: Output, design: Design) -> Floats:
    """Return `output_matrix` less what the covariates predict, on the design's rows."""
    model = design.basis, design.groups, design.weights
    if output.event is not None:
        return martingale_residuals(output.event, output.values, *model)[np.newaxis]
    if design.basis.shape[1] == 1 or not output.is_discrete():
        return design.residuals(output_matrix(output).astype(np.float64))
    levels, codes = np.unique(output.values, return_inverse=True)
    residuals = logistic_residuals(codes, *model)
    if output.classes is None or len(output.classes) == 2:
        return residuals[1:] * np.ptp(levels)
    every_class = np.zeros((len(output.classes), design.n))  # these rows may lack one
    every_class[levels] = residuals
    return every_class


def output_moments(
    output: Output, residuals: Floats, design: Design
) -> RowMoments | None:
    """Return what the fit behind `output_residuals` says of each row's noise."""
    if output.event is not None:
        return _survival_moments(output.event, residuals[0])
    # Fitted chances are closer to 0 and 1 than the true ones, by the HC1 factor.
    widening = design.dof_correction**0.5
    if len(residuals) == 1:
        step = 1 if output.classes is not None else float(np.ptp(output.values))
        p = (output.values == output.values.max()) - residuals[0] / step
        return RowMoments.of(p * (1 - p), p * (1 - p) * (1 - 2 * p)).times(
            step * widening
        )
    if len(residuals) > MOST_CLASSES:
        return None
    return _class_moments(output_matrix(output) - residuals).times(widening)


def _survival_moments(event: Array, e: Floats) -> RowMoments:
    """Return the moments of martingale residuals, from the cumulative hazards H.

    H and ``H - 1.5 H^2`` estimate the variance and the third moment without bias. But
    an early event cuts H short, so rows with large residuals would seem to vary least.
    The variance is therefore the mix of H and the event that is uncorrelated with e.
    """
    hazard = np.maximum(event - e, 0)
    variances = hazard + np.clip(ratio(-hazard @ e, e @ e), 0, 1) * e
    thirds = ratio(np.sum(hazard - 1.5 * hazard**2), hazard.sum()) * variances
    return RowMoments.of(np.maximum(variances, 0), thirds)


def _class_moments(p: Floats) -> RowMoments:
    """Return the moments of indicators with (k, n) chances: ``S = diag(p) - p p'``."""
    a, b = np.triu_indices(len(p), 1)
    p2, p3, p4 = (np.sum(p**power, axis=0) for power in (2, 3, 4))
    cubed = p3 - 3 * p4 + 3 * p3 * p2 - p2**3  # trace(S^3)
    # |T|^2 adds up p[a] p[b] (r[a] . r[b])^3, where r[a] is the residual of class a.
    thirds = sum(
        own * np.sum(p * (unit[:, np.newaxis] - own - p + p2) ** 3, axis=0)
        for own, unit in zip(p, np.eye(len(p)), strict=True)
    )
    variances = np.concatenate([p * (1 - p), 2**0.5 * p[a] * p[b]])
    return RowMoments(variances, np.cbrt(np.abs(cubed)), np.sqrt(np.abs(thirds)))
