"""What the power analysis takes, refuses, answers and stores."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDQuantileTest,
    MDDSelector,
    plotting,
)
from sklearn_mdd.datasets import make_study, make_table

N = 60
RNG = np.random.default_rng(0)
X, (Y, Z) = RNG.normal(size=(N, 3)), RNG.normal(size=(2, N))
ROWS = np.arange(N)
QUICK = MDDIndependenceTest(method="normal")
SURVIVAL = np.rec.fromarrays([ROWS % 4 > 0, np.exp(Y)])
DESIGNS = {
    "plain": {},
    "strata": {"strata": ROWS % 2},
    "covariates": {"covariates": Z},
    "clusters": {"clusters": ROWS // 2},
    "within": {"strata": ROWS // 4, "clusters": ROWS // 4},
}


def analyse(X=X, y=Y, test=QUICK, design=None, **params):
    params = {"n_simulations": 24, "random_state": 0} | params
    return MDDPowerAnalysis(test, **params).fit(X, y, **design or {})


def figures(analysis):
    return np.array(list(analysis.results_.values())[1:])


@pytest.fixture(scope="module")
def analysis():
    return analyse(test=None)


@pytest.fixture
def few_trials(monkeypatch):
    """Allow three simulations a shape, for tests that need no exact answer."""
    monkeypatch.setattr("sklearn_mdd._power.analysis.N_BATCHES", 1)


@pytest.mark.thinned
@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([MDDPowerAnalysis(QUICK, n_simulations=3)])
def test_scikit_learn_checks(estimator, check, few_trials):
    check(estimator)


def test_results_have_a_row_for_each_shape(analysis):
    table = pd.DataFrame(analysis.results_).set_index("shape")
    assert list(table.index) == ["line", "U", "many"]
    assert list(table) == ["effect", "effect_low", "effect_high"]
    assert table.eval("0 < effect_low < effect < effect_high < 1").all()


def test_the_summary_gives_the_results_and_the_rows_needed(analysis):
    summary = analysis.summary()
    line, low, high = (f"{100 * share:.2g}%" for share in figures(analysis)[:, 0])
    assert "(alternative='adaptive', level 0.05)" in summary
    assert "60 rows, 3 features" in summary
    assert (
        f"a line in one feature that explains {line} of y ({low} to {high})" in summary
    )
    *_, share, _, _, _, count, _ = summary.splitlines()[-3].split()
    needed = analysis.rows_needed(float(share[:-1]) / 100)["line"]
    assert int(count) == pytest.approx(needed, rel=0.05)
    assert hasattr(summary, "_repr_pretty_")


def test_rows_needed_meet_the_rows_at_hand_and_grow_as_the_effect_falls(analysis):
    for shape, effect in zip(*list(analysis.results_.values())[:2], strict=True):
        assert analysis.rows_needed(effect)[shape] == N
    small, smaller = (analysis.rows_needed(effect)["U"] for effect in (0.002, 0.001))
    assert smaller == pytest.approx(2 * small, rel=0.01)


def test_with_clusters_it_is_they_that_are_counted():
    analysis = analyse(design={"clusters": ROWS // 2})
    assert analysis.rows_needed(figures(analysis)[0, 0])["line"] == pytest.approx(
        N / 2, abs=1
    )
    assert " clusters.\nEffects" in analysis.summary()


@pytest.mark.thinned
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("y", "test"),
    [
        (Y, QUICK),
        (Y, MDDQuantileTest([0.4, 0.6], method="normal")),
        (Y > 0, QUICK),
        (np.array(["a", "b", "c"])[np.digitize(Y, [-0.5, 0.5])], QUICK),
        (SURVIVAL, QUICK),
    ],
    ids=["numbers", "quantiles", "two classes", "three classes", "survival"],
)
def test_a_large_effect_is_found_for_each_y_and_design(y, test, design, few_trials):
    analysis = analyse(X, y, test, DESIGNS[design], n_simulations=4)
    trials = analysis._report["trials"]["line"]
    assert trials["found"][trials["effects"].argmax()]
    assert not trials["found"].all()


def test_a_raw_table():
    table, y = make_table(80, random_state=0)
    analysis = analyse(table, y)
    assert_array_equal(analysis.feature_names_in_, table.columns)
    assert np.all(figures(analysis)[0] > 0.05)
    assert "Columns read" in analysis.summary()


def test_sparse_and_stored_tables_give_the_same_answer(few_trials, tmp_path):
    expected = figures(analyse(n_simulations=6))
    assert_allclose(figures(analyse(sparse.csr_array(X), n_simulations=6)), expected)
    with pytest.importorskip("h5py").File(tmp_path / "X.h5", "w") as file:
        stored = file.create_dataset("X", data=X)  # cannot be sent to a process
        assert_allclose(figures(analyse(stored, n_simulations=6, n_jobs=2)), expected)


@pytest.mark.parametrize("strata", [None, ROWS % 2], ids=["plain", "strata"])
@pytest.mark.parametrize("y", [Y, Y > 0.3], ids=["numbers", "classes"])
def test_the_observed_link_plays_no_part(y, strata, few_trials):
    """The same values of y, once unrelated to X and once in its very order."""
    linked = y.copy()
    for rows in (ROWS[::2], ROWS[1::2]):
        linked[rows[X[rows, 0].argsort()]] = np.sort(y[rows])
    assert QUICK.fit(X, linked).pvalue_ < 1e-6
    first, second = (
        analyse(X, values, design={"strata": strata}, n_simulations=9)
        for values in (y, linked)
    )
    assert_array_equal(figures(first), figures(second))


@pytest.mark.parametrize(
    "backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)]
)
def test_the_seed_decides_the_answer_and_n_jobs_does_not(backend):
    test = MDDIndependenceTest(method="permutation", n_resamples=39)
    with joblib.parallel_config(backend):
        parallel = figures(analyse(test=test, n_jobs=2))
    assert_array_equal(parallel, figures(analyse(test=test)))
    assert np.any(parallel != figures(analyse(test=test, random_state=1)))


def test_more_power_or_a_lower_level_takes_a_larger_effect():
    strict = MDDIndependenceTest(method="normal", alpha=1e-9)
    low, high, higher = (
        figures(analyse(**params))[0, 0]
        for params in ({"power": 0.2}, {}, {"test": strict})
    )
    assert low < high < higher


def test_progress_counts_every_simulation(capsys):
    pytest.importorskip("tqdm")
    analyse(verbose=True, test=MDDIndependenceTest(method="normal", verbose=True))
    bars = capsys.readouterr().err.strip().split("\r")
    assert all(bar.startswith("Planting effects") for bar in bars)
    assert "72/72" in bars[-1]


def test_a_shape_that_no_column_can_have():
    analysis = analyse(X > 0)
    assert np.isnan(figures(analysis)).all(axis=0).tolist() == [False, True, False]
    assert "No U shape was tried" in analysis.summary()
    assert np.isnan(analysis.rows_needed(0.1)["U"])


def test_a_test_that_can_find_nothing():
    test = MDDIndependenceTest(method="permutation", n_resamples=9)
    with pytest.warns(UserWarning, match="n_resamples=19 or more"):
        analysis = analyse(test=test)
    assert np.isnan(figures(analysis)).all()
    assert analysis.summary().count("however large") == 3
    labels = plotting.plot_power(analysis).get_legend_handles_labels()[1]
    assert labels[0] == "A line in one feature: out of reach"


def test_a_warning_about_the_input_comes_once(few_trials):
    with pytest.warns(UserWarning, match="left out") as caught:
        analyse(design={"covariates": np.r_[np.nan, Z[1:]]}, n_simulations=3)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("X", "y", "words"),
    [
        (X[ROWS % 30], Y[ROWS % 30], "repeat another row exactly"),
        (np.where(ROWS < 3, -999, Z)[:, None], Y, "like a code for missing"),
        (X * [1, 1, 1e4], Y, "Nearly all the spread of X"),
        (X, Y + 30 * (ROWS == 0), "Half of the noise of y is in 1 row of 60"),
    ],
    ids=["repeats", "a code", "units", "an extreme y"],
)
def test_data_that_would_mislead_get_one_warning(X, y, words):
    with pytest.warns(UserWarning, match=words) as caught:
        analyse(X, y)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"y": np.c_[Y, Z]}, "Analyse one at a time"),
        ({"y": np.ones(N)}, "Pass a y that varies"),
        ({"design": {"covariates": Y}}, "Pass a y that varies"),
        ({"X": np.ones((N, 2))}, "Pass columns that vary"),
        ({"design": {"covariates": X}}, "Pass columns that vary"),
        ({"y": SURVIVAL, "test": MDDQuantileTest()}, "response='survival'"),
        ({"test": MDDSelector()}, r"must be an MDDIndependenceTest\(\)"),
        ({"power": 80}, "such as 0.8"),
        ({"power": 0.05}, "between the test's level"),
        ({"n_simulations": 10}, "n_simulations.*24"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"verbose": "yes"}, "verbose"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_refusals_name_the_cure(arguments, cure):
    with pytest.raises(ValueError, match=cure):
        analyse(**arguments)


def test_a_table_of_events_and_times_is_served_as_the_refusal_says(few_trials):
    table = np.c_[SURVIVAL["f0"], SURVIVAL["f1"]]
    test = MDDIndependenceTest(method="normal", response="survival")
    assert_array_equal(
        figures(analyse(X, table, test, n_simulations=3)),
        figures(analyse(X, SURVIVAL, n_simulations=3)),
    )


@pytest.mark.parametrize("effect", [0, 1, 5, np.nan, "5%", [0.1]])
def test_an_effect_is_a_share(analysis, effect):
    with pytest.raises(ValueError, match=r"such as 0\.05 for 5%"):
        analysis.rows_needed(effect)


def test_nothing_is_answered_before_fit():
    unfitted = MDDPowerAnalysis()
    for call in (unfitted.summary, lambda: unfitted.rows_needed(0.1)):
        with pytest.raises(NotFittedError):
            call()
    with pytest.raises(NotFittedError):
        plotting.plot_power(unfitted)


def test_a_pickle_is_whole_and_names_no_private_path(analysis):
    saved = pickle.dumps(analysis)
    assert b"sklearn_mdd._" not in saved
    loaded = pickle.loads(saved).set_params(power=0.5)
    assert loaded.summary() == analysis.summary()
    assert loaded.rows_needed(0.01) == analysis.rows_needed(0.01)


@pytest.mark.parametrize(
    "estimator",
    [
        MDDIndependenceTest(),
        MDDQuantileTest(),
        GatedRegressor(Ridge()),
        MDDSelector(),
        MDDFeatureSetTest(),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_summary_that_finds_nothing_points_to_the_analysis(estimator):
    assert estimator.fit(X, Y).summary().count("MDDPowerAnalysis") == 1
    assert "MDDPowerAnalysis" not in estimator.fit(X, Y + 2 * X[:, 0]).summary()


def test_the_plot_shows_each_curve_and_its_simulations(analysis):
    ax = plotting.plot_power(analysis)
    curves = [line for line in ax.lines if line.get_label().endswith("%")]
    marks = [line for line in ax.lines if line.get_marker() == "|"][:3]
    for curve, ticks, effect, trials in zip(
        curves,
        marks,
        analysis.results_["effect"],
        analysis._report["trials"].values(),
        strict=True,
    ):
        assert np.interp(effect, *curve.get_data()) == pytest.approx(0.8, abs=0.005)
        assert_array_equal(ticks.get_xdata(), trials["effects"])
        assert_array_equal(ticks.get_ydata() > 1, trials["found"])
    assert plotting.plot_power(analysis, ax=ax) is ax
    with pytest.raises(ValueError, match="takes a fitted MDDPowerAnalysis"):
        plotting.plot_power(QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    "study",
    [
        {},
        {"response": "categorical"},
        {"n_covariates": 1},
        {"n_clusters": 40},
    ],
    ids=["plain", "classes", "covariates", "clusters"],
)
def test_new_studies_have_the_power_that_was_promised(study):
    """The analysis and the check each err by about three points."""
    test = MDDIndependenceTest(adjust="linear")

    def draw(n, effect, seed):
        sizes = {"n_clusters": n // 2} if "n_clusters" in study else {}
        signal = np.sqrt(effect / (1 - effect))
        X, y, known, clusters = make_study(
            n, 3, signal=signal, n_informative=1, random_state=seed, **study | sizes
        )
        return X, y, {"covariates": known, "clusters": clusters}

    def power(n, effect):
        studies = (draw(n, effect, seed) for seed in range(1, 251))
        return np.mean([test.fit(X, y, **d).significant_ for X, y, d in studies])

    X, y, design = draw(80, 0, 0)
    analysis = analyse(X, y, test, design, n_simulations=300)
    effect = analysis.results_["effect"][0]
    assert 0.7 <= power(80, effect) <= 0.9
    n = analysis.rows_needed(effect / 3)["line"] * (1 + ("n_clusters" in study))
    assert 0.7 <= power(n, effect / 3) <= 0.9


def uneven_strata(score, known):
    strata = np.arange(len(score)) % 15
    return known[strata] + np.where(strata < 2, 5, 1) * score, {"strata": strata}


def mostly_zero(score, known):
    return np.maximum(known + score - 1.1, 0), {"covariates": known}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Half of the noise", "ignore:y is very skewed")
@pytest.mark.parametrize("make_y", [uneven_strata, mostly_zero])
def test_uneven_noise_gets_the_power_that_was_promised(make_y):
    """A pilot's own extremes move its answer, so this averages over several."""
    rng, test = np.random.default_rng(0), MDDIndependenceTest(adjust="linear")

    def draw(effect):
        x, noise, known = rng.normal(size=(3, 150))
        y, design = make_y(np.sqrt(effect) * x + np.sqrt(1 - effect) * noise, known)
        return x[:, None], y, design

    pilots = [draw(0) for _ in range(6)]
    analyses = (
        MDDPowerAnalysis(test, random_state=0).fit(X, y, **d) for X, y, d in pilots
    )
    effects = [figures(analysis)[0, 0] for analysis in analyses]
    studies = (draw(np.median(effects)) for _ in range(150))
    power = np.mean([test.fit(X, y, **d).significant_ for X, y, d in studies])
    assert 0.7 <= power <= 0.9
