"""How often the default gate stops a model that would learn, or opens on noise.

With --quick, the permuted forest is left out. It takes most of the time.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from common import generator_for, print_machine, print_table, simulate
from hyppo.independence import Dcorr
from sklearn import datasets
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import f_classif, f_regression
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, permutation_test_score
from sklearn.preprocessing import scale

from sklearn_mdd import GatedClassifier, GatedRegressor, MDDIndependenceTest

SIZES = (60, 150)
N_CUTS = 30
#: The permutation test is so slow that it sees only the first few cuts.
N_SLOW_CUTS = 3
#: A forest has learned something if it takes this much off a constant's squared error.
LEARNED = 0.05


def bundled(name):
    return lambda seed: getattr(datasets, f"load_{name}")(return_X_y=True)


def generated(name, n_noise=0, **params):
    make = getattr(datasets, f"make_{name}")

    def draw(seed):
        X, y = make(n_samples=1_000, random_state=seed, **params)
        noise = np.random.default_rng(seed).normal(size=(len(X), n_noise))
        return np.column_stack([X, noise]), y

    return draw


REGRESSIONS = {
    "diabetes": bundled("diabetes"),
    "`make_regression`": generated("regression", n_informative=5, noise=50),
    "`make_sparse_uncorrelated`": generated("sparse_uncorrelated"),
    "`make_friedman1`": generated("friedman1", noise=1),
    "`make_friedman2`": generated("friedman2", noise=100),
    "`make_friedman3`": generated("friedman3", noise=0.1),
}
CLASSIFICATIONS = {
    "breast cancer": bundled("breast_cancer"),
    "digits": bundled("digits"),
    "iris": bundled("iris"),
    "wine": bundled("wine"),
    "`make_classification`": generated("classification", n_informative=5),
    "`make_moons`, 10 noise features": generated("moons", 10, noise=0.3),
    "`make_circles`, 10 noise features": generated(
        "circles", 10, noise=0.1, factor=0.6
    ),
    "`make_hastie_10_2`": generated("hastie_10_2"),
    "`make_gaussian_quantiles`": generated("gaussian_quantiles", n_features=5),
}


def forest(is_classes, n_trees):
    kind = RandomForestClassifier if is_classes else RandomForestRegressor
    return kind(n_trees, random_state=0)


def gate(X, y, is_classes, test=None):
    if is_classes:
        return GatedClassifier(DummyClassifier(), test=test).fit(X, y).passed_
    return GatedRegressor(DummyRegressor(), test=test).fit(X, y).passed_


def f_test(X, y, is_classes):
    pvalues = (f_classif if is_classes else f_regression)(X, y)[1]
    return len(pvalues) * np.nanmin(pvalues) <= 0.05


def dcorr(X, y, is_classes):
    Y = 1.0 * (y[:, None] == np.unique(y)) if is_classes else y[:, None]
    return Dcorr().test(scale(X), Y).pvalue <= 0.05


def permuted_forest(X, y, is_classes):
    model, folds = forest(is_classes, 20), KFold(3)
    return permutation_test_score(model, X, y, cv=folds, n_permutations=19)[2] <= 0.05


ANY = MDDIndependenceTest(alternative="any", scale="std", interactions="auto")
TESTS = {
    "the default gate": gate,
    'a gate with `"any"`': partial(gate, test=ANY),
    "F-test, Bonferroni": f_test,
    "hyppo's `Dcorr`": dcorr,
    "`permutation_test_score`": permuted_forest,
}


def learns(X, y, train, test, is_classes):
    """Tell whether a forest beats a constant on the rows that were cut away."""
    model = forest(is_classes, 50).fit(X[train], y[train])
    if not is_classes:
        return r2_score(y[test], model.predict(X[test])) > LEARNED
    Y = 1.0 * (y[test, None] == model.classes_)
    score = r2_score(Y, model.predict_proba(X[test]), multioutput="variance_weighted")
    return score > LEARNED


def run(name, n, n_slow_cuts):
    warnings.simplefilter("ignore")
    rng, is_classes, rows = generator_for(name, n), name in CLASSIFICATIONS, []
    for cut in range(N_CUTS):
        X, y = (REGRESSIONS | CLASSIFICATIONS)[name](cut)
        order = rng.permutation(len(y))
        # Iris has only 150 rows, so a fifth of any data set is always held out.
        train, test = np.split(order, [min(n, len(y) * 4 // 5)])
        learned, shuffled = (
            learns(X, y, train, test, is_classes),
            rng.permutation(train),
        )
        for title, opens in TESTS.items():
            if opens is permuted_forest and cut >= n_slow_cuts:
                continue
            start = time.process_time()
            stops = not opens(X[train], y[train], is_classes)
            seconds = time.process_time() - start
            fooled = opens(X[train], y[shuffled], is_classes)
            stops = float(stops) if learned else np.nan
            rows.append((name, n, title, stops, float(fooled), seconds))
    return rows


def shares(column):
    return " / ".join(f"{share:.1%}" for share in column)


def main():
    print_machine("hyppo")
    slow = 0 if "--quick" in sys.argv else N_SLOW_CUTS
    tasks = [(name, n, slow) for name in REGRESSIONS | CLASSIFICATIONS for n in SIZES]
    rows = [row for rows in simulate(run, tasks, "Data sets") for row in rows]
    results = pd.DataFrame(
        rows, columns=["data", "n", "test", "stops", "fooled", "seconds"]
    )
    header = [
        "test",
        "stops a model that learns",
        "opens on shuffled y",
        "time",
        "cuts",
    ]
    print_table(
        header,
        (
            (
                title,
                shares(own.groupby("n")["stops"].mean()),
                shares(own.groupby("n")["fooled"].mean()),
                f"{1000 * own['seconds'].median():,.1f} ms",
                f"{own['stops'].count()} of {len(own)} learn",
            )
            for title, own in results.groupby("test", sort=False)
        ),
    )
    ours = results[results["test"] == "the default gate"].groupby(["data", "n"])[
        "stops"
    ]
    stopped = ours.agg(["sum", "count"]).astype(int).reset_index()
    stopped = stopped[stopped["sum"] > 0]
    print_table(
        ["data", "rows", "the gate stops", "of those that learn"], stopped.values
    )


if __name__ == "__main__":
    main()
