"""Learn from trials how power grows with the effect, and where to try next.

With x the log-odds of the effect, the model is a probit that rises from the level of
the test: ``power(x) = alpha + (top - alpha) Phi(z + slope (x - threshold))``, where z
makes it reach the wanted power at the threshold. Its posterior is held on a grid, so
it exists even if every trial succeeds or every one fails.
"""

from typing import TypedDict

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from .._engine.arrays import Array, Floats

#: No larger effect is planted. If this one falls short, none would do.
LARGEST_EFFECT = 0.99
#: The trials of a shape come in this many batches, each placed by those before.
N_BATCHES = 8
#: How far the first batch, and each later one, reaches either way in log-odds.
FIRST_REACH, LATER_REACH = 3.0, 0.6

_THRESHOLDS = np.arange(-18, 10, 0.04)
_SLOPES = np.geomspace(0.1, 6, 18)[:, np.newaxis]
#: A z-test has a slope of 1.4 at the 5% level. Columns that differ flatten it.
_LOG_PRIOR = -0.5 * (np.log(_SLOPES / 1.4) / 0.7) ** 2


class Trials(TypedDict):
    """The simulations of one shape, and the curve through them, as plain data."""

    effects: Floats
    found: Array
    curve: Floats  # (2, k): effects, and the fitted power at each


class PowerCurve:
    """The trials of one shape so far, and what they say of the threshold."""

    def __init__(self, alpha: float, power: float, n_units: int) -> None:
        self.alpha = alpha
        # A stray miss at a huge effect should not flatten the whole curve.
        self.top = 1 - (1 - power) / 20
        self.z = ndtri((power - alpha) / (self.top - alpha))
        self.first_guess = np.log(20 / n_units)
        self.log_posterior = _LOG_PRIOR + np.zeros_like(_THRESHOLDS)
        self.effects, self.found = np.empty(0), np.empty(0, dtype=bool)

    def propose(self, count: int) -> Floats:
        """Return the effects to try next, spread around the likeliest threshold."""
        centre, reach = self.first_guess, FIRST_REACH
        if len(self.effects):
            centre, reach = self._thresholds([0.5])[0], LATER_REACH
        centre = min(centre, logit(LARGEST_EFFECT))
        effects = expit(centre + reach * np.linspace(-1, 1, count))
        return np.minimum(effects, LARGEST_EFFECT)

    def update(self, effects: Floats, found: Array) -> None:
        """Take in whether each of some `effects` was found."""
        for x, is_found in zip(logit(effects), found, strict=True):
            power = self._power(x, _THRESHOLDS, _SLOPES)
            self.log_posterior += np.log(power if is_found else 1 - power)
        self.effects = np.append(self.effects, effects)
        self.found = np.append(self.found, found)

    def estimate(self) -> Floats:
        """Return the effect that has the wanted power and its 95% interval, or NaN."""
        effects = expit(self._thresholds([0.5, 0.025, 0.975]))
        return effects if effects[0] <= LARGEST_EFFECT else np.full(3, np.nan)

    def trials(self) -> Trials:
        """Return the trials, with the fitted curve over their range."""
        x = np.linspace(logit(self.effects.min()), logit(self.effects.max()), 100)
        slope = self._posterior().sum(axis=1) @ _SLOPES
        power = self._power(x, self._thresholds([0.5]), slope)
        curve = np.array([expit(x), power])
        return Trials(effects=self.effects, found=self.found, curve=curve)

    def _power(self, x: Floats, threshold: Floats, slope: Floats) -> Floats:
        rise = ndtr(self.z + slope * (x - threshold))
        return self.alpha + (self.top - self.alpha) * rise

    def _posterior(self) -> Floats:
        weights = np.exp(self.log_posterior - self.log_posterior.max())
        return weights / weights.sum()

    def _thresholds(self, levels: list[float]) -> Floats:
        """Return quantiles of the threshold's posterior."""
        weights = self._posterior().sum(axis=0)
        return np.interp(levels, np.cumsum(weights) - weights / 2, _THRESHOLDS)
