"""The fast code against the paper's formulas, enumeration and outside values."""

import itertools

import naive
import numpy as np
import pytest
from cases import every_case, make_case
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.datasets import load_diabetes

from sklearn_mdd import MDDIndependenceTest, mdc, mdd
from sklearn_mdd._engine.pvalues.cumulants import permutation_moments
from sklearn_mdd._engine.pvalues.tails import log_pvalue
from sklearn_mdd._engine.sums import PowerSums


@every_case
def test_statistic_and_mdd(case):
    test = case.fit()
    assert_allclose(
        test.statistic_, naive.statistic(case.X, case.Y, **case.design), 1e-9
    )
    assert_allclose(test.mdd_, naive.mdd(case.X, case.Y, **case.design), 1e-9)
    assert test.null_distribution_ is None


@every_case
def test_moment_pvalue(case):
    expected = naive.moment_pvalue(
        case.X, case.Y, **case.design, discrete=case.discrete
    )
    assert_allclose(case.fit().pvalue_, expected, 1e-9)


@every_case
def test_normal_pvalue(case):
    expected = stats.norm.sf(naive.statistic(case.X, case.Y, **case.design))
    assert_allclose(case.fit(method="normal").pvalue_, expected, 1e-9)


@every_case
@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.filterwarnings("ignore:A result is significant by method")
def test_replicates(case, method):
    test = case.fit(method=method, n_resamples=19, random_state=3)
    expected = getattr(naive, method)(case.X, case.Y, 3, 19, **case.design)
    assert_allclose(test.null_distribution_, expected, 1e-9)
    assert test.pvalue_ == (1 + np.sum(expected >= test.statistic_)) / 20
    assert_allclose(test.statistic_, case.fit().statistic_, 1e-12)


def test_tied_replicates_count_as_hits():
    # Two of the six arrangements of y match x perfectly, and equal the statistic.
    X, y = np.array([[0.1], [0.1], [0.7], [0.7]]), [0.3, 0.3, 1.1, 1.1]
    test = MDDIndependenceTest(method="permutation", random_state=0).fit(X, y)
    assert test.pvalue_ == pytest.approx(1 / 3, abs=0.02)


def test_mdd_is_the_u_statistic_of_order_four():
    case = make_case("numeric", n=7, seed=1)
    expected = [naive.u_statistic(x, case.y) for x in case.X.T]
    assert_allclose(mdd(case.X, case.y), expected, 1e-9, atol=1e-14)


def test_mdd_agrees_with_the_r_package_edmeasure():
    X, y = load_diabetes(return_X_y=True)
    expected = [6.021183525499019, -0.119806238224645, 57.693799517522535]
    assert_allclose(mdd(X, y)[:3], expected, 1e-9)
    assert_allclose(MDDIndependenceTest().fit(X, y).mdd_[:3], expected, 1e-9)


@pytest.mark.parametrize("kind", ["numeric", "outputs", "binary", "classes"])
def test_mdd_and_mdc_functions(kind):
    case = make_case(kind)
    assert_allclose(mdd(case.X, case.y), naive.mdd(case.X, case.Y), 1e-9)
    assert_allclose(mdc(case.X, case.y), naive.mdc(case.X, case.Y), 1e-9)


@pytest.mark.parametrize("n", range(4, 9))
def test_permutation_moments_equal_full_enumeration(n):
    rng = np.random.default_rng(n)
    X, y = rng.lognormal(size=(n, 3)), np.array([0, 1, 0, 1, 2, 2, 0, 0][:n])
    A, B = naive.a_matrices(X).sum(axis=0), naive.b_matrix(np.eye(3)[y])
    orders = np.array(list(itertools.permutations(range(n))))
    totals = (A * B[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2))
    variance, third = totals.var(), np.mean(totals**3)

    moments = permutation_moments(
        totals[0], *(PowerSums(*naive.power_sums(C)) for C in (A, B)), n
    )
    assert_allclose([moments.variance, moments.third], [variance, third], 1e-9)
    pvalue = MDDIndependenceTest(response="categorical").fit(X, y).pvalue_
    assert_allclose(pvalue, naive.gamma_tail(totals[0], variance, third), 1e-9)


def test_log_pvalue_is_smooth_where_the_tail_underflows():
    z = np.linspace(600, 900, 301)
    log_p = log_pvalue(z, np.ones_like(z), np.full_like(z, 2.0))
    assert_allclose(log_p, -(1 + z), 1e-9)  # a skew of 2 makes the law exponential


@pytest.mark.parametrize("third", [-1.0, 0.0, 1e-15])
def test_tail_is_normal_without_positive_skew(third):
    log_p = log_pvalue(*np.array([[2.0], [1.0], [third]]))
    assert_allclose(log_p, stats.norm.logsf(2), 1e-9)


@every_case
def test_scale_options(case):
    standardized = case.X / case.X.std(axis=0)
    ranks = stats.rankdata(case.X, axis=0) / len(case.X)
    for scale, X in [("std", standardized), ("rank", ranks)]:
        test = case.fit(scale=scale)
        assert_allclose(
            test.statistic_, naive.statistic(X, case.Y, **case.design), 1e-9
        )
        assert_allclose(test.mdd_, naive.mdd(X, case.Y, **case.design), 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_differ_only_in_their_last_bits(sign):
    rng = np.random.default_rng(0)
    steps, y = rng.integers(0, 50, size=(40, 3)), rng.normal(size=40)
    step = np.spacing(1.0)
    assert_allclose(mdd(sign * (1 + step * steps), y) / step, mdd(steps, y), rtol=1e-9)
