"""The numbers of a feature-set test: of the sets, and of random sets like them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ._batches import map_batches
from ._engine.arrays import Floats, Indices
from ._engine.each_set import Problem, run_test, sets_per_batch, statistic_only
from ._engine.features import ColumnSets
from ._engine.pvalues.resampling import TIE_TOLERANCE
from ._input.sets.matching import Match

#: Sets share their random sets if the largest is at most this many times the smallest.
LIKE_SIZE = 1.1

_Members = tuple[Indices, Floats]


@dataclass(frozen=True)
class SetRunner:
    """Test sets of one problem's features, in batches on joblib's workers."""

    problem: Problem
    n_jobs: int | None
    verbose: bool

    def test(self, matches: Sequence[Match]) -> Floats:
        """Return the sets' statistics, p-values and effects, as (3, n_sets)."""
        sets = [(match.columns, np.abs(match.weights)) for match in matches]
        return self._run(sets, "Testing feature sets")

    def baselines(
        self, matches: Sequence[Match], statistics: Floats, count: int, seed: int
    ) -> Floats:
        """Return the share of `count` random sets whose statistic is as high.

        Features that do not vary are neither drawn nor counted in a set's size.
        """
        varies = self.problem.scan.varies()
        pool = np.flatnonzero(varies)
        quick = replace(self, problem=statistic_only(self.problem))
        bars = statistics - TIE_TOLERANCE * np.maximum(np.abs(statistics), 1)
        shares = np.ones(len(matches))
        own_weights = [np.abs(m.weights[varies[m.columns]]) for m in matches]
        for like, weights in _like_sets(own_weights):
            rng = np.random.default_rng([seed, size := len(weights)])
            sets = [(rng.choice(pool, size, False), weights) for _ in range(count)]
            drawn = quick._run(sets, f"Random sets of {size}")[0]
            shares[like] = np.mean(drawn >= bars[like, np.newaxis], axis=1)
        return shares

    def _run(self, sets: Sequence[_Members], title: str) -> Floats:
        batches = map_batches(
            _test_batch,
            self.problem,
            sets,
            batch_size=sets_per_batch(self.problem),
            n_jobs=self.n_jobs,
            progress=title if self.verbose else None,
        )
        return np.hstack(batches)


def _test_batch(problem: Problem, sets: Sequence[_Members]) -> Floats:
    columns, weights = zip(*sets, strict=True)
    outcome = run_test(problem, ColumnSets.of(*columns, weights=weights))
    return np.array([outcome.statistic, outcome.pvalue, outcome.correlation])


def _like_sets(weights: Sequence[Floats]) -> Iterator[tuple[Indices, Floats]]:
    """Yield sets that can share random ones, and the weights to give those."""
    sizes = np.array([len(w) for w in weights])
    is_uneven = np.array([len(w) > 0 and np.ptp(w) > 0 for w in weights])
    for i in np.flatnonzero(is_uneven).tolist():
        yield np.array([i]), weights[i]
    left = np.flatnonzero(~is_uneven & (sizes > 0))
    while len(left):
        like = sizes[left] <= LIKE_SIZE * sizes[left].min()
        middle = (sizes[left].min() + sizes[left[like]].max()) // 2
        yield left[like], np.ones(middle)
        left = left[~like]
