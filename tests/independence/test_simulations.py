"""Seeded simulations of level, false discovery rate and power."""

import numpy as np
import pytest
from cases import assert_rate_at_most
from scipy import sparse, stats
from sklearn.feature_selection import SelectFdr, f_regression

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, mdd_regression
from sklearn_mdd.datasets import make_dependence, make_features

NULLS = {
    "gaussian": lambda X, noise: noise,
    "heteroscedastic": lambda X, noise: noise * np.exp(X.mean(axis=1)),
    "rare indicator": lambda X, noise: noise > np.quantile(noise, 0.93),
}


def null_pvalues(test, null, n_runs, strata=None, n=60):
    rng = np.random.default_rng(0)
    pvalues = []
    for _ in range(n_runs):
        X = make_features(n, 20, correlation=0.5, random_state=rng)
        pvalues.append(test.fit(X, NULLS[null](X, rng.normal(size=n)), strata).pvalue_)
    return np.array(pvalues)


@pytest.mark.parametrize("null", NULLS)
def test_default_holds_its_level(null):
    pvalues = null_pvalues(MDDIndependenceTest(), null, 1500)
    assert_rate_at_most(pvalues, 0.05)
    assert_rate_at_most(pvalues, 0.01)
    assert np.mean(pvalues <= 0.05) > 0.03


def test_the_same_simulation_exposes_the_normal_approximation():
    pvalues = null_pvalues(MDDIndependenceTest(method="normal"), "gaussian", 1500)
    with pytest.raises(AssertionError):
        assert_rate_at_most(pvalues, 0.01)


@pytest.mark.parametrize(
    ("test", "null", "strata"),
    [
        (MDDIndependenceTest(alternative="any"), "heteroscedastic", None),
        (MDDIndependenceTest(alternative="any"), "rare indicator", None),
        (MDDIndependenceTest(), "gaussian", np.arange(60) % 6),
        (
            MDDQuantileTest([0.25, 0.75], alternative="any"),
            "gaussian",
            np.arange(60) % 2,
        ),
    ],
)
def test_other_settings_hold_their_level(test, null, strata):
    assert_rate_at_most(null_pvalues(test, null, 400, strata), 0.05)


def test_any_finds_one_strong_feature_that_the_sum_often_misses():
    tests = [MDDIndependenceTest(alternative=name) for name in ("any", "dense")]
    design = {"n_informative": 1, "signal": 0.5, "correlation": 0}
    runs = (
        make_dependence(200, 150, **design, random_state=seed) for seed in range(100)
    )
    power = np.mean(
        [[test.fit(*run).significant_ for test in tests] for run in runs], axis=0
    )
    assert power[0] >= 0.95
    assert power[1] < 0.8


def test_select_fdr_holds_its_rate():
    rng = np.random.default_rng(0)
    false_shares, n_found = [], []
    for _ in range(200):
        X = rng.normal(size=(100, 100))
        y = X[:, :3].sum(axis=1) + rng.normal(size=100)
        chosen = SelectFdr(mdd_regression, alpha=0.1).fit(X, y).get_support()
        false_shares.append(chosen[3:].sum() / max(chosen.sum(), 1))
        n_found.append(chosen[:3].sum())
    assert np.mean(false_shares) <= 0.1 + 2 * np.std(false_shares) / np.sqrt(200)
    assert np.mean(n_found) > 2.5


def test_select_fdr_finds_a_u_shape_that_f_regression_misses():
    rng = np.random.default_rng(0)
    X = rng.uniform(-2, 2, size=(200, 50))
    y = X[:, 0] ** 2 + X[:, 1] + rng.normal(size=200)
    assert list(SelectFdr(mdd_regression).fit(X, y).get_support()[:2]) == [True, True]
    assert list(SelectFdr(f_regression).fit(X, y).get_support()[:2]) == [False, True]


RARE_NULLS = {  # the share of ones in each feature, and the response
    "counts": (0.02, lambda rng: rng.poisson(0.1, 1000)),
    "claims": (0.02, lambda rng: rng.gamma(2, size=1000) * (rng.random(1000) < 0.1)),
    "log-normal": (0.03, lambda rng: rng.lognormal(size=1000)),
    "rare class": (0.005, lambda rng: np.arange(1000) < 10),
}


@pytest.mark.parametrize("null", RARE_NULLS)
def test_rare_features_give_no_false_discoveries(null):
    share, draw = RARE_NULLS[null]
    rng = np.random.default_rng(0)
    runs = [
        (sparse.csr_array(rng.random((1000, 300)) < share), draw(rng))
        for _ in range(30)
    ]
    each = np.concatenate([mdd_regression(*run)[1] for run in runs])
    for level in (0.05, 0.01, 0.001):
        assert_rate_at_most(each, level)


@pytest.mark.parametrize(
    "params", [{}, {"alternative": "sparse"}, {"algorithm": "linear"}]
)
@pytest.mark.parametrize(("n", "count", "values"), [(1000, 25, [1, 2]), (300, 2, [1])])
def test_never_meeting_is_no_evidence_when_it_is_expected(n, count, values, params):
    # By chance alone, x and y are nowhere both nonzero in over half of such samples.
    X, y = np.zeros((n, 2)), np.zeros(n)
    X[:count], y[-count:] = 1, np.resize(values, count)
    assert MDDIndependenceTest(**params).fit(X, y).pvalue_ > 0.1


@pytest.mark.parametrize("n_shared", [3, 4, 6, 8])
def test_rare_coincidences_get_about_the_pvalue_of_fishers_exact_test(n_shared):
    n, count = 20_000, 100
    x = np.arange(n) < count
    y = np.roll(x, count - n_shared)
    exact = stats.hypergeom.sf(n_shared - 1, n, count, count)
    assert exact / 1.5 < mdd_regression(x[:, None], y)[1][0] < exact * 2.5
