"""Residuals of classes, from a logistic regression on the covariates."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression

from .._engine.arrays import Array, Floats, Indices
from .._engine.design.basis import summing_matrix

#: The ridge on coefficients of standardised columns. It keeps them finite where the
#: covariates separate a class, and is too weak to matter elsewhere.
PENALTY = 0.01
#: On many rows, a first fit to about this many saves most of Newton's steps.
_PILOT_ROWS = 25_000


def logistic_residuals(
    codes: Indices,
    basis: Floats,
    groups: Indices | None = None,
    weights: Floats | None = None,
) -> Floats:
    """Return ``1(y = c) - P(c | covariates)`` for each class c, as (n_classes, n).

    If the model tells every row's class, nothing is left to explain, and the
    residuals are 0.
    """
    marks = np.arange(codes.max() + 1)[:, np.newaxis] == codes
    weights = np.ones(len(codes)) if weights is None else weights
    if groups is None:
        probabilities = _probabilities(codes, basis, weights)
    else:
        probabilities = _probabilities_within(marks, basis[:, 1:], groups, weights)
    if np.all(probabilities[marks] > 0.5):
        return np.zeros(marks.shape)
    return marks - probabilities


def _probabilities(codes: Indices, basis: Floats, weights: Floats) -> Floats:
    n, n_classes = len(codes), int(codes.max()) + 1
    model = LogisticRegression(
        fit_intercept=False,
        solver="newton-cholesky" if n_classes * basis.shape[1] <= 500 else "lbfgs",
        tol=1e-8,
        max_iter=1000,
        warm_start=True,
    )
    # scikit-learn's name for the ridge depends on its version, but its default is 1.
    weights = weights / PENALTY
    if n > 4 * _PILOT_ROWS:
        one_of_each = np.unique(codes, return_index=True)[1]
        pilot = np.r_[one_of_each, : n : n // _PILOT_ROWS]
        model.fit(basis[pilot], codes[pilot], weights[pilot])
    return model.fit(basis, codes, weights).predict_proba(basis).T


def _probabilities_within(
    marks: Array, basis: Floats, groups: Indices, weights: Floats
) -> Floats:
    """Return each row's chance of each class, given its group's count of each.

    The logits are ``alpha[group] + m / (m - 1) basis @ beta`` in a group of m rows.
    That factor is how far an intercept for each group inflates the slopes. With it
    the probabilities are those of the conditional logistic regression: exactly for
    pairs, in the limit for large groups, and nearly in between.
    """
    (k, n), sizes = marks.shape, np.bincount(groups)
    columns = basis.T * (sizes / np.maximum(sizes - 1, 1))[groups]
    add_up = summing_matrix(groups).T
    roots = np.sqrt(weights @ add_up)
    with np.errstate(divide="ignore"):  # a class that a group lacks has no chance
        log_counts = np.log(marks @ add_up)

    def evaluate(parameters: Floats) -> tuple[Floats, Floats]:
        # In these units the likelihood is about equally curved in every parameter.
        alpha, beta = np.split(parameters.reshape(k, -1), [len(sizes)], axis=1)
        alpha, beta = log_counts + alpha / roots, beta / np.sqrt(n)
        return beta, log_softmax(alpha[:, groups] + beta @ columns, axis=0)

    def loss(parameters: Floats) -> tuple[float, Floats]:
        beta, log_p = evaluate(parameters)
        excess = (np.exp(log_p) - marks) * weights
        gradient = [
            excess @ add_up / roots,
            (excess @ columns.T + PENALTY * beta) / np.sqrt(n),
        ]
        value = PENALTY * np.sum(beta**2) / 2 - (log_p * weights)[marks].sum()
        return value, np.hstack(gradient).ravel()

    start = np.zeros(k * (len(sizes) + len(columns)))
    options = {"gtol": 1e-7, "ftol": 1e-14}
    fit = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    return np.exp(evaluate(fit.x)[1])
