"""The level of the manual's recipes for checking a model (docs/designs.md)."""

import numpy as np
import pytest
from cases import assert_level
from nulls import correlated, pvalues_of_fits, pvalues_of_sets
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import cross_val_predict

from sklearn_mdd import MDDIndependenceTest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

TEST = MDDIndependenceTest(alternative="adaptive")


@pytest.mark.parametrize("is_classes", [False, True])
def test_the_residuals_of_a_correct_model(is_classes):
    def draw(rng):
        X = correlated(rng, 100, 4)
        y = X[:, 0] - X[:, 1] + rng.logistic(size=100)
        if not is_classes:
            return X, y - cross_val_predict(Ridge(0.1), X, y, cv=3), {}
        model = LogisticRegression(solver="newton-cholesky")  # barely shrunk on 3 X
        chances = cross_val_predict(model, 3 * X, y > 0, cv=3, method="predict_proba")
        return X, (y > 0) - chances[:, 1], {}

    assert_level(pvalues_of_fits(TEST, draw))


def test_new_columns_that_are_noisy_copies_of_a_forests_own():
    def draw(rng, n_sets):
        old = correlated(rng, 200, 3)
        y = old[:, 0] + old[:, 1] ** 2 + old[:, 1] * old[:, 2] + rng.normal(size=200)
        forest = RandomForestRegressor(20, min_samples_leaf=5, random_state=0)
        known = np.column_stack([old, cross_val_predict(forest, old, y)])
        new = np.tile(old, n_sets) + rng.normal(size=(200, 3 * n_sets)) / 2
        return new, y, {"covariates": known}

    assert_level(pvalues_of_sets(TEST, draw, n_sets=20))
