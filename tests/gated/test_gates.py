"""Models behind a gate."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from release.records import MODELS, load
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor, StackingRegressor
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectFpr, f_regression
from sklearn.impute import SimpleImputer
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import (
    BayesianRidge,
    LinearRegression,
    LogisticRegression,
    Ridge,
    RidgeClassifier,
    SGDRegressor,
)
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import (
    GridSearchCV,
    TimeSeriesSplit,
    cross_val_score,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDQuantileTest,
)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 8))
NOISE = RNG.normal(size=120)[::-1]  # as drawn, it is significant by chance
SIGNAL = 2 * X[:, 0] + NOISE
WEIGHTS = RNG.uniform(0.1, 3, size=120)


def classes(y, k):
    return np.digitize(y, np.quantile(y, np.arange(1, k) / k))


class NeverFit(Ridge):
    def fit(self, X, y, sample_weight=None):
        raise AssertionError("the gate should be shut")


def test_open_gate_is_the_estimator():
    model = GatedRegressor(Ridge(alpha=3)).fit(X, SIGNAL, sample_weight=WEIGHTS)
    assert model.passed_ is True
    assert (model.test_.alternative, model.test_.scale) == ("adaptive", "std")
    assert_array_equal(
        model.predict(X), Ridge(alpha=3).fit(X, SIGNAL, WEIGHTS).predict(X)
    )
    assert not hasattr(model.estimator, "coef_")


def test_shut_gate_never_fits_the_estimator():
    test = MDDQuantileTest(on_no_signal="raise")
    model = GatedRegressor(NeverFit(), test=test).fit(X, NOISE, sample_weight=WEIGHTS)
    assert model.passed_ is False
    alone = MDDQuantileTest().fit(X, NOISE, sample_weight=WEIGHTS)
    assert model.test_.pvalue_ == pytest.approx(alone.pvalue_)
    assert not hasattr(test, "pvalue_")
    assert_allclose(model.predict(X), np.average(NOISE, weights=WEIGHTS))


def test_fallbacks_get_the_parameters_that_they_accept():
    params = {"sample_weight": WEIGHTS, "coef_init": np.ones(8)}
    model = GatedRegressor(SGDRegressor(random_state=0), fallback=Ridge(alpha=9))
    expected = Ridge(alpha=9).fit(X, NOISE, WEIGHTS)
    assert_array_equal(model.fit(X, NOISE, **params).estimator_.coef_, expected.coef_)
    with pytest.warns(UserWarning, match="without the sample weights"):
        model.set_params(fallback=KNeighborsRegressor()).fit(X, NOISE, **params)
    expected = SGDRegressor(random_state=0).fit(X, SIGNAL, **params)
    assert_array_equal(model.fit(X, SIGNAL, **params).estimator_.coef_, expected.coef_)


@pytest.mark.parametrize("routing", [False, True])
def test_strata_and_weights_arrive(routing):
    batch = np.arange(120) % 2
    confounded = X + 3 * batch[:, None], NOISE + 3 * batch
    with config_context(enable_metadata_routing=routing):
        ridge = Ridge().set_fit_request(sample_weight=True) if routing else Ridge()
        pipeline = make_pipeline("passthrough", GatedRegressor(ridge))
        prefix = "" if routing else "gatedregressor__"
        weights = {f"{prefix}sample_weight": WEIGHTS}
        opened = pipeline.fit(*confounded, **weights)[-1].estimator_
        shut = pipeline.fit(*confounded, **weights, **{f"{prefix}strata": batch})[
            -1
        ].estimator_
    assert_array_equal(opened.coef_, Ridge().fit(*confounded, WEIGHTS).coef_)
    assert_allclose(shut.constant_, np.average(confounded[1], weights=WEIGHTS))


@pytest.mark.parametrize(
    "test", [None, MDDIndependenceTest(alternative="any", scale="std")]
)
def test_classifier_takes_integers_as_classes(test):
    # Each row comes twice, with codes whose mean is 1 wherever it lies.
    twice = X.repeat(2, axis=0)
    y = np.where(twice[:, 0] > 0, 1, np.tile([0, 2], 120))
    assert GatedClassifier(GaussianNB(), test=test).fit(twice, y).passed_
    assert not GatedRegressor(Ridge(), test=test).fit(twice, y).passed_


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("fallback", [None, RidgeClassifier(), GaussianNB()])
@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegression(),
        GaussianNB(),
        make_pipeline(StandardScaler(), SVC(decision_function_shape="ovo")),
    ],
)
def test_methods_and_shapes_are_the_same_on_both_sides(estimator, fallback, n_classes):
    labels = np.array(list("wxyz"))
    opened, shut = (
        GatedClassifier(estimator, fallback=fallback).fit(
            X, labels[classes(y, n_classes)]
        )
        for y in (SIGNAL, NOISE)
    )
    assert (opened.passed_, shut.passed_) == (True, False)
    assert_array_equal(shut.classes_, labels[:n_classes])
    for name in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        assert hasattr(opened, name) == hasattr(shut, name) == hasattr(estimator, name)
        if hasattr(estimator, name):
            assert_array_equal(
                getattr(opened, name)(X), getattr(opened.estimator_, name)(X)
            )
            assert getattr(shut, name)(X).shape == getattr(opened, name)(X).shape


def test_shut_classifier_gives_the_shares_of_the_classes():
    y = np.tile([0, 0, 1], 120)
    model = GatedClassifier(LogisticRegression()).fit(X.repeat(3, axis=0), y)
    assert_allclose(model.predict_proba(X)[:, 1], 1 / 3)
    assert_allclose(model.decision_function(X), np.log(1 / 2))


@pytest.mark.parametrize("n_outputs", [1, 2])
def test_regressor_shapes_are_the_same_on_both_sides(n_outputs):
    opened, shut = (
        GatedRegressor(LinearRegression()).fit(X, np.tile(y[:, None], n_outputs))
        for y in (SIGNAL, NOISE)
    )
    assert opened.predict(X).shape == shut.predict(X).shape


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_predict_passes_options_and_checks_its_input(y):
    frame = pd.DataFrame(X).add_prefix("f")
    model = GatedRegressor(BayesianRidge()).fit(frame, y)
    assert np.shape(model.predict(frame, return_std=True)) == (2, 120)
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(frame.add_prefix("g"))


@pytest.mark.parametrize(
    ("model", "y", "scoring"),
    [
        (GatedRegressor(Ridge()), NOISE, "r2"),
        (GatedClassifier(LogisticRegression()), classes(NOISE, 2), "roc_auc"),
        (GatedClassifier(LogisticRegression()), classes(NOISE, 3), "neg_log_loss"),
    ],
)
def test_noise_gives_finite_scores(model, y, scoring):
    options = {"scoring": scoring, "error_score": "raise"}
    assert np.isfinite(cross_val_score(model, X, y, **options)).all()
    search = GridSearchCV(model, {"estimator__fit_intercept": [True, False]}, **options)
    assert np.isfinite(search.fit(X, y).cv_results_["mean_test_score"]).all()
    assert not search.best_estimator_.passed_


@pytest.mark.parametrize(
    ("params", "message"),
    [({"test": "mdd"}, "test must be"), ({"fallback": "mean"}, "fallback must have")],
)
def test_bad_parameters_are_refused_even_if_unused(params, message):
    with pytest.raises(ValueError, match=message):
        GatedRegressor(Ridge(), **params).fit(X, SIGNAL)


def test_weights_for_an_inner_step_reach_the_fallback():
    model = GatedRegressor(make_pipeline(StandardScaler(), Ridge()))
    model.fit(X, NOISE, ridge__sample_weight=WEIGHTS)
    assert_allclose(model.predict(X), np.average(NOISE, weights=WEIGHTS))


def test_a_misspelt_fit_parameter_is_refused_behind_a_shut_gate():
    with pytest.raises(TypeError, match="stratum"):
        GatedRegressor(Ridge()).fit(X, NOISE, stratum=np.arange(120) % 2)


def test_a_model_that_can_only_predict_once_fitted():
    model = GatedRegressor(StackingRegressor([("ridge", Ridge())]))
    assert model.fit(X, SIGNAL).score(X, SIGNAL) > 0.5


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_predict_options_are_routed(y):
    with config_context(enable_metadata_routing=True):
        model = GatedRegressor(BayesianRidge().set_predict_request(return_std=True))
        pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
        assert np.shape(pipeline.predict(X, return_std=True)) == (2, 120)
        assert np.shape(pipeline.predict(X)) == (120,)


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_the_model_judges_the_values_to_predict_from(y):
    model = make_pipeline(SimpleImputer(), Ridge())
    gate, gaps = GatedRegressor(model).fit(X, y), np.where(X > 1, np.nan, X)
    expected = model.fit(X, y).predict(gaps) if y is SIGNAL else y.mean()
    assert_allclose(gate.predict(gaps), expected)
    with pytest.raises(ValueError, match="expecting 8 features"):
        gate.predict(X[:, :3])


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_integer_labels_in_another_order_are_refused(y):
    frame = pd.DataFrame(X)
    with pytest.raises(ValueError, match="same order"):
        GatedRegressor(Ridge()).fit(frame, y).predict(frame.iloc[:, ::-1])


def test_a_failed_refit_leaves_nothing_of_either_fit():
    gate = GatedRegressor(NeverFit()).fit(pd.DataFrame(X).add_prefix("f"), NOISE)
    with pytest.raises(AssertionError, match="should be shut"):
        gate.fit(X, SIGNAL)
    assert vars(gate) == vars(GatedRegressor(gate.estimator))
    with pytest.raises(NotFittedError):
        gate.predict(X)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("fallback", [None, Ridge()])
def test_no_column_before_the_gate_gives_the_mean(output, fallback):
    gate = GatedRegressor(Ridge(), fallback=fallback)
    pipeline = make_pipeline(SelectFpr(f_regression, alpha=0), gate)
    pipeline.set_output(transform=output).fit(X, SIGNAL)
    assert (gate.passed_, gate.test_) == (False, None)
    assert_allclose(pipeline.predict(X), np.full(120, SIGNAL.mean()))


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("searched", [False, True])
def test_no_column_inside_the_gate_gives_the_fallback(output, searched):
    model = make_pipeline(SelectFpr(f_regression, alpha=0), Ridge())
    if searched:
        model = GridSearchCV(model, {}, cv=2)
    else:
        model.set_output(transform=output)
    with pytest.warns(UserWarning, match="kept no column"):
        gate = GatedRegressor(model).fit(X, SIGNAL)
    assert (gate.test_.significant_, gate.passed_) == (True, False)
    assert_allclose(gate.predict(X), SIGNAL.mean())


def test_other_errors_of_the_model_are_not_hidden():
    model = make_pipeline(SelectFpr(f_regression), Ridge(alpha=-1))
    with pytest.raises(ValueError, match="alpha"):
        GatedRegressor(model).fit(X, SIGNAL)


class Picky(Ridge):
    """A model whose error, unlike scikit-learn's, does not say what is wrong."""

    def fit(self, X, y):
        if X.shape[1] == 0 or self.alpha == 0:
            raise ValueError("0 feature(s)" if X.shape[1] else "No.")
        return super().fit(X, y)


