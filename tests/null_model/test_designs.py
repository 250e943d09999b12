"""Covariates, clusters, pairs and survival, through the public API."""

from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from naive_design import Projection, distances, indicators
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linprog, minimize
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from switches import without_guards, without_model_moments

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    mdd_classif,
    mdd_regression,
)
from sklearn_mdd._null_model.terms import NoRoomError
from sklearn_mdd.datasets import make_study

N = 40
ROWS = np.arange(N)
RNG = np.random.default_rng(0)
Z, BATCH = RNG.normal(size=(N, 2)), RNG.integers(3, size=N)
CLUSTERS = RNG.permutation(np.repeat(np.arange(16), [1, 2, 3, 4] * 4))
PAIRS = RNG.permutation(N) // 2
X = RNG.normal(size=(N, 4)) * (RNG.random((N, 4)) < 0.7)
Y = RNG.uniform(-1, 1, size=(N, 2)) + 0.3 * (X[:, [0]] + Z[:, [0]])
y = Y[:, 0]
EVENT, TIME = RNG.random(N) < 0.7, np.ceil(20 * np.exp(-y))
D = sum(map(distances, X.T))


def survival(event=EVENT, time=TIME):
    return np.rec.fromarrays([event, time], names="dead,days")


#: Each kind of y, with the levels of its quantiles.
KINDS = {
    "number": (y, None),
    "outputs": (Y, None),
    "two classes": (y > 0, None),
    "three classes": (np.array(list("abc"))[np.digitize(y, [-0.3, 0.3])], None),
    "quantile": (y, [0.37]),
    "quantiles": (y, [0.26, 0.74]),
    "survival": (survival(), None),
}
DESIGNS = {
    "covariates": {"covariates": Z},
    "clusters": {"clusters": CLUSTERS},
    "both": {"covariates": Z, "clusters": CLUSTERS},
    "strata and covariates": {"strata": BATCH, "covariates": Z},
    "strata and clusters": {"strata": BATCH, "clusters": CLUSTERS},
    "pairs": {"strata": PAIRS, "clusters": PAIRS},
    "pairs and covariates": {"strata": PAIRS, "clusters": PAIRS, "covariates": Z[:, 1]},
}


def make_test(kind, **params):
    levels = KINDS[kind][1]
    test = MDDQuantileTest(levels) if levels else MDDIndependenceTest()
    return test.set_params(**params)


@cache
def naive_projection(name):
    strata, covariates, clusters = map(
        DESIGNS[name].get, ("strata", "covariates", "clusters")
    )
    within = "pairs" in name
    if strata is not None and not within:
        others = [] if covariates is None else [covariates]
        covariates = np.column_stack([indicators(strata), *others])
    return Projection(N, covariates, clusters, within)


def naive_residuals(kind, Q):
    """The null model's residuals, for a basis Q with ``Q'Q = n I``."""
    response, levels = KINDS[kind]
    if levels:
        total = Q.sum(axis=0)
        fits = [linprog(-y, None, None, Q.T, (1 - t) * total, (0, 1)) for t in levels]
        return np.transpose([fit.x for fit in fits])
    if "classes" in kind:
        model = LogisticRegression(C=100, fit_intercept=False, tol=1e-10, max_iter=999)
        return indicators(response) - model.fit(Q, response).predict_proba(Q)
    if kind != "survival":
        return response
    at_risk = TIME[:, None] <= TIME

    def loss(beta):
        eta = Q @ beta
        return beta @ beta / 200 - EVENT @ (eta - np.log(at_risk @ np.exp(eta)))

    risk = np.exp(Q @ minimize(loss, np.zeros(Q.shape[1])).x)
    return EVENT - risk * (EVENT / (at_risk @ risk) @ at_risk)


