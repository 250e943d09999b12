"""An X on disk or in Dask gives the results of the same X in memory."""

import os
import threading
import tracemalloc
from contextlib import ExitStack

import dask
import dask.array as da
import h5py
import joblib
import numpy as np
import pytest
import zarr
from cases import assert_same_fit
from containers import KINDS, Files, Watched
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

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
from sklearn_mdd._input.table.stores import Stored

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
pytestmark = pytest.mark.filterwarnings(
    "ignore:Rows with a missing covariate", "ignore:y is very skewed"
)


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


def assert_same_results(first, second):
    for key, column in second.results_.items():
        if column.dtype == float:
            assert_allclose(first.results_[key], column, 1e-7, 1e-12, err_msg=key)
        else:
            assert first.results_[key].tolist() == column.tolist()


@pytest.mark.thinned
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_workers_read_and_scan_and_one_may_die(tmp_path):
    test = MDDIndependenceTest(alternative="adaptive")
    ports = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}  # any free ones
    source = Watched(GAPS, log=tmp_path)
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


def test_sets_in_dask_over_an_open_file_under_a_backend_of_processes(in_hdf5):
    screen = MDDFeatureSetTest({"a": [0, 1], "b": [17]}, n_jobs=2)
    with joblib.parallel_config(backend="loky"):
        stored = clone(screen).fit(da.from_array(in_hdf5(GAPS), (N, 4)), Y)
    assert_same_results(stored, screen.fit(GAPS, Y))


@pytest.mark.slow
def test_working_memory_reaches_the_threads_of_the_set_test(in_hdf5, monkeypatch):
    widths, read = [], Stored.read

    def watched(self, columns, *rest):
        if threading.current_thread() is not threading.main_thread():
            widths.append(len(columns))
        return read(self, columns, *rest)

    monkeypatch.setattr(Stored, "read", watched)
    screen = MDDFeatureSetTest({"a": range(12), "b": range(12, 23)}, n_jobs=2)
    with config_context(working_memory=0.01):  # a sixteenth of it holds two columns
        screen.fit(in_hdf5(GAPS), Y)
    assert max(widths) <= 4


def test_the_default_gate_goes_on_without_pairs_on_a_tall_store(in_hdf5):
    data, y = X[:12, :3], Y[:12]
    with config_context(working_memory=1e-4):
        gate = GatedRegressor(Ridge()).fit(in_hdf5(data), y)
    assert gate.test_.top_pairs_ is None
    assert gate.summary().startswith("Null hypothesis: no single feature")
    without = clone(gate.test_).set_params(interactions=False)
    assert_same_fit(gate.test_, without.fit(data, y), 1e-7)
    assert gate.fit(in_hdf5(data), y).test_.top_pairs_ is not None


@pytest.mark.parametrize(
    ("dtype", "stored", "attribute"),
    [
        ("i2", -32768, np.array([-32768], "i2")),
        ("f4", 1e20, 1e20),  # which float32 rounds
        ("f4", -999, b"-999"),
        ("f8", -999, [-888, -999]),
    ],
)
def test_fill_values_as_files_have_them(dtype, stored, attribute, in_hdf5):
    whole = np.round(10 * GAPS)
    store = in_hdf5(np.nan_to_num(whole, nan=stored).astype(dtype))
    store.attrs["missing_value"] = attribute
    assert_allclose(mdd(store, Y), mdd(whole, Y), 1e-9)
    store.attrs["missing_value"] = "none"
    with pytest.raises(ValueError, match="missing_value attribute of X is 'none'"):
        mdd(store, Y)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_fill_values_as_xarray_writes_them_in_zarr(zarr_format, tmp_path):
    data = pytest.importorskip("xarray").Dataset({"X": (("row", "column"), GAPS)})
    data.to_zarr(
        tmp_path, encoding={"X": {"_FillValue": -9.0}}, zarr_format=zarr_format
    )
    store = zarr.open(tmp_path)["X"]
    assert (store[:] == -9).any()
    assert_allclose(mdd(store, Y), mdd(GAPS, Y), 1e-9)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize("kind", ["HDF5", "netCDF"])
@pytest.mark.parametrize("role", ["X", "y"])
def test_a_closed_file_is_named(kind, role, tmp_path):
    with ExitStack() as stack:
        store = KINDS[kind].put({"X": X, "y": Y}[role], Files(tmp_path, stack))
    with pytest.raises(
        ValueError, match=f"{role} belongs to .*{kind} file that is closed"
    ):
        MDDSelector().fit(**{"X": X, "y": Y, role: store})


def test_sparse_chunks_too_large_for_a_model_get_a_cure_that_works():
    lazy = da.from_array(X, (N, 4)).map_blocks(sparse.csr_matrix)
    expected = make_pipeline(MDDSelector(), Ridge()).fit(X, Y).predict(X)
    with config_context(working_memory=1e-4):
        kept = MDDSelector().fit(X, Y).transform(lazy)
        with pytest.raises(ValueError, match="Dask array of sparse chunks") as caught:
            Ridge().fit(kept, Y)
    code = str(caught.value).partition("such as ")[2].removesuffix(".")
    model = make_pipeline(
        eval(code, {"FunctionTransformer": FunctionTransformer}), Ridge()
    )
    assert_allclose(model.fit(kept, Y).predict(kept), expected, atol=1e-3)
