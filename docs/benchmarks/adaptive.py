"""The power of the gates' default test, beside "any" and other tests.

Sections: simulated, wide, real, skewed, scarce. The audit has its level.
"""

import warnings

import numpy as np
from common import generator_for, print_table, run_sections, simulate
from hyppo.independence import Dcorr
from real_tables import load_tables, wide_problems, wide_tables
from scipy import linalg, special, stats
from sklearn.feature_selection import f_classif, f_regression
from sklearn.preprocessing import scale

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest
from sklearn_mdd.datasets import make_features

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


def wide_row(name, table):
    return [[rejections(X, y) for y in ys] for X, *ys in wide_problems(name, table)]


def wide():
    tables = wide_tables()
    found, fooled = np.moveaxis(simulate(wide_row, tables.items(), "wide"), 2, 0)
    rows = [(name, *percents(own)) for name, own in zip(tables, found, strict=True)]
    rows += [
        ("all of these", *percents(np.vstack(found), 1)),
        ("y shuffled", *percents(np.vstack(fooled), 1)),
    ]
    print_table(["ridge learns", *TESTS], rows)


def scarce_y(kind, n, rng):
    """Return y; the numbers along which a feature with an effect moves; covariates."""
    if kind == "normal":
        return (y := rng.normal(size=n)), y, None
    if kind == "two even classes":
        return (y := np.arange(n) < n // 2), y, None
    z, (count, what) = rng.normal(size=(n, 2)), kind.split()
    risk = z.sum(axis=1) / 2
    if what == "cases":
        y = stats.rankdata(-risk - rng.logistic(size=n)) <= int(count)
        return y, y, z
    time, end = rng.exponential(size=(2, n))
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


if __name__ == "__main__":
    run_sections([simulated, wide, real, skewed, scarce], "hyppo")
