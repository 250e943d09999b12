"""Martingale residuals of a right-censored y, from a Cox model of the covariates."""

import numpy as np
from scipy.optimize import minimize

from .._engine.arrays import Array, Floats, Indices
from .logistic import PENALTY


def fit_cox(
    event: Array,
    time: Floats,
    basis: Floats,
    groups: Indices | None = None,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return eta, and each row's events less those expected, ``d - exp(eta) H(t)``.

    ``eta = basis @ beta`` maximises Breslow's partial likelihood, barely penalised,
    and H is his cumulative hazard, of which each of `groups` has its own. Without
    covariates these are the log-rank scores, ``d - H(t)`` with the Nelson-Aalen H.
    """
    n = len(time)
    groups = np.zeros(n, int) if groups is None else groups
    weights = np.ones(n) if weights is None else weights
    risk_sets = _RiskSets(event, time, groups, weights)

    def loss(beta: Floats) -> tuple[float, Floats]:
        likelihood, residuals = risk_sets.evaluate(basis @ beta)
        return (
            float(PENALTY * beta @ beta / 2 - likelihood) / n,
            (PENALTY * beta - weights * residuals @ basis) / n,
        )

    beta = np.zeros(basis.shape[1])
    if len(beta):
        options = {"gtol": 1e-9, "ftol": 1e-14, "maxcor": 30}
        beta = minimize(loss, beta, jac=True, method="L-BFGS-B", options=options).x
    eta = basis @ beta
    return eta, risk_sets.evaluate(eta)[1]


class _RiskSets:
    """Rows by group and then by falling time, so that risk sets are running sums."""

    def __init__(
        self, event: Array, time: Floats, groups: Indices, weights: Floats
    ) -> None:
        self.order = np.lexsort((-time, groups))
        self.event = event[self.order].astype(bool)
        self.groups = groups[self.order]
        self.weights = weights[self.order]
        self.log_weights = np.log(self.weights)
        new = (np.diff(time[self.order]) != 0) | (np.diff(self.groups) != 0)
        starts = np.flatnonzero(np.r_[True, new, True])
        # The first and the last position among the rows that share a row's time.
        self.first = np.repeat(starts[:-1], np.diff(starts))
        self.last = np.repeat(starts[1:] - 1, np.diff(starts))

    def evaluate(self, eta: Floats) -> tuple[float, Floats]:
        """Return the log partial likelihood and the residuals, in the given order."""
        eta = eta[self.order]
        # Sums run in logarithms. Each group is lifted so far above the one before
        # that the running sum forgets it, and so starts afresh.
        risk = eta + self.log_weights
        lift = self.groups * (np.ptp(risk) + 60)
        at_risk = (np.logaddexp.accumulate(risk + lift) - lift)[self.last]
        jumps = np.where(self.event, self.log_weights - at_risk - lift, -np.inf)
        hazard = (np.logaddexp.accumulate(jumps[::-1])[::-1] + lift)[self.first]
        residuals = np.empty(len(eta))
        residuals[self.order] = self.event - np.exp(eta + hazard)
        return float(np.sum((self.weights * (eta - at_risk))[self.event])), residuals
