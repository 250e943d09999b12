"""Read X, y and the covariates as series in time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._diagnostics.reading import warn_of_misreading
from .._engine.arrays import Array, Indices
from .._independence.procedure import Procedure
from .._input.columns import Column, read_columns
from .._input.containers import container, is_structured
from .._input.data import Data, read_data
from .._input.study.design import StudyArguments
from .._messages import counted
from .clock import check_clock
from .times import Calendar


@dataclass(frozen=True)
class Series:
    """The input of a test of time series."""

    procedure: Procedure
    data: Data  # in which y's gaps hold its last value, only to fill the place
    is_gap: Array  # in y
    lags: Indices
    calendar: Calendar | None
    dated: Indices  # the columns of X that are the time

    @classmethod
    def read(
        cls, procedure: Procedure, X: Any, y: Any, covariates: Any, lags: Indices
    ) -> "Series":
        study, given = StudyArguments(covariates=covariates), container(y, "y")
        columns = [] if y is None or is_structured(y) else read_columns(given, "y")
        for name, part in study.parts("covariates", given.n_rows).items():
            _refuse_infinity(read_columns(part, name))
        _refuse_infinity(columns)
        is_gap = np.any([column.missing() for column in columns], axis=0)
        if is_gap.any():
            if is_gap.all():
                raise ValueError(
                    "y is missing in every row, so nothing is to forecast."
                )
            steps = np.where(is_gap, is_gap.argmin(), np.arange(len(is_gap)))
            y = given.take(np.maximum.accumulate(steps))
        data = read_data(
            X,
            y,
            study,
            procedure.target,
            check=lambda data: procedure.check(data, None),
            verbose=procedure.verbose,
        )
        if is_gap.any() and given.index is not None:
            indexes = {k: v for k, v in data.indexes.items() if not k.startswith("y.")}
            data = replace(
                data, indexes=indexes | {f"y.{given.index_code}": given.index}
            )
        warn_of_misreading(data)
        is_gap = np.broadcast_to(is_gap, data.table.shape[0])
        return cls(procedure, data, is_gap, lags, *check_clock(data, X))


def _refuse_infinity(columns: list[Column]) -> None:
    """Refuse it before the usual reader does, whose advice is to drop those rows."""
    for column in columns:
        if column.kind == "number" and (bad := np.isinf(column.numbers())).any():
            raise ValueError(
                f"{column.title} is infinite in {counted(bad.sum(), 'row')}, first at "
                f"position {bad.argmax()}. Replace infinity with NaN, which leaves out "
                "the steps that it touches. Dropping the rows would shift the lags."
            )
