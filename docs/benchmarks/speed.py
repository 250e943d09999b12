"""Speed and memory, as ratios to a peer in the same run. Run it on an idle machine.

Name sections on the command line to run only those.
"""

import os
import sys
import timeit
import tracemalloc
import warnings
from functools import partial, wraps
from subprocess import check_output
from tempfile import TemporaryDirectory
from unittest import mock

import anndata
import dask.array
import dcor
import h5py
import numpy as np
import pandas as pd
import zarr
from common import print_table, run_sections
from distributed import Client
from hyppo.independence import Dcorr
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.feature_selection import mutual_info_regression
from sklearn.linear_model import Ridge

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    _engine,
    mdd_regression,
)
from sklearn_mdd._engine import kernels  # noqa: F401 (compiles them beforehand)

HEADER = ["work", "beside", "plain install", "with `fast`"]
GATE = {"alternative": "adaptive", "scale": "std", "interactions": "auto"}
Test = partial(MDDIndependenceTest, n_jobs=2)


def table(*header):
    """Make a function that yields rows print them."""
    return lambda rows: wraps(rows)(lambda: print_table(header, rows()))


def patched(target, value, work):
    return mock.patch(f"sklearn_mdd._engine.{target}", value)(lambda: work())


without_numba = partial(patched, "compiled.LEAST_VALUES", np.inf)
without_guards = partial(patched, "pvalues.laws.guard_for", lambda _: None)


def noise(n, p, dtype=np.float64):
    rng = np.random.default_rng(0)
    return rng.standard_normal((n, p), dtype=dtype), rng.standard_normal(n)


