"""Awkward input gets the right answer, or a message with the cause and the cure."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import METHODS, assert_same_fit, make_case
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_iris, load_wine
from sklearn.preprocessing import StandardScaler

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, mdc, mdd, mdd_regression

N = 40
RNG = np.random.default_rng(0)
X = RNG.integers(0, 250, size=(N, 4)).astype(float)
Y = RNG.integers(0, 250, size=N).astype(float)
CODES = np.arange(N) % 3
NAMES = list("abcd")


def fit(X=X, y=Y, strata=None, **params):
    return MDDIndependenceTest(**params).fit(X, y, strata)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def replaced(array, where, value):
    array = np.array(array, dtype=None if isinstance(value, float) else object)
    array[where] = value
    return array


CONTAINERS = {
    "uint8": lambda a: a.astype(np.uint8),
    "int64": lambda a: a.astype(np.int64),
    "float16": lambda a: a.astype(np.float16),
    "float32": lambda a: a.astype(np.float32),
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "decimal": np.frompyfunc(Decimal, 1, 1),
    "list": lambda a: a.tolist(),
    "read-only": read_only,
    "fortran": np.asfortranarray,
    "masked": np.ma.masked_array,
    "pandas": pd.DataFrame,
    "pandas Int64": lambda a: pd.DataFrame(a).astype("Int64"),
    "pandas Float32": lambda a: pd.DataFrame(a).astype("Float32"),
    "polars": pl.DataFrame,
    "sparse uint8": lambda a: sparse.coo_array(a.reshape(N, -1).astype(np.uint8)),
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
@pytest.mark.parametrize("scale", [None, "std", "rank"])
def test_containers_and_dtypes(convert, scale):
    assert_same_fit(fit(convert(X), convert(Y), scale=scale), fit(scale=scale))


@pytest.mark.parametrize("scale", [None, "std", "rank"])
@pytest.mark.parametrize(
    "convert", [np.asarray, sparse.csr_array, pd.DataFrame, pl.DataFrame]
)
def test_booleans_equal_zeros_and_ones(scale, convert):
    flags, y = X > 100, Y > 100
    assert_same_fit(
        fit(convert(flags), y, scale=scale), fit(1.0 * flags, 1.0 * y, scale=scale)
    )


@pytest.mark.parametrize(
    "y", [Y[:, None], pd.Series(Y, dtype="Int64"), pl.Series(Y), tuple(Y)]
)
def test_forms_of_one_response(y):
    assert_same_fit(fit(y=y), fit())


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(N, 4), (N, 1)])
@pytest.mark.parametrize("scale", [None, "std", "rank"])
def test_input_is_never_changed(tmp_path, order, shape, scale):
    mapped = np.memmap(tmp_path / "X", np.float64, "w+", shape=shape, order=order)
    mapped[:], y = X[:, : shape[1]], Y.copy()
    assert_same_fit(fit(mapped, y, scale=scale), fit(X[:, : shape[1]], scale=scale))
    assert_array_equal(mapped, X[:, : shape[1]])
    assert_array_equal(y, Y)


@pytest.mark.parametrize(
    "y",
    [
        np.array(["a", "b", "c"])[CODES],
        np.array([b"a", b"b", b"c"])[CODES],
        [["a", 2, "c"][code] for code in CODES],
        pd.Series(CODES, dtype="category"),
        pd.Categorical(CODES, categories=[7, 2, 1, 0]),
        pd.DataFrame({"y": pd.Categorical(CODES.astype(str))}),
        pd.Series(np.array(["a", "b", "c"])[CODES], dtype="string"),
        pl.Series(CODES.astype(str), dtype=pl.Categorical),
        np.eye(3)[CODES],
    ],
)
def test_forms_of_classes(y):
    assert_same_fit(fit(y=y), fit(y=CODES, response="categorical"))


def test_integers_are_numbers_and_text_can_be_either():
    assert_allclose(fit(y=CODES).mdd_, naive.mdd(X, CODES), 1e-9)
    for response in ("numeric", "categorical"):
        assert_same_fit(
            fit(y=CODES.astype(str), response=response), fit(y=CODES, response=response)
        )


def test_outputs_of_both_kinds():
    y = pd.DataFrame({"dose": Y / 250, "arm": np.array(["a", "b", "c"])[CODES]})
    assert_same_fit(fit(y=y), fit(y=np.column_stack([Y / 250, np.eye(3)[CODES]])))


def test_outputs_with_too_many_patterns_to_tabulate_get_the_wild_moments():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(2500, 1)), rng.integers(2, size=(2500, 16)).astype(float)
    nudged = replaced(y, (0, 0), y[0, 0] + 1e-12)
    assert_allclose(fit(X, y).pvalue_, fit(X, nudged).pvalue_, 1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [None, "std"])
@pytest.mark.parametrize(
    ("moved_X", "moved_y"),
    [(X + 1e9, Y + 1e9), (X + 1e15, Y - 1e15)]
    + [(X * a, Y * b) for a in (1e-150, 1e150) for b in (1e-150, 1e150)],
)
def test_offsets_and_extreme_units(moved_X, moved_y, scale, method):
    params = {"method": method, "scale": scale, "n_resamples": 19, "random_state": 0}
    moved, plain = fit(moved_X, moved_y, CODES, **params), fit(strata=CODES, **params)
    assert_allclose(moved.statistic_, plain.statistic_, 1e-9)
    assert_allclose(moved.pvalue_, plain.pvalue_, 1e-9)
    assert not np.isnan(moved.mdd_).any()


@pytest.mark.parametrize("outlier", [1e6, 1e18])
def test_outliers_cost_no_precision(outlier):
    wild_X, wild_y = replaced(X[:12, :1], 3, outlier), replaced(Y[:12], 5, -outlier)
    exact = np.frompyfunc(Fraction, 1, 1)
    A = naive.a_matrices(exact(wild_X))[0].astype(float)
    M = A * naive.b_matrix(exact(wild_y)).astype(float)
    test = fit(wild_X, wild_y)
    expected = M.sum() / np.sqrt(2 * (M**2).sum() / naive.c_n(12)) * 11 / 9
    assert_allclose(test.statistic_, expected, 1e-9)
    assert_allclose(mdd_regression(wild_X, wild_y)[1], test.pvalue_, 1e-9)


DEGENERATE = np.column_stack(
    [
        np.full(N, 0.1),
        replaced(np.full(N, 0.1), 3, 1e9 + 0.7),
        replaced(np.zeros(N), 7, -0.3),
        replaced(replaced(np.full(N, 1 / 3), 0, 9.1), 1, -2.2),
    ]
)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_degenerate_columns_count_for_exactly_nothing(convert):
    both = convert(np.hstack([DEGENERATE, X]))
    assert_array_equal(fit(both).mdd_[:4], 0)
    assert_allclose(fit(both).pvalue_, fit().pvalue_, 1e-12)
    assert_array_equal([mdd(both, Y)[:4], mdc(both, Y)[:4]], 0)
    scores, pvalues = mdd_regression(both, Y)
    assert_array_equal([scores[:4], pvalues[:4]], [[0] * 4, [1] * 4])


@pytest.mark.parametrize(
    "params",
    [
        *({"method": method} for method in METHODS),
        {"alternative": "sparse"},
        {"alternative": "any", "scale": "std"},
        {"algorithm": "linear", "scale": "rank"},
    ],
)
@pytest.mark.parametrize(
    ("estimator", "data", "cause"),
    [
        (MDDIndependenceTest, (DEGENERATE, Y), "column of X is constant"),
        (MDDIndependenceTest, (sparse.csr_array((N, 3)), Y), "column of X is constant"),
        (MDDIndependenceTest, (X, DEGENERATE[:, 0]), "y is constant"),
        (MDDIndependenceTest, (X, DEGENERATE[:, 1]), "y is constant"),
        (MDDIndependenceTest, (DEGENERATE, DEGENERATE[:, 2]), "y is constant"),
        (MDDIndependenceTest, (X, ["a"] * (N - 1) + ["b"]), "y is constant"),
        (
            MDDIndependenceTest,
            (X, 0.1 * CODES, CODES),
            "y is constant within every cell",
        ),
        (MDDQuantileTest, (X, DEGENERATE[:, 1]), "level 0.5 is constant"),
    ],
)
def test_nothing_to_test(estimator, data, cause, params):
    with pytest.warns(UserWarning, match=cause) as caught:
        test = estimator(n_resamples=19, **params).fit(*data)
    assert len(caught) == 1
    assert (test.statistic_, test.pvalue_, test.significant_) == (0, 1, False)
    assert_array_equal(test.mdd_, 0)


def test_functions_warn_of_a_constant_response():
    for function in (mdd, mdc, lambda X, y: mdd_regression(X, y)[0]):
        with pytest.warns(UserWarning, match="y is constant"):
            assert_array_equal(function(X, np.ones(N)), 0)


def test_an_empty_level_leaves_the_others():
    with pytest.warns(UserWarning, match="level 0.999 .* other levels are tested"):
        test = MDDQuantileTest([0.5, 0.999]).fit(X, Y)
    assert_allclose(test.pvalue_, MDDQuantileTest().fit(X, Y).pvalue_, 1e-9)


FRAME = pd.DataFrame(X, columns=NAMES)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (replaced(X, (5, 1), -np.inf), "infinity.* column 1. Replace"),
        (replaced(X, (5, 1), 1.7e308), "beyond.* column 1"),
        (sparse.csc_array(replaced(X, (5, 2), np.inf)), "infinity.* column 2"),
        (FRAME.assign(b=[[1, 2]] * N), "column 'b' of X holds"),
    ],
)
def test_bad_features(bad, message):
    with pytest.raises(ValueError, match=message):
        fit(bad)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (replaced(Y, 4, np.nan), "y has a missing.*position 4.*Drop"),
        (replaced(Y, 4, np.inf), "y has a missing or infinite"),
        (replaced(Y, 4, 1.7e308), "beyond"),
        (replaced(Y, 4, None), "y has a missing.*None"),
        (["a", "b"] * 19 + ["a", np.nan], "y has a missing.*position 39"),
        (pd.Series([None, *CODES[1:]], dtype="category"), "y has a missing"),
        (pd.Series([None, *(Y[1:] > 99)], dtype="boolean"), "y has a missing"),
        (pl.Series([None, *"ab" * 19, "a"]), "y has a missing"),
        (np.ma.masked_array(Y, CODES == 2), "y has a missing"),
        (FRAME.assign(c=np.nan), "column 'c' of y has a missing"),
        (replaced(X, (0, 1), np.nan), "column 1 of y has a missing"),
        ((Y / 2).astype(str), "numbers held as text.*numbers or classes"),
        (["1.5", "2,5", "n/a", "3"] * 10, "numbers held as text"),
        (
            [f"id{i % 38}" for i in range(N)],
            "38 classes in 40 rows.*numbers or classes",
        ),
        (pd.to_timedelta(CODES, unit="D"), "dates or durations"),
        ([date(2020, 1, 1 + code) for code in CODES], "dates or durations"),
        (Y + 1j, "Complex"),
        (np.zeros((N, 2, 2)), "one column or several"),
        (np.zeros((N, 0)), "no columns"),
        ([[1, 2]] * (N - 1) + [[1]], "all of one length"),
        (None, "y is None"),
    ],
)
def test_bad_response(bad, message):
    with pytest.raises(ValueError, match=message):
        fit(y=bad)


def test_the_wrong_kind_of_response():
    with pytest.raises(ValueError, match="numbers or classes"):
        fit(y=Y + RNG.random(N), response="categorical")
    with pytest.raises(ValueError, match="must be numeric"):
        fit(y=["a", "b"] * 20, response="numeric")
    with pytest.raises(ValueError, match="must be numeric"):
        MDDQuantileTest().fit(X, ["a", "b"] * 20)
    with pytest.raises(ValueError, match="numbers held as text"):
        MDDQuantileTest().fit(X, Y.astype(str))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((X[:3], Y[:3]), r"at least 4 rows.*\(3, 4\).*\(3,\)"),
        ((X[:0], Y[:0]), r"at least 4 rows.*\(0, 4\).*\(0,\)"),
        ((X, Y[1:]), r"\(40, 4\).*\(39,\)\. Give one"),
        ((X.T, Y), r"\(4, 40\).*\(40,\).*transposed"),
        ((X, Y, CODES[1:]), "strata has 39 rows but X has 40"),
        ((X, Y, replaced(CODES, 2, None)), "strata has a missing"),
        (
            (X, Y, pd.DataFrame({"site": CODES, "sex": np.nan})),
            "column 'sex' of strata",
        ),
        ((X, Y, np.arange(N) // 3), "Every cell.*merge levels"),
    ],
)
def test_bad_shapes_and_strata(data, message):
    with pytest.raises(ValueError, match=message):
        fit(*data)


def test_rows_are_paired_by_position():
    y = pd.Series(Y, index=FRAME.index[::-1])
    with pytest.warns(UserWarning, match="X and y .* paired by position"):
        assert_same_fit(fit(FRAME, y), fit())
    with pytest.warns(UserWarning, match="X and strata .* paired by position"):
        fit(FRAME, Y, pd.Series(CODES, index=y.index))
    with pytest.warns(UserWarning, match=r"X and strata\[1\] .* paired by position"):
        fit(FRAME, Y, [np.zeros(N), pd.Series(CODES, index=y.index)])
    assert_same_fit(fit(FRAME, pd.Series(Y, index=FRAME.index + 100)), fit())


SEX = np.array(["f", "m"])[np.arange(N) % 2]


@pytest.mark.parametrize(
    "strata",
    [
        np.column_stack([SEX, CODES]),
        pd.DataFrame({"sex": pd.Categorical(SEX), "site": CODES}),
        pl.DataFrame({"sex": SEX, "site": CODES}),
        list(zip(SEX, CODES, strict=True)),
        [SEX, pd.Series(CODES)],
        pd.MultiIndex.from_arrays([SEX, CODES]),
    ],
)
def test_factors_are_crossed(strata):
    assert_same_fit(fit(strata=strata), fit(strata=np.arange(N) % 6))


@pytest.mark.parametrize("kind", ["numeric", "quantile"])
def test_one_stratum_is_no_strata(kind):
    case = make_case(kind)
    assert_same_fit(case.estimator().fit(case.X, case.y, ["all"] * 48), case.fit())


@pytest.mark.parametrize("scale", [None, "std", "rank"])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_small_cells_are_left_out(scale, convert):
    strata = replaced(SEX, [0, 1, 2], "rare")
    with pytest.warns(UserWarning, match=r"left out \(3 of 40 rows\): 'rare'"):
        test = fit(convert(X), strata=strata, scale=scale)
    assert_same_fit(test, fit(X[3:], Y[3:], SEX[3:], scale=scale))


@pytest.mark.parametrize(
    ("load", "name"), [(load_wine, "'proline'"), (load_breast_cancer, "'worst area'")]
)
def test_lopsided_units(load, name):
    X, y = load(return_X_y=True, as_frame=True)
    with pytest.warns(UserWarning, match=f"{name}.*scale='std'"):
        fit(X, y)
    # Any other warning would fail the test.
    assert_same_fit(fit(X, y, scale="std"), fit(StandardScaler().fit_transform(X), y))
    assert fit(X, y, scale="rank").significant_
    assert fit(*load_iris(return_X_y=True)).significant_


def test_lopsided_outputs():
    y = pd.DataFrame({"grams": 1000 * Y, "metres": Y[::-1]})
    with pytest.warns(UserWarning, match="spread of y is in column 'grams'"):
        fit(y=y, scale="std")
