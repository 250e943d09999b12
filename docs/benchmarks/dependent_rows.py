"""How often the warnings about dependent rows fire, rightly and wrongly.

Run as ``python docs/benchmarks/dependent_rows.py``. The check is called directly, as
if every result were significant, so a fit raises false alarms less often still.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.signal import lfilter
from sklearn import datasets

from sklearn_mdd import MDDIndependenceTest

SIZES = (60, 200, 2000)
RUNS = 100


def fires(X, y):
    """Tell whether there is a warning; an integer y is classes."""
    response = "categorical" if y.dtype.kind in "bi" else "numeric"
    # At this level, every result is significant and so is checked.
    test = MDDIndependenceTest(response=response, method="normal", alpha=1 - 1e-9)
    with warnings.catch_warnings(record=True, action="always") as caught:
        test.fit(X, y)
    return any("takes rows to be independent" in str(w.message) for w in caught)


def take(X, y, rows):
    return X.iloc[rows] if hasattr(X, "iloc") else X[rows], y[rows]


def sort_by(X, y, column=None):
    return take(X, y, np.argsort(y if column is None else X[:, column], kind="stable"))


def noise(rng, n):
    return rng.normal(size=(n, 10)), rng.normal(size=n)


def signal(rng, n):
    common = rng.normal(size=n)
    X, y = noise(rng, n)
    return X + 2 * common[:, None], y + 2 * common


def discrete(rng, n):
    X, _ = signal(rng, n)
    X = np.digitize(X[:, : rng.integers(1, 11)], [-1, 1])
    return X, X.sum(axis=1) > X.shape[1]


def rounded(rng, n):
    X = rng.normal(size=(n, rng.integers(1, 4))).round(rng.integers(4))
    return X, X[:, 0] > 0


def counts(rng, n):
    X = rng.poisson(1 / np.arange(1, 101), size=(n, 100))
    return sparse.csr_array(X), X[:, 0] > 0


def table(rng, n):
    X, y = signal(rng, n)
    frame = pd.DataFrame(X).mask(rng.random(X.shape) < 0.1)
    for j, levels in enumerate((2, 5, 30)):
        labels = rng.permutation(levels)[pd.qcut(X[:, j], levels, labels=False)]
        frame[j] = pd.Categorical(labels)
    return frame, y


def generated(rng, n):
    makers = "classification regression friedman1 blobs moons circles hastie_10_2"
    make = getattr(datasets, f"make_{rng.choice(makers.split())}")
    return make(n_samples=n, random_state=rng.integers(2**31))


def oversampled(rng, n):
    return take(*noise(rng, n), rng.integers(n, size=n))


def minority(rng, n):
    y = np.arange(n // 2) < n // 10
    rows = np.r_[np.arange(n // 2), rng.integers(n // 10, size=n // 2)]
    return take(rng.normal(size=(n // 2, 10)), y, rng.permutation(rows))


def binary_oversampled(rng, n):
    X = rng.integers(2, size=(n, 60))
    return take(X[:, 1:], X[:, 0], rng.integers(n, size=n))


def joined(rng, n):
    X = np.c_[rng.integers(2, size=(n, 3)), rng.normal(size=n)]
    rows = np.repeat(np.arange(n), 1 + (rng.random(n) < 0.3))[:n]
    return take(X, rng.integers(2, size=n), rows)


def panel(rng, n, size=5):
    X, y = take(*noise(rng, n), np.arange(n) // size)
    within = noise(rng, n)
    return X + within[0], y + within[1]


def labelled_subjects(rng, n):
    return panel(rng, n)[0], np.arange(n) < n // 2


def series(rng, n, memory):
    return tuple(lfilter([1], [1, -memory], part, axis=0) for part in noise(rng, n))


INDEPENDENT = {
    "noise": noise,
    "a strong signal, sorted by y": lambda *a: sort_by(*signal(*a)),
    "the same, sorted by a feature": lambda *a: sort_by(*signal(*a), 0),
    "discrete X that determines y": discrete,
    "the same, sorted by y": lambda *a: sort_by(*discrete(*a)),
    "rounded X that determines y": rounded,
    "sparse counts": counts,
    "classes and gaps, sorted by y": lambda *a: sort_by(*table(*a)),
    "seven `make_*` generators": generated,
    "those, sorted by y": lambda *a: sort_by(*generated(*a)),
    "those, sorted by a feature": lambda *a: sort_by(*generated(*a), 0),
}
DEPENDENT = {
    "noise, drawn with replacement": oversampled,
    "only a minority class oversampled": minority,
    "binary X, drawn with replacement": binary_oversampled,
    "a join that doubles 30% of the rows": joined,
    "subjects of 5 rows, half the variance between them": panel,
    "such subjects, sorted by their class": labelled_subjects,
    "autoregressions, 0.5": lambda *a: series(*a, 0.5),
    "autoregressions, 0.8": lambda *a: series(*a, 0.8),
    "random walks": lambda *a: series(*a, 1.0),
}


def main():
    for title, designs in ("Independent", INDEPENDENT), ("Dependent", DEPENDENT):
        print(f"\n| {title} rows |", " | ".join(f"n = {n:,}" for n in SIZES), "|")
        print("| --- |" + " ---: |" * len(SIZES))
        for name, design in designs.items():
            rng = np.random.default_rng(0)
            rates = [
                np.mean([fires(*design(rng, n)) for _ in range(RUNS)]) for n in SIZES
            ]
            print(f"| {name} |", " | ".join(f"{rate:.0%}" for rate in rates), "|")
    print()
    for name in ("iris", "wine", "digits", "diabetes", "breast_cancer"):
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        by_feature = sum(fires(*sort_by(X, y, j)) for j in range(X.shape[1]))
        print(
            f"{name}: as it is, {fires(X, y)}; sorted by y, {fires(*sort_by(X, y))}; "
            f"sorted by a feature, {by_feature} of {X.shape[1]}"
        )


if __name__ == "__main__":
    main()
