"""Which features carry a test's evidence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._independence.base import BaseMDDTest
from .._independence.record import feature_names, rank_features
from .._input.parameters import check_count
from .._messages import counted, pvalue_text
from .._selection.selector import MDDSelector
from .._time_series.granger import MDDGrangerTest
from .._time_series.summary import rank_series
from ._bars import add_key, contributions, divide, draw_bars
from ._canvas import (
    BLUE,
    CUTOFF,
    INK,
    Canvas,
    check_test,
    label,
    set_title,
    short_pvalue,
)
from ._null import describe_pvalues, find_cutoff

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The axis is at most this many times as long as the longest feature's bar.
_MOST_SQUEEZE = 7


def plot_features(
    test: BaseMDDTest | MDDSelector | MDDGrangerTest,
    *,
    n_features: int = 15,
    ax: Axes | None = None,
) -> Axes:
    """Plot the leading features of a fitted test or selector, by name.

    For a selector, a bar is the share of y's variance that the feature explains. If a
    test's alternative is "dense", a bar is the feature's part of ``statistic_``, a last
    bar is the total, and a line marks what that needs for significance. Otherwise a
    bar is the feature's effect, beside its own p-value and, under "adaptive", its
    shape. A line rules off those that a selector kept; or, if a test is significant,
    those that pass Benjamini and Hochberg's correction at its level. For time series,
    a bar is the effect of a series at its best lag, which is given beside it.

    Parameters
    ----------
    test : MDDIndependenceTest, MDDQuantileTest, MDDSelector or MDDGrangerTest
        The fitted test or selector.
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
    check_test(test, BaseMDDTest, MDDSelector, MDDGrangerTest)
    if isinstance(test, MDDGrangerTest):
        return _plot_series(test, check_count("n_features", n_features), ax)
    report = test._report
    rows = choose_features(test, check_count("n_features", n_features))
    everything = counted(len(report["importances"]), "feature")
    if isinstance(test, MDDSelector):
        results, correction = test.results_, test._report["correction"]
        head, kept = "Adjusted p" if correction else "p", results["selected"]
        explained = 100 * results["explained"]
        is_known = not np.isnan(explained).any()  # older fits have only effects
        count = kept[rows].sum()
        is_cut = kept[rows[:count]].all()  # or else a screen kept some lower ones
        canvas = _draw_effects(
            ax,
            {**report, "effects": explained} if is_known else report,
            rows,
            head,
            results["pvalue_adjusted"],
            results["significant"],
            None if is_cut else {"Kept": ["yes" * bool(k) for k in kept[rows]]},
        )
        if is_known:
            canvas.ax.set_xlabel("Variance of y explained (%)")
        if is_cut and count < len(rows):
            canvas.ax.axhline(count - 0.5, label="Kept above this line", **CUTOFF)
        if not results["significant"][rows].all():
            add_key(canvas.ax, "Pale: not significant", "0.85")
        title = f"{kept.sum():,} of {everything} kept"
        if test._report["strategy"] == "forward":
            title += ",\neach for what it adds to those above"
    elif test.feature_pvalues_ is None:
        parts = contributions(report["importances"], test.statistic_)[rows]
        names = [*feature_names(report, rows), f"Total of {everything}"]
        values, colors = np.append(parts, test.statistic_), [BLUE] * len(rows) + [INK]
        canvas = draw_bars(ax, names, values, colors, {})
        _mark_cutoff(canvas.ax, test, parts)
        canvas.ax.set_xlabel(
            f"Part of the test statistic (total {test.statistic_:.2f})"
        )
        title = f"Leading features\n{describe_pvalues(test)}"
    else:
        found = rank_features(report)[1] & test.significant_
        canvas = _draw_effects(
            ax, test._report, rows, "p alone", test.feature_pvalues_, found
        )
        divide(canvas.ax, found[rows], f"FDR {report['alpha']:g}")
        title = f"Leading features ({pvalue_text(test.pvalue_)})"
        title += f"\n{found.sum():,} of {everything} significant alone"
    if report.get("by_pairs") and test.significant_:
        title += "\npairs of features decided the result"
    set_title(canvas.ax, title, report)
    canvas.legend(loc="center right" if report["effects"] is None else "lower right")
    return canvas.ax


def _plot_series(test: MDDGrangerTest, count: int, ax: Axes | None) -> Axes:
    report, results = test._report, test.results_
    rows, found = rank_series(results)[:count], results["significant"]
    head = "Adjusted p" if report["correction"] else "p"
    more = {"Lag": list(map(str, results["lag"][rows]))}
    if any(levels := [report["levels"].get(j, "") * bool(found[j]) for j in rows]):
        more["Level"] = [level and label(level, 20, 1) for level in levels]
    shapes = {
        j: shape + ", in changes" * (j in report["changed"])
        for j, shape in report["shapes"].items()
    }
    facts, pvalues = {**report, "shapes": shapes}, results["pvalue_adjusted"]
    canvas = _draw_effects(ax, facts, rows, head, pvalues, found, more)
    divide(canvas.ax, found[rows], f"level {report['alpha']:g}")
    title = f"Leading series ({pvalue_text(test.pvalue_)})"
    title += f"\n{found.sum():,} of {len(found):,} series significant alone"
    set_title(canvas.ax, title, report)
    canvas.legend(loc="lower right")
    return canvas.ax


def choose_features(test: BaseMDDTest | MDDSelector, count: int) -> Indices:
    """Return the positions of the `count` features to show, in their order."""
    if isinstance(test, MDDSelector):
        return np.argsort(test.results_["rank"])[:count]
    return rank_features(test._report)[0][:count]


def _draw_effects(
    ax: Axes | None,
    report: Any,
    rows: Indices,
    head: str,
    pvalues: Floats,
    found: Array,
    more: dict[str, list[str]] | None = None,
) -> Canvas:
    table = {head: list(map(short_pvalue, pvalues[rows]))} | (more or {})
    shapes = [report["shapes"].get(j, "") * bool(found[j]) for j in rows.tolist()]
    if any(shapes):
        way = report["upward"]  # for a class or a hazard, say what it is that rises
        head = "Shape" if way in (None, "y") else f"Shape for\n{label(way, 20, 1)}"
        table[head] = shapes
    names, effects = feature_names(report, rows), report["effects"][rows]
    canvas = draw_bars(ax, names, np.nan_to_num(effects), BLUE, table, found[rows])
    canvas.ax.set_xlabel("Effect")
    return canvas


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
