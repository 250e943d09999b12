"""Discoveries that may not mean what they seem to, and their look-alikes that do."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.preprocessing import normalize

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDSelector,
    mdd_classif,
)

RNG = np.random.default_rng(0)
CLASSES = np.arange(20) % 2 == 0
MEANS = RNG.lognormal(3, 1.5, 300)
DEEPER = RNG.poisson(np.outer(1 + 3 * CLASSES, MEANS))
FITS = {
    "test": lambda X, y: MDDIndependenceTest(scale="std").fit(X, y),
    "selector": MDDSelector().fit,
    "sets": MDDFeatureSetTest(
        {"a": range(50)}, test=MDDIndependenceTest(scale="std")
    ).fit,
    "scores": mdd_classif,
}


def outcomes(test, draw, words, runs):
    """Return whether each run was significant, and whether it was warned of."""
    rng, found = np.random.default_rng(0), []
    for _ in range(runs):
        X, y, design = draw(rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            test.fit(X, y, **design)
        found.append([test.significant_, any(words in str(w.message) for w in caught)])
    return np.transpose(found)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_raw_counts_whose_totals_follow_y(fit, container):
    with pytest.warns(UserWarning, match="totals follow y.*divide each row"):
        fit(container(DEEPER), CLASSES)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_the_advice_on_totals_ends_the_discoveries(container):
    X = np.random.default_rng(0).poisson(np.outer(1 + 3 * CLASSES, 10 * MEANS))
    normalised = np.log1p(1e6 * normalize(container(X), "l1"))
    assert MDDSelector().fit(normalised, CLASSES).results_["significant"].mean() < 0.02


def test_real_effects_on_counts_or_ratings_are_not_blamed_on_totals():
    rng = np.random.default_rng(0)
    counts = rng.poisson(MEANS * (1 + 3 * np.outer(CLASSES, np.arange(300) < 60)))
    ratings = rng.integers(1, 4, size=(20, 60)) + 2 * CLASSES[:, np.newaxis]
    for X in (counts, ratings):
        assert MDDSelector().fit(X, CLASSES).results_["significant"].sum() > 40


def skewed_noise(rng):
    factor = rng.normal(size=30)
    X = factor[:, np.newaxis] + rng.normal(size=(30, 20))
    return X, np.exp(0.6 * factor) * (rng.lognormal(size=30) - np.exp(0.5)), {}


def three_wide_rows(rng):
    spread = np.where(np.arange(8) < 3, 10, 1)
    X = spread[:, np.newaxis] * rng.normal(size=(8, 30))
    return X, spread * (rng.lognormal(size=8) - np.exp(0.5)), {}


def a_weak_line(rng):
    X = rng.normal(size=(30, 1)) + rng.normal(size=(30, 20))
    return X, X.mean(axis=1) / 2 + rng.normal(size=30), {}


def skewed_baselines(rng):
    subjects, X = np.arange(80) // 4, rng.normal(size=(80, 3))
    y = 10 * rng.lognormal(size=20)[subjects] + X[:, 0] / 2 + rng.normal(size=80)
    return X, y, {"strata": subjects, "clusters": subjects}


def a_noisy_stratum(rng):
    strata = np.arange(90) % 3
    X, spread = rng.normal(size=(90, 10)), 1 + 3 * (strata == 0)
    y = X[:, :5].sum(axis=1) / 2 + rng.normal(size=90)
    return X * spread[:, np.newaxis], y * spread, {"strata": strata}


def binary_columns(rng):
    X = 1.0 * (rng.normal(size=(100, 10)) > 0.5)
    return X, X[:, 0] + rng.normal(size=100), {}


@pytest.mark.slow
@pytest.mark.parametrize("draw", [skewed_noise, three_wide_rows])
def test_false_discoveries_from_an_uneven_spread_are_warned_of(draw):
    found, warned = outcomes(MDDIndependenceTest(), draw, "only just significant", 300)
    assert found.mean() > 0.075 > np.mean(found & ~warned)
    assert not np.any(warned & ~found)


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw", [a_weak_line, skewed_baselines, binary_columns, a_noisy_stratum]
)
def test_a_weak_effect_on_normal_noise_is_seldom_doubted(draw):
    test = MDDIndependenceTest()
    found, warned = outcomes(test, draw, "only just significant", 100)
    assert found.mean() > 0.4
    assert warned.mean() <= 0.05


@pytest.mark.slow
def test_a_models_own_predictions_as_the_covariate():
    def own_predictions(rng):
        X = rng.normal(size=(200, 8))
        y = X.sum(axis=1) + 2 * rng.normal(size=200)
        return X, y, {"covariates": cross_val_predict(LinearRegression(), X, y)}

    def a_total_score(rng):
        X = rng.normal(size=(200, 8))
        total = X.sum(axis=1) + rng.normal(size=200) / 2
        return X, total + X[:, 0] + rng.normal(size=200), {"covariates": total}

    test = MDDIndependenceTest(alternative="adaptive")
    found, warned = outcomes(test, own_predictions, "y - predictions", 20)
    assert found.mean() > 0.5
    assert np.all(warned == found)
    found, warned = outcomes(test, a_total_score, "y - predictions", 10)
    assert found.all()
    assert not warned.any()


def rare_and_mostly_zero(rng):
    y = rng.exponential(size=200) * (rng.random(200) < 0.1)
    return 1.0 * (rng.permutation(200) < 7)[:, np.newaxis], y, {}


@pytest.mark.filterwarnings("ignore:y is very skewed")
@pytest.mark.parametrize("in_sets", [False, True])
@pytest.mark.parametrize("method", ["normal", "bootstrap"])
def test_another_methods_false_discovery_is_warned_of(method, in_sets):
    x, y = 1.0 * (np.arange(300) < 9), np.maximum(np.arange(300) - 270.0, 0)
    order = np.random.default_rng(0).permutation(300)
    test = MDDIndependenceTest(method=method, random_state=0)
    test = MDDFeatureSetTest({"rare": [0]}, test=test) if in_sets else test
    with pytest.warns(UserWarning, match="but the default method gives it p = 0."):
        test.fit(x[order, np.newaxis], y[order])


def test_the_discoveries_of_a_screen_are_checked_after_their_correction():
    rng, sets = np.random.default_rng(0), {j: [j] for j in range(100)}
    screen = MDDFeatureSetTest(sets, test=MDDIndependenceTest(method="normal"))
    with pytest.warns(UserWarning, match="but the default method gives it p = 0.2"):
        screen.fit(rng.normal(size=(40, 100)), rng.normal(size=40))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["normal", "bootstrap"])
def test_so_are_nearly_all_of_them(method):
    test = MDDIndependenceTest(method=method, n_resamples=99, random_state=0)
    found, warned = outcomes(test, rare_and_mostly_zero, "the default method", RUNS)
    assert found.mean() > 0.2
    assert_level(1.0 - (found & ~warned))


@pytest.mark.parametrize("method", ["normal", "bootstrap", "permutation"])
def test_another_methods_real_discovery_is_seldom_doubted(method):
    def draw(rng):
        X = rng.normal(size=(60, 5))
        return X, X.sum(axis=1) / 3 + rng.normal(size=60), {}

    test = MDDIndependenceTest(method=method, random_state=0)
    found, warned = outcomes(test, draw, "the default method", 40)
    assert found.sum() > 30
    assert warned.sum() <= 2
