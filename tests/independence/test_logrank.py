"""The log-rank part, against its formulas and against the log-rank test itself."""

import re

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special, stats
from switches import only

from sklearn_mdd import MDDIndependenceTest, MDDSelector

N = 120
RNG = np.random.default_rng(0)
X = np.c_[RNG.normal(size=(N, 4)), RNG.lognormal(size=N), RNG.random((N, 2)) < 0.15]
Z, STRATA = X[:, 0] + RNG.normal(size=N), np.arange(N) % 3


def followed(hazards, is_long, rng):
    """Return survival times, of which some are followed thirty times as long."""
    time = rng.exponential(1 / hazards)
    end = rng.uniform(0.05, 0.15, len(time)) * np.where(is_long, 30, 1)
    return np.rec.fromarrays([time <= end, np.minimum(time, end)], names="event,time")


Y = followed(np.exp(1 + X[:, 0] - 0.7 * X[:, 1] + X[:, 5]), X[:, 0] > 1, RNG)
Y.time = np.ceil(200 * Y.time)  # some events are tied


def logrank_pvalues(X, y, **design):
    test = MDDIndependenceTest(alternative="adaptive", adjust="linear")
    with only(f"{'residual' if 'covariates' in design else 'given'} log-rank"):
        return test.fit(X, y, **design).feature_pvalues_


def risk_sets(y, strata, risks):
    """Return, for each event, the risks of the rows that could have had it."""
    at = np.flatnonzero(y.event)[:, np.newaxis]
    return risks * (y.time >= y.time[at]) * (strata == strata[at])


def cox_risks(y, z):
    def loss(beta):
        totals = risk_sets(y, 0 * STRATA, np.exp(beta * z)).sum(axis=1)
        return np.log(totals).sum() - beta * z @ y.event + 0.005 * z.var() * beta**2

    return np.exp(optimize.minimize_scalar(loss).x * z)


