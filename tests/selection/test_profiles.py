"""The selector's results in the data's own units agree with a groupby, or with OLS."""

import numpy as np
import pandas as pd
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, MDDSelector

pytestmark = pytest.mark.filterwarnings("ignore:y is very skewed")

RNG = np.random.default_rng(0)
N = 300
Z, NOISE = RNG.normal(size=(2, N))
RARE = RNG.random((N, 4)) < [0.4, 0.1, 0.1, 0.3]
X = np.column_stack(
    [
        Z + RNG.normal(size=N),
        RNG.integers(5, size=N),
        Z + RNG.normal(size=N) > 1,
        RARE * RNG.exponential(size=(N, 4)) * [1, 1, -1, 1],
        RARE[:, 0] * RNG.normal(size=N),
        np.where(RARE[:, 3], np.nan, RNG.normal(size=N)),
    ]
)
Y = Z + 0.3 * np.nansum(X, axis=1) + NOISE
SITE, PAIR = np.digitize(Z + RNG.normal(size=N), [-1, 0, 1]), np.arange(N) // 2
DESIGNS = {
    "none": ({}, np.ones((N, 1))),
    "strata": ({"strata": SITE}, np.eye(4)[SITE]),
    "covariate": ({"covariates": Z}, np.c_[np.ones(N), Z]),
    "within": (
        {"covariates": Z, "strata": PAIR, "clusters": PAIR},
        np.c_[np.eye(N // 2)[PAIR], Z],
    ),
}
LINEAR = MDDIndependenceTest(alternative="adaptive", adjust="linear")
every_container = pytest.mark.parametrize(
    "container", [np.asarray, sparse.csr_array, zarr.array]
)


def quarters(x):
    low, median, high = np.nanquantile(x, [0.25, 0.5, 0.75])
    if min((x < median).sum(), (x > median).sum()) >= len(x) / 40:
        return (x <= low) & (x < median), (x >= high) & (x > median)
    if low < high:
        return x <= low, x >= high
    return (
        (x <= low, x > low)
        if (x > low).sum() >= (x < low).sum()
        else (x < low, x >= low)
    )


def adjusted_means(y, groups, terms):
    """Return an analysis of covariance's means, at the average of the other terms."""
    F = np.column_stack(groups).astype(float)
    slopes = np.linalg.lstsq(np.c_[F, terms], y, rcond=None)[0][: F.shape[1]]
    return y.mean() + slopes - F.mean(axis=0) @ slopes


def adjusted_r2(y, columns, terms):
    def variance(A):
        left = y - A @ np.linalg.lstsq(A, y, rcond=None)[0]
        return left @ left / (len(y) - np.linalg.matrix_rank(A))

    return 1 - variance(np.column_stack([terms, *columns])) / variance(terms)


@pytest.mark.thinned
@every_container
@pytest.mark.parametrize("design", DESIGNS)
def test_numbers_against_least_squares(container, design):
    arguments, terms = DESIGNS[design]
    y = Y + 2 * np.abs(X[:, 1] - 2) + 2 * np.abs(X[:, 7])
    results = MDDSelector(LINEAR).fit(container(X), y, **arguments).results_
    n_curves = 0
    for j, x in enumerate(X.T):
        (low, high), mark = quarters(x), np.isnan(x)
        means = adjusted_means(y, [low, high, mark], terms)[:2]
        assert_allclose([results["y_low"][j], results["y_high"][j]], means, 1e-7)
        median = np.sort(x)[(~mark).sum() // 2]
        hinges = [np.minimum(x, x[low].max())]
        hinges += [np.maximum(x, knot) for knot in (median, x[high].min())]
        x, *pieces = np.nan_to_num([x, *hinges])
        line, curve = (adjusted_r2(y, [mark, x, *more], terms) for more in ([], pieces))
        is_curve = results["explained"][j] > max(line, 0) + 1e-9
        assert_allclose(results["explained"][j], max(curve if is_curve else line, 0))
        n_curves += is_curve
    assert 2 <= n_curves <= 4


@pytest.mark.parametrize("design", DESIGNS)
def test_categories_against_least_squares(design):
    arguments, terms = DESIGNS[design]
    codes = np.digitize(X[:, 0], [-1, -0.4, 0.3, 1])
    frame = pd.DataFrame({"kind": np.array([*"daceb"])[codes]})
    results = MDDSelector(LINEAR).fit(frame, Y, **arguments).results_
    means = adjusted_means(Y, np.eye(5)[codes].T, terms)
    assert_allclose(results["y_low"], means.min(), 1e-5)
    assert_allclose(results["y_high"], means.max(), 1e-5)
    assert_allclose(results["explained"], adjusted_r2(Y, np.eye(5)[codes].T, terms))
    assert results["highest"][0] == "daceb"[means.argmax()]


def test_large_clusters_are_weighted_down_as_in_the_test():
    clusters = np.minimum(np.arange(N) // 4, 60)
    weights = np.where(clusters == 60, 8 / 60, 1)
    for container in (np.asarray, sparse.csr_array):
        results = MDDSelector().fit(container(X), Y, clusters=clusters).results_
        for key, side in ("y_low", 0), ("y_high", 1):
            means = [np.average(Y, weights=weights * quarters(x)[side]) for x in X.T]
            assert_allclose(results[key], means)


@every_container
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_a_quantile_is_that_of_the_quarter(container, level):
    results = MDDSelector(MDDQuantileTest(level)).fit(container(X), Y).results_
    expected = [[np.quantile(Y[rows], level) for rows in quarters(x)] for x in X.T]
    assert_allclose(np.c_[results["y_low"], results["y_high"]], expected)


def test_a_quantile_is_that_of_the_level():
    kind = np.array([*"abcde"])[X[:, 1].astype(int)]
    results = MDDSelector(MDDQuantileTest(0.8)).fit(kind[:, None], Y).results_
    expected = pd.Series(Y).groupby(kind).quantile(0.8)
    assert_allclose(
        [*results["y_low"], *results["y_high"]], expected.agg(["min", "max"])
    )


@pytest.mark.parametrize("as_text", [False, True])
def test_a_quantiles_change_is_not_lost_to_a_covariate(as_text):
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(2, 4000))
    x = z + rng.normal(size=4000) / 2 > 0
    test = MDDQuantileTest(adjust="linear")
    column = np.where(x, "b", "a") if as_text else 1.0 * x
    results = (
        MDDSelector(test).fit(column[:, None], x + z + noise, covariates=z).results_
    )
    assert_allclose(results["y_high"] - results["y_low"], 1, atol=0.15)


@pytest.mark.parametrize("as_text", [False, True])
def test_a_wider_spread_is_not_inflated_by_a_covariate(as_text):
    rng = np.random.default_rng(0)
    z, noise = rng.normal(size=(2, 4000))
    x = z + rng.normal(size=4000) / 2 > 0
    column, y = np.where(x, "b", "a") if as_text else 1.0 * x, z + (1 + 2 * x) * noise
    selector = MDDSelector(MDDQuantileTest(0.9, adjust="linear"))
    results = selector.fit(column[:, None], y, covariates=z).results_
    assert_allclose([*results["y_low"], *results["y_high"]], [1.28, 3.84], atol=0.25)


@every_container
@pytest.mark.parametrize("scale", ["auto", "std", "rank"])
@pytest.mark.parametrize("classes", [("no", "yes"), (False, True), (0, 1)])
def test_two_classes_give_shares_and_shifts(container, scale, classes):
    is_second = np.median(Y) < Y
    test = MDDIndependenceTest(alternative="adaptive", scale=scale)
    y = np.array(classes)[1 * is_second]
    results = MDDSelector(test).fit(container(X), y).results_
    shares = [[is_second[rows].mean() for rows in quarters(x)] for x in X.T]
    assert_allclose(np.c_[results["y_low"], results["y_high"]], shares)
    assert_allclose(results["shift"], pd.DataFrame(X).groupby(y).mean().diff().iloc[1])


@pytest.mark.parametrize("design", ["strata", "covariate", "within"])
def test_the_shift_is_adjusted_for_the_design(design):
    arguments, terms = DESIGNS[design]
    y = Z + 3 * NOISE > 0
    shifts = MDDSelector(LINEAR).fit(X[:, :8], y, **arguments).results_["shift"]
    assert_allclose(
        shifts, np.linalg.lstsq(np.c_[y, terms], X[:, :8], rcond=None)[0][0]
    )


@pytest.mark.parametrize(
    ("y", "test"),
    [
        (np.array([*"abc"])[np.digitize(Y, [0, 2])], None),
        (np.c_[Y, NOISE], None),
        (Y, MDDQuantileTest([0.25, 0.75])),
        (np.rec.fromarrays([NOISE < 1, np.exp(-Y)]), None),
    ],
    ids=["three classes", "outputs", "quantiles", "survival"],
)
def test_what_has_no_meaning_is_nan(y, test):
    frame = pd.DataFrame({"x": X[:, 0], "kind": np.array([*"abcd"])[SITE], "one": 1})
    results = MDDSelector(test).fit(frame, y).results_
    assert np.isnan([results[key] for key in ("y_low", "y_high", "shift")]).all()
    assert_array_equal(results["explained"] > 0.03, [True, True, False])


@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e-200, 1e200), (1e200, 1e-200)])
def test_any_units_will_do(x_unit, y_unit):
    usual = MDDSelector().fit(X, Y).results_
    scaled = MDDSelector().fit(X * x_unit, Y * y_unit).results_
    assert_allclose(scaled["explained"], usual["explained"])
    assert_allclose(scaled["y_high"] / y_unit, usual["y_high"])


