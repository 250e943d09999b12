"""What all the plots share: their first check, figures, colours and wording."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._engine.arrays import Array
from .._independence.base import BaseMDDTest
from .._independence.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Okabe and Ito's colours, which stay apart under colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREY, INK = PALETTE[0], PALETTE[1], "0.65", "0.2"
#: The look of every line that marks significance.
CUTOFF: dict[str, Any] = {"color": INK, "linestyle": "--", "linewidth": 1}


def check_test(test: object, *kinds: type) -> None:
    """Refuse anything but a fitted estimator of one of these `kinds`."""
    if not isinstance(test, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds).replace(
            BaseMDDTest.__name__, "MDDIndependenceTest or MDDQuantileTest"
        )
        raise ValueError(
            f"This plot takes a fitted {wanted}; got a {type(test).__name__}. From a "
            "pipeline, pass the step, and from a gated model, its test_."
        )
    check_is_fitted(test)


@dataclass(frozen=True)
class Canvas:
    """The axes to draw on: the user's, or those of a new figure."""

    axes: Array
    is_new: bool

    @classmethod
    def of(
        cls,
        ax: Axes | Sequence[Axes] | None,
        width: float,
        height: float,
        count: int = 1,
    ) -> Canvas:
        """Take `ax`, or make `count` axes of the given size, three to a row."""
        if ax is not None:
            return cls(np.asarray(ax, dtype=object).ravel(), is_new=False)
        try:
            pyplot = import_module("matplotlib.pyplot")
        except ImportError as error:
            raise ImportError(
                "sklearn_mdd.plotting needs matplotlib. Install it with "
                "`pip install matplotlib`."
            ) from error
        n_rows, n_columns = -(-count // 3), min(count, 3)
        size = max(width * n_columns, 5.8), height * n_rows + 0.5
        figure = pyplot.figure(figsize=size, layout="constrained")
        axes = np.empty(count, dtype=object)
        for i in range(count):
            axes[i] = figure.add_subplot(n_rows, n_columns, i + 1, sharey=axes[0])
            axes[i].spines[["top", "right"]].set_visible(False)
        return cls(axes, is_new=True)

    @property
    def ax(self) -> Axes:
        """The first of the axes."""
        return self.axes[0]

    def legend(self, title: str = "", loc: Any = "best") -> None:
        """Explain what has a label: under a new figure, or at `loc` in the axes."""
        entries = {
            text: handle
            for ax in self.axes
            for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        if not entries:
            return
        content = list(entries.values()), list(entries)
        style: dict[str, Any] = {"title": title or None, "title_fontsize": "small"}
        if not self.is_new:
            self.ax.legend(*content, loc=loc, fontsize="x-small", **style)
            return
        figure = self.axes[0].figure
        style |= {"loc": "outside lower center", "fontsize": "small", "frameon": False}
        for n_columns in range(len(entries), 0, -1):
            legend = figure.legend(*content, ncols=n_columns, **style)
            if n_columns == 1 or legend.get_tightbbox().width < figure.bbox.width:
                return
            legend.remove()


def label(name: object, width: int = 42, n_lines: int = 3) -> str:
    """Wrap a name, keeping both ends of a very long one, and keep ``$`` as text."""
    text = " ".join(str(name).split()) or "(blank)"
    lines = textwrap.wrap(text, width)
    if len(lines) > n_lines:
        rest = " ".join(lines[n_lines - 1 :])
        tail = width // 3
        lines[n_lines - 1 :] = [f"{rest[: width - tail - 1]}…{text[-tail:]}"]
    # Legends leave out a label that starts with an underscore.
    return (" " * text.startswith("_") + "\n".join(lines)).replace("$", r"\$")


def set_title(ax: Axes, text: str, report: Record) -> None:
    """Give the plot of a fit its title, and name any design in it."""
    design = f"\nallowing for {join(report['given'])}" if report["given"] else ""
    ax.set_title(text + design, fontsize="medium")


def join(words: Sequence[str]) -> str:
    """Return "a", "a and b" or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def short_pvalue(pvalue: float) -> str:
    """Return a p-value for a column of a table."""
    if pvalue < 1e-300:
        return "<1e-300"
    return f"{pvalue:.0e}" if pvalue < 1e-3 else f"{pvalue:.3f}"
