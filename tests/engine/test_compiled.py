"""The Numba kernels give NumPy's results, and are never in the way."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import assert_same_fit, every_case
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from switches import using_kernels

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, mdd_regression
from sklearn_mdd._engine import compiled

N = 61
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 7))
Y = X[:, 0] + RNG.lognormal(size=N)
AWKWARD = {
    "offset": 1e12 + 1000 * X,
    "huge": 1e250 * X,
    "tiny": 1e-250 * X,
    "ties": X.round(),
    "constants": X * [1, 0, 1, 0, 0, 1, 1],
    "one odd value": np.column_stack([X[:, 0], np.arange(N) == 3]),
    "outliers": np.where(np.abs(X) > 2.2, 1e9, X),
    "float32, by columns": np.asfortranarray(X, np.float32),
    "sparse": sparse.csr_array(X * (X > 0.8)),
    "gaps and classes": pd.DataFrame(np.where(X > 1.5, np.nan, X))
    .assign(k=RNG.choice(list("abcd"), N))
    .rename(columns=str),
}
DESIGNS = {
    "plain": {},
    "covariates": {"covariates": RNG.normal(size=(N, 2))},
    "small clusters": {"clusters": RNG.integers(20, size=N)},
    "within": dict.fromkeys(("strata", "clusters"), np.minimum(np.arange(N) // 3, 16)),
    "one large cluster": {"clusters": np.maximum(np.arange(N), 42)},
}


def both_ways(function):
    """Call a function with the kernels, and then without."""
    with using_kernels(True):
        assert compiled.kernels_for(1, 1, 0) is not None
        with_kernels = function()
    return with_kernels, function()


@every_case
def test_every_kind_of_response(case):
    assert_same_fit(*both_ways(lambda: case.fit(alternative="any")))
    assert_allclose(*both_ways(case.score_features), 1e-9)


@pytest.mark.filterwarnings("ignore:Nearly all the spread", "ignore:A repeated value")
@pytest.mark.filterwarnings("ignore:y is very skewed")
@pytest.mark.parametrize("algorithm", ["exact", "linear"])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("X", AWKWARD.values(), ids=AWKWARD)
def test_awkward_input(X, design, algorithm):
    test = MDDIndependenceTest(algorithm=algorithm)
    assert_same_fit(*both_ways(lambda: clone(test).fit(X, Y, **design)), rtol=1e-7)
    assert_allclose(*both_ways(lambda: mdd_regression(X, Y, **design)), 1e-7)


def test_sets_and_blocks_of_rows():
    screen = MDDFeatureSetTest({"a": [0], "b": {1: 2, 2: 0.5}, "c": range(7)})
    for megabytes in (1024, 0.03):
        with config_context(working_memory=megabytes):
            assert_allclose(*both_ways(lambda: screen.fit(X, Y).results_["pvalue"]))


def test_threads_change_no_bit():
    wide = np.random.default_rng(0).normal(size=(N, 5000))

    def fits():
        tests = (MDDIndependenceTest(alternative="any", n_jobs=k) for k in (1, 2))
        return [np.r_[t.fit(wide, Y).pvalue_, t.statistic_, t.mdd_] for t in tests]

    for one, two in both_ways(fits):
        assert_array_equal(one, two)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    pytest.importorskip("numba")
    from sklearn_mdd._engine import kernels

    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    again = kernels._kernel(*kernels._dot.signatures)(kernels._dot.py_func)
    assert again(np.ones(3), np.arange(3.0)) == 3


def test_kernels_are_compiled_only_once_that_would_be_repaid(tmp_path):
    """Numba runs in a process with an empty cache, and is stopped if it compiles."""
    pytest.importorskip("numba")
    script = """
import numpy as np
from numba.core import compiler
from sklearn_mdd import mdd_regression
from sklearn_mdd._engine.compiled import kernels_for

compiler.compile_extra = lambda *args, **kwargs: print("compiling") or exit()
X = np.random.default_rng(0).normal(size=(20, 50_000))
mdd_regression(X, X[:, 0])
"""
    repeated = "for i in range(99): print(i); kernels_for(10**6, 10**6, gain=1e-5)"
    large = "kernels_for(10**8, 1, gain=1e-7); print(0); kernels_for(10**9, 1, 1e-7)"
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "text": True}
    for work, expected in (repeated, ["0", "1", "2"]), (large, ["0"]):
        out = subprocess.check_output([sys.executable, "-c", script + work], **options)
        assert out.split() == [*expected, "compiling"]


@pytest.mark.slow
def test_importing_the_package_allocates_no_large_block():
    script = """
import tracemalloc, narwhals, scipy.stats, sklearn.ensemble, sklearn.feature_selection
tracemalloc.start()
import sklearn_mdd
print(tracemalloc.get_traced_memory()[1] - tracemalloc.get_traced_memory()[0])
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 2**22


@pytest.mark.slow
def test_only_large_problems_look_for_numba_and_survive_a_broken_one(tmp_path):
    (tmp_path / "numba.py").write_text("print('looked'); raise SystemError('too old')")
    script = """
import numpy as np
from sklearn_mdd import MDDIndependenceTest

X = np.random.default_rng(0).normal(size=(20, 50_000))
for data in (X[:, :5_000], X, X):
    print(MDDIndependenceTest().fit(data, data[:, 0]).pvalue_)
"""
    path = os.pathsep.join([str(tmp_path), *sys.path])
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": path}, text=True
    )
    assert [word == "looked" for word in printed.split()] == [False, True, False, False]