def naive_pvalue(x, y, strata, z):
    at_risk = risk_sets(y, strata, np.ones(N) if z is None else cox_risks(y, z))
    totals, cells = at_risk.sum(axis=1), strata[y.event]
    whole = np.bincount(strata, np.ones(N) if z is None else cox_risks(y, z))
    falls = np.abs(np.log(whole[cells] / totals))
    periods = list(zip(cells, falls // 0.15, strict=True))
    same = np.array([[a == b for b in periods] for a in periods])
    p = same @ (at_risk / totals[:, np.newaxis]) / same.sum(axis=1, keepdims=True)
    W = np.diag(p.sum(axis=0)) - p.T @ p
    if z is not None:
        x = x - z * (z @ W @ x) / (z @ W @ z)
    widening = 1 + (1 if z is None else 2) / len(p)
    score = (y.event - p.sum(axis=0)) @ x
    if (size := abs(score) / np.sqrt(widening * x @ W @ x)) <= 1.5:
        return 2 * stats.norm.sf(size)

    x = x * np.sign(score)

    def exponent(t):
        return t * x @ y.event - special.logsumexp(t * x, axis=1, b=p).sum()

    t = optimize.minimize_scalar(lambda t: -exponent(t)).x
    tilted = p * np.exp(t * x) / (p @ np.exp(t * x))[:, np.newaxis]
    v = t * np.sqrt(np.sum(tilted @ x**2 - (tilted @ x) ** 2) / widening)
    w = np.sqrt(2 * exponent(t) / widening)
    return 2 * min(stats.norm.sf(w + np.log(min(v / w, 1)) / w), np.exp(-w * w / 2))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("design", [{}, {"strata": STRATA}, {"covariates": Z}])
def test_the_pvalues_follow_the_formulas(design, container):
    strata, z = design.get("strata", 0 * STRATA), design.get("covariates")
    expected = [naive_pvalue(x, Y, strata, z) for x in X.T]
    assert min(expected) < 0.001 < 0.2 < max(expected)
    assert_allclose(logrank_pvalues(container(X), Y, **design), expected, rtol=1e-5)


def test_rare_columns_need_only_their_own_rows():
    rare = np.maximum(X[:, :2] - 1, 0)
    expected = logrank_pvalues(rare, Y)
    assert expected.min() < 0.05
    assert_allclose(logrank_pvalues(sparse.csr_array(rare), Y), expected, rtol=1e-6)


def test_units_and_the_order_of_the_rows_do_not_matter():
    order = np.random.default_rng(1).permutation(N)
    moved = logrank_pvalues(1e9 - 1e4 * X[order], Y[order])
    assert_allclose(moved, logrank_pvalues(X, Y), rtol=1e-6)


def test_classes_and_gaps_are_tested_by_their_indicators():
    is_marked = X[:, 5] > 0
    table = pd.DataFrame(
        {"class": np.where(is_marked, "a", "b"), "gap": np.where(is_marked, np.nan, 1)}
    )
    assert_allclose(logrank_pvalues(table, Y), logrank_pvalues(X, Y)[5], rtol=1e-6)


def test_a_perfect_order_is_about_as_likely_as_chance_makes_it():
    time = np.arange(6.0)
    y = np.rec.fromarrays([time >= 0, time])
    (pvalue,) = logrank_pvalues(time[:, np.newaxis], y)
    assert 0.5 < pvalue / (2 / special.factorial(6)) < 2


@pytest.mark.slow
@pytest.mark.parametrize("design", [{}, {"covariates": RNG.normal(size=300)}])
def test_power_is_near_that_of_the_logrank_test(design):
    # Without the part, the adaptive test finds half as many.
    rng, is_long, found = np.random.default_rng(0), np.arange(300) < 30, []
    test = MDDIndependenceTest(alternative="adaptive")
    for _ in range(30):
        y = followed(np.where(is_long, 4.0, 1.0), is_long, rng)
        groups = (
            stats.CensoredData.right_censored(y.time[at], ~y.event[at])
            for at in (is_long, ~is_long)
        )
        X = 1.0 * is_long[:, np.newaxis]
        whole = test.fit(X, y, **design).significant_
        (own,) = MDDSelector().fit(X, y, **design).get_support()
        found.append([stats.logrank(*groups).pvalue <= 0.05, whole, own])
    of_logrank, *ours = np.mean(found, axis=0)
    assert min(ours) >= of_logrank - 0.15 >= 0.65


def test_without_the_part_a_miss_gets_a_cure_that_works():
    rng, is_long = np.random.default_rng(0), np.arange(3000) < 300
    X, pairs = 1.0 * is_long[:, np.newaxis], np.arange(3000) // 2
    y = followed(np.where(is_long, 1.2, 0.5), is_long, rng)
    adaptive = MDDIndependenceTest(alternative="adaptive")
    with pytest.warns(UserWarning, match="followed much longer.*'adaptive'"):
        MDDIndependenceTest().fit(X, y)
    assert adaptive.fit(X, y).significant_

    with pytest.warns(UserWarning, match="followed much longer") as caught:
        adaptive.fit(X, y, clusters=pairs)
    end = float(re.search(r"at time (\S+)\.", str(caught[0].message))[1])
    y = np.rec.fromarrays([y.event & (y.time <= end), np.minimum(y.time, end)])
    assert adaptive.fit(X, y, clusters=pairs).significant_


@pytest.mark.slow
def test_the_level_where_every_feature_goes_with_the_follow_up():
    rng, is_long, pvalues = np.random.default_rng(0), np.arange(100) < 10, []
    for n_covariates in [0, 3] * (RUNS // 20):
        X = rng.normal(size=(100, 500)) + 2 * np.outer(is_long, rng.random(500))
        X[:, ::3], X[:, 1::3] = np.exp(X[:, ::3]), X[:, 1::3] > 1.5
        known = rng.normal(size=(100, n_covariates))
        y = followed(np.exp(0.4 * known.sum(axis=1)), is_long, rng)
        pvalues.append(MDDSelector().fit(X, y, covariates=known).results_["pvalue"])
    assert_level(pvalues, 0.05, 0.01, 0.001)


def test_skewed_features_beside_a_strong_covariate_give_no_tiny_pvalue():
    """Newton's steps for the saddlepoint are apt to jump to and fro here."""
    rng, n = np.random.default_rng(3), 60
    z = rng.normal(size=(n, 4))
    X = rng.lognormal(size=(n, 500)) + z[:, :1]
    time, end = rng.exponential(size=n) * np.exp(-1.5 * z[:, 0]), rng.exponential(2, n)
    y = np.rec.fromarrays([time < end, np.minimum(time, end)])
    with only("residual log-rank"):
        assert MDDSelector().fit(X, y, covariates=z).results_["pvalue"].min() > 1e-5


def test_a_rising_hazard_is_not_taken_for_long_follow_up():
    rng = np.random.default_rng(0)
    for _ in range(40):  # a warning would be an error
        time, end = 2 * rng.weibull(2, 200), rng.exponential(size=200)
        y = np.rec.fromarrays([time < end, np.minimum(time, end)])
        test = MDDIndependenceTest(alpha=1e-6).fit(rng.normal(size=(200, 2)), y)
        assert not test.significant_
