"""What a feature-set test reports: its table of results, and its record."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.each_set import Problem
from .._engine.evidence import ranking
from .._engine.features import ColumnSets
from .._engine.measures import directions
from .._engine.ordering import order_in_runs
from .._engine.parts.joining import SetResults, heaviest_features
from .._engine.pvalues.combination import adjust, passes_fdr
from .._independence.fit import Fit
from .._independence.record import (
    N_DESCRIBED,
    N_LEADING,
    Record,
    objects,
    record_fit,
)
from .._independence.shapes import slopes
from .._input.sets.matching import Match
from .._input.table.labels import name_columns


class SetRecord(Record):
    """The facts of one fit over feature sets. Version 0.1.0 kept only the first."""

    correction: str | None
    correlations: Floats | None  # of each feature with y, if y has a direction
    members: tuple[Indices, Indices, Floats] | None  # the fields of `ColumnSets`
    mdd: Floats | None  # of each feature
    heaviest: dict[int, list[int]]  # the members that weigh most, of some leading sets


def record_sets(
    fit: Fit, sets: ColumnSets, alpha: float, correction: str | None
) -> SetRecord:
    """Return the facts of a fit over `sets`."""
    problem, (importances, _, effects, _) = fit.problem, fit.evidence
    return SetRecord(
        **record_fit(fit.data, fit.null, alpha, importances, effects),
        correction=correction,
        correlations=slopes(fit, problem.tested) if fit.data.upward else None,
        members=(sets.columns, sets.edges, sets.weights),
        mdd=problem.scans[problem.measured].divergences(problem.response),
        heaviest={},
    )


def rank_sets(results: dict[str, Array]) -> Indices:
    """Return the rows in the order of their rank; version 0.1.0 kept no effects."""
    return ranking(results.get("effect", results["statistic"]), results["significant"])


def heaviest_members(
    problem: Problem,
    matches: Sequence[Match],
    scores: SetResults,
    results: dict[str, Array],
) -> dict[int, list[int]]:
    """Return them for the significant sets that a summary shows, if any has some."""
    found = {}
    count = min(N_LEADING, results["significant"].sum())
    for i in rank_sets(results)[:count].tolist():
        match = matches[i]
        members = ColumnSets.of(match.columns, weights=[np.abs(match.weights)])
        if len(heavy := heaviest_features(problem, scores.deciders[i], members)) > 1:
            found[i] = heavy[:N_DESCRIBED].tolist()
    return found


def rank_members(report: SetRecord, sets: ColumnSets) -> Indices:
    """Return the places in ``sets.columns``, each set's in the order of `ranking`."""
    own, effects = report["importances"][sets.columns], report["effects"]
    if effects is None:
        return order_in_runs(-own * np.abs(sets.weights), sets.owners)
    passes = passes_fdr(10.0**-own, sets.owners, report["alpha"])
    return order_in_runs(
        -effects[sets.columns] * np.abs(sets.weights), 2 * sets.owners + ~passes
    )


def tabulate(
    matches: Sequence[Match],
    scores: SetResults,
    report: SetRecord,
    labels: list[Any] | None,
) -> dict[str, Array]:
    """Return the columns of ``results_`` that no option has to ask for."""
    adjusted = adjust(scores.pvalues, report["correction"])
    assert report["members"] is not None
    sets = ColumnSets(*report["members"])
    ranked = sets.columns[rank_members(report, sets)]
    leading = (ranked[a:b][:N_LEADING] for a, b in pairwise(sets.edges.tolist()))
    results = {
        "name": objects([match.name for match in matches]),
        "size": np.array([len(match.columns) for match in matches]),
        "n_missing": np.array([match.n_missing for match in matches]),
        "statistic": scores.statistics,
        "pvalue": scores.pvalues,
        "pvalue_adjusted": adjusted,
        "significant": adjusted <= report["alpha"],
        "top_features": objects([name_columns(labels, own) for own in leading]),
        "effect": scores.effects,
    }
    if (correlations := report["correlations"]) is not None:
        results["direction"] = directions(correlations, sets)
    return results
