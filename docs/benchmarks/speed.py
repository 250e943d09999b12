"""Speed and memory, as ratios to a peer in the same run. Run it on an idle machine.

Name sections on the command line to run only those.
"""

import timeit
import tracemalloc
import warnings
from functools import partial, wraps

import dcor
import numpy as np
import pandas as pd
from common import print_table, run_sections
from hyppo.independence import Dcorr
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.feature_selection import mutual_info_regression

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, mdd_regression

HEADER = ["work", "beside", "ours", "theirs", "result", "target"]
Test = partial(MDDIndependenceTest, n_jobs=2)


def table(*header):
    """Make a function that yields rows print them."""
    return lambda rows: wraps(rows)(lambda: print_table(header, rows()))


def noise(n, p, dtype=np.float64):
    rng = np.random.default_rng(0)
    return rng.standard_normal((n, p), dtype=dtype), rng.standard_normal(n)


def seconds(*works):
    """Median times, taken in turns so that all meet the same state of the machine."""

    def one_round():
        return [timeit.timeit(work, number=1) for work in works]

    one_round()  # warms caches, and compiles what needs it
    rounds = [one_round()]
    rounds += [one_round() for _ in range(2 if sum(rounds[0]) > 8 else 8)]
    return np.median(rounds, axis=0)


def megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB"


def compare(work, beside, ours, theirs, *, at_least=None, at_most=None):
    a, b = seconds(ours, theirs)
    if at_most is None:
        result, target = f"{b / a:.1f} times as fast", f"at least {at_least}"
    else:
        result, target = f"{a / b:.2f} times as long", f"at most {at_most}"
    return work, beside, f"{a:.3g} s", f"{b:.3g} s", result, target


def fit(n, p, dtype=np.float64, **params):
    return partial(Test(**params).fit, *noise(n, p, dtype))


@table(*HEADER)
def tests():
    X, y = noise(100, 20_000)
    rows, tiled = np.ascontiguousarray(X.T), np.tile(y, (20_000, 1))
    mode = dcor.CompileMode.COMPILE_CPU
    yield compare(
        "default fit, 100 x 20,000",
        "`dcor.rowwise`, compiled",
        fit(100, 20_000),
        lambda: dcor.rowwise(
            dcor.u_distance_covariance_sqr, rows, tiled, compile_mode=mode
        ),
        at_least=4,
    )
    yield compare(
        "default fit, 500 x 20,000",
        "one `pdist`",
        fit(500, 20_000),
        partial(pdist, noise(500, 20_000)[0], "cityblock"),
        at_most=0.8,
    )
    X, y = noise(200, 2_000)
    yield compare(
        "bootstrap, 999 resamples, 200 x 2,000",
        "hyppo's `Dcorr`",
        fit(200, 2_000, method="bootstrap", n_resamples=999),
        lambda: Dcorr().test(X, y[:, None], reps=999, auto=False),
        at_least=15,
    )


@table(*HEADER)
def growth():
    yield compare(
        "default fit, 1,000,000 x 20",
        "100,000 x 20",
        fit(1_000_000, 20),
        fit(100_000, 20),
        at_most=14,
    )
    yield compare(
        "default fit, 100 x 1,000,000, float32",
        "100 x 100,000",
        fit(100, 1_000_000, np.float32),
        fit(100, 100_000, np.float32),
        at_most=12,
    )


@table(*HEADER)
def features():
    for n, p, target in [(100, 20_000, 30), (100_000, 20, 10)]:
        X, y = noise(n, p)
        yield compare(
            f"`mdd_regression`, {n:,} x {p:,}, one job",
            "`mutual_info_regression`",
            partial(mdd_regression, X, y),
            partial(mutual_info_regression, X, y),
            at_least=target,
        )


def screen(n, sizes, strata=None):
    """A fit over random sets of named genes, and a bare loop over the same sets."""
    rng = np.random.default_rng(0)
    X, y = noise(n, 24_123)
    frame = pd.DataFrame(X).add_prefix("gene")
    sets = [rng.choice(X.shape[1], size, replace=False) for size in sizes]
    named = {f"set{i}": [f"gene{j}" for j in s] for i, s in enumerate(sets)}

    def loop():
        for columns in sets:
            pdist(X.take(columns, axis=1), "cityblock")

    return partial(MDDFeatureSetTest(named, n_jobs=2).fit, frame, y, strata), loop


@table(*HEADER)
def sets():
    rng = np.random.default_rng(0)
    sizes = np.r_[5_158, np.ceil(rng.lognormal(2, 1.6, 6_175)).clip(max=5_000)]
    sizes, beside = sizes.astype(int), "a loop of `pdist`"
    yield compare("6,176 sets, 24 rows", beside, *screen(24, sizes), at_most=5)
    in_cells = screen(24, sizes, np.arange(24) % 4)
    yield compare("the same in four cells", beside, *in_cells, at_most=5)
    large = screen(500, rng.integers(80, 121, 2_000))
    yield compare("2,000 sets of about 100, 500 rows", beside, *large, at_most=2)


@table("work", "peak beside X", "target")
def memory():
    yield "default fit, 200 x 100,000", megabytes(fit(200, 100_000)), "300 MB"
    yield "default fit, 1,000,000 x 20", megabytes(fit(1_000_000, 20)), "1,000 MB"
    wide = fit(100, 1_000_000, np.float32)
    yield "default fit, 100 x 1,000,000, float32", megabytes(wide), "300 MB"
    for count in (500, 5_000):
        work, _ = screen(200, [100] * count)
        yield f"{count:,} sets of 100, 200 rows", megabytes(work), ""


@table("shape", "exact", "linear")
def crossover():
    for n in (1_000, 2_000, 4_000, 8_000):
        times = seconds(*(fit(n, 20, algorithm=name) for name in ("exact", "linear")))
        yield f"{n:,} x 20", *(f"{time:.2g} s" for time in times)


@table("alternative", "CSR", "the same as a dense array")
def sparse_input():
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (5_000, 5_000), density=0.002, format="csr", random_state=rng
    )
    y, dense = rng.normal(size=5_000), X.toarray()
    for alternative in ("dense", "any"):
        test = Test(alternative=alternative)
        times = seconds(*(partial(test.fit, data, y) for data in (X, dense)))
        yield f"`{alternative}`", *(f"{time:.2g} s" for time in times)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The number of replications is low")
    sections = [tests, growth, features, sets, memory, crossover, sparse_input]
    run_sections(sections, "dcor", "hyppo")
