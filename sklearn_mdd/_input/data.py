"""X, y and the study's design, checked together."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from .._engine.arrays import Indices
from .columns import read_column, read_columns
from .containers import is_structured, row_labels
from .study.design import Given, Study, read_study
from .study.events import read_survival
from .study.outputs import Output, Target, read_output
from .study.strata import MIN_ROWS
from .table.reader import Table, read_table
from .table.stores import Stored
from .table.survey import survey


@dataclass(frozen=True)
class Data:
    """Input that has passed every check."""

    table: Table
    outputs: list[Output]
    study: Study
    target: Target
    #: The pandas index of each input that has one, by the code that would fetch it.
    indexes: dict[str, Any] = field(default_factory=dict)


def read_data(
    X: Any,
    y: Any,
    given: Given,
    target: Target,
    columns: Indices | None = None,
    *,
    check: Callable[[Data], None] = lambda data: None,
    verbose: bool = False,
) -> Data:
    """Check the input; `columns` is as for `read_table`.

    An X that is not in memory is read last, after the caller's own `check` of the
    rest, so that nothing is loaded for a fit that is refused.
    """
    table = read_table(X, columns=columns)
    outputs = read_outputs(y, target, table.shape)
    n, inputs = table.shape[0], {"X": X, "y": y}
    for name in given._fields:
        inputs |= given.parts(name, n)
    indexes = {
        f"{name}.{'index' if hasattr(value, 'iloc') else 'obs_names'}": index
        for name, value in inputs.items()
        if (index := row_labels(value)) is not None
    }
    data = Data(table, outputs, read_study(given, n), target, indexes)
    check(data)
    if isinstance(table.values, Stored):
        return replace(data, table=survey(table, columns, verbose))
    return data


def read_outputs(y: Any, target: Target, x_shape: tuple[int, int]) -> list[Output]:
    """Return the outputs of y, after checking that they go with an X of `x_shape`."""
    if y is None:
        raise ValueError("The test requires y to be passed, but the target y is None.")
    if is_structured(y):
        columns = [
            replace(read_column(y[name].ravel(), f"field {name!r} of y"), label=name)
            for name in y.dtype.names
        ]
    elif not (columns := read_columns(y, "y")):
        raise ValueError("y has no columns; it needs at least one.")
    n = len(columns[0])
    _check_shapes(x_shape, (n, len(columns)) if len(columns) > 1 else (n,))
    if is_structured(y) or target.kind == "survival":
        if target.quantiles or target.kind in ("numeric", "categorical"):
            raise ValueError(
                "y is a survival outcome, whose censored times have no mean, quantile "
                "or class. Use MDDIndependenceTest(response='survival'), or "
                "mdd_regression without a quantile."
            )
        return [read_survival(columns)]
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
