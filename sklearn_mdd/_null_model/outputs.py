"""The kinds of y, and what each leaves unexplained once covariates are fitted."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design
from .classes import logistic_residuals
from .survival import martingale_residuals


@dataclass(frozen=True)
class Output:
    """One column of y: numbers, each row's place among `classes`, or times.

    Times come with `event`, which is False where they are censored.
    """

    title: str
    values: Array
    classes: Array | None = None
    event: Array | None = None

    def take(self, rows: Indices) -> Self:
        """Return some of the rows."""
        event = None if self.event is None else self.event[rows]
        return replace(self, values=self.values[rows], event=event)

    def is_discrete(self) -> bool:
        """Tell whether these are classes, or numbers with two values at most."""
        if self.classes is not None or self.event is not None:
            return self.event is None
        values = self.values
        return bool(np.all((values == values.min()) | (values == values.max())))

    def is_continuous(self) -> bool:
        """Tell whether these are uncensored numbers with more than two values."""
        return self.event is None and not self.is_discrete()

    def matrix(self) -> Array:
        """Return the (k, n) numbers whose means are tested if there are no covariates.

        Classes have an indicator each, or one for two. Times have log-rank scores.
        """
        if self.event is not None:
            no_basis = np.empty((len(self.values), 0))
            return martingale_residuals(self.event, self.values, no_basis)[np.newaxis]
        if self.classes is None:
            return self.values[np.newaxis]
        first = 1 if len(self.classes) == 2 else 0
        places = np.arange(first, len(self.classes))
        return (places[:, np.newaxis] == self.values).view(np.int8)

    def residuals(self, design: Design) -> Floats:
        """Return `matrix` less what the covariates predict; rows are the design's."""
        basis, groups = design.basis, design.groups
        if self.event is not None:
            return martingale_residuals(self.event, self.values, basis, groups)[None]
        if basis.shape[1] == 1 or not self.is_discrete():
            return design.residuals(self.matrix().astype(np.float64))
        levels, codes = np.unique(self.values, return_inverse=True)
        residuals = logistic_residuals(codes, basis, groups)
        return residuals[1:] * np.ptp(levels) if len(levels) == 2 else residuals
