"""Which signals are found, and how much a rare coincidence counts."""

import numpy as np
import pytest
from scipy import stats
from sklearn.feature_selection import SelectFdr, f_regression

from sklearn_mdd import MDDIndependenceTest, mdd_regression
from sklearn_mdd.datasets import make_dependence


@pytest.mark.slow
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


def test_select_fdr_finds_a_u_shape_that_f_regression_misses():
    rng = np.random.default_rng(0)
    X = rng.uniform(-2, 2, size=(200, 50))
    y = X[:, 0] ** 2 + X[:, 1] + rng.normal(size=200)
    assert list(SelectFdr(mdd_regression).fit(X, y).get_support()[:2]) == [True, True]
    assert list(SelectFdr(f_regression).fit(X, y).get_support()[:2]) == [False, True]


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