def study(n, size=5):
    """Three covariates, and clusters of this `size` on average."""
    rng = np.random.default_rng(1)
    return {
        "covariates": rng.normal(size=(n, 3)),
        "clusters": rng.integers(n // size, size=n),
    }


def seconds(*works):
    """Median times, taken in turns so that all meet the same state of the machine.

    Work that takes long is timed once.
    """

    def one_round():
        return [timeit.timeit(work, number=1) for work in works]

    rounds = [one_round()]
    if (total := sum(rounds[0])) < 8:  # that round only warmed the caches
        rounds = [one_round() for _ in range(3 if total > 1 else 9)]
    return np.median(rounds, axis=0)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def megabytes(work):
    return f"{peak_bytes(work) / 1e6:,.0f} MB"


def cell(ours, theirs):
    if theirs > 2 * ours:
        return f"{ours:.2g} s, {theirs / ours:.1f} times as fast"
    return f"{ours:.2g} s, {ours / theirs:.2f} times as long"


def beside_peer(work, beside, ours, theirs):
    plain, fast, peer = seconds(without_numba(ours), ours, theirs)
    return work, f"{beside}, {peer:.2g} s", cell(plain, peer), cell(fast, peer)


def beside_ourselves(work, beside, ours, simpler):
    times = seconds(without_numba(ours), without_numba(simpler), ours, simpler)
    return work, beside, cell(*times[:2]), cell(*times[2:])


def fit(n, p, dtype=np.float64, **params):
    return partial(Test(**params).fit, *noise(n, p, dtype))


def screen(n, sizes, p=20_000):
    """A fit over random sets of named genes, and a bare loop over the same sets."""
    rng = np.random.default_rng(0)
    X, y = noise(n, p)
    frame = pd.DataFrame(X).add_prefix("gene")
    sets = [rng.choice(p, size, replace=False) for size in sizes]
    named = {f"set{i}": [f"gene{j}" for j in s] for i, s in enumerate(sets)}

    def loop():
        for columns in sets:
            pdist(X.take(columns, axis=1), "cityblock")

    return partial(MDDFeatureSetTest(named, n_jobs=2).fit, frame, y), loop


def mixed_table(n):
    """Twenty columns: numbers, three with gaps, text, categories and dates."""
    rng = np.random.default_rng(0)
    X, y = noise(n, 15)
    X[:, :3][rng.random((n, 3)) < 0.1] = np.nan
    frame = pd.DataFrame(X).add_prefix("x")
    for count in (3, 20, 100_000):
        words = np.array([f"level {i}" for i in range(count)], dtype=object)
        frame[f"text of {count}"] = rng.choice(words, n)
    frame["category"] = pd.Categorical(rng.integers(8, size=n))
    frame["date"] = pd.to_datetime(rng.integers(2_000, size=n), unit="D")
    return partial(Test().fit, frame, y)


def single_cells():
    """Fifty sets on a sparse AnnData of 20,000 cells, with 20 donors as clusters."""
    rng = np.random.default_rng(0)
    X = sparse.random_array(
        (20_000, 10_000), density=0.05, format="csr", dtype=np.float32, random_state=rng
    )
    cells = anndata.AnnData(X)
    cells.obs["donor"] = pd.Categorical(rng.integers(20, size=20_000))
    cells.obs["ill"] = cells.obs["donor"].astype(int) < 10
    sets = {i: rng.choice(cells.var_names, 30 + 3 * i, False) for i in range(50)}
    test = MDDFeatureSetTest(sets, n_jobs=2)
    return partial(test.fit, cells, cells.obs["ill"], clusters=cells.obs["donor"])


@table(*HEADER)
def tests():
    X, y = noise(100, 20_000)
    rows, tiled = np.ascontiguousarray(X.T), np.tile(y, (20_000, 1))
    mode = dcor.CompileMode.COMPILE_CPU
    yield beside_peer(
        "default fit, 100 x 20,000",
        "compiled `dcor.rowwise`",
        fit(100, 20_000),
        lambda: dcor.rowwise(
            dcor.u_distance_covariance_sqr, rows, tiled, compile_mode=mode
        ),
    )
    yield beside_peer(
        "default fit, 500 x 20,000",
        "one `pdist`",
        fit(500, 20_000),
        partial(pdist, noise(500, 20_000)[0], "cityblock"),
    )
    for n, p in [(100, 20_000), (200_000, 20)]:
        title = f"a gate's test, {n:,} x {p:,}"
        yield beside_ourselves(title, "the default fit", fit(n, p, **GATE), fit(n, p))
    small = [
        partial(model.fit, *noise(100, 20))
        for model in (GatedRegressor(Ridge()), Ridge())
    ]
    yield beside_peer(
        "100 fits of the default gate, 100 x 20",
        "100 of `Ridge`",
        *(partial(timeit.timeit, work, number=100) for work in small),
    )
    yield beside_ourselves(
        "`MDDSelector`, 100 x 20,000",
        "`mdd_regression`",
        partial(MDDSelector(n_jobs=2).fit, X, y),
        partial(mdd_regression, X, y, n_jobs=2),
    )
    X, y = noise(200, 2_000)
    Dcorr().test(X[:20], y[:20, None], reps=9, auto=False)  # compiles it
    yield beside_peer(
        "bootstrap, 999 resamples, 200 x 2,000",
        "hyppo's `Dcorr`",
        fit(200, 2_000, method="bootstrap", n_resamples=999),
        lambda: Dcorr().test(X, y[:, None], reps=999, auto=False),
    )


@table(*HEADER)
def growth():
    yield beside_ourselves(
        "default fit, 1,000,000 x 20", "100,000 x 20", fit(10**6, 20), fit(10**5, 20)
    )
    yield beside_ourselves(
        "default fit, 100 x 1,000,000, float32",
        "100 x 100,000",
        fit(100, 10**6, np.float32),
        fit(100, 10**5, np.float32),
    )


@table(*HEADER)
def features():
    for n, p in [(100, 10_000), (50_000, 20)]:
        X, y = noise(n, p)
        yield beside_peer(
            f"`mdd_regression`, {n:,} x {p:,}, one job",
            "`mutual_info_regression`",
            partial(mdd_regression, X, y),
            partial(mutual_info_regression, X, y),
        )


@table(*HEADER)
def sets():
    rng = np.random.default_rng(0)
    beside, small = "a loop of `pdist`", rng.integers(10, 121, 6_000)
    yield beside_peer("6,000 sets of 10 to 120, 24 rows", beside, *screen(24, small))
    large = screen(500, rng.integers(80, 121, 200))
    yield beside_peer("200 sets of about 100, 500 rows", beside, *large)


@table(*HEADER)
def designs():
    works = {
        "default fit, 300 x 20,000": (300, fit(300, 20_000)),
        "`mdd_regression`, 300 x 6,000": (
            300,
            partial(mdd_regression, *noise(300, 6_000), n_jobs=2),
        ),
        "200 sets of 100, 300 rows": (300, screen(300, [100] * 200)[0]),
        "default fit, 200,000 x 20": (200_000, fit(200_000, 20)),
    }
    for name, (n, work) in works.items():
        yield beside_ourselves(name, "no design", partial(work, **study(n)), work)


@table(*HEADER)
def weights():
    rng, gate = np.random.default_rng(0), {"alternative": "adaptive", "scale": "std"}
    for name, n, work in [
        ("default fit, 300 x 5,000", 300, fit(300, 5_000)),
        ("adaptive fit, 300 x 2,000", 300, fit(300, 2_000, **gate)),
        ("default fit, 100,000 x 20", 100_000, fit(100_000, 20)),
        ("adaptive fit, 20,000 x 20", 20_000, fit(20_000, 20, **gate)),
    ]:
        weighted = partial(work, sample_weight=20 ** rng.random(n))
        adjusted = partial(work, covariates=rng.normal(size=n))
        yield beside_ourselves(name, "one covariate", weighted, adjusted)


@table(*HEADER)
def options():
    yield beside_ourselves(
        "a raw table, 200,000 x 20", "numbers", mixed_table(200_000), fit(200_000, 20)
    )
    for n, p in [(200, 2_000), (200_000, 20)]:
        yield beside_ourselves(
            f"`interactions=True`, {n:,} x {p:,}",
            "no pairs",
            fit(n, p, interactions=True),
            fit(n, p),
        )


@table(*HEADER)
def guards():
    """A signal in y makes every guard do all its work."""
    for n, p, params in [(100, 20_000, GATE), (100_000, 20, {})]:
        X, y = noise(n, p)
        y = np.exp(y) + X.sum(axis=1) / np.sqrt(p)
        tests = {"skewed y": Test, "median": partial(MDDQuantileTest, n_jobs=2)}
        for name, test in tests.items():
            work = partial(test(**params).fit, X, y)
            title = f"{name}, {n:,} x {p:,}{', as in a gate' * bool(params)}"
            yield beside_ourselves(title, "no guard", work, without_guards(work))


def adjusted(n, p, n_covariates, n_strata=1, **params):
    """A fit with covariates, of which y follows the first; and perhaps strata."""
    (X, y), rng = noise(n, p), np.random.default_rng(1)
    Z, strata = rng.normal(size=(n, n_covariates)), rng.integers(n_strata, size=n)
    y = y + Z[:, 0] + rng.normal(size=n_strata)[strata]
    y, strata = (y > np.median(y), None) if n_strata == 1 else (y, strata)
    return partial(MDDIndependenceTest(**params).fit, X, y, strata, covariates=Z)


@table("work", "beside", "time")
def scaling():
    """Jobs whose cost should grow with the job, and no faster. They use one job."""
    X, y = noise(1_000, 800)
    selector = partial(MDDSelector().fit, X)
    classes = partial(adjusted, 2_000, 20, alternative="adaptive")
    strata = partial(adjusted, 10_000, 9, 1)
    within = partial(many := strata(500), clusters=many.args[2])
    for *names, ours, simpler in [
        ("100 covariates; 2,000 x 20, two classes", "10", classes(100), classes(10)),
        ("500 strata and a covariate; 10,000 x 9", "50", many, strata(50)),
        ("the same, with the strata as clusters too", "50", within, strata(50)),
        ("5,000 strata and a covariate", "50", strata(5_000), strata(50)),
        (
            "a selector that finds nothing, 1,000 x 800",
            "one that finds a feature",
            partial(selector, y),
            partial(selector, y + X[:, 0]),
        ),
    ]:
        yield *names, cell(*seconds(ours, simpler))


@table("the selector, with one job", "plain install", "with `fast`")
def profiles():
    """The time with the results in y's units, over that without them."""
    target = "sklearn_mdd._independence.shapes.profile_numbers"
    (wide, y), (tall, noises) = noise(100, 20_000), noise(100_000, 20)
    rare = sparse.random_array(
        (5_000, 5_000), density=0.01, format="csr", random_state=0
    )
    for name, data in {
        "100 x 20,000": (wide, y + wide[:, 0]),
        "the same, if every feature is significant": (wide + y[:, None] / 2, y),
        "100,000 x 20, all significant": (tall, noises + tall.sum(axis=1)),
        "5,000 x 5,000, sparse": (
            rare,
            noises[:5_000] + 5 * rare[:, [0]].toarray()[:, 0],
        ),
    }.items():
        work = partial(MDDSelector().fit, *data)
        bare = mock.patch(target, no_profiles)(lambda work=work: work())
        times = seconds(without_numba(work), without_numba(bare), work, bare)
        yield name, cell(*times[:2]), cell(*times[2:])


def no_profiles(regression, X, levels):
    return _engine.profiles.Profile.table(X.n_columns)


@table("the first fit in a process, 100 x 20,000", "time")
def first_fit():
    script = """
import sys, timeit, numpy, sklearn_mdd
{}
X = numpy.random.default_rng(0).normal(size=(100, 20_000))
test = sklearn_mdd.MDDIndependenceTest()
print(timeit.timeit(lambda: test.fit(X, X[:, 0]), number=1))
"""
    with TemporaryDirectory() as empty:
        for name, setup, environment in [
            ("without Numba", "sys.modules['numba'] = None", {}),
            ("with Numba, and nothing cached", "", {"NUMBA_CACHE_DIR": empty}),
            ("with the kernels cached", "", {}),
        ]:
            command = [sys.executable, "-c", script.format(setup)]
            run = partial(check_output, command, env=os.environ | environment)
            yield name, f"{np.median([float(run()) for _ in range(3)]):.2g} s"
        command = [sys.executable, "-c", "import sklearn_mdd._engine.kernels"]
        run = partial(
            check_output, command, env=os.environ | {"NUMBA_CACHE_DIR": empty}
        )
        yield "compiling them instead", f"{timeit.timeit(run, number=1):.2g} s"


@table("work", "plain install", "with `fast`")
def cells():
    work = single_cells()
    times = seconds(without_numba(work), work)
    yield "50 sets, 20,000 cells, 20 donors", *(f"{time:.2g} s" for time in times)


@table("work", "peak beside X")
def memory():
    def works():
        yield "default fit, 200 x 100,000", fit(200, 100_000)
        yield "default fit, 200,000 x 20", (tall := fit(200_000, 20))
        yield "the same with covariates and clusters", partial(tall, **study(200_000))
        yield "the same on a raw table", mixed_table(200_000)
        yield "a gate's test, 200,000 x 20", fit(200_000, 20, **GATE)
        (X, y), Z = tall.args, study(200_000)["covariates"]
        for how, mean in ("add up", Z[:, 0]), ("act together", Z[:, 0] * Z[:, 1]):
            work = partial(Test().fit, X, mean + y > 0, covariates=Z)
            yield f"two classes, 200,000 x 20, covariates that {how}", work
        yield "1,000 sets of 100, 200 rows", screen(200, [100] * 1_000)[0]

    return ((name, megabytes(without_numba(work))) for name, work in works())


def write_stores(folder, p):
    """Return an X of 200 rows, and the same in each kind of store."""
    X, chunks = noise(200, p, np.float32)[0], (200, 10_000)
    on_disk = zarr.create_array(f"{folder}/{p}.zarr", data=X, chunks=chunks)
    by_rows = zarr.create_array(f"{folder}/{p}-rows.zarr", data=X, chunks=(10, p))
    return X, {
        "zarr": on_disk,
        "HDF5": h5py.File(f"{folder}/{p}.h5", "w").create_dataset("X", data=X),
        "Dask, on threads": dask.array.from_zarr(on_disk),
        "zarr, chunked by rows": by_rows,
    }


@table('200 x 300,000 float32, `"any"`', "beside X in memory", "peak", "beside a tenth")
def stores():
    """The last column has the time and the peak for a tenth of the columns."""
    work = partial(Test(alternative="any").fit, y=noise(200, 1)[1])
    with TemporaryDirectory() as folder:
        (_, tenths), (X, found) = (write_stores(folder, p) for p in (30_000, 300_000))
        for name, store in found.items():
            whole, part = partial(work, store), partial(work, tenths[name])
            ours, in_memory, tenth = seconds(whole, partial(work, X), part)
            growth = f"{ours / tenth:.1f} times as long; {megabytes(part)}"
            yield name, cell(ours, in_memory), megabytes(whole), growth


@table("Dask workers of one thread, reading zarr", "time", "beside one")
def workers():
    test, y, times = MDDIndependenceTest(alternative="any"), noise(200, 1)[1], []
    with TemporaryDirectory() as folder:
        X = write_stores(folder, 300_000)[1]["Dask, on threads"]
        for count in (1, 2):
            with Client(n_workers=count, threads_per_worker=1, dashboard_address=None):
                test.fit(X[:, :30_000], y)  # the workers import, and load the kernels
                times += seconds(partial(test.fit, X, y)).tolist()
            yield (
                count,
                f"{times[-1]:.2g} s",
                f"{times[0] / times[-1]:.2f} times as fast",
            )


@table("work", "plain install", "with `fast`")
def shortcuts():
    """The time without each hand-made shortcut, over that with it."""
    small_sets = screen(24, [60] * 6_000)[0]
    rows = [
        (
            "`argsort`, 100 x 20,000",
            "ordering.rough_order",
            np.argsort,
            fit(100, 20_000),
        ),
        (
            "`argsort`, 200,000 x 20",
            "ordering.rough_order",
            np.argsort,
            fit(200_000, 20),
        ),
        (
            "no shared distances, 6,000 sets on 24 rows",
            "driver.MOST_SHARED",
            0,
            small_sets,
        ),
        (
            "no factorisation, 2,000 sets on 48 rows with a design",
            "design.factorised.MAX_UNKNOWNS",
            0,
            partial(screen(48, [30] * 2_000)[0], **study(48, 2)),
        ),
    ]
    for name, target, value, ours in rows:
        other = patched(target, value, ours)
        times = seconds(without_numba(other), without_numba(ours), other, ours)
        yield name, *(f"{a / b:.2f}" for a, b in times.reshape(2, 2))


@table("shape", "exact", "linear")
def crossover():
    for n in (1_000, 2_000, 4_000):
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
        works = (without_numba(partial(test.fit, data, y)) for data in (X, dense))
        yield f"`{alternative}`", *(f"{time:.2g} s" for time in seconds(*works))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The number of replications is low")
    times = [tests, growth, features, sets, designs, options, guards, scaling, cells]
    sizes = [memory, stores, workers]
    others = [profiles, weights, first_fit, shortcuts, crossover, sparse_input]
    run_sections([*times, *sizes, *others], "numba", "dcor", "hyppo")
