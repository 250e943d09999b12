"""How often each `method` rejects a true null, and what the guards do and cost.

Name sections on the command line to run only those.
"""

import warnings
from dataclasses import dataclass, replace
from unittest import mock

import numpy as np
from common import generator_for, print_table, rates_over_levels, run_sections, simulate
from scipy import stats

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, mdd_regression
from sklearn_mdd.datasets import make_features

LEVELS = (0.05, 0.01, 0.001)
NOISES = {
    "normal": stats.norm(),
    "t3": stats.t(3),
    "chi2": stats.chi2(1),
    "gamma": stats.gamma(2),
    "gamma 20": stats.gamma(20),  # its skew is at the edge of nearly normal
    "log-normal": stats.lognorm(1),
    "left": stats.gumbel_l(),
}
SPREADS = {  # of the Gaussian features
    "constant": lambda Z: np.ones(len(Z)),
    "exp": lambda Z: np.exp(Z.mean(axis=1)),
    "mild": lambda Z: np.exp(Z.mean(axis=1) / 2),
    "hinge": lambda Z: 1 + 3 * np.maximum(Z.mean(axis=1), 0),
    "logistic": lambda Z: 0.2 + 1 / (1 + np.exp(-3 * Z[:, 0])),
    "groups": lambda Z: 1 + 2 * (Z[:, 0] > 0.5),
    "both ends": lambda Z: 0.5 + np.abs(Z[:, 0]),
    "both ends of all": lambda Z: 0.5 + 2 * np.abs(Z.mean(axis=1)),
}
FEATURES = {
    "normal": lambda Z: Z,
    "log-normal": np.exp,
    "0/1": lambda Z: Z > 0.5,
    "rare": lambda Z: Z > 1.88,
    "0/1/2": lambda Z: np.digitize(Z, [0, 1.3]),
}


@dataclass(frozen=True)
class Simulation:
    """A design. Without a `signal`, no feature bears on what is tested."""

    n: int = 100
    p: int = 50
    correlation: float = 0.5
    features: str = "normal"
    noise: str = "normal"  # or "counts"
    spread: str = "constant"
    signal: float = 0  # the slope on the features' mean, in deviations of the noise
    outputs: int = 1
    step: float = 0  # what y is rounded to
    zeros: float = 0
    positives: int = 0
    cell_size: int = 0
    covariates: int = 0
    cluster_size: int = 0
    quantile: float | tuple[float, ...] | None = None
    alternative: str = "dense"  # or "each", for the features' own p-values
    runs: int = 3_000

    def draw(self, rng):
        Z = make_features(
            self.n, self.p, correlation=self.correlation, random_state=rng
        )
        y = np.column_stack([self.response(Z, rng) for _ in range(self.outputs)])
        given = {}
        if self.cell_size:
            given["strata"] = np.arange(self.n) // self.cell_size
        if self.covariates:
            given["covariates"] = rng.normal(size=(self.n, self.covariates))
        if self.cluster_size:
            given["clusters"] = np.arange(self.n) // self.cluster_size
        return FEATURES[self.features](Z), y.squeeze(), given

    def response(self, Z, rng):
        spread = SPREADS[self.spread](Z)
        if self.noise == "counts":  # of mean 3, and more dispersed with the spread
            return rng.poisson(rng.gamma(spread**-2, 3 * spread**2))
        law = NOISES[self.noise]
        y = law.rvs(self.n, random_state=rng)
        if self.quantile:  # only the values beyond the tested quantiles are stretched
            cuts = law.ppf(self.quantile)
            fixed = np.clip(y, cuts.min(), cuts.max())
            y = fixed - cuts.min() + spread * (y - fixed)
        else:
            y = spread * (y - law.mean())
        if self.signal:
            y += self.signal * law.std() * Z.mean(axis=1)
        if self.step:
            y = np.round(y / self.step)
        if self.zeros:
            y = np.abs(y) * (rng.random(self.n) > self.zeros)
        return y >= np.sort(y)[-self.positives] if self.positives else y

    def data(self):
        warnings.filterwarnings("ignore", category=UserWarning)
        rng = generator_for(self)
        return (self.draw(rng) for _ in range(self.runs))

    def fit(self, X, y, given, **params):
        test = (
            MDDQuantileTest(self.quantile) if self.quantile else MDDIndependenceTest()
        )
        return test.set_params(alternative=self.alternative, **params).fit(
            X, y, **given
        )

    def pvalues(self, X, y, given):
        if self.alternative == "each":
            return mdd_regression(X, y, quantile=self.quantile, **given)[1]
        return np.array([self.fit(X, y, given).pvalue_])

    def with_and_without_guards(self):
        """Return both p-values, which are exact wherever they are at most 0.05."""
        pairs = []
        for data in self.data():
            with mock.patch(
                "sklearn_mdd._engine.pvalues.laws.guard_for", return_value=None
            ):
                unguarded = self.pvalues(*data)
            # In one cell a guard can only raise a p-value, so a large one stays so.
            may_move = self.cell_size or unguarded.min() <= 0.05
            guarded = self.pvalues(*data) if may_move else unguarded
            pairs.append([guarded, unguarded])
        return np.concatenate(pairs, axis=1)


