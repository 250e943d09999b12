"""Fit the null model of a study."""

from dataclasses import dataclass, replace

from .._engine.arrays import Indices
from .._engine.design import Design, Response
from .._input.data import Data
from .._messages import counted
from .redundancy import drop_redundant
from .response import modelled_response, plain_response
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
    description = _describe(len(study.known), terms, study.strata)
    design, numbers = terms.checked_design(), list(known.numbers.values())
    while (response := modelled_response(outputs, design, quantiles, numbers)).cells:
        if (finer := terms.refined(response.cells[0])) is None:
            terms.warn_of_misfit(response.cells[0])
            break
        terms, design = finer
    return NullModel([design], response, description)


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
