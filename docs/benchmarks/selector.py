"""What `MDDSelector` keeps of real tables with added noise, beside other selectors.

Name sections on the command line to run only those.
"""

import time
import warnings

import numpy as np
import pandas as pd
from adaptive import real_problems
from boruta import BorutaPy
from common import generator_for, print_table, run_sections, simulate
from sklearn import feature_selection as peers
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import r2_score

from sklearn_mdd import MDDIndependenceTest, MDDSelector, mdd_classif, mdd_regression

N_ROWS = 300
N_NOISE = 100


def splits(name, X, y, count):
    """Yield X with shuffled copies of its columns, and rows to train and to test on."""
    warnings.simplefilter("ignore")
    rng = generator_for("selector", name, y.sum())
    for _ in range(count):
        noise = rng.permuted(X[:, rng.integers(X.shape[1], size=N_NOISE)], axis=0)
        train, test = np.split(rng.permutation(len(y)), [min(N_ROWS, len(y) * 2 // 3)])
        yield np.column_stack([X, noise]), train, test


def forest(is_classes, **params):
    kind = RandomForestClassifier if is_classes else RandomForestRegressor
    return kind(50, random_state=0, **params)


def forest_score(X, y, train, test, is_classes, leaf=1):
    """Return a forest's R^2 on the test rows; for classes, that of its shares."""
    if not X.shape[1]:
        return 0.0
    model = forest(is_classes, min_samples_leaf=leaf).fit(X[train], y[train])
    if not is_classes:
        return r2_score(y[test], model.predict(X[test]))
    Y = 1.0 * (y[test, None] == model.classes_)
    return r2_score(Y, model.predict_proba(X[test]), multioutput="variance_weighted")


def ours(X, y, is_classes, **params):
    response = "categorical" if is_classes else "auto"
    test = MDDIndependenceTest(alternative="adaptive", response=response)
    return MDDSelector(test, **params).fit(X, y).get_support()


def f_test(X, y, is_classes, k=None):
    score = peers.f_classif if is_classes else peers.f_regression
    selector = peers.SelectKBest(score, k=k) if k else peers.SelectFdr(score)
    return selector.fit(X, y).get_support()


def by_pvalue(X, y, is_classes, k):
    score = mdd_classif if is_classes else mdd_regression
    return peers.SelectKBest(score, k=k).fit(X, y).get_support()


def information(X, y, is_classes, k):
    score = peers.mutual_info_classif if is_classes else peers.mutual_info_regression
    return np.argsort(np.argsort(-score(X, y, random_state=0))) < k


def boruta(X, y, is_classes):
    """Run it with a smaller forest and fewer rounds than its defaults, to save time."""
    model = forest(is_classes, max_depth=5, max_features="sqrt")
    return BorutaPy(model, 50, max_iter=50, random_state=0).fit(X, y).support_


def compare(name, X, y, is_classes):
    """Return a row for each split and selector."""
    rows = []
    for wide, train, test in splits(name, X, y, 2):
        data = wide[train], y[train], is_classes
        selectors = {
            "no selection": (lambda X, *_: np.ones(X.shape[1], dtype=bool), {}),
            "marginal": (ours, {}),
            "forward": (ours, {"strategy": "forward"}),
            "forward, at least 5": (ours, {"strategy": "forward", "min_features": 5}),
            "F-test, FDR": (f_test, {}),
            "mutual information": (information, {"k": ours(*data).sum()}),
            "Boruta": (boruta, {}),
            "three: marginal": (ours, {"min_features": 3, "max_features": 3}),
            "three: forward": (
                ours,
                {"strategy": "forward", "min_features": 3, "max_features": 3},
            ),
            "three: F-test": (f_test, {"k": 3}),
            "three: mutual information": (information, {"k": 3}),
            "three: MDD's p-values": (by_pvalue, {"k": 3}),
        }
        for title, (select, params) in selectors.items():
            start = time.process_time()
            kept = select(*data, **params)
            seconds = time.process_time() - start
            scores = [
                forest_score(wide[:, kept], y, train, test, is_classes, leaf)
                for leaf in (1, 5)
            ]
            noise = kept[-N_NOISE:].sum()
            rows.append((title, *scores, kept.sum(), noise, seconds))
    return pd.DataFrame(
        rows, columns=["selector", "score", "smooth", "kept", "noise", "seconds"]
    )


def models():
    results = simulate(compare, list(real_problems(150, n_random=1)), "problems")
    means = [own.groupby("selector", sort=False).mean() for own in results]
    mean = sum(means) / len(means)
    gaps = pd.concat([own["score"] - own["score"]["marginal"] for own in means], axis=1)
    median = pd.concat(results).groupby("selector")["seconds"].median()
    header = [
        f"{len(means)} problems",
        "R²",
        "less marginal's",
        "R², leaves of 5",
        "kept",
        "noise kept",
        "mean / median CPU-s",
    ]
    rows = (
        (
            title,
            f"{row.score:.3f}",
            f"{gaps.loc[title].mean():+.3f} ± {gaps.loc[title].sem():.3f}",
            f"{row.smooth:.3f}",
            f"{row.kept:.1f}",
            f"{row.noise:.2f}",
            f"{row.seconds:.3f} / {median[title]:.3f}",
        )
        for title, row in mean.iterrows()
    )
    print_table(header, rows)


def noise_shares(name, X, y, is_classes, n_splits=10):
    """Return each selector's share of noise in each split."""
    shares = []
    for wide, train, _ in splits(name, X, y, n_splits):
        data = wide[train], y[train], is_classes
        kept = ours(*data), ours(*data, strategy="forward"), f_test(*data)
        shares.append([own[-N_NOISE:].sum() / max(own.sum(), 1) for own in kept])
    return shares


def noise():
    shares = np.vstack(
        simulate(noise_shares, list(real_problems(150, n_random=1)), "problems")
    )
    errors = shares.std(axis=0, ddof=1) / len(shares) ** 0.5
    cells = map("{:.1%} ± {:.1%}".format, shares.mean(axis=0), errors)
    header = [f"{len(shares)} runs", "marginal", "forward", "F-test, FDR"]
    print_table(header, [("the share of noise among the columns kept", *cells)])


if __name__ == "__main__":
    run_sections([noise, models], "boruta")
