"""MDDGrangerTest: its formulas, its results, and its place in scikit-learn."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from leads import led, series
from scipy import linalg, sparse
from sklearn import config_context
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    plotting,
)
from sklearn_mdd._outputs.numbers import Numbers
from sklearn_mdd._time_series import lagging
from sklearn_mdd._time_series.autoregression import (
    choose_order,
    prewhiten,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def residuals(terms, values):
    return values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]


def past(x, order, start):
    """Return ones, time and the lags of x, for the steps from `start` on."""
    steps = np.arange(start, len(x))
    return np.c_[steps**0, steps, x[steps[:, np.newaxis] - np.arange(1, order + 1)]]


def naive_order(x, most=13, more=None):
    def aic(order):
        terms = past(x, order, most)
        terms = terms if more is None else np.c_[terms, more[most:]]
        e = residuals(terms, x[most:])
        return len(e) * np.log(e @ e) + 2 * order

    return min(range(most + 1), key=aic)


def naive_prewhiten(x):
    order = naive_order(x)
    terms = past(x, order, 13)
    slopes = np.linalg.lstsq(terms, x[13:], rcond=None)[0]
    e = x[13:] - terms @ slopes
    if e @ e / (len(e) - 2 - order) >= 0.6 * x[13:].var():
        return (x - x.mean()) / x.std()
    return np.r_[np.zeros(order), x[order:] - past(x, order, order) @ slopes] / x.std()


def test_innovations_and_orders_are_those_of_least_squares(rng):
    X = np.hstack([series(rng, 150, 3, memory) for memory in (0, 0.3, 0.9, 1)])
    X[:, 0] += np.linspace(0, 9, 150)
    values, is_persistent = prewhiten(X.T)
    np.testing.assert_allclose(values, list(map(naive_prewhiten, X.T)), atol=1e-6)
    assert is_persistent.tolist() == [True] + [False] * 5 + [True] * 6
    time = np.linspace(0, 1, 150)[np.newaxis]
    assert [choose_order(x[np.newaxis], time) for x in X.T] == list(
        map(naive_order, X.T)
    )


@pytest.mark.parametrize("alternative", ["adaptive", "dense", "sparse", "any"])
def test_it_is_the_released_test_on_lags_made_by_hand(rng, alternative):
    X, y = led(rng, 150, size=0.3)
    X[:, 3] = X[:, 3].cumsum()
    test = MDDIndependenceTest(alternative=alternative, scale="std", adjust="linear")
    fitted = MDDGrangerTest(test, lags=2).fit(X, y)

    powers = np.linspace(-1, 1, 150)[:, np.newaxis] ** [2, 3]
    order = max(naive_order(y, more=powers), 2)
    steps = np.arange(order, 150)
    known = np.c_[
        past(y, order, order)[:, 1:], powers[steps], y[steps - 1, None] ** [2, 3]
    ]
    lags = np.column_stack([naive_prewhiten(x)[steps - k] for x in X.T for k in (1, 2)])
    test.fit(lags, y[steps], covariates=known)
    assert fitted.own_lags_.tolist() == list(range(1, order + 1))
    assert fitted.statistic_ == pytest.approx(test.statistic_, rel=1e-4)
    assert fitted.pvalue_ == pytest.approx(test.pvalue_, rel=1e-4)
    assert fitted.score(X, y) == fitted.statistic_
    if test.feature_pvalues_ is not None:
        own = test.feature_pvalues_.reshape(4, 2)
        simes = np.minimum(2 * own.min(axis=1), own.max(axis=1))
        np.testing.assert_allclose(fitted.results_["pvalue"], simes, rtol=1e-4)
        assert fitted.results_["lag"].tolist() == (1 + own.argmin(axis=1)).tolist()


def test_the_shortcut_takes_theils_uncorrelated_residuals(rng):
    n, q = 40, 4
    basis = np.linalg.qr(np.c_[np.ones(n), rng.normal(size=(n, q - 1))]).Q
    y, free = rng.normal(size=n), rng.normal(size=n).round()
    columns = np.array([5 * basis[:, 1] + y, residuals(basis, free)])
    found, output = lagging._uncorrelated_residuals(
        columns.copy(), Numbers("y", y), basis * n**0.5
    )
    maker = (np.eye(n) - basis @ basis.T)[q:]
    blus = np.linalg.solve(linalg.sqrtm(maker[:, q:]), maker)
    np.testing.assert_allclose(blus @ blus.T, np.eye(n - q), atol=1e-9)
    np.testing.assert_allclose(output.values, blus @ y / y.std(), atol=1e-9)
    np.testing.assert_allclose(found, [blus @ columns[0], columns[1, q:]], atol=1e-9)


@pytest.mark.parametrize("shape", [np.positive, np.square])
def test_the_shortcut_agrees_with_covariates(rng, monkeypatch, shape):
    X, y = led(rng, 600, shape, 0.3)
    X[:, 0] += 2 * y
    slow = MDDGrangerTest().fit(X, y).results_
    monkeypatch.setattr(lagging, "LARGE_TABLE", 0)
    fast = MDDGrangerTest().fit(X, y).results_
    assert fast["significant"].tolist() == [False, True, False, False]
    assert (fast["lag"][1], fast["direction"][1]) == (2, slow["direction"][1])
    assert fast["effect"][1] != slow["effect"][1]
    assert fast["effect"][1] == pytest.approx(slow["effect"][1], rel=0.3)


@pytest.mark.parametrize(
    ("shape", "words", "direction"),
    [
        (np.positive, "y rises with it", 1),
        (np.negative, "y falls with it", -1),
        (np.square, "y has a U shape in it", 0),
    ],
)
def test_the_series_its_lag_and_its_shape_are_named(rng, shape, words, direction):
    X, y = led(rng, shape=shape)
    test = MDDGrangerTest(alpha=0.01).fit(pd.DataFrame(X, columns=list("abcd")), y)
    table = pd.DataFrame(test.results_).set_index("name")
    assert table.index[table["significant"]].tolist() == ["b"]
    assert table.loc["b", ["lag", "direction"]].tolist() == [2, direction]
    text = test.summary()
    assert f"b leads y by 2 steps, and {words}" in text
    assert re.search("Adjusted for: a trend; .*y at lags 1 to", text)
    assert "not cause" in text
    ax = plotting.plot_features(test)
    assert ax.get_yticklabels()[0].get_text() == "b"
    assert {"Lag", "2"} <= {text.get_text() for text in ax.texts}


def test_the_future_of_x_is_no_help_and_lags_are_as_listed(rng):
    X, y = led(rng, 300)
    assert not MDDGrangerTest(alpha=0.01).fit(y[:, np.newaxis], X[:, 1]).significant_
    test = MDDGrangerTest(lags=[20, 0, 2]).fit(X, y)
    assert (test.results_["lag"][1], test.own_lags_[-1]) == (2, 20)
    assert "280 steps forecast from 4 series at lags 0, 2, 20" in test.summary()


def test_a_raw_table(rng):
    n = 300
    X = pd.DataFrame(
        {
            "date": pd.bdate_range("2020-01-01", periods=n),
            "sky": rng.choice(["sun", "rain", "fog"], n),
            "stock": rng.normal(size=n).cumsum(),
            "sensor": np.where(rng.random(n) < 0.3, np.nan, rng.normal(size=n)),
            "same": 1.0,
            "empty": np.nan,
        }
    )
    y = rng.normal(size=n) + 2.0 * (X["sky"].shift(3) == "rain")
    y += 2.0 * X["sensor"].shift(1).isna() + X["stock"].diff().shift(2).fillna(0)
    X.loc[rng.random(n) < 0.05, ["stock", "sky"]] = None
    test = MDDGrangerTest().fit(X, y)
    results, text = test.results_, test.summary()
    assert results["significant"].tolist() == [False, True, True, True, False, False]
    assert results["lag"][1:4].tolist() == [3, 2, 1]
    np.testing.assert_array_equal(results["direction"][1:4], [np.nan, 1, np.nan])
    assert "sky being 'rain' leads y by 3 steps" in text
    assert "sensor being missing leads y by 1 step" in text
    assert "was tested: 'stock'." in text
    assert "determines them: 'date', 'same', 'empty'." in text
    assert "'rain'" in {text.get_text() for text in plotting.plot_features(test).texts}


def test_units_and_containers_change_nothing(rng):
    X, y = led(rng, size=0.3)
    expected = MDDGrangerTest().fit(X, y).pvalue_
    for other in [
        (X * [1e-200, 1, 1e200, 3] + [0, 1e5, 0, 0], y * 1e150),
        (sparse.csr_array(X), y),
    ]:
        assert MDDGrangerTest().fit(*other).pvalue_ == pytest.approx(expected, rel=1e-3)


def test_a_y_that_only_grows_is_still_tested(rng):
    X, y = led(rng)
    assert MDDGrangerTest().fit(X, (y + 20).cumsum()).pvalue_ < 1e-6


def test_a_quantile_sees_a_series_that_leads_the_spread(rng):
    X = series(rng, 400, 3, 0)
    y = np.exp(np.roll(X[:, 2], 1)) * rng.normal(size=400)
    results = MDDGrangerTest(MDDQuantileTest(0.9), alpha=0.01).fit(X, y).results_
    assert results["significant"].tolist() == [False, False, True]
    assert (results["lag"][2], results["direction"][2]) == (1, 1)


def test_pairs_are_named_with_their_lags(rng):
    X = series(rng, 300, 3, 0)
    y = 2 * np.roll(X[:, 0], 1) * np.roll(X[:, 2], 3) + rng.normal(size=300)
    test = MDDIndependenceTest(alternative="adaptive", interactions=True)
    assert "x0 at lag 1 and x2 at lag 3" in MDDGrangerTest(test).fit(X, y).summary()


@pytest.mark.parametrize("adjust", ["auto", "spline", "linear"])
def test_the_past_of_a_covariate_is_adjusted_for(rng, adjust):
    holiday = rng.random(300) < 0.2
    X = 3.0 * holiday[:, np.newaxis] + rng.normal(size=(300, 2))
    y = 3.0 * np.roll(holiday, 2) + rng.normal(size=300)
    known = pd.DataFrame({"holiday": holiday, "heat": rng.normal(size=300)})
    test = MDDGrangerTest(MDDIndependenceTest(adjust=adjust), alpha=0.01)
    assert test.fit(X, y).significant_
    assert not test.fit(X, y, covariates=known).significant_
    assert "2 covariates at lags 0 to 3" in test.summary()
    with pytest.warns(UserWarning, match="scored without"):
        test.score(X, y)


def test_gaps_in_a_covariate_shift_no_lag(rng):
    X, y = led(rng, 400)
    known = np.where(np.arange(400) % 6 == 5, np.nan, rng.normal(size=400))
    with pytest.warns(UserWarning, match="missing covariate"):
        test = MDDGrangerTest(lags=[2]).fit(X, y, covariates=known)
    assert test.results_["pvalue"][1] < 1e-8


SURVIVAL = np.array([(True, 1.0 + i) for i in range(60)], [("e", "?"), ("t", "f8")])


@pytest.mark.parametrize(
    ("params", "change", "message"),
    [
        ({"lags": 0}, {}, r"use lags=\[0\]"),
        ({"lags": -1}, {}, "at least 1"),
        ({"lags": 1.5}, {}, "an integer"),
        ({"lags": []}, {}, "one or more"),
        ({"lags": [1, 1]}, {}, "distinct"),
        ({"lags": [-1]}, {}, "at least 0"),
        ({"lags": 58}, {}, "at least 62 rows.*shorter lags"),
        ({"correction": "fdr"}, {}, "correction must be"),
        ({"alpha": 5}, {}, "alpha must be"),
        ({"test": Ridge()}, {}, "test must be"),
        ({"test": MDDQuantileTest(method="bootstrap")}, {}, "method='moments'"),
        ({"test": MDDIndependenceTest(method="permutation")}, {}, "method='moments'"),
        ({"test": MDDQuantileTest(interactions=True)}, {"X": np.eye(60, 4000)}, "lags"),
        ({}, {"y": np.r_[np.inf, np.arange(59)]}, "with NaN.*shift the lags"),
        ({}, {"covariates": np.r_[np.inf, np.arange(59)]}, "with NaN"),
        ({}, {"y": np.full(60, np.nan)}, "missing in every row"),
        ({}, {"y": [0.5, 1, 2, np.nan] * 15}, "Only 0 steps.*shorter lags"),
        ({}, {"y": np.eye(60, 2)}, "a test for each"),
        ({}, {"y": SURVIVAL}, "no series to forecast"),
        ({}, {"y": list("abcdefghijklmno") * 4}, "Merge the rare"),
        ({}, {"covariates": [0, 1, 2, np.nan] * 15}, "drop a covariate"),
    ],
)
@pytest.mark.filterwarnings("ignore:Rows with a missing covariate")
def test_refusals_name_the_cure(rng, params, change, message):
    X, y = led(rng, 60)
    with pytest.raises(ValueError, match=message):
        MDDGrangerTest(**params).fit(**{"X": X, "y": y} | change)


def test_a_sparse_x_is_not_made_dense_beyond_the_working_memory(rng):
    X = sparse.csr_array(np.eye(200, 1000))
    with config_context(working_memory=1), pytest.raises(ValueError, match="dense"):
        MDDGrangerTest().fit(X, rng.normal(size=200))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.arange(9) ** 0.5, "too few rows"),
        (np.ones(100), "y is constant"),
        (np.arange(100) % 7 + 0.5, "its own past"),
    ],
)
def test_nothing_left_to_forecast_gives_a_pvalue_of_one(rng, y, message):
    with pytest.warns(UserWarning, match=message):
        test = MDDGrangerTest().fit(series(rng, len(y), 2), y)
    assert (test.pvalue_, *test.results_["pvalue"]) == (1, 1, 1)
    assert "no help found" in test.summary()


# None is excepted: the checks that reorder or subset rows need predict or transform.
@pytest.mark.thinned
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    [MDDGrangerTest(), MDDGrangerTest(MDDQuantileTest(), lags=[0])]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_pickle_and_grid_search(rng):
    X, y = led(rng)
    test = MDDGrangerTest().fit(X, y)
    stored = pickle.dumps(test)
    assert b"sklearn_mdd._" not in stored
    assert pickle.loads(stored).set_params(alpha=0.5).summary() == test.summary()
    search = GridSearchCV(test, {"lags": [[2], [5]]}, cv=TimeSeriesSplit(2)).fit(X, y)
    assert search.best_params_ == {"lags": [2]}


@pytest.mark.parametrize("routing", [False, True])
def test_a_gate_under_time_series_split(rng, routing):
    X, y = led(rng, 400)
    gate = GatedRegressor(Ridge(), test=MDDGrangerTest(lags=[0], alpha=0.01))
    options = {"cv": TimeSeriesSplit(3), "return_estimator": True}
    options["params"] = {"covariates": np.arange(400) % 4}
    for features, is_open in [
        (np.roll(X, 2, 0), True),
        (series(rng, 400, 4, 1), False),
    ]:
        with config_context(enable_metadata_routing=routing):
            gates = cross_validate(gate, features, y, **options)["estimator"]
        assert [one.passed_ for one in gates] == [is_open] * 3
        assert "1 covariate" in gates[-1].summary()


def test_a_gate_reads_class_codes_as_classes(rng):
    X = series(rng, 300, 2, 0)
    y = np.where(X[:, 0] + rng.normal(size=300) > 0.5, 1, rng.choice([0, 2], 300))
    gate = GatedClassifier(LogisticRegression(), test=MDDGrangerTest(lags=[0]))
    assert gate.fit(X, y).passed_
    assert "class probabilities" in gate.summary()
    assert gate.test.test is None


def test_a_gate_refuses_what_would_break_the_series(rng):
    X, y = led(rng)
    gate = GatedRegressor(Ridge(), test=MDDGrangerTest())
    with pytest.raises(ValueError, match="shift"):
        gate.fit(X, y, sample_weight=np.arange(200) % 5)
    with pytest.raises(ValueError, match="without strata or clusters"):
        gate.fit(X, y, clusters=np.arange(200) // 10)


def test_a_gate_that_shuts_on_the_past_of_y_says_so(rng):
    y = pd.Series(series(rng, 200, 1, 0.9)[:, 0])
    X = pd.DataFrame({"yesterday": y.shift(1).fillna(0), "noise": rng.normal(size=200)})
    gate = GatedRegressor(Ridge(), test=MDDGrangerTest(lags=[0], alpha=0.01))
    with pytest.warns(UserWarning, match="column 'yesterday' of X holds.*fallback"):
        gate.fit(X, y)


def test_a_gate_that_shuts_on_lagged_features_names_the_cure(rng):
    X = series(rng, 200, 3, 0)
    gate = GatedRegressor(Ridge(), test=MDDGrangerTest(alpha=0.01))
    assert not gate.fit(X, rng.normal(size=200)).passed_
    with pytest.warns(UserWarning, match=r"lags=\[0\]"):
        gate.fit(X, X[:, 0] + rng.normal(size=200))


def test_gaps_in_y_leave_out_the_steps_that_they_touch(rng):
    X, y = led(rng, 150, size=0.3)
    is_gap = np.isin(np.arange(150), [0, 40, 41, 90])
    test = MDDIndependenceTest(scale="std", adjust="linear")
    fitted = MDDGrangerTest(test, lags=[2]).fit(X, np.where(is_gap, np.nan, y))

    order = fitted.own_lags_[-1]
    steps = np.array(
        [t for t in range(order, 150) if not is_gap[t - order : t + 1].any()]
    )
    lags = np.column_stack([y[steps - k] for k in range(1, order + 1)])
    known = np.c_[steps[:, None] ** [1.0, 2, 3], lags, lags[:, :1] ** [2, 3]]
    test.fit(X[steps - 2], y[steps], covariates=known)
    assert fitted.statistic_ == pytest.approx(test.statistic_, rel=1e-4)
    assert f"{len(steps)} steps forecast" in fitted.summary()
    assert "Left out: 4 gaps in y" in fitted.summary()


def test_gaps_in_classes_and_quantiles_keep_the_index(rng):
    X, y = led(rng, 300)
    X = pd.DataFrame(X, pd.date_range("2020", periods=300))
    y, is_gap = pd.Series(y, X.index), rng.random(300) < 0.05
    words = (y > 0).map({True: "up", False: "down"})
    for test, own in (None, words), (MDDQuantileTest(), y):
        assert MDDGrangerTest(test).fit(X, own.mask(is_gap)).results_["significant"][1]


def test_the_shape_of_a_persistent_series_is_said_to_be_that_of_its_changes(rng):
    heat = 3 + series(rng, 400, 1, 0.95)
    test = MDDGrangerTest(lags=[0]).fit(heat, heat[:, 0] ** 2 + rng.normal(size=400))
    assert "y rises with changes in it" in test.summary()
    texts = {text.get_text() for text in plotting.plot_features(test).texts}
    assert "rise, in changes" in texts


def test_class_codes_get_the_warning_of_the_other_tests(rng):
    X = series(rng, 300, 2, 0)
    y = np.where(np.roll(X[:, 1], 2) > 0.4, 1, rng.choice([0, 2], 300))
    with pytest.warns(UserWarning, match="Read as classes, it depends on column 1 of"):
        MDDGrangerTest().fit(X, y)


def test_a_code_for_missing_in_y_is_not_cured_by_dropping_rows(rng):
    X, y = led(rng)
    y[[20, 90]] = -999
    with pytest.warns(UserWarning, match=r"Replace it with NaN\.$"):
        MDDGrangerTest(alpha=1e-6).fit(X, y)


def test_lags_that_no_memory_could_hold_are_refused_at_once(rng):
    X = np.broadcast_to(np.int8(0), (100_000, 1_000))
    with pytest.raises(ValueError, match="List only the lags"):
        MDDGrangerTest(lags=90_000).fit(X, rng.normal(size=100_000))


def null_pvalues(rng, runs, make, **params):
    """Return the whole test's p-values, and those of the first series."""
    fits = (MDDGrangerTest(**params).fit(*make(rng)) for _ in range(runs))
    return np.transpose([(fit.pvalue_, fit.results_["pvalue"][0]) for fit in fits])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*The result rests on that")
def test_the_level_on_autoregressions(rng):
    def make(rng):
        return np.c_[series(rng, 100, 1, 0.9), series(rng, 100, 1)], series(rng, 100, 1)

    for pvalues in null_pvalues(rng, RUNS, make, lags=2):
        assert_level(pvalues)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*The result rests on that")
def test_the_level_of_the_shortcut_where_x_follows_y(rng, monkeypatch):
    def make(rng):
        y = series(rng, 300, 1)
        return series(rng, 300, 6) + y * [2, 1, 1, 0.3, 0, 0], y

    monkeypatch.setattr(lagging, "LARGE_TABLE", 0)
    # The sum alone: joining the adaptive test's parts adds an error of its own.
    for pvalues in null_pvalues(rng, RUNS, make, lags=1, test=MDDIndependenceTest()):
        assert_level(pvalues)


def test_a_gap_before_the_rows_that_are_used_is_not_said_to_count(rng):
    X, y = pd.DataFrame(rng.normal(size=(200, 2))).diff(), rng.normal(size=200)
    assert "missing" not in MDDGrangerTest(lags=[0]).fit(X, y).summary()
    X.iloc[100, 0] = np.nan
    assert "missing counts" in MDDGrangerTest(lags=[0]).fit(X, y).summary()
