"""Levels and power with covariates, clusters, pairs and survival.

Name sections on the command line to run only those.
"""

import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from common import generator_for, print_table, rates_over_levels, run_sections, simulate
from real_tables import boosted_studies, load_tables
from scipy import linalg, special, stats

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest

LEVELS = (0.05, 0.01)
N_RUNS = 1000
CURVES = {
    "line": lambda z: z,
    "parabola": lambda z: (z**2 - 1) / 2**0.5,
    "wave": lambda z: 2**0.5 * np.sin(2 * z),
    "kink": lambda z: (np.abs(z) - 0.8) / 0.6,
    "step": np.sign,
    "logarithm": lambda z: z,  # the test gets exp(z)
    "product": lambda z: z * np.roll(z, 1, axis=1),
    "corner": lambda z: 2.0 * (z > 0).all(axis=1, keepdims=True),
    "maximum": lambda z: 2 * z.max(axis=1, keepdims=True),
    "three-way": lambda z: z.prod(axis=1, keepdims=True),
    "first two": lambda z: z[:, :1] * z[:, 1:2] * z.shape[1] ** 0.5,
}
BATCHES = {
    "integers": lambda batch: batch,
    "dates": lambda batch: np.datetime64("2024-01-01") + 7 * batch,
    "an ordered category": lambda batch: pd.Categorical(batch, ordered=True),
}


