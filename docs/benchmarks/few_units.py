"""The selector's power on few samples or donors, beside the tests made for them.

Name sections on the command line to run only those. The first two need the leukemia
table in the folder that MDD_TABLES names; see real_tables.py.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from audit import EXCUSES
from common import generator_for, print_table, run_sections, simulate
from real_tables import load_tables
from scipy import optimize, special, stats

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, MDDSelector


def load_leukemia():
    """Return the logged genes that are positive in every sample, and who has ALL."""
    table = pd.read_csv(Path(os.environ["MDD_TABLES"]) / "leukemia.csv.gz")
    genes = table.select_dtypes("number").to_numpy()
    return np.log2(genes[:, genes.min(axis=0) > 0]), table["class"].to_numpy() == "ALL"


def moderated_t(X, y):
    """Return the p-values of limma's eBayes for two classes (Smyth, 2004)."""
    first, second, d = X[y], X[~y], len(y) - 2
    variances = sum(len(part) * part.var(axis=0) for part in (first, second)) / d
    logs = np.log(variances) - special.digamma(d / 2) + np.log(d / 2)
    excess = logs.var(ddof=1) - special.polygamma(1, d / 2)
    half = optimize.brentq(lambda h: special.polygamma(1, h) - excess, 1e-3, 1e6)
    prior = np.exp(logs.mean() + special.digamma(half) - np.log(half))
    shrunk = (2 * half * prior + d * variances) / (2 * half + d)
    shift = first.mean(axis=0) - second.mean(axis=0)
    squares = shift**2 / (shrunk * (1 / len(first) + 1 / len(second)))
    return stats.f.sf(squares, 1, 2 * half + d)


def genes_found(n, n_runs):
    warnings.simplefilter("ignore")
    (X, y), rng, found = load_leukemia(), generator_for("leukemia", n), []
    for _ in range(n_runs):
        rows = np.r_[[rng.permutation(np.flatnonzero(y == c))[:n] for c in (0, 1)]]
        own, classes = X[rows.ravel()], y[rows.ravel()]
        theirs = stats.false_discovery_control(moderated_t(own, classes)) <= 0.05
        ours = MDDSelector().fit(own, classes).results_["significant"]
        found.append([ours.sum(), theirs.sum()])
    ours, theirs = np.mean(found, axis=0)
    return f"{n} against {n}", f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.0%}"


def leukemia(n_runs=100):
    rows = simulate(genes_found, [(n, n_runs) for n in (3, 5, 10)], "leukemia")
    print_table([f"genes found ({n_runs} runs)", "selector", "limma", "ratio"], rows)


def found_by_chance(n, n_runs):
    warnings.simplefilter("ignore")
    (X, _), rng, found = load_leukemia(), generator_for("arbitrary", n), []
    sets = {i: rng.permutation(X.shape[1])[:50] for i in range(50)}
    test = MDDIndependenceTest(alternative="adaptive")
    y = np.arange(2 * n) < n
    for _ in range(n_runs):
        own = X[rng.permutation(len(X))[: 2 * n]]
        screens = MDDSelector(), MDDFeatureSetTest(sets, test=test)
        ours = [s.fit(own, y).results_["significant"].any() for s in screens]
        theirs = stats.false_discovery_control(moderated_t(own, y)).min() <= 0.05
        found.append([*ours, theirs])
    return f"{n} against {n}", *(f"{rate:.1%}" for rate in np.mean(found, axis=0))


def arbitrary(n_runs=300):
    rows = simulate(found_by_chance, [(n, n_runs) for n in (3, 5)], "arbitrary classes")
    header = [f"anything found ({n_runs} runs)", "selector", "adaptive sets", "limma"]
    print_table(header, rows)


def donors_row(shift, n_runs, n_donors=12, n_cells=100, p=200, n_shifted=20):
    """Cells are three times as noisy as donors, whose deviation is 1."""
    rng, found = generator_for("donors", shift), []
    donor, is_ill = np.repeat(np.arange(n_donors), n_cells), np.arange(n_donors) % 2 > 0
    for _ in range(n_runs):
        means = rng.normal(size=(n_donors, p))
        means[is_ill, :n_shifted] += shift
        X = means[donor] + 3 * rng.normal(size=(len(donor), p))
        ours = MDDSelector().fit(X, is_ill[donor], clusters=donor).results_["pvalue"]
        bulk = X.reshape(n_donors, n_cells, p).mean(axis=1)
        theirs = stats.ttest_ind(bulk[is_ill], bulk[~is_ill]).pvalue
        found.append([ours[:n_shifted], theirs[:n_shifted]])
    return shift, *(f"{r:.0%}" for r in np.mean(np.hstack(found) <= 0.001, axis=1))


def donors(n_runs=40):
    rows = simulate(donors_row, [(shift, n_runs) for shift in (2, 3)], "donors")
    print_table([f"shift ({n_runs} runs)", "selector", "t-test of the means"], rows)


def warnings_row(n, n_runs):
    """Y is a column of a real table, and X up to 100 others."""
    rng, found = generator_for("warnings", n), []
    test = MDDIndependenceTest(alternative="adaptive", scale="std")
    for table in (t for t in load_tables().values() if len(t) >= n):
        for _ in range(n_runs):
            own = rng.permutation(table)[:n, rng.permutation(table.shape[1])[:101]]
            j = np.argmax([len(np.unique(column)) > 5 for column in own.T])
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                test.fit(np.delete(own, j, axis=1), own[:, j])
            said = " ".join(str(w.message) for w in caught)
            found.append([test.significant_, *(words in said for words in EXCUSES)])
    return n, *(f"{rate:.1%}" for rate in np.mean(found, axis=0))


def doubts(n_runs=100):
    rows = simulate(warnings_row, [(n, n_runs) for n in (12, 20, 40, 100)], "warnings")
    print_table(["rows", "significant", *EXCUSES], rows)


if __name__ == "__main__":
    run_sections([leukemia, arbitrary, donors, doubts])
