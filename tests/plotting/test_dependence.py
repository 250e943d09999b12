"""What the plots of y against features draw."""

from functools import partial
from itertools import pairwise
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import KINDS, make_case
from matplotlib import dates
from numpy.testing import assert_allclose
from scipy import sparse, stats

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest, plotting
from sklearn_mdd._outputs.curves import (
    Sample,
    mean_interval,
    quantile_interval,
    share_interval,
)
from sklearn_mdd.datasets import make_study

RNG = np.random.default_rng(0)
N = 120
TWO = np.repeat([[0.0], [1.0]], N // 2, axis=0)
NOISE, Z = RNG.normal(size=(2, N))
SQUARE = pd.DataFrame(RNG.normal(size=(N, 4)), columns=list("abcd"))
XOR = (SQUARE["b"] > 0) ^ (SQUARE["d"] > 0)


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def band(ax, x):
    points = ax.collections[0].get_paths()[0].vertices
    return np.unique(points[points[:, 0] == x, 1])


def legend(ax):
    return [text.get_text() for text in ax.figure.legends[0].texts]


def note(ax):
    return ax.figure.legends[0].get_title().get_text()


def ticks(ax, minor=False):
    return [label.get_text() for label in ax.get_xticklabels(minor=minor)]


def plot(X, y, test=None, **design):
    test = (test or MDDIndependenceTest()).fit(X, y, **design)
    return plotting.plot_dependence(test, X, y, n_features=1, **design)[0]


def by_half(values):
    return np.reshape(values, (2, -1)).mean(axis=1)


@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_response_on_sparse_features(kind, stratified):
    case = make_case(kind, stratified)
    test, X = case.fit(), sparse.csr_array(case.X)
    axes = plotting.plot_dependence(test, X, case.y, n_features=2, strata=case.strata)
    leading = [f"x{j}" for j in np.argsort(-test.mdd_)[:2]]
    assert [ax.get_xlabel() for ax in axes] == leading
    assert ("adjusted for strata" in axes[0].get_ylabel()) == stratified
    assert ("Only 7 of the 10" in note(axes[0])) == (kind == "many outputs")


def test_lines_are_what_was_tested():
    x, y = TWO[55:65], np.array([0, 1, 2, 3, 9, 4, 5, 6, 7, 8])
    for test, response, label, expected in [
        (MDDIndependenceTest(), y, "Mean", [3, 6]),
        (MDDQuantileTest(), y, "0.5 quantile", [2, 6]),
        (MDDIndependenceTest(), y > 4, "Class True", [0.2, 0.8]),
    ]:
        found = curves(plot(x, response, test))[label]
        assert_allclose(found, np.column_stack([[0, 1], expected]))


def test_two_classes_have_one_line_and_an_explained_rug():
    y = pd.Series(np.where(NOISE > 0, "ill", "well"), name="state")
    ax = plot(TWO, y)
    assert legend(ax) == ["well", "Row in that class", "Other row", "95% interval"]
    assert ax.get_ylabel() == "Share with state = well"


@pytest.mark.parametrize(
    "y",
    [
        pd.Series(NOISE, name="mass"),
        pl.Series("mass", NOISE),
        pl.DataFrame({"mass": Z}),
    ],
)
def test_the_axis_has_the_name_of_y(y):
    assert plot(TWO, y).get_ylabel() == "mass"


def test_band_is_students_interval_and_counts_clusters_not_rows():
    expected = stats.ttest_1samp(NOISE[:60], 0).confidence_interval()
    assert_allclose(band(plot(TWO, NOISE), 0), expected)
    X, y, clusters = (np.repeat(a, 3, axis=0) for a in (TWO, NOISE, np.arange(N)))
    ax = plot(X, y, clusters=clusters)
    assert_allclose(band(ax, 0), expected)
    assert legend(ax)[-1] == "95% interval, by cluster"


@pytest.mark.parametrize(
    ("interval", "transform", "truth"),
    [
        (mean_interval, np.asarray, 0),
        (share_interval, lambda y: 1.0 * (y > 1), stats.norm.sf(1)),
        (partial(quantile_interval, level=0.5), np.asarray, 0),
    ],
)
@pytest.mark.parametrize("heaviest", [1, 5])
def test_intervals_cover_under_uneven_clusters(interval, transform, truth, heaviest):
    rng, units = np.random.default_rng(0), np.repeat(np.arange(12), np.arange(1, 13))
    ys = (rng.normal(size=(500, 12))[:, units] + rng.normal(size=(500, 78))) / 2**0.5
    sample = Sample(units, rng.uniform(1, heaviest, 78))
    _, low, high = np.transpose([interval(transform(y), sample) for y in ys])
    assert 0.92 < np.mean((low <= truth) & (truth <= high)) < 0.995


def test_covariates_and_strata_are_taken_out():
    z = Z + 2 * TWO[:, 0]
    y = 3 * z + NOISE
    ax = plot(TWO, y, MDDIndependenceTest(adjust="linear"), covariates=z)
    residuals = y - np.polyval(np.polyfit(z, y, 1), z)
    assert_allclose(curves(ax)["Mean"][:, 1], by_half(residuals))
    assert (ax.get_ylabel(), note(ax)) == ("y, adjusted for covariates", "")

    cells = pd.Series(y).groupby(z > 1)
    ax = plot(TWO, y, strata=z > 1)
    assert_allclose(curves(ax)["Mean"][:, 1], by_half(y - cells.transform("mean")))


def test_pairs_are_compared_with_themselves():
    subject = np.tile(np.arange(60), 2)
    y = 10 * Z[subject] + TWO[:, 0] + NOISE / 10
    ax = plot(TWO, y, strata=subject, clusters=subject)
    half = np.diff(by_half(y))[0] / 2
    assert_allclose(curves(ax)["Mean"][:, 1], [-half, half])
    assert np.ptp(band(ax, 0)) < 0.1


@pytest.mark.parametrize("response", ["quantile", "categorical", "survival"])
def test_adjusted_curves_rise_with_y_or_the_hazard(response):
    kind = "numeric" if response == "quantile" else response
    X, y, z, _ = make_study(
        200, 1, response=kind, signal=2, n_covariates=1, random_state=0
    )
    test = MDDQuantileTest(0.7) if response == "quantile" else None
    ax = plot(X, y, test, covariates=z)
    heights = curves(ax)[legend(ax)[0]][:, 1]
    assert heights[0] < -0.1 < 0.1 < heights[-1]
    assert ax.get_ylabel().startswith("Excess")


def test_a_design_that_differs_from_the_fit_is_noted():
    design = {"covariates": Z, "clusters": np.arange(N) // 3}
    test = MDDIndependenceTest().fit(TWO, NOISE, **design)
    (ax,) = plotting.plot_dependence(test, TWO, NOISE)
    assert "ignores the covariates and clusters" in note(ax)
    assert not ax.collections[0].get_paths()  # a band would be too narrow
    (ax,) = plotting.plot_dependence(test.fit(TWO, NOISE), TWO, NOISE, covariates=Z)
    assert "fitted without the covariates" in note(ax)


def test_classes_have_names_and_rare_ones_share_a_place():
    x = pd.Series(RNG.permutation([*"abcdefg" * 14, *"tuvwxyz" * 2, *[None] * 8]))
    ax = plot(x.to_frame("kind"), NOISE)
    assert ticks(ax) == [*"abcdefg", "7 others", "missing"]
    groups = [*(x == c for c in "abcdefg"), x.isin([*"tuvwxyz"]), x.isna()]
    assert_allclose(curves(ax)["Mean"][:, 1], [NOISE[g].mean() for g in groups])


@pytest.mark.parametrize("count", [3, 20])
def test_ordered_classes_keep_their_order(count):
    levels = [f"L{count - i}" for i in range(count)]
    x = pd.Categorical.from_codes(np.arange(N) % count, levels, ordered=True)
    ax = plot(pd.DataFrame({"grade": x}), NOISE)
    assert ticks(ax) == [levels[int(tick)] for tick in ax.get_xticks()]
    assert len(ticks(ax)) > 2


def test_dates_and_their_gaps():
    days = pd.Series(pd.date_range("2020-01-01", periods=N, freq="10D")).mask(Z > 1)
    ax = plot(days.to_frame("day"), NOISE)
    assert {"2021", "2022"} <= set(ticks(ax))
    assert dates.num2date(curves(ax)["Mean"][0, 0]).year == 2020
    (place,) = ax.get_xticks(minor=True)
    assert ticks(ax, minor=True) == ["missing"]
    assert ax.get_xticks().max() < place < ax.get_xlim()[1]
    assert_allclose(ax.lines[1].get_xydata(), [[place, NOISE[Z > 1].mean()]])


def test_ties_at_either_end_leave_two_bins():
    for x in (np.maximum(Z, 1.3), np.minimum(Z, -1.3)):
        assert len(curves(plot(x[:, np.newaxis], NOISE))["Mean"]) == 2


def test_annotated_matrix():
    X = SimpleNamespace(
        X=sparse.csr_array(TWO), var_names=["CD4"], obs_names=range(N), shape=TWO.shape
    )
    ax = plot(X, NOISE)
    assert ax.get_xlabel() == "CD4"
    assert_allclose(curves(ax)["Mean"][:, 1], by_half(NOISE))


def test_the_lines_of_an_exclusive_or_cross():
    test = MDDIndependenceTest().fit(SQUARE, XOR)
    (ax,) = plotting.plot_interaction(test, SQUARE, XOR, pair=("b", 3))
    assert (ax.get_xlabel(), note(ax)) == ("b", "Lines by d")
    low, _, high = (curves(ax)[name][[0, -1], 1].tolist() for name in legend(ax)[:3])
    assert (low, high) == ([0, 1], [1, 0])


def test_the_leading_pair_is_the_default_and_its_classes_make_the_lines():
    X = SQUARE.assign(b=np.where(SQUARE["b"] > 0, "yes", "no"))
    test = MDDIndependenceTest(alternative="any", interactions=True).fit(X, XOR)
    (ax,) = plotting.plot_interaction(test, X, XOR)
    assert (ax.get_xlabel(), note(ax), legend(ax)[:2]) == (
        "d",
        "Lines by b",
        ["no", "yes"],
    )
    assert "pairs of features decided" in plotting.plot_features(test).get_title()


def test_a_pair_of_classes_has_a_panel_for_each_class_of_y():
    X = pd.DataFrame({"u": RNG.choice([*"pq"], N), "v": RNG.choice([*"rs", None], N)})
    y = pd.Series(RNG.choice([*"abc"], N))
    test = MDDIndependenceTest().fit(X, y)
    axes = plotting.plot_interaction(test, X, y, pair=("u", "v"))
    assert [ax.get_title() for ax in axes] == [*"abc"]
    shares = (y == "c").groupby([X["v"].fillna("missing"), X["u"]]).mean()
    for level in ("r", "s", "missing"):
        assert_allclose(curves(axes[2])[level][:, 1], shares[level])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "interactions=True"),
        ({"pair": "ab"}, "two labels or positions"),
        ({"pair": ("a", "z")}, "no feature 'z'"),
        ({"pair": ("a", 4)}, "no feature 4"),
        ({"pair": ("a", 0)}, "two different"),
        ({"pair": (0, 1), "n_groups": 7}, "at most 6"),
    ],
)
def test_bad_pairs(options, message):
    test = MDDIndependenceTest().fit(SQUARE, XOR)
    with pytest.raises(ValueError, match=message):
        plotting.plot_interaction(test, SQUARE, XOR, **options)