@pytest.fixture
def wild_law():
    """The guards and the null model's own moments have their own tests."""
    with without_guards(), without_model_moments():
        yield


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", list(DESIGNS)[:5])
def test_against_the_naive_projection(name, kind, wild_law):
    design, response = DESIGNS[name], KINDS[kind][0]
    naively = naive_projection(name)
    e = naive_residuals(kind, np.sqrt(N) * naively.Q)
    test = make_test(kind, adjust="linear", method="normal").fit(X, response, **design)
    assert_allclose(test.statistic_, naively.statistic(D, e), atol=1e-3)
    assert_allclose(test.pvalue_, naively.normal_pvalue(D, e), atol=1e-3)
    test.set_params(method="moments").fit(X, response, **design)
    assert_allclose(test.pvalue_, naively.moment_pvalue(D, e), atol=1e-3)


@pytest.mark.parametrize("name", DESIGNS)
def test_mdd_effect_and_bootstrap_describe_what_x_adds(name):
    design, naively = DESIGNS[name], naive_projection(name)
    test = MDDIndependenceTest(adjust="linear", method="bootstrap", random_state=0)
    test.fit(X, y, **design)
    assert_allclose(test.mdd_, [naively.mdd(distances(x), y) for x in X.T], 1e-7)
    expected = np.mean(naively.bootstrap(D, y, 1, 2000) >= naively.statistic(D, y))
    assert_allclose(test.pvalue_, expected, atol=0.04)

    screen = MDDFeatureSetTest(test=MDDIndependenceTest(adjust="linear"))
    results = screen.fit(X, y, **design).results_
    seen = naively.residuals(X) if "pairs" in name else X  # baselines drop out
    A, B, M = naively.matrices(sum(map(distances, seen.T)), y)
    assert_allclose(results["effect"], M.sum() / np.sqrt((A**2).sum() * (B**2).sum()))
    slopes = naively.residuals(y)[:, 0] @ seen / seen.std(axis=0)
    assert_allclose(results["direction"], slopes.sum() / np.abs(slopes).sum())


@pytest.mark.parametrize("kind", ["two classes", "quantile", "survival"])
def test_pairs_compare_the_two_rows(kind):
    first, second = np.argsort(PAIRS, kind="stable").reshape(-1, 2).T
    ahead = {
        "two classes": lambda a, b: (y[a] > 0) & (y[b] <= 0),
        "quantile": lambda a, b: y[a] > y[b],
        "survival": lambda a, b: EVENT[a] & (TIME[a] <= TIME[b]),
    }[kind]
    e = np.zeros(N)
    e[first], e[second] = ahead(first, second), ahead(second, first)
    test = make_test(kind).fit(X, KINDS[kind][0], **DESIGNS["pairs"])
    assert_allclose(test.statistic_, naive_projection("pairs").statistic(D, e))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["both", "pairs and covariates"])