@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: GridSearchCV(model, {"picky__tol": [0.1, 0.01]}, cv=2),
        lambda model: BaggingRegressor(model, 2, bootstrap=False),
        lambda model: make_pipeline(
            StandardScaler(), TransformedTargetRegressor(model)
        ),
    ],
)
def test_the_words_of_an_error_do_not_decide_whether_a_column_was_kept(wrap):
    empty = wrap(make_pipeline(SelectFpr(f_regression, alpha=0), Picky()))
    before = repr(empty)
    with pytest.warns(UserWarning, match="kept no column"):
        assert not GatedRegressor(empty).fit(X, SIGNAL).passed_
    assert repr(empty) == before
    broken = wrap(make_pipeline(SelectFpr(f_regression), Picky(alpha=0)))
    with pytest.raises(ValueError, match="0 feature"):
        GatedRegressor(broken).fit(X, SIGNAL)


def test_too_few_rows_shut_the_gate():
    with pytest.warns(UserWarning, match="at least 4 rows, but n_samples = 3"):
        few = GatedRegressor(Ridge()).fit(X[:3], SIGNAL[:3])
    with pytest.warns(UserWarning, match="at least 4 rows, but n_samples = 3"):
        masked = GatedRegressor(Ridge()).fit(X, SIGNAL, sample_weight=np.r_[:120] < 3)
    assert_allclose([few.predict(X), masked.predict(X)], SIGNAL[:3].mean())
    with pytest.raises(ValueError, match="transposed"):
        GatedRegressor(Ridge()).fit(X[:, :3].T, SIGNAL)


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
def test_documents_are_sent_to_a_vectoriser_first(container):
    documents, y = container(["good film", "bad film"] * 10), [1, 0] * 10
    inside = GatedClassifier(make_pipeline(CountVectorizer(), LogisticRegression()))
    with pytest.raises(ValueError, match="Put the vectoriser before the gate"):
        inside.fit(documents, y)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (IsotonicRegression(), X[:, 0]),
        (
            make_pipeline(FunctionTransformer(lambda a: a.reshape(-1, 8)), Ridge()),
            X.reshape(120, 2, 4),
        ),
    ],
)
def test_series_and_images_are_tested_as_tables(model, data):
    opened, shut = (GatedRegressor(model).fit(data, y) for y in (SIGNAL, NOISE))
    assert_array_equal(opened.predict(data), model.fit(data, SIGNAL).predict(data))
    assert_allclose(shut.predict(data), np.full(120, NOISE.mean()))


