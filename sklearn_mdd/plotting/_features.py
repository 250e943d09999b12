"""Which features carry a test's evidence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.pvalues.combination import adjust
from .._independence.base import BaseMDDTest
from .._independence.record import feature_names, leading_positions
from .._input.parameters import check_count
from .._messages import counted, pvalue_text
from ._bars import contributions, divide, draw_bars, leading_rows
from ._canvas import BLUE, CUTOFF, INK, check_test, set_title, short_pvalue
from ._null import describe_pvalues, find_cutoff

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The axis is at most this many times as long as the longest feature's bar.
_MOST_SQUEEZE = 7


def plot_features(
    test: BaseMDDTest, *, n_features: int = 15, ax: Axes | None = None
) -> Axes:
    """Plot the leading features of a fitted test, by name.

    A bar is the feature's part of ``statistic_``, which is in proportion to its
    ``mdd_``. If the alternative is "dense", a last bar is the total, and a line
    marks what that needs for significance. Otherwise each feature has its own p-value,
    and if the test is significant, a line rules off those that pass Benjamini and
    Hochberg's correction at its level.

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest
        The fitted test.
    n_features : int, default=15
        How many features to show.
    ax : matplotlib Axes, default=None
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDIndependenceTest, plotting
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ax = plotting.plot_features(MDDIndependenceTest().fit(X, y))
    """
    check_test(test, BaseMDDTest)
    report = test._report
    rows = choose_features(test, check_count("n_features", n_features))
    names, parts = feature_names(report, rows), _parts(test)[rows]
    everything = counted(len(test.mdd_), "feature")
    if report["alternative"] == "dense":
        values, colors = np.append(parts, test.statistic_), [BLUE] * len(rows) + [INK]
        canvas = draw_bars(ax, [*names, f"Total of {everything}"], values, colors, {})
        _mark_cutoff(canvas.ax, test, parts)
        title, loc = f"Leading features\n{describe_pvalues(test)}", "center right"
    else:
        pvalues, found = _own_pvalues(test)
        table = {"p alone": list(map(short_pvalue, pvalues[rows]))}
        canvas = draw_bars(ax, names, parts, BLUE, table, found[rows])
        divide(canvas.ax, found[rows], f"FDR {report['alpha']:g}")
        title, loc = f"Leading features ({pvalue_text(test.pvalue_)})", "lower right"
        title += f"\n{found.sum():,} of {everything} significant alone"
    if test.significant_ and report["pairs_decided"]:
        title += "\npairs of features decided the result"
    canvas.ax.set_xlabel(f"Part of the test statistic (total {test.statistic_:.2f})")
    set_title(canvas.ax, title, report)
    canvas.legend(loc=loc)
    return canvas.ax


def choose_features(test: BaseMDDTest, count: int) -> Indices:
    """Return the positions of the `count` features to show, in their order."""
    importances = test._report["importances"]
    if test._report["alternative"] == "dense":
        return leading_positions(importances, count)
    return leading_rows(_parts(test), importances, _own_pvalues(test)[1], count)


def _parts(test: BaseMDDTest) -> Floats:
    """Return each feature's term in the statistic."""
    is_dense = test._report["alternative"] == "dense"
    terms = test._report["importances"] if is_dense else test.mdd_
    return contributions(terms, test.statistic_)


def _own_pvalues(test: BaseMDDTest) -> tuple[Floats, Array]:
    """Return the features' p-values, and which are discoveries."""
    pvalues = 10 ** -test._report["importances"]
    passes = adjust(pvalues, "fdr_bh") <= test._report["alpha"]
    return pvalues, passes & test.significant_


def _mark_cutoff(ax: Axes, test: BaseMDDTest, parts: Floats) -> None:
    """Draw the cutoff of the total, but keep the features' bars from being slivers."""
    cutoff, total = find_cutoff(test), test.statistic_
    reach = _MOST_SQUEEZE * np.abs(parts).max()
    if np.isfinite(cutoff):
        text = f"Total needed for p ≤ {test._report['alpha']:g} ({cutoff:.2f})"
        ax.axvline(
            cutoff, label=text + ", off the scale" * bool(cutoff > reach), **CUTOFF
        )
    ends = np.array([0, *parts, cutoff, total])
    ends = ends[np.abs(ends) <= reach]
    if reach:
        ax.set_xlim(1.1 * ends.min(), 1.1 * ends.max() or reach / 100)
    if total > reach:
        style: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": "small"}
        where = ax.get_yaxis_transform()
        ax.text(0.99, len(parts), f"{total:.2f} →", color="w", transform=where, **style)
