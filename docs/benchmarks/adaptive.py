"""The power and the level of the gates' default test, beside "any" and other tests.

Name sections on the command line to run only those. For more real tables than
scikit-learn's, see real_tables.py.
"""

import warnings
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from calibration import Simulation
from common import generator_for, print_table, rates_over_levels, run_sections, simulate
from designs import Study
from hyppo.independence import Dcorr
from real_tables import load_tables, wide_problems
from scipy import linalg, special, stats
from sklearn.feature_selection import f_classif, f_regression
from sklearn.preprocessing import scale

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest
from sklearn_mdd.datasets import make_features

LEVELS = (0.05, 0.01)
N_ROWS = 100
TESTS = ['`"adaptive"`', '`"any"`', "Dcorr", "F, Bonferroni"]


def gate_test(alternative="adaptive", quantile=None, **params):
    warnings.simplefilter("ignore")
    test = MDDQuantileTest(quantile) if quantile else MDDIndependenceTest()
    settings = {"alternative": alternative, "scale": "std", "interactions": "auto"}
    return test.set_params(**settings, **params)


def rejections(X, y, is_classes=False):
    """Tell whether each of `TESTS` rejects at 0.05."""
    response = "categorical" if is_classes else "auto"
    ours = [gate_test(a, response=response).fit(X, y) for a in ("adaptive", "any")]
    Y = 1.0 * (y[:, None] == np.unique(y)) if is_classes else y[:, None]
    each = (f_classif if is_classes else f_regression)(X, y)[1]
    peers = Dcorr().test(scale(X), Y).pvalue, len(each) * np.nanmin(each)
    return np.array([*(test.pvalue_ for test in ours), *peers]) <= 0.05


def percents(found, digits=0):
    return [f"{rate:.{digits}%}" for rate in np.mean(found, axis=0)]


SIGNALS = {  # the number of features, their correlation, and the mean of y
    "`0.45 x`, 1 of 100 features": (100, 0, lambda X: 0.45 * X[:, 0]),
    "`0.45 x^2`, 1 of 100": (100, 0, lambda X: 0.45 * X[:, 0] ** 2),
    "`0.9 abs(x)`, 1 of 100": (100, 0, lambda X: 0.9 * np.abs(X[:, 0])),
    "`0.17 x^2`, all of 10": (10, 0, lambda X: 0.17 * np.sum(X**2, axis=1)),
    "`0.2 x`, 50 of 100": (100, 0, lambda X: 0.2 * X[:, :50].sum(axis=1)),
    "`0.35 mean(x)`, 100 correlated 0.5": (100, 0.5, lambda X: 0.35 * X.mean(axis=1)),
    "`0.6 x0 x1`, of 20": (20, 0, lambda X: 0.6 * X[:, 0] * X[:, 1]),
    "`1.3 (x0 - x1)`, of 20 correlated 0.8": (
        20,
        0.8,
        lambda X: X[:, :2] @ [1.3, -1.3],
    ),
}


def signal_row(name, n_runs=500):
    rng, (p, correlation, mean), found = generator_for(name), SIGNALS[name], []
    for _ in range(n_runs):
        X = make_features(N_ROWS, p, correlation=correlation, random_state=rng)
        found.append(rejections(X, mean(X) + rng.normal(size=N_ROWS)))
    return name, *percents(found)


def simulated():
    rows = simulate(signal_row, [(name,) for name in SIGNALS], "simulated")
    print_table(["mean of y (500 runs)", *TESTS], rows)


def skewed_row(name, n_runs=200):
    rng, (p, correlation, mean), found = generator_for(name, "exp"), SIGNALS[name], []
    for _ in range(n_runs):
        X = make_features(N_ROWS, p, correlation=correlation, random_state=rng)
        logs = 1.5 * scale(mean(X) + rng.normal(size=N_ROWS))
        y = np.exp(logs)
        fits = gate_test().fit(X, logs), gate_test(quantile=0.5).fit(X, y)
        found.append([*rejections(X, y)[[0, 2]], *(fit.significant_ for fit in fits)])
    return name, *percents(found)


def skewed():
    names = [name for name in SIGNALS if name.startswith(("`0.45 x`", "`0.2", "`0.35"))]
    rows = simulate(skewed_row, [(name,) for name in names], "skewed")
    header = ["log y, before scaling (200 runs)", TESTS[0], "Dcorr"]
    print_table([*header, "on log y", "the median"], rows)


