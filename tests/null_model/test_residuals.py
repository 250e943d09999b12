"""The null models against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize
from scipy.special import expit, logit, logsumexp, softmax
from scipy.stats import rankdata
from sklearn.preprocessing import SplineTransformer

from sklearn_mdd._engine.design.basis import orthogonal_basis
from sklearn_mdd._null_model.basis import Budget, covariate_basis
from sklearn_mdd._outputs.cox import fit_cox
from sklearn_mdd._outputs.logistic import PENALTY, logistic_residuals
from sklearn_mdd._outputs.quantile_regression import fit_quantile
from sklearn_mdd._outputs.rank_scores import rank_scores


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def orthonormal(*columns):
    n = len(columns[0])
    return np.sqrt(n) * np.linalg.qr(np.column_stack([np.ones(n), *columns]))[0]


def unexplained(values, basis):
    q = orthonormal(basis)
    return np.abs(values - q @ (q.T @ values) / len(q)).max() / np.abs(values).max()


@pytest.mark.parametrize("freedom", [3, 4, 5])
def test_the_basis_spans_cubic_splines_with_knots_at_quantiles(rng, freedom):
    z = rng.exponential(size=101)
    basis = covariate_basis([z], [], 101, freedom)
    spline = SplineTransformer(freedom - 1, knots="quantile").fit_transform(z[:, None])
    assert basis.shape == (101, freedom)
    assert unexplained(spline, basis) < (1e-10 if freedom < 5 else 1e-2)


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("kind", ["offset", "outlier", "zeros", "few"])
def test_the_basis_always_holds_the_line(rng, kind, freedom):
    z = {
        "offset": 1e9 + rng.normal(size=80),
        "outlier": np.r_[1e12, rng.normal(size=79)],
        "zeros": np.maximum(rng.normal(size=80) - 1, 0),
        "few": rng.choice([1.0, 2.0, 10.0], 80),
    }[kind]
    basis = covariate_basis([z], [], 80, freedom)
    assert basis.shape[1] <= freedom
    assert unexplained((z - np.median(z))[1:], basis[1:]) < 1e-9


def test_classes_and_few_values_are_indicators_and_constants_are_nothing():
    codes = np.arange(12) % 3
    for numbers, factors in [([codes**2.0, np.ones(12)], []), ([], [codes, codes * 0])]:
        basis = covariate_basis(numbers, factors, 12, 3)
        assert_allclose(basis, np.eye(3)[codes, 1:])


@pytest.mark.parametrize(
    ("n", "k", "freedom"),
    [(30, 1, 3), (24, 3, 2), (100, 3, 4), (100, 10, 3), (100, 30, 1), (5000, 3, 5)],
)
def test_curves_get_the_freedom_that_the_rows_afford(rng, n, k, freedom):
    assert Budget.of(list(rng.normal(size=(k, n))), [], n).first_freedom(n) == freedom


def test_only_what_varies_between_clusters_uses_them_up(rng):
    clusters = np.repeat(np.arange(12), 50)
    within = list(rng.normal(size=(2, 600)))
    assert Budget.of(within, [], 600, clusters).first_freedom(600) == 5
    between = list(rng.normal(size=(2, 12))[:, clusters])
    assert Budget.of(between, [], 600, clusters).first_freedom(600) == 2


@pytest.mark.parametrize("n_classes", [2, 4])
def test_logistic_residuals_match_the_penalised_likelihood(rng, n_classes):
    z = rng.normal(size=(200, 2))
    codes = np.argmax(
        z[:, :1] * range(n_classes) + rng.gumbel(size=(200, n_classes)), 1
    )
    basis, onehot = orthonormal(z), np.eye(n_classes)[codes]

    def logits(beta):
        eta = basis @ beta.reshape(3, -1)
        return np.c_[np.zeros(200), eta] if n_classes == 2 else eta

    def loss(beta):
        eta = logits(beta)
        return (
            logsumexp(eta, 1).sum() - np.sum(eta * onehot) + PENALTY * beta @ beta / 2
        )

    beta = minimize(loss, np.zeros(3 if n_classes == 2 else 12)).x
    expected = onehot - softmax(logits(beta), axis=1)
    assert_allclose(logistic_residuals(codes, basis), expected.T, atol=1e-5)


def test_classes_in_pairs_get_the_conditional_logistic_regression(rng):
    z = rng.normal(size=(400, 2))
    codes = 1 * (z[:, 0] + rng.normal(size=200).repeat(2) > rng.logistic(size=400))
    dz, dy = z[1::2] - z[::2], codes[1::2] - codes[::2]

    def loss(beta):
        return np.logaddexp(0, -dy * (dz @ beta)).sum()

    expected = dy * expit(-dy * (dz @ minimize(loss, np.zeros(2)).x))
    basis = orthonormal(np.kron(dz, [[-1], [1]]))
    residuals = logistic_residuals(codes, basis, np.arange(400) // 2)
    assert_allclose(residuals[1], np.kron(expected, [-1, 1]), atol=1e-4)


def test_a_separated_class_leaves_the_others_alone(rng):
    z = rng.normal(size=150)
    codes = rng.integers(2, size=150)
    codes[:50], z[:50] = 2, z[:50] + 20
    residuals = logistic_residuals(codes, orthonormal(z))
    assert np.abs(residuals[2]).max() < 0.01
    alone = logistic_residuals(codes[50:], orthonormal(z[50:]))
    assert_allclose(residuals[:2, 50:], alone, atol=0.03)
    assert not logistic_residuals(codes // 2, orthonormal(z)).any()


def naive_rank_scores(y, basis, level):
    b = (1 - level) * basis.sum(axis=0)
    return 1 - level - linprog(-y, A_eq=basis.T, b_eq=b, bounds=(0, 1)).x


def test_logistic_residuals_of_many_rows_solve_the_score_equations(rng):
    z = rng.normal(size=101_000)
    codes, basis = 1 * (z + rng.logistic(size=len(z)) > 1), orthonormal(z)
    e = logistic_residuals(codes, basis)[1]
    beta, misfit, *_ = np.linalg.lstsq(basis, logit(codes - e), rcond=None)
    assert misfit < 1e-10
    assert_allclose(e @ basis, PENALTY * beta, atol=1e-3)


@pytest.mark.parametrize("noise", ["normal", "cauchy", "outlier", "steep"])
def test_rank_scores_solve_the_linear_programme(rng, noise):
    n, levels = 1501, (0.03, 0.5, 0.9)
    z = rng.lognormal(size=(n, 2))
    basis = orthonormal(z, np.arange(n) < 3)
    y = z[:, 0] * (rng.standard_cauchy(n) if noise == "cauchy" else rng.normal(size=n))
    y[7] = 1e4
    expected = [naive_rank_scores(y, basis, level) for level in levels]
    y[7] = 1e12 if noise == "outlier" else y[7]
    y += 1e6 * z[:, 1] * (noise == "steep")
    assert_allclose(rank_scores(y, basis, levels)[0], expected, atol=1e-4)


@pytest.mark.parametrize("noise", ["normal", "cauchy", "outlier", "steep", "weighted"])
@pytest.mark.parametrize("level", [0.03, 0.5])
def test_setting_rows_aside_still_solves_it(rng, noise, level):
    """Feasible scores that follow the signs of a fit's residuals are optimal."""
    n = 20_500
    z = rng.lognormal(size=(n, 2))
    w = np.where(z[:, 0] > 1, 1.0, 0.1 if noise == "weighted" else 1.0)
    basis = orthogonal_basis(np.c_[z, np.arange(n) < 3], None, w := w / w.mean())
    y = z[:, 0] * (rng.standard_cauchy(n) if noise == "cauchy" else rng.normal(size=n))
    y[7] = 1e12 if noise == "outlier" else 1e4
    e, scores = fit_quantile(y + 1e6 * z[:, 1] * (noise == "steep"), basis, level, w)
    assert_allclose(w * (scores - 1 + level) @ basis, 0, atol=1e-4)
    is_off = np.abs(e) > 1e-3
    assert_allclose(scores[is_off], e[is_off] > 0, atol=1e-4)
    assert np.all(np.abs(scores - 0.5) <= 0.5 + 1e-9)
    terms = np.delete(np.c_[basis, y], 7, axis=0)  # e is a multiple of y less a fit
    assert unexplained(np.delete(e, 7), terms) < 1e-7


