"""Join the parts' p-values into one for each set, and one for each feature."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, ratio
from ..each_set import Batch, Finding, Problem
from ..features import ColumnSets
from ..pvalues.combination import cauchy_terms, log_cauchy, simes_of_runs
from ..views import GIVEN, View
from .table import PARTS, Part, each, each_pair, summed_pairs

ALTERNATIVES = ("dense", "sparse", "any", "adaptive")
#: Unless the test is adaptive, pairs get this share of the level.
PAIRS_SHARE = 0.2
#: A feature is heavy if it has this share of the largest weight.
HEAVY = 0.4


class Decider(NamedTuple):
    """The part that had the most say in a set's p-value. Its name may be empty."""

    name: str
    words: str = ""


def join_for_sets(batch: Batch) -> tuple[Floats, list[Decider]]:
    """Return each set's p-value against the chosen alternative, and what decided it."""
    alternative = batch.problem.settings.alternative
    if alternative == "adaptive":
        return _by_cauchy(batch)

    def either(dense: Floats, sparse: Floats) -> Floats:
        both = np.minimum(2 * np.minimum(dense, sparse), 1)
        return {"dense": dense, "sparse": sparse, "any": both}[alternative]

    # Bonferroni's rule (docs/method.md, "Alternatives" and "Pairs of features").
    dense = sparse = batch.summed(GIVEN).verdict.pvalue
    if alternative != "dense":
        own = each(batch.problem, batch.problem.scans.given).log_pvalues
        sparse = simes_of_runs(np.exp(own[batch.sets.columns]), batch.sets.edges)
    singles = either(dense, sparse) / np.where(batch.has_pairs, 1 - PAIRS_SHARE, 1)
    of_pairs = (np.exp(f(batch, GIVEN).log_pvalues) for f in (summed_pairs, each_pair))
    pairs = either(*of_pairs) / PAIRS_SHARE
    deciders = Decider(""), Decider("pairs")
    by_pairs = (pairs < np.minimum(singles, 1)).tolist()
    return np.minimum(np.minimum(singles, pairs), 1), [deciders[i] for i in by_pairs]


def join_for_features(problem: Problem) -> tuple[Floats, list[View], Array]:
    """Return each feature's log p-value; some views; and which one had the most say."""
    if problem.settings.alternative != "adaptive":
        log_pvalues = each(problem, problem.scans.given).log_pvalues
        return log_pvalues, [GIVEN], np.zeros(len(log_pvalues), dtype=np.intp)
    parts = [part for part in PARTS if part.in_feature[problem.kind]]
    findings = [problem.of_features[part.name] for part in parts]
    joined, leading = _join(findings, [part.in_feature[problem.kind] for part in parts])
    return joined, [part.view for part in parts], leading


def heaviest_features(problem: Problem, decider: str, members: ColumnSets) -> Indices:
    """Return the features of one set that weigh most in what a part found, in order.

    There are none unless that part weighs them.
    """
    for part in PARTS:
        if part.name == decider and part.weigh is not None:
            weights = part.weigh(problem, part.view, members)
            heavy = np.flatnonzero(weights > HEAVY * weights.max())
            return heavy[np.argsort(-weights[heavy], kind="stable")]
    return np.empty(0, dtype=np.intp)


def _by_cauchy(batch: Batch) -> tuple[Floats, list[Decider]]:
    kind = batch.problem.kind
    parts = [part for part in PARTS if part.in_test[kind]]
    findings = [_run(part, batch) for part in parts]
    joined, leading = _join(findings, [part.in_test[kind] for part in parts])
    deciders = [Decider(part.name, part.words) for part in parts]
    return np.exp(joined), [deciders[i] for i in leading]


def _run(part: Part, batch: Batch) -> Finding:
    if part.of_sets is not None:
        return part.of_sets(batch, part.view)
    return _simes(batch.problem.of_features[part.name], batch.sets)


def _simes(own: Finding, sets: ColumnSets) -> Finding:
    """Apply Simes' rule to each set's members, of those that were tested."""
    is_tested = own.is_present[sets.columns]
    edges = np.append(0, np.cumsum(is_tested))[sets.edges]
    pvalues = simes_of_runs(np.exp(own.log_pvalues[sets.columns[is_tested]]), edges)
    found = Finding.of(pvalues, np.diff(edges) > 0)
    if own.claims is None:
        return found
    # Members that the part cannot test leave their share to the other parts.
    claims = sets.reduce(np.add, own.claims[sets.columns] * is_tested)
    # Several members can act together, which only the other parts would see.
    counts = np.diff(edges)
    return found._replace(claims=ratio(claims, counts) / np.where(counts > 1, 2, 1))


def _join(findings: list[Finding], weights: list[float]) -> tuple[Floats, Array]:
    """Return the log p-values of the Cauchy rule, and the largest term of each."""
    log_pvalues = np.array([found.log_pvalues for found in findings])
    present = np.array([found.is_present for found in findings])
    shares = present * np.array(weights, dtype=float)[:, np.newaxis]
    for own, claims in zip(shares, (found.claims for found in findings), strict=True):
        if claims is not None:
            others = shares.sum(axis=0) - own
            np.maximum(own, others * claims / (1 - claims), out=own)
    leading = cauchy_terms(log_pvalues, shares).argmax(axis=0)
    return log_cauchy(log_pvalues, shares), leading
