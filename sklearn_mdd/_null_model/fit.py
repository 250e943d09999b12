"""Fit the null model of a study."""

from dataclasses import dataclass

from .._engine.arrays import Floats, Indices
from .._engine.design import Design, Response, unit_order
from .._input.data import Data
from .._input.study.covariates import Covariates
from .._input.study.design import Study
from .._messages import counted
from .response import (
    Leftover,
    fit_outputs,
    modelled_response,
    plain_response,
    quantile_response,
)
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


def fit_null_model(data: Data, n_threads: int = 1) -> NullModel:
    """Fit y to the covariates, with finer terms for as long as it needs them."""
    outputs, study, quantiles = data.outputs, data.study, data.target.quantiles
    if not study.modelled:
        designs = [Design.plain(cell) for cell in study.cells]
        if quantiles is not None:
            response, is_tied = quantile_response(outputs, designs, quantiles)
            return NullModel(designs, response, is_tied=is_tied)
        discrete = all(output.take(study.rows).is_discrete() for output in outputs)
        return NullModel(designs, plain_response(outputs, designs, discrete=discrete))

    design, left, description, around = _fit_terms(data, n_threads)
    response = modelled_response(design, left)
    return NullModel([design], response, description, around, left.is_tied)


def _fit_terms(
    data: Data, n_threads: int
) -> tuple[Design, Leftover, str, tuple[Floats, Floats] | None]:
    """Return the last design and what it leaves; then the rest of a `NullModel`."""
    study, quantiles = data.study, data.target.quantiles
    terms = Terms.of(*_in_unit_order(study), data.target.adjust, n_threads)
    outputs = [output.take(terms.rows) for output in data.outputs]
    design, shape = terms.checked_design(), terms.shape
    numbers = list(terms.known.numbers.values())
    before = left = fit_outputs(outputs, design, quantiles, numbers)
    while left.residuals.size:
        if (finer := terms.refined(design, left)) is None:
            terms.warn_of_misfit(design, left.residuals)
            break
        before, (terms, design) = left, finer
        left = fit_outputs(outputs, terms.wide or design, quantiles, numbers)
    around = None if terms.wide is None else (before.residuals, left.residuals)
    return design, left, _describe(study, terms, shape, design), around


def _in_unit_order(
    study: Study,
) -> tuple[Indices, Covariates, Indices | None, Indices | None]:
    """Return the rows, covariates, clusters and groups in the order of a `Design`."""
    clusters, groups, factors = study.clusters, study.groups, study.known.factors
    if study.strata is not None and groups is None:
        factors = factors | {"strata": study.strata}
    if clusters is None:
        return study.rows, Covariates(study.known.numbers, factors), None, None
    order = unit_order(clusters)
    known = Covariates(
        {title: z[order] for title, z in study.known.numbers.items()},
        {title: codes[order] for title, codes in factors.items()},
    )
    groups = None if groups is None else groups[order]
    return study.rows[order], known, clusters[order], groups


def _describe(study: Study, terms: Terms, shape: str | None, design: Design) -> str:
    """Say in words how the rows are compared; the numbers started in this `shape`."""
    parts, adjustments = [], []
    if study.clusters is not None:
        parts.append(counted(int(study.clusters.max()) + 1, "independent cluster"))
        parts[-1] += ", the largest weighted down" * (design.weights is not None)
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