def test_a_precomputed_kernel_in_cross_validation():
    kernel, model = rbf_kernel(X[:, :2]), SVC(kernel="precomputed")
    gate = GatedClassifier(model)
    assert_array_equal(
        cross_val_score(gate, kernel, SIGNAL > 0, cv=2),
        cross_val_score(model, kernel, SIGNAL > 0, cv=2),
    )
    shut = gate.fit(kernel, NOISE > 0)
    assert (shut.passed_, shut.predict(kernel[:5]).shape) == (False, (5,))


def test_the_spread_is_weighted_unless_the_fallback_has_its_own():
    gate = GatedRegressor(BayesianRidge()).fit(X, NOISE, sample_weight=WEIGHTS)
    spread = np.sqrt(np.cov(NOISE, aweights=WEIGHTS, ddof=0))
    assert_allclose(gate.predict(X, return_std=True)[1], spread)
    own = BayesianRidge(alpha_1=1)
    assert_array_equal(
        gate.set_params(fallback=own).fit(X, NOISE).predict(X, return_std=True),
        own.fit(X, NOISE).predict(X, return_std=True),
    )


class Booster(LogisticRegression):
    """Has the options of LightGBM."""

    def predict_proba(
        self,
        X,
        num_iteration=None,
        raw_score=False,
        pred_contrib=False,
        pred_leaf=False,
    ):
        return super().predict_proba(X) ** (num_iteration or 1)


