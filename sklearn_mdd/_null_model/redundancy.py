"""Find the covariates that add nothing to the others."""

import math

import numpy as np

from .._engine.arrays import Floats, Indices
from .._input.study.covariates import Covariates
from .._input.study.strata import is_constant_within


def drop_redundant(known: Covariates, groups: Indices | None) -> Covariates:
    """Leave out what would take degrees of freedom from the curves, and add nothing.

    That is a column constant within `groups`, or one that repeats another in other
    units or under other labels.
    """
    kept = Covariates()
    seen: list[Floats] = []
    for title, z in known.numbers.items():
        if np.ptp(z) and not is_constant_within(z, groups):
            standard = _without_units(z)
            if not any(_are_close(standard, other) for other in seen):
                kept.numbers[title] = z
                seen.append(standard)
    for title, codes in sorted(known.factors.items(), key=lambda item: -item[1].max()):
        if not any(
            is_constant_within(codes, f) for f in (groups, *kept.factors.values())
        ):
            kept.factors[title] = codes
    return kept


def _without_units(z: Floats) -> Floats:
    """Remove a column's offset, scale and sign, in a way that no outlier sways."""
    centred = z - np.median(z)
    others = centred[centred != 0]
    return centred / np.copysign(np.median(np.abs(others)), others[0])


def _are_close(a: Floats, b: Floats) -> bool:
    """Tell whether two columns are equal in single precision."""
    return math.isclose(a[0], b[0], rel_tol=1e-5, abs_tol=1e-5) and np.allclose(
        a, b, 1e-5, 1e-5
    )
