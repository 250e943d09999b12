"""Plots of fitted tests. They need matplotlib, which the ``plot`` extra installs."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats
from sklearn.utils.validation import check_is_fitted

from ._base import BaseMDDTest
from ._engine.arrays import Array, Floats, Indices, Matrix
from ._engine.pvalues.tails import SMALLEST_SKEW
from ._feature_sets import MDDFeatureSetTest
from ._input.data import read_outputs
from ._input.labels import check_columns
from ._input.parameters import check_count
from ._input.response import Target
from ._input.table import read_table
from ._messages import pvalue_text
from ._null_model.outputs import Output
from ._record import leading_features, leading_sets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "plot_dependence",
    "plot_feature_sets",
    "plot_features",
    "plot_null",
    "plot_pvalues",
]

_MAIN, _ACCENT, _MUTED = "tab:blue", "tab:red", "0.7"


def plot_features(
    test: BaseMDDTest, *, n_features: int = 15, ax: Axes | None = None
) -> Axes:
    """Plot the leading features of a fitted test, by name.

    The bars are each feature's ``mdd_``, or its own -log10(p) if the test's
    alternative is "sparse" or "any".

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
    _check_test(test, BaseMDDTest)
    report = test._report
    positions, names = leading_features(report, check_count("n_features", n_features))
    if report["alternative"] == "dense":
        values, label = test.mdd_, "Squared MDD"
    else:
        values, label = report["importances"], "-log10(p) of the feature alone"
    ax = _bars(names, values[positions], _MAIN, ax)
    ax.set(
        xlabel=label, title=f"Leading features (overall {pvalue_text(test.pvalue_)})"
    )
    return ax


def plot_null(test: BaseMDDTest, *, ax: Axes | None = None) -> Axes:
    """Plot the statistic against its null distribution.

    That is a histogram of the replicates if the method resamples, and otherwise
    the density fitted to its moments. It is always the null of the paper's sum,
    which is only part of the evidence if the alternative is not "dense".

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
    >>> ax = plotting.plot_null(MDDIndependenceTest().fit(X[:30], y[:30]))
    """
    _check_test(test, BaseMDDTest)
    report = test._report
    ax = _subplots(6, 3.6)[0] if ax is None else ax
    deviation, skew = report["null_deviation"], report["null_skew"]
    style: dict[str, Any] = {
        "color": _MAIN,
        "alpha": 0.6,
        "label": f"Null ({report['method']})",
    }
    if deviation == 0:
        ax.text(0.5, 0.5, "X or y is constant", ha="center", transform=ax.transAxes)
    elif test.null_distribution_ is not None:
        ax.hist(test.null_distribution_.round(9), bins=50, density=True, **style)
    else:
        # Pearson's type III law is the gamma law with mean 0 and the given skew.
        law = stats.pearson3(skew if skew > SMALLEST_SKEW else 0, scale=deviation)
        # The density can be infinite at its left end, so draw its mean in each step.
        edges = np.linspace(law.ppf(1e-4), law.isf(1e-4), 201)
        ax.stairs(np.diff(law.cdf(edges)) / np.diff(edges), edges, fill=True, **style)
    ax.axvline(
        test.statistic_, color=_ACCENT, label=f"Observed ({test.statistic_:.2f})"
    )
    title = pvalue_text(test.pvalue_)
    if report["alternative"] != "dense":
        title = f"Sum alone: {pvalue_text(report['dense_pvalue'])}; overall: {title}"
    ax.set(xlabel="Statistic", ylabel="Density", title=title)
    ax.margins(y=0.25)
    ax.legend(loc="upper center", ncols=2, fontsize="small", framealpha=1)
    return ax


def plot_dependence(
    test: BaseMDDTest,
    X: Matrix,
    y: ArrayLike,
    *,
    n_features: int = 3,
    ax: Axes | Sequence[Axes] | None = None,
) -> Axes | Array:
    """Plot y against the leading features, with what was tested drawn in.

    Lines join the mean of y, its tested quantiles, or the share of each class,
    over bins of about equal size. They pool all rows, whatever the strata.

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest
        The fitted test.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response.
    n_features : int, default=3
        How many features to show, if `ax` is None.
    ax : matplotlib Axes or sequence of them, default=None
        Where to draw, one feature on each; by default a new figure.

    Returns
    -------
    matplotlib Axes or ndarray of them
        `ax` if it is a single one, and otherwise an array of the axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDQuantileTest, plotting
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> axes = plotting.plot_dependence(MDDQuantileTest(0.9).fit(X, y), X, y)
    >>> len(axes)
    3
    """
    _check_test(test, BaseMDDTest)
    report = test._report
    check_columns(test, X, reset=False)
    data = read_table(X).values
    target = Target(report["response"], report["quantiles"])
    outputs = read_outputs(y, target, data.shape)
    if ax is None:
        count = min(check_count("n_features", n_features), data.shape[1])
        axes = _subplots(3.4, 3.2, count)
    else:
        axes = np.asarray(ax, dtype=object).ravel()
    leading = leading_features(report, len(axes))
    for panel, j, name in zip(axes, *leading, strict=False):
        x = data[:, [j]].toarray() if sparse.issparse(data) else data[:, j]
        _draw_dependence(panel, x.ravel().astype(np.float64), outputs, target.quantiles)
        panel.set_xlabel(_label(name))
    axes[0].set_ylabel(
        "Share of rows" if all(o.classes is not None for o in outputs) else "y"
    )
    axes[0].legend(fontsize="small")
    return axes if ax is None or np.ndim(np.asarray(ax, dtype=object)) else axes[0]


