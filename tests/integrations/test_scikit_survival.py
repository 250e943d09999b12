"""Tests and gates with scikit-survival's response and models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import clone
from sklearn.pipeline import make_pipeline

from sklearn_mdd import GatedRegressor, MDDIndependenceTest

pytest.importorskip("sksurv")

from sksurv import nonparametric
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis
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
