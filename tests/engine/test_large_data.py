"""Blocks, threads, sparse input and the linear algorithm."""

import tracemalloc

import numpy as np
import pytest
from cases import (
    KINDS,
    METHODS,
    assert_same_fit,
    every_case,
    make_case,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import config_context
from threadpoolctl import threadpool_info

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, mdc, mdd, mdd_regression
from sklearn_mdd._engine.threads import thread_map

RESAMPLING = {"n_resamples": 29, "random_state": 0}


def peak_megabytes(function, *args):
    tracemalloc.start()
    try:
        function(*args)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def sparse_features(n, seed=0):
    """Columns from empty to full, with both signs, ties and an offset."""
    rng = np.random.default_rng(seed)
    density = np.r_[0, np.geomspace(0.005, 1, 29)]
    X = rng.normal(size=(n, 30)).round(1) * (rng.random((n, 30)) < density)
    X[:, ::3] = np.abs(X[:, ::3])
    X[:, -1] += 50
    return X


@pytest.mark.thinned
@every_case
@pytest.mark.parametrize("method", METHODS)
def test_blocks_give_the_same_result(case, method):
    params = {"method": method, "n_resamples": 5, "alpha": 0.5, "random_state": 0}
    with config_context(working_memory=0.005 if case.strata is not None else 0.02):
        blocked = case.fit(**params)
    assert_same_fit(blocked, case.fit(**params))


@pytest.mark.parametrize("method", METHODS)
def test_blocks_stay_within_working_memory(method):
    case = make_case("numeric", n=1500)  # one n x n array is 18 MB
    with config_context(working_memory=12):
        peak = peak_megabytes(lambda: case.fit(method=method, **RESAMPLING))
    assert peak < 12


@pytest.mark.parametrize(
    "params",
    [{"algorithm": "exact"}, {"method": "bootstrap"}, {"method": "permutation"}],
)
def test_quadratic_work_is_refused_past_the_limit(params):
    X = np.random.default_rng(0).normal(size=(20_001, 2))

    def refuse():
        with pytest.raises(ValueError, match=r"20,000 rows.*algorithm='linear'"):
            MDDIndependenceTest(**params).fit(X, X[:, 0])

    assert peak_megabytes(refuse) < 5


@pytest.mark.parametrize(
    ("shape", "params"),
    [
        ((60, 5000), {"alternative": "any", "scale": "std"}),
        ((60, 5000), {"method": "bootstrap", "scale": "rank", **RESAMPLING}),
        ((700, 300), {"method": "permutation", **RESAMPLING}),
        ((3000, 50), {}),
    ],
)
def test_threads_do_not_change_the_result(shape, params):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=shape), rng.normal(size=shape[0])
    one, three = (MDDIndependenceTest(n_jobs=j, **params).fit(X, y) for j in (1, 3))
    assert_same_fit(one, three, rtol=1e-12)
    assert_array_equal(one.mdd_, three.mdd_)


def test_blas_has_one_thread_inside_ours_and_gets_its_own_back():
    def blas_threads(_=None):
        return {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}

    before = blas_threads()
    assert all(seen <= {1} for seen in thread_map(blas_threads, range(4), 2))
    assert blas_threads() == before


def test_tiles_of_rows_and_columns_add_up():
    # 700 rows take two tiles a side; repeating the columns takes several across.
    case = make_case("numeric", n=700)
    with config_context(working_memory=4):
        expected = case.fit()
    tiled = case.fit(np.tile(case.X, 50))
    assert_allclose(tiled.pvalue_, expected.pvalue_, 1e-9)
    assert_allclose(tiled.mdd_, np.tile(expected.mdd_, 50), 1e-9)


@pytest.mark.slow
def test_wide_data_needs_little_memory():
    rng = np.random.default_rng(0)
    X = rng.random((200, 100_000), dtype=np.float32)  # 80 MB
    assert peak_megabytes(MDDIndependenceTest().fit, X, rng.normal(size=200)) < 40


