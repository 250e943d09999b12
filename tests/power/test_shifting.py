"""The shift between classes that the power analysis reports."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, stats

from sklearn_mdd import MDDIndependenceTest, MDDPowerAnalysis, plotting

RNG = np.random.default_rng(0)
X, Z = RNG.normal(size=(60, 1)), RNG.normal(size=60)
Y = np.arange(60) % 3 == 0
QUICK = MDDIndependenceTest(method="normal")


def analyse(X=X, y=Y, test=QUICK, n_simulations=24, **design):
    analysis = MDDPowerAnalysis(test, n_simulations=n_simulations, random_state=0)
    return analysis.fit(X, y, **design)


def shift_of(analysis):
    return float(re.search(r"a shift of ([\d.]+) standard", analysis.summary())[1])


def test_the_shift_in_one_column_is_about_that_of_a_t_test():
    def power(d):
        return stats.nct.sf(stats.t.isf(0.025, 58), 58, d * np.sqrt(20 * 40 / 60))

    expected = optimize.brentq(lambda d: power(d) - 0.8, 0.1, 2)
    assert shift_of(analyse(n_simulations=80)) == pytest.approx(expected, rel=0.15)


def test_the_shift_is_in_deviations_of_what_the_design_leaves():
    strata = np.arange(60) % 2
    plain, moved = (
        analyse(values, strata=strata)
        for values in (X, 1e3 * (X + 2 * strata[:, None]))
    )
    assert shift_of(moved) == pytest.approx(shift_of(plain), rel=0.25)
    assert "within the classes, adjusted for the strata" in moved.summary()


@pytest.mark.slow
def test_every_container_gets_the_same_shift_and_is_left_as_it_is(tmp_path):
    table = np.where(np.arange(60)[:, None] % 7 == 0, np.nan, np.c_[X, Z])
    before, expected = table.copy(), analyse(table).summary()
    assert "a shift of" in expected
    assert analyse(sparse.csr_array(table)).summary() == expected
    with pytest.importorskip("h5py").File(tmp_path / "X.h5", "w") as file:
        assert analyse(file.create_dataset("X", data=table)).summary() == expected
    np.testing.assert_array_equal(table, before)


@pytest.mark.parametrize(
    ("X", "y"),
    [(X, Z), (X, np.rec.fromarrays([Y, np.exp(Z)])), (pd.DataFrame(X > 0), Y)],
    ids=["numbers", "survival", "no numeric column"],
)
def test_a_shift_takes_classes_and_a_numeric_column(X, y):
    assert "shift" not in analyse(X, y).summary()


def test_a_shift_that_is_out_of_reach_names_its_class():
    y = np.r_[["rare"], np.where(Y, "a", "b")[1:]]
    summary = analyse(y=y, test=MDDIndependenceTest(alpha=1e-4)).summary()
    assert "It would not find a shift of the smallest class 80% of the time" in summary


def test_the_plot_gives_the_shift_in_deviations():
    analysis = analyse()
    curve = next(c for c in plotting.plot_power(analysis).lines if c.get_ls() == ":")
    d = shift_of(analysis)
    assert curve.get_label() == f"A shift in one feature: {d:g} standard deviations"
    between = d**2 * Y.var()
    share = between / (1 + between)
    assert np.interp(share, *curve.get_data()) == pytest.approx(0.8, abs=0.04)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_six_against_six_find_the_shift_that_was_promised():
    rng, y = np.random.default_rng(0), np.arange(12) < 6
    test = MDDIndependenceTest(alternative="adaptive")

    def draw(shift):
        return rng.normal(size=(12, 500)) + shift * np.outer(y, np.arange(500) == 0)

    analysis = analyse(draw(0), y, test, n_simulations=80)
    assert "however large" not in analysis.summary()
    assert "Without a gap between the classes" in analysis.summary()
    studies = (draw(shift_of(analysis)) for _ in range(150))
    assert 0.7 <= np.mean([test.fit(X, y).significant_ for X in studies]) <= 0.9
