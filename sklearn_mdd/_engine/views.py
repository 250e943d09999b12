"""The views of X that a test looks at (docs/method.md, "Views of X").

A view is scanned and tested as X itself is.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .design import Response
from .features import Source
from .features.source import STRIP
from .features.transforms import folded, residual


class View(NamedTuple):
    """A function of X and the design, but never of y."""

    name: str
    #: From X, the response's cells, and whether X's columns were put on one scale.
    of: Callable[[Source, Response, bool], Source]
    #: The shape of an effect in which y falls along this view, and rises.
    shapes: tuple[str, str] = ("fall", "rise")
    #: The shape of any effect that this view finds. If it has one, an effect has no
    #: direction in X as given, and may be larger here.
    bend: str | None = None


def _residual(X: Source, response: Response, is_scaled: bool) -> Source:
    design = response.cells[0].design
    # It is held in floats, in strips no larger than the design's own arrays.
    width = max(STRIP // design.n, 2 * design.basis.shape[1])
    return X.view(partial(residual, design=design, rescale=is_scaled), width)


def _given(X: Source, response: Response, is_scaled: bool) -> Source:
    return X


def _folded(X: Source, response: Response, is_scaled: bool) -> Source:
    return X.view(folded)


GIVEN = View("given", _given)
FOLDED = View("folded", _folded, ("hump", "U shape"), "bend")
RESIDUAL = View("residual", _residual)
