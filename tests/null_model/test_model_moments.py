"""The null model's own moments, against enumeration and the formulas."""

from itertools import product

import naive
import numpy as np
import pytest
from cases import assert_level
from naive_design import Projection, distances, indicators, ramps
from nulls import pvalues_of_fits
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn import config_context
from switches import using_kernels, without_model_moments

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, MDDQuantileTest
from sklearn_mdd._outputs.cox import fit_cox
from sklearn_mdd._outputs.logistic import logistic_residuals
from sklearn_mdd._outputs.rank_scores import rank_scores

N = 48
RNG = np.random.default_rng(0)
Z = RNG.normal(size=(N, 2))
X = RNG.normal(size=(N, 5)) + Z[:, :1] / 2
RISK = X[:, 0] / 2 + Z[:, 0] / 2 + RNG.logistic(size=N)
EXACT = Projection(N, Z)
BASIS = np.abs(EXACT.Q[0, 0]) / EXACT.Q[0, 0] * EXACT.Q * N**0.5
KINDS = ["two classes", "two values", "classes", "survival", "quantile", "quantiles"]
every_kind = pytest.mark.parametrize("kind", KINDS)


def response(kind, risk=RISK):
    """Return the test and y."""
    levels = {"quantile": 0.3, "quantiles": [0.25, 0.5, 0.8]}.get(kind)
    test = MDDQuantileTest(levels) if levels else MDDIndependenceTest()
    y = {
        "two classes": risk > 1,
        "two values": 3.5 * (risk > 1) - 1,
        "classes": np.array(list("abc"))[np.digitize(risk, [-0.7, 1])],
        "survival": np.rec.fromarrays([risk > 0.3, np.exp(-np.maximum(risk, 0.3))]),
    }.get(kind, risk)
    return test.set_params(adjust="linear"), y


def enumerated(chances, outcomes):
    """Return each row's covariance matrix and third moments, from all its outcomes."""
    return (
        np.einsum("no,noa,nob->nab", chances, outcomes, outcomes),
        np.einsum("no,noa,nob,noc->nabc", chances, *[outcomes] * 3),
    )


def model(kind):
    """Return the residuals, and each row's moments as docs/method.md gives them."""
    test, y = response(kind)
    if kind == "survival":
        _, e = fit_cox(y["f0"], y["f1"], BASIS)
        H = y["f0"] - e
        s = H + np.clip(-(H @ e) / (e @ e), 0, 1) * e
        m = s * np.sum(H - 1.5 * H**2) / H.sum()
        return e[:, None], s.reshape(N, 1, 1), m.reshape(N, 1, 1, 1)
    if "quantile" in kind:
        tau = np.atleast_1d(test.quantile)
        weights = (tau * (1 - tau)) ** -0.5
        e = rank_scores(y, BASIS, tuple(tau))[0].T * weights
        chances = np.tile(np.diff([0, *tau, 1]), (N, 1))
        outcomes = (np.triu(np.ones((len(tau) + 1, len(tau)))) - tau) * weights
        outcomes = np.tile(outcomes, (N, 1, 1))
        factor = min(np.sum(e**2) / len(tau) / (N - 3), 1)
    else:
        e = logistic_residuals(np.unique(y, return_inverse=True)[1], BASIS).T
        chances = indicators(y) - e
        outcomes, factor = np.eye(e.shape[1]) - chances[:, None], N / (N - 3)
        if kind != "classes":
            e, outcomes = e[:, 1:], outcomes[..., 1:]
    return e, *enumerated(chances, outcomes * factor**0.5)


def cumulants(K, S, T, cubes=None):
    """Return the variance of ``e'K e``, and its third cumulant or a stand-in."""
    variance = 2 * np.einsum("ij,iab,jab->", K**2, S, S)
    s = np.cbrt(np.einsum("iab,ibc,ica->i", S, S, S))
    m = T.ravel() if T.shape[1] == 1 else np.sqrt(np.sum(T**2, axis=(1, 2, 3)))
    cubes = m @ K**3 @ m if cubes is None else cubes(s, m)
    return variance, 8 * np.trace(np.linalg.matrix_power(K * s, 3)) + 4 * cubes


pytestmark = pytest.mark.usefixtures("unguarded")


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_formulas_match_every_outcome_of_seven_rows(n_classes):
    rng = np.random.default_rng(0)
    chances = rng.dirichlet(np.ones(n_classes), 7)
    outcomes = (np.eye(n_classes) - chances[:, None])[..., int(n_classes == 2) :]
    K = -naive.u_centre(distances(X[:7, 0]))
    draws = np.array(list(product(range(n_classes), repeat=7)))
    e, weights = outcomes[np.arange(7), draws], chances[np.arange(7), draws].prod(1)
    sums = np.einsum("dia,ij,dja->d", e, K, e)
    variance, third = cumulants(K, *enumerated(chances, outcomes))
    assert_allclose(variance, weights @ sums**2)
    if n_classes == 2:
        assert_allclose(third, weights @ sums**3)


