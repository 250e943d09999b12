"""The ridge part, against the sum with ridge regression's hat matrix as its kernel."""

import naive
import naive_guards
import numpy as np
import pandas as pd
import pytest
from cases import every_case
from naive_design import Projection, indicators
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.preprocessing import scale
from switches import only

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    datasets,
)
from sklearn_mdd._outputs.cox import fit_cox

N = 36
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 60)) + RNG.normal(size=(N, 1))
Z = RNG.normal(size=(N, 2))
Y = X[:, 0] - X[:, 1] + Z[:, 0] / 2 + RNG.normal(size=N)
TRIPLES = np.arange(N) // 3
DESIGNS = {
    "covariates": {"covariates": Z},
    "clusters": {"clusters": TRIPLES},
    "one large cluster": {"clusters": np.maximum(np.arange(N) // 2, 5)},
    "both": {"covariates": Z, "clusters": np.maximum(np.arange(N) // 2, 3)},
    "within": {"covariates": Z, "clusters": TRIPLES, "strata": TRIPLES},
}
every_design = pytest.mark.parametrize(
    "design", [{}, *DESIGNS.values()], ids=["plain", *DESIGNS]
)


def adaptive(**params):
    return MDDIndependenceTest(alternative="adaptive", adjust="linear", **params)


def ridge_pvalue(X, y, test=None, **design):
    with only("ridge"):
        return (test or adaptive()).fit(X, y, **design).pvalue_


def hat_matrix(Z):
    """``Z (Z'Z + lambda)^-1 Z'``, with the degrees of freedom of docs/method.md."""
    freedom = min(12, len(Z) / 2, 0.95 * np.linalg.matrix_rank(Z, 1e-7))

    def hat(log_penalty):
        inner = Z.T @ Z + np.exp(log_penalty) * np.eye(Z.shape[1])
        return Z @ np.linalg.solve(inner, Z.T)

    return hat(optimize.brentq(lambda t: np.trace(hat(t)) - freedom, -8, 15))


def naive_pvalue(Z, Y, strata=None, **kind):
    """Return the p-value of standardised columns, with no covariates or clusters."""
    known = indicators(np.zeros(len(Z)) if strata is None else strata)
    H = hat_matrix(Z - known @ np.linalg.lstsq(known, Z, rcond=None)[0])

    def matrices(rows):
        D = -2 * H[np.ix_(rows, rows)]
        return naive.u_centre(D - np.diag(np.diag(D)))[np.newaxis]

    rows = np.arange(len(Z))
    return naive.moment_pvalue(rows, Y, strata, matrices=matrices, **kind)


@pytest.fixture
def no_skew_guard(monkeypatch):
    monkeypatch.setattr("sklearn_mdd._engine.pvalues.guards.NEARLY_NORMAL", np.inf)


@every_case
def test_every_kind_of_y(case, no_skew_guard):
    with only("ridge"):
        found = case.fit(alternative="adaptive").pvalue_
    kind = case.design | {"discrete": case.discrete}
    assert_allclose(found, naive_pvalue(scale(case.X), case.Y, **kind), 1e-6)


@pytest.mark.parametrize("shape", [(36, 1), (36, 20), (36, 60), (14, 60)])
def test_each_limit_on_the_degrees_of_freedom(shape, no_skew_guard):
    own, y = X[: shape[0], : shape[1]], Y[: shape[0]]
    assert_allclose(ridge_pvalue(own, y), naive_pvalue(scale(own), y), 1e-6)


def test_survival_is_tested_by_its_log_rank_scores():
    event, time = Z[:, 1] < 0.5, np.exp(-Y)
    _, scores = fit_cox(event, time, np.empty((N, 0)))
    found = ridge_pvalue(X[:, :8], np.rec.fromarrays([event, time]))
    assert_allclose(found, naive_pvalue(scale(X[:, :8]), scores), 1e-6)


@pytest.mark.parametrize("p", [4, 60])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_every_design(design, p, no_skew_guard):
    exact = Projection(
        N, design.get("covariates"), design.get("clusters"), "strata" in design
    )
    roots = np.diag(exact.S)
    H = hat_matrix(exact.residuals(scale(X[:, :p]))) / np.outer(roots, roots)
    expected = exact.moment_pvalue(-2 * H, Y)
    assert_allclose(ridge_pvalue(X[:, :p], Y, **design), expected, 1e-6)


@pytest.mark.filterwarnings("ignore:y is very skewed")
def test_the_guard_for_skewed_noise_applies():
    rng, factors, plain = np.random.default_rng(0), [], Projection(80)
    for x, noise in rng.normal(size=(30, 2, 80)):
        y, z = np.exp(x) * (noise**2 - 1), scale(x[:, np.newaxis])
        A = naive.u_centre(-2 * (z @ z.T) * (1 - np.eye(80)))
        M, r = A * naive.b_matrix(y), 77 / 79
        s, v, k3 = M.sum(), 2 * (M**2).sum() / r, 8 * np.trace(M @ M @ M) / r**1.5
        if (deviations := s / v**0.5) > 1:
            factor = naive_guards.skew_inflation(A, y - y.mean(), deviations)
            factors.append(c := np.clip(factor, 1, deviations))
            expected = plain.floored_tail(s / c, v, k3, A, y)
            assert_allclose(ridge_pvalue(z, y), expected, 1e-6)
    assert max(factors) > 1.5


def test_categories_and_gaps_enter_as_indicators(no_skew_guard):
    words = np.array(list("abc"))[np.digitize(X[:, 0], [-1, 0.5])]
    gaps = np.where(Z[:, 1] > 1, np.nan, X[:, 1])
    table = pd.DataFrame({"number": 100 * X[:, 2], "word": words, "gaps": gaps})
    numbers = [X[:, 2], np.nan_to_num(gaps, nan=np.nanmedian(gaps)), np.isnan(gaps)]
    levels = indicators(words)
    columns = np.c_[scale(np.transpose(numbers)), levels / levels.var(0).sum() ** 0.5]
    assert_allclose(ridge_pvalue(table, Y), naive_pvalue(columns, Y), 1e-6)


def test_a_sets_weights_multiply_its_standardised_columns(no_skew_guard):
    weights = np.linspace(0.2, 3, 30)
    sets = {"weighted": dict(enumerate(weights)), "plain": range(30)}
    with only("ridge"):
        found = MDDFeatureSetTest(sets, test=adaptive()).fit(X, Y).results_["pvalue"]
    expected = [naive_pvalue(scale(X[:, :30]) * w, Y) for w in (weights, 1)]
    assert_allclose(found, expected, 1e-6)


@every_design
def test_order_units_and_constant_columns_have_no_say(design):
    expected = ridge_pvalue(X, Y, **design)
    rows = np.random.default_rng(0).permutation(N)
    shuffled = {name: values[rows] for name, values in design.items()}
    assert_allclose(ridge_pvalue(X[rows, ::-1], Y[rows], **shuffled), expected, 1e-6)
    padded = np.c_[np.full(N, 0.1), X, X, np.zeros(N)]
    for same in (1e250 * X, 1e-250 * X, 1e12 + 1e3 * X, padded):
        assert_allclose(ridge_pvalue(same, Y, **design), expected, 1e-5)
    mixed = ridge_pvalue(
        X * np.logspace(-90, 90, 60), Y, adaptive(scale="std"), **design
    )
    assert_allclose(mixed, expected, 1e-6)


def test_the_labels_of_many_levels_have_no_say():
    rng = np.random.default_rng(0)
    codes, x = rng.integers(50, size=300), rng.normal(size=300)
    y = (codes % 2 + x) / 5 + rng.normal(size=300)
    first, second = (
        ridge_pvalue(pd.DataFrame({"x": x, "level": pd.Categorical(labels[codes])}), y)
        for labels in (np.arange(50), rng.permutation(50))
    )
    assert first < 0.9
    assert_allclose(first, second, 1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("own", "design"),
    [
        (np.full((N, 3), 0.1), {}),
        (np.eye(N), {}),
        (np.eye(N), DESIGNS["covariates"]),
        (Z @ [[1, 2], [3, 4.0]], DESIGNS["covariates"]),
        (X[TRIPLES], DESIGNS["within"]),
        (X[TRIPLES // 4], {"strata": TRIPLES // 4}),
    ],
    ids=["constant", "ids", "ids, covariates", "covariates", "subjects", "strata"],
)
def test_round_off_is_no_evidence(own, design):
    test = adaptive().fit(own, Y, **design)
    assert min(test.pvalue_, *test.feature_pvalues_) >= 0.9 - 1e-9


@pytest.mark.parametrize("design", [{}, DESIGNS["both"]], ids=["plain", "both"])
def test_sparse_input_and_stores_change_nothing(design, tmp_path):
    own = (X * (X > 0.5))[:, :20]
    expected = ridge_pvalue(own, Y, **design)
    assert_allclose(ridge_pvalue(sparse.csc_array(own), Y, **design), expected, 1e-7)
    with pytest.importorskip("h5py").File(tmp_path / "X.h5", "w") as file:
        store = file.create_dataset("X", data=own)
        with config_context(working_memory=0.02):
            assert_allclose(ridge_pvalue(store, Y, **design), expected, 1e-7)


@pytest.mark.thinned
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("kind", "named"),
    [
        ("numbers", ""),
        ("numbers", "strata"),
        ("numbers", "covariates clusters"),
        ("classes", ""),
        ("classes", "covariates"),
        ("survival", "covariates"),
        ("quantile", "covariates"),
    ],
)
def test_tall_data_is_close_to_exact(kind, named, container, monkeypatch):
    rng = np.random.default_rng(0)
    own, z = (
        rng.normal(size=(600, 16)) + rng.normal(size=(600, 1)),
        rng.normal(size=600),
    )
    y = 0.15 * (own[:, 0] - own[:, 1]) + z / 2 + rng.normal(size=600)
    y = {
        "classes": np.array(list("abc"))[np.digitize(y, [-0.5, 0.5])],
        "survival": np.rec.fromarrays([y < 1, np.minimum(y, 1) + 9]),
    }.get(kind, y)
    rows = np.arange(600)
    given = {"strata": rows // 300, "covariates": z, "clusters": rows // 3}
    design = {name: given[name] for name in named.split()}
    test = MDDQuantileTest(alternative="adaptive") if kind == "quantile" else None
    exact = ridge_pvalue(own, y, test, **design)
    monkeypatch.setattr("sklearn_mdd._engine.parts.ridge.AUTO_EXACT_ROWS", 200)
    monkeypatch.setattr("sklearn_mdd._engine.parts.ridge.SAMPLE_ROWS", 128)
    assert exact < 0.3
    tall = ridge_pvalue(container(own), y, test, **design)
    assert_allclose(stats.norm.isf(tall), stats.norm.isf(exact), atol=0.1)


def test_a_sample_of_rows_finds_the_leading_components_of_wide_tall_data():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(2010, 5))
    own = factors * [9, 5, 3, 1, 0.5] @ rng.normal(size=(5, 70))
    own += rng.normal(size=own.shape)
    noise = rng.normal(size=2010)
    assert ridge_pvalue(own, 0.2 * factors[:, 4] + noise) < 1e-4


def spectra(rng, n=50):
    """Return columns that are nearly copies, and a y that lies in their contrast."""
    own = datasets.make_features(n, 10, correlation=0.98, random_state=rng)
    return own, 7 * (own[:, 2] - own[:, 6]) + rng.normal(size=n)


def test_the_default_gate_opens_on_a_contrast_that_the_sum_misses():
    rng = np.random.default_rng(0)
    data = [spectra(rng) for _ in range(20)]
    assert np.mean([GatedRegressor(Ridge()).fit(*own).passed_ for own in data]) >= 0.9
    test = MDDIndependenceTest(alternative="any")
    assert np.mean([test.fit(*own).significant_ for own in data]) <= 0.3


def test_the_summaries_say_that_features_predict_together():
    own, y = spectra(np.random.default_rng(1), 80)
    summary = adaptive().fit(own, y).summary()
    assert "Found: the features predict y together" in summary
    assert summary.endswith(("weigh most in that: x2, x6.", "in that: x6, x2."))
    sets = {"first": range(8), "second": [8, 9]}
    lines = MDDFeatureSetTest(sets, test=adaptive()).fit(own, y).summary().splitlines()
    assert "its members predict y together (x" in lines[-2]
    assert "together" not in lines[-1]
    assert "may still learn" in MDDSelector().fit(own, y).summary()


def test_a_feature_that_is_significant_alone_is_named_beside_the_contrast():
    own, y = spectra(np.random.default_rng(1), 200)
    own[:, 9] = np.random.default_rng(2).normal(size=200)
    summary = adaptive().fit(own, y + 0.7 * own[:, 9]).summary()
    assert "Found: a rise with x9.\nAlso found: the features predict y" in summary


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_summaries_do_not_say_so_of_noise_or_of_one_feature():
    rng = np.random.default_rng(0)
    said = [
        "may still learn" in MDDSelector().fit(X, rng.normal(size=N)).summary()
        for _ in range(40)
    ]
    assert sum(said) <= stats.binom.isf(0.001, 40, 0.05)
    y = 3 * Z[:, 0] + Z[:, 1]
    for estimator in (adaptive(), MDDSelector()):
        assert "together" not in estimator.fit(np.c_[Z[:, 0], X[:, :3]], y).summary()
