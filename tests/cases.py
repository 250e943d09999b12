"""Small data sets, one for each kind of response, that many tests run through."""

from dataclasses import dataclass

import numpy as np
import pytest

from sklearn_mdd import (
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_classif,
    mdd_regression,
)


@dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    Y: np.ndarray  # y as the naive formulas take it
    strata: np.ndarray | None
    quantile: object = None
    discrete: bool = False

    @property
    def design(self):
        return {"strata": self.strata, "quantile": self.quantile}

    def estimator(self, **params):
        if self.quantile is None:
            return MDDIndependenceTest(**params)
        return MDDQuantileTest(self.quantile, **params)

    def fit(self, X=None, **params):
        return self.estimator(**params).fit(
            self.X if X is None else X, self.y, self.strata
        )

    def score_features(self, X=None):
        X = self.X if X is None else X
        if self.y.dtype.kind == "U":
            return mdd_classif(X, self.y, strata=self.strata)
        return mdd_regression(X, self.y, **self.design)


def make_case(kind, stratified=False, n=48, seed=0):
    """Continuous, skewed, tied and 0/1/2 columns, and a response with some signal."""
    rng = np.random.default_rng(seed)
    X = np.column_stack(
        [
            rng.normal(size=(n, 2)),
            rng.lognormal(size=n),
            rng.normal(size=n).round(),
            rng.integers(3, size=(n, 2)),
        ]
    )
    y = 0.5 * X[:, 0] + rng.normal(size=n)
    shares = np.arange(n) / n
    strata = rng.permutation(np.digitize(shares, [0.25, 0.55])) if stratified else None
    if kind == "numeric":
        return Case(X, y.round(1), y.round(1), strata)
    if kind in ("outputs", "many outputs"):
        Y = np.column_stack([y, rng.lognormal(size=(n, 2 if kind == "outputs" else 9))])
        return Case(X, Y, Y, strata)
    if kind == "binary":
        return Case(X, 3.0 * (y > 0.3), 3.0 * (y > 0.3), strata, discrete=True)
    if kind == "classes":
        codes = np.digitize(y, [-0.4, 0.6])
        labels = np.array(["low", "mid", "high"])[codes]
        return Case(X, labels, np.eye(3)[codes], strata, discrete=True)
    quantile = {"quantile": 0.3, "quantiles": [0.25, 0.5, 0.7]}[kind]
    return Case(X, y.round(1), y.round(1), strata, quantile)


KINDS = [
    "numeric",
    "outputs",
    "many outputs",
    "binary",
    "classes",
    "quantile",
    "quantiles",
]
METHODS = ["moments", "normal", "bootstrap", "permutation"]

every_case = pytest.mark.parametrize(
    "case",
    [
        pytest.param(make_case(kind, stratified), id=kind + "-strata" * stratified)
        for kind in KINDS
        for stratified in (False, True)
    ],
)


def assert_same_fit(first, second, rtol=1e-9):
    np.testing.assert_allclose(first.statistic_, second.statistic_, rtol=rtol)
    np.testing.assert_allclose(first.pvalue_, second.pvalue_, rtol=rtol)
    atol = rtol * np.abs(second.mdd_).max()
    np.testing.assert_allclose(first.mdd_, second.mdd_, rtol=rtol, atol=atol)
    if second.null_distribution_ is not None:
        np.testing.assert_allclose(
            first.null_distribution_, second.null_distribution_, atol=rtol
        )


def assert_rate_at_most(pvalues, level, factor=1.0):
    """Allow `factor` times the level, and three standard errors of the simulation."""
    bound = factor * level
    error = np.sqrt(bound * (1 - bound) / len(pvalues))
    assert np.mean(np.asarray(pvalues) <= level) <= bound + 3 * error
