"""The adaptive test, against the same tests on views that are made by hand."""

import numpy as np
import pandas as pd
import pytest
from cases import every_case
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.linear_model import Ridge
from switches import only

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    datasets,
    plotting,
)
from sklearn_mdd._engine.pvalues.combination import log_cauchy

RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 30))
NOISE = RNG.normal(size=120)
Z = RNG.normal(size=(120, 2))
PAIRS = np.arange(120) // 2


def adaptive(**params):
    return MDDIndependenceTest(alternative="adaptive", **params)


def fold(X):
    return np.abs(2 * (stats.rankdata(X, axis=0) - 0.5) / len(X) - 1)


def cauchy(pvalues, weights):
    terms = np.tan(np.pi * (0.5 - np.minimum(pvalues, 0.9)))
    return stats.cauchy.sf(np.average(terms, axis=0, weights=weights))


def parts(fit):
    """Return the p-values of the sum and by Simes' rule, and each feature's own."""
    each = fit(alternative="sparse")
    return [fit(alternative="dense").pvalue_, each.pvalue_], each.feature_pvalues_


def linear_parts(fit, line="given line"):
    """Return the p-values of the line and the ridge parts, and each feature's line."""
    with only(line):
        lines = fit(alternative="adaptive")
    with only("ridge"):
        ridge = fit(alternative="adaptive")
    return [lines.pvalue_, ridge.pvalue_], lines.feature_pvalues_


@pytest.mark.thinned
@every_case
def test_it_joins_the_parts_with_the_weights_in_the_manual(case):
    given, own = parts(case.fit)
    folded, own_folded = parts(lambda **params: case.fit(fold(case.X), **params))
    linear, lines = linear_parts(case.fit)
    test, plain = case.fit(alternative="adaptive"), case.fit()
    joined = cauchy(given + folded + linear, [0.2, 0.02, 0.08, 0.09, 0.18, 0.37])
    assert_allclose(test.pvalue_, joined, 1e-6)
    each = cauchy([own, own_folded, lines], [0.4, 0.2, 0.4])
    assert_allclose(test.feature_pvalues_, each, 1e-6)
    assert_allclose([test.statistic_, *test.mdd_], [plain.statistic_, *plain.mdd_])
    assert plain.feature_pvalues_ is None


def test_covariates_add_the_residual_view():
    y, known = X[:, 0] / 3 + Z[:, 0] + NOISE, np.column_stack([np.ones(120), Z])
    features = X[:, :6] + Z[:, :1]

    def on(view):
        return lambda **params: MDDIndependenceTest(adjust="linear", **params).fit(
            view, y, covariates=Z
        )

    left = features - known @ np.linalg.lstsq(known, features, rcond=None)[0]
    (given, own), (folded, own_folded), (residual, _) = (
        parts(on(view)) for view in (features, fold(features), left)
    )
    linear, lines = linear_parts(on(features), "residual line")
    test = on(features)(alternative="adaptive")
    weights = [0.08, 0.04, 0.15, 0.1, 0.08, 0, 0.1, 0.38]
    joined = cauchy(given + folded + residual + linear, weights)
    assert_allclose(test.pvalue_, joined, 1e-6)
    each = cauchy([own, own_folded, lines], [0.4, 0.2, 0.4])
    assert_allclose(test.feature_pvalues_, each, 1e-6)


def test_columns_without_a_fold_or_a_line_keep_their_own_pvalues():
    table = pd.DataFrame({"flag": X[:, 0] > 0, "word": RNG.choice(list("abc"), 120)})
    own = MDDIndependenceTest(alternative="sparse").fit(table, NOISE > 0)
    test = adaptive().fit(table, NOISE > 0)
    assert_allclose(test.feature_pvalues_, np.minimum(own.feature_pvalues_, 0.9))


def test_the_cauchy_rule_holds_where_pvalues_underflow():
    logs = np.array([[-2000, -40, -20], [-1, -1, -1.0]])
    joined = log_cauchy(logs, np.array([[0.8] * 3, [0.2] * 3]))
    assert_allclose(joined, logs[0] - np.log(0.8), 1e-8)


