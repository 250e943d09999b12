"""X as it comes: every library and every kind of column."""

from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_mdd._diagnostics.untested import describe_table, warn_of_untested
from sklearn_mdd._input.table.reader import read_feature, read_table

NAN = np.nan
DAYS = [1.5, None, 0.25, 4.0]
EPOCH = datetime(1970, 1, 1)


def each(convert):
    return [None if day is None else convert(day) for day in DAYS]


def objects(data):
    return np.array(list(data.values()), dtype=object).T


def arrow_backed(data):
    return pa.table(data).to_pandas(types_mapper=pd.ArrowDtype)


LIBRARIES = {
    "pandas": pd.DataFrame,
    "nullable": lambda data: pd.DataFrame(data).convert_dtypes(),
    "pandas objects": lambda data: pd.DataFrame(data, dtype=object),
    "arrow-backed": arrow_backed,
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
    "objects": objects,
    "lists": lambda data: objects(data).tolist(),
}
FILLED = [[1.5, 1.5, 0.25, 4], [0, 1, 0, 0]]
EAST = timezone(timedelta(hours=2))
COLUMNS = {
    "floats": (DAYS, "number", FILLED),
    "integers": ([1, None, 2, 9], "number", [[1, 2, 2, 9], [0, 1, 0, 0]]),
    "booleans": ([True, None, False, True], "number", [[1, 1, 0, 1], [0, 1, 0, 0]]),
    "decimals": (each(lambda day: Decimal(f"{day:.2f}")), "number", FILLED),
    "instants": (each(lambda day: EPOCH + timedelta(day)), "date", FILLED),
    "zoned": (
        each(lambda day: (EPOCH + timedelta(day)).replace(tzinfo=UTC).astimezone(EAST)),
        "date",
        FILLED,
    ),
    "dates": ([date(1970, 1, d) for d in (2, 1, 9, 4)], "date", [[1, 0, 8, 3]]),
    "durations": (each(timedelta), "duration", FILLED),
    "times": ([time(h) for h in (6, 0, 18, 12)], "duration", [[0.25, 0, 0.75, 0.5]]),
    "text": (["b", None, "a", "b"], "classes", [[1, 2, 0, 1]]),
    "bytes": ([b"b", b"c", b"a", b"b"], "classes", [[1, 2, 0, 1]]),
    "two classes": (["yes", "no", "no", "yes"], "classes", [[1, 0, 0, 1]]),
    "one class or none": (["a", None, "a", "a"], "classes", [[0, 1, 0, 0]]),
    "ids": (list("abcd"), "id", [[0, 0, 0, 0]]),
    "prose with gaps": (["a", None, "c", "d"], "id", [[0, 0, 0, 0], [0, 1, 0, 0]]),
    "empty": ([None] * 4, "empty", [[0, 0, 0, 0]]),
}


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("beside", [{}, {"z": [5, 6, 7, 8]}], ids=["alone", "beside"])
def test_every_library_reads_a_column_alike(library, column, beside):
    cells, kind, (first, *flags) = COLUMNS[column]
    X = LIBRARIES[library]({"a": cells, **beside})
    table = read_table(X)
    assert_array_equal(table.values.T, [first, *beside.values(), *flags])
    assert table.kinds == [kind] + ["number"] * len(beside)
    assert table.gaps.tolist() == [0] * len(flags)
    assert table.incomplete.tolist() == [0] * (0 < cells.count(None) < 4)
    assert len(table.classes) == table.values.shape[1]
    assert np.flatnonzero(table.classes).tolist() == [0] * (column in ("text", "bytes"))
    feature = read_feature(X, 0)
    assert feature.kind == kind
    assert feature.missing.tolist() == [cell is None for cell in cells]


SIZES, ORDER = ["high", None, "low", "high"], ["low", "medium", "high"]
RANKED = pd.DataFrame({"a": pd.Categorical(SIZES, ORDER, ordered=True)})
NAMED = pd.DataFrame({"a": pd.Categorical([30, None, 10, 30], [30, 20, 10])})


