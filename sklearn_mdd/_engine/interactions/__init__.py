"""Tests of pairs of features, on their ranks (docs/method.md, "Pairs of features").

`summed` looks for many weak pairs at once, and `each_pair` for a few strong ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array, Floats, Indices, dense
from ..design import Response
from ..each_feature import Scan
from ..features import ColumnSets, Features, Source
from ..pvalues.laws import MomentLaw
from ..settings import Settings
from .each_pair import Factors, Stack, scan_pairs
from .summed import Pieces

#: The most features of a set whose pairs are tested unasked, and at all.
AUTO_FEATURES = 1_000
MAX_FEATURES = 10_000
#: The multiplications that are always cheap, and those for each stored value of X.
CHEAP_WORK = 1e10
CHEAP_WORK_PER_VALUE = 2_000


@dataclass(frozen=True)
class PairResult:
    """The evidence of one set's pairs."""

    of_sum: float
    of_each: float  # by Simes' rule
    leading: Indices  # (k, 2): features; the strongest pair first, and near-copies last
    pvalues: Floats  # of each of those on its own
    copies: Indices  # the near-copies that are strongest, if no other pair stands out
    significant: Indices  # (k, 2): the pairs that do, after Bonferroni's correction


@dataclass(frozen=True)
class PairProblem:
    """What the tests of pairs in different sets have in common."""

    ranks: Features
    varies: Array  # of each feature
    largest: int  # the most features of a set whose pairs are tested
    pieces: Pieces | None  # unless only single pairs are looked for
    stack: Stack
    factors: Factors

    def run(self, sets: ColumnSets, n_threads: int) -> list[PairResult | None]:
        """Test the pairs within each set; None if it has none, or too many."""
        results: list[PairResult | None] = [None] * len(sets)
        for i, (members, weights) in enumerate(sets):
            kept = self.varies[members]
            if kept.sum() < 2 or len(members) > self.largest:
                continue
            factors = self.factors.of_features(members[kept])
            of_each = scan_pairs(self.stack, factors, n_threads)
            of_sum = 1.0
            if self.pieces is not None:
                own = ColumnSets.of(members[kept], weights=[weights[kept]])
                pieces = self.pieces.cut(self.ranks, own)
                of_sum = pieces.pvalue(self.ranks, own, n_threads)
            results[i] = PairResult(of_sum, *of_each)
        return results


def make_pair_problem(
    scan: Scan,
    response: Response,
    laws: Sequence[MomentLaw],
    settings: Settings,
    smallest: int,
) -> PairProblem | None:
    """Prepare to test pairs, unless even the `smallest` set is too large for it."""
    if not (settings.interactions and response.cells):
        return None
    features, largest = scan.features, MAX_FEATURES
    if settings.interactions == "auto":  # pairs must cost little, or little beside X
        work = features.shape[0] * max(len(cell.values) for cell in response.cells)
        stored = features.n_stored / features.n_columns
        size = max(np.sqrt(CHEAP_WORK / work), CHEAP_WORK_PER_VALUE * stored / work)
        largest = min(int(size), AUTO_FEATURES)
    is_stored = not isinstance(features, Features)
    n, p = features.shape[0], features.n_features
    if smallest > largest or (is_stored and not settings.holds_ranks(n, p)):
        return None
    rows = np.sort(np.concatenate([cell.design.rows for cell in response.cells]))
    ranks = _ranks(features, rows, np.flatnonzero(scan.span > 0))
    pieces = Pieces(response.cells, laws)
    return PairProblem(
        ranks=ranks,
        varies=scan.varies(),
        largest=largest,
        pieces=None if settings.alternative == "sparse" else pieces,
        stack=Stack.of(response),
        factors=Factors.of(ranks, rows),
    )


def _ranks(X: Source, rows: Indices, columns: Indices) -> Features:
    """Return the ranks among `rows`, all in memory; only the `columns` count."""
    scales = np.full(X.n_columns, np.inf)
    if isinstance(X, Features):
        ranks = _rank_strip(X, columns, rows)
        scales[columns] = ranks.scales[columns]
        return replace(ranks, scales=scales)
    data = np.zeros(X.shape, np.min_scalar_type(-2 * len(rows) - 1), order="F")
    for at, part in X.map_columns(partial(_rank_strip, rows=rows), columns):
        data[:, at] = dense(part.data)
    scales[columns] = 2 * len(rows)
    return Features(data, scales, np.zeros(X.n_columns, dtype=bool), X.gaps, rows)


def _rank_strip(X: Features, columns: Indices, rows: Indices) -> Features:
    return (
        X if len(rows) == len(X.rows) else replace(X, rows=rows, is_ranked=False)
    ).ranked()
