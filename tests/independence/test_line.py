"""The line test, against a regression for each feature and plain shuffles."""

import warnings

import numpy as np
import pytest
from naive_design import indicators
from numpy.testing import assert_allclose
from scipy import optimize, sparse, special, stats
from switches import only

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
)

N = 36
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 60)) * np.sqrt(6 / RNG.chisquare(6, 60))
Z = RNG.normal(size=(N, 2))
Y = X[:, 0] + Z[:, 0] + (0.5 + np.abs(X[:, 1])) * RNG.normal(size=N)
TRIPLES, PAIRS = np.arange(N) // 3, np.arange(N) // 2
ONES = np.ones((N, 1))


def line_pvalues(X, y, test=None, **design):
    test = test or MDDIndependenceTest(adjust="linear")
    has_residual_view = "covariates" in design or design.keys() > {"strata"}
    with only("residual line" if has_residual_view else "given line"):
        test.set_params(alternative="adaptive")
        return test.fit(X, y, **design).feature_pvalues_


def less_fit(values, known):
    return values - known @ np.linalg.pinv(known) @ values


def prior(variances, d):
    """Return limma's d0 and s0^2."""
    logs = np.log(variances) - special.digamma(d / 2) + np.log(d / 2)
    reach = 8 * stats.median_abs_deviation(logs)
    logs = np.clip(logs, np.median(logs) - reach, np.median(logs) + reach)
    excess = logs.var(ddof=1) - special.polygamma(1, d / 2)
    half = 10
    if excess > special.polygamma(1, half):
        half = optimize.brentq(lambda h: special.polygamma(1, h) - excess, 1e-6, half)
    return 2 * half, np.exp(logs.mean() + special.digamma(half) - np.log(half))


def widening(response, regressor, known):
    """Return the HC2 variance of a slope over its classical variance."""
    both = np.c_[regressor, known]
    inverse, u = np.linalg.pinv(both), less_fit(response, both)
    robust = inverse[0] ** 2 @ (u**2 / (1 - np.diag(both @ inverse)))
    return robust / (inverse[0] @ inverse[0] * (u @ u) / (len(u) - both.shape[1]))


def moderated(X, e, known, d0, s0_squared):
    """Return each column's moderated t^2."""
    d, X = len(e) - known.shape[1] - 1, less_fit(X, known)
    explained, total = (e @ X) ** 2 / (e @ e), np.square(X).sum(axis=0)
    s0_squared = np.minimum(s0_squared, total / (d + 1))
    return explained * (d0 + d) / (d0 * s0_squared + total - explained)


def naive(X, y, known, *, is_numeric=True, has_prior=True):
    """Return the p-values before the shuffles, and the prior."""
    d, e = len(y) - known.shape[1] - 1, less_fit(y, known)
    variances = np.square(less_fit(X, np.c_[y, known])).sum(axis=0) / d
    d0, s0_squared = prior(variances, d) if has_prior else (0, 0)
    pvalues = []
    for x, square in zip(X.T, moderated(X, e, known, d0, s0_squared), strict=True):
        factor = max(1, widening(x, y, known), is_numeric * widening(y, x, known))
        terms = less_fit(x, known) * e
        support = np.abs(terms).sum() ** 2 / (terms @ terms)
        freedom = np.clip(4 * (support - 3) / d * (d0 + d), 0.5, d0 + d)
        pvalues.append(stats.f.sf(square / factor, 1, freedom))
    return np.array(pvalues), (d0, s0_squared)


def assert_only_small_ones_are_raised(found, expected):
    is_small = expected <= 0.05
    assert 0 < is_small.mean() < 0.5
    assert_allclose(found[~is_small], expected[~is_small], 1e-7)
    assert np.all(found[is_small] >= expected[is_small] * (1 - 1e-7))


@pytest.mark.parametrize(
    ("design", "known"),
    [
        ({}, ONES),
        ({"strata": TRIPLES % 3}, indicators(TRIPLES % 3)),
        ({"covariates": Z}, np.c_[ONES, Z]),
    ],
    ids=["plain", "strata", "covariates"],
)
def test_independent_rows(design, known):
    found = line_pvalues(X, Y, **design)
    assert_only_small_ones_are_raised(found, naive(X, Y, known)[0])


def test_two_classes():
    expected = naive(X, 1.0 * (Y > 0), ONES, is_numeric=False)[0]
    assert_only_small_ones_are_raised(line_pvalues(X, Y > 0), expected)