@pytest.mark.parametrize(
    "X",
    [
        RANKED,
        pa.table(RANKED),
        arrow_backed(RANKED),
        pl.DataFrame({"a": SIZES}, schema={"a": pl.Enum(ORDER)}),
    ],
)
def test_ordered_categories_are_their_codes(X):
    assert_array_equal(read_table(X).values.T, [[2, 2, 0, 2], [0, 1, 0, 0]])
    assert read_feature(X, 0).levels.tolist() == ORDER


@pytest.mark.parametrize(
    "X",
    [
        NAMED,
        pa.table(NAMED),
        pa.concat_tables([pa.table(NAMED[:1]), pa.table(NAMED[1:])]),
        arrow_backed(NAMED),
        pl.DataFrame({"a": ["30", None, "10", "30"]}, schema={"a": pl.Categorical}),
    ],
)
def test_unordered_categories_are_classes_even_if_numbers(X):
    table = read_table(X)
    assert_array_equal(table.values.T, [[1, 2, 0, 1]])
    assert table.classes.all()


def test_periods_and_intervals():
    periods = pd.period_range("1970-01", periods=3, freq="M")
    intervals = pd.IntervalIndex.from_breaks([0, 2, 10, np.inf])[[2, 0, 1]]
    X = pd.DataFrame({"a": periods, "b": intervals})
    for same in (X, X.to_numpy()):
        assert_array_equal(read_table(same).values.T, [[0, 31, 59], [2, 0, 1]])
        assert read_table(same).kinds == ["date", "ordered"]


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_the_unit_of_time_does_not_matter(unit):
    seconds = np.random.default_rng(0).integers(-(10**9), 2 * 10**9, (50, 1))
    dates = seconds.astype("M8[s]")
    dates[3] = np.datetime64("NaT")
    X = dates.astype(f"M8[{unit}]")
    assert_array_equal(read_table(X).values, read_table(dates).values)
    assert_array_equal(read_feature(X, 0).dates(), dates[:, 0])


def test_many_classes_keep_their_identity():
    codes = np.random.default_rng(0).integers(3000, size=6000)
    for library in (pd.DataFrame, pl.DataFrame, pa.table, objects):
        read = read_table(library({"a": [f"c{code}" for code in codes]})).values[:, 0]
        assert len(set(zip(read, codes, strict=True))) == len(set(codes))
        assert set(read) == set(range(len(set(codes))))


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, np.float64])
def test_clean_numbers_are_not_copied(dtype):
    X = np.eye(4, dtype=dtype)
    for same in (X, pd.DataFrame(X, copy=False)):
        table = read_table(same)
        assert np.shares_memory(table.values, X)
        assert describe_table(table) is None


def gappy():
    rng = np.random.default_rng(0)
    X = rng.normal(rng.normal(size=200), size=(9, 200))
    X *= rng.random(X.shape) < rng.random(200)
    X[rng.random(X.shape) < 0.2] = NAN
    X[:, 5] = NAN
    return X


@pytest.mark.parametrize(
    "container",
    [
        np.asarray,
        sparse.csr_array,
        sparse.csc_matrix,
        pd.DataFrame,
        lambda X: np.ma.array(np.nan_to_num(X, nan=np.inf), mask=np.isnan(X)),
        *(
            lambda X, fill=fill: pd.DataFrame(X).astype(pd.SparseDtype(float, fill))
            for fill in (0, 1, NAN)
        ),
    ],
)
def test_gaps_get_the_median_and_a_column(container):
    X = gappy()
    given = container(X)
    table = read_table(given)
    missing = np.isnan(X)
    gaps = np.flatnonzero(missing.any(axis=0) & ~missing.all(axis=0))
    medians = np.ma.median(np.ma.masked_invalid(X), axis=0).filled(0)
    values = table.values
    if sparse.issparse(given):
        assert values.format == "csr"
        assert values.has_canonical_format
        assert_array_equal(given.toarray(), X)
    values = values.toarray() if sparse.issparse(values) else values
    assert_array_equal(values, np.c_[np.where(missing, medians, X), missing[:, gaps]])
    assert_array_equal(table.gaps, gaps)
    assert table.kinds[5] == "empty"
    assert table.has_only_numbers()
    assert_array_equal(X, gappy())
    assert_array_equal(read_feature(given, 7).values, X[:, 7])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_anndata_is_its_matrix_and_names(container):
    X = SimpleNamespace(X=container(np.eye(2)), var_names=["a", "b"], obs_names=None)
    table = read_table(X)
    assert table.labels == ["a", "b"]
    assert type(table.values) is type(X.X)


