"""What a scan says of each feature: whether it matters, how much, and in which view."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats, Indices
from .each_set import Problem
from .parts.joining import join_for_features
from .views import View

#: A feature bends if a view that has a `bend` has the most say, at this level.
BEND_LEVEL = 0.05


class Evidence(NamedTuple):
    """An entry for each feature."""

    importances: Floats  # -log10 of its own p-value; without one, its term in the sum
    pvalues: Floats | None  # its own, unless the alternative is "dense"
    effects: Floats | None  # its squared MDC, if it has a p-value
    bends: dict[View, Array]  # where each view that looks for a bend has found one

    @classmethod
    def of(cls, problem: Problem) -> "Evidence":
        log_pvalues = problem.scan.log_pvalues
        effects, bends = problem.scans[problem.measured].effects, {}
        if log_pvalues is None or effects is None:
            return cls(problem.scan.terms(), None, None, {})
        if problem.settings.alternative == "adaptive":
            log_pvalues, parts, leading = join_for_features(problem)
            for view in dict.fromkeys(part.view for part in parts if part.view.bend):
                is_own = np.array([part.view == view for part in parts])[leading]
                bends[view] = is_own & (log_pvalues <= np.log(BEND_LEVEL))
                if (own := problem.scans[view].effects) is not None:
                    effects = np.where(bends[view], np.maximum(effects, own), effects)
        importances = np.abs(log_pvalues) / np.log(10)
        return cls(importances, np.exp(log_pvalues), effects, bends)

    def is_straight(self) -> Array:
        """Tell which features have no bend."""
        return ~np.any([np.zeros(len(self.importances)), *self.bends.values()], axis=0)


def ranking(effects: Floats, significant: Array | None = None) -> Indices:
    """Return positions in the one order of ranking: significant first, then by effect.

    A p-value says whether; far out in the tail it does not say how much.
    """
    return np.lexsort([-effects] if significant is None else [-effects, ~significant])
