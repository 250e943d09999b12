"""What a power analysis remembers, the rows that follow from it, and its summary."""

import numpy as np

from .._engine.arrays import Array, Floats
from .._independence.record import Record
from .._independence.summary import describe_data
from .._messages import Summary, counted
from .curve import Trials

#: Each shape in words, and the verb that goes with it.
WORDS = {
    "line": ("a line in one feature", "that explains"),
    "U": ("a U shape in one feature", "that explains"),
    "many": ("many features", "that together explain"),
}


class PowerRecord(Record):
    """The facts of one power analysis."""

    power: float
    alternative: str
    n_units: int  # the clusters, or else the rows
    n_spent: float  # how many of them the strata and covariates use up
    trials: dict[str, Trials]  # of each shape that some column can have


def count_units(report: PowerRecord, found: Floats, wanted: float) -> Floats:
    """Return how many units would find the effect `wanted`, if these find `found`."""
    spent = report["n_spent"]
    return np.ceil(spent + (report["n_units"] - spent) * found / wanted)


def summarize_power(report: PowerRecord, results: dict[str, Array], p: int) -> Summary:
    """Return the lines of the ``summary`` of an analysis of `p` features."""
    lines = [
        f"Power of the test of {report['subject']} "
        f"(alternative={report['alternative']!r}, level {report['alpha']:g}).",
        *describe_data(report, counted(p, "feature")),
    ]
    found, missed = [], []
    for shape, effect, low, high in zip(*results.values(), strict=True):
        what, verb = WORDS[shape]
        if shape not in report["trials"]:
            missed.append(
                f"No column can have a {shape} shape, which takes five ordered values."
            )
        elif np.isnan(effect):
            missed.append(
                f"No effect of {what}, however large, would be found "
                f"{100 * report['power']:g}% of the time."
            )
        else:
            error = f"{percent(low)} to {percent(high)}"
            found.append(f"  {what} {verb} {percent(effect)} of y ({error})")
    if found:
        lines += [f"It would find, {100 * report['power']:g}% of the time:", *found]
    lines += missed
    if found:
        lines += [_describe_growth(report, results), _describe_scale(report)]
    return Summary("\n".join(lines))


def _describe_growth(report: PowerRecord, results: dict[str, Array]) -> str:
    """Say what it would take to find a round effect, of less than half the size."""
    first = np.flatnonzero(~np.isnan(results["effect"]))[0]
    effect, (what, verb) = results["effect"][first], WORDS[results["shape"][first]]
    rounds = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(effect / 2))
    wanted = rounds[np.searchsorted(rounds[1:], effect / 2)]
    count = int(float(f"{count_units(report, effect, wanted):.2g}"))
    units = counted(count, "cluster" if "clusters" in report["given"] else "row")
    return f"To find {what} {verb} {percent(wanted)} would take about {units}."


def _describe_scale(report: PowerRecord) -> str:
    known = " and ".join(name for name in report["given"] if name != "clusters")
    whole = f"what the {known} leave of y" if known else "y"
    return (
        f"Effects are shares of the variance of {whole}, on a normal-score scale; "
        "the ranges are the simulation's error."
    )


def percent(share: float) -> str:
    """Write a share as a percentage of two significant digits."""
    return np.format_float_positional(100 * share, 2, fractional=False, trim="-") + "%"
