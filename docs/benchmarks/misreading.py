"""How often three warnings come, rightly and wrongly, and what they cost.

    python docs/benchmarks/misreading.py [folder]

They are those of class codes, a code for missing and a shared trend. The `folder` may
hold more real tables, as CSV files. It needs pandas, zarr and statsmodels.
"""

import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from itertools import permutations
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import zarr
from common import generator_for, print_machine, print_table
from real_series import from_statsmodels
from sklearn import datasets

from sklearn_mdd import MDDIndependenceTest, MDDSelector
from sklearn_mdd import datasets as simulators
from sklearn_mdd._diagnostics import doubts

PHRASES = {
    "class codes": "read as amounts",
    "code for missing": "code for missing",
    "shared trend": "share a trend",
}
ESTIMATORS = MDDIndependenceTest(alternative="adaptive", scale="std"), MDDSelector()
RUNS = 100


def messages(estimator, X, y):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimator.fit(X, y)
    return " ".join(str(warning.message) for warning in caught)


def columns_as_y(table, rng, count):
    """Yield random columns as y, with all the rows or half of them, in their order."""
    usable = table.select_dtypes("number").nunique().loc[lambda k: k > 2].index
    for i, name in enumerate(rng.choice(usable, count)):
        rows = table[name].notna() & (rng.random(len(table)) < (0.5 if i % 2 else 1))
        yield table[rows].drop(columns=name), table.loc[rows, name]


def bundled(rng):
    for name in ("iris", "wine", "digits", "diabetes", "breast_cancer", "linnerud"):
        data = getattr(datasets, f"load_{name}")(as_frame=True)
        has_classes = name not in ("diabetes", "linnerud")
        yield data.data, data.target.astype("category") if has_classes else data.target
        yield from columns_as_y(data.data[:600], rng, 25)


def from_folder(rng):
    for path in sorted(Path(sys.argv[1]).glob("*.csv*")):
        yield from columns_as_y(pd.read_csv(path), rng, 25)