SKEWED = Simulation(noise="chi2", spread="exp", runs=10_000)
MEDIAN = Simulation(quantile=0.5, spread="exp", runs=10_000)
SCENARIOS = {
    "independent features": Simulation(correlation=0),
    "correlation 0.9": Simulation(correlation=0.9),
    "skewed noise": Simulation(noise="chi2"),
    "skewed noise, n = 24": Simulation(n=24, noise="chi2"),
    "heavy-tailed noise (t3)": Simulation(noise="t3"),
    "log-normal features": Simulation(features="log-normal"),
    "heteroscedastic": Simulation(spread="exp"),
    "heteroscedastic, log-normal features": Simulation(
        features="log-normal", spread="exp"
    ),
    "two even classes": Simulation(positives=50),
    "10 positives": Simulation(positives=10),
    "3 positives": Simulation(positives=3),
    "5 positives, log-normal features": Simulation(features="log-normal", positives=5),
    "5 positives, one 0/1 feature with 3% ones": Simulation(
        p=1, features="rare", positives=5
    ),
    "y 90% zeros, one 0/1 feature with 3% ones, n = 300": Simulation(
        n=300, p=1, features="rare", zeros=0.9
    ),
    "0.1 quantile": Simulation(quantile=0.1),
    "4 cells of 4": Simulation(n=16, cell_size=4),
    "4 cells of 6": Simulation(n=24, cell_size=6),
    "4 cells of 10": Simulation(n=40, cell_size=10),
    "4 cells of 6, median": Simulation(n=24, cell_size=6, quantile=0.5),
    '`"any"`': Simulation(alternative="any"),
    '`"any"`, 10 positives': Simulation(alternative="any", positives=10),
    '`"any"`, 5 positives, 0/1 features with 3% ones': Simulation(
        features="rare", positives=5, alternative="any"
    ),
}
CHANGING_SPREADS = {
    "skewed": SKEWED,
    "skewed, log-normal features": replace(SKEWED, features="log-normal"),
    "skewed, n = 1,000": replace(SKEWED, n=1_000, runs=2_000),
    "median": MEDIAN,
    "median, n = 1,000": replace(MEDIAN, n=1_000, runs=2_000),
    "skewed, each feature": replace(SKEWED, alternative="each", runs=2_000),
    "median, each feature": replace(MEDIAN, alternative="each", runs=2_000),
    "skewed, 3,000 x 2, log-normal features": replace(
        SKEWED, n=3_000, p=2, features="log-normal", runs=1_000
    ),
    "median, 3,000 x 2": replace(MEDIAN, n=3_000, p=2, runs=1_000),
}
HELD_OUT = {
    "log-normal noise, hinge": Simulation(noise="log-normal", spread="hinge"),
    "log-normal noise, mild": Simulation(noise="log-normal", spread="mild"),
    "gamma noise, logistic in one of 5 features": Simulation(
        p=5, correlation=0, noise="gamma", spread="logistic"
    ),
    "left skew": Simulation(noise="left", spread="exp"),
    "counts": Simulation(noise="counts", spread="exp"),
    "log-normal noise, two groups": Simulation(
        p=1, features="0/1", noise="log-normal", spread="groups"
    ),
    "log-normal noise, n = 30": Simulation(n=30, noise="log-normal", spread="exp"),
    "gamma noise, three outputs": Simulation(noise="gamma", spread="exp", outputs=3),
    "log-normal noise, 4 cells of 25": Simulation(
        noise="log-normal", spread="exp", cell_size=25
    ),
    'log-normal noise, `"any"`': Simulation(
        noise="log-normal", spread="exp", alternative="any"
    ),
    "median, log-normal noise, hinge": Simulation(
        quantile=0.5, noise="log-normal", spread="hinge"
    ),
    "median, two groups": Simulation(
        p=1, features="0/1", quantile=0.5, spread="groups"
    ),
    "median, y rounded to 0.05": Simulation(quantile=0.5, spread="exp", step=0.05),
    "0.8 quantile, gamma noise": Simulation(quantile=0.8, noise="gamma", spread="exp"),
    "both quartiles, t3 noise": Simulation(
        quantile=(0.25, 0.75), noise="t3", spread="exp"
    ),
    "median, 4 cells of 25": Simulation(quantile=0.5, spread="exp", cell_size=25),
    "log-normal noise, a covariate": Simulation(
        noise="log-normal", spread="exp", covariates=1
    ),
    "median, a covariate": Simulation(
        quantile=0.5, spread="exp", covariates=1, runs=2_000
    ),
    "log-normal noise, 50 clusters of 2": Simulation(
        noise="log-normal", spread="exp", cluster_size=2
    ),
}
SHIFTS = {
    "Gaussian noise": Simulation(signal=0.35),
    "skewed": Simulation(noise="chi2", signal=0.3),
    "skewed, a stronger signal": Simulation(noise="chi2", signal=0.55),
    "skewed, log-normal features": Simulation(
        noise="chi2", features="log-normal", signal=-0.3
    ),
    "skewed, each feature": Simulation(noise="chi2", signal=0.45, alternative="each"),
    "log-normal noise": Simulation(noise="log-normal", signal=0.3),
    "gamma noise, n = 30": Simulation(n=30, noise="gamma", signal=0.7),
    "median": Simulation(quantile=0.5, signal=0.45),
    "median, gamma noise": Simulation(quantile=0.5, noise="gamma", signal=0.4),
    "median, each feature": Simulation(quantile=0.5, signal=0.6, alternative="each"),
    "0.9 quantile": Simulation(quantile=0.9, signal=0.6),
    "both quartiles": Simulation(quantile=(0.25, 0.75), signal=0.4),
}
RESAMPLED = {
    name: (SCENARIOS | CHANGING_SPREADS)[name]
    for name in [
        "independent features",
        "skewed noise, n = 24",
        "heteroscedastic",
        "skewed, log-normal features",
        "3 positives",
        "5 positives, one 0/1 feature with 3% ones",
        "y 90% zeros, one 0/1 feature with 3% ones, n = 300",
        "4 cells of 6",
    ]
}


