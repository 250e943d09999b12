"""The guards of docs/method.md, for one A and one output."""

import numpy as np
from scipy import stats


def skew_inflation(A, e, z=0):
    departure = stats.skew(e) ** 2 / 6 + max(stats.kurtosis(e), 0) ** 2 / 24
    if departure <= 0.03:
        return 1
    g = -A @ e / np.linalg.norm(A @ e)
    noise = e - (g @ e) * g
    distances = np.abs(noise - np.median(noise))
    roots = np.sqrt(distances + distances.mean() / 100)
    scale = np.maximum(roots.mean() + (roots @ g) * g, roots.mean() / 2) ** 2
    weight = np.clip(
        ((roots @ g) ** 2 / roots.var() + 0.75 * max(z - 3, 0) - 2) / 4, 0, 1
    )
    u, v = noise / scale - np.mean(noise / scale), g * scale
    slope = (u**3).sum() / (u**2).sum() * (v**3).sum() / (v**2).sum()
    return 1 - weight * slope * (g @ e) / (g**2 @ e**2)


def densities(y, tau, e):
    n = len(y)
    reach = min(1.5 * np.sqrt(tau * (1 - tau)) * n ** (2 / 3), tau * n, (1 - tau) * n)
    f = np.maximum(1 - ((stats.rankdata(y) - 0.5 - tau * n) / reach) ** 2, 0)
    if np.sum(y == np.quantile(y, tau, method="inverted_cdf")) > reach:
        return 0 * f
    return f / f.sum() - e * (e**3).sum() / (e @ e) ** 2


def quantile_inflation(A, residuals, shares):
    n, excess, size = len(A), 0, 0
    for e, f in zip(residuals, shares, strict=True):
        g = -A @ e
        excess += n * ((f @ g) ** 2 - f**2 @ g**2) + g @ g / n
        size += g @ g
    return 1 + 1.5 * excess / size


def quantile_bias(A, residuals, shares):
    pairs = zip(residuals, shares, strict=True)
    return -1.5 * sum((e @ e) * (f @ A @ f) / (1 - f @ f) for e, f in pairs)
