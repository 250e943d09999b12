"""Text, dates and gaps, through the public API: the right values, and honest ones."""

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import METHODS, assert_same_fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import rankdata
from sklearn import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    mdc,
    mdd,
    mdd_classif,
    mdd_regression,
)

START = np.datetime64("2020-01-01", "us")
DAY = np.timedelta64(1, "D")
SCALES = [None, "std", "rank"]
lopsided = pytest.mark.filterwarnings("ignore:Nearly all the spread")
untested = pytest.mark.filterwarnings("ignore:No signal was found")


def with_gaps(values, share, rng):
    return pd.Series(values).mask(rng.random(len(values)) < share)


def words(codes):
    return [f"level {code}" for code in codes]


def make_table(n, rng):
    return pd.DataFrame(
        {
            "size": rng.normal(size=n),
            "dose": with_gaps(rng.gamma(2, size=n), 0.3, rng),
            "colour": with_gaps(words(rng.integers(3, size=n)), 0.2, rng),
            "shop": words(rng.integers(n // 5, size=n)),
            "sex": words(rng.integers(2, size=n)),
            "day": with_gaps(START + DAY * rng.integers(9, size=n), 0.1, rng),
            "wait": (DAY * rng.integers(5, size=n)).astype("m8[us]"),
        }
    )


N = 60
RNG = np.random.default_rng(0)
TABLE, NOISE = make_table(N, RNG), RNG.normal(size=N)
Y = NOISE + 2 * TABLE.colour.eq("level 1").to_numpy() + 2 * TABLE.dose.isna().to_numpy()
STRATA = np.arange(N) % 2
IDS = words(range(N))
LIBRARIES = {
    "pandas": lambda X: X,
    "nullable": lambda X: X.convert_dtypes(),
    # pandas 3.0 overwrites the NaT of the frame that it converts.
    "arrow-backed": lambda X: X.copy().convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda X: X.astype({"colour": "category", "shop": "category"}),
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
    "objects": lambda X: X.to_numpy(),
    "lists": lambda X: X.to_numpy().tolist(),
}
FRAMES = {name: LIBRARIES[name] for name in ("pandas", "polars", "pyarrow")}
each_frame = pytest.mark.parametrize("convert", FRAMES.values(), ids=FRAMES)


def as_numbers(column, scale):
    """Return numeric columns whose cityblock distance is that of a feature."""
    missing = column.isna().to_numpy()
    if column.dtype.kind == "O":
        one_hot = pd.get_dummies(column.fillna("missing")).to_numpy(float)
        return one_hot / 2 * class_weight(one_hot, scale)
    if column.dtype.kind in "mM":
        column = (column - column.min()) / DAY
    parts = [column.fillna(column.median()), *[missing] * int(missing.any())]
    parts = np.column_stack(parts).astype(float)
    if scale == "rank":
        return rankdata(parts, axis=0) / len(parts)
    return parts / parts.std(axis=0) * (1 if scale else parts[:, 0].std())


def class_weight(one_hot, scale):
    """Match the centred distances of a 0/1 column whose rows differ as often."""
    if scale is None:
        return 1
    centred = one_hot - one_hot.mean(axis=0)
    size = np.sqrt(np.mean((centred @ centred.T) ** 2))
    differ = min(np.mean(one_hot @ one_hot.T == 0), 0.5)
    return differ / size * (1 / np.sqrt(differ / 2) if scale == "std" else 1 / 2)


def blocks(scale, table=TABLE):
    return [as_numbers(column, scale) for _, column in table.items()]


@pytest.mark.parametrize("y", [Y, np.c_[Y, NOISE]], ids=["one output", "two"])
def test_mdd_and_mdc_follow_their_formulas(y):
    A = np.array([naive.a_matrices(block).sum(axis=0) for block in blocks(None)])
    B = naive.b_matrix(y)
    products, squares = (A * B).sum(axis=(1, 2)), (A**2).sum(axis=(1, 2))
    assert_allclose(mdd(TABLE, y), products / (N * (N - 3)), 1e-9)
    assert_allclose(mdc(TABLE, y), products / np.sqrt(squares * (B**2).sum()), 1e-9)


@lopsided
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("strata", [None, STRATA], ids=["plain", "strata"])
@pytest.mark.parametrize("quantile", [None, 0.5])
def test_the_tests_follow_their_formulas(scale, strata, quantile):
    test = MDDQuantileTest(quantile) if quantile else MDDIndependenceTest()
    test.set_params(scale=scale).fit(TABLE, Y, strata)
    parts, rest = blocks(scale), (Y, strata, quantile)
    assert_allclose(test.mdd_, [naive.mdd(part, *rest).sum() for part in parts], 1e-9)
    assert_allclose(test.statistic_, naive.statistic(np.hstack(parts), *rest), 1e-9)
    assert_allclose(test.pvalue_, naive.moment_pvalue(np.hstack(parts), *rest), 1e-9)


@pytest.mark.parametrize("strata", [None, STRATA], ids=["plain", "strata"])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_features_pvalue_joins_its_values_and_its_gaps(strata, discrete):
    y = np.digitize(Y, [0, 1]) if discrete else Y
    rest = np.eye(3)[y] if discrete else y, strata, None, discrete
    expected = []
    for name, block in zip(TABLE, blocks(None), strict=True):
        parts = np.hsplit(block, 2) if name in ("dose", "day") else [block]
        pvalues = sorted(naive.moment_pvalue(part, *rest) for part in parts)
        expected.append(min(len(parts) * pvalues[0], pvalues[-1]))
    score = mdd_classif if discrete else mdd_regression
    assert_allclose(score(TABLE, y, strata=strata)[1], expected, 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_sees_only_the_distances(method):
    test = MDDIndependenceTest(method=method, n_resamples=99, random_state=0)
    raw = clone(test).fit(TABLE, Y)
    test.fit(np.hstack(blocks("std")), Y)
    assert_allclose([raw.statistic_, raw.pvalue_], [test.statistic_, test.pvalue_])


@lopsided
@pytest.mark.parametrize("columns", [["colour"], ["dose"], ["dose", "colour", "day"]])
def test_the_linear_algorithm_sees_only_the_distances(columns):
    rng = np.random.default_rng(0)
    table, y = make_table(1500, rng)[columns], rng.normal(size=1500)
    raw = MDDIndependenceTest(algorithm="linear", scale="std").fit(table, y)
    exact = MDDIndependenceTest(algorithm="exact")
    exact.fit(np.hstack(blocks("std", table)), y)
    assert_allclose(raw.mdd_.sum(), exact.mdd_.sum(), 1e-9)
    # The numerator is exact, and the null law comes from a sample of the pairs.
    assert_allclose(raw.statistic_, exact.statistic_, 0.02)
    assert_allclose(raw.pvalue_, exact.pvalue_, 0.05)


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_libraries_agree(convert):
    X = convert(TABLE.assign(id=IDS))
    for test in MDDIndependenceTest(alternative="any"), MDDQuantileTest(scale="rank"):
        fitted = clone(test).fit(X, Y)
        assert_same_fit(fitted, test.fit(TABLE.assign(id=IDS), Y))
        assert_allclose(fitted.score(X, Y), test.statistic_)
    assert_allclose(mdd_regression(X, Y)[1][:-1], mdd_regression(TABLE, Y)[1])


@untested
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("container", [sparse.csr_array, sparse.coo_matrix])
def test_sparse_input_with_gaps_is_the_dense_one(container, scale):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 5)) * (rng.random((N, 5)) < [0.1, 0.3, 0.9, 0.3, 0])
    X[rng.random((N, 5)) < [0.1, 0.4, 0.2, 0, 1]] = np.nan
    test = MDDIndependenceTest(scale=scale, alternative="any")
    assert_same_fit(clone(test).fit(container(X), Y), test.fit(X, Y))
    assert_allclose(mdc(container(X), Y), mdc(X, Y))


def test_auto_scales_a_table_only_if_it_holds_more_than_numbers():
    for X, scale in (TABLE, "std"), (TABLE[["size", "dose"]], None):
        expected = MDDIndependenceTest(scale=scale).fit(X, Y)
        assert_same_fit(MDDIndependenceTest().fit(X, Y), expected)


@pytest.mark.parametrize(
    ("name", "effect"),
    [
        ("colour", lambda column: column == "level 1"),
        ("colour", pd.isna),
        ("shop", lambda column: column.factorize()[0] % 2),
        ("dose", pd.isna),
        ("day", lambda column: column > START + 4 * DAY),
        ("wait", lambda column: column == 2 * DAY),
    ],
)
def test_a_signal_is_found_and_named(name, effect):
    rng = np.random.default_rng(0)
    X = make_table(300, rng).assign(id=words(range(300)))
    y = rng.normal(size=300) + 2 * np.asarray(effect(X[name]))
    for test in MDDIndependenceTest(), MDDQuantileTest(alternative="any"):
        assert f"Leading features: {name}" in test.fit(X, y).summary()
    assert X.columns[mdd_classif(X, y > 1)[1] < 0.001].tolist() == [name]
    screen = MDDFeatureSetTest({column: [column] for column in X}, alpha=0.001)
    assert screen.fit(X, y).get_feature_names_out().tolist() == [name]


@pytest.mark.parametrize("dtype", [object, "category"])
def test_an_id_is_never_a_discovery(dtype):
    X = TABLE.assign(id=pd.Series(sorted(IDS), dtype=dtype))
    y = np.sort(NOISE)
    assert (mdd(X, y)[-1], mdc(X, y)[-1]) == (0, 0)
    with pytest.warns(UserWarning, match="not really tested: 'id'"):
        assert mdd_regression(X, y)[1][-1] == 1
    with pytest.warns(UserWarning, match="not really tested: 'id'.*vectoriser"):
        gate = GatedRegressor(Ridge()).fit(X, y)
    assert not gate.passed_
    assert "Not really tested: 'id'" in gate.test_.summary()


def test_a_selector_can_rank_encoded_columns():
    encode = make_column_transformer(
        (SimpleImputer(add_indicator=True), ["size", "dose"]),
        (OneHotEncoder(), ["sex"]),
        verbose_feature_names_out=False,
    )
    select = make_pipeline(encode, SelectKBest(mdd_regression, k=1))
    select.fit(TABLE, NOISE + 3 * TABLE.dose.isna())
    assert select.get_feature_names_out().tolist() == ["missingindicator_dose"]


@each_frame
def test_a_set_gets_the_result_of_its_columns_alone(convert):
    sets = {"a": ["dose", "colour"], "b": ["shop", "day", "dose"], "c": ["colour"]}
    test = MDDIndependenceTest(alternative="any")
    X = convert(TABLE.assign(unused=[[1]] * N))
    screen = MDDFeatureSetTest(sets, test=test).fit(X, Y)
    expected = [test.fit(TABLE[members], Y).pvalue_ for members in sets.values()]
    assert_allclose(screen.results_["pvalue"], expected, 1e-9)
    assert "Columns read: 1 as numbers, 2 as classes, 1 as dates." in screen.summary()


ENCODED_RIDGE = make_pipeline(
    make_column_transformer((SimpleImputer(), ["dose"]), (OneHotEncoder(), ["colour"])),
    Ridge(),
)


def test_a_raw_table_reaches_the_preprocessing():
    expected = clone(ENCODED_RIDGE).fit(TABLE, Y).predict(TABLE)
    piped = make_pipeline(MDDIndependenceTest(), clone(ENCODED_RIDGE))
    for model in GatedRegressor(ENCODED_RIDGE), piped:
        assert_array_equal(model.fit(TABLE, Y).predict(TABLE), expected)
    shut = GatedRegressor(ENCODED_RIDGE).fit(TABLE, NOISE)
    assert_allclose(shut.predict(TABLE), NOISE.mean())


@pytest.mark.parametrize("outcome", [Y, NOISE], ids=["open", "shut"])
def test_a_gate_around_a_booster_takes_categories_and_gaps(outcome):
    X = TABLE[["dose", "colour"]].astype({"colour": "category"})
    y = pd.Series(np.where(outcome > 0.5, "high", "low"), dtype=object)
    model = HistGradientBoostingClassifier(max_iter=2)
    gate = GatedClassifier(model).fit(X, y)
    assert gate.passed_ == (outcome is Y)
    expected = model.fit(X, y).predict(X) if gate.passed_ else y.mode()[0]
    assert_array_equal(gate.predict(X), expected)
    assert gate.predict(X).dtype == object


@untested
@each_frame
def test_a_gate_after_a_set_test_that_keeps_nothing(convert):
    model = make_pipeline(MDDFeatureSetTest(), GatedRegressor(Ridge()))
    with pytest.warns(UserWarning, match="No features were selected"):
        predicted = model.fit(convert(TABLE), NOISE).predict(convert(TABLE))
    assert_allclose(predicted, np.full(N, NOISE.mean()))


NUMBERS = TABLE[["size", "dose"]]
UNCHANGED = {
    "table": TABLE,
    "frame": NUMBERS,
    "one block": pd.DataFrame(NUMBERS.to_numpy()),
    "array": NUMBERS.to_numpy(),
    "objects": TABLE.to_numpy(),
    "sparse": sparse.csr_array(NUMBERS),
}


@pytest.mark.parametrize("original", UNCHANGED.values(), ids=UNCHANGED)
def test_the_users_data_is_never_changed(original):
    X = original.copy()
    output = "default" if sparse.issparse(X) else "pandas"
    for step in MDDIndependenceTest(scale="rank"), MDDFeatureSetTest():
        step.set_output(transform=output).fit_transform(X, Y + NUMBERS["size"])
    mdc(X, Y)
    if sparse.issparse(X):
        X, original = X.toarray(), original.toarray()
    pd.testing.assert_frame_equal(pd.DataFrame(X), pd.DataFrame(original))
