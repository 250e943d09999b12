"""How often selectors and gates act on noise."""

import numpy as np
import pytest
from cases import RUNS, assert_level
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.feature_selection import SelectFdr

from sklearn_mdd import GatedRegressor, MDDIndependenceTest, MDDSelector, mdd_regression

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:y is very skewed")]


@pytest.mark.parametrize(
    "selector",
    [SelectFdr(mdd_regression, alpha=0.1), MDDSelector()],
    ids=["SelectFdr", "MDDSelector"],
)
def test_the_false_discovery_rate(selector):
    rng, shares, n_found = np.random.default_rng(0), [], []
    for _ in range(800):
        X = rng.normal(size=(100, 50))
        y = X[:, :3].sum(axis=1) + rng.normal(size=100)
        kept = selector.fit(X, y).get_support()
        shares.append(kept[3:].sum() / max(kept.sum(), 1))
        n_found.append(kept[:3].sum())
    # As in `holds_level`: a rate of 1.5 times alpha would fail nine times in ten.
    margin = stats.norm.isf([0.001, 0.1]) * stats.sem(shares)
    assert margin.sum() < 0.5 * selector.alpha
    assert np.mean(shares) <= selector.alpha + margin[0]
    assert np.mean(n_found) > 2.5


def test_the_repeated_rows_of_bagging_do_not_open_a_gate():
    rng = np.random.default_rng(1)
    gate = GatedRegressor(DummyRegressor(), test=MDDIndependenceTest())
    bagging = BaggingRegressor(gate, 1, random_state=0)
    data = ((rng.normal(size=(60, 20)), rng.normal(size=60)) for _ in range(RUNS))
    assert_level([bagging.fit(X, y)[0].test_.pvalue_ for X, y in data])
