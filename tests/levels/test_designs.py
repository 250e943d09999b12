"""The level with covariates and clusters."""

import numpy as np
import pytest
from cases import assert_level
from nulls import correlated, pvalues_of_sets

from sklearn_mdd import (
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_classif,
    mdd_regression,
)
from sklearn_mdd.datasets import make_study

CURVED = {"n_covariates": 1, "confounding": "quadratic"}
DESIGNS = {
    "covariates": CURVED,
    "clusters": {"n_clusters": 20, "balanced": False},
    "both": CURVED | {"n_clusters": 20},
    "pairs": CURVED | {"n_clusters": 40},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Within each stratum")
@pytest.mark.parametrize("kind", ["numeric", "categorical", "survival", "quantile"])
@pytest.mark.parametrize("name", DESIGNS)
def test_each_kind_of_y_under_each_design(name, kind):
    def draw(rng, n_sets):
        response = kind.replace("quantile", "numeric")
        X, y, z, clusters = make_study(
            80, 4 * n_sets, response=response, random_state=rng, **DESIGNS[name]
        )
        strata = clusters if name == "pairs" else None
        return X, y, {"strata": strata, "covariates": z, "clusters": clusters}

    test = MDDQuantileTest(0.7) if kind == "quantile" else MDDIndependenceTest()
    pvalues = pvalues_of_sets(test, draw, n_sets=40)
    assert_level(pvalues)
    assert np.mean(pvalues < 0.5) > 0.2


@pytest.mark.slow
def test_the_adaptive_test_with_covariates():
    def draw(rng, n_sets):
        z = rng.normal(size=(120, 2))
        X = correlated(rng, 120, 4, n_sets) + z[:, :1]
        return X, z[:, 0] + rng.normal(size=120), {"covariates": z}

    assert_level(pvalues_of_sets(MDDIndependenceTest(alternative="adaptive"), draw))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:What the covariates leave of y")
def test_tied_noise_is_not_credited_with_what_the_covariates_miss():
    rng, pvalues = np.random.default_rng(0), []
    test = MDDIndependenceTest(alternative="adaptive", adjust="linear")
    for z, noise in rng.normal(size=(50, 2, 600)):
        flags = rng.random((600, 200)) < np.repeat([0.02, 0.5], 100)
        X = np.column_stack([flags, np.eye(600, 3), np.full(600, 0.1)])
        test.fit(X, z**2 + noise, covariates=z)
        np.testing.assert_allclose(test.feature_pvalues_[200:], 1)
        pvalues.append(test.feature_pvalues_[:200])
    assert_level(pvalues, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("named", [["strata", "clusters"], ["clusters"]])
def test_rare_features_and_rare_events_in_subjects(named):
    rng, pvalues = np.random.default_rng(0), []
    design = dict.fromkeys(named, np.arange(400) // 10)
    for _ in range(40):
        X = 1.0 * (rng.random((400, 250)) < 0.08)
        y = rng.random(400) < 0.05 if "strata" in named else np.arange(400) % 10 == 0
        pvalues.append(mdd_classif(X, y, **design)[1])
    assert_level(pvalues, 0.05, 0.01)


@pytest.mark.slow
def test_a_curve_grows_until_it_follows_a_kink():
    rng, pvalues = np.random.default_rng(0), []
    for z in rng.normal(size=(20, 4000)):
        y, *X = 3 * np.abs(z) + rng.normal(size=(101, 4000))
        pvalues.append(mdd_regression(np.transpose(X), y, covariates=z)[1])
    assert_level(pvalues)


def test_classes_within_subjects_are_not_fitted_by_a_line():
    rng, subjects = np.random.default_rng(0), np.arange(4000) // 4
    z = rng.normal(size=4000)
    risk = 2 * z + 2 * rng.normal(size=1000)[subjects]
    X = risk[:, np.newaxis] + rng.normal(size=(4000, 20))
    design = {"strata": subjects, "clusters": subjects, "covariates": z}
    pvalues = mdd_classif(X, risk > rng.logistic(size=4000), **design)[1]
    assert pvalues.min() > 0.001
