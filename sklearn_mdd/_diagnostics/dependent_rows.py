"""Warn of rows that are not independent: the commonest way to a false discovery."""

import numpy as np

from .._engine.arrays import Array
from .._engine.design import Response
from .._input.data import Data
from .._messages import warn
from .neighbours import neighbours_are_alike
from .repeats import count_copies


def warn_of_dependent_rows(data: Data, response: Response) -> None:
    """Warn if rows are copies of each other, or else if they follow their neighbours.

    A user who has named clusters knows already.
    """
    if "clusters" in data.study.used:
        return
    table, rows = data.table, data.study.rows
    residuals = _by_row(response, table.shape[0]).take(rows, axis=1)
    values = table.sample()
    doubt = "The test takes rows to be independent, so this result may be false."
    if copies := count_copies(values, residuals, rows):
        warn(
            f"{copies} of {len(rows)} rows repeat another row exactly, in X and y, as "
            f"after oversampling or a join. {doubt} Drop the repeats, test before "
            "oversampling, or pass clusters, with one label for a row and its copies."
        )
    elif neighbours_are_alike(values, residuals, rows):
        warn(
            "Neighbouring rows are alike in both X and y, as in a time series or in "
            f"repeated measurements. {doubt} Pass clusters, with one label for each "
            "subject or for each long block of time."
        )


def _by_row(response: Response, n: int) -> Array:
    """Return the centred response as (n_outputs, n), in the order of X's rows."""
    parts = [cell.values for cell in response.cells]
    out = np.zeros((max(map(len, parts)), n), parts[0].dtype)
    for cell, values in zip(response.cells, parts, strict=True):
        out[: len(values), cell.design.rows] = values
    return out