def wide_row(name, table, n_runs):
    rng = generator_for("wide", name)
    return [
        [rejections(X, y), rejections(X, rng.permutation(y))]
        for X, y in wide_problems(name, table, rng, n_runs)
    ]


def wide(n_runs=100):
    tables = {k: t for k, t in load_tables(spectra=True).items() if t.shape[1] > 60}
    tasks = [(name, table, n_runs) for name, table in tables.items()]
    found, fooled = np.moveaxis(simulate(wide_row, tasks, "wide tables"), 2, 0)
    rows = [(name, *percents(own)) for name, own in zip(tables, found, strict=True)]
    rows += [
        ("all of these", *percents(np.vstack(found), 1)),
        ("y shuffled", *percents(np.vstack(fooled), 1)),
    ]
    print_table([f"ridge learns ({n_runs} runs)", *TESTS], rows)


def scarce_y(kind, n, rng):
    """Return y; the numbers along which a feature with an effect moves; covariates."""
    if kind in ("normal", "log-normal"):
        y = rng.normal(size=n)
        return (y if kind == "normal" else np.exp(y)), y, None
    if kind == "two even classes":
        return (y := np.arange(n) < n // 2), y, None
    z, (count, what) = rng.normal(size=(n, 2)), kind.split(maxsplit=1)
    risk = z.sum(axis=1) / 2
    if what == "quantile":
        return (y := risk + np.exp(z[:, 0] / 2) * rng.normal(size=n)), y, z
    if what == "cases, after a threshold":  # which no logistic curve follows
        risk = 2.5 * (z[:, 0] > 0.5)
    if what == "classes, one rare":
        logits = np.outer(risk, np.linspace(0, 2, int(count)))
        logits[:, 0] -= 3
        y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
        return np.array(list("abcdefgh"))[y], y == 0, z
    if what.startswith("cases"):
        y = stats.rankdata(-risk - rng.logistic(size=n)) <= int(count)
        return y, y, z
    time, end = rng.exponential(size=(2, n))
    if what == "events, crossing hazards":
        time **= np.exp(risk / 2)
    time /= np.exp(risk)
    end *= np.sort(time / end)[int(count) - 1 : int(count) + 1].mean()
    return np.rec.fromarrays([time < end, np.minimum(time, end)]), time < end, z


def t_test(X, along, z):
    known = np.column_stack([np.ones(len(X)), *([] if z is None else z.T)])
    left = linalg.null_space(known.T).T
    X, e = left @ X, left @ along
    squares = (e @ X) ** 2 / (e @ e) / np.square(X).sum(axis=0)
    return special.betaincc(0.5, (len(e) - 1) / 2, squares)


SCARCE = {  # the kind of y, the rows, a feature's slope on y, and the level
    "20 rows, a correlation of 0.8": ("normal", 20, 0.8 / 0.6, 0.0001),
    "6 against 6, 3.9 deviations apart": ("two even classes", 12, 3.9, 0.0001),
    "10 cases of 300, 1.2 deviations apart": ("10 cases", 300, 1.2, 0.001),
    "12 events in 300, 1.3 deviations apart": ("12 events", 300, 1.3, 0.001),
}


def scarce_row(name, n_runs, p=20):
    (kind, n, slope, level), rng, found = SCARCE[name], generator_for(name), []
    for _ in range(n_runs):
        y, along, z = scarce_y(kind, n, rng)
        X = slope * along[:, np.newaxis] + rng.normal(size=(n, p))
        X += 0 if z is None else 0.4 * z[:, :1]
        ours = gate_test().set_params(interactions=False).fit(X, y, covariates=z)
        found.append([ours.feature_pvalues_, t_test(X, along, z)])
    pvalues = np.hstack(found).T
    return name, level, *percents(pvalues <= level)


def scarce(n_runs=200):
    rows = simulate(scarce_row, [(name, n_runs) for name in SCARCE], "scarce data")
    print_table([f"one feature ({n_runs} runs)", "level", TESTS[0], "t-test"], rows)


def scarce_level_row(kind, n, table, n_runs):
    """Return the level for Gaussian, log-normal, 0/1 and real features."""
    rng, found, p = generator_for("scarce", kind, n), [], 500 if n < 100 else 75
    quantile = float(kind.split()[0]) if "quantile" in kind else None
    test = gate_test(quantile=quantile).set_params(interactions=False)
    for _ in range(n_runs):
        y, _, z = scarce_y(kind, n, rng)
        Z = rng.normal(size=(3, n, p)) + (0 if z is None else 0.4 * z[:, :1])
        rows = rng.choice(len(table), n, replace=len(table) < n)
        real = table[rows][:, rng.integers(table.shape[1], size=p)]
        X = np.hstack([Z[0], np.exp(Z[1]), Z[2] > (0.84 if z is None else 1.9), real])
        found.append(np.split(test.fit(X, y, covariates=z).feature_pvalues_, 4))
    rates = (rates_over_levels(own, (0.05, 0.001)) for own in np.hstack(found))
    return f"{n} rows, {kind}", *rates


def scarce_levels(n_runs=80):
    few = ["normal", "log-normal", "two even classes"]
    modelled = ["10 cases", "150 cases", "30 cases, after a threshold"]
    modelled += ["4 classes, one rare", "12 events", "200 events"]
    modelled += ["60 events, crossing hazards", "0.95 quantile"]
    table = max(load_tables().values(), key=lambda table: table.shape[1])
    studies = [*product(few, (12, 30)), *product(modelled, [300])]
    rows = simulate(scarce_level_row, [(*s, table, n_runs) for s in studies], "scarce")
    header = [f"y ({n_runs} runs)", "Gaussian", "log-normal", "0/1", "real"]
    print_table(header, rows)


def real_problems(least_rows, n_random):
    """Yield a table's name, X, y, and whether y holds classes.

    y is the table's last column, which is scikit-learn's target, and then `n_random`
    others of many values.
    """
    for name, table in load_tables().items():
        if len(table) >= least_rows:
            is_classes = np.array([len(np.unique(c)) <= 10 for c in table.T])
            others = generator_for(name).permutation(np.flatnonzero(~is_classes[:-1]))
            for j in [-1, *others[:n_random]]:
                yield name, np.delete(table, j, axis=1), table[:, j], is_classes[j]


def weakened(name, X, y, is_classes, n_runs=60, n_pilots=15):
    """Return the rejections with a share of y shuffled, and with all of it.

    The share goes up after a run in which most tests reject, and down otherwise. That
    holds their mean power near half, and favours none of them.
    """
    rng, share, found, fooled = generator_for(name, y.sum()), 0.6, [], []
    for run in range(n_pilots + n_runs):
        rows = rng.permutation(len(y))[:N_ROWS]
        count = round(share * N_ROWS)
        mixed = np.r_[rng.permutation(rows[:count]), rows[count:]]
        found.append(rejections(X[rows], y[mixed], is_classes))
        step = 0.2 if run < n_pilots else 0.04
        share = np.clip(share + step * (found[-1].mean() - 0.5), 0, 1)
        if run < n_runs // 2:
            fooled.append(rejections(X[rows], y[rng.permutation(rows)], is_classes))
    return found[n_pilots:], fooled


def real():
    problems = list(real_problems(N_ROWS, n_random=4))
    outcomes = simulate(weakened, problems, "real tables")
    found, fooled = map(np.array, zip(*outcomes, strict=True))
    names = np.array([name for name, *_ in problems])
    rows = [
        (name, *percents(np.vstack(found[names == name])))
        for name in dict.fromkeys(names)
    ]
    leads = 100 * (found[..., :1].mean(axis=1) - found.mean(axis=1))[:, 1:]
    errors = leads.std(axis=0, ddof=1) / len(leads) ** 0.5
    leads = map("{:.1f} ± {:.1f}".format, leads.mean(axis=0), errors)
    rows += [
        (f"all {len(problems)} problems", *percents(np.vstack(found), 1)),
        ("the lead of the first, in points", "", *leads),
        ("y wholly shuffled", *percents(np.vstack(fooled), 1)),
    ]
    print_table(["y partly shuffled", *TESTS], rows)


def null_fits(name, null, n_runs, alternatives):
    """Return each alternative's p-values: of the test, and then of each feature."""
    rng = generator_for("adaptive", name)
    tests, found = [gate_test(a, null.quantile) for a in alternatives], []
    for _ in range(n_runs):
        X, y, design = null.draw(rng)
        fits = [test.fit(X, y, **design) for test in tests]
        found.append([[fit.pvalue_, *fit.feature_pvalues_] for fit in fits])
    return np.swapaxes(found, 0, 1)


def print_levels(title, nulls, n_runs, alternatives=("adaptive",)):
    tasks = [(name, null, n_runs, alternatives) for name, null in nulls.items()]
    parts = [
        [p[:, 0] for p in fits] + [p[:, 1:].ravel() for p in fits]
        for fits in simulate(null_fits, tasks, title)
    ]
    parts.append([np.concatenate(column) for column in zip(*parts, strict=True)])
    header = [f'`"{a}"`{of}' for of in ("", ", each feature") for a in alternatives]
    rows = (
        (name, *(rates_over_levels(p, LEVELS) for p in part))
        for name, part in zip([*nulls, "all of these"], parts, strict=True)
    )
    print_table([f"{title} ({n_runs:,} runs)", *header], rows)


@dataclass(frozen=True)
class RealFeatures:
    """20 columns of a real table. y is another of its columns, shuffled.

    Two more columns can serve as covariates, which then act on y linearly.
    """

    has_covariates: bool = False
    quantile = None
    tables: list = field(
        default_factory=lambda: [
            t for t in load_tables().values() if len(t) >= N_ROWS and t.shape[1] >= 23
        ]
    )

    def draw(self, rng):
        table = self.tables[rng.integers(len(self.tables))]
        columns = table[:, rng.permutation(table.shape[1])[:23]]
        y, *X = scale(rng.permutation(columns)[:N_ROWS]).T
        y, z = rng.permutation(y), np.transpose(X[:2])
        if self.has_covariates:
            return np.transpose(X[2:]), y + z.mean(axis=1), {"covariates": z}
        return np.transpose(X[2:]), y, {}


def levels():
    null = Simulation(p=20)
    nulls = {
        "independent features": replace(null, correlation=0),
        "correlation 0.5": null,
        "correlation 0.9": replace(null, correlation=0.9),
        "log-normal features, skewed noise": replace(
            null, features="log-normal", noise="chi2"
        ),
        "features of 0, 1 and 2": replace(null, features="0/1/2"),
        "real features": RealFeatures(),
        "a class of 30 rows": replace(null, positives=30),
        "the median": replace(null, quantile=0.5),
        "survival": Study(y="survival"),
    }
    print_levels("No design", nulls, 1_000)


def design_levels():
    two = Study(covariates=2)
    pairs = Study(clusters=50, within=True, covariates=1)
    nulls = {
        "2 covariates": two,
        "2 covariates, real features": RealFeatures(has_covariates=True),
        "2 covariates, 2 classes": replace(two, y="classes"),
        "2 covariates, the median": replace(two, quantile=0.5),
        "2 covariates, survival": replace(two, y="survival"),
        "25 clusters": Study(clusters=25),
        "25 clusters, a covariate, 2 classes": Study(
            clusters=25, covariates=1, y="classes"
        ),
        "50 pairs, a covariate": pairs,
        "50 matched cases and controls": replace(pairs, covariates=0, y="matched"),
    }
    print_levels("Designs", nulls, 600)


def spreads():
    null = Simulation(p=20, spread="exp")
    ends = replace(null, p=5, correlation=0, spread="both ends")
    nulls = {
        "grows with all features": null,
        "the same, skewed noise": replace(null, noise="chi2"),
        "the same, the median": replace(null, quantile=0.5),
        "grows towards both ends of 1 of 5 features": ends,
        "both ends of 1 of 5, skewed noise": replace(ends, noise="chi2"),
        "both ends of 1 of 5, the median": replace(ends, quantile=0.5),
        "both ends of all features, skewed noise": replace(
            null, noise="chi2", spread="both ends of all"
        ),
    }
    print_levels("The spread", nulls, 1_500, ("adaptive", "any"))


if __name__ == "__main__":
    sections = [simulated, wide, real, skewed, scarce]
    run_sections([*sections, spreads, levels, design_levels, scarce_levels], "hyppo")
