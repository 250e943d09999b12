"""Classes, whose probabilities are tested."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._engine.design import Design, Response
from .._engine.features import Source
from .._engine.sums import RowMoments
from .._messages import plain
from .base import ClassMeans, Measure, Output, Residuals
from .class_means import class_weights, compare_means
from .curves import Curve, share_interval
from .logistic import logistic_residuals

#: The moments of k classes take k (k + 1) / 2 numbers a row. More keep the wild law.
MOST_CLASSES = 8


@dataclass(frozen=True)
class Classes(Output):
    """Each row's place among some `classes`.

    Notes
    -----
    Each class has an indicator; of two, only the later has. The residuals are the
    indicators less their chances p in a logistic regression, so a row's noise has the
    covariance matrix ``S = diag(p) - p p'``.
    """

    classes: Array

    is_measured: ClassVar[bool] = False
    is_exchangeable: ClassVar[bool] = True

    @property
    def amounts(self) -> Array:
        return self.values[:0]

    @property
    def is_continuous(self) -> bool:
        return False

    @property
    def _indicated(self) -> Indices:
        return np.arange(int(len(self.classes) == 2), len(self.classes))

    def matrix(self) -> Array:
        return (self._indicated[:, np.newaxis] == self.values).view(np.int8)

    def series(self) -> Floats:
        return self.matrix()[: max(len(self.classes) - 1, 1)].astype(np.float64)

    def fit(self, design: Design) -> Residuals:
        present, codes = np.unique(self.values, return_inverse=True)
        if design.basis.shape[1] == 1 or len(present) == 1:
            return Residuals(design.residuals(self.matrix().astype(np.float64)))
        left = np.zeros((len(self.classes), design.n))  # these rows may lack a class
        left[present] = logistic_residuals(
            codes, design.basis, design.groups, design.weights
        )
        return Residuals(left[self._indicated])

    def moments(self, residuals: Floats, design: Design) -> RowMoments | None:
        if len(residuals) > MOST_CLASSES:
            return None
        # Fitted chances are closer to 0 and 1 than the true ones, by the HC1 factor.
        p, widening = self.matrix() - residuals, design.dof_correction**0.5
        if len(p) == 1:
            (variances,) = p * (1 - p)
            return RowMoments.of(variances, variances * (1 - 2 * p[0])).times(widening)

        a, b = np.triu_indices(len(p), 1)
        p2, p3, p4 = (np.sum(p**power, axis=0) for power in (2, 3, 4))
        cubed = p3 - 3 * p4 + 3 * p3 * p2 - p2**3  # trace(S^3)
        # |T|^2 adds up p[a] p[b] (r[a] . r[b])^3, for the residual r[a] of class a.
        thirds = sum(
            own * np.sum(p * (unit[:, np.newaxis] - own - p + p2) ** 3, axis=0)
            for own, unit in zip(p, np.eye(len(p)), strict=True)
        )
        variances = np.concatenate([p * (1 - p), 2**0.5 * p[a] * p[b]])
        scales, thirds = np.cbrt(np.abs(cubed)), np.sqrt(np.abs(thirds))
        return RowMoments(variances, scales, thirds).times(widening)

    def information(self, residuals: Floats) -> float:
        """That is about ``sum(p (1 - p))``, for the class that has the most."""
        return float(np.square(residuals).sum(axis=1).max())

    def subject(self, is_tied: bool) -> str:
        return "the class probabilities of y"

    @property
    def upward(self) -> str | None:
        return f"class {plain(self.classes[-1])!r}" if len(self.classes) <= 2 else None

    def measure(self, name: str) -> Measure | None:
        if len(self.classes) != 2:
            return None
        first, second = map(plain, self.classes)
        classes = f"{name} = {first!r}", f"{name} = {second!r}"
        what = name if second is True else classes[1]
        return Measure(f"the rate of {what}", self.values, None, True, classes)

    def compare_classes(
        self, response: Response, features: Source, columns: Indices
    ) -> ClassMeans:
        task = partial(compare_means, weights=class_weights(self.values, response))
        table = np.zeros((2, features.n_columns))
        for at, own in features.map_columns(task, features.with_marks(columns)):
            table[:, at] = own
        places, shifts = table[:, columns]
        labels = np.fromiter([*map(plain, self.classes), None], object)
        return ClassMeans(labels[places.astype(np.intp)], shifts)

    def describe_level(self, row: int, level: Any) -> tuple[Any, str]:
        name = plain(self.classes[self._indicated[row]])
        return None, f"class {name!r} is most common at {level!r}"

    def curves(self, name: str) -> list[Curve]:
        axis = f"Share {self._share_of(name)}"
        return [
            Curve(title, axis, values, share_interval, "rug")
            for title, values in zip(self._titles(), self.matrix(), strict=True)
        ]

    def adjusted_curves(self, name: str, designs: Sequence[Design]) -> list[Curve]:
        axis, left = f"Excess share {self._share_of(name)}", self._adjusted(designs)
        return [
            Curve(title, axis, values, marks="dots" if len(left) == 1 else None)
            for title, values in zip(self._titles(), left, strict=True)
        ]

    def _titles(self) -> list[str]:
        shown = self.classes[self._indicated]
        return [c if isinstance(c, str) else f"Class {c}" for c in shown]

    def _share_of(self, name: str) -> str:
        if len(self.classes) == 2:
            return f"with {name} = {self.classes[1]}"
        return "of each " + ("class" if name == "y" else name)
