"""Results and summaries name the class or the level at which something is highest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
)

RNG = np.random.default_rng(0)
N = 180
NOISE, Z = RNG.normal(size=(2, N))
KIND = RNG.choice(["elm", "fir", "oak"], N)
SEX = RNG.choice(["F", "M"], N)
ADAPTIVE = MDDIndependenceTest(alternative="adaptive")


def highest(X, y, test=None, **design):
    return MDDSelector(test).fit(X, y, **design).results_["highest"].tolist()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_numbers_name_the_class_with_the_highest_known_mean(container):
    X = RNG.exponential(size=(N, 40))
    X[:, :20][(RNG.random((N, 20)) < 0.8) & (KIND == "elm")[:, np.newaxis]] = np.nan
    expected = pd.DataFrame(X).groupby(KIND).mean().idxmax().tolist()
    assert highest(container(X), KIND) == expected


def test_categories_name_the_level_with_the_highest_mean_of_y():
    X = pd.DataFrame(RNG.choice([*"abcd", None], (N, 10)))
    X[0] = pd.Categorical(X[0], [*"dcba"], ordered=True)
    means = [pd.Series(NOISE).groupby(X[j], observed=True).mean() for j in X]
    assert highest(X, NOISE) == [mean.idxmax() for mean in means]


def test_every_other_case_is_none():
    X = pd.DataFrame({"z": Z, "sex": SEX, "one": 1.0, "id": [f"id{z}" for z in Z]})
    survival = np.rec.fromarrays([NOISE > 0, np.exp(Z + NOISE)])
    assert highest(X, Z + (SEX == "F") + NOISE) == [None, "F", None, None]
    assert highest(X, np.where(Z + NOISE > 0, "a", "b")) == ["a", None, None, None]
    assert highest(X, survival) == highest(X, np.c_[Z + NOISE, NOISE]) == [None] * 4


@pytest.mark.parametrize("role", ["covariates", "strata"])
def test_a_design_is_taken_out(role):
    """Oaks stand on the rich site, but on either site it is firs that are tallest."""
    is_rich = np.where(KIND == "oak", 0.85, 0.15) > np.random.default_rng(1).random(N)
    height = 10 * is_rich + 2 * (KIND == "fir") + NOISE
    for X, y in [(height[:, None], KIND), (KIND[:, None], height)]:
        assert highest(X, y) == ["oak"]
        assert highest(X, y, **{role: is_rich}) == ["fir"]


def test_a_quantile_test_names_the_level_where_that_quantile_is_highest():
    y = np.where(KIND == "elm", 6 * NOISE - 1, NOISE + (KIND == "oak"))
    assert highest(KIND[:, None], y) == ["oak"]
    assert highest(KIND[:, None], y, MDDQuantileTest(0.9)) == ["elm"]


def test_forward_selection_keeps_the_answer_of_each_step():
    X = pd.DataFrame({"kind": KIND, "sex": SEX})
    y = 3 * (KIND == "fir") + (SEX == "F") + NOISE
    selector = MDDSelector(strategy="forward").fit(X, y)
    assert selector.results_["highest"].tolist() == ["fir", "F"]
    assert "where it is 'fir' (" in selector.summary()


@pytest.mark.parametrize(
    "estimator", [MDDSelector(), ADAPTIVE], ids=["selector", "test"]
)
@pytest.mark.parametrize(
    ("x", "y", "words"),
    [
        (SEX, NOISE + 2 * (SEX == "F"), "'M' and 1.93 where it is 'F'"),
        (
            np.where(Z > 0, "{a}", "{b}"),
            NOISE + 2 * Z,
            "'{b}' and 1.9 where it is '{a}'",
        ),
        (NOISE + 2 * (KIND == "fir"), KIND, "highest in class 'fir'"),
        (
            SEX,
            np.where(NOISE + 2 * (SEX == "F") > 1, "yes", "no"),
            "rate of y = 'yes' is 18% where x is 'M' and 80% where it is 'F'",
        ),
        (
            np.where(NOISE + 3 * (KIND == "elm") > 1.5, "wet", "dry"),
            KIND,
            "class 'elm' is most common at 'wet'",
        ),
        (
            SEX,
            np.rec.fromarrays([Z > -1, np.exp(NOISE - 2 * (SEX == "F"))]),
            "the hazard is highest at 'F'",
        ),
    ],
)
def test_summaries_name_levels_and_classes(estimator, x, y, words):
    summary = estimator.fit(pd.DataFrame({"x": x}), y).summary()
    assert words in summary
    assert "rise" not in summary
    assert "fall" not in summary


@pytest.mark.parametrize("x", [Z, SEX, KIND], ids=["number", "two", "three"])
def test_gaps_in_rows_that_were_left_out_do_not_count(x):
    rows = np.arange(N)
    X = pd.DataFrame({"out": x, "in": x}).mask(np.c_[rows < 3, rows < 4])
    with pytest.warns(UserWarning, match="left out"):
        ADAPTIVE.fit(X, NOISE + Z, covariates=np.where(rows < 3, np.nan, NOISE**2))
    assert "Being missing counts as information in 'in'." in ADAPTIVE.summary()


@pytest.mark.parametrize("estimator", [MDDSelector(), ADAPTIVE, MDDFeatureSetTest()])
def test_a_notebook_shows_the_lines_of_a_summary(estimator):
    summary, shown = estimator.fit(Z[:, None], Z + NOISE).summary(), []
    summary._repr_pretty_(type("Printer", (), {"text": shown.append}), False)
    assert shown == [summary]
    assert isinstance(summary, str)
    assert b"sklearn_mdd" not in pickle.dumps(summary)


def test_a_selector_of_format_3_gains_the_columns():
    new = MDDSelector().fit(np.c_[Z, NOISE], np.where(Z + NOISE > 0, "a", "b"))
    state = pickle.loads(pickle.dumps(new.__getstate__())) | {"_format": 3}
    state["results_"] = dict(list(new.results_.items())[:8])
    del state["_report"]["sentences"]
    old = MDDSelector.__new__(MDDSelector)
    old.__setstate__(state)
    assert list(old.results_) == list(new.results_)
    assert old.results_["highest"].tolist() == [None, None]
    assert np.isnan(old.results_["explained"]).all()
    assert "falls with class 'b'" in old.summary()


def test_a_level_of_one_row_is_not_named_the_highest():
    rng = np.random.default_rng(0)
    words = np.array(["low", "high"] * 40 + ["once"])
    y = 2.0 * (words == "high") + 5 * (words == "once") + rng.normal(size=81)
    results = MDDSelector().fit(pd.DataFrame({"word": words}), y).results_
    assert results["highest"].tolist() == ["high"]