def test_options_of_boosters():
    opened, shut = (GatedClassifier(Booster()).fit(X, y > 1) for y in (SIGNAL, NOISE))
    squared = opened.predict_proba(X, num_iteration=2)
    assert_array_equal(squared, opened.predict_proba(X) ** 2)
    assert_array_equal(shut.predict_proba(X, num_iteration=2), shut.predict_proba(X))
    log_odds = np.log(np.sum(NOISE > 1) / np.sum(NOISE <= 1))
    assert_allclose(shut.predict_proba(X, raw_score=True), np.full(120, log_odds))
    contributions = shut.predict_proba(X, pred_contrib=True)
    assert_allclose(contributions, np.tile([*np.zeros(8), log_odds], (120, 1)))
    with pytest.raises(ValueError, match="gate is shut"):
        shut.predict_proba(X, pred_leaf=True)
    for gate in (opened, shut):
        with pytest.raises(TypeError, match="iterations"):
            gate.predict_proba(X, iterations=2)


class LossBooster(Ridge):
    """Has the losses and options of XGBoost and CatBoost."""

    def __init__(self, objective=None, loss_function=None, quantile_alpha=None):
        super().__init__()
        self.objective = objective
        self.loss_function = loss_function
        self.quantile_alpha = quantile_alpha

    def predict(self, X, output_margin=False, prediction_type=None):
        return np.ones((len(X), 2))


