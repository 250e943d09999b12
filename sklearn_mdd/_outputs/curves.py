"""What a plot shows of y: a number for each row, and an estimate from some rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .._engine.arrays import Floats, Indices

#: An estimate from the values of some rows, and the ends of its 95% interval. That
#: allows for the rows' independent units, and is NaN if they are too few.
Interval = tuple[float, float, float]


def mean_interval(values: Floats, units: Indices) -> Interval:
    """Return the mean; for independent rows, the interval is Student's."""
    mean, (error, count) = values.mean(), _standard_error(values, units)
    reach = _critical_value(count) * error
    return mean, mean - reach, mean + reach


def share_interval(values: Floats, units: Indices, offset: float = 0) -> Interval:
    """Return a share less `offset`; the interval is Wilson's, on the effective size."""
    share = float(np.clip(values.mean() + offset, 0, 1))
    error, count = _standard_error(values, units)
    n = min(share * (1 - share) / error**2, len(values)) if error > 1e-9 else count
    k = _critical_value(count) ** 2 / n
    reach = np.sqrt(k * share * (1 - share) + k**2 / 4)
    low, high = (share + k / 2 + np.array([-reach, reach])) / (1 + k)
    return share - offset, low - offset, high - offset


def quantile_interval(values: Floats, units: Indices, level: float) -> Interval:
    """Return a quantile; the interval is that of the share below it (Woodruff's)."""
    quantile = np.quantile(values, level)
    error, count = _standard_error(np.where(values <= quantile, 1.0, 0.0), units)
    least = np.sqrt(level * (1 - level) / len(values))
    reach = _critical_value(count) * np.maximum(error, least)
    if np.isnan(reach) or len(values) < rows_for_quantile(level):
        return quantile, np.nan, np.nan
    low = np.quantile(values, max(level - reach, 0), method="lower")
    high = np.quantile(values, min(level + reach, 1), method="higher")
    return quantile, low, high


def rows_for_quantile(level: float) -> float:
    """Return how many rows it takes for their range to hold a quantile, mostly."""
    return np.log(0.05) / np.log(max(level, 1 - level))


def _standard_error(values: Floats, units: Indices) -> tuple[float, float]:
    """Return the mean's error by the jackknife over units, and their effective number.

    That number is Kish's, ``n^2 / sum(size^2)``.
    """
    _, units, sizes = np.unique(units, return_inverse=True, return_counts=True)
    n, g = len(values), len(sizes)
    if g == 1:
        return np.nan, 1
    moves = np.bincount(units, values - values.mean()) / (n - sizes)
    return np.hypot.reduce(moves) * np.sqrt(1 - 1 / g), n**2 / float(sizes @ sizes)


def _critical_value(n_units: float) -> float:
    return stdtrit(n_units - 1, 0.975) if n_units >= 3 else np.nan


@dataclass(frozen=True)
class Curve:
    """One number for each row, and how to sum it up over some rows."""

    name: str  # of the line
    axis: str  # what its height means
    values: Floats
    estimate: Callable[[Floats, Indices], Interval] = mean_interval
    marks: str | None = "dots"  # rows as "dots", as a "rug" of the ones, or not at all
    least_rows: float = 1  # that a bin should hold
    is_centred: bool = False  # whether a height of 0 means "as expected"
    needs_title: bool = False  # whether a panel of it alone has to show its name
