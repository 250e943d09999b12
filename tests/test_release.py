"""Programs and pickles made with version 0.1.0 keep working, with the same values.

tests/release/record.py made the records. They are never edited: a deliberate change
goes in corrected.json, or in the table below.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import calls
from sklearn import clone
from sklearn.exceptions import InconsistentVersionWarning

import sklearn_mdd
from sklearn_mdd import MDDFeatureSetTest, plotting

RECORDS = Path(__file__).parent / "release"
#: CORRECTED has the results that the guards, or a gate's look at pairs, have moved. The
#: name of a pickled model stands for a new fit of that model.
SIGNATURES, RESULTS, MODELS, CORRECTED = (
    json.loads((RECORDS / f"{name}.json").read_text())
    for name in ("signatures", "results", "models", "corrected")
)

#: Defaults that may be replaced, as ``{(parameter, released): today's}``.
NEW_DEFAULTS = {
    # "auto" is None on numbers, which is all that the release took.
    ("scale", "keyword-only = None"): "keyword-only = 'auto'",
}


def assert_as_recorded(found, recorded):
    for name, expected in recorded.items():
        value = found[name]
        if name == "summary":  # it may say more, but still gives these, in order
            remaining = iter(value)
            assert all(number in remaining for number in expected), (value, expected)
        elif isinstance(value, float) or getattr(value, "dtype", None) == np.float64:
            assert np.shape(value) == np.shape(expected), name
            floor = 0 if "pvalue" in name else 1e-12
            assert_allclose(value, expected, rtol=1e-8, atol=floor, err_msg=name)
        else:
            plain = json.dumps(value, default=lambda array: array.tolist())
            assert json.loads(plain) == expected, name


def load(name):
    with warnings.catch_warnings():
        # The pickles come from the oldest scikit-learn that is supported.
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads((RECORDS / "pickles" / f"{name}.pkl").read_bytes())


def test_every_call_and_model_has_a_record():
    assert list(RESULTS) == list(calls.CALLS)
    assert list(MODELS) == list(calls.MODELS)
    for name, corrected in CORRECTED.items():
        assert corrected.keys() <= (RESULTS | MODELS)[name].keys()


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_only_gain_optional_keywords(name):
    today = calls.signature(dict(calls.public_callables())[name])
    released = SIGNATURES[name]
    for parameter, was in released.items():
        assert today[parameter] in (was, NEW_DEFAULTS.get((parameter, was)))
    for parameter in today.keys() - released.keys():
        assert today[parameter].startswith(("keyword-only = ", "variadic keyword"))

    def positional(signature):
        return [p for p, kind in signature.items() if kind.startswith("positional")]

    assert positional(today) == positional(released)


def test_the_error_and_the_warning_keep_their_bases():
    assert issubclass(sklearn_mdd.NoSignalError, ValueError)
    assert issubclass(sklearn_mdd.NoSignalWarning, UserWarning)


@pytest.mark.parametrize("name", RESULTS)
def test_calls_give_the_released_values(name):
    assert_as_recorded(calls.CALLS[name](), RESULTS[name] | CORRECTED.get(name, {}))


@pytest.mark.parametrize("name", CORRECTED)
def test_only_the_corrections_move_a_result(name, monkeypatch):
    monkeypatch.setattr("sklearn_mdd._engine.pvalues.laws.guard_for", lambda _: None)
    monkeypatch.setattr("sklearn_mdd._engine.interactions.AUTO_FEATURES", 0)
    if name in RESULTS:
        assert_as_recorded(calls.CALLS[name](), RESULTS[name])
    else:
        model, X, y, params = calls.MODELS[name]
        found = calls.describe(clone(model).fit(X, y, **params), X)
        assert_as_recorded(found, MODELS[name])


def test_columns_of_results_keep_their_places():
    released = list(RESULTS["sets: defaults"])[:8]
    assert list(MDDFeatureSetTest().fit(calls.X, calls.WEAK).results_)[:8] == released


@pytest.mark.parametrize("name", MODELS)
def test_pickles_give_the_released_values(name):
    model, X = load(name), calls.MODELS[name][1]
    assert_as_recorded(calls.describe(model, X), MODELS[name])
    saved_again = pickle.loads(pickle.dumps(model))
    assert_as_recorded(calls.describe(saved_again, X), MODELS[name])


@pytest.mark.parametrize("name", MODELS)
def test_pickles_print_clone_and_refit(name):
    model, (fresh, X, y, params) = load(name), calls.MODELS[name]
    assert repr(model) == repr(clone(model))
    assert model.get_params().keys() == fresh.get_params().keys()
    for estimator in (clone(model), model):
        found = calls.describe(estimator.fit(X, y, **params), X)
        assert_as_recorded(found, MODELS[name] | CORRECTED.get(name, {}))


@pytest.mark.parametrize("name", MODELS)
def test_pickles_plot(name):
    _, X, y, _ = calls.MODELS[name]
    (test,) = calls.fitted_tests(load(name))
    if isinstance(test, MDDFeatureSetTest):
        axes = [plotting.plot_feature_sets(test), plotting.plot_pvalues(test)]
    else:
        if test.n_features_in_ < X.shape[1]:  # it follows a selection
            X = X[:, : test.n_features_in_]
        axes = [plotting.plot_features(test), plotting.plot_null(test)]
        axes.extend(plotting.plot_dependence(test, X, y, n_features=1))
    assert all(ax.has_data() for ax in axes)
