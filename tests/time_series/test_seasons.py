"""Seasons are found and named, and what else misleads the test is warned of."""

import audit
import null_series
import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level
from leads import series
from scipy import fft

from sklearn_mdd import MDDGrangerTest
from sklearn_mdd._time_series import seasons


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    ("period", "n"), [(1, 400), (4, 400), (7, 400), (12, 60), (52, 208)]
)
def test_a_sharp_season_is_found(rng, period, n):
    y = 3 * rng.normal(size=period)[np.arange(n) % period] + series(rng, n, 1, 1).T
    assert seasons.choose_period(y) == period


def test_the_periodogram_is_the_share_that_least_squares_explains(rng):
    rows = np.delete(np.arange(400), [3, 50, 51])
    y = np.sin(rows / 5) + rng.normal(size=len(rows))
    y /= np.linalg.norm(y)
    shares = seasons._periodogram(y[np.newaxis], rows, 400)[0]
    angles = 2 * np.pi * fft.rfftfreq(seasons._n_points(400))[shares.argmax()] * rows
    Q = np.linalg.qr(np.c_[np.sin(angles), np.cos(angles)]).Q
    assert shares.max() == pytest.approx(np.sum((y @ Q) ** 2), rel=0.03)
    assert angles[1] == pytest.approx(1 / 5, rel=0.01)


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (null_series.wave(400, 37.3, 6), "a wave of 37.3 steps"),
        (null_series.wave(240, 24, 2, freq="h"), "a daily wave"),
        (null_series.wave(208, 52.18, 3, freq="W"), "a yearly wave"),
        (null_series.business_days, "the day of the week"),
        (null_series.month_ends, "the end of the month"),
    ],
)
def test_the_summary_names_the_season(rng, draw, words):
    assert f"a trend; {words};" in MDDGrangerTest().fit(*draw(rng)).summary()


def test_a_lead_is_found_through_a_season_and_the_calendar_gets_no_credit(rng):
    days = pd.bdate_range("2022-01-03", periods=312).delete(slice(7, None, 26))
    X = pd.DataFrame(series(rng, 300, 2, 0), days)
    y = np.roll(X[0], 2) + 4 * (days.day_of_week == 4) + rng.normal(size=300)
    X[0] += 5 * (days.day_of_week == 0)
    X[1] = 1.0 * (days.day_of_week == 3)
    results = MDDGrangerTest().fit(X, y).results_
    assert (results["lag"][0], results["pvalue"][1]) == (2, 1)
    assert results["pvalue"][0] < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "a burst of volatility in all",
        "outages in all, filled with the last value",
        "the same gaps, filled with the last value",
        "a jump of 3 deviations halfway, in all",
    ],
)
def test_most_false_results_from_odd_steps_are_warned_of(name):
    pvalues, is_warned = audit.run_series(name, 20)
    assert is_warned[pvalues <= 0.05].mean() >= 0.5


@pytest.mark.parametrize("draw", [null_series.burst, null_series.jump])
def test_a_real_lead_is_not_blamed_on_them(rng, draw):
    X, y = draw(rng)
    assert MDDGrangerTest().fit(X, y + np.roll(X[:, 0], 2)).significant_


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "five years of months, with a yearly wave",
        "business days with holidays, and a weekday rhythm",
    ],
)
def test_the_level_under_a_season(name):
    pvalues = audit.unexcused(audit.run_series(name, 600))
    assert not audit.exceeds(pvalues, 0.05, audit.MOST_IN_SERIES)


@pytest.mark.slow
def test_the_level_of_the_recipe_for_panels(rng):
    panels = (null_series.panel(rng, 20, 10, follows=1) for _ in range(RUNS))
    assert_level(list(map(null_series.panel_pvalue, panels)))


def test_a_smooth_series_is_given_no_waves(rng):
    smooth = (series(rng, 200, 3, 0.7).cumsum(axis=0) for _ in range(20))
    fits = [MDDGrangerTest(alpha=1e-9).fit(own[:, 1:], own[:, 0]) for own in smooth]
    assert sum(fit.summary().count("a wave of") for fit in fits) < len(fits) / 2


def test_a_mostly_zero_y_is_not_taken_to_be_filled_in(rng):
    x = rng.normal(size=(300, 1))
    y = np.maximum(np.roll(x[:, 0], 1) + rng.normal(size=300) - 1, 0)
    assert MDDGrangerTest().fit(x, y).significant_
