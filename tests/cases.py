"""Small data sets, one for each kind of response, that many tests run through."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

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


#: The null p-values that `assert_level` needs at 0.05. At 0.01 it needs five times as
#: many, and so on.
RUNS = 2000


def holds_level(pvalues, level=0.05):
    """Return whether p-values simulated under the null reject no more than they may.

    It is a one-sided binomial test that wrongs an exact level once in a thousand.
    It refuses too few p-values to catch, nine times in ten, a true level of one and a
    half times `level`. P-values that share a y count as independent, so draw many y.
    """
    pvalues = np.ravel(pvalues)
    if not np.all((pvalues >= 0) & (pvalues <= 1)):
        raise ValueError("Some p-values are NaN, or are not between 0 and 1.")
    most = stats.binom.isf(0.001, pvalues.size, level)
    if stats.binom.sf(most, pvalues.size, 1.5 * level) < 0.9:
        raise ValueError(
            f"{pvalues.size} p-values are too few to test a level of {level}; "
            f"simulate {round(RUNS * 0.05 / level)}."
        )
    return np.count_nonzero(pvalues <= level) <= most


def assert_level(pvalues, *levels):
    """Assert `holds_level` at each level, or at 0.05 if none is given."""
    for level in levels or [0.05]:
        rate = np.mean(np.ravel(pvalues) <= level)
        assert holds_level(pvalues, level), f"{rate:.3%} rejected at a level of {level}"
