"""Batches that are passed as a number, and that X shows while y alone does not."""

import warnings
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from numpy.testing import assert_allclose
from scipy import sparse, stats

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, MDDSelector
from sklearn_mdd._engine.design import Design
from sklearn_mdd._independence.fit import Fit
from sklearn_mdd._independence.procedure import Procedure
from sklearn_mdd._input.study.design import StudyArguments
from sklearn_mdd._input.study.outputs import Target
from sklearn_mdd._null_model import batches, terms

N, COUNT = 150, 30
ROWS = np.arange(N)
BATCH = ROWS % COUNT
#: Each puts the batches' effects into standard normal columns.
WAYS = {
    "all features": lambda X, effects: X + effects / 2,
    "one feature": lambda X, effects: X + effects * (np.arange(X.shape[1]) == 3),
    "the spread": lambda X, effects: X * np.exp(effects / 2),
}


def draw(rng, way="all features", p=10):
    effects = rng.normal(size=COUNT)[BATCH]
    X = WAYS[way](rng.normal(size=(N, p)), effects[:, np.newaxis])
    return X, effects / 4 + rng.normal(size=N)


def hidden(way="all features", p=10):
    """Return data whose y follows X's batches, but varies little between batches."""
    rng = np.random.default_rng(0)
    effects = rng.normal(size=COUNT)[BATCH]
    X = WAYS[way](rng.normal(size=(N, p)), 1.5 * effects[:, np.newaxis])
    noise = rng.normal(size=N)
    return X, effects / 3 + noise - (np.bincount(BATCH, noise) * COUNT / N)[BATCH]


def fit(X, y, covariates=BATCH, **params):
    return MDDIndependenceTest(**params).fit(X, y, covariates=covariates)


def has_terms(test):
    return "a term for each value" in test.summary()


@pytest.mark.parametrize("way", WAYS)
def test_batches_that_x_gives_away_give_what_a_category_gives(way, monkeypatch):
    X, y = hidden(way)
    expected = fit(X, y, pd.Categorical(BATCH))
    assert_allclose(fit(X, y).pvalue_, expected.pvalue_, 1e-6)
    monkeypatch.setattr(batches, "X_LEVEL", -1)
    monkeypatch.setattr(terms, "SUM_LEVEL", 0)
    assert not has_terms(fit(X, y, alpha=1e-12))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("way", WAYS)
