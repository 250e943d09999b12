"""Changes to the data that must change nothing."""

import numpy as np
import pytest
from cases import KINDS, make_case
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_mdd import MDDIndependenceTest, mdd_regression

pytestmark = pytest.mark.filterwarnings("ignore:.*(constant|spread):UserWarning")
seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)

seeds = st.integers(0, 2**32 - 1)
cases = st.builds(
    make_case, st.sampled_from(KINDS), st.booleans(), st.integers(20, 40), seeds
)
options = st.fixed_dictionaries(
    {
        "scale": st.sampled_from([None, "std", "rank"]),
        "alternative": st.sampled_from(["dense", "sparse", "any"]),
    }
)
factors = st.floats(-100, 100).map(lambda power: 10.0**power)
shifts = st.floats(-1e4, 1e4)


def assert_same_verdict(first, second):
    assert_allclose(first.statistic_, second.statistic_, 1e-7, atol=1e-9)
    assert_allclose(first.pvalue_, second.pvalue_, 1e-7)


@seeded
@given(cases, options, seeds)
def test_order_of_rows_and_columns(case, params, seed):
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(size) for size in case.X.shape)
    strata = None if case.strata is None else case.strata[rows]
    moved = case.estimator(**params).fit(case.X[rows][:, columns], case.y[rows], strata)
    original = case.fit(**params)
    assert_same_verdict(moved, original)
    assert_allclose(moved.mdd_, original.mdd_[columns], 1e-7, atol=1e-12)


@seeded
@given(cases, options, factors, shifts)
def test_shift_sign_and_units_of_features(case, params, factor, shift):
    moved = (case.X + shift * np.arange(6)) * factor * [1, -1, 1, -1, 1, -1]
    assert_same_verdict(case.fit(moved, **params), case.fit(**params))


@seeded
@given(cases.filter(lambda case: case.y.dtype.kind == "f"), options, factors, shifts)
def test_shift_and_units_of_the_response(case, params, factor, shift):
    moved = case.estimator(**params).fit(case.X, (case.y + shift) * factor, case.strata)
    assert_same_verdict(moved, case.fit(**params))


@seeded
@given(seeds, st.sampled_from(["numeric", "quantiles"]))
def test_effects_of_the_cells(seed, kind):
    case = make_case(kind, stratified=True, seed=seed)
    X, y = case.X + 7 * case.strata[:, None], case.y - 5 * case.strata
    assert_same_verdict(case.estimator().fit(X, y, case.strata), case.fit())


@settings(seeded, max_examples=150)
@given(
    arrays(
        float, st.tuples(st.integers(4, 14), st.just(4)), elements=st.integers(-2, 2)
    )
)
def test_tiny_tied_tables_give_one_valid_pvalue_on_every_path(table):
    X, y = table[:, 1:] / 10, table[:, 0] / 10
    each = mdd_regression(X, y)[1]
    assert ((each > 0) & (each <= 1)).all()
    assert_allclose(mdd_regression(sparse.csr_array(X), y)[1], each, 1e-6)
    alone = [MDDIndependenceTest().fit(X[:, [j]], y).pvalue_ for j in range(3)]
    assert_allclose(each, alone, 1e-6)
