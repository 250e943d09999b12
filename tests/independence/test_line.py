"""The line test, against a regression with the classical and the robust variance."""

import naive_guards
import numpy as np
import pytest
from cases import only
from naive_design import indicators
from numpy.testing import assert_allclose
from scipy import sparse, stats

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest

N = 36
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 12))
Z = RNG.normal(size=(N, 2))
Y = X[:, 0] + Z[:, 0] + (0.5 + np.abs(X[:, 1])) * RNG.normal(size=N)
TRIPLES = np.arange(N) // 3


def line_pvalues(X, y, test=None, **design):
    test = test or MDDIndependenceTest(adjust="linear")
    with only("residual line" if "covariates" in design else "given line"):
        test.set_params(alternative="adaptive")
        return test.fit(X, y, **design).feature_pvalues_


def squared_t(x, y, known, units, n_fitted):
    """Return t^2 for x beside the `known` columns, and the residual of x."""
    both = np.column_stack([x, known])
    slopes, _, rank, _ = np.linalg.lstsq(both, y, rcond=None)
    r = y - both @ slopes
    x = x - known @ np.linalg.lstsq(known, x, rcond=None)[0]
    leverages = x**2 @ units / (x @ x) + n_fitted / units.shape[1]
    classical = r @ r / (len(y) - rank) / (x @ x)
    robust = np.sum(((x * r) @ units / (1 - leverages)) ** 2) / (x @ x) ** 2
    return slopes[0] ** 2 / max(classical, robust), x


@pytest.mark.parametrize(
    ("design", "known", "n_fitted"),
    [
        ({}, np.ones((N, 1)), 1),
        ({"strata": TRIPLES % 3}, indicators(TRIPLES % 3), 3),
        ({"covariates": Z}, np.c_[np.ones(N), Z], 3),
        ({"clusters": TRIPLES}, np.ones((N, 1)), 1),
        (
            {"clusters": TRIPLES, "covariates": Z[TRIPLES]},
            np.c_[np.ones(N), Z[TRIPLES]],
            3,
        ),
        ({"clusters": TRIPLES, "strata": TRIPLES}, indicators(TRIPLES), 0),
    ],
    ids=["plain", "strata", "covariates", "clusters", "both", "within"],
)
def test_every_design(design, known, n_fitted, monkeypatch):
    monkeypatch.setattr("sklearn_mdd._engine.pvalues.guards.NEARLY_NORMAL", np.inf)
    units = indicators(design.get("clusters", np.arange(N)))
    squares = [squared_t(x, Y, known, units, n_fitted)[0] for x in X.T]
    expected = stats.f.sf(squares, 1, units.shape[1] - n_fitted - 1)
    if n_fitted == 0:
        with only("residual line"):
            test = MDDIndependenceTest(alternative="adaptive").fit(X, Y, **design)
        assert_allclose(test.feature_pvalues_, expected, 1e-8)
    else:
        assert_allclose(line_pvalues(X, Y, **design), expected, 1e-8)


def test_the_guard_for_skewed_noise_divides_the_squared_t():
    rng = np.random.default_rng(0)
    spread, noise = rng.normal(size=(2, 100))
    own = spread[:, np.newaxis] + rng.normal(size=(100, 40))
    y = np.exp(spread / 2) * (noise**2 - 1) - 0.4 * spread
    expected, factors = [], []
    for x in own.T:
        square, x = squared_t(x, y, np.ones((100, 1)), np.eye(100), 1)
        z = (square - 1) / 2**0.5
        factor = naive_guards.skew_inflation(-np.outer(x, x), y - y.mean(), z)
        factors.append(np.clip(factor, 1, max(z, 1)))
        is_safe = abs(stats.skew(x) * stats.skew(y)) <= 1
        expected.append(stats.f.sf(square / factors[-1], 1, 98) if is_safe else np.nan)
    assert max(factors) > 1.2
    safe = np.isfinite(expected)
    assert_allclose(line_pvalues(own, y)[safe], np.array(expected)[safe], 1e-7)


TALL = RNG.normal(size=(201, 3))


@pytest.mark.parametrize(
    ("own", "y", "quantile"),
    [
        (TALL[:, 1:], TALL[:, 0], None),
        (X, np.c_[Y, Z], None),
        (X, np.array(list("abc"))[TRIPLES % 3], None),
        (X, Y, 0.5),
        (X, np.arange(N) < 5, None),
        (np.sign(X), Y > 0, None),
        (np.exp(2 * X), np.exp(Y), None),
    ],
    ids=["tall", "outputs", "classes", "quantile", "uneven", "ties", "long tails"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_where_a_t_test_is_unsafe_the_views_pvalue_stands(own, y, quantile):
    test = MDDQuantileTest(quantile) if quantile else MDDIndependenceTest()
    expected = test.set_params(alternative="sparse").fit(own, y).feature_pvalues_
    assert_allclose(line_pvalues(own, y, test), expected, 1e-9)


def test_units_order_and_sparsity_have_no_say():
    own, rows = X * (X > -0.5), np.random.default_rng(0).permutation(N)
    expected = line_pvalues(own, Y)
    for same in (1e250 * own, 1e-250 * own, 1e12 + 1e4 * own, sparse.csr_array(own)):
        assert_allclose(line_pvalues(same, Y), expected, 1e-5)
    assert_allclose(line_pvalues(own[rows], 1e200 * Y[rows]), expected, 1e-9)


def test_an_exact_line_has_a_tiny_pvalue_that_is_not_zero():
    assert 0 < line_pvalues(X, 2 * X[:, 0] + 1)[0] < 1e-100


@pytest.mark.parametrize(
    ("n", "slope", "is_classes"), [(20, 0.8 / 0.6, False), (12, 3.9, True)]
)
def test_few_rows_reach_the_pvalues_that_a_screen_needs(n, slope, is_classes):
    rng, found = np.random.default_rng(0), []
    for _ in range(20):
        y = np.arange(n) % 2 == 0 if is_classes else rng.normal(size=n)
        own = slope * y[:, np.newaxis] + rng.normal(size=(n, 50))
        test = MDDIndependenceTest(alternative="adaptive").fit(own, y)
        found.append(test.feature_pvalues_ <= 1e-4)
    assert np.mean(found) > 0.25
