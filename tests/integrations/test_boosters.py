"""A shut gate answers as a booster without splits would, or says that it cannot."""

import re
import warnings
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import clone
from sklearn.dummy import DummyRegressor

from sklearn_mdd import GatedClassifier, GatedRegressor, MDDIndependenceTest

pytest.importorskip("lightgbm")
pytest.importorskip("xgboost")

STRICT = MDDIndependenceTest(scale="std", alpha=1e-4)  # noise does not pass by chance
RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 2))
AMOUNTS = RNG.uniform(8, 12, 200)  # whose mean and median nearly agree
TWO, THREE = 1 * (AMOUNTS > 11), np.digitize(AMOUNTS, [10, 11.5])
SHARES = AMOUNTS / 40


def squared(y, predictions):
    return predictions - y, np.ones(len(y))


def booster(library, y, **params):
    """Return a model that cannot split, and the name of its option for raw scores."""
    kind = "Regressor" if y.dtype.kind == "f" else "Classifier"
    if library == "lightgbm":
        own = {"min_split_gain": 1e9, "verbose": -1}
        name, raw = "LGBM", "raw_score"
    else:
        own, name, raw = {"gamma": 1e9, "learning_rate": 0.5}, "XGB", "output_margin"
    model = getattr(import_module(library), name + kind)
    return model(n_estimators=40, n_jobs=1, **own, **params), raw


def shut(model, y, fallback=None, **params):
    kind = GatedRegressor if y.dtype.kind == "f" else GatedClassifier
    gate = kind(model, test=STRICT, fallback=fallback).fit(X, y, **params)
    assert not gate.passed_
    return gate


def losses(library, y, names):
    return [(library, y, {"objective": name}) for name in names.split()]


KNOWN = [
    *losses("lightgbm", AMOUNTS, "regression l1 rmse mean_absolute_error huber fair"),
    *losses("lightgbm", AMOUNTS, "mape poisson gamma tweedie"),
    *losses("lightgbm", SHARES, "cross_entropy xentropy"),
    *losses("lightgbm", TWO, "binary"),
    *losses("lightgbm", THREE, "multiclass softmax multiclassova"),
    *losses("xgboost", AMOUNTS, "reg:squarederror reg:absoluteerror count:poisson"),
    *losses("xgboost", AMOUNTS, "reg:gamma reg:tweedie"),
    *losses("xgboost", SHARES, "reg:logistic"),
    *losses("xgboost", TWO, "binary:logistic"),
    *losses("xgboost", THREE, "multi:softprob"),
    ("lightgbm", AMOUNTS, {"loss": "poisson"}),
    ("lightgbm", AMOUNTS, {"objective": "quantile", "alpha": 0.5, "lambda_l2": 1}),
    ("xgboost", AMOUNTS, {"objective": "reg:quantileerror", "quantile_alpha": 0.5}),
]
OTHERS = [
    ("lightgbm", AMOUNTS, {"reg_sqrt": True}),
    ("lightgbm", AMOUNTS, {"boosting_type": "rf", "colsample_bytree": 0.5}),
    ("lightgbm", TWO, {"sigmoid": 3}),
    ("lightgbm", AMOUNTS, {"objective": squared}),
    ("lightgbm", SHARES, {"objective": "cross_entropy_lambda"}),
    ("lightgbm", AMOUNTS, {"an_option_of_the_future": 1}),
    ("xgboost", TWO, {"objective": "binary:logitraw"}),
    ("xgboost", AMOUNTS, {"objective": "survival:cox"}),
    (
        "xgboost",
        AMOUNTS,
        {"objective": "reg:quantileerror", "quantile_alpha": [0.1, 0.9]},
    ),
]


@pytest.mark.filterwarnings("ignore:Found .loss. in params")
@pytest.mark.parametrize(("library", "y", "params"), KNOWN)
def test_a_known_loss_is_imitated_and_its_raw_scores_are_right_or_refused(
    library, y, params
):
    model, raw = booster(library, y, **params)
    gate, method = shut(model, y), "predict" + "_proba" * (y.dtype.kind != "f")
    model.fit(X, y)
    assert_allclose(getattr(gate, method)(X), getattr(model, method)(X), rtol=0.03)
    expected = model.predict(X, **{raw: True})
    if re.search("poisson|gamma|tweedie|entropy|ova|reg:logistic", str(params)):
        with pytest.raises(ValueError, match="raw scores on the scale"):
            gate.predict(X, **{raw: True})
        return
    found = gate.predict(X, **{raw: True})
    if found.ndim == 2:  # log odds of several classes are fixed only up to a constant
        found, expected = found - found[:, :1], expected - expected[:, :1]
    assert_allclose(found, expected, rtol=0.03)


@pytest.mark.parametrize(("library", "y", "params"), OTHERS)
def test_anything_else_is_refused_or_warned_of_with_a_cure_that_works(
    library, y, params
):
    model, raw = booster(library, y, **params)
    gate, cured = shut(model, y), shut(model, y, clone(model))
    model.fit(X, y)
    for options in {}, {raw: True}:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            with pytest.raises((ValueError, UserWarning), match=r"is shut.*fallback"):
                gate.predict(X, **options)
        assert_allclose(cured.predict(X, **options), model.predict(X, **options))


@pytest.mark.parametrize(
    ("library", "loss", "name"),
    [
        ("lightgbm", "poisson", "init_score"),
        ("xgboost", "count:poisson", "base_margin"),
    ],
)
def test_an_offset_is_refused_or_given_to_the_fallback(library, loss, name):
    days = RNG.uniform(20, 80, 200)
    y, offset = 1.0 * RNG.poisson(days / 10), {name: np.log(days)}
    model, _ = booster(library, y, objective=loss)
    with pytest.raises(ValueError, match=f"allow for {name}.*fallback"):
        shut(model, y, **offset).predict(X)
    with pytest.warns(UserWarning, match=f"under '{name}'"):
        shut(model, y, DummyRegressor(), **offset).predict(X)
    assert_allclose(shut(model, y, **{name: 0 * days}).predict(X), y.mean())
    cured = shut(model, y, clone(model), **offset)
    assert_allclose(cured.predict(X), model.fit(X, y, **offset).predict(X))


def test_options_of_a_prediction():
    with pytest.raises(ValueError, match="allow for base_margin"):
        shut(booster("xgboost", AMOUNTS)[0], AMOUNTS).predict(X, base_margin=AMOUNTS)
    gate = shut(booster("lightgbm", AMOUNTS)[0], AMOUNTS)
    with pytest.warns(UserWarning, match="under 'predict_contrib'"):
        gate.predict(X, predict_contrib=True)


def test_a_cox_loss_is_tested_as_survival():
    rng = np.random.default_rng(0)
    times, ends = rng.exponential(size=200), rng.exponential(np.exp(2 * X[:, 0]))
    y = np.where(times < ends, times, -ends)
    assert STRICT.fit(X, y).significant_
    gate = shut(booster("xgboost", y, objective="survival:cox")[0], y)
    assert "hazard" in gate.summary()
