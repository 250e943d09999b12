"""What a fitted estimator stores, and what is left of it after another fit."""

import inspect
import io
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from release.calls import FRAME, SETS, STRONG, X, describe, fitted_tests
from release.records import MODELS, load, saved
from sklearn import clone
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge

import sklearn_mdd
from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
)
from sklearn_mdd._storage.state import FORMAT, StorageMixin

each_estimator = pytest.mark.parametrize(
    "estimator",
    [MDDIndependenceTest(), MDDQuantileTest(), MDDFeatureSetTest(SETS)],
    ids=lambda estimator: type(estimator).__name__,
)


def fit(name):
    model, X, y, params = MODELS[name]
    return clone(model).fit(X, y, **params)


def paths_named_by(model):
    """Return the dotted path of each class and function in the model's pickle."""
    # Protocol 3 is the last to spell out the path in a single instruction.
    instructions = pickletools.genops(pickle.dumps(model, protocol=3))
    texts = (arg for _, arg, _ in instructions if isinstance(arg, str))
    return {re.sub("[ :]", ".", text) for text in texts}


def is_plain(value):
    if isinstance(value, np.ndarray):
        return value.dtype != object or is_plain(value.tolist())
    if type(value) is dict:
        return is_plain(list(value.items()))
    if type(value) in (list, tuple):
        return all(map(is_plain, value))
    if isinstance(value, StorageMixin):
        return is_plain(value.__getstate__())
    simple = type(value) in (bool, int, float, str, type(None))
    return simple or isinstance(value, BaseEstimator)


@pytest.mark.thinned
@pytest.mark.parametrize("source", [fit, load])
@pytest.mark.parametrize("name", MODELS)
def test_pickles_hold_plain_data_under_public_paths(name, source):
    model = source(name)
    ours = {path for path in paths_named_by(model) if path.startswith("sklearn_mdd")}
    assert ours
    assert ours <= {f"sklearn_mdd.{public}" for public in sklearn_mdd.__all__}
    for estimator in [model, *fitted_tests(model)]:
        assert is_plain(estimator)


@pytest.mark.parametrize("name", sklearn_mdd.__all__)
def test_public_names_show_their_source_and_pickle_by_their_public_path(name):
    item = getattr(sklearn_mdd, name)
    if not inspect.ismodule(item):
        assert re.match(rf"(@\w+\n)?(class|def) {name}\(", inspect.getsource(item))
        assert f"sklearn_mdd.{name}" in paths_named_by(item)
        assert pickle.loads(pickle.dumps(item)) is item


def test_labels_of_any_type_are_remembered_as_text():
    frame = pd.DataFrame(X, columns=pd.date_range("2020-01-01", periods=6))
    test = MDDIndependenceTest().fit(frame, STRONG)
    assert is_plain(test)
    assert "2020-01-01" in test.summary()


@pytest.mark.thinned
@pytest.mark.parametrize("name", MODELS)
def test_an_upgraded_fit_has_the_record_of_a_new_one(name):
    (old,), (new,) = fitted_tests(load(name)), fitted_tests(fit(name))
    assert old._report.keys() == new._report.keys()
    for key, value in old._report.items():
        assert value is None or type(new._report[key]) is type(value), key
    data = new.summary().splitlines()[1]
    assert old.summary().splitlines()[1] in (
        data,
        re.sub(r" with \d+ events", "", data),
    )
    assert old._report["subject"] == new._report["subject"]


@pytest.mark.parametrize("name", ["0.1.0/mean", "0.1.0/sets", "0.1.0/pipeline_scores"])
def test_joblib_saves_and_loads(name):
    model, file = fit(name), io.BytesIO()
    joblib.dump(model, file)
    file.seek(0)
    X = MODELS[name][1]
    np.testing.assert_equal(describe(joblib.load(file), X), describe(model, X))


@each_estimator
def test_a_newer_format_is_refused(estimator, monkeypatch):
    assert estimator.__getstate__()["_format"] == FORMAT
    with monkeypatch.context() as patch:
        patch.setattr("sklearn_mdd._storage.state.FORMAT", FORMAT + 1)
        newer = pickle.dumps(estimator)
    with pytest.raises(ValueError, match=r"newer sklearn-mdd.*Upgrade"):
        pickle.loads(newer)


