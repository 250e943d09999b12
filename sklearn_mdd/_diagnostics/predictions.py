"""Warn if a covariate holds out-of-fold predictions that were made from X itself.

A row's fold was left out of the fit, so its prediction leans away from its own y. Given
that prediction, X reveals the lean, and with it a little of y.
"""

import numpy as np

from .._engine.arrays import Array, Floats, dense, ratio
from .._input.data import Data
from .._messages import warn

#: The check is a regression on X, which takes at most so many rows and columns.
MOST_ROWS, MOST_COLUMNS = 20_000, 200
#: On fewer columns, any two fits may agree.
LEAST_COLUMNS = 3
#: X explains at least this share of such a covariate's variance, by a fit that has at
#: least this correlation with its fit to y.
LEAST_EXPLAINED, LEAST_AGREEMENT = 0.8, 0.99
#: The rest of the covariate leans away from y by at least so many standard errors.
LEAST_LEAN = 2


def warn_of_own_predictions(data: Data) -> None:
    """Warn of a covariate that nearly is y's fit on X, and else leans against y."""
    numbers, (output, *others) = data.study.known.numbers, data.outputs
    step = len(data.study.rows) // MOST_ROWS + 1
    rows, p = data.study.rows[::step], data.table.shape[1]
    most = min(MOST_COLUMNS, len(rows) / 2)
    if not numbers or others or not LEAST_COLUMNS <= p <= most:
        return
    X = _centred(dense(data.table.sample()[0][rows]))
    known = (z[::step] for z in numbers.values())
    both = _centred(np.column_stack([output.values[rows], *known]))
    fits = X @ np.linalg.lstsq(X.T @ X, X.T @ both, rcond=None)[0]
    explained = ratio(np.square(fits).sum(axis=0), np.square(both).sum(axis=0))
    is_close = (explained > LEAST_EXPLAINED) & (explained < 1 - 1e-9)
    agrees = _with_the_first(fits) > LEAST_AGREEMENT
    leans = _with_the_first(both - fits) < -LEAST_LEAN / len(rows) ** 0.5
    if np.any(is_close & agrees & leans):
        warn(
            "A covariate looks like out-of-fold predictions that were made from X "
            "itself. Together they give away a little of y, so this result may be "
            "false. To check a model, test its residuals, y - predictions, with no "
            "covariate."
        )


def _centred(columns: Array) -> Floats:
    shifted = np.subtract(columns, columns[0], dtype=np.float64)
    scaled = ratio(shifted, np.abs(shifted).max(axis=0))
    return scaled - scaled.mean(axis=0)


def _with_the_first(columns: Floats) -> Floats:
    """Return the correlation of each of some centred columns with the first."""
    lengths = np.linalg.norm(columns, axis=0)
    return ratio(columns[:, 0] @ columns, lengths[0] * lengths)
