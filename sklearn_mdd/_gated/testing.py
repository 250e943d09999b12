"""Run a gate's test with the weights that its model gets, wherever that is valid."""

from typing import Any

import numpy as np
from sklearn import clone
from sklearn.utils.validation import has_fit_parameter

from .._engine.arrays import Floats, Matrix
from .._independence.base import BaseMDDTest
from .._input.containers import count_rows, take_rows
from .._input.study.design import StudyArguments
from .._input.study.strata import MIN_ROWS
from .._input.study.weights import NEGLIGIBLE, WeightsError, if_unequal
from .._messages import muted, warn
from .._nesting import has_no_column
from .._time_series.granger import MDDGrangerTest
from .routing import Params
from .weights import are_counts

#: Counts come from even draws if they vary at most so many standard errors more.
EVEN_DRAWS = 3


def run_test(
    test: BaseMDDTest, X: Matrix, y: Any, design: Params, weights: Floats | None
) -> tuple[BaseMDDTest | None, bool]:
    """Return the fitted `test`, or None; and whether it was given the weights."""
    n = count_rows(X)
    if isinstance(test, MDDGrangerTest) and design.keys() - {"covariates"}:
        raise ValueError(
            "MDDGrangerTest takes one series of steps, without strata or clusters. Fit "
            "a gate for each unit of a panel, and pass a season as covariates."
        )
    if n == 0 or n != count_rows(y):
        return test.fit(X, y, **design), False  # which explains the mismatch
    if has_no_column(X):
        return None, False
    weights = np.ones(n) if weights is None else weights
    rows = np.flatnonzero(weights)
    if len(rows) < MIN_ROWS:
        warn(
            f"The gate stays shut: its test needs at least {MIN_ROWS} rows, but "
            f"n_samples = {len(rows)}."
        )
        return None, False
    if len(rows) < n:
        if isinstance(test, MDDGrangerTest):
            raise ValueError(
                "Rows of weight zero would be left out of the test, which would shift "
                "the lags of MDDGrangerTest. Give them a small positive weight, or fit "
                "on an unbroken stretch of rows."
            )
        X, y = take_rows(X, rows), take_rows(y, rows)
        taken = StudyArguments(**design).take(rows, n)
        design = {name: getattr(taken, name) for name in design}

    try:
        if (sizes := _sizes(test, weights)) is not None:
            return test.fit(X, y, **design, sample_weight=sizes), True
    except WeightsError as error:
        warn(
            "The gate's test ignores the sizes of the weights, so it may open on noise "
            f"if they follow X and y. {error}"
        )
    return test.fit(X, y, **design), False


def warn_of_unseen_lags(test: Any, X: Matrix, y: Any, design: Params) -> None:
    """Warn if a test of time series found nothing, but would in the same step."""
    if not isinstance(test, MDDGrangerTest) or 0 in np.atleast_1d(test.lags):
        return
    with muted():
        same_step = clone(test).set_params(lags=[0]).fit(X, y, **design)
    if same_step.significant_:
        warn(
            "The gate stays shut, but its test looked only at earlier rows of X, and "
            "the model gets each row as it is. Those do help to forecast y. If the "
            "features are lagged already, pass test=MDDGrangerTest(lags=[0])."
        )


def _sizes(test: BaseMDDTest, weights: Floats) -> Floats | None:
    """Return the weights that are not zero, unless the test is better off without."""
    if weights.min() < 0:
        raise WeightsError(
            "Some are negative; to leave a row out, give it the weight 0."
        )
    if (sizes := if_unequal(weights[weights > 0])) is None or _are_even_draws(weights):
        return None
    if not has_fit_parameter(test, "sample_weight"):
        raise WeightsError(
            f"{type(test).__name__} takes none. Use weights that depend on neither, or "
            "another test."
        )
    return np.maximum(sizes, 2 * NEGLIGIBLE)  # each of these rows counts for the model


def _are_even_draws(weights: Floats) -> bool:
    """Tell whether `weights` count draws in which every row had the same chance.

    Such counts say nothing of the population. Their variance is about their mean m,
    and the ratio of the two has the variance ``2 / n``.
    """
    most = 1 + EVEN_DRAWS * np.sqrt(2 / len(weights))
    return are_counts(weights) and bool(weights.var() <= most * weights.mean())
