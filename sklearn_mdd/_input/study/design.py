"""Strata, covariates and clusters, checked together."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._engine.arrays import Indices
from ..._messages import warn
from ..columns import warn_if_misaligned
from .covariates import Covariates, read_covariates
from .strata import (
    MIN_ROWS,
    cross,
    find_cells,
    is_constant_within,
    is_list_of_factors,
    read_factors,
)

#: With fewer clusters the p-value is rough.
FEW_CLUSTERS = 10


class Given(NamedTuple):
    """The arguments that describe a study, as the user passed them."""

    strata: Any = None
    covariates: Any = None
    clusters: Any = None


@dataclass(frozen=True)
class Study:
    """How the rows are to be compared.

    Strata alone give `cells`. Covariates or clusters give one cell and a y that is
    modelled. Then the rows that lack a covariate are left out, and every array here
    follows `rows`.
    """

    rows: Indices  # of X: those in a cell, ascending
    cells: list[Indices]
    used: list[str]  # the arguments that have an effect
    known: Covariates = field(default_factory=Covariates)
    clusters: Indices | None = None  # codes
    strata: Indices | None = None  # codes
    n_incomplete: int = 0  # the rows left out for a missing covariate

    @property
    def modelled(self) -> bool:
        return bool(self.known) or self.clusters is not None

    @property
    def groups(self) -> Indices | None:
        """The strata, if each lies within a cluster."""
        return self.strata if is_constant_within(self.clusters, self.strata) else None


def read_study(X: Any, n: int, given: Given) -> Study:
    """Check the three arguments against the `n` rows of the user's X."""
    strata, covariates, clusters = given
    known, rows, gaps = read_covariates(covariates, n)
    passed = {k: v for k, v in given._asdict().items() if v is not None}
    for name, value in passed.items():
        for part in value if is_list_of_factors(value, n) else [value]:
            warn_if_misaligned(X, part, name)
    used = [name for name in passed if name != "covariates" or known]
    if not known and clusters is None:
        cells = find_cells(strata, n)
        rows = cells[0] if len(cells) == 1 else np.sort(np.concatenate(cells))
        return Study(rows, cells, used if len(cells) > 1 else [])

    loss = ""
    if gaps:
        loss = (
            f"Rows with a missing covariate are left out ({n - len(rows)} of {n} "
            f"rows): {gaps}. To keep more rows, drop a covariate that y does not "
            "depend on. Filling in the gaps would leave those rows confounded."
        )
    if len(rows) < MIN_ROWS:
        raise ValueError(
            f"The test needs at least {MIN_ROWS} rows; got {len(rows)}. {loss}"
        )
    study = Study(
        rows,
        [rows],
        used,
        known,
        None if clusters is None else _read_clusters(clusters, n, rows),
        None if strata is None else cross(read_factors(strata, n, "strata"), rows),
        n - len(rows),
    )
    if study.clusters is not None:
        _check_clusters(study.clusters, study.groups, loss)
    if loss:
        warn(loss)
    return study


def _read_clusters(clusters: Any, n: int, rows: Indices) -> Indices:
    factors = read_factors(clusters, n, "clusters")
    if len(factors) > 1:
        raise ValueError(
            f"clusters must be one label for each row; got {len(factors)} columns. If "
            "one is nested in another, as patients are in hospitals, pass the outer. "
            "If they cross, pass one as clusters and the other as strata."
        )
    return cross(factors, rows)


def _check_clusters(clusters: Indices, groups: Indices | None, loss: str) -> None:
    """Check their number; `loss` tells of the rows that were left out, if any."""
    count, which = int(clusters.max()) + 1, ""
    if groups is not None:
        count = len(np.unique(clusters[np.bincount(groups)[groups] > 1]))
        which = " that hold a stratum of two rows or more"
    if count < MIN_ROWS:
        cure = loss or (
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
