"""The formulas for covariates, clusters and classes, with no care for speed."""

import naive
import numpy as np
from scipy import linalg, stats


def distances(x, classes=False):
    return 1.0 * (x[:, None] != x) if classes else np.abs(x[:, None] - x)


def indicators(labels):
    return 1.0 * (labels[:, None] == np.unique(labels))


class Projection:
    """Centring as the least-squares problem that it is."""

    def __init__(self, n, covariates=None, clusters=None, within=False, weights=None):
        clusters = np.arange(n) if clusters is None else np.asarray(clusters)
        self.C = C = indicators(clusters)
        self.sizes = sizes = C.sum(axis=0)
        self.apart = 1 - C @ C.T
        # Every matrix is held with its rows and columns times the weights' roots.
        caps = C @ np.minimum(1, 2 * np.median(sizes) / sizes)
        caps, self.is_weighted = (caps, False) if weights is None else (weights, True)
        self.S = S = np.diag(np.sqrt(caps / caps.mean()))
        ones = np.diag(S) / n**0.5
        self.pairs = (S**2 @ self.apart @ S**2).sum()
        Z = np.empty((n, 0)) if covariates is None else np.reshape(covariates, (n, -1))
        self.absorbed = C / sizes @ C.T if within else np.outer(ones, ones)
        inside = S @ Z - self.absorbed @ S @ Z
        inside = linalg.orth(inside, 1e-9) if Z.size else inside
        self.Q = Q = np.column_stack([ones, inside])
        totals = C.T @ np.diag(S) ** 2
        if within:
            leverages = C.T @ (inside**2).sum(axis=1) / (sizes - 1)
        else:
            leverages = ((C.T @ S @ Q) ** 2).sum(axis=1) / totals
        self.b = len(sizes) * np.average(
            leverages, weights=totals**2 if self.is_weighted else None
        )
        self.G = G = len(sizes)
        self.r = ((G - self.b) * (G - self.b + 1) - 2 * G) / (G * (G - 1))
        halves = [np.outer(row, column) for row in np.eye(n) for column in Q.T]
        removed = [(self.apart * (half + half.T)).ravel() for half in halves]
        self.removed = linalg.orth(np.transpose(removed), 1e-9)

    def centre(self, D):
        kept = (self.apart * D).ravel()
        return (kept - self.removed @ (self.removed.T @ kept)).reshape(D.shape)

    def residuals(self, Y):
        Y = self.S @ np.reshape(Y, (len(Y), -1))
        Y = Y - self.absorbed @ Y
        return Y - self.Q @ (self.Q.T @ Y)

    def matrices(self, D, Y):
        """Return A, B, and M added up within pairs of clusters."""
        e = self.residuals(Y)
        A, B = self.centre(self.S @ D @ self.S), self.centre(-e @ e.T)
        return A, B, self.C.T @ (A * B) @ self.C

    def mdd(self, D, Y):
        return self.matrices(D, Y)[2].sum() / (self.pairs * self.r)

    def statistic(self, D, Y):
        M, plain = self.matrices(D, Y)[2], (self.G - 3) / (self.G - 1)
        paper = M.sum() * np.sqrt(naive.c_n(self.G) / (2 * (M**2).sum())) / plain
        return paper * np.sqrt(self.r / plain)

    def floor(self, A, Y):
        """Half the variance that the sum would have under an even spread."""
        e, n, C = self.residuals(Y), len(A), self.C
        B, H = self.centre(-e @ e.T), np.eye(n) - C / self.sizes @ C.T
        share = 1 - ((H @ e) ** 2).sum() / (e**2).sum()
        w = np.diag(self.S) ** 2
        G, again = (C.T @ w / self.sizes).sum(), np.mean(w**2)
        if self.is_weighted:
            again = (w @ e**2).sum() / (e**2).sum()
        between, within = share * n / G, (1 - share) * n / max(n - G, 1)
        if n == self.G:
            squares = again**2 * (A**2).sum()
        elif between < within / 4:
            squares = (again * within) ** 2 * ((H @ A @ H) ** 2).sum()
        else:
            squares = (again * min(between, within, 1)) ** 2 * (A**2).sum()
            added = C.T @ self.S @ (A * self.apart) @ self.S @ C
            squares += (max(between - within, 0) * G / n) ** 2 * (added**2).sum()
        return squares * (B**2).sum() / (self.pairs * self.r)

    def floored_tail(self, s, v, k3, A, Y):
        widening = max(self.floor(A, Y) / v, 1) if s > np.sqrt(v) else 1
        return naive.gamma_tail(s / np.sqrt(widening), v, k3)

    def moment_pvalue(self, D, Y):
        """Without the guards for a spread that follows X."""
        A, _, M = self.matrices(D, Y)
        v, k3 = 2 * (M**2).sum() / self.r, 8 * np.trace(M @ M @ M) / self.r**1.5
        return self.floored_tail(M.sum(), v, k3, A, Y)

    def normal_pvalue(self, D, Y):
        return stats.norm.sf(self.statistic(D, Y))

    def bootstrap(self, D, Y, seed, n_resamples):
        order = np.argsort(self.sizes, kind="stable")
        M = self.matrices(D, Y)[2][np.ix_(order, order)]
        draws = np.random.default_rng(seed).standard_normal((n_resamples, self.G))
        return np.array([z @ M @ z / np.sqrt(2 * z**2 @ M**2 @ z**2) for z in draws])

    def feature_pvalue(self, F, Y):
        """A feature's own p-value, from the columns F that stand for it."""
        F = self.S @ F - self.Q @ (self.Q.T @ self.S @ F)
        U = np.hstack([self.C.T @ (F * e[:, None]) for e in self.residuals(Y).T])
        M, c = U @ U.T, self.G / (self.G - self.b)
        s = M.sum() - c * np.trace(M)
        np.fill_diagonal(M, 0)
        v, k3 = 2 * c**2 * (M**2).sum(), 8 * c**3 * np.trace(M @ M @ M)
        return self.floored_tail(s, v, k3, F @ F.T, Y)


def ramps(x):
    """The 16 ramps of a numeric feature with fewer than 360 rows."""
    ordered = np.sort(x)
    x = np.clip(x, ordered[1], ordered[-2]) - ordered[len(x) // 2]
    others = np.sort(x[x != 0])
    shares = (1 - np.cos(np.linspace(0, np.pi, 16))) / 2
    knots = np.unique([0, *others[np.rint(shares * (len(others) - 1)).astype(int)]])
    return np.clip(x[:, None], knots[:-1], knots[1:]) / np.sqrt(np.diff(knots))