@pytest.mark.slow
def test_memory_mapped_data_is_not_copied(tmp_path):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "X.npy", rng.random((2500, 4000), dtype=np.float32))  # 40 MB
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    test = MDDIndependenceTest(scale="std")
    assert peak_megabytes(test.fit_transform, X, X[:, :100].sum(axis=1)) < 25


@pytest.mark.thinned
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("scale", [None, "std", "rank"])
def test_sparse_equals_dense(kind, stratified, scale):
    case, X = make_case(kind, stratified, n=150), sparse_features(150)
    params = {"scale": scale, "alternative": "any"}
    assert_same_fit(case.fit(sparse.csr_array(X), **params), case.fit(X, **params))
    assert_allclose(
        case.score_features(sparse.csr_array(X))[1], case.score_features(X)[1], 1e-8
    )


@pytest.mark.thinned
@pytest.mark.parametrize(
    "container",
    [sparse.csr_array, sparse.csc_array, sparse.csr_matrix, sparse.csc_matrix],
)
@pytest.mark.parametrize(
    "params", [{}, {"algorithm": "linear"}, {"method": "bootstrap", **RESAMPLING}]
)
def test_every_sparse_container_on_every_path(container, params):
    case, X = make_case("numeric", n=700), sparse_features(700)
    assert_same_fit(case.fit(container(X), **params), case.fit(X, **params))
    assert_allclose(mdd(container(X), case.y), mdd(X, case.y), 1e-8)
    assert_allclose(mdc(container(X), case.y), mdc(X, case.y), 1e-8)


def test_sparse_with_an_outlier_in_y():
    X, y = sparse_features(150), make_case("numeric", n=150).y
    y[np.flatnonzero(X[:, 12])[0]] = 1e9
    assert_allclose(mdd_regression(sparse.csr_array(X), y), mdd_regression(X, y), 1e-6)


@pytest.mark.parametrize("scale", [None, "std", "rank"])
def test_repeated_and_zero_sparse_entries_are_read_and_left_alone(scale):
    rng = np.random.default_rng(0)
    entries = (
        rng.integers(3, size=200),
        rng.integers(12, size=200),
        np.arange(0, 201, 5),
    )
    X, case = sparse.csr_array(entries, shape=(40, 12)), make_case("numeric", n=40)
    assert_same_fit(case.fit(X, scale=scale), case.fit(X.toarray(), scale=scale))
    assert X.nnz == 200


@pytest.mark.slow
@pytest.mark.parametrize("n", [500, 5000])
def test_sparse_is_never_made_dense(n):
    rng = np.random.default_rng(0)
    p = 500_000_000 // n // 5  # 800 MB if dense
    where = rng.integers(n, size=100_000), rng.integers(p, size=100_000)
    X = sparse.csr_array((rng.random(100_000), where), shape=(n, p))
    test = MDDIndependenceTest(alternative="any", scale="std")
    assert peak_megabytes(test.fit, X, rng.normal(size=n)) < 80


@every_case
def test_linear_is_exact_when_its_sample_holds_every_row(case):
    assert_same_fit(case.fit(algorithm="linear"), case.fit(algorithm="exact"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["numeric", "outputs", "classes", "quantiles"])
@pytest.mark.parametrize("stratified", [False, True])
def test_linear_is_close_for_every_response(kind, stratified):
    case = make_case(kind, stratified, n=1900)
    X = np.random.default_rng(1).permutation(case.X)
    linear, exact = case.fit(X, algorithm="linear"), case.fit(X, algorithm="exact")
    assert_array_equal(linear.mdd_, exact.mdd_)
    assert linear.statistic_ != exact.statistic_
    assert_allclose(linear.statistic_, exact.statistic_, 0.02)
    assert_allclose(linear.pvalue_, exact.pvalue_, atol=0.02)


def tall_data(name, n=5000, seed=0):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(n, 5)), rng.normal(size=n)
    if name == "heavy tails":
        X, y = rng.standard_t(2, size=X.shape), rng.standard_t(2, size=n)
    elif name == "log-normal":
        X = np.exp(X)
        y *= X[:, 0]
    elif name == "rare class":
        y = rng.random(n) < 0.01
    elif name == "sorted":
        X, y = X[np.argsort(X[:, 0])], np.sort(y)
    elif name == "clustered":
        X += 5 * (np.arange(n) // 250)[:, None] % 7
    return X, y


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rtol"),
    [
        ("gaussian", 0.02),
        ("sorted", 0.02),
        ("clustered", 0.02),
        ("rare class", 0.02),
        ("heavy tails", 0.05),
        ("log-normal", 0.05),
    ],
)
def test_linear_statistic_at_5000_rows(name, rtol):
    X, y = tall_data(name)
    exact = MDDIndependenceTest(method="normal", algorithm="exact").fit(X, y)
    assert_allclose(MDDIndependenceTest().fit(X, y).statistic_, exact.statistic_, rtol)


