"""Does the test find, four times in five, what MDDPowerAnalysis says that it would?

Each case runs one analysis, and then tries its answers on new data that this script
makes in its own way. Sections: tables, studies, uneven, shifts, speed.
"""

import re
import time
import warnings
from functools import partial

import numpy as np
from common import generator_for, print_table, run_sections, simulate
from real_tables import load_tables
from scipy.optimize import brentq
from scipy.stats import norm, rankdata, zscore
from sklearn.base import clone

from sklearn_mdd import MDDIndependenceTest, MDDPowerAnalysis, MDDQuantileTest

#: New data sets for each figure; half as many under the designs that are slow to fit.
RUNS = 200
SHAPES = "line", "U", "many"
MEAN = MDDIndependenceTest(alternative="adaptive")
MEDIAN = MDDQuantileTest(0.5, alternative="adaptive")

#: The kind of y, the design, the rows, and how many times as many are asked for.
STUDIES = [
    ("numbers", "none", 40, 10),
    ("numbers", "none", 100, 2),
    ("skewed numbers", "none", 80, 5),
    ("median", "none", 80, 3),
    ("two classes", "none", 80, 5),
    ("three classes", "none", 60, 10),
    ("survival", "none", 80, 3),
    ("numbers", "strata", 60, 5),
    ("two classes", "strata", 90, 2),
    ("numbers", "covariates", 60, 5),
    ("median", "covariates", 100, 2),
    ("two classes", "covariates", 100, 3),
    ("survival", "covariates", 100, 2),
    ("numbers", "clusters", 120, 3),
    ("two classes", "clusters", 120, 2),
    ("two classes", "whole clusters", 150, 2),
    ("numbers", "pairs", 80, 3),
    ("matched cases", "pairs", 100, 2),
]


def planted_table(X, y, n, shape, effect, rng):
    """Return the first `n` rows of a table, with y handed out by a planted score."""
    X, y = X[:n], y[:n]
    ordered = np.sort(X, axis=0)
    usable = ordered[1] < ordered[-2]  # more than one odd value at either end
    if shape == "U":
        usable &= np.count_nonzero(np.diff(ordered, axis=0), axis=0) >= 4
    scores = zscore(norm.ppf((rankdata(X[:, usable], axis=0) - 0.5) / n))
    if shape == "many":
        signal = scores @ rng.normal(size=usable.sum())
    else:
        signal = rng.choice(scores, axis=1) ** (2 if shape == "U" else 1)
    score = np.sqrt(effect) * zscore(signal) + np.sqrt(1 - effect) * rng.normal(size=n)
    return X, np.sort(y)[score.argsort().argsort()], {}


def simulated_study(kind, design, n, shape, effect, rng, p=8):
    """Draw a whole new study, in whose rows the signal has the share `effect`.

    A feature is ``known + own``, where `known` is what the design accounts for. The
    signal is a function of the features less its mean given `known`.
    """
    size = {"clusters": 3, "whole clusters": 3, "pairs": 2}.get(design, 1)
    unit = np.arange(n) // size
    draws = rng.normal(size=(n, p + 1))
    if "clusters" in design:  # a cluster's rows share half of their variance
        draws = (draws + rng.normal(size=(n, p + 1))[unit]) / np.sqrt(2)
    known, given = np.zeros(n), {"clusters": unit} if size > 1 else {}
    if design == "strata":
        given = {"strata": np.arange(n) % 3}
        known = (given["strata"] - 1) * np.sqrt(1.5)
    elif design == "covariates":
        known = rng.normal(size=n)
        given = {"covariates": known}
    elif design == "pairs":
        known, given = rng.normal(size=n)[unit], {"strata": unit, "clusters": unit}

    share = 0.25 if known.any() else 0  # of each feature's variance, that is known
    own, noise = draws[:, :p], draws[:, p]
    X = np.sqrt(share) * known[:, None] + np.sqrt(1 - share) * own
    if shape == "many":
        signal = own @ rng.normal(size=p)
    elif shape == "U":
        signal = X[:, 0] ** 2 - share * known**2
    else:
        signal = own[:, 0]
    if design == "whole clusters":  # y belongs to the cluster, as a diagnosis does
        signal = np.bincount(unit, signal)[unit]
        noise = rng.normal(size=n)[unit]
    score = np.sqrt(effect) * zscore(signal) + np.sqrt(1 - effect) * noise
    return X, response(kind, 0.7 * known + score, rng), given


