"""The generators give the designs that they describe."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from sklearn_mdd import datasets
from sklearn_mdd.datasets import (
    make_dependence,
    make_factorial,
    make_features,
    make_mixture,
    make_study,
    make_table,
)


@pytest.mark.parametrize("name", datasets.__all__)
@pytest.mark.parametrize(
    "make_seed", [int, np.random.RandomState, np.random.default_rng]
)
def test_seeds(name, make_seed):
    first, again, other = (
        getattr(datasets, name)(random_state=make_seed(seed))[1] for seed in (0, 0, 1)
    )
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("params", "covariances"),
    [
        ({"correlation": 0.3}, [1, 0.3, 0.3, 0.3]),
        ({"structure": "autoregressive", "correlation": -0.5}, [1, -0.5, 0.25, -0.125]),
        ({"structure": "moving_average", "window": [0.8, 0.6]}, [1, 0.48, 0, 0]),
    ],
)
def test_covariances(params, covariances):
    X = make_features(50_000, 4, **params, random_state=0)
    assert_allclose(np.cov(X.T), linalg.toeplitz(covariances), atol=0.03)


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        ("linear", lambda linear, squares, e: linear + e),
        ("quadratic", lambda linear, squares, e: squares + e),
        ("root", lambda linear, squares, e: squares**0.5 + e),
        ("inverse_root", lambda linear, squares, e: 8 / squares**0.5 + e),
        ("inverse", lambda linear, squares, e: 8 / squares + e),
        ("heteroscedastic", lambda linear, squares, e: (1 + linear) ** 2 * e),
        ("location_scale", lambda linear, squares, e: linear + (1 + linear) ** 2 * e),
    ],
)
def test_models(model, formula):
    X, y = make_dependence(20, 8, model=model, signal=2, random_state=0)
    _, noise = make_dependence(20, 8, model=model, signal=0, random_state=0)
    assert_allclose(
        y, formula(X[:, :4].sum(axis=1), (X[:, :4] ** 2).sum(axis=1), noise)
    )


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("normal", stats.norm()),
        ("t3", stats.t(3)),
        ("cauchy", stats.cauchy()),
        ("chi2", stats.chi2(1, loc=-1)),
        ("exponential", stats.expon(loc=-1)),
    ],
)
def test_noises(noise, law):
    _, y = make_dependence(
        20_000, 1, signal=0, noise=noise, noise_scale=2, random_state=0
    )
    assert stats.kstest(y / 2, law.cdf).statistic < 0.015


def test_mixture():
    X, y = make_mixture(10_000, 3, n_informative=1, signal=2, random_state=0)
    assert_allclose(y[y < 0], -1 - 2 * X[y < 0, 0])
    assert_allclose([np.mean(y < 0), y[y > 0].mean(), X.mean()], [0.5, 5, 6], 0.03)


def test_factorial():
    X, y, strata = make_factorial(5, 3, signal=0, noise_scale=0, random_state=0)
    assert X.shape == (20, 3)
    assert_array_equal(y, np.array([[1, 3], [3, 4]])[*strata.T])


@pytest.mark.parametrize(
    "params",
    [
        {"model": "cubic"},
        {"noise": "pink"},
        {"structure": "block"},
        {"correlation": -0.5},
        {"n_informative": 101},
        {"signal": -1},
        {"n_per_cell": 0},
        {"windows": [10]},
    ],
)
def test_bad_parameters(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        make_factorial(**params)


def test_a_study_is_confounded_and_clustered_but_holds_no_signal():
    X, y, z, clusters = make_study(
        40_000, 2, n_covariates=2, n_clusters=20_000, random_state=0
    )
    confounder = z.sum(axis=1) / np.sqrt(2)
    noise, own = y - confounder, X[:, 0] - confounder / 2
    assert np.array_equal(clusters, np.arange(40_000) // 2)
    assert np.corrcoef(noise[::2], noise[1::2])[0, 1] == pytest.approx(0.5, abs=0.03)
    assert np.cov([noise, own, confounder]) == pytest.approx(np.eye(3), abs=0.04)


@pytest.mark.parametrize("model", ["linear", "quadratic"])
def test_the_signal_of_a_study_is_a_standard_deviation(model):
    _, y, z, clusters = make_study(20_000, signal=2, model=model, random_state=0)
    assert y.var() == pytest.approx(5, rel=0.05)
    assert (z, clusters) == (None, None)


def test_the_kinds_of_study():
    _, y, _, clusters = make_study(
        90,
        response="categorical",
        n_classes=3,
        n_clusters=9,
        balanced=False,
        random_state=0,
    )
    assert np.unique(y, return_counts=True)[1].tolist() == [30, 30, 30]
    assert np.unique(clusters).tolist() == list(range(9))
    y = make_study(5000, response="survival", random_state=0)[1]
    assert y["event"].sum() / y["time"].sum() == pytest.approx(1, abs=0.06)
    with pytest.raises(ValueError, match="n_clusters=11 must be at most"):
        make_study(10, n_clusters=11)


def test_a_raw_table_has_its_signal_in_a_class_and_in_gaps():
    X, y = make_table(5000, signal=2, random_state=0)
    rest = y - 2 * (X["region"] == "north") - 2 * X["income"].isna()
    assert (rest.mean(), rest.std()) == pytest.approx((0, 1), abs=0.05)
    objects, _ = make_table(5000, as_frame=False, random_state=0)
    assert objects[:, 3].tolist() == X["region"].tolist()
