"""Tests of pairs of features, on their ranks (docs/method.md, "Pairs of features").

`summed` looks for many weak pairs at once, and `each_pair` for a few strong ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Array, Floats, Indices
from ..design import Response
from ..each_feature import Scan
from ..features import ColumnSets, Features, make_features
from ..pvalues.combination import against
from ..settings import Settings
from .each_pair import Factors, Stack, scan_pairs
from .summed import Pieces

#: The most features of a set whose pairs are tested unasked, and at all.
AUTO_FEATURES = 1_000
MAX_FEATURES = 10_000
#: The multiplications that are always cheap, and those for each stored value of X.
CHEAP_WORK = 1e10
CHEAP_WORK_PER_VALUE = 2_000
#: The pairs' part of the level; single features keep the rest.
SHARE = 0.2


@dataclass(frozen=True)
class PairOutcome:
    """The evidence of one set's pairs."""

    pvalue: float
    leading: Indices  # (k, 2): features, the strongest pair first
    pvalues: Floats  # of each of those on its own

    def joined_with(self, of_singles: float) -> float:
        """Combine with the p-value of single features, by weighted Bonferroni."""
        return min(of_singles / (1 - SHARE), self.pvalue / SHARE, 1.0)

    def decided(self, joined: float) -> bool:
        """Tell whether the `joined` p-value is that of the pairs."""
        return bool(len(self.leading) and self.pvalue / SHARE <= joined)


@dataclass(frozen=True)
class PairProblem:
    """What the tests of pairs in different sets have in common."""

    ranks: Features
    varies: Array  # of each feature
    largest: int  # the most features of a set whose pairs are tested
    pieces: Pieces
    stack: Stack
    factors: Factors

    def run(
        self, sets: ColumnSets, alternative: str, n_threads: int
    ) -> list[PairOutcome | None]:
        """Test the pairs within each set; None if it has none, or too many."""
        outcomes: list[PairOutcome | None] = [None] * len(sets)
        for i, (members, weights) in enumerate(sets):
            kept = self.varies[members]
            if kept.sum() < 2 or len(members) > self.largest:
                continue
            factors = self.factors.of_features(members[kept])
            by_simes, leading, pvalues = scan_pairs(self.stack, factors, n_threads)
            dense = 1.0
            if alternative != "sparse":
                own = ColumnSets.of(members[kept], weights=[weights[kept]])
                dense = self.pieces.pvalue(self.ranks, own, n_threads)
            pvalue = float(against(alternative, dense, by_simes))
            outcomes[i] = PairOutcome(pvalue, leading, pvalues)
        return outcomes


def make_pair_problem(
    scan: Scan, response: Response, settings: Settings, smallest: int, n_threads: int
) -> PairProblem | None:
    """Prepare to test pairs, unless even the `smallest` set has too many."""
    if not (settings.interactions and response.cells):
        return None
    features, largest = scan.features, MAX_FEATURES
    if settings.interactions == "auto":
        largest = _cheap_size(features, response)
    if smallest > largest:
        return None
    rows = np.sort(np.concatenate([cell.design.rows for cell in response.cells]))
    ranks = make_features(
        features.data,
        features.classes,
        features.gaps,
        scale="rank",
        rows=rows,
        designs=[],
        n_threads=n_threads,
    )
    ranks.scales[scan.unit == 0] = np.inf
    return PairProblem(
        ranks=ranks,
        varies=scan.varies(),
        largest=largest,
        pieces=Pieces.of(response),
        stack=Stack.of(response),
        factors=Factors.of(ranks, rows),
    )


def _cheap_size(features: Features, response: Response) -> int:
    """Return the most features whose pairs cost little, or little beside the rest."""
    n, p = features.data.shape
    work = n * max(len(cell.values) for cell in response.cells)
    stored = features.data.nnz / p if sparse.issparse(features.data) else n
    size = max(np.sqrt(CHEAP_WORK / work), CHEAP_WORK_PER_VALUE * stored / work)
    return min(int(size), AUTO_FEATURES)
