"""The power and the level of a gate's test, with pairs of features and without."""

import warnings

import numpy as np
from common import generator_for, print_table, rates_over_levels, run_sections, simulate

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest
from sklearn_mdd.datasets import make_features

GATE = {"alternative": "any", "scale": "std"}
SIGNALS = {  # the shape of X, and y from X and standard normal noise
    "XOR": (100, 20, lambda X, e: X[:, 0] * X[:, 1] > 0),
    "`0.4 x0 x1`": (200, 10, lambda X, e: 0.4 * X[:, 0] * X[:, 1] + e),
    "`0.7 x0 x1`": (200, 200, lambda X, e: 0.7 * X[:, 0] * X[:, 1] + e),
    "ten products at 0.3": (
        200,
        20,
        lambda X, e: 0.3 * (X[:, :10] * X[:, 10:]).sum(1) + e,
    ),
    "a 4 x 4 chessboard": (
        200,
        2,
        lambda X, e: np.digitize(X, [-0.67, 0, 0.67]).sum(1) % 2 == 0,
    ),
    "the parity of three": (200, 5, lambda X, e: X[:, :3].prod(axis=1) > 0),
    "`0.4 x0`": (100, 20, lambda X, e: 0.4 * X[:, 0] + e),
    "every feature at 0.12": (100, 20, lambda X, e: 0.12 * X.sum(axis=1) + e),
}
NULLS = [
    "Gaussian noise",
    "a spread that follows a product",
    "skewed noise whose spread follows X",
    "0/1 features, y mostly zero",
    "a class of 10 rows",
    "the median",
    "4 strata",
    "a confounder",
    "20 clusters",
    "pairs",
]


def power_row(name, n_runs=500):
    rng, (n, p, response), found = generator_for(name), SIGNALS[name], []
    tests = [MDDIndependenceTest(**GATE, interactions=on) for on in (False, True)]
    for _ in range(n_runs):
        X = rng.normal(size=(n, p))
        y = response(X, rng.normal(size=n))
        found.append([test.fit(X, y).significant_ for test in tests])
    return name, f"{n} x {p}", *(f"{rate:.0%}" for rate in np.mean(found, axis=0))


def power():
    rows = simulate(power_row, [(name,) for name in SIGNALS], "power")
    print_table(["y", "shape", "single features", "with pairs"], rows)


def draw_null(name, rng, n=100):
    X, y = make_features(n, 20, correlation=0.5, random_state=rng), rng.normal(size=n)
    if "product" in name:
        return X, y * np.exp(X[:, 0] * X[:, 1] / 2), {}
    if "skewed" in name:
        return X, (y**2 - 1) * np.exp(X.mean(axis=1)), {}
    if "zero" in name:
        return X > 1.3, np.exp(y) * (rng.random(n) < 0.2), {}
    if "class" in name:
        return X, np.arange(n) < 10, {}
    if "confounder" in name:
        z = rng.normal(size=n)
        return X + z[:, None] ** 2, y + z**2, {"covariates": z}
    counts = {"4 strata": 4, "20 clusters": 20, "pairs": n // 2}
    if name not in counts:
        return X, y, {}
    labels = np.arange(n) % counts[name]
    shared = rng.normal(size=(counts[name], 21))[labels]
    names = {"4 strata": ["strata"], "20 clusters": ["clusters"]}
    given = dict.fromkeys(names.get(name, ["strata", "clusters"]), labels)
    return X + shared[:, 1:], y + shared[:, 0], given


def level_row(name, n_runs=1_500):
    warnings.simplefilter("ignore", UserWarning)
    rng = generator_for(name)
    kind = MDDQuantileTest if "median" in name else MDDIndependenceTest
    test = kind(**GATE, interactions=True)
    draws = (draw_null(name, rng) for _ in range(n_runs))
    pvalues = np.array([test.fit(X, y, **given).pvalue_ for X, y, given in draws])
    return name, rates_over_levels(pvalues, (0.05, 0.01))


def levels():
    rows = simulate(level_row, [(name,) for name in NULLS], "levels")
    print_table(["null", "with pairs"], rows)


if __name__ == "__main__":
    run_sections([power, levels])