class Subclass(MDDIndependenceTest):
    """A user's class that hides most parameters and fits something of its own."""

    def __init__(self, alpha=0.01):
        super().__init__(alpha=alpha)

    def fit(self, X, y):
        self.centre_ = X.mean(axis=0)
        return super().fit(X - self.centre_, y)


@pytest.mark.parametrize("make", [MDDQuantileTest, MDDFeatureSetTest, Subclass])
def test_parameters_that_a_pickle_lacks_get_their_defaults(make):
    older = make(alpha=0.2)
    del older.n_jobs
    assert vars(pickle.loads(pickle.dumps(older))) == vars(make(alpha=0.2))


@pytest.mark.slow
def test_old_pickles_load_after_every_private_name_has_moved(tmp_path):
    """Rename the modules and classes in a copy, and let a pickle import it."""
    moved = {"_engine": "_motor", "_input": "_door", "_independence": "_pair"}
    renamed = {f".{old}": f".{new}" for old, new in moved.items()}
    renamed |= {name: f"Moved{name}" for name in ("Settings", "Outcome", "Target")}
    copy = tmp_path / "sklearn_mdd"
    shutil.copytree(Path(sklearn_mdd.__file__).parent, copy)
    for path in set(copy.rglob("*.py")) - {copy / "_storage/migrations.py"}:
        source = path.read_text("utf-8")
        for old, new in renamed.items():
            source = re.sub(rf"(?<!\w){re.escape(old)}\b", new, source)
        path.write_text(source, "utf-8")
    for path in list(copy.iterdir()):
        path.rename(path.with_stem(moved.get(path.stem, path.stem)))
    script = (
        "import pickle, sys; print(pickle.load(sys.stdin.buffer).summary());"
        "import sklearn_mdd._motor"
    )
    command = [sys.executable, "-c", script]
    printed = subprocess.check_output(command, input=saved("0.1.0/mean"), cwd=tmp_path)
    assert printed.decode().splitlines() == load("0.1.0/mean").summary().splitlines()


@each_estimator
@pytest.mark.parametrize("fault", ["y", "strata", "parameter"])
def test_a_refit_that_fails_leaves_no_fit(estimator, fault):
    estimator = clone(estimator).fit(X, STRONG)
    estimator.set_params(alpha=2 if fault == "parameter" else 0.05)
    with pytest.raises(ValueError, match=r"alpha|y has shape|strata"):
        estimator.fit(
            X[:, ::-1],
            STRONG[:-1] if fault == "y" else STRONG,
            [0, 1] if fault == "strata" else None,
        )
    assert vars(estimator).keys() == vars(clone(estimator)).keys()
    with pytest.raises(NotFittedError):
        estimator.transform(X)


@pytest.mark.parametrize(
    "gate", [GatedRegressor(Ridge()), GatedClassifier(LogisticRegression())], ids=repr
)
@pytest.mark.parametrize(
    ("params", "strata", "message"),
    [
        ({"test": MDDIndependenceTest(alpha=2)}, None, "alpha"),
        ({}, [0, 1], "strata"),
        ({"estimator__tol": -1}, None, "tol"),
    ],
    ids=["test", "strata", "model"],
)
def test_a_refit_that_fails_leaves_no_gate(gate, params, strata, message):
    y = 1 * (np.median(STRONG) < STRONG)
    gate = clone(gate).fit(FRAME, y).set_params(**params)
    with pytest.raises(ValueError, match=message):
        gate.fit(X, y, strata=strata)
    assert vars(gate).keys() == vars(clone(gate)).keys()
    with pytest.raises(NotFittedError):
        gate.predict(X)


@pytest.mark.parametrize(
    "name", ["mean", "quantile", "sets", "regressor_open", "regressor_shut"]
)
def test_a_refit_that_fails_leaves_nothing_of_an_old_pickle(name):
    estimator = load(f"0.1.0/{name}")
    with pytest.raises(ValueError, match="y has shape"):
        estimator.fit(FRAME, STRONG[:-1])
    assert vars(estimator).keys() == vars(clone(estimator)).keys()


def test_a_refit_keeps_what_was_set_from_outside():
    test = Subclass().set_output(transform="pandas").fit(X, STRONG).fit(X + 1, STRONG)
    np.testing.assert_allclose(test.centre_, X.mean(axis=0) + 1)
    assert isinstance(test.transform(X), pd.DataFrame)