def test_labels_may_repeat():
    frame = pd.DataFrame([[1, "a"], [2, "a"]], columns=["x", "x"])
    arrow = pa.table([[1, 2], ["a", "a"]], names=["x", "x"])
    for X in (frame, arrow):
        assert read_table(X).labels == ["x", "x"]
        assert read_table(X).kinds == ["number", "classes"]


FAULTS = [
    ([1, np.inf, NAN], "infinity.* in column 'b'"),
    ([1, -1e300, 2], "beyond 1e.280 in column 'b'"),
    ([[1], [2, 3], [4]], "column 'b' of X holds lists"),
    ([{"k": 1}, {"k": 2}, None], "column 'b' of X holds lists"),
]


@pytest.mark.parametrize("library", [pd.DataFrame, pa.table, pl.from_arrow])
@pytest.mark.parametrize(("cells", "message"), FAULTS)
def test_a_fault_is_named_unless_its_column_is_not_tested(library, cells, message):
    data = {"a": [1, 2, 3], "b": cells}
    X = library(data if library is pd.DataFrame else pa.table(data))
    with pytest.raises(ValueError, match=message):
        read_table(X)
    table = read_table(X, columns=[0])
    assert_array_equal(table.values.T, [[1, 2, 3], [0, 0, 0]])
    assert describe_table(table) is None


def test_faults_in_a_sparse_matrix():
    X = sparse.csr_array([[1, np.inf, NAN], [2, 0, 1]])
    with pytest.raises(ValueError, match=r"X has infinity.* column 1\."):
        read_table(X)
    assert_array_equal(read_table(X, columns=[0]).values.toarray().sum(0), [3, 0, 0])


@pytest.mark.parametrize(
    ("X", "error", "message"),
    [
        (np.array([[{}, 1]]), TypeError, "argument must be .* string.* number"),
        (np.array([[1j]]), ValueError, "Complex data not supported"),
        (pd.DataFrame({"a": [1j]}), ValueError, "Complex data not supported.* 'a'"),
        (np.ones(3), ValueError, "Reshape your data"),
        (pd.DataFrame(index=[0]), ValueError, r"0 feature\(s\)"),
        ({"a": [1]}, ValueError, "Pass pandas.DataFrame"),
        ([{"a": 1}], ValueError, "Pass pandas.DataFrame"),
        (np.zeros(2, "f8, U1"), ValueError, "Pass pandas.DataFrame"),
        (pl.LazyFrame({"a": [1]}), ValueError, "collect"),
    ],
)
def test_what_cannot_be_read(X, error, message):
    with pytest.raises(error, match=message):
        read_table(X)


def test_the_user_is_told_how_columns_were_read():
    X = pd.DataFrame(
        {
            "mass": [NAN, *range(11)],
            "sex": ["f", "m", None] * 4,
            "id": list("abcdefghijkl"),
            "note": list("abcdefghijkk"),
            "blank": None,
        }
    )
    table = read_table(X)
    untested = (
        "'id' (text that differs in every row); 'note' (text that differs in nearly "
        "every row); 'blank' (empty)."
    )
    assert describe_table(table) == (
        "Columns read: 1 as numbers, 2 as classes. Being missing counts as information "
        f"in 'mass', 'sex'. Not really tested: {untested}"
    )
    with pytest.warns(UserWarning, match="not really tested: 'id'.*vectoriser"):
        warn_of_untested(table)
    warn_of_untested(read_table(X[["mass", "sex"]]))
