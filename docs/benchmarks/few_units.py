"""The selector's power on few samples or donors, beside the tests made for them.

Sections: genes, donors, doubts. The first also uses GSEA's leukemia example if
MDD_LEUKEMIA names a CSV file of it, with a column "class" and one for each gene.
"""

import os
import warnings

import numpy as np
import pandas as pd
from audit import EXCUSES
from common import generator_for, print_table, run_sections, simulate
from real_tables import from_r, load_tables
from scipy import optimize, special, stats

from sklearn_mdd import MDDIndependenceTest, MDDSelector

SIZES = 3, 5, 10


def load_studies():
    """Return logged genes and two classes, by name."""
    tissues = from_r("dslabs", "tissue_gene_expression")
    brain = tissues[tissues["y"].isin(["cerebellum", "hippocampus"])]
    y = brain.pop("y").to_numpy() == "cerebellum"
    studies = {"brain": (brain.to_numpy(), y)}
    if path := os.environ.get("MDD_LEUKEMIA"):
        table = pd.read_csv(path)
        genes = table.select_dtypes("number").to_numpy()
        y = table["class"].to_numpy() == "ALL"
        studies["leukemia"] = np.log2(genes[:, genes.min(axis=0) > 0]), y
    return studies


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


def samples(name, X, y, n, n_runs, is_null):
    """Yield n samples of each class; or, as a null, any 2 n in arbitrary classes."""
    rng, classes = generator_for(name, n, is_null), np.arange(2 * n) < n
    for _ in range(n_runs):
        rows = rng.permutation(len(y))
        if not is_null:
            rows = np.r_[rows[y[rows]][:n], rows[~y[rows]][:n]]
        yield X[rows[: 2 * n]], classes


def selector_pvalues(data):
    warnings.simplefilter("ignore")
    return [MDDSelector().fit(X, y).results_["pvalue"] for X, y in data]


def moderated_pvalues(data):
    return [moderated_t(X, y) for X, y in data]


def discoveries(test, *study):
    """Return the mean number found; and how often a null gives any."""
    real, null = (
        np.sum(stats.false_discovery_control(pvalues, axis=1) <= 0.05, axis=1)
        for pvalues in (
            test(samples(*study, 60, is_null=False)),
            test(samples(*study, 200, is_null=True)),
        )
    )
    return f"{real.mean():.0f}", f"{np.mean(null > 0):.1%}"


def print_discoveries(tests):
    """Each test takes data sets, and returns the genes' p-values in each."""
    cases = [(name, *own, n) for name, own in load_studies().items() for n in SIZES]
    tasks = [(test, *case) for case in cases for test in tests.values()]
    cells = np.reshape(simulate(discoveries, tasks, "genes"), (len(cases), -1))
    header = [f"{name}: {what}" for name in tests for what in ("found", "in a null")]
    titles = (f"{name}, {n} against {n}" for name, *_, n in cases)
    rows = ((title, *own) for title, own in zip(titles, cells, strict=True))
    print_table(["samples", *header], rows)


def genes():
    print_discoveries({"selector": selector_pvalues, "moderated t": moderated_pvalues})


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
    run_sections([genes, donors, doubts])
