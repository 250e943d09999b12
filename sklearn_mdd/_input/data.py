"""X, y and the study's design, checked together."""

from dataclasses import dataclass
from typing import Any

from .._engine.arrays import Indices
from .columns import read_columns, warn_if_misaligned
from .study.design import Given, Study, read_study
from .study.events import read_survival, structured_fields, warn_if_survival
from .study.outputs import Output, Target, read_output
from .study.strata import MIN_ROWS
from .table.reader import Table, read_table


@dataclass(frozen=True)
class Data:
    """Input that has passed every check."""

    table: Table
    outputs: list[Output]
    study: Study
    target: Target


def read_data(
    X: Any, y: Any, given: Given, target: Target, columns: Indices | None = None
) -> Data:
    """Check the input; `columns` is as for `read_table`."""
    table = read_table(X, columns=columns)
    outputs = read_outputs(y, target, table.shape)
    warn_if_misaligned(X, y, "y")
    return Data(table, outputs, read_study(X, table.shape[0], given), target)


def read_outputs(y: Any, target: Target, x_shape: tuple[int, int]) -> list[Output]:
    """Return the outputs of y, after checking that they go with an X of `x_shape`."""
    if y is None:
        raise ValueError("The test requires y to be passed, but the target y is None.")
    fields = structured_fields(y)
    columns = fields or read_columns(y, "y")
    n = len(columns[0].values)
    _check_shapes(x_shape, (n, len(columns)) if len(columns) > 1 else (n,))
    if fields or target.kind == "survival":
        if target.quantiles or target.kind in ("numeric", "categorical"):
            raise ValueError(
                "y is a survival outcome, whose censored times have no mean, quantile "
                "or class. Use MDDIndependenceTest(response='survival'), or "
                "mdd_regression without a quantile."
            )
        return [read_survival(columns)]
    outputs = [read_output(column, target.kind) for column in columns]
    warn_if_survival(outputs)
    return outputs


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
