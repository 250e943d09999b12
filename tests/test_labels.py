"""Columns of y, the labels of rows and columns, and what a transform hands on."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import estimator_checks

from sklearn_mdd._input.columns import check_complete, read_columns, warn_if_misaligned
from sklearn_mdd._input.labels import check_columns, pass_through


class Passer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        check_columns(self, X, reset=True)
        return self

    def transform(self, X):
        check_columns(self, X, reset=False)
        return pass_through(X, self)


def annotated(data):
    frame = pd.DataFrame(data)
    return SimpleNamespace(
        X=frame.to_numpy(), var_names=frame.columns, obs_names=frame.index
    )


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
    assert column.values.tolist() == values
    assert column.declared_categorical == (container in CODED)
    (column,) = read_columns(container([*values, None]), "y")
    with pytest.raises(ValueError, match="1 of 4 rows, first at position 3"):
        check_complete(column)


def test_labels_of_y_may_repeat_or_be_numbers():
    columns = read_columns(pd.DataFrame([[1, 2], [3, 4]], columns=[5, 5]), "y")
    assert [c.values.tolist() for c in columns] == [[1, 3], [2, 4]]
    assert columns[0].title == "column 5 of y"


def pair(ours, theirs):
    X, y = pd.DataFrame({"a": 0}, index=ours), pd.Series(0, index=theirs)
    return X, y, "y"


NESTED = pd.MultiIndex.from_arrays([list("xxyy"), list("abcd")])


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        (list("abcd"), list("badc"), "another order"),
        (list("acde"), list("abcd"), "2 shared labels"),
        ([0, 2, 3, 4, 5], [0, 1, 2, 3, 5], "2 shared labels"),
        (NESTED, list("dcba"), "another order"),
        (NESTED, NESTED[::-1], "another order"),
    ],
)
def test_shared_labels_in_other_rows_get_a_warning(ours, theirs, message):
    with pytest.warns(UserWarning, match=message):
        warn_if_misaligned(*pair(ours, theirs))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (list("abcd"), list("wxyz")),
        (list("abcd"), list("abcz")),
        ([0, 2, 3, 5], range(4)),
        ([0, 1, 0, 1], range(4)),
        (NESTED, range(4)),
        (list("abcd"), NESTED),
        (pd.date_range("2020", periods=4), range(4)),
    ],
)
def test_unrelated_or_reset_indexes_get_none(ours, theirs, recwarn):
    warn_if_misaligned(*pair(ours, theirs))
    assert not recwarn.list


def test_the_rows_of_anndata_are_compared_too():
    X, y, name = pair(list("abcd"), list("badc"))
    with pytest.warns(UserWarning, match="obs_names"):
        warn_if_misaligned(annotated(X), y, name)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table, annotated])
def test_names_are_recorded_and_checked(container):
    passer = Passer().fit(container({"a": [1], "b": ["x"]}))
    assert passer.feature_names_in_.tolist() == ["a", "b"]
    assert passer.transform(container({"a": [1], "b": [None]})).shape == (1, 2)
    with pytest.raises(ValueError, match="same order"):
        passer.transform(container({"b": ["x"], "a": [1]}))


@pytest.mark.parametrize("container", [np.array, sparse.csr_array, np.ndarray.tolist])
def test_columns_are_counted(container):
    passer = Passer().fit(pd.DataFrame({"a": [1]})).fit(container(np.eye(3)))
    assert vars(passer) == {"n_features_in_": 3}
    with pytest.raises(ValueError, match="X has 2 features, but Passer is expecting 3"):
        passer.transform(container(np.eye(2)))
    with pytest.raises(ValueError, match="Reshape your data"):
        passer.transform(np.ones(3))


@pytest.mark.parametrize("X", [["a b", "c"], [{"a": 1}], [["a"], ["b", "c"]]])
def test_documents_have_no_columns(X):
    assert vars(Passer().fit(np.eye(2)).fit(X)) == {}


def test_integer_labels_may_not_move():
    X = pd.DataFrame(np.eye(3), columns=[10, 20, 30])
    passer = Passer().fit(X)
    with pytest.raises(ValueError, match="labelled 30, 20 are not where"):
        passer.transform(X[[10, 30, 20]])
    del passer._column_labels  # as in an estimator pickled by an earlier version
    assert passer.transform(X).equals(X)


@pytest.mark.parametrize("labels", [["a", np.nan], ["a", None], [1, np.nan]])
def test_a_missing_label_is_named(labels):
    with pytest.raises(ValueError, match="label of column 1 of X is missing"):
        Passer().fit(pd.DataFrame(np.eye(2), columns=labels))


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_set_output_leaves_the_callers_frame_alone(output):
    X = pd.DataFrame(np.eye(2), columns=[10, 20])
    passed = Passer().set_output(transform=output).fit_transform(X)
    assert list(passed.columns) == ["x0", "x1"]
    assert list(X.columns) == [10, 20]


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_raw_table_passes_through_as_it_is(container):
    X = container({"a": [1, None], "b": ["x", "y"]})
    assert Passer().fit_transform(X) is X


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_global_set_output_transform_polars,
    ],
)
def test_scikit_learns_checks_of_names_and_output(check):
    check("Passer", Passer())