def test_row_order_sparse_input_and_sets_change_nothing(name, kind):
    design, response = DESIGNS[name], KINDS[kind][0]
    test = make_test(kind, alternative="any").fit(X, response, **design)
    order = np.random.default_rng(1).permutation(N)
    shuffled = {key: value[order] for key, value in design.items()}
    screen = MDDFeatureSetTest({"all": range(4), "one": [0]}, test=test)
    results = screen.fit(
        sparse.csr_array(X[order]), response[order], **shuffled
    ).results_
    assert_allclose(results["statistic"][0], test.statistic_, atol=1e-4)
    assert_allclose(results["pvalue"][0], test.pvalue_, 1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_score_functions_give_the_pvalues_of_the_sparse_alternative(kind):
    design, (response, levels) = DESIGNS["both"], KINDS[kind]
    if "classes" in kind:
        pvalues = mdd_classif(X, response, **design)[1]
    else:
        pvalues = mdd_regression(X, response, quantile=levels, **design)[1]
    test = make_test(kind, alternative="sparse").fit(X, response, **design)
    assert_allclose(test.pvalue_, np.min(np.sort(pvalues) * 4 / [1, 2, 3, 4]))


@pytest.mark.parametrize("name", DESIGNS)
def test_the_linear_algorithm_is_close(name):
    exact, linear = (
        MDDIndependenceTest(algorithm=algorithm).fit(X, survival(), **DESIGNS[name])
        for algorithm in ("exact", "linear")
    )
    assert_allclose(linear.mdd_, exact.mdd_)
    assert_allclose(linear.statistic_, exact.statistic_, 0.03)


def pvalue(response=y, test=None, **design):
    return (test or MDDIndependenceTest()).fit(X, response, **design).pvalue_


def test_covariates_may_be_a_raw_table():
    days = np.random.default_rng(0).integers(900, size=N)
    table = pd.DataFrame(
        {
            "joined": np.datetime64("2020-01-01") + days,
            "site": np.array(["north", "south", "west"])[BATCH],
            "smoker": Z[:, 0] > 0,
        }
    )
    expected = pvalue(covariates=np.c_[days, BATCH == 1, BATCH == 2, Z[:, 0] > 0])
    columns = [table[name] for name in table]
    for form in (table, pl.from_pandas(table), table.to_numpy(), columns):
        assert pvalue(covariates=form) == pytest.approx(expected)


def test_survival_may_be_a_table_in_either_order():
    test, expected = MDDIndependenceTest(response="survival"), pvalue(survival())
    frame = pd.DataFrame({"days": pd.to_timedelta(TIME, "D"), "dead": EVENT})
    for form in (frame, np.c_[EVENT, TIME], survival().tolist()):
        assert pvalue(form, test) == pytest.approx(expected)


def test_redundant_covariates_change_nothing():
    copies = np.c_[Z, Z, 32 - 1.8 * Z, Z.astype(np.float32), np.ones(N)]
    assert pvalue(covariates=copies) == pytest.approx(pvalue(covariates=Z))
    twice = [*Z.T, np.array(list("cab"))[BATCH]]
    assert pvalue(covariates=twice, strata=BATCH) == pytest.approx(
        pvalue(covariates=Z, strata=BATCH)
    )
    design = DESIGNS["pairs and covariates"]
    of_subjects = np.c_[Z[:, 1], np.tile(X, 2)[PAIRS] + np.tile(Z, 4)[PAIRS]]
    assert pvalue(**design | {"covariates": of_subjects}) == pytest.approx(
        pvalue(**design)
    )


def test_a_shared_outlier_does_not_make_covariates_copies():
    wild = np.where(ROWS[:, None] == 7, 1e9, Z)
    assert pvalue(covariates=wild) != pytest.approx(pvalue(covariates=wild[:, 0]), 0.01)


def test_the_row_of_a_level_seen_once_has_no_say():
    covariates = [Z[:, 0], np.where(ROWS == 0, "rare", "usual")]
    expected = pvalue(covariates=covariates)
    assert pvalue(np.r_[1e3, y[1:]], covariates=covariates) == pytest.approx(expected)


def test_skewed_covariates_can_be_projected_out():
    # Their splines leave rows whose leverage is all but 1.
    for z in np.random.default_rng(0).lognormal(0, 2, size=(5, N, 2)):
        forwards = pvalue(covariates=z)
        assert pvalue(covariates=z[:, ::-1]) == pytest.approx(forwards, 1e-3)


def test_a_feature_that_the_covariates_explain_is_never_a_discovery():
    features = np.c_[X[:, 0], Z @ [2, -1], BATCH == 1]
    scores = mdd_regression(features, Z[:, 0] ** 2 + y, strata=BATCH, covariates=Z)
    assert_array_equal(scores[1][1:], 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["strata and covariates", "both"])
def test_rows_that_lack_a_covariate_are_as_if_absent(name, kind):
    design, response, kept = DESIGNS[name], KINDS[kind][0], ROWS % 7 != 1
    if kind == "three classes":  # and so is a class that only they have
        response = np.where(kept, response, "aa")
    test = make_test(kind, alternative="any")
    test.fit(X[kept], response[kept], **{k: v[kept] for k, v in design.items()})
    gaps = {"covariates": np.where(kept[:, None], Z, np.nan)}
    with pytest.warns(UserWarning, match="6 of 40 rows"):
        found = clone(test).fit(X, response, **design | gaps)
    assert_allclose(found.mdd_, test.mdd_, 1e-6)
    assert_allclose(found.pvalue_, test.pvalue_, 1e-6)
    assert "; 6 rows left out for a missing covariate." in found.summary()


def test_simulated_covariates_do_not_pass_for_an_explanation_of_x():
    z = np.random.default_rng(0).standard_normal((4, N))
    assert pvalue(covariates=z.T) < 1


@pytest.mark.parametrize(
    ("n", "levels", "message"),
    [(40, 38, "too many covariates"), (6_006, 2_002, "too large to fit in memory")],
)
def test_too_many_covariates_have_an_error_of_their_own(n, levels, message):
    # Forward selection and the time series test catch it, and no other.
    X, y = np.random.default_rng(0).normal(size=(2, n, 1))
    batch = pd.Categorical(np.arange(n) % levels)
    with pytest.raises(NoRoomError, match=f"{message}.* {levels:,} levels in"):
        MDDIndependenceTest().fit(X, y, covariates=batch)


def test_the_summary_names_the_design():
    test = MDDIndependenceTest().fit(X, survival(), BATCH, **DESIGNS["both"])
    assert "the hazard of the event, given the covariates" in test.summary()
    assert (
        "Design: 16 independent clusters; adjusted additively for 2 covariates "
        "(numbers as curves) and 3 strata."
    ) in test.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariates": Z[1:]}, "covariates has 39 rows but X has 40"),
        ({"covariates": "age"}, "covariates must hold values"),
        ({"covariates": [f"id {i}" for i in ROWS]}, "different class in every row"),
        ({"covariates": np.eye(N)[:, 3:]}, "too many covariates for 40 rows"),
        ({"covariates": Z, "strata": ROWS}, "40 levels in strata"),
        ({"covariates": pd.Categorical(PAIRS), "clusters": PAIRS}, "in 20 clusters"),
        ({"clusters": [None, *PAIRS[1:]]}, "clusters has a missing"),
        ({"clusters": PAIRS[1:]}, "clusters has 39 rows"),
        ({"clusters": np.c_[PAIRS, BATCH]}, "one label for each row"),
        ({"clusters": BATCH}, "at least 4 clusters; got 3"),
        ({"clusters": PAIRS, "strata": ROWS}, "a stratum of two rows"),
        ({"response": survival(ROWS < 0)}, "no events"),
        ({"response": survival(time=np.r_[-1, TIME[1:]])}, "1 negative times"),
        (
            {"response": survival(time=np.r_[np.nan, TIME[1:]])},
            "'days' of y has a miss",
        ),
        ({"response": survival(EVENT + 1)}, "status == 2"),
        ({"response": survival(), "test": MDDQuantileTest()}, "a survival outcome"),
        ({"test": MDDIndependenceTest(response="survival")}, "2 columns; got 1"),
        ({"test": MDDIndependenceTest(adjust="cubic")}, "adjust must be one of"),
        (
            {"test": MDDIndependenceTest(method="permutation"), "clusters": PAIRS},
            "Use method='moments' or 'bootstrap'",
        ),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        pvalue(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariates": y}, "the covariates determine it"),
        ({"covariates": np.exp(y)}, "the covariates determine it"),
        ({"covariates": y, "response": y > 0}, "the covariates determine it"),
        ({"covariates": y, "test": MDDQuantileTest()}, "the covariates determine it"),
        ({"covariates": TIME, "response": survival()}, "the covariates determine it"),
        ({"response": PAIRS < 9, **DESIGNS["pairs"]}, "leave out strata"),
        ({"response": PAIRS == 0, "clusters": PAIRS}, "a single cluster"),
    ],
)
def test_nothing_is_left_to_test(arguments, message):
    with pytest.warns(UserWarning, match=message):
        assert pvalue(**arguments) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"clusters": ROWS % 6}, "only 6 clusters"),
        ({"covariates": RNG.normal(size=(N, 12))}, "each enters as a line"),
        ({"response": np.c_[EVENT, TIME / 30]}, "response='survival'"),
    ],
)
def test_doubtful_input_gets_a_warning(arguments, message):
    with pytest.warns(UserWarning, match=message):
        pvalue(**arguments)