@dataclass(frozen=True)
class Study:
    """A study in which the features add nothing, unless there is an `effect`.

    Covariates move the features and y along one `curve`. The rows of a cluster share
    half the variance of everything; `within` subjects, a shift moves X and y too.
    """

    n: int = 100
    p: int = 10
    covariates: int = 0
    curve: str = "line"
    adjust: str = "auto"
    clusters: int = 0
    uneven: bool = False
    within: bool = False
    strata: int = 0
    y: str = "number"
    classes: int = 2
    quantile: float | tuple[float, ...] | None = None
    heteroscedastic: bool = False
    skewed: bool = False
    rare: bool = False  # whether features are 0/1, with about a tenth ones
    effect: float = 0
    shape: str = "line"
    # Studies that differ only in what follows share a seed.
    batches: str | None = field(default=None, repr=False)  # how 30 of them are given
    trend: bool = field(default=False, repr=False)  # whether they lie on a line
    strength: float = field(default=1, repr=False)  # of all that X and y share, in y
    sizes: str | None = field(default=None, repr=False)  # "one large" or "log-normal"

    def generator(self):
        """Return a generator that gives "auto" and "spline" the same data."""
        return generator_for(repr(self).replace("'auto'", "'spline'"))

    def draw(self, rng):
        """Return X, y and the arguments that describe the design."""
        n, k, g = self.n, self.covariates, self.clusters
        draws, design = rng.normal(size=(n, k + self.p + 3)), {}
        if g:
            sizes = 1 + rng.multinomial(n - g, rng.dirichlet(np.ones(g)))
            design["clusters"] = np.repeat(range(g), sizes if self.uneven else n // g)
            if self.sizes:
                sizes = self._sizes(rng)
                design["clusters"] = np.repeat(range(g), sizes)
            draws += rng.normal(size=(g, draws.shape[1]))[design["clusters"]]
            draws /= 2**0.5
        z, own, noise = draws[:, :k], draws[:, k:-3], draws[:, -3:]
        shared = CURVES[self.curve](z).sum(axis=1) / max(k, 1) ** 0.5
        if k:
            design["covariates"] = np.exp(z) if self.curve == "logarithm" else z
        if self.within or self.strata:
            strata = design["clusters"] if self.within else np.arange(n) % self.strata
            shared += rng.normal(size=strata.max() + 1)[strata]
            design["strata"] = strata
        if self.batches:
            batch = rng.integers(30, size=n)
            shifts = np.linspace(-2, 2, 30) if self.trend else rng.normal(size=30)
            shared += shifts[batch]
            design["covariates"] = BATCHES[self.batches](batch)
        X = own + shared[:, np.newaxis] / 2
        if self.sizes == "log-normal":  # the features follow the size
            X += np.log(sizes)[design["clusters"], np.newaxis]
        shared *= self.strength
        added = CURVES[self.shape](own[:, :5]).sum(axis=1) / 5**0.5
        y = self._response(shared + self.effect * added, X, noise, rng)
        return X > 1.4 if self.rare else X, y, design

    def _sizes(self, rng):
        if self.sizes == "one large":
            return np.r_[self.n - 10 * (self.clusters - 1), [10] * (self.clusters - 1)]
        shares = rng.lognormal(size=self.clusters)
        return 1 + rng.multinomial(self.n - self.clusters, shares / shares.sum())

    def _response(self, mean, X, noise, rng):
        uniform = special.ndtr(noise[:, 0])
        if self.y in ("classes", "rare class"):
            logits = np.outer(mean, np.linspace(0, 1.5, self.classes))
            logits[:, 1] -= 3 * (self.y == "rare class")
            shares = special.softmax(logits, axis=1).cumsum(axis=1)
            return np.array(list("abcde"))[(uniform > shares.T).sum(axis=0)]
        if self.y == "class of a cluster":
            return np.arange(self.n) < self.n // 2
        if self.y == "matched":  # one case in each stratum
            risk = (mean + rng.gumbel(size=self.n)).reshape(self.clusters, -1)
            return (risk == risk.max(axis=1, keepdims=True)).ravel()
        if self.y in ("survival", "censored by X"):
            time = -np.log(uniform) / np.exp(mean)
            end = rng.exponential(2.5 * np.exp(X[:, 0] * (self.y != "survival")))
            return np.rec.fromarrays([time <= end, np.minimum(time, end)])
        if self.skewed:
            noise = (noise**2 - 1) / 2**0.5
        if self.heteroscedastic:
            noise = noise * np.exp(X.mean(axis=1, keepdims=True))
        y = mean[:, np.newaxis] + noise
        return y if self.y == "outputs" else y[:, 0]

    def make_test(self, **params):
        # Few rows or clusters, and classes that the covariates separate, get warnings.
        warnings.filterwarnings("ignore", category=UserWarning)
        quantile = self.quantile
        test = MDDQuantileTest(quantile) if quantile else MDDIndependenceTest()
        return test.set_params(adjust=self.adjust, **params)

    def fits(self, n_runs, **params):
        """Yield the test, fitted to each of `n_runs` data sets."""
        rng = self.generator()
        test = self.make_test(random_state=rng, **params)
        for _ in range(n_runs):
            X, y, design = self.draw(rng)
            yield test.fit(X, y, **design)


def level_row(study, n_runs):
    # One fit holds the p-values of the sum and of each feature, beside that of "any".
    pvalues = np.array(
        [
            [
                fit._report["dense_pvalue"],
                fit.pvalue_,
                *10 ** -fit._report["importances"],
            ]
            for fit in study.fits(n_runs, alternative="any")
        ]
    )
    return [rates_over_levels(p, LEVELS) for p in np.split(pvalues, [1, 2], axis=1)]


def print_levels(title, studies, n_runs=N_RUNS):
    rows = simulate(level_row, [(study, n_runs) for study in studies.values()], title)
    header = [f"{title} ({n_runs:,} runs)", "the sum", '`"any"`', "each feature"]
    print_table(header, ((name, *row) for name, row in zip(studies, rows, strict=True)))


def covariates():
    one, two = Study(covariates=1), Study(covariates=2)
    studies = {
        "3 covariates, 24 rows": Study(n=24, covariates=3),
        "20 covariates as lines": Study(covariates=20, adjust="linear"),
        "a parabola, 24 rows": replace(one, n=24, curve="parabola"),
        "a wave": replace(one, curve="wave"),
        "a step": replace(one, curve="step"),
        "a logarithm": replace(one, curve="logarithm"),
        "heteroscedastic": replace(two, heteroscedastic=True),
        "heteroscedastic and skewed": replace(one, heteroscedastic=True, skewed=True),
        "3 outputs, 4 strata": replace(one, y="outputs", strata=4),
        "2 classes, 24 rows": replace(one, n=24, y="classes"),
        "a class of 1 in 10": replace(one, y="rare class"),
        "4 classes, a parabola": replace(one, y="classes", classes=4, curve="parabola"),
        "quantiles 0.1 and 0.9": replace(one, quantile=(0.1, 0.9)),
        "median, heteroscedastic": replace(one, quantile=0.5, heteroscedastic=True),
        "survival, no covariate": Study(y="survival"),
        "survival": replace(two, y="survival"),
        "survival, censoring follows X": replace(one, y="censored by X"),
    }
    print_levels("Covariates", studies)


def clusters():
    spread = Study(p=1, clusters=25, heteroscedastic=True)
    twelve, both = Study(n=48, clusters=12), Study(clusters=25, covariates=1)
    studies = {
        "8 clusters of 5": Study(n=40, clusters=8),
        "12 clusters of 4": twelve,
        "12 clusters of 4, a parabola": replace(twelve, covariates=1, curve="parabola"),
        "25 clusters of uneven size": Study(clusters=25, uneven=True),
        "a class for each of 20 clusters": Study(clusters=20, y="class of a cluster"),
        "25 clusters, 2 covariates, 4 strata": replace(both, covariates=2, strata=4),
        "25 clusters, a covariate, heteroscedastic": replace(
            both, heteroscedastic=True
        ),
        "25 clusters, a covariate, 3 classes": replace(both, y="classes", classes=3),
        "25 clusters, a covariate, median": replace(both, quantile=0.5),
        "25 clusters, a covariate, survival": replace(both, y="survival"),
        "12 clusters of 4, survival": replace(twelve, y="survival"),
        "25 clusters, skewed, one feature sets the spread": replace(
            spread, skewed=True
        ),
        "25 clusters, median, one feature sets the spread": replace(
            spread, quantile=0.5
        ),
    }
    print_levels("Clusters", studies)


def within_subjects():
    pairs = Study(clusters=50, within=True, covariates=1)
    fours = replace(pairs, clusters=25)
    studies = {
        "12 pairs": Study(n=24, clusters=12, within=True),
        "25 pairs, heteroscedastic": Study(
            n=50, clusters=25, within=True, heteroscedastic=True
        ),
        "50 pairs, a parabola": replace(pairs, curve="parabola"),
        "50 matched cases and controls, a covariate": replace(pairs, y="matched"),
        "50 pairs, a covariate, survival": replace(pairs, y="survival"),
        "25 subjects of 4, a covariate, 3 classes": replace(
            fours, y="classes", classes=3
        ),
        "25 subjects of 4, a covariate, median": replace(fours, quantile=0.5),
        "40 subjects of 10, rare features, a rare class": Study(
            n=400, clusters=40, within=True, rare=True, y="rare class"
        ),
    }
    print_levels("Within subjects", studies)


def many_rows():
    large = Study(n=2500, covariates=1)
    studies = {
        "a kink": replace(large, curve="kink"),
        "50 clusters, a covariate, survival": replace(large, clusters=50, y="survival"),
        "within 250 subjects, a covariate, 2 classes": replace(
            large, clusters=250, within=True, y="classes"
        ),
    }
    print_levels("2,500 rows", studies, N_RUNS // 5)


def of_each_kind(title, study, kinds=None):
    """Return the study with each kind of y, or with some of them."""
    changes = {
        "numbers": {},
        "2 classes": {"y": "classes"},
        "survival": {"y": "survival"},
        "median": {"quantile": 0.5},
    }
    return {f"{title}, {k}": replace(study, **changes[k]) for k in kinds or changes}


def products():
    study = Study(n=300, covariates=2, curve="product")
    studies = of_each_kind("300 rows", study) | {
        "300 rows, 60 clusters": replace(study, clusters=60),
        "300 rows, 150 pairs": replace(study, clusters=150, within=True),
        "300 rows, 2 of 6 covariates": replace(study, covariates=6, curve="first two"),
        "100 rows": replace(study, n=100),
    }
    print_levels("A product of covariates", studies, N_RUNS // 2)
    kinds = "numbers", "2 classes", "survival"
    large = of_each_kind("5,000 rows", replace(study, n=5000), kinds)
    print_levels("A product of covariates", large, N_RUNS // 5)


def batches():
    studies = {form: Study(n=300, batches=form) for form in BATCHES}
    kinds = "2 classes", "survival", "median"
    studies |= of_each_kind("integers", studies["integers"], kinds)
    studies["integers, weak in y"] = replace(studies["integers"], strength=0.25)
    print_levels("30 batches in 300 rows", studies)
    tiny = Study(n=75, p=1, batches="integers", strength=0.5)
    print_levels("30 weak batches in 75 rows", of_each_kind("one feature", tiny))


def uneven_clusters():
    large = Study(n=550, clusters=16, sizes="one large")
    spread = Study(n=300, clusters=48, sizes="log-normal")
    studies = of_each_kind("one of 400 and 15 of 10", large)
    studies |= of_each_kind("48 log-normal sizes", spread)
    studies |= {
        "48 log-normal sizes, a covariate, 2 classes": replace(
            spread, covariates=1, y="classes"
        ),
        "48 log-normal sizes, a covariate, median": replace(
            spread, covariates=1, quantile=0.5
        ),
        "48 log-normal sizes, within subjects": replace(spread, within=True),
    }
    print_levels("Uneven clusters", studies, N_RUNS // 2)


def outcomes(test, X, y, design):
    """Tell whether the test rejects, and whether it does so with no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "A result is significant")
        found = test.fit(X, y, **design).significant_
    return found, found and not caught


def percents(outcomes):
    return [f"{rate:.1%}" for rate in np.mean(outcomes, axis=0)]


def sharp_row(study, n_runs):
    rng, test = study.generator(), study.make_test()
    return percents([outcomes(test, *study.draw(rng)) for _ in range(n_runs)])


def sharp_shapes(n_runs=N_RUNS // 10):
    two = Study(n=5000, covariates=2, strength=2**0.5)
    studies = {
        "`2 max(z0, z1)`": replace(two, curve="maximum"),
        "`2 (z0 > 0 and z1 > 0)`": replace(two, curve="corner"),
        "`z0 z1 z2`": replace(two, covariates=3, curve="three-way", strength=3**0.5),
    }
    rows = simulate(sharp_row, [(s, n_runs) for s in studies.values()], "sharp shapes")
    header = [f"5,000 rows ({n_runs} runs)", "rejected", "with no warning"]
    print_table(header, ((name, *row) for name, row in zip(studies, rows, strict=True)))


def real_row(name, table):
    spline, auto = (
        Study(adjust=adjust).make_test(scale="std") for adjust in ("spline", "auto")
    )
    found = [
        [
            spline.fit(X, y, covariates=z).significant_,
            *outcomes(auto, X, y, {"covariates": z}),
        ]
        for X, y, z in boosted_studies(table, generator_for(name))
    ]
    return name, *percents(found)


def real_covariates():
    header = ["Real tables (200 runs)", '`"spline"`', '`"auto"`', "with no warning"]
    print_table(header, simulate(real_row, load_tables().items(), "real tables"))


def limits():
    studies = {
        "a parabola, as a line": Study(covariates=1, curve="parabola", adjust="linear"),
        "a product, with splines alone": Study(
            covariates=2, curve="product", adjust="spline"
        ),
        "a weak product": Study(n=300, covariates=2, curve="product", strength=0.1),
        "50 pairs, skewed, one feature sets the spread": Study(
            p=1, clusters=50, within=True, heteroscedastic=True, skewed=True
        ),
    }
    print_levels("Beyond the limits", studies, N_RUNS // 2)


def method_row(study):
    fits = study.fits(N_RUNS, method="bootstrap", n_resamples=499)
    pvalues, statistics = np.transpose([(f.pvalue_, f.statistic_) for f in fits])
    return [rates_over_levels(p, LEVELS) for p in (pvalues, stats.norm.sf(statistics))]


def methods():
    studies = {
        "3 covariates, 24 rows": Study(n=24, covariates=3),
        "12 clusters of 4": Study(n=48, clusters=12),
        "25 clusters, a covariate, survival": Study(
            clusters=25, covariates=1, y="survival"
        ),
        "25 pairs": Study(n=50, clusters=25, within=True),
    }
    rows = simulate(method_row, [(study,) for study in studies.values()], "methods")
    header = [f"Other methods ({N_RUNS:,} runs)", '`"bootstrap"`', '`"normal"`']
    print_table(header, ((name, *row) for name, row in zip(studies, rows, strict=True)))


def linear_pvalue(X, y, covariates, strata=None, clusters=None):
    """Return the F-test's p-value.

    Strata get an intercept each; otherwise the rows of a cluster are averaged.
    """
    y = 1.0 * (y == y[0]) if y.dtype.kind == "U" else y
    levels = np.ones(len(y)) if strata is None else np.eye(strata.max() + 1)[strata]
    columns = np.column_stack([covariates, levels]), X, y
    if strata is None and clusters is not None:
        columns = (np.eye(clusters.max() + 1)[clusters].T @ c for c in columns)
    known, X, y = columns
    left = linalg.null_space(known.T).T
    X, y, (free, p) = left @ X, left @ y, (len(left), X.shape[1])
    together = np.sum((y @ linalg.orth(X)) ** 2) / (y @ y)
    return stats.beta.sf(together, p / 2, (free - p) / 2) if p < free else 1


def power_row(name, study, n_runs):
    rng, pvalues = generator_for("adaptive", name), []
    tests = [
        study.make_test(alternative="adaptive"),
        study.make_test(alternative="any"),
        study.make_test(alternative="adaptive", scale="std", interactions="auto"),
    ]
    for _ in range(n_runs):
        X, y, design = study.draw(rng)
        ours = [test.fit(X, y, **design).pvalue_ for test in tests]
        pvalues.append([*ours, linear_pvalue(X, y, **design)])
    rates = np.mean(np.array(pvalues) <= 0.05, axis=0)
    return name, n_runs, *(f"{rate:.0%}" for rate in rates)


def power():
    lines = Study(covariates=2, effect=0.45)
    curves = replace(lines, shape="parabola", effect=1)
    studies = {
        "5 lines": lines,
        '5 lines, `adjust="linear"`': replace(lines, adjust="linear"),
        "5 parabolas": curves,
        "5 lines, 2 classes": replace(lines, y="classes", effect=0.8),
        "5 lines, 25 clusters": replace(lines, clusters=25, effect=0.7),
        "5 parabolas, 25 clusters": replace(curves, clusters=25),
        "5 lines, 50 pairs": replace(lines, clusters=50, within=True, effect=0.7),
        "5 parabolas, 50 pairs": replace(curves, clusters=50, within=True),
    }
    tasks = [(name, s, 500 if s.within else 200) for name, s in studies.items()]
    header = ["signal", "runs", '`"adaptive"`', '`"any"`', "the gates' test", "F"]
    print_table(header, simulate(power_row, tasks, "power"))


if __name__ == "__main__":
    levels = [covariates, clusters, within_subjects, many_rows, limits]
    targets = [products, batches, uneven_clusters, sharp_shapes, real_covariates]
    run_sections([*levels, *targets, methods, power])