def response(kind, score, rng):
    if kind == "skewed numbers":
        return np.exp(0.5 * score)
    if kind == "two classes":
        return score > 0.3
    if kind == "three classes":
        return np.array(list("abc"))[np.digitize(score, [-0.5, 0.5])]
    if kind == "matched cases":
        return score > score[np.arange(len(score)) ^ 1]
    if kind == "survival":
        times, ends = -norm.logcdf(score), rng.exponential(2, len(score))
        return np.rec.fromarrays([times < ends, np.minimum(times, ends)], names="e,t")
    return score


def power_of(test, draw, n, shape, effect, rng, runs):
    if np.isnan(effect):
        return np.nan
    studies = (draw(n, shape, effect, rng) for _ in range(runs))
    return np.mean([test.fit(X, y, **given).significant_ for X, y, given in studies])


def check(name, test, draw, n, factor):
    """Return, for each shape, the effect, its power, and the power with more rows."""
    warnings.simplefilter("ignore", UserWarning)
    rng, test = generator_for("power", name, n), clone(test)
    X, y, given = draw(n, "line", 0, rng)
    analysis = MDDPowerAnalysis(test, random_state=rng).fit(X, y, **given)
    n_units = len(set(given.get("clusters", range(n))))
    runs = RUNS // 2 if given.keys() & {"covariates", "clusters"} else RUNS

    def excess(effect, shape):
        return analysis.rows_needed(effect)[shape] - factor * n_units

    results = []
    for shape, effect in zip(SHAPES, analysis.results_["effect"], strict=True):
        smaller = np.nan
        if factor > 1 and not np.isnan(effect):
            smaller = brentq(excess, 1e-4, effect, shape)
        now = power_of(test, draw, n, shape, effect, rng, runs)
        later = power_of(test, draw, factor * n, shape, smaller, rng, runs)
        results.append((effect, now, later))
    return np.transpose(results)


def report(cases):
    results = np.array(simulate(check, cases, "cases"))

    def cell(shares):
        return " / ".join("-" if np.isnan(s) else f"{100 * s:.0f}" for s in shares)

    print("Percentages, for a line / a U / many features.\n")
    print_table(
        ["case", "rows", "effect", "its power", "rows needed", "their power"],
        (
            [name, n, cell(effect), cell(now), n * k if k > 1 else "-", cell(later)]
            for (name, *_, n, k), (effect, now, later) in zip(
                cases, results, strict=True
            )
        ),
    )
    for title, powers in [("effect", results[:, 1]), ("rows needed", results[:, 2])]:
        powers = powers[~np.isnan(powers)]
        print(
            f"Power at the {title}: {powers.mean():.1%} on average, from "
            f"{powers.min():.0%} to {powers.max():.0%}; from 70% to 90% in "
            f"{np.sum((powers >= 0.7) & (powers <= 0.9))} of {len(powers)} cases.\n"
        )


