"""Read X as it comes, into one finite matrix in which a column stays one feature."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils.validation import check_array

from ..._engine.arrays import Array, Floats, Indices, Matrix, chunks
from ..columns import Column, Feature, are_numbers, read_column
from ..containers import Store, container, is_frame, is_structured
from ..containers.frames import (
    frame_column,
    is_number_dtype,
    is_pandas,
    numeric_columns,
    take_columns,
)
from .gaps import fill_dense, fill_sparse, is_clean, is_huge, refuse_huge
from .stores import Stored

#: A frame's numeric columns are converted this many values at a time.
_BLOCK = 2**20


@dataclass(frozen=True)
class Table:
    """X as numbers.

    Attributes
    ----------
    values : array or canonical CSR array of shape (n, p + len(gaps))
        Finite. Column j < p is the user's column j: numbers with the median in their
        gaps, class codes 0..k-1, or zeros. Column p + i is 1 where feature
        ``gaps[i]`` is missing. Of an X that is not in memory this is the `Stored` X
        itself, and `read_table` makes those columns of each strip.
    classes : bool array of shape (p + len(gaps),)
        The columns that hold class codes. Two classes are a plain 0/1 column, of
        kind "classes": 1 is the later category, or the later in sorted order, or
        else "missing" if the column is `incomplete`.
    gaps : array of int
        The features that have such a second column.
    incomplete : array of int
        Those, and the columns of classes in which "missing" is one more class.
    labels : list or None
        Of the user's columns.
    kinds : list of str
        For each of them "number", "date", "duration", "ordered", "classes", "id" or
        "empty"; or "unread", if it was not asked for.
    texts : list of (label, array)
        Some distinct values of each column that was read as classes for being text.
    levels : dict of int to array
        What the codes stand for, in each column of kind "classes" or "ordered".
    """

    values: Matrix
    classes: Array
    gaps: Indices
    incomplete: Indices
    labels: list[Any] | None
    kinds: list[str]
    texts: list[tuple[Any, Array]] = field(default_factory=list)
    n_stored: int = 0  # the values in a `Stored` X, without the zeros of a sparse one
    levels: dict[int, Array] = field(default_factory=dict)
    head: Matrix = None  # of a `Stored` X: its first few tested columns, as read

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the user's X."""
        return self.values.shape[0], len(self.kinds)

    def columns(self, features: Indices) -> Floats:
        """Return some features as a dense array, and after them their marks."""
        marks = self.shape[1] + np.flatnonzero(np.isin(self.gaps, features))
        if isinstance(self.values, Stored):
            own = read_table(self.values.read(features)).values
        else:
            own = self.values[:, np.r_[features, marks]]
        return (own.toarray() if sparse.issparse(own) else own).astype(np.float64)

    def sample(self) -> tuple[Matrix, Indices]:
        """Return `values`, or a store's `head`, and the features it starts with."""
        if self.head is None:
            return self.values, np.arange(self.shape[1])
        tested = (j for j, kind in enumerate(self.kinds) if kind != "unread")
        features = np.fromiter(islice(tested, self.head.shape[1]), np.intp)
        return read_table(self.head).values, features

    def has_only_numbers(self, columns: Indices | None = None) -> bool:
        """Tell whether the `columns`, by default all, hold numbers or nothing."""
        others = set(self.kinds) - {"number", "empty", "unread"}
        if others and columns is not None:
            others &= {self.kinds[j] for j in columns.tolist()}
        return not others