def test_a_category_of_many_levels_ranks_by_what_it_explains():
    rng = np.random.default_rng(0)
    town, idle = rng.integers(50, size=(2, 1000))
    a, b, noise = rng.normal(size=(3, 1000))
    y = 2 * rng.normal(size=50)[town] + a + b**2 / 2 + noise
    frame = pd.DataFrame({"a": a, "b": b, "town": town, "idle": idle})
    results = (
        MDDSelector()
        .fit(frame.astype(dict.fromkeys(["town", "idle"], "category")), y)
        .results_
    )
    assert results["rank"].tolist() == [2, 3, 1, 4]
    assert_allclose(results["explained"], np.array([1, 0.5, 4, 0]) / 6.5, atol=0.06)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("zeros", [0.5, 0.6, 0.9])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rise_from_many_zeros_is_no_u_shape(zeros, sign):
    rng = np.random.default_rng(0)
    x = sign * (rng.random((1000, 20)) > zeros) * rng.exponential(size=(1000, 20))
    y = x.sum(axis=1) + rng.normal(size=1000)
    selector = MDDSelector().fit(x, y)
    assert np.mean(selector.results_["direction"] == 1) >= 0.9
    test = MDDIndependenceTest(alternative="adaptive")
    assert "a rise with x0" in test.fit(x[:, :1], x[:, 0] + y / 4).summary()


