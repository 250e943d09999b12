"""How often a true null is rejected, and power beside other tests.

Name sections on the command line to run only those.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from common import generator_for, print_table, rates_over_levels, run_sections, simulate
from hyppo.independence import Dcorr
from scipy import stats
from sklearn.feature_selection import f_regression

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest
from sklearn_mdd.datasets import make_dependence, make_features

LEVELS = (0.05, 0.01, 0.001)


@dataclass(frozen=True)
class Null:
    """A design in which no feature bears on what is tested."""

    n: int = 100
    p: int = 50
    correlation: float = 0.5
    features: str = "normal"
    noise: str = "normal"
    heteroscedastic: bool = False
    zeros: float = 0
    positives: int = 0
    cell_size: int = 0
    quantile: float | None = None
    alternative: str = "dense"

    def draw(self, rng):
        Z, y = make_dependence(
            self.n,
            self.p,
            signal=0,
            noise=self.noise,
            correlation=self.correlation,
            random_state=rng,
        )
        if self.zeros:
            y = np.abs(y) * (rng.random(self.n) > self.zeros)
        if self.heteroscedastic:
            y *= np.exp(Z.mean(axis=1))
        if self.positives:
            y = y >= np.sort(y)[-self.positives]
        X = {"normal": Z, "log-normal": np.exp(Z), "rare": Z > 1.88}[self.features]
        return X, y, np.arange(self.n) // self.cell_size if self.cell_size else None

    def run(self, n_runs, **params):
        """Return the p-values and the statistics of `n_runs` data sets."""
        warnings.filterwarnings(
            "ignore", "Nearly all the spread|Every tested|y is constant"
        )
        rng = generator_for(self)
        test = (
            MDDQuantileTest(self.quantile) if self.quantile else MDDIndependenceTest()
        )
        test.set_params(alternative=self.alternative, random_state=rng, **params)
        fits = (test.fit(*self.draw(rng)) for _ in range(n_runs))
        return np.array([(fit.pvalue_, fit.statistic_) for fit in fits]).T


HARDEST = Null(features="log-normal", noise="chi2", heteroscedastic=True)
RARE_BOTH = Null(p=1, features="rare", positives=5)
ZERO_INFLATED = "y 90% zeros, one 0/1 feature with 3% ones, n = 300"
SCENARIOS = {
    "independent features": Null(correlation=0),
    "correlation 0.9": Null(correlation=0.9),
    "skewed noise": Null(noise="chi2"),
    "skewed noise, n = 24": Null(n=24, noise="chi2"),
    "heavy-tailed noise (t3)": Null(noise="t3"),
    "log-normal features": Null(features="log-normal"),
    "heteroscedastic": Null(heteroscedastic=True),
    "heteroscedastic, log-normal features": Null(
        features="log-normal", heteroscedastic=True
    ),
    "heteroscedastic, skewed noise": Null(noise="chi2", heteroscedastic=True),
    "heteroscedastic, skewed noise, n = 1,000": Null(
        n=1000, noise="chi2", heteroscedastic=True
    ),
    "heteroscedastic, skewed noise, log-normal features": HARDEST,
    "two even classes": Null(positives=50),
    "10 positives": Null(positives=10),
    "3 positives": Null(positives=3),
    "5 positives, log-normal features": Null(features="log-normal", positives=5),
    "5 positives, one 0/1 feature with 3% ones": RARE_BOTH,
    ZERO_INFLATED: Null(n=300, p=1, features="rare", zeros=0.9),
    "0.1 quantile": Null(quantile=0.1),
    "median, heteroscedastic": Null(quantile=0.5, heteroscedastic=True),
    "median, heteroscedastic, n = 1,000": Null(
        n=1000, quantile=0.5, heteroscedastic=True
    ),
    "4 cells of 4": Null(n=16, cell_size=4),
    "4 cells of 6": Null(n=24, cell_size=6),
    "4 cells of 10": Null(n=40, cell_size=10),
    "4 cells of 6, median": Null(n=24, cell_size=6, quantile=0.5),
    '`"any"`': Null(alternative="any"),
    '`"any"`, 10 positives': Null(alternative="any", positives=10),
    '`"any"`, 5 positives, 0/1 features with 3% ones': Null(
        features="rare", positives=5, alternative="any"
    ),
}
RESAMPLED = [
    "independent features",
    "skewed noise, n = 24",
    "heteroscedastic",
    "heteroscedastic, skewed noise, log-normal features",
    "3 positives",
    "5 positives, one 0/1 feature with 3% ones",
    ZERO_INFLATED,
    "4 cells of 6",
]


def default_and_normal(null):
    n_runs = 10_000 if null.n * null.p < 50_000 else 3_000
    pvalues, statistics = null.run(n_runs)
    normal = rates_over_levels(stats.norm.sf(statistics), LEVELS)
    normal = normal if null.alternative == "dense" else ""
    return f"{n_runs:,}", rates_over_levels(pvalues, LEVELS), normal


def print_calibration(title, nulls):
    rows = simulate(default_and_normal, [(null,) for null in nulls.values()], title)
    named = ((name, *row) for name, row in zip(nulls, rows, strict=True))
    print_table([title, "runs", "default", '`"normal"`'], named)


def shapes():
    sizes = [(n, p) for n in (24, 100, 500) for p in (1, 10, 100, 1000)]
    print_calibration("n x p", {f"{n} x {p:,}": Null(n, p) for n, p in sizes})


def scenarios():
    print_calibration("design", SCENARIOS)


def resampled_row(name):
    methods = ("bootstrap", "permutation")
    runs = (SCENARIOS[name].run(3_000, method=m, n_resamples=999) for m in methods)
    return name, *(rates_over_levels(pvalues, LEVELS) for pvalues, _ in runs)


def resampling():
    rows = simulate(resampled_row, [(name,) for name in RESAMPLED], "resampling")
    print_table(["design", '`"bootstrap"`', '`"permutation"`'], rows)


SIGNALS = {  # the correlation of the features, and the mean of y
    "dense linear, independent features": (0, lambda X: X.sum(axis=1) / 14),
    "dense linear, correlation 0.5": (0.5, lambda X: X.mean(axis=1) / 3),
    "one linear feature": (0, lambda X: 0.4 * X[:, 0]),
    "five linear features": (0, lambda X: 0.3 * X[:, :5].sum(axis=1)),
    "dense U-shaped, correlation 0.5": (0.5, lambda X: (X**2).mean(axis=1)),
    "one U-shaped feature": (0, lambda X: X[:, 0] ** 2),
    "one wave, sin(2x)": (0, lambda X: np.sin(2 * X[:, 0])),
    "pure interaction, among 5 features": (0, lambda X: 2 * X[:, 0] * X[:, 1]),
}


def power_row(name, n_runs=1000):
    rng, (correlation, mean) = generator_for(name), SIGNALS[name]
    p = 5 if "interaction" in name else 100
    tests = [MDDIndependenceTest(alternative=a) for a in ("dense", "sparse", "any")]
    pvalues = []
    for _ in range(n_runs):
        X = make_features(100, p, correlation=correlation, random_state=rng)
        y = mean(X) + rng.normal(size=100)
        peers = p * f_regression(X, y)[1].min(), Dcorr().test(X, y[:, None]).pvalue
        pvalues.append([*(test.fit(X, y).pvalue_ for test in tests), *peers])
    return name, *(f"{rate:.0%}" for rate in np.mean(np.array(pvalues) <= 0.05, axis=0))


def power():
    header = ["signal", '`"dense"`', '`"sparse"`', '`"any"`', "F, Bonferroni", "Dcorr"]
    print_table(header, simulate(power_row, [(name,) for name in SIGNALS], "power"))


if __name__ == "__main__":
    run_sections([shapes, scenarios, resampling, power], "hyppo")