@pytest.mark.parametrize("has_covariates", [False, True])
def test_clusters_with_one_y_are_tested_by_their_means(has_covariates):
    means = np.linalg.pinv(indicators(TRIPLES)) @ X
    y, z = means[:, 0] + Z[:12, 0] / 4, Z[:12, 1 : 1 + has_covariates]
    design = {"covariates": z[TRIPLES]} if has_covariates else {}
    found = line_pvalues(X, y[TRIPLES], clusters=TRIPLES, **design)
    assert_only_small_ones_are_raised(found, naive(means, y, np.c_[ONES[:12], z])[0])


def test_pairs_are_tested_by_their_differences():
    steps = np.diff(Y)[::2]
    changes = np.diff(X, axis=0)[::2] * np.sign(steps)[:, np.newaxis]
    expected = naive(changes, np.abs(steps), ONES[:18, :0])[0]
    found = line_pvalues(X, Y, strata=PAIRS, clusters=PAIRS)
    assert_only_small_ones_are_raised(found, expected)


@pytest.mark.parametrize("own", [X[:, :49], stats.zscore(X)], ids=["few", "scaled"])
def test_few_or_standardised_features_share_no_prior(own):
    expected = naive(own, Y, ONES, has_prior=False)[0]
    assert_only_small_ones_are_raised(line_pvalues(own, Y), expected)


def test_small_pvalues_are_raised_to_their_share_of_plain_shuffles():
    rng, n = np.random.default_rng(1), 12
    y, ones = np.arange(n) % 2 - 0.5, ONES[:n]
    peaks = rng.integers(2, size=(n, 3000)) + 0.05 * rng.normal(size=(n, 3000))
    peaks *= np.sqrt(6 / rng.chisquare(6, 3000))
    before, fitted = naive(peaks, y, ones, is_numeric=False)
    squares, shares = moderated(peaks, y, ones, *fitted), []
    for shuffle in (rng.permutation, lambda y: y * rng.choice([-1, 1], n)):
        drawn = [less_fit(shuffle(y), ones) for _ in range(1000)]
        drawn = [e for e in drawn if e @ e > 1e-9]
        drawn = [e for e in drawn if abs(np.corrcoef(e, y)[0, 1]) <= 0.5]
        pool = np.sort([moderated(peaks, e, ones, *fitted) for e in drawn], axis=None)
        shares.append(1 - np.searchsorted(pool, squares) / len(pool))
    expected, is_small = np.max([before, *shares], axis=0), before <= 0.05
    assert not np.allclose(before[is_small], expected[is_small], 0.25)
    assert_allclose(line_pvalues(peaks, y > 0)[is_small], expected[is_small], 0.25)


TALL = RNG.normal(size=(201, 3))


