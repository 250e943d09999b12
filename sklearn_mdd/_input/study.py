"""Strata, covariates and clusters, checked together and made into designs."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Design, Response
from .._messages import counted, warn
from .._null_model.basis import Budget, best_freedom, covariate_basis
from .columns import warn_if_misaligned
from .covariates import Covariates, read_covariates
from .strata import MIN_ROWS, cross, find_cells, is_list_of_factors, read_factors

#: With fewer clusters the p-value is rough.
FEW_CLUSTERS = 10
#: The basis is dense, and is held several times over.
MAX_BASIS_VALUES = 10**8
MAX_BASIS_COLUMNS = 2_000


class Given(NamedTuple):
    """The arguments that describe a study, as the user passed them."""

    strata: Any = None
    covariates: Any = None
    clusters: Any = None


@dataclass(frozen=True)
class Terms:
    """What a design with covariates or clusters is made from."""

    n: int
    known: Covariates
    units: Indices | None  # each row's cluster
    groups: Indices | None  # its stratum, if strata lie within clusters
    freedoms: Indices  # of each numeric covariate's curve
    budget: Budget | None = None  # for finer curves, if they are wanted

    @property
    def width(self) -> int:
        """The most columns that the covariates take."""
        levels = sum(int(codes.max()) for codes in self.known.factors.values())
        return int(self.freedoms.sum()) + levels

    def fits_in_memory(self) -> bool:
        return self.width <= min(MAX_BASIS_COLUMNS, MAX_BASIS_VALUES / self.n)

    def design(self) -> Design | None:
        """Return the design, unless the covariates leave no room for a test."""
        numbers, factors = self.known.numbers, list(self.known.factors.values())
        basis = covariate_basis(numbers, factors, self.n, self.freedoms)
        design = Design.adjusted(self.n, basis, self.units, self.groups)
        rows_left = _free_rows(self.n, self.groups) - design.basis.shape[1]
        return design if design.shrinkage > 0 and rows_left >= MIN_ROWS - 1 else None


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
    numbers: list[Floats] = field(default_factory=list)  # the numeric covariates
    terms: Terms | None = None

    @property
    def modelled(self) -> bool:
        return "covariates" in self.used or "clusters" in self.used

    def refined(self, response: Response) -> "Study | None":
        """Return the study with finer curves, if the residuals still follow one.

        What a spline misses would be credited to X, and the more so the more rows
        there are. Looking at y costs no level, since X has no say in it.
        """
        if not (self.terms and self.terms.budget and response.cells):
            return None
        terms, budget, (cell,) = self.terms, self.terms.budget, response.cells
        rows, units, freedoms = (
            cell.design.rows,
            cell.design.units,
            terms.freedoms.copy(),
        )
        for j, z in enumerate(self.numbers):
            if finer := budget.finer_freedoms(freedoms, j, terms.n):
                choices = [freedoms[j], *finer]
                freedoms[j] = best_freedom(z[rows], cell.values, units, choices)
        grown = replace(terms, freedoms=freedoms)
        if grown.width == terms.width or not grown.fits_in_memory():
            return None
        if (design := grown.design()) is None:
            return None
        return replace(self, designs=[design], terms=grown)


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
    groups = levels if _is_nested(levels, units) else None
    n_covariates = len(known)
    if levels is not None and groups is None:
        known.factors["strata"] = levels
    if units is not None:
        _check_clusters(units, groups)
    budget = _budget(known, n, units, groups) if adjust == "spline" else None
    freedom = budget.first_freedom(_free_rows(n, groups)) if budget else 1
    terms = Terms(n, known, units, groups, np.full(len(known.numbers), freedom), budget)
    design = _checked_design(terms)
    if adjust == "spline" and freedom == 1 and any(map(_can_bend, known.numbers)):
        warn(
            f"There are too few {'rows' if units is None else 'rows or clusters'} for "
            "a curve in each covariate, so each enters as a line, and a curved effect "
            "would be credited to X. Use fewer covariates, or accept this with "
            "adjust='linear'."
        )
    description = _describe(n_covariates, known, freedom, units, levels, groups)
    return Study([design], np.arange(n), used, description, known.numbers, terms)


def _read_clusters(clusters: Any, n: int) -> Indices:
    factors = read_factors(clusters, n, "clusters")
    if len(factors) > 1:
        raise ValueError(
            f"clusters must be one label for each row; got {len(factors)} columns. If "
            "one is nested in another, as patients are in hospitals, pass the outer. "
            "If they cross, pass one as clusters and the other as strata."
        )
    return cross(factors)


def _is_nested(levels: Indices | None, units: Indices | None) -> bool:
    """Tell whether each stratum lies within one cluster."""
    if levels is None or units is None:
        return False
    owner = np.empty(levels.max() + 1, np.intp)
    owner[levels] = units
    return bool(np.all(owner[levels] == units))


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


def _free_rows(n: int, groups: Indices | None) -> int:
    """Count the rows, less those that the groups' means take beyond an intercept."""
    return n if groups is None else n - int(groups.max())


def _budget(
    known: Covariates, n: int, units: Indices | None, groups: Indices | None
) -> Budget:
    factors, between = list(known.factors.values()), units if groups is None else None
    return Budget.of(known.numbers, factors, _free_rows(n, groups), between)


def _can_bend(z: Floats) -> bool:
    return bool(np.any((z > z.min()) & (z < z.max())))


def _checked_design(terms: Terms) -> Design:
    """Return the design, or say why there can be none."""
    n, width = terms.n, terms.width
    sizes = {
        title: int(codes.max()) + 1 for title, codes in terms.known.factors.items()
    }
    cure = "Use fewer covariates, or their leading principal components."
    if sizes and 2 * max(sizes.values()) > width:
        title = max(sizes, key=sizes.__getitem__)
        cure = (
            f"There are {sizes[title]:,} levels in {title}. Merge them; or, to compare "
            "rows within each level, pass those labels as both strata and clusters."
        )
    if not terms.fits_in_memory():
        raise ValueError(
            f"The covariates take {width:,} columns of {n:,} rows, which is too large "
            f"to fit in memory. {cure}"
        )
    if (design := terms.design()) is None:
        room = counted(n, "row")
        if terms.units is not None:
            room += f" in {counted(int(terms.units.max()) + 1, 'cluster')}"
        raise ValueError(
            f"There are too many covariates for {room}: they take "
            f"{counted(width, 'column')}, and leave nothing to test. {cure}"
        )
    return design


def _describe(
    n_covariates: int,
    known: Covariates,
    freedom: int,
    units: Indices | None,
    levels: Indices | None,
    groups: Indices | None,
) -> str:
    """Say in words how the rows are compared."""
    parts, adjustments = [], []
    if units is not None:
        parts.append(counted(int(units.max()) + 1, "independent cluster"))
    if n_covariates:
        shape = "lines" if freedom == 1 else "curves"
        how = f" (numbers as {shape})" if any(map(_can_bend, known.numbers)) else ""
        adjustments.append(counted(n_covariates, "covariate") + how)
    if levels is not None:
        cells = f"{levels.max() + 1:,} strata"
        if groups is None:
            adjustments.append(cells)
        else:
            parts.append(f"rows compared within {cells}")
    if adjustments:
        parts.append(f"adjusted additively for {' and '.join(adjustments)}")
    return "; ".join(parts)
