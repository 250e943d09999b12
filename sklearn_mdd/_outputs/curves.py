"""What a plot shows of y: a number for each row, and an estimate from some rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._engine.arrays import Floats, Indices

#: An estimate from the values of some rows, and the ends of its 95% interval. That
#: allows for the rows' independent units and weights, and is NaN if they are too few.
Interval = tuple[float, float, float]


class Sample(NamedTuple):
    """The unit and the sample weight of some rows."""

    units: Indices
    weights: Floats

    def take(self, rows: Indices) -> "Sample":
        return Sample(self.units[rows], self.weights[rows])

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weights))

    def quantile(self, values: Floats, level: float, method: Any = "linear") -> float:
        """Return it by NumPy's `method`, or by the running sum of unequal weights."""
        if not np.ptp(self.weights):
            return float(np.quantile(values, level, method=method))
        order = np.argsort(values)
        running = np.cumsum(self.weights[order])
        return float(values[order[np.searchsorted(running, level * running[-1])]])

    @property
    def size(self) -> float:
        """Kish's effective number of rows."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights))


def mean_interval(values: Floats, sample: Sample) -> Interval:
    """Return the mean; for independent rows, the interval is Student's."""
    mean, (error, count) = sample.mean(values), _standard_error(values, sample)
    reach = _critical_value(count) * error
    return mean, mean - reach, mean + reach


def share_interval(values: Floats, sample: Sample, offset: float = 0) -> Interval:
    """Return a share less `offset`; the interval is Wilson's, on the effective size."""
    share = float(np.clip(sample.mean(values) + offset, 0, 1))
    error, count = _standard_error(values, sample)
    n = min(share * (1 - share) / error**2, len(values)) if error > 1e-9 else count
    k = _critical_value(count) ** 2 / n
    reach = np.sqrt(k * share * (1 - share) + k**2 / 4)
    low, high = (share + k / 2 + np.array([-reach, reach])) / (1 + k)
    return share - offset, low - offset, high - offset


def quantile_interval(values: Floats, sample: Sample, level: float) -> Interval:
    """Return a quantile; the interval is that of the share below it (Woodruff's)."""
    quantile = sample.quantile(values, level)
    error, count = _standard_error(np.where(values <= quantile, 1.0, 0.0), sample)
    least = np.sqrt(level * (1 - level) / sample.size)
    reach = _critical_value(count) * np.maximum(error, least)
    if np.isnan(reach) or sample.size < rows_for_quantile(level):
        return quantile, np.nan, np.nan
    low = sample.quantile(values, max(level - reach, 0), "lower")
    return quantile, low, sample.quantile(values, min(level + reach, 1), "higher")


def rows_for_quantile(level: float) -> float:
    """Return how many rows it takes for their range to hold a quantile, mostly."""
    return np.log(0.05) / np.log(max(level, 1 - level))


def _standard_error(values: Floats, sample: Sample) -> tuple[float, float]:
    """Return the mean's error by the jackknife over units, and their effective number.

    That number is Kish's, ``sum(W)^2 / sum(W^2)`` for their total weights W.
    """
    units, weights = np.unique(sample.units, return_inverse=True)[1], sample.weights
    totals = np.bincount(units, weights)
    n, g = totals.sum(), len(totals)
    if g == 1:
        return np.nan, 1
    moves = np.bincount(units, weights * (values - sample.mean(values))) / (n - totals)
    return np.hypot.reduce(moves) * np.sqrt(1 - 1 / g), n**2 / float(totals @ totals)


def _critical_value(n_units: float) -> float:
    return stdtrit(n_units - 1, 0.975) if n_units >= 3 else np.nan


@dataclass(frozen=True)
class Curve:
    """One number for each row, and how to sum it up over some rows."""

    name: str  # of the line
    axis: str  # what its height means
    values: Floats
    estimate: Callable[[Floats, Sample], Interval] = mean_interval
    marks: str | None = "dots"  # rows as "dots", as a "rug" of the ones, or not at all
    least_rows: float = 1  # that a bin should hold
    is_centred: bool = False  # whether a height of 0 means "as expected"
    needs_title: bool = False  # whether a panel of it alone has to show its name