@pytest.mark.parametrize("n", [900, 21_000])
def test_tied_rows_share_their_rank_score_in_any_order(rng, n):
    factor = rng.integers(3, size=n)
    y = rng.poisson(2 + factor).astype(float)
    basis, levels = orthonormal(factor == 1, factor == 2), (0.25, 0.5)
    expected = np.empty((2, n))
    for level in range(3):
        own = y[factor == level]
        smaller, up_to = (
            np.searchsorted(np.sort(own), own, s) for s in ("left", "right")
        )
        for k, tau in enumerate(levels):
            share = np.clip((tau * len(own) - smaller) / (up_to - smaller), 0, 1)
            expected[k, factor == level] = share - tau
    for order in (np.arange(n), rng.permutation(n)):
        scores = rank_scores(y[order], basis[order], levels)[0]
        assert_allclose(scores, expected[:, order], atol=1e-6)
    assert_allclose(rank_scores(y, np.ones((n, 1)), levels, factor)[0], expected)


def test_rank_scores_without_covariates(rng):
    y, basis = rng.normal(size=25), np.ones((25, 1))
    expected = naive_rank_scores(y, basis, 0.3)
    assert_allclose(rank_scores(y, basis, (0.3,))[0][0], expected, atol=1e-9)


def test_rank_scores_of_pairs_are_signs_after_a_median_regression(rng):
    z, y = rng.normal(size=(2, 31))
    slope = min(y / z, key=lambda b: np.abs(y - b * z).sum())
    signs = np.sign(np.round(y - slope * z, 9))
    basis = np.c_[np.ones(62), np.r_[z, -z] / np.sqrt(z @ z / 31)]
    scores = rank_scores(np.r_[y, -y], basis, (0.5,), np.tile(np.arange(31), 2))[0]
    assert_allclose(scores[0], np.r_[-signs, signs] / 2, atol=1e-12)