@every_kind
def test_the_sum(kind):
    (test, y), (e, S, T) = response(kind), model(kind)
    A, B, _ = EXACT.matrices(sum(map(distances, X.T)), e)
    expected = naive.gamma_tail(np.sum(A * B), *cumulants(-A, S, T))
    assert_allclose(test.fit(X, y, covariates=Z).pvalue_, expected, 1e-6)
    with config_context(working_memory=0.02):  # several blocks
        assert_allclose(test.fit(X, y, covariates=Z).pvalue_, expected, 1e-6)
    sets = MDDFeatureSetTest({"all": range(5), "some": [0, 1]}, test=test)
    assert_allclose(sets.fit(X, y, covariates=Z).results_["pvalue"][0], expected, 1e-6)


@every_kind
@pytest.mark.parametrize("path", ["numpy", "numba", "sparse", "pieces"])
def test_each_feature(kind, path, monkeypatch):
    if path == "pieces":
        monkeypatch.setattr("sklearn_mdd._engine.per_column.regression.BUDGET", 1000)
    (test, y), (e, S, T) = response(kind), model(kind)
    own = X * (X > 0.5) if path == "sparse" else X
    e, leverages, expected = EXACT.residuals(e), np.sum(EXACT.Q**2, axis=1), []
    for x in own.T:
        F = EXACT.residuals(ramps(x))
        K = F @ F.T
        rows = np.diag(K) * np.sum(e**2, axis=1) / (1 - np.minimum(leverages, 0.5))

        def cubes(s, m, F=F):
            h = F @ np.linalg.eigh(F.T * s @ F)[1][:, -1]
            return (m @ h**3) ** 2 - m**2 @ h**6

        moments = cumulants(K - np.diag(np.diag(K)), S, T, cubes)
        expected.append(naive.gamma_tail(np.sum(K * (e @ e.T)) - rows.sum(), *moments))
    own = sparse.csr_array(own) if path == "sparse" else own
    with using_kernels(path == "numba"):
        test.set_params(alternative="sparse").fit(own, y, covariates=Z)
    assert_allclose(test.feature_pvalues_, expected, 1e-6)


@pytest.mark.slow
@every_kind
def test_samples_of_tall_data_are_close_to_exact(kind):
    rng = np.random.default_rng(0)
    z, own = rng.normal(size=800), rng.lognormal(size=(800, 3))
    test, y = response(kind, z + 0.2 * own.sum(axis=1) + rng.logistic(size=800))
    exact, linear = (
        test.set_params(algorithm=name).fit(own, y, covariates=z).pvalue_
        for name in ("exact", "linear")
    )
    assert exact < 0.2
    assert_allclose(stats.norm.isf(linear), stats.norm.isf(exact), 0.03)


@pytest.mark.parametrize("kind", ["nine classes", "ties", "outputs", "clusters"])
def test_what_the_model_does_not_know_keeps_the_wild_law(kind, monkeypatch):
    test = MDDQuantileTest() if kind == "ties" else MDDIndependenceTest()
    y = {
        "nine classes": np.array(list("abcdefghi"))[np.arange(N) % 9],
        "ties": np.maximum(RISK, 1.0),
        "outputs": np.c_[RISK > 0, RISK > 1],
        "clusters": RISK > 0,
    }[kind]
    design = {
        "covariates": Z,
        "clusters": np.arange(N) // 2 if kind == "clusters" else None,
    }
    found = test.set_params(adjust="linear").fit(X, y, **design).pvalue_
    with without_model_moments():
        assert test.fit(X, y, **design).pvalue_ == found < 1


@pytest.mark.parametrize("kind", ["cases", "events"])
def test_ten_cases_or_events_reach_the_pvalues_that_a_screen_needs(kind):
    rng, found = np.random.default_rng(0), []
    for z in rng.normal(size=(5, 300)):
        time = rng.exponential(np.exp(-z / 2))
        y = marked = time <= np.sort(time)[9]
        if kind == "events":
            y = np.rec.fromarrays([marked, np.minimum(time, np.sort(time)[10])])
        own = 1.4 * marked[:, np.newaxis] + rng.normal(size=(300, 40))
        test = MDDIndependenceTest(alternative="sparse").fit(own, y, covariates=z)
        found.append(test.feature_pvalues_ <= 0.001)
    assert np.mean(found) > 0.45


def hazards(rng, crossing, n=200):
    """Return features that follow a covariate alone, survival times, and that one."""
    z = rng.choice([-1.0, 1.0], n)
    time = rng.exponential(size=n) ** np.exp(crossing * z) / np.exp(z / 2)
    end = rng.exponential(3, n)
    y = np.rec.fromarrays([time < end, np.minimum(time, end)])
    return rng.normal(size=(n, 10)) + z[:, np.newaxis] / 2, y, {"covariates": z}


@pytest.mark.parametrize("crossing", [0, 0.6])
def test_a_cox_model_is_trusted_unless_the_hazards_cross(crossing):
    X, y, design = hazards(np.random.default_rng(0), crossing)
    found = MDDIndependenceTest().fit(X, y, **design).pvalue_
    with without_model_moments():
        wild = MDDIndependenceTest().fit(X, y, **design).pvalue_
    assert (found == wild) is bool(crossing)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_level_when_hazards_cross():
    test = MDDIndependenceTest(alternative="adaptive")
    assert_level(pvalues_of_fits(test, lambda rng: hazards(rng, 0.6)))
