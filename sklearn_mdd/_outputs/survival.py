"""Right-censored times, whose hazard is tested."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._engine.arrays import Array, Floats, Indices, ratio
from .._engine.design import Design
from .._engine.design.noise import RiskSets
from .._engine.sums import RowMoments
from .base import Output, Residuals
from .cox import fit_cox
from .curves import Curve

_AXIS = "Excess events (observed - expected)"
_HARMLESS_EXCESS = 0.06


@dataclass(frozen=True)
class Survival(Output):
    """Times, with whether each ended in the `event` or was censored.

    Notes
    -----
    The residuals are a row's events less its cumulative hazard H, in a Cox model.
    Without covariates they are the log-rank scores.
    """

    event: Array

    is_measured: ClassVar[bool] = False
    value_sign: ClassVar[int] = -1  # a higher hazard means an earlier time

    def take(self, rows: Indices) -> "Survival":
        return replace(self, values=self.values[rows], event=self.event[rows])

    @property
    def observed(self) -> Array:
        return self.event

    @property
    def is_continuous(self) -> bool:
        return False

    def matrix(self) -> Array:
        return self._fit(np.empty((len(self.values), 0))).values

    def series(self) -> Floats:
        raise ValueError(
            "y is a survival outcome, which is no series to forecast. Use "
            "MDDIndependenceTest, or make y the number of events in each step."
        )

    def in_cells(self, edges: Indices) -> list[Residuals]:
        cells = np.split(np.arange(len(self.values)), edges)
        return [self.take(rows)._fit(np.empty((len(rows), 0))) for rows in cells]

    def count_odd(self, cells: Sequence[Residuals], edges: Indices) -> list[int]:
        return [events.sum() for events in np.split(self.event, edges)]

    def is_determined(self, design: Design) -> bool:
        if np.ptp(self.values):
            return super().is_determined(design)
        # Equal times still leave the question of who had the event.
        return Output(self.title, 1.0 * self.event).is_determined(design)

    def fit(self, design: Design) -> Residuals:
        fitted = self._fit(design.basis, design.groups, design.weights)
        # Clustered or weighted events are no independent draws from the rows at risk.
        are_draws = not (design.is_clustered or design.is_weighted)
        if are_draws and not self._is_misfit(fitted.values[0]):
            return fitted
        return fitted._replace(risk_sets=None)

    def _is_misfit(self, e: Floats) -> bool:
        """Tell whether the residuals vary more than proportional hazards allow.

        The model puts ``sum(e^2)`` at the number of events. A smaller excess than this
        one may be chance, or else does the level no harm.
        """
        excess = max(len(e) ** -0.5, _HARMLESS_EXCESS)
        return bool(e @ e > (1 + excess) * self.count_events())

    def _fit(
        self,
        basis: Floats,
        groups: Indices | None = None,
        weights: Floats | None = None,
    ) -> Residuals:
        eta, residuals = fit_cox(self.event, self.values, basis, groups, weights)
        risks = np.exp(np.maximum(eta - eta.max(), -100))
        known = RiskSets(self.values, self.event, risks)
        return Residuals(residuals[np.newaxis], risk_sets=known)

    def moments(self, residuals: Floats, design: Design) -> RowMoments | None:
        """H and ``H - 1.5 H^2`` estimate the variance and the third moment.

        But an early event cuts H short, so rows with large residuals e would seem to
        vary least. The variance is the mix of H and the event that is unrelated to e.
        """
        (e,) = residuals
        if self._is_misfit(e):
            return None
        hazard = np.maximum(self.event - e, 0)
        variances = hazard + np.clip(ratio(-hazard @ e, e @ e), 0, 1) * e
        thirds = ratio(np.sum(hazard - 1.5 * hazard**2), hazard.sum()) * variances
        return RowMoments.of(np.maximum(variances, 0), thirds)

    def information(self, residuals: Floats) -> float:
        return self.count_events()

    def subject(self, is_tied: bool) -> str:
        return "the hazard of the event"

    @property
    def upward(self) -> str:
        return "the hazard"

    def count_events(self) -> int:
        return int(self.event.sum())

    def describe_level(self, row: int, level: Any) -> tuple[Any, str]:
        return None, f"the hazard is highest at {level!r}"

    def curves(self, name: str) -> list[Curve]:
        return [Curve("Mean", _AXIS, self.matrix()[0], is_centred=True)]

    def adjusted_curves(self, name: str, designs: Sequence[Design]) -> list[Curve]:
        return super().adjusted_curves(_AXIS, designs)


class LifeTable(NamedTuple):
    """The curves of a whole population, at its distinct `times`."""

    times: Floats
    survival: Floats  # Kaplan and Meier's: the running product of 1 - d / r
    hazard: Floats  # Nelson and Aalen's: the running sum of d / r

    @classmethod
    def of(
        cls, time: Floats, event: Array, weights: Floats | None = None
    ) -> "LifeTable":
        """Count the d events among the r rows that are at risk at each time."""
        weights = np.ones(len(time)) if weights is None else weights
        times, places = np.unique(time, return_inverse=True)
        at_risk = np.cumsum(np.bincount(places, weights)[::-1])[::-1]
        rates = ratio(np.bincount(places, weights * event), at_risk)
        return cls(times, np.cumprod(1 - rates, dtype=np.float64), np.cumsum(rates))