def simulated(rng):
    own = "dependence mixture factorial study table"
    theirs = "regression friedman1 friedman2 sparse_uncorrelated moons"
    makers = [getattr(simulators, f"make_{name}") for name in own.split()]
    makers += [getattr(datasets, f"make_{name}") for name in theirs.split()]
    for make in makers * (RUNS // 5):
        made = make(random_state=int(rng.integers(2**31)))
        yield (made.data, made.target) if isinstance(made, dict) else made[:2]


def awkward_columns(rng):
    """Return counts, ratings, zero-inflated and capped columns, and a hidden cause."""
    n = rng.choice([40, 100, 400])
    hidden = rng.normal(size=(n, 1))
    z = rng.normal(size=(7, n, 4)) + hidden * (rng.random((7, 1, 4)) < 0.3)
    columns = [
        rng.poisson(np.exp(z[0])),
        rng.poisson(np.exp(z[1] + rng.uniform(2, 6, 4))),
        1 + np.digitize(z[2], [-1.5, -0.5, 0.3, 1]),
        np.exp(z[3] + 4).round() * (rng.random((n, 4)) < 0.3),
        np.minimum(np.exp(z[4] + 3.5).round(), 99),
        np.minimum(np.exp(z[5] + 10.5).round(), 99_999),
        np.clip((60 + 25 * z[6]).round(), 0, 99),
    ]
    return np.hstack(columns), hidden[:, 0] * rng.choice([0, 0.4, 1.5])


def awkward(make_y, order=None):
    def samples(rng):
        for _ in range(RUNS):
            X, signal = awkward_columns(rng)
            y = make_y(signal + rng.normal(size=len(X)), rng)
            rows = np.argsort(order(X, y), kind="stable") if order else slice(None)
            yield X[rows], y[rows]

    return samples


def false_alarms():
    def rating(z, rng):
        return 1 + np.digitize(z, [-1.5, -0.5, 0.3, 1])

    def number(z, rng):
        return z

    groups = {
        "scikit-learn's tables": bundled,
        **({"the tables in the folder": from_folder} if sys.argv[1:] else {}),
        "ten simulators": simulated,
        "awkward columns; y is a rating": awkward(rating),
        "y is a count": awkward(lambda z, rng: rng.poisson(np.exp(z / 2))),
        "y is capped at 99": awkward(lambda z, rng: np.minimum(np.exp(z + 4), 99)),
        "sorted by y": awkward(number, lambda X, y: y),
        "sorted by a feature": awkward(number, lambda X, y: X[:, 24]),
    }

    def rows():
        for name, samples in groups.items():
            found = [
                messages(estimator, X, y)
                for X, y in samples(generator_for(name))
                for estimator in ESTIMATORS
            ]
            rates = (np.mean([p in text for text in found]) for p in PHRASES.values())
            yield name, len(found), *(f"{rate:.1%}" for rate in rates)

    print_table(["Data", "fits", *PHRASES], rows())


def class_codes(rng, n):
    X, y = rng.normal(size=(n, 20)), rng.integers(5, size=n)
    X[:, 0] += 2 * np.isin(y, [1, 3])
    return X, y


def missing_code(rng, n):
    X = rng.normal(size=(n, 20))
    y = X[:, 0] + rng.normal(size=n)
    X[rng.random(n) < 0.08, 0] = rng.choice([99_999, -999])
    return X, y


def shared_trend(rng, n):
    series = rng.normal(size=(n, 6)) + 2 * np.linspace(0, 1, n)[:, np.newaxis]
    return series[:, 1:], series[:, 0]


def true_alarms():
    def rate(samples, *phrases):
        """Count among the fits that are wrong, or that have a code for missing."""
        events, test = [], ESTIMATORS[0]
        for X, y in samples:
            text = messages(test, X, y)
            if (
                test.significant_ == ("Granger" in phrases[0])
                or "missing" in phrases[0]
            ):
                events.append(any(phrase in text for phrase in phrases))
        return f"{sum(events)} of {len(events)}"

    faults = {
        "a feature marks classes 1 and 3 of 0 to 4": (class_codes, "as amounts"),
        "99999 or -999 in 8% of a column": (missing_code, "code for missing"),
        "a rise of two deviations in X and in y": (shared_trend, "MDDGrangerTest"),
    }
    rng, sizes = generator_for("faults"), (100, 400)
    print_table(
        ["Fault", *(f"{n} rows" for n in sizes)],
        (
            (name, *(rate([make(rng, n) for _ in range(RUNS)], text) for n in sizes))
            for name, (make, text) in faults.items()
        ),
    )
    real = permutations(from_statsmodels().values(), 2)
    pairs = [(x[:180, None], y[:180]) for a, b in real for x in a.T for y in b.T]
    print("Unrelated real pairs that are significant:", rate(pairs, "MDDGrangerTest"))


def share_of_time(estimator, X, y):
    """Return the share of a fit's CPU time that goes to the three checks."""
    spent = []

    def timed(function):
        def wrapper(*args):
            start = time.process_time()
            result = function(*args)
            spent.append(time.process_time() - start)
            return result

        return wrapper

    estimator.fit(X, y)
    with ExitStack() as stack:
        for name in (
            "warn_of_missing_codes",
            "warn_of_class_codes",
            "_rests_on_a_trend",
        ):
            wrapper = timed(getattr(doubts, name))
            stack.enter_context(mock.patch.object(doubts, name, wrapper))
        start = time.process_time()
        while (total := time.process_time() - start) < 0.5:
            estimator.fit(X, y)
    return f"{sum(spent) / total:.1%}"


def cost():
    warnings.simplefilter("ignore")
    tests = {"default": MDDIndependenceTest(), "selector": MDDSelector()}

    def rows(folder):
        for n, p, is_stored in SHAPES:
            rng = generator_for("cost", n, p)
            X = rng.normal(size=(n, p))
            signal = X.sum(axis=1) / p**0.5 + X[:, 0] + rng.normal(size=n)
            if is_stored:
                X = zarr.create_array(folder, data=X, chunks=(n, 100), overwrite=True)
            ys = signal, rng.integers(1, 6, size=n)
            shares = (share_of_time(t, X, y) for y in ys for t in tests.values())
            yield f"{n:,} x {p:,}" + " in zarr" * is_stored, *shares

    kinds = "signal found", "y is a rating, no signal"
    with tempfile.TemporaryDirectory() as folder:
        print_table(["X", *(f"{k}: {t}" for k in kinds for t in tests)], rows(folder))


SHAPES = [
    (100, 20, False),
    (100, 20_000, False),
    (500_000, 20, False),
    (1000, 5000, True),
]

if __name__ == "__main__":
    print_machine()
    false_alarms()
    true_alarms()
    cost()
