"""What a feature-set test reports: its table of results, and its record."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.each_set import Problem
from .._engine.features import ColumnSets
from .._engine.measures import directions
from .._engine.parts.joining import heaviest_features
from .._engine.pvalues.combination import adjust
from .._independence.evidence import Evidence, passes_fdr, ranking, slopes
from .._independence.record import (
    N_DESCRIBED,
    N_LEADING,
    Record,
    objects,
    record_fit,
)
from .._input.data import Data
from .._input.sets.matching import Match
from .._input.table.labels import name_columns
from .._null_model.fit import NullModel
from .set_runner import SetScores


class SetRecord(Record):
    """The facts of one fit over feature sets. Version 0.1.0 kept only the first."""

    correction: str | None
    correlations: Floats | None  # of each feature with y, if y has a direction
    members: tuple[Indices, Indices, Floats] | None  # the fields of `ColumnSets`
    mdd: Floats | None  # of each feature
    heaviest: dict[int, list[int]]  # the members that weigh most, of some leading sets


def record_sets(
    data: Data,
    null: NullModel,
    problem: Problem,
    sets: ColumnSets,
    alpha: float,
    correction: str | None,
) -> SetRecord:
    """Return the facts of a fit over `sets`."""
    scans, (importances, _, effects, _) = problem.scans, Evidence.of(problem)
    facts = record_fit(data, null, alpha, importances, effects)
    correlations = None
    if facts["upward"] is not None:
        correlations = slopes(data, null.response, scans, sets.union())
    return SetRecord(
        **facts,
        correction=correction,
        correlations=correlations,
        members=(sets.columns, sets.edges, sets.weights),
        mdd=scans.scans[scans.measured].divergences(null.response),
        heaviest={},
    )


def rank_sets(results: dict[str, Array]) -> Indices:
    """Return the rows in the order of their rank; version 0.1.0 kept no effects."""
    return ranking(results.get("effect", results["statistic"]), results["significant"])


def heaviest_members(
    problem: Problem,
    matches: Sequence[Match],
    scores: SetScores,
    results: dict[str, Array],
) -> dict[int, list[int]]:
    """Return them for the significant sets that a summary shows, if any has some."""
    found = {}
    for i in rank_sets(results)[
        : min(N_LEADING, results["significant"].sum())
    ].tolist():
        members = ColumnSets.of(
            matches[i].columns, weights=[np.abs(matches[i].weights)]
        )
        if len(heavy := heaviest_features(problem, scores.deciders[i], members)) > 1:
            found[i] = heavy[:N_DESCRIBED].tolist()
    return found


def rank_members(report: SetRecord, columns: Indices, weights: Floats) -> Indices:
    """Return a set's members in the order of their rank, as places within it."""
    own, effects = report["importances"][columns], report["effects"]
    if effects is None:
        return ranking(own * np.abs(weights))
    return ranking(effects[columns] * np.abs(weights), passes_fdr(own, report["alpha"]))


def tabulate(
    matches: Sequence[Match],
    scores: SetScores,
    report: SetRecord,
    labels: list[Any] | None,
) -> dict[str, Array]:
    """Return the columns of ``results_`` that no option has to ask for."""
    adjusted = adjust(scores.pvalues, report["correction"])
    leading = (
        m.columns[rank_members(report, m.columns, m.weights)[:N_LEADING]]
        for m in matches
    )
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
    if (correlations := report["correlations"]) is not None and report["members"]:
        results["direction"] = directions(correlations, ColumnSets(*report["members"]))
    return results
