"""The warnings about rows that are copies, or that follow their neighbours."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.signal import lfilter
from sklearn import clone, datasets
from sklearn.dummy import DummyRegressor

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def check(X, y, rows=None):
    """Pass on the warnings of dependent rows, from a fit on `rows` alone if given."""
    strata = None
    if rows is not None:  # the other rows are strata of one, which are left out
        strata = np.where(np.isin(np.arange(len(y)), rows), -1, np.arange(len(y)))
    response = "categorical" if y.dtype.kind in "bi" else "numeric"
    test = MDDIndependenceTest(response=response, method="normal", alpha=1 - 1e-9)
    with warnings.catch_warnings(record=True, action="always") as caught:
        test.fit(X, y, strata)
    assert test.significant_ or not np.ptp(X)
    for warning in caught:
        if "takes rows to be independent" in str(warning.message):
            warnings.warn(warning.message, stacklevel=1)


@pytest.mark.parametrize("container", [np.asarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("p", [1, 10, 5000])
def test_copies_are_counted(rng, container, p):
    X, y = rng.normal(size=(100, p)), rng.normal(size=100)
    rows = rng.integers(100, size=150)
    message = f"{150 - len(set(rows))} of 150 rows repeat.*clusters"
    with pytest.warns(UserWarning, match=message):
        check(container(X[rows]), y[rows])


def test_an_oversampled_minority_with_binary_features(rng):
    X, y = rng.integers(2, size=(100, 60)), np.arange(100) < 8
    rows = rng.permutation(np.r_[np.arange(100), rng.integers(8, size=84)])
    with pytest.warns(UserWarning, match="84 of 184 rows repeat"):
        check(X[rows], y[rows])


def test_only_the_tested_rows_and_whole_copies_count(rng, recwarn):
    X, y = np.tile(rng.normal(size=(50, 3)), (2, 1)), rng.normal(size=100)
    check(X, y)
    check(X, np.tile(y[:50], 2), rows=np.arange(25, 75))
    assert not recwarn.list


@pytest.mark.parametrize(("p", "levels"), [(1, 2), (1, 70), (3, 4), (10, 2), (2, 30)])
def test_discrete_columns_explain_their_repeats(rng, p, levels, recwarn):
    X = rng.integers(levels, size=(1000, p))
    check(np.log1p(X), X.sum(axis=1) > p * (levels - 1) / 2)
    assert not recwarn.list


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("memory", [0.8, 1])
@pytest.mark.parametrize("n", [200, 20_000])
def test_unrelated_series_beside_their_dates(rng, container, memory, n):
    series = lfilter([1], [1, -memory], rng.normal(size=(n, 6)), axis=0)
    with pytest.warns(UserWarning, match="Neighbouring rows.*clusters"):
        check(container(np.c_[np.arange(n), series[:, 1:]]), series[:, 0])


def test_subjects_sorted_by_their_class(rng):
    X = rng.normal(size=(40, 10)).repeat(10, axis=0) + rng.normal(size=(400, 10))
    with pytest.warns(UserWarning, match="Neighbouring rows"):
        check(X, np.arange(400) < 200)


def test_a_series_in_only_one_of_x_and_y_is_harmless(rng, recwarn):
    noise = rng.normal(size=(300, 4))
    check(noise[:, 1:].cumsum(axis=0), noise[:, 0])
    check(noise[:, 1:], noise[:, 0].cumsum())
    check(np.ones((300, 2)), noise[:, 0].cumsum())
    assert not recwarn.list


@pytest.mark.parametrize(
    "name", ["iris", "wine", "digits", "diabetes", "breast_cancer"]
)
def test_ordinary_data_as_it_is_or_sorted(rng, name, recwarn):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    check(X, y)
    for key in (y, X[:, 2]):
        rows = np.lexsort((rng.random(len(y)), key))
        check(X[rows], y[rows])
    assert not recwarn.list


def test_data_sorted_by_a_feature_and_then_by_y(recwarn):
    X, y = datasets.load_iris(return_X_y=True)
    for column in X.T:
        rows = np.lexsort((y, column))
        check(X[rows], y[rows])
    assert not recwarn.list


each_estimator = pytest.mark.parametrize(
    "estimator",
    [
        MDDIndependenceTest(),
        MDDQuantileTest(),
        MDDFeatureSetTest(),
        GatedRegressor(DummyRegressor()),
    ],
    ids=lambda estimator: type(estimator).__name__,
)


@each_estimator
def test_a_fit_warns_of_an_oversampled_table_until_it_has_clusters(estimator, rng):
    X = pd.DataFrame(rng.normal(size=(60, 4))).mask(rng.random((60, 4)) < 0.1)
    X[4] = rng.choice(list("abc"), 60)
    rows = rng.integers(60, size=300)
    X, y = X.iloc[rows], rng.normal(size=60)[rows]
    with pytest.warns(UserWarning, match="of 300 rows repeat") as caught:
        clone(estimator).fit(X, y)
    assert [warning.filename for warning in caught] == [__file__]
    clone(estimator).fit(X, y + X[0].fillna(0) * 9, clusters=rows)


@each_estimator
def test_a_fit_warns_of_random_walks(estimator, rng):
    walks = rng.normal(size=(200, 4)).cumsum(axis=0)
    with pytest.warns(UserWarning, match="Neighbouring rows"):
        clone(estimator).fit(walks[:, 1:], walks[:, 0])


def test_a_fit_that_finds_nothing_has_nothing_to_doubt(rng, recwarn):
    X, y = rng.normal(size=(50, 3)).repeat(2, axis=0), rng.normal(size=50).repeat(2)
    assert not MDDIndependenceTest(alpha=1e-9).fit(X, y).significant_
    assert not recwarn.list
