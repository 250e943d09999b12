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


@pytest.mark.parametrize("names", ["strata", "clusters", "strata clusters"])
@pytest.mark.parametrize(("size", "noun"), [(2, "pairs"), (3, "matched sets")])
def test_three_pairs_get_one_refusal(names, size, noun):
    labels = np.arange(3 * size) // size
    with pytest.raises(ValueError, match=f"too few {noun}: .* at least 4, and got 3"):
        study(3 * size, **dict.fromkeys(names.split(), labels))


def test_three_large_subjects_are_sent_to_strata_alone():
    with pytest.raises(ValueError, match="as strata, without clusters"):
        study(strata=ROWS % 3, clusters=ROWS % 3)
    assert len(study(strata=ROWS % 3).cells) == 3


def one_in_each(kind):
    """Return a test, X, y and 40 sites, in each of which one row of 5 stands out."""
    rng = np.random.default_rng(0)
    X, site = rng.normal(size=(200, 3)), np.arange(200) // 5
    score = (X[:, 0] + rng.normal(size=200)).reshape(40, 5)
    is_case = (score == score.max(axis=1, keepdims=True)).ravel()
    y = {
        "cases": is_case,
        "classes": np.where(is_case, np.where(site % 2, "b", "c"), "a"),
        "mostly zero": is_case * rng.uniform(1, 2, 200),
        "events": np.rec.fromarrays([is_case, 2.0 - is_case]),
    }.get(kind, score.ravel())
    test = MDDQuantileTest(kind) if isinstance(kind, float) else MDDIndependenceTest()
    return test, X, y, site


@pytest.mark.parametrize(
    "kind", ["cases", "classes", "mostly zero", "events", 0.7, 0.9]
)
def test_strata_with_one_case_each_get_a_cure_that_works(kind):
    test, X, y, site = one_in_each(kind)
    words = "In 40 of the 40 cells.* p-value 1.* both strata and clusters"
    with pytest.warns(UserWarning, match=words) as caught:
        assert test.fit(X, y, strata=site).pvalue_ == 1
    assert len(caught) == 1
    assert test.fit(X, y, strata=site, clusters=site).pvalue_ < 0.001


def test_strata_get_that_warning_only_if_much_is_lost():
    test, X, y, site = one_in_each("cases")
    with pytest.warns(UserWarning, match="In 4 of the 5 cells.* may be missed"):
        test.fit(X, y, strata=np.minimum(site, 4))
    y[100:] = X[100:, 0] > 0
    test.fit(X, y, strata=np.minimum(site, 4))
