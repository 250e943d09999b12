"""The views of X that a test looks at, and the weight of each (docs/method.md).

A view is scanned and tested as X itself is. Only the p-values meet, here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from .arrays import Array, Floats
from .design import Response
from .each_feature import Scan
from .features import Source
from .features.source import STRIP, Transform
from .features.transforms import folded, residual
from .pvalues.combination import cauchy_terms, log_cauchy


@dataclass(frozen=True)
class View:
    """A function of X, and what its p-values weigh in the adaptive test."""

    name: str
    transform: Transform | None
    width: int | None = None  # the most columns to transform at once
    of_sum: float = 0  # in the test of a set: the sum over its members
    of_each: float = 0  # and Simes' rule over their own p-values
    of_one: float = 0  # in a feature's own p-value

    def of(self, X: Source) -> Source:
        return X if self.transform is None else X.view(self.transform, self.width)


#: For each kind of design, the three weights of each `View`. Within subjects, their
#: baselines swamp X as given.
WEIGHTS = {
    "plain": {"given": (0.5, 0.2, 0.8), "folded": (0.1, 0.1, 0.2)},
    "covariates": {
        "given": (0.25, 0.1, 0.4),
        "folded": (0.1, 0.1, 0.2),
        "residual": (0.25, 0.1, 0.4),
    },
    "within": {
        "given": (0.02, 0.02, 0.1),
        "folded": (0.1, 0.04, 0.2),
        "residual": (0.64, 0.08, 0.7),
    },
}
GIVEN = View("given", None, of_one=1)


def choose_views(
    response: Response, *, adaptive: bool, effects: bool, rescale: bool
) -> list[View]:
    """Return the views, X as given first. `effects` says if those are wanted too."""
    kind, views = "plain", [GIVEN, View("folded", folded)]
    design = response.cells[0].design if response.cells else None
    if design and (design.groups is not None or design.basis.shape[1] > 1):
        kind = "covariates" if design.groups is None else "within"
        # It is held in floats, in strips no larger than the design's own arrays.
        width = max(STRIP // design.n, 2 * design.basis.shape[1])
        transform = partial(residual, design=design, rescale=rescale)
        views.append(View("residual", transform, width))
    if adaptive:
        weights = WEIGHTS[kind]
        return [View(v.name, v.transform, v.width, *weights[v.name]) for v in views]
    return [GIVEN, views[-1]] if effects and kind == "within" else [GIVEN]


@dataclass(frozen=True)
class Scans:
    """The scan of each view, and what they say together of each feature."""

    views: list[View]
    scans: Mapping[str, Scan]
    is_within: bool

    @property
    def given(self) -> Scan:
        return self.scans["given"]

    @property
    def measured(self) -> str:
        """The view that effects come from. Within subjects, baselines drop out."""
        is_left = self.is_within and "residual" in self.scans
        return "residual" if is_left else "given"

    def own_evidence(self) -> tuple[Floats, Array]:
        """Return each feature's log p-value, and whether its fold has the most say."""
        views = [view for view in self.views if view.of_one]
        scans = [self.scans[view.name] for view in views]
        log_p = np.array([scan.log_pvalues for scan in scans], dtype=np.float64)
        if len(views) == 1:
            return log_p[0], np.zeros(log_p.shape[1], dtype=bool)
        weights = np.array(
            [v.of_one * s.varies() for v, s in zip(views, scans, strict=True)]
        )
        is_folded = np.array([view.name == "folded" for view in views])
        leading = cauchy_terms(log_p, weights).argmax(axis=0)
        return log_cauchy(log_p, weights), is_folded[leading]


def scan_views(
    features: Source,
    response: Response,
    views: list[View],
    scan: Callable[[Source], Scan],
) -> Scans:
    """Call `scan` on the features of each view."""
    scans = {view.name: scan(view.of(features)) for view in views}
    is_within = any(cell.design.groups is not None for cell in response.cells)
    return Scans(views, scans, is_within)
