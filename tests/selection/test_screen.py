"""`MDDSelectorCV`: its judges, its folds, and what it keeps."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_mdd import (
    GatedRegressor,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    MDDSelectorCV,
    datasets,
    plotting,
)

rng = np.random.default_rng(0)
N = 120
ROWS = np.arange(N)
X, Z, W = rng.normal(size=(N, 20)), rng.normal(size=N), rng.uniform(1, 3, N)
Y = 2 * X[:, 0] - X[:, 1] + Z + rng.normal(size=N)
SURVIVAL = np.rec.fromarrays([ROWS % 4 > 0, np.exp(-Y)], names="event,time")
DESIGNS = {
    "none": {},
    "few strata": {"strata": ROWS % 3},
    "many strata": {"strata": ROWS // 6},
    "covariates": {"covariates": Z},
    "clusters": {"clusters": ROWS // 3},
    "pairs": {"strata": ROWS // 2, "clusters": ROWS // 2},
    "weights": {"sample_weight": W, "strata": ROWS % 2},
}


def scores(screen):
    return screen.cv_results_["mean_test_score"]


def naive_score(X, y, Q, w, train, test):
    """Refit a weighted ridge, with Q unpenalised, without each training row in turn."""

    def less_fit(values, rows):
        root = np.sqrt(w[rows])[:, None]
        return values - Q @ np.linalg.pinv(root * Q[rows]) @ (root * values[rows])

    def errors(penalty, rows):
        z, e = less_fit(X, rows), less_fit(y[:, None], rows)[:, 0]
        weighted = z[rows].T * w[rows]
        gram = weighted @ z[rows] + penalty * np.eye(X.shape[1])
        return w * (e - z @ np.linalg.solve(gram, weighted @ e[rows])) ** 2

    X, w = X / X.std(axis=0), w / w.mean()
    z = np.sqrt(w[train])[:, None] * less_fit(X, train)[train]
    penalties = np.logspace(-5, 3, 17) * np.sum(z**2) / np.linalg.matrix_rank(z, 1e-8)
    left_out = [sum(errors(a, train[train != i])[i] for i in train) for a in penalties]
    without = (w * less_fit(y[:, None], train)[:, 0] ** 2)[test]
    held_out = errors(penalties[np.argmin(left_out)], train)[test]
    return 1 - held_out.sum() / without.sum()


@pytest.mark.parametrize("has_design", [False, True])
def test_the_built_in_judge_follows_the_formulas_on_narrow_and_wide_cuts(has_design):
    n, test = 32, MDDIndependenceTest(alternative="adaptive", adjust="linear")
    wide = np.hstack([X[:n], X[n : 2 * n] * 50 + 1_000])
    train, held = ROWS[:24], ROWS[24:n]
    design = {"covariates": Z[:n], "sample_weight": W[:n]} if has_design else {}
    Q, w = np.c_[np.ones(n), Z[:n]][:, : 1 + has_design], W[:n] ** has_design
    screen = MDDSelectorCV(test=test, cv=[(train, held)]).fit(wide, Y[:n], **design)
    own = {name: values[train] for name, values in design.items()}
    rank = MDDSelector(test).fit(wide[train], Y[train], **own).results_["rank"]
    cuts = screen.cv_results_["n_features"]
    assert cuts.tolist() == [1, 2, 4, 8, 16, 32, 40]
    expected = [naive_score(wide[:, rank <= k], Y[:n], Q, w, train, held) for k in cuts]
    assert_allclose(scores(screen), expected, atol=1e-7)


@pytest.mark.parametrize("routing", [False, True])
def test_a_model_is_scored_as_behind_a_selector_and_with_the_weights(routing):
    weights, expected = W * (ROWS % 7 > 0), []
    with config_context(enable_metadata_routing=routing):
        steps = StandardScaler(), Ridge()
        if routing:
            steps[0].set_fit_request(sample_weight=False)
            steps[1].set_fit_request(sample_weight=True)
        screen = MDDSelectorCV(
            make_pipeline(*steps), cv=KFold(3), scoring="r2", max_features=3, n_jobs=2
        ).fit(X, Y, sample_weight=weights)
    for folds in KFold(3).split(X):
        train, test = (rows[weights[rows] > 0] for rows in folds)
        given = {"sample_weight": weights[train]}
        kept = MDDSelector().fit(X[train], Y[train], **given).results_["rank"] <= 3
        z = StandardScaler().fit(X[train][:, kept]).transform(X[:, kept])
        model = Ridge().fit(z[train], Y[train], **given)
        expected.append(model.score(z[test], Y[test], weights[test]))
    assert screen.cv_results_["n_features"].tolist() == [1, 2, 3]
    assert scores(screen)[-1] == pytest.approx(np.mean(expected))
    assert screen.cv_results_["std_test_score"][-1] == pytest.approx(np.std(expected))


def test_the_results_are_the_selectors():
    screen, selector = MDDSelectorCV().fit(X, Y), MDDSelector().fit(X, Y)
    for key in selector.results_.keys() - {"selected"}:
        assert_array_equal(screen.results_[key], selector.results_[key])
    assert_array_equal(screen.results_["selected"], screen.get_support())
    assert screen.transform(X).shape == (N, screen.n_features_)
    assert pickle.loads(pickle.dumps(screen)).summary() == screen.summary()


def test_it_keeps_what_a_cut_would_lose():
    """Columns 1 to 4 are a U shape, a pair, and one that cancels the noise of 0."""
    rng = np.random.default_rng(0)
    X, signal = rng.normal(size=(500, 500)), rng.normal(size=500)
    y = 2 * signal + X[:, 1] ** 2 + np.sign(X[:, 2] * X[:, 3])
    X[:, 4] -= np.polyfit(y, X[:, 4], 1)[0] * y
    X[:, 0] = signal + X[:, 4] / 2
    screen = MDDSelectorCV().fit(X, y)
    assert screen.get_support()[:5].all()
    assert not screen.results_["significant"][2:5].any()
    assert screen.n_features_ <= 20
    assert "2 for acting in a pair" in screen.summary()
    assert "Found only as a pair: 'x2 and x3'" in screen.summary()
    assert "for adding to the significant ones" in screen.summary()
    texts = [t.get_text() for t in plotting.plot_features(screen, n_features=500).texts]
    assert texts.count("yes") == screen.n_features_


def test_weak_effects_that_add_up_are_kept():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 30))
    y = X.sum(axis=1) + rng.normal(size=100)
    assert MDDSelector().fit(X, y).get_support().sum() < 10
    assert MDDSelectorCV().fit(X, y).n_features_ == 30


def test_pairs_among_many_columns_are_tested_on_request():
    X = np.random.default_rng(0).normal(size=(N, 1_001))
    y, test = np.sign(X[:, 5] * X[:, 900]), MDDIndependenceTest(interactions=True)
    assert "Pairs were not tested" in MDDSelectorCV(cv=2).fit(X, y).summary()
    screen = MDDSelectorCV(test=test, cv=2, max_features=2).fit(X, y)
    assert screen.get_support(indices=True).tolist() == [5, 900]
    assert test.interactions is True


@pytest.mark.thinned
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("y", "test"),
    [
        (Y, None),
        (Y > 0, None),
        (np.array(list("abc"))[np.digitize(Y, [-1, 1])], None),
        (np.c_[Y, Z[::-1]], None),
        (SURVIVAL, None),
        (Y, MDDQuantileTest(alternative="adaptive")),
    ],
    ids=["numbers", "two classes", "classes", "outputs", "survival", "median"],
)
def test_every_kind_of_y_under_every_design(y, test, design):
    screen = MDDSelectorCV(test=test).fit(X, y, **DESIGNS[design])
    assert screen.get_support()[0]
    assert 0.05 < scores(screen).max() < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_no_design_lets_noise_score(design):
    """Rows of one stratum or cluster must not tell each other's residuals."""
    rng = np.random.default_rng(0)
    noise, y = rng.normal(size=(N, 600)), rng.normal(size=N)
    if design == "clusters":
        noise, y = noise[ROWS // 3] + noise / 10, y[ROWS // 3]
    assert scores(MDDSelectorCV().fit(noise, y, **DESIGNS[design])).max() < 0.1


def test_a_design_is_not_extrapolated_or_held_against_the_columns():
    plain = scores(MDDSelectorCV(cv=TimeSeriesSplit()).fit(X, Y))
    trend = MDDSelectorCV(cv=TimeSeriesSplit()).fit(X, Y, covariates=1.0 * ROWS)
    assert scores(trend).max() == pytest.approx(plain.max(), abs=0.2)
    screen = MDDSelectorCV().fit(X, Y, strata=ROWS // 4, covariates=X[::-1, 5])
    assert scores(screen).max() == pytest.approx(plain.max(), abs=0.2)


def test_a_model_takes_dask_and_any_sparse_format_and_may_refuse_weights():
    screen = MDDSelectorCV(Ridge(), cv=2, max_features=2)
    expected = scores(screen.fit(X, Y))
    for given in da.from_array(X), sparse.coo_matrix(X):
        assert_allclose(scores(screen.fit(given, Y)), expected, rtol=1e-3)
    screen.set_params(estimator=GridSearchCV(Ridge(), {"alpha": [1]}))
    with pytest.warns(UserWarning, match="score of Ridge takes no sample_weight"):
        screen.fit(X, Y, sample_weight=W)


def test_few_cases_get_as_many_folds_as_can_work():
    assert "in 3 folds" in MDDSelectorCV().fit(X[:7], ROWS[:7] < 2).summary()
    screen = MDDSelectorCV(LogisticRegression(), scoring="neg_log_loss")
    assert "in 3 folds" in screen.fit(X, np.where(ROWS < 3, 2, Y > 0)).summary()


def test_bagging_does_not_repeat_rows_for_a_screen_in_a_gate():
    gate = GatedRegressor(make_pipeline(MDDSelectorCV(cv=2), Ridge()))
    (fitted,) = BaggingRegressor(gate, 1, random_state=0).fit(X, Y).estimators_
    assert fitted.estimator_[0]._report["n_rows"] < 0.8 * N


def test_a_covariates_copy_earns_nothing():
    screen = MDDSelectorCV().fit(Z[:, None] + X[:, 2:] / 10, 5 * Z + Y, covariates=Z)
    assert scores(screen).max() < 0.05


@pytest.mark.slow
def test_sparse_and_stored_tables_give_the_same():
    X = sparse.random_array((40, 90), density=0.3, random_state=0).toarray()
    y = X[:, :4].sum(axis=1)
    expected = MDDSelectorCV().fit(X, y)
    with config_context(working_memory=0.1):
        for given in sparse.csr_array(X), zarr.array(X, chunks=(40, 10)):
            screen = MDDSelectorCV(n_jobs=2).fit(given, y)
            assert_allclose(scores(screen), scores(expected), atol=1e-7)
            assert_array_equal(screen.get_support(), expected.get_support())
            assert MDDSelectorCV(Ridge(), cv=2).fit(given, y).get_support()[:4].any()


def test_a_raw_table_keeps_its_types_and_the_model_gets_them():
    class Strict(RegressorMixin, BaseEstimator):
        def fit(self, X, y):
            assert (X.dtypes == table.dtypes[X.columns]).all()
            return self

        def predict(self, X):
            return np.zeros(len(X))

    table, y = datasets.make_table(random_state=0)
    screen = MDDSelectorCV().set_output(transform="pandas")
    kept = screen.fit_transform(table, y)
    pd.testing.assert_frame_equal(kept, table[screen.get_feature_names_out()])
    assert {"income", "region"} <= set(kept) < set(table)
    assert MDDSelectorCV(Strict()).fit(table, y).n_features_ == table.shape[1]


def test_a_tall_table_is_sampled_with_its_rare_cases():
    X = np.random.default_rng(0).normal(size=(45_000, 2))
    screen = MDDSelectorCV().fit(X, X[:, 0] > np.sort(X[:, 0])[-7])
    assert "5 folds of a sample of 20,0" in screen.summary()


def test_the_folds_follow_the_seed_and_not_the_threads():
    first = scores(MDDSelectorCV().fit(X, Y))
    assert_array_equal(scores(MDDSelectorCV(n_jobs=2).fit(X, Y)), first)
    assert not np.allclose(scores(MDDSelectorCV(random_state=1).fit(X, Y)), first)


def test_each_fold_gets_a_case_and_whole_clusters():
    held, y = [], np.isin(ROWS // 2, [3, 9, 27])

    def scoring(model, X, y):
        held.append((y.sum(), set(np.unique(X, return_counts=True)[1])))
        return 0

    screen = MDDSelectorCV(LogisticRegression(), scoring=scoring)
    screen.fit(X[ROWS // 2, :1], y, clusters=ROWS // 2)
    assert held == [(2, {2})] * 3
    assert "in 3 folds" in screen.summary()


def test_splitters():
    for cv in TimeSeriesSplit(3), GroupKFold(3), LeaveOneOut():
        design = {"clusters": ROWS[:30] // 2} if isinstance(cv, GroupKFold) else {}
        assert MDDSelectorCV(cv=cv).fit(X[:30], Y[:30], **design).get_support()[0]
    with pytest.warns(UserWarning, match="one cluster on both sides"):
        MDDSelectorCV(cv=KFold()).fit(X, Y, clusters=ROWS % 40)


def test_a_classifier_has_integers_read_as_classes():
    screen = MDDSelectorCV(LogisticRegression()).fit(X, np.digitize(Y, [-1, 1]))
    assert "class probabilities" in screen.summary()


def test_forward_drops_near_copies_and_takes_the_best_step():
    copies = np.c_[X[:, :6], X[:, :2] + X[:, 6:8] / 100]
    screen = MDDSelectorCV(strategy="forward", cv=3).fit(copies, Y)
    assert screen.cv_results_["n_features"].tolist() == list(range(1, 9))
    assert screen.n_features_ == 1 + scores(screen).argmax()
    assert set(np.argsort(screen.results_["rank"])[:2] % 6) == {0, 1}


def test_the_limits_on_the_number_kept():
    assert MDDSelectorCV(min_features=11).fit(X, Y).n_features_ >= 11
    assert MDDSelectorCV(min_features=99).fit(X, Y).n_features_ == 20
    screen = MDDSelectorCV(max_features=1).fit(X, Y)
    assert screen.get_support(indices=True).tolist() == [0]
    assert "Significant but not kept" in screen.summary()


def test_in_a_gate_and_with_routing():
    gate = GatedRegressor(make_pipeline(MDDSelectorCV(cv=2), Ridge()))
    in_use = ROWS % 5 > 0
    gate.fit(X, np.where(in_use, Y, 1e3 * X[:, 9]), sample_weight=1.0 * in_use)
    expected = MDDSelectorCV(cv=2).fit(X[in_use], Y[in_use])
    assert gate.estimator_[0].summary() == expected.summary()
    with config_context(enable_metadata_routing=True):
        assert cross_val_score(gate, X, Y, cv=2, params={"covariates": Z}).min() > 0.4
        assert "covariate" in gate.fit(X, Y, covariates=Z).estimator_[0].summary()


def test_warnings_are_of_the_whole_data_and_come_once(capsys):
    with pytest.warns(UserWarning, match="constant") as caught:
        screen = MDDSelectorCV(verbose=True).fit(X, np.ones(N))
    assert len(caught) == 1
    assert "Nothing is significant" in screen.summary()
    assert "Trying folds" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="KNeighborsRegressor takes no sample_weight"):
        MDDSelectorCV(KNeighborsRegressor()).fit(X, Y, sample_weight=W)


@pytest.mark.parametrize(
    ("params", "n", "words"),
    [
        ({"cv": 1}, N, "cv must"),
        ({"cv": 2}, 7, "leaves 3 rows .* more folds"),
        ({"cv": GroupKFold()}, N, "as clusters"),
        ({"estimator": Ridge(), "scoring": ["r2"]}, N, "one name"),
        ({"scoring": "r2"}, N, "needs an estimator"),
        ({"estimator": MDDQuantileTest()}, N, "as test="),
        ({"estimator": Ridge(), "scoring": lambda *_: np.nan}, N, "NaN or infinite"),
    ],
)
def test_refusals(params, n, words):
    with pytest.raises(ValueError, match=words):
        MDDSelectorCV(**params).fit(X[:n], Y[:n])


def test_the_plot_shows_the_scores_the_cut_and_the_significant_columns():
    screen = MDDSelectorCV().fit(X, Y)
    curve, ring, line = plotting.plot_selection(screen).lines
    assert_array_equal(curve.get_xdata(), screen.cv_results_["n_features"])
    assert_array_equal(curve.get_ydata(), scores(screen))
    assert f"with the leading {ring.get_xdata()[0]}," in screen.summary()
    assert line.get_xdata()[0] == screen.results_["significant"].sum()
    with pytest.raises(ValueError, match="takes a fitted MDDSelectorCV"):
        plotting.plot_selection(MDDSelector().fit(X, Y))
