"""Programs and pickles made with any release keep working, with the same values.

tests/release/record.py made the records. They are never edited: a deliberate change
goes in corrected.json, or in the table below.
"""

import json
import pickle
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release import calls
from release.records import (
    CALLS,
    CORRECTED,
    DESCRIBED,
    MODELS,
    RESULTS,
    SIGNATURES,
    load,
)
from sklearn import clone
from switches import ranked_by_effect, without_model_moments

import sklearn_mdd
from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDSelector,
    plotting,
)
from sklearn_mdd._engine.views import GIVEN

#: Iterative solvers magnify round-off here. Another SciPy or processor, or a change in
#: a covariate's last digit, moves the release's own results by up to a few millionths.
BY_SOLVER = {
    "0.2.0/survival: pairs and covariates",
    "0.2.0/three classes: pairs and covariates",
    "0.2.0/median: a table of covariates",
}
#: Defaults that may be replaced, as ``{(parameter, released): today's}``.
NEW_DEFAULTS = {
    # "auto" is None on numbers, which is all that the release took.
    ("scale", "keyword-only = None"): "keyword-only = 'auto'",
    # "auto" is "spline" unless y needs more.
    ("adjust", "keyword-only = 'spline'"): "keyword-only = 'auto'",
}
#: The releases whose adaptive test had other parts or weights than today's. A new fit
#: of one of their records named "adaptive..." is held only to what is `PROMISED`.
OTHER_ADAPTIVE = {"0.3.0", "0.4.0"}
#: The statistics, the verdicts, and what a model gives once the verdict is in.
PROMISED = {
    *("statistic_", "mdd_", "name", "size", "statistic"),
    *("significant_", "passed_", "significant", "selected", "support"),
    *("transform", "predict", "predict_proba", "predict_log_proba"),
}


@pytest.fixture(autouse=True)
def old_gate(request, monkeypatch):
    """Give the gates of 0.1.0 and 0.2.0 the test that was their default."""
    title = request.node.name
    if "todays_gate" not in title and ("[0.1.0/" in title or "[0.2.0/" in title):
        old = MDDIndependenceTest(alternative="any", scale="std", interactions="auto")
        monkeypatch.setattr("sklearn_mdd._gated.base.default_test", lambda: clone(old))


@pytest.fixture(autouse=True)
def old_ranking(request):
    """Let selectors rank by effect, as they did up to 0.4.0."""
    with nullcontext() if "todays" in request.node.name else ranked_by_effect():
        yield


def promised(name, recorded):
    """Return the part of a record that a new fit has to give."""
    version, _, title = name.partition("/")
    if version in OTHER_ADAPTIVE and title.startswith("adaptive"):
        return {key: value for key, value in recorded.items() if key in PROMISED}
    return recorded


def rounds_to(printed, recorded):
    """Tell whether a number is the same, perhaps with more decimals."""
    decimals = len(recorded.partition(".")[2])
    is_longer = "e" not in printed + recorded and len(printed) > len(recorded)
    gap = abs(float(printed) - float(recorded))
    return printed == recorded or (
        is_longer and decimals and gap <= 0.501 / 10**decimals
    )


def assert_as_recorded(found, recorded, slack=0):
    for name, expected in recorded.items():
        value = found[name]
        if name == "summary":  # it may say more, but still gives these, in order
            remaining = iter(value)
            for number in expected:
                assert any(rounds_to(new, number) for new in remaining), (value, number)
        elif isinstance(value, float) or getattr(value, "dtype", None) == np.float64:
            assert np.shape(value) == np.shape(expected), name
            floor = 0 if "pvalue" in name else 1e-12
            floor += slack * np.nanmax(np.abs(expected), initial=0)
            assert_allclose(value, expected, rtol=1e-8, atol=floor, err_msg=name)
        else:
            plain = json.dumps(value, default=lambda array: array.tolist())
            assert json.loads(plain) == expected, name


def test_every_call_and_model_has_a_record():
    assert list(RESULTS) == list(CALLS)
    assert list(DESCRIBED) == list(MODELS)
    for name, corrected in CORRECTED.items():
        assert corrected.keys() <= (RESULTS | DESCRIBED)[name].keys()


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_only_gain_optional_keywords(name):
    today = calls.signature(dict(calls.public_callables())[name.split("/")[1]])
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


