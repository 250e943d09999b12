"""The terms of a null model: which curves, factors and surface make up its design."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Self

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Design, unit_order
from .._input.study.covariates import Covariates
from .._input.study.design import Study
from .._input.study.strata import MIN_ROWS, is_constant_within
from .._input.study.weights import WeightsError
from .._messages import counted, warn
from .._outputs.base import has_two_values
from .basis import Budget, covariate_basis
from .batches import Batches
from .growth import best_freedom, scores_of, still_follows, surface_pvalue
from .redundancy import drop_redundant
from .response import Leftover
from .surface import Surface

#: The basis is dense, and is held several times over.
MAX_BASIS_VALUES = 10**8
MAX_BASIS_COLUMNS = 2_000
#: A surface is held twice at most. This is 60 eigenvectors at a million rows.
SURFACE_VALUES = 6 * 10**7
#: The `Leftover.information` for each eigenvector. Less lets them separate classes.
INFORMATION_EACH = 4
#: A surface is added at this level of a score test.
SURFACE_LEVEL = 0.05
#: y and X together ask for one number's small batches at the first level at most, and
#: the levels of all the numbers add up to the second at most.
SUM_LEVEL, CHANCE_OF_BATCHES = 0.1, 0.15
#: Batches that find no room get a warning at this level.
BATCH_WARNING_LEVEL = 0.001
#: Faint batches feign only faint results, so to cast doubt on a result their p-value
#: must be within this factor of its own.
FAINTER = 50
_AS_CATEGORY = "If its values are batches, pass it as an unordered category."
_TOO_MANY = (
    "Its values act as batches, but are too many for a term each. Pass it as clusters "
    "too, or as both strata and clusters."
)
#: The title of the strata, where they are one of the factors.
STRATA = "strata"


class NoRoomError(ValueError):
    """The covariates are too many for the rows, the clusters or the memory."""


@dataclass(frozen=True)
class Terms:
    """What a design with covariates, clusters or weights is made from."""

    rows: Indices  # of X, in the order of the design, which every array here follows
    known: Covariates
    clusters: Indices | None  # codes
    groups: Indices | None  # codes of the strata, if they lie within clusters
    weights: Floats | None
    freedoms: Indices  # of each number's curve
    n_threads: int
    budget: Budget | None = None  # for finer terms; None if lines were asked for
    joint: Covariates | None = None  # what may act together; None unless "auto"
    batches: tuple[str, ...] = ()  # the numbers that got a term for each value
    wide: Design | None = None  # what y is fitted to, once it has a surface

    @classmethod
    def of(cls, study: Study, adjust: str, n_threads: int) -> "Terms":
        """Start with the curves that the data can afford."""
        rows, clusters, groups = study.rows, study.clusters, study.groups
        numbers, factors = study.known.numbers, study.known.factors
        if (weights := study.weights) is not None and groups is not None:
            _check_one_weight_each(weights, groups)
        if study.strata is not None and groups is None:
            factors = factors | {STRATA: study.strata}
        if clusters is not None:
            order = unit_order(clusters)
            rows, clusters = rows[order], clusters[order]
            groups = None if groups is None else groups[order]
            weights = None if weights is None else weights[order]
            numbers = {title: z[order] for title, z in numbers.items()}
            factors = {title: codes[order] for title, codes in factors.items()}
        # What is constant within groups drops out, but can still change a slope.
        known = Covariates(numbers, factors)
        joint = drop_redundant(known, None)
        known = joint if groups is None else drop_redundant(known, groups)
        ones = np.ones(len(known.numbers), np.intp)
        lines = cls(rows, known, clusters, groups, weights, ones, n_threads)
        if adjust == "linear":
            return lines
        budget = Budget.of(
            list(known.numbers.values()),
            list(known.factors.values()),
            lines.n_free,
            clusters if groups is None else None,
        )
        freedom = budget.first_freedom(lines.n_free)
        curves = replace(lines, freedoms=freedom * lines.freedoms, budget=budget)
        return replace(curves, joint=joint) if adjust == "auto" else curves

    @property
    def n(self) -> int:
        return len(self.rows)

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
        if all(map(has_two_values, self.known.numbers.values())):
            return None
        return "lines" if self.freedoms.max() == 1 else "curves"

    def has_too_many_strata(self) -> bool:
        """Tell whether the columns are too many for the memory, and mostly strata's."""
        return not self._fits_in_memory() and STRATA in self._wide_factors()

    def checked_design(self) -> Design:
        """Return the design, or say why there can be none; warn if it lacks curves."""
        if not self._fits_in_memory():
            raise NoRoomError(
                f"The covariates take {self.width:,} columns of {self.n:,} rows, which "
                f"is too large to fit in memory. {self._cure()}"
            )
        if (design := self._design()) is None:
            if self.weights is not None and replace(self, weights=None)._design():
                raise WeightsError(
                    "A few rows or clusters have so much of the weight that nothing is "
                    "left to test. Trim the largest weights, or use fewer covariates."
                )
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
        self, design: Design, left: Leftover, sample: Callable[[], Floats]
    ) -> "tuple[Terms, Design] | None":
        """Return the next finer terms that y asks for, and their design.

        What the terms miss would be credited to X, and the more so the more rows
        there are. Curves come first, then batches, and a surface is the last. The
        `sample` of X is read only if there may be batches.
        """
        if self.budget is None or self.wide is not None:
            return None
        residuals = left.residuals
        scores = scores_of(residuals, design)
        for grown in self._finer(self.budget, design, scores, sample):
            if found := grown._design():
                return grown, found
        if self.joint is None or len(self.joint) < 2 or not self.known:
            return None
        surface = Surface.of(self.joint, design, scores)
        size = min(
            self.budget.surface_size(self.freedoms),
            int(left.information / INFORMATION_EACH),
            SURFACE_VALUES // self.n,
        )
        if surface_pvalue(surface, scores, size) > SURFACE_LEVEL:
            return None
        # The whole surface is too dear to project out of X; y's fit on it will do.
        # Least squares on that fit leaves the same, so only other models hold it all.
        wide = None if left.is_least_squares else surface.widened(size)
        fit = (
            residuals - wide.residuals(residuals)
            if wide
            else surface.fitted(size, residuals)
        )
        del surface, scores
        columns = np.c_[design.basis[:, 1:], fit.T]
        found = Design.of(self.rows, columns, design.units, design.groups, self.weights)
        if not self._has_room(found):
            return None
        found = replace(found, n_threads=self.n_threads)
        return replace(self, wide=wide or found), found

    def _finer(
        self,
        budget: Budget,
        design: Design,
        scores: Floats,
        sample: Callable[[], Floats],
    ) -> Iterator[Self]:
        """Yield the additive terms that the `scores` ask for, within the budget."""
        freedoms = self.freedoms.copy()
        for j, z in enumerate(self.known.numbers.values()):
            if finer := budget.finer_freedoms(freedoms, j, self.n):
                freedoms[j] = best_freedom(z, scores, design, [freedoms[j], *finer])
        curves = replace(self, freedoms=freedoms)
        if (freedoms != self.freedoms).any() and curves._fits_in_memory():
            yield curves
        candidates = sorted(self._batches(design, scores), key=itemgetter(0))
        for pvalue, batches, grown in candidates:
            if not grown._is_within_budget():
                continue
            level = budget.batch_level(
                self.freedoms, grown.freedoms, self.n, len(candidates)
            )
            sum_level = min(SUM_LEVEL, CHANCE_OF_BATCHES / len(candidates))
            if pvalue <= level or (
                batches.are_few and batches.are_shared(sample(), scores, sum_level)
            ):
                yield grown

    def _batches(
        self, design: Design, scores: Floats
    ) -> Iterator[tuple[float, Batches, Self]]:
        """Yield y's p-value, the batches and their terms, for each repeated number."""
        if self.joint is None or self.budget is None:
            return
        for j, (title, z) in enumerate(self.known.numbers.items()):
            if self.freedoms[j] < self.budget.widest[j] < self.n / 2:
                batches = Batches.of(z, design, self.freedoms[j])
                freedoms = self.freedoms.copy()
                freedoms[j] = self.budget.widest[j]
                grown = replace(self, freedoms=freedoms, batches=(*self.batches, title))
                yield batches.pvalue(scores), batches, grown

    def warn_of_unfitted_batches(
        self,
        design: Design,
        residuals: Floats,
        sample: Callable[[Indices], Floats],
        found: Indices,
        found_pvalue: float,
    ) -> None:
        """Warn if the features `found` shift with batches that got no terms.

        Either those had no room, or the features were not in the sample of X.
        """
        if not residuals.size:
            return
        scores = scores_of(residuals, design)
        X = None
        for pvalue, batches, grown in self._batches(design, scores):
            if pvalue <= BATCH_WARNING_LEVEL:  # which has had its warning
                continue
            X = sample(found) if X is None else X
            has_room = batches.are_few and grown._is_within_budget()
            sum_level = 0 if has_room else min(SUM_LEVEL, FAINTER * found_pvalue)
            if batches.are_shared(X, scores, sum_level):
                warn(
                    f"A result is significant, but X shifts with {grown.batches[-1]}, "
                    f"and y may do so too. {_AS_CATEGORY if has_room else _TOO_MANY}"
                )
                return

    def warn_of_misfit(self, design: Design, residuals: Floats) -> None:
        """Warn if what is left of y is still a function of a covariate."""
        cure = (
            "Use adjust='auto'."
            if self.budget is None
            else "Drop that covariate if y was derived from it. Add one for any step "
            "or season in it; and if it is time, pass long blocks of it as clusters."
        )
        scores = scores_of(residuals, design)
        cures = {
            title: cure
            for title, z in self.known.numbers.items()
            if still_follows(z, scores, design.units)
        } or {
            grown.batches[-1]: _TOO_MANY
            for pvalue, _, grown in self._batches(design, scores)
            if pvalue <= BATCH_WARNING_LEVEL
        }
        for title in list(cures)[:1]:
            warn(
                f"What the covariates leave of y still follows {title}, and may be "
                f"credited to X. {cures[title]}"
            )

    def _is_within_budget(self) -> bool:
        budget = self.budget
        return bool(
            budget and budget.allows(self.freedoms, 1 / 2) and self._fits_in_memory()
        )

    def _fits_in_memory(self) -> bool:
        return self.width <= min(MAX_BASIS_COLUMNS, MAX_BASIS_VALUES / self.n)

    def _design(self) -> Design | None:
        """Return the design, unless the covariates leave no room for a test."""
        numbers, factors = self.known.numbers.values(), self.known.factors.values()
        basis = covariate_basis(list(numbers), list(factors), self.n, self.freedoms)
        design = Design.of(self.rows, basis, self.clusters, self.groups, self.weights)
        if not self._has_room(design):
            return None
        return replace(design, n_threads=self.n_threads)

    def _has_room(self, design: Design) -> bool:
        rows_left = self.n_free - design.basis.shape[1]
        return design.shrinkage > 0 and rows_left >= MIN_ROWS - 1

    def _wide_factors(self) -> dict[str, int]:
        """Return the numbers of levels of the factors that take half the columns."""
        sizes = {title: codes.max() + 1 for title, codes in self.known.factors.items()}
        return {title: size for title, size in sizes.items() if 2 * size > self.width}

    def _cure(self) -> str:
        if not (sizes := self._wide_factors()):
            return "Use fewer covariates, or their leading principal components."
        title = max(sizes, key=sizes.__getitem__)
        return (
            f"There are {sizes[title]:,} levels in {title}. Merge them; or, to compare "
            "rows within each level, pass those labels as both strata and clusters."
        )


def _check_one_weight_each(weights: Floats, groups: Indices) -> None:
    """Refuse weights that vary within groups, whose weighted means would be biased."""
    if not is_constant_within(weights, groups, rtol=1e-12):
        raise WeightsError(
            "Rows are compared within subjects or within very many strata, and then "
            "those of one stratum need the same weight. Give each row its stratum's "
            "mean weight; or leave out strata, to compare rows between clusters too."
        )
