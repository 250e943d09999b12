"""The guards for a spread that follows X: their formulas, and what they are for."""

from contextlib import ExitStack
from functools import cache

import naive
import naive_guards
import numpy as np
import pytest
from naive_design import Projection, distances, ramps
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context
from switches import without_guards

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_regression,
)
from sklearn_mdd.datasets import make_features


def draw(rng, n=100, p=10, skewed=True):
    """Return features that set the spread of y, but not its mean or else its median."""
    X = make_features(n, p, correlation=0.5, random_state=rng)
    noise = rng.chisquare(1, n) - 1 if skewed else rng.normal(size=n)
    return X, np.exp(X.mean(axis=1)) * noise


@cache
def unlucky(n=100):
    """Return, of null data that fool the plain law, those that most need the guard."""

    def inflation(data):
        A, e = naive.a_matrices(data[0]).sum(axis=0), data[1] - data[1].mean()
        return naive_guards.skew_inflation(A, e)

    rng = np.random.default_rng(0)
    draws = (draw(rng, n, 3) for _ in range(200))
    return max((d for d in draws if naive.moment_pvalue(*d) < 0.005), key=inflation)


@pytest.fixture
def unguard():
    with ExitStack() as stack:
        yield lambda: stack.enter_context(without_guards())


@pytest.mark.parametrize("clusters", [None, np.arange(60) % 37])
@pytest.mark.parametrize("n_covariates", [0, 2])
@pytest.mark.filterwarnings("ignore:y is very skewed")
def test_the_skew_guard_follows_its_formula(n_covariates, clusters):
    X, y = unlucky(60)
    Z = np.random.default_rng(1).normal(size=(60, n_covariates))
    naively = Projection(60, Z, clusters)
    A, _, M = naively.matrices(sum(map(distances, X.T)), y)
    v, k3 = 2 * (M**2).sum() / naively.r, 8 * np.trace(M @ M @ M) / naively.r**1.5
    z = M.sum() / np.sqrt(v)
    factor = naive_guards.skew_inflation(A, naively.residuals(y)[:, 0], z)
    assert 1.2 < factor < z
    test = MDDIndependenceTest(adjust="linear").fit(
        X, y, covariates=Z, clusters=clusters
    )
    assert_allclose(test.pvalue_, naive.gamma_tail(M.sum() / factor, v, k3), 1e-8)


@pytest.mark.parametrize("quantile", [None, 0.4, [0.3, 0.6]])
@pytest.mark.parametrize("strata", [None, np.arange(100) % 2])
@pytest.mark.filterwarnings("ignore:y is very skewed")
def test_every_path_is_guarded_alike(quantile, strata, unguard):
    X, y = unlucky()
    X = X * (X > 0.6)
    test = MDDQuantileTest(quantile) if quantile else MDDIndependenceTest()

    def pvalues(algorithm, container):
        test.set_params(algorithm=algorithm)
        sets = MDDFeatureSetTest({0: [0], 1: [1], 2: [2], 3: [0, 1, 2]}, test=test)
        return sets.fit(container(X), y, strata).results_["pvalue"]

    exact = pvalues("exact", np.asarray)
    assert_allclose(test.fit(X, y, strata).pvalue_, exact[3], 1e-8)
    for container in (np.asarray, sparse.csr_array):
        assert_allclose(pvalues("linear", container), exact, 1e-7)
        each = mdd_regression(container(X), y, quantile=quantile, strata=strata)[1]
        assert_allclose(each, exact[:3], 1e-8)
    unguard()
    assert (pvalues("exact", np.asarray) < exact / 1.1).any()


@pytest.mark.parametrize("quantile", [None, 0.4])
@pytest.mark.parametrize("clusters", [None, np.arange(100) % 43])
def test_every_path_is_guarded_under_a_design(quantile, clusters, unguard):
    X, y = unlucky()
    X = np.clip(X.round(), -1, 2)  # few values, for which the ramps are exact
    given = {
        "covariates": np.random.default_rng(1).normal(size=100),
        "clusters": clusters,
    }
    test = MDDQuantileTest(quantile) if quantile else MDDIndependenceTest()
    exact = test.fit(X, y, **given).pvalue_
    with config_context(working_memory=0.1):
        assert_allclose(test.fit(X, y, **given).pvalue_, exact, 1e-7)
    test.set_params(algorithm="linear")
    assert_allclose(test.fit(sparse.csr_array(X), y, **given).pvalue_, exact, 1e-7)
    each = mdd_regression(X, y, quantile=quantile, **given)[1]
    stored = mdd_regression(sparse.csr_array(X), y, quantile=quantile, **given)[1]
    assert_allclose(stored, each, 1e-7)
    unguard()
    assert test.fit(X, y, **given).pvalue_ < exact / 1.05
    unguarded = mdd_regression(X, y, quantile=quantile, **given)[1]
    assert (unguarded <= each * (1 + 1e-9)).all()
    assert (unguarded < each / 1.05).any()


