"""Plots of a test over feature sets: the leading sets, one set, and all of them."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.features import ColumnSets
from .._independence.record import feature_names
from .._independence.shapes import null_correlation
from .._input.parameters import check_count
from .._messages import counted, listing
from .._selection.feature_sets import MDDFeatureSetTest
from .._selection.set_results import rank_members, rank_sets
from .._selection.summaries import describe_row
from ._bars import add_bars, add_key, contributions, divide, draw_bars
from ._canvas import (
    BLUE,
    CUTOFF,
    GREY,
    RED,
    Canvas,
    check_test,
    label,
    set_title,
    short_pvalue,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_feature_sets(
    test: MDDFeatureSetTest, *, n_sets: int = 15, ax: Axes | None = None
) -> Axes:
    """Plot the effect, the direction and the significance of the leading sets.

    A bar's length is the set's ``effect``, and it is pale if the set is not
    significant. Its two colours show the ``direction``: it is all orange at 1, all
    blue at -1, and half of each at 0. It is grey if the set has no direction.
    Significant sets come first, and then the order is by effect.

    Parameters
    ----------
    test : MDDFeatureSetTest
        The fitted test.
    n_sets : int, default=15
        How many sets to show.
    ax : matplotlib Axes, default=None
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDFeatureSetTest, plotting
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sets = {"sex": [1], "body": [2, 3], "serum": range(4, 10)}
    >>> ax = plotting.plot_feature_sets(MDDFeatureSetTest(sets).fit(X, y))
    """
    check_test(test, MDDFeatureSetTest)
    results, report = test.results_, test._report
    measure = "effect" if "effect" in results else "statistic"  # as in version 0.1.0
    rows = rank_sets(results)[: check_count("n_sets", n_sets)]
    shown = {key: column[rows] for key, column in results.items()}
    p = "Adjusted p" if report["correction"] else "p"
    columns: dict[str, tuple[str, Any]] = {
        "size": ("Size", "{:,}".format),
        "direction": ("Direction", _signed),
        "pvalue_adjusted": (p, short_pvalue),
        "baseline": ("Random sets\nas strong", _percentage),
    }
    table = {
        head: list(map(write, shown[key]))
        for key, (head, write) in columns.items()
        if key in shown
    }
    values, found = shown[measure], shown["significant"]
    canvas = draw_bars(ax, list(shown["name"]), values, BLUE, table, found)
    ax = canvas.ax
    if report["upward"]:
        has_way = ~np.isnan(shown["direction"])
        rising = np.where(has_way, (1 + shown["direction"]) / 2, 1)
        add_bars(ax, values * rising, np.where(has_way, RED, GREY).tolist(), found)
        is_signed = report["members"] is not None and bool(
            report["members"][2].min() < 0
        )
        for color, way in _ways(report["upward"]).items():
            add_key(ax, f"Members {way}" + " (by signed weight)" * is_signed, color)
    divide(ax, found, f"{p.lower()} ≤ {report['alpha']:g}")
    ax.set_xlabel("Effect (0 to 1)" if measure == "effect" else "Test statistic")
    set_title(ax, _count_significant(test), test._report)
    canvas.legend(loc="lower right")
    return ax


def plot_set_members(
    test: MDDFeatureSetTest, name: Any, *, n_members: int = 20, ax: Axes | None = None
) -> Axes:
    """Plot how much each leading member of one set carries, and which way it goes.

    A bar is the member's part of the set's ``effect``. Its colour is the sign of the
    member's own correlation with y, or with what the design leaves of y. The set's
    ``direction`` counts a member of negative weight the other way round.

    Parameters
    ----------
    test : MDDFeatureSetTest
        The fitted test.
    name : hashable
        The set, as ``results_["name"]`` has it.
    n_members : int, default=20
        How many members to show.
    ax : matplotlib Axes, default=None
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDFeatureSetTest, plotting
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> sets = {"body": ["bmi", "bp"], "lipids": ["s1", "s2", "s3", "s4", "s5"]}
    >>> ax = plotting.plot_set_members(MDDFeatureSetTest(sets).fit(X, y), "lipids")
    """
    check_test(test, MDDFeatureSetTest)
    results, report = test.results_, test._report
    if report["members"] is None or report["mdd"] is None:
        raise ValueError(
            "This test was fitted by sklearn-mdd 0.1.0, which did not keep the members "
            "of its sets. Fit it again."
        )
    i = _find_set(test, name)
    all_columns, edges, all_weights = report["members"]
    own = slice(edges[i], edges[i + 1])
    columns, weights, effect = all_columns[own], all_weights[own], results["effect"][i]
    parts = contributions(np.abs(weights) * report["mdd"][columns], effect)
    rows = rank_members(report, ColumnSets.of(columns, weights=[weights]))[
        : check_count("n_members", n_members)
    ]

    table, colors, keys = {}, [BLUE] * len(rows), {}
    if np.any(weights != 1):
        table["Weight"] = [f"{weight:+.3g}" for weight in weights[rows]]
    if report["upward"] and report["correlations"] is not None:
        correlations = report["correlations"][columns[rows]]
        table["Correlation"] = list(map(_signed, correlations))
        noise = null_correlation(report["n_rows"])
        colors = [
            RED if r > noise else BLUE if r < -noise else GREY for r in correlations
        ]
        keys = _ways(report["upward"]) | {GREY: "no clear direction"}
    names = feature_names(report, columns[rows])
    canvas = draw_bars(ax, names, parts[rows], colors, table)
    ax = canvas.ax
    for color, way in keys.items():
        if color in colors:
            add_key(ax, way[0].upper() + way[1:], color)
    members = counted(len(columns), "member")
    if len(rows) < len(columns):
        members = f"{len(rows)} of {members}"
    row = {"pvalue_adjusted": results["pvalue_adjusted"][i]}
    (verdict,) = describe_row(row, report["correction"])
    ax.set_xlabel(f"Part of the set's effect (total {effect:.3f})")
    set_title(ax, f"{label(name)}\n{members}; {verdict}", report)
    canvas.legend(loc="lower right")
    return ax


def plot_pvalues(
    test: MDDFeatureSetTest, *, bins: int = 20, ax: Axes | None = None
) -> Axes:
    """Plot the histogram of the unadjusted p-values of all tested sets.

    Parameters
    ----------
    test : MDDFeatureSetTest
        The fitted test.
    bins : int, default=20
        The number of bins.
    ax : matplotlib Axes, default=None
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDFeatureSetTest, plotting
    >>> X, y = load_diabetes(return_X_y=True)
    >>> sets = {j: [j] for j in range(10)}
    >>> ax = plotting.plot_pvalues(MDDFeatureSetTest(sets).fit(X, y))
    """
    check_test(test, MDDFeatureSetTest)
    pvalues = test.results_["pvalue"]
    edges = np.linspace(0, 1, check_count("bins", bins) + 1).tolist()
    canvas = Canvas.of(ax, 6, 3.2)
    ax = canvas.ax
    ax.hist(pvalues, edges, color=BLUE, edgecolor="white")
    ax.axhline(len(pvalues) / bins, label="Expected by chance", **CUTOFF)
    ax.set(xlabel="p-value, not adjusted", ylabel="Sets", xlim=(0, 1))
    ax.locator_params(axis="y", integer=True)
    set_title(ax, _count_significant(test), test._report)
    canvas.legend()
    return ax


def _count_significant(test: MDDFeatureSetTest) -> str:
    found = test.results_["significant"]
    return f"{found.sum():,} of {counted(len(found), 'set')} significant"


def _signed(value: float) -> str:
    return "none" if np.isnan(value) else f"{value:+z.2f}"


def _percentage(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"


def _find_set(test: MDDFeatureSetTest, name: Any) -> int:
    names = test.results_["name"].tolist()
    if name in names:
        return names.index(name)
    if name in list(test.skipped_):
        raise ValueError(f"The set {name!r} was not tested: {test.skipped_[name]}.")
    by_text = {str(known).lower(): known for known in names}
    close = get_close_matches(str(name).lower(), by_text)
    raise ValueError(
        f"No set is named {name!r}. Choose from results_['name'], such as "
        f"{listing([by_text[text] for text in close] or names[:3])}."
    )


def _ways(upward: str) -> dict[str, str]:
    """Put the colours of the two directions into words."""
    name = label(upward, 40, 1)
    if upward.startswith("class"):
        return {RED: f"higher in {name}", BLUE: f"lower in {name}"}
    return {RED: f"rising with {name}", BLUE: f"falling with {name}"}