def plot_feature_sets(
    test: MDDFeatureSetTest, *, n_sets: int = 15, ax: Axes | None = None
) -> Axes:
    """Plot the adjusted p-values of the leading sets; grey bars are not significant.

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
    _check_test(test, MDDFeatureSetTest)
    results, report = test.results_, test._report
    rows = leading_sets(results, check_count("n_sets", n_sets))
    names = [f"{results['name'][i]} ({results['size'][i]})" for i in rows]
    evidence = -np.log10(np.maximum(results["pvalue_adjusted"][rows], 1e-300))
    colors = [_MAIN if found else _MUTED for found in results["significant"][rows]]
    ax = _bars(names, evidence, colors, ax)
    ax.axvline(-np.log10(report["alpha"]), color=_ACCENT, linestyle="--")
    adjusted = "adjusted " if report["correction"] else ""
    ax.set_xlabel(f"-log10({adjusted}p); line at {report['alpha']:g}")
    ax.set_title("Leading sets (size)")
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
    _check_test(test, MDDFeatureSetTest)
    pvalues, n_found = test.results_["pvalue"], test.results_["significant"].sum()
    ax = _subplots(6, 3.6)[0] if ax is None else ax
    edges = np.linspace(0, 1, check_count("bins", bins) + 1).tolist()
    ax.hist(pvalues, edges, color=_MAIN, edgecolor="white")
    ax.axhline(len(pvalues) / bins, color=_ACCENT, linestyle="--", label="Uniform")
    ax.set(xlabel="p-value", ylabel="Sets", xlim=(0, 1))
    ax.set_title(f"{n_found:,} of {len(pvalues):,} sets significant")
    ax.legend()
    return ax


def _check_test(test: object, kind: type) -> None:
    if not isinstance(test, kind):
        wanted = (
            "MDDIndependenceTest or MDDQuantileTest"
            if kind is BaseMDDTest
            else kind.__name__
        )
        raise ValueError(
            f"This plot takes a fitted {wanted}; got a {type(test).__name__}. From a "
            "pipeline, pass the step, and from a gated model, its test_."
        )
    check_is_fitted(test)


def _subplots(width: float, height: float, count: int = 1) -> Array:
    """Return `count` new axes of the given size, three to a row."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "sklearn_mdd.plotting needs matplotlib. Install it with "
            "`pip install matplotlib`."
        ) from error
    n_rows, n_columns = -(-count // 3), min(count, 3)
    figure = pyplot.figure(
        figsize=(width * n_columns, height * n_rows), layout="constrained"
    )
    axes = (figure.add_subplot(n_rows, n_columns, i + 1) for i in range(count))
    return np.fromiter(axes, dtype=object)


def _label(name: object) -> str:
    """Wrap a name, keeping both ends of a very long one, and keep ``$`` as text."""
    lines = textwrap.wrap(str(name), 42)
    if len(lines) > 3:
        lines = [*lines[:2], "…" + " ".join(lines[2:])[-41:]]
    return "\n".join(lines).replace("$", r"\$")


def _bars(
    names: list[str], values: Floats, color: str | list[str], ax: Axes | None
) -> Axes:
    labels = [_label(name) for name in names]
    if ax is None:
        n_lines = 1 + max(label.count("\n") for label in labels)
        width = 5 + 0.09 * min(max(map(len, names)), 42)
        ax = _subplots(width, 1.2 + len(labels) * (0.12 + 0.15 * n_lines))[0]
    ax.barh(range(len(labels)), values, color=color)
    ax.set_yticks(range(len(labels)), labels, fontsize="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return ax


def _draw_dependence(
    ax: Axes, x: Floats, outputs: list[Output], quantiles: tuple[float, ...] | None
) -> None:
    n_bins = int(np.clip(1.5 * np.cbrt(len(x)), 2, 20))
    cuts = np.unique(x)
    if len(cuts) > n_bins:
        cuts = np.quantile(x, np.arange(1, n_bins) / n_bins, method="inverted_cdf")
    place = np.searchsorted(cuts, x)
    bins = [np.flatnonzero(place == b) for b in np.unique(place)]
    centres = [np.median(x[rows]) for rows in bins]
    for output in outputs:
        y, suffix = output.values, f", {output.title}" * (len(outputs) > 1)
        for name, curve, members in _curves(output, bins, quantiles):
            (line,) = ax.plot(
                centres, curve, "o-", markersize=4, label=_label(name + suffix)
            )
            if members is not None:  # a rug of the class's rows, one below another
                depth = -0.05 * (1 + y[members])
                ax.plot(x[members], depth, "|", color=line.get_color(), rasterized=True)
        if output.classes is None:
            ax.plot(x, y, ".", color=_MUTED, markersize=4, zorder=1, rasterized=True)


def _curves(
    output: Output, bins: list[Indices], quantiles: tuple[float, ...] | None
) -> Iterator[tuple[str, list[Any], Array | None]]:
    """Yield each line's name, its height in each bin, and the rows of its class."""
    y = output.values
    if output.classes is not None:
        for code, name in enumerate(output.classes):
            yield (
                f"Class {name}",
                [np.mean(y[rows] == code) for rows in bins],
                y == code,
            )
    elif quantiles is None:
        yield "Mean", [y[rows].mean() for rows in bins], None
    else:
        for level in quantiles:
            yield f"{level:g} quantile", [np.quantile(y[b], level) for b in bins], None
