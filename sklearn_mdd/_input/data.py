"""X, y and the study's design, checked together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.arrays import Floats, Indices
from .._engine.design import Response
from .._engine.features import Features, make_features, standard_deviations
from .._null_model.outputs import Output
from .._null_model.response import modelled_response, plain_response
from .columns import read_columns, warn_if_misaligned
from .response import Target, read_output
from .strata import MIN_ROWS
from .study import Given, Study, check_study
from .survival import read_survival, structured_fields, warn_if_survival
from .table import Table, read_table
from .units import warn_of_lopsided_outputs


@dataclass(frozen=True)
class Data:
    """Input that has passed every check."""

    table: Table
    outputs: list[Output]
    study: Study
    response: Response

    def features(self, scale: str | None, n_threads: int) -> Features:
        """Return X for the engine."""
        return make_features(
            self.table.values,
            self.table.classes,
            self.table.gaps,
            scale=scale,
            rows=self.study.rows,
            designs=self.study.designs,
            n_threads=n_threads,
        )


def check_data(
    X: Any, y: Any, given: Given, target: Target, columns: Indices | None = None
) -> Data:
    """Check the input, and fit the null model; `columns` is as for `read_table`."""
    table = read_table(X, columns=columns)
    outputs = read_outputs(y, target, table.shape)
    warn_if_misaligned(X, y, "y")
    study = check_study(X, table.shape[0], given, target.adjust)
    discrete = all(output.take(study.rows).is_discrete() for output in outputs)
    if target.quantiles is None and len(outputs) > 1 and not discrete:
        warn_of_lopsided_outputs(
            _spreads(outputs, study.rows), [output.title for output in outputs]
        )
    if study.modelled:
        study, response = _fit_null_model(outputs, study, target.quantiles)
    else:
        response = plain_response(
            outputs, study.designs, target.quantiles, discrete=discrete
        )
    return Data(table, outputs, study, response)


def _fit_null_model(
    outputs: list[Output], study: Study, quantiles: tuple[float, ...] | None
) -> tuple[Study, Response]:
    """Fit y to the covariates, with finer curves for as long as it needs them."""
    while True:
        (design,) = study.designs
        response = modelled_response(outputs, design, quantiles, study.numbers)
        if not (study.terms and response.cells):
            return study, response
        if (finer := study.terms.refined(response.cells[0])) is None:
            study.terms.warn_of_misfit(response.cells[0])
            return study, response
        study = replace(study, terms=finer[0], designs=[finer[1]])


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


def _spreads(outputs: list[Output], rows: Indices) -> Floats:
    return np.array([standard_deviations(o.matrix().T, rows, 1).max() for o in outputs])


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
