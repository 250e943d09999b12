"""Run the tests of many feature sets, and of random sets like them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.driver import run_test, sets_per_batch, share_distances, statistic_only
from .._engine.each_set import Problem
from .._engine.features import ColumnSets
from .._engine.pvalues.resampling import TIE_TOLERANCE
from .._input.sets.matching import Match
from .batches import map_batches

#: Sets share their random sets if the largest is at most this many times the smallest.
LIKE_SIZE = 1.1

_Members = tuple[Indices, Floats]


class SetScores(NamedTuple):
    """An entry for each set."""

    statistics: Floats
    pvalues: Floats
    effects: Floats
    deciders: Array  # the name of the part that had the most say
    pairs: Indices  # (n_sets, 2): the leading pair if pairs decided, or else -1


@dataclass(frozen=True)
class SetRunner:
    """Test sets of one problem's features, in batches on joblib's workers."""

    problem: Problem
    n_jobs: int | None
    verbose: bool
    on_threads: bool = False  # whatever the backend, for an X that cannot be sent

    def test(self, matches: Sequence[Match]) -> SetScores:
        """Test the user's sets."""
        sets = [(match.columns, np.abs(match.weights)) for match in matches]
        return self._run(sets, "Testing feature sets")

    def baselines(
        self, matches: Sequence[Match], statistics: Floats, count: int, seed: int
    ) -> Floats:
        """Return the share of `count` random sets whose statistic is as high.

        Features that do not vary are neither drawn nor counted in a set's size.
        """
        varies = self.problem.scans.given.varies()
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

    def _run(self, sets: Sequence[_Members], title: str) -> SetScores:
        batches = map_batches(
            _test_batch,
            share_distances(self.problem, sum(len(columns) for columns, _ in sets)),
            sets,
            batch_size=sets_per_batch(self.problem),
            n_jobs=self.n_jobs,
            progress=title if self.verbose else None,
            on_threads=self.on_threads,
        )
        return SetScores(*map(np.concatenate, zip(*batches, strict=True)))


def _test_batch(problem: Problem, sets: Sequence[_Members]) -> SetScores:
    columns, weights = zip(*sets, strict=True)
    outcome = run_test(problem, ColumnSets.of(*columns, weights=weights))
    leading = np.full((len(sets), 2), -1)
    names = np.array([decider.name for decider in outcome.deciders])
    for i, pairs in enumerate(outcome.of_pairs):
        if pairs and len(pairs.leading) and names[i] == "pairs":
            leading[i] = pairs.leading[0]
    return SetScores(outcome.statistic, outcome.pvalue, outcome.effect, names, leading)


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
