"""The summary of a fitted test, in plain words."""

from .._engine.arrays import Indices
from .._messages import Summary, counted, pvalue_text
from .record import (
    N_DESCRIBED,
    N_LEADING,
    Record,
    TestRecord,
    feature_names,
    rank_features,
)

NO_PROOF = "That does not show independence: an effect may be too weak to detect."
SEE_POWER = "To see how large an effect could have been found, use MDDPowerAnalysis."
_COPIES = "They are near-copies, so that is a bend in one feature, and no interaction."
_SHAPES = {
    "rise": "a rise with {}",
    "fall": "a fall with {}",
    "U shape": "a U shape in {}",
    "hump": "a hump, or inverted U shape, in {}",
    "bend": "a bend, such as a U shape, in {}",
    None: "an effect of {}",
}


def summarize_test(report: TestRecord, statistic: float, pvalue: float) -> Summary:
    """Return the lines of a test's ``summary``."""
    pairs, alpha = report["pairs"], report["alpha"]
    who = "no single feature" if pairs is None else "no feature, and no pair of them,"
    is_sum = report["alternative"] == "dense" and pairs is None
    lines = [
        f"Null hypothesis: {who} bears on {report['subject']}.",
        *describe_data(report, counted(len(report["importances"]), "feature")),
        f"{describe_result(statistic, pvalue, is_sum)} (method={report['method']!r}, "
        f"alternative={report['alternative']!r}).",
    ]
    order, significant = rank_features(report)
    sizes = report["importances"] if report["effects"] is None else report["effects"]
    leading = order[:N_LEADING]
    leading = leading[(sizes[leading] > 0) | significant[leading]]
    names = ", ".join(feature_names(report, leading)) or "none"
    if pvalue > alpha:
        verdict = f"Verdict: no dependence found at level {alpha:g}."
        by_chance = f"Leading features, perhaps by chance: {names}."
        return Summary.of([*lines, verdict, NO_PROOF, SEE_POWER, by_chance])

    lines.append(f"Verdict: dependence found at level {alpha:g}.")
    by_pairs = report["by_pairs"]
    if report["alternative"] == "adaptive" and (significant.any() or not by_pairs):
        lines.append(_describe_finding(report, order[: significant.sum()]))
    heaviest = feature_names(report, report["heaviest"])
    if len(heaviest) > 1 and significant.any():
        lines.append(f"Also found: {report['finding']}.")
    if len(heaviest) > significant.any():
        lines.append(f"Features that weigh most in that: {', '.join(heaviest)}.")
    if significant.any() or not (by_pairs or heaviest):
        lines.append(f"Leading features: {names}.")
    if by_pairs and pairs is not None and len(pairs):
        first, second = feature_names(report, report["copies"] or pairs[0])
        how = "" if report["method"] == "moments" else ", with a p-value by moments"
        lines.append(f"Pairs decided{how}. Leading pair: {first} and {second}.")
        lines += [_COPIES] * bool(report["copies"])
    return Summary.of(lines)


def describe_result(statistic: float, pvalue: float, is_sum: bool) -> str:
    """Give both figures. Unless the test `is_sum`, they are of different things."""
    if is_sum:
        return f"Result: statistic = {statistic:.2f}, {pvalue_text(pvalue)}"
    return (
        f"Result: statistic = {statistic:.2f} for the sum over features, and "
        f"{pvalue_text(pvalue)} for the whole test"
    )


def _describe_finding(report: TestRecord, found: Indices) -> str:
    """Say what the significant features do, or else what they do together."""
    if not len(found):
        return f"Found: {report['finding']}."
    shown, shapes, said = found[:N_DESCRIBED], report["shapes"], report["sentences"]
    words = []
    for j, name in zip(shown.tolist(), feature_names(report, shown), strict=True):
        where = f" ({said[j]})" if j in said and j not in shapes else ""
        words.append(_SHAPES[shapes.get(j)].format(name) + where)
    if len(found) > len(shown):
        words.append(f"effects of {counted(len(found) - len(shown), 'more feature')}")
    upward = report["upward"]
    where = f", for {upward}" if upward not in (None, "y") else ""
    return f"Found{where}: {'; '.join(words)}."


def describe_data(report: Record, tested: str) -> list[str]:
    """Return the lines on the rows, the design and the reading of the columns."""
    rows = counted(report["n_rows"], "row")
    if report["n_events"] is not None:
        rows += f" with {counted(report['n_events'], 'event')}"
    if report["n_cells"] > 1:
        rows += f" compared within {report['n_cells']:,} cells"
    design = report["design"] and f"Design: {report['design']}."
    return list(filter(None, [f"Data: {rows}, {tested}.", design, report["reading"]]))
