"""The level on independent rows, for each alternative, guard and algorithm."""

import numpy as np
import pytest
from cases import RUNS, assert_level, holds_level
from nulls import correlated, pvalues_of_fits, pvalues_of_sets
from scipy import sparse
from switches import without_guards

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, mdd_regression

pytestmark = pytest.mark.filterwarnings("ignore:y is very skewed")
slow = pytest.mark.slow
ANY = MDDIndependenceTest(alternative="any")
ADAPTIVE = MDDIndependenceTest(alternative="adaptive")


def gaussian(rng, n_sets):
    return correlated(rng, 60, 20, n_sets), rng.normal(size=60), {}


def rare_class(rng, n_sets):
    return correlated(rng, 60, 20, n_sets), np.arange(60) < 5, {}


def in_strata(n_strata):
    def draw(rng, n_sets):
        return *gaussian(rng, n_sets)[:2], {"strata": np.arange(60) % n_strata}

    return draw


def heteroscedastic(rng, n=60, p=20, skewed=False):
    X = correlated(rng, n, p)
    noise = rng.chisquare(1, n) - 1 if skewed else rng.normal(size=n)
    return X, np.exp(X.mean(axis=1)) * noise, {}


@pytest.mark.parametrize(
    ("test", "draw"),
    [
        pytest.param(MDDIndependenceTest(), gaussian, id="default"),
        pytest.param(ADAPTIVE, gaussian, id="adaptive", marks=slow),
        pytest.param(MDDIndependenceTest(), in_strata(6), id="strata", marks=slow),
        pytest.param(ANY, rare_class, id="any, a rare class", marks=slow),
        pytest.param(
            MDDQuantileTest([0.25, 0.75], alternative="any"),
            in_strata(2),
            id="any, quartiles",
            marks=slow,
        ),
    ],
)
def test_unrelated_features(test, draw):
    assert_level(pvalues_of_sets(test, draw))


@slow
@pytest.mark.parametrize("draw", [gaussian, rare_class])
def test_the_default_uses_its_level_and_holds_it_in_the_tail(draw):
    pvalues = pvalues_of_sets(MDDIndependenceTest(), draw, 5 * RUNS)
    assert_level(pvalues, 0.05, 0.01)
    assert np.mean(pvalues <= 0.05) > 0.03


@slow
@pytest.mark.filterwarnings("ignore:A result is significant by method")
def test_the_same_simulation_exposes_the_normal_approximation():
    pvalues = pvalues_of_sets(MDDIndependenceTest(method="normal"), gaussian, 5 * RUNS)
    assert not holds_level(pvalues, 0.01)


@slow
def test_the_default_is_near_its_level_on_heteroscedastic_noise():
    pvalues = pvalues_of_fits(MDDIndependenceTest(), heteroscedastic, 5 * RUNS)
    # On so few rows the test is somewhat liberal, and this many runs can show it.
    # The rates must stay under 1.5 times the level.
    assert 0.03 < np.mean(pvalues <= 0.05) < 0.067
    assert np.mean(pvalues <= 0.01) < 0.015


@slow
def test_any_on_heteroscedastic_noise():
    assert_level(pvalues_of_fits(ANY, heteroscedastic))


@slow
def test_skewed_noise_that_widens_at_both_ends_is_no_u_shape():
    def draw(rng):
        X = correlated(rng, 120, 4)
        return X, (rng.chisquare(1, 120) - 1) * (0.5 + np.abs(X[:, 0])), {}

    assert_level(pvalues_of_fits(ADAPTIVE, draw))


@slow
@pytest.mark.parametrize("skewed", [True, False], ids=["mean", "median"])
def test_a_change_of_spread_is_no_signal_thanks_to_the_guards(skewed):
    def draw(rng):
        return heteroscedastic(rng, 80, 5, skewed)

    test = MDDIndependenceTest() if skewed else MDDQuantileTest()
    assert_level(pvalues_of_fits(test, draw))
    with without_guards():
        assert not holds_level(pvalues_of_fits(test, draw))


RARE_NULLS = {  # the share of ones in each feature, and the response
    "counts": (0.02, lambda rng: rng.poisson(0.1, 1000)),
    "claims": (0.02, lambda rng: rng.gamma(2, size=1000) * (rng.random(1000) < 0.1)),
    "log-normal": (0.03, lambda rng: rng.lognormal(size=1000)),
    "rare class": (0.005, lambda rng: np.arange(1000) < 10),
}


@slow
@pytest.mark.parametrize("null", RARE_NULLS)
def test_rare_features_give_no_false_discoveries(null):
    share, draw = RARE_NULLS[null]
    rng = np.random.default_rng(0)
    tables = (sparse.csr_array(rng.random((1000, 1000)) < share) for _ in range(100))
    assert_level([mdd_regression(X, draw(rng))[1] for X in tables], 0.05, 0.01, 0.001)


@slow
@pytest.mark.parametrize("null", ["rare class", "log-normal"])
def test_the_linear_algorithm(null, monkeypatch):
    # An eighth of the rows and of the sample: the share sampled is that at 4,000 rows,
    # and the estimates are noisier. docs/benchmarks/linear.py runs the full size.
    monkeypatch.setattr("sklearn_mdd._engine.per_set.sampled.SAMPLE_SIZE", 64)

    def draw(rng):
        X, y = rng.normal(size=(500, 5)), rng.normal(size=500)
        if null == "rare class":
            return X, np.arange(500) < 15, {}
        return np.exp(X), np.exp(X[:, 0]) * y, {}

    pvalues = pvalues_of_fits(MDDIndependenceTest(algorithm="linear"), draw)
    assert_level(pvalues)
    assert 0.4 < np.mean(pvalues) < 0.6
