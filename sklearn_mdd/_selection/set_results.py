"""What a feature-set test reports: its table of results, and its record."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.direction import correlations_with, directions
from .._engine.each_feature import Scan
from .._engine.features import ColumnSets
from .._engine.pvalues.combination import adjust
from .._independence.record import (
    N_LEADING,
    Record,
    leading_positions,
    objects,
    record_fit,
)
from .._input.data import Data
from .._input.sets.matching import Match
from .._input.table.labels import name_columns
from .._messages import plain
from .._null_model.fit import NullModel
from .set_runner import SetScores


class SetRecord(Record):
    """The facts of one fit over feature sets. Version 0.1.0 kept only the first."""

    correction: str | None
    upward: str | None  # what a positive direction means, if y has one
    correlations: Floats | None  # of each feature with y, if y has a direction
    members: tuple[Indices, Indices, Floats] | None  # the fields of `ColumnSets`
    mdd: Floats | None  # of each feature


def leading_sets(results: dict[str, Array], count: int) -> Indices:
    """Return the rows with the smallest p-values; the statistic settles ties.

    With a baseline, the significant sets that most stand out from it come first.
    """
    keys = [-results["statistic"], results["pvalue"]]
    if "baseline" in results:
        keys.append(np.where(results["significant"], results["baseline"], 2))
    return np.lexsort(keys)[:count]


def column_sets(matches: Sequence[Match]) -> ColumnSets:
    """Return the sets' columns, with their signed weights."""
    weights = [match.weights for match in matches]
    return ColumnSets.of(*(match.columns for match in matches), weights=weights)


def record_sets(
    data: Data,
    null: NullModel,
    scan: Scan,
    sets: ColumnSets,
    alpha: float,
    correction: str | None,
) -> SetRecord:
    """Return the facts of a fit over `sets`."""
    upward, correlations = _describe_direction(data), None
    if upward is not None:
        correlations = correlations_with(
            scan.features, null.response, data.study.rows, sets.union()
        )
        correlations[[kind == "classes" for kind in data.table.kinds]] = 0
        correlations *= (
            -1 if data.target.quantiles else 1
        )  # their indicators mark a low y
    return SetRecord(
        **record_fit(data, null, alpha, scan.importances()),
        correction=correction,
        upward=upward,
        correlations=correlations,
        members=(sets.columns, sets.edges, sets.weights),
        mdd=scan.divergences(null.response),
    )


def tabulate(
    matches: Sequence[Match],
    scores: SetScores,
    report: SetRecord,
    labels: list[Any] | None,
    *,
    by_pvalue: bool,
) -> dict[str, Array]:
    """Return the columns of ``results_`` that no option has to ask for."""
    adjusted = adjust(scores.pvalues, report["correction"])
    leading = (_leading_members(m, report["importances"], by_pvalue) for m in matches)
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
        results["direction"] = directions(correlations, column_sets(matches))
    return results


def _leading_members(match: Match, importances: Floats, by_pvalue: bool) -> Array:
    """A weight scales a member's divergence, but not its own p-value."""
    own = importances[match.columns] * (1 if by_pvalue else np.abs(match.weights))
    return match.columns[leading_positions(own, N_LEADING)]


def _describe_direction(data: Data) -> str | None:
    """Say in words which way is up for y; None if no way is."""
    output, *others = data.outputs
    if others or (output.classes is not None and len(output.classes) > 2):
        return None
    if output.classes is not None:
        return f"class {plain(output.classes[-1])!r}"
    return "y" if output.event is None else "the hazard"
