"""The linear algorithm at 5,000 rows: its error and its level."""

import warnings

import numpy as np
from common import (
    generator_for,
    print_machine,
    print_table,
    rates_over_levels,
    simulate,
)

from sklearn_mdd import MDDIndependenceTest
from sklearn_mdd.datasets import make_features

N_ROWS, N_COMPARED, N_RUNS = 5_000, 20, 1_000
DESIGNS = [
    "Gaussian",
    "1% positives",
    "log-normal features, heteroscedastic",
    "heavy tails (t2) in X and y",
    "sorted rows, in 20 clusters",
    "log-normal features, 1% positives",
]


def draw(design, rng):
    X, y = make_features(N_ROWS, 10, random_state=rng), rng.normal(size=N_ROWS)
    if "heteroscedastic" in design:
        y *= np.exp(X[:, 0])
    if "log-normal" in design:
        X = np.exp(X)
    if "positives" in design:
        y = rng.random(N_ROWS) < 0.01
    if "heavy" in design:
        X, y = rng.standard_t(2, X.shape), rng.standard_t(2, N_ROWS)
    if "sorted" in design:
        X += 3 * rng.normal(size=(20, 10)).repeat(N_ROWS // 20, axis=0)
        order = np.argsort(X[:, 0])
        X, y = X[order], y[order]
    return X, y


def row(design):
    warnings.filterwarnings("ignore", "Nearly all the spread|A result is significant")
    rng = generator_for(design)
    linear = MDDIndependenceTest(algorithm="linear")
    exact = MDDIndependenceTest(algorithm="exact", method="normal")
    errors, pvalues = [], []
    for run in range(N_RUNS):
        data = draw(design, rng)
        pvalues.append(linear.fit(*data).pvalue_)
        if run < N_COMPARED:
            errors.append(abs(linear.statistic_ / exact.fit(*data).statistic_ - 1))
    return (
        design,
        f"{max(errors):.2%}",
        rates_over_levels(np.array(pvalues), (0.05, 0.01)),
    )


if __name__ == "__main__":
    print_machine()
    header = [
        "design",
        f"largest error in {N_COMPARED} runs",
        "rate over level, 0.05 / 0.01",
    ]
    print_table(header, simulate(row, [(design,) for design in DESIGNS], "Designs"))
