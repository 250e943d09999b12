"""Every estimator takes the one path of a fit, and so they agree."""

import numpy as np
import pytest
from cases import RUNS, assert_level, assert_same_fit
from nulls import pvalues_of_sets
from sklearn import config_context

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDSelector,
    mdd,
    mdd_regression,
)

RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(200, 6)), RNG.normal(size=200)
JOINT = "No single feature is significant, but together they are."
FITS = {
    "test": MDDIndependenceTest().fit,
    "selector": MDDSelector().fit,
    "sets": MDDFeatureSetTest().fit,
    "scores": mdd_regression,
}


@pytest.mark.parametrize("fit", [*FITS.values(), mdd], ids=[*FITS, "mdd"])
def test_all_warn_of_a_constant_x(fit):
    with pytest.warns(UserWarning, match="Every tested column of X is constant"):
        fit(np.ones((200, 3)), NOISE)


@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_all_warn_of_copied_rows(fit):
    with pytest.warns(UserWarning, match="repeat another row exactly"):
        fit(np.tile(X, (2, 1)), np.tile(X[:, 0] + NOISE, 2))


def test_a_selector_says_when_features_act_only_together():
    copies = X[:, :1] + 0.03 * X[:, 1:]
    assert JOINT in MDDSelector().fit(copies, X[:, 1] - X[:, 2] + NOISE).summary()
    assert JOINT not in MDDSelector().fit(copies, NOISE).summary()


@pytest.mark.parametrize(("megabytes", "has_pairs"), [(1, True), (0.004, False)])
def test_a_selector_ranks_a_store_only_within_working_memory(megabytes, has_pairs):
    store = pytest.importorskip("zarr").array(X)
    y = np.sign(X[:, 0] * X[:, 1]) + NOISE
    with config_context(working_memory=megabytes):
        assert (JOINT in MDDSelector().fit(store, y).summary()) is has_pairs


def matched(rng, n_sets=1, n_strata=2_100):
    """Strata of two rows, whose baselines and covariate act on both X and y."""
    strata = np.arange(2 * n_strata) // 2
    z = rng.normal(size=len(strata))
    shift = z + rng.normal(size=n_strata)[strata]
    draws = shift[:, np.newaxis] + rng.normal(size=(len(strata), 1 + n_sets))
    return draws[:, 1:], draws[:, 0], {"strata": strata, "covariates": z}


def test_strata_too_many_for_a_column_each_are_compared_within():
    X, y, design = matched(np.random.default_rng(0), 3)
    y += 0.3 * X[:, 0]
    test = MDDIndependenceTest().fit(X, y, **design)
    within = MDDIndependenceTest().fit(X, y, **design, clusters=design["strata"])
    assert_same_fit(test, within)
    assert test.significant_
    assert "Design: rows compared within 2,100 strata; adjusted" in test.summary()


@pytest.mark.slow
def test_the_power_analysis_of_such_strata_still_counts_rows():
    X, y, design = matched(np.random.default_rng(0))
    analysis = MDDPowerAnalysis(MDDIndependenceTest(), n_simulations=24, random_state=0)
    effect = analysis.fit(X, y, **design).results_["effect"][0]
    assert analysis.rows_needed(effect)["line"] == pytest.approx(len(y), abs=1)
    assert analysis.rows_needed(effect / 2)["line"] == pytest.approx(2 * len(y), 0.05)


@pytest.mark.slow
def test_the_level_with_such_strata():
    assert_level(pvalues_of_sets(MDDIndependenceTest(), matched, RUNS, n_sets=10))
