"""Quick simulations of the level under designs; docs/benchmarks has the long ones."""

import numpy as np
import pytest
from cases import assert_rate_at_most

from sklearn_mdd import (
    MDDFeatureSetTest,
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


@pytest.mark.filterwarnings("ignore:Within each stratum")
@pytest.mark.parametrize("kind", ["numeric", "categorical", "survival", "quantile"])
@pytest.mark.parametrize("name", DESIGNS)
def test_sets_hold_their_level(name, kind):
    # Given the design the features are independent, so one study is many draws.
    rng, pvalues = np.random.default_rng(0), []
    screen = MDDFeatureSetTest(
        {j: range(j, j + 4) for j in range(0, 100, 4)},
        test=MDDQuantileTest(0.7) if kind == "quantile" else MDDIndependenceTest(),
    )
    for _ in range(5):
        X, y, z, clusters = make_study(
            80,
            100,
            response=kind.replace("quantile", "numeric"),
            random_state=rng,
            **DESIGNS[name],
        )
        strata = clusters if name == "pairs" else None
        screen.fit(X, y, strata, covariates=z, clusters=clusters)
        pvalues.extend(screen.results_["pvalue"])
    assert_rate_at_most(pvalues, 0.05)
    assert np.mean(np.less(pvalues, 0.5)) > 0.2


def test_a_curve_grows_until_it_follows_a_kink():
    rng = np.random.default_rng(0)
    z = rng.normal(size=4000)
    y, *X = 3 * np.abs(z) + rng.normal(size=(41, 4000))
    pvalues = mdd_regression(np.transpose(X), y, covariates=z)[1]
    assert_rate_at_most(pvalues, 0.05)


def test_classes_within_subjects_are_not_fitted_by_a_line():
    rng, subjects = np.random.default_rng(0), np.arange(4000) // 4
    z = rng.normal(size=4000)
    risk = 2 * z + 2 * rng.normal(size=1000)[subjects]
    X = risk[:, np.newaxis] + rng.normal(size=(4000, 20))
    design = {"strata": subjects, "clusters": subjects, "covariates": z}
    pvalues = mdd_classif(X, risk > rng.logistic(size=4000), **design)[1]
    assert pvalues.min() > 0.001
