"""The level of the manual's recipes (docs/recipes.md)."""

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from nulls import correlated, pvalues_of_fits, pvalues_of_sets
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import cross_val_predict

from sklearn_mdd import MDDIndependenceTest, MDDSelector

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


def smallest_adjusted(draw):
    rng = np.random.default_rng(0)
    fits = (MDDSelector().fit(*draw(rng)) for _ in range(RUNS))
    return [fit.results_["pvalue_adjusted"].min() for fit in fits]


def test_a_raw_table_that_has_not_drifted():
    def draw(rng):
        z = correlated(rng, 250, 3)
        table = {
            "income": np.where(z[:, 0] > 1, np.nan, np.exp(z[:, 1])),
            "claims": rng.poisson(np.exp(z[:, 2] - 1)),
            "plan": rng.choice([*"abcd"], 250, p=[0.6, 0.3, 0.08, 0.02]),
        }
        return pd.DataFrame(table), np.arange(250) >= 200

    assert_level(smallest_adjusted(draw))


@pytest.mark.parametrize(("n_treated", "is_risk"), [(125, False), (50, True)])
def test_a_treatment_whose_effect_is_the_same_for_all(n_treated, is_risk):
    def draw(rng):
        X, treated = correlated(rng, 250, 4), 1 * (rng.permutation(250) < n_treated)
        y = 0.5 * treated + X[:, 0] + X[:, 1] ** 2 + rng.normal(size=250)
        if is_risk:
            y = 1.0 * (rng.random(250) < 0.1 + 0.2 * treated + 0.5 * (X[:, 0] > 0))
        centred = y - (np.bincount(treated, y) / np.bincount(treated))[treated]
        return X, centred * (treated - treated.mean()) / treated.var()

    assert_level(smallest_adjusted(draw))
