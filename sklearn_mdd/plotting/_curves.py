"""Draw a curve of y along a feature: its estimates, their intervals, and the rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import Floats, Indices
from ._canvas import GREY, INK, Canvas, label
from ._outputs import Curve, Curves
from ._scale import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: More marks than this would hide each other, and slow the figure.
MOST_MARKS = 3_000
#: Lines differ in more than their colour.
_MARKERS = "os^Dv<>"
#: The height of a rug, on an axis of shares.
_RUG = 0.05


def draw_curve(
    ax: Axes,
    scale: Scale,
    curve: Curve,
    rows: Indices,
    units: Indices,
    *,
    name: str,
    color: str,
    place: tuple[int, int],
    joined: bool = False,
) -> None:
    """Draw the estimates from `rows`, as line ``place[0]`` among ``place[1]``.

    The estimates of classes stand apart, unless they are to be `joined`.
    """

    def estimates(parts: list[Indices]) -> Floats:
        found = np.array([curve.estimate(curve.values[p], units[p]) for p in parts]).T
        # Around skewed counts, a symmetric interval would reach below zero.
        return np.clip(found, curve.values.min(), curve.values.max())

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


def draw_rows(
    ax: Axes,
    scale: Scale,
    curve: Curve,
    rows: Indices,
    *,
    color: str,
    place: tuple[int, int] = (0, 1),
) -> None:
    """Mark the `rows`, or a sample of them, as dots."""
    rows, x = _spread(scale, rows, place)
    style: dict[str, Any] = {"markersize": 4, "markeredgewidth": 0, "zorder": 1}
    style["alpha"] = 0.5 if color == GREY else 0.25
    ax.plot(x, curve.values[rows], "o", color=color, rasterized=True, **style)


def draw_rug(ax: Axes, scale: Scale, rows: Indices, level: int, color: str) -> None:
    """Mark the `rows` by ticks: `level` steps under 0, or over 1 if that is 0."""
    _, x = _spread(scale, rows, (0, 1))
    height = np.full(len(x), -_RUG * level if level else 1 + _RUG)
    ax.plot(x, height, "|", color=color, markersize=5, alpha=0.6, rasterized=True)
    ax.set_yticks(np.linspace(0, 1, 5))


def finish(canvas: Canvas, response: Curves, axes: list[Axes], title: str = "") -> None:
    """Add the line of no effect, and the legend."""
    for ax in axes * response.is_centred:
        ax.axhline(0, color=INK, linewidth=0.8, zorder=1.5)
    if np.ptp(response.units):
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
    if n > MOST_MARKS:
        rows = rows[rng.random(len(rows)) < MOST_MARKS / n]
    reach = scale.step * 0.28 / place[1]
    moves = _shift(scale, place) + rng.uniform(-reach, reach, len(rows))
    return rows, scale.positions[rows] + moves * scale.in_slot[rows]
