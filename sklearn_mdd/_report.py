"""What a fitted test remembers for its summary and plots, and the summaries."""

from typing import TypedDict

import numpy as np

from ._engine.arrays import Array, Floats, Indices
from ._input.data import Data
from ._input.response import Target
from ._messages import pvalue_text

#: How many features or sets are named as leading.
N_LEADING = 5

_NO_PROOF = "That does not show independence: an effect may be too weak to detect."


class Record(TypedDict):
    """The facts of one fit, which later calls to ``set_params`` do not change.

    An estimator keeps them as ``_report``. They are pickled, so values are plain
    data, and `_storage` gives each new key a value for the fits of older versions.
    """

    subject: str  # what about y was tested, in words
    alpha: float
    n_rows: int
    n_cells: int


class TestRecord(Record):
    """The facts of one test of all the features."""

    response: str  # with the quantiles, the fields of the `Target`
    quantiles: tuple[float, ...] | None
    method: str
    alternative: str
    names: list[str] | None  # of the features
    importances: Floats
    dense_pvalue: float  # of the sum, whatever the alternative
    null_deviation: float  # of the statistic, under the fitted null law
    null_skew: float


class SetRecord(Record):
    """The facts of one fit over feature sets."""

    correction: str | None


def record_fit(target: Target, data: Data, alpha: float) -> Record:
    """Return the facts that every kind of fit has."""
    return Record(
        subject=_describe_subject(target, data),
        alpha=float(alpha),
        n_rows=len(data.rows),
        n_cells=data.n_cells,
    )


def leading_features(report: TestRecord, count: int) -> tuple[Indices, list[str]]:
    """Return the positions and names of the `count` leading features."""
    positions, names = leading_positions(report["importances"], count), report["names"]
    return positions, [f"x{j}" if names is None else names[j] for j in positions]


def leading_positions(importances: Floats, count: int) -> Indices:
    """Return where the `count` largest importances are, the first of equals first."""
    return np.argsort(-importances, kind="stable")[:count]


def leading_sets(results: dict[str, Array], count: int) -> Indices:
    """Return the rows with the smallest p-values; the statistic settles ties."""
    return np.lexsort((-results["statistic"], results["pvalue"]))[:count]


def _describe_subject(target: Target, data: Data) -> str:
    """Say in words what about y was tested."""
    if target.quantiles is None:
        return "the class probabilities of y" if data.has_classes else "the mean of y"
    levels = ", ".join(f"{level:g}" for level in target.quantiles)
    return f"the {levels} quantile{'s' * (len(target.quantiles) > 1)} of y"


def summarize_test(report: TestRecord, statistic: float, pvalue: float) -> str:
    """Return the lines of a test's ``summary``."""
    features = _count(len(report["importances"]), "feature")
    lines = [
        f"Null hypothesis: no single feature bears on {report['subject']}.",
        f"Data: {_describe_rows(report)}, {features}.",
        f"Result: statistic = {statistic:.2f}, {pvalue_text(pvalue)} "
        f"(method={report['method']!r}, "
        f"alternative={report['alternative']!r}).",
    ]
    positions, names = leading_features(report, N_LEADING)
    names = names[: np.count_nonzero(report["importances"][positions] > 0)]
    if pvalue <= report["alpha"]:
        lines.append(f"Verdict: dependence found at level {report['alpha']:g}.")
        lines.append(f"Leading features: {', '.join(names) or 'none'}.")
    else:
        lines.append(f"Verdict: no dependence found at level {report['alpha']:g}.")
        lines.append(_NO_PROOF)
        lines.append(
            f"Leading features, perhaps by chance: {', '.join(names) or 'none'}."
        )
    return "\n".join(lines)


def summarize_sets(report: SetRecord, results: dict[str, Array], n_skipped: int) -> str:
    """Return the lines of a feature-set test's ``summary``."""
    n_sets, n_significant = len(results["name"]), results["significant"].sum()
    lines = [
        f"Null hypothesis for each set: no single member bears on {report['subject']}.",
        f"Data: {_describe_rows(report)}, {_count(n_sets, 'set')} tested, "
        f"{n_skipped:,} skipped.",
        f"Verdict: dependence found in {_count(n_significant, 'set')} at level "
        f"{report['alpha']:g} (correction={report['correction']!r}).",
    ]
    if not n_significant:
        lines.append(_NO_PROOF)
    lines.append(
        "Leading sets:" if n_significant else "Leading sets, perhaps by chance:"
    )
    lines += [
        f"  {results['name'][i]} ({_count(results['size'][i], 'feature')}): "
        f"{'adjusted ' if report['correction'] else ''}"
        f"{pvalue_text(results['pvalue_adjusted'][i])}"
        for i in leading_sets(results, N_LEADING)
    ]
    return "\n".join(lines)


def _describe_rows(report: Record) -> str:
    rows = _count(report["n_rows"], "row")
    if report["n_cells"] == 1:
        return rows
    return f"{rows} compared within {report['n_cells']:,} cells"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