def test_a_true_turn_beside_many_zeros_is_a_u_shape():
    x = RARE[:, 0] * RNG.uniform(0, 2, N)
    selector = MDDSelector().fit(x[:, None], 3 * np.abs(x - 0.5) ** 0.5 + NOISE / 4)
    assert "in between" in selector.summary()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("shares", [(0.1, 0.7, 0.2), (0.49, 0.42, 0.09)])
@pytest.mark.parametrize("middle", [-1, 0, 1])
def test_a_turn_at_a_tied_median_is_a_u_shape(container, shares, middle):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 0, 1], 1000, p=shares)
    y = np.abs(x) + rng.normal(size=1000)
    results = MDDSelector().fit(container(x[:, None] + middle), y).results_
    assert results["direction"] == 0
    assert_allclose(results["y_low"], y[x < 0].mean())
    assert_allclose(results["y_high"], y[x > 0].mean())


def test_which_levels_have_enough_rows():
    def highest(sizes, step):
        codes = np.arange(len(sizes)).repeat(sizes)
        y = step * (codes == 1) + np.random.default_rng(0).normal(size=len(codes))
        column = pd.DataFrame({"kind": codes}, dtype="category")
        return MDDSelector().fit(column, y).results_["highest"][0]

    assert highest([2000, *[9] * 10], 0) is None
    assert highest([2000, *[9] * 10], 2) == 1
    assert highest([5000, 900, 5000], 0.07) == 1


def test_a_small_level_is_named_only_if_it_stands_out():
    rng, named = np.random.default_rng(0), []
    codes = np.r_[np.arange(2000) % 3, 3 + np.arange(90) % 10]
    column = np.array([*"abcdefghijklm"])[codes, None]
    for _ in range(20):
        y = 0.3 * (codes == 1) + rng.normal(size=len(codes))
        named += MDDSelector().fit(column, y).results_["highest"].tolist()
    assert named.count("b") >= 19
    assert MDDSelector().fit(column, y + 3 * (codes == 5)).results_["highest"] == ["f"]
