"""What any kind of y can tell. No code outside its class asks which kind it has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design, Response
from .._engine.design.noise import RiskSets
from .._engine.features import Source
from .._engine.sums import RowMoments
from .curves import Curve

NO_RESULT = "the statistic is 0 and the p-value 1"


class Residuals(NamedTuple):
    """What a null model leaves of an output. The design is projected out afterwards."""

    values: Array  # (k, n), on the design's rows
    densities: Floats | None = None  # as in `Noise`
    is_tied: bool = False  # whether many rows share the value of a tested quantile
    labels: Sequence[Any] = ()  # of the k rows, if some could be tested without others
    risk_sets: RiskSets | None = None  # as in `Noise`


class Measure(NamedTuple):
    """The one number that sums up y over some rows, in y's own units."""

    words: str
    values: Array
    level: float | None = None  # of the quantile of the `values`; None for their mean
    is_share: bool = False
    classes: tuple[str, ...] = ()  # in words, if there are two


class ClassMeans(NamedTuple):
    """How numbers differ between the classes of y, adjusted for the design."""

    highest: Array  # for each, the class in which its mean is highest; or None
    shifts: Floats  # its mean in the second of two classes less that in the first


@dataclass(frozen=True)
class Output:
    """One column of y. The defaults test the mean of its `matrix`, by least squares."""

    title: str
    values: Array

    #: Whether the tested numbers are fitted by least squares, and can be skewed.
    is_measured: ClassVar[bool] = True
    #: Whether they take two values each, so that plain cells can be permuted.
    is_exchangeable: ClassVar[bool] = False
    #: Whether the paper's statistic has the factor c_n.
    has_small_sample_factor: ClassVar[bool] = True
    #: Whether what is tested moves with the spread of y.
    follows_spread: ClassVar[bool] = False
    #: Whether the residuals, and the `values`, rise (1) or fall (-1) going `upward`.
    residual_sign: ClassVar[int] = 1
    value_sign: ClassVar[int] = 1

    # The data

    def take(self, rows: Indices) -> "Output":
        """Return some of the rows."""
        return replace(self, values=self.values[rows])

    @property
    def amounts(self) -> Array:
        """The `values`, unless they are mere codes."""
        return self.values

    @property
    def observed(self) -> Array:
        """Which `values` are known exactly. Any other is a lower bound."""
        return np.ones(len(self.values), dtype=bool)

    @property
    def is_continuous(self) -> bool:
        """Whether the `values` are exact amounts, of more than two sizes."""
        return not has_two_values(self.values)

    def matrix(self) -> Array:
        """Return y as (k, n) numbers."""
        return self.values[np.newaxis]

    def series(self) -> Floats:
        """Return y as (k, n) time series, none of which follows from the others."""
        return self.matrix().astype(np.float64)

    def as_classes(self) -> "Output | None":
        """Return y read as classes, if that is what it might have been meant as."""
        return None

    # The null model

    def in_cells(self, edges: Indices) -> list[Residuals]:
        """Return what is tested in each plain cell; `edges` cut the rows into those."""
        return [Residuals(own) for own in np.split(self.matrix(), edges, axis=1)]

    def count_odd(self, cells: Sequence[Residuals], edges: Indices) -> list[int]:
        """Return how many rows stand out in each of those: at least 1 if y varies."""
        counts = []
        for own, y in zip(cells, np.split(self.values, edges), strict=True):
            is_odd = own.values != np.median(own.values, axis=1, keepdims=True)
            counts.append(max(is_odd.sum(axis=1).max(), int(y.min() < y.max())))
        return counts

    def is_determined(self, design: Design) -> bool:
        """Tell whether the design leaves nothing of a y that follows its rows."""
        return not left_by(design, _less_median(self.values[np.newaxis])).any()

    def fit(self, design: Design) -> Residuals:
        """Fit the covariates to a y that follows the design's rows."""
        return Residuals(_less_median(self.matrix()))

    def moments(self, residuals: Floats, design: Design) -> RowMoments | None:
        """Return what the `fit` says of each row's noise, if anything."""
        return None

    def information(self, residuals: Floats) -> float:
        """Return how many rows y is worth, when terms are to be fitted to it."""
        return len(self.values)

    # Words and pictures

    def subject(self, is_tied: bool) -> str:
        """Say what about y is tested."""
        return "the mean of y"

    @property
    def upward(self) -> str | None:
        """What it is that rises, if y has a way up."""
        return "y"

    def count_events(self) -> int | None:
        """Return the number of events, if y has such."""
        return None

    def explain_void(self, labels: list[Any], where: str, is_all: bool) -> str:
        """Say why the `labels` of its `Residuals`, or all of y, are not tested."""
        return (
            f"y is constant{where}, or constant but for a single odd value, so there "
            f"is nothing to test: {NO_RESULT}."
        )

    def measure(self, name: str) -> Measure | None:
        """Return how to sum up a y of this `name`, if one number can."""
        return None

    def compare_classes(
        self, response: Response, features: Source, columns: Indices
    ) -> ClassMeans:
        """Compare the classes of y, if it has any, in some numeric `columns`."""
        return ClassMeans(np.full(len(columns), None), np.full(len(columns), np.nan))

    def describe_level(self, row: int, level: Any) -> tuple[Any, str]:
        """Return a label and words, if a `row` of the residuals peaks at a `level`."""
        return level, f"y is highest at {level!r}"

    def curves(self, name: str) -> list[Curve]:
        """Return what a plot shows of a y that has this `name`."""
        return [Curve("Mean", name, self.matrix()[0])]

    def adjusted_curves(self, name: str, designs: Sequence[Design]) -> list[Curve]:
        """Return what it shows if there are strata or covariates."""
        return [Curve("Mean", name, self._adjusted(designs)[0])]

    def _adjusted(self, designs: Sequence[Design]) -> Floats:
        """Return the residuals in each of the designs, end to end."""
        return np.hstack(
            [d.residuals(self.take(d.rows).fit(d).values) for d in designs]
        )


def has_two_values(values: Array) -> bool:
    """Tell whether there are two distinct values at most."""
    return bool(np.all((values == values.min()) | (values == values.max())))


def _less_median(values: Array) -> Floats:
    """Return (k, n) values without the offset that would blur a projection."""
    return values - np.median(values, axis=1, keepdims=True)


def left_by(design: Design, values: Floats) -> Floats:
    """Return the residuals of (k, n) `values`: zero where they are only round-off."""
    left = design.residuals(values)
    left[np.abs(left).max(axis=1) <= 1e-11 * np.abs(values).max(axis=1)] = 0
    return left
