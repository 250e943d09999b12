"""Programs that a user of version 0.4.0 could have written; see `calls_0_3`."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDQuantileTest,
    MDDSelector,
    mdd_classif,
    mdd_regression,
)

from .calls import FRAME, NOISE, SETS, WEAK, X, attributes, classes, run_scores
from .calls_0_2 import DESIGNS, KNOWN, SHIFT, SURVIVAL, TABLE, run_gate, run_sets
from .calls_0_3 import CLEAR, adaptive, either, run_test

rng = np.random.RandomState(4)
CORRELATED = rng.normal(size=(120, 1)) + 0.3 * rng.normal(size=(120, 12))
CONTRAST = 4 * (CORRELATED[:, 0] - CORRELATED[:, 1]) + NOISE
FEW = rng.normal(size=(20, 60))
LINE = FEW[:, 0] + 0.2 * rng.normal(size=20)
RARE = WEAK + SHIFT > 1.8
LED = NOISE + np.r_[0, 0, 1.5 * X[:-2, 1]]
DATED = FRAME.set_axis(pd.date_range("2020-01-01", periods=120, freq="MS"))
WALKS = X.cumsum(axis=0)
MANY = rng.normal(size=(10_000, 3))
MANY_Y = 0.03 * MANY[:, 0] + rng.normal(size=10_000)
MASKED = np.ma.masked_greater(X, 2)
POWER = {"n_simulations": 24, "random_state": 0}


def run_granger(test, X, y, **design):
    test.fit(X, y, **design)
    found = attributes(test, "statistic_", "pvalue_", "significant_", "own_lags_")
    return found | test.results_ | {"score": test.score(X, y, **design)}


def run_power(analysis, X, y, **design):
    analysis.fit(X, y, **design)
    rows = analysis.rows_needed(0.05)
    return analysis.results_ | {"rows_needed": np.array([*rows.values()], float)}


def time_series(test):
    """Yield the time series test's calls, with an adaptive test and with another."""
    make = partial(MDDGrangerTest, test, alpha=0.001)
    for title, model, data, y, design in [
        ("a lead", make(), X, LED, {}),
        ("noise", make(), X, NOISE, {}),
        ("dates", make(lags=[2, 12]), DATED, LED, {}),
        ("random walks", make(correction="holm"), WALKS, LED, {}),
        ("classes", make(lags=2), X, classes(LED, 2), {}),
        ("covariates", make(lags=2), X, LED + SHIFT, {"covariates": KNOWN[:, 0]}),
    ]:
        yield f"time series, {title}", partial(run_granger, model, data, y, **design)


def adaptive_calls():
    yield "a contrast", partial(run_test, adaptive(), CORRELATED, CONTRAST)
    yield "few rows", partial(run_test, adaptive(), FEW, LINE)
    yield "few rows, selector", partial(run_sets, MDDSelector(alpha=0.001), FEW, LINE)
    sets = MDDFeatureSetTest(SETS, test=adaptive(), alpha=0.001)
    yield "a contrast, sets", partial(run_sets, sets, CORRELATED, CONTRAST)
    gate = GatedRegressor(Ridge())
    yield "a contrast, regressor", partial(run_gate, gate, CORRELATED, CONTRAST)
    yield from time_series(None)


def other_calls():
    yield from time_series(either())
    known = DESIGNS["covariates"]
    for title, test, y in [
        ("a rare class", either(), RARE),
        ("three classes", either(), classes(WEAK + SHIFT)),
        ("survival", either(), SURVIVAL),
        ("a far quantile", MDDQuantileTest(0.9, alternative="any"), WEAK + SHIFT),
    ]:
        yield f"model moments: {title}", partial(run_test, test, X, y, **known)
    yield "model moments: scores", partial(run_scores, mdd_classif, X, RARE, **known)
    yield "a mask", partial(run_scores, mdd_regression, MASKED, WEAK)
    selector = MDDSelector(either())
    yield "highest: classes", partial(run_sets, selector, X, classes(CLEAR))
    yield "highest: levels", partial(run_sets, selector, TABLE, X[:, 2] + NOISE)
    call = partial(run_test, either(), MANY, MANY_Y, clusters=np.arange(10_000) // 10)
    yield "many clusters", call
    analysis = MDDPowerAnalysis(MDDIndependenceTest(), **POWER)
    yield "power: numbers", partial(run_power, analysis, X, NOISE)
    yield "power: a design", partial(run_power, analysis, X, RARE, **known)


CALLS = {f"adaptive: {name}": call for name, call in adaptive_calls()}
CALLS |= dict(other_calls())

MODELS = {
    "adaptive_contrast": (adaptive(), CORRELATED, CONTRAST, {}),
    "adaptive_table": (adaptive(), TABLE, classes(CLEAR), {}),
    "adaptive_sets": (
        MDDFeatureSetTest(SETS, test=adaptive(), alpha=0.001),
        CORRELATED,
        CONTRAST,
        {},
    ),
    "adaptive_selector": (MDDSelector(alpha=0.001), FRAME, classes(CLEAR), {}),
    "adaptive_joint": (MDDSelector(alpha=1e-6), CORRELATED, CONTRAST, {}),
    "adaptive_regressor": (GatedRegressor(Ridge()), CORRELATED, CONTRAST, {}),
    "adaptive_classifier": (GatedClassifier(GaussianNB()), X, classes(NOISE), {}),
    "adaptive_time_series": (MDDGrangerTest(), DATED, LED, {}),
    "time_series": (MDDGrangerTest(either(), lags=2), WALKS, LED, {}),
    "time_series_gate": (
        GatedRegressor(Ridge(), test=MDDGrangerTest(either(), lags=[0])),
        X,
        CLEAR,
        {},
    ),
    "power": (MDDPowerAnalysis(MDDIndependenceTest(), **POWER), X, NOISE, {}),
    "quantile": (MDDQuantileTest([0.5, 0.9]), X, CLEAR, DESIGNS["covariates"]),
}
