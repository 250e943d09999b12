"""Series that do not help to forecast y, kept as people really keep them.

Each function takes a generator, and returns X and y.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_mdd import MDDIndependenceTest

P = 5
#: A run is excused by a warning with these words.
EXCUSES = ("share a burst", "seems to be filled in", "jump together")


def noise(rng, n, memory=0.5, scales=1):
    """Return y and then the series of X, as columns."""
    shocks = rng.normal(size=(n + 50, P + 1))
    shocks[50:] *= np.reshape(scales, (-1, 1))
    return lfilter([1], [1, -memory], shocks, axis=0)[50:]


def split(series, index=None):
    X = series[:, 1:] if index is None else pd.DataFrame(series[:, 1:], index)
    return X, series[:, 0]


def wave(n, period, size, in_x=None, freq=None):
    """Return a null in which every series has a wave, each in a phase of its own."""

    def draw(rng):
        cycles = np.arange(n)[:, np.newaxis] / period + rng.random(P + 1)
        sizes = np.r_[size, np.full(P, in_x or size)]
        index = freq and pd.date_range("2020-01-01", periods=n, freq=freq)
        return split(sizes * np.sin(2 * np.pi * cycles) + noise(rng, n), index)

    return draw


def sharp_months(rng):
    return split(
        1.5 * rng.normal(size=(12, P + 1))[np.arange(60) % 12] + noise(rng, 60)
    )


def business_days(rng):
    days = pd.bdate_range("2022-01-03", periods=312)
    days = days.delete(rng.choice(312, 12, replace=False))
    return split(rng.normal(size=(5, P + 1))[days.day_of_week] + noise(rng, 300), days)


def month_ends(rng):
    days = pd.date_range("2022-01-10", periods=500)
    left = (days.days_in_month - days.day).to_numpy()[:, np.newaxis]
    return split((left < 3) * rng.uniform(1, 4, P + 1) + noise(rng, 500), days)


def burst(rng):
    steps = np.arange(200) - rng.integers(20, 170)
    return split(noise(rng, 200, scales=np.where((steps >= 0) & (steps < 10), 8, 1)))


def outages(rng):
    series = pd.DataFrame(noise(rng, 300, 0.3))
    for start in rng.integers(5, 285, 4):
        series.iloc[start : start + 15] = np.nan
    return split(series.ffill().to_numpy())


def gaps(fill):
    """Return a null in which X moves with y in the same step, and y has gaps."""

    def draw(rng):
        X, y = split(noise(rng, 300, 0.8))
        is_gap = (rng.random(300) < 0.1) & (np.arange(300) > 0)
        return X / 2 + y[:, np.newaxis], fill(pd.Series(y).mask(is_gap)).to_numpy()

    return draw


def jump(rng):
    return split(noise(rng, 180, 0.3) + 3 * (np.arange(180) > 90)[:, np.newaxis])


NULLS = {
    "ten days of hours, with a daily wave": wave(240, 24, 2),
    "the same with dates": wave(240, 24, 2, freq="h"),
    "four years of weeks, with a yearly wave": wave(208, 52.18, 3),
    "four years of months, with a yearly wave": wave(48, 12, 2),
    "five years of months, with a yearly wave": wave(60, 12, 2),
    "five years of months, each with its own mean": sharp_months,
    "four years of months, without a season": wave(48, 12, 0),
    "a wave of half the noise's size": wave(240, 24, 0.6),
    "a wave that is faint in y and plain in X": wave(240, 24, 0.6, 3),
    "business days with holidays, and a weekday rhythm": business_days,
    "days, with a rhythm at the month's end": month_ends,
    "a burst of volatility in all": burst,
    "outages in all, filled with the last value": outages,
    "gaps in y, and an X that moves with it": gaps(lambda y: y),
    "the same gaps, filled with the last value": gaps(pd.Series.ffill),
    "the same gaps, filled along a line": gaps(pd.Series.interpolate),
    "a jump of 3 deviations halfway, in all": jump,
}


def panel(rng, n_units, n_steps, follows=0.0, effect=0.0, memory=0.5):
    """Return a stacked panel with unit and year effects, whose x may follow its y."""
    unit, year = rng.normal(size=n_units), rng.normal(size=n_steps + 20)
    x, y = np.zeros((2, n_steps + 20, n_units))
    for t in range(1, len(year)):
        y[t] = (
            y[t - 1] / 2 + effect * x[t - 1] + unit + year[t] + rng.normal(size=n_units)
        )
        x[t] = (
            memory * x[t - 1]
            + follows * y[t]
            + unit
            + year[t]
            + rng.normal(size=n_units)
        )
    levels = range(n_units), range(2000, 2000 + n_steps)
    index = pd.MultiIndex.from_product(levels, names=["country", "year"])
    return pd.DataFrame({"x": x[20:].T.ravel(), "y": y[20:].T.ravel()}, index)


def panel_pvalue(table, twice=False):
    """Follow the manual's recipe, with the changes of x taken once or twice."""
    units = table.groupby("country")
    changes = units[["x"]].shift(1) - units[["x"]].shift(2)
    if twice:
        changes = changes.groupby("country").diff()
    known = pd.DataFrame({f"y at lag {k}": units["y"].shift(k) for k in (1, 2, 3)})
    known["mean"] = units["y"].transform(lambda y: y.shift().expanding().mean())
    known["year"] = pd.Categorical(table.index.get_level_values("year"))
    rows = known.notna().all(axis=1)
    test = MDDIndependenceTest(alternative="adaptive", adjust="linear")
    clusters = table.index.get_level_values("country")[rows]
    y = table["y"][rows]
    return test.fit(changes[rows], y, covariates=known[rows], clusters=clusters).pvalue_
