"""Find the seasons of y, and take them out (docs/method.md, "Seasons").

Series are the rows of (p, n) arrays here, and NaN marks a gap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special

from .._engine.arrays import (
    TILE,
    Array,
    Floats,
    Indices,
    chunks,
    lazy,
    ratio,
    renumbered,
)
from .._engine.design.basis import orthogonal_basis
from .autoregression import PERSISTENT, ROUND_OFF, shifted, standardised
from .times import Calendar

#: A season of rows may be as long as a year of weeks, if the series has so many of it.
LONGEST_PERIOD, LEAST_CYCLES = 52, 5
#: Three cycles are enough for these: a year of months or weeks, and a day of hours.
FAMILIAR_PERIODS = 12, 24, 52
#: The periodogram has so many points to a cycle, and starts at so many cycles.
POINTS, FEWEST_CYCLES = 8, 2.5
#: The most seasons, and the most terms in one, which are a week of hours.
MOST_SEASONS, MOST_TERMS = 8, 168
#: Seasons are judged given so many lags. With fewer, smoothness passes for waves.
N_LAGS = 3
#: A season that is plain in X need only show in y at this level.
FAINT = 0.1
#: Several signals make a season plain at a mean gain that is at most so much lower.
MOST_POOLING = 2.2
#: Seasons leave at least this share of the steps free, and so many.
FREE_SHARE, FEWEST_FREE = 0.5, 20


class Season(NamedTuple):
    """A rhythm, in words and as (k, n) terms."""

    name: str
    terms: Floats
    frequency: float | None = None  # in cycles a step, if it was searched for

    @classmethod
    def of_codes(cls, name: str, codes: Indices) -> "Season":
        return cls(name, 1.0 * (codes == np.arange(1, codes.max() + 1)[:, np.newaxis]))

    @classmethod
    def of_cycles(cls, name: str, cycles: Floats) -> "Season":
        angles = 2 * np.pi * cycles
        return cls(name, np.array([np.cos(angles), np.sin(angles)]))

    @classmethod
    def of_frequency(cls, frequency: float, n: int) -> "Season":
        name = f"a wave of {1 / frequency:,.{int(frequency > 0.01)}f} steps"
        wave = cls.of_cycles(name, frequency * np.arange(n, dtype=np.float64))
        return wave._replace(frequency=frequency)


def find_seasons(
    y: Floats, known: Floats, signals: Floats, calendar: Calendar | None
) -> tuple[list[Season], bool]:
    """Return y's seasons, beyond the `known` terms; and whether any is not periodic.

    A season that repeats with the rows' numbers is the same at every lag. Any other has
    to be taken out of the series before they are lagged.
    """
    n, period = y.shape[1], choose_period(y)
    factors = dict(_factors(calendar)) if calendar else {}
    codes, periodic = np.arange(n) % period, []
    if period > 1:
        is_same = (
            name
            for name, own in factors.items()
            if own.max() + 1 == period and np.array_equal(own[period:], own[:-period])
        )
        periodic = [
            Season.of_codes(next(is_same, f"a season of {period} steps"), codes)
        ]
    candidates = [Season.of_codes(*item) for item in factors.items()]
    candidates += _waves(calendar) if calendar else []

    def search(fixed: list[Season], others: list[Season]) -> list[Season]:
        past = (shifted(y, 1 + lag) for lag in range(N_LAGS))
        terms = np.vstack([known, *past, *(own.terms for own in fixed)])
        rows = np.flatnonzero(~np.isnan(terms.sum(axis=0) + y.sum(axis=0)))
        if len(rows) < len(terms) + FEWEST_FREE:
            return []
        basis = orthogonal_basis(terms[:, rows].T, None) / np.sqrt(len(rows))
        return _Search(y[:, rows], _News(signals, rows), rows, basis).run(others)

    if not (found := search(periodic, candidates)):
        return periodic, False
    if periodic:  # it may have stood in for one of those
        found = search([], candidates + periodic) or periodic + found
    return found, True


def choose_period(series: Floats) -> int:
    """Return the length of the season that BIC finds in (k, n) `series`; 1 for none.

    It is judged on their changes, in which a trend or a slow drift is small.
    """
    changes = standardised(np.nan_to_num(np.diff(series)))
    (k, n), best = changes.shape, (0.0, 1)
    periods = {period for period in FAMILIAR_PERIODS if 3 * period <= n}
    for period in periods.union(range(2, min(LONGEST_PERIOD, n // LEAST_CYCLES) + 1)):
        cycles = changes[:, : n - n % period].reshape(k, -1, period)
        left = ratio(cycles.var(axis=1).mean(), cycles.var())
        bic = n * np.log(left or ROUND_OFF) + (period - 1) * np.log(n)
        best = min(best, (bic, period))
    return best[1] if changes.any() else 1


def without_seasons(series: Floats, seasons: list[Season]) -> tuple[Floats, Array]:
    """Take the `seasons` out of the series that show them; say which that changes much.

    They are fitted to the changes, which a trend or a random walk does not blur.
    """
    terms, n = np.vstack([season.terms for season in seasons]), series.shape[1]
    series = standardised(series)
    changes, steps = np.nan_to_num(np.diff(series)), np.diff(terms)
    changes -= changes.mean(axis=1, keepdims=True)
    steps -= steps.mean(axis=1, keepdims=True)
    slopes = changes @ np.linalg.pinv(steps, 1e-6)
    fitted = slopes @ terms
    fitted -= fitted.mean(axis=1, keepdims=True)
    # Either a sharp season shows in the changes, or a smooth one in the values.
    shares = ratio(np.square(slopes @ steps).sum(1), np.square(changes).sum(1))
    shows = n * np.maximum(shares, fitted.var(axis=1)) > 2 * len(terms) + np.log(n)
    left = series - fitted * shows[:, np.newaxis]
    left[np.nansum(left**2, axis=1) < ROUND_OFF * n] = 0
    return left, shows & (fitted.var(axis=1) > PERSISTENT)


def _factors(calendar: Calendar) -> Iterator[tuple[str, Indices]]:
    """Yield the calendar's ways to group the rows, where each group has a few."""
    days, months, in_month = calendar
    whole, seconds = np.divmod(np.round(days * 86_400).astype(np.int64), 86_400)
    step = np.median(np.diff(days))
    factors: dict[str, Array] = {"the month": months % 12}
    if step < 2:
        # Only days that have rows count, so that a month ends on its last working day.
        day = renumbered(whole)
        first = day[np.searchsorted(months, months)]
        last = day[np.searchsorted(months, months, "right") - 1]
        first[(months == months[0]) & (in_month[0] > 2)] -= 3
        last[(months == months[-1]) & (in_month[-1] < 27)] += 3
        factors |= {
            "the time of day": seconds,
            "the day of the week": whole % 7,
            "the time of the week": whole % 7 * 86_400 + seconds,
            "the start of the month": np.minimum(day - first, 3),
            "the end of the month": np.minimum(last - day, 3),
            "the day of the month": in_month,
            "the first step after a break": np.diff(days, prepend=days[0]) > 1.5 * step,
        }
        if not np.ptp(seconds):
            del factors["the time of the week"]
    if np.ptp(months) < 23:  # months that come once would be a trend
        del factors["the month"]
    for name, values in factors.items():
        codes = renumbered(values)
        if 1 < codes.max() + 1 <= min(MOST_TERMS, len(days) // 3):
            yield name, codes


def _waves(calendar: Calendar) -> Iterator[Season]:
    """Yield the first harmonics of the day, the week and the year."""
    days, months, in_month = calendar
    years = (months + (in_month + days % 1) / 30.5) / 12
    for name, cycles in ("daily", days), ("weekly", days / 7), ("yearly", years):
        # With fewer than ten steps in a cycle, a term for each does as well.
        if np.ptp(cycles) >= 1.5 and np.median(np.diff(cycles)) < 0.1:
            for harmonic in (1, 2, 3):
                yield Season.of_cycles(f"a {name} wave", harmonic * cycles)


@dataclass(frozen=True)
class _News:
    """What X's signals leave of a line and their last values, on some rows."""

    signals: Floats
    rows: Indices

    @lazy
    def values(self) -> Floats:
        """As (p, len(rows)), each of length 1."""
        x = np.nan_to_num(standardised(self.signals))
        line = np.linspace(-1, 1, x.shape[1])
        x -= np.outer(x @ line / (line @ line), line)
        now = x[:, self.rows]
        done: list[Floats] = []
        for lag in range(1, N_LAGS + 1):  # Gram and Schmidt's regression
            past = x[:, self.rows - lag]
            for earlier in done:
                past -= earlier * np.einsum("ij,ij->i", past, earlier)[:, np.newaxis]
            done.append(
                past := ratio(past, np.linalg.norm(past, axis=1, keepdims=True))
            )
            now -= past * np.einsum("ij,ij->i", now, past)[:, np.newaxis]
        now -= now.mean(axis=1, keepdims=True)
        return ratio(now, np.linalg.norm(now, axis=1, keepdims=True))

    @lazy
    def plain_waves(self) -> Array:
        """The frequencies of the periodogram that are plain in X."""
        p, n = self.signals.shape
        largest = total = np.zeros(1)
        for at in chunks(p, TILE // n):
            shares = _periodogram(self.values[at], self.rows, n)
            largest, total = np.maximum(largest, shares.max(0)), total + shares.sum(0)
        return self.is_plain(largest, total / p, 3)

    def is_plain(self, largest: Floats, mean: Floats, n_terms: int) -> Array:
        """Tell if a season's share passes BIC in one signal, or in many together."""
        n, choice = len(self.rows), 2 * np.log(len(self.signals))
        gain = np.maximum(n * largest - choice, self._pooling * n * mean)
        return gain >= n_terms * _price(n)

    @lazy
    def _pooling(self) -> float:
        """What a mean counts for: more, the more independent signals there are."""
        correlations = self.values[:50] @ self.values[:50].T
        count = ratio(np.trace(correlations) ** 2, np.square(correlations).sum())
        return min(1 + float(count) ** 0.5 / 2, MOST_POOLING)


@dataclass(frozen=True)
class _Search:
    """Add seasons one by one, for as long as the best of them passes BIC."""

    y: Floats  # on the `rows`
    news: _News
    rows: Indices
    basis: Floats  # orthonormal, as (len(rows), q)

    def run(self, candidates: list[Season]) -> list[Season]:
        found: list[Season] = []
        while len(found) < MOST_SEASONS and self._left.any():
            tried = [*candidates, *self._peaks()]
            margins = list(map(self._margin, tried))
            if max(margins, default=0) <= 0:
                break
            found.append(self._tuned(tried[int(np.argmax(margins))]))
            candidates = [own for own in candidates if own is not found[-1]]
            self = replace(self, basis=np.c_[self.basis, self._beyond(found[-1])])
        return found

    @lazy
    def _left(self) -> Floats:
        """What the basis leaves of each series of y, at length 1."""
        left = self.y - self.y @ self.basis @ self.basis.T
        sizes = np.linalg.norm(left, axis=1, keepdims=True)
        return ratio(left, sizes * (sizes**2 > ROUND_OFF * len(self.rows)))

    def _beyond(self, season: Season) -> Floats:
        """Return an orthonormal basis of what a season adds."""
        terms = season.terms[:, self.rows]
        terms = terms - terms @ self.basis @ self.basis.T
        sizes, directions = np.linalg.eigh(terms @ terms.T)
        return terms.T @ (directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6]))

    def _gain(self, added: Floats) -> float:
        """Return the likelihood ratio, ``-n log(1 - the share explained)``."""
        shares = np.square(self._left @ added).sum(axis=1)
        n_free = len(self.rows) - self.basis.shape[1]
        return -n_free * np.log(np.maximum(1 - shares, ROUND_OFF)).sum()

    def _margin(self, season: Season) -> float:
        """Return how far a season passes. A frequency counts as one more term."""
        added, (n, q) = self._beyond(season), self.basis.shape
        m, searched = added.shape[1], season.frequency is not None
        if not m or n - q - m < max(FREE_SHARE * n, FEWEST_FREE):
            return 0.0
        gain, freedom = self._gain(added), m * len(self.y)
        if (margin := gain - (freedom + searched) * _price(n)) > 0:
            return 1 + margin
        if (pvalue := special.chdtrc(freedom, gain)) > FAINT:
            return 0.0
        in_x = np.square(self.news.values @ added).sum(axis=1)
        is_plain = self.news.is_plain(in_x.max(), in_x.mean(), m + searched)
        return (1 - pvalue) * bool(is_plain)

    def _peaks(self) -> Iterator[Season]:
        """Yield the strongest wave in y, and the strongest of those plain in X."""
        n = self.news.signals.shape[1]
        shares = _periodogram(self._left, self.rows, n).sum(axis=0)
        frequencies = fft.rfftfreq(_n_points(n))
        shares[frequencies * n < FEWEST_CYCLES] = 0
        for own in shares, shares * self.news.plain_waves:
            if own.any():
                yield Season.of_frequency(frequencies[own.argmax()], n)

    def _tuned(self, season: Season) -> Season:
        """Move a wave to its best frequency between the periodogram's points."""
        if season.frequency is None:
            return season
        n, start = season.terms.shape[1], season.frequency

        def wave(cycles: float) -> Season:
            return Season.of_frequency(start + cycles / n, n)

        def loss(cycles: float) -> float:
            return -self._gain(self._beyond(wave(cycles)))

        bounds, options = (-2 / POINTS, 2 / POINTS), {"xatol": 1e-3}
        return wave(optimize.minimize_scalar(loss, None, bounds, options=options).x)


def _price(n: int) -> float:
    """Return BIC's price of a term, but no less than in a series of middling length."""
    return np.log(max(n, 150))


def _periodogram(series: Floats, rows: Indices, n: int) -> Floats:
    """Return about the share that each wave explains, of `series` of length 1."""
    whole = np.zeros((len(series), n), np.float32)
    whole[:, rows] = series
    return np.abs(fft.rfft(whole, _n_points(n))) ** 2 * (2 / len(rows))


def _n_points(n: int) -> int:
    return fft.next_fast_len(POINTS * n, real=True)
