"""The check that every level test relies on."""

import numpy as np
import pytest
from cases import RUNS, assert_level, holds_level


@pytest.mark.parametrize(("level", "runs"), [(0.05, RUNS), (0.01, 5 * RUNS)])
def test_an_exact_level_passes_and_one_and_a_half_times_it_fails(level, runs):
    uniform = np.random.default_rng(0).random((100, runs))
    assert sum(holds_level(pvalues, level) for pvalues in uniform) >= 99
    assert sum(holds_level(pvalues / 1.5, level) for pvalues in uniform) <= 10


def test_the_rate_is_reported():
    with pytest.raises(AssertionError, match=r"10\.000% rejected at a level of 0\.05"):
        assert_level(np.linspace(0, 0.5, RUNS))


def test_too_few_runs_and_nan_are_refused():
    with pytest.raises(ValueError, match="simulate 10000"):
        assert_level(np.ones(RUNS), 0.05, 0.01)
    with pytest.raises(ValueError, match="NaN"):
        assert_level(np.full(RUNS, np.nan))
