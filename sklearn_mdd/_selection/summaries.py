"""The summaries of the set test and the selector, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.arrays import Array
from .._independence.record import N_LEADING, feature_names
from .._independence.summary import NO_PROOF, SEE_POWER, describe_data
from .._messages import Summary, counted, pvalue_text
from .search import SelectionRecord
from .set_results import SetRecord, rank_sets

#: Fewer sets than this are no screen, and that most are significant says little.
_MANY_SETS = 5
_SHAPES = {
    "rise": "rises with {}",
    "fall": "falls with {}",
    "U shape": "U shape",
    "hump": "hump (inverted U shape)",
    "bend": "bend, such as a U shape",
}


def summarize_sets(
    report: SetRecord, results: dict[str, Array], n_skipped: int
) -> Summary:
    """Return the lines of a feature-set test's ``summary``."""
    n_sets, n_significant = len(results["name"]), results["significant"].sum()
    tested = f"{counted(n_sets, 'set')} tested, {n_skipped:,} skipped"
    who = "no member, and no pair," if "top_pair" in results else "no single member"
    lines = [
        f"Null hypothesis for each set: {who} bears on {report['subject']}.",
        *describe_data(report, tested),
        f"Verdict: dependence found in {counted(n_significant, 'set')} at level "
        f"{report['alpha']:g} (correction={report['correction']!r}).",
    ]
    if not n_significant:
        lines += [NO_PROOF, SEE_POWER]
    elif n_sets >= _MANY_SETS and 2 * n_significant > n_sets:
        check = "see baseline" if "baseline" in results else "set n_random_sets=1000"
        lines.append(
            "Most sets are significant, and random ones may be too. To find those that "
            f"stand out, compare their effects, and {check}."
        )
    if report["upward"]:
        lines.append(
            f"A direction of +1 means all members rise with {report['upward']}."
        )
    if "baseline" in results:
        lines.append(
            "The baseline is the share of random sets of that size that score as high: "
            "a comparison, not a p-value."
        )
    lines.append(
        "Leading sets:" if n_significant else "Leading sets, perhaps by chance:"
    )
    lines += [
        _describe_set(report, results, i)
        for i in rank_sets(results)[:N_LEADING].tolist()
    ]
    return Summary("\n".join(lines))


def describe_row(row: Mapping[str, Any], correction: str | None) -> list[str]:
    """Put the figures in a row of ``results_`` into words, its p-value first."""
    adjusted = "adjusted " if correction else ""
    formats = {"effect": ".3f", "direction": "+.2f", "baseline": ".3f"}
    known = (k for k in formats if k in row and not np.isnan(row[k]))
    figures = [f"{key} {row[key]:{formats[key]}}" for key in known]
    return [adjusted + pvalue_text(float(row["pvalue_adjusted"])), *figures]


def _describe_set(report: SetRecord, results: dict[str, Array], i: int) -> str:
    row = {key: column[i] for key, column in results.items()}
    facts = describe_row(row, report["correction"])
    if names := ", ".join(feature_names(report, report["heaviest"].get(i, []))):
        facts.append(f"its members predict y together ({names} weigh most)")
    if len(row.get("top_pair", ())):
        facts.append("decided by pairs, led by {} and {}".format(*row["top_pair"]))
    size = counted(int(row["size"]), "feature")
    return f"  {row['name']} ({size}): {', '.join(facts)}"


def summarize_selection(report: SelectionRecord, results: dict[str, Array]) -> Summary:
    """Return the lines of a selector's ``summary``."""
    found, kept = results["significant"], results["selected"]
    level = f"at level {report['alpha']:g} (correction={report['correction']!r})"
    lines = [
        f"Null hypothesis for each feature: it does not bear on {report['subject']}.",
        *describe_data(report, counted(len(kept), "feature")),
        f"Verdict: {counted(found.sum(), 'feature')} significant {level}; "
        f"{kept.sum():,} kept.",
    ]
    if report["strategy"] == "forward":
        lines.append(
            "Forward selection: each feature was tested for what it adds to those kept "
            "before it. Those p-values follow a choice made with y, so they steer the "
            "search and promise no error rate."
        )
    if report["is_joint"]:
        lines.append(
            "No single feature is significant, but together they are. A model on all "
            "the columns, such as a ridge regression, may still learn."
        )
    elif not found.any():
        lines += [NO_PROOF, SEE_POWER]
    if n_extra := np.count_nonzero(kept & ~found):
        lines.append(f"Kept only to reach min_features: {counted(n_extra, 'feature')}.")
    if n_cut := np.count_nonzero(found & ~kept):
        lines.append(f"Significant but not kept: {counted(n_cut, 'feature')}.")
    lines.append(f"Leading features{'' if found.any() else ', perhaps by chance'}:")
    shown = np.argsort(results["rank"])[: np.clip(kept.sum(), 1, 2 * N_LEADING)]
    for j, name in zip(shown.tolist(), feature_names(report, shown), strict=True):
        row = {key: results[key][j] for key in ("pvalue_adjusted", "effect")}
        facts = describe_row(row, report["correction"])
        facts += _describe_shape(report, j)
        facts += ["not significant"] * (not found[j])
        lines.append(f"  {name}: {', '.join(facts)}")
    if (n_more := kept.sum() - len(shown)) > 0:
        lines.append(f"  and {n_more:,} more, in results_")
    return Summary("\n".join(lines))


def _describe_shape(report: SelectionRecord, j: int) -> list[str]:
    """Say how feature `j` goes with y. Naming a class or a level beats "rises"."""
    shape = report["shapes"].get(j)
    if j in report["highest"] and shape in (None, "rise", "fall"):
        return [report["highest"][j]]
    return [_SHAPES[shape].format(report["upward"])] if shape else []
