"""Plots of y against the leading features, and against a pair of them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.arrays import Array, Floats, Indices, Matrix
from .._independence.base import BaseMDDTest
from .._independence.record import feature_names
from .._input.data import weighed_rows
from .._input.parameters import check_count
from .._input.study.design import StudyArguments
from .._input.table.labels import check_columns
from .._input.table.reader import read_feature
from .._messages import listing, plain
from .._outputs.curves import Curve, Sample
from .._selection.selector import MDDSelector
from ._canvas import GREY, INK, PALETTE, RED, Canvas, check_test, label
from ._features import choose_features
from ._outputs import Curves, read_curves
from ._scale import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The least and the most of y that an axis shows.
Window = tuple[float, float]
#: How many classes of a feature get a place along an axis, or a line of their own.
_MOST_SLOTS, _MOST_LINES = 8, 5
#: More marks than this would hide each other, and slow the figure.
_MOST_MARKS = 3_000
#: Lines differ in more than their colour.
_MARKERS = "os^Dv<>"
#: The height of a rug, as a share of the axis.
_RUG = 0.05
#: The axis is cut short if the lines and their intervals would fill less of it.
_FLAT = 0.2


def plot_dependence(
    test: BaseMDDTest | MDDSelector,
    X: Matrix,
    y: ArrayLike,
    *,
    n_features: int = 3,
    features: Any = None,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Axes | Array:
    """Plot y against the leading or chosen features, with what was tested drawn in.

    Lines join the mean of y, its tested quantiles, the share of each class, or the
    excess of events, over bins of about equal size, each with a 95% interval. The
    intervals do not allow for the features having been chosen as the best.

    Parameters
    ----------
    test : MDDIndependenceTest, MDDQuantileTest or MDDSelector
        The fitted test or selector.
    X : {array-like, sparse matrix, data frame, AnnData} of shape \
(n_samples, n_features)
        The features, of any kind that `fit` takes.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response.
    n_features : int, default=3
        How many features to show, if `features` and `ax` are None.
    features : label, position or sequence of them, default=None
        The columns of X to show, in place of the leading ones.
    strata, covariates, clusters, sample_weight : array-like, default=None
        As for `fit`. The plot then shows what strata and covariates leave of y, in the
        weighted population, and its intervals allow for clusters. If the fit had one
        that is not passed here, the plot says so.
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
    >>> test = MDDQuantileTest(0.9).fit(X, y)
    >>> (ax,) = plotting.plot_dependence(test, X, y, features="age")
    >>> ax.get_xlabel()
    'age'
    """
    check_test(test, BaseMDDTest, MDDSelector)
    check_columns(test, X, reset=False)
    if features is None:
        count = check_count("n_features", n_features) if ax is None else _count(ax)
        positions = choose_features(test, count)
    else:
        positions = _find_features(test, features)
        count = len(positions)
        if ax is not None and _count(ax) < count:
            raise ValueError(
                f"Each of the {count} features needs its own axes, but ax holds "
                f"{_count(ax)}. Pass more axes, or ax=None for a new figure."
            )
    given = StudyArguments(strata, covariates, clusters, sample_weight)
    response, scales = _read(test, X, y, given, positions, [_MOST_SLOTS] * count)
    canvas = Canvas.of(ax, 3.4, 3.2, len(scales))
    axes, curves = list(canvas.axes[: len(scales)]), response.curves
    rows = np.arange(len(response.rows))
    heights = []
    for panel, scale in zip(axes, scales, strict=True):
        for i, curve in enumerate(curves):
            style: dict[str, Any] = {"color": PALETTE[i], "place": (i, len(curves))}
            heights += _draw_curve(
                panel, scale, curve, rows, response.sample, name=curve.name, **style
            )
    window = _window(curves, heights)
    for panel, scale in zip(axes, scales, strict=True):
        _draw_all_rows(panel, scale, curves, window)
        scale.draw(panel)
    meanings = {curve.axis for curve in curves}
    for panel in axes[:: 3 if canvas.is_new else len(axes)]:
        panel.set_ylabel(_axis_label(min(meanings) if len(meanings) == 1 else "y"))
    _finish(canvas, response, axes)
    return _as_given(canvas, ax)


def plot_interaction(
    test: BaseMDDTest,
    X: Matrix,
    y: ArrayLike,
    *,
    pair: tuple[Any, Any] | None = None,
    n_groups: int = 3,
    strata: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Axes | Array:
    """Plot y against one feature of a pair, with a line for each level of the other.

    The lines are those of `plot_dependence`. If they are parallel, the two effects
    merely add up; if they cross or fan out, the features interact. Several classes,
    quantiles or outputs get a panel each.

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest
        The fitted test.
    X : {array-like, sparse matrix, data frame, AnnData} of shape \
