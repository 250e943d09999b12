"""Weighted null models: a row of weight k counts as k copies of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_mdd._engine.design.basis import orthogonal_basis
from sklearn_mdd._outputs import cox, logistic
from sklearn_mdd._outputs.rank_scores import density_shares, rank_scores

N, LEVELS = 120, (0.23, 0.5)
RNG = np.random.default_rng(0)
GROUPS = np.arange(N) // 4
COPIES = RNG.integers(1, 5, size=N // 4)[GROUPS]
WEIGHTS = COPIES / COPIES.mean()
Z = RNG.normal(size=(N, 2))
Y = Z[:, 0] + RNG.normal(size=N)
EVENT = RNG.random(N) < 0.7
# The first N rows are the originals. Each copy of a group is a group of its own.
COPY, ROWS = np.nonzero(np.arange(4)[:, None] < COPIES)
COPIED_GROUPS = np.unique(COPY * N + GROUPS[ROWS], return_inverse=True)[1]

MODELS = {
    "two classes": lambda at, *model: logistic.logistic_residuals(
        1 * (Y[at] > 0), *model
    ),
    "three classes": lambda at, *model: logistic.logistic_residuals(
        np.digitize(Y[at], [-0.5, 0.5]), *model
    ),
    "survival": lambda at, *model: cox.fit_cox(
        EVENT[at], np.ceil(5 * np.exp(Y[at])), *model
    )[1],
    "quantiles": lambda at, basis, groups, w: rank_scores(
        (Y if groups is None else Y - Y.reshape(-1, 4).mean(axis=1)[GROUPS])[at],
        basis,
        LEVELS,
        groups,
        w,
    )[0],
}


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize(
    ("kind", "k"), [*((kind, 2) for kind in MODELS), ("survival", 0), ("quantiles", 0)]
)
def test_weights_act_as_copies(kind, k, within):
    groups, copied = (GROUPS, COPIED_GROUPS) if within else (None, None)
    basis = orthogonal_basis(Z[:, :k], groups, WEIGHTS)
    found = MODELS[kind](np.arange(N), basis, groups, WEIGHTS)
    # These weights keep the penalty's share of the likelihood as it was.
    even = None if kind == "quantiles" else np.full(len(ROWS), 1 / COPIES.mean())
    expected = MODELS[kind](ROWS, basis[ROWS], copied, even)
    assert_allclose(found, expected[..., :N], atol=1e-5)


def test_density_shares_follow_the_weighted_ranks():
    y = np.round(Y, 1)
    ranks = ((y < y[:, None]) + (y == y[:, None]) / 2) @ WEIGHTS
    found = density_shares(y[None], LEVELS, WEIGHTS)
    for shares, tau in zip(found, LEVELS, strict=True):
        reach = 1.5 * np.sqrt(tau * (1 - tau)) * N ** (2 / 3)
        expected = WEIGHTS * np.maximum(1 - ((ranks - tau * N) / reach) ** 2, 0)
        assert_allclose(shares, expected / expected.sum())
