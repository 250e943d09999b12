"""Strata, covariates and clusters, checked together and made into designs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Design
from .._messages import counted, warn
from .columns import warn_if_misaligned
from .covariates import drop_redundant, read_covariates
from .strata import (
    MIN_ROWS,
    cross,
    find_cells,
    is_constant_within,
    is_list_of_factors,
    read_factors,
)
from .terms import Terms

#: With fewer clusters the p-value is rough.
FEW_CLUSTERS = 10


class Given(NamedTuple):
    """The arguments that describe a study, as the user passed them."""

    strata: Any = None
    covariates: Any = None
    clusters: Any = None


@dataclass(frozen=True)
class Study:
    """How the rows are compared.

    Strata alone give a plain design for each cell. Covariates or clusters give one
    design for all the rows, and a y that is `modelled`.
    """

    designs: list[Design]
    rows: Indices  # those in a design, ascending
    used: list[str]  # the arguments that have an effect
    description: str = ""  # of the covariates and clusters
    terms: Terms | None = None  # of the design, if y is modelled

    @property
    def modelled(self) -> bool:
        return self.terms is not None

    @property
    def numbers(self) -> list[Floats]:
        """The numeric covariates, in the order of X's rows."""
        return list(self.terms.known.numbers.values()) if self.terms else []


def check_study(X: Any, n: int, given: Given, adjust: str) -> Study:
    """Check the three arguments against the `n` rows of the user's X."""
    strata, covariates, clusters = given
    known = read_covariates(covariates, n)
    passed = {k: v for k, v in given._asdict().items() if v is not None}
    for name, value in passed.items():
        for part in value if is_list_of_factors(value, n) else [value]:
            warn_if_misaligned(X, part, name)
    used = [name for name in passed if name != "covariates" or known]
    if not known and clusters is None:
        cells = find_cells(strata, n)
        rows = cells[0] if len(cells) == 1 else np.sort(np.concatenate(cells))
        designs = [Design.plain(cell) for cell in cells]
        return Study(designs, rows, used if len(cells) > 1 else [])

    units = None if clusters is None else _read_clusters(clusters, n)
    levels = None if strata is None else cross(read_factors(strata, n, "strata"))
    groups = levels if is_constant_within(units, levels) else None
    n_covariates = len(known)
    if levels is not None and groups is None:
        known.factors["strata"] = levels
    if units is not None:
        _check_clusters(units, groups)
    terms = Terms.of(n, drop_redundant(known, groups), units, groups, adjust)
    description = _describe(n_covariates, terms, levels)
    return Study([terms.checked_design()], np.arange(n), used, description, terms)


def _read_clusters(clusters: Any, n: int) -> Indices:
    factors = read_factors(clusters, n, "clusters")
    if len(factors) > 1:
        raise ValueError(
            f"clusters must be one label for each row; got {len(factors)} columns. If "
            "one is nested in another, as patients are in hospitals, pass the outer. "
            "If they cross, pass one as clusters and the other as strata."
        )
    return cross(factors)


def _check_clusters(units: Indices, groups: Indices | None) -> None:
    count, which = int(units.max()) + 1, ""
    if groups is not None:
        count = len(np.unique(units[np.bincount(groups)[groups] > 1]))
        which = " that hold a stratum of two rows or more"
    if count < MIN_ROWS:
        cure = (
            "Each row's label names its subject, not its treatment. To compare rows "
            "within a few sites or batches, pass those as strata, without clusters."
            if groups is None
            else "For pairs, pass the subject alone as both strata and clusters."
        )
        raise ValueError(
            f"The test needs at least {MIN_ROWS} clusters{which}; got {count}. {cure}"
        )
    if count < FEW_CLUSTERS:
        warn(
            f"There are only {count} clusters{which}. The evidence comes from their "
            f"number, not from that of the rows, and below {FEW_CLUSTERS} the p-value "
            "is rough and the power low."
        )


def _describe(n_covariates: int, terms: Terms, levels: Indices | None) -> str:
    """Say in words how the rows are compared."""
    parts, adjustments = [], []
    if terms.units is not None:
        parts.append(counted(int(terms.units.max()) + 1, "independent cluster"))
    if n_covariates:
        how = f" (numbers as {terms.shape})" if terms.shape else ""
        adjustments.append(counted(n_covariates, "covariate") + how)
    if levels is not None:
        cells = f"{levels.max() + 1:,} strata"
        if terms.groups is None:
            adjustments.append(cells)
        else:
            parts.append(f"rows compared within {cells}")
    if adjustments:
        parts.append(f"adjusted additively for {' and '.join(adjustments)}")
    return "; ".join(parts)