def print_rows(header, row, simulations):
    """Print `row` of each simulation, after its name."""
    rows = simulate(row, [(each,) for each in simulations.values()], row.__name__)
    named = zip(simulations, rows, strict=True)
    print_table(header, ((name, *cells) for name, cells in named))


def default_and_normal(null):
    fits = (null.fit(*data) for data in null.data())
    pvalues, statistics = np.array([(fit.pvalue_, fit.statistic_) for fit in fits]).T
    normal = rates_over_levels(stats.norm.sf(statistics), LEVELS)
    normal = normal if null.alternative == "dense" else ""
    return rates_over_levels(pvalues, LEVELS), normal


def shapes():
    sizes = [(n, p) for n in (24, 100) for p in (1, 10, 1000)] + [(500, 100)]
    nulls = {f"{n} x {p:,}": Simulation(n, p) for n, p in sizes}
    print_rows(["n x p", "default", '`"normal"`'], default_and_normal, nulls)


def scenarios():
    print_rows(["design", "default", '`"normal"`'], default_and_normal, SCENARIOS)


def guarded_rates(null):
    both = null.with_and_without_guards()
    return f"{null.runs:,}", *(rates_over_levels(pvalues, LEVELS) for pvalues in both)


def spreads():
    header = ["heteroscedastic design", "runs", "default", "without the guards"]
    print_rows(header, guarded_rates, CHANGING_SPREADS)


def held_out():
    header = ["held-out design", "runs", "default", "without the guards"]
    print_rows(header, guarded_rates, HELD_OUT)


def guarded_power(shift):
    both = replace(shift, runs=1_000).with_and_without_guards()
    guarded, unguarded = np.mean(both <= 0.05, axis=1)
    return f"{guarded:.0%}", f"{100 * (unguarded - guarded):.1f}"


def power_lost():
    print_rows(["design", "power", "points lost to the guards"], guarded_power, SHIFTS)


def resampled_rates(null):
    def rates(method):
        params = {"method": method, "n_resamples": 199}
        runs = enumerate(replace(null, runs=2_000).data())
        pvalues = [
            null.fit(*data, **params, random_state=i).pvalue_ for i, data in runs
        ]
        return rates_over_levels(np.array(pvalues), LEVELS[:2])

    return rates("bootstrap"), rates("permutation")


def resampling():
    header = ["design", '`"bootstrap"`', '`"permutation"`']
    print_rows(header, resampled_rates, RESAMPLED)


if __name__ == "__main__":
    run_sections([shapes, scenarios, spreads, held_out, resampling, power_lost])
