"""Input that may have been read otherwise than was meant gets a warning."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.dummy import DummyClassifier, DummyRegressor

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    mdd_regression,
)
from sklearn_mdd._diagnostics.reading import warn_of_misaligned_rows

N = 40
RNG = np.random.default_rng(0)
X, Y, Z = RNG.normal(size=(N, 2)), RNG.normal(size=N), RNG.normal(size=N)
EVENT, TIME = RNG.random(N) < 0.6, RNG.exponential(size=N)

every_fit = pytest.mark.parametrize(
    "fit",
    [
        MDDIndependenceTest().fit,
        mdd_regression,
        MDDFeatureSetTest().fit,
        GatedRegressor(DummyRegressor()).fit,
    ],
    ids=["test", "scores", "sets", "gate"],
)


def read(X=X, y=Y, response="auto", **given):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No signal was found|Every tested column")
        MDDIndependenceTest(response=response).fit(X, y, **given)


def compare(ours, theirs):
    X, y = pd.Series(0, ours), pd.Series(0, theirs)
    warn_of_misaligned_rows({"X.index": X.index, "y.index": y.index})


NESTED = pd.MultiIndex.from_arrays([list("xxyy"), list("abcd")])


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        (list("abcd"), list("badc"), "another order"),
        (list("acde"), list("abcd"), "2 shared labels"),
        ([0, 2, 3, 4, 5], [0, 1, 2, 3, 5], "2 shared labels"),
        (NESTED, list("dcba"), "another order"),
        (NESTED, NESTED[::-1], "another order"),
    ],
)
def test_shared_labels_in_other_rows_get_a_warning(ours, theirs, message):
    with pytest.warns(UserWarning, match=message):
        compare(ours, theirs)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (list("abcd"), list("wxyz")),
        (list("abcd"), list("abcz")),
        ([0, 2, 3, 5], range(4)),
        ([0, 1, 0, 1], range(4)),
        (NESTED, range(4)),
        (list("abcd"), NESTED),
        (pd.date_range("2020", periods=4), range(4)),
    ],
)
def test_unrelated_or_reset_indexes_get_none(ours, theirs, recwarn):
    compare(ours, theirs)
    assert not recwarn.list


def test_the_rows_of_anndata_are_compared_too():
    names = pd.Index([f"cell {i}" for i in range(N)])
    annotated = SimpleNamespace(X=X, var_names=["a", "b"], obs_names=names)
    with pytest.warns(UserWarning, match=r"y\.loc\[X\.obs_names\]"):
        read(annotated, pd.Series(Y, names[::-1]))


@every_fit
def test_indexes_are_compared_when_x_has_none(fit):
    with pytest.warns(UserWarning, match=r"pass covariates\.loc\[y\.index\]"):
        fit(X, pd.Series(Y), covariates=pd.Series(Z)[::-1])


def test_a_classifier_compares_indexes_too():
    gate = GatedClassifier(DummyClassifier())
    with pytest.warns(UserWarning, match="y and covariates have the same index"):
        gate.fit(X, pd.Series(EVENT), covariates=pd.Series(Z)[::-1])


def test_one_misplaced_input_gets_one_warning():
    subjects = pd.Series(np.arange(N) // 2)
    with pytest.warns(UserWarning, match="strata and clusters"):
        read(strata=subjects, clusters=subjects[::-1])
    with pytest.warns(UserWarning, match="X and y") as caught:
        read(pd.DataFrame(X), pd.Series(Y)[::-1], strata=subjects, clusters=subjects)
    assert len(caught) == 1


@every_fit
def test_a_flag_of_censoring_is_named(fit):
    with pytest.warns(UserWarning, match="'CNSR' of y is read as the event"):
        fit(X, np.rec.fromarrays([EVENT, TIME], names=["CNSR", "AVAL"]))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("name", ["censored", "isCensored", "os_cens", "Alive"])
def test_names_that_suggest_censoring(library, name):
    with pytest.warns(UserWarning, match=f"'{name}' of y is read as the event"):
        read(y=library({"time": TIME, name: EVENT * 1}), response="survival")


@pytest.mark.parametrize("name", ["event", "uncensored", "not_censored", "licensed", 0])
def test_names_that_do_not(name):
    read(y=pd.DataFrame({"days_to_censoring": TIME, name: EVENT}), response="survival")


@every_fit
@pytest.mark.parametrize(
    ("y", "cure"),
    [
        (np.c_[TIME, EVENT + 1], "status == 2"),
        (np.c_[TIME / 2, TIME, EVENT], "one time for each subject"),
        (np.c_[EVENT, TIME, 0 * TIME], "one time for each subject"),
    ],
)
def test_survival_read_as_outputs(fit, y, cure):
    with pytest.warns(UserWarning, match=f"response='survival'.*{cure}"):
        fit(X, y)


@pytest.mark.parametrize(
    "y",
    [
        np.c_[Y, EVENT],
        np.c_[TIME, EVENT + 2],
        np.c_[TIME, TIME[::-1], EVENT],
        np.c_[EVENT, ~EVENT],
    ],
)
def test_outputs_that_are_not_survival(y):
    read(y=y)


@pytest.mark.parametrize(
    ("cells", "what"),
    [
        (["1,5", "2,25", "3"], "numbers"),
        (["12%", "7 %", "-1.5%"], "numbers"),
        (["?", "?", "?", "1", "2"], "numbers"),
        (["$1,200.50", "$3", "<5"], "numbers"),
        ([1.5, 2, "n/a"], "numbers"),
        (["2020-01-31", "2021-02-01T10:00:00Z", "?"], "dates"),
        (["31.01.2020", "1/2/21", "none"], "dates"),
        (["3 Mar 2020", "March 3, 2020", "03-MAR-20"], "dates"),
    ],
)
def test_numbers_and_dates_as_text_get_a_warning(cells, what):
    X = pd.DataFrame({"a": (cells * N)[:N]})
    with pytest.warns(UserWarning, match=f"mostly {what} in column 'a'"):
        read(X)
    with pytest.warns(UserWarning, match=f"covariates has .* {what} in column 'a'"):
        read(covariates=X)
    read(X.astype("category"), covariates=X.astype("category"))


@pytest.mark.parametrize(
    "cells", [["0", "1"], ["A1", "B2", "C3"], ["18-24", "25-34", "65+"], list("1ab")]
)
def test_other_text_gets_none(cells):
    read(pd.DataFrame({"a": (cells * N)[:N]}))
