"""Move one class away from the others in a column of X, by a known amount.

Handing out the classes in the order of a column can do no more than split it. On few
rows that happens by chance, and what a test finds there is a gap between the classes.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse, special

from .._engine.arrays import Array, Floats, Indices, Matrix
from .._input.containers import Store
from .._input.data import Data
from .._input.table.reader import Table
from .._input.table.stores import Stored
from .planting import Planter, Signals

SHIFT = "shift"
#: Fewer columns than this say too little of each other's deviations.
LEAST_COLUMNS = 20


@dataclass(frozen=True)
class Shifter:
    """The class that is moved, and the numeric columns in which it can be."""

    signals: Signals
    columns: Indices  # among those of the `signals`
    log_deviations: Floats  # of what the design leaves of each, as best known
    doubt: float  # the standard error of those
    smallest: float  # the class, as a value of y
    share: float  # of the rows, that it holds
    moved: str  # that class, in words

    @classmethod
    def of(cls, data: Data, signals: Signals) -> Self | None:
        """Return None unless y holds classes, and X a column of numbers."""
        table, y, layout = data.table, data.outputs[0], signals.layout
        is_number = np.array(table.kinds)[signals.features] == "number"
        columns = signals.can_bend[is_number[signals.can_bend]]
        if y.is_continuous or y.count_events() is not None or not len(columns):
            return None
        features = signals.features[columns]
        X, marks = np.split(table.columns(features)[layout.rows].T, [len(features)])
        left = layout.row_residuals(X - np.median(X, axis=1, keepdims=True))
        freedom = np.full(len(features), float(layout.row_freedom))
        freedom[np.isin(features, table.gaps)] *= 1 - marks.mean(axis=1)
        logs = np.log(np.hypot.reduce(left, axis=1) / np.sqrt(freedom))
        classes, sizes = np.unique(y.values[layout.rows], return_counts=True)
        return cls(
            signals,
            columns,
            *_true_deviations(logs, layout.freedom),
            smallest=classes[sizes.argmin()],
            share=sizes.min() / sizes.sum(),
            moved="one class" if len(classes) == 2 else "the smallest class",
        )

    def in_deviations(self, effects: Floats | float) -> Floats:
        """Return the shifts d at which the class explains the shares r of a column.

        For a class that has the share p of the rows, ``r / (1 - r) = d^2 p (1 - p)``.
        """
        return np.sqrt(effects / (1 - effects) / (self.share * (1 - self.share)))

    def plant(
        self,
        data: Data,
        planter: Planter,
        effect: float,
        luck: float,
        rng: np.random.Generator,
    ) -> Data:
        """Deal the classes anew, without an effect, and move one in a random column."""
        signals = self.signals
        k, sign = rng.integers(len(self.columns)), rng.choice([-1, 1])
        scores, j = signals.scores[self.columns[k]], signals.features[self.columns[k]]
        y = planter.plant(sign * signals.layout.standardised(scores), 0, luck, rng)
        deviation = np.exp(rng.normal(self.log_deviations[k], self.doubt))
        steps = (y.values == self.smallest) * sign * self.in_deviations(effect)
        table = _shifted(data.table, j, deviation * steps)
        return replace(data, table=table, outputs=[y])


def _true_deviations(logs: Floats, freedom: float) -> tuple[Floats, float]:
    """Return the means and the error of log deviations, given their estimates.

    A shift is in units of a column's true deviation, which few rows leave in doubt. On
    d degrees of freedom, the log of an estimate has the bias
    ``(digamma(d / 2) - log(d / 2)) / 2`` and the variance ``trigamma(d / 2) / 4``. Many
    columns draw each other toward their mean, unless they were made to be equal.
    """
    logs = logs - (special.digamma(freedom / 2) - np.log(freedom / 2)) / 2
    variance, trust = special.polygamma(1, freedom / 2) / 4, 1.0
    if len(logs) >= LEAST_COLUMNS and logs.var() > variance / 2:
        trust = max(1 - variance / logs.var(), 0)
    return logs.mean() + trust * (logs - logs.mean()), np.sqrt(trust * variance)


def _shifted(table: Table, j: int, steps: Floats) -> Table:
    """Return the table with the `steps` added to column `j`."""
    if isinstance(stored := table.values, Stored):
        moved = _MovedStore(stored.array, j, steps)
        return replace(table, values=replace(stored, array=moved))
    if j in table.gaps:  # they hold the median of the other rows
        x, is_gap = table.columns(np.array([j])).T
        steps = np.where(is_gap, np.median((x + steps)[is_gap == 0]) - x, steps)
    is_moved = np.arange(table.values.shape[1]) == j
    return replace(table, values=_moved(table.values, is_moved, steps))


def _moved(X: Matrix, is_moved: Array, steps: Floats) -> Matrix:
    """Return a copy of X with the `steps` added to a column, if it `is_moved`."""
    if sparse.issparse(X):
        return X + sparse.csr_array(steps[:, np.newaxis]) @ sparse.csr_array([is_moved])
    X = X.astype(np.result_type(X.dtype, np.float32))
    X[:, is_moved] += steps[:, np.newaxis]
    return X


class _MovedStore(Store):
    """A store that reads as if some `steps` had been added to column `j`."""

    def __init__(self, store: Store, j: int, steps: Floats) -> None:
        super().__init__(store, store.name)
        self.j, self.steps = j, steps

    @property
    def chunk_shape(self) -> tuple[int, int]:
        return self.data.chunk_shape

    @property
    def height(self) -> float:
        return self.data.height

    def read(
        self, columns: Indices, rows: slice | None = None, slab: int = 2**24
    ) -> Matrix:
        X = self.data.read(columns, rows, slab)
        return _moved(X, columns == self.j, self.steps[rows or slice(None)])
