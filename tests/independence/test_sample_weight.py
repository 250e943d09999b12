"""Sample weights, in every estimator that takes them."""

import naive_design
import numpy as np
import pandas as pd
import pytest
import weights as studies
import zarr
from cases import RUNS, assert_level, assert_same_fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from switches import only, using_kernels

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDQuantileTest,
    MDDSelector,
    mdd_classif,
    mdd_regression,
    plotting,
)
from sklearn_mdd._engine.pvalues import guards

N = 120
RNG = np.random.default_rng(0)
X, (Z, NOISE) = RNG.normal(size=(N, 4)), RNG.normal(size=(2, N))
X[:, 3] *= RNG.random(N) < 0.3
Y, W, ROWS = X[:, 0] + Z + NOISE, RNG.uniform(1, 6, N), np.arange(N)
KINDS = {
    "numbers": Y,
    "classes": np.array([*"abc"])[np.digitize(Y, [-1, 1])],
    "survival": np.rec.fromarrays([NOISE < 1, np.exp(-Y)]),
    "median": Y,
}
DESIGNS = {
    "none": {},
    "strata": {"strata": ROWS % 3},
    "covariates": {"covariates": Z},
    "clusters": {"clusters": ROWS // 3},
}
every_kind = pytest.mark.parametrize("kind", KINDS)
every_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def adaptive(kind="numbers", **params):
    make = MDDQuantileTest if kind == "median" else MDDIndependenceTest
    return make(**{"alternative": "adaptive", "interactions": True} | params)


@pytest.mark.thinned
@every_kind
@every_design
def test_only_ratios_matter_and_a_zero_drops_its_row(kind, design):
    def fit(weights, rows=ROWS):
        own = {name: values[rows] for name, values in design.items()}
        return adaptive(kind).fit(
            X[rows], KINDS[kind][rows], **own, sample_weight=weights
        )

    kept = ROWS % 7 > 0
    assert_same_fit(fit(np.full(N, 2.5)), fit(None), 0)
    assert_same_fit(fit(1e200 * W), fit(W), 1e-5)
    assert_same_fit(fit(W * kept), fit(W[kept], kept), 1e-5)
    assert_same_fit(fit(kept), fit(None, kept), 0)
    order = RNG.permutation(N)
    assert_same_fit(fit(W[order], order), fit(W), 1e-4)
    assert fit(W).significant_
    assert fit(W).statistic_ != pytest.approx(fit(None).statistic_, 1e-3)


def test_a_row_of_weight_zero_may_hold_anything():
    table = pd.DataFrame({"x": X[:, 0], "kind": np.array([*"abc"])[ROWS % 3]})
    odd = pd.concat([table, pd.DataFrame({"x": [np.inf], "kind": ["z"]}, index=[N])])
    found = MDDSelector().fit(odd, np.r_[Y, np.nan], sample_weight=np.r_[W, 0])
    assert found.summary() == MDDSelector().fit(table, Y, sample_weight=W).summary()


def naive_mdd(x, y, w, units):
    """Return ``sum(A * B)`` over the weight of the entries, by one linear system."""
    w = w / w.mean()
    apart = (units[:, None] != units) * np.outer(w, w)
    D, e = naive_design.distances(x), y - np.average(y, weights=w)
    a = np.linalg.solve(np.diag(apart.sum(axis=1)) + apart, -(apart * D).sum(axis=1))
    totals, G = np.bincount(units, w), units.max() + 1
    free = G - G * np.average(totals / len(w), weights=totals**2)
    r = (free * (free + 1) - 2 * G) / (G * (G - 1))
    return -e @ (apart * (D + a + a[:, None])) @ e / (apart.sum() * r)


@pytest.mark.thinned
@pytest.mark.parametrize("n", [100, 400, 1600, 2100])
@pytest.mark.parametrize("size", [1, 3, 50])
def test_the_formula_on_both_sides_of_each_change_of_solver(n, size):
    rng, units = np.random.default_rng(0), np.arange(n) // min(size, n // 20)
    (x, noise), w = rng.normal(size=(2, n)), rng.uniform(1, 10, n)
    design = {"clusters": units} if size > 1 else {}
    test = MDDIndependenceTest(method="normal").fit(
        x[:, None], x + noise, **design, sample_weight=w
    )
    assert_allclose(test.mdd_, naive_mdd(x, x + noise, w, units), 1e-8)


@pytest.mark.parametrize(
    ("n", "design"),
    [
        (2100, ""),
        (2100, "covariates"),
        (2100, "clusters"),
        pytest.param(10_000, "clusters", marks=pytest.mark.slow),
    ],
)
def test_the_linear_algorithm_is_close_to_the_exact_one(n, design):
    rng = np.random.default_rng(0)
    X, z, w = rng.normal(size=(n, 3)), rng.normal(size=n), rng.uniform(1, 10, n)
    y = 3 * X[:, 0] / n**0.5 + rng.normal(size=n)
    given = {
        name: z if name == "covariates" else np.arange(n) // 4
        for name in design.split()
    }
    linear, exact = (
        MDDIndependenceTest(algorithm=name, method="normal").fit(
            X, y, **given, sample_weight=w
        )
        for name in ("linear", "exact")
    )
    assert_allclose(linear.statistic_, exact.statistic_, 0.05)


@every_kind
@pytest.mark.parametrize("container", [sparse.csr_array, zarr.array])
def test_sparse_and_stored_input(kind, container):
    weights = W * (ROWS != 5)
    found, expected = (
        MDDSelector(adaptive(kind, interactions=False)).fit(
            own, KINDS[kind], sample_weight=weights
        )
        for own in (container(X), X)
    )
    for key in ("pvalue", "explained", "y_low", "y_high"):
        assert_allclose(found.results_[key], expected.results_[key], 1e-6)


@every_design
def test_the_compiled_loops(design):
    expected = adaptive().fit(X, Y, **design, sample_weight=W)
    with using_kernels(True):
        assert_same_fit(adaptive().fit(X, Y, **design, sample_weight=W), expected, 1e-7)


def test_the_selector_the_sets_and_the_scores_agree_with_the_test():
    test, given = MDDIndependenceTest(alternative="sparse"), {"sample_weight": W}
    expected = test.fit(X, Y, **given).feature_pvalues_
    assert_allclose(MDDSelector(test).fit(X, Y, **given).results_["pvalue"], expected)
    assert_allclose(mdd_regression(X, Y, **given)[1], expected)
    sets = MDDFeatureSetTest({"all": range(4)}, test=test).fit(X, Y, **given)
    assert_allclose(sets.results_["pvalue"], test.pvalue_)
    assert_allclose(test.score(X, Y, **given), test.statistic_)
    with pytest.warns(UserWarning, match="fitted with sample_weight but is scored"):
        test.score(X, Y)
    assert_allclose(
        mdd_classif(X, Y > 0, **given)[1], test.fit(X, Y > 0, **given).feature_pvalues_
    )
    forward = MDDSelector(strategy="forward").fit(np.c_[X, Z], Y, **given)
    assert_array_equal(forward.get_support(indices=True), [0, 4])


def test_the_line_test_is_a_robust_weighted_regression():
    with only("given line"):
        found = adaptive(interactions=False).fit(X[:, 1:3], Y, sample_weight=W)
    for x, pvalue in zip(X.T[1:3], found.feature_pvalues_, strict=True):
        x, e = (v - np.average(v, weights=W) for v in (x, Y))
        z = abs(W @ (x * e)) / np.linalg.norm(W * x * e)
        assert pvalue == pytest.approx(studies.stats.norm.sf(z) * 2, abs=0.1)


def test_results_describe_the_weighted_population():
    x, is_light = X[:, 0], ROWS % 3 > 0
    y, w = np.where(is_light, 1, -1) * x + NOISE / 4, np.where(is_light, 1, 8.0)
    low, high = x <= np.quantile(x, 0.25), x >= np.quantile(x, 0.75)
    assert MDDSelector().fit(X, y).results_["direction"][0] == 1
    results = MDDSelector().fit(X, y, sample_weight=w).results_
    assert results["direction"][0] == -1
    assert_allclose(results["y_low"][0], np.average(y[low], weights=w[low]))

    table = pd.DataFrame({"x": x, "side": np.where(high, "top", "rest")})
    results = MDDSelector(MDDQuantileTest()).fit(table, Y, sample_weight=W).results_
    order = np.flatnonzero(high)[np.argsort(Y[high])]
    median = Y[order][np.cumsum(W[order]) >= W[high].sum() / 2][0]
    assert_allclose(results["y_high"], median)


@pytest.mark.parametrize("y", [Y > 1, 1 * (Y > 1)], ids=["classes", "0 and 1"])
@pytest.mark.parametrize("design", ["none", "strata", "covariates"])
def test_weights_that_the_class_sets_only_describe(y, design):
    w, given = np.where(y, 9.0, 1), DESIGNS[design]
    weighted, plain = (
        MDDSelector().fit(X, y, **given, sample_weight=v) for v in (w, None)
    )
    assert_array_equal(weighted.results_["pvalue"], plain.results_["pvalue"])
    assert "weights that y's class sets" in weighted.summary()
    assert weighted.results_["y_high"][0] > plain.results_["y_high"][0] + 0.15


def test_a_plot_shows_weighted_means_and_says_if_it_lacks_the_weights():
    table, w = pd.DataFrame({"kind": np.array([*"ab"])[ROWS % 2]}), W * (ROWS > 3)
    test = MDDIndependenceTest().fit(table, Y, sample_weight=w)
    (ax,) = plotting.plot_dependence(test, table, Y, sample_weight=w)
    means = [np.average(Y[i::2], weights=w[i::2]) for i in range(2)]
    assert_allclose(ax.lines[0].get_ydata(), means)
    (ax,) = plotting.plot_dependence(test, table, Y)
    assert "ignores the sample_weight" in ax.figure.legends[0].get_title().get_text()


@pytest.mark.slow
def test_unequal_weights_cost_the_power_analysis_its_due():
    def effect(weights):
        analysis = MDDPowerAnalysis(
            MDDIndependenceTest(), n_simulations=36, random_state=0
        )
        return analysis.fit(X[:, :1], NOISE, sample_weight=weights).results_["effect"][
            0
        ]

    w = np.where(ROWS % 3, 1, 10)
    assert effect(w) / effect(None) == pytest.approx(np.mean(w**2) / w.mean() ** 2, 0.3)


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (W - 2, "negative in .* weight 0"),
        (np.r_[np.nan, W[1:]], "NaN or infinity, in 1 of 120"),
        (np.r_[np.inf, W[1:]], "NaN or infinity"),
        (W[1:], "one weight for each row"),
        (np.c_[W, W], "one weight for each row"),
        (0 * W, "Every sample weight is zero"),
        (ROWS < 3, "only 3 of 120"),
        ("exposure", "not the name of a column"),
        (pd.Series(W)[::-1], "index of X in another order"),
        (np.r_[1e6, W[1:]], "Trim the largest weights"),
    ],
)
def test_bad_weights(weights, words):
    with pytest.raises(ValueError, match=words):
        MDDIndependenceTest().fit(pd.DataFrame(X), Y, sample_weight=weights)


