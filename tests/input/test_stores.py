"""An X on disk or in Dask gives the results of the same X in memory."""

import os
import sys
import tracemalloc

import cloudpickle
import dask
import dask.array as da
import h5py
import joblib
import numpy as np
import pytest
import zarr
from cases import assert_same_fit
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    mdc,
    mdd,
    mdd_regression,
    plotting,
)

N = 60
RNG = np.random.default_rng(0)
X = RNG.normal(size=(N, 23)).astype(np.float32)
X[:, 5:9] = RNG.integers(3, size=(N, 4))
Y = 2 * X[:, 0] + X[:, 17] ** 2 + RNG.exponential(size=N)
GAPS = np.where((RNG.random(X.shape) < 0.1) & (np.arange(23) % 4 == 1), np.nan, X)
Z, SUBJECT = RNG.normal(size=N), np.arange(N) // 3
DESIGNS = {
    "plain": {},
    "strata": {"strata": np.arange(N) % 2},
    "covariates": {"covariates": np.where(np.arange(N) == 4, np.nan, Z)},
    "clusters": {"covariates": Z, "clusters": np.maximum(SUBJECT, 3)},
    "within": {"strata": SUBJECT, "clusters": SUBJECT},
}
pytestmark = pytest.mark.filterwarnings("ignore:Rows with a missing covariate")


@pytest.fixture(autouse=True)
def narrow_strips(monkeypatch):
    monkeypatch.setattr("sklearn_mdd._input.table.stores.STRIP", 8 * N)


@pytest.fixture
def in_hdf5(tmp_path):
    with h5py.File(tmp_path / "X.h5", "w") as file:
        yield lambda data, **options: file.create_dataset(None, data=data, **options)


def in_zarr(data, chunks):
    store = zarr.zeros(data.shape, chunks=chunks, dtype=data.dtype)
    store[:] = data
    return store


class Watched:
    """A source for Dask that notes its reads, or fails or dies at one."""

    def __init__(self, data, fails=False, log=None):
        self.data, self.fails, self.log, self.reads = data, fails, log, []
        self.shape, self.dtype, self.ndim = data.shape, data.dtype, 2

    def __getitem__(self, key):
        columns = np.arange(self.shape[1])[key[1]]
        self.reads.extend(columns)
        if self.fails and 20 in columns:
            raise OSError("bad sector")
        if self.log is not None:
            (self.log / str(os.getpid())).touch()
            if 20 in columns and not (self.log / "died").exists():
                (self.log / "died").touch()
                os._exit(1)
        return self.data[key]

    def lazily(self, chunks=(N, 4)):
        return da.from_array(self, chunks, name=False, meta=np.empty((0, 0)))


def assert_same_results(first, second):
    for key, column in second.results_.items():
        if column.dtype == float:
            assert_allclose(first.results_[key], column, 1e-7, 1e-12, err_msg=key)
        else:
            assert first.results_[key].tolist() == column.tolist()


@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize(
    "test",
    [
        MDDIndependenceTest(),
        MDDIndependenceTest(alternative="adaptive", scale="std", interactions=True),
        MDDIndependenceTest(alternative="any", scale="rank", algorithm="linear"),
        MDDIndependenceTest(method="bootstrap", n_resamples=49, random_state=0),
        MDDQuantileTest(alternative="adaptive", algorithm="linear"),
    ],
    ids=["dense", "adaptive", "linear", "bootstrap", "median"],
)
def test_every_option_and_design(test, design, in_hdf5):
    stored, whole = (clone(test).fit(x, Y, **design) for x in (in_hdf5(GAPS), GAPS))
    assert_same_fit(stored, whole, 1e-7)
    assert stored.summary() == whole.summary()


@pytest.mark.parametrize("chunks", [(N, 5), (7, 23), (16, 3)])
def test_every_store_and_function(chunks, in_hdf5):
    stores = (
        in_zarr(GAPS, chunks),
        in_hdf5(GAPS, chunks=chunks),
        da.from_array(GAPS, chunks),
    )
    sets = {"a": [0, 1, 22], "b": {9: 2, 17: -1}, "c": [13]}
    with config_context(working_memory=0.03):  # too little to hold whole rows
        for store in stores:
            for function in (mdd, mdc, mdd_regression):
                assert_allclose(function(store, Y), function(GAPS, Y), 1e-9)
            for selector in (MDDSelector(), MDDFeatureSetTest(sets)):
                assert_same_results(
                    clone(selector).fit(store, Y), selector.fit(GAPS, Y)
                )
                assert_array_equal(selector.transform(store), selector.transform(GAPS))


def test_forward_selection_large_sets_gates_and_plots(in_hdf5):
    store, sets = in_hdf5(GAPS), {"a": range(20), "b": [22], "c": [1, 21]}
    with config_context(working_memory=0.03):  # too little to hold the members
        for selector in (
            MDDSelector(strategy="forward"),
            MDDFeatureSetTest(sets, n_random_sets=3, random_state=0),
        ):
            assert_same_results(clone(selector).fit(store, Y), selector.fit(GAPS, Y))
    gate = GatedRegressor(Ridge()).fit(in_hdf5(X), Y)
    assert_allclose(gate.predict(X), Ridge().fit(X, Y).predict(X))
    assert plotting.plot_dependence(gate.test_, store, Y)[0].has_data()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_backed_anndata(form, tmp_path):
    anndata = pytest.importorskip("anndata")
    cells = anndata.AnnData(form(np.where(np.abs(GAPS) < 0.5, 0, GAPS)))
    cells.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    test = MDDIndependenceTest(alternative="adaptive", interactions=True)
    with config_context(working_memory=0.02):
        for data in (backed, backed.X):
            assert_same_fit(clone(test).fit(data, Y), test.fit(cells, Y), 1e-7)
    for selector in (MDDSelector(), MDDFeatureSetTest({"a": ["0", "17"], "b": ["3"]})):
        assert_same_results(clone(selector).fit(backed, Y), selector.fit(cells, Y))
        assert selector.transform(backed).shape == selector.transform(cells).shape
    backed.file.close()