@pytest.mark.parametrize("name", ["covariates", "clusters"])
def test_a_misaligned_index_gets_a_warning(name):
    design = {name: pd.Series(PAIRS).iloc[::-1]}
    with pytest.warns(UserWarning, match=f"X and {name} have the same index"):
        MDDIndependenceTest().fit(pd.DataFrame(X), y, **design)


@pytest.mark.parametrize(
    ("adjust", "cure"), [("spline", "derived from it"), ("linear", "adjust='auto'")]
)
def test_a_curve_that_cannot_be_followed_gets_a_warning(adjust, cure):
    rng = np.random.default_rng(0)
    features, z = rng.normal(size=(300, 2)), pd.Series(rng.normal(size=300), name="age")
    with pytest.warns(UserWarning, match=f"still follows column 'age'.*{cure}"):
        mdd_regression(features, np.sin(20 * z), covariates=z, adjust=adjust)


@pytest.mark.parametrize("response", ["numeric", "categorical", "survival"])
def test_a_gate_shuts_once_it_knows_the_design(response):
    X, y, z, c = make_study(
        200, 5, response=response, n_covariates=2, n_clusters=40, random_state=0
    )
    classes = response == "categorical"
    gate = GatedClassifier(LogisticRegression()) if classes else GatedRegressor(Ridge())
    assert not gate.fit(X, y, covariates=z, clusters=c).passed_
    with pytest.warns(UserWarning, match="Pass clusters"):
        assert gate.test_.fit(X, y).significant_