(n_samples, n_features)
        The features, of any kind that `fit` takes.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        The response.
    pair : tuple of two labels or positions, default=None
        The feature along the axis, and the one that makes the lines. By default
        they are the first of ``top_pairs_``, which needs a fit with `interactions`.
    n_groups : int, default=3
        Into how many groups of about equal size to cut the second feature, if it is
        a number or a date; from 2 to 6.
    strata, covariates, clusters, sample_weight : array-like, default=None
        As for `plot_dependence`.
    ax : matplotlib Axes or sequence of them, default=None
        Where to draw, one panel on each; by default a new figure.

    Returns
    -------
    matplotlib Axes or ndarray of them
        `ax` if it is a single one, and otherwise an array of the axes.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDIndependenceTest, plotting
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> test = MDDIndependenceTest().fit(X, y)
    >>> (ax,) = plotting.plot_interaction(test, X, y, pair=("bmi", "bp"))
    """
    check_test(test, BaseMDDTest)
    check_columns(test, X, reset=False)
    if check_count("n_groups", n_groups, least=2) >= len(PALETTE):
        raise ValueError(
            f"n_groups must be at most {len(PALETTE) - 1}; got {n_groups}."
        )
    positions = _leading_pair(test, X) if pair is None else _find_pair(test, pair)
    given = StudyArguments(strata, covariates, clusters, sample_weight)
    most = [_MOST_SLOTS, _MOST_LINES]
    response, (along, across) = _read(test, X, y, given, positions, most)
    groups, curves = across.groups(n_groups), response.curves
    canvas = Canvas.of(ax, 3.4, 3.4, len(curves))
    axes, colors = list(canvas.axes[: len(curves)]), _group_colors(across, len(groups))
    styles: list[dict[str, Any]] = [
        {"color": colors[i], "place": (i, len(groups))} for i in range(len(groups))
    ]
    for panel, curve in zip(axes, curves, strict=False):
        heights = []
        for (name, rows), style in zip(groups, styles, strict=True):
            heights += _draw_curve(
                panel,
                along,
                curve,
                rows,
                response.sample,
                name=name,
                joined=True,
                **style,
            )
        if curve.marks == "dots":
            window = _window([curve], heights)
            for (_, rows), style in zip(groups, styles, strict=True):
                _draw_rows(panel, along, curve, rows, window, **style)
            _cut_axis(panel, [curve], window)
        along.draw(panel)
        panel.set_ylabel(_axis_label(curve.axis))
        if len(curves) > 1 or curve.needs_title:
            panel.set_title(label(curve.name, 36), fontsize="medium")
    _finish(canvas, response, axes, f"Lines by {label(across.name)}")
    return _as_given(canvas, ax)


def _read(
    test: BaseMDDTest | MDDSelector,
    X: Matrix,
    y: ArrayLike,
    given: StudyArguments,
    positions: Indices,
    most: list[int],
) -> tuple[Curves, list[Scale]]:
    """Read y, and the features at `positions`, each with at `most` so many slots."""
    X, y, given = weighed_rows(X, y, given)
    features = [read_feature(X, j) for j in positions]
    response = read_curves(test._report, X, y, given, positions)
    names = feature_names(test._report, positions)
    return response, [
        Scale.of(name, feature, response.rows, count)
        for name, feature, count in zip(names, features, most, strict=False)
    ]


def _window(curves: list[Curve], heights: list[float]) -> Window:
    """Return the part of y's range in which lines at these `heights` show their change.

    That is all of it, unless a long tail or a rare class would flatten them. It holds
    the bulk of the rows in any case, or chance would look like an effect.
    """
    ends = np.quantile([curve.values for curve in curves], [0, 0.2, 0.8, 1], axis=1)
    least, most = ends[0].min(), ends[3].max()
    shown = [*heights, ends[1].max(), ends[2].min()]
    low, high = np.nanmin(shown), np.nanmax(shown)
    if not 0 < high - low < _FLAT * (most - least):
        return least, most
    margin = (high - low) / 2
    return max(low - margin, least), min(high + margin, most)


def _draw_all_rows(ax: Axes, scale: Scale, curves: list[Curve], window: Window) -> None:
    """Mark the rows behind the curves, and tell the legend how."""
    rows, first = np.arange(len(scale.positions)), curves[0]
    is_shared = all(curve.values is first.values for curve in curves)
    for i, curve in enumerate(curves[:1] if is_shared else curves):
        color, rug = PALETTE[i], partial(_draw_rug, ax, scale, window=window)
        if curve.marks == "dots":
            _draw_rows(
                ax, scale, curve, rows, window, color=GREY if is_shared else color
            )
        elif curve.marks == "rug" and is_shared:
            rug(rows[curve.values == 1], 0, color)
            rug(rows[curve.values == 0], 1, INK)
        elif curve.marks == "rug":
            rug(rows[curve.values == 1], i + 1, color)
    if first.marks == "dots":
        ax.plot([], [], "o", color=GREY, markersize=4, label="One row")
    elif first.marks == "rug" and is_shared:
        ax.plot([], [], "|", color=PALETTE[0], label="Row in that class")
        ax.plot([], [], "|", color=INK, label="Other row")
    elif first.marks == "rug":
        ax.plot([], [], "|", color=INK, label="One row, in its class's colour")
    if first.marks:
        _cut_axis(ax, curves, window)


def _cut_axis(ax: Axes, curves: list[Curve], window: Window) -> None:
    """Keep to the `window` and any rugs beside it, if that leaves out some rows."""
    if all((c.values == c.values.clip(*window)).all() for c in curves):
        return
    (low, high), n_rugs = window, len(curves) * (curves[0].marks == "rug")
    step = _RUG * (high - low)
    ax.set_ylim(low - step * (1 + n_rugs), high + step * (1 + bool(n_rugs)))
    if curves[0].marks == "dots":
        ax.plot([], [], "x", color=GREY, markersize=4, label="Row beyond the axis")


def _draw_curve(
    ax: Axes,
    scale: Scale,
    curve: Curve,
    rows: Indices,
    sample: Sample,
    *,
    name: str,
    color: str,
    place: tuple[int, int],
    joined: bool = False,
) -> list[float]:
    """Draw the estimates from `rows`, as line ``place[0]`` among ``place[1]``.

    The estimates of classes stand apart, unless they are to be `joined`. Return the
    heights that should show: the estimates, and the ends of a typical interval.
    """
    heights: list[float] = []

    def estimates(parts: list[Indices]) -> Floats:
        each = [curve.estimate(curve.values[p], sample.take(p)) for p in parts]
        found = np.transpose(each)
        # Around skewed counts, a symmetric interval would reach below zero.
        found = np.clip(found, curve.values.min(), curve.values.max())
        heights.extend([*found[0], *np.sort(found[1:])[:, len(parts) // 2]])
        return found

    marker = _MARKERS[place[0] % len(_MARKERS)]
    style: dict[str, Any] = {
        "color": color,
        "marker": marker,
        "markersize": 6,
        "zorder": 3,
    }
    style |= {"markeredgecolor": "white", "markeredgewidth": 0.6}
    name = label(name, 48, 2)
    n_bins = min(1.5 * np.cbrt(len(rows)), len(rows) / curve.least_rows)
    if bins := scale.bins(rows, int(np.clip(n_bins, 2, 20))):
        x = np.array([np.median(scale.positions[part]) for part in bins])
        middle, low, high = estimates(bins)
        ax.plot(x, middle, label=name, **style)
        ax.fill_between(x, low, high, color=color, alpha=0.2, linewidth=0, zorder=2)
    if slotted := scale.slotted(rows):
        x = np.array(list(slotted)) + _shift(scale, place)
        middle, low, high = estimates(list(slotted.values()))
        style["linestyle"] = "-" if joined and scale.in_slot.all() else "none"
        ax.plot(x, middle, label=None if bins else name, **style)
        ax.vlines(x, low, high, color=color, zorder=2.5)
    return heights


def _draw_rows(
    ax: Axes,
    scale: Scale,
    curve: Curve,
    rows: Indices,
    window: Window,
    *,
    color: str,
    place: tuple[int, int] = (0, 1),
) -> None:
    """Mark the `rows`, or a sample, as dots; or as crosses at the `window`'s edge."""
    rows, x = _spread(scale, rows, place)
    y = curve.values[rows].clip(*window)
    style: dict[str, Any] = {"color": color, "markersize": 4, "zorder": 1}
    style |= {"alpha": 0.5 if color == GREY else 0.25, "rasterized": True}
    is_in = y == curve.values[rows]
    ax.plot(x[is_in], y[is_in], "o", markeredgewidth=0, **style)
    if not is_in.all():
        ax.plot(x[~is_in], y[~is_in], "x", markeredgewidth=0.6, **style)