def test_sets_read_only_their_members_and_transform_reads_nothing():
    source = Watched(X)
    screen = MDDFeatureSetTest({"a": [0, 1], "b": [17]}).fit(source.lazily(), Y)
    assert set(source.reads) <= {0, 1, 2, 3, 16, 17, 18, 19}
    source.reads.clear()
    for fitted in (screen, MDDSelector().fit(X, Y), MDDIndependenceTest().fit(X, Y)):
        assert isinstance(fitted.transform(source.lazily()), da.Array)
    assert source.reads == []


@pytest.mark.parametrize(
    ("params", "design", "message"),
    [
        ({"interactions": True}, {}, "interactions=False"),
        ({"method": "permutation"}, {"clusters": SUBJECT}, "not valid"),
        ({}, {"strata": [0, 1]}, "strata has 2 rows"),
    ],
)
def test_a_refusal_comes_before_any_read(params, design, message):
    source = Watched(X)
    with config_context(working_memory=0.001), pytest.raises(ValueError, match=message):
        MDDIndependenceTest(**params).fit(source.lazily(), Y, **design)
    assert source.reads == []


def test_what_is_no_table_of_numbers_is_refused():
    lazy, infinite = da.from_array(X), np.where(np.arange(23) == 19, np.inf, X)
    for data, message in [
        (lazy.astype(str), "table of real numbers"),
        (lazy[lazy[:, 0] > -9], "compute_chunk_sizes"),
        (da.from_array(infinite, (N, 4)), "infinity .* in column 19"),
    ]:
        with pytest.raises(ValueError, match=message):
            MDDIndependenceTest().fit(data, Y)


def test_a_read_that_fails_leaves_no_fit():
    test = MDDIndependenceTest().fit(X, Y)
    with pytest.raises(OSError, match="bad sector"):
        test.fit(Watched(X, fails=True).lazily(), Y)
    with pytest.raises(NotFittedError):
        test.summary()


def test_progress_and_an_untouched_store(in_hdf5, capsys):
    store = in_hdf5(GAPS)
    MDDIndependenceTest(scale="rank", verbose=True).fit(store, Y)
    assert "Reading X: 100%" in capsys.readouterr().err
    assert_array_equal(store, GAPS)


def test_memory_does_not_hold_the_store(in_hdf5, monkeypatch):
    monkeypatch.setattr("sklearn_mdd._input.table.stores.STRIP", 2**16)
    store = in_hdf5(RNG.standard_normal((400, 6_000)))
    tracemalloc.start()
    mdd(store, RNG.normal(size=400))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < store.nbytes / 3


def test_workers_read_and_scan_and_one_may_die(tmp_path):
    test = MDDIndependenceTest(alternative="adaptive")
    ports = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}  # any free ones
    source = Watched(GAPS, log=tmp_path)
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # for `Watched`
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **ports) as cluster,
        Client(cluster) as client,
    ):
        spread = clone(test).fit(source.lazily(), Y, covariates=Z)
        client.wait_for_workers(2)  # closing during a restart would time out
    readers = {path.name for path in tmp_path.iterdir()}
    assert "died" in readers
    assert len(readers) >= 3
    assert str(os.getpid()) not in readers
    assert_same_fit(spread, test.fit(GAPS, Y, covariates=Z), 1e-7)


@pytest.mark.filterwarnings("ignore:Every tested column")
@pytest.mark.parametrize("only_constants", [False, True])
def test_pairs_of_columns_whose_values_do_not_vary(only_constants, in_hdf5):
    data = np.ones(X.shape)
    if not only_constants:
        data[:, 0], data[X[:, 1] > 0, 20] = X[:, 0], np.nan
    test = MDDIndependenceTest(interactions=True)
    y = X[:, 0] * np.sign(X[:, 1]) + Z
    assert_same_fit(clone(test).fit(in_hdf5(data), y), test.fit(data, y))


def test_masked_chunks_are_gaps():
    masked = da.ma.masked_equal(da.from_array(np.nan_to_num(GAPS, nan=-9), (N, 4)), -9)
    assert_allclose(mdd(masked, Y), mdd(GAPS, Y), 1e-9)


def test_a_view_of_anndata_in_dask():
    anndata = pytest.importorskip("anndata")
    view = anndata.AnnData(da.from_array(X, (N, 4)))[:50]
    assert_allclose(mdd(view, Y[:50]), mdd(X[:50], Y[:50]), 1e-9)


def test_sets_in_an_open_file_under_a_backend_of_processes(in_hdf5):
    screen = MDDFeatureSetTest({"a": [0, 1], "b": [17]}, n_jobs=2)
    with joblib.parallel_config(backend="loky"):
        stored = clone(screen).fit(in_hdf5(GAPS), Y)
    assert_same_results(stored, screen.fit(GAPS, Y))
