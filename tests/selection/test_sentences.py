"""Summaries say what a feature does in the data's own units."""

import re

import numpy as np
import pandas as pd
import pytest

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
)

RNG = np.random.default_rng(0)
N = 400
NOISE, Z = RNG.normal(size=(2, N))
RANK = RNG.permutation(N)
IS_GAP = RANK % 4 == 0
ADAPTIVE = MDDIndependenceTest(alternative="adaptive")


def line(x, y, test=None, **design):
    summary = MDDSelector(test).fit(pd.DataFrame({"x": x}), y, **design).summary()
    return summary.splitlines()[-1].removeprefix("  x: ").rpartition(" (adjusted")[0]


def test_a_category_and_two_classes():
    plan = np.where(RANK < 100, "yes", "no")
    churn = pd.Series(np.where((RANK < 42) | (RANK >= 367), "yes", "no"), name="churn")
    assert line(plan, churn) == (
        "the rate of churn = 'yes' is 11% where x is 'no' and 42% where it is 'yes'"
    )
    assert line(plan, churn == "yes").startswith("the rate of churn is 11% where")


@pytest.mark.parametrize(
    ("x", "low", "high"),
    [
        (1700 + RANK, "1799 or less", "2000 or more"),
        (RANK / 8, "12.375 or less", "37.5 or more"),
        (np.maximum(RANK, 200), "200", "300 or more"),
        (
            pd.to_datetime(RANK, unit="D"),
            "1970-04-10 or earlier",
            "1970-10-28 or later",
        ),
        (pd.to_timedelta(RANK, unit="D"), "99 days or less", "300 days or more"),
        (
            pd.to_timedelta(RANK, unit="s"),
            "1.65 minutes or less",
            "5 minutes or more",
        ),
    ],
)
def test_a_number_gives_its_quarters(x, low, high):
    price = pd.Series(1000.0 * np.maximum(RANK, 200) + 1000 * NOISE, name="price")
    bottom = (200 if low == "200" else 99) >= RANK
    assert line(x, price) == (
        f"the mean of price is {price[bottom].mean():,.0f} where x is {low} and "
        f"{price[RANK >= 300].mean():,.0f} where it is {high}"
    )


def test_a_quantile_is_named():
    y = RANK / 100 + NOISE
    assert line(RANK, y, MDDQuantileTest()).startswith(
        f"the median of y is {np.median(y[RANK < 100]):.3g} where x is 99 or less"
    )


def test_a_u_shape_gives_the_middle():
    y = Z**2 + NOISE
    middle = y[(np.quantile(Z, 0.25) < Z) & (np.quantile(Z, 0.75) > Z)].mean()
    assert re.match(
        f"U shape; the mean of y is .*, {middle:.3g} in between", line(Z, y)
    )


def test_close_values_are_told_apart():
    assert re.search(
        r"is 999\.89 where.* 1000\.1", line(RANK, 1e3 + (RANK - 199) / 1400)
    )


@pytest.mark.parametrize("x", [Z, np.where(Z > 0, "a", "b"), np.digitize(Z, [-1, 1])])
def test_being_missing_is_said_to_matter(x):
    x, y = pd.Series(x).mask(IS_GAP), NOISE + 2 * IS_GAP > 1
    words = (
        f"being missing is what matters; the rate of y is {y[~IS_GAP].mean():.0%} "
        f"where x is known and {y[IS_GAP].mean():.0%} where it is missing"
    )
    assert line(x, y) == words
    assert words in ADAPTIVE.fit(x.to_frame("x"), y).summary()
    assert "being missing" in line(x, np.array([*"abc"])[np.where(IS_GAP, 2, y)])
    both = Z + NOISE + 3 * IS_GAP
    assert line(x, both).endswith(f"and {both[IS_GAP].mean():.3g} where it is missing")
    assert "missing" not in line(x, Z + NOISE)


def test_values_are_described_if_they_matter_beside_being_missing():
    x = pd.Series(Z).mask(IS_GAP)
    assert "is what matters" not in line(x, 20 * IS_GAP + Z + NOISE / 2)


