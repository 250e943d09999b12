"""Tests and gates with scikit-survival's response and models."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_mdd import GatedRegressor, MDDIndependenceTest

pytest.importorskip("sksurv")

from sksurv import metrics, nonparametric
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis, IPCRidge
from sksurv.svm import FastSurvivalSVM
from sksurv.util import Surv

pytestmark = pytest.mark.scikit_survival

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 3))
WAIT, END = RNG.exponential(size=120), RNG.uniform(1, 4, size=120)
SIGNAL, NOISE = (
    Surv.from_arrays(time <= END, np.minimum(time, END), "died", "years")
    for time in (WAIT * np.exp(-X[:, 0]), WAIT)
)
COX = CoxPHSurvivalAnalysis()
TIMES = np.linspace(0.2, 1, 5)
BRIER = metrics.as_integrated_brier_score_scorer(COX, TIMES)
FOREST = RandomSurvivalForest(3, random_state=0)


def test_a_test_is_a_step_before_a_survival_model():
    pipeline = make_pipeline(MDDIndependenceTest(on_no_signal="raise"), clone(COX))
    pipeline.fit(X, SIGNAL)
    assert_array_equal(pipeline.predict(X), clone(COX).fit(X, SIGNAL).predict(X))
    table = np.column_stack([SIGNAL["died"], SIGNAL["years"]])
    declared = MDDIndependenceTest(response="survival").fit(X, table)
    assert pipeline[0].pvalue_ == declared.pvalue_


@pytest.mark.parametrize("model", [COX, FOREST])
def test_an_open_gate_is_the_model(model):
    bare, gate = (m.fit(X, SIGNAL) for m in (clone(model), GatedRegressor(model)))
    assert_array_equal(gate.predict(X), bare.predict(X))
    assert gate.score(X, SIGNAL) == bare.score(X, SIGNAL)
    for method in ("predict_survival_function", "predict_cumulative_hazard_function"):
        assert list(getattr(gate, method)(X[:2])) == list(getattr(bare, method)(X[:2]))


@pytest.mark.parametrize("model", [COX, FOREST])
def test_a_shut_gate_gives_the_curves_of_the_population(model):
    gate = GatedRegressor(model).fit(X, NOISE)
    assert_array_equal(gate.predict(X), np.zeros(120))
    assert gate.score(X, NOISE) == 0.5
    for method, estimate in [
        (gate.predict_survival_function, nonparametric.kaplan_meier_estimator),
        (gate.predict_cumulative_hazard_function, nonparametric.nelson_aalen_estimator),
    ]:
        times, values = estimate(NOISE["died"], NOISE["years"])
        assert_allclose([curve(times) for curve in method(X[:2])], [values] * 2)
        assert_allclose(method(X[:2], return_array=True), [values] * 2)


def brier_scorer(model, X, y):
    curves = [curve(TIMES) for curve in model.predict_survival_function(X)]
    return -metrics.integrated_brier_score(NOISE[:80], y, curves, TIMES)


@pytest.mark.parametrize(
    "model",
    [
        BRIER,
        make_pipeline(BRIER),
        GridSearchCV(BRIER, {}),
        GridSearchCV(COX, {}, scoring=brier_scorer),
        GridSearchCV(COX, {}, scoring={"brier": brier_scorer}, refit="brier"),
    ],
)
def test_a_shut_gate_has_the_brier_score_of_kaplan_meier(model):
    train, new = NOISE[:80], NOISE[80:][NOISE["years"][80:] < 2]
    gate = pickle.loads(pickle.dumps(GatedRegressor(model).fit(X[:80], train)))
    times, values = nonparametric.kaplan_meier_estimator(train["died"], train["years"])
    curve = values[np.searchsorted(times, TIMES, side="right") - 1]
    expected = metrics.integrated_brier_score(train, new, [curve] * len(new), TIMES)
    assert gate.score(X[: len(new)], new) == pytest.approx(-expected)
    assert not hasattr(BRIER, "estimator_")


def test_with_signal_the_open_gate_has_the_better_brier_score():
    opened = GatedRegressor(BRIER).fit(X, SIGNAL)
    never = MDDIndependenceTest(alpha=1e-300)
    shut = GatedRegressor(BRIER, test=never).fit(X, SIGNAL)
    assert opened.score(X, SIGNAL) == clone(BRIER).fit(X, SIGNAL).score(X, SIGNAL)
    assert shut.score(X, SIGNAL) < opened.score(X, SIGNAL) < 0
    assert shut.predict_survival_function(X).shape == (120,)


@pytest.mark.parametrize(("model", "fallback"), [(BRIER, COX), (COX, BRIER)])
def test_a_named_fallback_is_scored_as_the_estimator_is(model, fallback):
    gate = GatedRegressor(model, fallback=fallback).fit(X, NOISE)
    assert not gate.passed_
    assert gate.score(X, NOISE) == clone(model).fit(X, NOISE).score(X, NOISE)


@pytest.mark.parametrize(
    "model",
    [
        metrics.as_concordance_index_ipcw_scorer(COX, tau=1),
        metrics.as_concordance_index_ipcw_scorer(IPCRidge(), tau=1),
        metrics.as_cumulative_dynamic_auc_scorer(COX, TIMES),
    ],
)
def test_a_shut_gate_ranks_no_better_than_chance(model):
    assert GatedRegressor(model).fit(X, NOISE).score(X, NOISE) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "model",
    [
        IPCRidge(),
        make_pipeline(IPCRidge()),
        FastSurvivalSVM(rank_ratio=0),
        GradientBoostingSurvivalAnalysis(loss="ipcwls"),
    ],
)
def test_a_shut_gate_does_not_predict_a_time_of_zero(model):
    gate = GatedRegressor(model).fit(X, NOISE)
    assert gate.score(X, NOISE) == 0.5
    with pytest.raises(ValueError, match=r"gate is shut.*times.*pass a fallback"):
        gate.predict(X)
    gate.set_params(fallback=DummyRegressor(strategy="constant", constant=0.7))
    assert_array_equal(gate.fit(X, NOISE).predict(X), np.full(120, 0.7))


@pytest.mark.parametrize(
    "model", [FastSurvivalSVM(), GradientBoostingSurvivalAnalysis()]
)
def test_the_same_models_have_a_risk_of_zero_when_they_rank(model):
    assert not GatedRegressor(model).fit(X, NOISE).predict(X).any()