def test_the_level_under_faint_batches(way):
    rng = np.random.default_rng(0)
    assert_level([fit(*draw(rng, way)).pvalue_ for _ in range(RUNS)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_others", [0, 2])
def test_the_level_under_batches_of_three_rows_and_a_lone_feature(n_others):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(RUNS):
        z = np.c_[BATCH[:90], rng.normal(size=(90, n_others))]
        x, y = rng.normal(size=(2, 90)) + rng.normal(size=COUNT)[BATCH[:90]] / 2
        pvalues.append(fit(x[:, np.newaxis], y, z).pvalue_)
    assert_level(pvalues)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_level_under_faint_batches_that_cut_across_subjects():
    rng, pvalues = np.random.default_rng(0), []
    design = {"strata": ROWS // 3, "clusters": ROWS // 3, "covariates": BATCH}
    for _ in range(RUNS):
        x, y = rng.normal(size=(2, N)) + 0.4 * rng.normal(size=COUNT)[BATCH]
        pvalues.append(MDDIndependenceTest().fit(np.c_[x], y, **design).pvalue_)
    assert_level(pvalues)


@pytest.mark.parametrize("sign", [1, -1])
def test_small_batches_can_show_in_x_and_y_together(sign):
    rng, design = np.random.default_rng(0), Design.of(ROWS, None)
    grouped, feigned, real = batches.Batches.of(BATCH, design, 0), [], []
    for _ in range(300):
        x, e = rng.normal(size=(2, 1, N))
        shifts = 0.35 * rng.normal(size=COUNT)[BATCH]
        y = design.residuals(sign * (e + shifts))
        if stats.pearsonr(x[0] + shifts, y[0]).pvalue <= 0.05:
            feigned.append([grouped.are_shared(x + shifts, y, a) for a in (0, 0.05)])
        real.append(grouped.are_shared(x, design.residuals(sign * (e + x)), 0.05))
    alone, together = np.mean(feigned, axis=0)
    assert alone < 0.3
    assert together > 0.65
    assert np.mean(real) <= 0.1


@pytest.mark.parametrize(
    "convert", [sparse.csr_array, lambda X: da.from_array(X, (N, 70)), pd.DataFrame]
)
def test_every_container_of_a_wide_x_shows_them(convert):
    X, y = hidden(p=300)
    X[:, :150] = np.random.default_rng(1).normal(size=(N, 150))
    found, expected = (
        MDDSelector().fit(a, y, covariates=BATCH) for a in (convert(X), X)
    )
    assert has_terms(found)
    assert_allclose(found.results_["pvalue"], expected.results_["pvalue"], 1e-6)


@pytest.mark.parametrize("n_random_sets", [0, 5])
@pytest.mark.parametrize("convert", [np.asarray, da.from_array])
def test_only_the_tested_features_have_a_say(convert, n_random_sets):
    X, y = hidden("one feature")
    for members, expected in ([2, 3], True), ([1, 2], False):
        screen = MDDFeatureSetTest({"set": members}, n_random_sets=n_random_sets)
        assert has_terms(screen.fit(convert(X), y, covariates=BATCH)) is expected


def test_the_names_of_a_features_classes_do_not_hide_them():
    X, y = hidden("one feature")
    codes = np.digitize(X[:, 3], np.quantile(X[:, 3], np.arange(1, 6) / 6))
    first, *others = (
        fit(pd.DataFrame({"kind": np.array(list(names))[codes]}), y)
        for names in ("abcdef", "aedcfb", "cfaebd")
    )
    assert has_terms(first)
    assert_allclose([test.pvalue_ for test in others], first.pvalue_, 1e-9)


@pytest.mark.parametrize(
    "make", [partial(MDDIndependenceTest, alternative="sparse"), MDDSelector]
)
def test_a_discovery_of_a_feature_outside_the_sample_is_doubted(make):
    rng = np.random.default_rng(0)
    X, effects = rng.normal(size=(N, 300)), rng.normal(size=COUNT)[BATCH]
    noise = rng.normal(size=N)
    y = 0.42 * effects + noise - (np.bincount(BATCH, noise) * COUNT / N)[BATCH]
    X[:, 1] += 5 * effects
    with pytest.warns(UserWarning, match="X shifts with .*as an unordered category"):
        assert not has_terms(make().fit(X, y, covariates=BATCH))
    assert has_terms(make().fit(X[:, 1:], y, covariates=BATCH))


def test_a_test_of_ranks_looks_for_them_in_the_ranks():
    X, y = hidden("one feature")
    skewed, expected = (fit(a, y, scale="rank") for a in (np.exp(6 * X), X))
    assert has_terms(skewed)
    assert_allclose(skewed.pvalue_, expected.pvalue_, 1e-9)


def test_if_they_find_no_room_only_a_discovery_is_doubted():
    rng, batch = np.random.default_rng(0), ROWS % 72
    effects, z = rng.normal(size=72)[batch], np.c_[batch, rng.normal(size=(N, 2))]
    X = rng.normal(size=(N, 5)) + 2 * effects[:, np.newaxis]
    y = effects / 2 + rng.normal(size=N)
    with pytest.warns(UserWarning, match="X shifts with column 0.*too many for a term"):
        assert fit(X, y, z).significant_
    assert not fit(X, y, z, alpha=1e-12).significant_


def test_an_unrelated_x_seldom_asks_for_small_batches():
    rng, design = np.random.default_rng(0), Design.of(ROWS, None)
    grouped = batches.Batches.of(BATCH, design, 0)
    draws = (rng.normal(size=(2, 1, N)) for _ in range(400))
    asked = (
        grouped.are_shared(x, design.residuals(y), terms.SUM_LEVEL) for x, y in draws
    )
    assert sum(asked) <= 16


def test_faint_batches_cast_doubt_on_a_faint_result_alone():
    rng, batch = np.random.default_rng(0), ROWS % 72
    z = np.c_[batch, rng.normal(size=(N, 2))]
    doubted = np.zeros(2)
    for _ in range(60):
        x, y = rng.normal(size=(2, N, 1)) + rng.normal(size=(72, 1))[batch] / 2.5
        read = Fit.read(
            Procedure(Target("auto")), x, y[:, 0], StudyArguments(covariates=z)
        )
        for i, pvalue in enumerate([0.01, 1e-12]):
            with warnings.catch_warnings(record=True, action="always") as caught:
                read.quietly("null").null.warn_of_unfitted_batches([0], pvalue)
            doubted[i] += len(caught)
    assert doubted[0] > 20
    assert doubted[1] < 6


def test_x_cannot_ask_for_very_many_terms(monkeypatch):
    monkeypatch.setattr(batches, "MOST_TERMS", 20)
    assert has_terms(fit(*hidden()))
    monkeypatch.setattr(batches, "MOST_VALUES", 20 * N)
    with pytest.warns(UserWarning, match="X shifts with .*too many for a term"):
        assert not has_terms(fit(*hidden()))


def test_units_and_constant_features_do_not_hide_them():
    X, y = hidden()
    assert has_terms(fit(np.c_[1e90 * X, np.ones(N), BATCH], y, scale="std"))


@pytest.mark.parametrize("shape", [np.positive, np.exp, lambda X: 1.0 * (X > 1.5)])
def test_an_x_without_batches_seldom_asks_for_them(shape):
    rng, curve = np.random.default_rng(0), np.vander(BATCH / COUNT, 4)[:, :-1]
    grouped = batches.Batches.of(BATCH, design := Design.of(ROWS, curve), 3)
    asked = 0
    for _ in range(300):
        X = shape(rng.normal(size=(10, N)) + BATCH / COUNT)
        y = design.residuals(X[:1] + rng.normal(size=N))  # a real effect
        asked += grouped.are_shared(X, y, level=0)  # without the test of a sum
    assert asked <= 9


@pytest.mark.parametrize("n_others", [0, 8])
def test_the_check_of_x_is_an_analysis_of_covariance(n_others):
    rng = np.random.default_rng(0)
    x = rng.normal(size=N) + np.cos(BATCH**2) / 2
    z = np.c_[BATCH, rng.normal(size=(N, n_others))]
    without, left = (
        np.linalg.lstsq(columns, x, rcond=None)[1][0]
        for columns in (np.c_[np.ones(N), z], np.c_[np.eye(COUNT)[BATCH], z[:, 1:]])
    )
    between, within = COUNT - 2, N - COUNT - n_others
    expected = stats.f.sf((without / left - 1) * within / between, between, within)
    grouped = batches.Batches.of(BATCH, design := Design.of(ROWS, z), 1)
    assert_allclose(grouped._anova(design.residuals(x[np.newaxis])), expected)
