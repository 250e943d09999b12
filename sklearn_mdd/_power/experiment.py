"""One trial of the power analysis: plant an effect, and run the test on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._independence.fit import Fit
from .._independence.procedure import Procedure
from .._input.data import Data
from .layout import Layout
from .planting import SHAPES, Planter, Signals
from .shifting import SHIFT, Shifter


@dataclass(frozen=True)
class Experiment:
    """The user's test, table and design, ready for a planted effect."""

    procedure: Procedure
    data: Data
    alpha: float
    signals: Signals
    planter: Planter
    shifter: Shifter | None  # for classes

    @classmethod
    def of(cls, fit: Fit, alpha: float, rng: np.random.Generator) -> Self:
        data, null = fit.data, fit.null
        y, *others = data.outputs
        if others:
            raise ValueError(
                f"The power analysis takes one response, but y has {len(data.outputs)} "
                "columns. Analyse one at a time, or if they are an event and a time, "
                "pass test=MDDIndependenceTest(response='survival')."
            )
        if not null.response.cells:
            raise ValueError(
                "y leaves nothing to test, so no effect can be planted in it. Pass a y "
                "that varies, beyond what any strata and covariates determine."
            )
        layout = Layout.of(null.designs, y)
        signals = Signals.of(data.table, layout, rng)
        if not signals.allows("line"):
            raise ValueError(
                "No effect can be planted in X: every column is constant, an id, or "
                "determined by the strata and covariates. Pass columns that vary."
            )
        planter, shifter = Planter.of(data, layout, rng), Shifter.of(data, signals)
        return cls(fit.procedure, data, alpha, signals, planter, shifter)

    @property
    def shapes(self) -> list[str]:
        """The shapes that these data can be given."""
        shapes = list(filter(self.signals.allows, SHAPES))
        return shapes if self.shifter is None else [*shapes, SHIFT]

    def finds(
        self, shape: str, effect: float, luck: float, rng: np.random.Generator
    ) -> bool:
        """Plant one effect, and tell whether the test is significant."""
        if self.shifter is not None and shape == SHIFT:
            data = self.shifter.plant(self.data, self.planter, effect, luck, rng)
        else:
            y = self.planter.plant(self.signals.draw(shape, rng), effect, luck, rng)
            data = replace(self.data, outputs=[y])
        procedure = self.procedure.with_settings(seed=int(rng.integers(2**31)))
        fit = Fit(procedure, data).quietly("result")
        return bool(fit.result.pvalues[0] <= self.alpha)
