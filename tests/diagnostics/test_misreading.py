"""The warnings of class codes, a code for missing and a shared trend.

Any warning that a test does not expect is an error.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from sklearn_mdd import (
    GatedClassifier,
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDSelector,
    mdd_regression,
)
from sklearn_mdd._input.table.stores import Stored

every_estimator = pytest.mark.parametrize(
    "estimator",
    [
        MDDIndependenceTest(scale="std", alpha=0.001),
        MDDSelector(alpha=0.001),
        MDDFeatureSetTest(
            {"a": [1, 2]}, test=MDDIndependenceTest(scale="std"), alpha=0.001
        ),
    ],
    ids=["test", "selector", "sets"],
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def coded(rng, n=200):
    X, y = rng.normal(size=(n, 5)), np.arange(n) % 5
    X[:, 2] += 2 * np.isin(y, [1, 3])
    order = rng.permutation(n)
    return X[order], y[order]


def with_code(rng, code, n=200):
    X = rng.normal(size=(n, 5))
    y = X[:, 2] + rng.normal(size=n)
    X[rng.choice(n, 16, replace=False), 2] = code
    return X, y


def trending(rng, n=300):
    every = rng.normal(size=(n, 6)) + np.linspace(0, 2.5, n)[:, np.newaxis]
    return every[:, 1:], every[:, 0]


@every_estimator
@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array, pd.DataFrame])
def test_class_codes(rng, estimator, container):
    X, y = coded(rng)
    with pytest.warns(UserWarning, match="0 to 4.*column 2 of X.*'categorical'"):
        estimator.fit(container(X), y)


def test_both_cures_of_class_codes_silence_the_warning(rng):
    X, y = coded(rng)
    classes = MDDIndependenceTest(response="categorical")
    assert MDDSelector(classes).fit(X, y).results_["significant"][2]
    assert not MDDIndependenceTest(response="numeric").fit(X, y).significant_


def test_class_codes_for_a_selector_in_a_gate(rng):
    gate = GatedClassifier(make_pipeline(MDDSelector(), LogisticRegression()))
    with pytest.warns(UserWarning, match="read as amounts"):
        gate.fit(*coded(rng))


def test_ratings_and_what_the_design_explains_are_no_class_codes(rng):
    X = rng.normal(size=(300, 5))
    rating = np.digitize(X[:, 0] + rng.normal(size=300), [-2, -1, 0.5, 1])
    assert MDDSelector().fit(X, rating).results_["significant"][0]
    site = rng.random(300) < 0.5
    y = np.where(site & (rng.random(300) < 0.8), 1, rng.integers(3, size=300))
    X[:, 1] += 3 * site
    with pytest.warns(UserWarning, match="read as amounts"):
        MDDSelector().fit(X, y)
    MDDSelector().fit(X, y, strata=site)


@every_estimator
@pytest.mark.parametrize("code", [99999, -999, 99, -9999.9])
def test_a_code_for_missing(rng, estimator, code):
    with pytest.warns(UserWarning, match=f"column 2 of X is {code} in 16 rows.*NaN"):
        estimator.fit(*with_code(rng, code))


@pytest.mark.parametrize(
    "codes",
    [(-999, -998), (-998, -997), (97, 98, 99), (9997, 9998, 9999), (-99, -88, -77)],
    ids=str,
)
def test_a_family_of_codes_for_missing(rng, codes):
    X, y = with_code(rng, 999)
    X[X == 999] = np.resize(codes, 16)
    named = " or ".join(map(str, codes))
    with pytest.warns(UserWarning, match=f"column 2 of X is {named} in 16 rows.*NaN"):
        MDDSelector().fit(X, y)


@pytest.mark.parametrize("amounts", [(7, 8, 9, 10), (96, 97, 98, 99, 100)], ids=str)
def test_a_code_among_amounts_that_look_like_a_family(rng, amounts):
    x = np.r_[[-999] * 10, rng.choice(amounts, 190)]
    with pytest.warns(UserWarning, match="is -999 in 10 rows"):
        MDDSelector().fit(x[:, None], rng.normal(size=200))


def test_amounts_that_run_up_to_a_code_are_no_family(rng):
    X = np.c_[rng.integers(-9, -3, 200), rng.integers(94, 100, 200)]
    assert MDDSelector().fit(X, X[:, 0] + rng.normal(size=200)).get_support()[0]


def test_a_code_for_missing_in_every_role(rng):
    X, y = with_code(rng, -999)
    clean, test = X[:, :2], MDDIndependenceTest(scale="std", adjust="linear")
    for message, call in [
        ("column 2 of X", lambda: mdd_regression(sparse.csr_array(X), y)),
        ("column 2 of X", lambda: MDDGrangerTest().fit(X, y)),
        ("column 2 of X", lambda: test.fit(np.float32(X), y, np.arange(200) % 3)),
        ("y", lambda: test.fit(clean, X[:, 2])),
        ("covariates", lambda: test.fit(clean, y, covariates=X[:, 2])),
    ]:
        with pytest.warns(UserWarning, match=f"{message} is -999 in 16 rows"):
            call()
    assert MDDSelector().fit(np.where(X == -999, np.nan, X), y).get_support()[2]


def test_caps_zeros_and_flags_are_no_codes_for_missing(rng):
    z = rng.normal(size=(4, 300))
    capped = np.minimum(np.exp(z[0] + 4), 99), np.minimum(np.exp(z[1] + 11), 99_999)
    X = np.column_stack([*capped, (z[2] + 900) * (z[3] > 0), 99 * (z[2] > 0)])
    assert MDDSelector().fit(X, z[0]).get_support()[0]


@every_estimator
def test_a_shared_trend(rng, estimator):
    with pytest.warns(UserWarning, match="share a trend.*MDDGrangerTest"):
        estimator.fit(*trending(rng))


def test_the_cures_of_a_shared_trend(rng):
    X, y = trending(rng)
    assert not MDDGrangerTest(alpha=0.01).fit(X, y).significant_
    test = MDDIndependenceTest(alpha=0.01)
    assert not test.fit(X, y, covariates=np.arange(len(y))).significant_


def test_sorted_rows_and_real_links_are_no_shared_trend(rng):
    X, y = trending(rng)
    test = MDDIndependenceTest()
    assert test.fit(X, y + X[:, 0]).significant_
    for key in (y, -y, X[:, 0]):
        order = np.argsort(key)
        assert test.fit(X[order], y[order]).significant_


def test_a_sorted_column_of_dates_is_time(rng):
    X, y = trending(rng)
    X = pd.DataFrame(X).add_prefix("x").assign(day=pd.date_range("2020", periods=300))
    with pytest.warns(UserWarning, match="share a trend"):
        MDDIndependenceTest().fit(X, y)


@pytest.mark.parametrize(
    ("make", "message", "n_again"),
    [
        (coded, "read as amounts", 3),
        (trending, "share a trend", 0),
        (lambda rng: with_code(rng, -999), "code for missing", 1),
    ],
)
def test_a_store_is_not_read_again_but_for_a_suspect(
    rng, monkeypatch, make, message, n_again
):
    zarr, read, counts = pytest.importorskip("zarr"), Stored.read, []

    def counting(store, columns, *rest):
        counts[-1] += len(columns)
        return read(store, columns, *rest)

    monkeypatch.setattr(Stored, "read", counting)
    X, y = make(rng)
    test = MDDIndependenceTest(scale="std")
    counts.append(0)
    with pytest.warns(UserWarning, match=message):
        test.fit(zarr.array(X), y)
    counts.append(0)
    test.fit(zarr.array(rng.normal(size=X.shape)), rng.normal(size=len(y)))
    assert counts[0] == counts[1] + n_again > 5
