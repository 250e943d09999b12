"""The test of a category's small levels, against its formulas and one-hot columns."""

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from naive_design import indicators
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from switches import only

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
)

N = 300
RNG = np.random.default_rng(0)
CODES = np.minimum(RNG.zipf(1.5, (N, 30)), 40)
TABLE = pd.DataFrame(CODES).astype("category")
Z, ONES, TRIPLES = RNG.normal(size=N), np.ones((N, 1)), np.arange(N) // 3
Y = RNG.standard_t(5, N) + RNG.normal(size=N)[TRIPLES] + 2 * (CODES[:, :8] == 4).sum(1)
THREE = np.digitize(Y, [0, 3])


def likelihood_ratio(e, mean):
    """Return ``2 max(t mean - K(t))``."""

    def loss(t):
        return special.logsumexp(t * e, b=1 / len(e)) - t * mean

    return -2 * optimize.minimize_scalar(loss, bounds=(-60, 60), method="bounded").fun


def naive(codes, residuals, as_features, clusters):
    """Return a category's p-value, from its levels' own as 0/1 features."""
    marks = indicators(codes)
    shares, pvalues = marks.mean(axis=0), []
    is_small = (marks.sum(axis=0) >= 5) & (shares < 0.2)
    for x in marks.T[is_small]:
        centred, variance = x - x.mean(), N * x.var()
        if clusters is not None:
            totals, within = (
                indicators(clusters).T,
                Y - Y.reshape(-1, 3).mean(1)[clusters],
            )
            rho = 1 - within.var() * 3 / 2 / Y.var()
            variance = (1 - rho) * variance + rho * np.square(totals @ centred).sum()
        ratio = max(likelihood_ratio(e, x @ e / x.sum()) for e in residuals)
        pvalues.append(
            len(residuals) * stats.chi2.sf(ratio * x.sum() ** 2 / variance, 1)
        )
    weights = (0.2 - shares[is_small]) / (0.2 - shares[is_small]).sum()
    drawn, own = pvalues / weights, as_features(marks[:, is_small]) / weights
    both = np.where(drawn <= 0.2, np.maximum(drawn, own), drawn)
    leading = np.sort(both[np.argsort(drawn)[:4]])
    return min(1, np.min(leading / np.arange(1, len(leading) + 1)))


def clipped(known):
    e = Y - known @ np.linalg.pinv(known) @ Y
    return [np.clip(e, -3 * e.std(), 3 * e.std())]


@pytest.mark.parametrize(
    ("y", "residuals", "design"),
    [
        (Y, clipped(ONES), {}),
        (Y > 3, [1.0 * (Y > 3)], {}),
        (np.array(list("abc"))[THREE], indicators(THREE).T, {}),
        (Y, clipped(indicators(Z > 0)), {"strata": Z > 0}),
        (Y + Z, clipped(np.c_[ONES, Z]), {"covariates": Z}),
        (Y, clipped(ONES), {"clusters": TRIPLES}),
    ],
    ids=["numbers", "two classes", "three classes", "strata", "covariates", "clusters"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_formulas(y, residuals, design):
    def pvalues(X, alternative="sparse"):
        test = MDDIndependenceTest(alternative=alternative, adjust="linear")
        return test.fit(X, y, **design).feature_pvalues_

    with only("small levels"):
        found = pvalues(TABLE.iloc[:, :10], "adaptive")
    clusters = design.get("clusters")
    expected = [naive(codes, residuals, pvalues, clusters) for codes in CODES.T[:10]]
    assert min(expected) < 0.05 < max(expected)
    assert_allclose(found, expected, 0.05)


def with_small_level(rng, n, size):
    """Return three numbers and a category, whose last level is in the first rows."""
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc"))
    X["shop"] = rng.choice(["north", "south", "web"], n)
    X.loc[: size - 1, "shop"] = "new"
    return X, np.arange(n) < size


def test_a_level_of_20_rows_that_is_one_deviation_higher():
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        X, is_new = with_small_level(rng, 2001, 20)
        screen = MDDSelector().fit(X, is_new + rng.normal(size=len(X)))
        found.append(screen.get_support()[-1])
    assert np.mean(found) >= 0.6


KINDS = {
    "classes": lambda z, is_new: (z > 0.5) | is_new,
    "three classes": lambda z, is_new: np.where(is_new | (z > 1), "a", z > 0),
    "outputs": lambda z, is_new: np.c_[z + 2 * is_new, z[::-1]],
    "survival": lambda z, is_new: np.rec.fromarrays([z < 1, np.exp(z - 3 * is_new)]),
    "median": lambda z, is_new: z + 3 * is_new,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "design"),
    [
        *((kind, "") for kind in KINDS),
        *(("classes", d) for d in ("strata", "covariates", "clusters")),
        ("outputs", "strata clusters"),
    ],
)
def test_the_gate_the_selector_and_the_sets_find_a_new_level(kind, design):
    rng, n = np.random.default_rng(0), 2100
    X, is_new = with_small_level(rng, n, 15)
    y, rows = KINDS[kind](rng.normal(size=n), is_new), np.arange(n)
    known = {
        "strata": rows % 2,
        "covariates": rng.normal(size=n),
        "clusters": rows % 700,
    }
    known = {
        name: known["clusters" if " " in design else name] for name in design.split()
    }
    make = MDDQuantileTest if kind == "median" else MDDIndependenceTest
    test = make(alternative="adaptive", scale="std", interactions="auto")
    assert test.fit(X, y, **known).significant_
    assert MDDSelector(test).fit(X, y, **known).get_support()[-1]
    sets = MDDFeatureSetTest({"with": ["a", "shop"], "without": ["b", "c"]}, test=test)
    assert sets.fit(X, y, **known).get_support()[-1]


def test_the_order_of_the_rows_and_the_names_of_the_levels_have_no_say():
    test, rows = MDDIndependenceTest(alternative="adaptive"), RNG.permutation(N)
    expected = test.fit(TABLE, Y).feature_pvalues_
    renamed = pd.DataFrame(-CODES[rows]).astype("category")
    assert_allclose(test.fit(renamed, 1e200 * Y[rows]).feature_pvalues_, expected, 1e-6)


DONORS = np.arange(600) // 2
NULLS = {
    "skewed": (lambda z: np.exp(z), {}),
    "heavy tails": (lambda z: z / np.roll(z, 1), {}),
    "a rare class": (lambda z: z > 1.8, {}),
    "donors": (lambda z: z[DONORS] > 0.85, {"clusters": DONORS}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("make_y", "design"), NULLS.values(), ids=NULLS)
def test_the_level(make_y, design):
    rng, runs = np.random.default_rng(0), []
    codes = np.minimum(rng.zipf(1.3, (600, 50)), 200)  # down to a row or two
    codes = rng.integers(7, size=codes.shape)[DONORS] if design else codes
    X = pd.DataFrame(codes).astype("category")
    with only("small levels"):
        for _ in range(RUNS // X.shape[1]):
            screen = MDDSelector().fit(X, make_y(rng.normal(size=600)), **design)
            runs.append(screen.results_["pvalue"])
    assert_level(runs)