def _draw_rug(
    ax: Axes, scale: Scale, rows: Indices, level: int, color: str, window: Window
) -> None:
    """Mark the `rows` by ticks: `level` steps under the `window`, or over it if 0."""
    (_, x), (low, high) = _spread(scale, rows, (0, 1)), window
    step = _RUG * (high - low)
    height = np.full(len(x), low - step * level if level else high + step)
    ax.plot(x, height, "|", color=color, markersize=5, alpha=0.6, rasterized=True)
    locator = import_module("matplotlib.ticker").MaxNLocator(
        4, steps=[1, 2, 2.5, 5, 10]
    )
    ticks = locator.tick_values(low, high)
    ax.set_yticks(ticks[(ticks >= low) & (ticks <= high)])


def _finish(
    canvas: Canvas, response: Curves, axes: list[Axes], title: str = ""
) -> None:
    """Add the line of no effect, and the legend."""
    for ax in axes * response.curves[0].is_centred:
        ax.axhline(0, color=INK, linewidth=0.8, zorder=1.5)
    if np.ptp(response.sample.units):
        axes[-1].fill_between([], [], color=GREY, alpha=0.5, label=response.interval)
    canvas.legend("\n".join(filter(None, [response.caveat, title])))


def _shift(scale: Scale, place: tuple[int, int]) -> float:
    """Return how far a line stands from the middle of a slot, beside the others."""
    index, count = place
    return scale.step * 0.7 * ((index + 0.5) / count - 0.5)


