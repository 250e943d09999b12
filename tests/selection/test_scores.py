"""Per-feature p-values, and the alternatives that are built on them."""

import numpy as np
import pytest
from cases import every_case, make_case
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import feature_selection
from sklearn.datasets import load_iris

from sklearn_mdd import mdd_classif, mdd_regression


@every_case
def test_each_pvalue_is_the_test_on_that_column(case):
    scores, pvalues = case.score_features()
    assert_allclose(pvalues, [case.fit(x[:, None]).pvalue_ for x in case.X.T], 1e-6)
    assert_allclose(scores, -np.log10(pvalues), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["numeric", "classes"])
@pytest.mark.parametrize(("n", "algorithm"), [(701, "exact"), (3001, "auto")])
def test_so_it_is_on_many_rows(kind, n, algorithm):
    case = make_case(kind, n=n)
    alone = [case.fit(x[:, None], algorithm=algorithm).pvalue_ for x in case.X.T]
    assert_allclose(case.score_features()[1], alone, 1e-6)


@every_case
def test_scores_do_not_depend_on_units(case):
    units = 10.0 ** np.array([-150, -9, 0, 3, 40, 150])
    assert_allclose(case.score_features(case.X * units), case.score_features(), 1e-9)


@pytest.mark.parametrize("score", [mdd_regression, lambda X, y: mdd_classif(X, y > 0)])
def test_scores_rank_features_whose_pvalues_underflow(score):
    rng = np.random.default_rng(0)
    y = rng.normal(size=20_000)
    X = y[:, None] + rng.normal(size=(20_000, 4)) * [0.1, 0.4, 0.7, 1.0]
    scores, pvalues = score(X, y)
    assert_array_equal(pvalues, 0)
    assert np.isfinite(scores).all()
    assert (np.diff(scores) < 0).all()


def test_threads_do_not_change_the_scores():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(50, 4000)), rng.normal(size=50)
    assert_array_equal(mdd_regression(X, y, n_jobs=2), mdd_regression(X, y))


@pytest.mark.parametrize(
    ("selector", "params"),
    [
        (feature_selection.SelectKBest, {"k": 4}),
        (feature_selection.SelectPercentile, {"percentile": 20}),
        (feature_selection.SelectFdr, {"alpha": 0.001}),
        (feature_selection.SelectFwe, {"alpha": 0.001}),
    ],
)
def test_scikit_learn_selectors(selector, params):
    X, y = load_iris(return_X_y=True)
    X = np.hstack(
        [X, np.random.default_rng(0).normal(size=(150, 15)), np.ones((150, 1))]
    )
    chosen = selector(mdd_classif, **params).fit(X, y).get_support(indices=True)
    assert_array_equal(chosen, range(4))


def test_mdd_classif_reads_integers_as_classes():
    X, y = load_iris(return_X_y=True)
    assert_allclose(mdd_classif(X, np.array([5, 100, 7])[y]), mdd_classif(X, y), 1e-9)


@every_case
@pytest.mark.filterwarnings("ignore:A result is significant by method")
def test_sparse_is_simes_and_any_is_twice_the_smaller(case):
    pvalues = np.sort(case.score_features()[1])
    simes = np.min(pvalues * len(pvalues) / np.arange(1, len(pvalues) + 1))
    dense, sparse = case.fit(), case.fit(alternative="sparse")
    assert_allclose(sparse.pvalue_, simes, 1e-9)
    assert sparse.statistic_ == dense.statistic_
    for params in ({}, {"method": "bootstrap", "n_resamples": 99, "random_state": 0}):
        expected = min(1, 2 * simes, 2 * case.fit(**params).pvalue_)
        assert_allclose(case.fit(alternative="any", **params).pvalue_, expected, 1e-9)
