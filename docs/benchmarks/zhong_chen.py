"""The paper's competitor: Zhong and Chen's (2011) test of a linear model's slopes."""

import numpy as np
from scipy import stats


def u_centred_gram(X):
    n = len(X)
    gram = X @ X.T
    np.fill_diagonal(gram, 0)
    sums = gram.sum(axis=0)
    gram += sums.sum() / ((n - 1) * (n - 2)) - (sums[:, None] + sums) / (n - 2)
    np.fill_diagonal(gram, 0)
    return gram


def zhong_chen_pvalue(X, y, n_cells=1):
    """Test equal cells, given one after another, by the normal approximation."""
    total = variance = 0
    for X_cell, y_cell in zip(np.split(X, n_cells), np.split(y, n_cells), strict=True):
        n = len(y_cell)
        A, B = u_centred_gram(X_cell), u_centred_gram(y_cell[:, None])
        total += np.sum(A * B) / (n * (n - 3))  # unbiased for |cov(X, y)|^2
        trace = np.sum(A * A) / (n * (n - 3))  # unbiased for trace(cov(X)^2)
        variance += 2 * trace * y_cell.var(ddof=1) ** 2 / (n * (n - 1))
    return stats.norm.sf(total / np.sqrt(variance))
