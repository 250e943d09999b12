"""A container is read only once its names, shape, mask and encoding agree."""

import dask
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mdd import MDDIndependenceTest, MDDSelector

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 10)).round(1)
Y = X[:, 7] + RNG.normal(size=40) / 10


def statistic(X):
    return MDDIndependenceTest().fit(X, Y).statistic_


def test_part_of_a_raw_on_disk_is_refused_with_a_cure_that_works(tmp_path):
    anndata = pytest.importorskip("anndata")
    cells = anndata.AnnData(X)
    cells.raw = cells.copy()
    cells.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    assert statistic(backed.raw) == pytest.approx(statistic(X))
    MDDSelector().fit(backed.raw[5:], Y[5:])
    for genes in slice(5, None), np.arange(10)[::-1]:
        with pytest.raises(ValueError, match=r"not those of its matrix.*to_memory"):
            statistic(backed.raw[:, genes])
    selector = MDDSelector(max_features=1).fit(backed.to_memory().raw[:, 5:], Y)
    assert selector.get_feature_names_out().tolist() == ["7"]
    backed.file.close()

    collection = anndata.experimental.AnnCollection([cells])
    with pytest.raises(ValueError, match=r"anndata.concat\(X.adatas\)"):
        statistic(collection)
    assert statistic(anndata.concat(collection.adatas)) == pytest.approx(statistic(X))


def test_an_unknown_object_is_read_only_if_that_would_end():
    class Rows:
        def __len__(self):
            return 40

        def __getitem__(self, i):
            return X[i]

    class Endless(Rows):
        def __getitem__(self, i):
            return self

    class Vast:
        shape = 40, 10**15

        def __array__(self, dtype=None, copy=None):
            pytest.fail("It was loaded.")

    assert statistic(Rows()) == statistic(X)
    for unknown in Endless(), Vast():
        with pytest.raises(ValueError, match="that NumPy can load"):
            statistic(unknown)


def test_a_saved_index_gets_a_warning():
    table = pa.Table.from_pandas(pd.DataFrame(X, np.arange(40) ** 2).add_prefix("x"))
    with pytest.warns(UserWarning, match="'__index_level_0__' of X is the index"):
        MDDSelector().fit(table, Y)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ({"scale_factor": 0.1, "add_offset": 5.0}, "packed.*xarray"),
        ({"valid_range": np.array([-20, 20], "i2")}, "outside the valid range"),
        ({"valid_max": np.int16(20)}, "outside the valid range"),
    ],
)
def test_what_is_not_decoded_is_refused(attributes, words, tmp_path):
    netCDF4, xarray = pytest.importorskip("netCDF4"), pytest.importorskip("xarray")
    stored, path = (10 * X).round().astype("i2"), tmp_path / "data.nc"
    plain = xarray.DataArray(stored, name="x", attrs=attributes)
    plain.to_netcdf(path, engine="netcdf4")
    in_zarr = zarr.array(stored)
    in_zarr.attrs.update({k: np.asarray(v).tolist() for k, v in attributes.items()})
    with h5py.File(path) as file:
        for given in file["x"], in_zarr, plain, plain.chunk():
            is_unsure = "valid" in words and isinstance(given, xarray.DataArray)
            expect = pytest.warns if is_unsure else pytest.raises
            with expect(UserWarning if is_unsure else ValueError, match=words):
                statistic(given)
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].astype(float).filled(np.nan)
        assert not np.array_equal(expected, stored)
        file["x"].set_auto_maskandscale(False)
        kept = MDDSelector(min_features=10).fit_transform(file["x"], Y)
        assert_allclose(kept, expected)
        assert (file["x"].mask, file["x"].scale) == (False, False)


def test_attributes_that_change_nothing_are_no_obstacle():
    xarray = pytest.importorskip("xarray")
    limits = {"valid_range": [-100, 100]}
    packed = xarray.Dataset({"x": (("a", "b"), X * 10, limits | {"add_offset": 500.0})})
    neutral = xarray.DataArray(X * 10, attrs=limits | {"scale_factor": 1.0})
    for given in xarray.decode_cf(packed)["x"], neutral, neutral + 1e3:
        assert statistic(given) == pytest.approx(statistic(X))


def test_masked_chunks_that_dask_did_not_declare_reach_the_next_step_as_nan():
    def lazily(values):
        chunk = dask.delayed(np.ma.masked_greater)(values, 1)
        return da.from_delayed(chunk, values.shape, values.dtype)

    selector = MDDSelector(min_features=10)
    kept = np.asarray(selector.fit_transform(lazily(X.astype("f4")), Y))
    assert_array_equal(kept, np.where(X > 1, np.nan, X).astype("f4"), strict=True)
    with pytest.raises(ValueError, match=r"astype\(float\)"):
        np.asarray(selector.transform(lazily(X.astype(int))))


@pytest.mark.skipif(not hasattr(zarr, "create_array"), reason="needs zarr 3")
def test_zarr_is_read_as_xarray_reads_it():
    assert (X == 0).any()
    for version, values in (2, np.where(X == 0, np.nan, X)), (3, X):
        store = zarr.array(X, zarr_format=version, fill_value=0)
        store.attrs["_ARRAY_DIMENSIONS"] = ["row", "column"]
        assert statistic(store) == pytest.approx(statistic(values))


@pytest.mark.skipif(
    not hasattr(zarr.Array, "read_chunk_sizes"), reason="needs zarr 3.2"
)
def test_uneven_chunks_of_zarr():
    with zarr.config.set({"array.rectilinear_chunks": True}):
        store = zarr.create_array(
            {}, shape=X.shape, dtype=float, chunks=[[10, 30], [3, 7]]
        )
        store[:] = X
        assert statistic(store) == pytest.approx(statistic(X))
