"""Numbers, whose mean is tested."""

from typing import ClassVar

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design, Response
from .._engine.features import Source
from .._engine.sums import RowMoments
from .base import ClassMeans, Measure, Output, Residuals, has_two_values
from .classes import Classes

#: Whole numbers from 0 or 1 up to this may stand for classes.
MOST_CODES = 30


class Numbers(Output):
    """Amounts of any size.

    Notes
    -----
    The residuals are those of least squares. Nothing is assumed of the noise, so each
    squared residual stands for its own variance.
    """

    @staticmethod
    def of(title: str, values: Array) -> "Numbers":
        """Return the numbers as the kind that suits their count of values."""
        return (TwoValues if has_two_values(values) else Numbers)(title, values)

    def take(self, rows: Indices) -> "Numbers":
        return self.of(self.title, self.values[rows])

    def measure(self, name: str) -> Measure:
        return Measure(f"the mean of {name}", self.values)

    def as_classes(self) -> Classes | None:
        y = self.values
        if y[0] % 1:
            return None
        low, high = float(y[y.argmin()]), float(y[y.argmax()])
        if low not in (0, 1) or not low + 2 <= high <= MOST_CODES:
            return None
        codes, classes = y.astype(np.intp), np.arange(int(low), int(high) + 1)
        return (
            Classes(self.title, codes - int(low), classes)
            if (codes == y).all()
            else None
        )


class TwoValues(Numbers):
    """Amounts of two sizes, such as 0 and 1.

    Notes
    -----
    They are modelled as two `Classes` are, times the step between them.
    """

    is_measured: ClassVar[bool] = False
    is_exchangeable: ClassVar[bool] = True

    def fit(self, design: Design) -> Residuals:
        classes, step = self._classes()
        return Residuals(classes.fit(design).values * step)

    def moments(self, residuals: Floats, design: Design) -> RowMoments | None:
        classes, step = self._classes()
        moments = classes.moments(residuals / step, design)
        return moments and moments.times(step)

    def information(self, residuals: Floats) -> float:
        classes, step = self._classes()
        return classes.information(residuals / step)

    def measure(self, name: str) -> Measure:
        ends = self.values.min(), self.values.max()
        words = f"the {'rate' if ends == (0, 1) else 'mean'} of {name}"
        classes = tuple(f"{name} = {value:g}" for value in ends)
        return Measure(words, self.values, None, ends == (0, 1), classes)

    def compare_classes(
        self, response: Response, features: Source, columns: Indices
    ) -> ClassMeans:
        means = self._classes()[0].compare_classes(response, features, columns)
        return means._replace(highest=np.full(len(columns), None))

    def _classes(self) -> tuple[Classes, float]:
        low, high = self.values.min(), self.values.max()
        codes = (self.values > low).astype(np.intp)
        return Classes(self.title, codes, np.array([low, high])), float(high - low)
