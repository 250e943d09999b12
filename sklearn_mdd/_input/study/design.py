"""Strata, covariates, clusters and weights, checked together."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._engine.arrays import Array, Floats, Indices, renumbered
from ..._messages import warn
from ..columns import Column, read_columns
from ..containers import Container, container
from .covariates import Covariates, complete_rows
from .strata import (
    MIN_ROWS,
    cross,
    find_cells,
    is_constant_within,
    refuse_too_few_pairs,
)
from .weights import if_unequal

#: With fewer clusters the p-value is rough.
FEW_CLUSTERS = 10
#: The arguments that say which rows are compared.
DESIGN = "strata", "covariates", "clusters"


class StudyArguments(NamedTuple):
    """The arguments that describe a study, as the user passed them."""

    strata: Any = None
    covariates: Any = None
    clusters: Any = None
    sample_weight: Any = None

    def parts(self, name: str, n: int) -> dict[str, Container]:
        """Return an argument by its name, or each item of ``[genotype, diet]``."""
        value = getattr(self, name)
        if isinstance(value, list | tuple) and 0 < len(value) != n:
            parts = [container(part, f"{name}[{j}]") for j, part in enumerate(value)]
            if all(part.shape == (n,) for part in parts):
                return {part.name: part for part in parts}
        return {} if value is None else {name: container(value, name)}

    def take(self, rows: Indices, n: int) -> "StudyArguments":
        """Return the arguments for some of the `n` rows."""
        taken = {}
        for name in self._fields:
            parts = self.parts(name, n)
            for part in parts.values():
                if part.n_rows != n:
                    raise ValueError(
                        f"{name} has {part.n_rows} rows but X has {n}. Give a value "
                        "for each row of X, even those of weight zero."
                    )
            items = [part.take(rows) for part in parts.values()]
            taken[name] = items[0] if name in parts else items or None
        return StudyArguments(**taken)


@dataclass(frozen=True)
class Study:
    """How the rows are to be compared.

    Strata alone give `cells`. Covariates, clusters or weights give one cell and a y
    that is modelled. Then the rows that lack a covariate are left out, and every array
    here follows `rows`.
    """

    rows: Indices  # of X: those in a cell, ascending
    cells: list[Indices]
    used: list[str]  # the arguments of the design that have an effect
    known: Covariates = field(default_factory=Covariates)
    clusters: Indices | None = None  # codes
    strata: Indices | None = None  # codes
    n_incomplete: int = 0  # the rows left out for a missing covariate
    texts: list[tuple[Any, Array]] = field(default_factory=list)  # as in a Table
    weights: Floats | None = None  # positive, and not all equal

    @property
    def modelled(self) -> bool:
        others = self.clusters, self.strata, self.weights
        return bool(self.known) or any(other is not None for other in others)

    def in_one_cell(self) -> "Study":
        """Return the study with any cells as a covariate, so that y can be modelled."""
        if len(self.cells) == 1:
            return self
        cells = np.repeat(np.arange(len(self.cells)), list(map(len, self.cells)))
        strata = cells[np.argsort(np.concatenate(self.cells))]
        return replace(self, cells=[self.rows], strata=strata)

    def take(self, rows: Indices) -> "Study":
        """Return the study of those among some `rows` of X, in one cell."""
        study, at = self.in_one_cell(), np.isin(self.rows, rows)

        def codes(values: Indices | None) -> Any:
            return None if values is None else renumbered(values[at])

        numbers = {title: z[at] for title, z in study.known.numbers.items()}
        factors = {title: codes(own) for title, own in study.known.factors.items()}
        return replace(
            study,
            rows=study.rows[at],
            cells=[study.rows[at]],
            known=Covariates(numbers, factors),
            clusters=codes(study.clusters),
            strata=codes(study.strata),
            weights=None if study.weights is None else if_unequal(study.weights[at]),
        )

    def weighted(self, weights: Floats) -> "Study":
        """Return the study with some weights of all X's rows, unless they are equal."""
        if (own := if_unequal(weights[self.rows])) is None:
            return self
        return replace(self.in_one_cell(), weights=own)

    @property
    def groups(self) -> Indices | None:
        """The strata, if each lies within a cluster."""
        return self.strata if is_constant_within(self.clusters, self.strata) else None


def read_study(given: StudyArguments, n: int) -> Study:
    """Check the `DESIGN` against the `n` rows of X."""
    read = {name: _read_argument(given, name, n) for name in DESIGN}
    strata, covariates, clusters = read.values()
    used = [name for name, columns in read.items() if columns]
    if not covariates and not clusters:
        cells = find_cells(strata, n)
        rows = cells[0] if len(cells) == 1 else np.sort(np.concatenate(cells))
        return Study(rows, cells, used if len(cells) > 1 else [])

    if len(clusters) > 1:
        raise ValueError(
            f"clusters must be one label for each row; got {len(clusters)} columns. If "
            "one is nested in another, as patients are in hospitals, pass the outer. "
            "If they cross, pass one as clusters and the other as strata."
        )
    rows, loss = complete_rows(covariates, n)
    if len(rows) < MIN_ROWS:
        raise ValueError(
            f"The test needs at least {MIN_ROWS} rows; got {len(rows)}. {loss}"
        )
    study = Study(
        rows,
        [rows],
        used,
        Covariates.of(covariates, rows),
        cross(clusters, rows) if clusters else None,
        cross(strata, rows) if strata else None,
        n - len(rows),
        [
            (j if c.label is None else c.label, c.text())
            for j, c in enumerate(covariates)
        ],
    )
    if study.clusters is not None:
        _check_clusters(study.clusters, study.groups, loss)
    if loss:
        warn(loss)
    return study


def _read_argument(given: StudyArguments, name: str, n: int) -> list[Column]:
    """Read one column, a table, or a list of columns."""
    columns = []
    for title, part in given.parts(name, n).items():
        for column in read_columns(part, title):
            is_named = isinstance(column.label, str) and column.label
            if is_named and column.title == title:  # a series
                column = replace(column, title=f"column {column.label!r} of {name}")
            columns.append(column)
        if not columns and name != "covariates":
            raise ValueError(f"{name} has no columns. Give one, or pass None.")
    if columns and len(columns[0]) != n:
        raise ValueError(
            f"{name} has {len(columns[0])} rows but X has {n}. Give the values, not "
            "the names of columns, with one row for each row of X."
        )
    return columns


def _check_clusters(clusters: Indices, groups: Indices | None, loss: str) -> None:
    """Check their number; `loss` tells of the rows that were left out, if any."""
    count, which = int(clusters.max()) + 1, ""
    if groups is not None:
        count = len(np.unique(clusters[np.bincount(groups)[groups] > 1]))
        which = " that hold a stratum of two rows or more"
    if count < MIN_ROWS:
        if not loss:
            refuse_too_few_pairs(clusters)
        cure = loss or (
            "Each row's label names its subject, not its treatment. To compare rows "
            "within a few sites or batches, pass those as strata, without clusters."
            if groups is None or groups.max() == clusters.max()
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
