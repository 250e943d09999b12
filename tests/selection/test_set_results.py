"""What a feature-set test says beyond p-values: effect, direction and baseline."""

from itertools import combinations
from types import SimpleNamespace

import naive
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from naive_design import Projection, distances, indicators
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, MDDQuantileTest

N = 48
RNG = np.random.default_rng(0)
Z = RNG.normal(size=N)
Y = Z + RNG.normal(size=N)
X = np.outer(Y, [1, 1, -1, -1, 0, 0]) + RNG.normal(size=(N, 6)) + Z[:, None]
SETS = {"up": [0, 1], "down": [2, 3], "all": [0, 1, 2, 3, 4, 5]}
GROUPS = np.arange(N) % 16
DESIGNS = {
    "plain": ({}, {}),
    "covariates": ({"covariates": Z},) * 2,
    "clusters": ({"covariates": Z, "clusters": GROUPS},) * 2,
    "within": (
        {"strata": GROUPS, "clusters": GROUPS},
        {"clusters": GROUPS, "within": 1},
    ),
}


def results(sets=SETS, X=X, y=Y, test=None, given=None, **params):
    test = test or MDDIndependenceTest(adjust="linear")
    screen = MDDFeatureSetTest(sets, test=test, **params)
    return screen.fit(X, y, **given or {}).results_


def naive_direction(X, e):
    r = e @ X / X.std(axis=0)
    return r.sum() / np.abs(r).sum()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("given", "design"), DESIGNS.values(), ids=DESIGNS)
def test_effect_and_direction(given, design, container):
    naively, found = Projection(N, **design), results(X=container(X), given=given)
    seen = naively.residuals(X) if design.get("within") else X
    for i, columns in enumerate(SETS.values()):
        A, B, _ = naively.matrices(sum(map(distances, seen[:, columns].T)), Y)
        effect = (A * B).sum() / np.sqrt((A**2).sum() * (B**2).sum())
        assert_allclose(found["effect"][i], effect, 1e-8)
        e = naively.residuals(Y)[:, 0]
        assert_allclose(
            found["direction"][i], naive_direction(seen[:, columns], e), 1e-8
        )


def test_strata_can_reverse_a_direction():
    batch = np.arange(N) % 2
    shifted, y = X - 20 * batch[:, None], Y + 20 * batch
    assert results(X=shifted, y=y)["direction"][0] == -1
    found = results(X=shifted, y=y, given={"strata": batch})
    e = y - indicators(batch) @ [y[batch == k].mean() for k in (0, 1)]
    assert_allclose(found["direction"][[0, 2]], [1, naive_direction(shifted, e)])
    cells = [(A.sum(0), B) for _, A, B in naive.cells(shifted, y, batch)]
    ab, aa, bb = np.sum(
        [[(A * B).sum(), (A**2).sum(), (B**2).sum()] for A, B in cells], 0
    )
    assert_allclose(found["effect"][2], ab / np.sqrt(aa * bb))


def test_effect_has_no_units():
    assert_allclose(results(X=1e9 * X, y=Y / 1e30)["effect"], results()["effect"])


@pytest.mark.parametrize(
    ("y", "test", "upward"),
    [
        (Y, MDDQuantileTest([0.3, 0.7]), "y"),
        (Y > 0, None, "class True"),
        (np.where(Y > 0, "treated", "control"), None, "class 'treated'"),
        (
            pd.Categorical.from_codes(1 * (Y > 0), ["control", "case"]),
            None,
            "class 'case'",
        ),
        (
            pl.Series(np.where(Y > 0, "a", "b"), dtype=pl.Enum(["b", "a"])),
            None,
            "class 'a'",
        ),
        (
            pa.DictionaryArray.from_arrays(1 * (Y > 0), [7, 2], ordered=True),
            None,
            "class 2",
        ),
        (np.rec.fromarrays([np.arange(N) % 5 > 0, np.exp(-Y)]), None, "the hazard"),
    ],
)
@pytest.mark.parametrize("given", [{}, {"covariates": RNG.normal(size=N)}])
def test_which_way_is_up(y, test, upward, given):
    screen = MDDFeatureSetTest(SETS, test=test).fit(X - Z[:, None], y, **given)
    assert_array_equal(screen.results_["direction"][:2], [1, -1])
    assert f"rise with {upward}." in screen.summary()


