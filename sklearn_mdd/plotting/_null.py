"""The statistic against what chance would give."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize, stats

from .._engine.arrays import Floats
from .._engine.pvalues.tails import SMALLEST_SKEW, log_pvalue
from .._independence.base import BaseMDDTest
from .._messages import pvalue_text
from ._canvas import BLUE, CUTOFF, RED, Canvas, check_test, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_null(test: BaseMDDTest, *, ax: Axes | None = None) -> Axes:
    """Plot the statistic against its null distribution, with the cutoff.

    That is a histogram of the replicates if the method resamples, and otherwise
    the density fitted to its moments. A statistic far beyond it is shown by an arrow.
    It is always the null of the sum over features, which is only part of the evidence
    if the alternative is not "dense", or if pairs were tested.

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest
        The fitted test.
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
    >>> X, y = load_diabetes(return_X_y=True)
    >>> ax = plotting.plot_null(MDDIndependenceTest().fit(X[:50], y[:50]))
    """
    check_test(test, BaseMDDTest)
    canvas = Canvas.of(ax, 6, 3.2)
    ax, statistic = canvas.ax, test.statistic_
    ax.set(xlabel="Test statistic", ylabel="Density")
    set_title(ax, describe_pvalues(test), test._report)
    observed = f"Observed ({statistic:.2f})"
    if test._report["null_deviation"] == 0:
        ax.axvline(statistic, color=RED, label=observed)
        note = "Nothing to test: X or y is constant"
        ax.text(
            0.5, 0.5, note, ha="center", transform=ax.transAxes, backgroundcolor="w"
        )
        return ax

    heights, edges = _density(test)
    ax.stairs(
        heights, edges, fill=True, color=BLUE, alpha=0.5, label="Expected by chance"
    )
    if np.isfinite(cutoff := find_cutoff(test)):
        needed = f"Needed for p ≤ {test._report['alpha']:g} ({cutoff:.2f})"
        ax.axvline(cutoff, label=needed, **CUTOFF)
    if statistic <= edges[-1] + np.ptp(edges) / 2:
        ax.axvline(statistic, color=RED, linewidth=2, label=observed)
    else:
        ax.annotate(
            f"{observed},\noff the scale",
            (1, 0.2),
            (-30, 0),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="right",
            va="center",
            color=RED,
            arrowprops={"arrowstyle": "-|>", "color": RED, "linewidth": 2},
        )
    canvas.legend()
    return ax


def describe_pvalues(test: BaseMDDTest) -> str:
    """Give the test's p-value, and that of the sum if it is another."""
    overall, of_sum = map(pvalue_text, (test.pvalue_, test._report["dense_pvalue"]))
    return overall if overall == of_sum else f"{overall} overall; {of_sum} for the sum"


def find_cutoff(test: BaseMDDTest) -> float:
    """Return the statistic above which the sum is significant; infinite if none is."""
    report, replicates = test._report, test.null_distribution_
    alpha, deviation = report["alpha"], report["null_deviation"]
    if deviation == 0:
        return np.inf
    if replicates is not None:
        pvalues = np.arange(1, len(replicates) + 1) / (len(replicates) + 1)
        allowed = np.count_nonzero(pvalues <= alpha)
        return float(np.sort(replicates)[-allowed]) if allowed else np.inf

    def excess(z: float) -> float:
        law = np.array([[z], [1.0], [report["null_skew"]]])
        return float(np.exp(log_pvalue(*law)[0]) - alpha)

    reach = 10 + alpha**-0.5  # by Chebyshev's inequality, no law has alpha beyond it
    if excess(-reach) <= 0:
        return -np.inf
    z = optimize.brentq(excess, -reach, reach, maxiter=1000)
    return report["null_mean"] + deviation * z


def _density(test: BaseMDDTest) -> tuple[Floats, Floats]:
    """Return the heights and the edges of the null distribution's steps."""
    if test.null_distribution_ is not None:
        return np.histogram(test.null_distribution_.round(9), bins=50, density=True)
    # Pearson's type III law is the gamma law with the given three moments.
    report = test._report
    skew = report["null_skew"] if report["null_skew"] > SMALLEST_SKEW else 0
    law = stats.pearson3(skew, report["null_mean"], report["null_deviation"])
    # The density can be infinite at its left end, so draw its mean in each step.
    edges = np.linspace(law.ppf(1e-4), law.isf(1e-4), 401)
    return np.diff(law.cdf(edges)) / np.diff(edges), edges