@pytest.mark.parametrize("estimator", [MDDIndependenceTest, MDDQuantileTest])
def test_linear_ignores_the_order_of_rows_and_columns(estimator):
    X, y = tall_data("heavy tails", n=3000)
    rows = np.random.default_rng(1).permutation(len(y))
    first, second = estimator().fit(X, y), estimator().fit(3 * X[rows, ::-1], y[rows])
    assert_allclose(first.pvalue_, second.pvalue_, 1e-9)


@pytest.mark.parametrize(("n", "algorithm"), [(2000, "exact"), (2001, "linear")])
def test_auto_switches_at_the_documented_size(n, algorithm):
    case = make_case("numeric", n=n)
    chosen = case.fit(method="normal", algorithm=algorithm)
    assert case.fit(method="normal").statistic_ == chosen.statistic_


@pytest.mark.slow
@pytest.mark.parametrize("binary", [False, True])
def test_products_of_n_do_not_overflow(binary):
    n = 150_000
    rng = np.random.default_rng(0)
    X, noise = rng.integers(2, size=(n, 2), dtype=np.int32), rng.normal(size=n)
    y = noise + 0.02 * X[:, 0]
    y = y > 0 if binary else y
    # With a two-valued feature the test is a two-sample test of means in disguise.
    z = np.corrcoef(X[:, 0], y)[0, 1] * np.sqrt(n)
    test = MDDIndependenceTest().fit(X[:, :1], y)
    assert_allclose(test.statistic_, (z**2 - 1) / np.sqrt(2), 0.01)
    assert_allclose(test.pvalue_, stats.chi2.sf(z**2, 1), 0.02)
    assert MDDIndependenceTest().fit(X, y).significant_


@pytest.mark.slow
def test_many_outputs_need_little_memory():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 200)), rng.normal(size=(60, 500))
    assert peak_megabytes(mdd_regression, X, y) < 40


@pytest.mark.slow
@pytest.mark.parametrize("design", ["plain", "classes", "strata", "within"])
def test_the_order_of_many_rows_has_no_say_in_the_adaptive_test(design):
    rng, n = np.random.default_rng(0), 2100
    X = rng.normal(size=(n, 70)).round()
    y = X[:, :9].sum(axis=1) / 30 + X[:, 0] * X[:, 1] / 20 + rng.normal(size=n)
    y, subjects = y > 0 if design == "classes" else y, np.arange(n) // 4
    known = {
        "strata": {"strata": subjects % 2},
        "within": {"strata": subjects, "clusters": subjects},
    }.get(design, {})
    test = MDDIndependenceTest(alternative="adaptive", interactions=True)
    first, second = (
        test.fit(X[at], y[at], **{k: v[at] for k, v in known.items()}).pvalue_
        for at in (np.arange(n), rng.permutation(n))
    )
    assert_allclose(first, second, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [5, 30])
def test_large_baselines_do_not_inflate_the_statistic_within_subjects(baseline):
    rng, subjects = np.random.default_rng(0), np.arange(2400) // 4
    X = rng.normal(size=(2400, 5)) + baseline * rng.normal(size=(600, 5))[subjects]
    y, design = rng.normal(size=2400), {"strata": subjects, "clusters": subjects}
    linear, exact = (
        MDDIndependenceTest(algorithm=name).fit(X, y, **design).statistic_
        for name in ("auto", "exact")
    )
    assert_allclose(linear, exact, 0.06)
