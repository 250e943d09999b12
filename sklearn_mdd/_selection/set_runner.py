"""Run the tests of many feature sets, and of random sets like them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.driver import sets_per_batch, share_distances, statistic_only
from .._engine.each_set import Batch, Problem
from .._engine.features import ColumnSets
from .._engine.parts.joining import SetResults, run_test
from .._engine.pvalues.resampling import TIE_TOLERANCE
from .._input.sets.matching import Match
from .batches import map_batches

#: Sets share their random sets if the largest is at most this many times the smallest.
LIKE_SIZE = 1.1

_Members = tuple[Indices, Floats]


@dataclass(frozen=True)
class SetRunner:
    """Test sets of one problem's features, in batches on joblib's workers."""

    problem: Problem
    n_jobs: int | None
    verbose: bool
    on_threads: bool = False  # whatever the backend, for an X that cannot be sent

    def test(self, matches: Sequence[Match]) -> SetResults:
        """Test the user's sets."""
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
            drawn = quick._run(sets, f"Random sets of {size}").statistics
            shares[like] = np.mean(drawn >= bars[like, np.newaxis], axis=1)
        return shares

    def _run(self, sets: Sequence[_Members], title: str) -> SetResults:
        batches = map_batches(
            _test_batch,
            share_distances(self.problem, sum(len(columns) for columns, _ in sets)),
            sets,
            batch_size=sets_per_batch(self.problem),
            n_jobs=self.n_jobs,
            progress=title if self.verbose else None,
            on_threads=self.on_threads,
        )
        return SetResults(*map(np.concatenate, zip(*batches, strict=True)))


def _test_batch(problem: Problem, sets: Sequence[_Members]) -> SetResults:
    columns, weights = zip(*sets, strict=True)
    return run_test(Batch(problem, ColumnSets.of(*columns, weights=weights), 1))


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
