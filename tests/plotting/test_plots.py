"""What the plots of a fit alone draw: features, the null law, sets and members."""

import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import METHODS, make_case
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.exceptions import NotFittedError

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_regression,
    plotting,
)
from sklearn_mdd.datasets import make_study

NAMES = ["$a_^ and $b", "LONG_" * 60 + "END", "c"]
X = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=NAMES)
Y = X @ [3, -2, 0]
NOISE = np.random.default_rng(1).normal(size=80)
SETS = {"up": NAMES[:1], "down": NAMES[1:2], "idle": ["c"], "both": NAMES[:2]}


def names(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def widths(ax, layer=0):
    return np.array([bar.get_width() for bar in ax.containers[layer]])


def colors(ax):
    return [bar.get_facecolor() for bar in ax.containers[0]]


def legend(ax):
    return [text.get_text() for text in ax.figure.legends[0].texts]


def line(ax, start):
    (found,) = (line for line in ax.lines if line.get_label().startswith(start))
    return found


def column(ax, head):
    texts = [text.get_text() for text in ax.texts]
    return texts[texts.index(head) + 1 :][: len(names(ax))]


def test_features_add_up_to_the_statistic():
    test = MDDIndependenceTest().fit(X, Y)
    ax = plotting.plot_features(test)
    parts = test.mdd_ / test.mdd_.sum() * test.statistic_
    assert_allclose(widths(ax), [*parts, test.statistic_])
    assert names(ax)[-1] == "Total of 3 features"


def test_a_shape_names_the_class_that_rises():
    test = MDDIndependenceTest(alternative="adaptive").fit(X, np.where(Y > 0, "a", "b"))
    ax = plotting.plot_features(test)
    assert column(ax, "Shape for\nclass 'b'") == ["fall", "rise", ""]


def test_awkward_names_are_drawn_whole_and_inside_the_figure():
    screen = MDDFeatureSetTest({name: [name] for name in NAMES}).fit(X, Y)
    ax = plotting.plot_feature_sets(screen)
    ax.figure.canvas.draw()  # fails on the first name, if that is read as mathematics
    first, second, _ = names(ax)
    assert first == r"\$a_^ and \$b"
    assert second.endswith("END")
    assert [len(line) <= 42 for line in second.splitlines()] == [True] * 3
    for text in [*ax.texts, *ax.get_yticklabels(), *ax.figure.legends]:
        corners = text.get_window_extent().corners()
        assert all(ax.figure.bbox.contains(*corner) for corner in corners)


@pytest.mark.parametrize(
    ("test", "design"),
    [
        *((MDDIndependenceTest(method=m, random_state=0), {}) for m in METHODS),
        (MDDQuantileTest(), {}),
        (MDDIndependenceTest(), {"strata": np.arange(80) % 2}),
        (MDDIndependenceTest(), {"covariates": Y, "clusters": np.arange(80) // 4}),
    ],
)
@pytest.mark.filterwarnings("ignore:y is very skewed")
def test_the_statistic_crosses_the_cutoff_where_its_pvalue_crosses_alpha(test, design):
    y = NOISE * np.exp(X["c"] / 2) + 0.1 * Y
    pvalue = test.fit(X, y, **design).pvalue_
    for factor in (0.999, 1.001):
        test.set_params(alpha=pvalue * factor).fit(X, y, **design)
        cutoff = line(plotting.plot_null(test), "Needed").get_xdata()[0]
        assert (test.statistic_ > cutoff) == test.significant_ == (factor > 1)
    assert line(plotting.plot_features(test), "Total").get_xdata()[0] == cutoff


def test_the_null_of_a_quantile_in_strata_moves_with_its_bias():
    y, strata = NOISE * np.exp(X["c"] * 2), np.arange(80) % 4
    pvalue = MDDQuantileTest().fit(X, y, strata).pvalue_
    test = MDDQuantileTest(alpha=pvalue).fit(X, y, strata)
    assert test._report["null_mean"] > 0.05
    ax = plotting.plot_null(test)
    assert line(ax, "Needed").get_xdata()[0] == pytest.approx(test.statistic_)
    heights, edges, _ = ax.patches[0].get_data()
    area = np.diff(np.maximum(edges, test.statistic_)) @ heights
    assert area == pytest.approx(pvalue, abs=0.003)


def test_a_far_total_does_not_squeeze_the_features():
    rng = np.random.default_rng(0)
    wide = NOISE[:, np.newaxis] + rng.normal(size=(80, 500))
    ax = plotting.plot_features(MDDIndependenceTest().fit(wide, NOISE))
    assert ax.get_xlim()[1] < 2 * widths(ax)[0]
    assert legend(ax)[0].endswith("off the scale")


def test_single_features_are_ruled_off_by_their_false_discovery_rate():
    wide, y, covariates, _ = make_study(
        150, 12, signal=1.5, n_informative=4, n_covariates=1, random_state=0
    )
    test = MDDIndependenceTest(alternative="sparse").fit(wide, y, covariates=covariates)
    ax = plotting.plot_features(test)
    pvalues = mdd_regression(wide, y, covariates=covariates)[1]
    found = np.flatnonzero(stats.false_discovery_control(pvalues) <= 0.05)
    by_effect = found[np.argsort(-test._report["effects"][found])]
    assert names(ax)[: len(found)] == [f"x{j}" for j in by_effect]
    assert line(ax, "Significant").get_ydata()[0] == len(found) - 0.5
    assert colors(ax)[len(found) - 1] != colors(ax)[len(found)]
    shown = [pvalues[int(name[1:])] for name in names(ax)]
    assert_allclose(np.array(column(ax, "p alone"), float), shown, rtol=0.35)
    assert "allowing for covariates" in ax.get_title()


@pytest.mark.parametrize("method", METHODS)
def test_area_beyond_the_statistic_is_the_pvalue(method):
    test = make_case("numeric", stratified=True).fit(method=method, random_state=0)
    ax = plotting.plot_null(test)
    assert line(ax, "Observed").get_xdata()[0] == test.statistic_
    heights, edges, _ = ax.patches[0].get_data()
    area = np.diff(np.maximum(edges, test.statistic_)) @ heights
    assert area == pytest.approx(test.pvalue_, abs=0.003)


def test_a_strong_signal_leaves_the_null_in_view():
    test = MDDIndependenceTest().fit(X, Y)
    ax = plotting.plot_null(test)
    assert np.ptp(ax.patches[0].get_data().edges) > 0.8 * np.ptp(ax.get_xlim())
    assert f"{test.statistic_:.2f}" in ax.texts[0].get_text()


def test_nothing_to_test():
    with pytest.warns(UserWarning, match="constant"):
        test = MDDIndependenceTest().fit(X, np.ones(80))
    assert "constant" in plotting.plot_null(test).texts[0].get_text()
    assert not widths(plotting.plot_features(test)).any()


def test_sets_show_effect_direction_and_significance():
    screen = MDDFeatureSetTest(SETS, n_random_sets=20, random_state=0).fit(X, Y)
    ax = plotting.plot_feature_sets(screen)
    results = pd.DataFrame(screen.results_).set_index("name").loc[names(ax)]
    assert_allclose(widths(ax), np.sort(results["effect"])[::-1])
    rising = dict(zip(names(ax), widths(ax, 1) / widths(ax), strict=True))
    assert (rising["up"], rising["down"]) == (1, 0)
    assert 0.5 < rising["both"] < 1
    assert line(ax, "Significant").get_ydata()[0] == 2.5
    assert colors(ax)[2] != colors(ax)[3]
    assert column(ax, "Size") == list(map(str, results["size"]))
    shares = [float(cell[:-1]) / 100 for cell in column(ax, "Random sets\nas strong")]
    assert_allclose(shares, results["baseline"])
    assert legend(ax)[:2] == ["Members rising with y", "Members falling with y"]


def test_sets_differ_when_none_is_significant_and_y_has_no_direction():
    screen = MDDFeatureSetTest(SETS).fit(X, np.array(["a", "b", "c", "d"] * 20))
    ax = plotting.plot_feature_sets(screen)
    assert ax.get_title() == "0 of 4 sets significant"
    assert len(set(widths(ax))) == 4
    assert (len(ax.containers), legend(ax)) == (1, ["Pale: not significant"])
    assert set(names(plotting.plot_set_members(screen, "idle"))) == {"c"}


def test_members_split_the_effect_by_their_weights():
    weights = dict(zip(NAMES, [1, -0.5, 1], strict=True))
    screen = MDDFeatureSetTest({"all": weights}).fit(X, Y > 0)
    ax = plotting.plot_set_members(screen, "all")
    parts = MDDIndependenceTest().fit(X, Y > 0).mdd_ * [1, 0.5, 1]
    assert_allclose(widths(ax), parts / parts.sum() * screen.results_["effect"])
    assert column(ax, "Weight") == ["+1", "-0.5", "+1"]
    assert column(ax, "Correlation") == [f"{r:+.2f}" for r in X.corrwith(Y > 0)]
    assert colors(ax)[0] != colors(ax)[1]
    assert legend(ax)[:2] == ["Higher in class True", "Lower in class True"]
    assert "2 of 3" in plotting.plot_set_members(screen, "all", n_members=2).get_title()


def test_members_of_a_set_that_is_not_there():
    screen = MDDFeatureSetTest(SETS, max_size=1).fit(X, Y)
    with pytest.raises(ValueError, match=r"No set is named 'DOWN'.* such as 'down'"):
        plotting.plot_set_members(screen, "DOWN")
    with pytest.raises(ValueError, match=r"was not tested.*max_size"):
        plotting.plot_set_members(screen, "both")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_sets_fitted_by_the_first_release():
    path = Path(__file__).parents[1] / "release/0.1.0/pickles/sets.pkl"
    screen = pickle.loads(path.read_bytes())
    ax = plotting.plot_feature_sets(screen)
    assert_allclose(np.sort(widths(ax)), np.sort(screen.results_["statistic"]))
    with pytest.raises(ValueError, match="Fit it again"):
        plotting.plot_set_members(screen, screen.results_["name"][0])


def test_pvalues():
    ax = plotting.plot_pvalues(MDDFeatureSetTest(SETS).fit(X, Y))
    heights = [bar.get_height() for bar in ax.patches]
    assert (heights[0], sum(heights)) == (3, 4)


def test_given_axes_are_used_and_returned():
    test, screen = MDDIndependenceTest().fit(X, Y), MDDFeatureSetTest().fit(X, Y)
    figure, axes = plt.subplots(9)
    assert plotting.plot_features(test, ax=axes[0]) is axes[0]
    assert plotting.plot_null(test, ax=axes[1]) is axes[1]
    assert plotting.plot_feature_sets(screen, ax=axes[2]) is axes[2]
    assert plotting.plot_pvalues(screen, ax=axes[3]) is axes[3]
    assert plotting.plot_set_members(screen, "all", ax=axes[4]) is axes[4]
    assert plotting.plot_interaction(test, X, Y, pair=(0, 1), ax=axes[5]) is axes[5]
    assert plotting.plot_dependence(test, X, Y, ax=axes[6]) is axes[6]
    assert list(plotting.plot_dependence(test, X, Y, ax=axes[7:])) == list(axes[7:])
    assert all(ax.has_data() for ax in axes)
    assert (plt.get_fignums(), figure.legends) == ([figure.number], [])


def test_wrong_or_unfitted_tests():
    with pytest.raises(NotFittedError):
        plotting.plot_null(MDDIndependenceTest())
    with pytest.raises(ValueError, match="takes a fitted MDDFeatureSetTest"):
        plotting.plot_pvalues(MDDIndependenceTest().fit(X, Y))


@pytest.mark.slow
def test_only_plotting_needs_the_extras():
    code = """
import sys
sys.modules.update(dict.fromkeys(["matplotlib", "tqdm"]))
from sklearn_mdd import MDDIndependenceTest, datasets, plotting
plotting.plot_null(MDDIndependenceTest().fit(*datasets.make_dependence()))
"""
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    )
    assert "pip install matplotlib" in result.stderr.splitlines()[-1]
