"""Gates around LightGBM."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone

from sklearn_mdd import GatedClassifier, GatedRegressor, MDDIndependenceTest

lightgbm = pytest.importorskip("lightgbm")

SMALL = {"n_estimators": 5, "min_child_samples": 5, "n_jobs": 1, "verbose": -1}
STRICT = MDDIndependenceTest(scale="std", alpha=1e-4)  # noise does not pass by chance
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(120, 3)), columns=["a", "b", "c"])
X["region"] = pd.Categorical(RNG.choice(["north", "south", "west"], 120))
X.loc[::9, "b"] = np.nan
NOISE = RNG.normal(size=120)
SIGNAL = 2 * X["a"].to_numpy() + NOISE
OPTIONS = [{}, {"raw_score": True}, {"pred_contrib": True}, {"num_iteration": 2}]


def both_sides(gate, response):
    """Return the bare model, an open gate and a shut one."""
    gate.set_params(test=STRICT)
    opened, shut = (clone(gate).fit(X, response(y)) for y in (SIGNAL, NOISE))
    assert (opened.passed_, shut.passed_) == (True, False)
    return clone(gate.estimator).fit(X, response(SIGNAL)), opened, shut


def assert_same_forms(models, method):
    for options in OPTIONS:
        bare, opened, shut = (getattr(m, method)(X, **options) for m in models)
        assert_array_equal(opened, bare)
        assert (shut.shape, shut.dtype) == (bare.shape, bare.dtype)


def test_a_regressor_on_categories_and_gaps():
    models = both_sides(GatedRegressor(lightgbm.LGBMRegressor(**SMALL)), np.asarray)
    assert_same_forms(models, "predict")
    shut = models[-1]
    assert_allclose(shut.predict(X, raw_score=True), NOISE.mean())
    assert_allclose(shut.predict(X, pred_contrib=True)[0], [0, 0, 0, 0, NOISE.mean()])
    assert_array_equal(shut.feature_importances_, np.zeros(4))
    with pytest.raises(ValueError, match="gate is shut"):
        shut.predict(X, pred_leaf=True)


@pytest.mark.parametrize("cuts", [[0.5], [-0.5, 0.5]])
def test_a_shut_classifier_scores_as_a_booster_without_splits(cuts):
    model = lightgbm.LGBMClassifier(**SMALL)
    models = both_sides(GatedClassifier(model), lambda y: np.digitize(y, cuts))
    assert_same_forms(models, "predict")
    assert_same_forms(models, "predict_proba")
    model.set_params(min_child_samples=120).fit(X, np.digitize(NOISE, cuts))
    for options in OPTIONS:
        found, expected = (m.predict_proba(X, **options) for m in (models[-1], model))
        assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("option", ["raw_score", "pred_contrib"])
@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie"])
def test_raw_scores_on_a_log_scale_take_a_fallback_that_has_them(loss, option):
    model, y = lightgbm.LGBMRegressor(objective=loss, **SMALL), np.exp(NOISE)
    gate = GatedRegressor(model, test=STRICT).fit(X, y)
    assert_allclose(gate.predict(X), y.mean())
    with pytest.raises(ValueError, match=r"gate is shut.*pass a fallback"):
        gate.predict(X, **{option: True})
    gate.set_params(fallback=clone(model).set_params(min_child_samples=120)).fit(X, y)
    raw = gate.predict(X, **{option: True}).reshape(120, -1).sum(axis=1)
    assert_allclose(raw, np.log(y.mean()), rtol=1e-6)


def test_one_against_all_scores_are_not_given_as_log_probabilities():
    model = lightgbm.LGBMClassifier(objective="multiclassova", **SMALL)
    gate = GatedClassifier(model, test=STRICT).fit(X, np.digitize(NOISE, [-0.5, 0.5]))
    with pytest.raises(ValueError, match=r"gate is shut.*pass a fallback"):
        gate.predict_proba(X, raw_score=True)


@pytest.mark.filterwarnings("ignore:The argument 'eval_set' is deprecated")
@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_fit_parameters_reach_the_booster_and_spare_the_fallback(y):
    history = {}
    GatedRegressor(lightgbm.LGBMRegressor(**SMALL), test=STRICT).fit(
        X,
        y,
        eval_set=[(X[:40], y[:40])],
        callbacks=[lightgbm.record_evaluation(history)],
    )
    assert list(history) == (["valid_0"] if y is SIGNAL else [])