def read_table(X: Any, *, columns: ArrayLike | None = None) -> Table:
    """Read X, without copying it if it is an array of finite numbers.

    If the positions `columns` are given, only those will be tested: the others may
    hold anything, and may be replaced by zeros. An X that is not in memory is not
    touched; `survey` finds its gaps.
    """
    given = container(X)
    labels, data = given.labels, _as_matrix(given.values)
    p = data.shape[1]
    kinds, classes = ["number"] * p, np.zeros(p, dtype=bool)
    nowhere = np.empty(0, dtype=np.intp)
    if isinstance(data, Stored):
        return Table(data, classes, nowhere, nowhere, labels, kinds)
    is_numeric = not is_frame(data) and data.dtype.kind in "biuf"
    if is_numeric and is_clean(data.data if sparse.issparse(data) else data):
        return Table(data, classes, nowhere, nowhere, labels, kinds)
    if (store := given.as_store()) is not None:  # filling its gaps would copy it
        return Table(Stored(store), classes, nowhere, nowhere, labels, kinds)

    wanted = np.ones(p, dtype=bool)
    if columns is not None:
        wanted = np.isin(np.arange(p), columns)
    classes_with_gaps, texts, levels = [], [], {}
    if sparse.issparse(data):
        data = data.copy()
        data.data[~wanted[data.indices]] = 0
        refuse_huge(np.unique(data.indices[is_huge(data.data)]), labels)
        values, gaps, empty = fill_sparse(data)
    else:
        table, others = _read_numbers(data, wanted)
        for j in others.tolist():
            column = _read_column(data, j, labels)
            feature = Feature.of(column)
            table[j], kinds[j] = feature.values, feature.kind
            texts.append((labels[j] if labels else j, column.text()))
            if feature.levels is not None:
                levels[j] = feature.levels
            if feature.kind == "classes" and feature.levels is not None:
                missing, k = feature.missing, len(feature.levels)
                if k and missing.any():
                    table[j, missing], k = k, k + 1
                    classes_with_gaps.append(j)
                classes[j] = k > 2
        extremes = [f.reduce(table, axis=1, initial=0) for f in (np.fmin, np.fmax)]
        refuse_huge(np.flatnonzero(is_huge(np.array(extremes)).any(0)), labels)
        values, gaps, empty = fill_dense(table)

    for j in np.flatnonzero(~wanted).tolist():
        kinds[j] = "unread"
    for j in empty.tolist():
        kinds[j] = "empty"
    incomplete = np.union1d(gaps, np.array(classes_with_gaps, dtype=np.intp))
    classes = np.pad(classes, (0, len(gaps)))
    return Table(values, classes, gaps, incomplete, labels, kinds, texts, levels=levels)


def survey(table: Table, columns: Indices | None, verbose: bool) -> Table:
    """Complete the table of a `Stored` X, in one pass over the `columns`, or all."""
    store = replace(table.values, verbose=verbose)
    kinds = table.kinds if columns is None else ["unread"] * table.shape[1]
    if columns is not None:
        store = store.holding(columns := np.unique(columns))
        for j in columns.tolist():
            kinds[j] = "number"
    gaps, n_stored = [], 0
    wanted = np.arange(table.shape[1]) if columns is None else columns
    head = None

    def task(part: Indices) -> Any:
        return partial(_survey_strip, keep=store.head_width * int(part[0] == wanted[0]))

    for part, ((own, empty, huge, size), kept) in store.map(task, wanted):
        head = kept if head is None else head
        refuse_huge(part[huge], table.labels)
        gaps.append(part[own])
        n_stored += size
        for j in part[empty].tolist():
            kinds[j] = "empty"
    found = np.concatenate(gaps)
    classes = np.pad(table.classes, (0, len(found)))
    n_stored = n_stored * table.shape[1] // len(wanted)
    return Table(
        store, classes, found, found, table.labels, kinds, n_stored=n_stored, head=head
    )


def _survey_strip(strip: Matrix, keep: int) -> tuple[Any, Matrix]:
    """Return what `_inspect` finds, and the first `keep` columns for the warnings."""
    return _inspect(strip), strip[:, :keep].copy() if keep else None


def _inspect(strip: Matrix) -> tuple[Indices, Indices, Indices, int]:
    """Return the columns that have gaps, no value and huge values; and the size."""
    none = np.empty(0, dtype=np.intp)
    if is_clean(strip.data if sparse.issparse(strip) else strip):
        return none, none, none, strip.size
    if sparse.issparse(strip):
        strip = sparse.csr_array(strip)
        huge = np.unique(strip.indices[is_huge(strip.data)])
    else:
        huge = np.flatnonzero(is_huge(strip).any(axis=0))
    if len(huge):
        return none, none, huge, 0
    table = read_table(strip)
    empty = np.flatnonzero(np.array(table.kinds) == "empty")
    return table.gaps, empty, none, table.values.size