def test_what_cannot_be_valid_is_refused_with_a_cure_that_works():
    with pytest.raises(ValueError, match=r"not valid with weights.*'bootstrap'"):
        MDDIndependenceTest(method="permutation").fit(X, Y, sample_weight=W)
    test, pairs = (
        MDDIndependenceTest(),
        dict.fromkeys(["strata", "clusters"], ROWS // 2),
    )
    with pytest.raises(ValueError, match="its stratum's mean weight"):
        test.fit(X, Y, **pairs, sample_weight=W)
    means = W.reshape(-1, 2).mean(axis=1).repeat(2)
    assert test.fit(X, Y, **pairs, sample_weight=means).significant_


def test_very_uneven_weights_get_a_warning_with_the_effective_number():
    w = np.exp(1.5 * Z)
    words = f"effective number of rows is {w.sum() ** 2 / (w @ w):.0f} of 120"
    with pytest.warns(UserWarning, match=words):
        MDDIndependenceTest().fit(X, NOISE, sample_weight=w)
    with pytest.warns(UserWarning, match="method='bootstrap' has no guard"):
        MDDIndependenceTest(method="bootstrap", random_state=0).fit(
            X, Y, sample_weight=np.where(ROWS % 4, 1, 7)
        )
    with pytest.warns(UserWarning, match="few for the 30 terms"):
        MDDIndependenceTest().fit(X, Y, strata=ROWS % 30, sample_weight=W)


def test_a_discovery_is_doubted_if_heavy_rows_have_to_undo_an_association():
    X, y, weights = studies.survey(200, 20, "smooth", np.random.default_rng(0))
    y += 0.3 * X[:, 1]
    with pytest.warns(UserWarning, match="effective number.*follow X and y together"):
        MDDSelector().fit(X, y, sample_weight=weights)
    assert MDDSelector().fit(X, y, sample_weight=weights[::-1]).get_support()[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With these weights")
def test_the_ridge_part_does_not_fit_around_a_few_heavy_rows():
    """Six heavy rows go against a line that all the light ones follow."""
    rng, pvalues = np.random.default_rng(0), []
    weights = np.where(np.arange(200) < 6, 20, 1)
    for _ in range(40):
        X, y = rng.normal(size=(200, 5)), np.abs(rng.normal(size=200))
        y *= np.sign(X[:, 0]) * np.where(weights > 1, -1, 1)
        pvalues.append(studies.GATE.fit(X, y, sample_weight=weights).pvalue_)
    assert min(pvalues) > 0.01 / len(pvalues)


@pytest.mark.parametrize("n", [200, 400])  # with the line test, and without
@pytest.mark.filterwarnings("ignore:With these weights")
def test_heavy_rows_that_happen_to_be_small_get_the_variance_of_all(n, monkeypatch):
    """They go against a line that the light rows follow, at a third of their size."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=n), np.abs(rng.normal(size=n))
    is_heavy = np.arange(n) < n // 20
    y *= np.sign(x) * np.where(is_heavy, -1 / 3, 1)
    w = 1 + 19 * is_heavy
    v = (x - np.average(x, weights=w)) * (y - np.average(y, weights=w))
    pooled = 2 * studies.stats.norm.sf(w @ v / np.sqrt(0.9 * np.mean(v * v) * (w @ w)))
    given = {"X": x[:, np.newaxis], "y": y, "sample_weight": w}
    # The test's own shape is near a line, so its p-value is near that of a slope.
    assert adaptive().fit(**given).pvalue_ == pytest.approx(pooled, rel=0.3)
    monkeypatch.setattr(guards, "POOLED_SHARE", 0.0)
    assert adaptive().fit(**given).pvalue_ < pooled / 2


def test_the_pooled_variance_follows_its_formula():
    g, e = X[:, 0], NOISE
    expected = np.mean((g * e) ** 2) * np.sum(W**2) / np.sum((g * W * e) ** 2)
    found = guards.pooled_inflation((g * W * e)[np.newaxis], g[np.newaxis] ** 2, W)
    assert_allclose(found, expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rates_pay_nothing_for_the_pooled_variance(monkeypatch):
    X, rate, exposure = studies.claims(200, 0.4, np.random.default_rng(0))
    guarded = adaptive().fit(X, rate, sample_weight=exposure).pvalue_
    monkeypatch.setattr(guards, "POOLED_SHARE", 0.0)
    assert adaptive().fit(X, rate, sample_weight=exposure).pvalue_ == guarded < 0.05


def test_routing_brings_weights_only_to_a_step_that_asks():
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True)
        for asks in (False, True):
            step = (
                MDDSelector().set_fit_request(sample_weight=True)
                if asks
                else MDDSelector()
            )
            make_pipeline(step, ridge).fit(X, Y, sample_weight=W)
            expected = MDDSelector().fit(X, Y, sample_weight=W if asks else None)
            assert step.summary() == expected.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("study", ["by sign", "smooth", "rates"])
def test_the_gates_level(study):
    rng = np.random.default_rng(0)
    draws = (
        studies.claims(200, 0, rng, 2)
        if study == "rates"
        else studies.survey(200, 20, study, rng, p=2)
        for _ in range(RUNS)
    )
    assert_level([studies.GATE.fit(X, y, sample_weight=w).pvalue_ for X, y, w in draws])
