"""Fit the null model of a study."""

from dataclasses import dataclass, replace

from .._engine.design import Design, Response
from .._input.data import Data
from .._input.study.design import Study
from .._messages import counted
from .redundancy import drop_redundant
from .response import fit_outputs, modelled_response, plain_response
from .terms import Terms


@dataclass(frozen=True)
class NullModel:
    """What y would be if X added nothing, and what that leaves to be explained."""

    designs: list[Design]  # of every cell
    response: Response
    description: str = ""  # of the covariates and clusters


def fit_null_model(data: Data) -> NullModel:
    """Fit y to the covariates, with finer terms for as long as it needs them."""
    outputs, study, quantiles = data.outputs, data.study, data.target.quantiles
    if not study.modelled:
        designs = [Design.plain(cell) for cell in study.cells]
        discrete = all(output.take(study.rows).is_discrete() for output in outputs)
        response = plain_response(outputs, designs, quantiles, discrete=discrete)
        return NullModel(designs, response)

    known, groups = study.known, study.groups
    if study.strata is not None and groups is None:
        known = replace(known, factors=known.factors | {"strata": study.strata})
    known = drop_redundant(known, groups)
    terms = Terms.of(len(study.rows), known, study.clusters, groups, data.target.adjust)
    description = _describe(study, terms)
    # Until the end, the design's rows are positions among the study's.
    outputs = [output.take(study.rows) for output in outputs]
    design, numbers = terms.checked_design(), list(known.numbers.values())
    while (left := fit_outputs(outputs, design, quantiles, numbers)).residuals.size:
        if (finer := terms.refined(design, left.residuals)) is None:
            terms.warn_of_misfit(design, left.residuals)
            break
        terms, design = finer
    design = replace(design, rows=study.rows[design.rows])
    return NullModel([design], modelled_response(outputs, design, left), description)


def _describe(study: Study, terms: Terms) -> str:
    """Say in words how the rows are compared."""
    parts, adjustments = [], []
    if study.clusters is not None:
        parts.append(counted(int(study.clusters.max()) + 1, "independent cluster"))
    if study.known:
        how = f" (numbers as {terms.shape})" if terms.shape else ""
        adjustments.append(counted(len(study.known), "covariate") + how)
    if study.strata is not None:
        cells = f"{study.strata.max() + 1:,} strata"
        if terms.groups is None:
            adjustments.append(cells)
        else:
            parts.append(f"rows compared within {cells}")
    if adjustments:
        parts.append(f"adjusted additively for {' and '.join(adjustments)}")
    if study.n_incomplete:
        parts.append(
            f"{counted(study.n_incomplete, 'row')} left out for a missing covariate"
        )
    return "; ".join(parts)
