"""What the plots draw."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from cases import METHODS, every_case, make_case
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import NotFittedError

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    plotting,
)

NAMES = ["$a_^ and $b", "LONG_" * 60 + "END", "c"]
X = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 3)), columns=NAMES)
Y = X @ [3, 2, 0]


def tick_labels(ax):
    ax.figure.canvas.draw()  # fails on the first name, if that is read as mathematics
    return [label.get_text() for label in ax.get_yticklabels()]


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_features():
    test = MDDIndependenceTest().fit(X, Y)
    ax = plotting.plot_features(test, n_features=2)
    assert_allclose([bar.get_width() for bar in ax.patches], test.mdd_[:2])
    first, second = tick_labels(ax)
    assert first == r"\$a_^ and \$b"
    assert second.endswith("END")
    assert [len(line) <= 42 for line in second.splitlines()] == [True] * 3
    assert (
        "log10"
        in plotting.plot_features(
            test.set_params(alternative="any").fit(X, Y)
        ).get_xlabel()
    )


@pytest.mark.parametrize("method", METHODS)
def test_area_beyond_the_statistic_is_the_pvalue(method):
    test = make_case("numeric", stratified=True).fit(method=method, random_state=0)
    ax = plotting.plot_null(test)
    assert ax.lines[0].get_xdata()[0] == test.statistic_
    if test.null_distribution_ is None:
        heights, edges, _ = ax.patches[0].get_data()
    else:
        heights = [bar.get_height() for bar in ax.patches]
        edges = np.linspace(
            test.null_distribution_.min(), test.null_distribution_.max(), 51
        )
    area = np.diff(np.maximum(edges, test.statistic_)) @ heights
    assert area == pytest.approx(test.pvalue_, abs=0.003)


def test_null_with_nothing_to_test():
    with pytest.warns(UserWarning, match="constant"):
        test = MDDIndependenceTest().fit(X, np.ones(80))
    assert "constant" in plotting.plot_null(test).texts[0].get_text()


@every_case
def test_dependence_for_every_response(case):
    test = case.fit()
    axes = plotting.plot_dependence(test, sparse.csr_array(case.X), case.y)
    assert [ax.get_xlabel() for ax in axes] == [
        f"x{j}" for j in np.argsort(-test.mdd_)[:3]
    ]


def test_dependence_draws_what_was_tested():
    x, y = (
        np.repeat([[0.0], [1.0]], 5, axis=0),
        np.array([0, 1, 2, 3, 9, 4, 5, 6, 7, 8]),
    )
    for test, response, label, expected in [
        (MDDIndependenceTest(), y, "Mean", [3, 6]),
        (MDDQuantileTest(), y, "0.5 quantile", [2, 6]),
        (MDDIndependenceTest(), y > 4, "Class True", [0.2, 0.8]),
    ]:
        (ax,) = plotting.plot_dependence(test.fit(x, response), x, response)
        assert_allclose(curves(ax)[label], np.column_stack([[0, 1], expected]))


def test_feature_sets_and_pvalues():
    screen = MDDFeatureSetTest({name: [name] for name in NAMES}).fit(X, Y)
    ax = plotting.plot_feature_sets(screen)
    assert tick_labels(ax)[0] == r"\$a_^ and \$b (1)"
    widths = [bar.get_width() for bar in ax.patches]
    assert_allclose(widths, -np.log10(screen.results_["pvalue_adjusted"]))
    assert ax.patches[0].get_facecolor() != ax.patches[2].get_facecolor()
    heights = [bar.get_height() for bar in plotting.plot_pvalues(screen).patches]
    assert (heights[0], sum(heights)) == (2, 3)


def test_given_axes_are_used_and_returned():
    test, screen = MDDIndependenceTest().fit(X, Y), MDDFeatureSetTest().fit(X, Y)
    figure, axes = plt.subplots(7)
    assert plotting.plot_features(test, ax=axes[0]) is axes[0]
    assert plotting.plot_null(test, ax=axes[1]) is axes[1]
    assert plotting.plot_feature_sets(screen, ax=axes[2]) is axes[2]
    assert plotting.plot_pvalues(screen, ax=axes[3]) is axes[3]
    assert plotting.plot_dependence(test, X, Y, ax=axes[4]) is axes[4]
    assert list(plotting.plot_dependence(test, X, Y, ax=axes[5:])) == list(axes[5:])
    assert all(ax.has_data() for ax in axes)
    assert plt.get_fignums() == [figure.number]


def test_wrong_or_unfitted_tests():
    with pytest.raises(NotFittedError):
        plotting.plot_null(MDDIndependenceTest())
    with pytest.raises(ValueError, match="takes a fitted MDDFeatureSetTest"):
        plotting.plot_pvalues(MDDIndependenceTest().fit(X, Y))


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
