"""Simulate p-values under the null hypothesis, for `cases.assert_level`."""

import numpy as np
from cases import RUNS

from sklearn_mdd import MDDFeatureSetTest


def pvalues_of_fits(test, draw, runs=RUNS):
    """Fit `test` to data sets from ``draw(rng)``, which returns X, y and a design."""
    rng = np.random.default_rng(0)
    data = (draw(rng) for _ in range(runs))
    return np.array([test.fit(X, y, **design).pvalue_ for X, y, design in data])


def pvalues_of_sets(test, draw, runs=RUNS, n_sets=25):
    """Do the same several times as fast, by testing `n_sets` tables against each y.

    ``draw(rng, n_sets)`` puts the tables side by side. They must be independent of each
    other and of y, given the design.
    """
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(runs // n_sets):
        X, y, design = draw(rng, n_sets)
        sets = dict(enumerate(np.split(np.arange(X.shape[1]), n_sets)))
        screen = MDDFeatureSetTest(sets, test=test).fit(X, y, **design)
        pvalues.extend(screen.results_["pvalue"])
    return np.array(pvalues)


def correlated(rng, n, p, n_sets=1):
    """Return independent tables side by side, each of p features correlated at 0.5."""
    shared = rng.normal(size=(n, n_sets)).repeat(p, axis=1)
    return (shared + rng.normal(size=shared.shape)) / np.sqrt(2)
