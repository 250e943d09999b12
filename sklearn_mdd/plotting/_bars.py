"""Ranked bars with a table beside them, for features, sets and members."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import Array, Floats, ratio
from ._canvas import CUTOFF, INK, Canvas, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The width of a character in the table, and the gap between its columns, in points.
_CHARACTER, _GAP = 5, 9
#: How much of its colour a bar keeps if it is not significant.
_PALE = 0.35


def contributions(terms: Floats, total: float) -> Floats:
    """Split `total` in proportion to `terms`, which may have overflowed."""
    terms = np.nan_to_num(terms)
    terms = ratio(terms, np.abs(terms).max())
    return ratio(terms * abs(total), np.abs(terms.sum()))


def draw_bars(
    ax: Axes | None,
    names: Sequence[Any],
    values: Floats,
    colors: str | Sequence[str],
    table: Mapping[str, Sequence[str]],
    found: Array | None = None,
) -> Canvas:
    """Draw a bar and a row of the `table` for each name; pale if not `found`."""
    labels, rows = [label(name) for name in names], range(len(names))
    widths = [
        _GAP + _CHARACTER * max(map(len, [*head.splitlines(), *cells]))
        for head, cells in table.items()
    ]
    longest = min(max(map(len, labels)), 42)
    n_lines = 1 + max(text.count("\n") for text in labels)
    canvas = Canvas.of(
        ax,
        width=4.4 + 0.08 * longest + sum(widths) / 72,
        height=1.2 + len(labels) * (0.1 + 0.14 * n_lines),
    )
    ax = canvas.ax
    add_bars(ax, values, colors, found)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(rows, labels, fontsize="small")
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.locator_params(axis="x", nbins=5)
    for (head, cells), offset in zip(table.items(), np.cumsum(widths), strict=True):
        style: dict[str, Any] = {
            "xytext": (offset, 0),
            "xycoords": ax.get_yaxis_transform(),
            "textcoords": "offset points",
            "ha": "right",
            "fontsize": "small",
            "annotation_clip": False,
        }
        ax.annotate(head, (1, -0.6), va="bottom", **style)
        for row, cell in enumerate(cells):
            ax.annotate(cell, (1, row), va="center", **style)
    return canvas


def add_bars(
    ax: Axes, values: Floats, colors: str | Sequence[str], found: Array | None
) -> None:
    """Draw a bar in each row, pale if not `found`, over any that is there."""
    bars = ax.barh(range(len(values)), values, 0.7, color=colors, linewidth=0)
    for row in [] if found is None else np.flatnonzero(~found):
        bars[row].set_facecolor(1 - _PALE * (1 - np.array(bars[row].get_facecolor())))


def add_key(ax: Axes, text: str, color: str) -> None:
    """Give the legend an entry for one colour of the bars."""
    ax.plot([], [], "s", color=color, markersize=8, label=text)


def divide(ax: Axes, found: Array, rule: str) -> None:
    """Rule off the significant rows, which come first, and explain the others."""
    if found.any() and not found.all():
        text = f"Significant above this line ({rule})"
        ax.axhline(found.sum() - 0.5, label=text, **CUTOFF)
    elif not found.any():
        add_key(ax, "Pale: not significant", "0.85")
