"""The terms of a null model: which curves and factors make up its design."""

from dataclasses import dataclass, replace

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Design
from .._input.study.covariates import Covariates
from .._input.study.strata import MIN_ROWS
from .._messages import counted, warn
from .basis import Budget, covariate_basis
from .growth import best_freedom, scores_of, still_follows

#: The basis is dense, and is held several times over.
MAX_BASIS_VALUES = 10**8
MAX_BASIS_COLUMNS = 2_000


class NoRoomError(ValueError):
    """The covariates are too many for the rows, the clusters or the memory."""


@dataclass(frozen=True)
class Terms:
    """What a design with covariates or clusters is made from."""

    n: int
    known: Covariates
    clusters: Indices | None  # codes
    groups: Indices | None  # codes of the strata, if they lie within clusters
    freedoms: Indices  # of each number's curve
    budget: Budget | None = None  # for finer curves; None if lines were asked for

    @classmethod
    def of(
        cls,
        n: int,
        known: Covariates,
        clusters: Indices | None,
        groups: Indices | None,
        adjust: str,
    ) -> "Terms":
        """Start with the curves that the data can afford."""
        lines = cls(n, known, clusters, groups, np.ones(len(known.numbers), np.intp))
        if adjust == "linear":
            return lines
        budget = Budget.of(
            list(known.numbers.values()),
            list(known.factors.values()),
            lines.n_free,
            clusters if groups is None else None,
        )
        freedom = budget.first_freedom(lines.n_free)
        return replace(lines, freedoms=freedom * lines.freedoms, budget=budget)

    @property
    def n_free(self) -> int:
        """The rows, less those that the groups' means take beyond an intercept."""
        return self.n if self.groups is None else self.n - int(self.groups.max())

    @property
    def width(self) -> int:
        """The most columns that the covariates take."""
        levels = sum(int(codes.max()) for codes in self.known.factors.values())
        return int(self.freedoms.sum()) + levels

    @property
    def shape(self) -> str | None:
        """How the numbers enter at first; None if none has more than two values."""
        if not any(map(_can_bend, self.known.numbers.values())):
            return None
        return "lines" if self.freedoms.max() == 1 else "curves"

    def checked_design(self) -> Design:
        """Return the design, or say why there can be none; warn if it lacks curves."""
        if not self._fits_in_memory():
            raise NoRoomError(
                f"The covariates take {self.width:,} columns of {self.n:,} rows, which "
                f"is too large to fit in memory. {self._cure()}"
            )
        if (design := self._design()) is None:
            room = counted(self.n, "row")
            if self.clusters is not None:
                room += f" in {counted(int(self.clusters.max()) + 1, 'cluster')}"
            raise NoRoomError(
                f"There are too many covariates for {room}: they take "
                f"{counted(self.width, 'column')}, and leave nothing to test. "
                f"{self._cure()}"
            )
        if self.budget and self.shape == "lines":
            scarce = "rows" if self.clusters is None else "rows or clusters"
            warn(
                f"There are too few {scarce} for a curve in each covariate, so each "
                "enters as a line, and a curved effect would be credited to X. Use "
                "fewer covariates, or accept this with adjust='linear'."
            )
        return design

    def refined(
        self, design: Design, residuals: Floats
    ) -> "tuple[Terms, Design] | None":
        """Return finer curves and their design, if the `residuals` ask for them.

        What a spline misses would be credited to X, and the more so the more rows
        there are.
        """
        if self.budget is None:
            return None
        scores, freedoms = scores_of(residuals, design), self.freedoms.copy()
        for j, z in enumerate(self.known.numbers.values()):
            if finer := self.budget.finer_freedoms(freedoms, j, self.n):
                freedoms[j] = best_freedom(
                    z[design.rows], scores, design, [freedoms[j], *finer]
                )
        grown = replace(self, freedoms=freedoms)
        if grown.width == self.width or not grown._fits_in_memory():
            return None
        return None if (found := grown._design()) is None else (grown, found)

    def warn_of_misfit(self, design: Design, residuals: Floats) -> None:
        """Warn if most of what is left of y is still a function of a covariate."""
        cure = (
            "Use adjust='spline'."
            if self.budget is None
            else "Drop that covariate if y was derived from it. Add one for any step "
            "or season in it; and if it is time, pass long blocks of it as clusters."
        )
        scores = scores_of(residuals, design)
        for title, z in self.known.numbers.items():
            if still_follows(z[design.rows], scores, design.units):
                warn(
                    f"What the covariates leave of y still follows {title}, and may be "
                    f"credited to X. {cure}"
                )
                return

    def _fits_in_memory(self) -> bool:
        return self.width <= min(MAX_BASIS_COLUMNS, MAX_BASIS_VALUES / self.n)

    def _design(self) -> Design | None:
        """Return the design, unless the covariates leave no room for a test."""
        numbers, factors = self.known.numbers.values(), self.known.factors.values()
        basis = covariate_basis(list(numbers), list(factors), self.n, self.freedoms)
        design = Design.adjusted(self.n, basis, self.clusters, self.groups)
        rows_left = self.n_free - design.basis.shape[1]
        return design if design.shrinkage > 0 and rows_left >= MIN_ROWS - 1 else None

    def _cure(self) -> str:
        sizes = {title: codes.max() + 1 for title, codes in self.known.factors.items()}
        if not sizes or 2 * max(sizes.values()) <= self.width:
            return "Use fewer covariates, or their leading principal components."
        title = max(sizes, key=sizes.__getitem__)
        return (
            f"There are {sizes[title]:,} levels in {title}. Merge them; or, to compare "
            "rows within each level, pass those labels as both strata and clusters."
        )


def _can_bend(z: Floats) -> bool:
    return bool(np.any((z > z.min()) & (z < z.max())))