@pytest.mark.parametrize("clusters", [None, np.arange(100) % 43])
def test_the_guard_of_a_feature_under_a_design(clusters):
    X, y = unlucky()
    z = np.random.default_rng(1).normal(size=100)
    naively = Projection(100, z, clusters)
    F, e = naively.residuals(ramps(X.mean(axis=1))), naively.residuals(y)[:, 0]
    c = naively.G / (naively.G - naively.b)
    K = F @ F.T * (1 - c * (1 - naively.apart))
    M = naively.C.T @ (F @ F.T * np.outer(e, e) * naively.apart) @ naively.C
    v, k3 = 2 * c**2 * (M**2).sum(), 8 * c**3 * np.trace(M @ M @ M)
    score = e @ K @ e / np.sqrt(v)
    factor = naive_guards.skew_inflation(-naively.residuals(K), e, score)
    assert 1.2 < factor < score
    given = {"covariates": z, "clusters": clusters, "adjust": "linear"}
    found = mdd_regression(X.mean(axis=1, keepdims=True), y, **given)[1]
    assert_allclose(found, naive.gamma_tail(e @ K @ e / factor, v, k3), 1e-8)


def test_classes_are_guarded_as_their_code_is(unguard):
    X, y = unlucky()
    codes = np.digitize(X.mean(axis=1), [-0.5, 0, 0.7])
    labels = np.array(list("abcd"), dtype=object)[codes, np.newaxis]
    expected = MDDIndependenceTest().fit(np.eye(4)[codes], y).pvalue_
    assert_allclose(mdd_regression(labels, y)[1], expected, 1e-8)
    unguard()
    assert mdd_regression(labels, y)[1] < expected / 1.1


@pytest.mark.parametrize("method", ["normal", "bootstrap", "permutation"])
def test_the_papers_methods_are_left_alone_but_warned_of(method, unguard):
    test = MDDIndependenceTest(method=method, n_resamples=99, random_state=0)
    with pytest.warns(UserWarning, match=f"{method}', but the default method gives"):
        guarded = test.fit(*unlucky()).pvalue_
    unguard()
    assert test.fit(*unlucky()).pvalue_ == guarded


@pytest.mark.parametrize("named", [["strata", "clusters"], ["clusters"]])
def test_rare_events_within_subjects_are_held_to_the_floor(named):
    # A feature that never meets an event.
    subject, y = np.arange(100) // 10, np.arange(100) % 10 == 0
    given, x = dict.fromkeys(named, subject), 1.0 * (np.arange(100) % 10 == 5)
    naively = Projection(100, clusters=subject, within="strata" in named)
    A, _, M = naively.matrices(distances(x), 1.0 * y)
    assert naively.floor(A, 1.0 * y) > 2 * (M**2).sum() / naively.r
    expected, x = naively.moment_pvalue(distances(x), 1.0 * y), x[:, np.newaxis]
    for algorithm in ("exact", "linear"):
        test = MDDIndependenceTest(algorithm=algorithm).fit(x, y, **given)
        assert_allclose(test.pvalue_, expected, 1e-7)


def test_a_rare_feature_on_many_rows_is_guarded_if_it_stands_out(unguard):
    x = np.arange(2001)[:, np.newaxis] < 80
    y = np.where(x[:, 0], 0.05, 1) * np.random.default_rng(0).normal(size=2001)
    y[80:] += 0.04 - np.median(y[80:])  # off by as much as a sample's median often is
    guarded = mdd_regression(x, y, quantile=0.5)[1]
    assert_allclose(guarded, MDDQuantileTest(algorithm="exact").fit(x, y).pvalue_, 1e-7)
    unguard()
    assert mdd_regression(x, y, quantile=0.5)[1] < guarded / 10
