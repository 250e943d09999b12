"""Fit the null model of a study."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Design, Response
from .._input.data import Data
from .._input.study.design import Study
from .._messages import counted
from .batches import sample_of
from .response import fit_outputs, modelled_response, plain_response
from .terms import Terms


@dataclass(frozen=True)
class NullModel:
    """What y would be if X added nothing, and what that leaves to be explained."""

    designs: list[Design]  # of every cell
    response: Response
    description: str = ""  # of the covariates and clusters
    #: If y needed a surface: its (k, n) residuals without it, and with it.
    around_surface: tuple[Floats, Floats] | None = None
    is_tied: bool = False  # whether many rows share the value of a tested quantile
    #: Takes the features that were found, and their smallest p-value.
    warn_of_unfitted_batches: Callable[[Indices, float], None] | None = None


def fit_null_model(
    data: Data,
    n_threads: int = 1,
    features: Indices | None = None,
    is_ranked: bool = False,
) -> NullModel:
    """Fit y to the covariates, with finer terms for as long as it needs them.

    The tested `features`, by default all, only help to find batches. If the test
    `is_ranked`, their ranks do.
    """
    study, adjust = data.study, data.target.adjust
    if not study.modelled:
        designs = [Design.plain(cell) for cell in study.cells]
        response, is_tied = plain_response(data.outputs, designs)
        return NullModel(designs, response, is_tied=is_tied)

    terms = Terms.of(study, adjust, n_threads)
    if study.clusters is None and terms.has_too_many_strata():
        # As clusters they take no columns, since their means are taken out instead.
        terms = Terms.of(replace(study, clusters=study.strata), adjust, n_threads)
    features = np.arange(data.table.shape[1]) if features is None else features
    sample = partial(sample_of, data.table, is_ranked, terms.rows)
    tested = cache(partial(sample, features))
    outputs = [output.take(terms.rows) for output in data.outputs]
    design, shape = terms.checked_design(), terms.shape
    numbers = list(terms.known.numbers.values())
    before = left = fit_outputs(outputs, design, numbers)
    while left.residuals.size:
        if (finer := terms.refined(design, left, tested)) is None:
            terms.warn_of_misfit(design, left.residuals)
            break
        before, (terms, design) = left, finer
        left = fit_outputs(outputs, terms.wide or design, numbers)
    small = replace(terms, wide=None)  # so that the surface is not kept in memory
    return NullModel(
        [design],
        modelled_response(design, left),
        _describe(study, terms, shape, design),
        None if terms.wide is None else (before.residuals, left.residuals),
        left.is_tied,
        partial(small.warn_of_unfitted_batches, design, left.residuals, sample),
    )


def _describe(study: Study, terms: Terms, shape: str | None, design: Design) -> str:
    """Say in words how the rows are compared; the numbers started in this `shape`."""
    parts, adjustments = [], []
    if study.clusters is not None:
        parts.append(counted(int(study.clusters.max()) + 1, "independent cluster"))
        is_capped = design.weights is not None and not design.is_weighted
        parts[-1] += ", the largest weighted down" * is_capped
    if design.is_weighted:
        unit = "cluster" if design.is_clustered else "row"
        worth = counted(round(design.n_effective), unit)
        parts.append(f"weighted, and worth {worth} of equal weight")
    if study.known:
        how = f" (numbers as {shape})" if shape else ""
        adjustments.append(counted(len(study.known), "covariate") + how)
    if study.strata is not None:
        cells = f"{study.strata.max() + 1:,} strata"
        if terms.groups is None:
            adjustments.append(cells)
        else:
            parts.append(f"rows compared within {cells}")
    if adjustments:
        verb = "adjusted additively" if terms.wide is None else "adjusted"
        parts.append(f"{verb} for {' and '.join(adjustments)}")
    if terms.batches:
        parts.append(f"a term for each value of {' and '.join(terms.batches)}")
    if terms.wide is not None:
        parts.append("a joint surface for how they act together")
    if study.n_incomplete:
        parts.append(
            f"{counted(study.n_incomplete, 'row')} left out for a missing covariate"
        )
    return "; ".join(parts)