@pytest.mark.parametrize(
    ("loss", "options"),
    [
        ({"objective": "count:poisson"}, {"output_margin": True}),
        ({"objective": "reg:logistic"}, {"output_margin": True}),
        ({"quantile_alpha": np.array([0.1, 0.9])}, {}),
        ({"loss_function": "MultiQuantile:alpha=0.1,0.9"}, {}),
        ({"loss_function": "RMSEWithUncertainty"}, {}),
        ({"loss_function": "Poisson"}, {"prediction_type": "RawFormulaVal"}),
        ({"loss_function": "RMSE"}, {"prediction_type": "Exponent"}),
    ],
)
def test_a_shut_gate_refuses_what_is_not_the_mean(loss, options):
    gate = GatedRegressor(make_pipeline(LossBooster(**loss))).fit(X, NOISE)
    with pytest.raises(ValueError, match=r"gate is shut.*pass a fallback"):
        gate.predict(X, **options)
    gate.set_params(fallback=LossBooster(**loss)).fit(X, NOISE)
    assert_array_equal(gate.predict(X, **options), np.ones((120, 2)))


@pytest.mark.parametrize(
    ("loss", "options"),
    [
        ({"objective": "count:poisson"}, {"output_margin": False}),
        ({"objective": "reg:squarederror"}, {"output_margin": True}),
        ({"loss_function": "Poisson"}, {"prediction_type": "Exponent"}),
        ({"loss_function": "RMSE"}, {"prediction_type": "RawFormulaVal"}),
    ],
)
def test_a_shut_gate_gives_the_mean_where_that_is_asked_for(loss, options):
    gate = GatedRegressor(LossBooster(**loss)).fit(X, NOISE)
    assert_allclose(gate.predict(X, **options), np.full(120, NOISE.mean()))


def test_the_prediction_types_of_a_classifier():
    class Typed(LogisticRegression):
        def predict(self, X, prediction_type="Class"):
            raise AssertionError("the gate should be shut")

    gate = GatedClassifier(Typed()).fit(X, NOISE > 1)
    assert_array_equal(gate.predict(X, prediction_type="Class"), np.zeros(120, bool))
    raw = gate.predict(X, prediction_type="RawFormulaVal")
    assert_allclose(raw, np.log(np.sum(NOISE > 1) / np.sum(NOISE <= 1)))
    with pytest.raises(ValueError, match=r"gate is shut.*'Probability'.*fallback"):
        gate.predict(X, prediction_type="Probability")


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:.*kept no col")
@pytest.mark.parametrize(
    ("model", "y", "line"),
    [
        (Ridge(), SIGNAL, "open, so the estimator was fitted (Ridge)"),
        (Ridge(), NOISE, "shut, so the fallback was fitted (DummyRegressor)"),
        (
            make_pipeline(StandardScaler(), Ridge()),
            SIGNAL,
            "open, so the estimator was fitted (Pipeline with Ridge)",
        ),
        (
            make_pipeline(SelectFpr(f_regression, alpha=0), Ridge()),
            SIGNAL,
            "the estimator kept no column of X, so the fallback was fitted "
            "(DummyRegressor)",
        ),
    ],
)
def test_the_summary_is_the_tests_and_names_the_model(model, y, line):
    gate = GatedRegressor(model)
    with pytest.raises(NotFittedError):
        gate.summary()
    assert gate.fit(X, y).summary() == f"{gate.test_.summary()}\nGate: {line}."


@pytest.mark.filterwarnings("ignore:The gate stays shut")
@pytest.mark.parametrize(
    ("data", "why"),
    [(X[:, :0], "X had no column"), (X[:3], "fewer than 4 rows counted")],
)
def test_the_summary_says_why_no_test_was_run(data, why):
    gate = GatedClassifier(GaussianNB()).fit(data, np.arange(len(data)) % 2)
    assert gate.summary().splitlines() == [
        f"No test was run: {why}.",
        "Gate: shut, so the fallback was fitted (DummyClassifier).",
    ]


@pytest.mark.parametrize(
    "name", [name for name, (model, *_) in MODELS.items() if hasattr(model, "fallback")]
)
def test_released_pickles_have_a_summary(name):
    gate = load(name)
    *of_test, last = gate.summary().splitlines()
    assert of_test == gate.test_.summary().splitlines()
    assert last.startswith("Gate: open" if gate.passed_ else "Gate: shut")


