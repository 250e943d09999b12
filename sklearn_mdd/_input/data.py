"""X, y and the study's design, checked together."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._engine.arrays import Floats, Indices, renumbered
from .._outputs.base import Measure, Output
from .columns import read_column, read_columns
from .containers import container, count_rows, is_structured, take_rows
from .study.design import DESIGN, Study, StudyArguments, read_study
from .study.outputs import Target, read_outputs
from .study.strata import MIN_ROWS, is_constant_within
from .study.weights import if_unequal, read_weights, rows_in_use
from .table.reader import Table, read_table, survey
from .table.stores import Stored


@dataclass(frozen=True)
class Data:
    """Input that has passed every check."""

    table: Table
    outputs: list[Output]
    study: Study
    target: Target
    #: The pandas index of each input that has one, by the code that would fetch it.
    indexes: dict[str, Any] = field(default_factory=dict)
    names: tuple[str, ...] = ("y",)  # of the outputs
    #: Of X's rows, unless equal. The `study` lacks them if y's class alone sets them.
    weights: Floats | None = None

    @property
    def upward(self) -> str | None:
        """What it is that rises with y; None if it has no one way up."""
        return self.outputs[0].upward if len(self.outputs) == 1 else None

    @property
    def measure(self) -> Measure | None:
        """How to sum up y over some rows; None if no one number does."""
        (output, *others), name = self.outputs, self.names[0]
        return None if others else output.measure(name)


def read_data(
    X: Any,
    y: Any,
    given: StudyArguments,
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
    X, y, given = weighed_rows(X, y, given)
    X, y = container(X, "X"), container(y, "y")
    table = read_table(X, columns=columns)
    outputs, names = _read_y(y, target, table.shape, X.transposed)
    n, inputs = table.shape[0], {"X": X, "y": y}
    for name in DESIGN:
        parts = given.parts(name, n)
        inputs |= parts
        # Lazy arguments are loaded once, by these containers.
        given = given._replace(**{name: parts.get(name, list(parts.values()) or None)})
    indexes = {
        f"{name}.{value.index_code}": index
        for name, value in inputs.items()
        if (index := value.index) is not None
    }
    study, weights = read_study(given, n), if_unequal(given.sample_weight)
    if weights is not None and not _follow_classes(weights, outputs):
        study = study.weighted(weights)
    data = Data(table, outputs, study, target, indexes, names, weights)
    check(data)
    if isinstance(table.values, Stored):
        return replace(data, table=survey(table, columns, verbose))
    return data


def weighed_rows(
    X: Any, y: Any, given: StudyArguments
) -> tuple[Any, Any, StudyArguments]:
    """Check any weights, make them an array, and leave out the rows that have none."""
    if given.sample_weight is None or y is None:
        return X, y, given._replace(sample_weight=None)
    if not (n := count_rows(X)) or n != count_rows(y, "y"):  # which is refused later
        return X, y, given._replace(sample_weight=None)
    weights = read_weights(given.sample_weight, n)
    assert weights is not None
    refuse_misaligned(given.sample_weight, X=X, y=y)
    given = given._replace(sample_weight=weights)
    rows = rows_in_use(weights, n)
    if len(rows) == n:
        return X, y, given
    if len(rows) < MIN_ROWS:
        raise ValueError(
            f"The test needs at least {MIN_ROWS} rows, but only {len(rows)} of {n} "
            "samples have a weight above zero."
        )
    return take_rows(X, rows), take_rows(y, rows), given.take(rows, n)


def refuse_misaligned(weights: Any, **others: Any) -> None:
    """Refuse weights whose pandas index has the labels of another, in another order."""
    if np.isscalar(weights) or (own := container(weights).index) is None:
        return
    for name, other in others.items():
        if (index := container(other, name).index) is None:
            continue
        if not own.equals(index) and set(own) == set(index):
            raise ValueError(
                f"sample_weight has the index of {name} in another order, and rows are "
                "paired by position. Put the weights in that order with .loc; or, if "
                "the positions are right, pass sample_weight.to_numpy()."
            )
        return


def _follow_classes(weights: Floats, outputs: list[Output]) -> bool:
    """Tell whether y's class sets the weights, which leaves the hypothesis as it is."""
    y, *others = outputs
    if others or y.is_continuous or y.count_events() is not None:
        return False
    return is_constant_within(weights, renumbered(y.values), rtol=1e-6)


def _read_y(
    y: Any, target: Target, x_shape: tuple[int, int], transposed: str
) -> tuple[list[Output], tuple[str, ...]]:
    """Return the outputs of y and their names, if they go with an X of `x_shape`.

    `transposed` is the code to advise if X lies on its side.
    """
    given = container(y, "y")
    if given.data is None:
        raise ValueError("The test requires y to be passed, but the target y is None.")
    y = given.load()
    if is_structured(y):
        columns = [
            replace(read_column(y[name].ravel(), f"field {name!r} of y"), label=name)
            for name in y.dtype.names
        ]
    elif not (columns := read_columns(given if given.labels else y, "y")):
        raise ValueError("y has no columns; it needs at least one.")
    n = len(columns[0])
    _check_shapes(x_shape, (n, len(columns)) if len(columns) > 1 else (n,), transposed)
    outputs = read_outputs(columns, target, is_structured(y))
    if len(outputs) < len(columns) or columns[0].label in (None, "", 0):
        numbered = tuple(f"y{j}" for j in range(len(outputs)))
        return outputs, numbered if len(outputs) > 1 else ("y",)
    return outputs, tuple(str(column.label) for column in columns)


def _check_shapes(
    x_shape: tuple[int, int], y_shape: tuple[int, ...], transposed: str
) -> None:
    shapes = f"X has shape {x_shape} and y has shape {y_shape}"
    if x_shape[0] != y_shape[0]:
        hint = "Give one value of y for each row of X."
        if x_shape[1] == y_shape[0]:
            hint = f"X looks transposed: samples go in rows, so pass {transposed}."
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {shapes}. {hint}"
        )
    if x_shape[0] < MIN_ROWS:
        raise ValueError(
            f"The test needs at least {MIN_ROWS} rows, but n_samples = {x_shape[0]}: "
            f"{shapes}."
        )
