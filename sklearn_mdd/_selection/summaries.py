"""The summaries of the set test and the selectors, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.arrays import Array
from .._independence.record import N_LEADING, feature_names
from .._independence.summary import NO_PROOF, SEE_POWER, describe_data
from .._messages import (
    Summary,
    counted,
    effect_text,
    listing,
    numbers_text,
    pvalue_text,
)
from .cuts import TrialRecord
from .search import N_LISTED, SelectionRecord
from .set_results import SetRecord, rank_sets

#: Fewer sets than this are no screen, and that most are significant says little.
_MANY_SETS = 5
_FORWARD = (
    "Each was tested for what it adds to those before it, and its figures are adjusted "
    "for them. Those p-values follow a choice made with y, so they steer the search "
    "and promise no error rate."
)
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
    return Summary.of(lines)


def describe_row(row: Mapping[str, Any], correction: str | None) -> list[str]:
    """Put the figures in a row of ``results_`` into words, its p-value first."""
    adjusted = "adjusted " if correction else ""
    formats = {"effect": effect_text, "direction": "{:+.2f}".format}
    formats["baseline"] = "{:.3f}".format
    known = (k for k in formats if k in row and not np.isnan(row[k]))
    figures = [f"{key} {formats[key](row[key])}" for key in known]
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
    is_forward = report["strategy"] == "forward"
    level = f"at level {report['alpha']:g} (correction={report['correction']!r})"
    lines = [
        f"Null hypothesis for each feature: it does not bear on {report['subject']}.",
        *describe_data(report, counted(len(kept), "feature")),
    ]
    if is_forward and found.any():
        count = counted(np.count_nonzero(kept & found), "feature")
        verdict = f"Verdict: forward selection chose {count} {level}"
        lines += [f"{verdict}; {kept.sum():,} kept.", _FORWARD]
    else:
        count = counted(found.sum(), "feature")
        lines.append(f"Verdict: {count} significant {level}; {kept.sum():,} kept.")
        if n_cut := np.count_nonzero(found & ~kept):
            lines.append(f"Significant but not kept: {counted(n_cut, 'feature')}.")
    if report["is_joint"]:
        lines.append(
            "No single feature is significant, but together they are. A model on all "
            "the columns, such as a ridge regression, may still learn."
        )
    elif not found.any():
        lines += [NO_PROOF, SEE_POWER]
    if n_extra := np.count_nonzero(kept & ~found):
        lines.append(f"Kept only to reach min_features: {counted(n_extra, 'feature')}.")
    return Summary.of([*lines, *_list_features(report, results)])


def summarize_screen(
    report: SelectionRecord,
    trial: TrialRecord,
    results: dict[str, Array],
    cv_results: dict[str, Array],
) -> Summary:
    """Return the lines of a screen's ``summary``."""
    found, kept = results["significant"], results["selected"]
    cuts, scores = cv_results["n_features"].tolist(), cv_results["mean_test_score"]
    judge = f"{trial['judge']}, by its {trial['score']}"
    judge += f" in {counted(trial['n_folds'], 'fold')}"
    if trial["n_rows"] < report["n_rows"]:
        judge += f" of a sample of {trial['n_rows']:,} rows"
    figures = [
        f"{scores[cuts.index(k)]:.3g} with {'all' if k == len(kept) else 'the leading'}"
        f" {k:,}"
        for k in dict.fromkeys([trial["cut"], cuts[-1]])
    ]
    lines = [
        f"Question: which features can a model of {report['subject']} do without?",
        *describe_data(report, counted(len(kept), "feature")),
        f"Judge: {judge}.",
        f"Score: {', and '.join(figures)}. The cut was chosen by these scores, so its "
        "own is optimistic.",
        f"Verdict: {kept.sum():,} of {counted(len(kept), 'feature')} kept, which "
        f"promises no error rate; {found.sum():,} significant at level "
        f"{report['alpha']:g}.",
    ]
    if more := [f"{n:,} {why}" for why, n in trial["beyond"].items() if n]:
        lines.append(f"Kept beyond the cut: {'; '.join(more)}.")
    if n_cut := np.count_nonzero(found & ~kept):
        lines.append(f"Significant but not kept: {counted(n_cut, 'feature')}.")
    if report["strategy"] == "forward":
        lines.append(_FORWARD)
    pairs = trial["pairs"] or []
    if hidden := [pair for pair in pairs if not found[pair].all()]:
        names = (" and ".join(feature_names(report, pair)) for pair in hidden)
        lines.append(f"Found only as a pair: {listing(names, 3)}.")
    if trial["pairs"] is None and len(kept) > 2:
        lines.append("Pairs were not tested: two that act only together may be lost.")
    if not (found.any() or report["is_joint"] or pairs):
        lines.append(
            "Nothing is significant, so a model may find nothing to learn here. A gate "
            "around the pipeline guards against that."
        )
    return Summary.of([*lines, *_list_features(report, results)])


def _list_features(report: SelectionRecord, results: dict[str, Array]) -> list[str]:
    """Return a heading, and a line for each of the leading features that were kept."""
    order, kept = np.argsort(results["rank"]), results["selected"]
    heading = "Leading features"
    if not results["significant"].any():
        heading += ", perhaps by chance"
    elif report["strategy"] == "forward":
        heading = "In the order in which they were chosen"
    if set(report["given"]) - {"clusters"}:
        heading += ", adjusted for the design"
    shown = order[kept[order]][:N_LISTED] if kept.any() else order[:1]
    lines = [f"{heading}:", *(_describe_feature(report, results, j) for j in shown)]
    if (n_more := kept.sum() - len(shown)) > 0:
        lines.append(f"  and {n_more:,} more, in results_")
    return lines


def _describe_feature(
    report: SelectionRecord, results: dict[str, Array], j: int
) -> str:
    """Say what feature `j` does. A sentence says more than "rises" would."""
    (name,), shape = feature_names(report, [j]), report["shapes"].get(j)
    words = [report["sentences"][j]] if j in report["sentences"] else []
    if shape and not (words and shape in ("rise", "fall")):
        words.insert(0, _SHAPES[shape].format(report["upward"]))
    row = {key: results[key][j] for key in ("pvalue_adjusted", "effect")}
    pvalue, size = describe_row(row, report["correction"])
    if not np.isnan(share := results["explained"][j]):  # which older fits lack
        size = f"explains {numbers_text([100 * share], 2)[0]}%"
    figures = ", ".join(
        [pvalue, size, *["not significant"] * (not results["significant"][j])]
    )
    return f"  {name}: " + (f"{'; '.join(words)} ({figures})" if words else figures)
