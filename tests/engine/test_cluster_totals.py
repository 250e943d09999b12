"""Moments from the clusters' totals of the ramps, against the exact ones."""

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level, assert_same_fit
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest
from sklearn_mdd._engine.per_set import cluster_totals
from sklearn_mdd._engine.per_set.cluster_blocks import ClusterBlocks
from sklearn_mdd._engine.per_set.distances import Distances
from sklearn_mdd._independence.fit import Fit
from sklearn_mdd._independence.procedure import Procedure
from sklearn_mdd._input.study.design import StudyArguments

N, G = 1400, 600
RNG = np.random.default_rng(0)
CLUSTERS = np.r_[:G, RNG.integers(G, size=N - G - 20), [0] * 20]
DRAWS = RNG.normal(size=(N, 7)) + RNG.normal(size=(G, 7))[CLUSTERS]
Z, X = DRAWS[:, 0], DRAWS[:, 1:5] + DRAWS[:, :1]
Y = Z + 0.08 * DRAWS[:, 1] + DRAWS[:, 5]
PAIRS = np.arange(N) // 2
STUDY = {"covariates": Z, "clusters": CLUSTERS}
TABLE = pd.DataFrame(np.where(X > 3, np.nan, X)).add_prefix("x")
CASES = {
    "numbers": (X, Y, STUDY),
    "no covariates": (X, Y - Z, {"clusters": CLUSTERS}),
    "within subjects": (X, Y, {"covariates": Z, "clusters": PAIRS, "strata": PAIRS}),
    "long tails": (np.exp(X), Z + np.exp(DRAWS[:, 5] / 2), STUDY),
    "rare, sparse": (sparse.csr_array(1.0 * (X > 3)), Y, STUDY),
    "a raw table": (TABLE.assign(k=RNG.choice(list("abcd"), N)), Y, STUDY),
    "two outputs": (X, np.c_[Y, DRAWS[:, 6]], STUDY),
    "two classes": (X, Y > 1, STUDY),
}
BATCH = RNG.integers(10, size=N)
UNSUITED = {
    "many classes": (TABLE.assign(k=pd.Categorical(RNG.integers(200, size=N))), STUDY),
    "large batch effects": (
        X + 10 * BATCH[:, np.newaxis],
        {"clusters": CLUSTERS, "covariates": pd.Categorical(BATCH)},
    ),
    "large baselines": (X + 30 * X[PAIRS], {"clusters": PAIRS, "strata": PAIRS}),
    "the marks of two clusters": (1.0 * (CLUSTERS[:, np.newaxis] == [0, 1]), STUDY),
}


@pytest.fixture(autouse=True)
def on_few_rows(monkeypatch):
    monkeypatch.setattr(cluster_totals, "LEAST_ROWS", 0)


def distances_of(X, y, design):
    """Return the distances in all of X, as the sums of a set get them."""
    procedure = Procedure.of(MDDIndependenceTest())
    fit = Fit.read(procedure, X, y, StudyArguments(**design))
    (cell,), (own,) = fit.null.response.cells, fit.problem.scan.cells
    columns = fit.features.columns_of(fit.whole.sets)
    spans = own.span.max(keepdims=True)
    return Distances(fit.features, columns, spans, cell, own.bounds, own.span, 1)


def exact_sums(distances):
    return ClusterBlocks(distances, np.zeros(1), 2**30).of_products()


@pytest.mark.filterwarnings("ignore:Nearly all the spread")
@pytest.mark.parametrize("name", CASES)
def test_the_sums_are_close_to_exact(name):
    X, y, design = CASES[name]
    distances = distances_of(X, y, design)
    found, expected = cluster_totals.sums_from_totals(distances), exact_sums(distances)
    # The error goes with one over the clusters that count, and few do in a long tail.
    error = 0.09 if name == "long tails" else 0.03
    assert_allclose(found.squares, expected.squares, error)
    assert_allclose(found[2:], expected[2:], 2 * error)
    test, exact = (
        MDDIndependenceTest(algorithm=algorithm).fit(X, y, **design)
        for algorithm in ("linear", "exact")
    )
    assert_allclose(test.mdd_, exact.mdd_, 1e-8)
    assert_allclose(np.log(test.pvalue_), np.log(exact.pvalue_), error, 0.02)


def test_a_sample_stands_for_clusters_that_are_too_many(monkeypatch):
    distances = distances_of(*CASES["numbers"])
    monkeypatch.setattr(cluster_totals, "MOST_VALUES", 400 * 4 * 28)
    monkeypatch.setattr(cluster_totals, "FEW", 500)
    found = cluster_totals.sums_from_totals(distances)
    assert_allclose(found[1:], exact_sums(distances)[1:], 0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("X", "design"), UNSUITED.values(), ids=UNSUITED)
def test_samples_take_over_where_totals_would_mislead(X, design, monkeypatch):
    assert cluster_totals.sums_from_totals(distances_of(X, Y, design)) is None
    test = MDDIndependenceTest(algorithm="linear")
    found = test.fit(X, Y, **design).statistic_
    monkeypatch.setattr(cluster_totals, "LEAST_ROWS", np.inf)
    assert_allclose(found, test.fit(X, Y, **design).statistic_, 1e-9)


def test_row_order_threads_and_sets_change_nothing():
    test = MDDIndependenceTest(algorithm="linear")
    order = RNG.permutation(N)
    shuffled = {name: values[order] for name, values in STUDY.items()}
    other = MDDIndependenceTest(algorithm="linear", n_jobs=2)
    assert_same_fit(test.fit(X, Y, **STUDY), other.fit(X[order], Y[order], **shuffled))
    sets = MDDFeatureSetTest({"a": range(4)}, test=test).fit(np.c_[X, Y], Y, **STUDY)
    assert_allclose(sets.results_["pvalue"], test.pvalue_, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("is_sampled", [False, True])
def test_level(is_sampled, monkeypatch):
    if is_sampled:
        monkeypatch.setattr(cluster_totals, "MOST_VALUES", 400 * 2 * 28)
    rng, pvalues = np.random.default_rng(1), []
    sets = {i: [2 * i, 2 * i + 1] for i in range(10)}
    screen = MDDFeatureSetTest(sets, test=MDDIndependenceTest(algorithm="linear"))
    for _ in range(RUNS // len(sets)):
        draws = rng.normal(size=(N, 21)) + rng.normal(size=(G, 21))[CLUSTERS]
        features = draws[:, 1:] + Z[:, np.newaxis]
        features[:, ::4] = np.exp(features[:, ::4] / 2)
        y = Z + draws[:, 0] * np.exp(Z / 4)
        pvalues.append(screen.fit(features, y, **STUDY).results_["pvalue"])
    assert_level(pvalues)
