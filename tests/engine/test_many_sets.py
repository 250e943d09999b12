"""The shortcuts for many small sets, against one set at a time."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import config_context

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest
from sklearn_mdd._engine.ordering import order_in_runs
from sklearn_mdd._engine.pvalues.combination import log_simes, passes_fdr

RNG = np.random.default_rng(0)
X = RNG.normal(size=(24, 12))
Y = X[:, 0] + RNG.normal(size=24)
TABLES = {
    "numbers": 1e6 + X * [0, *range(11)],
    "sparse": sparse.csr_array(X * (X > 0)),
    "gaps and classes": pd.DataFrame(np.where(X > 1.5, np.nan, X))
    .assign(k=RNG.choice(list("abc"), 24))
    .set_axis(range(13), axis=1),
}
DESIGNS = {
    "plain": {},
    "strata": {"strata": np.arange(24) % 2},
    "both": {"covariates": RNG.normal(size=24), "clusters": np.arange(24) // 2},
}
VALUES = st.sampled_from([-1.0, -0.0, 0.0, 0.001, 0.02, 0.3, 0.3 + 1e-16, 1.0])
RUNS = st.lists(st.lists(VALUES, max_size=6), min_size=1, max_size=5)


@pytest.mark.thinned
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("alternative", ["dense", "adaptive"])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("X", TABLES.values(), ids=TABLES)
def test_shared_distances_change_nothing(X, design, alternative, monkeypatch):
    rng, p = np.random.default_rng(1), X.shape[1]
    sets = {
        i: dict(zip(rng.permutation(p)[:6].tolist(), rng.normal(size=6), strict=True))
        for i in range(20)
    }
    screen = MDDFeatureSetTest(sets, test=MDDIndependenceTest(alternative=alternative))
    with config_context(working_memory=0.02):  # too little for a table of distances
        expected = screen.fit(X, Y, **design).results_
    monkeypatch.delattr("sklearn_mdd._engine.per_set.strip.Strip.cityblock")
    found = screen.fit(X, Y, **design).results_
    for key in ("statistic", "pvalue", "effect"):
        assert_allclose(found[key], expected[key], 1e-7)


@settings(derandomize=True, deadline=None)
@given(RUNS)
def test_runs_are_ordered_and_corrected_as_they_are_alone(runs):
    values, edges = np.concatenate(runs), np.cumsum([0, *map(len, runs)])
    labels = np.arange(len(runs)).repeat(np.diff(edges))
    assert_array_equal(order_in_runs(values, labels), np.lexsort((values, labels)))
    pvalues = np.abs(values)
    each = [pvalues[a:b] for a, b in pairwise(edges)]
    adjusted = [np.atleast_1d(stats.false_discovery_control(p)) for p in each]
    logs = log_simes(np.log(pvalues + 1e-300), labels, np.diff(edges))
    assert_allclose(np.exp(logs), [p.min(initial=1) for p in adjusted], atol=1e-290)
    expected = np.concatenate(adjusted) <= 0.0501
    assert_array_equal(passes_fdr(pvalues, labels, 0.0501), expected)
