"""Join the parts' p-values into one for each set, and one for each feature."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, ratio
from ..each_set import Batch, PartResult, Problem
from ..features import ColumnSets
from ..pvalues.combination import cauchy_terms, log_cauchy, log_simes
from ..views import GIVEN
from .table import PARTS, Part, each, each_pair, summed_pairs

ALTERNATIVES = ("dense", "sparse", "any", "adaptive")
#: Unless the test is adaptive, pairs get this share of the level.
PAIRS_SHARE = 0.2
#: A feature is heavy if it has this share of the largest weight.
HEAVY = 0.4


class SetResults(NamedTuple):
    """An entry for each set."""

    statistics: Floats
    pvalues: Floats  # against the chosen alternative, with pairs if they are tested
    effects: Floats  # the squared MDC
    deciders: Array  # the `Part` that had the most say; None unless "adaptive"
    by_pairs: Array  # whether pairs of features had it
    pairs: Indices  # (n_sets, 2): the leading pair if so, or else -1


def run_test(batch: Batch) -> SetResults:
    """Test each set against the chosen alternative."""
    pvalues, deciders, by_pairs = join_for_sets(batch)
    pairs = np.full((len(pvalues), 2), -1)
    for i in np.flatnonzero(by_pairs):
        if (own := batch.pairs[i]) and len(own.leading):
            pairs[i] = own.copies if len(own.copies) else own.leading[0]
    statistics = batch.summed(GIVEN).statistic
    effects = batch.summed(batch.problem.measured).effect
    return SetResults(statistics, pvalues, effects, deciders, by_pairs, pairs)


def join_for_sets(batch: Batch, with_sums: bool = True) -> tuple[Floats, Array, Array]:
    """Return the `pvalues`, `deciders` and `by_pairs` of `SetResults`."""
    problem = batch.problem
    if problem.settings.alternative != "adaptive":
        pvalues, by_pairs = _by_bonferroni(batch)
        return pvalues, np.full(len(pvalues), None), by_pairs
    parts = [
        part
        for part in PARTS
        if part.in_test[problem.kind] and (with_sums or not part.is_sum)
    ]
    results = [
        part.of_sets(batch, part.view)
        if part.of_sets is not None
        else _over_members(problem.of_features[part.name], batch.sets)
        for part in parts
    ]
    joined, leading = _join(results, [part.in_test[problem.kind] for part in parts])
    by_pairs = np.array([part.tests_pairs for part in parts])[leading]
    return np.exp(joined), np.array(parts)[leading], by_pairs


def join_for_features(problem: Problem) -> tuple[Floats, list[Part], Indices]:
    """Return each feature's log p-value; the parts; and which one had the most say."""
    parts = [part for part in PARTS if part.in_feature[problem.kind]]
    results = [problem.of_features[part.name] for part in parts]
    joined, leading = _join(results, [part.in_feature[problem.kind] for part in parts])
    return joined, parts, leading


def heaviest_features(
    problem: Problem, decider: Part | None, members: ColumnSets
) -> Indices:
    """Return the features of one set that weigh most in what a part found, in order.

    There are none unless that part weighs them.
    """
    if decider is None or decider.weigh is None:
        return np.empty(0, dtype=np.intp)
    weights = decider.weigh(problem, decider.view, members)
    heavy = np.flatnonzero(weights > HEAVY * weights.max())
    return heavy[np.argsort(-weights[heavy], kind="stable")]


def _by_bonferroni(batch: Batch) -> tuple[Floats, Array]:
    """Return the p-values of the other alternatives, and where pairs gave them.

    See docs/method.md, "Alternatives" and "Pairs of features".
    """
    problem, sets = batch.problem, batch.sets
    alternative = problem.settings.alternative

    def either(dense: Floats, sparse: Floats) -> Floats:
        both = np.minimum(2 * np.minimum(dense, sparse), 1)
        return {"dense": dense, "sparse": sparse, "any": both}[alternative]

    dense = sparse = np.ones(len(sets))
    if alternative != "sparse":
        dense = batch.summed(GIVEN).null.pvalue
    if alternative != "dense":
        own = each(problem, problem.scan).log_pvalues[sets.columns]
        sparse = np.exp(log_simes(own, sets.owners, np.diff(sets.edges)))
    singles = either(dense, sparse) / np.where(batch.has_pairs, 1 - PAIRS_SHARE, 1)
    of_pairs = (np.exp(f(batch, GIVEN).log_pvalues) for f in (summed_pairs, each_pair))
    pairs = either(*of_pairs) / PAIRS_SHARE
    return np.minimum(np.minimum(singles, pairs), 1), pairs < np.minimum(singles, 1)


def _over_members(own: PartResult, sets: ColumnSets) -> PartResult:
    """Apply Simes' rule to each set's members, of those that were tested."""
    is_tested = own.is_present[sets.columns]
    tested, owners = sets.columns[is_tested], sets.owners[is_tested]
    counts = np.bincount(owners, minlength=len(sets))
    joined = PartResult(log_simes(own.log_pvalues[tested], owners, counts), counts > 0)
    if own.claims is None:
        return joined
    # Members that the part cannot test leave their share to the other parts. And
    # several members can act together, which only the other parts would see.
    claims = ratio(np.bincount(owners, own.claims[tested], len(sets)), counts)
    return joined._replace(claims=claims / np.where(counts > 1, 2, 1))


def _join(results: list[PartResult], weights: list[float]) -> tuple[Floats, Array]:
    """Return the log p-values of the Cauchy rule, and the largest term of each."""
    log_pvalues = np.array([one.log_pvalues for one in results])
    present = np.array([one.is_present for one in results])
    shares = present * np.array(weights, dtype=float)[:, np.newaxis]
    for own, claims in zip(shares, (one.claims for one in results), strict=True):
        if claims is not None:
            others = shares.sum(axis=0) - own
            np.maximum(own, others * claims / (1 - claims), out=own)
    leading = cauchy_terms(log_pvalues, shares).argmax(axis=0)
    return log_cauchy(log_pvalues, shares), leading
