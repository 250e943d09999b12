"""The level with few rows, cases or events, where the noise is hard to estimate."""

import numpy as np
import pytest
from cases import assert_level
from nulls import correlated, pvalues_of_sets
from switches import only

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def three_kinds(normal, cut):
    """Return Gaussian, log-normal and 0/1 features."""
    first, second, third = np.array_split(normal, 3, axis=1)
    return np.hstack([first, np.exp(second), third > cut])


def modelled_y(kind, z, rng):
    if kind == "quantile":
        return z + np.exp(z / 2) * rng.normal(size=len(z))
    if kind == "classes":
        logits = np.outer(z, range(4)) / 2 - [3, 0, 0, 0]
        return np.array(list("abcd"))[
            (logits + rng.gumbel(size=logits.shape)).argmax(1)
        ]
    if kind in ("a rare class", "a wrong link"):
        risk = z if kind == "a rare class" else 2 * (z > 0.5)
        return risk + rng.logistic(size=len(z)) > 3
    time = rng.weibull(np.exp(z / 2) if kind == "crossing hazards" else 1, len(z))
    end = rng.exponential(2 if kind == "many events" else 0.2, len(z))
    return np.rec.fromarrays([time < end, np.minimum(time, end)])


@pytest.mark.parametrize("kind", ["normal", "log-normal", "classes"])
@pytest.mark.parametrize("n", [12, 30])
def test_each_features_pvalue_on_few_rows(n, kind):
    rng, pvalues = np.random.default_rng(0), []
    for y in rng.normal(size=(100, n)):
        y = {"log-normal": np.exp(y), "classes": np.arange(n) % 2 == 0}.get(kind, y)
        X = three_kinds(rng.normal(size=(n, 1050)), 0.8)
        test = MDDIndependenceTest(alternative="adaptive").fit(X, y)
        pvalues.append(test.feature_pvalues_)
    assert_level(pvalues, 0.001)


@pytest.mark.parametrize(
    "kind",
    [
        "a rare class",
        "classes",
        "a wrong link",
        "many events",
        "crossing hazards",
        "quantile",
    ],
)
def test_model_moments_of_each_feature(kind):
    rng, pvalues = np.random.default_rng(0), []
    test = MDDQuantileTest(0.9) if kind == "quantile" else MDDIndependenceTest()
    test.set_params(alternative="sparse")
    for z in rng.normal(size=(70, 200)):
        X = three_kinds(rng.normal(size=(200, 150)) + 0.4 * z[:, np.newaxis], 1.8)
        pvalues.append(
            test.fit(X, modelled_y(kind, z, rng), covariates=z).feature_pvalues_
        )
    assert_level(pvalues, 0.05, 0.01)


@pytest.mark.parametrize("kind", ["classes", "a wrong link", "many events", "quantile"])
def test_the_ridge_part_under_model_moments(kind):
    def draw(rng, n_sets):
        z = rng.normal(size=80)
        X = np.exp(correlated(rng, 80, 4, n_sets) + 0.4 * z[:, np.newaxis])
        return X, modelled_y(kind, z, rng), {"covariates": z}

    test = MDDQuantileTest(0.9) if kind == "quantile" else MDDIndependenceTest()
    with only("ridge"):
        test.set_params(alternative="adaptive")
        assert_level(pvalues_of_sets(test, draw, n_sets=40))
