"""A screen's score against the number of columns."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from .._messages import counted
from .._selection.screen import MDDSelectorCV
from ._canvas import BLUE, CUTOFF, RED, Canvas, check_test, label, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_selection(screen: MDDSelectorCV, *, ax: Axes | None = None) -> Axes:
    """Plot the held-out score of each cut that a screen tried.

    The band is one standard error of the mean over the folds. Cuts are compared on the
    same rows, so a difference between two can be clear although the band is wide. A
    ring marks the chosen cut, and a line where the significant columns end.

    .. versionadded:: 0.5.0

    Parameters
    ----------
    screen : MDDSelectorCV
        The fitted screen.
    ax : matplotlib Axes, default=None
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDSelectorCV, plotting
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> ax = plotting.plot_selection(MDDSelectorCV().fit(X, y))
    """
    check_test(screen, MDDSelectorCV)
    trial, results, canvas = screen._trial, screen.cv_results_, Canvas.of(ax, 6.4, 3.8)
    ax, cuts, means = canvas.ax, results["n_features"], results["mean_test_score"]
    errors = results["std_test_score"] / np.sqrt(max(trial["n_folds"] - 1, 1))
    folds = counted(trial["n_folds"], "fold")
    ax.plot(cuts, means, "o-", color=BLUE, markersize=4, label=f"Mean of {folds}")
    band = {"color": BLUE, "alpha": 0.15, "linewidth": 0, "label": "Its standard error"}
    ax.fill_between(cuts, means - errors, means + errors, **band)  # type: ignore[arg-type]
    cut = trial["cut"]
    ring = {"color": RED, "markersize": 12, "fillstyle": "none", "markeredgewidth": 2}
    ax.plot(cut, means[cuts == cut], "o", label=f"Chosen cut: {cut:,}", **ring)  # type: ignore[arg-type]
    if count := int(screen.results_["significant"].sum()):
        ax.axvline(count, label=f"Significant: {count:,}", **CUTOFF)

    ticker = import_module("matplotlib.ticker")
    if screen._report["strategy"] == "marginal":
        ax.set_xscale("log", base=2)
        ax.xaxis.set_major_formatter("{x:,.0f}")
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    score = label(f"Held-out {trial['score']} of {trial['judge']}", 30)
    ax.set(xlabel="Number of leading features", ylabel=score)
    everything = counted(screen.n_features_in_, "feature")
    title = f"{screen.n_features_:,} of {everything} kept"
    if more := sum(trial["beyond"].values()):
        title += f", {more:,} of them beyond the cut"
    set_title(ax, title + ", none significant" * (not count), screen._report)
    canvas.legend(loc="lower right")
    return ax