def read_feature(X: Any, j: int) -> Feature:
    """Return column `j` as the user knows it, with its gaps and levels or dates."""
    given = container(X)
    labels, data = given.labels, given.values
    data = data if is_frame(data) else _as_matrix(data)
    feature = Feature.of(_read_column(data, int(j), labels))
    if is_huge(feature.values).any():
        refuse_huge(np.array([j]), labels)
    return Feature("empty", feature.values) if feature.missing.all() else feature


def _as_matrix(X: Any) -> Any:
    """Return a 2-D array, a canonical CSR array, a `Stored` one, or else a frame."""
    if isinstance(X, Store):
        return Stored(X)
    if is_frame(X):
        X = _frame_matrix(X) if X.shape[1] else np.empty(X.shape)
        if is_frame(X):
            return X
    if _is_records(X):
        raise ValueError(
            "X is a sequence of records, and the test needs a table. "
            "Pass pandas.DataFrame(X)."
        )
    data = X
    # scikit-learn's check swaps the process's warning filters, which threads can upset.
    if type(X) is not np.ndarray or X.ndim != 2 or not X.size or X.dtype.kind == "c":
        data = check_array(
            X,
            accept_sparse="csr",
            dtype=None,
            ensure_all_finite=False,
            ensure_min_samples=0,
            input_name="X",
        )
    if sparse.issparse(data):
        data = sparse.csr_array(data)
        if not data.has_canonical_format:
            data = data.copy()
            data.sum_duplicates()
    elif data.dtype == object and are_numbers(data):
        data = data.astype(np.float64)
    return data


def _is_records(X: Any) -> bool:
    is_sequence = isinstance(X, np.ndarray) and X.ndim == 1 and len(X) > 0
    return is_sequence and (is_structured(X) or isinstance(X[0], dict))


def _frame_matrix(frame: Any) -> Any:
    """Return the matrix behind a frame of plain numbers, and any other frame itself."""
    if not is_pandas(frame):
        dtypes = set(frame.dtypes if hasattr(frame, "dtypes") else frame.schema.types)
        is_plain = len(dtypes) == 1 and is_number_dtype(frame_column(frame, 0).dtype)
        return np.asarray(frame) if is_plain else frame
    dtypes = set(frame.dtypes)
    if all(dtype.kind in "biuf" for dtype in dtypes):
        if all(isinstance(dtype, np.dtype) for dtype in dtypes):
            return frame.to_numpy(dtype=np.result_type(*dtypes))
        if all(hasattr(d, "fill_value") and d.fill_value in (0,) for d in dtypes):
            return _sparse_matrix([column.array for _, column in frame.items()])
    return frame


def _sparse_matrix(columns: list[Any]) -> Matrix:
    """Join pandas' sparse arrays; its own `to_coo` refuses some versions of SciPy."""
    values = np.concatenate([column.sp_values for column in columns])
    rows = np.concatenate([c.sp_index.to_int_index().indices for c in columns])
    starts = np.cumsum([0, *(column.npoints for column in columns)])
    return sparse.csc_array((values, rows, starts), (len(columns[0]), len(columns)))


def _read_numbers(data: Any, wanted: Array) -> tuple[Floats, Indices]:
    """Return a (p, n) table of the wanted numeric columns, and the wanted others."""
    n, p = data.shape
    numeric = (
        numeric_columns(data)
        if is_frame(data)
        else np.full(p, data.dtype.kind in "biuf")
    )
    table, positions = np.zeros((p, n)), np.flatnonzero(wanted & numeric)
    for part in chunks(len(positions), _BLOCK // max(n, 1)):
        at = positions[part]
        block = take_columns(data, at) if is_frame(data) else data[:, at]
        if is_pandas(block):
            block = block.to_numpy(dtype=np.float64, na_value=np.nan)
        table[at] = np.asarray(block).T
    return table, np.flatnonzero(wanted & ~numeric)


def _read_column(data: Any, j: int, labels: list[Any] | None) -> Column:
    title = f"column {labels[j] if labels else j!r} of X"
    if isinstance(data, Stored):
        data, j = data.read(np.array([j])), 0
    if sparse.issparse(data):
        return read_column(data[:, [j]].toarray().ravel(), title)
    return read_column(frame_column(data, j) if is_frame(data) else data[:, j], title)