def _spread(
    scale: Scale, rows: Indices, place: tuple[int, int]
) -> tuple[Indices, Floats]:
    """Return the rows to mark, and their positions, which are scattered in a slot."""
    rng = np.random.default_rng(0)
    n = len(scale.positions)
    if n > _MOST_MARKS:
        rows = rows[rng.random(len(rows)) < _MOST_MARKS / n]
    reach = scale.step * 0.28 / place[1]
    moves = _shift(scale, place) + rng.uniform(-reach, reach, len(rows))
    return rows, scale.positions[rows] + moves * scale.in_slot[rows]


def _axis_label(text: str) -> str:
    """Wrap the meaning of y, with any adjustment on a line of its own."""
    parts = re.split("(?<=,) (?=adjusted)", text) if len(text) > 38 else [text]
    return "\n".join(label(part, 38, 2) for part in parts)


def _group_colors(scale: Scale, count: int) -> list[Any]:
    """Shade the ranges of a number from dark to light; classes have no order."""
    if scale.in_slot.all():
        return list(PALETTE)
    shades = np.linspace(0.05, 0.7, count - len(scale.slots))
    return [*map(tuple, import_module("matplotlib").colormaps["viridis"](shades)), RED]


def _count(ax: Axes | Sequence[Axes]) -> int:
    return np.asarray(ax, dtype=object).size


def _as_given(canvas: Canvas, ax: Axes | Sequence[Axes] | None) -> Axes | Array:
    is_single = ax is not None and np.asarray(ax, dtype=object).ndim == 0
    return canvas.ax if is_single else canvas.axes


def _leading_pair(test: BaseMDDTest, X: Matrix) -> Indices:
    """Return the positions of the best pair, the one with more values first."""
    pairs = test._report["pairs"]
    if pairs is None or not len(pairs):
        raise ValueError(
            "This fit has no leading pair. Fit the test again with interactions=True, "
            "or name two features, as in pair=('age', 'dose')."
        )
    first, second = (len(np.unique(read_feature(X, j).values)) for j in pairs[0])
    return pairs[0] if first >= second else pairs[0, ::-1]


def _find_pair(test: BaseMDDTest, pair: Any) -> Indices:
    """Return the positions of two features."""
    if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(f"pair must be two labels or positions; got {pair!r}.")
    positions = _find_features(test, pair)
    if positions[0] == positions[1]:
        raise ValueError(f"pair must be two different features; got {pair!r}.")
    return positions


def _find_features(test: BaseMDDTest | MDDSelector, features: Any) -> Indices:
    """Return the positions of some features; a label goes before a position."""
    if isinstance(features, str) or not isinstance(features, Iterable):
        features = [features]
    everything = np.arange(test.n_features_in_)
    names, positions = feature_names(test._report, everything), []
    for feature in map(plain, features):
        if str(feature) in names:
            positions.append(names.index(str(feature)))
        elif type(feature) is int and feature in everything:
            positions.append(feature)
        else:
            raise ValueError(
                f"X has no feature {feature!r}. Give a position below {len(names):,}, "
                f"or one of {listing(names)}."
            )
    if not positions:
        raise ValueError("features is empty. Name a column, or pass None.")
    return np.array(positions)
