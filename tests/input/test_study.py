"""Strata, covariates and clusters, and the rows that lack a covariate."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.linear_model import Ridge

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_regression,
)
from sklearn_mdd._input.data import read_data
from sklearn_mdd._input.study.design import StudyArguments
from sklearn_mdd._input.study.outputs import Target

N = 60
RNG = np.random.default_rng(0)
ROWS = np.arange(N)
X, Y = RNG.normal(size=(N, 3)), RNG.normal(size=N)
KNOWN = pd.DataFrame(
    {
        "age": np.where(ROWS < 6, np.nan, RNG.normal(size=N)),
        "site": np.where(ROWS < 3, "a", np.where(ROWS % 2, "b", "c")),
        "day": pd.to_datetime(RNG.integers(99, size=N), unit="D"),
    }
)
KNOWN.loc[[5, 20], "site"] = None
KNOWN.loc[40, "day"] = None
KEPT = np.flatnonzero(KNOWN.notna().all(axis=1))
LEFT_OUT = "missing covariate are left out"


def study(n=N, **given):
    return read_data(X[:n], Y[:n], StudyArguments(**given), Target("auto")).study


@pytest.mark.parametrize(
    "convert",
    [pd.DataFrame, pl.from_pandas, pa.table, np.asarray, lambda f: [f[c] for c in f]],
)
def test_rows_that_lack_a_covariate_are_left_out(convert):
    labels = {"clusters": np.where(ROWS == 20, None, ROWS // 3), "strata": ROWS // 6}
    with pytest.warns(UserWarning, match=rf"{LEFT_OUT} \(8 of 60 rows\): 6 in column"):
        got = study(covariates=convert(KNOWN), **labels)
    complete = {name: values[KEPT] for name, values in labels.items()}
    complete["covariates"] = convert(KNOWN.dropna().reset_index(drop=True))
    expected = study(len(KEPT), **complete)
    assert (got.n_incomplete, expected.n_incomplete) == (8, 0)
    assert_equal([got.rows, *got.cells], [KEPT, KEPT])
    assert_equal(vars(got.known), vars(expected.known))
    assert_array_equal(got.clusters, expected.clusters)
    assert_array_equal(got.strata, expected.strata)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"covariates": KNOWN.assign(bmi=np.nan)}, "4 rows; got 0.*60 in column 'bmi'"),
        (
            {"covariates": KNOWN, "clusters": np.minimum(ROWS // 2, 4)},
            "4 clusters; got 2.*6 in column 'age'",
        ),
        (
            {"covariates": KNOWN, "strata": np.where(ROWS % 10, ROWS % 2, np.nan)},
            "strata has a missing.* 3 of 60 rows, first at position 10",
        ),
    ],
)
def test_the_rows_that_remain_must_suffice(given, message):
    with pytest.raises(ValueError, match=message):
        study(**given)


@pytest.mark.parametrize("series", [pl.Series, pa.array, pd.array])
def test_long_ids_stay_apart_beside_a_missing_one(series):
    ids = series([None] + [2**60 + row // 3 for row in range(1, N)])
    with pytest.warns(UserWarning, match=LEFT_OUT):
        got = study(covariates=KNOWN["age"], clusters=ids)
    assert_array_equal(got.clusters, ROWS[:-6] // 3)


@pytest.mark.parametrize(
    ("pvalue", "y"),
    [
        (lambda *a, **k: MDDIndependenceTest().fit(*a, **k).pvalue_, Y),
        (
            lambda *a, **k: MDDIndependenceTest().fit(*a, **k).pvalue_,
            np.where(ROWS < 3, "only left out", np.where(Y > 0, "a", "b")),
        ),
        (
            lambda *a, **k: MDDIndependenceTest().fit(*a, **k).pvalue_,
            np.rec.fromarrays([ROWS % 4 > 0, np.exp(Y)]),
        ),
        (lambda *a, **k: MDDQuantileTest().fit(*a, **k).pvalue_, Y),
        (lambda *a, **k: MDDFeatureSetTest().fit(*a, **k).results_["pvalue"], Y),
        (lambda *a, **k: mdd_regression(*a, **k)[1], Y),
    ],
    ids=["mean", "classes", "survival", "quantile", "sets", "scores"],
)
def test_the_result_is_that_of_the_complete_rows(pvalue, y):
    with pytest.warns(UserWarning, match=LEFT_OUT):
        got = pvalue(X, y, covariates=KNOWN, clusters=ROWS // 2)
    expected = pvalue(X[KEPT], y[KEPT], covariates=KNOWN.dropna(), clusters=KEPT // 2)
    assert_allclose(got, expected, 1e-8)


def test_the_model_of_a_gate_gets_every_row():
    y = 3 * X[:, 0] + Y
    with pytest.warns(UserWarning, match=LEFT_OUT):
        gate = GatedRegressor(Ridge()).fit(X, y, covariates=KNOWN)
    assert_allclose(gate.predict(X), Ridge().fit(X, y).predict(X))


@pytest.mark.parametrize("name", [None, 0, pd.NA, ("a", 1)], ids=repr)
@pytest.mark.parametrize("dtype", [float, "int64[pyarrow]"])
def test_a_series_may_have_any_name(name, dtype):
    series = pd.Series(ROWS // 2, dtype=dtype, name=name)
    assert study(covariates=series, clusters=series).used == ["covariates", "clusters"]
