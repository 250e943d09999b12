"""Turn covariates into numbers and factors, on the rows that have them all."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..._engine.arrays import Floats, Indices
from ..columns import Column, check_values


@dataclass
class Covariates:
    """What is already known. Columns are keyed by title; factors are codes."""

    numbers: dict[str, Floats] = field(default_factory=dict)
    factors: dict[str, Indices] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers) + len(self.factors)

    @classmethod
    def of(cls, columns: list[Column], rows: Indices) -> Self:
        """Convert `rows`, in which the columns have no gaps."""
        known = cls()
        for column in columns:
            check_values(column, rows)
            title, kept = column.title, column.take(rows)
            while title in known.numbers or title in known.factors:
                title += " (again)"
            if column.kind != "classes":
                known.numbers[title] = kept.numbers()
                continue
            levels, known.factors[title] = kept.factorize()
            if len(levels) == len(rows):
                raise ValueError(
                    f"{title} has a different class in every row, which would explain "
                    "any y. Drop it, or if it holds numbers or dates as text, convert "
                    "it."
                )
        return known


def complete_rows(columns: list[Column], n: int) -> tuple[Indices, str]:
    """Return the rows that have every covariate, and what to say of the others."""
    masks = [column.missing() for column in columns]
    rows = np.flatnonzero(~np.any(masks, axis=0)) if masks else np.arange(n)
    if len(rows) == n:
        return rows, ""
    counts = np.sum(masks, axis=1)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    gaps = ", ".join(f"{counts[j]} in {columns[j].title}" for j in worst[:10])
    more = f", and some in {len(worst) - 10} more" * (len(worst) > 10)
    return rows, (
        f"Rows with a missing covariate are left out ({n - len(rows)} of {n} rows): "
        f"{gaps}{more}. To keep more rows, drop a covariate that y does not depend "
        "on. Filling in the gaps would leave those rows confounded."
    )
