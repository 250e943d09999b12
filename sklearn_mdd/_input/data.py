"""X, y and strata, checked together."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._engine.arrays import Indices, Matrix
from .._engine.design import Response
from .columns import read_columns, warn_if_misaligned
from .features import check_features, column_labels
from .response import Output, Target, build_response, read_output
from .strata import MIN_ROWS, find_cells, is_list_of_factors


@dataclass(frozen=True)
class Data:
    """Input that has passed every check."""

    X: Matrix
    labels: list[Any] | None  # of the columns
    rows: Indices  # those in a cell that is large enough
    n_cells: int
    response: Response
    has_classes: bool


def check_data(
    X: Any,
    y: Any,
    strata: Any,
    target: Target,
    estimator: BaseEstimator | None = None,
    *,
    reset: bool = True,
) -> Data:
    """Check the input; `estimator` and `reset` are as for `check_features`."""
    matrix = check_features(X, estimator, reset=reset)
    outputs = read_outputs(y, target, matrix.shape)
    cells = find_cells(strata, matrix.shape[0])
    warn_if_misaligned(X, y, "y")
    for factor in strata if is_list_of_factors(strata, matrix.shape[0]) else [strata]:
        warn_if_misaligned(X, factor, "strata")
    rows = cells[0] if len(cells) == 1 else np.sort(np.concatenate(cells))
    return Data(
        X=matrix,
        labels=column_labels(X),
        rows=rows,
        n_cells=len(cells),
        response=build_response(outputs, cells, rows, target.quantiles),
        has_classes=all(output.classes is not None for output in outputs),
    )


def read_outputs(y: Any, target: Target, x_shape: tuple[int, int]) -> list[Output]:
    """Return the columns of y, after checking that they go with an X of `x_shape`."""
    if y is None:
        raise ValueError("The test requires y to be passed, but the target y is None.")
    columns = read_columns(y, "y")
    n = len(columns[0].values)
    _check_shapes(x_shape, (n, len(columns)) if len(columns) > 1 else (n,))
    return [read_output(column, target.kind) for column in columns]


def _check_shapes(x_shape: tuple[int, int], y_shape: tuple[int, ...]) -> None:
    shapes = f"X has shape {x_shape} and y has shape {y_shape}"
    if x_shape[0] != y_shape[0]:
        hint = "Give one value of y for each row of X."
        if x_shape[1] == y_shape[0]:
            hint = "X looks transposed: samples go in rows, so pass X.T."
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {shapes}. {hint}"
        )
    if x_shape[0] < MIN_ROWS:
        raise ValueError(
            f"The test needs at least {MIN_ROWS} rows, but n_samples = {x_shape[0]}: "
            f"{shapes}."
        )
