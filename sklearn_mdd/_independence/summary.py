"""The summary of a fitted test, in plain words."""

import numpy as np

from .._messages import counted, pvalue_text
from .record import N_LEADING, Record, TestRecord, feature_names, leading_features

NO_PROOF = "That does not show independence: an effect may be too weak to detect."


def summarize_test(report: TestRecord, statistic: float, pvalue: float) -> str:
    """Return the lines of a test's ``summary``."""
    pairs = report["pairs"]
    who = "no single feature" if pairs is None else "no feature, and no pair of them,"
    lines = [
        f"Null hypothesis: {who} bears on {report['subject']}.",
        *describe_data(report, counted(len(report["importances"]), "feature")),
        f"Result: statistic = {statistic:.2f}, {pvalue_text(pvalue)} "
        f"(method={report['method']!r}, "
        f"alternative={report['alternative']!r}).",
    ]
    positions, names = leading_features(report, N_LEADING)
    names = names[: np.count_nonzero(report["importances"][positions] > 0)]
    if pvalue <= report["alpha"]:
        lines.append(f"Verdict: dependence found at level {report['alpha']:g}.")
        if report["pairs_decided"] and pairs is not None:
            first, second = feature_names(report, pairs[0])
            how = "" if report["method"] == "moments" else ", with a p-value by moments"
            lines.append(f"Pairs decided{how}. Leading pair: {first} and {second}.")
        else:
            lines.append(f"Leading features: {', '.join(names) or 'none'}.")
    else:
        lines.append(f"Verdict: no dependence found at level {report['alpha']:g}.")
        lines.append(NO_PROOF)
        lines.append(
            f"Leading features, perhaps by chance: {', '.join(names) or 'none'}."
        )
    return "\n".join(lines)


def describe_data(report: Record, tested: str) -> list[str]:
    rows = counted(report["n_rows"], "row")
    if report["n_cells"] > 1:
        rows += f" compared within {report['n_cells']:,} cells"
    design = report["design"] and f"Design: {report['design']}."
    return list(filter(None, [f"Data: {rows}, {tested}.", design, report["reading"]]))
