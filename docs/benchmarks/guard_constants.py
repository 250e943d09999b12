"""How level and power move when a tuned constant of the guards is halved or doubled.

Each constant is tried on a design that needs it, and every variant sees the same data.
"""

from contextlib import ExitStack
from dataclasses import replace
from unittest import mock

import numpy as np
from calibration import LEVELS, Simulation
from common import print_table, rates_over_levels, run_sections, simulate

from sklearn_mdd._engine.pvalues import cumulants, guards, laws, tails
from sklearn_mdd._outputs import rank_scores

MODULES = (cumulants, guards, laws, rank_scores, tails)
RARE = Simulation(features="rare", alternative="each")

# The null, the signal that is added to it at a constant spread, and the constants.
DESIGNS = {
    "skewed": (
        Simulation(p=20, noise="chi2", spread="exp", runs=6_000),
        0.45,
        [
            "FADE_IN",
            "FAR_OUT",
            "EVIDENCE_PER_DEVIATION",
            "ROOT_OFFSET",
            "LEAST_ROOT_SHARE",
        ],
    ),
    "slightly skewed": (
        Simulation(p=20, noise="gamma 20", spread="mild", runs=4_000),
        0.45,
        ["NEARLY_NORMAL"],
    ),
    "skewed, 20 outputs": (
        Simulation(p=20, noise="chi2", spread="exp", outputs=20, runs=2_000),
        0.15,
        ["MAX_AXES"],
    ),
    "median": (
        Simulation(p=20, quantile=0.5, spread="exp", runs=6_000),
        0.55,
        ["DENSITY_GAIN", "BANDWIDTH"],
    ),
    "rare features, skewed": (
        replace(RARE, n=300, noise="chi2", runs=1_000),
        2,
        ["LEAST_VARIANCE_SHARE"],
    ),
    "rare features, skewed, 3,000 rows": (
        replace(RARE, n=3_000, p=10, noise="log-normal", spread="exp", runs=1_000),
        0.12,
        ["RARE"],
    ),
    "rare features, 5 positives": (
        replace(RARE, positives=5, runs=2_000),
        2,
        ["LUMPY_SKEW"],
    ),
}


def variants(name):
    """Return the constant halved and doubled."""
    value = next(getattr(module, name) for module in MODULES if hasattr(module, name))
    if name == "FADE_IN":
        return [(factor * value[0], factor * value[1]) for factor in (0.5, 2)]
    if name == "LUMPY_SKEW":  # its law exists only above the chi-square's skew
        return [(value + tails.CHI_SQUARE_SKEW) / 2, 2 * value]
    return [type(value)(factor * value) for factor in (0.5, 2)]


def pvalues_with(constants, simulation, data):
    with ExitStack() as stack:
        for module in MODULES:
            for name in constants.keys() & vars(module).keys():
                stack.enter_context(mock.patch.object(module, name, constants[name]))
        return simulation.pvalues(*data)


def compare(simulation, settings):
    """Return the p-values under each setting, which are exact up to 0.05."""
    unguarded = {
        "guard_for": lambda cell: None,
        "LEAST_VARIANCE_SHARE": 0,
        "LUMPY_SKEW": np.inf,
    }
    runs = []
    for data in simulation.data():
        # A guard can only raise a p-value, so a large one stays so.
        least = pvalues_with(unguarded, simulation, data)
        if least.min() > 0.05:
            runs.append([least] * len(settings))
        else:
            runs.append([pvalues_with(each, simulation, data) for each in settings])
    return np.concatenate(runs, axis=1)


def design_rows(title):
    null, signal, names = DESIGNS[title]
    shift = replace(null, spread="constant", signal=signal, runs=500)
    settings = [{}, *({name: value} for name in names for value in variants(name))]
    rows = []
    results = zip(
        settings, compare(null, settings), compare(shift, settings), strict=True
    )
    for setting, of_null, of_shift in results:
        changed = "".join(
            f"`{k}` = {np.round(v, 3).tolist()}" for k, v in setting.items()
        )
        rows.append(
            [
                "" if setting else f"**{title}**",
                changed or "as set",
                rates_over_levels(of_null, LEVELS),
                " / ".join(
                    f"{100 * np.mean(of_shift <= level):.1f}" for level in LEVELS
                ),
            ]
        )
    return rows


def constants():
    tables = simulate(design_rows, [(title,) for title in DESIGNS], "constants")
    header = ["design", "constant", "rejections over level", "power, %"]
    print_table(header, (row for rows in tables for row in rows))


if __name__ == "__main__":
    run_sections([constants])
