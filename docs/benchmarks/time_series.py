"""Compare MDDGrangerTest with statsmodels' F-test.

Sections: real, simulated, options, power, panels, speed. The audit has more nulls.
"""

import io
import time
import warnings
from contextlib import redirect_stdout

import numpy as np
import pandas as pd
from common import generator_for, print_table, run_sections, simulate
from null_series import panel, panel_pvalue
from real_series import from_r, from_statsmodels, unrelated
from scipy.signal import lfilter
from statsmodels.tsa.stattools import grangercausalitytests

from sklearn_mdd import MDDGrangerTest, MDDIndependenceTest, MDDQuantileTest

N, BURN_IN = 180, 100
RUNS = 500


def f_tests(X, y, lags=(3,)):
    """Return the p-value of each series, on all its lags up to the last of `lags`."""
    with redirect_stdout(io.StringIO()):
        found = [grangercausalitytests(np.c_[y, x], list(lags)) for x in X.T]
    return np.array([one[lags[-1]][0]["ssr_ftest"][1] for one in found])


def f_test(X, y):
    return f_tests(X, y).min() * X.shape[1]


def ours(X, y, **params):
    return MDDGrangerTest(**params).fit(X, y).pvalue_


def plain(X, y):
    return MDDIndependenceTest(alternative="adaptive", scale="std").fit(X, y).pvalue_


def percent(events):
    return f"{100 * np.mean(events):.1f}"


def rejections(test, samples):
    return percent([test(X, y) <= 0.05 for X, y in samples])


