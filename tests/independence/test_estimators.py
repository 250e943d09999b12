"""The two tests as scikit-learn estimators and as gatekeepers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import METHODS, assert_same_fit, make_case
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.datasets import load_diabetes
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    MDDSelectorCV,
    NoSignalError,
    NoSignalWarning,
    mdd,
)

both_tests = pytest.mark.parametrize(
    "estimator", [MDDIndependenceTest, MDDQuantileTest]
)


@pytest.fixture(scope="module")
def diabetes():
    return load_diabetes(return_X_y=True, as_frame=True)


@pytest.fixture(scope="module")
def noise(diabetes):
    X, y = diabetes
    return X, np.random.default_rng(0).permutation(y)


def known_failures(estimator):
    name = "check_sample_weight_equivalence_on_{}_data"
    copies = [name.format(kind) for kind in ("dense", "sparse")]
    if getattr(estimator, "method", None) == "permutation":
        checks = [*copies, "check_sample_weights_not_overwritten"]
        return dict.fromkeys(checks, "Permutations refuse unequal weights.")
    if isinstance(estimator, MDDIndependenceTest | MDDQuantileTest):
        return {}
    return dict.fromkeys(copies, "A weight of 3 is not three independent rows.")


@pytest.mark.thinned
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [
        MDDIndependenceTest(),
        MDDIndependenceTest(method="permutation", n_resamples=19, scale="rank"),
        MDDQuantileTest(),
        MDDQuantileTest([0.25, 0.75], alternative="any", scale="std"),
        MDDFeatureSetTest(),
        MDDSelector(),
        MDDSelectorCV(),
        MDDSelector(strategy="forward"),
        GatedRegressor(Ridge()),
        GatedClassifier(LogisticRegression()),
    ],
    expected_failed_checks=known_failures,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@both_tests
def test_clone_pickle_and_grid_search(estimator, diabetes):
    test = estimator(method="bootstrap", n_resamples=99, random_state=0).fit(*diabetes)
    assert_same_fit(clone(test).fit(*diabetes), test)
    restored = pickle.loads(pickle.dumps(test))
    assert_same_fit(restored, test)
    assert restored.summary() == test.summary()
    search = GridSearchCV(estimator(), {"scale": [None, "rank"]}, cv=3).fit(*diabetes)
    assert (search.cv_results_["mean_test_score"] > 5).all()


@pytest.mark.parametrize("method", METHODS)
def test_score_is_the_statistic_and_leaves_the_fit_alone(method):
    first, second = make_case("numeric"), make_case("numeric", stratified=True, seed=1)
    test = first.fit(
        method=method, n_resamples=19, random_state=np.random.default_rng(0)
    )
    before = pickle.dumps(test)
    score = test.score(second.X, second.y, second.strata)
    assert score == pytest.approx(second.fit().statistic_, rel=1e-12)
    assert pickle.dumps(test) == before


@pytest.mark.parametrize("make", [int, np.random.RandomState, np.random.default_rng])
@pytest.mark.parametrize("method", METHODS[2:])
def test_seeds_reproduce(make, method):
    case = make_case("numeric")
    first, again, other = (
        case.fit(
            method=method, n_resamples=19, random_state=make(seed)
        ).null_distribution_
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_significance_includes_the_level_itself(diabetes):
    test = MDDIndependenceTest(method="permutation", n_resamples=19, random_state=0)
    assert test.fit(*diabetes).pvalue_ == 0.05
    assert test.significant_ is True


def test_gate_lets_signal_through_and_stops_noise(diabetes, noise):
    gate = MDDIndependenceTest(on_no_signal="raise")
    pipeline = make_pipeline(StandardScaler(), gate, Ridge())
    assert clone(pipeline).fit(*diabetes).score(*diabetes) > 0.4
    with pytest.raises(
        NoSignalError, match=r"p = 0\.\d+ is above the level alpha = 0.05"
    ):
        pipeline.fit(*noise)
    assert not hasattr(pipeline[-1], "coef_")


@both_tests
def test_only_transform_acts_on_no_signal(estimator, noise):
    X, y = noise
    test = estimator(on_no_signal="raise").fit(X, y)
    assert not test.significant_
    assert test.set_params(on_no_signal="ignore").transform(X) is X
    with pytest.warns(NoSignalWarning, match="p = ") as caught:
        assert test.set_params(on_no_signal="warn").transform(X) is X
    assert caught[0].filename == __file__


@pytest.mark.parametrize("convert", [np.float32, np.int64, sparse.csc_matrix])
def test_transform_returns_its_input(convert, diabetes):
    X, y = convert(1000 * diabetes[0].to_numpy()), diabetes[1]
    assert MDDIndependenceTest().fit_transform(X, y) is X


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_names_and_set_output_pass_through(library, diabetes):
    X, y = diabetes
    pipeline = make_pipeline(StandardScaler(), MDDIndependenceTest())
    out = pipeline.set_output(transform=library).fit_transform(X, y)
    assert type(out).__module__.startswith(library)
    assert (
        list(out.columns) == list(pipeline.get_feature_names_out()) == list(X.columns)
    )
    with pytest.raises(ValueError, match="same order"):
        pipeline[-1].transform(X.iloc[:, ::-1])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "step", [MDDIndependenceTest(alpha=0.9), MDDFeatureSetTest(alpha=0.9)]
)
def test_strata_arrive_through_a_pipeline(routing, step, diabetes):
    X, y = diabetes
    pipeline = make_pipeline(clone(step), Ridge())
    name = "strata" if routing else f"{pipeline.steps[0][0]}__strata"
    with config_context(enable_metadata_routing=routing):
        pipeline.fit(X, y, **{name: X["sex"]})
    assert pipeline[0].summary() == clone(step).fit(X, y, X["sex"]).summary()
    assert "within 2 cells" in pipeline[0].summary()


@both_tests
def test_a_pipeline_that_ends_in_a_test_scores_with_routing(estimator, diabetes):
    X, y = diabetes
    pipeline = make_pipeline(StandardScaler(), estimator())
    expected = cross_validate(pipeline, X, y, cv=2)["test_score"]
    with config_context(enable_metadata_routing=True):
        scores = cross_validate(pipeline, X, y, cv=2, params={})["test_score"]
        within = pipeline.fit(X, y, strata=X["sex"]).score(X, y, strata=X["sex"])
        with pytest.raises(ValueError, match="sample_weight"):
            pipeline.score(X, y, sample_weight=y)
    assert scores == pytest.approx(expected)
    assert within == pytest.approx(pipeline[-1].statistic_)


def test_strata_and_groups_are_routed_side_by_side(diabetes):
    X, y = diabetes
    params = {"strata": X["sex"], "groups": np.arange(len(y)) % 2}
    with config_context(enable_metadata_routing=True):
        result = cross_validate(
            MDDIndependenceTest(), X, y, cv=GroupKFold(2), params=params
        )
    expected = [
        MDDIndependenceTest().fit(X[i::2], y[i::2], X["sex"][i::2]).statistic_
        for i in (0, 1)
    ]
    assert sorted(result["test_score"]) == pytest.approx(sorted(expected))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "exact"}, "'moments', 'normal', 'bootstrap', 'permutation'; got"),
        ({"alternative": "greater"}, "'dense', 'sparse', 'any'"),
        ({"scale": True}, "None, 'std', 'rank'"),
        ({"response": ["auto"]}, "'auto', 'numeric', 'categorical'"),
        ({"on_no_signal": "stop"}, "'warn', 'raise', 'ignore'"),
        ({"algorithm": "fast"}, "'auto', 'exact', 'linear'"),
        *[({"alpha": a}, "between 0 and 1") for a in (0, 1, 5, np.nan, "0.05")],
        *[({"n_resamples": n}, "integer of at least 1") for n in (0, 99.5, None, True)],
        *[({"n_jobs": n}, "positive integer") for n in (0, 1.5, "2")],
        *[({"random_state": s}, "RandomState or a Generator") for s in (-1, "seed")],
        ({"alternative": "sparse", "method": "normal"}, "needs method='moments'"),
        ({"algorithm": "linear", "method": "bootstrap"}, "every pair of rows"),
    ],
)
def test_bad_parameters(params, message, diabetes):
    test = MDDIndependenceTest(**params)
    with pytest.raises(ValueError, match=message):
        test.fit(*diabetes)


@pytest.mark.parametrize(
    "quantile", [0, 1, 50, np.nan, None, "median", [], [0.5, 0.5], [[0.5]]]
)
def test_bad_quantile(quantile, diabetes):
    with pytest.raises(ValueError, match="strictly between 0 and 1"):
        MDDQuantileTest(quantile).fit(*diabetes)


def test_summary(diabetes, noise):
    with pytest.raises(NotFittedError):
        MDDIndependenceTest().summary()
    found = MDDIndependenceTest().fit(*diabetes).set_params(alpha=1e-99).summary()
    assert "the mean of y" in found
    assert "Verdict: dependence found at level 0.05" in found
    leading = diabetes[0].columns[np.argsort(-mdd(*diabetes))[:5]]
    assert f"Leading features: {', '.join(leading)}." in found

    not_found = MDDQuantileTest([0.25, 0.5]).fit(*noise).summary()
    assert "the 0.25, 0.5 quantiles of y" in not_found
    assert "no dependence found" in not_found
    assert "does not show independence" in not_found


def test_summary_names_the_feature_behind_a_sparse_verdict():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 9)) * np.r_[1e-6, np.ones(8)]).add_prefix(
        "f"
    )
    test = MDDIndependenceTest(alternative="sparse").fit(X, X["f0"] > 0)
    assert "class probabilities" in test.summary()
    assert "Leading features: f0" in test.summary()


def test_too_few_resamples_for_any_verdict(diabetes):
    with pytest.warns(UserWarning, match="Use n_resamples=19 or more"):
        MDDIndependenceTest(method="permutation", n_resamples=18).fit(*diabetes)


def test_scoring_without_the_strata_of_the_fit_warns():
    case = make_case("numeric", stratified=True)
    with pytest.warns(UserWarning, match="scored without"):
        case.fit().score(case.X, case.y)
