"""Power against the size of an effect."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from .._messages import counted
from .._power.analysis import MDDPowerAnalysis
from .._power.report import WORDS, percent, two_digits
from .._power.shifting import SHIFT
from ._canvas import CUTOFF, INK, PALETTE, Canvas, check_test, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The simulations of a shape are pooled, by their effect, into this many dots.
_N_DOTS = 6
_STYLES = "-", "--", "-.", ":"


def plot_power(analysis: MDDPowerAnalysis, *, ax: Axes | None = None) -> Axes:
    """Plot the chance of finding an effect against its size, for each shape.

    Ticks above the curves mark the simulations that found their effect, and ticks
    below those that missed it. A dot is the share found among neighbouring ones. Most
    lie near the wanted power, so that is where a curve is most exact. For classes, a
    fourth curve is for a shift in one feature. It is drawn at the share of that
    feature's variance that the classes explain, and named in standard deviations.

    Parameters
    ----------
    analysis : MDDPowerAnalysis
        The fitted analysis.
    ax : matplotlib Axes, default=None
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDPowerAnalysis, plotting
    >>> X, y = load_diabetes(return_X_y=True)
    >>> analysis = MDDPowerAnalysis(n_simulations=24).fit(X[:60], y[:60])
    >>> ax = plotting.plot_power(analysis)
    """
    check_test(analysis, MDDPowerAnalysis)
    report, canvas = analysis._report, Canvas.of(ax, 7, 4.2)
    ax, power = canvas.ax, report["power"]
    rows = [
        (shape, WORDS[shape][0], percent(effect), effect, low, high)
        for shape, effect, low, high in zip(*analysis.results_.values(), strict=True)
    ]
    if (shift := report["shift"]) is not None:
        size = f"{two_digits(shift['deviations'][0])} standard deviations"
        effect, low, high = shift["effects"]
        rows.append((SHIFT, "a shift in one feature", size, effect, low, high))
    for i, (shape, what, size, effect, low, high) in enumerate(rows):
        if (trials := report["trials"].get(shape)) is None:
            continue
        effects, found, color = trials["effects"], trials["found"], PALETTE[i]
        name = f"{what[0].upper()}{what[1:]}: "
        name += "out of reach" if np.isnan(effect) else size
        ax.plot(*trials["curve"], color=color, ls=_STYLES[i], label=name)
        ax.plot([low, high], [power, power], color=color, linewidth=5, alpha=0.6)
        groups = np.array_split(np.argsort(effects, kind="stable"), _N_DOTS)
        dots = [(np.median(effects[at]), found[at].mean()) for at in groups]
        ax.plot(*np.transpose(dots), "o", color=color, markersize=4)
        heights = np.where(found, 1.05 + 0.04 * i, -0.05 - 0.04 * i)
        ax.plot(effects, heights, "|", color=color, markersize=5, alpha=0.6)
    ax.axhline(power, label="Wanted power; bars are 95% intervals", **CUTOFF)
    ax.plot([], [], "|", color=INK, label="Simulation: found (top) or missed")
    ax.plot([], [], "o", color=INK, markersize=4, label="Share found among neighbours")

    ticker = import_module("matplotlib.ticker")
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: percent(share)))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.set_yticks(np.linspace(0, 1, 6), [f"{20 * k}%" for k in range(6)])
    ax.set(xlabel="Effect: share of variance explained", ylabel="Power")
    rows_text = counted(report["n_rows"], "row")
    features = counted(analysis.n_features_in_, "feature")
    set_title(ax, f"What the test would find in {rows_text} and {features}", report)
    canvas.legend(loc="center left")
    return ax