def tables():
    """Plant anew in up to 60 rows and 30 columns of real tables, and in more rows."""
    cases = []
    for name, table in load_tables().items():
        rng = generator_for("power", name)
        table = rng.permutation(table)
        n, others = min(len(table), 60), rng.permutation(table.shape[1] - 1)[:30]
        draw = partial(planted_table, table[:, others], table[:, -1])
        cases.append((name, MEAN, draw, n, min(len(table) // n, 10)))
    report(cases)


def studies():
    """Analyse one simulated study without an effect, and then draw new ones."""
    cases = []
    for kind, design, n, factor in STUDIES:
        test = MEDIAN if kind == "median" else MEAN
        draw = partial(simulated_study, kind, design)
        cases.append((f"{kind}; {design}", test, draw, n, factor))
    report(cases)


def uneven_study(kind, effect, rng, n=150, p=5):
    """Draw a study whose noise is uneven, with a line in the first feature."""
    X, noise, known = rng.normal(size=(n, p)), rng.normal(size=n), rng.normal(size=n)
    score = np.sqrt(effect) * X[:, 0] + np.sqrt(1 - effect) * noise
    if kind == "uneven strata":  # two of 15 are five times as noisy
        strata = np.arange(n) % 15
        y = known[strata] + np.where(strata < 2, 5, 1) * score
        return X, y, {"strata": strata}
    y = np.maximum(known + score - 1.1, 0)  # zero in 78% of the rows
    return X + known[:, None] / 2, y, {"covariates": known}


def shifted_study(sizes, p, shift, rng):
    """Draw normal features of unequal spread, and move the first class in one."""
    y = np.repeat(list("abc"[: len(sizes)]), sizes)
    X = rng.normal(size=(len(y), p))
    X[:, 0] += shift * (y == "a")
    return X * rng.lognormal(0, 0.3, p), y, {}


def line_of(analysis):
    return analysis.results_["effect"][0]


def shift_of(analysis):
    return float(re.search(r"a shift of ([\d.]+)", analysis.summary())[1])


def check_pilot(name, draw, read, pilot):
    """Return what an analysis of one pilot study reports, and its power in new ones."""
    warnings.simplefilter("ignore", UserWarning)
    rng, test = generator_for("power", name, pilot), clone(MEAN)
    X, y, given = draw(0, rng)
    size = read(MDDPowerAnalysis(test, random_state=rng).fit(X, y, **given))
    studies = (draw(size, rng) for _ in range(RUNS // 2))
    return size, np.mean([test.fit(X, y, **d).significant_ for X, y, d in studies])


def report_pilots(draws, read, n_pilots=4):
    def row(name, draw):
        tasks = [(name, draw, read, pilot) for pilot in range(n_pilots)]
        sizes, powers = np.transpose(simulate(check_pilot, tasks, "pilots"))
        each = ", ".join(f"{100 * power:.0f}" for power in np.sort(powers))
        return name, f"{sizes.mean():.2g}", f"{100 * powers.mean():.0f}", each

    header = ["case", "mean answer", "mean power", "for each pilot"]
    print_table(header, (row(*case) for case in draws.items()))


def uneven():
    """Try the effect of a line where the noise of y differs from row to row."""
    kinds = "uneven strata", "mostly zero"
    report_pilots({kind: partial(uneven_study, kind) for kind in kinds}, line_of)


def shifts():
    """Try the shift between classes that the summary gives."""
    cases = [((3, 3), 500), ((6, 6), 500), ((8, 15, 15), 20)]
    draws = {
        f"classes of {sizes}, {p} features": partial(shifted_study, sizes, p)
        for sizes, p in cases
    }
    report_pilots(draws, shift_of)


def speed():
    """Time an analysis of 200 x 100 beside one fit of its test."""
    rng = generator_for("speed")
    X, y = rng.normal(size=(200, 100)), rng.normal(size=200)

    def seconds(estimator, repeats=1):
        start = time.perf_counter()
        for _ in range(repeats):
            estimator.fit(X, y)
        return (time.perf_counter() - start) / repeats

    seconds(MEAN)
    one = seconds(MEAN, 50)
    times = {k: seconds(MDDPowerAnalysis(random_state=0, n_jobs=k)) for k in (1, 2)}
    print_table(
        ["n_jobs", "seconds", "in fits of the test"],
        ([k, f"{t:.1f}", f"{t / one:.0f}"] for k, t in times.items()),
    )


if __name__ == "__main__":
    run_sections([tables, studies, uneven, shifts, speed])
