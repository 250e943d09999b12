"""What adjust="auto" adds to the curves: batches, a surface, and their warnings."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import RUNS, assert_level
from naive_design import Projection, distances, indicators
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Ridge

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_regression,
)
from sklearn_mdd._engine.design import Design, unit_order
from sklearn_mdd._input.data import read_data
from sklearn_mdd._input.study.covariates import Covariates
from sklearn_mdd._input.study.design import StudyArguments
from sklearn_mdd._input.study.outputs import Target
from sklearn_mdd._null_model.basis import Budget
from sklearn_mdd._null_model.batches import Batches
from sklearn_mdd._null_model.growth import surface_pvalue
from sklearn_mdd._null_model.model import fit_null_model
from sklearn_mdd._null_model.surface import Surface

N = 240
STUDIES = RUNS // 100  # for a test of the level; each has 100 features
ROWS = np.arange(N)
UNEVEN = np.maximum(ROWS // 3, 15)
SORTED = UNEVEN[unit_order(UNEVEN)]
#: Each turns a mean with its noise into a kind of y.
KINDS = {
    "number": lambda y: y,
    "outputs": lambda y: np.c_[y, np.cos(ROWS**2)],
    "two classes": lambda y: y > 0,
    "three classes": lambda y: np.array(list("abc"))[np.digitize(y, [-1, 1])],
    "survival": lambda y: np.rec.fromarrays([y < 2, np.exp(np.minimum(y, 2))]),
    "median": lambda y: y,
}
DESIGNS = {
    "rows": {},
    "uneven clusters": {"clusters": UNEVEN},
    "within subjects": {"strata": ROWS // 12, "clusters": ROWS // 12},
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def confounded(rng, shared, p=100):
    """Return features and a y that share nothing else."""
    X = shared[:, np.newaxis] + rng.normal(size=(len(shared), p))
    return X, shared + rng.logistic(size=len(shared)) / 1.5


def each_pvalue(X, y, kind="number", adjust="auto", **design):
    test = MDDQuantileTest() if kind == "median" else MDDIndependenceTest()
    test.set_params(alternative="sparse", adjust=adjust)
    with warnings.catch_warnings():  # a chance discovery is rightly called confounded
        warnings.filterwarnings("ignore", "A result is significant")
        test.fit(X, KINDS[kind](y), **design)
    return 10 ** -test._report["importances"], test.summary()


def with_a_product(rng, kind, name):
    z = rng.normal(size=(N, 2))
    X, y = confounded(rng, z[:, 0] * z[:, 1])
    return each_pvalue(X, y, kind, covariates=z, **DESIGNS[name])


@pytest.mark.thinned
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_product_of_covariates_gets_a_surface(rng, kind, name):
    pvalues, summary = with_a_product(rng, kind, name)
    assert pvalues.min() < 0.5
    assert np.median(pvalues) > 0.2
    assert "adjusted for 2 covariates (numbers as curves); a joint surface" in summary


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_product_of_covariates_is_not_credited_to_x(rng, kind, name):
    assert_level([with_a_product(rng, kind, name)[0] for _ in range(STUDIES)])


def acting_together(rng, case):
    z, site, sex = rng.normal(size=(10, N)), ROWS % 3, np.where(ROWS % 2, "f", "m")
    age = z[1][ROWS // 12]
    shared, design = {
        "strata": (z[0] * (site - 1), {"covariates": z[0], "strata": site}),
        "two factors": (
            2.0 * ((site == 1) ^ (sex == "f")),
            {"covariates": sex, "strata": site},
        ),
        "one pair of ten": (z[3] * z[8], {"covariates": z.T}),
        "a subject's own slope": (
            z[0] * age,
            {"covariates": [z[0], age], **DESIGNS["within subjects"]},
        ),
        "max": (3 * np.maximum(z[0], z[1]), {"covariates": z[:2].T}),
    }[case]
    return *confounded(rng, shared), design


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["strata", "two factors", "one pair of ten", "a subject's own slope", "max"]
)
def test_other_ways_to_act_together(rng, case):
    studies = [acting_together(rng, case) for _ in range(STUDIES)]
    assert_level([each_pvalue(X, y, **design)[0] for X, y, design in studies])
    X, y, design = studies[0]
    assert np.median(each_pvalue(X, y, adjust="spline", **design)[0]) < 0.05


@pytest.mark.slow
def test_many_outputs_ask_for_a_surface_together(rng):
    pvalues = []
    for z in rng.normal(size=(STUDIES, N, 2)):
        Y = 0.14 * z.prod(axis=1, keepdims=True) + rng.normal(size=(N, 25))
        X, _ = confounded(rng, z.prod(axis=1))
        pvalues.append(each_pvalue(X, Y, covariates=z)[0])
    assert_level(pvalues)


def naive_surface(z, site, e, size):
    """The products that e follows most, and the kernel's leading eigenvectors."""
    n, marks = len(z), indicators(site)
    standard = stats.zscore(np.c_[z, marks]).T
    products = [a * b for i, a in enumerate(standard) for b in standard[i + 1 :]]
    products.sort(key=lambda x: -((x @ e) ** 2) / (x**2 @ e**2))
    places = np.c_[stats.rankdata(z, axis=0) / n, marks / np.sqrt(8)]
    along = places @ np.random.default_rng(0).normal(size=places.shape[1])
    landmarks = np.argsort(along)[
        ((np.arange(2 * size) + 0.5) * n / size / 2).astype(int)
    ]
    d = np.linalg.norm(places[:, None] - places[landmarks], axis=2)
    kernel = np.exp(-d / d[landmarks].mean())
    vectors = np.linalg.eigh(kernel[landmarks])[1][:, -size:]
    return np.column_stack([*products[: size // 2], kernel @ vectors])


def test_against_the_naive_surface(rng, monkeypatch):
    monkeypatch.setattr("sklearn_mdd._null_model.basis._FINER", ())  # cubics stay
    z, site = rng.normal(size=(48, 2)), np.arange(48) % 3
    X, y = confounded(rng, 3 * z[:, 0] * z[:, 1], 2)
    additive = np.c_[z, z**2, z**3, indicators(site)]
    e = Projection(48, additive).residuals(y)[:, 0]
    wide = np.c_[additive, naive_surface(z, site, e, 6)]
    left = y - wide @ np.linalg.lstsq(wide, y, rcond=None)[0]
    naively = Projection(48, np.c_[additive, e - left])
    test = MDDIndependenceTest(alpha=1e-9).fit(X, y, site, covariates=z)
    assert_allclose(test.mdd_, [naively.mdd(distances(x), left) for x in X.T], 1e-6)


@pytest.mark.parametrize("within", [False, True])
def test_a_wide_basis_is_orthogonal_under_the_weights(rng, within):
    z = np.c_[rng.lognormal(size=N), ROWS % 2]
    design = Design.of(ROWS, z, SORTED, SORTED if within else None)
    known = Covariates(dict(enumerate(z.T)), {"site": ROWS % 3})
    wide = Surface.of(known, design, rng.normal(size=(1, N))).widened(30)
    gram = wide.weigh(wide.basis.T) @ wide.basis / N
    assert_allclose(gram, np.eye(len(gram)), atol=1e-12)
    assert_allclose(wide.basis[:, :3], design.basis)
    assert not within or np.abs(wide.unit_sums(wide.basis[:, 1:])).max() < 1e-9


@pytest.mark.slow
def test_noise_seldom_asks_for_more_whatever_its_spread_and_clusters(rng):
    z = np.c_[rng.normal(size=N), rng.integers(30, size=N)]
    design = Design.of(ROWS, np.c_[z, z**2, z**3], SORTED)
    known = Covariates(dict(enumerate(z.T)))
    noise = rng.normal(size=(RUNS, N)) + rng.normal(size=(RUNS, N))[:, design.units]
    batches, surfaces = [], []
    for e in design.weigh(design.residuals(noise * np.exp(z[:, 0] / 3)))[:, None]:
        batches.append(Batches.of(z[:, 1], design, 3).pvalue(e))
        surfaces.append(surface_pvalue(Surface.of(known, design, e), e, 8))
    assert_level(batches)
    assert_level(np.minimum(2 * np.array(surfaces), 1), 0.1)  # the lesser of two
    assert 0.3 < np.median(batches) < 0.7


def test_a_surface_ignores_the_order_of_rows_and_all_units(rng):
    z, site = rng.normal(size=(N, 2)), rng.integers(3, size=N)
    X, y = confounded(rng, z[:, 0] * z[:, 1], 5)
    order = rng.permutation(N)
    found = each_pvalue(
        X[order], 1e200 * y[order], covariates=1e200 * z[order], strata=site[order]
    )
    assert_allclose(found[0], each_pvalue(X, y, covariates=z, strata=site)[0], 1e-6)


def test_only_the_fit_on_a_surface_is_projected_out_of_x(rng):
    z = rng.normal(size=(N, 2))
    X, y = confounded(rng, z[:, 0] * z[:, 1], 1)
    auto, spline = (
        fit_null_model(
            read_data(X, y, StudyArguments(covariates=z), Target("auto", None, how))
        )
        for how in ("auto", "spline")
    )
    assert auto.designs[0].basis.shape[1] == spline.designs[0].basis.shape[1] + 1


def test_a_y_that_is_a_product_leaves_nothing_to_test(rng):
    z = rng.normal(size=(N, 2))
    X, _ = confounded(rng, y := z[:, 0] * z[:, 1], 2)
    with pytest.warns(UserWarning, match="the covariates determine it"):
        assert MDDIndependenceTest().fit(X, y, covariates=z).pvalue_ == 1


def test_a_surface_does_not_separate_a_rare_class(rng):
    z = rng.normal(size=(N, 2))
    X, y = confounded(rng, z[:, 0] * z[:, 1])
    pvalues, summary = each_pvalue(X, y - 2, "two classes", covariates=z)
    assert "surface" in summary
    assert pvalues.min() < 0.5


BATCH = ROWS % 30
FORMS = {
    "integers": BATCH,
    "dates": np.datetime64("2024-01-01") + BATCH**2,
    "ordered": pd.Categorical(BATCH, ordered=True),
    "enum": pl.Series(BATCH.astype(str), dtype=pl.Enum(list(map(str, range(30))))),
}


@pytest.mark.parametrize(
    ("form", "kind", "name"),
    [
        *((form, "number", "rows") for form in FORMS),
        *(("integers", kind, "rows") for kind in list(KINDS)[1:]),
        *(("integers", "number", name) for name in list(DESIGNS)[1:]),
    ],
)
def test_batches_in_disguise_give_what_a_category_gives(rng, form, kind, name):
    X, y = confounded(rng, rng.normal(size=30)[BATCH], 5)
    design = DESIGNS[name]
    found, summary = each_pvalue(X, y, kind, covariates=FORMS[form], **design)
    expected, _ = each_pvalue(X, y, kind, covariates=pd.Categorical(BATCH), **design)
    assert_allclose(found, expected, 1e-3)
    assert "; a term for each value of " in summary


def test_cheap_batches_are_taken_on_slight_evidence():
    def level(n, count, n_candidates=1):
        budget = Budget.of([np.arange(n) % count], [], n)
        return budget.batch_level(np.array([5]), budget.widest, n, n_candidates)

    found = [level(*case) for case in [(300, 31), (100, 46), (300, 8), (10**5, 206)]]
    assert_allclose(found, [0.3, 0.0625, 0.5, 0.001])
    assert level(300, 31, 3) == pytest.approx(0.1)


def test_batches_that_find_no_room_get_a_warning(rng):
    batch = np.arange(600) % 295
    X, y = confounded(rng, 3 * rng.normal(size=295)[batch], 2)
    z = np.c_[batch, rng.normal(size=(600, 2))]
    with pytest.warns(UserWarning, match="column 0 of covariates.*too many for a term"):
        mdd_regression(X, y, covariates=z)


def test_smooth_additive_covariates_get_the_splines_alone(rng):
    z = np.c_[rng.normal(size=N), BATCH]
    X, y = confounded(rng, np.sin(z[:, 0]) + BATCH / 15, 5)
    auto, spline = (
        each_pvalue(X, y, "number", how, covariates=z) for how in ("auto", "spline")
    )
    assert_allclose(auto[0], spline[0], 0)
    assert auto[1] == spline[1]


class TestConfoundingWarning:
    rng = np.random.default_rng(0)
    z = rng.normal(size=(900, 2))
    X, y = confounded(rng, 6.0 * (z > 0).all(axis=1), 2)
    #: A feature that does add to y, and is free of the covariates.
    real = rng.normal(size=(900, 1))

    @pytest.mark.parametrize(
        "fit",
        [
            MDDIndependenceTest().fit,
            MDDQuantileTest(0.8).fit,
            GatedRegressor(Ridge()).fit,
            MDDFeatureSetTest().fit,
            mdd_regression,
        ],
    )
    def test_a_sharp_confounder_gets_it(self, fit):
        with pytest.warns(UserWarning, match="The rest may be confounding"):
            fit(self.X, self.y, covariates=self.z)

    def test_with_clusters_too(self):
        with pytest.warns(UserWarning, match="The rest may be confounding"):
            mdd_regression(
                self.X, self.y, covariates=self.z, clusters=np.arange(900) // 3
            )

    def test_a_real_signal_does_not(self):
        y = self.y + self.real[:, 0]
        test = MDDIndependenceTest().fit(self.real, y, covariates=self.z)
        assert test.significant_
        assert "surface" in test.summary()

    def test_nor_does_it_hide_another_set(self):
        screen = MDDFeatureSetTest({"real": [0], "confounded": [1, 2]})
        X, y = np.c_[self.real, self.X], self.y + self.real[:, 0]
        with pytest.warns(UserWarning, match="The rest may be confounding"):
            screen.fit(X, y, covariates=self.z)
