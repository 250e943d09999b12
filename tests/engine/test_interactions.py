"""Pairs of features: the formulas, what is found, and the level."""

from itertools import combinations

import naive
import numpy as np
import pandas as pd
import pytest
from naive_design import Projection, distances, indicators
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.tree import DecisionTreeClassifier

from sklearn_mdd import (
    GatedClassifier,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
)

N = 96
RNG = np.random.default_rng(0)
X = np.column_stack([RNG.normal(size=(N, 3)), RNG.integers(3, size=N)])
Y = np.sign(X[:, 0] * X[:, 1]) + RNG.uniform(-1.2, 1.2, size=N)
Z = RNG.normal(size=(N, 2))
CLUSTERS = RNG.permutation(np.repeat(np.arange(48), [1, 2, 3] * 16))
PAIRS = np.arange(N) // 2
DESIGNS = {
    "plain": ({}, {}),
    "covariates": ({"covariates": Z},) * 2,
    "clusters": ({"covariates": Z, "clusters": CLUSTERS},) * 2,
    "uneven": ({"covariates": Z, "clusters": np.maximum(PAIRS, 12)},) * 2,
    "within": ({"strata": PAIRS, "clusters": PAIRS}, {"clusters": PAIRS, "within": 1}),
}
every_design = pytest.mark.parametrize(
    ("given", "design"), DESIGNS.values(), ids=DESIGNS
)


def fit(X, y, interactions=True, alternative="any", **given):
    test = MDDIndependenceTest(
        interactions=interactions, alternative=alternative, adjust="linear"
    )
    return test.fit(X, y, **given)


def xor(rng, n=100, p=20):
    X = rng.normal(size=(n, p))
    return X, (X[:, 3] > 0) ^ (X[:, 7] > 0)


def leading_pair(test):
    return test.top_pairs_["feature_a"][0], test.top_pairs_["feature_b"][0]


@every_design
def test_the_sum_over_pairs(given, design):
    naively = Projection(N, **design)
    D, roots = sum(map(distances, stats.rankdata(X, axis=0).T)), naively.S.diagonal()
    A = naively.centre(D * np.outer(roots, roots)) / np.outer(roots, roots)
    singles = fit(X, Y, False, "dense", **given)
    of_pairs = naively.moment_pvalue(-A * A, Y)
    assert of_pairs / 0.2 < singles.pvalue_ / 0.8
    test = fit(X, Y, True, "dense", **given)
    assert_allclose(test.pvalue_, of_pairs / 0.2, 1e-7)
    assert test.statistic_ == singles.statistic_
    assert_array_equal(test.mdd_, singles.mdd_)


def naive_pair(naively, first, second, y):
    e, Q, C = naively.residuals(y)[:, 0], naively.Q, naively.C
    roots = naively.S.diagonal()
    first, second = (x - Q @ (Q.T @ (roots * x)) / roots for x in (first, second))
    w = roots * (first * second - np.mean(roots**2 * first * second))
    between = ((C.T @ e) ** 2 / naively.sizes).sum() / (e @ e)
    share = 1.0
    g = (C.T @ roots**2 / naively.sizes).sum()
    if len(y) > naively.G:
        share = min(between * N / g, (1 - between) * N / (N - g), 1)
    spread = w @ w
    if between < 1e-9:  # within subjects
        share, spread = N / (N - g), np.sum((w - naively.absorbed @ w) ** 2)
    v = max(((C.T @ (w * e)) ** 2).sum(), share * spread * np.mean((roots * e) ** 2))
    return 2 * stats.norm.sf(abs(w @ e) / np.sqrt(v / (1 - naively.b / naively.G)))


@every_design
def test_each_pair(given, design):
    naively = Projection(N, **design)
    codes = [[stats.rankdata(x)] for x in X.T[:3]] + [list(indicators(X[:, 3]).T)]
    each = {
        (j, k): [naive_pair(naively, a, b, Y) for a in codes[j] for b in codes[k]]
        for j, k in combinations(range(4), 2)
    }
    frame = pd.DataFrame(X).astype({3: "category"})
    test = fit(frame, Y, True, "sparse", **given)
    found = pd.DataFrame(test.top_pairs_).set_index(["feature_a", "feature_b"])
    assert found["pvalue"].is_monotonic_increasing
    for pair, pvalues in each.items():
        expected = min(len(pvalues) * min(pvalues), 1)
        assert_allclose(found.loc[pair, "pvalue"], expected, 1e-8)
    simes = stats.false_discovery_control(np.concatenate(list(each.values()))).min()
    singles = fit(frame, Y, False, "sparse", **given).pvalue_
    assert_allclose(test.pvalue_, min(simes / 0.2, singles / 0.8), 1e-8)


def test_the_sum_over_pairs_of_a_class_uses_the_permutation_moments():
    A, y = naive.a_matrices(stats.rankdata(X, axis=0)).sum(axis=0), Y > 0
    A, B = naive.u_centre(-A * A), naive.b_matrix(1.0 * y)
    expected = naive.gamma_tail((A * B).sum(), *naive.permutation_moments(A, B))
    assert_allclose(fit(X, y, True, "dense").pvalue_, expected / 0.2, 1e-8)


