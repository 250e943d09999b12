"""A quantile at which y has many ties, as ratings and mostly zero amounts do."""

import numpy as np
import pytest
from cases import RUNS, assert_level
from nulls import pvalues_of_sets
from numpy.testing import assert_allclose

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    mdd_regression,
)

N = 400
RNG = np.random.default_rng(0)
GROUP = np.arange(N) % 2
X = np.c_[GROUP, RNG.normal(size=(N, 2))]
WARNING = "many ties at the tested quantile.*quantile itself may not move"


def ratings(*chances):
    return np.choose(GROUP, [1 + RNG.choice(len(p), N, p=p) for p in chances]) * 1.0


#: The median is 2 in both groups; it is 0 in both; it is 1 in one and 3 in the other.
STEADY = ratings([0.4, 0.55, 0.05], [0.05, 0.55, 0.4])
MOSTLY_ZERO = (ratings([0.9, 0.1], [0.6, 0.4]) - 1) * RNG.lognormal(size=N)
MOVING = ratings([0.6, 0.05, 0.25, 0.1], [0.1, 0.1, 0.7, 0.1])


@pytest.mark.thinned
@pytest.mark.parametrize(
    "design",
    [
        {},
        {"strata": np.arange(N) // 100},
        {"covariates": RNG.normal(size=N)},
        {"clusters": np.arange(N) // 4},
        {"strata": np.arange(N) // 4, "clusters": np.arange(N) // 4},
    ],
    ids=["plain", "strata", "covariates", "clusters", "within"],
)
@pytest.mark.parametrize("y", [STEADY, MOSTLY_ZERO, MOVING], ids=["2", "0", "1 and 3"])
def test_y_and_minus_y_agree_and_both_say_what_was_found(y, design):
    with pytest.warns(UserWarning, match=WARNING):
        test, mirror = (MDDQuantileTest().fit(X, own, **design) for own in (y, -y))
    assert test.pvalue_ < 0.001
    assert_allclose(test.statistic_, mirror.statistic_, 1e-4)
    assert "the shares of y below and above its 0.5 quantile" in test.summary()
    assert "the quantile itself may not move" in test.summary()


def test_both_cuts_are_tested_as_two_outputs():
    with pytest.warns(UserWarning, match=WARNING):
        test = MDDQuantileTest().fit(X, STEADY)
    cuts = MDDIndependenceTest().fit(X, 1.0 * np.c_[STEADY <= 2, STEADY < 2])
    assert_allclose(test.mdd_, cuts.mdd_, 1e-9)
    assert_allclose(
        np.log(test.pvalue_), np.log(cuts.pvalue_), 0.01
    )  # but for the guard


@pytest.mark.parametrize(
    "fit",
    [
        MDDSelector(MDDQuantileTest(alternative="adaptive")).fit,
        MDDFeatureSetTest({"a": [0, 1]}, test=MDDQuantileTest()).fit,
        lambda X, y: mdd_regression(X, y, quantile=0.5),
        lambda X, y: MDDGrangerTest(lags=1, test=MDDQuantileTest()).fit(
            np.roll(y, -1)[:, np.newaxis] + X[:, 1:], y
        ),
    ],
    ids=["selector", "sets", "scores", "time series"],
)
def test_every_kind_of_fit_warns(fit):
    order = np.random.default_rng(0).permutation(N)
    with pytest.warns(UserWarning, match=WARNING):
        fit(X[order], STEADY[order])


@pytest.mark.parametrize("n", [100, 10_000])
def test_a_few_ties_from_rounding_change_nothing(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 1))
    y = np.round(x[:, 0] + rng.normal(size=n), 1)
    test = MDDQuantileTest().fit(x, y)
    cut = MDDIndependenceTest().fit(x, y <= np.sort(y)[n // 2 - 1])
    assert_allclose(test.mdd_, cut.mdd_, 1e-9)
    assert "bears on the 0.5 quantile of y." in test.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:y has many ties")
@pytest.mark.parametrize("strata", [None, np.arange(60) % 3], ids=["plain", "strata"])
def test_level(strata):
    def draw(rng, n_sets):
        y = np.clip(np.round(rng.normal(size=60)), -2, 2)
        return rng.normal(size=(60, 3 * n_sets)), y, {"strata": strata}

    assert_level(pvalues_of_sets(MDDQuantileTest(), draw, 2 * RUNS), 0.05)


def test_a_constant_stratum_is_no_tie():
    strata = np.arange(N) % 3
    y = (X[:, 1] + np.random.default_rng(0).normal(size=N)) * (strata > 0)
    assert "the 0.5 quantile of y" in MDDQuantileTest().fit(X, y, strata).summary()
