"""Weights and designs reach the right parts of a gate."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import AdaBoostRegressor, BaggingRegressor, VotingRegressor
from sklearn.linear_model import BayesianRidge, LassoCV, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
)

RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(60, 3)), RNG.normal(size=60)
SIGNAL = 2 * X[:, 0] + NOISE
WEIGHTS, OTHER = RNG.uniform(0.1, 3, size=(2, 60))
DESIGN = {
    "strata": np.arange(60) % 2,
    "covariates": RNG.normal(size=(60, 2)),
    "clusters": np.arange(60) // 3,
}


class Recorder(MDDIndependenceTest):
    """Keeps what it is given, and always finds signal."""

    def fit(
        self, X, y, strata=None, *, covariates=None, clusters=None, sample_weight=None
    ):
        given = {"strata": strata, "covariates": covariates, "clusters": clusters}
        self.design_ = {k: v for k, v in given.items() if v is not None}
        self.X_, self.y_, self.significant_ = X, y, True
        return self

    def transform(self, X):
        return X

    def __sklearn_is_fitted__(self):
        return hasattr(self, "X_")


def recorder():
    with config_context(enable_metadata_routing=True):
        return Recorder().set_fit_request(**dict.fromkeys(DESIGN, True))


@pytest.fixture
def routed():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.fixture(params=[False, True], ids=["plain", "routed"])
def routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield request.param


def assert_same_design(test, expected):
    assert test.design_.keys() == expected.keys()
    for name, value in expected.items():
        assert_array_equal(test.design_[name], value)


@pytest.mark.parametrize(
    "model", [Ridge(), KNeighborsRegressor(), make_pipeline(StandardScaler(), Ridge())]
)
def test_bagging_shows_the_test_each_drawn_row_once(model, routing):
    gate = GatedRegressor(model, test=recorder())
    bagging = BaggingRegressor(gate, 2, random_state=0).fit(X, NOISE)
    for gate, drawn in zip(bagging, bagging.estimators_samples_, strict=True):
        assert_array_equal(gate.test_.y_, NOISE[np.unique(drawn)])


@pytest.mark.parametrize(
    "table", [np.asarray, np.ndarray.tolist, pd.DataFrame, pl.DataFrame]
)
@pytest.mark.parametrize("column", [np.asarray, list, pd.Series, pl.Series])
def test_rows_of_weight_zero_leave_with_their_design(table, column, routing):
    keep = WEIGHTS > 1
    design = {k: (table if v.ndim == 2 else column)(v) for k, v in DESIGN.items()}
    gate = GatedRegressor(Ridge(), test=recorder())
    gate.fit(table(X), column(SIGNAL), sample_weight=column(WEIGHTS * keep), **design)
    assert type(gate.test_.X_) is type(table(X))
    assert_array_equal(gate.test_.X_, X[keep])
    assert_array_equal(gate.test_.y_, SIGNAL[keep])
    assert_same_design(gate.test_, {k: v[keep] for k, v in DESIGN.items()})


def test_zero_weights_with_sparse_input_and_a_list_of_factors():
    keep, factors = WEIGHTS > 0.5, [np.arange(60) % 2, np.arange(60) // 30]
    gate = GatedRegressor(Ridge())
    masked = clone(gate).fit(
        sparse.coo_matrix(X), SIGNAL, sample_weight=keep, strata=factors
    )
    gate.fit(X[keep], SIGNAL[keep], strata=[factor[keep] for factor in factors])
    assert masked.test_.pvalue_ == pytest.approx(gate.test_.pvalue_, rel=1e-9)
    with pytest.raises(ValueError, match="even those of weight zero"):
        gate.fit(X, SIGNAL, sample_weight=keep, strata=factors[0][keep])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.zeros(60), "Every sample weight is zero"),
        (np.ones(59), "one weight for each row"),
        (np.full(60, np.nan), "sample_weight contains NaN"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        GatedRegressor(Ridge()).fit(X, NOISE, sample_weight=weights)


def shut_mean(model, fallback=None, **params):
    gate = GatedRegressor(model, fallback=fallback).fit(X, NOISE, **params)
    assert not gate.passed_
    return gate.predict(X[:1])[0]


def mean(weights):
    return pytest.approx(np.average(NOISE, weights=weights))


def two_steps(first=None, last=None):
    scaler, ridge = StandardScaler(), Ridge()
    if first is not None:
        scaler.set_fit_request(sample_weight=first)
        ridge.set_fit_request(sample_weight=last)
    return make_pipeline(scaler, ridge)


@pytest.mark.parametrize("fallback", [None, DummyRegressor()])
def test_the_fallback_is_weighted_as_the_last_step_is(fallback):
    first, last = "standardscaler__sample_weight", "ridge__sample_weight"
    both = {last: WEIGHTS, first: OTHER}
    assert shut_mean(two_steps(), fallback, **both) == mean(WEIGHTS)
    assert shut_mean(two_steps(), fallback, **{first: OTHER}) == mean(None)
    assert shut_mean(two_steps(), fallback, sample_weight=WEIGHTS) == mean(WEIGHTS)
    assert shut_mean(Ridge(), fallback, sample_weight=2.5) == mean(None)


@pytest.mark.parametrize("fallback", [None, DummyRegressor()])
def test_the_fallback_follows_routed_weights(fallback, routed):
    both = {"sample_weight": OTHER, "w": WEIGHTS}
    aliased, declined = (Ridge().set_fit_request(sample_weight=r) for r in ("w", False))
    assert shut_mean(aliased, fallback, **both) == mean(WEIGHTS)
    assert shut_mean(declined, fallback, sample_weight=OTHER) == mean(None)
    assert shut_mean(declined, fallback, sample_weight=OTHER > 1) == mean(None)
    assert shut_mean(two_steps(True, "w"), fallback, **both) == mean(WEIGHTS)
    assert shut_mean(two_steps("w", True), fallback, **both) == mean(OTHER)
    assert shut_mean(two_steps("w", False), fallback, **both) == mean(None)


def test_counts_weigh_the_fallback_once(routed):
    counts = np.tile([0, 0, 1, 3], 15)
    for fallback in (None, DummyRegressor().set_fit_request(sample_weight=True)):
        found = shut_mean(KNeighborsRegressor(), fallback, sample_weight=counts)
        assert found == mean(counts)


def test_a_class_of_weight_zero_keeps_its_column(routed):
    y, counts = np.tile([0, 1, 2], 20), np.tile([0, 1, 2], 20)
    gate = GatedClassifier(LogisticRegression().set_fit_request(sample_weight=True))
    gate.fit(X.repeat(3, axis=0)[:60], y, sample_weight=counts)
    assert_allclose(gate.predict_proba(X[:1]), [[0, 1 / 3, 2 / 3]])


def test_the_fallbacks_own_request_comes_first(routed):
    for request, expected in [("w", OTHER), (False, None)]:
        fallback = DummyRegressor().set_fit_request(sample_weight=request)
        extra = {"w": OTHER} if request else {}
        found = shut_mean(Ridge(), fallback, sample_weight=WEIGHTS, **extra)
        assert found == mean(expected)


@pytest.mark.parametrize("weights", [WEIGHTS, WEIGHTS > 1, 2.5, np.round(9 * WEIGHTS)])
@pytest.mark.parametrize("model", [Ridge(), TransformedTargetRegressor(Ridge())])
def test_an_open_gate_passes_weights_as_they_are(model, weights):
    bare, gate = (
        m.fit(X, SIGNAL, sample_weight=weights).predict(X)
        for m in (clone(model), GatedRegressor(model))
    )
    assert_array_equal(gate, bare)


@pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."),
    reason="its default scorer does not call get_metadata_routing",
)
@pytest.mark.parametrize("scored", [False, True])
def test_cross_validation_scores_with_the_weights_the_model_requests(scored, routed):
    model = Ridge().set_fit_request(sample_weight=True)
    model.set_score_request(sample_weight=scored)
    bare, gate = (
        cross_validate(m, X, SIGNAL, cv=2, params={"sample_weight": WEIGHTS})
        for m in (model, GatedRegressor(model))
    )
    assert_array_equal(gate["test_score"], bare["test_score"])


def test_a_model_without_weights_says_so(routing):
    with pytest.warns(UserWarning, match="KNeighborsRegressor without the sample"):
        GatedRegressor(KNeighborsRegressor()).fit(X, SIGNAL, sample_weight=WEIGHTS)


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
@pytest.mark.parametrize("name", ["stratum", "ridge__stratum", "rigde__sample_weight"])
@pytest.mark.parametrize(
    "model",
    [
        two_steps(),
        GridSearchCV(two_steps(), {}),
        VotingRegressor([("steps", two_steps())]),
        TransformedTargetRegressor(Ridge()),
        VotingRegressor([("ridge", Ridge())]),
    ],
)
def test_misspelt_names_are_refused_open_or_shut(model, name, y, routing):
    with pytest.raises(TypeError, match=name):
        GatedRegressor(model).fit(X, y, **{name: DESIGN["strata"]})


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_a_model_that_wraps_nothing_hides_no_misspelt_name(y, routing):
    for model, name in [
        (LassoCV(), "cluster"),
        (two_steps(), "standardscaler__cluster"),
        (LogisticRegression(), "cluster"),
    ]:
        with pytest.raises(TypeError, match=name):
            GatedRegressor(model).fit(X, y, **{name: DESIGN["clusters"]})


def test_weights_reach_the_default_part_of_a_wrapper():
    model = TransformedTargetRegressor()
    gate = GatedRegressor(model).fit(X, SIGNAL, sample_weight=WEIGHTS)
    model.fit(X, SIGNAL, sample_weight=WEIGHTS)
    assert_array_equal(gate.predict(X), model.predict(X))


def test_a_fallback_does_not_make_the_gate_ask_for_declined_weights(routed):
    model = Ridge().set_fit_request(sample_weight=False)
    gate = GatedRegressor(model, fallback=DummyRegressor())
    assert not gate.get_metadata_routing().consumes("fit", ["sample_weight"])


def test_groups_reach_a_search_inside_the_gate(routing):
    search = GridSearchCV(Ridge(), {}, cv=GroupKFold(2))
    gate = GatedRegressor(search).fit(X, SIGNAL, groups=DESIGN["clusters"])
    assert gate.estimator_.n_splits_ == 2


def test_the_design_reaches_tests_inside_the_model(routing):
    inner = make_pipeline(make_pipeline(recorder()), Ridge())
    gate = GatedRegressor(inner, test=recorder()).fit(X, SIGNAL, **DESIGN)
    assert_same_design(gate.test_, DESIGN)
    assert_same_design(gate.estimator_[0][0], DESIGN)


def test_strata_reach_a_set_test_inside_a_search(routing):
    search = GridSearchCV(make_pipeline(MDDFeatureSetTest(), Ridge()), {}, cv=2)
    gate = GatedRegressor(search).fit(X, SIGNAL, strata=DESIGN["strata"])
    assert "within 2 cells" in gate.estimator_.best_estimator_[0].summary()


def test_an_inner_test_out_of_reach_gets_a_warning():
    gate = GatedRegressor(make_pipeline(make_union(recorder()), Ridge()))
    with pytest.warns(UserWarning, match="enable_metadata_routing=True"):
        gate.fit(X, SIGNAL, strata=DESIGN["strata"])


@pytest.mark.parametrize("name", DESIGN)
def test_a_gate_can_decline_part_of_the_design(name, routed):
    gate = GatedRegressor(make_pipeline(recorder(), Ridge()), test=recorder())
    make_pipeline(gate.set_fit_request(**{name: False})).fit(X, SIGNAL, **DESIGN)
    assert_same_design(gate.test_, {k: v for k, v in DESIGN.items() if k != name})
    assert_same_design(gate.estimator_[0], DESIGN)
    with pytest.warns(UserWarning, match=f"requests {name}, so the test runs without"):
        gate.set_params(estimator=Ridge()).fit(X, SIGNAL, **DESIGN)


@pytest.mark.parametrize("name", DESIGN)
@pytest.mark.parametrize("on_test", [False, True])
def test_aliases_on_the_gate_or_on_its_test(name, on_test, routed):
    gate = GatedRegressor(Ridge(), test=recorder())
    (gate.test if on_test else gate).set_fit_request(**{name: "groups"})
    pipeline = make_pipeline(recorder(), gate)
    groups = np.arange(60) // 6
    result = cross_validate(
        pipeline,
        X,
        SIGNAL,
        cv=GroupKFold(2),
        params={"groups": groups, name: DESIGN[name]},
        return_estimator=True,
        return_indices=True,
    )
    (first, gate), rows = result["estimator"][0], result["indices"]["train"][0]
    assert_same_design(gate.test_, {name: groups[rows]})
    assert_same_design(first, {name: DESIGN[name][rows]})


def test_a_model_without_routing_leaves_the_design_routed(routed):
    gate = GatedRegressor(AdaBoostRegressor(n_estimators=2), test=recorder())
    make_pipeline(gate).fit(X, SIGNAL, **DESIGN)
    assert_same_design(gate.test_, DESIGN)


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_aliased_options_of_predict(y, routed):
    model = BayesianRidge().set_predict_request(return_std="spread")
    pipeline = make_pipeline(GatedRegressor(model)).fit(X, y)
    _, spread = pipeline.predict(X, spread=True)
    bare = model.fit(X, y).predict(X, return_std=True)[1]
    assert_allclose(spread, bare if y is SIGNAL else y.std())