@pytest.mark.parametrize("n_groups", [1, 20])
@pytest.mark.parametrize("q", [0, 2])
def test_martingale_residuals_match_breslow(rng, q, n_groups):
    z = rng.normal(size=(80, 2))
    time = np.ceil(5 * rng.exponential(np.exp(z[:, 0])))
    event, groups = rng.random(80) < 0.7, rng.integers(n_groups, size=80)
    basis = orthonormal(z)[:, 1 : 1 + q]
    at_risk = (time >= time[:, None]) & (groups == groups[:, None])

    def loss(beta):
        eta = basis @ beta
        return PENALTY * beta @ beta / 2 - event @ (eta - np.log(at_risk @ np.exp(eta)))

    beta = minimize(loss, np.zeros(q)).x if q else np.zeros(0)
    risk = np.exp(basis @ beta)
    expected = event - risk * ((event / (at_risk @ risk)) @ at_risk)
    _, residuals = fit_cox(event, time, basis, groups if n_groups > 1 else None)
    assert_allclose(residuals, expected, atol=1e-5)


def test_a_covariate_that_orders_the_events_overflows_nothing(rng):
    time = rng.exponential(size=300)
    _, residuals = fit_cox(np.ones(300), time, orthonormal(rankdata(time)))
    assert np.abs(residuals).max() <= 1
    assert abs(residuals.sum()) < 1e-8
