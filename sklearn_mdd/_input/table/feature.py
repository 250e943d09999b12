"""One column of X, of whatever kind, as numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._engine.arrays import Array, Floats
from ..columns import Column

#: Up to this many classes are put in order, for plots; more are left as they come.
MOST_SORTED = 1_000


@dataclass(frozen=True)
class Feature:
    """One column of X.

    `values` are numbers, days (since 1970, for a "date"), or places among `levels`
    ("ordered", "classes"); they are zero for an "id", and NaN wherever missing.
    """

    kind: str
    values: Floats
    levels: Array | None = None

    @classmethod
    def of(cls, column: Column) -> Self:
        """Convert a column. Two classes follow the dtype's order, if it has one."""
        if column.kind != "classes":
            levels = column.values if column.kind == "ordered" else None
            return cls(column.kind, column.numbers(), levels)
        missing = column.missing()
        levels, codes = column.factorize(sort=len(column.values) <= MOST_SORTED)
        if 1 < len(levels) == np.count_nonzero(~missing):
            return cls("id", np.where(missing, np.nan, 0))
        if column.has_order and len(levels) == 2 and not missing.any():
            levels, codes = column.factorize(sort=False)
        return cls("classes", np.where(missing, np.nan, codes), levels)

    @property
    def missing(self) -> Array:
        """The mask of the rows that have no value."""
        return np.isnan(self.values)

    def dates(self) -> Array:
        """Return the values of a "date" column as datetime64, in UTC if zoned."""
        return np.round(self.values * 86_400_000).astype("datetime64[ms]")
