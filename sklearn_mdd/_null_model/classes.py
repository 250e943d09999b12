"""Residuals of classes, from a logistic regression on the covariates."""

import numpy as np
from sklearn.linear_model import LogisticRegression

from .._engine.arrays import Floats, Indices

#: The ridge on coefficients of standardised columns. It keeps them finite where the
#: covariates separate a class, and is too weak to matter elsewhere.
PENALTY = 0.01
#: On many rows, a first fit to about this many saves most of Newton's steps.
_PILOT_ROWS = 25_000


def logistic_residuals(codes: Indices, basis: Floats) -> Floats:
    """Return ``1(y = c) - P(c | covariates)`` for each class c, as (n_classes, n).

    `codes` run from 0. If the model tells every row's class, nothing is left to
    explain, and the residuals are 0.
    """
    n, n_classes = len(codes), int(codes.max()) + 1
    model = LogisticRegression(
        C=1 / PENALTY,
        fit_intercept=False,
        solver="newton-cholesky" if n_classes * basis.shape[1] <= 500 else "lbfgs",
        tol=1e-8,
        max_iter=1000,
        warm_start=True,
    )
    if n > 4 * _PILOT_ROWS:
        one_of_each = np.unique(codes, return_index=True)[1]
        pilot = np.r_[one_of_each, : n : n // _PILOT_ROWS]
        model.fit(basis[pilot], codes[pilot])
    probabilities = model.fit(basis, codes).predict_proba(basis).T
    if np.all(probabilities[codes, np.arange(n)] > 0.5):
        return np.zeros((n_classes, n))
    return (np.arange(n_classes)[:, np.newaxis] == codes) - probabilities
