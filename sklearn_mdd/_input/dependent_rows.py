"""Warn of rows that are not independent: the commonest way to a false discovery."""

from .._engine.arrays import Floats, Indices
from .._messages import warn
from .neighbours import neighbours_are_alike
from .repeats import count_copies
from .table import Table


def warn_of_dependent_rows(table: Table, residuals: Floats, rows: Indices) -> None:
    """Warn if rows are copies of each other, or else if they follow their neighbours.

    `residuals`, of shape (n_outputs, len(rows)), is the centred response at the
    ascending positions `rows` of X.
    """
    doubt = "The test takes rows to be independent, so this result may be false."
    if copies := count_copies(table.values, residuals, rows):
        warn(
            f"{copies} of {len(rows)} rows repeat another row exactly, in X and y, as "
            f"after oversampling or a join. {doubt} Drop the repeats, test before "
            "oversampling, or pass clusters, with one label for a row and its copies."
        )
    elif neighbours_are_alike(table.values, residuals, rows):
        warn(
            "Neighbouring rows are alike in both X and y, as in a time series or in "
            f"repeated measurements. {doubt} Pass clusters, with one label for each "
            "subject or for each long block of time."
        )
