"""Turn strata into cells: the groups of rows within which the test looks."""

from typing import Any

import numpy as np

from ..._engine.arrays import Array, Indices
from ..._messages import listing, plain, warn
from ..columns import Column, check_complete, factorize, read_columns

#: The unbiased estimate of the MDD needs this many rows.
MIN_ROWS = 4


def find_cells(strata: Any, n: int) -> list[Indices]:
    """Return the rows of each cell that is large enough; factors are crossed."""
    if strata is None:
        return [np.arange(n)]
    factors = read_factors(strata, n, "strata")
    cell_of_row = cross(factors, np.arange(n))
    sizes = np.bincount(cell_of_row)
    if sizes.max() < MIN_ROWS:
        raise ValueError(
            f"Every cell of strata has fewer than {MIN_ROWS} rows: there are "
            f"{len(sizes)} cells for {n} rows. Use fewer factors, merge levels, or "
            "cut a continuous variable into bins. For pairs, pass the same labels as "
            "clusters too."
        )
    cells = np.split(np.argsort(cell_of_row, kind="stable"), np.cumsum(sizes)[:-1])
    if small := [rows for rows in cells if len(rows) < MIN_ROWS]:
        warn(
            f"Cells of strata with fewer than {MIN_ROWS} rows are left out "
            f"({sum(map(len, small))} of {n} rows): "
            f"{listing((_cell_name(factors, rows[0]) for rows in small), 10)}. Merge "
            "them with other cells to keep their rows."
        )
    return [rows for rows in cells if len(rows) >= MIN_ROWS]


def read_factors(labels: Any, n: int, name: str) -> list[Column]:
    """Read one label for each of `n` rows, or a table or list of such factors."""
    if is_list_of_factors(labels, n):
        return [
            column
            for j, factor in enumerate(labels)
            for column in read_columns(factor, f"factor {j} of {name}")
        ]
    factors = read_columns(labels, name)
    if len(factors[0].values) != n:
        raise ValueError(
            f"{name} has {len(factors[0].values)} rows but X has {n}. Give a label "
            "for each row of X, or a data frame with a column for each factor."
        )
    return factors


def cross(factors: list[Column], rows: Indices) -> Indices:
    """Return codes for the combinations of labels that occur in `rows`."""
    crossed = None
    for factor in factors:
        check_complete(factor, rows)
        levels, codes = factorize(factor.values[rows])
        if crossed is not None:
            _, codes = factorize(crossed * len(levels) + codes)
        crossed = codes
    return codes


def is_constant_within(values: Array | None, levels: Indices | None) -> bool:
    """Tell whether both are given, and the rows of each level share one value."""
    if values is None or levels is None:
        return False
    one_of_each = np.empty(levels.max() + 1, values.dtype)
    one_of_each[levels] = values
    return bool(np.all(one_of_each[levels] == values))


def is_list_of_factors(strata: Any, n: int) -> bool:
    """Tell ``[genotype, diet]`` from a list with an entry for each row."""
    return (
        isinstance(strata, list | tuple)
        and 0 < len(strata) != n
        and all(np.shape(factor) == (n,) for factor in strata)
    )


def _cell_name(factors: list[Column], row: int) -> object:
    labels = tuple(plain(factor.values[row]) for factor in factors)
    return labels if len(labels) > 1 else labels[0]
