"""What a fitted test remembers for its summary and plots, and the summaries."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._engine.arrays import Array, Floats, Indices
from ._engine.run import Outcome, Settings
from ._input.data import Data
from ._input.response import Target
from ._messages import pvalue_text

#: How many features or sets are named as leading.
N_LEADING = 5

_NO_PROOF = "That does not show independence: an effect may be too weak to detect."


@dataclass(frozen=True)
class Report:
    """The record of one fit, which later calls to ``set_params`` do not change."""

    subject: str
    target: Target
    settings: Settings
    alpha: float
    labels: list[Any] | None
    n_rows: int
    n_cells: int
    importances: Floats
    outcome: Outcome

    def leading(self, count: int) -> tuple[Indices, list[str]]:
        """Return the positions and names of the `count` leading features."""
        positions = leading_positions(self.importances, count)
        if self.labels is None:
            return positions, [f"x{j}" for j in positions]
        return positions, [str(self.labels[j]) for j in positions]


@dataclass(frozen=True)
class SetReport:
    """The record of one fit over feature sets."""

    subject: str
    alpha: float
    correction: str | None
    n_rows: int
    n_cells: int


def leading_positions(importances: Floats, count: int) -> Indices:
    """Return where the `count` largest importances are, the first of equals first."""
    return np.argsort(-importances, kind="stable")[:count]


def leading_sets(results: dict[str, Array], count: int) -> Indices:
    """Return the rows with the smallest p-values; the statistic settles ties."""
    return np.lexsort((-results["statistic"], results["pvalue"]))[:count]


def describe_subject(target: Target, data: Data) -> str:
    """Say in words what about y was tested."""
    if target.quantiles is None:
        return "the class probabilities of y" if data.has_classes else "the mean of y"
    levels = ", ".join(f"{level:g}" for level in target.quantiles)
    return f"the {levels} quantile{'s' * (len(target.quantiles) > 1)} of y"


def summarize_test(report: Report) -> str:
    """Return the lines of a test's ``summary``."""
    statistic, pvalue = report.outcome.statistic[0], report.outcome.pvalue[0]
    features = _count(len(report.importances), "feature")
    lines = [
        f"Null hypothesis: no single feature bears on {report.subject}.",
        f"Data: {_describe_rows(report)}, {features}.",
        f"Result: statistic = {statistic:.2f}, {pvalue_text(pvalue)} "
        f"(method={report.settings.method!r}, "
        f"alternative={report.settings.alternative!r}).",
    ]
    positions, names = report.leading(N_LEADING)
    names = names[: np.count_nonzero(report.importances[positions] > 0)]
    if pvalue <= report.alpha:
        lines.append(f"Verdict: dependence found at level {report.alpha:g}.")
        lines.append(f"Leading features: {', '.join(names) or 'none'}.")
    else:
        lines.append(f"Verdict: no dependence found at level {report.alpha:g}.")
        lines.append(_NO_PROOF)
        lines.append(
            f"Leading features, perhaps by chance: {', '.join(names) or 'none'}."
        )
    return "\n".join(lines)


def summarize_sets(report: SetReport, results: dict[str, Array], n_skipped: int) -> str:
    """Return the lines of a feature-set test's ``summary``."""
    n_sets, n_significant = len(results["name"]), results["significant"].sum()
    lines = [
        f"Null hypothesis for each set: no single member bears on {report.subject}.",
        f"Data: {_describe_rows(report)}, {_count(n_sets, 'set')} tested, "
        f"{n_skipped:,} skipped.",
        f"Verdict: dependence found in {_count(n_significant, 'set')} at level "
        f"{report.alpha:g} (correction={report.correction!r}).",
    ]
    if not n_significant:
        lines.append(_NO_PROOF)
    lines.append(
        "Leading sets:" if n_significant else "Leading sets, perhaps by chance:"
    )
    lines += [
        f"  {results['name'][i]} ({_count(results['size'][i], 'feature')}): "
        f"{'adjusted ' if report.correction else ''}"
        f"{pvalue_text(results['pvalue_adjusted'][i])}"
        for i in leading_sets(results, N_LEADING)
    ]
    return "\n".join(lines)


def _describe_rows(report: Report | SetReport) -> str:
    rows = _count(report.n_rows, "row")
    if report.n_cells == 1:
        return rows
    return f"{rows} compared within {report.n_cells:,} cells"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