@pytest.mark.thinned
@pytest.mark.filterwarnings("ignore:y has many ties", "ignore:y is very skewed")
@pytest.mark.filterwarnings("ignore:A result is significant by method")
@pytest.mark.parametrize("name", RESULTS)
def test_calls_give_the_released_values(name):
    expected = promised(name, RESULTS[name] | CORRECTED.get(name, {}))
    assert_as_recorded(CALLS[name](), expected, 1e-5 * (name in BY_SOLVER))


@pytest.mark.parametrize("name", CORRECTED)
@without_model_moments()
def test_only_the_corrections_move_a_result(name, monkeypatch, request):
    monkeypatch.setattr("sklearn_mdd._outputs.quantiles.TIE_SHARE", np.inf)
    if name.startswith("0.1.0"):
        request.getfixturevalue("unguarded")
        monkeypatch.setattr("sklearn_mdd._gated.testing._sizes", lambda *_: None)
        monkeypatch.setattr("sklearn_mdd._engine.interactions.AUTO_FEATURES", 0)
    if name.startswith(("0.1.0", "0.2.0")):
        monkeypatch.setattr("sklearn_mdd._engine.each_set.Problem.measured", GIVEN)
        monkeypatch.setattr("sklearn_mdd._null_model.terms.SURFACE_LEVEL", -1)
    if name in RESULTS:
        slack = 1e-5 * (name in BY_SOLVER)
        assert_as_recorded(CALLS[name](), promised(name, RESULTS[name]), slack)
    else:
        model, X, y, params = MODELS[name]
        found = calls.describe(clone(model).fit(X, y, **params), X)
        assert_as_recorded(found, promised(name, DESCRIBED[name]))


@pytest.mark.parametrize("name", [name for name in RESULTS if "gate: " in name])
def test_todays_gate_opens_and_answers_as_the_released_did(name):
    expected = {k: v for k, v in RESULTS[name].items() if k != "pvalue_"}
    assert_as_recorded(CALLS[name](), expected)


@pytest.mark.filterwarnings("ignore:y is very skewed")
@pytest.mark.parametrize("name", [name for name in RESULTS if "/selector, " in name])
def test_todays_ranking_moves_only_what_follows_from_the_ranks(name):
    expected, found = RESULTS[name] | CORRECTED.get(name, {}), CALLS[name]()
    assert sum(found["selected"]) == sum(expected["selected"])
    if "forward" not in name:
        same = "pvalue", "significant", "effect", "direction"
        assert_as_recorded(found, {key: expected[key] for key in same})


def test_columns_of_results_keep_their_places():
    released = list(RESULTS["0.1.0/sets: defaults"])[:8]
    assert list(MDDFeatureSetTest().fit(calls.X, calls.WEAK).results_)[:8] == released


@pytest.mark.parametrize("name", MODELS)
def test_pickles_give_the_released_values(name):
    model, X = load(name), MODELS[name][1]
    assert_as_recorded(calls.describe(model, X), DESCRIBED[name])
    saved_again = pickle.loads(pickle.dumps(model))
    assert_as_recorded(calls.describe(saved_again, X), DESCRIBED[name])


@pytest.mark.thinned
@pytest.mark.parametrize("name", MODELS)
def test_pickles_print_clone_and_refit(name):
    model, (fresh, X, y, params) = load(name), MODELS[name]
    assert repr(model) == repr(clone(model))
    assert model.get_params().keys() == fresh.get_params().keys()
    expected = promised(name, DESCRIBED[name] | CORRECTED.get(name, {}))
    for estimator in (clone(model), model):
        found = calls.describe(estimator.fit(X, y, **params), X)
        assert_as_recorded(found, expected)


@pytest.mark.thinned
@pytest.mark.parametrize("name", MODELS)
def test_pickles_plot(name):
    _, X, y, _ = MODELS[name]
    (test,) = calls.fitted_tests(load(name))
    if isinstance(test, MDDFeatureSetTest):
        axes = [plotting.plot_feature_sets(test), plotting.plot_pvalues(test)]
    elif isinstance(test, MDDPowerAnalysis):
        axes = [plotting.plot_power(test)]
    elif isinstance(test, MDDSelector | MDDGrangerTest):
        axes = [plotting.plot_features(test)]
    else:
        if test.n_features_in_ < X.shape[1]:  # it follows a selection
            X = X[:, : test.n_features_in_]
        axes = [plotting.plot_features(test), plotting.plot_null(test)]
        axes.extend(plotting.plot_dependence(test, X, y, n_features=1))
    assert all(ax.has_data() for ax in axes)