@pytest.mark.parametrize("scale", [None, "std", "rank"])
@pytest.mark.parametrize(
    "design",
    [{}, {"covariates": Z}, {"strata": PAIRS, "clusters": PAIRS}],
    ids=["plain", "covariates", "pairs"],
)
def test_sparse_input_and_narrow_strips_change_nothing(scale, design, monkeypatch):
    data = np.where(np.abs(X) > 1, X.round(), 0)
    data[::9, 3], data[:, 4] = np.nan, data[:, 4] > 0
    whole = adaptive(scale=scale).fit(data, NOISE, **design)
    monkeypatch.setattr("sklearn_mdd._engine.views.STRIP", 1)
    for container in (np.asarray, sparse.csr_array):
        test = adaptive(scale=scale).fit(container(data), NOISE, **design)
        assert_allclose(test.pvalue_, whole.pvalue_, 1e-7)
        assert_allclose(test.feature_pvalues_, whole.feature_pvalues_, 1e-7)


@pytest.mark.parametrize("has_design", [False, True])
def test_a_set_gets_the_test_of_its_columns(has_design):
    # Only the line test looks at the other columns, and it stops at 200 units.
    X = np.random.default_rng(0).normal(size=(404, 32))
    design = (
        {"covariates": X[:, 30], "clusters": np.arange(404) // 2} if has_design else {}
    )
    sets, y = {"a": [0, 1, 2], "b": [5], "c": range(8, 30)}, X[:, 1] ** 2 + 4 * X[:, 31]
    test = adaptive(interactions=True)
    found = MDDFeatureSetTest(sets, test=test).fit(X, y, **design).results_["pvalue"]
    alone = [test.fit(X[:, list(s)], y, **design).pvalue_ for s in sets.values()]
    assert_allclose(found, alone, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("design", [False, True])
def test_tall_data_is_close_to_exact(design):
    tall, y, known, _ = datasets.make_study(1200, 5, n_covariates=1, random_state=0)
    y = y + 0.1 * tall[:, 0] ** 2
    exact, linear = (
        adaptive(algorithm=name).fit(tall, y, covariates=known if design else None)
        for name in ("exact", "linear")
    )
    assert_allclose(np.log(linear.pvalue_), np.log(exact.pvalue_), 0.05)


@pytest.mark.parametrize(
    ("y", "words", "shape"),
    [
        (X[:, 7] ** 2 + NOISE, "Found: a U shape in x7.", "U shape"),
        (NOISE - X[:, 7] ** 2, "Found: a hump, or inverted U shape, in x7", "hump"),
        (NOISE - X[:, 7], "Found: a fall with x7.", "fall"),
        (np.abs(X[:, 7]) > 0.7, "Found, for class True: a U shape in x7.", "U shape"),
        (np.array(list("abc"))[np.digitize(np.abs(X[:, 7]), [0.4, 1])], "bend", "bend"),
    ],
    ids=["U", "hump", "line", "two classes", "three classes"],
)
def test_the_summary_and_the_plots_name_the_shape(y, words, shape):
    test = adaptive().fit(X, y)
    assert words in test.summary()
    assert "Leading features: x7," in test.summary()
    ax = plotting.plot_features(test)
    assert ax.get_yticklabels()[0].get_text() == "x7"
    assert shape in [text.get_text() for text in ax.texts]
    assert plotting.plot_dependence(test, X, y)[0].get_xlabel() == "x7"


def test_a_quantile_rises_when_y_does():
    test = MDDQuantileTest(alternative="adaptive").fit(X, X[:, 7] ** 2 + NOISE / 2)
    assert "Found: a U shape in x7." in test.summary()


def test_features_are_listed_even_if_pairs_are_significant_too():
    tall = RNG.normal(size=(6000, 3))
    y = tall[:, 0] + tall[:, 1] * tall[:, 2]
    for alternative in ("any", "adaptive"):
        test = MDDIndependenceTest(alternative=alternative, interactions=True)
        assert "Leading features: x0" in test.fit(tall, y).summary()


@pytest.mark.parametrize("method", ["normal", "bootstrap", "permutation"])
def test_other_methods_are_refused(method):
    with pytest.raises(ValueError, match=r"needs method='moments'.*alternative='any'"):
        adaptive(method=method).fit(X, NOISE)


def test_the_default_gate_opens_on_one_u_shape_among_a_hundred():
    rng, opened = np.random.default_rng(0), []
    for _ in range(20):
        wide = rng.normal(size=(100, 100))
        y = 1.2 * np.abs(wide[:, 0]) + rng.normal(size=100)
        opened.append(GatedRegressor(Ridge()).fit(wide, y).passed_)
    assert np.mean(opened) >= 0.8
