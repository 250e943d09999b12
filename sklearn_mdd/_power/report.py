"""What a power analysis remembers, and its summary in plain words."""

from typing import TypedDict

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


class ShiftRecord(TypedDict):
    """The shift between classes that has the wanted power, then its 95% interval."""

    effects: Floats  # as shares of the feature's variance; NaN if no shift would do
    deviations: Floats
    moved: str  # which class, in words


class PowerRecord(Record):
    """The facts of one power analysis."""

    power: float
    alternative: str
    n_units: int  # the clusters, or else the rows
    n_spent: float  # how many of them the strata and covariates use up
    trials: dict[str, Trials]  # of each shape that some column can have
    shift: ShiftRecord | None  # if one was tried


def count_units(report: PowerRecord, found: Floats, wanted: float) -> Floats:
    """Return how many units would find the effect `wanted`, if these find `found`.

    The power stays the same if ``n r / (1 - r / 4)`` does, for an effect r in n rows.
    That lies halfway between the score statistic ``n r``, which asks for too few rows,
    and the likelihood ratio's ``-n log(1 - r)``, which asks for too many.
    """
    spent, growth = report["n_spent"], (4 / wanted - 1) / (4 / found - 1)
    return np.ceil(spent + (report["n_units"] - spent) * growth)


def summarize_power(report: PowerRecord, results: dict[str, Array], p: int) -> Summary:
    """Return the lines of the ``summary`` of an analysis of `p` features."""
    lines = [
        f"Power of the test of {report['subject']} "
        f"(alternative={report['alternative']!r}, level {report['alpha']:g}).",
        *describe_data(report, counted(p, "feature")),
    ]
    found, shift = [], report["shift"]
    for shape, effect, low, high in zip(*results.values(), strict=True):
        if not np.isnan(effect):
            error = f"{percent(low)} to {percent(high)}"
            found.append(f"{' '.join(WORDS[shape])} {percent(effect)} of y ({error})")
    known = " and ".join(name for name in report["given"] if name != "clusters")
    notes = []
    if found:
        whole = f"what the {known} leave of y" if known else "y"
        notes += [
            _describe_growth(report, results),
            f"Effects are shares of the variance of {whole}, on a normal-score scale.",
        ]
    if shift is not None and _is_reached(shift):
        size, low, high = map(two_digits, shift["deviations"])
        found.append(
            f"a shift of {size} standard deviations in one feature ({low} to {high})"
        )
        how = f", adjusted for the {known}" if known else ""
        notes.append(
            f"The shift moves {shift['moved']}. Deviations are within the classes{how}."
        )
    if found:
        lines += [f"It would find, {_often(report)}:", *(f"  {f}" for f in found)]
        notes.append("The ranges are 95% intervals for the simulation's error.")
    return Summary("\n".join([*lines, *_describe_misses(report, results), *notes]))


def _describe_misses(report: PowerRecord, results: dict[str, Array]) -> list[str]:
    """Say why some shapes have no effect."""
    shapes, shift = results["shape"][np.isnan(results["effect"])], report["shift"]
    # The shapes are planted in X as it is, so only the shift can open a gap.
    has_gap = shift is not None and _is_reached(shift)
    never = f"It would not find {{}} {_often(report)}, however large the effect."
    miss = "Without a gap between the classes, it would not find {} so often."
    lines = [
        (miss if has_gap else never).format(WORDS[shape][0])
        if shape in report["trials"]
        else f"No {shape} shape was tried: that takes five ordered values."
        for shape in shapes
    ]
    if shift is not None and not has_gap:
        lines.append(never.format(f"a shift of {shift['moved']}"))
    if "line" in shapes and not has_gap:
        where = " in each stratum" * ("strata" in report["given"])
        lines.append(f"The rows{where} may be too few, or the columns nearly constant.")
    return lines


def _is_reached(shift: ShiftRecord) -> bool:
    return not np.isnan(shift["deviations"][0])


def _often(report: PowerRecord) -> str:
    return f"{100 * report['power']:g}% of the time"


def _describe_growth(report: PowerRecord, results: dict[str, Array]) -> str:
    """Say what it would take to find a round effect, of less than half the size."""
    first = np.flatnonzero(~np.isnan(results["effect"]))[0]
    effect, (what, verb) = results["effect"][first], WORDS[results["shape"][first]]
    rounds = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(effect / 2))
    wanted = rounds[np.searchsorted(rounds[1:], effect / 2)]
    count = int(float(f"{count_units(report, effect, wanted):.2g}"))
    units = counted(count, "cluster" if "clusters" in report["given"] else "row")
    return f"To find {what} {verb} {percent(wanted)} would take about {units}."


def percent(share: float) -> str:
    """Write a share as a percentage of two significant digits."""
    return two_digits(100 * share) + "%"


def two_digits(value: float) -> str:
    """Write a number with two significant digits, and no exponent."""
    return np.format_float_positional(value, 2, fractional=False, trim="-")