def test_the_gate_opens_on_xor_and_says_why():
    rng = np.random.default_rng(0)
    for _ in range(20):
        gate = GatedClassifier(DecisionTreeClassifier()).fit(*xor(rng))
        assert gate.passed_
        assert "Leading pair: x3 and x7." in gate.test_.summary()


@pytest.mark.thinned
@pytest.mark.parametrize("alternative", ["dense", "sparse"])
@pytest.mark.parametrize("n", [300, 2600])
@pytest.mark.parametrize(
    "kind", ["classes", "quantiles", "survival", "strata", "covariates", "clusters"]
)
def test_a_pair_is_found_in_every_design(kind, n, alternative):
    rng = np.random.default_rng(0)
    X, odd = xor(rng, n, 8)
    y, given = 2 * odd + rng.normal(size=n), {}
    test = MDDIndependenceTest(interactions=True, alternative=alternative)
    if kind == "classes":
        y = np.array(list("abc"))[np.digitize(y, [0.3, 1.7])]
    elif kind == "quantiles":
        test = MDDQuantileTest([0.3, 0.7], interactions=True, alternative=alternative)
    elif kind == "survival":
        y = np.rec.fromarrays([rng.random(n) < 0.8, np.exp(y)])
    else:
        given = {kind: rng.integers(3 if kind == "strata" else 60, size=n)}
    assert test.fit(X, y, **given).pvalue_ < 1e-4
    assert leading_pair(test) == (3, 7)


def test_a_category_and_a_gap_make_a_pair():
    rng = np.random.default_rng(0)
    region, lacks = rng.choice(list("NESW"), 300), rng.random(300) < 0.5
    frame = pd.DataFrame(
        {
            "id": [f"row {i}" for i in range(300)],
            "age": rng.normal(size=300),
            "region": region,
            "income": np.where(lacks, np.nan, rng.normal(size=300)),
        }
    )
    test = fit(frame, np.isin(region, ["N", "E"]) ^ lacks)
    assert test.pvalue_ < 1e-6
    assert leading_pair(test) == ("region", "income")
    assert len(test.top_pairs_["pvalue"]) == 3


def test_sparse_input_threads_and_units_change_nothing():
    X, y = xor(np.random.default_rng(0), 80, 300)
    X *= np.abs(X) > 0.5
    test = fit(X, y)
    threaded = MDDIndependenceTest(interactions=True, alternative="any", n_jobs=2)
    for other in (fit(sparse.csc_array(X), y), fit(1e200 * X, y), threaded.fit(X, y)):
        assert_allclose(other.pvalue_, test.pvalue_, 1e-8)
        assert_allclose(other.top_pairs_["pvalue"], test.top_pairs_["pvalue"], 1e-8)


def test_each_set_gets_the_result_of_its_own_columns():
    X, y = xor(np.random.default_rng(0))
    sets = {"both": [1, 3, 7], "one": [1, 3, 4], "alone": [3]}
    test = MDDIndependenceTest(interactions="auto", alternative="any")
    screen = MDDFeatureSetTest(sets, test=test).fit(X, y)
    expected = [fit(X[:, columns], y).pvalue_ for columns in sets.values()]
    assert_allclose(screen.results_["pvalue"], expected, 1e-8)
    assert screen.results_["top_pair"][0] == [3, 7]
    assert screen.results_["top_pair"][2] == []
    assert "led by 3 and 7" in screen.summary()


def test_without_a_pair_nothing_is_paid():
    one = np.column_stack([X[:, 0], np.ones(N)])
    test = fit(one, Y)
    assert test.pvalue_ == fit(one, Y, False).pvalue_
    assert pd.DataFrame(test.top_pairs_).shape == (0, 3)


def test_a_feature_that_the_covariates_explain_is_in_no_pair():
    test = fit(X, Y, covariates=X[:, 0])
    assert 0 not in [*test.top_pairs_["feature_a"], *test.top_pairs_["feature_b"]]


def test_too_many_features():
    wide = np.random.default_rng(0).normal(size=(N, 10_001))
    with pytest.raises(ValueError, match=r"10,001.*interactions='auto'"):
        fit(wide, Y)
    test = fit(wide[:, :1001], Y, "auto")
    assert test.top_pairs_ is None
    assert test.pvalue_ == fit(wide[:, :1001], Y, False).pvalue_


@pytest.mark.parametrize("value", [1, "yes", None])
def test_bad_values(value):
    with pytest.raises(ValueError, match="True, False or 'auto'"):
        fit(X, Y, value)


@every_design
def test_a_pair_has_its_own_pvalue_however_far_apart_in_a_wide_table(given, design):
    others = np.random.default_rng(0).normal(size=(N, 598))
    wide = fit(np.c_[X[:, 0], others, X[:, 1]], Y, True, "sparse", **given).top_pairs_
    for a, b, pvalue in zip(*wide.values(), strict=True):
        columns = np.c_[X[:, 0], others, X[:, 1]][:, [a, b]]
        alone = fit(columns, Y, True, "sparse", **given).top_pairs_["pvalue"]
        assert_allclose(pvalue, alone, 1e-8)
    assert np.any(wide["feature_b"] - wide["feature_a"] > 256)
