"""Columns of y, the labels of rows and columns, and what a transform hands on."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn import clone, config_context
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils import estimator_checks

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
)
from sklearn_mdd._input.columns import check_values, read_columns

RNG = np.random.default_rng(0)
Y = RNG.normal(size=40)
NUMBERS = pd.DataFrame(Y[:, None] + RNG.normal(size=(40, 3)) / 9, columns=list("abc"))
GAPS = NUMBERS.mask(np.eye(40, 3, dtype=bool))
RAW = GAPS.assign(b=pd.Categorical(np.where(Y > 0, "up", "down")))
TRANSFORMERS = [MDDIndependenceTest(), MDDQuantileTest(), MDDFeatureSetTest()]


def each(*estimators):
    return pytest.mark.parametrize("estimator", estimators, ids=repr)


each_transformer = each(*TRANSFORMERS)
each_estimator = each(*TRANSFORMERS, GatedRegressor(DummyRegressor()))


def use(estimator, X):
    return (
        estimator.predict(X)
        if hasattr(estimator, "predict")
        else estimator.transform(X)
    )


class Annotated:
    """What the package reads of an AnnData object."""

    def __init__(self, frame):
        self.X, self.shape = frame.to_numpy(), frame.shape
        self.var_names, self.obs_names = frame.columns, frame.index


def dictionary(values):
    return pa.array(values).dictionary_encode()


CODED = [
    pd.Categorical,
    lambda values: pd.Series(values, dtype="category"),
    lambda values: pd.Series(pd.arrays.ArrowExtensionArray(dictionary(values))),
    dictionary,
    lambda values: pa.chunked_array([dictionary(values[:1]), dictionary(values[1:])]),
    lambda values: pa.table({"y": dictionary(values)}),
]
PLAIN = [list, pd.Series, pd.Index, pd.array, pl.Series, pa.array]


@pytest.mark.parametrize("container", CODED + PLAIN)
@pytest.mark.parametrize("values", [[7, 3, 7], ["b", "a", "b"]])
def test_a_column_keeps_its_values_gaps_and_categories(container, values):
    (column,) = read_columns(container(values), "y")
    levels, codes = column.factorize()
    assert levels[codes].tolist() == values
    assert column.is_declared == (container in CODED)
    (column,) = read_columns(container([*values, None]), "y")
    with pytest.raises(ValueError, match="1 of 4 rows, first at position 3"):
        check_values(column)


def test_labels_of_y_may_repeat_or_be_numbers():
    columns = read_columns(pd.DataFrame([[1, 2], [3, 4]], columns=[5, 5]), "y")
    assert [c.values.tolist() for c in columns] == [[1, 3], [2, 4]]
    assert columns[0].title == "column 5 of y"


@each_estimator
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table, Annotated])
@pytest.mark.parametrize("X", [NUMBERS, RAW], ids=["numbers", "raw"])
def test_names_are_recorded_and_checked(estimator, convert, X):
    fitted = clone(estimator).fit(convert(X), Y)
    assert fitted.feature_names_in_.tolist() == ["a", "b", "c"]
    assert len(use(fitted, convert(X[:5]))) == 5
    with pytest.raises(ValueError, match="same order"):
        use(fitted, convert(X[["b", "a", "c"]]))


@each_estimator
@pytest.mark.parametrize("container", [np.array, sparse.csr_array, np.ndarray.tolist])
def test_columns_are_counted(estimator, container):
    fitted = clone(estimator).fit(RAW, Y).fit(container(NUMBERS.to_numpy()), Y)
    assert not hasattr(fitted, "feature_names_in_")
    with pytest.raises(ValueError, match=r"X has 2 features, but \w+ is expecting 3"):
        use(fitted, container(np.eye(2)))
    with pytest.raises(ValueError, match="Reshape your data"):
        use(fitted, np.ones(3))


@each_estimator
@pytest.mark.parametrize("X", [NUMBERS, RAW], ids=["numbers", "raw"])
def test_integer_labels_may_not_move(estimator, X):
    X = X.set_axis([10, 20, 30], axis=1)
    fitted = clone(estimator).fit(X, Y)
    with pytest.raises(ValueError, match="labelled 30, 20 are not where"):
        use(fitted, X[[10, 30, 20]])
    del fitted._column_labels  # as in an estimator pickled by an earlier version
    assert len(use(fitted, X)) == 40


@each_estimator
@pytest.mark.parametrize("labels", [["a", np.nan], ["a", None], [1, np.nan]])
def test_a_missing_label_is_named(estimator, labels):
    with pytest.raises(ValueError, match="label of column 1 of X is missing"):
        clone(estimator).fit(NUMBERS[["a", "b"]].set_axis(labels, axis=1), Y)


@each_transformer
@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("X", [NUMBERS, RAW], ids=["numbers", "raw"])
def test_set_output_leaves_the_callers_frame_alone(estimator, output, X):
    X = X.set_axis([10, 20, 30], axis=1)
    passed = clone(estimator).set_output(transform=output).fit_transform(X, Y)
    assert list(passed.columns) == ["x0", "x1", "x2"]
    assert list(X.columns) == [10, 20, 30]


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_raw_table_stays_in_its_library(convert):
    X = convert(RAW)
    assert MDDIndependenceTest().fit_transform(X, Y) is X
    kept = MDDFeatureSetTest({"set": ["a", "b"]}).fit_transform(X, Y)
    assert kept.equals(convert(RAW[["a", "b"]]))


@each_transformer
@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
@pytest.mark.parametrize("X", [GAPS, RAW], ids=["numbers", "raw"])
def test_pandas_output_keeps_the_dtypes_of_other_libraries(estimator, convert, X):
    passed = (
        clone(estimator).set_output(transform="pandas").fit_transform(convert(X), Y)
    )
    pd.testing.assert_frame_equal(passed, X, check_categorical=False)
    with config_context(transform_output="pandas"):
        assert clone(estimator).fit_transform(convert(X), Y).equals(passed)


@pytest.mark.parametrize(
    "X",
    [
        np.ma.masked_array(NUMBERS, GAPS.isna()),
        RAW.to_numpy().tolist(),
        GAPS.convert_dtypes(),
        GAPS.astype(pd.SparseDtype(float)),
        GAPS.astype(pd.SparseDtype(float, 1.0)),
        pa.table(GAPS),
        Annotated(GAPS),
    ],
    ids=["masked", "lists", "nullable", "sparse", "sparse ones", "pyarrow", "anndata"],
)
def test_selected_columns_keep_their_values_and_gaps(X):
    members = [0, 2] if isinstance(X, list | np.ndarray) else ["a", "c"]
    kept = MDDFeatureSetTest({"set": members}).fit_transform(X, Y)
    assert kept.dtype == (object if isinstance(X, list) else float)
    np.testing.assert_array_equal(kept.astype(float), GAPS[["a", "c"]])


@pytest.mark.filterwarnings("ignore::UserWarning")
@each(*TRANSFORMERS, GatedRegressor(Ridge()), GatedClassifier(LogisticRegression()))
def test_scikit_learns_check_of_names(estimator):
    name = type(estimator).__name__
    estimator_checks.check_dataframe_column_names_consistency(name, estimator)


@pytest.mark.thinned
@pytest.mark.filterwarnings("ignore::UserWarning")
@each(*TRANSFORMERS, MDDFeatureSetTest(alpha=0.9999))
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_global_set_output_transform_polars,
    ],
)
def test_scikit_learns_checks_of_output(estimator, check):
    check(type(estimator).__name__, estimator)