@pytest.mark.parametrize(
    ("own", "y", "quantile"),
    [
        (TALL[:, 1:], TALL[:, 0], None),
        (X, np.c_[Y, Z], None),
        (X, np.array(list("abc"))[TRIPLES % 3], None),
        (X, Y, 0.5),
        (np.sign(X), Y > 0, None),
    ],
    ids=["tall", "outputs", "classes", "quantile", "ties"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_where_there_is_no_line_test_the_views_pvalue_stands(own, y, quantile):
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
    assert 0 < line_pvalues(X[:, :12], 2 * X[:, 0] + 1)[0] < 1e-100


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


def test_three_against_three_find_what_a_t_test_cannot():
    rng, y, found, plain = np.random.default_rng(0), np.arange(6) % 2 == 0, [], []
    for _ in range(20):
        genes = rng.normal(size=(6, 2000)) * np.sqrt(8 / rng.chisquare(8, 2000))
        genes[y, :100] += 6
        found.append(MDDSelector().fit(genes, y).get_support())
        pvalues = stats.ttest_ind(genes[y], genes[~y]).pvalue
        plain.append(stats.false_discovery_control(pvalues) <= 0.05)
    found, plain = np.sum(found, axis=0), np.sum(plain, axis=0)
    assert found[:100].sum() > 1.5 * plain[:100].sum()
    assert found[100:].sum() <= 0.075 * found.sum()


SHIFTED = np.arange(8) % 2 == 0
GENES = np.random.default_rng(0).normal(size=(8, 500))
GENES[SHIFTED, :20] += 4


@pytest.mark.filterwarnings("ignore:Nearly all the spread")
def test_one_column_in_other_units_hardly_moves_the_rest():
    expected = line_pvalues(GENES, SHIFTED)[:20]
    found = line_pvalues(GENES * np.r_[np.ones(499), 1e6], SHIFTED)[:20]
    assert_allclose(np.log(found), np.log(expected), 0.1)


def test_random_sets_have_no_say_in_a_sets_pvalue():
    test = MDDIndependenceTest(alternative="adaptive")
    for n_random_sets in (0, 20):
        sets = MDDFeatureSetTest(
            {"a": range(3)}, test=test, n_random_sets=n_random_sets
        )
        found = sets.fit(GENES, SHIFTED).results_["pvalue"]
        assert_allclose(found, test.fit(GENES[:, :3], SHIFTED).pvalue_, 1e-9)


def test_levels_of_two_rows_do_not_leave_the_shuffles_to_round_off():
    rng = np.random.default_rng(0)
    X, z = rng.normal(size=(40, 400)), rng.normal(size=40)
    y, site = np.arange(40) % 2, np.minimum(np.arange(40) // 2, 4)

    def pvalues(sign, offset, rows):
        known = {"strata": site[rows], "covariates": z[rows] + offset}
        return MDDSelector().fit(X[rows], sign * y[rows], **known).results_["pvalue"]

    with warnings.catch_warnings(action="ignore"):
        expected = pvalues(1, 0, np.arange(40))
        for offset in range(1, 5):
            found = pvalues((-1) ** offset, offset, rng.permutation(40))
            assert_allclose(found, expected, 1e-6)


GAPS = np.where(np.random.default_rng(2).random(X.shape) < 0.15, np.nan, X)


@pytest.mark.parametrize(
    ("design", "known"),
    [({}, ONES), ({"covariates": Z}, np.c_[ONES, Z])],
    ids=["plain", "covariates"],
)
def test_a_features_missing_rows_are_left_out(design, known):
    expected = [
        naive(x[rows, np.newaxis], Y[rows], known[rows], has_prior=False)[0][0]
        for x, rows in zip(X.T[:40], ~np.isnan(GAPS.T), strict=False)
    ]
    for own in (GAPS[:, :40], sparse.csr_array(GAPS[:, :40])):
        found = line_pvalues(own, Y, **design)
        assert_only_small_ones_are_raised(found, np.array(expected))


def test_a_pair_with_a_gap_is_left_out():
    own, design = X[:, :20].copy(), {"strata": PAIRS, "clusters": PAIRS}
    own[0] = np.nan
    expected = line_pvalues(own[2:], Y[2:], strata=PAIRS[2:], clusters=PAIRS[2:])
    is_large = expected > 0.2
    assert_allclose(line_pvalues(own, Y, **design)[is_large], expected[is_large], 1e-7)


def test_a_missing_row_changes_the_prior_and_the_shuffles_as_a_dropped_one_does():
    rng, n = np.random.default_rng(1), 14
    y = np.arange(n) % 2 == 0
    peaks = rng.integers(2, size=(n, 2000)) + 0.05 * rng.normal(size=(n, 2000))
    peaks *= np.sqrt(6 / rng.chisquare(6, 2000))
    peaks[:2] = np.nan
    found, expected = line_pvalues(peaks, y), line_pvalues(peaks[2:], y[2:])
    assert_allclose(found[expected > 0.2], expected[expected > 0.2], 1e-7)
    assert_allclose(np.log(found), np.log(expected), 0.15)


def test_four_against_four_with_a_gap_in_each_shifted_feature():
    rng = np.random.default_rng(0)
    genes = rng.normal(size=(8, 2000))
    genes[SHIFTED, :100] += 10
    genes *= np.sqrt(4 / rng.chisquare(4, 2000))
    genes[rng.integers(8, size=100), np.arange(100)] = np.nan
    found = MDDSelector().fit(genes, SHIFTED).get_support()
    assert found[:100].sum() >= 90
    assert found[100:].sum() <= 10


def test_the_first_row_has_no_say_in_which_contrasts_are_tied():
    rng, clusters = np.random.default_rng(0), np.arange(60) // 3
    marks = 1.0 * (rng.random((60, 100)) < 0.1)
    y = np.rec.fromarrays([rng.random(60) < 0.7, rng.exponential(size=60)])
    expected = line_pvalues(marks, y, clusters=clusters)
    found = line_pvalues(marks[::-1], y[::-1], clusters=clusters[::-1])
    assert_allclose(found, expected, 1e-6)
