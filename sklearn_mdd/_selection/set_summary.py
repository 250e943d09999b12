"""The summary of a fitted feature-set test, in plain words."""

from .._engine.arrays import Array
from .._independence.record import N_LEADING
from .._independence.summary import NO_PROOF, describe_data
from .._messages import counted, pvalue_text
from .set_results import SetRecord, leading_sets

#: Fewer sets than this are no screen, and that most are significant says little.
_MANY_SETS = 5


def summarize_sets(report: SetRecord, results: dict[str, Array], n_skipped: int) -> str:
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
        lines.append(NO_PROOF)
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
        _describe_set({key: column[i] for key, column in results.items()}, report)
        for i in leading_sets(results, N_LEADING)
    ]
    return "\n".join(lines)


def _describe_set(row: dict[str, Array], report: SetRecord) -> str:
    adjusted = "adjusted " if report["correction"] else ""
    facts = [adjusted + pvalue_text(float(row["pvalue_adjusted"]))]
    formats = {"effect": ".3f", "direction": "+.2f", "baseline": ".3f"}
    facts += [f"{k} {row[k]:{form}}" for k, form in formats.items() if k in row]
    if len(row.get("top_pair", ())):
        facts.append("decided by pairs, led by {} and {}".format(*row["top_pair"]))
    size = counted(int(row["size"]), "feature")
    return f"  {row['name']} ({size}): {', '.join(facts)}"
