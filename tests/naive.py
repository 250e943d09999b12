"""The paper's formulas, written out directly and with no care for speed."""

import itertools
import math

import naive_guards
import numpy as np
from scipy import stats


def u_centre(D):
    n = len(D)
    centred = (
        D
        - D.sum(axis=1)[:, None] / (n - 2)
        - D.sum(axis=0)[None, :] / (n - 2)
        + D.sum() / ((n - 1) * (n - 2))
    )
    np.fill_diagonal(centred, 0)
    return centred


def a_matrices(X):
    """One U-centred distance matrix for each feature."""
    return np.array([u_centre(np.abs(x[:, None] - x[None, :])) for x in X.T])


def b_matrix(Y):
    Y = np.reshape(Y, (len(Y), -1))
    return u_centre(((Y[:, None] - Y[None, :]) ** 2).sum(axis=2) / 2)


def c_n(n):
    return (
        (n - 3) ** 4 / (n - 1) ** 4
        + 2 * (n - 3) ** 4 / ((n - 1) ** 4 * (n - 2) ** 3)
        + 2 * (n - 3) / ((n - 1) ** 4 * (n - 2) ** 3)
    )


def indicators(y, quantile):
    levels = np.atleast_1d(quantile)
    columns = []
    for tau in levels:
        w = tau - (y <= np.sort(y, axis=0)[math.ceil(round(tau * len(y), 9)) - 1])
        columns.append(w / math.sqrt(tau * (1 - tau)) if len(levels) > 1 else w)
    return np.column_stack(columns)


def cells(X, Y, strata=None, quantile=None, matrices=a_matrices):
    """Yield each cell's size, its matrices A(j) and its B."""
    strata = np.zeros(len(X)) if strata is None else strata
    for label in np.unique(strata):
        rows = strata == label
        response = Y[rows] if quantile is None else indicators(Y[rows], quantile)
        yield int(rows.sum()), matrices(X[rows]), b_matrix(response)


def mdd(X, Y, strata=None, quantile=None):
    values, weights = [], []
    for n, A, B in cells(X, Y, strata, quantile):
        values.append((A * B).sum(axis=(1, 2)) / (n * (n - 3)))
        weights.append(math.sqrt(math.comb(n, 2)))
    return np.average(values, axis=0, weights=weights)


def mdc(X, Y):
    A, B = a_matrices(X), b_matrix(Y)
    return (A * B).sum(axis=(1, 2)) / np.sqrt((A**2).sum(axis=(1, 2)) * (B**2).sum())


def statistic(X, Y, strata=None, quantile=None):
    numerator = variance = 0
    for n, A, B in cells(X, Y, strata, quantile):
        numerator += math.sqrt(math.comb(n, 2)) * (A * B).sum() / (n * (n - 3))
        factor = 1 if quantile is not None and strata is None else c_n(n)
        above = np.triu(B**2, 1)
        variance += 2 / (n * (n - 1) * factor) * np.einsum("ikl,jkl,kl->", A, A, above)
    return numerator / math.sqrt(variance)


def bootstrap(X, Y, seed, n_resamples, strata=None, quantile=None):
    rng = np.random.default_rng(seed)
    numerator, variance = np.zeros((2, n_resamples))
    for n, A, B in cells(X, Y, strata, quantile):
        for b, e in enumerate(rng.standard_normal((n_resamples, n))):
            perturbed = B * np.outer(e, e)
            divergences = (A * perturbed).sum(axis=(1, 2)) / (n * (n - 1))
            numerator[b] += math.sqrt(math.comb(n, 2)) * divergences.sum()
            above = np.triu(perturbed**2, 1)
            variance[b] += np.einsum("ikl,jkl,kl->", A, A, above) / math.comb(n, 2)
    return numerator / np.sqrt(variance)


def permutation(X, Y, seed, n_resamples, strata=None, quantile=None):
    rng = np.random.default_rng(seed)
    labels = np.zeros(len(X)) if strata is None else strata
    orders = np.tile(np.arange(len(X)), (n_resamples, 1))
    for label in np.unique(labels):
        orders[:, labels == label] = rng.permuted(orders[:, labels == label], axis=1)
    return np.array([statistic(X, Y[order], strata, quantile) for order in orders])


def u_statistic(x, y):
    """The squared MDD as the mean of the paper's kernel of order four."""
    A, B = np.abs(x[:, None] - x), (y[:, None] - y) ** 2 / 2

    def kernel(rows):
        pairs = sum(
            A[s, t] * B[u, v] + A[s, t] * B[s, t]
            for s, t, u, v in itertools.permutations(rows)
            if s < t and u < v
        )
        triples = sum(A[s, t] * B[s, u] for s, t, u in itertools.permutations(rows, 3))
        return pairs / 6 - triples / 12

    return np.mean([kernel(rows) for rows in itertools.combinations(range(len(x)), 4)])


def power_sums(C):
    return (C**2).sum(), (C**3).sum(), np.trace(C @ C @ C)


def permutation_moments(A, B):
    n = len(A)
    (a2, a3, at), (b2, b3, bt) = power_sums(A), power_sums(B)

    def over(k):
        return 1 / math.perm(n, k) if k <= n else 0

    third = (
        4 * a3 * b3 * over(2)
        + (24 * a3 * b3 + 8 * at * bt) * over(3)
        + (56 * a3 * b3 + 24 * (a3 - at) * (b3 - bt)) * over(4)
        + (at - 2 * a3) * (bt - 2 * b3) * (48 * over(5) + 64 * over(6))
    )
    return 2 * a2 * b2 / (n * (n - 3)), third


def moment_pvalue(X, Y, strata=None, quantile=None, discrete=False, **kernel):
    """With the quantile guard; the skew guard has tests of its own."""
    s = v = k3 = 0
    labels = np.zeros(len(X)) if strata is None else strata
    for label, (n, A, B) in zip(
        np.unique(labels), cells(X, Y, strata, quantile, **kernel), strict=True
    ):
        A = A.sum(axis=0)
        M = A * B
        total, factor = M.sum(), 1
        if discrete or quantile is not None:
            variance, third = permutation_moments(A, B)
        else:
            r = (n - 3) / (n - 1)
            variance, third = 2 * (M**2).sum() / r, 8 * np.trace(M @ M @ M) / r**1.5
        if quantile is not None:
            y = Y[labels == label]
            e = (indicators(y, quantile).mean(axis=0) - indicators(y, quantile)).T
            levels = np.atleast_1d(quantile)
            f = [
                naive_guards.densities(y, *pair) for pair in zip(levels, e, strict=True)
            ]
            total -= 0 if strata is None else naive_guards.quantile_bias(A, e, f)
            if (z := total / math.sqrt(variance)) > 1:
                factor = np.clip(naive_guards.quantile_inflation(A, e, f), 1, z)
        w = math.sqrt(math.comb(n, 2)) / (n * (n - 3))
        s += w * total
        v, k3 = v + (w * factor) ** 2 * variance, k3 + (w * factor) ** 3 * third
    return gamma_tail(s, v, k3)


def gamma_tail(s, v, k3):
    z, g = s / math.sqrt(v), k3 / v**1.5
    if g <= 0:
        return stats.norm.sf(z)
    a = 4 / g**2
    return stats.gamma.sf(a + z * math.sqrt(a), a)