@pytest.mark.parametrize(
    ("features", "shown"),
    [("c", "c"), (0, "a"), (["d", np.int64(1)], "db"), (SQUARE.columns, "abcd")],
)
def test_chosen_features(features, shown):
    test = MDDIndependenceTest().fit(SQUARE, NOISE)
    axes = plotting.plot_dependence(test, SQUARE, NOISE, features=features)
    assert [ax.get_xlabel() for ax in axes] == [*shown]
    x = SQUARE[shown[0]]
    assert_allclose(curves(axes[0])["_child2"], np.c_[x, NOISE])


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ("z", "no feature 'z'"),
        ([True], "no feature True"),
        ([], "empty"),
        ([0, 1], "own axes"),
    ],
)
def test_bad_features(features, message):
    test = MDDIndependenceTest().fit(SQUARE, NOISE)
    with pytest.raises(ValueError, match=message):
        plotting.plot_dependence(test, SQUARE, NOISE, features=features, ax=plt.gca())


@pytest.mark.parametrize("sign", [1, -1])
def test_the_band_of_skewed_counts_stops_at_zero(sign):
    counts = np.where(np.arange(N) % 30, Z > 0, 500 * np.arange(N) // N)
    assert stats.ttest_1samp(counts[:60], 0).confidence_interval().low < 0
    assert min(sign * band(plot(TWO, sign * counts), 0)) == 0


@pytest.mark.parametrize(
    "x",
    [
        np.exp(3 * Z),
        1000 - np.exp(3 * Z),
        np.sinh(3 * Z),
        np.floor(np.exp(3 * Z - 1)),
        np.where(NOISE > 1, np.nan, np.exp(3 * Z)),
        np.where(Z > 0, np.round(np.exp(2.5 * Z)), 0),
        np.exp(1.5 * Z) / 1e6,
    ],
    ids=["right", "left", "both", "counts", "gaps", "zeros", "tiny"],
)
def test_a_skewed_feature_is_spread_out_in_its_own_units(x):
    ax = plot(x[:, np.newaxis], NOISE)
    ax.figure.canvas.draw()
    dots = np.c_[x, NOISE][~np.isnan(x)]
    shares = (ax.transData - ax.transAxes).transform(dots)[:, 0]
    assert 0 < shares.min() < shares.max() < 1
    assert np.ptp(np.quantile(shares, [0.1, 0.9])) > 0.3
    assert_allclose([float(t.replace(",", "")) for t in ticks(ax)], ax.get_xticks())
    assert len(set(ticks(ax))) >= 3
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    assert "log-like" in ax.get_xlabel()


@pytest.mark.parametrize("x", [Z, np.exp(Z / 2), 1 * (Z > 2), np.maximum(Z, 1.3)])
def test_other_features_keep_a_plain_axis(x):
    assert plot(x[:, np.newaxis], NOISE).get_xscale() == "linear"


@pytest.mark.filterwarnings("ignore:y is very skewed")
@pytest.mark.parametrize("is_rare_class", [False, True])
def test_the_axis_shows_the_change_of_a_skewed_y_or_a_rare_class(is_rare_class):
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 5000))
    y = x / 3 + noise > 2 if is_rare_class else np.exp(x / 3 + 1.5 * noise)
    test = MDDIndependenceTest().fit(x[:, None], y)
    (ax,) = plotting.plot_dependence(test, x[:, None], y)
    assert np.ptp(ax.lines[0].get_ydata()) > 0.3 * np.ptp(ax.get_ylim())
    labels = [line.get_label() for line in ax.lines]
    assert ("Row beyond the axis" in labels) != is_rare_class
