"""The kinds of y, and what each leaves unexplained once covariates are fitted."""

import numpy as np

from .._engine.arrays import Array, Floats
from .._engine.design import Design
from .._input.study.outputs import Output
from .classes import logistic_residuals
from .cox import martingale_residuals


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
