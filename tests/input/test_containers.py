"""Every container, in every role, gives the result of the same data in memory."""

import re
import tracemalloc
from contextlib import ExitStack
from copy import deepcopy
from functools import cache, partial
from itertools import product

import dask
import numpy as np
import pandas as pd
import pytest
from containers import KINDS, Files
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDQuantileTest,
    MDDSelector,
    mdd,
    mdd_regression,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:Rows with a missing covariate",
    "ignore:The `numpy.may_share_memory`",  # as scikit-learn loads a Dask array
    "ignore:A column-vector y",  # some containers are always tables
    "ignore:Transforming to str index",
    "ignore:Observation names are not unique",
    "ignore:numpy.ndarray size changed",  # as netCDF4 is imported
)

N = 60
RNG = np.random.default_rng(0)
ROW = np.arange(N)
NUMBERS = RNG.normal(size=(N, 5))
Y = 2 * NUMBERS[:, 0] + NUMBERS[:, 3] + RNG.normal(size=N) / 2
NUMBERS[[3, 20, 41], 0] = np.nan
# In the order of neither their text nor their first rows, so that a loss shows.
LEVELS = pd.Categorical.from_codes(RNG.integers(3, size=N), ["lo", "mid", "hi"], True)
KNOWN = np.where(ROW == 7, np.nan, RNG.normal(size=N))


