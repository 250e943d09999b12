"""Every container, as a function that puts a pandas frame or series into it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count

import dask.array as da
import h5py
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import zarr
from scipy import sparse

#: What lies under a mask, or stands for a gap in a store.
FILL = -9999.0
need = pytest.importorskip


@dataclass(frozen=True)
class Kind:
    put: Callable  # of the data, and of `Files`
    keeps: str = "values"  # or also "names", or also "categories"
    in_strips: bool = False
    refused_as: str | None = None  # the words by which the error names it


class Files:
    """New paths in a folder, and the files to close afterwards."""

    def __init__(self, folder, stack):
        self.paths = (folder / f"data{i}" for i in count())
        self.stack = stack

    def new(self):
        return next(self.paths)

    def keep(self, file):
        self.stack.callback(file.close)
        return file


def values(data):
    return np.asarray(data, dtype=np.float64)


def table(data):
    return values(data).reshape(len(data), -1)


def filled(data):
    return np.nan_to_num(values(data), nan=FILL)


def masked(data):
    return np.ma.masked_equal(filled(data), FILL)


def chunks(data):
    return (len(data) // 2, max(data.shape[-1] // 32, 3))[: data.ndim]


def dims(data):
    return ("row", "column")[: data.ndim]


def as_frame(data):
    return data.to_frame() if data.ndim == 1 else data


def in_arrow(data, _=None):
    if data.ndim == 1:
        return pa.Array.from_pandas(data)
    return pa.Table.from_pandas(data, preserve_index=False)


def in_polars(data, _=None):
    frame = as_frame(data)
    enums = {
        name: pl.Enum(column.cat.categories.tolist())
        for name, column in frame.select_dtypes("category").items()
        if column.cat.ordered
    }
    frame = pl.from_pandas(frame).cast(enums)
    return frame.to_series() if data.ndim == 1 else frame


def in_memory_map(data, files):
    np.save(path := files.new().with_suffix(".npy"), values(data))
    return np.load(path, mmap_mode="r")


def in_zarr(data, _, fill=None):
    store = zarr.zeros(data.shape, chunks=chunks(data), dtype=np.float64)
    store[:] = filled(data) if fill else values(data)
    store.attrs.update({fill: FILL} if fill else {})
    return store


def in_zarr_group(data, _):
    group = zarr.group()
    group["name"] = values(data)
    return group


def in_hdf5(data, files, fill=None):
    file = files.keep(h5py.File(files.new(), "w"))
    store = file.create_dataset("name", data=filled(data) if fill else values(data))
    store.attrs.update({fill: FILL} if fill else {})
    return store


def write_netcdf(data, files):
    with need("netCDF4").Dataset(path := files.new(), "w") as file:
        for dim, size in zip(dims(data), data.shape, strict=True):
            file.createDimension(dim, size)
        file.createVariable("name", "f8", dims(data), fill_value=FILL)[:] = masked(data)
    return path


def in_netcdf(data, files):
    return files.keep(need("netCDF4").Dataset(write_netcdf(data, files)))


def opened_by_xarray(data, files):
    opened = files.keep(need("xarray").open_dataset(write_netcdf(data, files)))
    return opened.assign_coords(
        {"column": list(data.columns)} if data.ndim == 2 else {}
    )


def in_xarray(data, _, convert=values, attrs=None):
    names = {"column": list(data.columns)} if data.ndim == 2 else {}
    return need("xarray").DataArray(convert(data), names, dims(data), attrs=attrs)


def in_dask(data, _=None, convert=values):
    return da.from_array(convert(data), chunks(data), asarray=False)


def in_dask_chunks(data, kind):
    array = table(data)
    return da.from_array(array, chunks(array)).map_blocks(kind)


def in_dask_frame(data, _):
    return need("dask.dataframe").from_pandas(data, npartitions=2)


def in_anndata(data, _=None, convert=np.asarray):
    frame = as_frame(data)
    matrix = convert(pd.DataFrame(table(data)))
    return need("anndata").AnnData(matrix, var=pd.DataFrame(index=frame.columns))


def backed(data, files, convert=np.asarray):
    in_anndata(data, convert=convert).write_h5ad(path := files.new())
    found = need("anndata").read_h5ad(path, backed="r")
    files.keep(found.file)
    return found


def as_view(put, data, files):
    """Return the data as part of an AnnData that has one more row and column."""
    frame = as_frame(data).astype(float)
    return put(pd.concat([frame[:1], frame]).assign(other=1.0), files)[1:, :-1]


def read_lazily(cells):
    need("xarray")
    anndata = need("anndata")
    if not hasattr(anndata.experimental, "read_lazy"):
        pytest.skip("This anndata reads nothing lazily.")
    group = zarr.group(zarr_format=2)
    anndata.io.write_elem(group, "/", cells)
    zarr.consolidate_metadata(group.store)
    return anndata.experimental.read_lazy(group.store)


def in_lazy_obs(data, _):
    frame = as_frame(data).rename(index=str)
    obs = read_lazily(need("anndata").AnnData(obs=frame)).obs
    return obs[data.name] if data.ndim == 1 else obs


class Foreign:
    """A table of some library that the package does not know."""

    def __init__(self, data):
        self.data, self.colnames = values(data), ["a"]

    def __array__(self, dtype=None, copy=None):
        return self.data


def csr(data):
    return sparse.csr_matrix(table(data))


def csc(data):
    return sparse.csc_matrix(table(data))


def stored(put, keeps="values"):
    return Kind(put, keeps, in_strips=True)


def refused(put, words, keeps="values"):
    return Kind(put, keeps, refused_as=words)


KINDS = {
    "list": Kind(lambda d, _: values(d).tolist()),
    "masked array": Kind(lambda d, _: masked(d)),
    "list of masked rows": Kind(lambda d, _: list(masked(d))),
    "SciPy sparse": Kind(lambda d, _: csc(d)),
    "pydata sparse": Kind(lambda d, _: need("sparse").COO(values(d))),
    "polars": Kind(in_polars, "categories"),
    "Arrow": Kind(in_arrow, "categories"),
    "narwhals": Kind(lambda d, _: nw.from_native(d, allow_series=True), "categories"),
    "Dask frame": Kind(in_dask_frame, "categories"),
    "lazy obs": Kind(in_lazy_obs, "categories"),
    "xarray": Kind(
        partial(in_xarray, convert=filled, attrs={"_FillValue": FILL}), "names"
    ),
    "AnnData": Kind(partial(in_anndata, convert=csr), "names"),
    "masked AnnData": Kind(partial(in_anndata, convert=masked), "names"),
    "view of masked AnnData": Kind(
        partial(as_view, partial(in_anndata, convert=masked)), "names"
    ),
    "memory map": stored(in_memory_map),
    "zarr": stored(in_zarr),
    "zarr with a fill": stored(partial(in_zarr, fill="missing_value")),
    "HDF5": stored(in_hdf5),
    "HDF5 with a fill": stored(partial(in_hdf5, fill="_FillValue")),
    "netCDF": stored(lambda d, files: in_netcdf(d, files)["name"]),
    "Dask": stored(in_dask),
    "masked Dask": stored(partial(in_dask, convert=masked)),
    "Dask of CSR": stored(lambda d, _: in_dask_chunks(d, sparse.csr_matrix)),
    "Dask of COO": stored(lambda d, _: in_dask_chunks(d, need("sparse").COO)),
    "xarray over Dask": stored(partial(in_xarray, convert=in_dask), "names"),
    "xarray on disk": stored(
        lambda d, files: opened_by_xarray(d, files)["name"], "names"
    ),
    "backed AnnData": stored(backed, "names"),
    "backed CSC": stored(partial(backed, convert=csc), "names"),
    "view of backed AnnData": stored(partial(as_view, backed), "names"),
    "view of backed CSR": stored(
        partial(as_view, partial(backed, convert=csr)), "names"
    ),
    "dict": refused(lambda d, _: dict(as_frame(d).items()), "a dict", "categories"),
    "polars LazyFrame": refused(
        lambda d, _: in_polars(as_frame(d)).lazy(), "a polars LazyFrame", "categories"
    ),
    "Arrow dataset": refused(
        lambda d, _: need("pyarrow.dataset").dataset(in_arrow(as_frame(d))),
        "an Arrow dataset",
        "categories",
    ),
    "HDF5 file": refused(lambda d, files: in_hdf5(d, files).file, "an HDF5 file"),
    "zarr group": refused(in_zarr_group, "a zarr group"),
    "netCDF file": refused(in_netcdf, "a netCDF file"),
    "xarray Dataset": refused(opened_by_xarray, "an xarray Dataset", "names"),
    "unknown table": refused(lambda d, _: Foreign(d), "a containers.Foreign"),
}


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

    def lazily(self, width=4):
        chunks = (self.shape[0], width)
        return da.from_array(self, chunks, name=False, meta=np.empty((0, 0)))