class TestRouting:
    X, y, z, groups = make_study(
        120, 5, signal=1, n_covariates=1, n_clusters=30, random_state=0
    )

    @pytest.fixture(autouse=True)
    def _routing(self):
        with config_context(enable_metadata_routing=True):
            yield

    def expected(self, test, rows=slice(None)):
        design = {"covariates": self.z[rows], "clusters": self.groups[rows]}
        return clone(test).fit(self.X[rows], self.y[rows], **design)

    def test_pipeline(self):
        steps = MDDIndependenceTest(), MDDFeatureSetTest(), Ridge()
        pipeline = make_pipeline(*steps)
        pipeline.fit(self.X, self.y, covariates=self.z, clusters=self.groups)
        found = pipeline[0].pvalue_, pipeline[1].results_["pvalue"][0]
        assert_allclose(found, self.expected(steps[0]).pvalue_)

    def test_cross_validate(self):
        test = MDDIndependenceTest().set_fit_request(clusters="groups")
        test.set_score_request(clusters="groups")
        results = cross_validate(
            test,
            self.X,
            self.y,
            cv=GroupKFold(2),
            params={"covariates": self.z, "groups": self.groups},
            return_estimator=True,
            return_indices=True,
            return_train_score=True,
            error_score="raise",
        )
        expected = [self.expected(test, rows) for rows in results["indices"]["train"]]
        found = [fit.pvalue_ for fit in results["estimator"]]
        assert_allclose(found, [fit.pvalue_ for fit in expected])
        assert_allclose(results["train_score"], [fit.statistic_ for fit in expected])

    def test_grid_search(self):
        gate = GatedRegressor(Ridge()).set_fit_request(clusters="groups")
        grid = {"estimator__alpha": [1, 10]}
        search = GridSearchCV(gate, grid, cv=GroupKFold(2), error_score="raise")
        search.fit(self.X, self.y, covariates=self.z, groups=self.groups)
        test = search.best_estimator_.test_
        assert_allclose(test.pvalue_, self.expected(test).pvalue_)
