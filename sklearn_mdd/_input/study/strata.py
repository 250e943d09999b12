"""Turn strata into cells: the groups of rows within which the test looks."""

import numpy as np

from ..._engine.arrays import Array, Indices
from ..._messages import listing, plain, warn
from ..columns import Column, check_values

#: The unbiased estimate of the MDD needs this many rows.
MIN_ROWS = 4


def find_cells(factors: list[Column], n: int) -> list[Indices]:
    """Return the rows of each cell that is large enough; factors are crossed."""
    if not factors:
        return [np.arange(n)]
    cell_of_row = cross(factors, np.arange(n))
    sizes = np.bincount(cell_of_row)
    if sizes.max() < MIN_ROWS:
        refuse_too_few_pairs(cell_of_row)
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
            "them with other cells to keep their rows; or, if the cells are many, pass "
            "the same labels as clusters too."
        )
    return [rows for rows in cells if len(rows) >= MIN_ROWS]


def refuse_too_few_pairs(labels: Indices) -> None:
    """Refuse groups that are too small to serve as strata, and too few as clusters."""
    sizes = np.bincount(labels)
    matched = sizes[sizes > 1]
    are_most_rows = 2 * matched.sum() > len(labels)
    if are_most_rows and len(matched) < MIN_ROWS and sizes.max() < MIN_ROWS:
        noun = "pairs" if sizes.max() == 2 else "matched sets"
        raise ValueError(
            f"There are too few {noun}: the test needs at least {MIN_ROWS}, and got "
            f"{len(matched)}. Gather more. If y tells apart the rows of each, as with "
            "before and after, you can also test without strata and clusters, which "
            "finds only effects that exceed the differences between subjects."
        )


def cross(factors: list[Column], rows: Indices) -> Indices:
    """Return codes for the combinations of labels that occur in `rows`."""
    crossed = None
    for factor in factors:
        check_values(factor, rows)
        levels, codes = factor.take(rows).factorize()
        if crossed is not None:
            _, codes = np.unique(crossed * len(levels) + codes, return_inverse=True)
        crossed = codes
    return codes


def is_constant_within(
    values: Array | None, levels: Indices | None, rtol: float = 0
) -> bool:
    """Tell whether both are given, and the rows of each level share one value."""
    if values is None or levels is None:
        return False
    one_of_each = np.empty(levels.max() + 1, values.dtype)
    one_of_each[levels[::-1]] = values[::-1]  # each level's first
    if rtol:
        return np.allclose(values, one_of_each[levels], rtol=rtol, atol=0)
    return bool(np.all(one_of_each[levels] == values))


def _cell_name(factors: list[Column], row: int) -> object:
    labels = tuple(plain(f.take(np.array([row])).factorize()[0][0]) for f in factors)
    return labels if len(labels) > 1 else labels[0]