@pytest.mark.parametrize("y", [np.c_[Y, Z], np.array(list("abc"))[GROUPS % 3]])
def test_some_responses_have_no_direction(y):
    assert list(results(y=y))[8:] == ["effect"]


def test_members_without_an_order_have_no_direction():
    frame = pd.DataFrame(
        {"x": -Y, "word": np.array(list("abc"))[np.digitize(Y, [0, 1])]}
    )
    found = results({"a": list(frame), "b": ["word"]}, frame)
    assert_array_equal(found["direction"], [-1, np.nan])


def test_a_weight_scales_its_column_and_its_sign_turns_it():
    weighted = results({"s": {0: 2, 2: -0.5, 3: -1}})
    scaled = results({"s": [0, 2, 3]}, X * [2, 1, 0.5, 1, 1, 1])
    for column in ("statistic", "pvalue", "effect"):
        assert_allclose(weighted[column], scaled[column])
    assert weighted["direction"] == 1


def test_a_member_with_next_to_no_weight_does_not_lead():
    assert results({"s": {0: 1e-9, 4: 1}})["top_features"][0] == [4, 0]


def test_the_baseline_is_the_share_of_random_sets_that_score_as_high():
    pairs = {pair: pair for pair in combinations(range(6), 2)}
    with_constant = np.c_[X, np.ones(N)]
    found = results(pairs, with_constant, n_random_sets=2000, random_state=0)
    statistics = found["statistic"]
    exact = np.mean(statistics >= statistics[:, None], axis=1)
    assert_allclose(found["baseline"], exact, atol=3 * 0.5 / 2000**0.5)
    assert found["baseline"].max() == 1


def test_random_sets_carry_the_weights_and_the_design():
    sets = {
        pair: {pair[0]: 1, pair[1]: 5}
        for pair in np.ndindex(4, 4)
        if len(set(pair)) > 1
    }
    given = {"covariates": Z, "clusters": GROUPS}
    found = results(sets, X[:, 2:], given=given, n_random_sets=300, random_state=0)
    exact = np.mean(found["statistic"] >= found["statistic"][:, None], axis=1)
    assert_allclose(found["baseline"], exact, atol=3 * 0.5 / 300**0.5)


def test_random_sets_are_seeded_and_change_nothing_else():
    frame = pd.DataFrame(X).rename(columns=str).assign(word=[f"{g}a" for g in GROUPS])
    first, second = (
        results(X=frame, n_random_sets=50, random_state=1, n_jobs=k) for k in (1, 2)
    )
    assert_array_equal(first["baseline"], second["baseline"])
    assert list(first)[8:] == ["effect", "direction", "baseline"]
    assert_allclose(first["pvalue"], results(X=frame)["pvalue"])


def test_the_summary_says_how_to_check_when_most_sets_are_significant():
    sets = {j: [0, j] for j in range(1, 6)}
    screen = MDDFeatureSetTest(sets)
    assert "random ones may be too" in screen.fit(X, Y).summary()
    assert "n_random_sets" in screen.summary()
    assert "random" not in screen.fit(X, RNG.permutation(Y)).summary()
    assert "not a p-value" in screen.set_params(n_random_sets=9).fit(X, Y).summary()


def test_a_sparse_annotated_matrix_with_clusters():
    names = pd.Index(list("abcdef"))
    cells = SimpleNamespace(
        X=sparse.csr_matrix(X * (X > 0)), var_names=names, obs_names=pd.RangeIndex(N)
    )
    cells.shape, given = X.shape, {"clusters": GROUPS}
    named = {name: list(names[columns]) for name, columns in SETS.items()}
    found, expected = (
        results(named, cells, given=given),
        results(X=X * (X > 0), given=given),
    )
    for column in ("pvalue", "effect", "direction"):
        assert_allclose(found[column], expected[column], 1e-8)


@pytest.mark.parametrize("value", [-1, 0.5, True])
def test_a_bad_number_of_random_sets(value):
    with pytest.raises(ValueError, match="n_random_sets must be an integer"):
        results(n_random_sets=value)
