"""The level when pairs of features are tested too."""

import numpy as np
import pytest
from cases import assert_level
from nulls import pvalues_of_fits, pvalues_of_sets

from sklearn_mdd import MDDIndependenceTest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:y is very skewed")]
N = 80
TEST = MDDIndependenceTest(alternative="any", interactions=True, adjust="linear")


def rare(rng, X):
    return X > 1.3, rng.lognormal(size=N) * (rng.random(N) < 0.2), {}


def clustered(rng, X):
    labels = np.arange(N) // 5
    return X + 2 * X[5 * labels], rng.normal(size=N)[labels], {"clusters": labels}


def confounded(rng, X):
    z = rng.normal(size=(N, 1))
    return X + z, 3 * z[:, 0] + rng.normal(size=N), {"covariates": z}


def stratified(rng, X):
    cells = np.arange(N) % 4
    return X + cells[:, np.newaxis], cells**2 + rng.normal(size=N), {"strata": cells}


@pytest.mark.parametrize("null", [rare, clustered, confounded, stratified])
def test_unrelated_features(null):
    def draw(rng, n_sets):
        return null(rng, rng.normal(size=(N, 6 * n_sets)))

    assert_level(pvalues_of_sets(TEST, draw))


def test_a_spread_that_follows_a_product():
    def draw(rng):
        X = rng.normal(size=(N, 6))
        return X, np.exp(X[:, 0] * X[:, 1] / 2) * rng.normal(size=N), {}

    assert_level(pvalues_of_fits(TEST, draw))