class Survival(BaseEstimator):
    """Has the methods of scikit-survival's models."""

    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[:, 0]

    def score(self, X, y):
        return 0.9

    def predict_survival_function(self, X, return_array=False):
        return np.ones((len(X), 4))

    predict_cumulative_hazard_function = predict_survival_function


@pytest.mark.parametrize("verdict", [False, True])
def test_a_survival_model(verdict, monkeypatch):
    def fit(test, X, y):
        return SimpleNamespace(significant_=verdict, response=test.response)

    monkeypatch.setattr(MDDIndependenceTest, "fit", fit)
    events = [(True, 1), (False, 2), (True, 2), (True, 3), (False, 4)]
    y = np.array(events, dtype=[("died", bool), ("days", float)])
    gate = GatedRegressor(Survival()).fit(X[:5], y)
    assert gate.test_.response == "auto"
    assert isinstance(gate.estimator_, Survival if verdict else DummyRegressor)
    assert_array_equal(gate.predict(X), X[:, 0] * verdict)
    assert gate.score(X[:5], y) == (0.9 if verdict else 0.5)
    if not verdict:
        curves = gate.predict_survival_function(X[:2], return_array=True)
        assert_allclose(curves, [[0.8, 0.6, 0.3, 0.3]] * 2)
        hazards = gate.predict_cumulative_hazard_function(X[:2], return_array=True)
        assert_allclose(hazards, [[0.2, 0.45, 0.95, 0.95]] * 2)


@pytest.mark.parametrize(("y", "count"), [(SIGNAL, 0), (NOISE, 1)])
def test_the_summary_shows_in_a_notebook_and_points_once_to_the_power(y, count):
    summary = GatedRegressor(Ridge()).fit(X, y).summary()
    assert hasattr(summary, "_repr_pretty_")
    assert summary.count("MDDPowerAnalysis") == count


@pytest.mark.parametrize("y", [SIGNAL, NOISE])
def test_the_summary_tells_of_unequal_weights(y):
    gate, rows = GatedRegressor(Ridge()), np.arange(120)
    summary = gate.fit(X, y, sample_weight=20 + rows).summary()
    assert "Design: weighted, and worth 101 rows of equal weight." in summary
    assert "Weights" not in summary
    for equal in (None, 2.0, 3.0 * (rows > 4)):
        assert "eight" not in gate.fit(X, y, sample_weight=equal).summary()


def test_a_model_gets_nan_for_masked_values():
    masked = np.ma.masked_greater(np.where(X > 2, 1e6, X), 2)
    with pytest.raises(ValueError, match="NaN"):
        GatedRegressor(Ridge()).fit(masked, SIGNAL)
    own_way = make_pipeline(FunctionTransformer(lambda X: X.filled(0)), Ridge())
    assert GatedRegressor(own_way).fit(masked, SIGNAL).score(masked, SIGNAL) > 0.5
    with pytest.raises(ValueError, match="sample_weight contains NaN"):
        GatedRegressor(Ridge()).fit(X, SIGNAL, sample_weight=masked[:, 0] ** 2)


@pytest.mark.parametrize(
    ("gate", "convert"),
    [
        (GatedRegressor(Ridge()), np.asarray),
        (GatedClassifier(GaussianNB()), np.signbit),
    ],
)
def test_a_gate_for_time_series(gate, convert):
    gate.set_params(test=MDDGrangerTest(lags=[0]))
    folds = TimeSeriesSplit(2, test_size=15)
    for y, opens in [(SIGNAL, True), (NOISE, False)]:
        fits = cross_validate(gate, X, convert(y), cv=folds, return_estimator=True)
        assert [fit.passed_ for fit in fits["estimator"]] == [opens] * 2
        assert "forecast" in fits["estimator"][0].summary()
    with pytest.raises(ValueError, match="shift the lags"):
        gate.fit(X, convert(SIGNAL), sample_weight=np.arange(120) != 50)
    with pytest.raises(ValueError, match="without strata or clusters"):
        gate.fit(X, convert(SIGNAL), strata=np.arange(120) % 2)