def arguments(keeps, *, for_model=False, classes=False):
    """Return the arguments in pandas, with categories if the container has them."""
    X = pd.DataFrame(NUMBERS, columns=list("abcde"))
    covariates = pd.DataFrame({"age": KNOWN, "dose": LEVELS.codes * 1.0})
    if keeps == "categories":
        covariates["dose"] = LEVELS
        X = X if for_model else X.assign(e=LEVELS[::-1])
    return {
        "X": X,
        "y": pd.Series(1.0 * (Y > 0) if classes else Y, name="y"),
        "covariates": covariates,
        "strata": pd.Series(ROW % 2, name="strata"),
        "clusters": pd.Series(ROW // 2, name="clusters"),
    }


def dense(X):
    X = X.compute() if dask.is_dask_collection(X) else X
    X = X.todense() if hasattr(X, "todense") else X
    return np.asarray(X, dtype=np.float64)


def after_imputer(model):
    """Return a pipeline that fills the gaps, and takes sparse X as it takes dense."""
    return make_pipeline(SimpleImputer(), FunctionTransformer(dense), model)


def of_test(test):
    return [test.statistic_, test.pvalue_, *getattr(test, "feature_names_in_", [])]


def of_selector(selector):
    return [*selector.results_["pvalue"], *selector.get_feature_names_out()]


def of_gate(gate, given):
    assert gate.passed_
    return [*of_test(gate.test_), *gate.predict(given["X"])]


ESTIMATORS = {
    "mean": lambda **a: of_test(MDDIndependenceTest().fit(**a)),
    "median": lambda **a: of_test(MDDQuantileTest().fit(**a)),
    "selector": lambda **a: of_selector(MDDSelector().fit(**a)),
    "sets": lambda **a: [*MDDFeatureSetTest().fit(**a).results_["pvalue"]],
    "scores": lambda **a: [*np.ravel(mdd_regression(**a))],
    "regressor": lambda **a: of_gate(
        GatedRegressor(after_imputer(Ridge())).fit(**a), a
    ),
    "classifier": lambda **a: of_gate(
        GatedClassifier(after_imputer(LogisticRegression())).fit(**a), a
    ),
    "granger": lambda **a: of_test(MDDGrangerTest(lags=[0]).fit(**a)),
    "power": lambda **a: [
        *MDDPowerAnalysis(MDDIndependenceTest(), n_simulations=24, random_state=0)
        .fit(**a)
        .results_["effect_low"]
    ],
}
TRANSFORMERS = {
    "mean": MDDIndependenceTest,
    "selector": MDDSelector,
    "sets": MDDFeatureSetTest,
}
ROLES = ["X", "y", "covariates", "strata", "clusters"]
GATES = ["regressor", "classifier"]


def fit(role, estimator, put, keeps):
    """Fit with the container in one role, or in all that the estimator has."""
    given = arguments(
        keeps, for_model=estimator in GATES, classes=estimator == "classifier"
    )
    roles = ROLES if role == "all" else [role]
    if estimator == "granger":
        roles, given["covariates"] = ROLES[:3], given["covariates"].fillna({"age": 0})
    held = {name: put(given[name], name) for name in roles}
    return ESTIMATORS[estimator](**{"X": given["X"], "y": given["y"]} | held)


def refuse_gap(_, estimator, put, keeps):
    """A y with a gap is refused, whatever stands for that gap."""
    given = arguments(keeps)
    y = put(given["y"].where(ROW != 9), "y")
    with pytest.raises(ValueError, match=r"missing .* first at position 9"):
        ESTIMATORS[estimator](X=given["X"], y=y)
    return []


def leave_out_a_row(_, estimator, put, keeps):
    """A gate takes the rows that have weight from every argument."""
    given = arguments(keeps, for_model=True, classes=estimator == "classifier")
    held = {name: put(given[name], name) for name in ROLES}
    return ESTIMATORS[estimator](**held, sample_weight=1.0 * (ROW != 5))


def turn(_, estimator, put, keeps):
    """An X of features by samples gets advice that works."""
    X = put(pd.DataFrame(NUMBERS.T).rename(columns=str), "X")
    with pytest.raises(ValueError, match="X looks transposed") as caught:
        MDDIndependenceTest().fit(X, Y)
    code = str(caught.value).partition("so pass ")[2].removesuffix(".")
    names = {"X": X, "adata": getattr(X, "_adata_ref", None), "numpy": np, "dask": dask}
    return [*mdd(eval(code, names), Y)]


@cache
def fitted(estimator, keeps):
    X = arguments(keeps, for_model=True)["X"]
    return TRANSFORMERS[estimator]().fit(X.to_numpy() if keeps == "values" else X, Y)


def transform(role, estimator, put, keeps):
    """Hand X on to a model, or as a frame; or put the selected columns back."""
    given = arguments(keeps, for_model=True)
    X, step = put(given["X"], "X"), deepcopy(fitted(estimator, keeps))
    if role == "transform":
        return [*after_imputer(Ridge()).fit(step.transform(X), Y)[-1].coef_]
    if role == "inverse_transform":
        kept = put(given["X"].loc[:, step.get_support()], "X")
        return [*dense(step.inverse_transform(kept)).ravel()]
    try:
        frame = step.set_output(transform=role).transform(X)
    except ValueError as error:  # scikit-learn makes no frame of a sparse X
        if "set_output(transform='default')" not in str(error):
            raise
        matrix = step.set_output(transform="default").transform(X)
        return [*step.get_feature_names_out(), *dense(matrix).ravel()]
    assert type(frame).__module__.startswith(role)
    return [*frame.columns, *dense(frame).ravel()]


def cells():
    """Yield each role with each estimator, as a function and its two arguments."""
    yield from ((fit, role, "mean") for role in ROLES)
    yield from ((fit, "all", estimator) for estimator in ESTIMATORS)
    yield refuse_gap, "y with a gap", "mean"
    yield turn, "transposed", "mean"
    yield from ((leave_out_a_row, "rows", gate) for gate in GATES)
    for role, estimator in product(("transform", "pandas", "polars"), TRANSFORMERS):
        yield transform, role, estimator
    yield from ((transform, "inverse_transform", name) for name in ("selector", "sets"))


#: The default run has these, and the slow one has the rest.
QUICK = {"all-mean", "y with a gap-mean", "transform-selector", "polars-mean"}


def as_param(cell):
    name = "-".join(cell[1:])
    return pytest.param(*cell, id=name, marks=[] if name in QUICK else pytest.mark.slow)


@cache
def in_memory(use, role, estimator, keeps):
    """Return the result for a NumPy array, or for pandas if there are names."""

    def put(data, _):
        return data.to_numpy() if keeps == "values" else data

    return use(role, estimator, put, keeps)


@pytest.fixture
def files(tmp_path):
    with ExitStack() as stack, dask.config.set(scheduler="synchronous"):
        yield Files(tmp_path, stack)


def cured(kind, data, name, files):
    """Return what the error of a refused container says to pass."""
    held = kind.put(data, files)
    given = arguments("values")
    with pytest.raises(ValueError, match=f"^{name} is {kind.refused_as}") as caught:
        MDDIndependenceTest().fit(**{"X": given["X"], "y": Y, name: held})
    code = re.search(r"(\S+)\.$", str(caught.value))[1]
    return eval(code, {"numpy": np, "pandas": pd, name: held})


def assert_equal(found, expected):
    close = partial(pytest.approx, rel=1e-6, abs=1e-300, nan_ok=True)
    assert found == [x if isinstance(x, str) else close(x) for x in expected]


class Scan(MDDIndependenceTest):
    """A test that only reads X, so that no table of pairs of rows counts as memory."""

    def fit(self, X, y):
        self.significant_ = bool(mdd(X, y).argmax() == 0)
        return self


def peak_share(kind, role, files, monkeypatch):
    """Return the peak of memory while X is read, as a share of its size."""
    monkeypatch.setattr("sklearn_mdd._input.table.stores.STRIP", 2**14)
    monkeypatch.setattr("sklearn_mdd._input.containers.stores.cpu_count", lambda: 2)
    whole = np.random.default_rng(0).normal(size=(800, 800))
    y, whole[9, 5] = whole[:, 0].copy(), np.nan
    X = kind.put(pd.DataFrame(whole).rename(columns=str), files)
    gate = GatedRegressor(DummyRegressor(), test=Scan())
    weights = np.arange(800) != 5 if role == "rows" else None
    with config_context(working_memory=8):
        tracemalloc.start()
        gate.fit(X, y, sample_weight=weights)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert gate.passed_
    return peak / whole.nbytes


@pytest.mark.thinned
@pytest.mark.parametrize(("use", "role", "estimator"), list(map(as_param, cells())))
@pytest.mark.parametrize(
    "kind",
    [  # Slicing pydata's COO first compiles it, for several seconds.
        pytest.param(kind, id=name, marks=[pytest.mark.slow] * ("COO" in name))
        for name, kind in KINDS.items()
    ],
)
def test_every_container_in_every_role(kind, use, role, estimator, files, monkeypatch):
    expected = in_memory(use, role, estimator, kind.keeps)
    run = partial(use, role, estimator, keeps=kind.keeps)
    if kind.refused_as is None:
        with monkeypatch.context() as patch:  # so that a small memory map is a store
            patch.setattr("sklearn_mdd._input.containers.libraries._COPIED_SHARE", 0)
            assert_equal(run(lambda data, _: kind.put(data, files)), expected)
    else:
        if use not in (refuse_gap, turn):
            with pytest.raises(ValueError, match=f"is {kind.refused_as}"):
                run(lambda data, _: kind.put(data, files))
        assert_equal(run(lambda data, name: cured(kind, data, name, files)), expected)
    if kind.in_strips and (role, estimator) in [("X", "mean"), ("rows", "regressor")]:
        assert peak_share(kind, role, files, monkeypatch) < 0.75
