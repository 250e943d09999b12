"""Every part of the adaptive test (docs/method.md, "Combining the parts").

To add a part, write its statistic or its view in a file of its own, and add a row here.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..each_feature import Scan
from ..each_set import Batch, PartResult, Problem
from ..features import ColumnSets
from ..views import FOLDED, GIVEN, RESIDUAL, View
from .levels import small_levels
from .line import line
from .logrank import logrank, logrank_of_sets
from .ridge import ridge, ridge_weights

#: A weight for each kind of design: no covariates, covariates, and within subjects.
Weights = tuple[float, float, float]


@dataclass(frozen=True)
class Part:
    """One test, of one view of X, whose p-value is joined with the others.

    `of_sets` tests whole sets, and `of_features` each feature alone. Without the first,
    a set gets Simes' p-value over its members.
    """

    name: str
    view: View
    words: str  # what a summary says was found, when this part has the most say
    in_test: Weights  # in the p-value of a set, or of all X
    in_feature: Weights = (0, 0, 0)  # in each feature's own p-value
    of_sets: Callable[[Batch, View], PartResult] | None = None
    of_features: Callable[[Problem, Scan], PartResult] | None = None
    #: Each feature's weight in what was found in one set, for the summary to name.
    weigh: Callable[[Problem, View, ColumnSets], Floats] | None = None

    @property
    def is_sum(self) -> bool:
        return self.of_sets in (summed, summed_pairs)

    @property
    def tests_pairs(self) -> bool:
        return self.of_sets in (summed_pairs, each_pair)


def summed(batch: Batch, view: View) -> PartResult:
    """The paper's sum over a set's features."""
    return PartResult.of(batch.summed(view).null.pvalue, batch.varies(view))


def each(problem: Problem, scan: Scan) -> PartResult:
    """The paper's test of one feature, which the scan has run."""
    assert scan.log_pvalues is not None
    return PartResult(scan.log_pvalues, scan.varies())


def summed_pairs(batch: Batch, view: View) -> PartResult:
    """The sum over a set's pairs of features."""
    pvalues = [pairs.of_sum if pairs else 1.0 for pairs in batch.pairs]
    return PartResult.of(np.array(pvalues), batch.has_pairs)


def each_pair(batch: Batch, view: View) -> PartResult:
    """Simes' rule over a set's pairs of features."""
    pvalues = [pairs.of_each if pairs else 1.0 for pairs in batch.pairs]
    return PartResult.of(np.array(pvalues), batch.has_pairs)


_WEAK = "weak effects that add up; no feature stands out alone"
_JOINT = "the features predict y together, as in a ridge regression"
_BENT = "weak U shapes or humps that add up; no feature stands out alone"
_LEVEL = "a small level of a category differs from the other rows"

# Within subjects, their baselines swamp X as given.
# fmt: off
PARTS = (
    #    name             view      words   in_test             in_feature
    Part("given sum",     GIVEN,    _WEAK,  (0.20, 0.08, 0.01), of_sets=summed),
    Part("given each",    GIVEN,    _WEAK,  (0.02, 0.04, 0.01), (0.4, 0.4, 0.1),
         of_features=each),
    Part("given line",    GIVEN,    _WEAK,  (0.18, 0.00, 0.00), (0.4, 0.0, 0.0),
         of_features=line),
    Part("small levels",  GIVEN,    _LEVEL, (0.15, 0.15, 0.15), (0.4, 0.4, 0.4),
         of_features=small_levels),
    Part("residual sum",  RESIDUAL, _WEAK,  (0.00, 0.08, 0.16), of_sets=summed),
    Part("residual each", RESIDUAL, _WEAK,  (0.00, 0.00, 0.02), (0.0, 0.0, 0.3),
         of_features=each),
    Part("residual line", RESIDUAL, _WEAK,  (0.00, 0.10, 0.08), (0.0, 0.4, 0.4),
         of_features=line),
    Part("given log-rank", GIVEN,   _WEAK,  (0.10, 0.00, 0.00), (0.2, 0.0, 0.0),
         of_sets=logrank_of_sets, of_features=logrank),
    Part("residual log-rank", RESIDUAL, _WEAK, (0.00, 0.10, 0.00), (0.0, 0.2, 0.0),
         of_sets=logrank_of_sets, of_features=logrank),
    Part("ridge",         GIVEN,    _JOINT, (0.37, 0.38, 0.50), of_sets=ridge,
         weigh=ridge_weights),
    Part("folded sum",    FOLDED,   _BENT,  (0.08, 0.15, 0.10), of_sets=summed),
    Part("folded each",   FOLDED,   _BENT,  (0.09, 0.10, 0.04), (0.2, 0.2, 0.2),
         of_features=each),
    Part("summed pairs",  GIVEN,    "",     (0.02, 0.02, 0.03), of_sets=summed_pairs),
    Part("each pair",     GIVEN,    "",     (0.04, 0.05, 0.05), of_sets=each_pair),
)
# fmt: on


def parts_for(kind: int) -> list[Part]:
    """Return the parts that have a say under one kind of design."""
    return [part for part in PARTS if part.in_test[kind] or part.in_feature[kind]]
