"""Warn where sample weights leave too little for a p-value to be trusted."""

import numpy as np

from .._engine.arrays import TILE, Array, Floats, Matrix, chunks, dense, ratio
from .._engine.design import Cell, Design, Response
from .._engine.pvalues.guards import WEIGHT_GAINS, weight_gain
from .._messages import warn

#: The units are too few if the weights leave under so many, and under this share.
FEW_UNITS, SMALL_SHARE = 25, 0.7
#: Under so many effective rows, the guard is known to suffice only for weights within
#: this factor, or for those that multiply a variance by no more than this.
MANY_ROWS, WIDEST_RANGE, MILD_EFFECT = 500, 20.001, 2
#: The null model may have so many terms for the root of each effective unit.
TERMS_PER_ROOT = 2
#: The weights follow the product of a feature and y beyond this z-score. That is looked
#: for in so many features, and casts doubt on a p-value above this one.
FOLLOWS, MOST_FEATURES, NARROW = 4.5, 2_000, 1e-8


def warn_of_uneven_weights(response: Response) -> None:
    """Warn if a few heavy units carry the test."""
    for cell in response.cells[:1]:
        if (w := (design := cell.design).sample_weights()) is None:
            return
        is_wide = w.max() > WIDEST_RANGE * w.min() and cell.design_effect > MILD_EFFECT
        if design.n_effective < min(FEW_UNITS, SMALL_SHARE * design.n_units) or (
            is_wide and design.n / np.mean(w * w) < MANY_ROWS
        ):
            warn(
                f"{_worth(design)}. A few heavy ones decide the result, and the "
                "p-value may be too small. Trim the largest weights, or gather more "
                "rows like those that have them."
            )


def warn_of_informative_weights(X: Matrix, response: Response, pvalue: float) -> None:
    """Warn of a discovery where a few heavy units have to undo an association.

    The sample may lack the heaviest of them altogether, which no guard can see.
    """
    cell, design = response.cells[0], response.cells[0].design
    w = design.sample_weights()
    if w is None or weight_gain(design) == WEIGHT_GAINS[0]:
        return
    if design.n_effective >= MANY_ROWS or pvalue < NARROW:
        return
    parts = chunks(min(X.shape[1], MOST_FEATURES), 64 * TILE // design.n)
    if any(_follow(w, cell, dense(X[:, at][design.rows])) for at in parts):
        warn(
            f"{_worth(design)}, and they follow X and y together. If the sample "
            "happens to lack a few of the heaviest rows, this result may be false. "
            "Gather more rows like those, or confirm it on other data."
        )


def _follow(weights: Floats, cell: Cell, X: Array) -> bool:
    """Tell whether the log `weights` go with the product of y and a column of X."""
    x = cell.design.residuals(X.T.astype(np.float64))
    x, logs = ratio(x, np.abs(x).max(axis=1, keepdims=True)), np.log(weights)
    for e in cell.values / weights:
        products = x * e
        products -= products.mean(axis=1, keepdims=True)
        terms = cell.design.unit_sums((products * (logs - logs.mean())).T)
        if np.any(terms.sum(axis=0) ** 2 > FOLLOWS**2 * np.square(terms).sum(axis=0)):
            return True
    return False


def warn_of_many_weighted_terms(design: Design) -> None:
    """Warn that the small bias of each weighted term may add up to a discovery."""
    q = design.basis.shape[1]
    if design.is_weighted and q > TERMS_PER_ROOT * design.n_effective**0.5:
        warn(
            f"{_worth(design)}, which is few for the {q:,} terms of the covariates and "
            "strata. If the weights go with y, this result may be false. Use fewer "
            "terms. A survey's sampling strata should not be passed as strata."
        )


def warn_of_unguarded_weights(design: Design, method: str) -> None:
    """Warn of a discovery by a method that lacks the guard which such weights need."""
    if method != "moments" and weight_gain(design) > WEIGHT_GAINS[0]:
        warn(
            f"{_worth(design)}, and method={method!r} has no guard for such uneven "
            "weights. If they go with y, this result may be false. Use "
            "method='moments'."
        )


def _worth(design: Design) -> str:
    units = "clusters" if design.is_clustered else "rows"
    return (
        f"With these weights the effective number of {units} is "
        f"{design.n_effective:,.0f} of {design.n_units:,}"
    )
