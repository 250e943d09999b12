"""A gate tests with the weights that its model gets."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.class_weight import compute_sample_weight
from weights import GATE, survey

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDSelector,
)

RNG = np.random.default_rng(0)
X, Y, W = survey(200, 4, "by sign", RNG)


def pvalue(weights, y=Y, **design):
    gate = GatedRegressor(Ridge()).fit(X, y, sample_weight=weights, **design)
    return gate.test_.pvalue_


def test_an_uneven_sample_of_noise_leaves_the_gate_shut():
    assert pvalue(None) < 0.001
    assert pvalue(W) == pytest.approx(GATE.fit(X, Y, sample_weight=W).pvalue_)
    assert pvalue(W) > 0.05


def test_class_balancing_weights_cost_nothing():
    y = Y > 1
    weights = compute_sample_weight("balanced", y)
    gate = GatedClassifier(LogisticRegression()).fit(X, y, sample_weight=weights)
    assert gate.test_.pvalue_ == GATE.fit(X, y).pvalue_


def test_the_counts_of_even_draws_cost_nothing_and_those_of_uneven_ones_count():
    counts = RNG.multinomial(200, np.full(200, 1 / 200))
    assert pvalue(counts) == GATE.fit(X[counts > 0], Y[counts > 0]).pvalue_
    counts = RNG.multinomial(200, W**2 / (W @ W))
    assert pvalue(counts) == pytest.approx(GATE.fit(X, Y, sample_weight=counts).pvalue_)


PAIRS = dict.fromkeys(["strata", "clusters"], np.arange(200) // 2)


@pytest.mark.parametrize(
    ("test", "weights", "design", "words"),
    [
        (GATE, np.r_[-0.01, W[1:]], {}, "Some are negative"),
        (GATE, W, PAIRS, "need the same weight"),
        (MDDIndependenceTest(method="permutation", random_state=0), W, {}, "shuffles"),
        (MDDGrangerTest(lags=[0]), W, {}, "MDDGrangerTest takes none"),
    ],
    ids=["negative", "within subjects", "permutation", "time series"],
)
def test_what_a_test_would_refuse_gets_a_warning(test, weights, design, words):
    gate = GatedRegressor(DummyRegressor(), test=test)
    with pytest.warns(UserWarning, match=f"ignores the sizes of the weights.*{words}"):
        gate.fit(X, Y, sample_weight=weights, **design)
    assert "Weights: the test ignored their sizes" in gate.summary()
    assert gate.test_.pvalue_ == test.fit(X, Y, **design).pvalue_


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("is_searched", [False, True])
def test_a_selector_inside_leaves_out_rows_of_weight_zero(routing, is_searched):
    rng, is_used = np.random.default_rng(0), np.arange(200) % 2 == 0
    y = np.where(is_used, X[:, 1], 5 * X[:, 2]) + rng.normal(size=200) / 4
    with config_context(enable_metadata_routing=routing):
        ridge, r2 = Ridge(), make_scorer(r2_score)
        if routing:
            ridge.set_fit_request(sample_weight=True)
            r2.set_score_request(sample_weight=True)
        model = make_pipeline(MDDSelector(max_features=1), ridge)
        model = GridSearchCV(model, {}, cv=2, scoring=r2) if is_searched else model
        gate = GatedRegressor(model).fit(X, y, sample_weight=W * is_used)
    selector = getattr(gate.estimator_, "best_estimator_", gate.estimator_)[0]
    assert (
        selector.summary()
        == MDDSelector(max_features=1).fit(X[is_used], y[is_used]).summary()
    )


def test_a_halving_search_gets_the_weights_as_a_grid_search_does():
    from sklearn.experimental import enable_halving_search_cv  # noqa: F401
    from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV

    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(100, 2)), rng.uniform(1, 3, 100)
    y, gates = X[:, 0] + rng.normal(size=100), []
    for search in GridSearchCV, HalvingGridSearchCV:
        model = search(make_pipeline(Ridge()), {"ridge__alpha": [1]})
        gates.append(GatedRegressor(model).fit(X, y, sample_weight=weights))
    assert gates[0].test_.pvalue_ == gates[1].test_.pvalue_
    np.testing.assert_allclose(gates[1].predict(X), gates[0].predict(X))


def test_weights_in_another_order_get_a_warning():
    with pytest.warns(UserWarning, match="index of X in another order"):
        GatedRegressor(Ridge()).fit(
            pd.DataFrame(X), Y, sample_weight=pd.Series(W)[::-1]
        )