def real():
    """The method was tuned on R's series, so it is judged on those of statsmodels."""

    def rows(sources):
        for p in (1, 10):
            rng = generator_for("real", "statsmodels", p)
            samples = [unrelated(sources, rng, p, N) for _ in range(RUNS)]
            tests = ours, lambda X, y: ours(X, y, lags=[0])
            yield (
                f"{p} in X",
                *(rejections(test, samples) for test in tests),
                *(rejections(t, samples[: RUNS // 2]) for t in (f_test, plain)),
            )

    header = ["Unrelated real series", "lags 1 to 3", "lag 0", "F-test", "plain test"]
    print_table(header, rows(from_statsmodels()))


def autoregression(rng, p, memory, n=N, noise=None):
    """Return (n, p) series, each with this `memory` of its last value."""
    noise = rng.normal(size=(n + BURN_IN, p)) if noise is None else noise
    return lfilter([1], [1, -memory], noise, axis=0)[BURN_IN:]


def garch(rng, p):
    noise, variance = rng.normal(size=(N + BURN_IN, p)), np.ones(p)
    for row in noise:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.15 * row**2 + 0.8 * variance
    return autoregression(rng, p, 0.3, noise=noise)


def seasons(rng, p):
    return 2 * rng.normal(size=(12, p))[np.arange(N) % 12] + autoregression(rng, p, 0.5)


def trends(rng, p, power):
    rise = rng.uniform(2, 10, p) * np.linspace(0, 1, N)[:, np.newaxis] ** power
    return rise + autoregression(rng, p, 0.3)


def feedback(rng, p):
    """Return series that follow the first, which they do not help to forecast."""
    series = autoregression(rng, p, 0.6, N + 1)
    return np.c_[series[1:, 0], series[1:, 1:] + series[1:, :1] + series[:-1, :1]]


STEP = np.arange(N)[:, np.newaxis] > N // 2
#: Each returns p series that do not help to forecast the first.
NULLS = {
    "autocorrelation 0.5": lambda rng, p: autoregression(rng, p, 0.5),
    "autocorrelation 0.9": lambda rng, p: autoregression(rng, p, 0.9),
    "random walks": lambda rng, p: autoregression(rng, p, 1),
    "straight trends": lambda rng, p: trends(rng, p, 1),
    "curved trends": lambda rng, p: trends(rng, p, 3),
    "seasons of 12 steps": seasons,
    "volatility that clusters (GARCH)": garch,
    "volatility that triples halfway, in all": lambda rng, p: (
        autoregression(rng, p, 0.5) * (1 + 2 * STEP)
    ),
    "X follows y": feedback,
}


def draw(name, runs, p=5):
    rng = generator_for("null", name)
    return [(s[:, 1:], s[:, 0]) for s in (NULLS[name](rng, p + 1) for _ in range(runs))]


def simulated():
    def rows():
        for name in NULLS:
            samples = draw(name, RUNS)
            yield name, rejections(ours, samples), rejections(f_test, samples[::2])

    print_table(["Five unrelated series", "MDDGrangerTest", "F-test"], rows())


def as_raw_table(X, rng):
    """Make categories of two series, and leave gaps in the others."""
    table = pd.DataFrame(X).add_prefix("x").mask(rng.random(X.shape) < 0.1)
    table.iloc[: rng.integers(N // 2), 2] = np.nan
    table["x0"] = pd.cut(X[:, 0], 4, labels=list("abcd")).astype(str)
    table["x1"] = np.where(X[:, 1] > np.median(X[:, 1]), "high", "low")
    return table


def options():
    def quantile(level):
        test = MDDQuantileTest(level, alternative="adaptive")
        return lambda X, y: ours(X, y, test=test)

    rng, sources = generator_for("options"), from_statsmodels() | from_r()
    tests = {
        "the median": quantile(0.5),
        "the 0.9 quantile": quantile(0.9),
        "y as two classes": lambda X, y: ours(X, y > np.median(y)),
        "categories and gaps in X": lambda X, y: ours(as_raw_table(X, rng), y),
    }
    nulls = {
        "autocorrelation 0.9": draw("autocorrelation 0.9", RUNS // 2),
        "GARCH": draw("volatility that clusters (GARCH)", RUNS // 2),
        "real series": [unrelated(sources, rng, 5, N) for _ in range(RUNS // 2)],
    }
    print_table(
        ["Five unrelated series", *nulls],
        (
            (name, *(rejections(test, samples) for samples in nulls.values()))
            for name, test in tests.items()
        ),
    )


def planted(rng, shape, memory, size, wave=0):
    """Return five series, and a y that the first moves at lag 2."""
    X = autoregression(rng, 5, memory, N + BURN_IN + 2)
    signal = shape(X[:-2, :1] - X[:, 0].mean())
    noise = size * (signal - signal.mean()) / signal.std()
    noise += rng.normal(size=noise.shape)
    series = np.c_[autoregression(rng, 1, 0.5, noise=noise), X[2 + BURN_IN :]]
    if wave:
        cycles = np.arange(N)[:, np.newaxis] / 24 + rng.random(6)
        series += wave * np.sin(2 * np.pi * cycles)
    return series[:, 1:], series[:, 0]


def power():
    problems = {
        "a line": (np.positive, 0.5, 0.45),
        "a U": (np.square, 0.5, 0.45),
        "a weaker line, of 0.25": (np.positive, 0.5, 0.25),
        "a line, in a series of autocorrelation 0.9": (np.positive, 0.9, 0.45),
        "a line, in a random walk": (np.positive, 1, 0.45),
        "a line, with a wave in every series": (np.positive, 0.5, 0.45, 2),
    }

    def rows():
        for name, problem in problems.items():
            rng, events = generator_for("power", name), []
            for _ in range(RUNS // 2):
                X, y = planted(rng, *problem)
                test = MDDGrangerTest().fit(X, y)
                named = test.significant_ and test.results_["significant"][0]
                exact = named and test.results_["lag"][0] == 2
                events.append([named, exact, f_tests(X[:, :1], y)[0] * 5 <= 0.05])
            yield name, *map(percent, np.transpose(events))

    print_table(["Effect", "series found", "and its lag", "F-test"], rows())


def run_panels(size, runs, sizes, twice):
    rng = generator_for("panels", size, sizes)
    tables = (panel(rng, *size, *sizes) for _ in range(runs))
    return percent([panel_pvalue(table, twice) <= 0.05 for table in tables])


def panels():
    cases = {
        "x is unrelated": (RUNS, (0, 0), False),
        "x follows y": (RUNS, (1, 0), False),
        "and is persistent": (RUNS, (0.3, 0, 0.9), False),
        "the same, changes taken twice": (RUNS, (0.3, 0, 0.9), True),
        "x leads y": (RUNS // 5, (0, 0.2), False),
    }

    def row(*size):
        tasks = [(size, *case) for case in cases.values()]
        return "{} units of {} steps".format(*size), *simulate(run_panels, tasks, "")

    print_table(["Panel", *cases], (row(*size) for size in [(15, 10), (60, 10)]))


def speed():
    def seconds(function, *args):
        start = time.process_time()
        function(*args)
        return time.process_time() - start

    series = autoregression(generator_for("speed"), 1001, 0.5, 1000)
    X, y = series[:, 1:], series[:, 0]
    calls = {
        "`MDDGrangerTest()`": ours,
        "the same for the median": lambda X, y: ours(
            X, y, test=MDDQuantileTest(alternative="adaptive")
        ),
        "`grangercausalitytests(maxlag=3)`": lambda X, y: f_tests(X, y, (1, 2, 3)),
        "`grangercausalitytests(maxlag=[3])`": f_tests,
    }
    ours(X, y)  # compiles the kernels
    times = np.min([[seconds(f, X, y) for f in calls.values()] for _ in range(2)], 0)
    print_table(
        ["1,000 steps of 1,000 series", "CPU seconds", "ratio"],
        (
            (name, f"{t:.2f}", f"{t / times[2]:.2f}")
            for name, t in zip(calls, times, strict=True)
        ),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections([real, simulated, options, power, panels, speed], "statsmodels")