def test_a_shift_that_an_outlier_turned_round_is_not_given():
    y = Z + NOISE > 0
    x = np.where(np.arange(N) == y.argmax(), -1e4, Z)
    test = MDDIndependenceTest(alternative="adaptive", scale="rank")
    assert "its mean" in line(Z, y, test)
    assert "its mean" not in line(x, y, test)
    assert MDDSelector(test).fit(x[:, None], y).results_["highest"] == [True]


def test_categories_that_share_their_commonest_class_are_no_copies():
    a, b = (
        np.where(RANK < 160, "none", np.where(v > 0, "yes", "no")) for v in (Z, NOISE)
    )
    y = 2 * (RANK >= 160) * np.sign(Z * NOISE) + np.roll(NOISE, 1)
    test = MDDIndependenceTest(interactions=True)
    summary = test.fit(pd.DataFrame({"a": a, "b": b, "c": np.roll(Z, 1)}), y).summary()
    assert summary.endswith("Leading pair: a and b.")


def test_expression_data_give_the_shift():
    genes, is_ill = RNG.normal(size=(12, 200)), np.arange(12) >= 6
    genes[:, 7] -= 6 * is_ill
    shift = genes[~is_ill, 7].mean() - genes[is_ill, 7].mean()
    summary = MDDSelector().fit(genes, np.where(is_ill, "ill", "healthy")).summary()
    assert (
        f"x7: its mean is {shift:.2g} lower for y = 'ill' than for y = 'hea" in summary
    )


def test_a_small_effect_has_two_digits():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=(2, 60_000, 1))
    y = x[:, 0] / 50 + noise[:, 0]
    assert re.search(r"explains 0\.0\d\d%", MDDSelector().fit(x, y).summary())
    assert re.search(r"effect 0\.000[1-9]\d\b", MDDFeatureSetTest().fit(x, y).summary())


def test_forward_selection_says_what_it_chose_in_order():
    frame = pd.DataFrame({"weak": NOISE, "idle": RANK, "strong": Z})
    y = 3 * Z + NOISE + RNG.normal(size=N)
    summary = MDDSelector(strategy="forward").fit(frame, y).summary()
    assert "forward selection chose 2 features" in summary
    assert "significant" not in summary
    assert re.search("they were chosen:\n  strong: .*\n  weak: .*$", summary)


def test_the_statistic_is_said_to_be_of_the_sum():
    X, y = np.c_[Z, RANK / N], Z**2 + NOISE
    assert re.search(r"statistic = \S+, p =", MDDIndependenceTest().fit(X, y).summary())
    assert "for the sum over features, and p =" in ADAPTIVE.fit(X, y).summary()


@pytest.mark.parametrize(
    "estimator",
    [MDDSelector(), ADAPTIVE, MDDFeatureSetTest(), MDDGrangerTest(lags=[0])],
)
@pytest.mark.parametrize("mark", ["\n", "\r\n", "\u2028"])
def test_a_line_break_in_a_name_is_escaped(estimator, mark):
    def lines(name):
        if isinstance(estimator, MDDFeatureSetTest):
            estimator.set_params(feature_sets={name: [name]})
        y = pd.Series(Z + NOISE, name=name)
        return estimator.fit(pd.DataFrame({name: Z}), y).summary().splitlines()

    escaped = [text.replace("a b", repr(f"a{mark}b")[1:-1]) for text in lines("a b")]
    assert lines(f"a{mark}b") == escaped


@pytest.mark.parametrize("copy", [1000 * Z, -Z, np.exp(Z), Z + NOISE / 10])
def test_pairs_that_add_something_come_before_a_copy(copy):
    a, b, noise = np.random.default_rng(1).normal(size=(3, N))
    frame = pd.DataFrame({"z": Z, "copy": copy, "a": a, "b": b})
    test = MDDIndependenceTest(interactions=True, scale="std")
    pairs = pd.DataFrame(test.fit(frame, 2 * Z**2 + 2 * a * b + noise).top_pairs_)
    assert pairs.iloc[[0, -1], :2].to_numpy().tolist() == [["a", "b"], ["z", "copy"]]
    assert "Leading pair: a and b." in test.summary()
    summary = (
        test.set_params(alternative="sparse").fit(frame, Z**2 + 3 * noise).summary()
    )
    assert "Leading pair: z and copy.\nThey are near-copies" in summary
